"""A model written as `.epi` text parses back to itself."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run, run_json

import hepb
from hepb.formats.epi.writer import fresh_text, to_epi

EVERYTHING = """
title: 50% of <b> & \\input{x} #1
source: Nobody (2020)
time: year
infected: I
new infections: β S I, ν I
note: First.
note: Second.
-> S : Λ
S -> I : β S I
-> I : ν I
I -> : (μ + u) I
I -> R : γ I
β = 3/10000 ~ loguniform(1e-5, 0.01)    # contact
Λ = 10, μ = 2%, ν = 0.01, u = 0
γ = linear(2020: 0.1, 2030.5: 0.3)      # recovery
cases = cumulative(β S I)
S(2020) = 1000 - I(2020)                # susceptible
I(2020) = 1
claim R0 = 1.20 ± 5% when β = 0.001     # Table 1
claim table
| t    | S    | I   |
| 2025 | 4.50 | 1.0 |
[scenario same]                         # fixed at its own value
β = 3/10000
[scenario faster]
note: Third.
infected: I, T
I -> R : 2γ I
I -> T : k I
k = 0.1 ~ beta(1, 9)                    # treatment
β = steps(0: 0.001, 2025: 0)
γ = 0.2
claim endemic stable
[scenario typed]
dR/dt = -R
R(2020) = 4
[control]
until: 2040
controls: u in [0, 0.9], ν in [-1, 1]
minimize: I + u^2
terminal: 5 I
budget: u I <= 50
note: Weights are assumed.
[economics]
until: 2050
discount: 3%
cost: 2 u I
burden: 0.1 I
strategies: base, faster
"""

FORMULAS = st.recursive(
    st.sampled_from(
        ["a", "β", "x", "t", "2", "0.5", "1e-7", "3%", "pi", "e", "e1", "0.1" + "3" * 25]
    ),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *("{} + {}", "{} - {}", "-{}", "({})", "{}*{}", "{} ({})", "({}) x", "-a x*{}"),
                *("{}/(x + {})", "{}/x", "x^({})", "({} + x)^2", "x^-2*{}", "max({}, {}, 1)"),
                *("if(not {} < 1 and (x > 2 or {} == 3), 1, -{})", "steps(0: {}, 1: {})"),
            ]
        ),
        inner,
        inner,
        inner,
    ),
    max_leaves=30,
)


def assert_round_trip(model):
    again = hepb.parse(fresh_text(model))
    assert again.scenarios == model.scenarios
    for name in model.scenarios:
        found, expected = again.scenario(name), model.scenario(name)
        if model.strata:
            # With strata a scenario can do without names of its base, but in plain text it cannot.
            assert expected.values.items() <= found.values.items()
            assert expected.ranges == found.ranges
            found = replace(
                found, parameters=expected.parameters, descriptions=expected.descriptions
            )
        assert found == expected
        assert found.states == expected.states


@pytest.mark.parametrize("name", hepb.models())
def test_built_in_model_is_rewritten_exactly(name):
    assert_round_trip(hepb.load(name))


def test_every_part_of_the_language_is_rewritten_exactly():
    assert_round_trip(hepb.parse(EVERYTHING))


@settings(max_examples=150)
@given(FORMULAS, FORMULAS)
def test_any_formula_is_rewritten_in_the_shape_that_it_was_typed(first, second):
    text = f"x' = {first}\na = 1, β = ?, e1 = 2\n[scenario other]\nx' = {second}"
    assert_round_trip(hepb.parse(text))


@given(st.floats(-1e300, 1e300).filter(lambda x: x == 0 or abs(x) > 1e-280), st.text())
def test_any_value_survives_and_no_title_adds_a_statement(value, text):
    model = hepb.load("sir").with_values(gamma=value)
    again = hepb.parse(to_epi(replace(model, title=text, descriptions={"beta": text})))
    assert again.values == model.values
    assert again.equations == model.equations


def test_an_unchanged_model_is_exported_as_its_own_text(tmp_path):
    run("export", "sacr", "-o", tmp_path / "copy.epi")
    assert (tmp_path / "copy.epi").read_text(encoding="utf-8") == hepb.load("sacr").text


def test_set_values_hold_in_every_scenario_and_are_not_drawn_again():
    model = hepb.parse(EVERYTHING).with_values({"β": 0.002, "γ": 0.5, "I(0)": 7})
    again = hepb.parse(to_epi(model))
    for name in model.scenarios:
        expected, found = model.scenario(name), again.scenario(name)
        assert (found.values, found.ranges) == (expected.values, expected.ranges)
        assert found.start_values() == expected.start_values()
    assert "loguniform(1e-5, 0.01)" in again.text


def test_a_scenario_is_exported_as_a_file_of_its_own(tmp_path):
    path = tmp_path / "endemic.epi"
    answer = run_json("export", "sacr", "--scenario", "endemic", "--infected", "C", "-o", path)
    assert answer["files"] == [str(path)]
    model, expected = hepb.load(path), hepb.load("sacr").scenario("endemic")
    assert (model.values, model.claims) == (expected.values, expected.claims)
    assert (model.infected, model.scenarios) == (("C",), ("base",))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no file to write"),
        (["-o", "model.docx"], "cannot tell what to write"),
        (["-o", "nowhere/model.epi"], "no folder"),
        (["-o", "model.epi", "--until", "5"], "only a script"),
    ],
)
def test_a_bad_destination_is_refused(arguments, cause):
    assert cause in run("export", "sir", *arguments, status=2).stderr


def test_tex_export_holds_the_equations_and_values(tmp_path):
    text = hepb.export(hepb.load("sir"), tmp_path / "sir.tex")[-1].read_text(encoding="utf-8")
    assert r"\frac{\beta S I}{N}" in text
    assert "recovery rate" in text
