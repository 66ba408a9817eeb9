import math
from functools import cache

import numpy as np
import pytest
from control_oracle import CASES, SEIR, direct, seir
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import module, run, run_json

import hepb
from hepb.model.calculus import derivative
from hepb.model.evaluate import evaluate
from hepb.report.blocks import Document
from hepb.report.tex import to_tex
from hepb.report.views.pontryagin import condition_blocks
from hepb.studies.control.dynamics import Dynamics
from hepb.studies.control.problem import problem_of

QUADRATIC = "minimize: 0.1 I + u^2"


@cache
def solved(name):
    return hepb.control(CASES[name].model())


def line(section, start=0, more=""):
    """x' = u."""
    return hepb.parse(f"x' = u\nu = 0\nx(0) = {start}\n{more}\n[control]\n{section}")


@pytest.mark.parametrize(
    ("c", "idle", "optimal"), [(0.0001, 13.451663, 13.396728), (0.001, 46.472059, 24.18567)]
)
def test_lenhart_and_workmans_objectives(c, idle, optimal):
    found = hepb.control(seir(QUADRATIC).with_values(c=c))
    assert found.converged
    assert found.plans[0].objective == pytest.approx(idle, abs=1e-6)
    assert found.objective == pytest.approx(optimal, abs=1e-5)


def test_lenhart_and_workman_vaccinate_fully_until_1_04():
    first, second = hepb.control(seir(QUADRATIC)).phases["u"]
    assert (first.level, second.level) == ("upper", "between")
    assert first.end == pytest.approx(1.04, abs=0.01)


@pytest.mark.parametrize("name", CASES)
def test_the_objective_is_within_a_thousandth_of_casadis(name):
    found, reference = solved(name), direct(module("casadi"), CASES[name], 100)
    assert found.converged
    assert found.warnings == ()
    assert found.objective == pytest.approx(reference, rel=1e-3)


def test_a_linear_cost_gives_one_switch_between_the_bounds():
    found = solved("bang-bang")
    assert [phase.level for phase in found.phases["u"]] == ["upper", "lower"]
    assert found.conditions.rules["u"].kind == "linear"


def test_a_bang_bang_switch_is_where_the_closed_form_puts_it():
    # H = -x + u (1 + λ) with λ = t - 3, so u = 1 until t = 2, and J = -2.
    found = hepb.control(line("until: 3\ncontrols: u in [0, 1]\nminimize: u - x"))
    assert found.objective == pytest.approx(-2, abs=1e-7)
    assert found.phases["u"][0].end == pytest.approx(2, abs=1e-3)
    assert found.adjoints["x"] == pytest.approx(found.t - 3, abs=1e-8)


def test_a_singular_arc_holds_the_state_at_its_target():
    found = hepb.control(line("until: 2\ncontrols: u in [-1, 1]\nminimize: x^2", start=1))
    assert found.converged
    assert found.objective == pytest.approx(1 / 3, abs=1e-6)
    assert "singular arc" in str(found)


@settings(max_examples=8)
@given(st.floats(0.1, 10), st.floats(-6, 6), st.floats(-6, 6))
def test_the_regulator_matches_riccatis_solution_in_any_units(q, size, weight):
    x0, w = 10.0**size, 10.0**weight
    section = f"until: 1\ncontrols: u in [{-5 * x0!r}, {5 * x0!r}]\nminimize: w(q x^2 + u^2)"
    found = hepb.control(line(section, repr(x0), f"q = {q!r}\nw = {w!r}"))
    k = math.sqrt(q)
    assert found.converged
    assert found.objective == pytest.approx(w * x0**2 * k * math.tanh(k), rel=1e-6)
    exact = -k * np.sinh(k * (1 - found.t)) / math.cosh(k)
    assert found.controls["u"] / x0 == pytest.approx(exact, abs=1e-3)


def test_a_budget_and_its_shadow_price_match_the_closed_form():
    # Maximise x(4) with the integral of u² at most B: u = sqrt(B/4), J = -2 sqrt(B).
    section = "until: 4\ncontrols: u in [0, 5]\nminimize: -u\nbudget: u^2 <= 9"
    found = hepb.control(line(section))
    assert found.objective == pytest.approx(-6, rel=1e-6)
    assert found.shadow_price == pytest.approx(1 / 3, rel=1e-4)
    assert found.plans[-1].spent <= 9 * (1 + 1e-8)


def test_a_budget_that_does_not_bind_changes_nothing():
    found = hepb.control(seir(f"{QUADRATIC}\nbudget: u S <= 1e6"))
    assert (found.objective, found.shadow_price) == (pytest.approx(24.18567, abs=1e-5), 0)


def test_a_budget_of_nothing_leaves_no_control():
    found = hepb.control(seir(f"{QUADRATIC}\nbudget: u S <= 0"))
    assert found.converged
    assert found.objective == pytest.approx(46.472059, abs=1e-5)


