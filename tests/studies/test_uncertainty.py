"""Intervals and indices against cases with analytic answers."""

import math

import numpy as np
import pandas as pd
import pytest
from cases import BACKWARD, OPEN_SIR
from scipy import stats
from support import run, run_json

import hepb
from hepb.studies.uncertainty import inputs
from hepb.studies.uncertainty.indices import prcc, standard_ranks

SIR = hepb.load("sir")
# R0 = β/0.5 is uniform from 0.5 to 4.5.
OPEN = hepb.parse(OPEN_SIR.replace("β = 2,", "β = 2 ~ uniform(0.25, 2.25)\n"))
ISHIGAMI = hepb.parse("""
y' = sin(a) + 7 sin(b)^2 + 0.1 c^4 sin(a)
a = 0 ~ uniform(-pi, pi)
b = 0 ~ uniform(-pi, pi)
c = 0 ~ uniform(-pi, pi)
y(0) = 100
""")


@pytest.fixture(scope="module")
def opened():
    return hepb.uncertainty(OPEN, [400], runs=1000, sobol_runs=256)


def test_r0_has_the_interval_that_its_range_implies(opened):
    r0 = opened.r0
    assert (r0.low, r0.median, r0.high) == pytest.approx((0.6, 2.5, 4.4), abs=0.01)
    assert r0.sd == pytest.approx(4 / math.sqrt(12), rel=0.002)
    assert opened.r0_below_one.value == pytest.approx(1 / 8, abs=0.001)


def test_the_endemic_state_is_that_of_the_runs_that_have_one(opened):
    steady = opened.equilibria
    assert steady.endemic_exists.value == pytest.approx(7 / 8, abs=0.001)
    assert steady.endemic["S"].median == pytest.approx(1 / 2.75, rel=0.002)
    assert steady.disease_free["S"].low == pytest.approx(1)
    assert opened.outputs["S"].median[0] == pytest.approx(1 / 2.5, rel=0.002)
    assert opened.base["S"][0] == pytest.approx(1 / 4, rel=1e-5)


def test_a_lone_input_explains_everything(opened):
    assert opened.prcc["R0"]["beta"].value == pytest.approx(1)
    assert opened.sobol["R0"]["beta"].total.value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_an_output_over_time_has_the_quantiles_of_its_closed_form(sampler):
    model, t = hepb.parse("y' = -k y\nk = 1 ~ lognormal(0, 0.3)\ny(0) = 1"), np.array([0.5, 2])
    found = hepb.uncertainty(model, t, runs=4096, sampler=sampler, sobol_runs=0)
    assert found.outputs["y"].low == pytest.approx(np.exp(-t * math.exp(1.96 * 0.3)), rel=0.005)
    assert (found.r0, found.sobol) == (None, {})


def test_sobol_indices_match_ishigamis_analytic_values():
    a, b, ac = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    exact = {"a": (a, a + ac), "b": (b, b), "c": (0, ac)}
    found = hepb.uncertainty(ISHIGAMI, [1], runs=256, sobol_runs=8192).sobol["y(1)"]
    for name, shares in exact.items():
        for index, share in zip((found[name].first, found[name].total), shares, strict=True):
            assert index.value == pytest.approx(share / (a + b + ac), abs=0.006)
            assert index.low < share / (a + b + ac) < index.high < index.low + 0.08


def test_prcc_is_the_correlation_of_the_ranks_residuals():
    rng = np.random.default_rng(0)
    x = rng.random((200, 3))
    y = np.round(np.exp(x[:, 0]) - x[:, 1] ** 3 + rng.normal(0, 0.3, 200), 1)
    found, ranks = (
        prcc(standard_ranks(x), standard_ranks(y[:, None])[:, 0]),
        stats.rankdata(x, axis=0),
    )
    for i, index in enumerate(found):
        others = np.column_stack([np.ones(200), np.delete(ranks, i, axis=1)])
        both = np.column_stack([ranks[:, i], stats.rankdata(y)])
        residuals = both - others @ np.linalg.lstsq(others, both)[0]
        assert index.value == pytest.approx(stats.pearsonr(*residuals.T).statistic)


def test_the_interval_of_an_idle_input_covers_zero_nineteen_times_in_twenty():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        x = rng.random((100, 3))
        idle = prcc(standard_ranks(x), standard_ranks(x[:, :1] + rng.random((100, 1)))[:, 0])[2]
        covered.append(idle.low < 0 < idle.high)
    assert 0.92 < np.mean(covered) < 0.985


