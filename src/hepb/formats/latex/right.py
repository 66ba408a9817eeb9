"""The right side of a printed equation, as tokens of the model language."""

import re

from hepb.formats.epi.tokens import MOST_NESTING, Token, span, too_deep, touching
from hepb.formats.epi.words import FUNCTION_NAMES
from hepb.formats.latex.braces import refuse_hidden_groups, without_idle_braces
from hepb.formats.latex.marks import texts_of
from hepb.formats.latex.rows import FUNCTIONS
from hepb.formats.latex.symbols import UPRIGHT, Symbols, argument, begins_symbol, is_letter
from hepb.model.errors import InputError
from hepb.model.expr import TIME
from hepb.model.names import GREEK

_SIGNS = {
    **{sign: sign for sign in "+-*/,()[]"},
    **{"\\{": "{", "\\}": "}", "\\%": "%"},
}
# Letters that nobody means as a product.
_WORD = re.compile("|".join([*(w for w in GREEK if len(w) > 3), "exp|sin|cos|log|sqrt|[a-z]{5}"]))


class RightSides:
    """Turns right sides into tokens, and notes the names that are printed as functions of time."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.timed: set[str] = set()

    def tokens(self, marks: list[Token], depth: int = 0) -> list[Token]:
        if depth > MOST_NESTING // 2:
            raise too_deep(marks[0].place if marks else None)
        braced, marks = marks, without_idle_braces(marks)
        refuse_hidden_groups(braced, marks)
        _refuse_spelled_words(marks)
        found: list[Token] = []
        at, inside_bars = 0, False
        while at < len(marks):
            if marks[at].text == "|":
                bar, inside_bars = marks[at], not inside_bars
                new = (
                    [_sign("abs", bar, "word"), _sign("(", bar)]
                    if inside_bars
                    else [_sign(")", bar)]
                )
                at += 1
            else:
                new, at = self._next(marks, at, depth)
            found += new
        return found

    def _next(self, marks: list[Token], at: int, depth: int) -> tuple[list[Token], int]:
        mark = marks[at]
        if mark.kind == "number":
            _refuse_unclear_number(marks, at)
            return [mark], at + 1
        if mark.text in _SIGNS:
            return [_sign(_SIGNS[mark.text], mark)], at + 1
        if mark.text in FUNCTIONS:
            return self._function(_sign(mark.text[1:], mark, "word"), marks, at + 1, depth)
        if begins_symbol(mark):
            word, end = self.symbols.read(marks, at)
            if word.text in FUNCTION_NAMES:
                return self._function(word, marks, end, depth)
            self._check_bracket(word, marks[end : end + 12])
            return [word], end
        if mark.text in ("\\frac", "\\sqrt", "^"):
            return self._construction(marks, at, depth)
        raise InputError(
            f"`{mark.text}` is not understood in an equation",
            "Write out your own macros. Add sums and conditions in the .epi file afterwards.",
            mark.place,
        )

    def _bracketed(self, marks: list[Token], at: int, depth: int) -> tuple[list[Token], int]:
        inside, end = argument(marks, at)
        tokens = self.tokens(inside, depth + 1)
        return [_sign("(", marks[at]), *tokens, _sign(")", marks[end - 1])], end

    def _construction(self, marks: list[Token], at: int, depth: int) -> tuple[list[Token], int]:
        mark = marks[at]
        if mark.text == "^":
            _refuse_label(argument(marks, at + 1)[0], mark)
        if mark.text == "\\sqrt" and texts_of(marks[at + 1 : at + 2]) == ["["]:
            raise InputError("this root is not understood", "Write x^{1/3}.", mark.place)
        first, end = self._bracketed(marks, at + 1, depth)
        if mark.text == "^":
            return [_sign("^", mark), *first], end
        if mark.text == "\\sqrt":
            return [_sign("sqrt", mark, "word"), *first], end
        second, end = self._bracketed(marks, end, depth)
        if texts_of(second) == ["(", "d", TIME, ")"]:
            raise InputError(
                "a derivative can stand only on the left of `=`",
                "Put its own right side in its place.",
                span(marks[at:end]),
            )
        if at and marks[at - 1].kind == "number" == first[1].kind == second[1].kind:
            if len(first) == len(second) == 3:
                cause = "this may be a mixed number, or a product"
                raise InputError(cause, "Put + or \\times before the fraction.", mark.place)
        return [_sign("(", mark), *first, _sign("/", mark), *second, second[-1]], end

    def _function(
        self, word: Token, marks: list[Token], at: int, depth: int
    ) -> tuple[list[Token], int]:
        following = texts_of(marks[at : at + 1])
        if following == ["{"]:
            inside, end = self._bracketed(marks, at, depth)
            return [word, *inside], end
        if following not in (["("], ["["], ["\\{"]):
            raise InputError(
                f"it is not clear what `{word.text}` applies to",
                f"Write \\{word.text}(...), with any power after the bracket.",
                word.place,
            )
        return [word], at

    def _check_bracket(self, word: Token, ahead: list[Token]) -> None:
        """`β(t)` is β. `f(I)` and `β(t - τ)` may be a function or a product."""
        texts = texts_of(ahead)
        if texts[:3] == ["(", TIME, ")"]:
            self.timed.add(word.text)
        elif texts[:1] == ["("] and ")" in texts[2:] and begins_symbol(ahead[1]):
            inside = ahead[1 : texts.index(")")]
            is_delay = texts[1] == TIME and texts[2] in "+-"
            if is_delay or Symbols().read(ahead, 1)[1] == len(inside) + 1:
                raise InputError(
                    f"`{word.text}` may be a function of what is in this bracket, or a factor",
                    "For a product, put \\cdot before the bracket. Write out a function, "
                    "and model a delay as a chain of stages.",
                    word.place.through(ahead[len(inside) + 1].place),
                )


def _sign(text: str, mark: Token, kind: str = "") -> Token:
    return Token(kind or text, text, mark.place)


def _refuse_spelled_words(marks: list[Token]) -> None:
    """`beta` and `exp` without a backslash would be read as products of their letters."""
    run: list[Token] = []
    depth = 0
    for mark in marks:
        depth += (mark.text == "{") - (mark.text == "}")
        joined = bool(run) and touching(run[-1], mark)
        run = [*run[-8:] * joined, mark] if is_letter(mark) and not depth else []
        if match := _WORD.search("".join(texts_of(run))):
            raise InputError(
                f"`{match[0]}` may be one name, or a product of letters",
                "Write \\beta, \\exp or \\mathrm{name}, or put spaces between the factors.",
                span(run[match.start() :]),
            )


def _refuse_unclear_number(marks: list[Token], at: int) -> None:
    ahead = marks[at : at + 4]
    shape = "".join("9" if mark.kind == "number" else mark.text for mark in ahead)
    if re.match("9[eE][-+]?9", shape) and all(map(touching, ahead[:2], ahead[1:3])):
        raise InputError(
            "this may be a power of ten, or a product with e",
            "Write 2 \\times 10^{-3}.",
            span(ahead),
        )


def _refuse_label(above: list[Token], caret: Token) -> None:
    texts = texts_of(above)
    is_numbered = len(texts) == 3 and texts[::2] == ["(", ")"]
    if is_numbered or texts in (["*"], ["\\star"], ["0"]) or {*texts[:1]} & {*UPRIGHT}:
        raise InputError(
            "this superscript looks like a label, and not a power",
            "Write a label as a subscript.",
            span([caret, *above]),
        )
