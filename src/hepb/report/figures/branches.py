"""Bifurcation diagrams."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from hepb.analysis.bifurcation import Bifurcation
from hepb.model.latex import name_latex
from hepb.report.figures.runs import MOST_PANELS
from hepb.report.figures.style import BLUE, GREY, VERMILION, label, new_figure, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINES = {1: ("stable", BLUE, "-"), 0: ("unstable", VERMILION, "--"), -1: ("undecided", GREY, ":")}
_POINTS = {"transcritical": ("transcritical", "o"), "fold": ("fold", "s"), "hopf": ("Hopf", "D")}


def _draw(ax: Any, result: Bifurcation, states: Sequence[str]) -> None:
    for branch in result.branches:
        level = np.sum([branch.states[state] for state in states], axis=0)
        # A bifurcation point is undecided itself, so a segment takes the verdict of its other end.
        known = np.where(
            np.isin(branch.values.round(7), [round(p.value, 7) for p in result.points]),
            np.nan,
            branch.stable,
        )
        verdicts = np.nan_to_num(np.fmin(known[:-1], known[1:]), nan=-1)
        for verdict, group in groupby(range(len(verdicts)), key=verdicts.__getitem__):
            segments = list(group)
            word, colour, dashes = _LINES[int(verdict)]
            part = slice(segments[0], segments[-1] + 2)
            if verdict >= 0 or len(segments) > 2:
                ax.plot(
                    branch.values[part], level[part], dashes, color=colour, label=word, linewidth=2
                )
    for point in result.points:
        word, marker = _POINTS[point.kind]
        level = sum(point.state[state] for state in states)
        ax.plot(
            point.value, level, marker, color="white", markeredgecolor="black", label=word, zorder=5
        )
    ax.set_xlim(*result.limits)


def _legend(figure: "Figure", ax: Any) -> None:
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    columns = len(handles) if len(handles) <= 5 else 4
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=columns)


def bifurcation_diagram(result: Bifurcation) -> "Figure":
    figure = new_figure(4, 6.2)
    ax = figure.add_subplot()
    states = result.infected or tuple(result.branches[0].states)
    if result.persists:
        ax.axvspan(
            *result.persists,
            color=GREY,
            alpha=0.12,
            linewidth=0,
            label=r"persists with $\mathcal{R}_0 < 1$",
        )
    _draw(ax, result, states)
    total = f"${' + '.join(map(name_latex, states))}$" if len(states) <= 5 else "all infected"
    ax.set(xlabel=label(result.model, result.parameter, 60), ylabel=f"{total} at equilibrium")
    _legend(figure, ax)
    return figure


def each_compartment(result: Bifurcation) -> "Figure":
    states = list(result.branches[0].states)[:MOST_PANELS]
    figure, axes = panels(len(states))
    for ax, state in zip(axes, states, strict=True):
        _draw(ax, result, [state])
        ax.set_title(label(result.model, state, 28), loc="left")
    figure.supxlabel(label(result.model, result.parameter, 60), fontsize=9)
    _legend(figure, axes[0])
    return figure
