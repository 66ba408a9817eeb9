"""A phase portrait."""

from typing import TYPE_CHECKING

import numpy as np

from hepb.analysis.phase import Portrait
from hepb.model.latex import name_latex
from hepb.report.figures.style import BLUE, GREEN, PURPLE, VERMILION, label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = {True: ("stable", "black"), False: ("unstable", "white"), None: ("undecided", "grey")}


def portrait(result: Portrait) -> "Figure":
    figure = new_figure(4.6, 6.4)
    ax = figure.add_subplot()
    spans = np.maximum(np.ptp(np.vstack(result.runs), axis=0), 1e-300)
    for i, run in reversed(list(enumerate(result.runs))):
        colour = BLUE if i else VERMILION
        name = {0: "from the model's start", 1: "from other starts"}.get(i)
        ax.plot(run[:, 0], run[:, 1], color=colour, linewidth=0.9 if i else 2, label=name)
        travelled = np.cumsum(np.linalg.norm(np.diff(run, axis=0) / spans, axis=1))
        if travelled[-1] > 0.02:
            at = int(np.searchsorted(travelled, min(0.15, travelled[-1] / 2)))
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", tuple(run[at + 1]), tuple(run[at]), arrowprops=arrow)
    grid = result.rates
    for key, name, colour in zip(("dx", "dy"), result.axes, (GREEN, PURPLE), strict=True):
        if grid and (grid[key] < 0).any() and (grid[key] > 0).any():
            ax.contour(grid["x"], grid["y"], grid[key], [0], colors=colour, linestyles=":")
            ax.plot([], [], ":", color=colour, label=f"$d{name_latex(name)}/dt = 0$")
    for stable, (word, fill) in _MARKS.items():
        if points := [(x, y) for x, y, own in result.equilibria if own is stable]:
            ax.scatter(
                [x for x, _ in points],
                [y for _, y in points],
                s=55,
                c=fill,
                edgecolors="black",
                zorder=5,
                label=f"{word} equilibrium",
                clip_on=False,
            )
    ax.set(
        xlabel=label(result.model, result.axes[0], 60),
        ylabel=label(result.model, result.axes[1], 60),
    )
    figure.legend(loc="outside upper center", ncols=3)
    return figure
