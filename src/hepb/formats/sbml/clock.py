"""SBML's time always begins at 0, and a model's may begin in 2020."""

from dataclasses import replace

from hepb.model.expr import COMPARISONS, SCHEDULES, TIME, Expr, Name, Op, add, number
from hepb.model.model import Model

SECONDS = {"minute": 60, "hour": 3600, "day": 86_400, "week": 604_800, "year": 31_557_600}
_NOW = Name(TIME)


def starting_at(model: Model, time: float) -> Model:
    """The same run on a clock that shows `time` at the start. Knots stay knots."""
    if time == model.start_time:
        return model
    later, earlier = number(time - model.start_time), number(model.start_time - time)

    def moved(expr: Expr) -> Expr:
        if not isinstance(expr, Op):
            return add(expr, earlier) if expr == _NOW else expr
        args = list(map(moved, expr.args))
        if expr.op in SCHEDULES:
            args[0], args[1::2] = _NOW, [add(knot, later) for knot in args[1::2]]
        elif expr.op in COMPARISONS and _NOW in expr.args:
            pairs = zip(expr.args, args, strict=True)
            args = [old if old == _NOW else add(new, later) for old, new in pairs]
        return add(*args) if expr.op == "+" and _NOW in expr.args else Op(expr.op, tuple(args))

    return replace(
        model,
        equations={state: moved(expr) for state, expr in model.equations.items()},
        definitions={name: moved(expr) for name, expr in model.definitions.items()},
        typed_flows=tuple(replace(flow, rate=moved(flow.rate)) for flow in model.typed_flows),
        start_time=time,
    )
