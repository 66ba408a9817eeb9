"""The times at which a rate jumps or bends. A solver restarts at each, so it misses no pulse."""

from dataclasses import dataclass

import numpy as np

from hepb.model.evaluate import evaluate
from hepb.model.expr import (
    COMPARISONS,
    SCHEDULES,
    TIME,
    Expr,
    Name,
    Op,
    mul,
    names,
    sub,
    walk,
)
from hepb.model.model import Model
from hepb.solvers.program import Array, parameter_array, program_of

_SAMPLES = 20_001


@dataclass(frozen=True)
class Timing:
    """How the equations depend on time.

    `knots` are constant expressions. `switches` depend on time but on no compartment, and change
    sign at a break. `smooth` says that time also enters in some other way, as in `sin(t)`.
    """

    knots: tuple[Expr, ...]
    switches: tuple[Expr, ...]
    smooth: bool


def timing_of(model: Model) -> Timing:
    """For a model without `cumulative`."""
    needed = model.needed_by(*model.equations.values())
    if TIME not in needed:
        return Timing((), (), smooth=False)
    exprs = [*model.equations.values(), *(e for n, e in model.definitions.items() if n in needed)]
    timed, moving = model.depending_on([TIME]), model.depending_on(model.states)
    knots: dict[Expr, None] = {}
    switches: dict[Expr, None] = {}
    uses = 0
    for node in walk(*exprs):
        uses += node == Name(TIME)
        if isinstance(node, Op) and node.op in SCHEDULES:
            knots |= dict.fromkeys(node.args[1::2])
            uses -= 1
        elif isinstance(node, Op) and (knot := _compared_time(node, model)):
            knots[knot] = None
            uses -= 1
        elif isinstance(node, Op):
            for switch in _switches(node):
                if not timed.isdisjoint(used := names(switch)) and moving.isdisjoint(used):
                    switches[switch] = None
    return Timing(tuple(knots), tuple(switches), smooth=uses > 0)


def _compared_time(node: Op, model: Model) -> Expr | None:
    """The constant in `t > 50`."""
    if node.op in COMPARISONS and Name(TIME) in node.args:
        other = node.args[1 - node.args.index(Name(TIME))]
        if model.varying.isdisjoint(names(other)):
            return other
    return None


def _switches(node: Op) -> list[Expr]:
    if node.op in (*COMPARISONS, "min", "max"):
        return [sub(a, b) for i, a in enumerate(node.args) for b in node.args[:i]]
    if node.op in ("floor", "ceil"):
        return [Op("sin", (mul(Op("pi"), node.args[0]),))]
    return [node.args[0]] if node.op == "abs" else []


def break_times(model: Model, begin: float, end: float) -> Array:
    """The breaks strictly between two times, in order."""
    timing = timing_of(model)
    found = np.array([float(evaluate(knot, model.constants)) for knot in timing.knots])
    if timing.switches:
        found = np.append(found, _sign_changes(model, timing.switches, begin, end))
    found = np.unique(found[(found > begin) & (found < end)])
    gap = 1e-13 * max(abs(begin), abs(end))
    return found[(np.diff(found, prepend=begin) > gap) & (end - found > gap)]


def _sign_changes(model: Model, switches: tuple[Expr, ...], begin: float, end: float) -> Array:
    """Found on a fine grid, with each dip of a switch towards zero looked at more closely."""
    y, p = np.zeros(len(model.states)), parameter_array(model)
    roots = []
    for switch in switches:
        program = program_of(model, [switch])
        grid = np.linspace(begin, end, _SAMPLES)
        for _ in range(3):
            size = np.abs(program(grid, y, p)[:, 0])
            dips = np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))[:2000]
            grid = np.union1d(grid, np.linspace(grid[dips], grid[dips + 2], 41))
        above = program(grid, y, p)[:, 0] > 0
        at = np.flatnonzero(above[1:] != above[:-1])
        low, high = grid[at], grid[at + 1]
        for _ in range(60):
            middle = (low + high) / 2
            same = (program(middle, y, p)[:, 0] > 0) == above[at]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        roots.append(high)
    return np.concatenate(roots)
