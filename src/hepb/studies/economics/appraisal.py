"""From costs and effects, however they were computed, to a frontier and acceptability curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import ComputationError, InputError, listing
from hepb.solvers.program import Array
from hepb.studies.economics.frontier import Strategy, ranked

_PRICES = 201


@dataclass(frozen=True, eq=False)
class Acceptability:
    """At each willingness to pay for a unit of effect: the `probability`, as (willingness,
    strategy), of having the greatest net benefit, and the expected value of perfect information.
    """

    willingness: Array
    probability: Array
    evpi: Array


@dataclass(frozen=True, eq=False)
class Appraisal:
    """`costs` and `effects` are (draw, strategy). The first strategy is the reference.

    `strategies` is judged on the means. `acceptability` is None with a single draw.
    `willingness` is what the user would pay for a unit of effect, if they said.
    """

    strategies: tuple[Strategy, ...]
    costs: Array
    effects: Array
    acceptability: Acceptability | None
    willingness: float | None

    @property
    def frontier(self) -> list[Strategy]:
        """From the cheapest to the most effective."""
        return sorted((s for s in self.strategies if s.on_frontier), key=lambda s: s.effect)

    @property
    def best(self) -> Strategy | None:
        """The most effective strategy whose ratio is within the willingness to pay."""
        if self.willingness is None:
            return None
        affordable = [s for s in self.frontier if s.icer is None or s.icer <= self.willingness]
        return max(affordable, key=lambda s: s.effect)

    def probability_best(self, willingness: float) -> Array:
        return _shares(willingness * self.effects - self.costs)


def appraise(
    names: Sequence[str], costs: ArrayLike, effects: ArrayLike, willingness: float | None = None
) -> Appraisal:
    """`costs` and `effects` are (draw, strategy), or (strategy,). A row is one draw for all."""
    check_willingness(willingness)
    cost, effect = (np.array(values, float, ndmin=2) for values in (costs, effects))
    finite = np.isfinite(cost).all(axis=0) & np.isfinite(effect).all(axis=0)
    if not finite.all():
        failed = listing(name for name, good in zip(names, finite, strict=True) if not good)
        raise ComputationError(
            f"the cost or the effect of {failed} is not a finite number",
            "Check the amounts for a division by zero.",
        )
    cost.flags.writeable = effect.flags.writeable = False
    strategies = ranked(names, _means(cost), _means(effect))
    curves = None
    if len(cost) > 1:
        curves = _acceptability(cost, effect, _prices(strategies, cost, effect, willingness))
    return Appraisal(strategies, cost, effect, curves, willingness)


def check_willingness(willingness: float | None) -> None:
    if willingness is not None and not 0 <= willingness < math.inf:
        raise InputError(
            f"the willingness to pay cannot be {willingness:g}",
            "Give the most that a unit of effect is worth: a finite number, 0 or more.",
        )


def _means(values: Array) -> list[float]:
    return [math.fsum(column) / len(column) for column in values.T.tolist()]


def _prices(
    strategies: Sequence[Strategy], cost: Array, effect: Array, willingness: float | None
) -> Array:
    """From 0 to twice the largest ratio that matters, with more points where ratios are small."""
    ratios = [ratio for ratio in (*(s.icer for s in strategies), willingness) if ratio]
    if not ratios:
        spread = float(np.ptp(effect, axis=1).mean())
        ratios = [(float(np.ptp(cost, axis=1).mean()) / spread if spread else 0) or 1.0]
    even = np.linspace(0, 2 * max(ratios), _PRICES)
    if min(ratios) < max(ratios) / 10:
        even = np.union1d(even, np.geomspace(min(ratios) / 10, max(ratios), _PRICES))
    return np.union1d(even, [] if willingness is None else [willingness])


def _shares(benefit: Array) -> Array:
    """Strategies that tie in a draw share it."""
    winners = benefit == benefit.max(axis=1, keepdims=True)
    return (winners / winners.sum(axis=1, keepdims=True)).mean(axis=0)


def _acceptability(cost: Array, effect: Array, prices: Array) -> Acceptability:
    probability, evpi = np.empty((len(prices), cost.shape[1])), np.empty(len(prices))
    for i, price in enumerate(prices):
        benefit = price * effect - cost
        probability[i] = _shares(benefit)
        evpi[i] = (benefit.max(axis=1, keepdims=True) - benefit).mean(axis=0).min()
    return Acceptability(prices, probability, evpi)
