"""Tokens to expression trees, by a grammar."""

import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import lark

from hepb.formats.epi.syntax import GRAMMAR, Builder, number_or_condition, terminal
from hepb.formats.epi.tokens import CLOSER, Token, refuse_decimal_comma, span, split_at, touching
from hepb.formats.epi.words import FUNCTION_NAMES, Vocabulary
from hepb.model.errors import InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import COMPARISONS, TIME, Expr, Name, Num, Op, names, substitute
from hepb.model.names import ascii_name

_TERMINALS = {
    "+": "PLUS",
    "-": "MINUS",
    "*": "TIMES",
    "/": "OVER",
    "^": "RAISE",
    ",": "COMMA",
    ":": "COLON",
    **dict.fromkeys(CLOSER, "OPEN"),
    **dict.fromkeys(CLOSER.values(), "CLOSE"),
    **dict.fromkeys(COMPARISONS, "COMPARE"),
}


@cache
def _parser() -> lark.Lark:
    return lark.Lark(GRAMMAR, parser="lalr", lexer="basic", transformer=Builder())


def start_name(state: str) -> str:
    """Stands for `S(0)` on a right-hand side until the starts are known."""
    return f"{state}(0)"


def read_number(token: Token) -> Fraction:
    exponent = token.text.lower().partition("e")[2]
    if abs(int(exponent or 0)) > 300 or math.isinf(float(token.text)):
        raise InputError(
            f"`{token.text[:40]}` is out of range",
            "Numbers must lie between 1e-300 and 1e300.",
            token.place,
        )
    return Fraction(Decimal(token.text))


