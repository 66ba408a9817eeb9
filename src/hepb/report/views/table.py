"""What was read from a table."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hepb.formats.tables.frames import Contents
from hepb.report.blocks import Block, Cell, Document, Paragraph, Sheet, Table

_MOST_ROWS, _MOST_COLUMNS = 20, 8


def _plain(found: Contents, name: str) -> list[Any]:
    """Numbers, text and None. Whole numbers have no point, and dates are ISO text."""
    column = found.columns[name]
    if found.kinds[name] == "dates":
        texts = np.datetime_as_string(column).tolist()
        return [None if text == "NaT" else text.removesuffix("T00:00:00") for text in texts]
    if found.kinds[name] == "numbers":
        return [
            None if math.isnan(v) else int(v) if v % 1 == 0 and abs(v) < 1e15 else v
            for v in column.tolist()
        ]
    return column


def _shown(value: Any) -> Cell:
    if not isinstance(value, str):
        return value
    return "".join(c if c.isprintable() else " " for c in value[:40]) + "..." * (len(value) > 40)


def _blocks(found: Contents) -> Iterator[Block]:
    yield Paragraph(" ".join(found.description))
    columns = {name: _plain(found, name) for name in found.columns}
    yield Table(
        ["Column", "Holds", "Missing", "First", "Last"],
        [
            [name, found.kinds[name], cells.count(None), _shown(cells[0]), _shown(cells[-1])]
            for name, cells in columns.items()
        ],
    )
    count = len(next(iter(columns.values())))
    if 2 < count <= _MOST_ROWS and len(columns) <= _MOST_COLUMNS:
        rows = [list(map(_shown, row)) for row in zip(*columns.values(), strict=True)]
        yield Table(list(columns), rows)


def summary(found: Contents) -> list[Block]:
    return list(_blocks(found))


def document(found: Contents) -> Document:
    return Document("Table", found.file, summary(found))


def sheets(found: Contents) -> Mapping[str, Sheet]:
    return {"table": {name: _plain(found, name) for name in found.columns}}


def data(found: Contents) -> dict[str, Any]:
    return {"read": found.description, "kinds": found.kinds, "columns": sheets(found)["table"]}
