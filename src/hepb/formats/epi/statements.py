"""Logical lines to statements, grouped by section. Right-hand sides stay as tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from hepb.formats.epi.tokens import (
    Line,
    Token,
    logical_lines,
    refuse_decimal_comma,
    span,
    split_at,
)
from hepb.model.errors import InputError, Place, listing, unknown
from hepb.model.expr import TIME
from hepb.model.model import BASE
from hepb.model.names import ascii_name

_RESERVED = (TIME, "if", "and", "or", "not")
_NAME = r"(\w[\w{}]*?)"
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = [
    re.compile(rf"d\(?{_NAME}{_OF_TIME}\)?/\(?dt\)?"),
    re.compile(rf"d/dt\(?{_NAME}{_OF_TIME}\)?"),
    re.compile(rf"{_NAME}(?:'{_OF_TIME}|\(t\)')"),
    re.compile(rf"diff\({_NAME}{_OF_TIME},t\)"),
]
_NAMED = {"scenario": "high-coverage", "strata": "region"}
_TABLES = ("values", "mixing", "migration")
_SETTINGS = {
    "scenario": ("title", "source", "note", "time", "format", "infected", "new infections"),
    "control": ("until", "controls", "minimize", "terminal", "budget", "note"),
    "strata": ("groups", "values", "mixing", "migration", "note"),
    "economics": ("until", "discount", "cost", "burden", "strategies", "note"),
}


@dataclass(eq=False)
class Statement:
    """`name` is the quantity, or a setting's key. A flow has `ends`; a start has a `time`."""

    kind: Literal["equation", "flow", "value", "start", "setting", "claim", "row"]
    name: str
    body: list[Token]
    place: Place
    comment: str = ""
    ends: tuple[str | None, str | None] = (None, None)
    time: float = 0.0


@dataclass
class Section:
    """`kind` is `scenario`, `strata`, `control` or `economics`. The file starts in `base`."""

    kind: str
    name: str
    place: Place
    comment: str = ""
    statements: list[Statement] = field(default_factory=list)
    read: list[str] = field(default_factory=list)

    def of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    def settings(self) -> dict[str, Statement]:
        return {statement.name: statement for statement in self.of_kind("setting")}

    def notes(self) -> tuple[str, ...]:
        """The `note:` lines, and then what was `read` from tables."""
        return (*(s.body[0].text for s in self.of_kind("setting") if s.name == "note"), *self.read)


def read_sections(text: str, file: str) -> list[Section]:
    sections = [Section("scenario", BASE, Place(file, 1))]
    seen = {("scenario", BASE)}
    for line in logical_lines(text, file):
        if line.tokens[0].kind == "section":
            section = _heading(line)
            if (section.kind, section.name) in seen:
                raise InputError(
                    f"there is already a section [{line.tokens[0].text}]",
                    f"Merge the two, or rename this one. The top of the file is scenario `{BASE}`.",
                    section.place,
                )
            seen.add((section.kind, section.name))
            sections.append(section)
        else:
            sections[-1].statements += _statements(line, sections[-1])
    for section in sections:
        _refuse_duplicates(section)
    return sections


def table_cells(rows: list[Statement]) -> list[tuple[Statement, list[list[Token]]]]:
    """Each row of a table with its cells, headings first. Rules such as `|---|---|` are skipped."""
    table = []
    for row in rows:
        if any(token.kind not in ("|", "-", ":") for token in row.body):
            cells = split_at(row.body[1:], "|")
            table.append((row, cells[:-1] if row.body[-1].kind == "|" else cells))
            if (count := len(table[-1][1])) != len(table[0][1]):
                raise InputError(
                    f"this row has {count} cells, but there are {len(table[0][1])} headings",
                    "Add or remove a `|`. A cell may be empty.",
                    row.place,
                )
    return table


def _heading(line: Line) -> Section:
    token = line.tokens[0]
    kind, _, name = token.text.partition(" ")
    kind, name = kind.lower().rstrip(":"), name.strip()
    if kind not in _SETTINGS:
        raise unknown("kind of section", kind, _SETTINGS, token.place)
    if kind in _NAMED and not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(
            f"[{kind}] needs a name of one word",
            f"Write it as [{kind} {_NAMED[kind]}].",
            token.place,
        )
    if kind not in _NAMED and name:
        raise InputError(f"[{kind}] takes no name", f"Write just [{kind}].", token.place)
    return Section(kind, name, token.place, line.comment)


