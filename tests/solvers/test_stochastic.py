"""Random runs against the exact laws of small processes."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import run, run_json

import hepb
from hepb.solvers.stochastic import layout
from hepb.solvers.stochastic.events import events_of
from hepb.solvers.stochastic.process import process_of

SIR = hepb.load("sir")
BIRTH_DEATH = hepb.parse("infected: I\n-> I : b I\nI -> : d I\nb = 1, d = 1.1\nI(0) = 100")
METHODS = pytest.mark.parametrize("method", ["gillespie", "tau"])


def agrees(spread, mean, variance):
    """The two tests of the SBML stochastic suite, at four standard errors."""
    z = (spread.mean - mean) * np.sqrt(spread.count / variance)
    y = (spread.sd**2 / variance - 1) * np.sqrt(spread.count / 2)
    return np.abs(z).max() < 4 and np.abs(y).max() < 5


@METHODS
@pytest.mark.parametrize("r0", [1.5, 3])
def test_one_case_dies_out_early_with_probability_one_over_r0(r0, method):
    model = SIR.with_values({"beta": r0 / 10, "S(0)": 2000, "I(0)": 1})
    gone = hepb.simulate_stochastic(model, [2000], runs=2000, method=method).extinction
    assert gone.early.value == pytest.approx(1 / r0, abs=0.035)
    assert gone.probability.value == 1


@METHODS
def test_birth_and_death_has_its_exact_mean_and_variance(method):
    t = np.array([0.1, 1, 3])
    model = BIRTH_DEATH.with_values({"I(0)": 1000})
    growth = np.exp(-0.1 * t)
    found = hepb.simulate_stochastic(model, t, runs=1000, method=method).spreads["I"]
    assert agrees(found, 1000 * growth, 1000 * 21 * growth * (1 - growth))


def test_the_time_of_extinction_is_that_of_the_last_of_ten_exponentials():
    model = BIRTH_DEATH.with_values({"b": 0, "d": 2, "I(0)": 10})
    t = np.array([0.5, 1, 2, 50])
    gone = hepb.simulate_stochastic(model, t, runs=20_000).extinction
    k = np.arange(1, 11)
    assert agrees(gone.time, (1 / (2 * k)).sum(), (1 / (2 * k) ** 2).sum())
    assert gone.free == pytest.approx((1 - np.exp(-2 * t)) ** 10, abs=0.012)


@pytest.mark.parametrize("mean", [0.5, 7, 12, 400, 1e9])
def test_leaps_are_poisson(mean):
    model = hepb.parse("-> X : k\n-> Y : 1e6\nk = 1\nX(0) = 1e13, Y(0) = 1e13").with_values(k=mean)
    start, t = np.full(2, 1e13), np.ones(1)
    counts = process_of(model, events_of(model), start, 1.0, t, 0.03, 0).run(0, 100_000).values
    edges = np.unique(stats.poisson.ppf(np.linspace(0.001, 0.999, 30), mean))
    seen = np.bincount(np.searchsorted(edges, counts[:, 0, 0] - 1e13))
    expected = np.diff([0, *stats.poisson.cdf(edges, mean), 1]) * 100_000
    assert stats.chisquare(seen, expected).pvalue > 0.001


def test_leaping_follows_the_equations_in_a_large_population():
    t = np.linspace(0, 100, 11)
    runs = hepb.simulate_stochastic(SIR, t, runs=8, method="tau", population=10**10)
    assert runs.mean["I"] == pytest.approx(1e7 * hepb.simulate(SIR, t)["I"].to_numpy(), rel=2e-3)


@pytest.mark.parametrize(
    "rate", ["steps(0: 0, 50: 2, 50.5: 0)", "linear(0: 0, 100: 0.02)", "0.01 (1 + sin(pi t))"]
)
def test_a_rate_that_changes_in_time_gives_the_binomial_of_its_integral(rate):
    model = hepb.parse(f"S -> : {rate} S\nS(0) = 100")
    found, p = hepb.simulate_stochastic(model, [100], runs=400).spreads["S"], 1 / math.e
    assert agrees(found, 100 * p, 100 * p * (1 - p))


def test_a_cumulative_is_the_integral_along_the_run():
    model = hepb.parse("I -> : I\nlived = cumulative(I)\nI(0) = 5")
    assert agrees(hepb.simulate_stochastic(model, [60], runs=4000).spreads["lived"], 5, 5)


def test_a_reaction_of_two_is_one_event():
    model = hepb.parse("X' = 2 pairs\npairs = 3 k\nk = 1\nX(0) = 0")
    assert agrees(hepb.simulate_stochastic(model, [10], runs=2000).spreads["X"], 60, 120)


def test_a_reaction_stays_one_event_beside_other_terms_and_with_a_bare_number_for_its_rate():
    model = hepb.parse("X' = 2 k\nY' = k - Y\nZ' = -Z\nk = 3\nX(0) = 0, Y(0) = 0, Z(0) = 5")
    runs = hepb.simulate_stochastic(model, [10], runs=2000)
    assert [str(event) for event in runs.events] == ["-> 2 X + Y", "Y ->", "Z ->"]
    assert agrees(runs.spreads["X"], 60, 120)
    assert "Read as one event" in " ".join(str(runs).split())


def test_a_negative_rate_runs_backwards_and_is_reported():
    model = hepb.parse("-> S : b (1 - c)\nb = 1, c = 3\nS(0) = 1000")
    runs = hepb.simulate_stochastic(model, [10], runs=1000)
    assert agrees(runs.spreads["S"], 980, 20)
    assert "negative rate in 1,000 of 1,000 runs" in runs.warnings[0]


def test_sacr_warns_that_its_births_are_negative():
    warnings = run_json("simulate", "sacr", "--stochastic", "--runs", 50, "--until", 1)["warnings"]
    assert "-> S, `Λ (1 - η C)`, has a negative rate in 50 of 50 runs" in warnings[0]


@METHODS
def test_nobody_is_taken_from_an_empty_compartment(method):
    model = hepb.parse("S -> V : doses\ndoses = 1000\nS(0) = 5000, V(0) = 0")
    runs = hepb.simulate_stochastic(model, [10], runs=20, method=method)
    assert (runs.mean["S"], runs.mean["V"], runs.sd["V"]) == (0, 5000, 0)
    assert "nobody left to move in 20 of 20 runs" in runs.warnings[0]


def test_a_population_that_dies_out_is_no_division_by_zero():
    model = hepb.parse("S -> I : S I/(S + I)\nS -> : S\nI -> : I\nS(0) = 3, I(0) = 1")
    runs = hepb.simulate_stochastic(model, [100], runs=50)
    assert (runs.mean["S"], runs.extinction.probability.value, runs.warnings) == (0, 1, ())


def test_a_rate_with_no_value_stops_the_runs_and_is_named():
    model = hepb.parse("X -> : X\n-> Y : 1/X\nX(0) = 2, Y(0) = 0")
    with pytest.raises(hepb.ComputationError, match="rate of -> Y, `1/X`, has no value in run 0"):
        hepb.simulate_stochastic(model, [100], runs=4)


def test_growth_without_end_is_stopped():
    with pytest.raises(hepb.ComputationError, match="beyond counting"):
        hepb.simulate_stochastic(BIRTH_DEATH.with_values(b=5), [100], runs=1, method="tau")


def test_a_long_run_is_resumed_where_it_paused_and_can_be_cancelled():
    model = hepb.parse("-> X : k\nk = 3e6\nX(0) = 0")
    assert hepb.simulate_stochastic(model, [1], runs=1).mean["X"] == pytest.approx(3e6, rel=0.003)

    def cancel(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hepb.simulate_stochastic(model, [layout.MOST_STEPS / 4e6], progress=cancel)


def test_imported_infection_makes_extinction_provisional():
    model = hepb.parse("infected: I\n-> I : 1\nI -> : I\nI(0) = 1")
    runs = hepb.simulate_stochastic(model, [20], runs=4000)
    assert runs.extinction.probability.value == pytest.approx(1 / math.e, abs=0.03)
    assert "extinction is not final" in runs.warnings[0]


def test_proportions_need_a_population_and_then_scale_mass_action():
    assert "--population" in run("simulate", "mseicr", "--stochastic", status=2).stderr
    model = hepb.load("mseicr")
    runs = hepb.simulate_stochastic(model, [0, 5], runs=20, population=10**6 + 1, method="tau")
    assert sum(runs.mean[state][0] for state in model.states) == 10**6 + 1
    expected = hepb.simulate(model, [5]).iloc[0]
    assert runs.mean["C"][1] == pytest.approx(1e6 * expected["C"], rel=0.01)
    assert runs.mean["prevalence"][1] == pytest.approx(expected["prevalence"], rel=0.01)


def test_a_run_depends_only_on_the_seed_and_its_number():
    def runs(count, workers=1, seed=5):
        return hepb.simulate_stochastic(SIR, [10, 40], runs=count, workers=workers, seed=seed)

    assert hepb.to_json(runs(300)) == hepb.to_json(runs(300, workers=2))
    assert np.array_equal(runs(300).examples["I"], runs(20).examples["I"])
    assert not np.array_equal(runs(20, seed=6).examples["I"], runs(20).examples["I"])


def test_the_command_gives_the_mean_and_sd_at_each_time(tmp_path):
    files = [f"-o{tmp_path / name}" for name in ("runs.csv", "extinction.svg")]
    found = run_json("simulate", "sir", "--stochastic", "--runs", 40, "--times", "0,30", *files)
    assert (found["values"]["I"][0], found["sd"]["I"][0], found["runs"]) == (10, 0, 40)
    assert pd.read_csv(tmp_path / "runs.csv")["I:sd"].tolist() == pytest.approx(found["sd"]["I"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--runs 5", "Add --stochastic"),
        ("--method tau", "Add --stochastic"),
        ("--stochastic --method rk4", "Choose from gillespie and tau"),
        ("--stochastic --step 1", "does not go with"),
        ("--stochastic --runs 0", "number of runs"),
        ("--stochastic --population 0", "population"),
        ("--stochastic --seed -1", "seed"),
        ("--stochastic --set I(0)=-1", "below zero"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    assert message in run("simulate", "sir", "--until", 1, *arguments.split(), status=2).stderr


COUNTED = """
K' = b S I/N
N' = L - m N - d I
S' = L - b S I/N - m S
E' = b S I/(2 N) - (g + m) E
I' = b S I/(2 N) + g E - (g + m + d) I
D' = d I
b = 3, g = 1, m = 0.1, L = 30, d = 0.2
N(0) = 300, S(0) = 290, E(0) = 0, I(0) = 10, K(0) = 500, D(0) = 0
"""


@pytest.mark.parametrize("recovered", ["R' = g I - m R\nR(0) = 0", "R = N - S - E - I"])
def test_an_equation_for_the_total_counts_the_same_people(recovered):
    model = hepb.parse(COUNTED + recovered).with_values(d=0)
    runs = hepb.simulate_stochastic(model, [0, 0.02, 5], runs=1500, population=600)
    assert (runs.population, runs.examples["N"][0, 0]) == (600, 600)
    # Births at rate 60 and deaths at rate 0.1 each, whatever the infection does.
    assert agrees(runs.spreads["N"][-1], 600, 600 * (1 - math.exp(-1)))
    rest = runs.examples["N"] - sum(runs.examples[state] for state in "SEI")
    assert np.allclose(rest, runs.examples["R"] * (1 if "R" in model.states else runs.scale))
    assert (rest.min(), runs.warnings) == (0, ())


def test_a_tally_counts_the_events_themselves():
    model = hepb.parse(COUNTED).with_values(L=0, m=0)
    runs = hepb.simulate_stochastic(model, [1, 9], runs=20)
    assert runs.population == 300
    assert (runs.examples["K"] + runs.examples["S"] == 790).all()
    assert (runs.examples["N"] + runs.examples["D"] == 300).all()


def test_a_total_that_is_split_into_strata_is_said_to_drift():
    model = hepb.parse(
        COUNTED.replace("K' = b S I/N", "K' = d I") + "[strata region]\ngroups: a, b"
    )
    assert "Separate events change N" in hepb.simulate_stochastic(model, [1], runs=2).warnings[0]


def test_the_total_of_a_split_compartment_counts_people():
    model = hepb.parse("X -> : X\nX(0) = 1\n[strata region]\ngroups: a, b")
    runs = hepb.simulate_stochastic(model, [0, 1], runs=3, population=700)
    assert (runs.examples["X"] == runs.examples["X_a"] + runs.examples["X_b"]).all()
    assert runs.deterministic["X"] == pytest.approx([700, 700 / math.e], rel=1e-5)
