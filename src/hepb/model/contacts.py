"""Which part of a term stands for the people met, and how terms scale with the population."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

from hepb.model.errors import InputError
from hepb.model.expr import CONDITIONS, Expr, Name, Num
from hepb.model.flows import Piece
from hepb.model.infection import Terms, infer_infected
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.model.terms import Term, expand


class Contacts:
    """In βSI/N, the kernel I/N describes whom the exposed meet; βS belongs to the exposed.

    `forces` are definitions such as λ = βI/N, which are a rate times kernels.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.terms = model, Terms(model)
        self.infected = frozenset(model.infected or infer_infected(self.terms))
        self.kernels: dict[object, Term] = {}
        used: set[str] = set()
        for piece in self.terms.pieces:
            for term in self.opened(piece.term):
                if kernel := self._kernel(piece, term):
                    self.kernels[self._varying(term).key] = kernel
                    used |= model.needed_by(piece.term.expr)
        keys = {kernel.key for kernel in self.kernels.values()}
        self.forces = {
            name
            for name in used & model.definitions.keys()
            if (parts := list(self.opened(Term(Fraction(1), (Name(name),)))))
            and all(self._varying(t).key in keys and self._varying(t).expr != t.expr for t in parts)
        }

    def opened(self, term: Term) -> Iterator[Term]:
        """The term, with the definitions above its line that hide infected people written out."""
        for position, factor in enumerate(term.top):
            if isinstance(factor, Name) and factor.name in self.model.definitions:
                if self.terms.uses(factor) & self.infected:
                    body = self.model.definitions[factor.name]
                    top = (*term.top[:position], body, *term.top[position + 1 :])
                    for part in expand(Term(term.scale, top, term.bottom).expr, self.model.varying):
                        yield from self.opened(part)
                    return
        yield term

    def _varying(self, term: Term) -> Term:
        top, bottom = (tuple(filter(self.terms.uses, side)) for side in (term.top, term.bottom))
        return Term(Fraction(1), top, bottom)

    def _kernel(self, piece: Piece, term: Term) -> Term | None:
        if piece.target not in self.infected or self.terms.degree(term.expr) < 2:
            return None
        top = list(term.top)
        if piece.source and Name(piece.source) in top:
            top.remove(Name(piece.source))
        top, bottom = (
            [f for f in side if self.terms.uses(f) & self.infected] for side in (top, term.bottom)
        )
        kernel = Term(Fraction(1), tuple(top), tuple(bottom))
        drivers = self.terms.drivers(kernel.expr)
        if piece.source in self.infected:
            return kernel if drivers & self.infected - {piece.source} else None
        if not drivers & self.infected or not (piece.source or self.terms.is_meeting(term)):
            return None
        if piece.source is None or piece.source in drivers:
            raise InputError(
                f"strata cannot tell who meets whom in `{to_text(term.expr, pretty=True)[:80]}`",
                "Write it as a flow out of a susceptible compartment, with that as a plain "
                "factor: S -> I : β S I/N",
                term.place or piece.term.place,
            )
        return kernel

    def split(self, term: Term, *, force: bool = False) -> tuple[Term, Term] | None:
        """The part of an opened term that belongs to the exposed, and its kernel."""
        varying = self._varying(term)
        if not (kernel := varying if force else self.kernels.get(varying.key)):
            return None
        top, bottom = list(term.top), list(term.bottom)
        for side, taken in ((top, kernel.top), (bottom, kernel.bottom)):
            for factor in taken:
                side.remove(factor)
        return Term(term.scale, tuple(top), tuple(bottom)), kernel


def homogeneity(expr: Expr, degrees: Mapping[str, int]) -> int | None:
    """d, if multiplying every compartment by c multiplies the expression by c^d."""
    if isinstance(expr, Name):
        return degrees.get(expr.name, 0)
    if isinstance(expr, Num):
        return 0
    if expr.op == "cumulative":
        return 1
    found = [homogeneity(arg, degrees) for arg in expr.args]
    parts = [degree for degree in found if degree is not None]
    if len(parts) < len(found):
        return None
    if not any(parts):
        return 0
    match expr.op, expr.args:
        case "*", _:
            return sum(parts)
        case "/", _:
            return parts[0] - parts[1]
        case "^", (_, Num(exponent)) if exponent.denominator == 1:
            return parts[0] * int(exponent)
        case "if", _ if parts[0] == 0 and parts[1] == parts[2]:
            return parts[1]
    if len(set(parts)) == 1 and expr.op in ("+", "neg", "min", "max", "abs", *CONDITIONS):
        return 0 if expr.op in CONDITIONS else parts[0]
    return None
