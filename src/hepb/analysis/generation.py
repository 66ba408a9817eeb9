"""R0 as a number, by the next-generation matrix (van den Driessche and Watmough 2002)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hepb.analysis.newton import solve_each
from hepb.analysis.roots import Roots, disease_free_roots
from hepb.analysis.stability import spectrum
from hepb.analysis.system import System
from hepb.model.errors import listing
from hepb.model.evaluate import evaluate
from hepb.model.expr import ZERO, Expr, add
from hepb.solvers.program import Array, Program, program_of


class NoR0(Exception):
    """The model has no R0. The argument says why, in a sentence."""


@dataclass(frozen=True)
class Generation:
    """The linearised infected equations as F - V, for one choice of the new infections."""

    system: System
    with_births: bool

    @cached_property
    def new(self) -> Mapping[str, Expr]:
        split = self.system.split
        births = split.births if self.with_births else {}
        sums = {s: add(split.new.get(s, ZERO), births.get(s, ZERO)) for s in self.system.infected}
        return {state: expr for state, expr in sums.items() if expr != ZERO}

    @cached_property
    def program(self) -> Program:
        """The new infections of each infected compartment, and then the whole rate of each."""
        model, infected = self.system.model, self.system.infected
        new = [self.new.get(state, ZERO) for state in infected]
        return program_of(model, [*new, *(model.equations[state] for state in infected)])

    @cached_property
    def entries(self) -> NDArray[np.intp]:
        """The positions, among the infected, of the compartments that new infections enter."""
        return np.flatnonzero([state in self.new for state in self.system.infected])

    def matrices(self, x: Array, p: Array) -> tuple[Array, Array]:
        """F and V at disease-free states."""
        jacobian = self.program.jacobian(0, x, p)[..., self.system.sick]
        F, J = np.split(jacobian, 2, axis=-2)
        V = F - J
        return F, np.where(np.abs(V) <= 4e-16 * np.abs(F), 0.0, V)

    def radius(self, x: Array, p: Array) -> Array:
        """The spectral radius of FV⁻¹; NaN where F is negative or V no non-singular M-matrix."""
        F, V = self.matrices(x, p)
        n = F.shape[-1]
        # A matrix with no positive entry off its diagonal is an M-matrix iff V⁻¹1 is positive.
        right = np.column_stack([np.ones(n), np.eye(n)[:, self.entries]])
        stays = solve_each(V, np.broadcast_to(right, (*V.shape[:-1], right.shape[1])))
        with np.errstate(invalid="ignore"):
            valid: Any = ((stays[..., 0] > 0) & np.isfinite(stays[..., 0])).all(axis=-1)
            valid &= ((V <= 0) | np.eye(n, dtype=bool)).all(axis=(-2, -1))
            valid &= ((F >= 0) & np.isfinite(F)).all(axis=(-2, -1))
            K = np.where(valid[..., None, None], F[..., self.entries, :] @ stays[..., 1:], 0)
        several = len(self.entries) > 1
        radii = np.abs(np.linalg.eigvals(K)).max(axis=-1) if several else K.sum(axis=(-2, -1))
        # A radius this large comes from a V that is singular but for rounding.
        return np.where(valid & bool(len(self.entries)) & (radii < 1e12), radii, np.nan)


@dataclass(frozen=True)
class Invasion:
    """R0, the disease-free state at which it holds, and the split that gave it."""

    generation: Generation
    state: Array
    value: float
    warnings: tuple[str, ...]

    @property
    def system(self) -> System:
        return self.generation.system


def reproduction_numbers(system: System, x: Array, p: Array) -> Array:
    """R0 at disease-free states, with infected births as new infections only where they must be."""
    values = Generation(system, with_births=False).radius(x, p)
    if system.split.births and np.isnan(values).any():
        return np.where(np.isnan(values), Generation(system, with_births=True).radius(x, p), values)
    return values


def invasion(system: System, healthy: Roots | None = None) -> Invasion:
    """Raises NoR0."""
    state, warnings = _disease_free_state(system, healthy or disease_free_roots(system))
    if not (system.split.new or system.split.births):
        raise NoR0(
            "No term brings new infections into an infected compartment. Check the line "
            "`infected:`, or name the terms in a line `new infections: ...`."
        )
    if not system.is_smooth_at(state):
        raise NoR0(
            "The rates jump or have no finite slope at the disease-free state, so F and V do not "
            "exist."
        )
    default = Generation(system, with_births=False)
    if not np.isnan(value := float(default.radius(state, system.p))):
        return Invasion(default, state, value, warnings)
    fallback = Generation(system, with_births=True)
    if np.isnan(value := float(fallback.radius(state, system.p))):
        raise NoR0(_failed_assumption(fallback, state))
    if system.split.new:
        warnings += (
            "Infected births outpace the exits from infection, so with them among the transitions "
            "V is no non-singular M-matrix and the usual formula is meaningless. They are counted "
            "as new infections here.",
        )
    return Invasion(fallback, state, value, warnings)


def healthy_start(system: System) -> Array:
    model = system.model
    start = [evaluate(system.healthy_start.get(s, ZERO), model.constants) for s in model.states]
    return np.array(start, float)


def _disease_free_state(system: System, healthy: Roots) -> tuple[Array, tuple[str, ...]]:
    if not system.infected:
        raise NoR0(
            "No compartment could be recognised as infected. Name them in a line such as "
            "`infected: E, I`."
        )
    if system.healthy is None:
        raise NoR0(
            "People enter an infected compartment even when no one is infected, so there is no "
            "disease-free state."
        )
    everyone = len(system.infected) == len(system.model.states)
    states = healthy.states if everyone else healthy.states[healthy.states.any(axis=1)]
    if not len(states):
        raise NoR0(
            "Without infection the population has no equilibrium other than being empty."
            if len(healthy.states)
            else "No disease-free equilibrium without a negative compartment "
            + ("exists." if healthy.complete else "was found.")
        )
    steady = system.healthy
    attracting = [
        x
        for x in states
        if spectrum(steady.reduce(system.rates.jacobian(0, x, system.p)))[1] is not False
    ]
    warnings = []
    if not attracting:
        warnings.append(
            "The disease-free state is unstable even without infection, so R0 is only the "
            "threshold for invading that state."
        )
    if len(candidates := attracting or list(states)) > 1:
        warnings.append(
            f"There are {len(candidates)} such disease-free states. R0 is that of the one nearest "
            "to the start."
        )
    start = healthy_start(system)
    return min(candidates, key=lambda x: float(np.linalg.norm(x - start))), tuple(warnings)


def _failed_assumption(generation: Generation, state: Array) -> str:
    F, V = generation.matrices(state, generation.system.p)
    if not (np.isfinite(F).all() and np.isfinite(V).all()):
        return "The rates have no derivative at the disease-free state, so F and V do not exist."
    if (F < 0).any():
        return "A rate of new infection is negative at these values. Check the signs and shares."
    if stuck := [
        s for s, exit in zip(generation.system.infected, V.diagonal(), strict=True) if exit <= 0
    ]:
        return (
            f"No one leaves {listing(stuck)}, so an infection lasts for ever and V is no "
            "non-singular M-matrix."
        )
    return (
        "V is no non-singular M-matrix: infection grows, or a flow is negative, even without new "
        "infections. Check the signs, and the lines `infected:` and `new infections:`."
    )
