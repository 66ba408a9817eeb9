"""Conditions, simplified where one side is already known."""

from hepb.model.expr import CONDITIONS, ONE, ZERO, Expr, Op, is_op, operands

TRUE = Op("==", (ONE, ONE))
FALSE = Op("!=", (ONE, ONE))


def connect(op: str, *parts: Expr) -> Expr:
    """`and`, `or` or `not` of conditions."""
    if op == "not":
        known: dict[Expr, Expr] = {TRUE: FALSE, FALSE: TRUE}
        return known.get(parts[0], Op("not", parts))
    idle, decisive = (TRUE, FALSE) if op == "and" else (FALSE, TRUE)
    kept = tuple(dict.fromkeys(p for part in parts for p in operands(part, op) if p != idle))
    if decisive in kept or any(Op("not", (part,)) in kept for part in kept):
        return decisive
    return Op(op, kept) if len(kept) > 1 else kept[0] if kept else idle


def choose(condition: Expr, yes: Expr, no: Expr) -> Expr:
    if condition == TRUE or yes == no:
        return yes
    return no if condition == FALSE else Op("if", (condition, yes, no))


def as_number(expr: Expr) -> Expr:
    """SBML lets true and false stand for 1 and 0."""
    return choose(expr, ONE, ZERO) if is_op(expr, *CONDITIONS) else expr


def as_condition(expr: Expr) -> Expr:
    return expr if is_op(expr, *CONDITIONS) else Op("!=", (expr, ZERO))
