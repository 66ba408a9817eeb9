"""The numbers that a claim can be about, for one set of values, each computed when first needed."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hepb.analysis.generation import Invasion, NoR0, invasion
from hepb.analysis.roots import endemic_roots
from hepb.analysis.sensitivity import indices, slopes
from hepb.analysis.stability import spectrum
from hepb.analysis.system import System, system_of
from hepb.model.errors import HepbError
from hepb.model.evaluate import evaluate
from hepb.model.expr import Expr, Name
from hepb.model.model import Model
from hepb.model.parts import Claim
from hepb.solvers.program import Array, parameter_array, program_of
from hepb.solvers.single import integrate


class Undefined(Exception):
    """The claimed quantity does not exist at these values. The argument says why."""


class Facts:
    """`times` are those that trajectory claims will ask for, so that one run serves them all."""

    def __init__(self, model: Model, times: Sequence[float] = ()) -> None:
        self.model = model
        self.times = sorted(set(times))
        self._changed: dict[Any, Facts] = {}
        self._states: dict[float, Array] = {}

    def changed(self, values: Mapping[str, float]) -> "Facts":
        """The same model at other values. Raises Undefined if they are impossible."""
        if not values:
            return self
        if (key := frozenset(values.items())) not in self._changed:
            try:
                self._changed[key] = Facts(self.model.with_values(values))
            except HepbError as error:
                raise Undefined(error.cause) from None
        return self._changed[key]

    @cached_property
    def system(self) -> System:
        try:
            return system_of(self.model)
        except HepbError as error:
            raise Undefined(error.cause) from None

    @cached_property
    def invasion(self) -> Invasion:
        try:
            return invasion(self.system)
        except NoR0 as reason:
            raise Undefined(str(reason)) from None

    @cached_property
    def indices(self) -> dict[str, float]:
        return indices(self.invasion, slopes(self.invasion))

    @cached_property
    def _endemic(self) -> Array:
        return endemic_roots(self.system).states

    def equilibria(self, subject: str) -> Sequence[Array]:
        """The states at which a claim on this subject is read."""
        if subject != "endemic":
            return [self.invasion.state]
        if not len(self._endemic):
            raise Undefined("there is no endemic state at these values")
        return list(self._endemic)

    def stabilities(self, subject: str) -> list[bool | None]:
        system = self.system
        jacobians = [system.rates.jacobian(0, x, system.p) for x in self.equilibria(subject)]
        return [spectrum(system.whole.reduce(jacobian))[1] for jacobian in jacobians]

    def readings(self, claim: Claim) -> list[tuple[float, dict[str, float]]]:
        """The computed value, and the values of the names in the claim's formula.

        There is one reading for each endemic state, and otherwise just one.
        """
        found = []
        if claim.subject == "trajectory":
            model, t = self.model.without_cumulatives(), claim.time or 0.0
            points = [self._state_at(model, t)]
        else:
            model, t, points = self.system.model, 0.0, list(self.equilibria(claim.subject))
        wanted = {claim.name or ""} if claim.subject != "index" else set()
        wanted |= self.model.needed_by(claim.expected) if claim.expected else set()
        moving = sorted(wanted & self.model.varying)
        if lost := [name for name in moving if name not in model.varying]:
            raise Undefined(f"{lost[0]} keeps rising, so it has no equilibrium value")
        lifted = model.without_cumulatives()
        for x in points:
            y = np.pad(x, (0, len(lifted.states) - len(x)), constant_values=np.nan)
            values = program_of(lifted, map(Name, moving))(t, y, parameter_array(lifted))
            known = {name: float(value) for name, value in self.model.constants.items()}
            known |= dict(zip(moving, values.tolist(), strict=True))
            if "R0" in wanted and "R0" not in known:
                known["R0"] = self.invasion.value
            if np.isnan(value := self._subject(claim, known)):
                raise Undefined(f"{claim.name} has no value there")
            found.append((value, known))
        return found

    def _subject(self, claim: Claim, known: dict[str, float]) -> float:
        if claim.subject == "R0":
            return self.invasion.value
        if claim.subject == "index":
            return self.indices.get(claim.name or "", np.nan)
        return known[claim.name or ""]

    def _state_at(self, lifted: Model, t: float) -> Array:
        if t not in self._states:
            times = self.times if t in self.times else [t]
            try:
                self._states |= zip(times, integrate(lifted, np.array(times)).states, strict=True)
            except HepbError as error:
                raise Undefined(error.cause) from None
        return self._states[t]


def printed_value(expr: Expr, known: Mapping[str, float]) -> float:
    """NaN if the formula has no value."""
    try:
        return float(evaluate(expr, known))
    except HepbError:
        return np.nan
