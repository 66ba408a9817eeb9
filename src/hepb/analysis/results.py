"""What `analyze` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Literal

from hepb.analysis.checks import Check
from hepb.analysis.linearisation import Linearisation
from hepb.analysis.r0_formula import Derivation
from hepb.analysis.thresholds import Threshold
from hepb.model.errors import HepbError
from hepb.model.expr import Expr
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.result import Result
from hepb.solvers.horizon import plotting_times
from hepb.solvers.program import Array
from hepb.solvers.simulation import Simulation, trajectories


@dataclass(frozen=True, eq=False)
class ReproductionNumber:
    """`value` is None if the model has no R0, and `reason` then says why.

    `formula` is in the model language and in parameters only; it and `latex` are None if no closed
    form was found. `routes` gives the part of R0 that each compartment causes, if R0 is their sum.
    """

    value: float | None
    formula: str | None = None
    latex: str | None = None
    reason: str | None = None
    routes: Mapping[str, float] = field(default_factory=FrozenDict)
    new_infections: Mapping[str, Expr] = field(default_factory=FrozenDict, repr=False)
    matrices: tuple[Array, Array, Array] | None = field(default=None, repr=False)
    derivation: Derivation | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`stable` is None if the linearisation cannot decide. Conserved totals are removed first.

    `totals` adds up each compartment over the strata, if there are any. `formulas` is empty if
    no closed form was found. Each is in the model language, in parameters and in the states
    before it.
    """

    kind: Literal["disease-free", "endemic"]
    state: Mapping[str, float]
    stable: bool | None
    eigenvalues: tuple[complex, ...]
    totals: Mapping[str, float]
    formulas: Mapping[str, str] = field(repr=False)
    forms: Mapping[str, Expr] = field(repr=False)
    linearisation: Linearisation = field(repr=False)


@dataclass(frozen=True, eq=False)
class Analysis(Result):
    """`equilibria_complete` says that there are proved to be no other non-negative equilibria.

    `r0_with_births` counts infected births as new infections, where `r0` does not. If
    `proportions`, the population has no steady size and the states are shares of it. `notes` say
    how the model was read and what does not apply to it.
    """

    _view: ClassVar[str] = "analysis"

    model: Model
    r0: ReproductionNumber
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    balance: Expr = field(repr=False)
    infected: tuple[str, ...] = ()
    r0_with_births: ReproductionNumber | None = None
    equilibria: tuple[Equilibrium, ...] = ()
    equilibria_complete: bool = False
    sensitivity: Mapping[str, float] = field(default_factory=FrozenDict)
    thresholds: Mapping[str, Threshold] = field(default_factory=FrozenDict)
    proportions: bool = False
    analysed: Model | None = field(default=None, repr=False)
    family: bool = field(default=False, repr=False)
    r0_name: str = field(default="R0", repr=False)
    where: Mapping[str, Expr] = field(default_factory=FrozenDict, repr=False)
    index_formulas: Mapping[str, Expr] = field(default_factory=FrozenDict, repr=False)
    endemic_forms: Mapping[str, Expr] = field(default_factory=FrozenDict, repr=False)
    until: float | None = field(default=None, repr=False)
    held_at: float | None = field(default=None, repr=False)

    @property
    def verdict(self) -> str:
        """What R0 and the equilibria mean, in a sentence."""
        if self.held_at is None:
            return self._meaning()
        return f"If the rates stayed as at t = {self.held_at:g}: {self._meaning()}"

    def _meaning(self) -> str:
        endemic = [e for e in self.equilibria if e.kind == "endemic"]
        stable = any(e.stable for e in endemic)
        if (value := self.r0.value) is None:
            return f"{self.r0.reason}{' There is a stable endemic state.' * stable}"
        if abs(value - 1) < 1e-11:
            return "The model is at the threshold." + " A large outbreak can persist." * stable
        if value == 0 and not endemic:
            return "No one can be infected at the disease-free state."
        if value < 1 and stable:
            return "A few cases die out, but a large outbreak persists at a stable endemic state."
        if value < 1 and endemic:
            return "A few cases die out, but endemic states exist, so a large outbreak may persist."
        if value < 1:
            share = "The infected share of the population" if self.proportions else "The infection"
            if self.equilibria_complete:
                return f"{share} dies out." if not self.proportions else f"{share} falls to zero."
            return "A few cases die out, and a numerical search found no endemic state."
        if stable:
            return "The infection persists."
        if endemic:
            return "The infection spreads, but no endemic state is stable, so it may come in waves."
        if self.family and all(flow.source for flow in self.model.flows):
            return "An outbreak spreads. With no endemic state to settle at, it then burns out."
        none = (
            "There is no endemic equilibrium"
            if self.equilibria_complete
            else "No endemic state was found"
        )
        return f"The infection spreads. {none}; simulate to see where it leads."

    @cached_property
    def trajectory(self) -> Simulation | str:
        """A run for the report's figure, or why there is none. Computed when first asked for.

        A model with no start begins at its disease-free state, with 0.1% infected.
        """
        model = self.model
        if not model.start and self.equilibria and self.infected:
            state = self.equilibria[0].state
            seed = 1e-3 * (sum(state.values()) or 1) / len(self.infected)
            model = model.with_values(
                {f"{s}(0)": state.get(s, 0) + seed * (s in self.infected) for s in model.states}
            )
        try:
            return trajectories(model, plotting_times(model, self.until, self.infected))
        except HepbError as error:
            return error.cause
