"""The bytes of a text file or a workbook, as rows of cells."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from hepb.formats.files import decode
from hepb.formats.tables.cells import Cell, amount, as_cell, loosely, period, trimmed
from hepb.model.errors import InputError, unknown

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000
_MOST_UNPACKED = 10 * MOST_BYTES
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAVE_AGAIN = "Open it in a spreadsheet, and save it as .xlsx or .csv."


@dataclass(frozen=True)
class Grid:
    """Row i of `rows` is row i + 1 of a spreadsheet. `form` says how the file was decoded."""

    rows: list[tuple[Cell, ...]]
    form: str
    separator: str = ""
    sheet: str = ""


def grids(data: bytes, file: str, sheet: str | int | None, encoding: str | None) -> Iterator[Grid]:
    """The one grid of a text file or a named sheet, or else those of all the sheets."""
    if data.startswith(_WORKBOOK_MARKS):
        yield from _sheets(data, file, sheet)
    elif sheet is not None:
        raise InputError(f"{file} is a text file, so it has no sheets", "Leave out --sheet.")
    else:
        yield _delimited(data, file, encoding)


def too_many_cells(file: str) -> InputError:
    return InputError(
        f"{file} spans more than the limit of {MOST_CELLS:,} cells",
        "Copy the rows and columns that you need into a new file.",
    )


def _text(data: bytes, file: str, encoding: str | None) -> tuple[str, str]:
    try:
        text, used = (data.decode(encoding), encoding) if encoding else decode(data)
    except LookupError:
        raise InputError(
            f"there is no encoding `{encoding}`", "Give one such as utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeError:
        raise InputError(f"{file} is not {encoding} text", "Leave out --encoding.") from None
    if "\0" in text or re.match(r"\s*(%PDF|<[!?a-zA-Z]|[{\[]\s*[\"{\[])", text):
        raise InputError(f"{file} is not a CSV, TSV, xlsx, xls or ods table", _SAVE_AGAIN)
    return text.lstrip("\ufeff").rstrip("\x1a"), codecs.lookup(used).name.removesuffix("-sig")


def _delimited(data: bytes, file: str, encoding: str | None) -> Grid:
    text, used = _text(data, file, encoding)
    declared = re.match(r'"?sep=([\t;|,])"?[;,]*(?=[\r\n])', text)
    text = text[declared.end() :] if declared else text
    text = text if text.strip(" \t\r\n;,|") else ""
    separator = declared[1] if declared else _separator(text[:200_000])
    if separator and text.count(separator) + text.count("\n") > MOST_CELLS:
        raise too_many_cells(file)
    rows: list[tuple[Cell, ...]] = []
    trim = trimmed if any(odd in text for odd in "'\ufeff\u200b") else str.strip
    try:
        for row in _reader(text + "\n\0", separator or "\t"):
            rows.append(tuple(map(trim, row)))
    except csv.Error:
        rows.append(())
    # The NUL put after the text is a row of its own, unless an open quotation swallowed it.
    if rows.pop() != ("\0",):
        raise InputError(
            f"{file}, row {len(rows) + 1}: a quotation mark is never closed, or a cell is too long",
            "Close or remove the quotation mark.",
        )
    form = f"{used} text" + (f" separated by {_SEPARATORS[separator]}" if separator else "")
    form += "; if letters look wrong, give --encoding" * (used == "cp1252" and not encoding)
    return Grid(rows, form, separator)


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline=None)
    source = map(str.strip, lines) if separator == " " else lines
    return csv.reader(source, delimiter=separator, skipinitialspace=True)


def _separator(head: str) -> str:
    """The one that splits most rows evenly. Commas come late, for they also stand in numbers."""
    even, rows = {}, {}
    for separator in _SEPARATORS:
        try:
            rows[separator] = [row for row in islice(_reader(head, separator), 300) if any(row)]
        except csv.Error:
            rows[separator] = []
        widths = Counter(len(row) for row in rows[separator] if len(row) > 1)
        even[separator] = max(widths.values(), default=0)
    best = max(even[separator] for separator in "\t;|,")
    if best >= min(2, max(1, len(rows[","]))):
        return next(s for s in "\t;|," if even[s] >= max(min(2, best), 0.6 * best))
    spaced = rows[" "]
    if len(spaced) > 1 and even[" "] == len(spaced) and amount(spaced[-1][-1]):
        return " "
    return next((s for s in "\t;|," if even[s]), "")


def _sheets(data: bytes, file: str, wanted: str | int | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook

    try:
        _check_size(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        for name in names if wanted is None else [_sheet_named(wanted, names, file)]:
            yield Grid(_cells(book.get_sheet_by_name(name), file), "a workbook", sheet=name)
    except (InputError, GeneratorExit, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(
            f"cannot read {file} as a workbook: it is damaged, locked or of another kind ({error})",
            _SAVE_AGAIN,
        ) from None


def _check_size(data: bytes, file: str) -> None:
    """The reader fills the whole rectangle, so one stray cell far away can take all memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise too_many_cells(file)
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)([0-9]+)"', member.read(4000))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > 5 * MOST_CELLS:
                    raise too_many_cells(file)


def _sheet_named(wanted: str | int, names: list[str], file: str) -> str:
    text = str(wanted)
    if alike := [n for n in names if n == text] or [
        n for n in names if loosely(n) == loosely(text)
    ]:
        return alike[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    error = unknown("sheet", text, names)
    raise InputError(f"{file}: {error.cause}", error.fix)


def _cells(sheet: Any, file: str) -> list[tuple[Cell, ...]]:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MOST_CELLS:
        raise too_many_cells(file)
    rows = sheet.to_python(skip_empty_area=False)
    # A label merged down several rows belongs to each of them; a merged count does not.
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        if top < len(rows) and left < len(rows[top]):
            label = as_cell(rows[top][left])
            if period(label) or (isinstance(label, str) and not amount(label)):
                for row in rows[top : bottom + 1]:
                    row[left] = label
    return [tuple(map(as_cell, row)) for row in rows]
