"""Trajectories and phase portraits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hepb.model.latex import name_latex
from hepb.report.figures.style import (
    BLUE,
    label,
    line_style,
    literal,
    new_figure,
    panels,
    time_label,
)
from hepb.solvers.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 16


def each_alone(run: Simulation, names: Sequence[str]) -> "Figure":
    """One panel for each quantity, on its own scale, with a line for each scenario."""
    figure, axes = panels(len(names))
    runs = {run.model.scenario_name: run, **run.others}
    for ax, name in zip(axes, names, strict=True):
        for i, (scenario, other) in enumerate(runs.items()):
            if name in other.values:
                marker = "o" if len(other.t) < 15 else None
                ax.plot(
                    other.t,
                    other.values[name],
                    label=literal(scenario),
                    marker=marker,
                    **line_style(i),
                )
        ax.set_title(label(run.model, name, 28), loc="left")
        ax.margins(x=0.01)
    figure.supxlabel(time_label(run.model), fontsize=9)
    if run.others:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def by_stratum(run: Simulation, names: Sequence[str]) -> "Figure":
    """One panel for each total. Many strata are thin lines without a legend."""
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        parts = run.model.strata[name]
        for i, (stratum, part) in enumerate(parts.items()):
            few = {"label": literal(stratum), **line_style(i)}
            many = {"color": BLUE, "linewidth": 0.4, "label": None if i else "strata"}
            ax.plot(run.t, run.values[part], **(few if len(parts) <= 6 else many))
        ax.plot(run.t, run.values[name], color="black", linewidth=2.2, label="total")
        ax.set_title(label(run.model, name, 28), loc="left")
        ax.margins(x=0.01)
    figure.supxlabel(time_label(run.model), fontsize=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def together(run: Simulation, names: Sequence[str]) -> "Figure":
    """Every compartment on one linear and one logarithmic axis."""
    figure = new_figure(3.1)
    plain, logarithmic = figure.subplots(1, 2)
    for i, name in enumerate(names):
        values = run.values[name]
        plain.plot(run.t, values, label=f"${name_latex(name)}$", **line_style(i))
        logarithmic.plot(run.t, np.where(values > 0, values, np.nan), **line_style(i))
    if (top := max(float(run.values[name].max()) for name in names)) > 0:
        logarithmic.set_yscale("log")
        logarithmic.set_ylim(max(logarithmic.get_ylim()[0], 1e-7 * top), 2 * top)
    plain.set_title("linear scale", loc="left")
    logarithmic.set_title("logarithmic scale", loc="left")
    for ax in (plain, logarithmic):
        ax.set_xlabel(time_label(run.model))
        ax.margins(x=0.01)
    figure.legend(loc="outside right center")
    return figure
