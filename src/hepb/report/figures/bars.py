"""Signed horizontal bars, for indices of sensitivity."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from hepb.model.model import Model
from hepb.report.figures.style import BLUE, VERMILION, label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 25


def signed_bars(model: Model, values: Mapping[str, float], axis: str) -> "Figure":
    """The largest in size come first."""
    names = sorted(values, key=lambda name: -abs(values[name]))[:MOST_BARS]
    lengths = [values[name] for name in names]
    figure = new_figure(0.7 + 0.25 * len(names))
    ax = figure.add_subplot()
    bars = ax.barh(
        range(len(names)), lengths, color=[VERMILION if v > 0 else BLUE for v in lengths]
    )
    ax.bar_label(
        bars, [f"{value:+.3g}".replace("-", "−") for value in lengths], padding=3, fontsize=8
    )
    ax.set_yticks(range(len(names)), [label(model, name, 45) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.margins(x=0.15)
    ax.set_xlabel(axis)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    return figure
