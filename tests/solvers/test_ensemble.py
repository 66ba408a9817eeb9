"""The compiled engine against closed forms, SciPy and the single-run solver."""

import math
import pickle
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import hepb
from hepb.solvers.ensemble import Batch, Runner, methods, stiff
from hepb.solvers.ensemble import layout as at

pytestmark = pytest.mark.filterwarnings("ignore::hepb.HepbWarning")

DECAY = hepb.parse("y' = -k y\nk = 1\ny(0) = 1")
ROBERTSON = hepb.parse("""
A' = -a A + b B C
B' = a A - b B C - c B^2
C' = c B^2
a = 0.04, b = 1e4, c = 3e7
A(0) = 1, B(0) = 0, C(0) = 0
""")


def around(model, runs, share=0.5):
    rng = np.random.default_rng(0)
    return {name: v * rng.uniform(1 - share, 1 + share, runs) for name, v in model.values.items()}


def one_by_one(model, draws, times, outputs):
    rows = pd.DataFrame(draws).to_dict("records")
    return np.array([hepb.simulate(model.with_values(row), times)[list(outputs)] for row in rows])


def test_values_are_run_by_time_by_state():
    k, times = np.array([0.1, 0.5, 2.0]), np.array([0, 0.3, 1, 4])
    runs = hepb.simulate_many(DECAY, pd.DataFrame({"k": k}), times, rtol=1e-9, atol=1e-12)
    assert runs.names == ("y",)
    assert runs.values == pytest.approx(np.exp(-np.outer(k, times))[..., None], rel=1e-7)
    assert (runs.values[:, 0] == 1).all()


def test_the_start_alone_can_be_asked_for():
    assert hepb.simulate_many(DECAY, {"y(0)": [3, 4]}, [0]).values.tolist() == [[[3]], [[4]]]


@pytest.mark.parametrize("name", ["mseicr", "vertical"])
def test_built_in_models_agree_with_the_single_solver(name):
    model, times = hepb.load(name), np.linspace(0, 100, 101)
    draws = around(model, 3)
    expected = one_by_one(model, draws, times, model.states)
    assert np.abs(hepb.simulate_many(model, draws, times).values - expected).max() < (
        1e-6 * expected.max()
    )


_RATES = {
    "{k} {a}": lambda k, a, b, t: k * a,
    "{k} {a} {b}": lambda k, a, b, t: k * a * b,
    "{k} {a}/(1 + {b}^2)": lambda k, a, b, t: k * a / (1 + b**2),
    "{k} {a} exp(-{b})": lambda k, a, b, t: k * a * math.exp(-b),
    "{k} (1 + sin(3 t)) {a}": lambda k, a, b, t: k * (1 + math.sin(3 * t)) * a,
    "{k} {a} (1 + {b})^1.5": lambda k, a, b, t: k * a * (1 + b) ** 1.5,
    "500 {k} {a} tanh(1 + {b})": lambda k, a, b, t: 500 * k * a * math.tanh(1 + b),
}
_FLOWS = st.tuples(st.sampled_from(list(_RATES)), st.integers(1, 3), st.integers(0, 3))


@settings(max_examples=6)
@given(st.lists(_FLOWS, min_size=4, max_size=7))
def test_random_models_agree_with_scipy(flows):
    ends = [(i % 4, (i + hop) % 4, other, form) for i, (form, hop, other) in enumerate(flows)]
    lines = [
        f"x{a} -> x{to} : " + form.format(k=f"k{i}", a=f"x{a}", b=f"x{b}") + f"\nk{i} = 1"
        for i, (a, to, b, form) in enumerate(ends)
    ]
    model = hepb.parse("\n".join([*lines, "x0(0) = 1, x1(0) = 0.5, x2(0) = 0.2, x3(0) = 0"]))
    draws, times = around(model, 2), np.linspace(0, 5, 11)

    def rates(t, x, run):
        change = np.zeros(4)
        for i, (a, to, b, form) in enumerate(ends):
            change[[a, to]] += _RATES[form](draws[f"k{i}"][run], x[a], x[b], t) * np.array([-1, 1])
        return change

    found = hepb.simulate_many(model, draws, times, 1e-8, 1e-11, outputs="x0,x1,x2,x3").values
    for run in range(2):
        scipy = solve_ivp(
            rates, (0, 5), [1, 0.5, 0.2, 0], "LSODA", times, args=(run,), rtol=1e-10, atol=1e-12
        )
        assert found[run] == pytest.approx(scipy.y.T, abs=2e-7)


