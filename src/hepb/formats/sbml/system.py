"""What an SBML model says, in hepb's names, before it is arranged as a model.

Every species is held as an amount. Unless its compartment has the fixed size 1, a second name that
ends in `_conc` is its concentration.
"""

from dataclasses import dataclass, field

from hepb.formats.sbml.mathml import bounded
from hepb.formats.sbml.naming import Names
from hepb.model.errors import InputError, Place
from hepb.model.expr import TIME, ZERO, Expr, Name, names, substitute


@dataclass
class Reaction:
    """`changes` gives the gain of each species, in amount, each time that it happens."""

    name: str
    rate: Expr
    changes: dict[str, Expr]


@dataclass
class Event:
    label: str
    trigger: Expr
    true_before_start: bool
    assignments: dict[str, Expr]
    place: Place


@dataclass
class System:
    """A name is in `rules`, or else has an `initial` value, which is None if the file omits it.

    `inlined` holds names that the model must not have: their values are written out instead.
    """

    names: Names
    initial: dict[str, Expr | None] = field(default_factory=dict)
    rules: dict[str, Expr] = field(default_factory=dict)
    rates: dict[str, Expr] = field(default_factory=dict)
    reactions: list[Reaction] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    jumping: list[str] = field(default_factory=list)
    inlined: dict[str, Expr] = field(default_factory=dict)

    def states(self) -> list[str]:
        moved = {name for reaction in self.reactions for name in reaction.changes}
        return [name for name in self.initial if name in self.rates or name in moved]

    def varying(self) -> set[str]:
        """Time, and every name whose value can change during a run."""
        found = {TIME, *self.states(), *(n for event in self.events for n in event.assignments)}
        users: dict[str, list[str]] = {}
        for name, rule in self.rules.items():
            for used in names(rule):
                users.setdefault(used, []).append(name)
        pending = list(found)
        while pending:
            new = [user for user in users.get(pending.pop(), ()) if user not in found]
            found.update(new)
            pending += new
        return found


class Snapshot:
    """Formulas as they stand at one time, with every varying name written out."""

    def __init__(self, system: System, varying: set[str], known: dict[str, Expr]) -> None:
        self.system = system
        self.varying = varying
        self.known = known
        self.open: list[str] = []

    def of(self, expr: Expr) -> Expr:
        values = {name: self._value(name) for name in sorted(names(expr) & self.varying)}
        return substitute(expr, values)

    def _value(self, name: str) -> Expr:
        if name not in self.known:
            place = self.system.places.get(name)
            if name in self.open:
                fix = "Give one of the quantities in the circle a number."
                raise InputError(f"`{name}` is defined in a circle", fix, place)
            self.open.append(name)
            formula = self.system.rules.get(name) or self.system.initial[name] or ZERO
            self.known[name] = bounded(self.of(formula), place)
            self.open.pop()
        return self.known[name]


def as_they_are(quantities: set[str]) -> dict[str, Expr]:
    """For a snapshot that leaves these names alone."""
    return {name: Name(name) for name in quantities}
