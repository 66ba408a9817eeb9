"""A table that was read: its columns by forgiving names, as numbers, dates or text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hepb.formats.tables.cells import Cell, amount, as_text, is_missing, loosely, period, quoted
from hepb.formats.tables.columns import (
    Column,
    Numbers,
    decimal_years,
    proven_marks,
    to_dates,
    to_numbers,
)
from hepb.formats.tables.dates import from_digits, readings
from hepb.formats.tables.layout import is_value
from hepb.model.errors import InputError, listing, unknown

Floats = NDArray[np.float64]
TIME_NAMES = "t time waktu year tahun month bulan week minggu day hari date tanggal period".split()


@dataclass(frozen=True, eq=False)
class Table:
    """Every error names the file, the row as a spreadsheet numbers it, and the column.

    `notes` grows as columns are read: it says what was left out, and how numbers were understood.
    `whole` is the table before rows were picked, whose other cells may show the decimal mark.
    """

    file: str
    names: Sequence[str]
    cells: Sequence[Sequence[Cell]] = field(repr=False)
    rows: Sequence[int] = field(repr=False)
    form: str = ""
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None
    date_order: str | None = None
    points_by_default: bool = False
    whole: "Table | None" = field(default=None, repr=False)
    # Of a table made by `by_year`: the heading behind each row, and the row behind each column.
    turned: tuple[Sequence[str], Sequence[int]] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """The heading that the first matching name stands for, whatever its case and spacing."""
        for name in names:
            if name in self._unique:
                return name
            for key in (str, loosely, without_unit):
                wanted = name if key is str else loosely(name)
                if len(found := [n for n in self.names if key(n) == wanted]) > 1:
                    raise InputError(
                        f"{self.file}: {len(found)} columns answer to `{name}`: "
                        + listing(map(quoted, found)),
                        "Give each column its own heading, and use that exactly.",
                    )
                if found:
                    return found[0]
        return None

    def name(self, *names: str) -> str:
        """As `find`, but the column must exist."""
        if (found := self.find(*names)) is None:
            error = unknown("column", names[0], self.names)
            raise InputError(f"{self.file}: {error.cause}", error.fix)
        return found

    def place(self, index: int, name: str) -> str:
        """Where the cell at an index of a column stands in the file."""
        if self.turned:
            return f"{self.file}, row {self.turned[1][self.names.index(name)]}, column " + quoted(
                self.turned[0][index]
            )
        return f"{self.file}, row {self.rows[index]}, column {quoted(name)}"

    def error(self, index: int, name: str, cause: str, fix: str) -> InputError:
        """An error about one cell. `cause` follows the cell's text: `is negative`."""
        cell = self.column(name).cells[index]
        shown = "the cell" if cell == "" else quoted(cell)
        return InputError(f"{self.place(index, self.name(name))}: {shown} {cause}", fix)

    def column(self, name: str) -> Column:
        heading = self.name(name)
        return Column(self.cells[self._unique[heading]], lambda i: self.place(i, heading))

    def text(self, name: str) -> list[str]:
        return [as_text(cell) for cell in self.column(name).cells]

    def numbers(self, name: str, *, required: bool = False) -> Floats:
        """A blank is NaN, or an error if `required`. `78%` is 0.78."""
        values = self.amounts(name).values
        if required:
            self._require(name, np.isnan(values))
        return values

    def amounts(self, name: str) -> Numbers:
        """The numbers, with the intervals of cells such as `1.07 [0.69-1.55]`."""
        name, column = self.name(name), self.column(name)
        found = to_numbers(column, self.decimal, lambda cell: self._mark_for(name, cell))
        if found.mark == ",":
            self._note("Numbers have a decimal comma: 1.234,5 is 1234.5.")
        if found.percent:
            self._note(f"The percentages in {quoted(name)} are read as fractions: 50% is 0.5.")
        marks = dict.fromkeys(
            column.cells[i] for i in np.flatnonzero(np.isnan(found.values)).tolist()
        )
        if shown := [quoted(mark) for mark in marks if mark != ""]:
            self._note(f"In {quoted(name)}, {listing(shown)} is read as missing, not as zero.")
        return found

    def dates(self, name: str, *, required: bool = False) -> NDArray[np.datetime64]:
        """A blank is NaT, or an error if `required`."""
        values = to_dates(self.column(name), self.date_order)
        if required:
            self._require(name, np.isnat(values))
        return values

    def holds_dates(self, name: str) -> bool:
        """Whether the column begins with dates, and not with numbers or labels."""
        cells = [cell for cell in self.column(name).cells[:50] if not is_missing(cell)]
        if without_unit(self.name(name)) in ("date", "tanggal") and cells:
            if all(from_digits(as_text(cell)) for cell in cells):
                return True
        dates = [c for c in cells if not isinstance(c, float) and any(readings(as_text(c)))]
        return 2 * len(dates) > len(cells)

    def times(self, name: str) -> Floats:
        """Numbers as they are, dates as decimal years, and periods of years as their start."""
        if self.holds_dates(name):
            return decimal_years(self.dates(name, required=True))
        cells = self.column(name).cells
        if all(map(period, cells)):
            return np.array([span[0] for cell in cells if (span := period(cell))], dtype=float)
        return self.numbers(name, required=True)

    def order(self, name: str, times: Floats) -> NDArray[np.intp]:
        """The indices that sort the times of a column, none of which may repeat."""
        order = np.argsort(times, kind="stable")
        if len(repeats := np.flatnonzero(np.diff(times[order]) == 0)):
            first, second = order[repeats[0] : repeats[0] + 2]
            raise self.error(
                second,
                name,
                f"repeats the time in row {self.rows[first]}",
                "Keep one row for each time. --where COLUMN=VALUE picks the rows of one group.",
            )
        return order

    @cached_property
    def year_columns(self) -> list[str]:
        """The headings that are years or periods of years, earliest first."""
        return sorted(filter(period, self.names), key=lambda name: period(name) or (0, 0))

    def by_year(self) -> "Table":
        """Years as columns, turned into a column `year` and a column for each row.

        Each is named by the labels that tell the rows apart; a lone row is named `value`, and
        answers to its last label too.
        """
        years = self.year_columns
        labels = [self.text(n) for n in self.names if n not in years]
        labels = [texts for texts in labels if not all(map(is_value, texts))]
        names = next((texts for texts in labels if len(set(texts)) == len(self) > 1), None)
        picked = list(range(len(self)))
        if len(self) == 1:
            names = list(dict.fromkeys(["value", *(texts[0] for texts in labels if texts[0])]))
            picked *= len(names)
        elif names is None:
            raise self._several_rows()
        columns = [self.column(year).cells for year in years]
        return replace(
            self,
            names=["year", *names],
            cells=[years, *([cells[i] for cells in columns] for i in picked)],
            rows=[self.rows[0]] * len(years),
            whole=self.whole or self,
            turned=(years, [self.rows[0], *(self.rows[i] for i in picked)]),
        )

    def time_column(self, name: str | None = None) -> str:
        """The named column, or else the only one whose heading means time."""
        if name is not None:
            return self.name(name)
        if len(found := [n for n in self.names if without_unit(n) in TIME_NAMES]) == 1:
            return found[0]
        raise InputError(
            f"{self.file}: cannot tell which column holds the times",
            f"Name it, with --time. The columns are {listing(found or self.names)}.",
        )

    def along_time(self, time: str | None = None) -> tuple["Table", str]:
        """The table with time running down it, turned if need be, and its column of times."""
        if len(self.year_columns) > 1 and not self.find(*([time] if time else TIME_NAMES)):
            return self.by_year(), "year"
        return self, self.time_column(time)

    def series(self, value: str | None = None, time: str | None = None) -> tuple[Floats, Floats]:
        """Times in order and their values, without the missing ones. Years may be columns."""
        table, time = self.along_time(time)
        if value is None:
            others = [name for name in table.names if name != time]
            if table.turned and len(self) > 1:
                raise self._several_rows()
            if not table.turned and len(others) != 1:
                raise InputError(
                    f"{self.file}: cannot tell which column holds the values",
                    f"Name one of {listing(others)}.",
                )
            value = others[0]
        times, values = table.times(time), table.numbers(value)
        order = table.order(time, times)
        if not len(order := order[~np.isnan(values[order])]):
            raise InputError(f"{self.file}: `{value}` has no values", "Pick another row or column.")
        return times[order], values[order]

    def take(self, indices: Sequence[int]) -> "Table":
        cells = [[column[i] for i in indices] for column in self.cells]
        rows = [self.rows[i] for i in indices]
        return replace(self, cells=cells, rows=rows, whole=self.whole or self)

    def describe(self) -> list[str]:
        """Sentences that say what was read. Call it after reading the columns."""
        source = self.whole or self
        count = len(set(self.turned[1])) if self.turned else len(self)
        rows = f"{count:,} of {len(source):,}" if count < len(source) else f"{count:,}"
        form = f" ({self.form})" if self.form else ""
        size = f"{rows} row{'s' * (len(source) != 1)} and {len(source.names)} column"
        return [f"Read {size}{'s' * (len(source.names) != 1)} from {self.file}{form}.", *self.notes]

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _require(self, name: str, missing: NDArray[np.bool_]) -> None:
        if missing.any():
            raise self.error(
                int(missing.argmax()), name, "has no value", "Fill it in, or remove the row."
            )

    def _several_rows(self) -> InputError:
        labels = [n for n in self.names if n not in self.year_columns]
        best = max(labels, key=lambda name: len(set(self.text(name))), default=None)
        example = f', such as --where "{best}={self.text(best)[0]}"' if best else ""
        return InputError(
            f"{self.file}: the years are columns, and there are {len(self):,} rows",
            f"Pick one row{example}.",
        )

    @cached_property
    def _unique(self) -> dict[str, int]:
        counts = Counter(self.names)
        return {name: j for j, name in enumerate(self.names) if counts[name] == 1}

    @cached_property
    def _marks(self) -> set[str]:
        return set().union(*(proven_marks(cells[:20_000]) for cells in self.cells))

    def _mark_for(self, name: str, cell: str) -> str | None:
        source = self.whole or self
        own = proven_marks(source.column(name).cells) if self.whole and not self.turned else set()
        if len(marks := own or source._marks) == 1:
            return next(iter(marks))
        if self.points_by_default and "," not in cell and (found := amount(cell)):
            self._note(
                f"{quoted(cell)} is read with a decimal point. If it means "
                f"{found.values(',')[0]:g}, give --decimal comma."
            )
            return "."
        return None


def without_unit(name: str) -> str:
    return loosely(re.sub(r"[(\[][^()\[\]]*[)\]]$", "", name[:200]))
