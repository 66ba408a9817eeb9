import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from support import run, run_json

import hepb

TABLE = "name,cost,effect\nA,0,0\nB,400,1\nC,500,4\nD,900,3\nE,1500,5\nF,1700,7\n"
DECAY = """
I' = -(g + u) I
I(0) = 100
g = 0.2 ~ uniform(0.1, 0.3)
u = 0
price = 7
[scenario treat]
u = 0.5
[economics]
until: 10
discount: 3%
cost: price u I
burden: 2 I
"""
SIR = """
S -> I : b S I/1000
I -> R : g I
b = 0.5
g = 0.1
S(0) = 990
I(0) = 10
R(0) = 0
[scenario less-contact]
b = 0.15
[economics]
until: 200
cost: 0.5 - b
burden: I
strategies: base, less-contact
"""


def years_ill(rate):
    """Of 100 people who recover at this rate, discounted at 3% over 10 years."""
    total = rate + math.log(1.03)
    return 100 * (1 - math.exp(-10 * total)) / total


def saved(tmp_path, text, name="options.csv"):
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    return path


@cache
def drawn():
    return hepb.compare(hepb.parse(DECAY), runs=400, willingness=1)


def test_the_reference_table_gives_the_frontier_a_c_f(tmp_path):
    rows = run_json("compare", saved(tmp_path, TABLE))["strategies"]
    assert [(row["name"], row["icer"]) for row in rows if row["on_frontier"]] == [
        ("A", None),
        ("C", 125),
        ("F", 400),
    ]
    assert "dominated by C" in run("compare", saved(tmp_path, TABLE)).stdout


def test_an_indonesian_spreadsheet_is_read(tmp_path):
    text = "Strategi;Biaya (Rp);Efek\nnihil;0;0\nvaksin;1.250.000,5;2,5\n"
    assert hepb.compare(saved(tmp_path, text)).strategies[1].icer == pytest.approx(500_000.2)


def test_a_row_of_totals_is_questioned(tmp_path):
    assert "`Total` is ranked" in hepb.compare(saved(tmp_path, f"{TABLE}Total,5000,20")).warnings[0]


def test_a_frame_and_a_willingness_to_pay_give_the_best():
    frame = pd.DataFrame({"name": list("ABC"), "cost": [0, 500, 1700], "effect": [0, 4, 7]})
    assert hepb.compare(frame, willingness=200).appraisal.best.name == "B"


def test_discounted_totals_match_the_closed_form():
    base, treat = hepb.compare(hepb.parse(DECAY), runs=0).strategies
    assert (base.cost, base.effect) == (0, 0)
    assert treat.cost == pytest.approx(3.5 * years_ill(0.7), rel=1e-8)
    assert treat.effect == pytest.approx(2 * (years_ill(0.2) - years_ill(0.7)), rel=1e-8)


def test_a_yearly_rate_in_a_daily_model_is_questioned():
    (warning,) = hepb.compare(hepb.parse(f"time: day{DECAY}"), runs=0).warnings
    mended = f"time: day{DECAY}".replace("discount: 3%", warning.split("`")[1])
    assert (1 + hepb.parse(mended).economics.discount) ** 365 == pytest.approx(1.03)
    assert hepb.compare(hepb.parse(mended), runs=0).warnings == ()


def test_infections_are_the_fall_in_the_susceptible():
    model = hepb.parse(SIR)
    left = [hepb.simulate(model.scenario(name), [200])["S"].iloc[0] for name in model.scenarios]
    found = hepb.compare(model, effect="infections")
    assert found.totals["infections"] == pytest.approx(990 - np.array(left), rel=1e-7)
    assert found.strategies[1].icer == pytest.approx(70 / (left[1] - left[0]), rel=1e-7)


def test_means_over_draws_match_the_integral_over_the_range():
    effect = quad(lambda g: 2 * (years_ill(g) - years_ill(g + 0.5)) / 0.2, 0.1, 0.3)[0]
    assert drawn().strategies[1].effect == pytest.approx(effect, rel=2e-4)
    assert drawn().at_values.strategies[1].cost == pytest.approx(3.5 * years_ill(0.7))


def test_every_strategy_gets_the_same_draws():
    # Both fall as g rises, so only shared draws put the effect in the order of the cost.
    found = drawn().appraisal
    assert (np.argsort(found.costs[:, 1]) == np.argsort(found.effects[:, 1])).all()


def test_a_scenarios_own_range_is_drawn_at_the_same_quantile():
    text = DECAY.replace("u = 0.5", "price = 8 ~ uniform(6, 10)").replace("u = 0\n", "u = 1\n")
    text = text.replace("price = 7", "price = 4 ~ uniform(3, 5)")
    costs = hepb.compare(hepb.parse(text), runs=20).appraisal.costs
    assert costs[:, 1] == pytest.approx(2 * costs[:, 0], rel=1e-7)


def test_a_spread_leaves_the_decision_alone():
    assert hepb.compare(hepb.parse(DECAY), spread="10%", runs=20).varied == ("g", "price")