class Reader:
    """Reads expressions against the declared names of one scenario."""

    def __init__(self, declared: Iterable[str], states: Iterable[str], start_time: float) -> None:
        self.vocabulary = Vocabulary(declared)
        self.states = frozenset(states)
        self.start_time = start_time
        self.starts: dict[str, Expr] = {}

    def expression(self, tokens: list[Token], beside: Token | None = None) -> Expr:
        """An expression with a numerical value. `beside` is blamed if there are no tokens."""
        return number_or_condition(self.parse(tokens, beside), condition=False)

    def formula(self, tokens: list[Token], beside: Token | None = None) -> Expr:
        """An expression with each `S(0)` written out, once `starts` is filled in."""
        return substitute(self.expression(tokens, beside), self.starts)

    def constant(self, tokens: list[Token], beside: Token | None = None) -> float:
        """A number, or arithmetic on numbers."""
        expr = self.expression(tokens, beside)
        if used := names(expr):
            raise InputError(
                f"a number is needed here, but this uses `{min(used)}`",
                "Write the number itself, or arithmetic on numbers.",
                span(tokens),
            )
        return float(evaluate(expr, {}))

    def parse(self, tokens: list[Token], beside: Token | None = None) -> Expr:
        """An expression or a condition."""
        if not tokens:
            place = beside.place if beside else None
            raise InputError("something is missing here", "Add a number or a formula.", place)
        parser: Any = _parser().parse_interactive()
        token = tokens[0]
        try:
            for kind, payload, token in self._terminals(tokens):  # noqa: B007
                parser.feed_token(terminal(kind, payload))
        except lark.UnexpectedToken:
            raise _unexpected(token, tokens) from None
        try:
            result: Expr = parser.feed_eof().expr
        except lark.UnexpectedToken:
            raise InputError(
                f"the expression stops after `{token.text}`",
                "Finish it, or remove that sign.",
                token.place,
            ) from None
        return result

    def _terminals(self, tokens: list[Token]) -> Iterator[tuple[str, Any, Token]]:
        position = 0
        while position < len(tokens):
            token = tokens[position]
            ahead = tokens[position + 1 : position + 4]
            position += 1
            if token.kind == "number":
                percent = bool(ahead) and ahead[0].kind == "%"
                position += percent
                yield "ATOM", self._number(token, ahead, percent), token
            elif token.text in ("and", "or", "not"):
                yield token.text.upper(), token, token
            elif token.kind == "word":
                *pieces, last = self.vocabulary.split(token, ahead[0].kind if ahead else "")
                before = "".join(t.kind for t in tokens[max(0, position - 3) : position - 1])
                if pieces and before.endswith(("^", "^-")):
                    raise _open_exponent(token)
                for piece in pieces:
                    yield "ATOM", self._name(piece, token), token
                if last in FUNCTION_NAMES and last not in self.vocabulary.declared:
                    yield "FUNCTION", token._replace(text=FUNCTION_NAMES[last]), token
                    continue
                atom, skipped = self._with_argument(last, token, ahead)
                position += skipped
                yield "ATOM", atom, token
            elif token.kind in _TERMINALS:
                yield _TERMINALS[token.kind], token, token
            else:
                raise _unexpected(token, tokens)

    def _number(self, token: Token, ahead: list[Token], percent: bool) -> Num:
        if ahead and ahead[0].kind == "number":
            raise InputError(
                "two numbers stand side by side",
                "Write a number with no spaces or thousands marks, and put * in a product.",
                span([token, ahead[0]]),
            )
        match = re.fullmatch(r"([0-9.]+)([eE][0-9]+)", token.text)
        if match and match[2] in self.vocabulary.declared:
            raise InputError(
                f"`{token.text}` can be read as a power of ten or as {match[1]}*{match[2]}",
                f"Write {match[1]}*{match[2]} or {match[1]}*10^{match[2][1:]}.",
                token.place,
            )
        return Num(read_number(token) / (100 if percent else 1), token.place)

    def _name(self, name: str, token: Token) -> Expr:
        if name == TIME or name in self.vocabulary.declared:
            return Name(name, token.place)
        return Op(name, (), token.place)

    def _with_argument(self, name: str, word: Token, ahead: list[Token]) -> tuple[Expr, int]:
        """`S(t)` is S and `S(0)` its start. Returns the count of tokens used up as well."""
        texts = [token.text for token in ahead]
        if name in self.vocabulary.declared and texts[:1] == ["("] and len(texts) == 3:
            if texts[1:] == [TIME, ")"]:
                return Name(name, word.place), 3
            if name in self.states and touching(word, ahead[0]):
                self._refuse_other_times(name, word, ahead)
                if ahead[1].kind == "number" and texts[2] == ")":
                    return Name(start_name(name), word.place), 3
        return self._name(name, word), 0

    def _refuse_other_times(self, name: str, word: Token, ahead: list[Token]) -> None:
        _, first, second = ahead
        delayed = first.text == TIME and second.kind in ("-", "+")
        dated = first.kind == "number" and second.kind == ")"
        if delayed or (dated and float(first.text) != self.start_time):
            raise InputError(
                f"`{name}` at another time is not supported",
                f"Model a delay as a chain of stages. For a product, write {name}*(...).",
                span([word, second]),
            )

    def names_in(self, tokens: list[Token]) -> Iterator[tuple[str, Token]]:
        """The names in a list such as `A, C`."""
        for part in split_at(tokens, ",", ";", "and"):
            for token in part:
                if token.kind != "word":
                    raise _unexpected(token, tokens)
                yield ascii_name(token.text), token


def _open_exponent(word: Token) -> InputError:
    return InputError(
        f"it is not clear how much of `{word.text}` is in the exponent",
        "Put brackets around the exponent.",
        word.place,
    )


def _unexpected(token: Token, tokens: list[Token]) -> InputError:
    if token.kind == ",":
        at = tokens.index(token)
        refuse_decimal_comma(tokens[max(0, at - 1) : at + 2])
    fixes = {
        "?": "If a Greek letter was lost here, retype it and save the file as UTF-8.",
        "=": "Put each equation on a line of its own. To compare, use ==.",
        "|": "For an absolute value, write abs(x).",
        "~": "Only a parameter can have a range, and only one.",
        "'": "A derivative can stand only on the left of `=`.",
    }
    fix = fixes.get(token.kind, "Check for a missing name, number or operator before it.")
    return InputError(f"`{token.text}` is not expected here", fix, token.place)
