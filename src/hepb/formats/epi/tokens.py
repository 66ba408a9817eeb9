"""Text to tokens, one list for each logical line."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from hepb.formats.files import decode
from hepb.model.errors import InputError, Place
from hepb.model.names import GREEK, SUBSCRIPTS

MOST_NESTING = 100
_LONGEST_WORD = 200
CLOSER = {"(": ")", "[": "]", "{": "}"}

_LOOKALIKES = {
    "-": "−–—‐‑‒―﹣",
    "*": "×·⋅∗•∙⨯",
    "/": "÷⁄∕",
    "'": "′’‘´ʹ",
    "~": "∼˜",
    '"': "“”„",
    "→": "⟶➔\uf0e0",
    "≤": "⩽",
    "≥": "⩾",
    "^": "ˆ",
    "Δ": "∆",
    "Λ": "∧Ʌ",
    "β": "ß",
    "ε": "ɛ",
    "γ": "ɣ",
    "α": "ɑ",
    "σ": "ς",
    " ": "\t\f\u200b\u200c\u200d\u2060\u2061\u2062\ufeff\u00ad\x1a",
    **dict(zip("ABEZHIKMNOPTYXo", "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", strict=True)),
}
_PLAIN = {odd: plain for plain, odds in _LOOKALIKES.items() for odd in odds}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LETTER = "A-Za-z" + "".join(GREEK.values())
_TOKEN = re.compile(
    rf"""\ *(?:
    (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<word>[{_LETTER}](?:_\{{[{_LETTER}0-9]+\}}|[{_LETTER}0-9_{SUBSCRIPTS}])*)
    |(?P<string>"[^"]*")
    |(?P<raised>⁻?[{_RAISED}]+)
    |(?P<sign>->|\*\*|[<>=!]=|\+/-|[-+*/^=<>≤≥≠→±~,;:|'%?.()\[\]{{}}])
    |(?P<other>\S))""",
    re.VERBOSE,
)
_SAME_SIGN = {"→": "->", "**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "+/-": "±"}
_FREE_TEXT = re.compile(r" *(title|source|note|time|format) *:", re.IGNORECASE)
_SECTION = re.compile(r" *\[([^\[\]]*)\] *$")
_LINE_BREAK = re.compile("\r\n|[\r\n\v\x85\u2028\u2029]")
_CONTINUING = {"+", "-", "*", "/", "^", ",", "=", ":", "~", "<", ">", "<=", ">=", "and", "or"}


class Token(NamedTuple):
    """`kind` is `number`, `word`, `string`, `text` or the sign itself."""

    kind: str
    text: str
    place: Place


@dataclass
class Line:
    """A logical line. A section heading is one token of kind `section`."""

    tokens: list[Token]
    comment: str = ""


def decode_model(data: bytes, file: str) -> str:
    """The text of a model file, in whichever encoding it was saved."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"{\\rtf")):
        raise InputError(
            f"{file} is a document or a workbook, not plain text",
            "Paste the equations into Notepad, or save them as Plain Text in UTF-8.",
        )
    text, encoding = decode(data)
    if encoding == "cp1252":
        # Names have no accents, so accented letters in an equation are Greek in code page 1253.
        code = (line.partition("#")[0] for line in text.splitlines() if not _FREE_TEXT.match(line))
        if any(re.search("[À-ÖØ-Þà-öø-ÿ]", line) for line in code if not _SECTION.match(line)):
            return decode(data, "cp1253")[0]
    return text


def _plain(character: str) -> str:
    if character not in _PLAIN and character not in f"{SUBSCRIPTS}{_RAISED}⁻":
        normal = unicodedata.normalize("NFKC", character)
        character = normal if len(normal) == 1 else character
    return _PLAIN.get(character, character)


def plain_line(line: str) -> str:
    """The line with what a PDF or Word pastes made plain, one character for one."""
    return line.translate({ord(character): _plain(character) for character in set(line)})


def _tokens(code: str, file: str, number: int, original: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(code.rstrip()):
        kind = match.lastgroup or "other"
        text = match[kind]
        if kind == "string":
            text = f'"{original[match.start(kind) + 1 : match.end(kind) - 1]}"'
        place = Place(file, number, match.start(kind) + 1, len(text), original)
        if kind == "other":
            raise _strange_character(text, place)
        if len(text) > _LONGEST_WORD:
            raise InputError(
                f"this is longer than {_LONGEST_WORD} characters", "Put * between names.", place
            )
        if kind == "raised":
            yield Token("^", "^", place)
            if text[0] == "⁻":
                yield Token("-", "-", place)
            yield Token("number", unicodedata.normalize("NFKC", text.lstrip("⁻")), place)
        elif kind == "sign":
            yield Token(_SAME_SIGN.get(text, text), _SAME_SIGN.get(text, text), place)
        else:
            yield Token(kind, text, place)


def _strange_character(character: str, place: Place) -> InputError:
    shown = f"`{character}`" if character.isprintable() and character != "`" else "this character"
    fix = "Names use Latin or Greek letters, digits and _. Put other text after a #."
    if character == "\\":
        fix = "If this is LaTeX, convert it first: hepb export equations.tex -o model.epi"
    elif character == "\ufffd":
        fix = "A character was lost when the file was saved. Retype it and save as UTF-8."
    return InputError(f"{shown} (U+{ord(character):04X}) has no meaning in a model", fix, place)


def _physical_lines(text: str, file: str) -> Iterator[Line]:
    for number, original in enumerate(_LINE_BREAK.split(text), start=1):
        code = plain_line(original.partition("#")[0])
        if not code.strip():
            continue
        whole = Place(file, number, len(code) - len(code.lstrip()) + 1, len(code.strip()), original)
        comment = " ".join(original.partition("#")[2].split())
        if match := _FREE_TEXT.match(code):
            value = " ".join(re.split(r"\s#\s", original[match.end() :])[0].split())
            key = Token("word", match[1].lower(), whole)
            yield Line([key, Token(":", ":", whole), Token("text", value, whole)])
        elif (match := _SECTION.match(code)) and not re.search(r"[+*/(]| - ", match[1]):
            yield Line([Token("section", match[1].strip(), whole)], comment)
        else:
            yield Line(_without_maple(list(_tokens(code, file, number, original))), comment)


def _without_maple(tokens: list[Token]) -> list[Token]:
    """Maple's `a := 1: b := 2:` as values, and `eq1 := diff(S(t), t) = ...` as its equation."""
    texts = [token.text for token in tokens]
    if (":", "=") not in pairwise(texts) and texts[:2] != ["diff", "("]:
        return tokens
    if texts[1:5] == [":", "=", "diff", "("]:
        tokens, texts = tokens[3:], texts[3:]
    kept, depth = [], 0
    for token, following in zip(tokens, [*texts[1:], ""], strict=True):
        depth += (token.kind in CLOSER) - (token.kind in CLOSER.values())
        if token.kind != ":" or depth:
            kept.append(token)
        elif following != "=":
            kept.append(Token(";", ";", token.place))
    return kept


def logical_lines(text: str, file: str) -> Iterator[Line]:
    """Join lines that continue inside open brackets or after a trailing operator."""
    current: Line | None = None
    opened: list[Token] = []
    for line in _physical_lines(text, file):
        if current and not _starts_statement(line, bool(opened)):
            if opened or current.tokens[-1].text in _CONTINUING:
                _balance(line.tokens, opened)
                current.tokens += line.tokens
                current.comment = current.comment or line.comment
                continue
        if current:
            yield _finished(current, opened)
        current = line
        _balance(line.tokens, opened)
    if current:
        yield _finished(current, opened)


def _starts_statement(line: Line, inside_brackets: bool) -> bool:
    kinds = [token.kind for token in line.tokens]
    setting = not inside_brackets and (kinds[:2] == ["word", ":"] or kinds[1:3] == ["word", ":"])
    return setting or not {"=", "->", "section", "text", "|"}.isdisjoint(kinds)


def _balance(tokens: list[Token], opened: list[Token]) -> None:
    for token in tokens:
        if token.kind in CLOSER:
            opened.append(token)
            if len(opened) > MOST_NESTING:
                raise too_deep(token.place)
        elif token.kind in CLOSER.values():
            if not opened:
                raise InputError(
                    f"`{token.text}` closes no bracket",
                    "Remove it, or add the opening bracket.",
                    token.place,
                )
            if (wanted := CLOSER[opened.pop().kind]) != token.kind:
                raise InputError(
                    f"`{token.text}` does not match the open bracket",
                    f"Close that with `{wanted}` first.",
                    token.place,
                )


def too_deep(place: Place | None) -> InputError:
    return InputError(
        f"the expression is nested more than {MOST_NESTING} deep",
        "Give its parts names, in definitions of their own.",
        place,
    )


def _finished(line: Line, opened: list[Token]) -> Line:
    if opened:
        raise InputError(
            f"`{opened[-1].text}` is never closed",
            f"Add the matching `{CLOSER[opened[-1].kind]}`.",
            opened[-1].place,
        )
    # Printed equations end in the punctuation of their sentence.
    if len(line.tokens) > 1 and line.tokens[-1].kind in (",", ";", "."):
        line.tokens.pop()
    return line


def split_at(tokens: list[Token], *separators: str) -> list[list[Token]]:
    """Split at the separators (signs or words) that stand outside every bracket."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.kind in CLOSER) - (token.kind in CLOSER.values())
        if depth == 0 and token.text in separators:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def span(tokens: list[Token]) -> Place:
    return tokens[0].place.through(tokens[-1].place)


def touching(first: Token, second: Token) -> bool:
    """Whether there is no space between the two."""
    end = first.place.column + first.place.length
    return first.place.line == second.place.line and end == second.place.column


def as_typed(tokens: list[Token]) -> str:
    """The tokens as the file spells them, on one line."""
    lines: dict[int, list[Token]] = {}
    for token in tokens:
        lines.setdefault(token.place.line, []).append(token)
    places = [span(group) for group in lines.values()]
    return " ".join(p.text[p.column - 1 : p.column - 1 + p.length] for p in places)


def refuse_decimal_comma(tokens: list[Token]) -> None:
    """Raise at the first `0,5`. Call this only where a comma cannot be a separator."""
    for left, comma, right in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if (left.kind, comma.kind, right.kind) == ("number", ",", "number"):
            if touching(left, comma) and touching(comma, right):
                fix = f"Write {left.text.replace('.', '')}.{right.text} with a decimal point"
                if re.match(r"[0-9]{3}(?![0-9])", right.text) and left.text != "0":
                    fix += f", or {left.text}{right.text} if the comma marks thousands"
                cause = f"`{left.text},{right.text}` has a comma in a number"
                raise InputError(cause, fix + ".", span([left, right]))
