"""Expressions as Python source. The source holds generated names and numbers, never users' text."""

from collections.abc import Mapping

from hepb.model.expr import COMPARISONS, CONSTANTS, Expr, Name, Num, unsigned
from hepb.model.printing import ATOM, POWER, PRODUCT, level, signed_sum

# Python's compiler recurses once for each operand of a chain, so long ones are bracketed in runs.
_LONGEST_CHAIN = 50
_CALLED = {"^": "power", "if": "where", "and": "both", "or": "either", "not": "negate"}


def python_source(expr: Expr, variables: Mapping[str, str]) -> str:
    """Source in which each name is replaced by its entry in `variables`.

    It calls the model's functions by their own names, and `power`, `where`, `both`, `either` and
    `negate`; `min`, `max`, `both` and `either` take two arguments. The caller supplies them all.
    """

    def part(node: Expr, least: int) -> str:
        text = write(node)
        bare = isinstance(node, Num) and node.value >= 0
        return f"({text})" if level(node) < least and not bare else text

    def write(node: Expr) -> str:
        if isinstance(node, Num):
            return repr(float(node.value))
        if isinstance(node, Name):
            return variables[node.name]
        op, args = node.op, node.args
        if op in CONSTANTS:
            return repr(CONSTANTS[op])
        if op == "neg":
            sign, rest = unsigned(node)
            return ("-" if sign < 0 else "") + part(rest, PRODUCT)
        if op in ("+", "*"):
            runs = [args[i : i + _LONGEST_CHAIN] for i in range(0, len(args), _LONGEST_CHAIN)]
            texts = [
                signed_sum(run, part) if op == "+" else "*".join([part(a, POWER) for a in run])
                for run in runs
            ]
            return texts[0] if len(texts) == 1 else _balanced(texts, f"({{}}) {op} ({{}})")
        if op == "/":
            return f"{part(args[0], PRODUCT)}/{part(args[1], ATOM)}"
        if op in COMPARISONS:
            return f"{write(args[0])} {op} {write(args[1])}"
        texts = [write(arg) for arg in args]
        if op in ("min", "max", "and", "or"):
            return _balanced(texts, f"{_CALLED.get(op, op)}({{}}, {{}})")
        if len(texts) > _LONGEST_CHAIN:  # A tuple of numbers is built once, not at each call.
            return f"{op}({texts[0]}, *({', '.join(texts[1:])}))"
        return f"{_CALLED.get(op, op)}({', '.join(texts)})"

    return write(expr)


def _balanced(texts: list[str], pair: str) -> str:
    if len(texts) == 1:
        return texts[0]
    half = len(texts) // 2
    return pair.format(_balanced(texts[:half], pair), _balanced(texts[half:], pair))
