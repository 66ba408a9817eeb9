"""The likelihoods, the optimiser, the profiles and the sampler, on plain functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from hepb.studies.fit.likelihoods import Binomial, Likelihood, NegativeBinomial, Normal, Poisson
from hepb.studies.fit.optimiser import Objective, minimise, multistart
from hepb.studies.fit.posterior import sample
from hepb.studies.fit.profiles import profiles

SEEDS = st.integers(0, 10_000)
ROSENBROCK = Objective(lambda x: np.column_stack([10 * (x[:, 1] - x[:, 0] ** 2), 1 - x[:, 0]]))


def test_log_densities_are_those_of_scipy():
    y, mean, n = np.array([0.0, 3, 40]), np.array([[0.5, 4, 31]]), np.full(3, 50.0)
    for ours, theirs in [
        (Normal(y).log_density(mean, 2.0), stats.norm.logpdf(y, mean, 2)),
        (Poisson(y).log_density(mean, np.nan), stats.poisson.logpmf(y, mean)),
        (NegativeBinomial(y).log_density(mean, 7.0), stats.nbinom.logpmf(y, 7, 7 / (7 + mean))),
        (Binomial(y / n, n).log_density(mean / n, np.nan), stats.binom.logpmf(y, n, mean / n)),
    ]:
        assert ours == pytest.approx(theirs)


@given(SEEDS, st.floats(0.2, 1000), st.floats(1, 1e5))
def test_no_size_gives_a_higher_negative_binomial_likelihood(seed, size, level):
    mean = level * np.linspace(1, 3, 15)
    y = np.random.default_rng(seed).negative_binomial(size, size / (size + mean)).astype(float)
    sizes = np.geomspace(1e-2, 1e6, 300)[:, None]
    on_grid = stats.nbinom.logpmf(y, sizes, sizes / (sizes + mean)).sum(axis=1).max()
    assert -Likelihood([NegativeBinomial(y)])(mean[None])[0][0] >= on_grid - 1e-4


@given(SEEDS)
def test_bounded_linear_least_squares_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(8, 4)) + 2, 3 * rng.normal(size=8)
    found = minimise(Objective(lambda x: x @ A.T - b, -0.5, 0.5), rng.uniform(-0.5, 0.5, (2, 4)))
    expected = optimize.lsq_linear(A, b, (-0.5, 0.5), method="bvls").x
    assert found.converged.all()
    assert found.x == pytest.approx(np.tile(expected, (2, 1)), abs=1e-4)


def test_many_starts_find_the_deepest_of_many_valleys_and_pass_over_failed_runs():
    t = np.linspace(0, 6, 60)
    objective = Objective(lambda x: np.where(x > 9, np.nan, np.sin(x * t) - np.sin(7 * t)), 0, 10)
    found = multistart(objective, np.random.default_rng(0).uniform(0, 10, (100, 1)), 10)
    assert found.x[0, 0] == pytest.approx(7)
    assert found.values[-1] > 1


def test_profiles_follow_a_bent_valley_to_its_known_ends():
    best = minimise(ROSENBROCK, np.array([[-1.2, 1.0]]))
    first, _ = profiles(ROSENBROCK, best, 2)
    [cubed] = profiles(ROSENBROCK, best, 0.02, lambda x: x[:, 0] ** 3)
    assert (first.low.value, first.high.value) == pytest.approx((-1, 3), abs=1e-3)
    assert (cubed.low.value, cubed.high.value) == pytest.approx((0.8**3, 1.2**3), rel=1e-3)


def test_an_interval_spans_two_separate_optima():
    objective = Objective(lambda x: 10 * (x**2 - 1), -3, 3)
    [found] = profiles(objective, multistart(objective, np.array([[2.0], [-2.0]]), 2), 2)
    assert (found.low.value, found.high.value) == pytest.approx((-(1.2**0.5), 1.2**0.5), abs=1e-3)


def test_the_sampler_recovers_a_correlated_normal_and_knows_when_it_has_not():
    covariance = np.array([[1, 9.0], [9, 100]])
    density = stats.multivariate_normal([5, -5], covariance).logpdf
    found = sample(density, np.zeros(2), np.eye(2), draws=5000)
    assert found.converged
    assert found.draws.mean(axis=0) == pytest.approx([5, -5], rel=0.15)
    assert np.cov(found.draws.T) == pytest.approx(covariance, rel=0.1)
    assert not sample(density, np.zeros(2), np.eye(2), most_steps=40).converged


def test_a_steep_wall_closes_an_interval_and_a_bound_does_not():
    objective = Objective(lambda x: np.hstack([0.01 * x, 2000 * np.maximum(x - 3, 0)]), -3, 9)
    [found] = profiles(objective, minimise(objective, np.zeros((1, 1))), 2, lambda x: x[:, 0])
    assert (found.low.closed, found.high.closed) == (False, True)
    assert (found.low.value, found.high.value) == pytest.approx((-3, 3.001), abs=1e-4)
