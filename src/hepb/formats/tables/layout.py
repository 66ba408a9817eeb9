"""Where in a grid the table is: below any titles, and above any notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

from hepb.formats.tables.cells import Cell, amount, as_text, is_missing, period, quoted
from hepb.formats.tables.dates import readings
from hepb.formats.tables.grids import MOST_CELLS, Grid, too_many_cells
from hepb.model.errors import InputError, listing

Row = tuple[Cell, ...]

_SAMPLE = 200
_MOST_NOTES = 40
_NOTE = re.compile(
    r"(?:data )?(?:sources?|sumber|notes?|catatan|keterangan|ket|footnotes?)\b.{0,12}:"
    r"|(?:source|sumber|notes?|catatan|keterangan)$|[#*©]"
    r"|last updated|data from|generated|exported",
    re.IGNORECASE,
)
_TITLE = re.compile(r"^(?:title|judul|table|tabel|data source)\b|:| .+ ", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]|[-%]?")
_TOTAL = re.compile(r"(?:grand )?(?:total|jumlah|sum)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`rows` holds the row number of each cell of a column. `notes` say what was left out."""

    names: list[str]
    columns: list[Sequence[Cell]]
    rows: Sequence[int]
    notes: list[str]


def locate(grid: Grid, file: str, header_row: int | None) -> Layout:
    rows = grid.rows
    filled = [i for i, row in enumerate(rows) if row.count("") < len(row)]
    if not filled:
        raise InputError(f"{file} is empty", "It needs a row of headings, and rows of values.")
    if header_row is None:
        at = _header(rows, filled[:_SAMPLE], file)
    elif header_row - 1 in filled:
        at = filled.index(header_row - 1)
    else:
        raise InputError(f"{file}: row {header_row} holds no headings", "Check --header-row.")
    top, body = filled[at], filled[at + 1 :]
    notes = [f"The headings are in row {top + 1}; the rows above are titles."] * (at > 0)
    if len(body) > 1 and all(_UNIT.fullmatch(as_text(cell)) for cell in rows[body[0]]):
        notes.append(f"Row {body.pop(0) + 1} holds units or column numbers, and is left out.")
    body = [i for i in body if rows[i] != rows[top] and not _is_comment(rows[i])]
    if (end := _end(rows, body)) < len(body):
        first = next(cell for cell in rows[body[end]] if cell != "")
        notes.append(f"Notes or totals from row {body[end] + 1} on are left out: {quoted(first)}.")
    if not (body := body[:end]):
        raise InputError(f"{file} has headings in row {top + 1}, but no values", "Add the rows.")
    notes += _check_widths(rows, top, body, file)
    width = len(rows[top])
    padded = [row + ("",) * (width - len(row)) for row in map(rows.__getitem__, body)]
    columns = [list(map(itemgetter(j), padded)) for j in range(width)]
    names = _names(rows[top], rows[top - 1] if top else ())
    kept = [j for j, name in enumerate(names) if name or columns[j].count("") < len(body)]
    return Layout(
        [names[j] or f"column {j + 1}" for j in kept],
        [columns[j] for j in kept],
        [i + 1 for i in body],
        notes,
    )


def is_value(cell: Cell) -> bool:
    """A number, a date or arithmetic, as opposed to a label."""
    if not isinstance(cell, str):
        return True
    return bool(
        amount(cell) or re.fullmatch(r"[0-9.]+ ?[/*^] ?[0-9.]+", cell) or any(readings(cell))
    )


def _places(row: Row) -> set[int]:
    return {j for j, cell in enumerate(row) if cell != ""}


def _could_head(row: Row) -> bool:
    """It holds only labels, or labels and years in order."""
    values = [cell for cell in row if is_value(cell) or (cell != "" and is_missing(cell))]
    years = [span[0] for cell in values if (span := period(cell))]
    if len(years) < len(values):
        return False
    if len(years) == 1:
        return row[0] != values[0] and row[max(_places(row))] == values[0]
    steps = [b - a for a, b in pairwise(years)]
    return all(0 < step <= 25 for step in steps) or all(-25 <= step < 0 for step in steps)


