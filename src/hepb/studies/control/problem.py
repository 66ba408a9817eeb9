"""A model's `[control]` section, checked and put in the form that the method needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hepb.model.errors import InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import SCHEDULES, TIME, ZERO, Expr, Name, Op, substitute, walk
from hepb.model.model import Model
from hepb.model.names import unused_name
from hepb.model.parts import ControlProblem, Parameter
from hepb.solvers.breaks import break_times, timing_of
from hepb.solvers.program import Array, Program, parameter_array
from hepb.solvers.single import check_start

# No name of a user's holds a space.
_GOALS = ("running cost", "spending rate", "terminal cost")


@dataclass(frozen=True, eq=False)
class Problem:
    """In `system` every control is a parameter, and every `cumulative` a state."""

    section: ControlProblem
    system: Model
    running: Expr
    spending: Expr
    terminal: Expr

    @property
    def controls(self) -> tuple[str, ...]:
        return tuple(self.section.bounds)

    @property
    def rates(self) -> tuple[Expr, ...]:
        """The right-hand sides, and then the two integrands."""
        return (*self.system.equations.values(), self.running, self.spending)

    @cached_property
    def definitions(self) -> Mapping[str, Expr]:
        """Those that the problem uses."""
        needed = self.system.needed_by(*self.rates, self.terminal)
        return {name: e for name, e in self.system.definitions.items() if name in needed}

    @cached_property
    def bounds(self) -> Array:
        """The lower bounds, and the upper."""
        return np.array(list(self.section.bounds.values())).T

    @property
    def off(self) -> Array:
        """A control that is not used rests at 0, or at the bound nearest to 0."""
        return np.clip(0.0, *self.bounds)

    @property
    def span(self) -> float:
        return self.section.until - self.system.start_time

    @cached_property
    def start(self) -> Array:
        return np.array(list(self.system.start_values().values()), float)

    @cached_property
    def parameters(self) -> Array:
        return parameter_array(self.system)

    @cached_property
    def _everything(self) -> Model:
        """To the search for breaks, integrands are rates and controls are states."""
        held = dict.fromkeys(self.controls, ZERO)
        goals = {_GOALS[0]: self.running, _GOALS[1]: self.spending}
        parameters = {n: p for n, p in self.system.parameters.items() if n not in held}
        equations = {**self.system.equations, **held, **goals}
        return replace(self.system, equations=equations, parameters=parameters)

    @cached_property
    def breaks(self) -> Array:
        return break_times(self._everything, self.system.start_time, self.section.until)

    @cached_property
    def longest_step(self) -> float:
        """A smooth pulse has no break to stop at, so steps stay short enough to notice it."""
        return self.span / 1000 if timing_of(self._everything).smooth else self.span

    def program(self, *outputs: Expr, more: tuple[str, ...] = ()) -> Program:
        """A function of the states, then the controls, then `more`; and of `parameters`."""
        unread = tuple(f"{n} in the file" if n in self.controls else n for n in self.system.values)
        variables = (*self.system.states, *self.controls, *more)
        return Program(variables, unread, tuple(self.definitions.items()), outputs)


def problem_of(model: Model) -> Problem:
    if (section := model.control) is None:
        raise InputError(
            "the model has no [control] section",
            "Add one, with your own names:\n    [control]\n    until: 20\n"
            "    controls: u in [0, 0.9]\n    minimize: 0.1 I + u^2",
        )
    goals = (section.minimize, section.spending or ZERO, section.terminal or ZERO)
    problem = _lifted(model, section, goals)
    _check_uses(problem)
    _check_start(problem)
    return problem


def _lifted(model: Model, section: ControlProblem, goals: tuple[Expr, ...]) -> Problem:
    kept = {n: e for n, e in model.definitions.items() if n not in section.bounds}
    middles = {name: sum(limits) / 2 for name, limits in section.bounds.items()}
    model = replace(
        model,
        parameters={**model.parameters, **dict.fromkeys(middles, Parameter(None))},
        definitions=kept,
    ).with_values(middles)
    needed = model.needed_by(*model.equations.values(), *model.start.values(), *goals)
    used = {name: expr for name, expr in kept.items() if name in needed}
    whole = replace(model, definitions=used | dict(zip(_GOALS, goals, strict=True)))
    whole = whole.without_cumulatives()
    taken = {*model.states, *model.parameters, *model.definitions}
    sums = whole.states[len(model.states) :]
    renamed = {name: Name(unused_name(f"Q{i + 1}", taken)) for i, name in enumerate(sums)}

    def tidied(exprs: Mapping[str, Expr]) -> dict[str, Expr]:
        return {renamed.get(n, Name(n)).name: substitute(e, renamed) for n, e in exprs.items()}

    definitions = tidied(whole.definitions)
    running, spending, terminal = (definitions.pop(goal) for goal in _GOALS)
    system = replace(
        whole,
        equations=tidied(whole.equations),
        definitions=definitions,
        start=tidied(whole.start),
        typed_flows=(),
    )
    return Problem(section, system, running, spending, terminal)


def _check_uses(problem: Problem) -> None:
    system, places = problem.system, problem.section.places
    schedules = [
        node
        for node in walk(*problem.rates, *problem.definitions.values())
        if isinstance(node, Op) and node.op in SCHEDULES
    ]
    at_one_time = {
        "the terminal cost": system.needed_by(problem.terminal),
        "a starting value": system.needed_by(*system.start.values()),
        "the time of a knot": system.needed_by(*(k for s in schedules for k in s.args[1::2])),
    }
    acting = system.needed_by(*problem.rates)
    for name in problem.controls:
        for where, used in at_one_time.items():
            if name in used:
                raise InputError(
                    f"the control `{name}` changes over time, so it cannot stand in {where}",
                    "Use a separate parameter there.",
                    places.get("terminal" if "terminal" in where else "controls"),
                )
        if name not in acting:
            raise InputError(
                f"the control `{name}` is in no equation and no cost",
                "Use it in an equation, or take it off this line.",
                places.get("controls"),
            )


def _check_start(problem: Problem) -> None:
    """Refuse a start at which a rate or a cost has no value."""
    system = problem.system
    values = {**system.constants, **system.start_values(), TIME: system.start_time}
    check_start(system)
    needed = system.needed_by(problem.running, problem.spending)
    try:
        for name, expr in problem.definitions.items():
            if name in needed:
                values[name] = evaluate(expr, values)
        for expr in (problem.running, problem.spending):
            evaluate(expr, values)
    except InputError as error:
        raise InputError(f"{error.cause} at the start", error.fix, error.place) from None
