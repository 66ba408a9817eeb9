import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hepb
from hepb.model.parts import Range
from hepb.studies.sampling import Design, log_density, quantile, ranges_of, support

UNIT = {name: Range("uniform", (0, 1)) for name in "abcde"}


@pytest.mark.parametrize(
    ("of", "scipy"),
    [
        (Range("uniform", (2, 5)), stats.uniform(2, 3)),
        (Range("loguniform", (0.1, 5)), stats.loguniform(0.1, 5)),
        (Range("triangular", (1, 2, 5)), stats.triang(0.25, 1, 4)),
        (Range("triangular", (1, 1, 5)), stats.triang(0, 1, 4)),
        (Range("triangular", (1, 5, 5)), stats.triang(1, 1, 4)),
        (Range("normal", (3, 2)), stats.norm(3, 2)),
        (Range("lognormal", (1, 0.5)), stats.lognorm(0.5, scale=math.e)),
        (Range("beta", (2, 7)), stats.beta(2, 7)),
        (Range("gamma", (3, 0.5)), stats.gamma(3, scale=0.5)),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_ranges_are_scipys_distributions(of, scipy):
    shares, values = np.array([1e-6, 0.1, 0.5, 0.93]), np.array([-1, 0.3, 1, 2, 2.5, 5, 9])
    assert quantile(of, shares) == pytest.approx(scipy.ppf(shares))
    assert log_density(of, values) == pytest.approx(scipy.logpdf(values))
    assert support(of) == pytest.approx(scipy.support())


@given(st.integers(1, 3000), st.integers(0, 2**40))
def test_a_latin_hypercube_has_one_draw_in_each_slice(runs, seed):
    slices = np.sort(np.floor(Design(UNIT, runs, seed).shares() * runs), axis=0)
    assert (slices == np.arange(runs)[:, None]).all()


def test_the_columns_of_a_latin_hypercube_are_as_unrelated_as_random_orders():
    designs = [Design(UNIT, 500, seed).shares() for seed in range(60)]
    pairs = np.array([np.corrcoef(d.T)[np.triu_indices(5, 1)] for d in designs])
    assert stats.kstest(pairs.ravel() * math.sqrt(499), "norm").pvalue > 0.001


def test_sobol_points_are_scipys():
    expected = stats.qmc.Sobol(5, rng=7).random(256)
    assert Design(UNIT, 256, 7, "sobol").shares() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_any_stretch_of_a_design_can_be_made_alone(sampler):
    design = Design(UNIT, 1000, 3, sampler)
    assert np.array_equal(design.shares(613, 2000), design.shares()[613:])


def test_a_spread_varies_every_value_that_is_neither_zero_nor_set():
    model = hepb.parse("y' = a + b + c\na = -10, b = 0, c = 1\ny(0) = 5").with_values(c=2)
    assert ranges_of(model, "20%") == {"a": Range("uniform", (-12, -8))}
    assert ranges_of(model, 0.5, ["c", "y(0)"]) == {
        "c": Range("uniform", (1, 3)),
        "y(0)": Range("uniform", (2.5, 7.5)),
    }


@pytest.mark.parametrize("rate", ["steps(2010: 0, T: k)", "if(t > T + k, 1, 0)", "k exp(T - t)"])
def test_a_spread_moves_a_year_by_a_share_of_its_time_since_the_start(rate):
    ranges = ranges_of(hepb.parse(f"X' = {rate}\nX(2010) = 0\nT = 2020, k = 5"), "20%")
    assert (ranges["T"].arguments, ranges["k"].arguments) == ((2018, 2022), (4, 6))
