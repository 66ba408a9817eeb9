"""SBML ids as names of the model language, all distinct."""

from collections.abc import Iterable

from hepb.formats.epi.words import FUNCTION_NAMES
from hepb.model.expr import TIME
from hepb.model.names import ascii_name, unused_name

_WORDS = {TIME, *FUNCTION_NAMES, "and", "or", "not", "claim"}
_LONGEST = 150


def _spelled(identifier: str) -> str:
    """`mu_0` is the name `mu0`, and a name begins with a letter."""
    name = identifier[:_LONGEST]
    name = name if name[:1].isalpha() else f"x{name}"
    while (shorter := ascii_name(name)) != name:
        name = shorter
    return name


class Names:
    """`of[id]` is the name of each id. `changed` holds those that a user could not guess."""

    def __init__(self, identifiers: Iterable[str]) -> None:
        self.taken = set(_WORDS)
        ordered = sorted(identifiers, key=lambda i: _spelled(i) != i or i in _WORDS)
        self.of = {identifier: self.new(identifier) for identifier in ordered}
        self.changed = {i: name for i, name in self.of.items() if name != ascii_name(i)}

    def new(self, wanted: str) -> str:
        name = unused_name(_spelled(wanted), self.taken)
        self.taken.add(name)
        return name
