"""An optimal control, beside simpler plans."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hepb.model.errors import listing
from hepb.model.names import greek_name
from hepb.report.blocks import (
    Answer,
    Block,
    Cell,
    Document,
    Figure,
    Heading,
    Inline,
    Paragraph,
    Sheet,
    Table,
    Text,
    digits,
    symbol,
)
from hepb.report.figures import plans as draw
from hepb.report.figures.runs import MOST_PANELS
from hepb.report.views.appraisal import noted
from hepb.report.views.model import described, heading_of, model_section, report_on
from hepb.report.views.pontryagin import condition_blocks, condition_data, problem_blocks
from hepb.studies.control import Control, Plan
from hepb.studies.control.results import Phase
from hepb.studies.control.search import TOLERANCE

_MOST_PHASES = 5
_MOST_DESCRIBED = 6


def _course(found: Control, name: str) -> Text:
    """What one control does over time, in words."""
    phases, (low, high) = found.phases[name], found.problem.bounds[name]
    lead: list[Inline] = [*described(found.model, name), ": "]
    if isinstance(lead[0], str):
        lead[0] = lead[0][:1].upper() + lead[0][1:]
    if len(phases) > _MOST_PHASES:
        return [*lead, f"it meets or leaves a bound {len(phases) - 1} times; see the figure."]
    parts = []
    for phase in phases:
        if phase.level == "between":
            level = _between(found, name, phase)
        else:
            level = digits(high if phase.level == "upper" else low)
        when = "over the whole time" if len(phases) == 1 else "until the end"
        parts.append(f"{level} {when if phase is phases[-1] else _until(found, phase.end)}")
    return [*lead, ", then ".join(parts) + "."]


def _between(found: Control, name: str, phase: Phase) -> str:
    inside = (found.t >= phase.begin) & (found.t <= phase.end)
    t, values = found.t[inside], found.controls[name][inside]
    rule = found.conditions and found.conditions.rules[name].kind
    if len(t) < 2:
        return "between its bounds"
    change, largest = values[-1] - values[0], np.abs(values).max()
    if rule == "quadratic" and np.abs(np.diff(values)).sum() < 1.001 * abs(change) > largest / 100:
        first, last = (digits(v * (abs(v) > largest / 1000), 2) for v in values[[0, -1]])
        return f"{'rising' if change > 0 else 'falling'} from {first} to {last}"
    return f"between its bounds (mean {digits(np.trapezoid(values, t) / np.ptp(t), 3)})"


def _until(found: Control, time: float) -> str:
    places = max(0, 3 - int(np.log10(found.problem.until - found.model.start_time) // 1))
    return f"until t = {digits(round(time, places), 12)}"


def _answer(found: Control) -> Answer:
    idle, best = found.plans[0], found.plans[-1]
    against = f"{digits(idle.objective)} with no control"
    if not found.converged:
        words = f"The best plan found has J = {digits(best.objective)}, against {against}."
        return Answer("Not converged", [words, found.doubt])
    sentences: list[Text] = [f"This is the optimal plan, against {against}."]
    sentences += [_course(found, name) for name in list(found.controls)[:_MOST_DESCRIBED]]
    if best.spent is not None:
        spent = (
            f"It spends {digits(best.spent)} of the budget of {digits(found.problem.budget or 0)}"
        )
        worth = f"Each further unit would lower J by about {digits(found.shadow_price or 0, 3)}."
        sentences.append(f"{spent}. {worth}" if found.shadow_price else f"{spent}.")
    return Answer(f"J = {digits(best.objective, 7)}", sentences)


def _plan_name(plan: Plan) -> str:
    if plan.kind in ("subset", "all"):
        names = " + ".join(map(greek_name, plan.uses)) if len(plan.uses) < 7 else "all controls"
        return names + " only" * (plan.kind == "subset")
    held = {name: float(values[0]) for name, values in plan.controls.items()}
    if len(held) > 3 or (plan.kind == "none" and not any(held.values())):
        return plan.name
    return (
        f"{plan.name} ({', '.join(f'{greek_name(n)} = {digits(v, 3)}' for n, v in held.items())})"
    )


def _status(plan: Plan) -> str:
    if not plan.within_budget:
        return "over budget"
    return "" if plan.kind == "none" else "converged" if plan.converged else "not converged"


def _plan_table(found: Control) -> Table:
    idle, budgeted = found.plans[0].objective, found.problem.budget is not None
    rows: list[list[Cell]] = [
        [
            _plan_name(plan),
            plan.objective,
            round(100 * (1 - plan.objective / idle), 2) if idle > 0 else None,
            *[plan.spent] * budgeted,
            None if plan.residual is None else float(f"{plan.residual:.0e}"),
            _status(plan),
        ]
        for plan in found.plans
    ]
    headers = ["Plan", "J", "Saved (%)", *["Spent"] * budgeted, "Residual", "Status"]
    return Table(headers, rows, f"The best plan of each kind. {found.problem.note}".strip())


def _singular(found: Control) -> Iterator[Block]:
    rules = found.conditions.rules if found.conditions else {}
    names = [
        greek_name(name)
        for name, rule in rules.items()
        if rule.kind == "linear" and any(phase.level == "between" for phase in found.phases[name])
    ]
    if names and found.converged:
        yield Paragraph(
            f"Between its bounds, {listing(names)} is on a singular arc. J is accurate there, but "
            "the control is less so: small spikes at the ends of the arc come from the mesh."
        )


def _convergence(found: Control) -> Paragraph:
    check = "failed" if found.check is None else f"gives J = {digits(found.check, 7)}"
    verdict = "The plan meets" if found.converged else "The plan is not shown to meet"
    return Paragraph(
        f"{verdict} Pontryagin's conditions: the residual is {digits(found.residual or 0, 2)} "
        f"(limit {TOLERANCE:g}) after {found.iterations:,} iterations. A second integrator "
        f"{check}. The conditions are necessary; they do not prove that no distant plan is better."
    )


def summary(found: Control) -> list[Block]:
    return [
        heading_of(found.model),
        _answer(found),
        *problem_blocks(found),
        _plan_table(found),
        _convergence(found),
        *_singular(found),
    ]


def _figures(found: Control) -> Iterator[Block]:
    def first(count: int, what: str) -> str:
        return f" The first {MOST_PANELS} of {count} {what} are drawn." * (count > MOST_PANELS)

    some_controls = first(len(found.controls), "controls")
    some_states = first(len(found.states), "compartments")
    which = "optimal controls" if found.converged else "best controls found (not converged)"
    yield Figure(
        "controls",
        f"The {which}, and the best constant ones. Dotted lines are bounds.{some_controls}",
        lambda: draw.controls_figure(found, ("constant", "all")),
    )
    if any(plan.kind == "subset" for plan in found.plans):
        yield Figure(
            "subsets",
            "Each control, when only some of them are used.",
            lambda: draw.controls_figure(found, ("subset", "all")),
        )
    if found.plans[-1].infected is not None:
        caption = "The sum of the infected compartments under each plan."
        yield Figure("infected", caption, lambda: draw.infected_figure(found))
    caption = f"The compartments under each plan{', added over strata' * bool(found.model.strata)}."
    caption += first(len(draw.compartments(found)), "compartments")
    yield Figure("states", caption, lambda: draw.states_figure(found))
    yield Figure(
        "adjoints",
        ["The adjoints: what one more in a compartment adds to ", symbol("J"), f".{some_states}"],
        lambda: draw.adjoints_figure(found),
    )


def document(found: Control) -> Document:
    blocks = [
        _answer(found),
        Heading("The problem"),
        *problem_blocks(found),
        Heading("Plans compared"),
        _plan_table(found),
        *_singular(found),
        *_figures(found),
        *condition_blocks(found),
        Heading("Method"),
        Paragraph(
            "Each control runs straight between the nodes of a mesh, which is refined where the "
            "Hamiltonian is furthest from its minimum. L-BFGS-B chooses the values at the nodes, "
            "from several starts, with gradients from the adjoint of a Dormand-Prince solver. The "
            "residual is the integral of the Hamiltonian's excess over its minimum, as a share "
            "of J."
        ),
        _convergence(found),
        *model_section(found.model),
    ]
    topic = "Optimal control" if found.converged else "Search for an optimal control, not converged"
    return report_on(found.model, topic, blocks, found.warnings, "controls")


def _plan_data(plan: Plan) -> dict[str, Any]:
    keys = ("name", "kind", "uses", "objective", "spent", "within_budget", "converged", "residual")
    return {key: getattr(plan, key) for key in keys}


def sheets(found: Control) -> Mapping[str, Sheet]:
    rows = [_plan_data(plan) | {"uses": " ".join(plan.uses)} for plan in found.plans]
    trajectories = {
        "plan name": [plan.name for plan in found.plans for _ in plan.t],
        "t": np.concatenate([plan.t for plan in found.plans]),
    }
    for name in (*found.controls, *found.states):
        columns = [{**plan.controls, **plan.states}[name] for plan in found.plans]
        trajectories[name] = np.concatenate(columns)
    tables: dict[str, dict[str, Any]] = {
        "controls": {"t": found.t, **found.controls, **found.states},
        "plans": {key: [row[key] for row in rows] for key in rows[0]},
        "trajectories": trajectories,
        "adjoints": {"t": found.t, **found.adjoints},
    }
    note = (
        "Not converged: this plan is not optimal. " * (not found.converged)
    ) + found.problem.note
    return {name: noted(columns, note.strip()) for name, columns in tables.items()}


def data(found: Control) -> dict[str, Any]:
    budget = {
        "limit": found.problem.budget,
        "spent": found.plans[-1].spent,
        "shadow_price": found.shadow_price,
    }
    return {
        "objective": found.objective,
        "converged": found.converged,
        "residual": found.residual,
        "iterations": found.iterations,
        "note": found.problem.note,
        "budget": None if found.problem.budget is None else budget,
        "t": found.t,
        "controls": found.controls,
        "states": found.states,
        "adjoints": found.adjoints,
        "phases": {name: list(map(asdict, phases)) for name, phases in found.phases.items()},
        "plans": [_plan_data(p) | {"t": p.t, "controls": p.controls} for p in found.plans],
        "conditions": condition_data(found),
    }
