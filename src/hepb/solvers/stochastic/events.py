"""A model as random events among whole people."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hepb.model.errors import InputError, listing
from hepb.model.expr import Expr, Name, Num, operands, unsigned
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.solvers.ensemble.resources import whole_number
from hepb.solvers.program import Array

MOST_PEOPLE = 10**14


@dataclass(frozen=True)
class Event:
    """Something that happens at `rate`, and changes compartments by whole numbers."""

    rate: Expr
    changes: Mapping[str, int]

    def __str__(self) -> str:
        def side(sign: int) -> str:
            counts = ((state, sign * change) for state, change in self.changes.items())
            return " + ".join(f"{n} {s}" if n > 1 else s for s, n in counts if n > 0)

        return f"{side(-1)} -> {side(1)}".strip()


def events_of(model: Model) -> tuple[Event, ...]:
    """The reactions of a model that is written as reactions; otherwise, its flows."""
    if not model.typed_flows and (reactions := _reactions(model)):
        return reactions
    return tuple(
        Event(flow.rate, FrozenDict({s: n for s, n in ((flow.source, -1), (flow.target, 1)) if s}))
        for flow in model.flows
        if flow.source != flow.target
    )


def _reactions(model: Model) -> tuple[Event, ...]:
    """If every term is a whole number times a definition, and some event is more than one move.

    `dP/dt = -2 pairing` and `dP2/dt = pairing` are one event. As flows, they would give the right
    mean and the wrong variance.
    """
    changes: dict[str, dict[str, int]] = {}
    for state, equation in model.equations.items():
        for term in operands(equation, "+"):
            scale, rest = unsigned(term)
            match operands(rest, "*"):
                case (Num(value),) if value == 0:
                    continue
                case (Name(name),) if name in model.definitions:
                    pass
                case (Num(value), Name(name)) if name in model.definitions and value % 1 == 0:
                    scale *= int(value)
                case _:
                    return ()
            own = changes.setdefault(name, {})
            own[state] = own.get(state, 0) + scale
    found = {name: {s: n for s, n in own.items() if n} for name, own in changes.items()}
    if all(sorted(own.values()) in ([], [-1], [1], [-1, 1]) for own in found.values()):
        return ()
    return tuple(Event(Name(name), FrozenDict(own)) for name, own in found.items() if own)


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
