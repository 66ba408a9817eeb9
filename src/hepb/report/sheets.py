"""Tables as CSV and as workbooks. Text in them never becomes a formula."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

from hepb.model.errors import InputError
from hepb.report.blocks import Sheet

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


def _rows(sheet: Sheet) -> Iterator[list[Any]]:
    yield list(sheet)
    columns = [
        column.tolist() if hasattr(column, "tolist") else column for column in sheet.values()
    ]
    for row in zip(*columns, strict=True):
        yield [None if isinstance(v, float) and not math.isfinite(v) else v for v in row]


def to_csv(sheet: Sheet) -> bytes:
    """Text that a spreadsheet would compute gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        ["'" + v if isinstance(v, str) and v.lstrip()[:1] in set("=+-@") else v for v in row]
        for row in _rows(sheet)
    )
    # Excel needs the byte-order mark to read anything beyond ASCII.
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def to_xlsx(sheets: Mapping[str, Sheet]) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, sheet in sheets.items():
            page = book.add_worksheet(name)
            page.freeze_panes(1, 0)
            for i, row in enumerate(_rows(sheet)):
                if i >= _MOST_ROWS or len(row) > _MOST_COLUMNS:
                    raise InputError(
                        f"the table `{name}` is too large for Excel", "Save it as .csv."
                    )
                for j, value in enumerate(row):
                    write = page.write_string if isinstance(value, str) else page.write
                    write(i, j, value, bold if i == 0 else None)
            page.set_column(0, max(0, len(sheet) - 1), 14)
    return buffer.getvalue()
