"""The small records that a model is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from hepb.model.errors import Place
from hepb.model.expr import Expr
from hepb.model.frozen import FrozenDict

DISTRIBUTIONS = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "beta": ("a", "b"),
    "gamma": ("shape", "scale"),
}


@dataclass(frozen=True)
class Range:
    """`~ uniform(0.02, 0.08)`. DISTRIBUTIONS names the arguments of each kind."""

    kind: str
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.kind}({', '.join(f'{value:.15g}' for value in self.arguments)})"

    def fault(self) -> str | None:
        """What makes these arguments impossible, if anything does."""
        first, last = self.arguments[0], self.arguments[-1]
        if self.kind in ("uniform", "loguniform", "triangular"):
            if first >= last or sorted(self.arguments) != list(self.arguments):
                return "its limits must rise from left to right"
        elif last <= 0:
            return f"its {DISTRIBUTIONS[self.kind][-1]} must be positive"
        if self.kind in ("loguniform", "beta", "gamma") and first <= 0:
            return "its arguments must be positive"
        return None


@dataclass(frozen=True)
class Parameter:
    """A number, or arithmetic on numbers. `expr` is None while the file says `?`.

    `fixed` marks a value set by a scenario or by the user: it is not drawn from its range.
    """

    expr: Expr | None
    range: Range | None = None
    fixed: bool = False


@dataclass(frozen=True)
class Flow:
    """People moving at `rate`. None, at either end, is outside the model."""

    source: str | None
    target: str | None
    rate: Expr


@dataclass(frozen=True)
class Claim:
    """A printed result, to be checked.

    `subject` says what is claimed and `name` of which quantity. `relation` is `=`, `<` or `>`,
    or `stable` or `unstable`, where `expected` is then an optional condition on R0.
    `last_digit` is the unit of the last printed digit of a number, and None for a formula.
    """

    text: str
    subject: Literal["R0", "trajectory", "endemic", "disease-free", "index"]
    name: str | None
    relation: str
    expected: Expr | None
    last_digit: Fraction | None = None
    tolerance: float | None = None
    time: float | None = None
    settings: Mapping[str, float] = field(default_factory=FrozenDict)
    label: str = ""
    place: Place | None = field(default=None, compare=False)


@dataclass(frozen=True)
class ControlProblem:
    """The `[control]` section. `budget` bounds the integral of `spending`."""

    until: float
    bounds: Mapping[str, tuple[float, float]]
    minimize: Expr
    terminal: Expr | None = None
    spending: Expr | None = None
    budget: float | None = None
    note: str = ""
    places: Mapping[str, Place] = field(default_factory=FrozenDict, compare=False)


@dataclass(frozen=True)
class Economics:
    """The `[economics]` section. `cost` and `burden` are amounts per unit of time."""

    until: float
    discount: float
    cost: Expr
    burden: Expr
    note: str = ""
    strategies: tuple[str, ...] = ()
    places: Mapping[str, Place] = field(default_factory=FrozenDict, compare=False)
