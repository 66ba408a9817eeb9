"""The right-hand side of `name = ...`: a parameter with its range, or a definition."""

from hepb.formats.epi.expressions import Reader
from hepb.formats.epi.statements import Statement
from hepb.formats.epi.tokens import Token, refuse_decimal_comma, span, split_at
from hepb.model.errors import InputError, unknown
from hepb.model.expr import Expr, is_op, names, walk
from hepb.model.parts import DISTRIBUTIONS, Parameter, Range


def read_value(statement: Statement, reader: Reader) -> Parameter | Expr:
    value, *ranges = split_at(statement.body, "~")
    blank = [token.kind for token in value] == ["?"]
    expr = None if blank else reader.expression(value, statement.body[0])
    if expr is not None and (names(expr) or any(is_op(node, "cumulative") for node in walk(expr))):
        if ranges:
            raise InputError(
                f"`{statement.name}` is a formula, so it cannot have a range",
                "Put the range on a parameter in the formula.",
                statement.body[len(value)].place,
            )
        return expr
    if not ranges:
        return Parameter(expr)
    return Parameter(expr, read_range(statement.body[len(value) :], reader))


def read_range(tokens: list[Token], reader: Reader) -> Range:
    """`~ uniform(a, b)`, from its `~` on."""
    place, kinds = span(tokens), [token.kind for token in tokens]
    if kinds[1:3] != ["word", "("] or kinds[-1] != ")" or {"~"} & set(kinds[1:]):
        raise InputError("this is not a range", "Write ~ uniform(0.02, 0.08).", place)
    if (kind := tokens[1].text.lower()) not in DISTRIBUTIONS:
        raise unknown("distribution", kind, DISTRIBUTIONS, tokens[1].place)
    parts = split_at(tokens[3:-1], ",", ";")
    usage = f"Write ~ {kind}({', '.join(DISTRIBUTIONS[kind])})."
    if len(parts) != len(DISTRIBUTIONS[kind]):
        refuse_decimal_comma(tokens)
        raise InputError(f"`{kind}` takes {len(DISTRIBUTIONS[kind])} numbers", usage, place)
    found = Range(kind, tuple(reader.constant(part, tokens[2]) for part in parts))
    if fault := found.fault():
        raise InputError(f"{found} is impossible: {fault}", usage, place)
    return found
