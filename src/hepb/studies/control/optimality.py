"""Pontryagin's minimum principle as a test: could any other value lower the Hamiltonian?"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hepb.model.expr import COMPARISONS, Expr, Name, Op, add, mul, names, operands, walk
from hepb.solvers.program import Array
from hepb.studies.control.dynamics import Dynamics, Path
from hepb.studies.control.problem import Problem

_PROBES = 4
_GRID = 17
_GOLDEN_STEPS = 28


@dataclass(frozen=True, eq=False)
class Gaps:
    """`gaps` is (interval, control): the integral of H less its least value over that control.

    For a convex problem their sum bounds how far the objective is above its minimum. `best` is
    the control that gives the least H, at each of the times `t`.
    """

    gaps: Array
    t: Array
    best: Array


def resampled(t: Array, nodes: Array, values: Array) -> Array:
    return np.column_stack([np.interp(t, nodes, column) for column in values.T])


class Principle:
    """Keeps, for each control, the terms of H that it moves."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, problem = dynamics, dynamics.problem
        weights = tuple(f"weight {i}" for i in range(len(problem.rates)))
        terms = [
            (mul(Name(weight), term), names(term))
            for weight, rate in zip(weights, problem.rates, strict=True)
            for term in operands(rate, "+")
        ]
        self._parts = []
        for control in problem.controls:
            moved = problem.system.depending_on([control])
            part = add(*(term for term, used in terms if used & moved))
            self._parts.append(problem.program(part, more=weights))

    def gaps(self, path: Path, price: float, free: Array) -> Gaps:
        """Probes lie inside the intervals, where the optimiser has no variable of its own."""
        problem, widths = self.dynamics.problem, np.diff(path.t)
        shares = np.append(0, (np.arange(_PROBES) + 0.5) / _PROBES)
        t = np.append(path.t[:-1, None] + widths[:, None] * shares, path.t[-1])
        fine = self.dynamics.forward(t, resampled(t, path.t, path.controls))
        adjoints, _ = self.dynamics.backward(1.0, price)
        inside = np.arange(len(t)) % (_PROBES + 1) > 0
        point = np.asfortranarray(np.hstack([fine.states, fine.controls, adjoints])[inside])
        t, best = t[inside], fine.controls[inside]
        gaps = np.zeros_like(best)
        for j in np.flatnonzero(free).tolist():
            column = len(problem.start) + j

            def H(u: Array | float, j: int = j, column: int = column) -> Array:
                point[:, column] = u
                return self._parts[j](t, point, problem.parameters)[:, 0]

            own = best[:, j].copy()
            where, least = _minimum(H, *problem.bounds[:, j])
            with np.errstate(invalid="ignore"):
                gaps[:, j] = np.maximum(np.nan_to_num(H(own) - least, nan=np.inf, posinf=np.inf), 0)
            best[:, j] = np.where(gaps[:, j] > 0, where, own)
        means = gaps.reshape(len(widths), _PROBES, -1).mean(axis=1)
        return Gaps(means * widths[:, None], t, best)


def _minimum(H: Callable[[Array | float], Array], low: float, high: float) -> tuple[Array, Array]:
    """At each time: the best of a grid, improved by golden sections between its neighbours."""

    def height(u: Array | float) -> Array:
        return np.where(np.isnan(found := H(u)), np.inf, found)

    grid = np.linspace(low, high, _GRID)
    heights = np.array([height(u) for u in grid])
    at = heights.argmin(axis=0)
    where, least = grid[at], heights.min(axis=0)
    left, right = grid[np.maximum(at - 1, 0)], grid[np.minimum(at + 1, _GRID - 1)]
    for _ in range(_GOLDEN_STEPS):
        far = np.where(right - where > where - left, right, left)
        trial = where + (3 - math.sqrt(5)) / 2 * (far - where)
        better = (found := height(trial)) < least
        worse = np.where(better, where, trial)
        where, least = np.where(better, trial, where), np.where(better, found, least)
        left, right = np.where(worse < where, worse, left), np.where(worse > where, worse, right)
    return where, least


def crossed_switch(problem: Problem, path: Path) -> Expr | None:
    """A jump that depends on a compartment and is met on this path. Adjoints do not see it."""
    moving = problem.system.depending_on(problem.system.states)
    switches = [
        node
        for node in dict.fromkeys(walk(*problem.rates, *problem.definitions.values()))
        if isinstance(node, Op) and node.op in (*COMPARISONS, "floor", "ceil")
        if names(node) & moving
    ]
    point = np.hstack([path.states, path.controls])
    values = problem.program(*switches)(path.t[1:], point[1:], problem.parameters)
    return next((s for s, seen in zip(switches, values.T, strict=True) if np.ptp(seen)), None)
