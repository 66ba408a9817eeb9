"""A model's expressions as vector arithmetic, with whatever is constant in a run computed once."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from hepb.model.expr import (
    CONDITIONS,
    CONSTANTS,
    ONE,
    SCHEDULES,
    TIME,
    Expr,
    Name,
    Num,
    Op,
    add,
    is_op,
    mul,
    names,
    neg,
    operands,
    unsigned,
)
from hepb.solvers.ensemble.vectors import Function, Mask, Vector

_RELATIONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INTRINSICS = {"abs": "fabs", "min": "minimum", "max": "maximum", "^": "pow"}
_LONGEST_CHAIN = 8


class Hoister:
    """Rewrites expressions so that each part that is constant in a run is one name."""

    def __init__(self, states: Iterable[str], definitions: Mapping[str, Expr]) -> None:
        self.varying = {TIME, *states}
        self.constants: dict[Expr, Name] = {}
        self.moving: dict[str, Expr] = {}
        self.fixed: dict[str, Expr] = {}
        for name, expr in definitions.items():
            if self.is_constant(expr):
                self.fixed[name] = expr
            else:
                self.varying.add(name)
                self.moving[name] = expr
        self.moving = {name: self(expr) for name, expr in self.moving.items()}

    def is_constant(self, expr: Expr) -> bool:
        return self.varying.isdisjoint(names(expr))

    def __call__(self, expr: Expr) -> Expr:
        if isinstance(expr, Num) or (isinstance(expr, Name) and expr.name not in self.fixed):
            return expr
        if isinstance(expr, Name) or self.is_constant(expr):
            return self.constants.setdefault(expr, Name(f"constant #{len(self.constants)}"))
        if expr.op not in ("+", "*", "neg"):
            return Op(expr.op, tuple(map(self, expr.args)))
        # Like terms are gathered: -a X - b X is one product, of X and the constant -(a + b).
        scales: dict[tuple[Expr, ...], list[Expr]] = {}
        for term in operands(expr, "+"):
            sign, rest = unsigned(term)
            factors = operands(rest, "*")
            scale = mul(*filter(self.is_constant, factors))
            moving = tuple(factor for factor in factors if not self.is_constant(factor))
            scales.setdefault(moving, []).append(scale if sign > 0 else neg(scale))
        return add(*(self._product(add(*parts), moving) for moving, parts in scales.items()))

    def _product(self, scale: Expr, moving: tuple[Expr, ...]) -> Expr:
        sign, scale = unsigned(scale)
        product = mul(self(scale), *map(self, moving))
        return product if sign > 0 else neg(product)


class Scope:
    """Writes expressions into a function. `given` supplies the names that have no definition."""

    def __init__(
        self, code: Function, definitions: Mapping[str, Expr], given: Callable[[str], Vector]
    ) -> None:
        self.code, self.definitions, self.given = code, definitions, given
        self._values: dict[Expr, Vector] = {}

    def values(self, exprs: Iterable[Expr]) -> Iterable[Vector]:
        exprs = list(exprs)
        needed = names(*exprs)
        for name in reversed(list(self.definitions)):
            if name in needed:
                needed |= names(self.definitions[name])
        # In order, so that a long chain of definitions needs no deep recursion.
        for name, expr in self.definitions.items():
            if name in needed:
                self._values[Name(name)] = self.value(expr)
        return map(self.value, exprs)

    def value(self, expr: Expr) -> Vector:
        if isinstance(expr, Num):
            return self.code.lift(_as_float(expr))
        if isinstance(expr, Name):
            return self._values.get(expr) or self.given(expr.name)
        if expr not in self._values:
            self._values[expr] = self._operation(expr)
        return self._values[expr]

    def _operation(self, expr: Op) -> Vector:
        op, args, code = expr.op, expr.args, self.code
        if op in CONSTANTS:
            return code.lift(CONSTANTS[op])
        if op in CONDITIONS:
            return self._truth(expr).choose(1.0, 0.0)
        if op == "if":
            return self._truth(args[0]).choose(self.value(args[1]), self.value(args[2]))
        if op == "+":
            return self._sum(args)
        if op == "^" and (power := self._power(*args)):
            return power
        values = [self.value(arg) for arg in args]
        if op in SCHEDULES:
            return (_steps if op == "steps" else _linear)(values[0], values[1::2], values[2::2])
        if op == "neg":
            return -values[0]
        if op in ("*", "/"):
            return reduce(Vector.__mul__ if op == "*" else Vector.__truediv__, values)
        if op in ("min", "max"):
            return reduce(lambda a, b: code.call(_INTRINSICS[op], a, b), values)
        return code.call(_INTRINSICS.get(op, op), *values)

    def _truth(self, expr: Expr) -> Mask:
        if not (isinstance(expr, Op) and expr.op in CONDITIONS):
            return self.value(expr).compare("une", 0.0)
        if expr.op in _RELATIONS:
            return self.value(expr.args[0]).compare(_RELATIONS[expr.op], self.value(expr.args[1]))
        masks = [self._truth(arg) for arg in expr.args]
        if expr.op == "not":
            return ~masks[0]
        return reduce(Mask.__and__ if expr.op == "and" else Mask.__or__, masks)

    def _sum(self, terms: tuple[Expr, ...]) -> Vector:
        if len(terms) > _LONGEST_CHAIN:
            # Two short chains run side by side in the processor.
            return self._sum(terms[: len(terms) // 2]) + self._sum(terms[len(terms) // 2 :])
        # The shortest terms are ready first.
        first, *rest = sorted(terms, key=lambda term: len(operands(unsigned(term)[1], "*")))
        total = self.value(first)
        for term in rest:
            sign, term = unsigned(term)
            if isinstance(term, Op) and term.op == "*" and len(term.args) > 1:
                head = reduce(Vector.__mul__, map(self.value, term.args[:-1]))
                total = self.code.fma(head if sign > 0 else -head, self.value(term.args[-1]), total)
            else:
                total = total + self.value(term) if sign > 0 else total - self.value(term)
        return total

    def _power(self, base: Expr, exponent: Expr) -> Vector | None:
        """The powers that need no call of `pow`."""
        if is_op(base, "e"):
            return self.code.call("exp", self.value(exponent))
        if not isinstance(exponent, Num):
            return None
        if exponent.value == 0.5:
            return self.code.call("sqrt", self.value(base))
        if exponent.value.denominator != 1 or not 0 < abs(exponent.value) <= 8:
            return None
        product = reduce(Vector.__mul__, [self.value(base)] * abs(int(exponent.value)))
        return product if exponent.value > 0 else self.value(ONE) / product


def _as_float(number: Num) -> float:
    try:
        return float(number.value)
    except OverflowError:
        return math.inf if number.value > 0 else -math.inf


def _steps(t: Vector, times: list[Vector], levels: list[Vector]) -> Vector:
    value = levels[0]
    for time, level in zip(times[1:], levels[1:], strict=False):
        value = (t >= time).choose(level, value)
    return value


def _linear(t: Vector, times: list[Vector], levels: list[Vector]) -> Vector:
    if len(times) == 1:
        return levels[0]
    t0, v0, t1, v1 = (
        _steps(t, times, column) for column in (times[:-1], levels[:-1], times[1:], levels[1:])
    )
    return (t >= t1).choose(v1, (t > t0).choose(v0 + (v1 - v0) * (t - t0) / (t1 - t0), v0))
