"""Expression trees, kept in the shape in which they were typed.

`Op.op` is one of `+ * / ^ neg`, a comparison, `and or not`, a constant (`pi`, `e`) or a function.
`steps` and `linear` take the time first, then a time and a value for each knot.
The constructors below (`add`, `mul`, ...) drop zeros and ones; `Op(...)` itself changes nothing.
"""

import math
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, TypeAlias

from hepb.model.errors import Place

_MANY = 16

TIME = "t"
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
CONDITIONS = (*COMPARISONS, "and", "or", "not")
SCHEDULES = ("steps", "linear")
UNARY_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "floor", "ceil")
FUNCTIONS = (*UNARY_FUNCTIONS, "min", "max", "if", "cumulative", *SCHEDULES)
CONSTANTS = {"pi": math.pi, "e": math.e}


@dataclass(frozen=True, slots=True)
class Num:
    value: Fraction
    place: Place | None = field(default=None, compare=False, repr=False)

    def __hash__(self) -> int:
        # A Fraction's own hash needs a modular inverse.
        return hash(self.value.as_integer_ratio())


@dataclass(frozen=True, slots=True)
class Name:
    name: str
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Op:
    op: str
    args: "tuple[Expr, ...]" = ()
    place: Place | None = field(default=None, compare=False, repr=False)
    _hash: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hash", hash((self.op, self.args)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # String hashes differ between processes, so the stored one must not travel.
        return Op, (self.op, self.args, self.place)


Expr: TypeAlias = Num | Name | Op

ZERO = Num(Fraction(0))
ONE = Num(Fraction(1))


def number(value: float | Fraction) -> Num:
    """A number as its shortest decimal reads: 0.1 is exactly one tenth."""
    return Num(Fraction(str(value)))


def is_op(expr: Expr, *ops: str) -> bool:
    return isinstance(expr, Op) and expr.op in ops


def operands(expr: Expr, op: str) -> tuple[Expr, ...]:
    """The terms of a sum or the factors of a product; anything else is its own only operand."""
    return expr.args if isinstance(expr, Op) and expr.op == op else (expr,)


def unsigned(expr: Expr) -> tuple[int, Expr]:
    """The leading sign, and the expression without it."""
    if isinstance(expr, Num) and expr.value.numerator < 0:
        return -1, Num(-expr.value)
    if isinstance(expr, Op) and expr.op == "neg":
        sign, rest = unsigned(expr.args[0])
        return -sign, rest
    return 1, expr


def neg(expr: Expr) -> Expr:
    if isinstance(expr, Num):
        return Num(-expr.value)
    return expr.args[0] if isinstance(expr, Op) and expr.op == "neg" else Op("neg", (expr,))


def add(*terms: Expr) -> Expr:
    kept = [part for term in terms for part in operands(term, "+") if not _is_zero(part)]
    numbers = [term.value for term in kept if isinstance(term, Num)]
    if len(numbers) > 1:
        total = reduce(operator.add, numbers)
        return add(Num(total), *(k for k in kept if not isinstance(k, Num)))
    return Op("+", tuple(kept)) if len(kept) > 1 else kept[0] if kept else ZERO


def sub(left: Expr, right: Expr) -> Expr:
    return add(left, neg(right))


def mul(*factors: Expr) -> Expr:
    scale: Any = 1
    signs = 1
    kept: list[Expr] = []
    for factor in factors:
        sign, rest = unsigned(factor)
        signs *= sign
        for part in operands(rest, "*"):
            if isinstance(part, Num):
                sign, size = (-1, -part.value) if part.value.numerator < 0 else (1, part.value)
                signs, scale = signs * sign, size if scale == 1 else scale * size
            else:
                kept.append(part)
    if not (scale and kept):
        return Num(Fraction(scale * signs))
    if scale != 1:
        kept.insert(0, Num(scale))
    product = Op("*", tuple(kept)) if len(kept) > 1 else kept[0]
    return product if signs > 0 else neg(product)


def div(top: Expr, bottom: Expr) -> Expr:
    if _is_zero(bottom):
        return Op("/", (top, bottom))
    if _is_zero(top) or bottom == ONE:
        return top
    if isinstance(top, Num) and isinstance(bottom, Num):
        return Num(top.value / bottom.value)
    sign, top = unsigned(top)
    quotient = Op("/", (top, bottom))
    return quotient if sign > 0 else neg(quotient)


def power(base: Expr, exponent: Expr) -> Expr:
    if _is_zero(exponent) or base == ONE:
        return ONE
    if exponent == ONE or (_is_zero(base) and isinstance(exponent, Num) and exponent.value > 0):
        return base
    return Op("^", (base, exponent))


def call(op: str, *args: Expr) -> Expr:
    """Any operation, simplified where that is certain."""
    match op, args:
        case "+", _:
            return add(*args)
        case "*", _:
            return mul(*args)
        case "/", (top, bottom):
            return div(top, bottom)
        case "^", (base, exponent):
            return power(base, exponent)
        case "neg", (arg,):
            return neg(arg)
        case (("exp" | "cos"), (Num(0),)):
            return ONE
        case (("sqrt" | "sin" | "tanh" | "abs"), (Num(0),)) | ("log", (Num(1),)):
            return ZERO
        case "if", (_, yes, no) if yes == no:
            return yes
        case "if", (Op(test, (Num(a), Num(b))), yes, no) if test in COMPARISONS:
            return yes if COMPARISONS[test](a, b) else no
    return Op(op, args)


def _is_zero(expr: Expr) -> bool:
    return isinstance(expr, Num) and not expr.value


def walk(*exprs: Expr) -> Iterator[Expr]:
    """Every node, parents first and from left to right."""
    pending = list(reversed(exprs))
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Op):
            pending.extend(reversed(node.args))


def names(*exprs: Expr) -> set[str]:
    found: set[str] = set()
    pending = list(exprs)
    while pending:
        if isinstance(node := pending.pop(), Name):
            found.add(node.name)
        elif isinstance(node, Op) and len(node.args) > _MANY:
            found |= _names_of_many(node)
        elif isinstance(node, Op):
            pending += node.args
    return found


@lru_cache(maxsize=4096)
def _names_of_many(expr: Op) -> frozenset[str]:
    """The rows of a mixing matrix are long, and are asked about again and again."""
    return frozenset(names(*expr.args))


def size(*exprs: Expr) -> int:
    """The count of names and numbers: how long the expression is to read."""
    return sum(not isinstance(node, Op) for node in walk(*exprs))


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """Replace names, once. Parts that hold none of them keep their typed shape."""
    if isinstance(expr, Name):
        return replacements.get(expr.name, expr)
    if isinstance(expr, Num):
        return expr
    if len(expr.args) > _MANY and replacements.keys().isdisjoint(_names_of_many(expr)):
        return expr
    args = [substitute(arg, replacements) for arg in expr.args]
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    rebuilt = call(expr.op, *args)
    if isinstance(rebuilt, Op) and rebuilt.op == expr.op and rebuilt.place is None:
        return Op(rebuilt.op, rebuilt.args, expr.place)
    return rebuilt
