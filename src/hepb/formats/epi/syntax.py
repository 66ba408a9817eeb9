"""The grammar of expressions, and the tree that each rule builds."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import lark

from hepb.formats.epi.tokens import MOST_NESTING, Token, too_deep
from hepb.model.errors import InputError, Place
from hepb.model.expr import (
    CONDITIONS,
    SCHEDULES,
    TIME,
    UNARY_FUNCTIONS,
    Expr,
    Name,
    Num,
    Op,
    is_op,
    mul,
    neg,
    operands,
)
from hepb.model.printing import to_text

GRAMMAR = """
?start: either
?either: both (OR both)*
?both: negation (AND negation)*
?negation: NOT negation | comparison
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: (PLUS | MINUS) signed | adjacent
?adjacent: power+
?power: atom | atom RAISE exponent
?exponent: (PLUS | MINUS) exponent -> signed | power
atom: ATOM | OPEN either CLOSE | FUNCTION OPEN argument (COMMA argument)* CLOSE
argument: either (COLON either)?
%declare ATOM FUNCTION OPEN CLOSE COMMA COLON COMPARE PLUS MINUS TIMES OVER RAISE AND OR NOT
"""

_ARGUMENTS = {**dict.fromkeys((*UNARY_FUNCTIONS, "cumulative"), 1), "if": 3}
# Second derivatives grow with the cube of this.
_MOST_FACTORS = 60


def terminal(kind: str, payload: Token | Expr) -> lark.Token:
    """A token for the parser, whose value is one of our tokens or a finished leaf."""
    token = lark.Token(kind, "")
    token.value = payload
    return token


class Phrase(NamedTuple):
    """An expression, its depth, and whether it is an implied product outside brackets.

    `factors` is the length of the longest product in its derivative.
    """

    expr: Expr
    depth: int
    implied: bool = False
    factors: int = 1


def number_or_condition(expr: Expr, *, condition: bool) -> Expr:
    if is_op(expr, *CONDITIONS) == condition:
        return expr
    if condition:
        raise InputError(
            f"`{to_text(expr)[:80]}` is not a condition", "Compare it, as in t > 10.", expr.place
        )
    raise InputError(
        "a condition stands where a number is needed", "Write if(condition, 1, 0).", expr.place
    )


def _join(op: str, parts: list[Phrase], first: Place | None = None) -> Phrase:
    place = first or parts[0].expr.place
    depth = 1 + max(part.depth for part in parts)
    if depth > 2 * MOST_NESTING:
        raise too_deep(place)
    args = tuple(
        number_or_condition(part.expr, condition=op in ("and", "or", "not") or (op, i) == ("if", 0))
        for i, part in enumerate(parts)
    )
    place = place and place.through(args[-1].place)
    factors = max(part.factors for part in parts)
    factors += _further(args) if op == "*" else op in ("/", "^", *UNARY_FUNCTIONS)
    if factors > _MOST_FACTORS:
        raise InputError(
            f"more than {_MOST_FACTORS} factors and functions are chained here",
            "Use powers, or give parts of it names in definitions of their own.",
            place,
        )
    return Phrase(Op(op, args, place), depth, factors=factors)


def _further(factors: Iterable[Expr]) -> int:
    """How many factors follow the first. Numbers merge, so they do not count."""
    return max(0, sum(not isinstance(factor, Num) for factor in factors) - 1)


def _product(factors: list[Phrase]) -> Phrase:
    return factors[0] if len(factors) == 1 else _join("*", factors)


class Builder(lark.Transformer[Any, Phrase]):
    """One method for each rule. Operators arrive as terminals between the phrases."""

    def either(self, items: list[Any]) -> Phrase:
        return _join("or", items[::2])

    def both(self, items: list[Any]) -> Phrase:
        return _join("and", items[::2])

    def negation(self, items: list[Any]) -> Phrase:
        return _join("not", items[1:], items[0].value.place)

    def comparison(self, items: list[Any]) -> Phrase:
        links = [
            _join(items[i].value.kind, [items[i - 1], items[i + 1]])
            for i in range(1, len(items), 2)
        ]
        return links[0] if len(links) == 1 else _join("and", links)

    def sum(self, items: list[Any]) -> Phrase:
        rest = [self.signed(items[i : i + 2]) for i in range(1, len(items), 2)]
        return _join("+", [items[0], *rest])

    def signed(self, items: list[Any]) -> Phrase:
        sign, phrase = items[0].value, items[1]
        if sign.kind == "+":
            return Phrase(*phrase)
        negative = _join("neg", [phrase], sign.place)
        if isinstance(phrase.expr, Num):
            return Phrase(Num(-phrase.expr.value, negative.expr.place), 0)
        # A minus sign adds no nesting that a reader would count, unless signs are piled up.
        return phrase._replace(expr=negative.expr, depth=phrase.depth + is_op(phrase.expr, "neg"))

    def product(self, items: list[Any]) -> Phrase:
        factors = _spread(items[0])
        for sign, phrase in zip(items[1::2], items[2::2], strict=True):
            if sign.value.kind == "*":
                factors += _spread(phrase)
            elif phrase.implied:
                raise _ambiguous(_product(factors).expr, phrase.expr, sign.value)
            else:
                factors = [_join("/", [_product(factors), phrase])]
        return _product(factors)

    def adjacent(self, items: list[Phrase]) -> Phrase:
        return _join("*", items)._replace(implied=True)

    def power(self, items: list[Any]) -> Phrase:
        return _join("^", items[::2])

    def argument(self, items: list[Any]) -> list[Phrase]:
        return items[::2]

    def atom(self, items: list[Any]) -> Phrase:
        if len(items) == 1:
            return Phrase(items[0].value, 0)
        place = items[0].value.place.through(items[-1].value.place)
        phrase = items[1] if len(items) == 3 else _call(items[0].value, items[2::2], place)
        expr = phrase.expr
        placed = Op(expr.op, expr.args, place) if isinstance(expr, Op) else expr
        return phrase._replace(expr=placed, implied=False)


def _spread(phrase: Phrase) -> list[Phrase]:
    """The factors of an implied product, so that `a b * c` is one flat product."""
    if phrase.implied and is_op(phrase.expr, "*"):
        parts = operands(phrase.expr, "*")
        each = phrase.factors - _further(parts)
        return [Phrase(factor, phrase.depth - 1, factors=each) for factor in parts]
    return [phrase]


def _ambiguous(top: Expr, bottom: Expr, slash: Token) -> InputError:
    negative = isinstance(bottom, Op) and bottom.op == "neg"
    first, *rest = operands(neg(bottom) if negative else bottom, "*")
    first = neg(first) if negative else first
    whole = to_text(Op("/", (top, bottom)), pretty=True)
    apart = to_text(Op("*", (Op("/", (top, first)), mul(*rest))), pretty=True)
    return InputError(
        f"this can be read as `{whole[:200]}` or as `{apart[:200]}`",
        "Add brackets to say which you mean.",
        (top.place or slash.place).through(bottom.place),
    )


def _call(function: Token, arguments: list[list[Phrase]], place: Place) -> Phrase:
    name = function.text
    parts = [part for argument in arguments for part in argument]
    typed = place.text[place.column - 1 : place.column - 1 + place.length]
    fix = "Decimals take a point, not a comma. " if re.search("[0-9],[0-9]", typed) else ""
    if name in SCHEDULES:
        if any(len(argument) != 2 for argument in arguments):
            cause = f"each argument of `{name}` is a time and a value"
            raise InputError(cause, f"{fix}Write {name}(0: 0.1, 10: 0.3).", place)
        return _join(name, [Phrase(Name(TIME, place), 0), *parts], place)
    wanted = _ARGUMENTS.get(name)
    if len(parts) != len(arguments) or len(parts) != (wanted or max(2, len(parts))):
        shape = {1: "x", 3: "condition, a, b", None: "a, b"}[wanted]
        cause = f"`{name}` has the wrong number of arguments"
        raise InputError(cause, f"{fix}Write {name}({shape}).", place)
    return _join(name, parts, place)
