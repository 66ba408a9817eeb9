import codecs
import math
import pickle

import pytest
from cases import OPEN_SIR
from hypothesis import given, settings
from hypothesis import strategies as st

import hepb
from hepb.model.evaluate import evaluate

NAMES = "a = 2, b = 3, c = 5, β = 7, μ0 = 11, η = 13, x_a = 17, gamma = 19, lambda = 23, E = 29"


def value_of(text, declared=NAMES):
    model = hepb.parse(f"dS/dt = {text}\n{declared}\nS(0) = 4")
    return float(evaluate(model.equations["S"], {**model.constants, "S": 10, "t": 0.5}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b c", 30),
        ("abc", 30),
        ("2βS", 140),
        ("betaS", 70),
        ("bη", 39),
        ("μ₀ + mu0 + mu_0 + μ_{0}", 44),
        ("xₐ + x_{a}", 34),
        ("gamma(1 - a)", -19),
        ("lambda*S + E*S", 520),
        ("b*S*S", 300),
        ("aS²", 200),
        ("aS^2", 200),
        ("a**b", 8),
        ("a^b^2", 512),
        ("-a^2", -4),
        ("a^-1", 0.5),
        ("S⁻¹", 0.1),
        ("a b/c", 1.2),
        ("a/b*c", 10 / 3),
        ("a/b/c", 2 / 15),
        ("a − b – c", -6),
        ("a × b · c", 30),
        ("𝛽\u00a0+\u00a0µ0", 18),
        ("[a + b]{c - a}", 15),
        ("S(t)a", 20),
        ("S(0)", 4),
        ("S(1 - a)", -10),
        ("5% + 1e-2 + .5", 0.56),
        ("cos(2πt)", -1),
        ("ae^(-a t)", 2 / math.e),
        ("βexp(0) + ln(1)", 7),
        ("min(a, b, 1) + max(a, b)", 4),
        ("if(0 < t < 1 and not a > b, a, b)", 2),
        ("steps(1: 5, 2: 6)", 5),
        ("linear(0: 0, 2: 8)", 2),
        ("a +\n b", 5),
        ("(a\n + b)", 5),
        ("a + b,", 5),
    ],
)
def test_expressions_mean_what_they_do_on_paper(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_pi_and_e_are_constants_only_while_undeclared():
    assert value_of("π + e") == pytest.approx(math.pi + math.e)
    assert value_of("π + e", "pi = 1, e = 2") == 3


@pytest.mark.parametrize("left", ["dS(t)/dt", "S'", "S′(t)", "d S / d t", "d/dt S", "𝑑𝑆/𝑑𝑡"])
def test_every_spelling_of_a_derivative_is_the_same(left):
    assert hepb.parse(f"{left} = -S") == hepb.parse("dS/dt = -S")


@pytest.mark.parametrize(
    ("text", "line", "column", "cause", "fix"),
    [
        ("gamma = 1\ndI/dt = 2 − gama I", 2, 13, "`gama` is not declared", "`gamma`"),
        ("dS/dt = -θSX\nθ = 1", 1, 10, "nor is `X`", "X = 0.1"),
        ("S' = abS\na=1, b=1, ab=1", 1, 6, "`a*b*S` or `ab*S`", "space"),
        ("S' = a/b S\na=1, b=1", 1, 6, "`a/(b S)` or as `(a/b) S`", "brackets"),
        ("S' = 1/2S", 1, 6, "can be read as", "brackets"),
        ("S' = e^-at\na = 1", 1, 9, "exponent", "brackets"),
        ("S' = 2E1\nE1' = 0", 1, 6, "power of ten", "2*E1"),
        ("S' = β\nβ = 1\nbeta = 2", 3, 1, "already given on line 2", "Remove"),
        ("S' = 1\nS' = 2", 2, 1, "already given", "Remove"),
        ("S' = 1\nS = 2", 2, 1, "already given", "S(0)"),
        ("S' = a\na = b\nb = a", 2, 1, "circle", "number"),
        ("S' = a\na =\nb = 1", 2, 1, "no value", "a = 0.1"),
        ("S' = (1 + S\na = 1", 1, 6, "never closed", ")"),
        ("S' = 1 + S)", 1, 11, "closes no bracket", "Remove"),
        ("S' = (1 + S]", 1, 12, "does not match", ")"),
        ("S' = a\na = 0,5", 2, 5, "comma", "0.5"),
        ("S' = a\na = 0,5, b = 1", 2, 5, "comma", "0.5"),
        ("S' = a\na = 348,225", 2, 5, "comma", "348225"),
        ("S' = a\na = 1 ~ uniform(0,5, 1,5)", 2, 17, "comma", "0.5"),
        ("S' = a\na = 1 ~ uniform(2, 1)", 2, 7, "must rise", "low, high"),
        ("S' = a\na = 1 ~ unifrom(1, 2)", 2, 9, "no distribution", "`uniform`"),
        ("S' = S/a\na = 0", 1, 8, "division by zero", "not zero"),
        ("S' = a\na = 9^9^9^9", 2, 7, "too large", "exponents"),
        ("S' = " + "S " * 61, 1, 6, "60 factors", "powers"),
        ("S' = 1e999999999", 1, 6, "out of range", "1e300"),
        ("S' = log(a)\na = -1", 1, 6, "no real value", "positive"),
        ("S' = -S(t - 1)", 1, 7, "another time", "stages"),
        ("S' = steps(2: 0, 1: 1)", 1, 18, "must rise", "order"),
        ("S' = if(S, 1, 2)", 1, 9, "not a condition", "Compare"),
        ("S' = 1\n+ S", 2, 1, "not an equation", "operator"),
        ("S' = 1\nt = 2", 2, 1, "is time", "another name"),
        ("S' = 1\nX(0) = 2", 2, 1, "no compartment `X`", "S"),
        ("S' = 1\ninfected: I", 2, 11, "no compartment `I`", "S"),
        ("S' = 1\ninfekted: S", 2, 1, "no setting", "`infected`"),
        ("S' = N\nN = 2S\nS(0) = N", 3, 8, "changes during", "numbers"),
        ("S' = 1\nS -> : S", 1, 1, "both an equation and flows", "one way"),
        ("S' = β\nβ = 1\n[scenario x]\nbeat = 2", 4, 1, "no value to override", "`beta`"),
        ("S' = 1\nclaim R0 is 2", 2, 1, "not understood", "claim R0 = 1.4"),
        ("S' = 1\nclaim index b = 2", 2, 13, "no parameter", "none"),
        ("S' = 1\nclaim R0 = 1,44", 2, 12, "comma", "1.44"),
        ("S' = 1\nclaim table\n| t | S |\n| 1 |", 4, 1, "1 cells", "|"),
        ("format: 2\nS' = 1", 1, 1, "format 2", "Upgrade"),
        ("S' = __import__('os')", 1, 6, "no meaning", "Names"),
        ("# nothing", 1, 1, "no equations", "dS/dt"),
        ("S' = " + "(" * 101 + "1" + ")" * 101, 1, 106, "nested", "names"),
    ],
)
def test_an_error_gives_place_cause_and_fix(text, line, column, cause, fix):
    with pytest.raises(hepb.InputError) as caught:
        hepb.parse(text, "thesis.epi")
    error = caught.value
    assert cause in error.cause
    assert fix in error.fix
    assert str(error).startswith(f"thesis.epi:{line}:{column}: ")


def test_a_split_word_that_looks_misspelt_is_reported():
    model = hepb.parse("S' = -rate S\nr = 1, a = 1, t_e = 1, e = 1, rates = 2")
    assert "read as r*a*t*e, not as `rates`" in model.warnings[0]


def test_nesting_of_one_hundred_can_be_simulated_and_analysed():
    model = hepb.parse("S' = 1 - " + "0.5(1 + " * 99 + "S" + ")" * 99 + "\nS(0) = 1")
    assert hepb.simulate(model, [1]).S[1] == pytest.approx(1)
    assert hepb.analyze(model).r0.value is None


def test_a_value_left_open_loads_and_is_asked_for_when_needed():
    model = hepb.parse("S' = -a S\na = ?\nS(0) = 1")
    with pytest.raises(hepb.InputError, match="no value yet for `a`"):
        hepb.simulate(model, [1])
    assert hepb.simulate(model.with_values(a=1), [1]).S[1] == pytest.approx(1 / math.e)


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.epi").write_text("S' = 1" + " + 1" * 300_000, encoding="utf-8")
    with pytest.raises(hepb.InputError, match="limit"):
        hepb.load(tmp_path / "big.epi")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("−", "–").encode("cp1253"),
        lambda text: text.translate(
            str.maketrans({"−": "–", "μ": "µ", "β": "beta", "γ": "gamma", "'": "’"})
        ).encode("cp1252"),
    ],
)
def test_a_file_saved_by_notepad_or_word_equals_the_clean_one(save, tmp_path):
    (tmp_path / "model.epi").write_bytes(save(OPEN_SIR))
    assert hepb.load(tmp_path / "model.epi") == hepb.parse(OPEN_SIR)