def test_every_function_of_the_language_agrees_with_the_single_solver():
    model = hepb.parse("""
        x' = a cos(pi t) - min(x, 1, y + 2) + max(y, 0.1)/sqrt(1 + x^2) + log(2 + abs(y))
        y' = ramp - y/(1 + e^(-x)) + if(t < 1 or (t >= b and not t > 4), a, -0.5) + 2^a/(2 + x)^2
        ramp = linear(1: 0, 2: a, b: 0.5) + steps(0: 0, 1.5: a) - 0.1 total
        total = cumulative(x)
        twice = 2 a
        a = 0.7, b = 3
        x(0) = a, y(0) = 0
    """)
    draws, times = around(model, 3, 0.2), np.linspace(0, 5, 21)
    found = hepb.simulate_many(model, draws, times, 1e-10, 1e-12, outputs=[*model.outputs, "twice"])
    assert found.values[..., :-1] == pytest.approx(
        one_by_one(model, draws, times, model.outputs), abs=1e-6
    )
    assert found.values[:, 3, -1] == pytest.approx(2 * draws["a"])


@pytest.mark.parametrize(
    "pulse",
    [
        "steps(0: 0, a: 2, a + 0.5: 0)",
        "if(t > a and t < a + 0.5, 2, 0)",
        "if(t - a > 0 and 2 (t - a) < 1, 2, 0)",
        "if(abs(t - a) < 0.25, 2, 0)",
        "exp(-((t - a)/0.1)^2)/(0.1 sqrt(pi))",
    ],
)
def test_a_short_pulse_at_a_drawn_time_is_never_stepped_over(pulse):
    model = hepb.parse(f"S' = -u S\nu = {pulse}\na = 50\nS(0) = 1000")
    runs = hepb.simulate_many(model, {"a": [13.7, 50, 81.123]}, [100], rtol=1e-8)
    assert runs.values.ravel() == pytest.approx(1000 / math.e, rel=1e-6)


def test_a_start_follows_its_parameters_unless_it_is_drawn():
    model = hepb.parse("S' = -S\nI' = -I\nN = 100, i = 1\nS(0) = N - i, I(0) = i")
    follow = hepb.simulate_many(model, {"i": [2, 5]}, [0, 1])
    drawn = hepb.simulate_many(model, {"i": [2, 5], "S(0)": [7, 8]}, [0, 1])
    assert follow.values[:, 0].tolist() == [[98, 2], [95, 5]]
    assert drawn.values[:, 0].tolist() == [[7, 2], [8, 5]]


def test_a_start_follows_another_that_is_drawn_or_set_without_compiling_again(monkeypatch):
    model = hepb.parse("S' = -k S\nI' = -I\nk = 1\nS(0) = 763 - I(0), I(0) = 1")
    runs = hepb.simulate_many(model, {"I(0)": [2, 5]}, [0])
    assert runs.values[:, 0].tolist() == [[761, 2], [758, 5]]
    monkeypatch.setattr(methods, "compiled", None)
    other = hepb.simulate_many(model.with_values({"I(0)": 9}), {"k": [1]}, [0])
    assert other.values.ravel().tolist() == [754, 9]


def test_a_drawn_parameter_needs_no_value_in_the_file():
    model = hepb.parse("y' = -k y\nk = ?\ny(0) = 1")
    assert hepb.simulate_many(model, {"k": [2]}, [1]).values.item() == pytest.approx(math.exp(-2))


def _errors(method, steps):
    """Of y' = -2 t y^2, whose solution is 1/(1 + t^2), with even steps: at the end and between."""
    model = hepb.parse("y' = -2 k t y^2\nk = 1\ny(0) = 1")
    times = np.linspace(0, 2, 194)[1:]
    runner = Runner(model, ["k"], times, rtol=0.9, atol=1e6)
    runner._column[at.LONGEST] = 2 / steps
    report = np.zeros((1, at.REPORT))
    report[0, [at.STATUS, at.STRIDE, at.PLACE]] = at.STIFF, 2 / steps, 1
    batch = Batch(np.empty((1, len(times), 1)), report, np.zeros(1, bool))
    runner.run(
        getattr(runner.methods, method), np.ones((1, 1)), np.empty((1, 0)), np.ones(1), batch
    )
    error = np.abs(batch.values.ravel() - 1 / (1 + times**2))
    return np.array([error[-1], error.max()])


@pytest.mark.parametrize(("method", "order"), [("explicit", 5), ("stiff", 4)])
def test_steps_and_interpolation_converge_at_the_methods_order(method, order):
    measured = np.log2(_errors(method, 32) / _errors(method, 128)) / 2
    assert measured == pytest.approx([order, order], abs=0.4)


