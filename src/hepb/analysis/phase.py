"""Phase portraits: runs from many starts, seen in the plane of two compartments."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hepb.analysis.roots import disease_free_roots, endemic_roots, seeded
from hepb.analysis.stability import spectrum
from hepb.analysis.system import System, system_of
from hepb.model.errors import ComputationError, InputError
from hepb.model.frozen import FrozenDict
from hepb.model.infection import Terms
from hepb.model.model import Model
from hepb.model.result import Result
from hepb.solvers.horizon import settling_time
from hepb.solvers.program import Array, parameter_array, program_of
from hepb.solvers.simulation import checked_times
from hepb.solvers.single import integrate

_STARTS = [
    (1, 0.05),
    (1, 0.35),
    (1, 0.7),
    (0.8, 1),
    (0.5, 1),
    (0.2, 1),
    (0.02, 0.7),
    (0.02, 0.3),
    (0.3, 0.03),
    (0.65, 0.03),
    (0.5, 0.45),
]


@dataclass(frozen=True, eq=False)
class Portrait(Result):
    """Each of `runs` has the two `axes` as columns; the first is from the model's own start.

    `equilibria` holds (x, y, stable). If the two compartments fix all the others, `rates` holds
    x, y, dx/dt and dy/dt on a grid.
    """

    _view: ClassVar[str] = "phase"

    model: Model
    axes: tuple[str, str]
    t: Array
    runs: tuple[Array, ...]
    equilibria: tuple[tuple[float, float, bool | None], ...]
    warnings: tuple[str, ...]
    rates: Mapping[str, Array] = field(repr=False)


def phase(
    model: Model, x: str | None = None, y: str | None = None, *, until: float | None = None
) -> Portrait:
    """By default, the first susceptible compartment against the last infected one."""
    system = None if model.changes_in_time else system_of(model)
    shown = system.model if system else model
    susceptible, infected = (
        (system.split.susceptible, system.infected) if system else ((), model.infected)
    )
    y = shown.state_name(y) if y else (infected or shown.states)[-1]
    x = shown.state_name(x) if x else next((s for s in (*susceptible, *shown.states) if s != y), y)
    if x == y:
        raise InputError(
            "a phase portrait needs two different compartments", "Name them, as in S,I."
        )
    columns = [shown.states.index(x), shown.states.index(y)]
    steady = np.empty((0, len(shown.states)))
    if system:
        steady = np.vstack([disease_free_roots(system).states, endemic_roots(system).states])
        if len(steady) and not model.start:
            start = seeded(system, steady[0], 0.01).tolist()
            shown = shown.with_values(
                {f"{s}(0)": v for s, v in zip(shown.states, start, strict=True)}
            )
    end = settling_time(shown, [x, y]) if until is None else float(checked_times(until, shown)[0])
    t = np.unique(shown.start_time + (end - shown.start_time) * np.linspace(0, 1, 1500) ** 2)
    lifted = shown.without_cumulatives()
    first = integrate(lifted, t, rtol=1e-8).states
    top = 1.15 * np.vstack([first[:, columns], steady[:, columns]]).max(axis=0)
    top = np.where(top > 0, top, 1)
    runs, failed = [first[:, columns]], 0
    remainders, p = program_of(lifted, Terms(lifted).sums()), parameter_array(lifted)
    for start in _starts(system, first[0], columns, top):
        for _ in range(30):
            start[columns] *= 0.95 if (remainders(0, start, p) < 0).any() else 1
        try:
            runs.append(integrate(lifted, t, rtol=1e-8, start=start).states[:, columns])
        except (ComputationError, InputError):
            failed += 1
    warnings = [*model.warnings, *(system.warnings if system else ())]
    warnings += [f"{failed} runs failed and are not drawn."] * bool(failed)
    warnings += ["The axes are shares of the population."] * bool(system and system.growth)
    marks, rates = [], dict[str, Array]()
    if system:
        for state in steady:
            stable = spectrum(system.whole.reduce(system.rates.jacobian(0, state, system.p)))[1]
            marks.append((float(state[columns[0]]), float(state[columns[1]]), stable))
        with suppress(np.linalg.LinAlgError):
            rates = _plane(system, first[0], columns, np.vstack(runs).max(axis=0) * 1.05)
    return Portrait(model, (x, y), t, tuple(runs), tuple(marks), tuple(warnings), FrozenDict(rates))


def _starts(system: System | None, own: Array, columns: list[int], top: Array) -> Iterator[Array]:
    """Around the edge of the picture. Other compartments change only to keep conserved totals."""
    totals = [total for total, _ in system.whole.totals] if system else []
    for shares in _STARTS:
        start = own.copy()
        start[columns] = top * shares
        for total in totals if system else ():
            weights = np.array([float(total.weights.get(s, 0)) for s in system.model.states])  # type: ignore[union-attr]
            spare = [i for i in np.flatnonzero(weights).tolist() if i not in columns]
            room = weights @ (own - start) + weights[spare] @ start[spare]
            if room < 0 or not spare:
                start[spare] = 0
                start[weights != 0] *= (weights @ own) / (weights @ start)
            else:
                old = start[spare] if start[spare].any() else np.eye(len(spare))[-1]
                start[spare] = old * room / (weights[spare] @ old)
        yield start


def _plane(system: System, own: Array, columns: list[int], top: Array) -> dict[str, Array]:
    basis = system.whole.basis
    if basis.shape[1] != 2:
        return {}
    grid = np.stack(np.meshgrid(*(np.linspace(1e-6 * end, end, 120) for end in top)), axis=-1)
    states = own + (grid - own[columns]) @ (basis @ np.linalg.inv(basis[columns])).T
    rates = system.rates(0, states, system.p)[..., columns]
    rates[(states < 0).any(axis=-1)] = np.nan
    return {"x": grid[..., 0], "y": grid[..., 1], "dx": rates[..., 0], "dy": rates[..., 1]}
