"""One way of dividing a population, and the names that its groups give."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from hepb.model.errors import Place
from hepb.model.names import ascii_name

Matrix: TypeAlias = Sequence[Sequence[Fraction]]


@dataclass(frozen=True)
class Dimension:
    """A `[strata ...]` section. Every sequence, and each side of a matrix, follows `labels`.

    `shares` are all 1 if each group is a population of its own. `ageing` is the rate from each
    group to the next. A row of `mixing` is exposed to its columns; a row of `migration` moves to
    its columns.
    """

    name: str
    labels: tuple[str, ...]
    shares: tuple[Fraction, ...]
    place: Place
    values: Mapping[str, Sequence[Fraction]] = field(default_factory=dict)
    starts: Mapping[str, Sequence[Fraction]] = field(default_factory=dict)
    ageing: Sequence[Fraction] = ()
    mixing: Matrix = ()
    migration: Matrix = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def label_in_names(label: str) -> str:
    """`Jawa Barat` is `Jawa_Barat`, `0-4` is `0to4` and `65+` is `65plus`."""
    text = unicodedata.normalize("NFKD", label.strip()).replace("–", "-").replace("−", "-")
    text = re.sub(r"(?<=[0-9]) *- *(?=[0-9])", "to", text).replace("+", "plus")
    text = text.replace("<", "under").replace(">", "over")
    return re.sub("[^A-Za-z0-9]+", "_", ascii_name(text).encode("ascii", "ignore").decode()).strip(
        "_"
    )


def name_in(name: str, *labels: str) -> str:
    """`S_java`, or `S_java_young`."""
    return ascii_name("_".join([name, *map(label_in_names, labels)]))
