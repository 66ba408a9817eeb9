"""Expressions as text in the model language."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from hepb.model.expr import COMPARISONS, CONSTANTS, SCHEDULES, Expr, Name, Num, unsigned
from hepb.model.names import greek_name

OR, AND, NOT, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(8)
_LEVELS = {"or": OR, "and": AND, "not": NOT, "+": SUM, "neg": SUM, "*": PRODUCT, "/": PRODUCT}


def decimal_text(value: Fraction) -> str | None:
    """The number as a decimal, if a short one is exact."""
    text = repr(float(value)).removesuffix(".0")
    if Fraction(Decimal(text)) != value:
        return str(value) if value.denominator == 1 else None
    return text.replace("e-0", "e-").replace("e+", "e")


def level(expr: Expr) -> int:
    """How tightly the expression binds; a part that binds less than its place needs brackets."""
    if isinstance(expr, Name):
        return ATOM
    if isinstance(expr, Num):
        return SUM if expr.value < 0 else ATOM if decimal_text(expr.value) else PRODUCT
    if expr.op in COMPARISONS:
        return COMPARISON
    return POWER if expr.op == "^" else _LEVELS.get(expr.op, ATOM)


def signed_sum(terms: tuple[Expr, ...], part: Callable[[Expr, int], str]) -> str:
    """`a - b + c`, with each term written by `part(term, least level)`."""
    pieces = []
    for term in terms:
        sign, rest = unsigned(term)
        pieces.append(f"{'+' if sign > 0 else '-'} {part(rest, PRODUCT)}")
    text = " ".join(pieces)
    return text[2:] if text[0] == "+" else "-" + text[2:]


def to_text(expr: Expr, *, pretty: bool = False) -> str:
    """Text that parses back to the same value: ASCII with `*`, or Greek with implied products."""

    def part(node: Expr, least: int) -> str:
        text = write(node)
        return f"({text})" if level(node) < least else text

    def write(node: Expr) -> str:
        if isinstance(node, Num):
            return decimal_text(node.value) or str(node.value)
        if isinstance(node, Name):
            return greek_name(node.name) if pretty else node.name
        op, args = node.op, node.args
        if op in ("+", "neg"):
            return signed_sum(args if op == "+" else (node,), part)
        if op == "*":
            first, *rest = [part(arg, POWER) for arg in args]
            return first + "".join(
                (" " if pretty and not text[0].isdigit() else "*") + text for text in rest
            )
        if op == "/":
            return f"{part(args[0], PRODUCT)}/{part(args[1], POWER)}"
        if op == "^":
            return f"{part(args[0], ATOM)}^{part(args[1], ATOM)}"
        if op == "not":
            return f"not {part(args[0], NOT)}"
        if op in (*COMPARISONS, "and", "or"):
            return f" {op} ".join(part(arg, level(node) + 1) for arg in args)
        if op in CONSTANTS:
            # The bare names may belong to the user.
            return "exp(1)" if op == "e" else "pi" if pretty else repr(CONSTANTS[op])
        texts = [write(arg) for arg in args]
        if op in SCHEDULES:
            texts = [f"{t}: {v}" for t, v in zip(texts[1::2], texts[2::2], strict=True)]
        return f"{op}({', '.join(texts)})"

    return write(expr)
