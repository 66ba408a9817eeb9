"""A column of cells as numbers or as dates. Nothing ambiguous is guessed."""

import datetime as dt
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hepb.formats.tables.cells import EITHER, Amount, Cell, amount, as_text, is_missing, quoted
from hepb.formats.tables.dates import Readings, from_digits, readings
from hepb.model.errors import InputError

_SHOWS_POINT = re.compile(r"^-?(?:0|[0-9]{4,})\.[0-9]|\.(?:[0-9]{1,2}|[0-9]{4,})$", re.MULTILINE)


class UnreadableCell(InputError):
    """A cell is not of the kind asked for."""


@dataclass(frozen=True)
class Column:
    """`place` gives the file, row and column of the cell at an index."""

    cells: Sequence[Cell]
    place: Callable[[int], str]

    def about(self, cell: Cell) -> str:
        return f"{self.place(self.cells.index(cell))}: {quoted(cell)}"

    def distinct(self) -> list[Cell]:
        return [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)]


@dataclass(frozen=True)
class Numbers:
    """NaN is missing. `low` and `high` are None if no cell has an interval."""

    values: NDArray[np.float64]
    low: NDArray[np.float64] | None
    high: NDArray[np.float64] | None
    percent: bool
    mark: str


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that a column shows, if it is mostly numbers."""
    found = [amount(cell) for cell in set(cells) if isinstance(cell, str) and not is_missing(cell)]
    marks = {a.mark for a in found if a} - {"", EITHER}
    return marks if 2 * found.count(None) < len(found) else set()


def to_numbers(
    column: Column, given: str | None, elsewhere: Callable[[str], str | None]
) -> Numbers:
    """`elsewhere` gives the decimal mark for an ambiguous cell, if the rest of the file does."""
    if plain := _plain_numbers(column.cells, given):
        return plain
    known: dict[Cell, float] = {}
    written: dict[Cell, Amount] = {}
    examples: dict[str, Cell] = {}
    for cell in column.distinct():
        if isinstance(cell, float):
            known[cell] = cell
        elif isinstance(cell, str) and (found := amount(cell)):
            written[cell] = found
            examples.setdefault(found.mark, cell)
        else:
            raise UnreadableCell(
                f"{column.about(cell)} is not a number",
                "Put a number there, or leave the cell empty if the value is missing.",
            )
    mark = _decimal_mark(column, examples, given, elsewhere)
    percent = _is_percent(column, known, written)
    ends: dict[Cell, list[float]] = {}
    for cell, found in written.items():
        known[cell], *interval = found.values(mark or ".")
        if interval:
            ends[cell] = interval
    values = np.array([known.get(cell, math.nan) for cell in column.cells], dtype=float)
    if np.isinf(values).any():
        cell = column.cells[int(np.isinf(values).argmax())]
        raise UnreadableCell(f"{column.about(cell)} is too large", "Put a finite number there.")
    if not ends:
        return Numbers(values, None, None, percent, mark)
    low, high = np.array([ends.get(cell, [math.nan] * 2) for cell in column.cells]).T
    return Numbers(values, low, high, percent, mark)


def _plain_numbers(cells: Sequence[Any], given: str | None) -> Numbers | None:
    """The usual column, of bare numbers and blanks, read all at once. None for any other."""
    try:
        text = "\n".join(cells)
    except TypeError:
        return None
    marks = [mark for mark in ".," if mark in text]
    text = text.replace(",", ".")
    if len(marks) > 1 or re.search(r"[^-+0-9.eE\n]", text):
        return None
    if marks and (given not in (None, marks[0]) or not _SHOWS_POINT.search(text)):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in text.split("\n")])
    except ValueError:
        return None
    usable = len(values) == len(cells) and not np.isinf(values).any()
    return Numbers(values, None, None, False, "".join(marks)) if usable else None


def _decimal_mark(
    column: Column,
    examples: dict[str, Cell],
    given: str | None,
    elsewhere: Callable[[str], str | None],
) -> str:
    proven = [mark for mark in ".," if mark in examples]
    if given and (other := {".": ",", ",": "."}[given]) in proven:
        raise InputError(
            f"{column.about(examples[other])} is not a number with `{given}` as its decimal mark",
            "Correct the cell, or change --decimal.",
        )
    if len(proven) == 2:
        raise InputError(
            f"{column.about(examples[','])} has a decimal comma, but {quoted(examples['.'])} in "
            "the same column has a decimal point",
            "Write them all in one way.",
        )
    if proven or EITHER not in examples:
        return "".join(proven)
    if mark := given or elsewhere(as_text(examples[EITHER])):
        return mark
    found = amount(as_text(examples[EITHER]))
    assert found is not None
    raise InputError(
        f"{column.about(examples[EITHER])} can be {found.values('.')[0]:g} or "
        f"{found.values(',')[0]:g}, and nothing else in the file shows which",
        "Give the decimal mark: --decimal point for the first, or --decimal comma for the second.",
    )


def _is_percent(column: Column, known: dict[Cell, float], written: dict[Cell, Amount]) -> bool:
    if not any(found.percent for found in written.values()):
        return False
    bare = [c for c, value in known.items() if value]
    bare += [c for c, found in written.items() if not found.percent and c != "0"]
    if bare:
        raise InputError(
            f"{column.about(bare[0])} has no % sign, but others in the column have",
            "Write them all as percentages, or all as fractions.",
        )
    return True


def to_dates(column: Column, order: str | None) -> NDArray[np.datetime64]:
    """NaT is missing. `order` is `day-first`, `month-first`, or None to let the cells decide."""
    both = {cell: _readings(cell) for cell in column.distinct()}
    sides = {None: [0, 1], "day-first": [0], "month-first": [1]}[order]
    for cell, pair in both.items():
        if not (sides := [side for side in sides if pair[side]]):
            why = " in the same order of day and month as the others" * any(pair)
            why = f" that is {order}" if why and order else why
            raise UnreadableCell(
                f"{column.about(cell)} is not a date{why}",
                "Write it as 2020-01-31.",
            )
    for cell, (first, second) in both.items():
        if len(sides) == 2 and first != second:
            raise InputError(
                f"{column.about(cell)} can be {first:%Y-%m-%d} or {second:%Y-%m-%d}",
                "Give --dates day-first for the first, or --dates month-first for the second.",
            )
    index = {cell: i for i, cell in enumerate(both)}
    dates = np.array([*(pair[sides[0]] for pair in both.values()), None], dtype="datetime64[s]")
    return dates[[index.get(cell, -1) for cell in column.cells]]


def _readings(cell: Cell) -> Readings:
    if isinstance(cell, dt.datetime):
        return cell, cell
    date = from_digits(as_text(cell))
    return (date, date) if date else readings(as_text(cell))


def decimal_years(dates: NDArray[np.datetime64]) -> NDArray[np.float64]:
    year = dates.astype("datetime64[Y]")
    begin, end = year.astype(dates.dtype), (year + np.timedelta64(1, "Y")).astype(dates.dtype)
    return 1970 + year.astype(float) + (dates - begin) / (end - begin)
