import math

import cases
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import value_of

import hepb
from hepb.analysis.facts import Facts
from hepb.analysis.many import Explorer
from hepb.analysis.roots import endemic_roots
from hepb.model.printing import to_text


def analyze(text, **options):
    return hepb.analyze(hepb.parse(text), **options)


def states(result, kind=None):
    return [tuple(e.state.values()) for e in result.equilibria if kind in (None, e.kind)]


def sir(incidence, values="β = 2"):
    return f"S' = μ - {incidence} - μS\nI' = {incidence} - (γ + μ)I\nγ = 0.4, μ = 0.1, {values}"


def test_closed_sir_r0_is_beta_over_gamma():
    result = hepb.analyze(hepb.load("sir"))
    assert (result.r0.value, result.r0.formula) == (pytest.approx(3), "beta/gamma")
    assert states(result) == [(1000, 0, 0)]
    assert any("family" in note for note in result.notes)


def test_closed_sir_keeps_those_immune_at_the_start():
    model = hepb.load("sir").with_values({"S(0)": 190, "R(0)": 800})
    result = hepb.analyze(model)
    assert result.r0.value == pytest.approx(3 * 0.2)
    assert result.equilibria[0].stable is None


def test_a_missing_start_that_matters_is_assumed_out_loud():
    result = analyze("S' = -βSI/N\nI' = βSI/N - γI\nR' = γI\nβ = 3, γ = 1, N = 1000")
    assert result.r0.value == pytest.approx(3)
    assert "S = N is assumed" in result.warnings[0]


def test_flows_and_equations_give_the_same_results():
    flows = (
        "-> S : μ\nS -> I : βSI\nI -> R : γI\nS -> : μS\nI -> : μI\nR -> : μR\n"
        "β = 2, γ = 0.4, μ = 0.1"
    )
    first, second = analyze(flows), analyze(cases.OPEN_SIR)
    assert first.r0.formula == second.r0.formula
    assert states(first) == states(second) == [(1, 0, 0), pytest.approx((0.25, 0.15, 0.6))]


def test_a_conserved_total_decides_nothing():
    result = analyze(
        "S' = -βSI/N + γI\nI' = βSI/N - γI\nN = S + I\nβ = 2, γ = 1\nS(0) = 90, I(0) = 10"
    )
    assert states(result) == [(100, 0), (50, 50)]
    assert [e.eigenvalues for e in result.equilibria] == [pytest.approx((1,)), pytest.approx((-1,))]
    assert [e.stable for e in result.equilibria] == [False, True]


def test_vector_and_host():
    result = analyze(cases.VECTOR_HOST)
    assert result.r0.value == pytest.approx(math.sqrt(6))
    assert result.r0.formula.startswith("sqrt(")
    assert states(result, "endemic") == [pytest.approx((3 / 8, 5 / 8, 4 / 9, 5 / 9))]


def test_two_strains_have_a_boundary_state_and_coexist():
    result = analyze(cases.TWO_STRAINS)
    assert (result.r0.value, result.r0.formula) == (3, "max(beta1/(b + g1), beta2/(b + g2))")
    assert states(result) == [
        (1, 0, 0),
        pytest.approx((5 / 9, 1 / 6, 5 / 18)),
        pytest.approx((1 / 3, 0, 2 / 3)),
    ]
    assert [e.stable for e in result.equilibria] == [False, True, False]
    assert result.equilibria_complete


def test_the_numerical_search_finds_the_same_states_as_the_proof():
    result = analyze(cases.TWO_STRAINS.replace("ν I1 I2", "ν I1 I2 exp(1e-12 S)"))
    assert not result.equilibria_complete
    assert states(result) == [
        pytest.approx(s, abs=1e-9) for s in states(analyze(cases.TWO_STRAINS))
    ]


def test_equal_strains_have_no_index_where_r0_has_a_corner():
    result = hepb.analyze(hepb.parse(cases.TWO_STRAINS).with_values(β1=3))
    assert "beta1" not in result.sensitivity
    assert any("corner" in warning for warning in result.warnings)


def test_backward_case_has_two_endemic_states_below_the_threshold_and_says_so():
    result = analyze(cases.BACKWARD)
    assert result.r0.value == pytest.approx(0.84865629)
    assert [e.state["I"] for e in result.equilibria] == pytest.approx([0, 0.09083160, 0.49083507])
    assert [e.stable for e in result.equilibria] == [True, False, True]
    assert "large outbreak persists" in str(result)
    assert "It dies out" not in str(result)


def test_a_logistic_population_has_r0_at_its_carrying_capacity():
    result = analyze("S' = rS(1 - S/K) - βSI\nI' = βSI - γI\nr = 1, K = 100, β = 0.02, γ = 1")
    assert (result.r0.value, result.r0.formula) == (pytest.approx(2), "K*beta/gamma")
    assert states(result) == [(0, 0), (100, 0), (50, 25)]