def test_what_does_not_vary_gets_no_indices_and_an_idle_input_gets_zero():
    model = hepb.parse(SIR.text.replace("S(0)", "idle = 1 ~ uniform(0, 2)\nS(0)"))
    found = hepb.uncertainty(model, [30], runs=300, sobol_runs=64, vary=["β", "idle"])
    assert {"N(30)", "max N"}.isdisjoint({*found.prcc, *found.sobol})
    assert found.prcc["R0"]["idle"].value == pytest.approx(0, abs=1e-6)
    assert found.sobol["I(30)"]["idle"].total.value == 0


def test_a_spread_moves_a_scenarios_values_and_a_range_says_that_it_does_not():
    model = OPEN.with_values(beta=1, mu=0)
    spread = hepb.uncertainty(model, [1], runs=200, spread=0.1, sobol_runs=0)
    assert spread.inputs["beta"].median == pytest.approx(1, abs=0.001)
    assert "a spread does not move 0: mu" in spread.warnings[0]
    ranged = hepb.uncertainty(SIR.with_values(beta=1), [1], runs=200, sobol_runs=0)
    assert list(ranged.inputs) == ["gamma"]
    assert "gives the value: beta" in ranged.warnings[0]


def test_r0_follows_a_drawn_start():
    model = hepb.parse("S -> I : b S I\nI -> R : I\nb = 0.02\nS(0) = 99, I(0) = 1, R(0) = 0")
    found = hepb.uncertainty(model, [1], runs=200, spread="50%", vary=["S(0)"], sobol_runs=0)
    assert found.sample["R0"] == pytest.approx(0.02 * (found.sample["S(0)"] + 1))


def test_r0_follows_a_start_that_follows_a_drawn_one():
    model = hepb.parse("S -> I : b S I\nI -> R : I\nb = 0.02\nS(0) = 3 R(0), I(0) = 1, R(0) = 40")
    found = hepb.uncertainty(model, [1], runs=200, spread="50%", vary=["R(0)"], sobol_runs=0)
    assert found.sample["R0"] == pytest.approx(0.02 * (3 * found.sample["R(0)"] + 1))
    assert found.sample["R(1)"].min() > 20


def test_persistence_below_the_threshold_is_pointed_out_even_without_a_start():
    found = hepb.uncertainty(hepb.parse(BACKWARD), runs=200, spread=0.01, vary="β", sobol_runs=0)
    assert (found.r0_below_one.value, found.outputs) == (1, {})
    assert "In 200 of 200 runs the infection can persist although R0 < 1." in found.warnings
    assert "no starting values" in str(found)


def test_rates_that_change_in_time_have_no_r0_but_still_have_intervals():
    found = hepb.uncertainty(SIR.scenario("distancing"), [40], runs=200, sobol_runs=0)
    assert found.r0 is None
    assert found.prcc["I(40)"]["gamma"].value == pytest.approx(-1)
    assert "rates change in time" in str(found)


def test_failed_runs_are_counted_and_withhold_the_sobol_indices():
    model = hepb.parse("y' = sqrt(a) + b\na = 1 ~ uniform(-1, 3)\nb = 1 ~ uniform(0, 1)\ny(0) = 0")
    found = hepb.uncertainty(model, [1], runs=1000, sobol_runs=64)
    assert (found.failed, found.outputs["y"].count[0], len(found.failures)) == (250, 750, 100)
    assert all(failure.parameters["a"] < 0 for failure in found.failures)
    assert "250 of 1,000 runs failed" in found.warnings[0]
    assert not found.sobol
    with pytest.raises(hepb.ComputationError, match="every run failed"):
        hepb.uncertainty(model, [1], draws={"a": [-1, -2]})


def test_a_jump_out_of_an_empty_compartment_is_solved():
    model = hepb.parse("x' = k\ny' = if(x > 50, 1, 0)\nk = 1 ~ uniform(1, 2)\nx(0) = 1, y(0) = 0")
    found = hepb.uncertainty(model, [100], runs=200, sobol_runs=0)
    assert found.sample["y(100)"] == pytest.approx(100 - 49 / found.sample["k"], rel=1e-4)


def test_ready_made_draws_are_used_row_by_row_and_get_no_sobol_indices(monkeypatch):
    monkeypatch.setattr(inputs, "KEPT", 100)
    beta = np.linspace(0.05, 0.55, 1000)
    gamma = 0.1 + 0.01 * np.sin(np.arange(1000))
    found = hepb.uncertainty(SIR, [5], draws=pd.DataFrame({"β": beta, "γ": gamma, "chain": 1}))
    assert found.r0.mean == pytest.approx((beta / gamma).mean())
    assert found.r0_below_one.value == (beta < gamma).mean()
    assert found.sample["run #"].tolist() == list(range(0, 1000, 10))
    assert not found.sobol
    assert "Sobol indices are not valid" in found.notes[0]
    assert "not used: chain" in found.warnings[0]


