"""Compartments that count people who are also in other compartments.

An equation for the total N, or for the cases so far, describes no events of its own. It must move
with the events that it counts, or it would drift away from them by chance.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

from hepb.model.errors import listing
from hepb.model.expr import ZERO, Expr, Name, Op, add, mul, names, operands, sub, walk
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.terms import PRIME, Fingerprints, Term, collect, expand
from hepb.solvers.stochastic.events import Event, events_of

_MOST_TALLIES, _MOST_SINKS, _MOST_CANDIDATES = 40, 6, 16


@dataclass(frozen=True)
class Books:
    """The people in `inside` are also in `total`. Those in `tallies` are not of the population."""

    events: tuple[Event, ...]
    total: str | None = None
    inside: tuple[str, ...] = ()
    tallies: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(eq=False)
class _Part:
    """One term of an event's rate, and what it changes in the books."""

    event: Event
    term: Term
    entries: dict[str, int] = field(default_factory=dict)

    def has(self, sign: int) -> set[str]:
        return {state for state, change in self.event.changes.items() if sign * change > 0}


def books_of(model: Model) -> Books:
    books = _Keeper(model).books()
    if (whole := model.unsplit) is None or not whole.start:
        return books
    unsplit = books_of(whole)
    twice = {
        name: [*model.strata[name].values()] for name in (unsplit.total, *unsplit.tallies) if name
    }
    if loose := [name for name, parts in twice.items() if not {*parts} <= {*books.tallies}]:
        tallies = tuple(part for parts in twice.values() for part in parts)
        return replace(books, tallies=tallies, warnings=(_drift(loose),))
    return books


def _drift(states: Sequence[str]) -> str:
    return (
        f"Separate events change {listing(states)}, so chance parts the count from the people "
        "counted. Write a total as a definition, such as N = S + I + R, and a tally with "
        "cumulative(...)."
    )


