"""The look that all figures share."""

import io
import textwrap
import threading
import warnings
from typing import TYPE_CHECKING, Any

from hepb.model.latex import name_latex
from hepb.model.model import Model
from hepb.report.blocks import Figure

if TYPE_CHECKING:
    import matplotlib.figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#000000",
)
GREY = "#666666"
WIDTH = 7.2
_DASHES = ("-", "--", "-.", ":")
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "svg.hashsalt": "hepb",
    "pdf.fonttype": 42,
    "text.usetex": False,
}
# Matplotlib's settings and its mathematics parser are global.
_DRAWING = threading.RLock()


def new_figure(height: float, width: float = WIDTH) -> "matplotlib.figure.Figure":
    """A figure of this size in inches. It belongs to no window, so no screen is needed."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def panels(count: int, height: float = 1.9) -> tuple["matplotlib.figure.Figure", list[Any]]:
    """A figure with `count` small axes in rows."""
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = -(-count // columns)
    figure = new_figure(max(2.8, height * rows + 0.3))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def line_style(index: int) -> dict[str, Any]:
    """Lines differ in their dashes as well as their colour."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def literal(text: str) -> str:
    """Users' text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def label(model: Model, name: str, width: int = 34) -> str:
    """A quantity's symbol, and its description if it has one."""
    description = textwrap.shorten(model.descriptions.get(name, ""), width, placeholder="...")
    return f"${name_latex(name)}$" + (f", {literal(description)}" if description else "")


def time_label(model: Model) -> str:
    return f"time ({literal(model.time_unit)})" if model.time_unit else "time"


def figure_bytes(figure: Figure, form: str) -> bytes:
    """The figure as `png`, `svg` or `pdf`. The same figure gives the same bytes."""
    import matplotlib

    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    with _DRAWING, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.draw().savefig(buffer, format=form, dpi=200, metadata=undated)
    return buffer.getvalue()
