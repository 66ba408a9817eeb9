"""Exact rational functions on FLINT's polynomials, under a budget.

A call into FLINT cannot be interrupted, so the budget is charged before each one, by the size of
its operands. The same model therefore gets the same formulas on a slow machine as on a fast one.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import flint

from hepb.model.expr import Expr, Name, Num, Op

Poly: TypeAlias = Any

WORK = 3_000_000
_MOST_TERMS = 4000
_HIGHEST_POWER = 60
_MOST_BITS = 60_000
# Only a guard against inputs whose size misleads; the work limit is reached long before it.
_SECONDS = 15.0


class NoClosedForm(Exception):
    """Exact work stopped: it passed its budget, or the problem is not of a kind that it solves."""


class Budget:
    def __init__(self, work: int = WORK) -> None:
        self.left = work
        self.deadline = time.monotonic() + _SECONDS

    def spend(self, work: int) -> None:
        self.left -= work + 10
        if self.left < 0 or time.monotonic() > self.deadline:
            raise NoClosedForm

    def admit(self, poly: Poly, weight: int) -> None:
        """Charge for a gcd or a factorisation, whose cost outgrows the length of `poly`."""
        if len(poly) > _MOST_TERMS or poly.total_degree() > 4 * _HIGHEST_POWER:
            raise NoClosedForm
        bits = poly.leading_coefficient().height_bits() if len(poly) else 0
        if bits > _MOST_BITS:
            raise NoClosedForm
        self.spend(weight * len(poly) * (1 + bits // 200))


@dataclass(frozen=True, eq=False)
class Ratio:
    """A quotient of polynomials with no common factor."""

    ring: "Ring"
    top: Poly
    bottom: Poly

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        if not (self and other):
            return self or other
        if self.bottom == other.bottom:
            return self.ring.quotient(self.top + other.top, self.bottom)
        times = self.ring.times
        top = times(self.top, other.bottom) + times(other.top, self.bottom)
        return self.ring.quotient(top, times(self.bottom, other.bottom))

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        times = self.ring.times
        return self.ring.quotient(times(self.top, other.top), times(self.bottom, other.bottom))

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * Ratio(self.ring, other.bottom, other.top)

    def __pow__(self, exponent: int) -> "Ratio":
        result = self.ring.one
        for _ in range(abs(exponent)):
            result = result * self
        return result if exponent >= 0 else self.ring.one / result


def is_rational(expr: Op) -> bool:
    """Whether this one operation is arithmetic, or a small whole power."""
    if expr.op == "^" and isinstance(exponent := expr.args[1], Num):
        return exponent.value.denominator == 1 and abs(exponent.value) <= _HIGHEST_POWER
    return expr.op in ("+", "*", "/", "neg")


def atoms(*exprs: Expr) -> Iterator[Expr]:
    """The names, and the parts such as `exp(-μτ)` that count as names of their own."""
    for expr in exprs:
        if isinstance(expr, Op) and is_rational(expr):
            yield from atoms(*expr.args)
        elif not isinstance(expr, Num):
            yield expr


def to_fmpq(value: Fraction | float) -> Any:
    return flint.fmpq(*value.as_integer_ratio())


def to_fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


class Ring:
    """Rational functions of the given atoms."""

    def __init__(self, generators: Iterable[Expr], budget: Budget) -> None:
        self.atoms = list(dict.fromkeys(generators))
        self.index = {atom: i for i, atom in enumerate(self.atoms)}
        self.budget = budget
        self.context = flint.fmpq_mpoly_ctx.get(("x", max(1, len(self.atoms))), "degrevlex")
        self.generators = self.context.gens()
        self.one = self.constant(Fraction(1))
        self.zero = self.constant(Fraction(0))
        self._factored: dict[str, tuple[Any, list[tuple[Poly, int]]]] = {}

    def constant(self, value: Fraction | float) -> Ratio:
        return self.whole(self.context.constant(to_fmpq(value)))

    def whole(self, poly: Poly) -> Ratio:
        return Ratio(self, poly, self.context.constant(1))

    def times(self, left: Poly, right: Poly) -> Poly:
        self.budget.spend(len(left) * len(right))
        return left * right

    def quotient(self, top: Poly, bottom: Poly) -> Ratio:
        if bottom.is_zero():
            raise NoClosedForm
        if not bottom.is_constant():
            self.budget.admit(top, 3)
            self.budget.admit(bottom, 3)
            common = top.gcd(bottom)
            top, bottom = top / common, bottom / common
        lead = bottom.leading_coefficient()
        return Ratio(self, top / lead, bottom / lead)

    def factor(self, poly: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
        """A number and the irreducible factors with their powers, each factor monic."""
        if poly.total_degree() == 1:
            self.budget.admit(poly, 1)
            return poly.leading_coefficient(), [(poly / poly.leading_coefficient(), 1)]
        if (key := str(poly)) not in self._factored:
            self.budget.admit(poly, 20 + sum(map(bool, poly.degrees())) ** 2 // 10)
            factors = [(f / f.leading_coefficient(), int(n)) for f, n in poly.factor()[1]]
            self._factored[key] = (poly.leading_coefficient() if factors or poly else 0, factors)
        return self._factored[key]

    def of(self, expr: Expr, known: Mapping[Expr, Ratio] | None = None) -> Ratio:
        """`expr` in this ring. `known` gives the values of atoms that are to be replaced."""
        if isinstance(expr, Num):
            return self.constant(expr.value)
        if isinstance(expr, Name) or not is_rational(expr):
            if known and expr in known:
                return known[expr]
            if expr not in self.index:
                raise NoClosedForm
            return self.whole(self.generators[self.index[expr]])
        first, *rest = [self.of(arg, known) for arg in expr.args]
        if expr.op == "neg":
            return -first
        if expr.op == "^" and isinstance(exponent := expr.args[1], Num):
            return first ** int(exponent.value)
        for other in rest:
            first = (
                first + other
                if expr.op == "+"
                else first * other
                if expr.op == "*"
                else first / other
            )
        return first

    def coefficients(self, poly: Poly, variable: int) -> list[Poly]:
        """The coefficients of `poly` in one generator, from the constant term up."""
        found = []
        while not poly.is_zero():
            self.budget.spend(len(poly))
            found.append(poly.subs({variable: 0}))
            poly = (poly - found[-1]) / self.generators[variable]
        return found

    def replace(self, ratio: Ratio, values: Mapping[int, Ratio]) -> Ratio:
        """Put a value in place of each of these generators, one after the other."""
        for variable, value in values.items():
            if ratio.top.degrees()[variable] > 0 or ratio.bottom.degrees()[variable] > 0:
                top, bottom = (self._horner(p, variable, value) for p in (ratio.top, ratio.bottom))
                ratio = top / bottom
        return ratio

    def _horner(self, poly: Poly, variable: int, value: Ratio) -> Ratio:
        result = self.zero
        for coefficient in reversed(self.coefficients(poly, variable)):
            result = result * value + self.whole(coefficient)
        return result

    def total(self, ratios: Iterable[Ratio]) -> Ratio:
        return sum(ratios, self.zero)

    def product(self, left: list[list[Ratio]], right: list[list[Ratio]]) -> list[list[Ratio]]:
        columns = list(zip(*right, strict=True))
        return [
            [self.total(a * b for a, b in zip(row, col, strict=True) if a and b) for col in columns]
            for row in left
        ]

    def inverse(self, matrix: list[list[Ratio]]) -> list[list[Ratio]]:
        """Gauss-Jordan without pivoting, which every non-singular M-matrix allows."""
        n = len(matrix)
        rows = [
            [*row, *(self.one if i == j else self.zero for j in range(n))]
            for i, row in enumerate(matrix)
        ]
        for i in range(n):
            pivot = rows[i] = [entry / rows[i][i] if entry else entry for entry in rows[i]]
            if not pivot[i]:
                raise NoClosedForm
            for k, row in enumerate(rows):
                if k != i and row[i]:
                    rows[k] = [a - row[i] * b if b else a for a, b in zip(row, pivot, strict=True)]
        return [row[n:] for row in rows]

    def characteristic(self, matrix: list[list[Ratio]]) -> list[Ratio]:
        """det(zI - matrix), from the highest power down, by Berkowitz's division-free method."""
        coefficients = [self.one]
        for k in range(len(matrix)):
            leading = [row[:k] for row in matrix[:k]]
            column = [[row[k]] for row in matrix[:k]]
            factors = [self.one, -matrix[k][k]]
            for _ in range(k):
                factors.append(-self.product([matrix[k][:k]], column)[0][0])
                column = self.product(leading, column)
            coefficients = [
                self.total(factors[i - j] * c for j, c in enumerate(coefficients) if j <= i)
                for i in range(k + 2)
            ]
        return coefficients
