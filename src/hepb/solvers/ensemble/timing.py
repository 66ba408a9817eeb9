"""The breaks in time of many runs, which may depend on what is drawn."""

from collections.abc import Mapping

import numpy as np

from hepb.model.calculus import derivative
from hepb.model.errors import HepbError
from hepb.model.expr import TIME, ZERO, Expr, Name, Op, div, names, neg, substitute
from hepb.model.model import Model
from hepb.solvers.breaks import Timing, break_times, timing_of
from hepb.solvers.program import Array


def solved_timing(model: Model) -> Timing:
    """The model's timing, in which a switch such as `t - start < 2` has become a knot."""
    timing = timing_of(model)
    knots, switches = list(timing.knots), []
    for switch in timing.switches:
        if (line := _straight(switch, model)) is None:
            switches.append(switch)
        else:
            knots.append(neg(div(substitute(line, {TIME: ZERO}), derivative(line, TIME))))
    return Timing(tuple(knots), tuple(switches), timing.smooth)


def _straight(expr: Expr, model: Model) -> Expr | None:
    """The expression without varying definitions, if it is a straight line in time."""
    moving = model.varying
    if isinstance(expr, Name) and expr.name in moving and expr.name in model.definitions:
        return _straight(model.definitions[expr.name], model)
    if not isinstance(expr, Op) or moving.isdisjoint(names(expr)):
        return expr
    timed = [not moving.isdisjoint(names(arg)) for arg in expr.args]
    allowed = {"+": True, "neg": True, "*": sum(timed) == 1, "/": not timed[-1]}
    args = [_straight(arg, model) for arg in expr.args] if allowed.get(expr.op) else [None]
    return None if None in args else Op(expr.op, tuple(arg for arg in args if arg is not None))


def searched_breaks(model: Model, varied: Mapping[str, Array], end: float) -> Array:
    """The breaks for each row of `varied`, padded with infinity: (run, break).

    For a model without `cumulative`. The search is slow, so equal rows share it.
    """
    distinct, which = np.unique(np.column_stack(list(varied.values())), axis=0, return_inverse=True)
    found = []
    for row in distinct.tolist():
        try:
            own = model.with_values(dict(zip(varied, row, strict=True)))
            found.append(break_times(own, model.start_time, end))
        except HepbError:
            found.append(np.empty(0))  # The run itself will fail on these values, and say why.
    table = np.full((len(found), max(map(len, found))), np.inf)
    for row, breaks in zip(table, found, strict=True):
        row[: len(breaks)] = breaks
    return table[which.ravel()]
