"""The five source papers, against figures recomputed with SciPy from their equations."""

from functools import cache

import pytest
import sympy
from support import value_of

import hepb


@cache
def analysis(name, scenario="base", **values):
    return hepb.analyze(hepb.load(name).scenario(scenario).with_values(values))


def printed(text):
    """Equal to the digits given."""
    return pytest.approx(float(text), abs=0.5001 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize(
    ("name", "scenario", "values", "r0"),
    [
        ("sacr", "base", {}, "0.18223774"),
        ("sacr", "endemic", {}, "2.32441919"),
        ("mseicr", "base", {}, "1.43931"),
        ("seitr", "base", {}, "0.020269"),
        ("seitr", "base", {"beta": 0.072}, "0.182421"),
        ("seitr", "endemic", {}, "1.013452"),
        ("seitr-ambon", "endemic", {}, "0.92625"),
        ("two-dose", "base", {}, "1.25702424"),
        ("two-dose", "disease-free", {}, "0.75305902"),
        ("vertical", "base", {}, "0.64028782"),
        ("vertical", "untreated", {}, "1.15623052"),
    ],
)
def test_r0_and_its_formula_give_the_recomputed_value(name, scenario, values, r0):
    result = analysis(name, scenario, **values)
    assert result.r0.value == printed(r0)
    assert value_of(result.r0.formula, result.model.values) == printed(r0)
    assert result.equilibria_complete
    assert [e.stable for e in result.equilibria] == ([False, True] if float(r0) > 1 else [True])


@pytest.mark.parametrize(
    ("name", "scenario", "values", "kind", "state"),
    [
        ("sacr", "base", {}, "disease-free", "9.30 0.00 0.00 124.03"),
        ("sacr", "endemic", {}, "endemic", "29.670000 8.774727 1.271700 171.201799"),
        ("mseicr", "base", {}, "endemic", "0.01335 0.24735 0.00296 0.00443 0.01034 0.72156"),
        (
            "mseicr",
            "base",
            {"c": 0.05},
            "endemic",
            "0.04449 0.24735 0.00266 0.00397 0.009273 0.69226",
        ),
        (
            "mseicr",
            "base",
            {"c": 0.1},
            "endemic",
            "0.088971 0.247355 0.002219 0.003319 0.007746 0.650392",
        ),
        ("two-dose", "base", {}, "disease-free", "5.246160 4.159118 2.008665 0.0 0.0 0.0 1.919391"),
        (
            "two-dose",
            "base",
            {},
            "endemic",
            "4.173476 3.850943 1.859831 0.855228 0.474520 0.021089 2.098247",
        ),
        (
            "vertical",
            "constant-force",
            {},
            "endemic",
            "976.337 112.306 210.663 222.687 3.827 14.283 7.598 42.822",
        ),
    ],
)
def test_equilibria_and_their_formulas_give_the_recomputed_states(
    name, scenario, values, kind, state
):
    result = analysis(name, scenario, **values)
    (found,) = [e for e in result.equilibria if e.kind == kind]
    assert list(found.state.values()) == [printed(text) for text in state.split()]
    known = dict(result.model.values)
    for compartment, formula in found.formulas.items():
        known[compartment] = value_of(formula, known)
    assert {s: known[s] for s in found.state} == pytest.approx(dict(found.state))


@pytest.mark.parametrize(
    ("name", "indices"),
    [
        (
            "sacr",
            "theta 1.000000000 sigma 0.837398374 Lambda 1.530120482 eta 0.530120482 "
            "rho1 -0.81300813 rho2 -1.44578313 mu0 -0.13030226 mu1 -0.048192771 v -0.93023256",
        ),
        ("mseicr", "P 0.538539"),
        (
            "vertical",
            "beta 1.000000000 c 1.000000000 theta 0.498724518 tau 0.201858745 "
            "epsilon -0.229065731 gamma_a 0.034988837 alpha 0.122824098 eta -0.182657793 "
            "delta_a -0.269425889 mu -0.469400442 b -0.007263080 xi 0.000000000",
        ),
    ],
)
def test_indices_are_the_recomputed_ones(name, indices):
    expected = dict(zip(indices.split()[::2], map(printed, indices.split()[1::2]), strict=True))
    assert {key: analysis(name).sensitivity[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("name", "scenario", "paper"),
    [
        ("sacr", "base", "theta*Lambda*sigma/((v+mu0)*(mu0+rho1+sigma)*(mu0+mu1+rho2-eta*Lambda))"),
        ("seitr", "base", "alpha*beta*(1-sigma)*k/((alpha+mu1)*(gamma+mu1+mu2)*mu1)"),
        ("seitr-ambon", "endemic", "alpha*beta*(1-sigma)/((alpha+k)*(gamma+k+mu2))"),
    ],
)
def test_r0_is_identical_to_the_papers_formula_and_no_longer(name, scenario, paper):
    result = analysis(name, scenario)
    symbols = {key: sympy.Symbol(key) for key in result.model.values}
    assert sympy.cancel(sympy.sympify(f"{result.r0.formula} - {paper}", symbols)) == 0
    assert len(result.r0.formula.replace(" ", "")) <= len(paper)


def test_r0_is_a_sum_over_routes_of_transmission():
    r0 = analysis("mseicr").r0
    assert list(r0.routes) == ["I", "C"]
    assert r0.routes["C"] / r0.routes["I"] == pytest.approx(0.5 * 0.08 * 4 / (0.0121 + 0.1 + 0.025))
    assert sum(r0.routes.values()) == pytest.approx(r0.value)


def test_infected_births_give_a_second_r0():
    exits = 0.015 + 0.02 + 0.6
    expected = 0.05 * (2 / 0.215) * 0.1 / (0.615 * exits) + 0.11 * 2 / exits
    assert analysis("sacr").r0_with_births.value == pytest.approx(expected)
    named = hepb.parse("new infections: θSC, ηΛC\n" + hepb.load("sacr").text)
    assert hepb.analyze(named).r0.value == pytest.approx(expected)


def test_sacr_with_many_infected_births_counts_them_as_new_infections_and_says_why():
    result = analysis("sacr", eta=0.4)
    assert result.r0.value == pytest.approx((0.05 * (2 / 0.215) * 0.1 / 0.615 + 0.8) / 0.635)
    assert any("M-matrix" in warning for warning in result.warnings)


def test_a_constant_force_has_no_r0():
    result = analysis("vertical", "constant-force")
    assert result.r0.value is None
    assert "no disease-free state" in result.r0.reason


def test_a_growing_population_is_analysed_in_proportions():
    result = analysis("seitr-ambon", "endemic")
    assert result.proportions
    assert any("grows by 0.12% a year" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "value"), [("c", "0.35348398"), ("u1", "0.18560594"), ("u2", "0.27935562")]
)
def test_mseicr_thresholds_are_the_recomputed_ones(name, value):
    assert analysis("mseicr").thresholds[name].thresholds == (printed(value),)


def test_sacr_births_are_named_as_able_to_go_negative():
    (check,) = [c for c in analysis("sacr").checks if c.name == "positivity"]
    assert not check.passed
    assert "Λ (1 - η C)" in check.text
