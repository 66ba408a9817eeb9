"""Expressions as LaTeX mathematics."""

from collections.abc import Sequence

from hepb.model.expr import SCHEDULES, Expr, Name, Num, is_op
from hepb.model.names import GREEK, stem_and_subscript
from hepb.model.printing import ATOM, POWER, PRODUCT, decimal_text, level, signed_sum

_INFIX = {
    "<": "<",
    "<=": r"\le",
    ">": ">",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "and": r"\wedge",
    "or": r"\vee",
}
_ENCLOSING = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left|", r"\right|"),
    "floor": (r"\lfloor ", r"\rfloor"),
    "ceil": (r"\lceil ", r"\rceil"),
    "cumulative": (r"\int ", r"\,dt"),
}


def name_latex(name: str) -> str:
    """`mu0` as mu with 0 below. A trailing `*` or `°` marks an equilibrium value."""
    if name[-1] in "*°":
        return f"{{{name_latex(name[:-1])}}}^{{{'*' if name[-1] == '*' else '0'}}}"
    stem, subscript = stem_and_subscript(name)
    if not subscript:
        return _word(stem)
    return f"{_word(stem)}_{{{','.join(_word(word) for word in subscript.split('_') if word)}}}"


def _word(word: str) -> str:
    if word in GREEK:
        return r"\varepsilon" if word == "epsilon" else f"\\{word}"
    if len(word) == 1 or word.isdigit():
        return word
    return r"\mathrm{" + word.replace("_", r"\_") + "}"


def number_latex(text: str) -> str:
    """A number written as `1.5e-07`, in powers of ten."""
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else text


def matrix_latex(rows: Sequence[Sequence[str]]) -> str:
    body = r" \\ ".join(" & ".join(row) for row in rows)
    return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"


def _brackets(text: str) -> str:
    return rf"\left({text}\right)" if r"\frac" in text or r"\begin" in text else f"({text})"


def _part(expr: Expr, least: int) -> str:
    text = to_latex(expr)
    return _brackets(text) if level(expr) < least else text


def to_latex(expr: Expr) -> str:
    if isinstance(expr, Name):
        return name_latex(expr.name)
    if isinstance(expr, Num):
        if text := decimal_text(expr.value):
            return number_latex(text)
        top, bottom = expr.value.as_integer_ratio()
        return rf"{'-' if top < 0 else ''}\frac{{{abs(top)}}}{{{bottom}}}"
    op, args = expr.op, expr.args
    if op in ("+", "neg"):
        return signed_sum(args if op == "+" else (expr,), _part)
    if op == "*":
        first, *rest = [_part(arg, PRODUCT) for arg in args]
        return first + "".join(_gap(text) + text for text in rest)
    if op == "/":
        return rf"\frac{{{to_latex(args[0])}}}{{{to_latex(args[1])}}}"
    if op == "^":
        base = _part(args[0], ATOM)
        plain = isinstance(args[0], Name) or "^" not in base or level(args[0]) < ATOM
        return f"{{{base if plain else _brackets(base)}}}^{{{to_latex(args[1])}}}"
    if op in _INFIX:
        return f" {_INFIX[op]} ".join(_part(arg, level(expr) + 1) for arg in args)
    if op == "not":
        return rf"\neg {_part(args[0], POWER)}"
    if op in ("pi", "e"):
        return r"\pi" if op == "pi" else r"\mathrm{e}"
    if op in _ENCLOSING:
        inner = _part(args[0], PRODUCT) if is_op(expr, "cumulative") else to_latex(args[0])
        return inner.join(_ENCLOSING[op])
    texts = [to_latex(arg) for arg in args]
    if op == "if":
        test, yes, no = texts
        return rf"\begin{{cases}} {yes} & {test} \\ {no} & \text{{otherwise}} \end{{cases}}"
    if op in SCHEDULES:
        texts = [f"{t} : {v}" for t, v in zip(texts[1::2], texts[2::2], strict=True)]
    return rf"\mathrm{{{op}}}" + _brackets(r",\ ".join(texts))


def _gap(factor: str) -> str:
    if factor[0].isdigit():
        return r" \cdot "
    return r"\," if factor.startswith(r"\mathrm") else " "
