"""A model as random events among whole people."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hepb.model.errors import InputError, listing
from hepb.model.expr import Expr, Name, Num, add, operands, unsigned
from hepb.model.flows import recover_flows
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.parts import Flow
from hepb.solvers.ensemble.resources import whole_number
from hepb.solvers.program import Array

MOST_PEOPLE = 10**14


@dataclass(frozen=True)
class Event:
    """Something that happens at `rate`, and changes compartments by whole numbers."""

    rate: Expr
    changes: Mapping[str, int]

    @property
    def is_move(self) -> bool:
        """Whether it is one person entering, leaving or changing compartment."""
        return sorted(self.changes.values()) in ([-1], [1], [-1, 1])

    def __str__(self) -> str:
        def side(sign: int) -> str:
            counts = ((state, sign * change) for state, change in self.changes.items())
            return " + ".join(f"{n} {s}" if n > 1 else s for s, n in counts if n > 0)

        return f"{side(-1)} -> {side(1)}".strip()


def events_of(model: Model) -> tuple[Event, ...]:
    """A model's flows; or its reactions, if some reaction is more than one person's move.

    `dP/dt = -2 pairing` and `dP2/dt = pairing` are one event. As flows, they would give the right
    mean and the wrong variance.
    """
    if not model.typed_flows:
        reactions, rest = _reactions(model)
        if not all(event.is_move for event in reactions):
            return (*reactions, *_moves(recover_flows(rest, model.definitions, model.varying)))
    return _moves(model.flows)


def _moves(flows: Iterable[Flow]) -> tuple[Event, ...]:
    return tuple(
        Event(flow.rate, FrozenDict({s: n for s, n in ((flow.source, -1), (flow.target, 1)) if s}))
        for flow in flows
        if flow.source != flow.target
    )


def _reactions(model: Model) -> tuple[list[Event], dict[str, Expr]]:
    """The terms that are a whole number times a named rate, and the equations without them."""
    changes: defaultdict[str, Counter[str]] = defaultdict(Counter)
    rest, rates = {}, {*model.definitions, *model.parameters}
    for state, equation in model.equations.items():
        others = []
        for term in operands(equation, "+"):
            sign, bare = unsigned(term)
            match operands(bare, "*"):
                case (Name(name),) if name in rates:
                    changes[name][state] += sign
                case (Num(value), Name(name)) if name in rates and value % 1 == 0:
                    changes[name][state] += sign * int(value)
                case _:
                    others.append(term)
        rest[state] = add(*others)
    found = {name: {s: n for s, n in own.items() if n} for name, own in changes.items()}
    return [Event(Name(name), FrozenDict(own)) for name, own in found.items() if own], rest


def head_counts(model: Model, population: int | None) -> tuple[Array, float, list[str]]:
    """The start in people, how many people one of the model's units is, and any warnings."""
    start = np.array([float(value) for value in model.start_values().values()])
    if (start < 0).any():
        state = model.states[int(np.argmin(start))]
        raise InputError(
            f"`{state}` starts below zero",
            "Start it at a number of people.",
            model.places.get(state),
        )
    if population is None:
        return _as_written(model, start)
    size = whole_number(population, "the population", most=MOST_PEOPLE)
    if not start.any():
        raise InputError(
            "the model starts empty, so it cannot be scaled", "Leave out --population."
        )
    scale = size / start.sum()
    counts = np.floor(scale * start)
    # The largest remainders round up, so that the total is the population.
    counts[np.argsort(counts - scale * start, kind="stable")[: int(size - counts.sum())]] += 1
    return counts, scale, _emptied(model, start, counts)


def _as_written(model: Model, start: Array) -> tuple[Array, float, list[str]]:
    counts, total = np.round(start), math.fsum(start)
    if total > MOST_PEOPLE:
        raise InputError(
            f"a population of {total:.3g} is too large to count one by one",
            "Give a smaller one with --population, or leave out --stochastic.",
        )
    if np.allclose(counts, start, rtol=1e-12, atol=0):
        return counts, 1.0, []
    if total < 101:
        raise InputError(
            f"the model is in proportions, not people: its start adds up to {total:.6g}",
            "Chance depends on how many people there are. Give the size: --population 10000",
        )
    rounded = [state for state, off in zip(model.states, counts != start, strict=True) if off]
    note = f"The start of {listing(rounded)} is rounded to whole people."
    return counts, 1.0, [note, *_emptied(model, start, counts)]


def _emptied(model: Model, start: Array, counts: Array) -> list[str]:
    lost = [model.states[i] for i in np.flatnonzero((start > 0) & (counts == 0))]
    return [f"Rounding to whole people leaves nobody in {listing(lost)} at the start."] * bool(lost)
