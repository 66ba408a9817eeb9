"""Rows and columns of mathematics, split into statements."""

from collections.abc import Iterator
from dataclasses import dataclass

from hepb.formats.epi.tokens import MOST_NESTING, Token, refuse_decimal_comma, span, too_deep
from hepb.formats.latex.marks import group_end, texts_of
from hepb.model.errors import InputError

TEXT = ("\\text", "\\textrm", "\\mbox")
FUNCTIONS = tuple(f"\\{name}" for name in "exp log ln sin cos tanh min max".split())
_GAPS = ("\\\\", "&", "\\quad")
_PUNCTUATION = (",", ";", ".")
_SEPARATORS = (*_GAPS, *_PUNCTUATION)
_OPERATORS = ("+", "-", "*", "/")
_OPEN, _CLOSE = ("(", "[", "{", "\\{"), (")", "]", "}", "\\}")
# In English and Indonesian.
_JOINING_WORDS = ("and", "where", "with", "dan", "dengan", "dimana", "serta")


@dataclass
class Equation:
    left: list[Token]
    right: list[Token]


def equations_in(marks: list[Token]) -> Iterator[Equation]:
    """Each `left = right`. A row without a left side continues the one above it."""
    current: Equation | None = None
    cells = [cell for cell in _cells(marks) if not _is_sign_condition(cell[1])]
    waiting: list[Token] = []
    for index, (gap, cell) in enumerate(cells):
        following = cells[index + 1] if index + 1 < len(cells) else None
        if following and following[1][0].text == "=" and "\\\\" not in texts_of(following[0]):
            if "=" not in texts_of(cell):
                waiting = cell
                continue
        if "=" in texts_of(cell):
            if current:
                yield _finished(current)
            current, waiting = _begun([*waiting, *cell]), []
        elif not _is_equation_number(cell):
            _continue(current, gap, cell)
    if current:
        yield _finished(current)


def _cells(marks: list[Token]) -> Iterator[tuple[list[Token], list[Token]]]:
    """The stretches between separators outside brackets, each with the separators before it."""
    gap: list[Token] = []
    cell: list[Token] = []
    opened: list[Token] = []
    for mark in _without_joining_words(marks):
        if mark.text == "=" and opened:
            break
        if mark.text in _OPEN:
            opened.append(mark)
            if len(opened) > MOST_NESTING:
                raise too_deep(mark.place)
        elif mark.text in _CLOSE:
            _close(opened, mark)
        if mark.text not in _SEPARATORS or opened:
            cell.append(mark)
        elif cell:
            yield gap, cell
            gap, cell = [cell[-1], mark], []
        else:
            gap.append(mark)
    if opened:
        cause = f"`{opened[-1].text}` is never closed"
        raise InputError(cause, "Add the matching bracket.", opened[-1].place)
    if cell:
        yield gap, cell


def _close(opened: list[Token], mark: Token) -> None:
    if not opened or _OPEN.index(opened.pop().text) != _CLOSE.index(mark.text):
        raise InputError(
            f"`{mark.text}` matches no open bracket", "Check the brackets.", mark.place
        )


def _without_joining_words(marks: list[Token]) -> Iterator[Token]:
    at = 0
    while at < len(marks):
        mark, end = marks[at], at + 1
        if mark.text in TEXT and marks[at - 1].text not in ("_", "{"):
            after = group_end(marks, at + 1)
            if "".join(texts_of(marks[at + 1 : after])).strip("{},.").lower() in (
                "",
                *_JOINING_WORDS,
            ):
                mark, end = mark._replace(text=";"), after
        yield mark
        at = end


def _is_equation_number(cell: list[Token]) -> bool:
    return len(cell) in (3, 4) and _is_numbered(cell[:2] + cell[-1:]) and _is_label(cell[2:-1])


def _is_label(marks: list[Token]) -> bool:
    return all(mark.text in "abcdefghij" for mark in marks)


def _is_numbered(marks: list[Token]) -> bool:
    return ["n" if m.kind == "number" else m.text for m in marks] == ["(", "n", ")"]


def _is_sign_condition(cell: list[Token]) -> bool:
    """`S(0) > 0`, which papers state and a model does not need."""
    return texts_of(cell[-5:]) == ["(", "0", ")", ">", "0"] and "=" not in texts_of(cell)


def _begun(cell: list[Token]) -> Equation:
    signs = [i for i, mark in enumerate(cell) if mark.text == "="]
    if signs[0] == 0 or len(signs) > 1:
        raise InputError(
            "this is a second `=` in one equation",
            "Keep one form of the right side. Separate equations with \\\\.",
            cell[signs[0] and signs[1]].place,
        )
    return Equation(cell[: signs[0]], cell[signs[0] + 1 :])


def _continue(equation: Equation | None, gap: list[Token], cell: list[Token]) -> None:
    refuse_decimal_comma([m._replace(kind=",") if m.text == "," else m for m in [*gap, *cell[:1]]])
    if equation is not None and not set(texts_of(gap[1:])) & set(_PUNCTUATION):
        right = equation.right
        ends, begins = bool(right) and right[-1].text in _OPERATORS, cell[0].text in _OPERATORS
        if ends and begins:
            raise InputError(
                "there is a sign on both sides of this break",
                "Some printers repeat the sign, so it is unclear. Keep one.",
                cell[0].place,
            )
        if ends or begins or not right:
            right += cell
            return
    raise InputError(
        "this is neither an equation nor plainly a part of the one before it",
        "Remove it, or join it on with +, - or \\times.",
        span(cell),
    )


def _finished(equation: Equation) -> Equation:
    right = [mark for mark in equation.right if mark.text not in _GAPS]
    if texts_of(equation.left[-3:]) == ["(", "0", ")"] and texts_of(right[-2:]) == [">", "0"]:
        right = right[:-2]
    if not right:
        raise InputError("this has no right side", "Finish the equation.", span(equation.left))
    if _is_numbered(right[-3:]) and right[-2].text != "0" and right[:-3]:
        if right[-4].text not in _OPERATORS and right[-4].text not in FUNCTIONS:
            raise InputError(
                "this may be the number of the equation, or a factor",
                f"Write \\tag{{{right[-2].text}}}, or \\times {right[-2].text}.",
                span(right[-3:]),
            )
    return Equation(equation.left, right)
