"""From a path, the bytes of an upload or a DataFrame to a `Table`."""

from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from hepb.formats.files import AnyPath, read_bytes
from hepb.formats.tables.cells import as_cell, as_text, loosely
from hepb.formats.tables.filters import Where, filtered
from hepb.formats.tables.grids import MOST_BYTES, Grid, grids
from hepb.formats.tables.layout import Layout, is_value, locate
from hepb.formats.tables.table import Table
from hepb.model.errors import InputError, listing, unknown

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "AnyPath | bytes | pd.DataFrame | Table"

_MARKS = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}
_ORDERS = ("day-first", "month-first")


def open_table(
    source: Source,
    *,
    name: str | None = None,
    sheet: str | int | None = None,
    where: Where = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    usual_sheet: str = "",
) -> Table:
    """See `read_table`. `usual_sheet` is taken from a workbook that has it, if none is named."""
    if decimal not in _MARKS:
        raise unknown("decimal mark", str(decimal), ["point", "comma"])
    if dates is not None and dates not in _ORDERS:
        raise unknown("order of dates", dates, _ORDERS)
    if isinstance(source, Table):
        return filtered(source, where)
    if isinstance(source, str | PathLike | bytes):
        file = name or ("the table" if isinstance(source, bytes) else str(source))
        data = source if isinstance(source, bytes) else read_bytes(source, MOST_BYTES)
        if len(data) > MOST_BYTES:
            raise InputError(
                f"{file} is larger than the limit of {MOST_BYTES / 1e6:g} MB", "Cut it down."
            )
        grid, layout = _only_table(
            list(grids(data, file, sheet, encoding)), file, header_row, usual_sheet
        )
        file += f", sheet {grid.sheet}" * bool(grid.sheet)
        form, points = grid.form, grid.separator == ","
    else:
        file, form, points = name or "the table", "", False
        layout = _of_frame(source)
    table = Table(
        file,
        layout.names,
        layout.columns,
        layout.rows,
        form,
        layout.notes,
        _MARKS[decimal],
        dates,
        points,
    )
    return filtered(table, where)


def _only_table(
    found: list[Grid], file: str, header_row: int | None, usual: str
) -> tuple[Grid, Layout]:
    found = [grid for grid in found if usual and loosely(grid.sheet) == loosely(usual)] or found
    found = [grid for grid in found if grid.rows] or found[:1]
    if len(found) > 1:
        found = [grid for grid in found if _has_values(grid)] or found
    if len(found) != 1:
        raise InputError(
            f"{file} has {len(found)} sheets with tables",
            f"Pick one with --sheet: {listing((grid.sheet for grid in found), 40)}.",
        )
    return found[0], locate(found[0], file, header_row)


def _has_values(grid: Grid) -> bool:
    return any(len(row) - row.count("") > 1 and any(map(is_value, row)) for row in grid.rows[:200])


def _of_frame(frame: Any) -> Layout:
    import pandas as pd

    try:
        frame = pd.DataFrame(frame)
    except (ValueError, TypeError):
        raise InputError(
            f"a {type(frame).__name__} is not a table",
            "Give a file's path or bytes, or a DataFrame.",
        ) from None
    if frame.empty:
        raise InputError("the table is empty", "It needs at least one row of values.")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    columns = [
        [as_cell(value) for value in column.astype(object).where(column.notna(), None)]
        for _, column in frame.items()
    ]
    names = [as_text(as_cell(name)) for name in frame.columns]
    return Layout(names, list(columns), range(1, len(frame) + 1), [])