def test_solver_noise_makes_no_ratio():
    text = DECAY.replace("u = 0.5", "price = 9").replace("price u I", "price I sin(t)^2")
    dearer = hepb.compare(hepb.parse(text), runs=0).strategies[1]
    assert (dearer.effect, dearer.status) == (0, "dominated")


def test_draws_that_fail_are_dropped_from_every_strategy_and_reported():
    model = hepb.parse(DECAY.replace("price u I", "u sqrt(g - 0.15)"))
    found = hepb.compare(model, runs=100)
    assert len(found.appraisal.costs) == 75
    assert "25 of 100 draws failed" in found.warnings[0]


def test_saved_draws_read_back_to_the_same_curves(tmp_path):
    (path,) = hepb.save(drawn(), tmp_path / "draws.csv")
    again = hepb.compare(path, willingness=1).appraisal
    assert again.strategies == drawn().strategies
    assert (again.acceptability.probability == drawn().appraisal.acceptability.probability).all()


def test_control_plans_cost_what_the_control_problem_says():
    text = DECAY.replace("price u I", "u^2").replace("discount: 3%\n", "")
    model = hepb.parse(f"{text}[control]\nuntil: 10\ncontrols: u in [0, 30]\nminimize: 2 I + u^2")
    found = hepb.compare(model, controls=True, runs=0)
    totals = np.array([s.cost for s in found.strategies]) + found.totals["burden"]
    assert totals == pytest.approx([p.objective for p in hepb.control(model).plans], rel=1e-7)


def test_a_plan_is_off_once_its_time_is_over():
    model = hepb.parse(
        DECAY.replace("price u I", "u").replace("discount: 3%\n", "")
        + "[control]\nuntil: 4\ncontrols: u in [0, 1]\nminimize: I"
    )
    found = hepb.compare(model, controls=True, runs=0, strategies=["no control", "u"])
    assert found.strategies[1].cost == pytest.approx(4, rel=1e-6)
    assert "all are off" in found.warnings[0]


@pytest.mark.parametrize("name", ["sacr", "mseicr", "two-dose"])
def test_built_in_strategies_avert_infections_and_are_called_illustrative(name):
    data = run_json("compare", name, "--runs", 0)
    rows = {row["name"]: row["infections_averted"] for row in data["strategies"]}
    assert rows["both"] > max(rows["vaccination"], rows["treatment"]) > rows["base"] == 0
    assert len(rows) == 4
    assert "illustrative" in data["note"]
    assert data["warnings"] == []


def test_each_figure_carries_the_note(tmp_path):
    found = hepb.compare(hepb.parse(f"{DECAY}note: Costs in $ are illustrative, $5."), runs=20)
    for name in ("frontier", "plane", "acceptability"):
        (path,) = hepb.save(found, tmp_path / f"{name}.svg")
        assert "illustrative" in path.read_text("utf-8")


def test_a_different_start_and_an_overridden_decision_are_warned_of():
    shown = run("compare", "sacr", "--strategies", "base,endemic", "--set", "v=0.3").stderr
    assert "starting values of endemic differ" in shown
    assert "set for v holds in every strategy" in shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,cost,effect\nA,0,0\nA,1,1\n", "row 3, column `name`: `A` is also in row 2"),
        ("name,cost,effect\nA,0,0\nB,,1\n", "row 3, column `cost`"),
        ("name,cost,effect\nA,0,0\n", "fewer than two"),
        ("name,cost,DALYs\nA,0,9\nB,1,5\n", "no column `effect`"),
        ("draw,name,cost,effect\n1,A,0,0\n1,B,1,1\n2,A,0,0\n", "draw `2` has no row for `B`"),
    ],
)
def test_a_bad_table_gets_its_place_and_cause(tmp_path, text, message):
    assert message in run("compare", saved(tmp_path, text), status=2).stderr


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (SIR.replace("base, less", "base, les"), [], "m.epi:15:13: there is no scenario `les-"),
        (SIR.replace("base, less-contact", "base"), [], "two or more scenarios"),
        (SIR, ["--strategies", "base"], "nothing to compare"),
        (SIR, ["--willingness", "-1"], "cannot be -1"),
        (SIR, ["--runs", "1"], "2 or more"),
        (SIR, ["--controls"], "no [control] section"),
        (SIR.split("[economics]")[0], [], "no [economics] section"),
        (SIR.replace("until: 200", "until: 400 b"), [], "m.epi:12"),
        (DECAY, ["--effect", "infections"], "infected: A, C"),
    ],
)
def test_a_bad_request_gets_its_cause(tmp_path, text, flags, message):
    assert message in run("compare", saved(tmp_path, text, "m.epi"), *flags, status=2).stderr


def test_values_from_a_table_hold_in_every_strategy(tmp_path):
    model, values = tmp_path / "m.epi", tmp_path / "values.csv"
    model.write_text(
        "X' = 0\nX(0) = 1\nc = 1, u = 1\n[scenario more]\nu = 2\n"
        "[economics]\nuntil: 10\ncost: c u X\nburden: X/u\n",
        "utf-8",
    )
    values.write_text("name,value\nc,3\n", "utf-8")
    found = run_json("compare", model, "--values", values)
    assert [s["cost"] for s in found["strategies"]] == pytest.approx([30, 60])
