"""Which compartments are infected, and which terms are new infections."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from hepb.model.errors import InputError, listing
from hepb.model.expr import Expr, Name, Num, Op, names, operands
from hepb.model.flows import Piece, pair_terms
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.model.terms import PRIME, Fingerprints, Term, collect, expand

_NONLINEAR = 2


@dataclass(frozen=True)
class Split:
    """Inflows of the infected compartments, by compartment.

    `births` are linear in the infected and come from no infected compartment. By default they
    are transitions, as everything outside `new` is. `susceptible` are the sources of `new`.
    """

    new: Mapping[str, Expr]
    births: Mapping[str, Expr]
    susceptible: tuple[str, ...]


class Terms:
    """The model's flows term by term, and how each depends on the compartments."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._uses = {state: frozenset([state]) for state in model.states}
        self._drivers = dict(self._uses)
        self._degrees = dict.fromkeys(model.states, 1)
        for name, expr in model.definitions.items():
            self._uses[name] = self.uses(expr)
            self._drivers[name] = self.drivers(expr)
            self._degrees[name] = self.degree(expr)

    @cached_property
    def pieces(self) -> list[Piece]:
        model = self.model
        if not model.typed_flows:
            return pair_terms(model.equations, model.definitions, model.varying)
        return [
            Piece(flow.source, flow.target, term)
            if term.scale > 0
            else Piece(flow.target, flow.source, term.scaled(-term.scale))
            for flow in model.typed_flows
            for term in expand(flow.rate, model.varying)
        ]

    def uses(self, expr: Expr) -> frozenset[str]:
        """The compartments that `expr` depends on."""
        return frozenset().union(*(self._uses.get(name, ()) for name in names(expr)))

    def drivers(self, expr: Expr) -> frozenset[str]:
        """The compartments that `expr` grows from zero with: S and I in βSI/N, but not R."""
        if isinstance(expr, Name):
            return self._drivers.get(expr.name, frozenset())
        if isinstance(expr, Num) or expr.op in ("exp", "cos"):
            return frozenset()
        if expr.op == "+":
            found = [self.drivers(term) for term in expr.args]
            if all(found):
                return frozenset().union(*found)
            # The sum has a constant term, unless that cancels as in 1 - exp(-βI).
            return self.uses(
                Op("+", tuple(t for t, own in zip(expr.args, found, strict=True) if not own))
            )
        args = {"/": expr.args[:1], "^": expr.args[:1], "if": expr.args[1:]}.get(expr.op, expr.args)
        return frozenset().union(*map(self.drivers, args))

    def degree(self, expr: Expr) -> int:
        """0 for a constant, 1 if linear in the compartments, and 2 for anything else."""
        if isinstance(expr, Name):
            return self._degrees.get(expr.name, 0)
        degrees = [] if isinstance(expr, Num) else [self.degree(arg) for arg in expr.args]
        if isinstance(expr, Num) or not any(degrees):
            return 0
        if expr.op in ("+", "neg"):
            return max(degrees)
        if expr.op == "*" or (expr.op == "/" and not degrees[1]):
            return min(sum(degrees), _NONLINEAR)
        return _NONLINEAR

    def sums(self) -> list[Expr]:
        """Linear definitions. One such as S = 1 - I - V is a compartment too, and bounds others."""
        return [Name(name) for name in self.model.definitions if self._degrees[name] == 1]

    def is_meeting(self, term: Term) -> bool:
        """Whether the term multiplies two quantities that vary, as βSI does."""
        return sum(bool(self.uses(factor)) for factor in term.top) > 1


