"""Means and quantiles of any number of runs, in a fixed amount of memory.

Means and variances are exact. So are quantiles, while all the values fit. Beyond that, sorted
batches are thinned to every k-th value with k times the weight (Karnin, Lang and Liberty 2016).
"""

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hepb.solvers.ensemble.resources import require_memory
from hepb.solvers.program import Array

_SHARES = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_EXACT = 8_000_000
# Otherwise, this many values of one weight are held before they are thinned again.
_HELD = 2_000_000
_Z95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Spread:
    """How a quantity varies among the `count` runs in which it has a value.

    95% of them lie from `low` to `high`, and half between the quartiles. Each field is a number,
    or an array along time.
    """

    count: Any
    mean: Any
    sd: Any
    low: Any
    lower_quartile: Any
    median: Any
    upper_quartile: Any
    high: Any

    def __getitem__(self, index: Any) -> "Spread":
        return Spread(*(getattr(self, item.name)[index] for item in fields(self)))


@dataclass(frozen=True)
class Probability:
    """A share of the runs, with Wilson's 95% interval for its sampling error."""

    value: float
    low: float
    high: float


def probability(hits: int, runs: int) -> Probability:
    centre = (hits + _Z95**2 / 2) / (runs + _Z95**2)
    half = _Z95 * (hits * (runs - hits) / runs + _Z95**2 / 4) ** 0.5 / (runs + _Z95**2)
    return Probability(
        hits / runs, (centre - half) * (hits > 0), centre + half if hits < runs else 1.0
    )


@dataclass(frozen=True, eq=False)
class Digest:
    """One chunk of runs. `points` is (quantity, sorted values), each standing for `weight` runs."""

    count: Array
    mean: Array
    squares: Array
    points: Array
    weight: int


def chunk_size(runs: int, quantities: int, least: int, workers: int) -> int:
    """It depends on the question alone, so that the answer does not depend on who computes it."""
    size = min(2048, max(least, runs // 32), max(8, 1_500_000 // max(1, quantities)))
    size = 1 << size.bit_length() - 1
    require_memory(
        8 * quantities * (min(runs, 6000) + min(runs, size) * 6 * workers + 100),
        f"summarising {quantities:,} values from each run",
        "Ask for fewer times or outputs.",
    )
    return size


def weight_for(runs: int, quantities: int, chunk: int) -> int:
    """How much each chunk is thinned: not at all, if every value can be kept."""
    return 1 if runs * quantities <= _MOST_EXACT else max(1, chunk // 128)


def digest(values: Array, weight: int = 1, number: int = 0) -> Digest:
    """`values` is (run, quantity). Whatever is not finite is left out."""
    points = np.array(values.T, float, order="C")
    count = np.full(len(points), len(values))
    with np.errstate(all="ignore"):
        mean = points.mean(axis=1)
        if np.isfinite(mean).all():
            gaps = points - mean[:, None]
        else:
            missing = ~np.isfinite(points)
            count -= missing.sum(axis=1)
            points[missing] = np.nan
            mean = np.nansum(points, axis=1) / np.maximum(count, 1)
            gaps = np.where(missing, 0, points - mean[:, None])
        squares = np.square(gaps, out=gaps).sum(axis=1)
    points.sort(axis=1)
    return Digest(count, mean, squares, _thinned(points, weight, number), weight)


def _thinned(points: Array, stride: int, number: int) -> Array:
    # Offsets that follow the golden ratio are spread evenly, so the errors of thinning cancel.
    return np.ascontiguousarray(
        points[:, int((0.5 + number * 0.6180339887) % 1 * stride) :: stride]
    )


class Summary:
    """Digests, added in a fixed order."""

    def __init__(self, runs: int, quantities: int) -> None:
        self._exact = runs * quantities <= _MOST_EXACT
        self._capacity = max(1024, _HELD // max(1, quantities))
        self._count = np.zeros(quantities, int)
        self._mean, self._squares = np.zeros(quantities), np.zeros(quantities)
        self._points: defaultdict[int, list[Array]] = defaultdict(list)
        self._thinnings: defaultdict[int, int] = defaultdict(int)

    @property
    def exact(self) -> bool:
        """Whether the quantiles come from every value."""
        return all(weight == 1 for weight in self._points)

    def add(self, part: Digest) -> None:
        total = self._count + part.count
        share, gap = part.count / np.maximum(total, 1), part.mean - self._mean
        with np.errstate(all="ignore"):
            self._squares += part.squares + gap * (gap * self._count * share)
            self._mean += gap * share
        self._count = total
        weight = part.weight
        self._points[weight].append(part.points)
        while not self._exact and sum(p.shape[1] for p in self._points[weight]) >= self._capacity:
            merged = np.concatenate(self._points.pop(weight), axis=1)
            merged.sort(axis=1)
            self._thinnings[weight] += 1
            # Odd and even values take turns, from one time to the next and between weights.
            first = (self._thinnings[weight] + weight.bit_length()) % 2
            self._points[2 * weight].append(merged[:, first::2].copy())
            weight *= 2

    def spread(self) -> Spread:
        """Each field is an array with one entry for each quantity."""
        held = [(weight, part) for weight, parts in self._points.items() for part in parts]
        weights = np.concatenate([np.full(part.shape[1], weight) for weight, part in held])
        quantiles = np.full((len(self._count), len(_SHARES)), np.nan)
        for begin in range(0, len(quantiles), 64):
            block = np.concatenate([part[begin : begin + 64] for _, part in held], axis=1)
            for i, row in enumerate(block, begin):
                quantiles[i] = _quantiles(row, None if self.exact else weights)
        with np.errstate(all="ignore"):
            sd = np.sqrt(self._squares / np.where(self._count > 1, self._count - 1, np.nan))
        mean = np.where(self._count > 0, self._mean, np.nan)
        return Spread(self._count, mean, sd, *quantiles.T)


def _quantiles(values: Array, weights: Array | None) -> Array | float:
    """With equal weights, these are NumPy's."""
    if not (count := len(values) - np.count_nonzero(np.isnan(values))):
        return np.nan
    if weights is None:
        return np.interp(np.multiply(_SHARES, count - 1), np.arange(count), np.sort(values)[:count])
    order = np.argsort(values, kind="stable")[:count]
    reached = np.cumsum(weights[order])
    ranks = reached - (weights[order] + 1) / 2
    return np.interp(np.multiply(_SHARES, reached[-1] - 1), ranks, values[order])


def spread_of(values: Array) -> Spread:
    """The spread of each column of a table that is already in memory."""
    summary = Summary(0, values.shape[1])
    summary.add(digest(values))
    return summary.spread()
