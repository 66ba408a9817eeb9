import math

import numpy as np
import pytest

import hepb

SACR = hepb.load("sacr")


@pytest.mark.parametrize(
    ("model", "t", "expected"),
    [
        (SACR, 1, {"S": 50.298425, "A": 35.322292, "C": 9.146899, "R": 84.350525}),
        (SACR, 0.1, {"A": 23.438988}),
        (SACR, 100, {"R": 134.163483}),
        (
            SACR.scenario("endemic"),
            50,
            {"S": 27.229623, "A": 6.551315, "C": 0.971875, "R": 146.200956},
        ),
        (
            SACR.scenario("endemic"),
            0.1,
            {"S": 91.46702, "A": 37.998111, "C": 28.818674, "R": 21.519085},
        ),
    ],
)
def test_sacr_follows_the_recomputed_tables(model, t, expected):
    assert hepb.simulate(model, [t]).loc[t, list(expected)].to_dict() == pytest.approx(
        expected, abs=6e-7
    )


def test_seitr_ambon_follows_the_recomputed_figures():
    model = hepb.load("seitr-ambon")
    assert list(hepb.simulate(model, [40]).loc[40, ["S", "R"]].round(1)) == [127789.6, 237555.3]
    end = hepb.simulate(model.scenario("endemic"), [100]).loc[100]
    assert list(end[["S", "I", "T", "R"]].round(1)) == [134575.2, 226.9, 30.7, 257782.1]
    assert round(end.E, 2) == 7.77


@pytest.mark.parametrize(
    "pulse",
    [
        "steps(0: 0, 50: 2, 50.5: 0)",
        "if(t > 50 and t < 50.5, 2, 0)",
        "if(abs(t - 50) < 0.0005, 1000, 0)",
        "if(2t - 1 > 99 and t/2 < 25.25, 2, 0)",
        "linear(50: 0, 50.01: 100, 50.02: 0)",
        "max(0, 100 - 10000 abs(t - 50))",
        "exp(-100(t - 50)^2) 10/sqrt(pi)",
    ],
)
def test_no_pulse_is_stepped_over(pulse):
    model = hepb.parse(f"u = {pulse}\ndS/dt = -u S\nS(0) = 1000")
    assert hepb.simulate(model, [100]).S[100] == pytest.approx(1000 / math.e, rel=1e-7)


def test_rk4_also_stops_at_breaks_and_leaves_its_grid_alone():
    model = hepb.parse("u = steps(0: 0, 50.03: 2, 50.53: 0)\ndS/dt = -u S\nS(0) = 1000")
    ends = [
        hepb.simulate(model, t, method="rk4", step=0.05).S[100] for t in ([100], [50.2222, 100])
    ]
    assert ends[0] == ends[1] == pytest.approx(1000 / math.e, rel=2e-6)


@pytest.mark.filterwarnings("ignore::hepb.HepbWarning")
def test_rk4_converges_at_fourth_order():
    model = hepb.parse("x' = x(1 - x)\nx(0) = 0.1")
    exact = 1 / (1 + 9 * math.exp(-4))
    errors = [
        abs(hepb.simulate(model, [4], method="rk4", step=h).x[4] - exact) for h in (0.1, 0.05)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)


def test_rk4_with_too_long_a_step_says_so():
    with pytest.warns(hepb.HepbWarning, match="RK4 at this step is off"):
        hepb.simulate(SACR, [1, 2], method="rk4", step=1)


def test_robertsons_stiff_problem_matches_hairer_and_wanner():
    model = hepb.parse(
        "A -> B : 0.04 A\nB -> A : 1e4 B C\nB -> C : 3e7 B^2\nA(0)=1, B(0)=0, C(0)=0"
    )
    end = hepb.simulate(model, [40]).loc[40]
    assert list(end) == pytest.approx([0.7158270687, 9.185534764e-6, 0.2841637457], rel=1e-7)


def test_definitions_and_cumulatives_are_outputs():
    model = hepb.parse("S' = -S\nhalf = S/2\nlost = 1 + cumulative(S)\nS(2020) = 1")
    run = hepb.simulate(model, [2020, 2022])
    assert run.loc[2022].to_dict() == pytest.approx(
        {"S": math.exp(-2), "half": math.exp(-2) / 2, "lost": 2 - math.exp(-2)}
    )


def test_an_infection_that_all_but_dies_out_returns_at_the_right_time():
    model = hepb.parse("I' = steps(0: -1, 25: 1) I\nS' = 0\nI(0) = 1, S(0) = 1000")
    assert hepb.simulate(model, [50]).I[50] == pytest.approx(1, rel=1e-4)


def test_a_fixed_number_of_doses_is_reported_with_its_time_and_term_and_not_clipped():
    model = hepb.parse("S' = -doses\nV' = doses\ndoses = 40\nS(0) = 1000, V(0) = 0")
    with pytest.warns(hepb.HepbWarning, match=r"S goes negative at t = 25\b.*`-doses`"):
        assert hepb.simulate(model, [30]).S[30] == pytest.approx(-200)


def test_a_blow_up_names_the_time_and_the_equation():
    with pytest.raises(hepb.ComputationError, match=r"m.epi:2:1: .*blows up near t = 1\b.*`x`"):
        hepb.simulate(hepb.parse("x(0) = 1\nx' = x^2", "m.epi"), [2])


def test_an_empty_population_in_a_divisor_is_located():
    with pytest.raises(hepb.InputError, match=r"1:9: division by zero: `N` is 0 at the start"):
        hepb.simulate(hepb.parse("S' = -S/N\nN = S\nS(0) = 0"), [1])


def test_a_chattering_switch_ends_with_a_message():
    with pytest.raises(hepb.ComputationError, match=r"no progress|blows up"):
        hepb.simulate(hepb.parse("x' = if(x > 1, -1, 1)\nx(0) = 0"), [5])


@pytest.mark.parametrize("times", [[], [2, 1], [-1], [np.nan], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(hepb.InputError):
        hepb.simulate(SACR, times)


def test_a_switch_on_one_compartment_can_start_to_fill_an_empty_one():
    model = hepb.parse("X' = 1\nY' = if(X < 3, 0, 1000)\nX(2010) = 0, Y(2010) = 0")
    assert hepb.simulate(model, [2012, 2030])["Y"].tolist() == pytest.approx([0, 17000], rel=1e-8)


def test_a_pole_is_not_stepped_over():
    with pytest.raises(hepb.ComputationError, match=r"t = 0\.5"):
        hepb.simulate(hepb.parse("X' = -1/X\nX(0) = 1"), [1])
