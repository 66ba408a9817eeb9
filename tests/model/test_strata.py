import math

import cases
import numpy as np
import pytest
from support import value_of

import hepb
from hepb.analysis.many import Explorer

TIMES = [0, 1, 7, 30]
SIS = "S' = -βSI/N + γI\nI' = βSI/N - γI\nN = S + I\nβ = 3, γ = 1\nS(0) = 90, I(0) = 10\n"
IDENTICAL = """
[strata region]
values:
| region | share |
| a      | 20%   |
| b      | 80%   |
mixing:
|   | a   | b   |
| a | 0.7 | 0.3 |
| b | 0.1 | 0.9 |
[strata risk]
groups: low, mid, high
"""
TWO = """
[strata g]
values:
| g     | share | β | γ |
| north | 0.3   | 2 | 1 |
| south | 0.7   | 5 | 4 |
mixing:
|       | south | north |
| south | 0.4   | 0.6   |
| north | 0.1   | 0.9   |
"""


def r0(model):
    return Explorer(model).r0({})[0]


@pytest.mark.filterwarnings("ignore::hepb.HepbWarning")
@pytest.mark.parametrize("name", ["sacr", "mseicr", "two-dose", "vertical", "seitr-ambon", "sir"])
def test_identical_strata_reproduce_the_unsplit_model(name):
    text = "\n".join(line for line in hepb.load(name).text.split("\n[")[0].splitlines())
    text = text.split("\nclaim")[0] + "\n"
    plain, split = hepb.parse(text), hepb.parse(text + IDENTICAL)
    assert len(split.states) == 6 * len(plain.states)
    expected = hepb.simulate(plain, TIMES)
    assert hepb.simulate(split, TIMES)[expected.columns].to_numpy() == pytest.approx(
        expected.to_numpy(), rel=1e-6, abs=1e-9
    )
    assert r0(split) == pytest.approx(r0(plain))


