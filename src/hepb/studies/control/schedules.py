"""A plan as an ordinary model, and as phases."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hepb.model.expr import TIME, Expr, Name, Op, number
from hepb.model.model import Model
from hepb.solvers.program import Array
from hepb.studies.control.dynamics import Path
from hepb.studies.control.mesh import levels
from hepb.studies.control.problem import Problem
from hepb.studies.control.results import Phase

# As a share of the whole time. A shorter stretch between the bounds is the ramp of a jump.
_RAMP = 1e-3


def under_plan(model: Model, t: Array, controls: Mapping[str, Array]) -> Model:
    """The model with each control defined by its schedule."""
    schedules = {name: _schedule(t, values) for name, values in controls.items()}
    return replace(
        model,
        parameters={n: p for n, p in model.parameters.items() if n not in schedules},
        definitions=schedules | {n: e for n, e in model.definitions.items() if n not in schedules},
    )


def _schedule(t: Array, values: Array) -> Expr:
    if not np.ptp(values):
        return number(float(values[0]))
    chords = values[:-2] + (values[2:] - values[:-2]) * (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    bends = np.abs(values[1:-1] - chords) > 1e-13 * np.abs(values).max()
    knots = np.column_stack([t, values])[np.concatenate([[True], bends, [True]])]
    return Op("linear", (Name(TIME), *map(number, knots.ravel().tolist())))


def phases_of(problem: Problem, path: Path) -> dict[str, tuple[Phase, ...]]:
    found, ramp = {}, _RAMP * problem.span
    for name, level in zip(problem.controls, levels(problem, path.controls).T, strict=True):
        steady = np.where(level[1:] == level[:-1], level[1:], 0)
        edges = [0, *(np.flatnonzero(np.diff(steady)) + 1), len(steady)]
        spans = [(steady[a], path.t[a], path.t[b]) for a, b in pairwise(edges)]
        lasting = [s for s in spans if s[2] - s[1] > (ramp / 10 if s[0] else ramp)]
        # A control that only tends to its bound at the end does not rest there.
        if len(lasting) > 1 and not lasting[-2][0] and lasting[-1][1] > path.t[-1] - 10 * ramp:
            lasting.pop()
        changes = [(a, b) for a, b in pairwise(lasting) if a[0] != b[0]]
        times = [path.t[0], *((a[2] + b[1]) / 2 for a, b in changes), path.t[-1]]
        kinds = [(lasting or spans)[0][0], *(b[0] for _, b in changes)]
        found[name] = tuple(
            Phase("upper" if kind > 0 else "lower" if kind else "between", float(begin), float(end))
            for kind, (begin, end) in zip(kinds, pairwise(times), strict=True)
        )
    return found
