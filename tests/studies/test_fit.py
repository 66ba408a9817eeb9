import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import shared

import hepb

SCHOOL = """time: day
dS/dt = -β S I/763
dI/dt = β S I/763 - γ I   # in bed
dR/dt = γ I
β = 1
γ = 0.5   # recovery
S(0) = 763 - I(0)
I(0) = 1
R(0) = 0
"""
# X = X(0) + a t, with a events in each unit of time: every fit to it has a closed form.
STEADY = "time: {}\n-> X : a\na = 2 ~ uniform(0, 1000)\nX(0) = 1\n"
COUNTS = [4, 9, 6, 3, 8, 7]


def school(text=SCHOOL, **options):
    options = {"time": "day", "observe": {"in_bed": "I"}, "free": "beta,gamma", **options}
    return hepb.fit(hepb.parse(text), shared("data/tables/flu_1978_school.csv"), **options)


def steady(data, unit="day", **options):
    options = {"observe": "n=new(X)", "likelihood": "poisson", "starts": 2, **options}
    return hepb.fit(hepb.parse(STEADY.format(unit)), pd.DataFrame(data), **options)


def says(found, words):
    return any(words in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("likelihood", "beta", "gamma", "objective"),
    [
        ("least-squares", 1.669226, 0.443450, 4121.94),
        ("poisson", 1.689435, 0.476117, 76.289),
        ("negative-binomial", 1.726641, 0.541046, 60.835),
    ],
)
def test_the_boarding_school_fits_match_the_reference(likelihood, beta, gamma, objective):
    found = school(likelihood=likelihood)
    assert found.estimates == pytest.approx({"beta": beta, "gamma": gamma}, rel=1e-5)
    assert found.objective == pytest.approx(objective, rel=1e-5)
    assert found.r0.value == pytest.approx(beta / gamma, rel=1e-5)
    assert says(found, "Try --likelihood negative-binomial") == (likelihood == "poisson")
    if likelihood == "negative-binomial":
        assert found.series[0].scatter["size"] == pytest.approx(11.97, abs=0.005)
        assert found.aic == pytest.approx(2 * objective + 6, rel=1e-5)


def test_the_interval_of_r0_is_that_of_a_model_with_r0_as_its_parameter():
    direct = school(SCHOOL.replace("β = 1", "β = r γ\nr = 2"), free="r,gamma", starts=4)
    r0 = school(starts=4).r0
    assert (r0.low, r0.high) == pytest.approx(direct.intervals["r"], rel=3e-4)


@pytest.mark.parametrize(
    ("old", "new", "combination", "value", "r0_status"),
    [
        ("β S", "β c S", "beta*c", 1.669226, "determined"),
        ("γ I", "(γ + c) I", "c + gamma", 0.443450, "determined"),
    ],
)
def test_values_that_act_only_together_are_not_identifiable(
    old, new, combination, value, r0_status
):
    found = school(SCHOOL.replace(old, new) + "c = 0.2", free="beta,c,gamma", starts=4)
    assert found.parameters["c"].status == "not-identifiable"
    assert found.intervals["c"] == (None, None)
    assert says(found, "cannot separate them")
    seen = json.loads(hepb.to_json(found))["combinations"]
    assert seen[combination]["value"] == pytest.approx(value, rel=1e-4)
    assert found.r0.status == r0_status


def test_a_product_is_not_identifiable_from_exact_data_either():
    model = hepb.parse(SCHOOL.replace("β S", "β c S") + "c = 2")
    found = hepb.fit(
        model.with_values(beta=0.4), hepb.simulate(model, range(1, 12))[["I"]], free="beta,c"
    )
    assert says(found, "beta and c are not identifiable") and says(found, "exactly")
    assert found.estimates["beta"] * found.estimates["c"] == pytest.approx(2, rel=1e-5)


def test_a_value_without_effect_is_named():
    assert says(school(SCHOOL + "z = 3", free="beta,z", starts=2), "z is not identifiable")


def test_an_estimate_on_a_bound_is_reported():
    found = school(free={"beta": (1, 1.6), "gamma": None}, starts=4)
    assert (found.estimates["beta"], found.parameters["beta"].status) == (1.6, "on-bound")
    assert found.parameters["beta"].open_ends == (False, True)
    assert says(found, "beta sits on its upper bound")


def test_early_growth_does_not_determine_two_rates_and_says_so():
    data = {"t": [1, 2, 3, 4, 5], "I": [2, 2, 5, 7, 12]}
    model = hepb.parse(SCHOOL.replace("763", "1000000"))
    found = hepb.fit(model, pd.DataFrame(data), free="beta,gamma", likelihood="poisson", starts=4)
    assert "determined" not in [p.status for p in (*found.parameters.values(), found.r0)]


