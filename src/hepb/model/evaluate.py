"""The value of an expression: exact where it is rational, and with the place of any failure."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from hepb.model.errors import InputError
from hepb.model.expr import COMPARISONS, CONSTANTS, Expr, Name, Num, Op
from hepb.model.printing import to_text

Number: TypeAlias = Fraction | float

# Longer fractions become floats, so that 9^9^9^9 overflows at once instead of filling memory.
_EXACT_BITS = 4000


def steps(t: Any, *knots: Any) -> Any:
    """The value of the last knot at or before t; before the first knot, its value."""
    return knots[2 * max(0, bisect_right(knots[::2], t) - 1) + 1]


def linear(t: Any, *knots: Any) -> Any:
    """Straight lines between the knots, and level outside them."""
    after = 2 * bisect_right(knots[::2], t)
    if after in (0, len(knots)):
        return steps(t, *knots)
    t0, v0, t1, v1 = knots[after - 2 : after + 2]
    return v0 + (v1 - v0) * (t - t0) / (t1 - t0)


SCALAR_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "floor": lambda x: x - x % 1,
    "ceil": lambda x: x + -x % 1,
    "abs": abs,
    "min": min,
    "max": max,
    "steps": steps,
    "linear": linear,
}


def _power(base: Number, exponent: Number) -> Number:
    if isinstance(base, Fraction) and exponent % 1 == 0:
        if _bits(base) * abs(int(exponent)) <= _EXACT_BITS:
            return base ** int(exponent)
    return math.pow(base, exponent)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _bounded(value: Any) -> Any:
    return float(value) if isinstance(value, Fraction) and _bits(value) > _EXACT_BITS else value


def _fold(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def folded(total: Any, *rest: Any) -> Any:
        for value in rest:
            total = _bounded(operation(total, value))
        return total

    return folded


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **SCALAR_FUNCTIONS,
    "+": _fold(operator.add),
    "*": _fold(operator.mul),
    "/": _fold(operator.truediv),
    "^": _power,
    "neg": operator.neg,
    **COMPARISONS,
    "not": operator.not_,
}


def evaluate(expr: Expr, values: Mapping[str, Number]) -> Number:
    """The value of `expr`. Raises InputError at the operation that has no finite value."""
    if isinstance(expr, Num):
        return expr.value
    if isinstance(expr, Name):
        return values[expr.name]
    if expr.op in CONSTANTS:
        return CONSTANTS[expr.op]
    if expr.op == "if":
        return evaluate(expr.args[1 if evaluate(expr.args[0], values) else 2], values)
    if expr.op in ("and", "or"):
        return (all if expr.op == "and" else any)(evaluate(arg, values) for arg in expr.args)
    args = [evaluate(arg, values) for arg in expr.args]
    try:
        result: Number = _OPERATIONS[expr.op](*args)
        if math.isfinite(result):
            return result
    except ZeroDivisionError:
        raise division_by_zero(expr) from None
    except ValueError:
        shown = " and ".join(f"{float(arg):.6g}" for arg in args)
        raise InputError(
            f"`{to_text(expr)[:80]}` has no real value at {shown}",
            "Logarithms need a positive number; roots need one that is not negative.",
            expr.place,
        ) from None
    except OverflowError:
        pass
    raise InputError(
        f"`{to_text(expr)[:80]}` is too large to compute",
        "Numbers must stay below 1e308. Check the exponents.",
        expr.place,
    )


def division_by_zero(expr: Op) -> InputError:
    divisor = expr.args[1 if expr.op == "/" else 0]
    return InputError(
        "division by zero" + f": `{to_text(divisor)[:80]}` is 0" * (not isinstance(divisor, Num)),
        "Change the values so that it is not zero, or guard the term: if(x > 0, a/x, 0).",
        divisor.place or expr.place,
    )