def test_lines_come_in_any_order():
    lines = OPEN_SIR.strip().splitlines()
    assert hepb.parse("\n".join(reversed(lines))) == hepb.parse(OPEN_SIR)


def test_a_scenario_overrides_values_definitions_equations_and_flows():
    model = hepb.parse(
        "S -> : a S\n-> S : b\na = 1 ~ uniform(0, 2)\nb = 2 a\nS(0) = 0\n"
        "[scenario value]\na = 2\n[scenario definition]\nb = 5\n"
        "[scenario equation]\nS' = 7 - S\n[scenario flow]\nS -> : 4 S"
    )
    ends = {name: hepb.simulate(model.scenario(name), [50]).S[50] for name in model.scenarios}
    assert ends == pytest.approx(
        {"base": 2, "value": 2, "definition": 5, "equation": 7, "flow": 0.5}
    )
    assert list(model.ranges) == ["a"]
    assert not model.scenario("value").ranges


def test_a_start_that_uses_another_follows_it():
    model = hepb.parse("S' = 0\nI' = I(0)/N\nN = S(0) + I(0)\nS(0) = 100 - I(0)\nI(0) = 1")
    end = hepb.simulate(model.with_values({"I(0)": 5}), [1]).loc[1]
    assert end.to_dict() == pytest.approx({"S": 95, "I": 5.05})


