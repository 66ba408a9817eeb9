"""Expressions as readable source code."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

from hepb.model.expr import COMPARISONS, Expr, Name, Num, unsigned
from hepb.model.printing import ATOM, POWER, PRODUCT, SUM, level, signed_sum


@dataclass(frozen=True)
class Dialect:
    """`signs` spells the operators. `call` writes any function, given its written arguments."""

    signs: Mapping[str, str]
    call: Callable[[str, list[str]], str]
    number: Callable[[float], str]


def code(expr: Expr, dialect: Dialect, variables: Mapping[str, str]) -> str:
    def part(node: Expr, least: int) -> str:
        is_plain = isinstance(node, Num) and node.value >= 0
        return write(node) if level(node) >= least or is_plain else f"({write(node)})"

    def write(node: Expr) -> str:
        if isinstance(node, Num):
            return dialect.number(float(node.value))
        if isinstance(node, Name):
            return variables[node.name]
        op, args = node.op, node.args
        sign = dialect.signs.get(op, op)
        if op == "+":
            return signed_sum(args, part)
        if op == "neg":
            side, rest = unsigned(node)
            return "-" * (side < 0) + part(rest, PRODUCT)
        if op in ("*", "/"):
            return sign.join([part(args[0], PRODUCT), *(part(arg, POWER) for arg in args[1:])])
        if op == "^":
            return sign.join(part(arg, ATOM) for arg in args)
        if op == "not":
            return f"{sign}({write(args[0])})"
        if op in (*COMPARISONS, "and", "or"):
            least = SUM if op in COMPARISONS else level(node) + 1
            return f" {sign} ".join(part(arg, least) for arg in args)
        texts = [write(arg) for arg in args]
        if op in ("min", "max"):
            return reduce(lambda a, b: dialect.call(op, [a, b]), texts)
        return dialect.call(op, texts)

    return write(expr)
