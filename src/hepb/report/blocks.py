"""The parts of a report, in no particular medium. Every `str` in them is plain text."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from hepb.model.expr import Expr, Name
from hepb.model.latex import name_latex, number_latex, to_latex
from hepb.model.names import greek_name
from hepb.model.printing import to_text

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Math:
    """Mathematics as LaTeX, and as a terminal shows it. Never put users' free text in `latex`."""

    latex: str
    text: str

    def __add__(self, other: "Math") -> "Math":
        return Math(f"{self.latex} {other.latex}", self.text + other.text)


Inline: TypeAlias = str | Math
Text: TypeAlias = Inline | Sequence[Inline]


@dataclass(frozen=True)
class Heading:
    text: Text
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Answer:
    """The result in a few words, and then the sentences that say what it means."""

    headline: Text
    sentences: Sequence[Text]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Text]
    warning: bool = False


@dataclass(frozen=True)
class Equations:
    """Lines `left = right`, aligned at the equals sign."""

    rows: Sequence[tuple[Math, Math]]


# Text, a number (shown to six digits), or None for one that is missing.
Cell: TypeAlias = Text | float | None


@dataclass(frozen=True)
class Table:
    headers: Sequence[Text]
    rows: Sequence[Sequence[Cell]]
    caption: Text = ""


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Figure:
    """`name` is how `--figure` asks for it. `draw` is called only if the figure is wanted."""

    name: str
    caption: Text
    draw: Callable[[], "matplotlib.figure.Figure"]


Block: TypeAlias = Heading | Paragraph | Answer | Bullets | Equations | Table | Code | Figure

# The columns of a CSV file or a worksheet, by their ASCII headings.
Sheet: TypeAlias = Mapping[str, Sequence[Any] | Any]


@dataclass(frozen=True)
class Document:
    """`main_figure` is the one saved when none is named; by default, the first."""

    title: str
    subtitle: str
    blocks: Sequence[Block]
    main_figure: str = ""


R0 = Math(r"\mathcal{R}_0", "R0")
EQUALS = Math("=", " = ")
LINE_LENGTH = 75
BLANK = Math("", "")
# Messages quote a piece of a model `like this`.
QUOTED = re.compile("`([^`]+)`")


def inlines(text: Text) -> Sequence[Inline]:
    return [text] if isinstance(text, str | Math) else text


def digits(value: float, count: int = 6) -> str:
    """A number to `count` significant digits, without an exponent where that is readable."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "infinity" if value > 0 else "-infinity"
    if 10**count <= abs(value) + 0.5 < 1e13:
        return f"{value:.0f}"
    return f"{value + 0.0:.{count}g}"


def beside_one(value: float, count: int = 4) -> str:
    """As `digits`, with enough of them to show on which side of 1 the value lies."""
    while count < 12 and digits(value, count) == "1" and abs(value - 1) > 1e-11:
        count += 1
    return digits(value, count)


def number_math(value: float, count: int = 6) -> Math:
    text = digits(value, count)
    return Math(number_latex(text) if math.isfinite(value) else rf"\text{{{text}}}", text)


def formula(expr: Expr) -> Math:
    return Math(to_latex(expr), to_text(expr, pretty=True))


def symbol(name: str) -> Math:
    return formula(Name(name))


def rate_of(name: str) -> Math:
    return Math(rf"\frac{{d {name_latex(name)}}}{{dt}}", f"d{greek_name(name)}/dt")


def lines_of(math: Math) -> list[str]:
    """The LaTeX of a long sum, broken before signs outside fractions and tall brackets."""
    if len(math.text) <= LINE_LENGTH:
        return [math.latex]
    budget = len(math.latex) * LINE_LENGTH // len(math.text)
    lines, depth = [""], 0
    for piece in re.split(r"(?= [-+=] )", math.latex):
        if depth == 0 and lines[-1] and len(lines[-1]) + len(piece) > budget:
            lines.append("")
        lines[-1] += piece
        depth += sum(map(piece.count, ("{", r"\begin", r"\left")))
        depth -= sum(map(piece.count, ("}", r"\end", r"\right")))
    return lines


def cell_text(cell: Cell) -> Text:
    if cell is None:
        return "-"
    return cell if isinstance(cell, str | Math | Sequence) else digits(float(cell))


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold only numbers, and so align to the right."""
    return [
        not any(isinstance(row[i], str | Math | Sequence) and row[i] for row in table.rows)
        for i in range(len(table.headers))
    ]
