"""The mathematics of an analysis, step by step."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from hepb.analysis.linearisation import Factor
from hepb.analysis.results import Analysis, Equilibrium, ReproductionNumber
from hepb.model.errors import listing
from hepb.model.expr import ZERO, Expr, Name, add, mul, names, number, power, substitute
from hepb.model.latex import matrix_latex, name_latex
from hepb.model.names import unused_name
from hepb.report.blocks import (
    BLANK,
    EQUALS,
    R0,
    Block,
    Cell,
    Equations,
    Heading,
    Math,
    Paragraph,
    Table,
    digits,
    formula,
    number_math,
    symbol,
)
from hepb.report.views.verdict import stability_word
from hepb.solvers.program import Array

_LARGEST_MATRIX = 10
_MOST_LISTED = 30


class Derivations:
    """Writes the steps in order, defining each abbreviation after its first use."""

    def __init__(self, result: Analysis) -> None:
        self.result = result
        self.model = result.analysed or result.model
        self.defined: set[str] = set()
        taken = {*self.model.states, *self.model.parameters, *self.model.definitions}
        self.z = Name(next((n for n in ("z", "x", "s") if n not in taken), unused_name("z", taken)))

    def show(self, expr: Expr, mark: str = "") -> Math:
        """With `mark` on each state and varying definition, for its value at an equilibrium."""
        marked = {name: Name(name + mark) for name in names(expr) & self.model.varying}
        math = formula(substitute(expr, marked) if mark else expr)
        return Math(
            math.latex.replace(name_latex(self.result.r0_name), R0.latex)
            if self.result.r0_name in names(expr)
            else math.latex,
            math.text,
        )

    def where(self, *exprs: Expr) -> list[Block]:
        needed, known = names(*exprs), self.result.where
        for name in reversed(list(known)):
            if name in needed:
                needed |= names(known[name])
        new = [name for name in known if name in needed and name not in self.defined]
        self.defined.update(new)
        rows = [(symbol(name), self.show(known[name])) for name in new]
        return [Paragraph("where"), Equations(rows)] if rows else []

    def matrix(
        self, rows: Sequence[Sequence[Expr]] | None, numbers: Array, mark: str = ""
    ) -> list[Math]:
        """As formulas if there are any, and as numbers."""
        grids = [[[number_math(value, 4) for value in row] for row in numbers.tolist()]]
        if rows and any(names(*row) for row in rows):
            grids.insert(0, [[self.show(entry, mark) for entry in row] for row in rows])
        return [
            Math(
                matrix_latex([[cell.latex for cell in row] for row in grid]),
                "; ".join(", ".join(cell.text for cell in row) for row in grid),
            )
            for grid in grids
        ]

    def forms(
        self, forms: Mapping[str, Expr], mark: str, state: Mapping[str, float] | None
    ) -> list[Block]:
        rows = []
        for name, expr in forms.items():
            right = self.show(expr, mark)
            if state and names(expr):
                right += EQUALS + number_math(state[name])
            if expr != ZERO:
                rows.append((symbol(name + mark), right))
        if mark == "°":
            self.defined.update(name + mark for name in forms)
        return [Equations(rows), *self.where(*forms.values())]

    def r0_line(self, r0: ReproductionNumber, left: Math = R0) -> list[Block]:
        value = number_math(r0.value or 0, 8)
        if not (r0.derivation and r0.derivation.r0):
            return [
                Equations([(left, value)]),
                Paragraph("No closed form was found, so this is a number only."),
            ]
        expr = r0.derivation.r0
        return [Equations([(left, self.show(expr) + EQUALS + value)]), *self.where(expr)]

    def next_generation(self) -> Iterator[Block]:
        result, r0 = self.result, self.result.r0
        yield Paragraph(
            f"The infected compartments are {listing(result.infected)}. These terms count as new "
            "infections, and all others as transitions (van den Driessche and Watmough 2002):"
        )
        yield self._split(r0)
        if r0.matrices and len(result.infected) <= _LARGEST_MATRIX:
            written = (
                (r0.derivation.F, r0.derivation.V, r0.derivation.K)
                if r0.derivation
                else (None,) * 3
            )
            lefts = (Math("F", "F"), Math("V", "V"), Math("FV^{-1}", "FV^-1"))
            yield Paragraph(
                "At the disease-free state, the Jacobians of new infections and transitions are"
            )
            for left, rows, numbers in zip(lefts, written, r0.matrices, strict=True):
                yield _chain(left, self.matrix(rows, numbers))
            yield from self.where(
                *(entry for rows in written for row in rows or () for entry in row)
            )
        yield Paragraph([R0, " is the spectral radius of ", Math("FV^{-1}", "FV^-1"), ":"])
        yield from self.r0_line(r0)
        if len(r0.routes) > 1 and r0.value:
            about = result.model.descriptions
            routes: list[list[Cell]] = [
                [symbol(s), about.get(s, ""), v, f"{v / r0.value:.1%}"]
                for s, v in r0.routes.items()
            ]
            yield Table(
                ["Spread by", "", "New cases", "Share"],
                routes,
                "The terms of that sum, by route of transmission.",
            )
        if second := result.r0_with_births:
            yield Heading("With infected births as new infections", 2)
            yield Paragraph(
                "The infected also produce an inflow of infected, such as infected births. "
                "Counting it as new infection changes the number, but not its side of 1."
            )
            yield self._split(second)
            yield from self.r0_line(second, Math(R0.latex + "'", "R0'"))

    def _split(self, r0: ReproductionNumber) -> Equations:
        terms = list(r0.new_infections.items())[:_MOST_LISTED]
        return Equations(
            [
                (Math(rf"\mathcal{{F}}_{{{name_latex(s)}}}", f"into {s}"), formula(e))
                for s, e in terms
            ]
        )

    def stability(self, equilibrium: Equilibrium) -> Iterator[Block]:
        linear, mark = equilibrium.linearisation, "*" if equilibrium.kind == "endemic" else "°"
        if 0 < len(linear.states) <= _LARGEST_MATRIX and equilibrium.eigenvalues:
            removed = [s for s in equilibrium.state if s not in linear.states]
            note = f" (a fixed total gives {listing(removed)})" * bool(removed)
            yield Paragraph(f"The Jacobian of {listing(linear.states)}{note} is")
            yield _chain(Math("J", "J"), self.matrix(linear.formulas, linear.jacobian, mark))
            if linear.entries:
                yield Paragraph("with")
                yield Equations(
                    [(symbol(n), self.show(e, mark)) for n, e in linear.entries.items()]
                )
            yield from self.where(
                *(e for row in linear.formulas or () for e in row), *linear.entries.values()
            )
        if linear.factors and len(linear.states) <= _MOST_LISTED:
            yield from self._characteristic(linear.factors, mark)
        shown = equilibrium.eigenvalues[:_MOST_LISTED]
        listed = ", ".join(complex_text(z) for z in shown if z.imag >= 0)
        which = "eigenvalues" if shown == equilibrium.eigenvalues else "leading eigenvalues"
        reason = {
            True: "All have negative real parts, so the state is locally asymptotically stable.",
            False: "One has a positive real part, so the state is unstable.",
            None: "The rightmost lies on the imaginary axis, so the linearisation cannot decide.",
        }[equilibrium.stable]
        yield Paragraph(
            f"The {which} are {listed}. {reason}"
            if shown
            else f"The rates have no derivative here, so stability is {stability_word(None)}."
        )

    def _characteristic(self, factors: Sequence[Factor], mark: str) -> Iterator[Block]:
        letters = iter(
            letter
            for letter in "abcdefghijklmno"
            if f"{letter}1" not in {*self.model.parameters, *self.result.where, *self.model.varying}
        )
        product, tables, used = [], list[Block](), list[Expr]()
        for factor in factors:
            degree = len(factor.states)
            exprs: Sequence[Expr] = factor.formulas or [
                number(float(digits(c))) for c in factor.coefficients
            ]
            used += exprs
            if degree > 1:
                letter = next(letters, "p")
                named = [Name(f"{letter}{i}") for i in range(1, degree + 1)]
                rows = [
                    (
                        formula(name),
                        self.show(expr, mark) + EQUALS + number_math(value)
                        if names(expr)
                        else number_math(value),
                    )
                    for name, expr, value in zip(
                        named, exprs[1:], factor.coefficients[1:], strict=True
                    )
                ]
                exprs = [exprs[0], *named]
                tables += [Equations(rows), self._routh(factor)]
            product.append(
                add(*(mul(c, power(self.z, number(degree - i))) for i, c in enumerate(exprs)))
            )
        distinct = [power(p, number(product.count(p))) for p in dict.fromkeys(product)]
        yield Paragraph(
            "Its characteristic polynomial factors as"
            if len(factors) > 1
            else "Its characteristic polynomial is"
        )
        yield Equations(
            [
                (
                    Math(rf"\det({self.z.name}\mathbb{{I}} - J)", "det(zI - J)"),
                    self.show(mul(*distinct), mark),
                )
            ]
        )
        yield from tables
        yield from self.where(*used)

    def _routh(self, factor: Factor) -> Table:
        degree, first = len(factor.states), [row[0] for row in factor.routh]
        count = sum((a > 0) != (b > 0) for a, b in pairwise(first))
        changes = "1 change" if count == 1 else f"{count} changes"
        if len(first) <= degree or min(map(abs, first)) == 0:
            verdict = (
                "A zero in the first column shows that not every root has a negative real part."
            )
        elif count:
            verdict = f"Its first column has {changes} of sign, one for each root on the right."
        else:
            verdict = "The first column is positive, so every root has a negative real part."
        rows: list[list[Cell]] = [
            [Math(f"{self.z.name}^{{{degree - i}}}", f"z^{degree - i}"), *row]
            for i, row in enumerate(factor.routh)
        ]
        headers = ["Row", *(f"Column {j + 1}" for j in range(len(factor.routh[0])))]
        return Table(
            headers, rows, f"Routh table of the factor for {listing(factor.states)}. {verdict}"
        )


def _chain(left: Math, rights: list[Math]) -> Equations:
    """`left = a = b`, on one line if it is short."""
    if len(rights) == 2 and sum(len(right.text) for right in rights) < 110:
        return Equations([(left, rights[0] + EQUALS + rights[1])])
    return Equations([(BLANK if i else left, right) for i, right in enumerate(rights)])


def complex_text(z: complex) -> str:
    """One of a conjugate pair stands for both."""
    return digits(z.real, 4) + (f" ± {digits(abs(z.imag), 4)}i" if z.imag else "")