def test_a_budget_that_only_a_varying_plan_meets_is_met():
    section = "until: 1\ncontrols: u in [0, 1]\nminimize: u^2\nbudget: (u - t)^2 <= 1/48"
    found = hepb.control(line(section))
    assert [plan.within_budget for plan in found.plans] == [False, False, True]
    assert found.objective == pytest.approx(0.75**2 / 3, rel=1e-6)


def test_a_control_jumps_with_its_price_and_no_short_pulse_is_missed():
    section = "until: 100\ncontrols: u in [0, 9]\nminimize: (u - if(t > 50 and t < 50.01, 2, 1))^2"
    found = hepb.control(line(section))
    assert found.plans[0].objective == pytest.approx(100.03)
    assert found.converged
    assert np.interp([49.99, 50.005, 50.02], found.t, found.controls["u"]) == pytest.approx(
        [1, 2, 1], abs=1e-3
    )


def test_a_terminal_cost_may_hold_a_running_total():
    whole = hepb.control(seir("minimize: u^2\nterminal: 0.1 cumulative(I)"))
    assert whole.objective == pytest.approx(24.18567, abs=1e-5)


def test_a_control_may_replace_a_schedule_and_act_through_definitions():
    text = SEIR.replace("u = 0", "u = steps(0: 0, 5: 1)\nk = d + u\ndoses = (k - d) S")
    found = hepb.control(hepb.parse(text.replace("u S", "doses") + QUADRATIC))
    assert found.objective == pytest.approx(24.18567, abs=1e-5)
    assert found.conditions.rules["u"].kind == "quadratic"


def test_the_better_of_two_local_minima_is_taken():
    section = "until: 1\ncontrols: u in [-3, 3]\nminimize: u^2\nterminal: 5(x^2 - 1)^2 + x"
    x = np.linspace(-2, 2, 400_001)
    found = hepb.control(line(section))
    assert found.objective == pytest.approx((x**2 + 5 * (x**2 - 1) ** 2 + x).min(), abs=1e-6)


def test_a_second_local_minimum_is_reported():
    section = "until: 1\ncontrols: u in [-1, 1]\nminimize: u^2\nterminal: x - 3x^2"
    found = hepb.control(line(section))
    assert found.objective == pytest.approx(-3)
    assert any("local minimum, near -1." in warning for warning in found.warnings)


@pytest.mark.parametrize("name", ["sacr", "mseicr", "two-dose"])
def test_more_freedom_never_costs_more(name):
    idle, constant, first, second, both = (plan.objective for plan in solved(name).plans)
    assert both < min(constant, first, second) <= max(constant, first, second) < idle


def test_the_best_constant_is_the_least_of_a_scan():
    case = CASES["terminal"]

    def objective(u):
        run = solve_ivp(lambda t, y: case.rates(y, [u])[0], (0, 20), case.start, rtol=1e-9)
        return 20 * u**2 + case.terminal(run.y[:, -1])

    plan = solved("terminal").plans[1]
    u = plan.controls["u"][0]
    assert plan.objective == pytest.approx(objective(u), rel=1e-6)
    assert all(objective(other) > plan.objective for other in (0, u - 0.01, u + 0.01, 0.9))


def test_the_adjoint_gradient_matches_differences():
    dynamics = Dynamics(problem_of(hepb.load("two-dose")))
    t, random = np.linspace(0, 10, 7), np.random.default_rng(0)
    u, direction = random.uniform(0.2, 0.8, (2, 7, 2))
    ahead, behind = (dynamics.forward(t, u + h * direction).objective for h in (1e-4, -1e-4))
    dynamics.forward(t, u)
    slope = (dynamics.backward(1, 0)[1] * direction).sum()
    assert slope == pytest.approx((ahead - behind) / 2e-4, rel=1e-6)


def values_at(found, i):
    conditions = found.conditions
    values = {**found.model.values, "t": found.t[i]}
    values |= {name: column[i] for name, column in {**found.states, **found.controls}.items()}
    values |= {name: found.adjoints[state][i] for state, name in conditions.adjoints.items()}
    values[conditions.multiplier] = found.shadow_price
    for name, expr in conditions.definitions.items():
        values[name] = evaluate(expr, values)
    return values


@pytest.mark.parametrize("name", ["sacr", "mseicr", "two-dose", "budget", "terminal"])
def test_the_solution_obeys_the_printed_conditions(name):
    found = solved(name)
    conditions = found.conditions
    along = [values_at(found, i) for i in range(len(found.t))]
    for state, adjoint in conditions.adjoints.items():
        slopes = [evaluate(conditions.equations[adjoint], values) for values in along]
        change = np.trapezoid(slopes, found.t)
        end = evaluate(conditions.transversality[adjoint], along[-1])
        tolerance = 5e-3 * np.abs(found.adjoints[state]).max() + 1e-12
        assert found.adjoints[state][0] == pytest.approx(end - change, abs=tolerance)
    for control, rule in conditions.rules.items():
        wanted = [evaluate(rule.stationary, values) for values in along]
        clipped = np.clip(wanted, *found.problem.bounds[control])
        assert found.controls[control] == pytest.approx(clipped, abs=5e-3)


