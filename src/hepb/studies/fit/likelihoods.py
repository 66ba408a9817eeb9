"""How observations scatter about their expected values.

`mean` has a row for each set of parameter values and a column for each observation. `scatter` is
one column, with the standard deviation or the negative binomial's size for each row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import betaln, digamma, gammaln, xlog1py, xlogy

from hepb.solvers.program import Array

# An expected count of zero would make one observed case impossible, and the search blind.
_TINY = 1e-12
SIZES = (1e-3, 1e8)


@dataclass(frozen=True, eq=False)
class Family:
    observed: Array

    name: ClassVar[str]
    scatter_name: ClassVar[str] = ""

    def admissible(self, mean: Array) -> Array:
        return np.maximum(mean, _TINY)

    def best_scatter(self, mean: Array) -> Array:
        return np.full((len(mean), 1), np.nan)

    def log_prior(self, scatter: Array) -> Array:
        """The density of the logarithm of the scatter, apart from a constant."""
        return np.zeros_like(scatter)

    def log_density(self, mean: Array, scatter: Array) -> Array:
        raise NotImplementedError

    def variance(self, mean: Array, scatter: Array) -> Array:
        raise NotImplementedError

    def draw(self, mean: Array, scatter: Array, rng: np.random.Generator) -> Array:
        raise NotImplementedError


class Normal(Family):
    """Least squares, with one unknown standard deviation."""

    name, scatter_name = "least-squares", "sd"

    @cached_property
    def least_sd(self) -> float:
        """Below this, a residual is the solver's error and not the data's."""
        return 1e-6 * (float(np.sqrt(np.mean(self.observed**2))) or 1.0)

    def admissible(self, mean: Array) -> Array:
        return mean

    def best_scatter(self, mean: Array) -> Array:
        sd = np.sqrt(np.mean((self.observed - mean) ** 2, axis=1, keepdims=True))
        return np.maximum(sd, self.least_sd)

    def log_prior(self, scatter: Array) -> Array:
        return np.where(scatter < self.least_sd / 2, -np.inf, 0.0)

    def log_density(self, mean: Array, scatter: Array) -> Array:
        return -0.5 * (((self.observed - mean) / scatter) ** 2 + np.log(2 * np.pi * scatter**2))

    def variance(self, mean: Array, scatter: Array) -> Array:
        return np.broadcast_to(scatter**2, mean.shape)

    def draw(self, mean: Array, scatter: Array, rng: np.random.Generator) -> Array:
        return rng.normal(mean, scatter)


class Poisson(Family):
    name = "poisson"

    def log_density(self, mean: Array, scatter: Array) -> Array:
        return xlogy(self.observed, mean) - mean - gammaln(self.observed + 1)

    def variance(self, mean: Array, scatter: Array) -> Array:
        return mean

    def draw(self, mean: Array, scatter: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.minimum(mean, 1e15)).astype(float)


class NegativeBinomial(Family):
    """Counts with variance mean + mean²/size."""

    name, scatter_name = "negative-binomial", "size"

    def best_scatter(self, mean: Array) -> Array:
        """Newton's method on the logarithm of the size, kept inside a shrinking bracket."""
        y = self.observed
        excess = np.mean((y - mean) ** 2 / (0.5 * (y + mean)) ** 2, axis=1, keepdims=True)
        low, high = (np.full_like(excess, np.log(size)) for size in SIZES)
        at = np.clip(-np.log(excess), low + 1, high - 1)
        rows = np.flatnonzero(np.isfinite(at))
        for _ in range(50):
            here = at[rows]
            slope, beyond = (self._score(mean[rows], np.exp(here + h)) for h in (0, 1e-3))
            low[rows] = np.where(slope > 0, here, low[rows])
            high[rows] = np.where(slope > 0, high[rows], here)
            newton = here + 1e-3 * slope / (slope - beyond)
            # Towards the Poisson limit Newton's steps stay near 1, and halving is quicker.
            usable = (newton >= low[rows]) & (newton <= high[rows]) & (abs(newton - here) < 0.7)
            at[rows] = np.where(usable, newton, (low[rows] + high[rows]) / 2)
            step = abs(at[rows] - here)
            if not len(rows := rows[((step > 1e-5) & (abs(slope) * step > 1e-9)).ravel()]):
                break
        return np.exp(at)

    def _score(self, mean: Array, size: Array) -> Array:
        y = self.observed
        terms = digamma(y + size) - digamma(size) - np.log1p(mean / size)
        return size * np.sum(terms + (mean - y) / (mean + size), axis=1, keepdims=True)

    def log_prior(self, scatter: Array) -> Array:
        """1/√size, the extra coefficient of variation, is exponential with mean 1."""
        return -(scatter**-0.5) - 0.5 * np.log(scatter)

    def log_density(self, mean: Array, scatter: Array) -> Array:
        y, size = self.observed, scatter
        ways = -betaln(size, y + 1) - np.log(y + size)
        return ways - size * np.log1p(mean / size) + xlogy(y, mean / (mean + size))

    def variance(self, mean: Array, scatter: Array) -> Array:
        return mean + mean**2 / scatter

    def draw(self, mean: Array, scatter: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.minimum(rng.gamma(scatter, mean / scatter), 1e15)).astype(float)