def test_incidence_that_is_not_rational_is_solved_numerically():
    result = analyze(sir("β exp(-m I) S I", "β = 2, m = 3"))
    infected = brentq(lambda i: 2 * math.exp(-3 * i) * (1 - 5 * i) - 0.5, 0, 1)
    assert result.r0.formula == "beta/(gamma + mu)"
    assert states(result, "endemic") == [pytest.approx((1 - 5 * infected, infected))]
    assert not result.equilibria_complete


@pytest.mark.parametrize(
    ("incidence", "r0"),
    [
        ("β S I/(1 + 3I)", 4),
        ("S(1 - exp(-β I))", 4),
        ("(βSI - 0.25βSI)", 3),
        ("β(1 - 0.25)SI", 3),
        ("β S I^2", 0),
    ],
)
def test_each_form_of_incidence_has_its_known_r0(incidence, r0):
    assert analyze(sir(incidence)).r0.value == pytest.approx(r0)


def test_incidence_with_an_infinite_slope_has_no_r0_but_has_its_endemic_state():
    result = analyze(sir("β S sqrt(I)"))
    assert "no finite slope" in result.r0.reason
    ((S, I),) = states(result, "endemic")
    assert 2 * S * math.sqrt(I) == pytest.approx(0.5 * I)


def test_a_share_that_depends_on_the_force_of_infection_stays_a_transition():
    """Medley and others (2001): the younger the infected, the more become carriers."""
    result = analyze(
        "x' = μ - (λ + μ)x\ny' = λx - (γ + μ)y\nc' = qγy - (r + μ)c\nλ = β(y + 0.16c)\n"
        "q = f + (1 - f)exp(-0.645 λ^(-0.455))\nμ = 0.02, γ = 4, r = 0.02, β = 2, f = 0.05"
    )
    assert result.r0.value == pytest.approx(2 / 4.02 * (1 + 0.16 * 0.05 * 4 / 0.04))
    assert (result.infected, result.equilibria[0].stable) == (("y", "c"), True)


def test_treatment_that_jumps_with_the_first_case_has_no_r0():
    result = analyze(sir("βSI").replace("(γ + μ)I", "(γ + μ)I - if(I > 0, 0.01, 0)"))
    assert (result.r0.value, result.equilibria[0].stable) == (None, None)


@pytest.mark.parametrize("population", ["N = S + I", "N' = -dI"])
def test_infection_that_shrinks_the_population_persists_in_its_proportions(population):
    result = analyze(
        f"S' = μN - βSI/N - μS\nI' = βSI/N - (μ + d)I\n{population}\nβ = 2, μ = 0.1, d = 0.4"
    )
    assert (result.r0.value, result.proportions) == (pytest.approx(4), True)
    assert states(result, "endemic") == [pytest.approx((1 / 16, 15 / 16))]


def test_sis_in_one_equation():
    result = analyze("I' = β(N - I)I/N - γI\nβ = 3, γ = 1, N = 90")
    assert (result.r0.value, states(result)) == (3, [(0,), (60,)])


def test_a_tally_of_deaths_does_not_hide_the_endemic_state():
    result = analyze(sir("βSI") + "\nD' = γ I")
    assert states(result, "endemic") == [pytest.approx((0.25, 0.15))]
    assert any("No rate depends on D" in note for note in result.notes)


def test_changing_rates_get_a_plain_statement_and_can_be_held():
    model = hepb.load("sir").scenario("distancing")
    result = hepb.analyze(model)
    assert (result.r0.value, result.equilibria) == (None, ())
    assert "3 at the start and 0.9 after t = 20" in result.r0.reason
    assert hepb.analyze(model, at=30).r0.value == pytest.approx(0.9)


def test_a_population_that_grows_under_mass_action_has_no_r0():
    result = analyze(
        "S' = b(S + I) - dS - βSI\nI' = βSI - (d + γ)I\nb = 2, d = 1, β = 1, γ = 3\n"
        "S(0) = 7, I(0) = 1"
    )
    assert result.r0.value is None
    assert any("one case causes 2 others" in warning for warning in result.warnings)


def test_at_the_threshold_the_linearisation_cannot_decide():
    assert [e.stable for e in analyze(sir("βSI", "β = 0.5")).equilibria] == [None]


def test_unused_parameters_and_draining_terms_are_reported():
    warnings = analyze(sir("βSI", "β = 2, w = 1, d = 1").replace("- μS", "- μS - d")).warnings
    assert "No equation uses w." in warnings
    assert "`-d` can drive S below zero." in warnings