def test_inputs_that_follow_from_each_other_get_no_prcc():
    beta = np.linspace(0.2, 0.4, 300)
    found = hepb.uncertainty(SIR, [5], draws={"beta": beta, "gamma": beta**2})
    assert not found.prcc
    assert "no PRCC" in found.notes[-1]


def test_a_request_too_large_for_memory_is_refused():
    with pytest.raises(hepb.InputError, match="GB of memory"):
        hepb.uncertainty(SIR, np.arange(10**6), runs=10**6, workers=999)


def test_progress_rises_to_its_total():
    seen = []
    hepb.uncertainty(SIR, [5], runs=600, sobol_runs=100, progress=lambda *now: seen.append(now))
    assert seen == sorted(seen)
    assert seen[-1] == (1000, 1000)


def test_the_command_reads_draws_with_decimal_commas(tmp_path):
    path = tmp_path / "draws.csv"
    path.write_text("beta;gamma\n0,2;0,1\n0,3;0,1\n0,7;0,1\n", encoding="utf-8")
    found = run_json("uncertainty", "sir", "--draws", path, "--until", 5)
    assert (found["r0"]["mean"], found["r0"]["median"]) == pytest.approx((4, 3))
    path.write_text("beta,gamma\n0.2,0.1\n0.3,\n", encoding="utf-8")
    assert "row 3" in run("uncertainty", "sir", "--draws", path, status=2).stderr


def test_the_report_has_fan_tornado_and_scatter_plots_and_every_table(tmp_path):
    files = [f"-o{tmp_path / name}" for name in ("report.html", "all.xlsx")]
    options = ["--runs", 200, "--sobol-runs", 64, "--until", 30, "--track", "N"]
    assert "What drives R0" in run("uncertainty", "sir", *options, *files).stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("each time separately", "PRCC with", "Each dot is a run")
    )
    book = pd.read_excel(tmp_path / "all.xlsx", None, engine="calamine")
    assert list(book) == ["intervals", "equilibria", "indices", "sample"]
    assert book["sample"]["R0"].tolist() == pytest.approx(
        book["sample"].eval("beta/gamma").tolist()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sacr", "--spread 20%"),
        ("sir --set beta=1 --set gamma=1", "holds the value"),
        ("sir --spread 20", "such as 20%"),
        ("sir --spread nan", "such as 20%"),
        ("sir --vary betta", "Did you mean `beta`"),
        ("sir --vary S(0)", "has no range"),
        ("sir --track Q", "no compartment or definition `Q`"),
        ("sir --sampler grid", "Choose from lhs and sobol"),
        ("sir --runs 0", "number of runs"),
        ("sir --runs 99999999999", "number of runs"),
        ("sir --sobol-runs 3", "Sobol runs"),
        ("sir --sheet x", "--draws"),
    ],
)
def test_bad_requests_are_refused_before_they_start(arguments, message):
    assert message in run("uncertainty", *arguments.split(), status=2).stderr


def test_a_drawn_start_can_part_a_total_from_the_sum_of_the_compartments():
    model = hepb.parse(
        "S' = m N - b S I - m S\nI' = b S I - (g + m) I\nR' = g I - m R\nN' = 0\n"
        "b = 0.001, g = 0.4, m = 0.1\nS(0) = 990, I(0) = 10, R(0) = 0, N(0) = 1000"
    )
    sample = hepb.uncertainty(model, [1], runs=20, sobol_runs=0, spread=0.2, vary="N(0)").sample
    assert sample["R0"] == pytest.approx(0.001 * sample["N(0)"] / 0.5)


def test_identical_strata_have_the_totals_of_the_whole_in_a_calendar_year():
    text = "S' = m - b S I - m S\nI' = b S I - (g + m) I\nb = 2, g = 0.4, m = 0.1\n"
    text += "S(2010) = 0.9, I(2010) = 0.1\n"
    options = {"runs": 21, "sobol_runs": 0, "spread": 0.2}
    split = hepb.parse(text + "[strata region]\ngroups: a, b")
    found = hepb.uncertainty(split, [2011], vary="b", **options)
    assert found.equilibria.endemic["S"].median == pytest.approx(0.5 / found.inputs["b"].median)
    assert "I(2011)" in found.headlines
    assert "I_a" not in str(found)
    assert "I(2010)" in str(hepb.uncertainty(hepb.parse(text), [2011], vary="I(2010)", **options))
