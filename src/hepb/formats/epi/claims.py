"""Claim lines and claim tables."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from hepb.formats.epi.expressions import Reader, start_name
from hepb.formats.epi.statements import Statement, table_cells
from hepb.formats.epi.tokens import Token, as_typed, refuse_decimal_comma, span, split_at
from hepb.model.errors import InputError, unknown
from hepb.model.expr import COMPARISONS, TIME, ZERO, Op, names
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.names import ascii_name
from hepb.model.parts import Claim

R0 = "R0"
_FORMS = (
    "Write `claim R0 = 1.4`, `claim S(10) = 6.4`, `claim endemic S = 29.7`, "
    "`claim disease-free S = ...`, `claim index β = 1` or `claim endemic stable`."
)


def read_claims(statements: list[Statement], model: Model) -> tuple[Claim, ...]:
    """The claims among a section's `claim` and `row` statements."""
    if not statements:
        return ()
    reader = _ClaimReader(model)
    claims: list[Claim] = []
    groups: list[list[Statement]] = []
    for statement in statements:
        if statement.kind == "claim":
            groups.append([statement])
        elif groups and _is_table(groups[-1][0]):
            groups[-1].append(statement)
        else:
            raise InputError(
                "this row belongs to no table", "Put `claim table` above it.", statement.place
            )
    for first, *rows in groups:
        claims += reader.table(first, rows) if _is_table(first) else [reader.line(first)]
    return tuple(claims)


def _is_table(statement: Statement) -> bool:
    return bool(statement.body) and statement.body[0].text == "table"


