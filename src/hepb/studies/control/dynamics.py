"""What any control costs, and how that changes with the control, in compiled code."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepb.model.calculus import gradient
from hepb.model.errors import ComputationError
from hepb.model.expr import TIME, Expr, Name, Op, add, mul, number
from hepb.solvers.ensemble import explicit
from hepb.solvers.ensemble.formulas import Scope
from hepb.solvers.ensemble.machine import compiled, compiled_driver
from hepb.solvers.ensemble.vectors import Function, module_text
from hepb.solvers.program import Array
from hepb.studies.control import layout as at
from hepb.studies.control.problem import Problem

RTOL = 1e-9
_STAGES = len(explicit.ERROR)
_MOST_STEPS = 200_000
_MOST_STORED = 20_000_000
# Stands for the infinite slope of a root at zero.
_STEEP = 1e30


@dataclass(frozen=True, eq=False)
class Path:
    """`controls` and `states` at the times `t`. Controls run straight from one to the next."""

    t: Array
    controls: Array
    states: Array
    running: float
    terminal: float
    spent: float

    @property
    def objective(self) -> float:
        return self.running + self.terminal


class Dynamics:
    """`backward` differentiates the latest call of `forward`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._n, self._m = n, m = len(problem.rates), len(problem.controls)
        self._library = compiled(_module(problem))
        self._drive = compiled_driver("hepb.studies.control", "stepper", "layout")
        self._table = np.concatenate([np.zeros(1 + 2 * m + 3 * n), problem.parameters])
        self._scheme, self._work = _scheme(), np.zeros((2 * _STAGES + 1) * n)
        self._steps = np.empty((min(_MOST_STEPS, _MOST_STORED // n) + 1, n + 3))
        self._settings = np.zeros(at.ATOL + n)
        self._settings[[at.RTOL, at.LONGEST]] = RTOL, problem.longest_step
        # An infection that all but dies out may return, so tiny values still need their digits.
        self._settings[at.ATOL :] = 1e-16 * (np.abs(problem.start).max() or 1.0)
        self._settings[-2:] = 1e-300
        self._terminal = problem.program(problem.terminal)
        self._latest: tuple[Array, Array, Array, int] | None = None

    def forward(self, t: Array, controls: Array) -> Path:
        problem = self.problem
        t, controls = np.array(t, float), np.array(controls, float, order="C")
        states = np.zeros((len(t), self._n))
        states[0, :-2] = problem.start
        taken = self._run(0, t, controls, states, states, controls)
        self._latest = t, controls, states, taken
        if taken < 0:
            raise self._failure(taken)
        end = np.concatenate([states[-1, :-2], controls[-1]])
        terminal = float(self._terminal(t[-1], end, problem.parameters)[0])
        if not math.isfinite(terminal):
            raise ComputationError(
                "the terminal cost has no value at the end",
                "Check it for a division by zero, or the logarithm of zero.",
                problem.section.places.get("terminal"),
            )
        running, spent = states[-1, -2:].tolist()
        return Path(t, controls, states[:, :-2], running, terminal, spent)

    def backward(self, weight: float, price: float) -> tuple[Array, Array]:
        """Of weight × objective + price × spending: the adjoints, followed by those two numbers,
        and the gradient by the controls. Both have a row for each time."""
        assert self._latest is not None
        t, controls, states, taken = self._latest
        adjoints, slopes = np.zeros_like(states), np.zeros_like(controls)
        if self.problem.section.terminal is not None:
            end = np.concatenate([states[-1, :-2], controls[-1]])
            by_states = self._terminal.jacobian(t[-1], end, self.problem.parameters)[0]
            adjoints[-1, :-2] = weight * by_states[: self._n - 2]
        adjoints[-1, -2:] = weight, price
        self._run(taken, t, controls, states, adjoints, slopes)
        return adjoints, slopes

    def _run(self, back: int, t: Array, u: Array, y: Array, adjoints: Array, slopes: Array) -> int:
        functions = map(self._library.address, ("rates", "pullback"))
        job: list[Any] = [
            *(back, self._table, *functions, self._n, self._m, self._scheme, self._settings),
            *(self._work, t, len(t), u, y, self._steps, len(self._steps) - 1, adjoints, slopes),
            _STAGES,
        ]
        fields = np.array([v if isinstance(v, int) else v.ctypes.data for v in job], np.int64)
        return self._drive(fields.ctypes.data)

    def _failure(self, fault: int) -> ComputationError:
        when = f"t = {self._settings[at.REACHED]:.6g}"
        if fault == at.TOO_MANY:
            return ComputationError(
                f"{len(self._steps) - 1:,} steps reach only {when}",
                "The model is too stiff for optimal control over this time, or an `if` on a "
                "compartment switches back and forth. Shorten `until`, lower the upper bounds, or "
                "slow the fastest rate.",
            )
        return ComputationError(
            f"the solution blows up, or a rate or a cost has no value, near {when}",
            "Check the equations and the costs at the bounds of each control, and narrow them.",
        )


def _scheme() -> Array:
    scheme = np.zeros((_STAGES + 2, _STAGES))
    for stage, weights in enumerate(explicit.STAGES, 1):
        scheme[stage, :stage] = weights
    scheme[-2, 1:], scheme[-1] = explicit.TIMES, explicit.ERROR
    return scheme


def _module(problem: Problem) -> str:
    """The rates, and a weighted sum of their derivatives, as the stepper calls them."""
    states, controls = problem.system.states, problem.controls
    n, m = len(problem.rates), len(controls)
    weights = [f"weight {i}" for i in range(n)]
    outputs = 1 + m + 2 * n
    rows = {name: outputs + n + m + i for i, name in enumerate(problem.system.values)}
    rows |= {name: i for i, name in enumerate((TIME, *controls, *states))}
    rows |= {name: 1 + m + n + i for i, name in enumerate(weights)}

    def function(name: str, definitions: Mapping[str, Expr], exprs: list[Expr]) -> Function:
        code = Function(name, 1, False)
        scope = Scope(code, definitions, lambda name: code.load(rows[name]))
        for i, value in enumerate(scope.values(exprs)):
            code.store(value, outputs + i)
        code.finish()
        return code

    definitions, pulled = _pullback(problem, weights)
    slopes = [pulled[s] for s in states] + [add(), add()] + [_finite(pulled[u]) for u in controls]
    return module_text(
        function("rates", problem.definitions, list(problem.rates)),
        function("pullback", definitions, slopes),
    )


def _pullback(problem: Problem, weights: list[str]) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Reverse differentiation, whose length grows only as the model's does."""
    inputs = (*problem.system.states, *problem.controls)
    moving = problem.system.depending_on(inputs)
    terms: defaultdict[str, list[Expr]] = defaultdict(list)

    def pull(expr: Expr, weight: str) -> None:
        for name, partial in gradient(expr, moving).items():
            terms[name].append(mul(Name(weight), partial))

    for rate, weight in zip(problem.rates, weights, strict=True):
        pull(rate, weight)
    definitions = dict(problem.definitions)
    for name, expr in reversed(list(problem.definitions.items())):
        if name in terms:
            definitions[f"weight of {name}"] = add(*terms[name])
            pull(expr, f"weight of {name}")
    return definitions, {name: add(*terms[name]) for name in inputs}


def _finite(slope: Expr) -> Expr:
    bounded = Op("min", (Op("max", (slope, number(-_STEEP))), number(_STEEP)))
    return Op("if", (Op("==", (slope, slope)), bounded, add()))
