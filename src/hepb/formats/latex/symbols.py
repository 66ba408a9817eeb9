"""The symbols of printed mathematics, as names of the model language."""

from hepb.formats.epi.tokens import Token, span, touching
from hepb.formats.epi.words import FUNCTION_NAMES
from hepb.formats.latex.marks import group_end
from hepb.formats.latex.rows import TEXT
from hepb.model.errors import InputError, Place
from hepb.model.names import GREEK, ascii_name

_VARIANTS = {f"\\var{word}": word for word in "epsilon theta phi rho sigma pi kappa".split()}
_LETTERS = {**{f"\\{word}": word for word in GREEK}, **_VARIANTS, "\\ell": "ell"}
UPRIGHT = (*TEXT, "\\mathrm", "\\mathit", "\\textit", "\\operatorname")
_FONTS = ("\\mathcal", "\\mathbf", "\\boldsymbol", "\\mathsf", "\\mathbb", "\\bm")
_ACCENTS = ("\\bar", "\\hat", "\\tilde")
_RESERVED = ("if", "and", "or", "not", "claim")


def is_letter(mark: Token) -> bool:
    return len(mark.text) == 1 and mark.text.isascii() and mark.text.isalpha()


def begins_symbol(mark: Token) -> bool:
    return is_letter(mark) or mark.text in (*_LETTERS, *UPRIGHT, *_FONTS, *_ACCENTS)


def argument(marks: list[Token], at: int) -> tuple[list[Token], int]:
    """The argument of a command, a subscript or a power, and the position after it."""
    end = group_end(marks, at)
    if marks[at].text == "{":
        return marks[at + 1 : end - 1], end
    if marks[at].text in (*UPRIGHT, *_FONTS):
        end = group_end(marks, end)
    if marks[at].kind == "number" and len(digits := marks[at].text) > 1:
        raise InputError(
            f"LaTeX takes only the {digits[0]} of {digits} here",
            f"Write {{{digits}}}, or put the rest after \\times.",
            marks[at].place,
        )
    return marks[at:end], end


def plain_text(marks: list[Token]) -> str:
    """The letters and digits of a name or a subscript."""
    pieces = []
    for mark in marks:
        if is_letter(mark) or mark.text.isdigit() or mark.text in _LETTERS:
            pieces.append(_LETTERS.get(mark.text, mark.text))
        elif mark.text in (",", "_", "\\_"):
            pieces.append("_")
        elif mark.text not in ("{", "}", *UPRIGHT):
            raise InputError(
                f"`{mark.text}` cannot be part of a name", "Use letters and digits.", mark.place
            )
    return "".join(pieces)


class Symbols:
    """Every name so far, with its first place. Two symbols never become one name."""

    def __init__(self) -> None:
        self.places: dict[str, Place] = {}
        self._forms: dict[str, str] = {}

    def read(self, marks: list[Token], at: int) -> tuple[Token, int]:
        """The symbol that begins at `at`, as a word, and the position after it."""
        stem, form, end = self._stem(marks, at)
        if end < len(marks) and marks[end].text == "_":
            below, end = argument(marks, end + 1)
            subscript = plain_text(below)
            stem, form = f"{stem}_{subscript}", f"{form}_{subscript}"
        name, place = ascii_name(stem), span(marks[at:end])
        if not name[:1].isalpha() or name in _RESERVED or len(name) > 100:
            raise InputError("this cannot be a name", "Remove it, or choose another.", place)
        if name not in FUNCTION_NAMES:
            self._note(name, form, place)
        if end < len(marks) and marks[end].kind == "number" and touching(*marks[end - 1 : end + 1]):
            digits = marks[end].text
            raise InputError(
                f"{digits} may be a subscript of `{name}`, or a factor",
                f"Write _{{{digits}}} or \\times {digits}.",
                place.through(marks[end].place),
            )
        return Token("word", name, place), end

    def _stem(self, marks: list[Token], at: int) -> tuple[str, str, int]:
        """The stem, its form in print, and the position after it."""
        command = marks[at].text
        if command not in (*UPRIGHT, *_FONTS, *_ACCENTS):
            return _LETTERS.get(command, command), command, at + 1
        inside, end = argument(marks, at + 1)
        if command in TEXT and not all(map(touching, inside, inside[1:])):
            place = span(marks[at:end])
            raise InputError("these words are not mathematics", "Remove them.", place)
        stem = plain_text(inside)
        if command in _ACCENTS:
            stem = f"{stem}_{command[1:]}"
        form = "".join(mark.text for mark in inside if mark.text not in ("{", "}"))
        return stem, form if command in UPRIGHT else f"{command}{{{form}}}", end

    def _note(self, name: str, form: str, place: Place) -> None:
        first = self.places.setdefault(name, place)
        if (earlier := self._forms.setdefault(name, form)) != form:
            raise InputError(
                f"`{form}` and `{earlier}` on line {first.line} may be one quantity, or two",
                "Spell them alike, or give one another letter.",
                place,
            )