def _header(rows: list[Row], filled: list[int], file: str) -> int:
    """The position in `filled` of the row of labels that best covers the values below it."""
    sample = [rows[i] for i in filled]
    labels = [_could_head(row) for row in sample]
    data = [k for k, row in enumerate(sample) if not labels[k] and not _is_comment(row)]
    if not data:
        widest = Counter(len(_places(row)) for row in sample).most_common(1)[0][0]
        return next(k for k, row in enumerate(sample) if len(_places(row)) >= widest)
    counts = Counter(j for k in data for j in _places(sample[k]))
    used = {j for j, count in counts.items() if 2 * count >= len(data)} or set(counts)
    first = next(
        (
            k
            for k in data
            if 2 * len(_places(sample[k]) & used) > len(used)
            and not _is_about_the_table(sample, labels, k)
        ),
        data[0],
    )

    def merit(k: int) -> tuple[int, bool, bool, int]:
        row = sample[k]
        above = _places(sample[k - 1]) if k and labels[k - 1] and len(_places(row)) > 1 else set()
        years = any(map(is_value, row))
        units = all(as_text(cell)[:1] in "([" for cell in row)
        return len((_places(row) | above) & used), not units, not years, -k if years else k

    best = max((k for k in range(first) if labels[k]), key=merit, default=None)
    if best is None or (len(used) > 1 and len(_places(sample[best])) == 1 and not sample[best][1:]):
        raise InputError(
            f"{file}, row {filled[first] + 1}: the values have no row of headings above them",
            "Give each column a heading, or name the row that has them with --header-row.",
        )
    # A first row of values with a slip in it, such as `beta, about 3`, has only labels too.
    while (
        best
        and filled[best - 1] == filled[best] - 1
        and labels[best - 1]
        and _is_peer(sample[best - 1], sample[best])
    ):
        best -= 1
    return best


def _is_peer(upper: Row, lower: Row) -> bool:
    """Whether a row is as good a row of headings as the one below it, and no title."""
    first = as_text(upper[0])
    return (
        _places(upper) == _places(lower)
        and len(set(upper)) == len(upper) > 1
        and not any(map(is_value, lower))
        and not (_NOTE.match(first) or _TITLE.search(first))
    )


def _is_about_the_table(sample: list[Row], labels: list[bool], k: int) -> bool:
    """A line such as `Last updated, 2018-01-25`, with the headings still to come."""
    width = len(_places(sample[k]))
    return not is_value(sample[k][0]) and any(
        labels[m]
        and not labels[m + 1]
        and len(_places(sample[m])) >= width
        and (len(_places(sample[m])) > width or is_value(sample[m + 1][0]))
        for m in range(k + 1, min(k + 6, len(sample) - 1))
    )


def _is_comment(row: Row) -> bool:
    return isinstance(row[0], str) and row[0].startswith("# ")


def _end(rows: list[Row], body: list[int]) -> int:
    """How many of the body's rows come before the notes and totals."""
    if not body:
        return 0
    sample = [rows[i] for i in body[:_SAMPLE]]
    width = max(len(_places(row)) for row in sample[: max(1, len(sample) // 2)])
    has_values = any(map(is_value, sample[0]))
    end = len(body)
    for k in range(len(body) - 1, max(0, len(body) - _MOST_NOTES), -1):
        row = rows[body[k]]
        places = _places(row)
        lead = row[min(places)]
        if is_value(lead):
            if len(places) > 1 or width == 1:
                break
            continue
        among_values = is_value((*sample[0], *[""] * len(row))[min(places)])
        apart = body[k] > body[k - 1] + 1
        values = sum(map(is_value, row))
        # A short label among labels is a row whose values are missing.
        prose = len(places) < width and (among_values or as_text(lead).count(" ") > 2)
        if (
            (_NOTE.match(as_text(lead)) and values <= 1)
            or (among_values and _TOTAL.match(as_text(lead)))
            or (has_values and not values and k + 1 == end and (apart or prose))
        ):
            end = k
        elif values > 1 or (values and not among_values and len(places) >= width):
            break
    return end


def _check_widths(rows: list[Row], top: int, body: list[int], file: str) -> list[str]:
    width = len(rows[top])
    if width * len(body) > MOST_CELLS:
        raise too_many_cells(file)
    uneven = [i for i in body if len(rows[i]) != width]
    for i in uneven:
        if any(cell != "" for cell in rows[i][width:]):
            raise InputError(
                f"{file}, row {i + 1}: there are {len(rows[i])} cells under {width} headings",
                "Give every column a heading. If a number has a comma in it, put it in quotation "
                "marks, or separate the cells with semicolons.",
            )
    short = [str(i + 1) for i in uneven if len(rows[i]) <= max(_places(rows[top]))]
    return [f"The last cells are absent, so missing, in row {listing(short, 5)}."] * bool(short)


def _names(row: Row, above: Row) -> list[str]:
    """The headings. The row above fills their gaps, and tells repeated ones apart."""
    names = [" ".join(as_text(cell).split()) for cell in row]
    uppers = [" ".join(as_text(cell).split()) for cell in above] + [""] * len(row)
    if len(_places(above)) < 2:
        return names
    counts, group = Counter(names), ""
    for j, name in enumerate(names):
        group = uppers[j] or group
        if not name:
            names[j] = uppers[j]
        elif counts[name] > 1:
            names[j] = f"{group} {name}".strip()
    return names
