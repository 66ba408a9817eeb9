"""The spread of many runs: over time, as a histogram, and against the inputs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hepb.model.latex import name_latex
from hepb.model.model import Model
from hepb.report.figures.style import (
    BLACK,
    BLUE,
    GREY,
    SKY,
    VERMILION,
    label,
    new_figure,
    panels,
    time_label,
)
from hepb.solvers.ensemble.summaries import Spread
from hepb.solvers.program import Array
from hepb.studies.uncertainty.indices import Index

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS, MOST_SCATTERS, MOST_DOTS = 15, 9, 1500


def fans(
    model: Model,
    t: Array,
    spreads: Mapping[str, Spread],
    line: tuple[str, Mapping[str, Array]] = ("", {}),
    examples: Mapping[str, Array] | None = None,
) -> "Figure":
    """A panel for each quantity. `line` is a named run to compare with."""
    figure, axes = panels(len(spreads))
    for ax, (name, of) in zip(axes, spreads.items(), strict=True):
        bands = (("95% of runs", of.low, of.high), ("50%", of.lower_quartile, of.upper_quartile))
        for (text, low, high), alpha in zip(bands, (0.3, 0.6), strict=True):
            if len(t) > 1:
                ax.fill_between(t, low, high, color=SKY, alpha=alpha, linewidth=0, label=text)
            else:
                ax.vlines(t, low, high, color=SKY, alpha=alpha, linewidth=12, label=text)
        for i, run in enumerate(examples[name][:5] if examples else ()):
            ax.plot(t, run, color=GREY, linewidth=0.5, label=None if i else "single runs")
        marker = "o" if len(t) < 15 else None
        ax.plot(t, of.median, color=BLUE, label="median", marker=marker)
        if name in line[1]:
            ax.plot(t, line[1][name], "--", color=VERMILION, linewidth=1.3, label=line[0])
        bottom, top = ax.get_ylim()
        if top - bottom < 1e-5 * abs(top):
            # A constant would otherwise be magnified until its rounding errors fill the panel.
            ax.set_ylim(top - 0.05 * abs(top), top + 0.05 * abs(top))
        ax.set_title(label(model, name, 28), loc="left")
        ax.margins(x=0.01)
    figure.supxlabel(time_label(model), fontsize=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def r0_histogram(values: Array) -> "Figure":
    """A long tail gets a logarithmic axis."""
    figure, values = new_figure(2.5), values[np.isfinite(values)]
    ax, low, high = figure.add_subplot(), float(values.min()), float(values.max())
    edges: Any = np.linspace(low, high, 51)
    if low > 0 and high > 8 * np.median(values):
        edges = np.geomspace(low, high, 51)
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    shares = np.histogram(values, edges)[0] * 100 / len(values)
    ax.stairs(shares, edges, fill=True, color=SKY)
    if low < 1.5 and high > 0.67:
        ax.axvline(1, color=BLACK, linewidth=0.9, linestyle="--")
    ax.set(xlabel=r"$\mathcal{R}_0$", ylabel="% of runs")
    return figure


def input_label(model: Model, name: str, width: int = 40) -> str:
    if name.endswith("(0)"):
        return f"${name_latex(name[:-3])}({model.start_time:g})$"
    return label(model, name, width) if width else f"${name_latex(name)}$"


def tornado(model: Model, series: Mapping[str, Mapping[str, Index]], axis: str) -> "Figure":
    """Bars with their intervals, the largest first. One series is coloured by its sign."""
    last = list(series.values())[-1]
    names = sorted(last, key=lambda name: -abs(last[name].value))[:MOST_BARS]
    figure, width = new_figure(0.9 + 0.16 * len(names) * (1 + len(series))), 0.76 / len(series)
    ax = figure.add_subplot()
    for k, (text, indices) in enumerate(series.items()):
        value, low, high = np.array([[*vars(indices[name]).values()] for name in names]).T
        colour = (
            [VERMILION if v > 0 else BLUE for v in value] if len(series) == 1 else (SKY, BLUE)[k]
        )
        ax.barh(
            np.arange(len(names)) + (k - (len(series) - 1) / 2) * width,
            value,
            width,
            xerr=np.maximum([value - low, high - value], 0),
            color=colour,
            error_kw={"linewidth": 0.8, "capsize": 2},
            label=text,
        )
    ax.set_yticks(range(len(names)), [input_label(model, name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color=BLACK, linewidth=0.8)
    ax.set_xlabel(axis)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    if len(series) > 1:
        figure.legend(loc="outside upper right", ncols=2)
    else:
        ax.set_xlim(-1.02, 1.02)
    return figure


def scatters(
    model: Model, sample: Mapping[str, Array], names: Sequence[str], y: Array, axis: str
) -> "Figure":
    figure, axes = panels(len(names := names[:MOST_SCATTERS]))
    shown = slice(None, None, -(-len(y) // MOST_DOTS))
    for ax, name in zip(axes, names, strict=True):
        ax.scatter(sample[name][shown], y[shown], 4, BLUE, alpha=0.4, linewidths=0, rasterized=True)
        ax.set_xlabel(input_label(model, name, 26))
        ax.locator_params(axis="x", nbins=4)
    figure.supylabel(axis, fontsize=9)
    return figure


def extinction_curve(model: Model, t: Array, free: Array) -> "Figure":
    figure = new_figure(2.5)
    ax = figure.add_subplot()
    ax.plot(t, 100 * free, color=BLUE, marker="o" if len(t) < 15 else None)
    ax.set(xlabel=time_label(model), ylabel="% of runs with nobody infected", ylim=(-2, 102))
    ax.margins(x=0.01)
    return figure