@dataclass(frozen=True, eq=False)
class Binomial(Family):
    """`observed` is the share positive among `sample` people, and so is the mean."""

    sample: Array

    name = "binomial"

    def admissible(self, mean: Array) -> Array:
        return np.clip(mean, _TINY, 1 - _TINY)

    def log_density(self, mean: Array, scatter: Array) -> Array:
        n, y = self.sample, self.observed * self.sample
        ways = -betaln(n - y + 1, y + 1) - np.log(n + 1)
        return ways + xlogy(y, mean) + xlog1py(n - y, -mean)

    def variance(self, mean: Array, scatter: Array) -> Array:
        return mean * (1 - mean) / self.sample

    def draw(self, mean: Array, scatter: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(self.sample.astype(np.int64), mean) / self.sample


@dataclass(frozen=True)
class Likelihood:
    """Independent series, whose means stand side by side in the columns of one array."""

    families: Sequence[Family]

    def split(self, mean: Array) -> list[Array]:
        return np.split(mean, np.cumsum([len(f.observed) for f in self.families])[:-1], axis=-1)

    def __call__(self, mean: Array) -> tuple[Array, Array, Array]:
        """As a `Loss`: −log L with each scatter at its best, its slopes, and Fisher's weights."""
        value, slopes, weights = np.zeros(len(mean)), [], []
        with np.errstate(all="ignore"):
            for family, raw in zip(self.families, self.split(mean), strict=True):
                part = family.admissible(raw)
                scatter = family.best_scatter(part)
                value -= family.log_density(part, scatter).sum(axis=1)
                weights.append((part == raw) / family.variance(part, scatter))
                slopes.append((part - family.observed) * weights[-1])
        return value, np.hstack(slopes), np.hstack(weights)

    def best_scatters(self, mean: Array) -> Array:
        """A column for each series; NaN for one that has no scatter to estimate."""
        pairs = zip(self.families, self.split(mean), strict=True)
        with np.errstate(all="ignore"):
            return np.hstack(
                [family.best_scatter(family.admissible(part)) for family, part in pairs]
            )

    @property
    def scattered(self) -> list[int]:
        """The series that have a scatter to estimate."""
        return [j for j, family in enumerate(self.families) if family.scatter_name]

    def scatters_in(self, points: Array) -> Array:
        """As `best_scatters`, from points whose last columns are the logarithms of the scatters."""
        scatters = np.full((len(points), len(self.families)), np.nan)
        logarithms = points[:, points.shape[1] - len(self.scattered) :]
        scatters[:, self.scattered] = np.exp(np.minimum(logarithms, 300))
        return scatters

    def log_joint(self, mean: Array, scatters: Array) -> Array:
        """log L at given scatters, plus the log prior density of their logarithms."""
        total = np.zeros(len(mean))
        with np.errstate(all="ignore"):
            for j, (family, part) in enumerate(zip(self.families, self.split(mean), strict=True)):
                total += family.log_density(family.admissible(part), scatters[:, [j]]).sum(axis=1)
                total += family.log_prior(scatters[:, j])
        return total