def test_least_squares_intervals_are_students_in_a_linear_model():
    t, y = np.arange(1.0, 8), np.array([13.1, 14.2, 19.5, 21.0, 26.3, 27.1, 31.9])
    found = steady({"t": t, "X": y}, observe=None, likelihood=None, free=["a", "X(0)"])
    line, q = stats.linregress(t, y), stats.t.ppf(0.975, 5) * np.array([-1, 1])
    assert found.intervals["a"] == pytest.approx(line.slope + q * line.stderr, rel=2e-4)
    assert found.intervals["X(0)"] == pytest.approx(
        line.intercept + q * line.intercept_stderr, rel=2e-4
    )
    leverage = 1 / 7 + (t - 4) ** 2 / 28
    half = q[1] * line.stderr * np.sqrt(28 * (1 + leverage))
    assert (found.series[0].high - found.series[0].low) / 2 == pytest.approx(half, rel=0.12)


def test_a_poisson_rate_has_its_likelihood_ratio_interval():
    found, total = steady({"t": range(1, 7), "n": COUNTS}), sum(COUNTS)

    def excess(a):
        return 2 * (6 * a - total - total * np.log(6 * a / total)) - stats.chi2.ppf(0.95, 1)

    ends = [optimize.brentq(excess, *sorted((total / 6, far))) for far in (1, 20)]
    assert found.estimates["a"] == pytest.approx(total / 6)
    assert found.intervals["a"] == pytest.approx(ends, rel=2e-4)


def test_no_cases_at_all_put_the_rate_at_zero_with_an_upper_limit():
    found = steady({"t": [1, 2, 3], "n": [0, 0, 0]})
    assert found.estimates["a"] == pytest.approx(0, abs=1e-9)
    assert found.intervals["a"][1] == pytest.approx(1.9207 / 3, rel=1e-3)


def test_two_series_with_their_own_likelihoods_share_a_parameter():
    data = {"t": [1, 2, 3], "n": [20, None, 31], "hits": [None, 3, 12], "of": [None, 10, 40]}
    found = steady(data, observe=["n=new(X)", "hits/of=a/100"])

    def loss(a):
        counts = stats.poisson.logpmf([20, 31], a).sum()
        return -counts - stats.binom.logpmf([3, 12], [10, 40], a / 100).sum()

    best = optimize.minimize_scalar(loss, bounds=(1, 99))
    assert (found.estimates["a"], found.objective) == pytest.approx((best.x, best.fun), rel=1e-5)


@pytest.mark.parametrize(
    ("times", "unit", "options", "edges"),
    [
        ({"t": [1, 2]}, "day", {}, [0, 1, 2]),
        ({"t": [1, 2]}, "day", {"stamp": "start"}, [1, 2, 3]),
        ({"t": [1, 2, 5]}, "day", {"period": "between"}, [0, 1, 2, 5]),
        ({"week": [1, 2]}, "day", {}, [0, 7, 14]),
        ({"year": [2005, 2004]}, "year", {}, [0, 1, 2]),
        ({"tahun": [2004, 2005]}, "year", {"origin": 2000}, [4, 5, 6]),
        ({"period": ["2000-2005", "2005-2010"]}, "year", {}, [0, 5, 10]),
        ({"period": ["2000-2004", "2005-2009"]}, "year", {}, [0, 5, 10]),
        ({"date": ["Januari 2020", "Februari 2020"]}, "day", {}, [0, 31, 60]),
        ({"date": ["2020-01-31", "2020-02-29"]}, "month", {}, [0, 1, 2]),
        ({"date": ["2020-01-08", "2020-01-15"]}, "week", {"origin": "2020-01-01"}, [1, 2, 3]),
        (
            {"date": ["2020-01-07", "2020-01-14"]},
            "day",
            {"stamp": "end", "origin": 2020},
            [0, 7, 14],
        ),
    ],
)
def test_each_count_covers_its_own_period(times, unit, options, edges):
    found = steady({**times, "n": 5}, unit, observe="n=2 t new(X)", **options)
    assert found.series[0].fitted / found.estimates["a"] == pytest.approx(np.diff(np.square(edges)))


@pytest.mark.parametrize("formula", ["new(I)", "new(S -> I)", "new(βSI/763)", "2 new(I)/2"])
def test_new_infections_are_what_the_susceptible_lose(formula):
    found = school(observe={"in_bed": formula}, free="beta", starts=2)
    lost = -np.diff(hepb.simulate(found.model, range(15)).S)
    assert found.series[0].fitted == pytest.approx(lost, rel=1e-5, abs=1e-5)


def test_held_out_points_do_not_touch_the_fit_and_are_scored():
    found = steady({"t": range(1, 9), "n": [*COUNTS, 50, 60]}, holdout=2)
    forecast, rate = found.series[0].forecast, np.mean(COUNTS)
    assert found.estimates["a"] == pytest.approx(rate)
    assert (forecast.mae, forecast.naive_mae) == pytest.approx((55 - rate, 48))
    assert forecast.inside_band == 0 and says(found, "surer of its forecast")


def test_the_fitted_model_keeps_its_comments_and_reproduces_the_fit():
    found = school(free="beta,gamma,I(0)", starts=4)
    saved = hepb.parse(found.model.text)
    assert "# in bed" in saved.text and "# recovery" in saved.text
    assert sum(saved.start_values().values()) == pytest.approx(763)
    assert list(hepb.simulate(saved, range(1, 15)).I) == pytest.approx(
        found.series[0].fitted, rel=1e-6
    )