def _statements(line: Line, section: Section) -> Iterator[Statement]:
    tokens, place = line.tokens, span(line.tokens)
    kinds = [token.kind for token in tokens]
    colon = kinds.index(":") if ":" in kinds else 0
    if colon and set(kinds[:colon]) == {"word"}:
        key = " ".join(token.text.lower() for token in tokens[:colon]).replace("mise", "mize")
        if key not in _SETTINGS[section.kind]:
            raise unknown("setting", key, _SETTINGS[section.kind], span(tokens[:colon]))
        if colon + 1 == len(tokens) and key not in _TABLES:
            raise InputError(f"`{key}:` is empty", "Fill it in, or remove the line.", place)
        yield Statement("setting", key, tokens[colon + 1 :], place, line.comment)
    elif kinds[0] == "|" and section.kind in _NAMED:
        yield Statement("row", "", tokens, place, line.comment)
    elif section.kind != "scenario":
        raise InputError(
            f"[{section.kind}] holds only the lines {listing(_SETTINGS[section.kind])}",
            "Move this line above the first section, or under a [scenario ...].",
            place,
        )
    elif tokens[0].text == "claim" and kinds[1:2] != ["="]:
        yield Statement("claim", "", tokens[1:], place, line.comment)
    elif "->" in kinds:
        yield _flow(tokens, colon, line.comment)
    else:
        several = kinds.count("=") > 1
        for part in split_at(tokens, ",", ";") if several else [tokens]:
            if not any(token.kind == "=" for token in part):
                refuse_decimal_comma(tokens)
            yield _assignment(part or tokens, line.comment)


def _flow(tokens: list[Token], colon: int, comment: str) -> Statement:
    ends = split_at(tokens[:colon], "->")
    shapes = [[token.kind for token in end] for end in ends]
    if (
        shapes not in ([["word"], ["word"]], [[], ["word"]], [["word"], []])
        or not tokens[colon + 1 :]
    ):
        raise InputError(
            "this is not a whole flow",
            "Write `S -> I : rate`, `-> S : births` or `I -> : deaths`.",
            span(tokens),
        )
    source, target = (_declared(end[0].text, end[0].place) if end else None for end in ends)
    if source == target:
        raise InputError(
            f"this flow leads from `{source}` to itself", "Change one of its ends.", span(tokens)
        )
    return Statement("flow", "", tokens[colon + 1 :], span(tokens), comment, (source, target))


def _assignment(tokens: list[Token], comment: str) -> Statement:
    left, *rest = split_at(tokens, "=")
    if not rest or not left:
        continued = tokens[0].kind in "+-*/="
        raise InputError(
            "this line is not an equation, a value or a flow",
            "To continue a line, end the one above with its operator."
            if continued
            else "Write `dS/dt = ...`, `name = value` or `S -> I : rate`. Other text follows a #.",
            span(tokens),
        )
    place, body = span(left), tokens[len(left) + 1 :]
    spelling = "".join(token.text for token in left)
    if not body or body[0].kind == "~":
        raise InputError(
            f"`{spelling}` has no value", f"Give it one, such as {spelling} = 0.1", place
        )
    words = sum(
        token.kind == "word" and token.text not in ("d", "t", "dt", "diff") for token in left
    )
    if words <= 1:
        for pattern in _DERIVATIVES:
            if (match := pattern.fullmatch(spelling)) and match[1][0].isalpha():
                return Statement("equation", _declared(match[1], place), body, place, comment)
    if left[0].kind == "word":
        name, argument = _declared(left[0].text, place), spelling[len(left[0].text) :]
        if argument in ("", "(t)"):
            return Statement("value", name, body, place, comment)
        if re.fullmatch(r"\(-?[0-9]{1,15}(\.[0-9]*)?\)", argument):
            return Statement("start", name, body, place, comment, time=float(argument[1:-1]))
    raise InputError(
        f"`{spelling[:80]}` cannot stand on the left of `=`",
        "Use dS/dt for an equation, S(0) for a start, or one name with no arguments.",
        place,
    )


def _declared(spelling: str, place: Place) -> str:
    if (name := ascii_name(spelling)) in _RESERVED:
        meaning = "is time" if name == TIME else "is a word of the language"
        raise InputError(f"`{name}` {meaning}", "Give this quantity another name.", place)
    return name


def _refuse_duplicates(section: Section) -> None:
    first: dict[tuple[str, str], Statement] = {}
    for statement in section.of_kind("equation", "value", "start", "setting"):
        group = "value" if statement.kind == "equation" else statement.kind
        earlier = first.setdefault((group, statement.name), statement)
        if earlier is not statement and (group, statement.name) != ("setting", "note"):
            name = statement.name
            fix = "Remove or rename one of them, or move this one under a [scenario ...]."
            if earlier.kind != statement.kind:
                fix = f"To give a compartment its start, write {name}(0) = ..."
            what = f"the start of `{name}`" if group == "start" else f"`{name}`"
            raise InputError(
                f"{what} is already given on line {earlier.place.line}", fix, statement.place
            )
