"""Rational functions written as a paper would: factored, nested, and with sums named."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from hepb.analysis.algebra import (
    Budget,
    NoClosedForm,
    Poly,
    Ratio,
    Ring,
    atoms,
    to_fmpq,
    to_fraction,
)
from hepb.model.errors import InputError
from hepb.model.evaluate import Number, evaluate
from hepb.model.expr import (
    ONE,
    ZERO,
    Expr,
    Name,
    Num,
    add,
    div,
    is_op,
    mul,
    names,
    neg,
    number,
    operands,
    power,
    size,
    sub,
    unsigned,
)

_LONGEST = 150
_THRESHOLD = Name("R0 - 1")

Factors = tuple[Fraction, Counter[Expr]]


class Writer(Ring):
    """A ring that can write its members. `abbreviations` may use earlier ones.

    `values` gives each name a number, and settles signs: `1 - p` is preferred to `-(p - 1)`.
    """

    def __init__(
        self,
        exprs: Iterable[Expr],
        abbreviations: Mapping[str, Expr],
        values: Mapping[str, Number],
        budget: Budget | None = None,
    ) -> None:
        found = list(atoms(*exprs))
        used: dict[str, Expr] = {}
        for name in reversed(list(abbreviations)):
            if Name(name) in found:
                used[name] = abbreviations[name]
                found += atoms(abbreviations[name])
        order: dict[Expr, int] = {Name(name): i for i, name in enumerate(values)}
        super().__init__(sorted(found, key=lambda atom: order.get(atom, -1)), budget or Budget())
        self.point = [to_fmpq(_value(atom, values)) for atom in self.atoms] or [to_fmpq(1.0)]
        self._meanings = {self.index[Name(name)]: self.of(expr) for name, expr in used.items()}
        self._known: dict[str, Expr] = {}
        self._written: dict[str, list[Factors]] = {}
        self._plain: dict[str, Factors] = {}
        self._excess: tuple[Expr, Factors] | None = None
        for name in used:
            self._remember(self.in_full(self.of(Name(name))), Name(name))

    def in_full(self, ratio: Ratio) -> Ratio:
        """With every abbreviation written out."""
        return self.replace(ratio, self._meanings)

    def _remember(self, full: Ratio, shown: Expr) -> None:
        if full.bottom.is_one() and len(full.top) > 1:
            lead = full.top.leading_coefficient()
            self._known.setdefault(str(full.top / lead), div(shown, Num(to_fraction(lead))))

    def recognise(self, r0: Ratio, name: str) -> None:
        """From now on, write the factor that vanishes at R0 = 1 through `R0 - 1`."""
        excess = r0 - self.one
        factors = self.factor(self.in_full(excess).top)[1] if excess else []
        if factors and len(longest := max((f for f, _ in factors), key=len)) > 1:
            self._known[str(longest)] = _THRESHOLD
            self._written.clear()
            self._plain.clear()
            self._excess = (Name(name), self._factors(excess, _most_split))

    def write(self, ratio: Ratio) -> Expr:
        if not ratio:
            return ZERO
        options = [self._finished(*self._factors(ratio, rank)) for rank in (_most_split, _cost)]
        return min(options, key=size)

    def _finished(self, scale: Fraction, factors: Counter[Expr]) -> Expr:
        if self._excess and (count := factors[_THRESHOLD]):
            r0, (excess_scale, excess) = self._excess
            if excess[_THRESHOLD] != 1:
                raise NoClosedForm
            scale /= excess_scale**count
            factors.subtract({factor: n * count for factor, n in excess.items()})
            flip = scale < 0 and count % 2 == 1
            factors[sub(ONE, r0) if flip else sub(r0, ONE)] = count
            scale *= -1 if flip else 1
        return self._product(scale, factors)

    def tidy(self, expr: Expr) -> Expr:
        return self.write(self.of(expr))

    def _factors(self, ratio: Ratio, rank: Callable[[Factors], Any] | None = None) -> Factors:
        """`rank` chooses among the spellings of each factor; without it, none is written out."""
        scale, found = Fraction(1), Counter[Expr]()
        for poly, side in ((ratio.top, 1), (ratio.bottom, -1)):
            lead, factors = self.factor(poly)
            scale *= to_fraction(lead) ** side
            for factor, count in factors:
                part, parts = (
                    min(self._spellings(factor), key=rank) if rank else self._as_it_is(factor)
                )
                scale *= part ** (side * count)
                found.update({expr: n * side * count for expr, n in parts.items()})
        return scale, found

    def _spellings(self, factor: Poly) -> list[Factors]:
        """An irreducible factor may split, or shrink, once its abbreviations are written out."""
        if (key := str(factor)) not in self._written:
            options = []
            degrees = factor.degrees()
            if len(factor) > 1 and any(degrees[i] for i in self._meanings):
                if not (full := self.in_full(self.whole(factor))):
                    raise NoClosedForm
                options.append(self._attempt(full, min(_LONGEST, 2 * len(factor) + 4)))
            options.append(self._attempt(self.whole(factor), _LONGEST))
            if not (written := [option for option in options if option]):
                raise NoClosedForm
            self._written[key] = [option for option in written if option[1][_THRESHOLD]] or written
        return self._written[key]

    def _attempt(self, ratio: Ratio, longest: int) -> Factors | None:
        parts = [f for poly in (ratio.top, ratio.bottom) for f, _ in self.factor(poly)[1]]
        if sum(len(part) for part in parts if str(part) not in self._known) > longest:
            return None
        return self._factors(ratio)

    def _as_it_is(self, factor: Poly) -> Factors:
        if known := self._known.get(str(factor)):
            if isinstance(known, Name):
                return Fraction(1), Counter([known])
            name = next(atoms(known))
            return to_fraction(self.of(known).top.leading_coefficient()), Counter([name])
        if len(factor) == 1:
            return Fraction(1), Counter([self.atoms[factor.degrees().index(1)]])
        if (key := str(factor)) not in self._plain:
            sizes = [abs(c) for c in factor.coeffs()]
            whole = all((c / min(sizes)).q == 1 for c in sizes) and max(sizes) <= 20 * min(sizes)
            scale = min(sizes) if whole else Counter(sizes).most_common(1)[0][0]
            scale *= -1 if factor(*self.point) < 0 else 1
            self._plain[key] = to_fraction(scale), Counter([self._nested(factor / scale)])
        return self._plain[key]

    def _nested(self, poly: Poly) -> Expr:
        """The sum, with the commonest generator taken outside a bracket, and so on within."""
        terms: list[Expr] = []
        while poly:
            counts = [sum(map(bool, powers)) for powers in zip(*poly.monoms(), strict=True)]
            if max(counts) < 2:
                terms += [self._monomial(*term) for term in poly.terms()]
                break
            rest = poly.subs({counts.index(max(counts)): 0})
            terms.append(self._part(poly - rest))
            poly = rest
            if len(poly) > 1 and sum(n for _, n in self.factor(poly)[1]) > 1:
                terms.append(self._part(poly))
                break
        terms = [part for term in terms for part in operands(term, "+")]
        return add(*sorted(terms, key=lambda t: (unsigned(t)[0] < 0, not isinstance(t, Num))))

    def _part(self, poly: Poly) -> Expr:
        scale, factors = self._factors(self.whole(poly))
        if factors[_THRESHOLD]:
            return add(*(self._monomial(*term) for term in poly.terms()))
        return self._product(scale, factors)

    def _monomial(self, powers: tuple[int, ...], coefficient: object) -> Expr:
        factors = Counter({self.atoms[i]: int(n) for i, n in enumerate(powers) if n})
        return self._product(to_fraction(coefficient), factors)

    def _product(self, scale: Fraction, factors: Counter[Expr]) -> Expr:
        ordered = sorted(factors, key=lambda factor: self.index.get(factor, len(self.index)))
        top = [power(f, number(factors[f])) for f in ordered if factors[f] > 0]
        bottom = [power(f, number(-factors[f])) for f in ordered if factors[f] < 0]
        if scale == -1 and len(top) == 1 and not bottom and is_op(top[0], "+"):
            flipped = [neg(term) for term in operands(top[0], "+")]
            if any(unsigned(term)[0] > 0 for term in flipped):
                return add(*sorted(flipped, key=lambda term: unsigned(term)[0] < 0))
        if scale.denominator > 12 and Fraction(str(float(scale))) == scale:
            return div(mul(Num(scale), *top), mul(*bottom))
        return div(mul(number(scale.numerator), *top), mul(number(scale.denominator), *bottom))


def _cost(option: Factors) -> int:
    return size(*(factor for factor, count in option[1].items() if count))


def _most_split(option: Factors) -> tuple[int, int]:
    """A spelling with more factors may cancel against the rest of a formula."""
    return -sum(map(abs, option[1].values())), _cost(option)


def _value(atom: Expr, values: Mapping[str, Number]) -> float:
    """Zero would hide a factor's usual sign, so it counts as a small positive number."""
    try:
        return float(evaluate(atom, values)) or 1e-9
    except (KeyError, InputError):
        return 1.0


def simplified(expr: Expr, values: Mapping[str, Number]) -> Expr:
    """The factored form of `expr` if that is shorter, else `expr`."""
    order = {**values, **dict.fromkeys(sorted(names(expr) - values.keys()), 1.0)}
    try:
        tidied = Writer([expr], {}, order, Budget(200_000)).tidy(expr)
    except NoClosedForm:
        return expr
    return tidied if size(tidied) < size(expr) + is_op(expr, "+") else expr
