"""The cost-effectiveness frontier, plane and acceptability curves."""

import textwrap
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from hepb.report.blocks import digits
from hepb.report.figures.style import GREY, line_style, literal, new_figure
from hepb.studies.economics.appraisal import Acceptability, Appraisal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 20
_MOST_DOTS = 1000
_MARKERS = "osD^vP<>Xh"


def footnote(figure: "Figure", note: str) -> "Figure":
    """A figure travels without its caption, so it carries the note on its numbers itself."""
    if note:
        wrapped = textwrap.fill(literal(note), 130, max_lines=3)
        figure.suptitle(wrapped, x=0.01, ha="left", fontsize=7.5, color=GREY)
    return figure


def _name(text: str) -> str:
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return " " + literal(textwrap.fill(text, 26, max_lines=2, placeholder="..."))


def _in_words(ax: Any) -> None:
    """Millions and billions go in the label: a small 1e10 at the axis's end is easily missed."""
    for axis in (ax.xaxis, ax.yaxis):
        reach = np.abs(axis.get_view_interval()).max()
        for size, word in ((1e6, "million"), (1e9, "billion"), (1e12, "trillion")):
            if size <= reach < 1000 * size:
                axis.set_major_formatter(lambda value, _, size=size: f"{value / size:g}")
                axis.set_label_text(f"{axis.get_label_text()}, in {word}s")


def _mark(index: int) -> dict[str, Any]:
    return {**line_style(index), "linestyle": "", "marker": _MARKERS[index % len(_MARKERS)]}


def frontier_figure(found: Appraisal, cost: str, effect: str, note: str) -> "Figure":
    figure = new_figure(3.8)
    ax = figure.add_subplot()
    line = found.frontier
    ax.plot([s.effect for s in line], [s.cost for s in line], color=GREY, linewidth=1.2)
    named = len(found.strategies) <= MOST_NAMED
    for i, s in enumerate(found.strategies):
        style = _mark(i if named else 0)
        style["markerfacecolor"] = style["color"] if s.on_frontier else "white"
        ax.plot(s.effect, s.cost, markersize=7, label=_name(s.name), **style)
    span = line[-1].effect - line[0].effect
    for low, high in pairwise(line):
        if high.icer is not None and high.effect - low.effect > span / 50:
            middle = ((low.effect + high.effect) / 2, (low.cost + high.cost) / 2)
            place: dict[str, Any] = {"textcoords": "offset points", "va": "top", "color": GREY}
            ax.annotate(digits(high.icer, 3), middle, (5, -3), fontsize=8, **place)
    ax.set(xlabel=literal(effect), ylabel=literal(cost))
    ax.margins(0.08)
    _in_words(ax)
    if named:
        figure.legend(loc="outside right center")
    return footnote(figure, note)


def plane_figure(found: Appraisal, cost: str, effect: str, note: str) -> "Figure":
    """Each draw's difference from the reference in the same draw."""
    figure = new_figure(3.8)
    ax = figure.add_subplot()
    x, y = (values - values[:, :1] for values in (found.effects, found.costs))
    for i, s in enumerate(found.strategies):
        style = _mark(i)
        if i:
            dots = x[:_MOST_DOTS, i], y[:_MOST_DOTS, i]
            ax.plot(*dots, markersize=2.5, markeredgewidth=0, alpha=0.35, rasterized=True, **style)
        mean = x[:, i].mean(), y[:, i].mean()
        ax.plot(
            *mean, markersize=7, markeredgecolor="black", zorder=3, label=_name(s.name), **style
        )
    for axis in (ax.axhline, ax.axvline):
        axis(0, color="black", linewidth=0.6)
    if found.willingness is not None:
        ax.axline((0, 0), slope=found.willingness, color=GREY, ls=":", label=" willingness to pay")
    ax.set(xlabel=literal(effect), ylabel=f"extra {literal(cost)}")
    _in_words(ax)
    if len(found.strategies) <= MOST_NAMED:
        figure.legend(loc="outside right center")
    return footnote(figure, note)


def acceptability_figure(found: Appraisal, curves: Acceptability, unit: str, note: str) -> "Figure":
    figure = new_figure(3.4)
    ax = figure.add_subplot()
    prices = curves.willingness
    for i in sorted(np.argsort(-curves.probability.max(axis=0), kind="stable")[:MOST_NAMED]):
        name = _name(found.strategies[i].name)
        ax.plot(prices, curves.probability[:, i], label=name, **line_style(int(i)))
    if found.willingness is not None:
        ax.axvline(found.willingness, color=GREY, linestyle=":", linewidth=1)
    ratios = [s.icer for s in found.frontier if s.icer]
    if ratios and min(ratios) < prices[-1] / 50:
        ax.set_xscale("log")
        ax.set_xlim(min(ratios) / 10, prices[-1])
    ax.set(xlabel=f"willingness to pay for each {literal(unit)}", ylim=(-0.02, 1.02))
    ax.set_ylabel("probability of being the best")
    ax.margins(x=0)
    figure.legend(loc="outside right center")
    return footnote(figure, note)