def test_models_are_immutable_and_values_stay_set_across_scenarios():
    model = hepb.load("sacr")
    changed = model.with_values(θ=0.5).scenario("endemic")
    assert (model.values["theta"], changed.values["theta"]) == (0.05, 0.5)
    assert changed.values["sigma"] == 0.07
    assert pickle.loads(pickle.dumps(changed)) == changed
    with pytest.raises(TypeError):
        model.values["theta"] = 1


PIECES = (
    "S I β γ t e 0 1 2.5 1e308 0,5 + - * / ^ ² ( ) [ ] , : = -> ~ ' % | ± < > ? # \n \n \n "
    "dS/dt S(0) exp( if( steps( min( cumulative( uniform( and not claim R0 endemic table when "
    'index stable infected: [control] until: controls: in [strata values: mixing: " share'
).split(" ")


@settings(max_examples=400)
@given(st.one_of(st.text(), st.lists(st.sampled_from([*PIECES, " "]), max_size=14).map(" ".join)))
def test_any_text_gives_a_model_or_our_own_error(text):
    for start in ("", OPEN_SIR, OPEN_SIR + "x = ", OPEN_SIR + "claim ", OPEN_SIR + "[strata g]\n"):
        try:
            assert hepb.parse(start + text).states
        except hepb.InputError as error:
            assert error.cause and error.fix and error.place


def test_lines_pasted_from_maple_give_the_same_model():
    maple = hepb.parse(
        "eq1 := diff(S(t), t) = -b*S(t)*I(t);\ndiff(I(t),t) = b*S(t)*I(t) - g*I(t):\n"
        "b := 0.5: g := 1/5:\nS(0) := 0.9; I(0) := 0.1;"
    )
    plain = hepb.parse("S' = -b*S*I\nI' = b*S*I - g*I\nb = 0.5, g = 1/5\nS(0) = 0.9, I(0) = 0.1")
    assert maple == plain