@pytest.mark.parametrize("name", ["sacr", "mseicr", "budget"])
def test_printed_adjoint_equations_are_minus_the_slopes_of_the_printed_hamiltonian(name):
    conditions, values = solved(name).conditions, values_at(solved(name), 30)
    for state, adjoint in conditions.adjoints.items():
        expected = -evaluate(derivative(conditions.hamiltonian, state), values)
        assert evaluate(conditions.equations[adjoint], values) == pytest.approx(expected)


def test_adjoints_take_a_letter_that_the_model_does_not_use():
    assert solved("sacr").conditions.adjoints["S"] == "lambda_S"
    assert solved("mseicr").conditions.adjoints["S"] == "p_S"


def test_latex_sets_out_the_conditions():
    latex = to_tex(Document("", "", list(condition_blocks(solved("sacr")))), {})
    assert (
        r"\frac{d \lambda_{R}}{dt} &= -\frac{\partial H}{\partial R} = \mu_{0} \lambda_{R}" in latex
    )
    assert r"\lambda_{C} (20) &= 0" in latex
    assert r"\frac{S (\lambda_{S} - \lambda_{R})}{20}" in latex
    assert "illustrative" in latex


def test_a_problem_without_a_minimum_is_never_shown_as_optimal(tmp_path):
    # The infimum, 0, needs a control that switches between -1 and 1 infinitely often.
    path = tmp_path / "chatter.epi"
    path.write_text(line("until: 1\ncontrols: u in [-1, 1]\nminimize: 1e6 x^2 + 1 - u^2").text)
    outputs = [tmp_path / name for name in ("a.svg", "a.csv")]
    shown = run("control", path, "-o", outputs[0], "-o", outputs[1], status=1).stdout
    for text in (shown, *(output.read_text("utf-8") for output in outputs)):
        assert "not converged" in text.lower()
        assert "the optimal plan" not in text


def test_a_jump_on_a_compartment_withholds_the_verdict():
    found = hepb.control(
        line("until: 2\ncontrols: u in [0, 1]\nminimize: (u - 1)^2 + if(x > 1, 1, 0)")
    )
    assert not found.converged
    assert "`x > 1`" in found.doubt


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("controls: u in [1, 0]\nminimize: x", r"<text>:7:16: the bounds of `u` are reversed"),
        (
            "controls: u in [1, 2]\nminimize: x\nbudget: u <= 1",
            r":9:9: .* cannot be met.* spends 2",
        ),
        ("controls: u in [0, 1]\nminimize: x\nterminal: u", "cannot stand in the terminal cost"),
        ("controls: k in [0, 1]\nminimize: x", "`k` is in no equation and no cost"),
        ("controls: u in [0, 1]\nminimize: 1/x", "division by zero: `x` is 0 at the start"),
    ],
)
def test_a_bad_problem_gets_its_place_and_cause(section, message):
    with pytest.raises(hepb.InputError, match=message):
        hepb.control(line(f"until: 2\n{section}", more="k = 1"))


def test_a_model_without_the_section_is_told_what_to_add():
    assert "controls: u in [0, 0.9]" in run("control", "sir", status=2).stderr


def test_a_model_that_blows_up_says_when():
    model = hepb.parse(
        line("until: 2\ncontrols: u in [0, 1]\nminimize: x", 1).text.replace("= u", "= x^2 - u")
    )
    with pytest.raises(hepb.ComputationError, match=r"with no control, .* near t = 1\n"):
        hepb.control(model)


def test_identical_strata_share_the_unstratified_optimum():
    text = (
        hepb.load("sir").text
        + "\n[control]\nuntil: 30\ncontrols: gamma in [0.1, 1]\nminimize: I + 100 gamma^2"
    )
    split = hepb.parse(
        text + "\n[strata region]\nvalues:\n| region | share |\n| a | 30% |\n| b | 70% |"
    )
    assert hepb.control(split).objective == pytest.approx(hepb.control(hepb.parse(text)).objective)


def test_an_exception_from_progress_cancels():
    def cancel(done, total):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        hepb.control(seir(QUADRATIC), progress=cancel)


def test_json_holds_the_plan_and_its_conditions():
    data = run_json("control", "sacr", "--no-subsets", "--set", "v=0.3")
    assert data["converged"] is True
    assert data["objective"] == pytest.approx(solved("sacr").objective, rel=1e-7)
    assert len(data["t"]) == len(data["controls"]["rho2"])
    assert [plan["kind"] for plan in data["plans"]] == ["none", "constant", "all"]
    assert data["conditions"]["controls"]["v"]["formula"] == (
        "min(0.9, max(0, S*(lambda_S - lambda_R)/20))"
    )
    assert "set for v is not used" in data["warnings"][0]


@pytest.mark.parametrize("form", ["json", "csv", "svg"])
def test_the_weights_are_called_illustrative_in_every_form(form, tmp_path):
    *_, path = hepb.save(solved("two-dose"), tmp_path / f"plan.{form}")
    assert "illustrative" in path.read_text("utf-8")