def test_a_term_that_is_no_inflow_is_refused_as_a_new_infection():
    with pytest.raises(hepb.InputError, match=r"not an inflow.*\n.*\n.*\nChoose from `β S I`"):
        analyze(cases.OPEN_SIR + "new infections: γ I")


@pytest.mark.parametrize("first", ["β", "βI"])
def test_definitions_that_double_at_each_step_do_not_hang(first):
    chain = "\n".join(f"a{i} = (a{i - 1} + a{i - 1})/2" for i in range(1, 60))
    incidence = "a59 S" if "I" in first else "a59 S I"
    result = analyze(f"{sir(incidence)}\na0 = {first}\n{chain}")
    assert (result.r0.value, result.r0.formula) == (pytest.approx(4), None)


def test_sixty_states_get_their_numbers_and_a_word_on_the_missing_formula():
    result = analyze(cases.staged(58))
    surviving = 5.8 / 5.82
    r0 = 0.6 * sum(surviving**k for k in range(58)) / 5.82
    assert (result.r0.value, result.r0.formula) == (pytest.approx(r0), None)
    assert result.equilibria[1].state["S"] == pytest.approx(1 / r0)
    assert "No closed form" in str(result)


@pytest.mark.parametrize("text", [cases.HOPF, cases.BACKWARD, cases.VECTOR_HOST])
def test_routh_tables_count_the_unstable_eigenvalues(text):
    for equilibrium in analyze(text).equilibria:
        factors = equilibrium.linearisation.factors
        columns = [np.sign([row[0] for row in factor.routh]) for factor in factors]
        changes = sum(int((np.diff(column) != 0).sum()) for column in columns)
        assert changes == sum(z.real > 0 for z in equilibrium.eigenvalues)
        roots = np.concatenate([np.roots(factor.coefficients) for factor in factors])
        assert np.sort_complex(roots) == pytest.approx(np.sort_complex(equilibrium.eigenvalues))


rates = st.integers(1, 40).map(lambda n: n / 10)


@st.composite
def random_models(draw):
    """Two susceptible groups and up to three infected stages, wired at random."""
    infected = [f"I{i}" for i in range(draw(st.integers(1, 3)))]
    some = st.lists(st.sampled_from(infected), min_size=1, unique=True)
    divisor = draw(st.sampled_from(["", "/N"]))
    flows = [
        ("", "S", ""),
        ("S", "V", "S"),
        ("V", "S", "V"),
        *((s, "", s) for s in ["S", "V", *infected]),
    ]
    for source in ("S", "V"):
        target = draw(st.sampled_from(infected))
        flows += [(source, target, f"{source} {i}{divisor}") for i in draw(some)]
    flows += [
        (a, b, a) for a in infected for b in ["S", *infected] if a != b and draw(st.booleans())
    ]
    flows += [("", "I0", f"{infected[-1]}")] * draw(st.booleans())
    lines = [
        f"{a} -> {b} : p{i} {rate}\np{i} = {draw(rates)}" for i, (a, b, rate) in enumerate(flows)
    ]
    return hepb.parse(
        "\n".join(
            [*lines, f"N = S + V + {' + '.join(infected)}", f"infected: {', '.join(infected)}"]
        )
    )


def flow_rates(model, state):
    known = {**model.values, **state, "N": sum(state.values())}
    return np.array([value_of(to_text(expr), known) for expr in model.equations.values()])


def growth_of_infection(model, healthy):
    columns = [flow_rates(model, {**healthy, s: 1e-20j}).imag * 1e20 for s in model.infected]
    rows = [model.states.index(s) for s in model.infected]
    return np.linalg.eigvals(np.transpose(columns)[rows]).real.max()


@settings(max_examples=60)
@given(random_models())
def test_r0_exceeds_one_exactly_when_infection_can_invade(model):
    found = Facts(model).invasion
    growth = growth_of_infection(model, dict(zip(model.states, found.state, strict=True)))
    assert abs(growth) < 1e-9 or (found.value > 1) == (growth > 0)


@settings(max_examples=15)
@given(random_models())
def test_equilibria_are_at_rest_and_indices_match_differences(model):
    facts = Facts(model)
    # Where births just replace the exits, R0 jumps from one definition to the other.
    assume(not facts.invasion.warnings)
    for x in [facts.invasion.state, *endemic_roots(facts.system).states]:
        assert flow_rates(model, dict(zip(model.states, x, strict=True))) == pytest.approx(
            0, abs=1e-8
        )
    explorer = Explorer(model)
    for name, index in facts.indices.items():
        low, high = explorer.r0({name: model.values[name] * np.array([1 - 1e-6, 1 + 1e-6])})
        assert index == pytest.approx(
            (high - low) / (2e-6 * facts.invasion.value), rel=1e-4, abs=1e-6
        )