def test_two_groups_with_asymmetric_mixing_match_the_closed_form():
    a, b, c, d = 2 * 0.9 / 1, 2 * 0.1 / 4, 5 * 0.6 / 1, 5 * 0.4 / 4
    expected = (a + d + math.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    model = hepb.parse(SIS + TWO)
    result = hepb.analyze(model)
    assert result.r0.value == pytest.approx(expected)
    assert value_of(result.r0.formula, model.values) == pytest.approx(expected)
    assert sum(result.equilibria[1].totals.values()) == pytest.approx(100)


def test_a_row_is_exposed_to_its_columns_and_outputs_follow_the_mixing():
    one_way = (
        "λ = βI/N\ncases = cumulative(βSI/N)\n[strata g]\nvalues:\n| g | S(0) | I(0) |\n"
        "| a | 50 | 50 |\n| b | 10 | 0 |\nmixing:\n| | a | b |\n| a | 0 | 1 |\n| b | 1 | 0 |"
    )
    text = SIS.replace("-βSI/N + γI", "-λS").replace("βSI/N - γI", "λS")
    run = hepb.simulate(hepb.parse(text + one_way), [0, 1])
    assert (run.lambda_a[0], run.lambda_b[0]) == (0, 1.5)
    assert run.cases_b[1] == pytest.approx(run.I_b[1])
    assert run.cases[1] == pytest.approx(run.I[1] - 50)


def test_migration_and_ageing_conserve_people():
    sections = (
        "[strata place]\ngroups: x, y\nmigration:\n| | x | y |\n| x | | 0.3 |\n| y | 0.1 | |\n"
        "[strata age]\nvalues:\n| age | ageing |\n| 0-4 | 1/5 |\n| 5-14 | 1/10 |\n| 15+ | |"
    )
    run = hepb.simulate(hepb.parse(SIS + sections), [0, 5, 400])
    assert list(run.N) == pytest.approx([100] * 3)
    assert run.N_x0to4[5] + run.N_y0to4[5] == pytest.approx(100 / 3 / math.e)
    assert (run.N_x15plus[400], run.N_y15plus[400]) == pytest.approx((25, 75))


def test_births_enter_the_youngest_group_and_ageing_alone_changes_no_total():
    ages = "[strata age]\nvalues:\n| age | ageing |\n| young | 0.4 |\n| old | |"
    split = hepb.parse(cases.OPEN_SIR + ages)
    assert hepb.analyze(split).equilibria[0].state["S_young"] == pytest.approx(0.1 / 0.5)
    plain = hepb.simulate(hepb.parse(cases.OPEN_SIR), TIMES)
    assert hepb.simulate(split, TIMES).I.to_numpy() == pytest.approx(plain.I.to_numpy())


def test_infected_births_are_taken_from_the_births_and_not_from_the_mothers_group():
    model = hepb.load("ages")
    assert all(check.passed for check in hepb.analyze(model).checks)
    assert {flow.target for flow in model.flows if flow.source is None} == {
        "S_infants",
        "C_infants",
        "R_infants",
    }


def test_a_scenario_sets_one_group_or_all():
    model = hepb.parse(SIS + TWO + "[scenario one]\nβ_north = 0\n[scenario all]\nβ = 1\nγ = 2")
    assert r0(model.scenario("one")) == pytest.approx(0.5)
    assert r0(model.scenario("all")) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("| north | 0.1   | 0.9   |\n", "", "1 rows, but there are 2 groups"),
        ("| north | 0.1   | 0.9   |", "| north | 0.1 |", "2 cells, but there are 3 headings"),
        ("| south | north |", "| south | nort |", "no column for `north`, but has one for `nort`"),
        ("0.4   | 0.6", "0.4   | ", "is empty"),
        ("0.4   | 0.6", "0.4   | -1", "is negative"),
        ("0.7 ", "0.6 ", "add up to 0.9"),
        ("| β |", "| bta |", "Did you mean `beta`"),
        ("| south | 0.7", "| North | 0.7", "label of its own"),
        ("mixing:", "migration:", "from a group to itself"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(old, new, message):
    with pytest.raises(hepb.InputError, match=message) as caught:
        hepb.parse(SIS + TWO.replace(old, new))
    assert caught.value.place.line > 5


def test_rows_that_do_not_add_to_one_are_used_as_given_with_a_warning():
    model = hepb.parse(
        SIS + "[strata g]\ngroups: a, b\nmixing:\n| | a | b |\n| a | 1 | 1 |\n| b | 1 | 1 |"
    )
    assert r0(model) == pytest.approx(6)
    assert "used as given" in model.warnings[0]


def test_values_and_matrices_come_from_files_beside_the_model(tmp_path):
    (tmp_path / "v.csv").write_text(
        "g;share;beta;γ\nnorth;0,3;2;1\nsouth;0,7;5;4\n", encoding="utf-8"
    )
    (tmp_path / "m.csv").write_text(
        "g,north,south\nnorth,0.9,0.1\nsouth,0.6,0.4\n", encoding="utf-8"
    )
    text = SIS + '[strata g]\nvalues: "v.csv"\nmixing: “m.csv”'
    (tmp_path / "model.epi").write_text(text, encoding="utf-8")
    assert hepb.load(tmp_path / "model.epi").equations == hepb.parse(SIS + TWO).equations
    with pytest.raises(hepb.InputError, match="cannot read files"):
        hepb.parse(text)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("year,rate\n2020,10%\n2021,\n2022,30%\n", ""),
        ("tahun;a;b\n2022;9;0,3\n2020;9;0,1\n", ', column: "b"'),
        ("country,2022,2020\nA,9,9\nB,0.3,0.1\n", ', where: "country=B"'),
    ],
)
def test_a_rate_follows_a_yearly_series(table, options, tmp_path):
    (tmp_path / "rate.csv").write_text(table, encoding="utf-8")
    model = hepb.parse(f'u = linear("rate.csv"{options})\nS\' = -u S\nS(2020) = 1', folder=tmp_path)
    assert hepb.simulate(model, [2023]).S[2023] == pytest.approx(np.exp(-0.7))
    assert "2 values, from 0.1 at 2020 to 0.3 at 2022" in model.notes[0]


def test_a_value_that_is_set_holds_in_every_group_but_a_total_cannot_be_set():
    model = hepb.parse(
        "S -> I : b S I/N\nI -> S : g I\nN = S + I\nb = 1, g = 1\nS(0) = 9, I(0) = 1\n"
        "[strata r]\nvalues:\n| r | g |\n| x | 0.2 |\n| y | 0.4 |"
    )
    assert hepb.analyze(model.with_values(g=0.25)).r0.value == pytest.approx(4)
    assert model.with_values(g_y=0.1, g=0.25).values == {"b": 1, "g_x": 0.25, "g_y": 0.1}
    for name in ("I", "I(0)", "N"):
        with pytest.raises(hepb.InputError, match="split into strata"):
            model.with_values({name: 5})
