"""A model's values from a table: one row for each name, or one column for each."""

import math
from collections.abc import Iterator

from hepb.formats.epi.build import parse_number
from hepb.formats.tables.cells import amount, is_missing
from hepb.formats.tables.table import Table
from hepb.model.errors import HepbError, InputError, listing
from hepb.model.model import Model

_NAMES = ("symbol", "simbol", "notation", "notasi", "name", "parameter", "nama", "variable")
_VALUES = ("value", "nilai", "estimate", "values")


def values_in(table: Table, model: Model) -> dict[str, float]:
    """Parameters and starts by their ASCII names. A blank leaves the model's own value."""
    values: dict[str, float] = {}
    for spelling, index, label, column in _entries(table):
        try:
            name = model._settable(spelling)
        except InputError as error:
            raise InputError(f"{table.place(index, label)}: {error.cause}", error.fix) from None
        if name in values:
            raise InputError(
                f"{table.place(index, label)}: `{name}` is given twice",
                "Keep one value for it, or pick rows with --where COLUMN=VALUE.",
            )
        values[name] = _number(table.take([index]), column)
    if blank := [name for name, value in values.items() if math.isnan(value)]:
        table.notes.append(f"There is no value for {listing(blank)}, so the model's own is kept.")
    return {name: value for name, value in values.items() if name not in blank}


def _entries(table: Table) -> Iterator[tuple[str, int, str, str]]:
    """Each name, its row, the column that holds the name, and the one that holds the value."""
    names, values = table.find(*_NAMES), table.find(*_VALUES)
    if (
        not (names or values)
        and len(table) == 1
        and not table.text(table.names[0])[0][:1].isalpha()
    ):
        yield from ((name, 0, name, name) for name in table.names)
        return
    if len(table.names) == 2 and not (names or values):
        names, values = table.names
    if not (names and values):
        raise InputError(
            f"{table.file}: cannot tell which columns hold the names and the values",
            f"Head them `name` and `value`. The columns are {listing(table.names)}.",
        )
    for index, spelling in enumerate(table.text(names)):
        if spelling:
            yield spelling, index, names, values
        elif table.text(values)[index]:
            raise table.error(index, names, "has no name", "Name the value, or remove the row.")


def _number(row: Table, column: str) -> float:
    """A number in any spelling, or arithmetic such as 1/71."""
    text = row.text(column)[0]
    if is_missing(text) or amount(text) or row.holds_dates(column):
        return float(row.numbers(column)[0])
    try:
        return parse_number(text)
    except HepbError:
        raise row.error(0, column, "is not a number", "Write one such as 0.25 or 1/71.") from None
