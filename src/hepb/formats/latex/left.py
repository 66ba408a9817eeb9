"""The left side of a printed equation: a derivative, a start or a name."""

import re
from typing import Literal, NamedTuple

from hepb.formats.epi.tokens import Token, span
from hepb.formats.epi.words import FUNCTION_NAMES
from hepb.formats.latex.braces import without_idle_braces
from hepb.formats.latex.marks import group_end, texts_of
from hepb.formats.latex.symbols import UPRIGHT, Symbols, argument, begins_symbol, is_letter
from hepb.model.errors import InputError, Place
from hepb.model.expr import TIME

_LEFT_SIDES = (
    ("equation", r"\\frac \{ d (?P<name>.+?)(?: \( t \))? \} \{ d t \}(?: \( t \))?"),
    (
        "equation",
        r"\\frac (?:\{ d \}|d) \{ d t \} (?:[(\[] )?(?P<name>.+?)(?: \( t \))?(?: [)\]])?",
    ),
    ("equation", r"d (?P<name>.+?)(?: \( t \))? / d t"),
    ("equation", r"(?P<name>.+?) (?:'|\^ \{ \\prime \}|\^ \\prime)(?: \( t \))?"),
    ("start", r"(?P<name>.+?) \( (?P<time>[0-9.]+) \)"),
    ("value", r"(?P<name>.+?)(?: \( t \))?"),
)
_LONGEST_LEFT = 60


class Left(NamedTuple):
    kind: Literal["equation", "start", "value"]
    name: str
    place: Place
    time: float = 0.0


def read_left(marks: list[Token], symbols: Symbols) -> Left:
    place = span(marks)
    plain = _prime_last(_dot_as_prime(without_idle_braces(_italic_d(marks[:_LONGEST_LEFT]))))
    shape = " ".join(mark.text for mark in plain)
    for kind, pattern in _LEFT_SIDES:
        if match := re.fullmatch(pattern, shape):
            first = shape[: match.start("name")].count(" ")
            inside = plain[first : first + match["name"].count(" ") + 1]
            if not begins_symbol(inside[0]):
                break
            word, end = symbols.read(inside, 0)
            if end < len(inside) or word.text in (TIME, *FUNCTION_NAMES):
                raise InputError(
                    "this is not one name",
                    "Write a name of several letters as \\mathrm{SV} everywhere, and a label "
                    "as a subscript.",
                    span(inside),
                )
            time = float(match.groupdict().get("time") or 0)
            return Left(kind, word.text, place, time)  # type: ignore[arg-type]
    raise InputError(
        "this left side is not understood",
        "Write \\frac{dS}{dt}, \\dot{S} or S' for an ordinary derivative in t, S(0) for a start, "
        "or one name.",
        place,
    )


def _italic_d(marks: list[Token]) -> list[Token]:
    """The `d` of a derivative, however it is set."""
    kept: list[Token] = []
    for mark in marks:
        kept.append(mark)
        for inside in (["{", "d", "}"], ["{", "d", "t", "}"], ["d"]):
            width = len(inside) + 1
            if texts_of(kept[1 - width :]) == inside and kept[-width:][0].text in UPRIGHT:
                kept[-width:] = [m for m in kept[1 - width :] if is_letter(m)]
    return kept


def _dot_as_prime(marks: list[Token]) -> list[Token]:
    if marks[0].text != "\\dot":
        return marks
    inside, end = argument(marks, 1)
    return [*inside, marks[0]._replace(text="'"), *marks[end:]]


def _prime_last(marks: list[Token]) -> list[Token]:
    """`S'_h` as `S_h'`."""
    for at in range(len(marks) - 2):
        if texts_of(marks[at : at + 2]) == ["'", "_"]:
            end = group_end(marks, at + 2)
            return [*marks[:at], *marks[at + 1 : end], marks[at], *marks[end:]]
    return marks