def test_stiff_runs_are_detected_and_match_the_published_solution():
    runs = hepb.simulate_many(ROBERTSON, {"a": [0.04, 1e-12]}, [40, 4e5], rtol=1e-8, atol=1e-14)
    assert runs.stiff[0]
    # The values at t = 40 that come with every stiff solver's examples.
    assert runs.values[0, 0] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-6)
    assert runs.values.sum(axis=-1) == pytest.approx(1, abs=1e-10)


def test_a_stiff_run_meets_breaks_and_forcing_in_time():
    model = hepb.parse("y' = -k (y - sin(t) - steps(0: 0, 3: 1)) + cos(t)\nk = 1e6\ny(0) = 0")
    times = np.array([1, 2.999, 3.001, 7])
    runs = hepb.simulate_many(model, {"k": [1e5, 1e9]}, times)
    assert runs.stiff.all()
    assert runs.values[..., 0] == pytest.approx(
        np.tile(np.sin(times) + (times > 3), (2, 1)), abs=1e-5
    )


@pytest.mark.parametrize("k", [1e2, 1e4, 1e8])
def test_a_stiff_run_is_as_accurate_between_its_steps_as_at_them(k):
    model = hepb.parse(
        "x' = y\ny' = -x/100\nz' = -k (z - x^3)\nk = 1\nx(0) = 1, y(0) = 0, z(0) = 9"
    )
    times = np.geomspace(1e-9, 100, 2000)
    expected = hepb.simulate(model.with_values(k=k), times, rtol=1e-11).to_numpy()
    assert hepb.simulate_many(model, {"k": [k]}, times).values[0] == pytest.approx(
        expected, abs=1e-5
    )


def _chain(length):
    lines = [f"x{i} -> x{i + 1} : {'fast' if i % 7 == 3 else 'k'} x{i}" for i in range(length)]
    return hepb.parse("\n".join([*lines, "k = 1, fast = 3", "x0(0) = 1"]))


def _chain_solution(length, fast, t):
    rates = np.where(np.arange(length) % 7 == 3, fast, 1.0)
    return expm(t * (np.diag(np.append(-rates, 0)) + np.diag(rates, -1)))[:, 0]


def test_a_model_too_large_to_unroll_is_solved_by_both_methods():
    runs = hepb.simulate_many(_chain(40), {"fast": [3, 1e6]}, [20])
    assert runs.stiff.tolist() == [False, True]
    for values, fast in zip(runs.values, (3, 1e6), strict=True):
        assert values[0] == pytest.approx(_chain_solution(40, fast, 20), abs=1e-6)


def test_a_stiff_model_too_large_to_eliminate_falls_back_on_lsoda(monkeypatch):
    monkeypatch.setattr(stiff, "_MOST_OPERATIONS", 3)
    runs = hepb.simulate_many(_chain(5), {"fast": [1e6]}, [4])
    assert runs.stiff.all()
    assert runs.values[0, 0] == pytest.approx(_chain_solution(5, 1e6, 4), abs=1e-6)


def test_a_failed_run_is_listed_with_its_reason_and_spoils_no_other():
    model = hepb.parse("y' = a y^2 - y + log(b)\na = 0, b = 1\ny(0) = 1")
    draws = {"a": [0, 2, 0, np.nan, 0], "b": [1, 1, -1, 1, 1]}
    runs = hepb.simulate_many(model, draws, [0.1, 3])
    assert [failure.run for failure in runs.failures] == [1, 2, 3]
    blown, undefined, missing = runs.failures
    assert blown.parameters == {"a": 2, "b": 1}
    assert f"blows up near t = {math.log(2):.4f}"[:-1] in blown.reason
    assert "no value near t = 0" in undefined.reason
    assert "not finite" in missing.reason
    assert np.isnan(runs.values[1:4]).all()
    assert runs.values[[0, 4], 1, 0] == pytest.approx(math.exp(-3), rel=1e-5)
    assert "3 of 5 runs failed" in str(runs)


def test_knots_that_are_drawn_out_of_order_fail_the_run():
    model = hepb.parse("y' = steps(0: 0, a: 1, 2: 0)\na = 1\ny(0) = 0")
    runs = hepb.simulate_many(model, {"a": [0.5, 3]}, [4])
    assert runs.values[0].item() == pytest.approx(1.5)
    assert "do not rise" in runs.failures[0].reason


def test_a_switch_that_chatters_fails_and_does_not_hang():
    model = hepb.parse("y' = if(y > 0, -k, k)\nk = 1\ny(0) = 1")
    assert "no progress" in hepb.simulate_many(model, {"k": [1]}, [100]).failures[0].reason


