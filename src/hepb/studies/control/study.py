"""Optimal control: every plan, the checks on the best, and its conditions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Literal

import numpy as np

from hepb.model.errors import HepbError, InputError, listing
from hepb.model.expr import Op, add
from hepb.model.frozen import FrozenDict
from hepb.model.infection import Terms, infer_infected
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.model.progress import Progress
from hepb.solvers.program import Array
from hepb.solvers.simulation import trajectories
from hepb.studies.control.conditions import derive
from hepb.studies.control.descent import Point
from hepb.studies.control.dynamics import Path
from hepb.studies.control.mesh import joined
from hepb.studies.control.optimality import crossed_switch, resampled
from hepb.studies.control.problem import Problem, problem_of
from hepb.studies.control.results import Control, Plan
from hepb.studies.control.schedules import phases_of, under_plan
from hepb.studies.control.search import TOLERANCE, Found, Search

MOST_FOR_EVERY_SUBSET = 5
MOST_FOR_EACH_ALONE = 12
_POINTS = 401


def control(model: Model, *, subsets: bool = True, progress: Progress | None = None) -> Control:
    """Solve the model's `[control]` section, and compare the answer with simpler plans.

    `subsets=False` leaves out the plans that use only some of the controls.
    """
    problem = problem_of(model)
    controls = problem.controls
    parts = _subsets(controls) if subsets else []
    found: dict[tuple[str, ...], Found] = {}

    def tick() -> None:
        if progress:
            progress(len(found), len(parts) + 1)

    search = Search(problem, tick)
    constant = search.constant(np.ones(len(controls), bool))
    for uses in (*parts, controls):
        known = [f.point.path for other, f in found.items() if set(other) < set(uses)]
        known += [constant.point.path] * (uses == controls)
        found[uses] = search.varying(np.isin(controls, uses), known)
    tick()
    best = found[controls]
    if best.residual is None:
        raise _infeasible(problem, best.point.path)
    planner = _Planner(model, search)
    plans = [planner.plan("none", (), Found(Point(search.idle), None))]
    plans.append(planner.plan("constant", controls, constant))
    plans += [planner.plan("subset", uses, found[uses]) for uses in parts]
    notes = list(_warnings(model, problem, plans, best, subsets))
    return _concluded(planner, plans, best, notes)


def _subsets(controls: tuple[str, ...]) -> list[tuple[str, ...]]:
    count = len(controls)
    largest = count - 1 if count <= MOST_FOR_EVERY_SUBSET else int(count <= MOST_FOR_EACH_ALONE)
    return [uses for size in range(largest) for uses in combinations(controls, size + 1)]


def _infeasible(problem: Problem, cheapest: Path) -> InputError:
    return InputError(
        f"the budget of {problem.section.budget:g} cannot be met: the cheapest plan found within "
        f"the bounds spends {cheapest.spent:.6g}",
        "Raise the budget, or widen the bounds of the controls.",
        problem.section.places.get("budget"),
    )


class _Planner:
    """Turns what the search found into plans, at enough times to draw them."""

    def __init__(self, model: Model, search: Search) -> None:
        self.model, self.search, self.problem = model, search, search.problem
        infected = model.infected or infer_infected(Terms(model))
        self._infected = [model.states.index(state) for state in infected]

    def dense(self, path: Path) -> Path:
        t = joined(path.t, np.linspace(path.t[0], path.t[-1], _POINTS))
        return self.search.dynamics.forward(t, resampled(t, path.t, path.controls))

    def plan(
        self,
        kind: Literal["none", "constant", "subset", "all"],
        uses: tuple[str, ...],
        found: Found,
    ) -> Plan:
        path, budget = self.dense(found.point.path), self.problem.section.budget
        settled = found.residual is not None and found.residual <= TOLERANCE
        path.t.flags.writeable = False
        return Plan(
            {"none": "no control", "constant": "best constant"}.get(kind, " + ".join(uses)),
            kind,
            uses,
            path.objective,
            None if budget is None else path.spent,
            budget is None or found.residual is not None or path.spent <= budget,
            kind == "none" or (settled and not crossed_switch(self.problem, path)),
            found.residual,
            path.t,
            _columns(self.problem.controls, path.controls),
            _columns(self.model.states, path.states),
            path.states[:, self._infected].sum(axis=1) if self._infected else None,
        )


def _columns(names: tuple[str, ...], table: Array) -> FrozenDict[str, Array]:
    columns = table[:, : len(names)].T.copy()
    columns.flags.writeable = False
    return FrozenDict(zip(names, columns, strict=True))


def _concluded(planner: _Planner, plans: list[Plan], best: Found, notes: list[str]) -> Control:
    problem, price = planner.problem, best.point.price
    plan, path = planner.plan("all", problem.controls, best), planner.dense(best.point.path)
    adjoints, _ = planner.search.dynamics.backward(1.0, price)
    point = np.hstack([path.states, path.controls, adjoints[:, :-2], adjoints[:, -1:]])
    check, remarks = _second_opinion(problem, plan)
    doubt = _doubt(problem, path, best, check, plans[0].objective)
    if doubt:
        remarks.insert(0, f"The plan is not shown to be optimal. {doubt}")
    return Control(
        planner.model,
        problem.section,
        (*plans, replace(plan, converged=not doubt)),
        _columns(problem.system.states, adjoints),
        FrozenDict(phases_of(problem, best.point.path)),
        derive(problem, path.t, point),
        None if problem.section.budget is None else price,
        best.point.iterations,
        check,
        doubt,
        (*remarks, *notes),
    )


def _second_opinion(problem: Problem, plan: Plan) -> tuple[float | None, list[str]]:
    """The plan's objective by the solver of `simulate`, with that solver's warnings."""
    total = add(Op("cumulative", (problem.running,)), problem.terminal)
    system = replace(problem.system, definitions={**problem.system.definitions, "the total": total})
    try:
        run = trajectories(under_plan(system, plan.t, plan.controls), plan.t[-1:], rtol=1e-9)
    except HepbError:
        return None, []
    return float(run.values["the total"][-1]), list(run.warnings)


def _doubt(problem: Problem, path: Path, best: Found, check: float | None, idle: float) -> str:
    if switch := crossed_switch(problem, path):
        return (
            f"It crosses the jump at `{to_text(switch, pretty=True)}`, which depends on a "
            "compartment, and the adjoint equations do not hold there. Use min, max or a smooth "
            "form such as I/(I + 1)."
        )
    if best.residual is None or not np.isfinite(best.residual):
        return (
            "The Hamiltonian has no finite value along it, as at the root of an empty compartment."
        )
    if best.residual > TOLERANCE:
        return (
            f"Its optimality residual is {best.residual:.2g}, above the limit of {TOLERANCE:g}. "
            "A cost that is concave in a control, or has a kink or a jump in it, can cause "
            "this. Use a smooth cost such as u^2, or add a small one to a linear cost."
        )
    size = max(abs(path.running) + abs(path.terminal), 1e-3 * abs(idle - path.objective))
    if check is None or not abs(check - path.objective) <= 1e-5 * size + 1e-12:
        other = "cannot solve the model" if check is None else f"gives the objective {check:.6g}"
        return f"A second integrator {other} under this plan. Try a shorter `until`."
    return ""


def _warnings(
    model: Model, problem: Problem, plans: list[Plan], best: Found, subsets: bool
) -> Iterator[str]:
    if ignored := [name for name in problem.controls if name in model.overrides]:
        yield f"The value set for {listing(ignored)} is not used: a control is chosen, not given."
    if unsettled := [plan.name for plan in plans if plan.within_budget and not plan.converged]:
        yield f"These plans did not converge, so better ones may exist: {listing(unsettled)}."
    if best.rival is not None:
        yield (
            f"Another start led to a different local minimum, near {best.rival:.4g}. The better "
            "one is shown, and there may be others."
        )
    if subsets and (count := len(problem.controls)) > MOST_FOR_EVERY_SUBSET:
        tried = "only each alone" if count <= MOST_FOR_EACH_ALONE else "none"
        yield f"{count} controls have too many subsets to try, so {tried} is compared."
    for plan in plans:
        floor = -1e-9 * max(np.abs(values).max() for values in plan.states.values())
        if below := [state for state, values in plan.states.items() if values.min() < floor]:
            yield f"The plan `{plan.name}` takes {listing(below)} below zero. Nothing is clipped."
