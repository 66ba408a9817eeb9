"""Controls over time, and what they do to the compartments."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hepb.model.latex import name_latex
from hepb.report.figures.frontier import footnote
from hepb.report.figures.runs import MOST_PANELS
from hepb.report.figures.style import BLACK, GREY, label, line_style, panels, time_label
from hepb.solvers.program import Array
from hepb.studies.control import Control, Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SUBSETS = 6


def _legend(plan: Plan, controls: int) -> str:
    if plan.kind in ("none", "constant"):
        name = plan.name
    elif plan.kind == "all":
        name = "optimal" if plan.converged else "best found"
        name += ", all controls" * (controls > 1)
    else:
        name = ", ".join(f"${name_latex(control)}$" for control in plan.uses) + " only"
    if not plan.within_budget:
        return f"{name} (over budget)"
    return name if plan.converged else f"{name} (not converged)"


def _shown(found: Control) -> list[tuple[Plan, dict[str, Any]]]:
    """Each plan keeps its style in every figure. Of many subsets, the smallest are drawn."""
    idle, constant, *subsets, best = found.plans
    styles = [
        (idle, {"color": GREY, "linewidth": 1.2}),
        (constant, {"color": GREY, "linewidth": 1.2, "linestyle": "--"}),
        *((plan, line_style(i + 1) | {"color": line_style(i)["color"]})
          for i, plan in enumerate(subsets[:_MOST_SUBSETS])),
        (best, {"color": BLACK, "linewidth": 1.9}),
    ]  # fmt: skip
    return [(p, style | {"label": _legend(p, len(found.controls))}) for p, style in styles]


def _compared(
    found: Control, titles: Sequence[str], line: Callable[[Plan, int], Array | None]
) -> tuple["Figure", list[Any]]:
    figure, axes = panels(min(len(titles), MOST_PANELS))
    figure.set_figheight(figure.get_figheight() + 0.6)
    handles = {}
    for i, ax in enumerate(axes):
        for order, (plan, style) in enumerate(_shown(found)):
            if (values := line(plan, i)) is not None:
                (handles[order],) = ax.plot(plan.t, values, **style)
        ax.set_title(titles[i], loc="left")
        ax.set_xlabel(time_label(found.model))
        ax.margins(x=0.01)
    lines = [handles[order] for order in sorted(handles)]
    figure.legend(handles=lines, loc="outside lower center", ncols=3 if len(lines) > 5 else 5)
    return footnote(figure, found.problem.note), axes


def controls_figure(found: Control, kinds: Sequence[str]) -> "Figure":
    names = list(found.controls)

    def line(plan: Plan, i: int) -> Array | None:
        return plan.controls[names[i]] if plan.kind in kinds and names[i] in plan.uses else None

    titles = [label(found.model, name, 34 if len(names) < 3 else 20) for name in names]
    figure, axes = _compared(found, titles, line)
    for ax, name in zip(axes, names, strict=False):
        limits = ax.get_ylim()
        reach = limits[1] - limits[0]
        for bound in found.problem.bounds[name]:
            # A far bound would flatten the curve.
            if limits[0] - reach <= bound <= limits[1] + reach:
                ax.axhline(bound, color=GREY, linewidth=0.6, linestyle=":")
    return figure


def infected_figure(found: Control) -> "Figure":
    return _compared(found, ["infected"], lambda plan, _: plan.infected)[0]


def compartments(found: Control) -> dict[str, list[str]]:
    """What each panel adds up: one compartment, or with strata all that were split from one."""
    split = {name: list(parts.values()) for name, parts in found.model.strata.items()}
    totals = {name: parts for name, parts in split.items() if parts[0] in found.states}
    return totals or {name: [name] for name in found.states}


def states_figure(found: Control) -> "Figure":
    names, parts = zip(*compartments(found).items(), strict=True)
    titles = [label(found.model, name, 28) for name in names]
    return _compared(found, titles, lambda p, i: np.sum([p.states[s] for s in parts[i]], 0))[0]


def adjoints_figure(found: Control) -> "Figure":
    names = list(found.adjoints)
    titles = [f"adjoint of ${name_latex(name)}$" for name in names]
    return _compared(
        found, titles, lambda plan, i: found.adjoints[names[i]] if plan.kind == "all" else None
    )[0]
