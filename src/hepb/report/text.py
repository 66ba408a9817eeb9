"""Blocks as plain text for a terminal."""

import shutil
import textwrap
import unicodedata
from collections.abc import Iterable

from hepb.model.names import GREEK
from hepb.report.blocks import (
    Answer,
    Block,
    Bullets,
    Code,
    Equations,
    Heading,
    Paragraph,
    Table,
    Text,
    cell_text,
    inlines,
    numeric_columns,
)

_FALLBACKS = {
    **{letter: word for word, letter in GREEK.items()},
    **{"−": "-", "–": "-", "×": "*", "·": "*", "±": "+/-", "°": "_0", "≤": "<=", "≥": ">="},
    **{"→": "->", "²": "^2", "⁻": "^-", "∫": "integral ", "∂": "d", "≈": "~", "’": "'"},
}


def encodable(text: str, encoding: str | None) -> str:
    """The text with whatever a legacy console lacks spelled out, and no control characters."""

    def fallback(character: str) -> str:
        if unicodedata.category(character) == "Cc" and character not in "\n\t":
            return ""
        try:
            character.encode(encoding or "utf-8")
        except UnicodeEncodeError:
            plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
            return _FALLBACKS.get(character, plain or "?")
        return character

    return text.translate({ord(character): fallback(character) for character in set(text)})


def plain(text: Text) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in inlines(text))


def to_plain_text(blocks: Iterable[Block], encoding: str | None = None) -> str:
    """Figures are left out. Text is made `encodable` before it is aligned."""
    width = min(100, max(60, shutil.get_terminal_size((100, 24)).columns - 1))

    def line(text: Text) -> str:
        return encodable(plain(text), encoding)

    def wrapped(text: Text, first: str = "", rest: str | None = None) -> str:
        rest = " " * len(first) if rest is None else rest
        return textwrap.fill(
            line(text),
            width,
            initial_indent=first,
            subsequent_indent=rest,
            break_long_words=False,
            break_on_hyphens=False,
        )

    def write(block: Block) -> str:
        match block:
            case Heading(text):
                return line(text)
            case Paragraph(text):
                return wrapped(text)
            case Answer(headline, sentences):
                lead = line(headline) + "   "
                if len(lead) > 30 or not sentences:
                    return "\n".join([wrapped(headline), *(wrapped(s, "  ") for s in sentences)])
                leads = [lead, *[" " * len(lead)] * (len(sentences) - 1)]
                return "\n".join(map(wrapped, sentences, leads))
            case Bullets(items):
                return "\n".join(wrapped(item, "- ") for item in items)
            case Equations(rows):
                pad = max((len(line(left)) for left, _ in rows), default=0)
                return "\n".join(
                    wrapped(right, f"  {line(left):<{pad}} = ") for left, right in rows
                )
            case Table(headers, rows, caption):
                cells = [[line(cell_text(cell)) for cell in row] for row in (headers, *rows)]
                widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
                aligns = [str.rjust if right else str.ljust for right in numeric_columns(block)]
                lines = [
                    "  " + "  ".join(f(c, w) for f, c, w in zip(aligns, row, widths, strict=True))
                    for row in cells
                ]
                return "\n".join([wrapped(caption)] * bool(caption) + [s.rstrip() for s in lines])
            case Code(text):
                return encodable(text, encoding)
        return ""

    return "\n\n".join(filter(None, map(write, blocks)))
