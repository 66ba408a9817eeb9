"""The flow diagram of a model."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from hepb.model.expr import Expr, Op, walk
from hepb.model.latex import name_latex, to_latex
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.report.figures.layout import BOX, place_arrows, place_boxes
from hepb.report.figures.style import BLUE, GREY, VERMILION, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BOXES = 24
MOST_ARROWS = 90
_DRAWABLE = {"+", "*", "/", "^", "neg", "exp", "log", "sqrt", "sin", "cos", "pi", "e"}


def long_rates(model: Model) -> dict[Expr, str]:
    """The rates that are too long for an arrow, each with the LaTeX that stands for it."""
    long = [
        flow.rate
        for flow in model.flows
        if len(to_text(flow.rate, pretty=True).replace(" ", "")) > 20
        or any(isinstance(node, Op) and node.op not in _DRAWABLE for node in walk(flow.rate))
    ]
    return {rate: f"({i})" for i, rate in enumerate(dict.fromkeys(long), start=1)}


def flow_diagram(model: Model, infected: Collection[str]) -> "Figure":
    from matplotlib.font_manager import FontProperties
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
    from matplotlib.path import Path
    from matplotlib.textpath import text_to_path

    def width(text: str, points: float) -> float:
        font = FontProperties(size=points)
        return float(text_to_path.get_text_width_height_descent(text, font, ismath=True)[0]) / 72

    keys = long_rates(model)
    labels = [f"${keys.get(flow.rate) or to_latex(flow.rate)}$" for flow in model.flows]
    widths = [width(text, 10) for text in labels]
    places = place_boxes(model.states, model.flows, set(infected))
    arrows = place_arrows(places, model.flows, widths)
    extent = [centre + side * BOX for centre in places.values() for side in (-1, 1)]
    for arrow, own in zip(arrows, widths, strict=True):
        extent += [
            *arrow.path,
            arrow.label_at - (own / 2, 0.13),
            arrow.label_at + np.array([own / 2, 0.13]),
        ]
    low, high = np.min(extent, axis=0) - 0.08, np.max(extent, axis=0) + 0.08
    figure = new_figure(high[1] - low[1], high[0] - low[0])
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_axis_off()
    for state, centre in places.items():
        colour, sick = (VERMILION, True) if state in infected else (BLUE, False)
        corner = (centre[0] - BOX[0], centre[1] - BOX[1])
        ax.add_patch(
            FancyBboxPatch(
                corner,
                2 * BOX[0],
                2 * BOX[1],
                boxstyle="round,pad=0,rounding_size=0.06",
                facecolor=colour + "22",
                edgecolor=colour,
                linewidth=2.2 if sick else 1.1,
            )
        )
        text = f"${name_latex(state)}$"
        points = min(13, 13 * 1.8 * BOX[0] / width(text, 13))
        ax.text(centre[0], centre[1], text, ha="center", va="center_baseline", fontsize=points)
    for flow, arrow, text in zip(model.flows, arrows, labels, strict=True):
        colour = "black" if flow.source and flow.target else GREY
        ax.add_patch(
            FancyArrowPatch(
                path=Path(arrow.path),
                arrowstyle="-|>",
                mutation_scale=11,
                color=colour,
                linewidth=1,
            )
        )
        x, y = arrow.label_at
        ax.text(x, y, text, ha="center", va="center", fontsize=10, color=colour)
    return figure
