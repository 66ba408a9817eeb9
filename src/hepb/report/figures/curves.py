"""R0 against one or two parameters."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hepb.model.model import Model
from hepb.report.figures.style import BLUE, GREY, VERMILION, label, line_style, new_figure
from hepb.solvers.program import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R0_LABEL = r"$\mathcal{R}_0$"


def r0_curve(
    model: Model,
    name: str,
    values: Array,
    r0: Array,
    thresholds: Sequence[float] = (),
    present: float | None = None,
) -> "Figure":
    figure = new_figure(3, 5.5)
    ax = figure.add_subplot()
    order = np.argsort(values)
    ax.plot(values[order], r0[order], color=BLUE, marker="o" if len(values) < 15 else None)
    ax.axhline(1, color=GREY, linestyle="--", linewidth=1)
    for value in thresholds:
        ax.plot([value], [1], "s", color=VERMILION)
        ax.annotate(f"{value:.4g}", (value, 1), xytext=(4, 6), textcoords="offset points")
    if present is not None:
        ax.plot([model.values[name]], [present], "o", color="black")
        ax.set_ylim(0, min(ax.get_ylim()[1], 4 * max(1, present)))
    ax.set(xlabel=label(model, name, 60), ylabel=R0_LABEL)
    return figure


def endemic_curves(model: Model, name: str, values: Array, levels: Mapping[str, Array]) -> "Figure":
    figure = new_figure(3, 6.5)
    ax, order = figure.add_subplot(), np.argsort(values)
    for i, (state, level) in enumerate(levels.items()):
        marker = "o" if len(values) < 15 else None
        ax.plot(
            values[order],
            level[order],
            label=label(model, state, 24),
            marker=marker,
            **line_style(i),
        )
    ax.set(xlabel=label(model, name, 60), ylabel="at equilibrium")
    figure.legend(loc="outside right center")
    return figure


def r0_contour(model: Model, names: Sequence[str], x: Array, y: Array, r0: Array) -> "Figure":
    """`r0` has a row for each x."""
    figure = new_figure(4.2, 5.6)
    ax = figure.add_subplot()
    filled = ax.contourf(
        x,
        y,
        r0.T,
        levels=_levels(r0),
        cmap="cividis",
        extend="max" if _is_clipped(r0) else "neither",
    )
    figure.colorbar(filled, label=R0_LABEL)
    if np.nanmin(r0) < 1 < np.nanmax(r0):
        ax.contour(x, y, r0.T, levels=[1], colors="white", linewidths=4)
        ax.contour(x, y, r0.T, levels=[1], colors=VERMILION, linewidths=2)
        ax.plot([], [], color=VERMILION, linewidth=2, label=f"{R0_LABEL} = 1")
    now = [model.values[name] for name in names]
    if x.min() <= now[0] <= x.max() and y.min() <= now[1] <= y.max():
        ax.plot(
            *now, "o", color="white", markeredgecolor="black", label="present values", clip_on=False
        )
    if ax.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper center", ncols=2)
    ax.set(xlabel=label(model, names[0], 60), ylabel=label(model, names[1], 50))
    return figure


def _ceiling(r0: Array) -> float:
    """Near a pole a few values would take up the whole scale."""
    return float(min(np.nanmax(r0), max(2.0, 2 * np.nanquantile(r0, 0.9))))


def _is_clipped(r0: Array) -> bool:
    return bool(np.nanmax(r0) > _ceiling(r0))


def _levels(r0: Array) -> Array:
    from matplotlib.ticker import MaxNLocator

    return np.asarray(MaxNLocator(14).tick_values(float(np.nanmin(r0)), _ceiling(r0)))


def r0_surface(model: Model, names: Sequence[str], x: Array, y: Array, r0: Array) -> "Figure":
    figure = new_figure(4.6, 5.8)
    ax = figure.add_subplot(projection="3d", computed_zorder=False)
    X, Y = np.meshgrid(x, y, indexing="ij")
    shown = np.minimum(r0, _ceiling(r0))
    ax.plot_surface(X, Y, shown, cmap="cividis", rcount=40, ccount=40, linewidth=0)
    if np.nanmin(r0) < 1 < np.nanmax(r0):
        ax.contour(X, Y, shown, levels=[1], colors=VERMILION, linewidths=2.5)
    # Look from the low corner, so that the surface hides none of itself.
    i, j = np.unravel_index(np.nanargmax(r0), r0.shape)
    ax.view_init(
        25,
        {(0, 0): 50, (0, 1): -50, (1, 0): 130, (1, 1): -130}[
            int(i > len(x) / 2), int(j > len(y) / 2)
        ],
    )
    ax.set(xlabel=label(model, names[0], 28), ylabel=label(model, names[1], 28), zlabel=R0_LABEL)
    ax.set_box_aspect(None, zoom=0.88)
    return figure
