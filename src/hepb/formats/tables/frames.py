"""A whole table as typed columns, and as a DataFrame."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hepb.formats.tables.cells import is_missing
from hepb.formats.tables.columns import UnreadableCell
from hepb.formats.tables.filters import Where
from hepb.formats.tables.layout import is_value
from hepb.formats.tables.opening import Source, open_table
from hepb.formats.tables.table import Table
from hepb.model.errors import HepbWarning
from hepb.model.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Contents(Result):
    """Each column as numbers, dates or text, as `kinds` says."""

    _view = "table"

    file: str
    columns: dict[str, Any]
    kinds: dict[str, str]
    description: tuple[str, ...]
    warnings: tuple[str, ...]


def contents(table: Table) -> Contents:
    table = replace(table, names=_numbered(list(table.names)))
    columns: dict[str, Any] = {}
    kinds: dict[str, str] = {}
    doubts = []
    for name in table.names:
        try:
            kind, found = _typed(table, name)
        except UnreadableCell as error:
            kind, found = "text", {name: [text or None for text in table.text(name)]}
            sample = [cell for cell in table.column(name).cells[:200] if not is_missing(cell)]
            if 2 * sum(map(is_value, sample)) >= len(sample):
                doubts.append(f"{error.cause}, so the column is read as text.")
        found = {key: v for key, v in found.items() if key == name or key not in table.names}
        columns |= found
        kinds |= dict.fromkeys(found, kind)
    return Contents(table.file, columns, kinds, tuple(table.describe()), tuple(doubts))


def _typed(table: Table, name: str) -> tuple[str, dict[str, Any]]:
    if table.holds_dates(name):
        return "dates", {name: table.dates(name)}
    found = table.amounts(name)
    ends = {} if found.low is None else {f"{name} low": found.low, f"{name} high": found.high}
    return "numbers", {name: found.values, **ends}


def _numbered(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    for j, name in enumerate(names):
        seen[name] += 1
        names[j] += f" ({seen[name]})" * (seen[name] > 1)
    return names


def read_table(
    source: Source,
    *,
    name: str | None = None,
    sheet: str | int | None = None,
    where: Where = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> "pd.DataFrame":
    """A CSV, TSV, xlsx, xls or ods table, as people save them.

    `source` is a path, or a file's bytes with its `name`. `sheet` is a name, or a position from 1.
    `where` keeps rows: `{"iso3": "IDN"}` or `["year>=2010"]`. `decimal` (`point` or `comma`) and
    `dates` (`day-first` or `month-first`) settle what the file leaves ambiguous.

    A blank is NaN, `78%` is 0.78, and `1.07 [0.69-1.55]` in column `x` adds `x low` and `x high`.
    The frame's `attrs["read"]` says what was read.
    """
    import pandas as pd

    found = contents(
        open_table(
            source,
            name=name,
            sheet=sheet,
            where=where,
            decimal=decimal,
            dates=dates,
            encoding=encoding,
            header_row=header_row,
        )
    )
    for doubt in found.warnings:
        warnings.warn(doubt, HepbWarning, stacklevel=2)
    frame = pd.DataFrame(found.columns)
    frame.attrs["read"] = " ".join(found.description)
    return frame