def infer_infected(terms: Terms) -> tuple[str, ...]:
    """The compartments that contact fills or that infect, and those that lead between them."""
    contacts = []
    for piece in terms.pieces:
        infectors = terms.drivers(piece.term.expr) - {piece.source}
        if piece.target and infectors and terms.degree(piece.term.expr) == _NONLINEAR:
            if piece.source or terms.is_meeting(piece.term):
                contacts.append((piece, infectors))
    # Without a source, only a term that cannot be a population's own growth is a contact.
    sourced = [contact for contact in contacts if contact[0].source]
    infectious = frozenset().union(*(infectors for _, infectors in sourced))
    contacts = [c for c in contacts if c[0].source or not sourced or c[0].target in infectious]
    fed = {p.target for p in terms.pieces if not p.source and not terms.drivers(p.term.expr)}
    targets = {piece.target for piece, _ in contacts if piece.target}
    healthy = fed | {
        piece.source for piece, _ in contacts if piece.source not in targets | infectious
    }
    feeds: defaultdict[str, set[str]] = defaultdict(set)
    fed_by: defaultdict[str, set[str]] = defaultdict(set)
    for piece in terms.pieces:
        if piece.target and piece.target not in healthy:
            for origin in terms.drivers(piece.term.expr) - healthy:
                feeds[origin].add(piece.target)
                fed_by[piece.target].add(origin)
    downstream = _reach(targets - healthy, feeds)
    infectors = frozenset().union(*(found for _, found in contacts)) & downstream
    infected = downstream & _reach(infectors | (targets - healthy), fed_by) if infectors else set()
    return tuple(state for state in terms.model.states if state in infected)


def _reach(origins: Iterable[str], edges: Mapping[str, set[str]]) -> set[str]:
    found, pending = set(), list(origins)
    while pending:
        if (state := pending.pop()) not in found:
            found.add(state)
            pending += edges.get(state, ())
    return found


def split_infections(terms: Terms, infected: tuple[str, ...]) -> Split:
    sick = set(infected)
    gains = [piece for piece in terms.pieces if piece.target in sick]
    arrivals = [p for p in gains if p.source not in sick and terms.uses(p.term.expr) & sick]
    contacts = [
        piece
        for piece in arrivals
        if terms.degree(piece.term.expr) == _NONLINEAR
        and (piece.source or terms.uses(piece.term.expr) - sick or terms.is_meeting(piece.term))
    ]
    by_contact = set(contacts)
    births = [piece for piece in arrivals if piece not in by_contact]
    if terms.model.new_infections:
        new = _chosen(terms.model, gains + _taken_back(terms, contacts))
        births = [piece for piece in births if piece not in new]
    else:
        new = contacts + _taken_back(terms, contacts)
    sources = {piece.source for piece in new} - sick
    susceptible = tuple(state for state in terms.model.states if state in sources)
    return Split(_by_target(new), _by_target(births), susceptible)


def _taken_back(terms: Terms, contacts: list[Piece]) -> list[Piece]:
    """In `βSI - uβSI` the second term lessens the infections; it is no recovery."""
    routes = {(piece.target, piece.source) for piece in contacts}
    return [
        Piece(piece.target, piece.source, piece.term.scaled(-piece.term.scale))
        for piece in terms.pieces
        if (piece.source, piece.target) in routes
        and piece.target in terms.drivers(piece.term.expr)
        and terms.is_meeting(piece.term)
    ]


def _chosen(model: Model, gains: list[Piece]) -> list[Piece]:
    """The inflows that the line `new infections:` names."""
    prints = Fingerprints(model.definitions)
    value = {piece: prints.of(piece.term.expr) for piece in gains}

    def matching(expr: Expr) -> list[Piece]:
        wanted, used = prints.of(expr), model.needed_by(expr) & set(model.states)
        near = [p for p in gains if model.needed_by(p.term.expr) & set(model.states) <= used][:16]
        groups = (group for count in (2, 3, 4) for group in combinations(near, count))
        sums = (group for group in groups if sum(value[p] for p in group) % PRIME == wanted)
        return [piece for piece in gains if value[piece] == wanted] or list(next(sums, ()))

    chosen: list[Piece] = []
    for expr in model.new_infections:
        parts = [matching(term.expr) for term in expand(expr, model.varying)]
        found = matching(expr) or ([p for part in parts for p in part] if all(parts) else [])
        if not found:
            inflows = listing(f"`{to_text(piece.term.expr, pretty=True)}`" for piece in gains)
            raise InputError(
                f"`{to_text(expr, pretty=True)}` is not an inflow of an infected compartment",
                f"Choose from {inflows}.",
                operands(expr, "+")[0].place or model.places.get("new infections"),
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def _by_target(pieces: list[Piece]) -> dict[str, Expr]:
    grouped: defaultdict[str, list[Term]] = defaultdict(list)
    for piece in pieces:
        grouped[piece.target or ""].append(piece.term)
    return {state: collect(terms) for state, terms in grouped.items()}
