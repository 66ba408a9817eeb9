"""What one cell holds: a number in some spelling, a mark for a missing value, or text."""

import datetime as dt
import re
import unicodedata
from typing import Any, NamedTuple, TypeAlias

from hepb.model.names import ascii_name

# Text without surrounding spaces (empty for a blank), or a workbook's own number or date.
Cell: TypeAlias = str | float | dt.datetime

MISSING = frozenset(["", *"na n/a n.a. #n/a nan null none - -- – — . .. ... …".split()])
EITHER = "?"
_LONGEST = 100
_NUMBER = (
    r"[-+]?(?:[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?|[.,]?[0-9][0-9.,]*(?:e[-+]?[0-9]+)?)"
)
_AMOUNT = re.compile(
    rf"(?:(?:rp\.?|idr|usd|us\$|[$€£]) ?)?({_NUMBER}) ?(%)?"
    rf"(?: ?[\[(] ?(?:95 ?% ?[cu]i[:,]? )?({_NUMBER}) ?%? ?"
    rf"(?:[-–—;]|, |to) ?({_NUMBER}) ?%? ?[\])])?"
)
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}{indian})"
        rf"(?:[{mark}][0-9]*)?(?:e[-+]?[0-9]+)?"
    )
    for mark, group, indian in ((".", ",", ""), (",", ".", "(?!)"))
}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_LOOKALIKES = {ord("−"): ord("-"), **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}}
_PERIOD = re.compile(
    r"(?:x|y|yr|year|tahun|th\.?)?[ _]?((?:1[89]|2[01])[0-9]{2})"
    r"(?: ?[-–] ?((?:1[89]|2[01])[0-9]{2}))?(?:\.0)?(?: ?\[yr[0-9]{4}\]| ?\*+\)?)?"
)


class Amount(NamedTuple):
    """A number as written, with the two ends of its interval if it has one.

    `mark` is the decimal mark that its spelling proves, EITHER if its value depends on the mark,
    as that of `1,234` does, and empty if it has none.
    """

    digits: tuple[str, ...]
    percent: bool
    mark: str

    def values(self, mark: str) -> list[float]:
        return [
            float(d.translate(_PLAIN[mark])) / (100 if self.percent else 1) for d in self.digits
        ]


def amount(text: str) -> Amount | None:
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = re.sub(r"\s", " ", text).translate(_LOOKALIKES)
    if not (match := _AMOUNT.fullmatch(text.lower())):
        return None
    digits = tuple(filter(None, match.group(1, 3, 4)))
    marks = [mark for mark, form in _WRITTEN.items() if all(map(form.fullmatch, digits))]
    if len(marks) == 2:
        marks = [EITHER if any("." in d or "," in d for d in digits) else ""]
    return Amount(digits, bool(match[2]), marks[0]) if marks else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def period(cell: Cell) -> tuple[int, int] | None:
    """The year or span of years that a heading such as `2015` or `2010-2015` names."""
    match = _PERIOD.fullmatch(as_text(cell).lower())
    return (int(match[1]), int(match[2] or match[1])) if match else None


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, dt.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return repr(cell).removesuffix(".0")


def as_cell(value: Any) -> Cell:
    """A value from a workbook or a DataFrame."""
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else float(value)
    if isinstance(value, dt.datetime):
        return dt.datetime.combine(value.date(), value.time())
    if isinstance(value, dt.date):
        return dt.datetime.combine(value, dt.time())
    return "" if value is None else str(value)


def trimmed(text: str) -> str:
    """Without spaces, invisible marks, or the apostrophe that keeps a formula from running."""
    text = (
        text.strip() if text.isascii() else text.replace("\ufeff", "").replace("\u200b", "").strip()
    )
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def quoted(cell: Cell) -> str:
    text = "".join(c if c.isprintable() else " " for c in as_text(cell)[:61])
    return f"`{text[:60]}{'...' * (len(text) > 60)}`"


def loosely(name: str) -> str:
    """What is left of a name when case, accents, spaces and punctuation do not count."""
    letters = unicodedata.normalize("NFKD", ascii_name(name[:200])).casefold()
    return "".join(c for c in letters if c.isalnum() or c in "%+<>") or name
