"""Which inputs matter: partial rank correlations and Sobol indices, with 95% intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hepb.solvers.program import Array
from hepb.studies.sampling import Design, quantile

_Z95 = 1.959963984540054
# Leaving out more of the runs than this would change the distribution that the indices describe.
MOST_MISSING = 0.01


@dataclass(frozen=True)
class Index:
    """An estimate, and a 95% confidence interval for its sampling error."""

    value: float
    low: float
    high: float


def ranks(values: Array) -> Array:
    """Equal values share the mean of their ranks."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]


def standard_ranks(table: Array) -> Array:
    """Each column's ranks, centred and of length 1."""
    centred = np.column_stack([ranks(column) for column in table.T]) - (len(table) + 1) / 2
    with np.errstate(invalid="ignore"):
        return centred / np.linalg.norm(centred, axis=0)


def prcc(x: Array, y: Array) -> list[Index] | None:
    """The correlation of y with each column of x, given the others (Marino et al. 2008).

    Both are standard ranks. None if there are too few runs, or if one column follows from others.
    """
    freedom, gram = len(y) - x.shape[1] - 2, x.T @ x
    if freedom < 3 or not np.isfinite(gram).all() or np.linalg.eigvalsh(gram)[0] < 1e-9:
        return None
    inverse = np.linalg.inv(gram)
    slopes = inverse @ (x.T @ y)
    # When one input explains everything, the others' slopes and the residual are both rounding.
    unexplained = max(float(np.square(y - x @ slopes).sum()), 1e-14)
    r = slopes / np.sqrt(slopes**2 + unexplained * np.diag(inverse))
    # Fisher's transformation, with Fieller's variance for ranks.
    z, half = np.arctanh(np.clip(r, -1 + 1e-16, 1 - 1e-16)), _Z95 * np.sqrt(1.06 / freedom)
    return list(map(Index, r.tolist(), np.tanh(z - half).tolist(), np.tanh(z + half).tolist()))


@dataclass(frozen=True, eq=False)
class Saltelli:
    """Sums for Sobol indices, from one chunk of a design with two columns for each input.

    The estimators are Saltelli's (2010) for the first order and Jansen's for the total.
    `centre` and `unit` are each target's rough mean and spread, so that nothing large cancels.
    """

    scores: Callable[[Array], Array]
    design: Design
    size: int
    centre: Array
    unit: Array

    def __call__(self, number: int) -> Array:
        """(sum, order, input, target), with the sums in the order that `sobol_indices` reads."""
        shares = self.design.shares(number * self.size, (number + 1) * self.size)
        pairs = zip(self.design.ranges.values(), shares.T, strict=True)
        a, b = np.hsplit(np.column_stack([quantile(of, column) for of, column in pairs]), 2)
        tables = [a, b, *(np.where(own, b, a) for own in np.eye(a.shape[1], dtype=bool))]
        f = self.scores(np.concatenate(tables)).reshape(len(tables), len(a), -1)
        with np.errstate(all="ignore"):
            f = (f - self.centre) / self.unit
            whole = np.isfinite(f).all(axis=0)
            f = np.where(whole, f, 0)
            change = f[2:] - f[0]
            u = np.stack([f[1] * change, change**2 / 2])
            v = (f[0] ** 2 + f[1] ** 2) / 2
            terms = np.broadcast_arrays(whole, (f[0] + f[1]) / 2, v, v * v, u, u * u, u * v)
            return np.stack([term.sum(axis=-2) for term in terms])


def sobol_indices(sums: Array) -> Array:
    """(target, order, input, value/low/high). Intervals treat the points as independent, which
    makes them wider than the error of Sobol points."""
    count = sums[0]
    with np.errstate(all="ignore"):
        mean, v, vv, u, uu, uv = sums[1:] / count
        variance = v - mean**2
        index = u / variance
        scatter = (uu - u**2) - 2 * index * (uv - u * v) + index**2 * (vv - v**2)
        half = _Z95 * np.sqrt(np.maximum(scatter, 0) / count) / variance
    return np.moveaxis(np.stack([index, index - half, index + half], axis=-1), 2, 0)
