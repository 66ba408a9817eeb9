"""The values that a fit may change: their bounds, their priors and the scale of the search."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hepb.analysis.thresholds import admissible_values
from hepb.model.errors import InputError, listing
from hepb.model.expr import Name, number
from hepb.model.model import START, Model
from hepb.model.names import unused_name
from hepb.model.parts import Parameter, Range
from hepb.solvers.program import Array
from hepb.studies.sampling import Design, quantile, support

Wanted: TypeAlias = Mapping[str, tuple[float, float] | None] | Iterable[str] | str | None

REACH = 100
MOST_FREE = 40
_TAIL = 1e-7


@dataclass(frozen=True)
class Free:
    """`parameter` is `name`, or the parameter that stands in for a start such as `I(0)`.

    `limits` are the values that make sense at all: a rate is not negative, nor a share above 1.
    """

    name: str
    parameter: str
    guess: float
    low: float
    high: float
    limits: tuple[float, float]
    prior: Range | None


class Space:
    """Coordinates for the search: the logarithm of a value that cannot be negative.

    A small shift lets such a value reach a lower bound of zero.
    """

    def __init__(self, free: Iterable[Free]) -> None:
        self.free = tuple(free)
        self.names = tuple(f.name for f in self.free)
        table = np.array([(f.low, f.high, f.guess) for f in self.free])
        low, high, guess = table[:, 0], table[:, 1], table[:, 2]
        self._ends, self._logarithmic = (low, high), low >= 0
        self._shift = 1e-4 * (low == 0) * np.where(guess > 0, guess, high)
        self._unit = np.where(self._logarithmic, 1, (high - low) / 4)
        self.low, self.high, self.guess = map(self.coordinates, (low, high, guess))

    def coordinates(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self._logarithmic, np.log(values + self._shift), values / self._unit)

    def values(self, x: Array) -> Array:
        values = np.where(self._logarithmic, np.exp(x) - self._shift, x * self._unit)
        return np.where(
            x == self.low, self._ends[0], np.where(x == self.high, self._ends[1], values)
        )

    def slopes(self, x: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return np.where(self._logarithmic, np.exp(x), self._unit)

    def widened(self) -> tuple[Array, Array]:
        """The bounds, moved outwards as far as makes sense."""
        least, most = np.array([f.limits for f in self.free]).T
        least = np.where(self._logarithmic, 0, least)
        return (
            np.minimum(self.low, np.maximum(self.low - 1, self.coordinates(least))),
            np.maximum(self.high, np.minimum(self.high + 1, self.coordinates(most))),
        )

    def candidates(self, count: int, seed: int) -> Array:
        """The model's own values, then points evenly spread over the values or the coordinates."""
        unit = dict.fromkeys(self.names, Range("uniform", (0, 1)))
        shares = Design(unit, count, seed).shares()
        points = self.low + shares * (self.high - self.low)
        low, high = self._ends
        points[::3] = self.coordinates(low + shares[::3] * (high - low))
        return np.vstack([self.guess, points])


def freed(model: Model, wanted: Wanted) -> tuple[Model, Space]:
    """The model with a parameter for everything that is to be fitted, and their space."""
    bounds = _named(model, wanted)
    blank = [n for n in bounds if n in model.parameters and model.parameters[n].expr is None]
    priors = {name: _prior(model, name, given) for name, given in bounds.items()}
    for name in blank:
        if (prior := priors[name]) is None:
            raise _needs_bounds(name, "has no value")
        model = _holding(model, name, float(quantile(prior, 0.5)))
    model, stand_ins = _with_stand_ins(model, [name for name in bounds if name.endswith("(0)")])
    free = (_free(model, name, stand_ins.get(name, name), priors[name]) for name in bounds)
    return model, Space(free)


def _named(model: Model, wanted: Wanted) -> dict[str, tuple[float, float] | None]:
    if wanted is None:
        wanted = [n for n, p in model.parameters.items() if p.expr is None or n in model.ranges]
    if isinstance(wanted, str):
        wanted = wanted.split(",")
    pairs = wanted.items() if isinstance(wanted, Mapping) else ((name, None) for name in wanted)
    bounds = {model._settable(spelling): given for spelling, given in pairs}
    for name in bounds.keys() & model.definitions.keys():
        model.parameter_name(name)
    if not 0 < len(bounds) <= MOST_FREE:
        raise InputError(
            f"{len(bounds)} values are too many to fit" if bounds else "there is nothing to fit",
            f"Name up to {MOST_FREE} with --free, from {listing(model.parameters)}, or starts "
            f"such as {model.states[0]}(0).",
        )
    return bounds


def _prior(model: Model, name: str, given: tuple[float, float] | None) -> Range | None:
    if given is None:
        return model.parameters[name].range if name in model.parameters else None
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (low < high and math.isfinite(high - low)):
        raise InputError(
            f"the bounds of `{name}` cannot be {given}", "Give two finite numbers, the lower first."
        )
    return Range("uniform", (low, high))


def _needs_bounds(name: str, why: str) -> InputError:
    return InputError(
        f"`{name}` {why} and no range, so there is nowhere to search",
        f'Give it bounds, as in --free "{name}=0:1".',
    )


def _holding(model: Model, name: str, value: float) -> Model:
    changed = replace(model.parameters[name], expr=number(value))
    return replace(model, parameters={**model.parameters, name: changed})


def _with_stand_ins(model: Model, starts: list[str]) -> tuple[Model, dict[str, str]]:
    """Each start becomes a parameter. Lines such as `S(0) = N - I(0)` then follow it."""
    stand_ins = {}
    for start in starts:
        state = start.removesuffix("(0)")
        value = number(model.start_values()[state])
        if (name := model.holder_of(start)) == start:
            name = unused_name(
                state + START, {*model.states, *model.parameters, *model.definitions}
            )
        stand_ins[start] = name
        model = replace(
            model,
            parameters={**model.parameters, name: Parameter(value)},
            definitions={n: expr for n, expr in model.definitions.items() if n != name},
            start={**model.start, state: Name(name)},
        )
    return model, stand_ins


def _free(model: Model, name: str, parameter: str, prior: Range | None) -> Free:
    value, limits = model.values[parameter], admissible_values(model, parameter)
    if prior is None:
        if not value:
            raise _needs_bounds(name, "has the value 0")
        low, high = sorted((value / REACH, value * REACH))
        high = min(high, limits[1])
    else:
        low, high = support(prior)
        tails = quantile(prior, [_TAIL, 0.5, 1 - _TAIL]).tolist()
        if math.isinf(low):
            low = max(tails[0], limits[0]) if tails[1] > 0 else tails[0]
        if math.isinf(high):
            high = min(tails[2], limits[1]) if tails[1] < limits[1] else tails[2]
        value = value if low <= value <= high else tails[1]
    limits = (limits[0] if low >= limits[0] else -math.inf, max(limits[1], high))
    return Free(name, parameter, value, low, high, limits, prior)
