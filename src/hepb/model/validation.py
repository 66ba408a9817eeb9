"""Checks that need the values of the parameters."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from hepb.model.errors import InputError
from hepb.model.evaluate import division_by_zero, evaluate
from hepb.model.expr import SCHEDULES, Expr, Name, Op, names
from hepb.model.printing import to_text

if TYPE_CHECKING:
    from hepb.model.model import Model


def check_constants(model: "Model") -> None:
    """Refuse values with which some part of the model can never be computed."""
    for parameter in model.parameters.values():
        if parameter.expr:
            evaluate(parameter.expr, {})
    if any(parameter.expr is None for parameter in model.parameters.values()):
        return
    constants = model.constants
    for expr in model.start.values():
        evaluate(expr, constants)
    for node in _always_computed(*model.equations.values(), *model.definitions.values()):
        if node.op == "/" and _is_constant(node.args[1], model):
            if evaluate(node.args[1], constants) == 0:
                raise division_by_zero(node)
        elif node.op in SCHEDULES:
            _check_knots(node, model)
        elif node.op in ("^", "exp", "log", "sqrt") and _is_constant(node, model):
            evaluate(node, constants)


def _always_computed(*exprs: Expr) -> Iterator[Op]:
    """Every operation outside the branches of an `if`."""
    pending = list(exprs)
    while pending:
        if isinstance(node := pending.pop(), Op):
            yield node
            pending.extend(node.args[:1] if node.op == "if" else node.args)


def _is_constant(expr: Expr, model: "Model") -> bool:
    if isinstance(expr, Name):
        return expr.name not in model.varying
    return not isinstance(expr, Op) or (
        expr.op != "cumulative" and all(_is_constant(arg, model) for arg in expr.args)
    )


def _check_knots(schedule: Op, model: "Model") -> None:
    knots = schedule.args[1::2]
    for knot in knots:
        if not _is_constant(knot, model):
            raise InputError(
                f"the time `{to_text(knot)}` of a knot changes during the run",
                "Use a number or a parameter in place of "
                f"`{min(names(knot) & model.varying, default='cumulative')}`.",
                knot.place or schedule.place,
            )
    for before, after in pairwise(knots):
        if evaluate(before, model.constants) >= evaluate(after, model.constants):
            raise InputError(
                f"the times of `{schedule.op}` must rise, but {to_text(after)} "
                f"follows {to_text(before)}",
                "Put the knots in order of time, each time once.",
                after.place or schedule.place,
            )
