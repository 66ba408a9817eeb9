"""A fit beside its data, its residuals, its profiles and its posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hepb.model.model import Model
from hepb.report.figures.fans import input_label
from hepb.report.figures.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    literal,
    new_figure,
    panels,
    time_label,
)
from hepb.studies.fit.results import Estimate, Fit, FittedSeries, Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 16


def _points(ax: Any, series: FittedSeries, x: Any, y: Any) -> None:
    held, size = series.held_out, 4 if len(x) < 100 else 1.5
    ax.plot(x[~held], y[~held], "o", color=BLACK, markersize=size, label="data")
    if held.any():
        ax.plot(
            x[held],
            y[held],
            "s",
            color=VERMILION,
            fillstyle="none",
            markersize=size + 1,
            label="held out",
        )


def _time_axis(ax: Any, series: FittedSeries, found: Fit) -> None:
    """Years and dates are shown as the table has them."""
    if all(label == f"{t:.15g}" for label, t in zip(series.labels, series.t, strict=True)):
        ax.set_xlabel(time_label(found.model))
        ax.locator_params(axis="x", integer=bool((series.t % 1 == 0).all()), nbins=6)
        return
    room = 5 if max(map(len, series.labels)) < 6 else 3
    shown = slice(None, None, -(-len(series.t) // (room * (1 + (len(ax.figure.axes) == 1)))))
    ax.set_xticks(series.t[shown], [literal(label[:20]) for label in series.labels[shown]])


def _name(series: FittedSeries) -> str:
    return literal(series.column[:40]) + " (share)" * (series.sample is not None)


def beside_data(found: Fit) -> "Figure":
    shown = found.series[:MOST_PANELS]
    figure, axes = panels(len(shown), 2.4)
    for ax, series in zip(axes, shown, strict=True):
        floor = 0 if (series.observed >= 0).all() else -np.inf
        low = np.maximum(series.low, floor)
        if len(series.t) < 6:
            ax.vlines(
                series.t, low, series.high, color=BLUE, alpha=0.25, linewidth=6, label="95% band"
            )
        else:
            ax.fill_between(
                series.t, low, series.high, color=BLUE, alpha=0.16, linewidth=0, label="95% band"
            )
        ax.plot(*series.curve, color=BLUE, label="best fit")
        _points(ax, series, series.t, series.observed)
        ax.set_title(_name(series), loc="left")
        ax.ticklabel_format(axis="y", scilimits=(-4, 9))
        _time_axis(ax, series, found)
    legend = {
        text: handle
        for ax in axes
        for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=4)
    return figure


def residuals(found: Fit) -> "Figure":
    shown = found.series[:6]
    figure = new_figure(0.5 + 2 * len(shown))
    for series, (left, right) in zip(
        shown, figure.subplots(len(shown), 2, squeeze=False, sharey="row"), strict=True
    ):
        for ax, x in ((left, series.t), (right, series.fitted)):
            ax.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
            ax.axhline(0, color=GREY, linewidth=0.8)
            _points(ax, series, x, series.residuals)
        left.set_title(_name(series), loc="left")
        left.set_ylabel("standard deviations")
        _time_axis(left, series, found)
        right.set_xlabel("fitted value")
        right.locator_params(axis="x", nbins=4)
    return figure


def profiles(found: Fit, estimates: Mapping[str, Estimate]) -> "Figure":
    """`estimates` is keyed by the title of each panel."""
    figure, axes = panels(len(estimates))
    for ax, (name, estimate) in zip(axes, estimates.items(), strict=True):
        values, rises = estimate.profile
        near = rises < 3 * found.rise
        ax.plot(values[near], rises[near], ".-", color=BLUE, markersize=4)
        ax.plot(estimate.value, 0, "o", color=BLACK, markersize=4, clip_on=False)
        ax.axhline(found.rise, color=VERMILION, linestyle="--", linewidth=1)
        if values[near].min() > 0 and values[near].max() > 30 * values[near].min():
            ax.set_xscale("log")
        else:
            ax.locator_params(axis="x", nbins=4)
        ax.set_ylim(-0.05 * found.rise, 1.6 * found.rise)
        ax.set_title(name, loc="left")
    figure.supylabel("rise in $-\\log L$", fontsize=9)
    return figure


def posterior(model: Model, found: Posterior) -> "Figure":
    """Each value's histogram on the diagonal, and the draws of each pair below it."""
    names = list(found.marginals)[:6]
    figure = new_figure(min(7.2, 1.2 + 1.7 * len(names)), min(7.2, 2 + 1.7 * len(names)))
    grid = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    for (i, j), ax in np.ndenumerate(grid):
        x, y = found.columns[names[j]][:2000], found.columns[names[i]][:2000]
        if j > i:
            ax.remove()
            continue
        if i == j:
            ax.hist(x, bins=30, color=BLUE)
            ax.set_yticks([])
        else:
            ax.plot(x, y, ".", color=BLUE, markersize=2, alpha=0.3, rasterized=True)
            ax.tick_params(labelleft=j == 0)
        ax.locator_params(axis="x", nbins=3)
        ax.set_xlabel(input_label(model, names[j], 0) * (i == len(names) - 1))
        ax.set_ylabel(input_label(model, names[i], 0) * (j == 0 and i > 0))
    return figure


def traces(model: Model, found: Posterior) -> "Figure":
    names = list(found.traces)[:MOST_PANELS]
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        walkers = found.traces[name]
        steps = np.linspace(found.steps // 3, found.steps, len(walkers))
        for walker, colour in zip(walkers.T, COLOURS, strict=False):
            ax.plot(steps, walker, color=colour, linewidth=0.5)
        ax.set_title(input_label(model, name, 0), loc="left")
    figure.supxlabel("step", fontsize=9)
    return figure
