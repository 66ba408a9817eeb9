"""A model made ready for analysis: its infected compartments, totals and steady-state equations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hepb.analysis.proportions import in_proportions, is_scale_free
from hepb.analysis.reduction import with_total_defined, without_counters, without_cumulative_outputs
from hepb.analysis.totals import Total, conserved_totals, sample_rates, typical_size
from hepb.model.errors import InputError, listing
from hepb.model.evaluate import evaluate
from hepb.model.expr import ONE, ZERO, Expr, Name, add, number, sub, substitute
from hepb.model.infection import Split, Terms, infer_infected, split_infections
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.solvers.program import Array, Program, parameter_array, program_of


@dataclass(frozen=True)
class Steady:
    """One equation for each state, all zero at an equilibrium.

    A conserved total stands in place of the rate of the state that it is solved for, so its zero
    eigenvalue never appears. The states in `empty` are held at zero.
    """

    model: Model
    totals: tuple[tuple[Total, Expr], ...]
    empty: tuple[str, ...] = ()

    @cached_property
    def equations(self) -> dict[str, Expr]:
        pinned = {total.solved_for: sub(total.of(), value) for total, value in self.totals}
        zeros, _ = emptied(self.model, self.empty)
        rates = {
            s: Name(s) if s in self.empty else substitute(e, zeros)
            for s, e in self.model.equations.items()
        }
        return rates | pinned

    @cached_property
    def program(self) -> Program:
        return program_of(self.model, self.equations.values())

    @cached_property
    def kept(self) -> NDArray[np.intp]:
        """The positions of the states that are free to move."""
        bound = {*self.empty, *(total.solved_for for total, _ in self.totals)}
        return np.flatnonzero([state not in bound for state in self.model.states])

    @cached_property
    def basis(self) -> Array:
        """How every state moves with the free ones."""
        states = self.model.states
        basis = np.eye(len(states))
        for total, _ in self.totals:
            basis[states.index(total.solved_for)] = [-total.weights.get(s, 0) for s in states]
        return basis[:, self.kept]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the equations are linear, so that a regular root is the only one."""
        x = typical_size(self.model) * np.random.default_rng(0).random((2, len(self.model.states)))
        x[:, np.isin(self.model.states, self.empty)] = 0
        p = 1.1 * parameter_array(self.model) + 0.01
        first, second = (self.reduce(self.program.jacobian(0, point, p)) for point in x)
        return bool(np.allclose(first, second, rtol=1e-12, atol=0))

    def reduce(self, jacobian: Array) -> Array:
        """The Jacobian of the free states alone."""
        rows = jacobian[..., self.kept, :]
        return rows @ self.basis if self.totals else rows[..., self.kept]


@dataclass(frozen=True)
class System:
    """`model` is what is analysed: the user's, less its counters, and perhaps in proportions.

    `healthy` is None when the infected compartments cannot stay empty. `growth` is N'/N if the
    model is in proportions. `healthy_start` is the start with the infected made susceptible.
    """

    model: Model
    infected: tuple[str, ...]
    split: Split
    whole: Steady
    healthy: Steady | None
    healthy_start: Mapping[str, Expr]
    growth: Expr | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @cached_property
    def sick(self) -> NDArray[np.intp]:
        """The positions of the infected states."""
        return np.flatnonzero(np.isin(self.model.states, self.infected))

    @cached_property
    def p(self) -> Array:
        return parameter_array(self.model)

    @cached_property
    def rates(self) -> Program:
        return program_of(self.model)

    def is_smooth_at(self, x: Array) -> bool:
        """Whether a trace of infection changes the rates only in proportion to itself."""
        trace = 1e-30 * (x.max() or 1) * np.isin(np.arange(len(x)), self.sick)
        return not (np.abs(self.rates(0, x + trace, self.p)[self.sick]) > 1e9 * trace.max()).any()

    @property
    def has_family(self) -> bool:
        """Whether the disease-free states form a continuum that the totals do not settle."""
        return self.healthy is not None and len(self.healthy.totals) > len(self.whole.totals)