class _ClaimReader:
    def __init__(self, model: Model) -> None:
        self.model = model
        declared = {*model.states, *model.parameters, *model.definitions, R0}
        self.reader = Reader(declared, model.states, model.start_time)
        self.reader.starts = {start_name(s): model.start.get(s, ZERO) for s in model.states}

    def line(self, statement: Statement) -> Claim:
        tokens, settings = self._when(statement.body)
        common: dict[str, Any] = {
            "text": as_typed(statement.body),
            "settings": settings,
            "label": statement.comment,
            "place": statement.place,
        }
        kind, rest = _equilibrium_kind(tokens)
        if kind and rest and rest[0].text in ("stable", "unstable"):
            condition = self._condition(rest[1:]) if rest[1:] else None
            return Claim(
                subject=kind, name=None, relation=rest[0].text, expected=condition, **common
            )
        left, *right = split_at(tokens, "=", "<", ">")
        if not left or len(right) != 1:
            raise InputError("this claim is not understood", _FORMS, statement.place)
        relation = tokens[len(left)]
        value = self._value(right[0], relation)
        return Claim(relation=relation.kind, **self._subject(left), **value, **common)

    def table(self, first: Statement, rows: list[Statement]) -> Iterator[Claim]:
        leftover, shared = self._when(first.body[1:])
        if leftover or len(table := table_cells(rows)) < 2:
            raise InputError(
                "a table needs a line `claim table`, a row of headings and a row of values",
                "Write the rows below it, as `| t | S | I |` and `| 10 | 4.56 | 1.09 |`.",
                first.place,
            )
        headings = table[0][1]
        if not all(headings):
            raise InputError("a heading is empty", "Name every column.", rows[0].place)
        keys = [ascii_name(as_typed(heading)) for heading in headings]
        inputs = {i for i, key in enumerate(keys) if key == TIME or key in self.model.parameters}
        for row, cells in table[1:]:
            given = {keys[i]: self.reader.constant(cells[i], row.body[0]) for i in sorted(inputs)}
            time = given.pop(TIME, None)
            settings = FrozenDict({**shared, **given})
            when = ", ".join(f"{name} = {value:.15g}" for name, value in settings.items())
            for column, (heading, cell) in enumerate(zip(headings, cells, strict=True)):
                if cell and column not in inputs:
                    subject = self._subject(heading, time)
                    at = (
                        f"({time:.15g})"
                        if subject["subject"] == "trajectory" and time is not None
                        else ""
                    )
                    text = f"{as_typed(heading)}{at} = {as_typed(cell)}"
                    claim = Claim(text, relation="=", **subject, **self._value(cell, cell[0]))
                    yield replace(
                        claim,
                        text=f"{text} when {when}" if when else text,
                        settings=settings,
                        label=row.comment or first.comment,
                        place=span(cell),
                    )

    def _when(self, tokens: list[Token]) -> tuple[list[Token], FrozenDict[str, float]]:
        """Split off `when β = 0.4, c = 2`."""
        claim, *clauses = split_at(tokens, "when")
        settings = {}
        for clause in clauses:
            for part in split_at(clause, ",", "and"):
                if [token.kind for token in part[:2]] != ["word", "="]:
                    refuse_decimal_comma(clause)
                    place = span(part or tokens)
                    raise InputError("`when` is followed by values", "Write when β = 0.4.", place)
                name = self._known(part[0], "parameter", self.model.parameters)
                settings[name] = self.reader.constant(part[2:], part[1])
        return claim, FrozenDict(settings)

    def _subject(self, tokens: list[Token], time: float | None = None) -> dict[str, Any]:
        kind, rest = _equilibrium_kind(tokens)
        kinds = [token.kind for token in rest]
        outputs = self.model.outputs
        if kind and kinds in (["word"], ["word", "*"]):
            return {"subject": kind, "name": self._known(rest[0], "compartment", outputs)}
        if not kind and kinds == ["word"] and ascii_name(rest[0].text) == R0:
            return {"subject": R0, "name": None}
        if not kind and kinds == ["word", "word"] and rest[0].text == "index":
            name = self._known(rest[1], "parameter", self.model.parameters)
            return {"subject": "index", "name": name}
        if not kind and kinds[:2] == ["word", "("] and kinds[-1] == ")":
            time, kinds = self.reader.constant(rest[1:]), ["word"]
        if not kind and kinds == ["word"] and time is not None:
            if time < self.model.start_time:
                raise InputError(
                    f"time {time:g} is before the start, {self.model.start_time:g}",
                    "Claim a later time.",
                    span(tokens),
                )
            name = self._known(rest[0], "compartment", outputs)
            return {"subject": "trajectory", "name": name, "time": time}
        raise InputError(
            f"`{as_typed(tokens)}` is nothing that can be claimed", _FORMS, span(tokens)
        )

    def _value(self, tokens: list[Token], beside: Token) -> dict[str, Any]:
        printed, *margins = split_at(tokens, "±")
        expected = self.reader.formula(printed, beside)
        if TIME in self.model.needed_by(expected):
            raise InputError("a claimed value cannot depend on time", _FORMS, span(printed))
        tolerance = self.reader.constant(margins[0], tokens[-1]) if margins else None
        if len(margins) > 1 or (tolerance is not None and tolerance < 0):
            raise InputError("a claim takes one margin, not negative", "Write ± 5.", span(tokens))
        if margins and margins[0][-1].kind == "%" and printed[-1].kind != "%":
            tolerance = abs((tolerance or 0) * self.reader.constant(printed))
        return {"expected": expected, "last_digit": _last_digit(printed), "tolerance": tolerance}

    def _condition(self, tokens: list[Token]) -> Op:
        condition = self.reader.parse(tokens[1:], tokens[0]) if tokens[0].text == "if" else None
        if isinstance(condition, Op) and condition.op in COMPARISONS and names(condition) == {R0}:
            return condition
        raise InputError("this condition is not understood", "Write `if R0 > 1`.", span(tokens))

    @staticmethod
    def _known(token: Token, kind: str, known: Any) -> str:
        if (name := ascii_name(token.text)) not in known:
            raise unknown(kind, token.text, known, token.place)
        return name


def _equilibrium_kind(tokens: list[Token]) -> tuple[Any, list[Token]]:
    texts = [token.text for token in tokens[:3]]
    if texts == ["disease", "-", "free"]:
        return "disease-free", tokens[3:]
    return ("endemic", tokens[1:]) if texts[:1] == ["endemic"] else (None, tokens)


def _last_digit(printed: list[Token]) -> Fraction | None:
    """The unit of the last digit of a printed number, such as `-1.20`, `3.5%` or `1.2 × 10^-3`."""
    tokens = printed[printed[0].kind in "+-" :]
    after = "".join(token.text for token in tokens[1:])
    if tokens[0].kind != "number":
        return None
    digit = Fraction(10) ** int(Decimal(tokens[0].text).as_tuple().exponent)
    exponent = after.removeprefix("*10^").strip("()")
    if after.startswith("*10^") and exponent.removeprefix("-").isdigit() and len(exponent) < 5:
        return digit * Fraction(10) ** int(exponent)
    return {"": digit, "%": digit / 100}.get(after)