def test_r0_follows_a_fitted_start():
    found = school(free="gamma,S(0)", starts=4)
    assert found.r0.value == pytest.approx(hepb.analyze(found.model).r0.value)
    assert found.r0.low < found.r0.value < found.r0.high


def test_the_posterior_of_a_poisson_rate_is_the_conjugate_gamma():
    model = hepb.parse("-> X : a\na = ? ~ gamma(20, 0.2)\nX(0) = 1")
    data = pd.DataFrame({"t": range(1, 7), "n": COUNTS})
    found = hepb.fit(model, data, observe="n=new(X)", likelihood="poisson", bayes=True).posterior
    exact, a = stats.gamma(20 + sum(COUNTS), scale=1 / 11), found.marginals["a"]
    assert found.converged and list(found.draws) == ["a"]
    assert (a.median, a.low, a.high) == pytest.approx(exact.ppf([0.5, 0.025, 0.975]), rel=0.015)


def test_the_posterior_of_a_normal_mean_is_students():
    y = np.array([9.1, 11.5, 10.2, 8.4, 12.0, 10.9, 9.7, 10.1])
    found = steady({"t": range(1, 9), "n": y}, likelihood=None, bayes=True).posterior.marginals["a"]
    exact = stats.t.interval(0.95, 7, y.mean(), stats.sem(y))
    assert (found.low, found.high) == pytest.approx(exact, abs=0.08)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ({"n": [1, -2, 3]}, {}, "row 2, column `n`: `-2` is a negative count"),
        ({"n": [1, 2.5, 3]}, {}, "row 2, column `n`: `2.5` is not a whole count"),
        ({"n": [1, "x", 3]}, {}, "row 2, column `n`: `x` is not a number"),
        ({"t": [1, 2, 2]}, {}, "row 3, column `t`: `2` repeats the time in row 2"),
        ({"t": [1, 2, 4]}, {}, "not evenly spaced"),
        (
            {"t": [0, 1, 2]},
            {},
            "row 1, column `t`: `0` counts events from before the model's start",
        ),
        ({}, {"observe": "m=X"}, "there is no column `m`"),
        ({}, {"observe": "n=new(X) + X"}, "is not a count of events"),
        (
            {},
            {"observe": "n/2=a", "likelihood": None},
            "row 3, column `n`: `3` is more than the sample",
        ),
        ({}, {"likelihood": "binomial"}, "needs the size of the sample"),
        ({}, {"likelihood": "poison"}, "Did you mean `poisson`"),
        ({}, {"holdout": 3}, "leaves nothing"),
        ({}, {"holdout": 2, "likelihood": None}, "too few"),
        ({}, {"free": {"a": (2, 1)}}, "the bounds of `a`"),
        ({}, {"free": "X(0)", "bayes": True}, "needs a prior for `X(0)`"),
    ],
)
def test_bad_input_is_named(data, options, words):
    with pytest.raises(hepb.InputError) as caught:
        steady({"t": [1, 2, 3], "n": [1, 2, 3], **data}, **options)
    assert words in str(caught.value)


def test_an_exception_from_the_progress_callback_stops_the_fit():
    def stop(done, total):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        school(progress=stop)


# S falls as 1000 exp(-a t), whatever happens to those who leave it.
STAGES = """S -> A : a S
A -> C : g A
sick = A + C
rest = 1000 - S
total = cumulative(a S)
a = 0.1 ~ uniform(0.01, 1)
g = 1
S(0) = 1000, A(0) = 0, C(0) = 0
"""
SPLIT = """[strata age]
values:
| age   | ageing | g |
| young | 0.3    | 2 |
| old   |        | 3 |
"""


def stages(observe, text=STAGES, left=lambda t: 1000 * np.exp(-0.2 * t)):
    t = np.arange(6)
    data = pd.DataFrame({"t": t[1:], "n": -np.diff(left(t))})
    return hepb.fit(hepb.parse(text), data, observe={"n": observe}, starts=2)


@pytest.mark.parametrize("observe", ["new(sick)", "new(A + C)", "new(S -> sick)"])
def test_new_counts_those_who_enter_a_sum_of_compartments(observe):
    assert stages(observe).estimates["a"] == pytest.approx(0.2, rel=1e-5)


@pytest.mark.parametrize("observe", ["new(A)", "new(S -> A)", "new(A_young) + new(A_old)"])
def test_new_adds_up_strata_and_leaves_out_ageing(observe):
    assert stages(observe, STAGES + SPLIT).estimates["a"] == pytest.approx(0.2, rel=1e-5)


@pytest.mark.parametrize(
    ("observe", "text", "message"),
    [
        ("new(rest)", STAGES, "not a sum of compartments"),
        ("new(a S A)", STAGES + SPLIT, "not the sum over the strata"),
        ("new(a S)", STAGES + "a_old = 0.3\n" + SPLIT, "differs between strata"),
    ],
)
def test_a_count_that_would_be_wrong_is_refused(observe, text, message):
    with pytest.raises(hepb.InputError, match=message):
        stages(observe, text)


def test_a_named_cumulative_is_known_as_a_running_total():
    assert says(stages("total"), "running total")
