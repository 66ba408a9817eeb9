"""Braces that are the argument of nothing, and so do not print."""

from hepb.formats.epi.tokens import Token, span
from hepb.formats.latex.marks import group_end, texts_of
from hepb.formats.latex.rows import FUNCTIONS
from hepb.formats.latex.symbols import Symbols, begins_symbol
from hepb.model.errors import InputError
from hepb.model.names import GREEK


def without_idle_braces(marks: list[Token]) -> list[Token]:
    """`{\\mu}_{0}` and `{{S}_{h}}`, as Word's converters write them, without the idle braces."""
    kept: list[Token] = []
    opened: list[bool] = []
    owed = [0]
    for mark in marks:
        if mark.text == "}" and opened:
            owed.pop()
            kept += [mark] * opened.pop()
            continue
        is_argument = owed[-1] > 0
        owed[-1] = max(0, owed[-1] - 1) + _arguments_of(mark)
        if mark.text == "{":
            opened.append(is_argument)
            owed.append(0)
        kept += [mark] * (is_argument or mark.text != "{")
    return kept or marks


def _arguments_of(mark: Token) -> int:
    if mark.text == "\\frac":
        return 2
    is_wrapper = begins_symbol(mark) and mark.text[1:].removeprefix("var") not in (
        *GREEK,
        "ell",
        "",
    )
    return int(is_wrapper or mark.text in ("_", "^", "\\dot", "\\sqrt", *FUNCTIONS))


def refuse_hidden_groups(marks: list[Token], kept: list[Token]) -> None:
    """`{a + b}c` prints as a + bc, and `{SI}^2` as SI², which the author may not have meant."""
    shown = {mark.place for mark in kept}
    for at, mark in enumerate(marks):
        if mark.text == "{" and mark.place not in shown:
            end = group_end(marks, at)
            inside = without_idle_braces(marks[at + 1 : end - 1])
            before, after = texts_of(marks[max(0, at - 1) : at]), texts_of(marks[end : end + 1])
            is_whole = not {*before, *after} - {"+", "{", "}", "(", ")"}
            raised = after == ["^"] or before == ["/"]
            if inside and not is_whole and _is_compound(inside, products=raised):
                raise InputError(
                    "these braces do not print, so it is unclear whether they group",
                    "Use round brackets, or remove the braces.",
                    span(marks[at:end]),
                )


def _is_compound(marks: list[Token], *, products: bool) -> bool:
    """Whether this is a sum, or with `products` anything but one symbol, number or bracket."""
    depth, outside = 0, []
    for mark in marks:
        depth -= mark.text in (")", "]", "}", "\\}")
        outside += [mark.text] * (depth == 0)
        depth += mark.text in ("(", "[", "{", "\\{")
    if not products or {"+", "-"} & set(outside):
        return bool({"+", "-"} & set(outside))
    end = Symbols().read(marks, 0)[1] if begins_symbol(marks[0]) else 1
    return end < len(marks) and outside not in (["(", ")"], ["[", "]"])
