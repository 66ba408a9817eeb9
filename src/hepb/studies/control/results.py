"""What `control` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from hepb.model.model import Model
from hepb.model.parts import ControlProblem
from hepb.model.result import Result
from hepb.solvers.program import Array
from hepb.studies.control.conditions import Conditions


@dataclass(frozen=True)
class Phase:
    """A stretch of time in which a control is at a bound, or between the two."""

    level: Literal["lower", "between", "upper"]
    begin: float
    end: float


@dataclass(frozen=True, eq=False)
class Plan:
    """One way to use the controls, which run straight between their values at the times `t`.

    `uses` names those that it chose; the others are off. `residual` is None if nothing was chosen,
    or if the plan is not `within_budget`. `infected` is the sum of the infected compartments.
    """

    name: str
    kind: Literal["none", "constant", "subset", "all"]
    uses: tuple[str, ...]
    objective: float
    spent: float | None
    within_budget: bool
    converged: bool
    residual: float | None
    t: Array
    controls: Mapping[str, Array]
    states: Mapping[str, Array]
    infected: Array | None


@dataclass(frozen=True, eq=False)
class Control(Result):
    """`plans` runs from no control to all together, whose values this result gives as its own.

    Unless `converged`, that plan is only the best found, and `doubt` says why. `shadow_price` is
    how far the objective falls for each further unit of budget. `check` is the objective of the
    same plan by another solver. `adjoints` are by compartment, at the times `t`.
    """

    _view: ClassVar[str] = "control"

    model: Model
    problem: ControlProblem
    plans: tuple[Plan, ...]
    adjoints: Mapping[str, Array]
    phases: Mapping[str, tuple[Phase, ...]]
    conditions: Conditions | None
    shadow_price: float | None
    iterations: int
    check: float | None
    doubt: str
    warnings: tuple[str, ...]

    @property
    def objective(self) -> float:
        return self.plans[-1].objective

    @property
    def converged(self) -> bool:
        return self.plans[-1].converged

    @property
    def residual(self) -> float | None:
        return self.plans[-1].residual

    @property
    def t(self) -> Array:
        return self.plans[-1].t

    @property
    def controls(self) -> Mapping[str, Array]:
        return self.plans[-1].controls

    @property
    def states(self) -> Mapping[str, Array]:
        return self.plans[-1].states