def emptied(model: Model, empty: tuple[str, ...]) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The names that vanish with these states, and what is left of the varying definitions."""
    zeros: dict[str, Expr] = dict.fromkeys(empty, ZERO)
    left = {}
    for name, expr in model.definitions.items():
        if name in model.varying:
            left[name] = substitute(expr, zeros)
            if left[name] == ZERO:
                zeros[name] = left.pop(name)
    return zeros, left


def held_at(model: Model, at: float | None) -> tuple[Model, tuple[str, ...]]:
    """The model with its rates as they are at that time, and a sentence that says so."""
    if at is None:
        return model, ()
    if not math.isfinite(at):
        raise InputError(f"the time cannot be {at}", "Give a finite number.")
    return model.frozen_at(at), (f"The rates are held at their values at t = {at:g}.",)


def system_of(model: Model) -> System:
    if model.changes_in_time:
        raise InputError(
            "the rates change in time, so the model has no R0 and no equilibria",
            "Give the `cumulative` that a rate uses a fixed value with --set."
            if model.frozen_at(0).changes_in_time
            else "Hold the rates at one time with --at TIME, or give them fixed values with --set.",
        )
    model, total = with_total_defined(without_cumulative_outputs(model))
    terms = Terms(model)
    infected = model.infected or infer_infected(terms)
    split = split_infections(terms, infected)
    notes, warnings = [f"{total} is analysed as the sum of the others."] * bool(total), []
    if infected and not model.infected:
        notes.append(
            f"The infected compartments were inferred to be {listing(infected)}. "
            "A line `infected: ...` overrides this."
        )
    rank = {**dict.fromkeys(split.susceptible, 1), **dict.fromkeys(infected, 2)}
    order = sorted(model.states[::-1], key=lambda state: rank.get(state, 0))
    totals = conserved_totals(model, order)
    model, counters = without_counters(model, totals, {*infected, *split.susceptible})
    if counters:
        order = [state for state in order if state not in counters]
        notes.append(
            f"No rate depends on {listing(counters)}, so equilibria are those of the other "
            "compartments."
        )
    well = [state for state in order if state not in infected]
    invariant = bool(infected) and _stays_healthy(model, infected)
    healthy_totals = conserved_totals(model, well, infected) if invariant else []
    growth = None
    renewed = not healthy_totals or any(flow.source is None for flow in model.flows)
    if infected and well and not totals and renewed and is_scale_free(model):
        model, growth = in_proportions(model, spare=well[0])
        ones = {name: ONE for name, expr in model.definitions.items() if expr == ONE}
        new, births = (
            {s: substitute(e, ones) for s, e in part.items()} for part in (split.new, split.births)
        )
        split = replace(split, new=new, births=births)
        totals = conserved_totals(model, order, shares=True)
        healthy_totals = conserved_totals(model, well, infected, shares=True) if invariant else []
    pinned_by_start = max(len(totals), len(healthy_totals)) > (growth is not None)
    if pinned_by_start and not model.start:
        start = _assumed_start(terms, [*totals, *healthy_totals], split.susceptible)
        if growth is not None:
            start = dict.fromkeys(start, number(Fraction(1, len(start))))
        model = replace(model, start=start)
        assumed = listing(f"{s} = {to_text(v)}" for s, v in start.items())
        warnings.append(
            f"The results depend on the start, and none is given: {assumed} is assumed."
        )
    elif pinned_by_start:
        warnings += model.start_warnings()
    healthy_start = _made_susceptible(terms, model, infected)

    def steady(found: list[Total], start: Mapping[str, Expr], empty: tuple[str, ...]) -> Steady:
        return Steady(
            model, tuple((t, t.of(start) if pinned_by_start else ONE) for t in found), empty
        )

    healthy = steady(healthy_totals, healthy_start, infected) if invariant else None
    whole = steady(totals, model.start, ())
    return System(
        model, infected, split, whole, healthy, healthy_start, growth, (*notes,), (*warnings,)
    )


def _stays_healthy(model: Model, infected: tuple[str, ...]) -> bool:
    _, rates = sample_rates(model, 12, infected)
    return not (np.abs(rates[:, np.isin(model.states, infected)]) > 0).any()


def _assumed_start(
    terms: Terms, totals: list[Total], susceptible: tuple[str, ...]
) -> dict[str, Expr]:
    """Everyone susceptible: N of them if incidence is divided by a parameter N, else 1."""
    start: dict[str, Expr] = {}
    for total in totals:
        first = next((s for s in susceptible if s in total.weights), None)
        if first and start.keys().isdisjoint(total.weights):
            contacts = [
                p.term for p in terms.pieces if p.source == first and terms.is_meeting(p.term)
            ]
            divisors = [d for term in contacts for d in term.bottom if not terms.uses(d)]
            start[first] = next((d for d in divisors if isinstance(d, Name)), ONE)
    return start or {next(iter(totals[0].weights)): ONE}


def _made_susceptible(terms: Terms, model: Model, infected: tuple[str, ...]) -> dict[str, Expr]:
    """The start, with each infected person returned to the compartment that they came from."""
    sources: dict[str | None, list[str]] = {}
    for piece in terms.pieces:
        if piece.source:
            sources.setdefault(piece.target, []).append(piece.source)
    sick = set(infected)
    start = {s: model.start.get(s, ZERO) for s in model.states if s not in sick}
    sizes = {state: evaluate(expr, model.constants) for state, expr in start.items()}
    for state in infected:
        front, seen = [state], {state}
        while front and model.start.get(state, ZERO) != ZERO:
            front = [s for reached in front for s in sources.get(reached, ()) if s not in seen]
            seen.update(front)
            if homes := [s for s in front if s in start]:
                home = max(homes, key=sizes.__getitem__)
                start[home] = add(start[home], model.start[state])
                break
    return start
