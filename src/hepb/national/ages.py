"""Age groups, in completed years."""

import re
from typing import NamedTuple

from hepb.model.errors import InputError, Place
from hepb.national.layout import OLDEST


class Ages(NamedTuple):
    """From the birthday `first` to the day before the birthday after `last`."""

    first: int
    last: int

    def __str__(self) -> str:
        if self.last == OLDEST - 1:
            return f"{self.first}+" if self.first else "all"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"

    @property
    def span(self) -> slice:
        return slice(self.first, self.last + 1)


EVERYONE, ADULTS, CHILDREN = Ages(0, OLDEST - 1), Ages(15, OLDEST - 1), Ages(0, 5)
FIVES = tuple(Ages(age, age + 4) for age in range(0, OLDEST, 5))


def read_ages(text: object, place: Place | None = None) -> Ages:
    """`0-4`, `5`, `60+` or `all`."""
    word = "".join(str(text).lower().split())
    if word == "all":
        return EVERYONE
    if match := re.fullmatch(r"([0-9]{1,3})(?:(\+)|[-–−]([0-9]{1,3}))?", word):
        first = int(match[1])
        last = OLDEST - 1 if match[2] else min(OLDEST - 1, int(match[3] or first))
        if first <= last:
            return Ages(first, last)
    raise InputError(
        f"`{str(text)[:40]}` is not an age group",
        f"Write 0-4, 5, 60+ or all, with the younger age first and below {OLDEST}.",
        place,
    )
