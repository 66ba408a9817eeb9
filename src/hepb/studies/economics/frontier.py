"""Dominance, extended dominance and incremental ratios, decided in exact arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple

Status = Literal["frontier", "dominated", "extended"]


@dataclass(frozen=True)
class Strategy:
    """More `effect` is better.

    On the frontier, `icer` is the extra cost for each extra unit of effect over the strategy in
    `against`; the cheapest has neither. Off it, `against` names the strategy that dominates this
    one, or the two of which a mix does.
    """

    name: str
    cost: float
    effect: float
    status: Status
    icer: float | None
    against: tuple[str, ...]

    @property
    def on_frontier(self) -> bool:
        return self.status == "frontier"


class _Point(NamedTuple):
    cost: Fraction
    effect: Fraction


def ranked(
    names: Sequence[str], costs: Sequence[float], effects: Sequence[float]
) -> tuple[Strategy, ...]:
    """The strategies in the order given. Equal ones share a verdict.

    A strategy exactly on the line between two others stays on the frontier. Numbers count as
    their decimals read, so that rounding in binary decides nothing.
    """
    points = [
        _Point(Fraction(repr(float(cost))), Fraction(repr(float(effect))))
        for cost, effect in zip(costs, effects, strict=True)
    ]
    name_of = dict(zip(points[::-1], names[::-1], strict=True))
    verdicts: dict[_Point, tuple[Status, Fraction | None, tuple[_Point, ...]]] = {}
    undominated: list[_Point] = []
    for point in sorted(name_of, key=lambda p: (p.cost, -p.effect)):
        if undominated and point.effect <= undominated[-1].effect:
            verdicts[point] = ("dominated", None, (undominated[-1],))
        else:
            undominated.append(point)
    hull = _lower_hull(undominated)
    verdicts[hull[0]] = ("frontier", None, ())
    position = {point: i for i, point in enumerate(undominated)}
    for low, high in pairwise(hull):
        verdicts[high] = ("frontier", _ratio(low, high), (low,))
        for point in undominated[position[low] + 1 : position[high]]:
            verdicts[point] = ("extended", None, (low, high))

    def strategy(name: str, point: _Point) -> Strategy:
        status, icer, against = verdicts[point]
        ratio = None if icer is None else float(min(icer, Fraction(10**308)))
        others = tuple(name_of[other] for other in against)
        return Strategy(name, float(point.cost), float(point.effect), status, ratio, others)

    return tuple(map(strategy, names, points))


def _ratio(low: _Point, high: _Point) -> Fraction:
    return (high.cost - low.cost) / (high.effect - low.effect)


def _lower_hull(points: list[_Point]) -> list[_Point]:
    """Of points that rise in cost and effect, those along which the ratio never falls."""
    hull: list[_Point] = []
    for point in points:
        while len(hull) > 1 and _ratio(hull[-2], hull[-1]) > _ratio(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull
