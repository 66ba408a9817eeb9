"""Thresholds, sweeps, bifurcations and phase portraits."""

import math

import cases
import numpy as np
import pytest

import hepb

SIR = hepb.parse(cases.OPEN_SIR)
BACKWARD = hepb.parse(cases.BACKWARD)
# R0 = β. On the endemic branch β = 1/((1 - I)(1 + 8I²)), which rises, falls and rises again.
FOLDING_BACK = hepb.parse("I' = β(1 - I)(1 + 8 I^2) I - I\nβ = 1.2")


def test_threshold_of_recovery_is_beta_less_mu():
    (crossing,) = hepb.threshold(SIR, "γ").crossings
    assert (crossing.value, crossing.formula, crossing.persists_to) == (1.9, "beta - mu", None)


def test_no_share_above_one_is_offered():
    model = hepb.parse(
        "S' = μ - β(1 - 0.5p)SI - μS - (1 - p)0\nI' = β(1 - 0.5p)SI - I\nβ = 3, μ = 1, p = 0.5"
    )
    found = hepb.threshold(model, "p")
    assert (found.thresholds, found.limits, found.complete) == ((), (0, 1), True)
    assert "No admissible value" in str(found)


def test_both_thresholds_of_a_hump_are_found():
    model = hepb.parse(cases.OPEN_SIR.replace("βSI", "(a/(1 + a^2))βSI") + "a = 1")
    assert hepb.threshold(model, "a").thresholds == pytest.approx(
        (2 - math.sqrt(3), 2 + math.sqrt(3))
    )


def test_a_threshold_with_no_polynomial_is_found_numerically():
    model = hepb.parse(cases.OPEN_SIR.replace("βSI", "exp(-a)βSI") + "a = 0")
    found = hepb.threshold(model, "a")
    assert (found.thresholds, found.complete) == (pytest.approx((math.log(4),)), False)


def test_threshold_does_not_promise_elimination_before_the_fold():
    found = hepb.threshold(BACKWARD, "beta")
    assert found.thresholds == pytest.approx((7.07,))
    assert found.crossings[0].persists_to == pytest.approx(5.53992537, rel=1e-7)
    assert "can persist" in str(found)


def test_backward_case():
    result = hepb.bifurcate(BACKWARD, "beta", 1, 10)
    assert [(p.kind, p.value) for p in result.points] == [
        ("fold", pytest.approx(5.53992537, rel=1e-8)),
        ("transcritical", pytest.approx(7.07, rel=1e-8)),
    ]
    assert result.direction == "backward"
    assert result.persists == pytest.approx((5.53992537, 7.07))
    assert [branch.kind for branch in result.branches] == ["disease-free", "endemic"]


def test_hopf_case():
    result = hepb.bifurcate(hepb.parse(cases.HOPF), "b", 0.001, 0.1)
    hopf, second, fold = result.points
    assert [point.kind for point in result.points] == ["hopf", "hopf", "fold"]
    assert hopf.value == pytest.approx(0.02208923, abs=5e-9)
    assert list(hopf.state.values()) == pytest.approx([195.380, 0.041037, 4.16831], rel=2e-5)
    # The upper state is stable again just before the fold, as its exact equilibria confirm.
    for b, stable in ((second.value - 1e-7, False), ((second.value + fold.value) / 2, True)):
        found = hepb.analyze(hepb.parse(cases.HOPF).with_values(b=b), quick=True)
        assert found.equilibria[-1].stable is stable


def test_sir_coefficients_are_those_of_the_centre_manifold():
    result = hepb.bifurcate(SIR, "β", 0, 2)
    (point,) = result.points
    assert (point.value, result.direction, result.persists) == (pytest.approx(0.5), "forward", None)
    assert (point.a, point.b) == pytest.approx((-2 * 0.5**2 / 0.1, 1))


def test_a_branch_that_leaves_forwards_and_folds_back_is_not_trusted():
    folds = sorted(1 / ((1 - i) * (1 + 8 * i**2)) for i in np.roots([-24, 16, -1]))
    result = hepb.bifurcate(FOLDING_BACK, "β", 0.1, 2)
    assert result.direction == "forward"
    assert [p.value for p in result.points if p.kind == "fold"] == pytest.approx(folds)
    assert result.persists[0] == pytest.approx(folds[0])
    assert hepb.threshold(FOLDING_BACK, "β").crossings[0].persists_to == pytest.approx(folds[0])


def test_a_second_strain_invades_where_its_growth_rate_passes_zero():
    result = hepb.bifurcate(hepb.parse(cases.TWO_STRAINS), "nu", 0, 3)
    assert [(p.kind, p.value) for p in result.points] == [("transcritical", pytest.approx(1.1))]