class _Keeper:
    def __init__(self, model: Model) -> None:
        self.model, self.prints = model, Fingerprints(model.definitions)
        self.start = {state: float(value) for state, value in model.start_values().items()}
        needed = model.needed_by(*model.equations.values())
        self.sinks = [state for state in model.states if state not in needed]

    def books(self) -> Books:
        model, tallies = self.model, list[str]()
        rivals = [state for state in model.states if state not in self.sinks or state == "N"]
        largest = max(rivals or model.states, key=self.start.__getitem__)
        found = self._total(largest, [], self._parts([largest]))
        totals = [largest] * bool(found)
        for state in self.sinks[::-1][:_MOST_TALLIES]:
            if state not in (*totals, *model.infected):
                tallies += [state] * self._is_tally(state, [*totals, *tallies])
        if not (totals or tallies):
            return Books(events_of(model))
        parts = self._parts([*totals, *tallies])
        for state in tallies:
            for part in self._counted(model.equations[state], parts):
                part.entries[state] = part.entries.get(state, 0) + 1
        books = (self._total(largest, tallies, parts) if totals else None) or Books(())
        if totals and not books.total:
            return Books(events_of(model))
        if not all(any(state in part.entries for part in parts) for state in tallies):
            return Books(events_of(model))
        tallies += books.tallies
        return replace(books, events=(*_joined(parts), *books.events), tallies=tuple(tallies))

    def _parts(self, without: Sequence[str]) -> list[_Part]:
        events = events_of(self.model, without)
        return [_Part(e, term) for e in events for term in expand(e.rate, self.model.varying)]

    def _is_tally(self, state: str, known: list[str]) -> bool:
        """Whether it counts people who leave a compartment, and some go to another."""
        if any(flow.source and flow.target == state for flow in self.model.typed_flows):
            return False
        counted = self._counted(self.model.equations[state], self._parts([*known, state]))
        if self.model.typed_flows:
            return bool(counted)
        return any(part.has(+1) for part in counted)

    def _counted(self, rate: Expr, parts: list[_Part]) -> list[_Part]:
        """The departures whose rates add up to `rate`, if there are such."""
        used, wanted = self.model.needed_by(rate), self.prints.of(rate)
        near = [part for part in parts if part.has(-1) & used]
        value = {part: self.prints.of(part.term.expr) for part in near}
        sharing: defaultdict[object, list[_Part]] = defaultdict(list)
        for part in near:
            sharing[frozenset(part.has(-1))].append(part)
        for count in (1, 2, 3, 4):
            for own in sharing.values():
                for group in combinations(own[:_MOST_CANDIDATES], count):
                    if sum(value[part] for part in group) % PRIME == wanted:
                        return list(group)
        terms = [*operands(rate, "+")]
        if len(terms) == 1:
            terms = [term.expr for term in expand(rate, self.model.varying)]
        groups = [self._counted(term, parts) for term in terms] if len(terms) > 1 else []
        return [part for group in groups for part in group] if all(groups) else []

    def _total(self, total: str, tallies: list[str], parts: list[_Part]) -> Books | None:
        """Enter the total in the parts that change it. The events are those of it alone."""
        model, room = self.model, self.start[total] * (1 + 1e-12)
        members = [s for s in model.states if s != total and s not in self.sinks]
        sinks = [s for s in self.sinks if s != total and s not in tallies]
        if len(members) < 2 or total in model.infected or self._people(members) > room:
            return None
        if inside := next(self._sums(total, members, sinks), None):
            for part in parts:
                part.entries[total] = sum(part.event.changes.get(state, 0) for state in inside)
            return Books((), total, inside, tuple(s for s in sinks if s not in inside))
        others = (expr for state, expr in model.equations.items() if state != total)
        # An ordinary compartment can have the same births and deaths as the rest together.
        if total != "N" and total not in names(*others, *model.definitions.values()):
            return None
        outside = tuple(sinks) if self._people([*members, *sinks]) > room else ()
        books = Books((), total, tuple(s for s in (*members, *sinks) if s not in outside), outside)
        terms = expand(model.equations[total], model.varying)
        found = [self._behind(term, total, members, parts) for term in terms]
        if terms and all(group for group, _ in found):
            events = []
            for term, (group, rest) in zip(terms, found, strict=True):
                sign = 1 if term.scale > 0 else -1
                for part in group:
                    part.entries[total] = part.entries.get(total, 0) + sign
                events += [Event(rest, FrozenDict({total: sign}))] * bool(self.prints.of(rest))
            return replace(books, events=tuple(events))
        if not self._stands_apart(total):
            return None
        own = events_of(model, [state for state in model.states if state != total])
        return replace(books, events=own, warnings=(_drift([total]),) * bool(own))

    def _people(self, states: Sequence[str]) -> float:
        return sum(self.start[state] for state in states)

    def _sums(self, total: str, members: list[str], sinks: list[str]) -> Iterator[tuple[str, ...]]:
        """The sets of compartments whose sum is the total at every time."""
        equations, few = self.model.equations, sinks[:_MOST_SINKS]
        for more in (c for count in range(len(few) + 1) for c in combinations(few, count)):
            inside = (*members, *more)
            if abs(self._people(inside) - self.start[total]) <= 1e-12 * self.start[total]:
                prints = Fingerprints({total: add(*map(Name, inside)), **self.model.definitions})
                if prints.of(add(*(equations[s] for s in inside))) == prints.of(equations[total]):
                    yield inside

    def _behind(
        self, term: Term, total: str, members: list[str], parts: list[_Part]
    ) -> tuple[list[_Part], Expr]:
        """The parts that make one term of the total's equation, and the rate that is left over
        for the people who are in no compartment."""
        size = term.scaled(abs(term.scale))
        if term.scale > 0:
            born = [p for p in parts if not p.has(-1) and term.key <= p.term.key]
            return born, sub(size.expr, add(*(part.term.expr for part in born)))
        leaving = [part for part in parts if part.has(+1).isdisjoint(members)]
        if Name(total) not in term.top:
            return self._counted(size.expr, leaving), ZERO
        each = replace(size, top=tuple(f for f in term.top if f != Name(total))).expr
        groups = [self._counted(mul(each, Name(state)), leaving) for state in members]
        others = Op("max", (sub(Name(total), add(*map(Name, members))), ZERO))
        return [part for group in groups for part in group] * all(groups), mul(each, others)

    def _stands_apart(self, state: str) -> bool:
        """Whether it divides some rate, and none of its people move to another compartment."""
        model = self.model
        nodes = walk(*model.equations.values(), *model.definitions.values())
        divides = any(isinstance(n, Op) and n.op == "/" and n.args[1] == Name(state) for n in nodes)
        return divides and not any(
            len(event.changes) > 1
            and event.changes.get(state, 0) < 0
            and state in names(event.rate)
            for event in events_of(model)
        )


def _joined(parts: list[_Part]) -> Iterator[Event]:
    """One event for each set of changes."""
    terms: defaultdict[tuple[tuple[str, int], ...], list[Term]] = defaultdict(list)
    for part in parts:
        changes = {**part.event.changes, **part.entries}
        terms[tuple(item for item in changes.items() if item[1])].append(part.term)
    return (Event(collect(own), FrozenDict(changes)) for changes, own in terms.items())