def test_a_root_survives_reaching_zero():
    model = hepb.parse("y' = -k sqrt(y)\nk = 1\ny(0) = 1")
    runs = hepb.simulate_many(model, {"k": [1]}, [1, 5])
    assert runs.values.ravel() == pytest.approx([0.25, 0], abs=1e-6)


def test_a_compartment_that_goes_negative_is_reported_and_not_clipped():
    runs = hepb.simulate_many(hepb.parse("S' = -d\nd = 1\nS(0) = 5"), {"d": [0.1, 1]}, [10])
    assert runs.values.ravel() == pytest.approx([4, -5])
    assert runs.warnings == ("S goes negative in 1 of 2 runs, and is not clipped.",)


def test_a_run_is_the_same_bit_for_bit_in_any_lane_block_or_thread():
    model, times = hepb.load("mseicr"), np.linspace(0, 100, 11)
    draws = pd.DataFrame(around(model, 3001, 0.9))
    draws.loc[7, "rho"] = -1e9
    whole = hepb.simulate_many(model, draws, times, workers=1).values
    order = np.random.default_rng(1).permutation(len(draws))
    shuffled = hepb.simulate_many(model, draws.iloc[order], times, workers=3).values
    assert np.array_equal(whole[order], shuffled, equal_nan=True)
    assert np.array_equal(whole[5:6], hepb.simulate_many(model, draws[5:6], times).values)


def test_other_values_and_starts_compile_nothing(monkeypatch):
    hepb.simulate_many(DECAY, {"k": [1]}, [1])
    monkeypatch.setattr(methods, "compiled", None)
    other = DECAY.with_values({"k": 2, "y(0)": 5})
    runner = pickle.loads(pickle.dumps(Runner(other, [], [1], rtol=1e-9)))
    assert runner(np.empty((1, 0))).values.item() == pytest.approx(5 * math.exp(-2))


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_from_progress_stops_the_work(workers):
    seen = []

    def progress(done, total):
        seen.append(done)
        if len(seen) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hepb.simulate_many(
            DECAY, {"k": np.ones(2_000_000)}, [9], workers=workers, progress=progress
        )
    busy = time.process_time()
    time.sleep(0.05)
    assert seen[-1] < 2_000_000
    assert time.process_time() - busy < 0.04


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        ({"kk": [1]}, {}, "no parameter `kk`"),
        ({"y": [1]}, {}, r"use `y\(0\)`"),
        ({"k": [1], "y(0)": [1, 2]}, {}, "one length"),
        ({"k": ["a"]}, {}, "not columns of numbers"),
        ({"k": []}, {}, "no rows"),
        ([[1]], {}, "no named columns"),
        ({"y(0)": [1], "y (0)": [1]}, {}, "drawn twice"),
        ({"k": [1]}, {"outputs": ["z"]}, "no compartment or definition `z`"),
        ({"k": [1]}, {"workers": 0}, "number of workers"),
        ({"k": [1]}, {"rtol": 0}, "rtol"),
        ({"k": np.ones(10**6)}, {"times": np.arange(10**6)}, "GB of memory"),
    ],
)
def test_bad_input_is_refused_with_its_cause(draws, options, message):
    with pytest.raises(hepb.InputError, match=message):
        hepb.simulate_many(DECAY, draws, **{"times": [1], **options})


def test_an_ensemble_saves_one_row_for_each_run_and_time(tmp_path):
    hepb.save(hepb.simulate_many(DECAY, {"k": [1, 2]}, [0, 1]), tmp_path / "all.csv")
    table = pd.read_csv(tmp_path / "all.csv")
    assert table["y"].tolist() == pytest.approx([1, math.exp(-1), 1, math.exp(-2)], rel=1e-5)


def test_an_if_on_a_compartment_can_start_to_fill_an_empty_one():
    model = hepb.parse("X' = a\nY' = if(X < 3, 0, 1e7)\na = 1\nX(2010) = 1, Y(2010) = 0")
    a = np.linspace(0.5, 2, 40)
    runs = hepb.simulate_many(model, {"a": a}, [2030], atol=1e-20)
    assert runs.values[:, 0, 1] == pytest.approx(1e7 * (20 - 2 / a), rel=1e-6)


@pytest.mark.parametrize("rate", ["a X^2", "if(t > 0, a X^2, 0)"])
def test_every_run_that_reaches_a_pole_ends_and_fails(rate):
    # The poles, at t = 1/a, include powers of two, where the spacing of floats changes.
    model = hepb.parse(f"X' = {rate}\na = 1\nX(0) = 1")
    runs = hepb.simulate_many(model, {"a": np.linspace(0.5, 2, 400)[::20]}, [20])
    assert ["blows up" in failure.reason for failure in runs.failures] == [True] * 20