def test_sweep_gives_table_3_of_mseicr():
    result = hepb.sweep(hepb.load("mseicr"), {"u1": [0.07, 0.1, 0.15, 0.2, 0.3]})
    equation_9 = 1.4393140275 * (0.0621 + 0.11) / (0.0621 + result.values["u1"])
    assert result.r0 == pytest.approx(equation_9)
    assert list(result.r0.round(4)[[0, 1, 3, 4]]) == [1.8751, 1.5281, 0.9451, 0.6841]
    assert result.outcomes.endemic[:3, 4] == pytest.approx([0.01581, 0.01171, 0.00487], abs=1e-5)
    assert list(result.outcomes.disease_free_stable) == [0, 0, 0, 1, 1]


def test_a_grid_matches_the_closed_forms_at_every_point():
    beta, gamma = np.linspace(0.11, 3, 30), np.linspace(0.1, 2, 20)
    result = hepb.sweep(SIR, {"β": beta, "γ": gamma})
    r0 = beta[:, None] / (gamma + 0.1)
    assert result.r0 == pytest.approx(r0)
    infected = np.where(r0 > 1, 0.1 * (r0 - 1) / beta[:, None], np.nan)
    assert result.outcomes.endemic[:, 1] == pytest.approx(infected.ravel(), nan_ok=True)


def test_a_sweep_notices_where_a_conserved_total_stops_being_conserved():
    model = hepb.parse(
        "S' = bN - βSI/N - dS + γI\nI' = βSI/N - (γ + d)I\nN = S + I\n"
        "b = 1, d = 1, β = 6, γ = 1\nS(0) = 9, I(0) = 1"
    )
    assert hepb.sweep(model, {"b": [1, 2]}).r0 == pytest.approx([3, 2])


def test_phase_portrait_keeps_the_invariant_of_closed_sir():
    result = hepb.phase(hepb.load("sir"), "S", "I")
    assert len(result.runs) > 8
    for S, I in (run.T for run in result.runs):
        assert np.ptp(S + I - 1000 / 3 * np.log(S)) < 1e-3
        assert (S + I).max() <= 1000 + 1e-6


SIS = "I' = b I (1 - I) - g I\nb = 0.8, g = 0.4\nI(0) = 0.01"
CLOSED = "S -> I : b S I/N\nI -> R : g I\nN = S + I + R\nb = 0.8, g = 0.4\nS(0) = 99, I(0) = 1\n"


def test_a_branch_is_followed_to_where_every_state_vanishes():
    found = hepb.bifurcate(hepb.parse(SIS), "b", 0, 2)
    (endemic,) = [branch for branch in found.branches if branch.kind == "endemic"]
    assert found.warnings == ()
    assert endemic.states["I"] == pytest.approx(1 - 0.4 / endemic.values, abs=1e-7)


def test_a_cumulative_output_changes_neither_r0_nor_the_phase_portrait():
    plain, counting = hepb.parse(CLOSED), hepb.parse(CLOSED + "cured = cumulative(g I)")
    assert hepb.analyze(counting).sensitivity == pytest.approx({"b": 1, "g": -1})
    assert hepb.phase(counting).runs[3] == pytest.approx(hepb.phase(plain).runs[3])


def test_changing_rates_can_be_held_for_a_threshold_a_sweep_and_a_bifurcation():
    model = hepb.parse(SIS.replace("g I", "(g + steps(0: 0, 10: 0.1)) I"))
    with pytest.raises(hepb.InputError, match="--at"):
        hepb.threshold(model, "b")
    found = hepb.threshold(model, "b", at=12)
    assert found.thresholds == pytest.approx([0.5])
    assert "t = 12" in found.warnings[0]
    assert hepb.sweep(model, {"b": [1]}, at=12).r0 == pytest.approx([2])
    assert hepb.bifurcate(model, "b", 0, 1, at=12).points[0].value == pytest.approx(0.5)
    assert "t = 12" in hepb.analyze(model, at=12).verdict


def test_a_threshold_in_a_growing_population_says_that_it_is_of_shares():
    found = hepb.threshold(hepb.parse(CLOSED + "-> S : 0.1 N"), "g")
    assert found.thresholds == pytest.approx([0.8 - 0.1])
    assert "infected share" in str(found)
    assert any("proportions" in warning for warning in found.warnings)


def test_a_loss_that_rounding_hides_in_a_huge_population_makes_no_equilibrium():
    # The total falls whenever I > 0, so there can be no endemic state.
    text = "S' = 0.1 I - b S I/(S + I) + 0.3 I\nI' = b S I/(S + I) - 0.4 I - min(5, 0.1 I)\n"
    found = hepb.analyze(hepb.parse(text + "b = 0.49995\nS(0) = 990, I(0) = 10"))
    assert [e.kind for e in found.equilibria] == ["disease-free"]


@pytest.mark.parametrize("name", ["regions", "sacr"])
def test_a_sweep_agrees_with_analyze_where_a_value_of_zero_changes_the_kind_of_model(name):
    model = hepb.load(name)
    for parameter in model.values:
        alone = hepb.analyze(model.with_values({parameter: 0}), quick=True).r0.value
        (swept,) = hepb.sweep(model, {parameter: [0]}, equilibria=False).r0
        assert swept == pytest.approx(math.nan if alone is None else alone, nan_ok=True)
