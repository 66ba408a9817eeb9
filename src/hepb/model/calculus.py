"""Exact derivatives of expressions."""

from collections import defaultdict
from collections.abc import Container

from hepb.model.expr import (
    CONDITIONS,
    ONE,
    SCHEDULES,
    ZERO,
    Expr,
    Name,
    Num,
    Op,
    add,
    call,
    div,
    mul,
    neg,
    number,
    power,
    sub,
)

_TWO = number(2)


def gradient(expr: Expr, variables: Container[str]) -> dict[str, Expr]:
    """The partial derivatives that are not zero. Every other name is held constant."""
    if isinstance(expr, Name):
        return {expr.name: ONE} if expr.name in variables else {}
    if isinstance(expr, Num) or expr.op in (*CONDITIONS, "floor", "ceil"):
        return {}
    inner = [gradient(arg, variables) for arg in expr.args]
    if expr.op in ("if", "min", "max", *SCHEDULES):
        found = dict.fromkeys(name for partials in inner for name in partials)
        return {name: _of_choice(expr, [g.get(name, ZERO) for g in inner]) for name in found}
    parts: defaultdict[str, list[Expr]] = defaultdict(list)
    for position, partials in enumerate(inner):
        for name, partial in partials.items():
            parts[name].append(_chain(expr, position, partial))
    return {name: add(*terms) for name, terms in parts.items()}


def derivative(expr: Expr, variable: str) -> Expr:
    return gradient(expr, (variable,)).get(variable, ZERO)


def _of_choice(expr: Op, slopes: list[Expr]) -> Expr:
    """The derivative of whichever argument is chosen. The times of knots count as fixed."""
    if expr.op == "if":
        return call("if", expr.args[0], slopes[1], slopes[2])
    if expr.op in SCHEDULES:
        mixed = [slopes[i] if i and i % 2 == 0 else arg for i, arg in enumerate(expr.args)]
        return Op(expr.op, tuple(mixed))
    result = slopes[-1]
    for arg, slope in zip(expr.args[-2::-1], slopes[-2::-1], strict=True):
        result = call("if", Op("==", (arg, expr)), slope, result)
    return result


def _chain(expr: Op, position: int, inner: Expr) -> Expr:
    """The derivative of `expr` through one argument, whose own derivative is `inner`."""
    args = expr.args
    x = args[position]
    match expr.op:
        case "+":
            return inner
        case "neg":
            return neg(inner)
        case "*":
            return mul(*args[:position], inner, *args[position + 1 :])
        case "/" if position == 0:
            return div(inner, args[1])
        case "/":
            return neg(div(mul(args[0], inner), power(x, _TWO)))
        case "^" if position == 0:
            return mul(args[1], power(x, sub(args[1], ONE)), inner)
        case "^" if args[0] == Op("e"):
            return mul(inner, expr)
        case "^":
            # x^p log x tends to 0 with x.
            return mul(inner, call("if", Op(">", (args[0], ZERO)), mul(expr, _log(args[0])), ZERO))
        case "exp":
            return mul(inner, expr)
        case "log":
            return div(inner, x)
        case "sqrt":
            return div(inner, mul(_TWO, expr))
        case "sin":
            return mul(inner, call("cos", x))
        case "cos":
            return neg(mul(inner, call("sin", x)))
        case "tanh":
            return mul(inner, sub(ONE, power(expr, _TWO)))
        case "abs":
            return call("if", Op(">=", (x, ZERO)), inner, neg(inner))
    raise ValueError(f"{expr.op} has no derivative; use Model.without_cumulatives() first")


def _log(expr: Expr) -> Expr:
    return call("log", expr)
