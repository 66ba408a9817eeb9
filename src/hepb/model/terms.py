"""Right-hand sides as sums of signed products."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from hashlib import blake2b
from itertools import product

from hepb.model.errors import Place
from hepb.model.expr import (
    ONE,
    Expr,
    Name,
    Num,
    Op,
    add,
    div,
    mul,
    names,
    number,
    operands,
    unsigned,
)
from hepb.model.printing import decimal_text

# A product that would multiply out to more terms than this keeps its brackets.
_MOST_TERMS = 100
PRIME = 2**61 - 1


@dataclass(frozen=True)
class Term:
    """`scale` times the factors in `top`, over those in `bottom`."""

    scale: Fraction
    top: tuple[Expr, ...] = ()
    bottom: tuple[Expr, ...] = ()
    place: Place | None = field(default=None, compare=False)

    @cached_property
    def key(self) -> frozenset[tuple[Expr, int]]:
        """Equal for terms that differ only in scale and in the order of their factors."""
        powers = Counter(self.top)
        powers.subtract(self.bottom)
        return frozenset((factor, count) for factor, count in powers.items() if count)

    @cached_property
    def expr(self) -> Expr:
        if not (self.top and self.scale.denominator > 1) or decimal_text(self.scale):
            return div(mul(Num(self.scale), *self.top), mul(*self.bottom))
        above, below = map(number, self.scale.as_integer_ratio())
        return div(mul(above, *self.top), mul(below, *self.bottom))

    def scaled(self, scale: Fraction) -> "Term":
        return Term(scale, self.top, self.bottom, self.place)


def expand(expr: Expr, varying: Set[str], sign: int = 1) -> list[Term]:
    """Multiply out sums, but keep shares such as `(1 - p)` and `(N - I)` whole.

    Each term is then a flow that a paper would draw, with the sign that it has for ordinary values.
    """
    if isinstance(expr, Num):
        return [Term(sign * expr.value, place=expr.place)] if expr.value else []
    if isinstance(expr, Op) and expr.op == "neg":
        return expand(expr.args[0], varying, -sign)
    if isinstance(expr, Op) and expr.op == "+":
        return [term for arg in expr.args for term in expand(arg, varying, sign)]
    if not (isinstance(expr, Op) and expr.op in "*/"):
        return [Term(Fraction(sign), (expr,), place=expr.place)]
    scale, top, bottom = _factors(expr)
    scale *= sign
    moving = sum(not varying.isdisjoint(names(factor)) for factor in top)
    choices = [
        [Term(Fraction(1), (factor,))]
        if _is_share(factor, varying, gain=scale > 0 and moving > 1)
        else expand(factor, varying)
        for factor in top
    ]
    if math.prod(map(len, choices)) > _MOST_TERMS:
        return [Term(scale, tuple(top), tuple(bottom), expr.place)]
    return [
        Term(
            math.prod((part.scale for part in parts), start=scale),
            tuple(factor for part in parts for factor in part.top),
            (*(factor for part in parts for factor in part.bottom), *bottom),
            expr.place,
        )
        for parts in product(*choices)
        if scale
    ]


def _factors(expr: Expr) -> tuple[Fraction, list[Expr], list[Expr]]:
    sign, expr = unsigned(expr)
    if isinstance(expr, Num):
        return sign * expr.value, [], []
    scale, top, bottom = Fraction(sign), list[Expr](), list[Expr]()
    if not (isinstance(expr, Op) and expr.op in "*/"):
        return scale, [expr], []
    for position, arg in enumerate(expr.args):
        part, above, below = _factors(arg)
        if expr.op == "/" and position == 1:
            part, above, below = (1 / part, below, above) if part else (Fraction(1), [], [arg])
        scale *= part
        top += above
        bottom += below
    return scale, top, bottom


def _is_share(factor: Expr, varying: Set[str], gain: bool) -> bool:
    """`(1 - x)` anywhere; `(N - I)` where it multiplies another compartment in an inflow."""
    parts = [unsigned(part) for part in operands(factor, "+")]
    whole = [part for sign, part in parts if sign > 0]
    taken = [part for sign, part in parts if sign < 0]
    if len(whole) != 1 or not taken:
        return False
    return whole[0] == ONE or (
        gain
        and varying.isdisjoint(names(whole[0]))
        and not any(varying.isdisjoint(names(part)) for part in taken)
    )


def collect(terms: Iterable[Term]) -> Expr:
    """The sum of the terms, with like terms added and shared factors taken outside a bracket."""
    merged: dict[frozenset[tuple[Expr, int]], Term] = {}
    for term in terms:
        earlier = merged.get(term.key)
        merged[term.key] = earlier.scaled(earlier.scale + term.scale) if earlier else term
    kept = [term for term in merged.values() if term.scale]
    if len(kept) < 2:
        return add(*(term.expr for term in kept))
    top, bottom = Counter(kept[0].top), Counter(kept[0].bottom)
    for term in kept[1:]:
        top &= Counter(term.top)
        bottom &= Counter(term.bottom)
    inside = add(
        *(
            Term(
                term.scale,
                tuple((Counter(term.top) - top).elements()),
                tuple((Counter(term.bottom) - bottom).elements()),
            ).expr
            for term in kept
        )
    )
    shared = list(top.elements())
    return div(mul(*shared[:-1], inside, *shared[-1:]), mul(*bottom.elements()))


class Fingerprints:
    """Values at one random point modulo a large prime.

    Rational expressions with the same fingerprint are identical, but for a chance near 1e-17.
    Other functions count as unrelated unless their arguments are identical.
    """

    def __init__(self, definitions: Mapping[str, Expr]) -> None:
        self._known: dict[str, int] = {}
        for name, expr in definitions.items():
            self._known[name] = self.of(expr)

    def of(self, expr: Expr) -> int:
        if isinstance(expr, Num):
            return expr.value.numerator * _inverse(expr.value.denominator) % PRIME
        if isinstance(expr, Name):
            if expr.name not in self._known:
                self._known[expr.name] = _scramble(expr.name)
            return self._known[expr.name]
        args = [self.of(arg) for arg in expr.args]
        match expr.op, expr.args:
            case "+", _:
                return sum(args) % PRIME
            case "*", _:
                return math.prod(args) % PRIME
            case "neg", _:
                return -args[0] % PRIME
            case "/", _:
                return args[0] * _inverse(args[1]) % PRIME
            case "^", (_, Num(exponent)) if exponent.denominator == 1:
                return pow(args[0], int(exponent) % (PRIME - 1), PRIME)
        return _scramble(f"{expr.op}{args}")


def _inverse(value: int) -> int:
    return pow(value, -1, PRIME) if value % PRIME else 0


def _scramble(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest()) % PRIME
