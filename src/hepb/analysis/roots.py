"""The non-negative equilibria of a system: proved complete where that can be done."""

from dataclasses import dataclass

import numpy as np

from hepb.analysis.algebra import WORK, Budget, NoClosedForm, Ratio, Ring, atoms
from hepb.analysis.elimination import nonnegative_roots
from hepb.analysis.newton import newton
from hepb.analysis.system import Steady, System, emptied
from hepb.analysis.totals import typical_size
from hepb.model.errors import HepbError
from hepb.model.evaluate import evaluate
from hepb.model.expr import Expr, Name, names
from hepb.model.model import Model
from hepb.solvers.program import Array
from hepb.solvers.single import integrate

_MOST_EXACT_STATES = 130
# With more unknowns than this, linear equations are solved in floating point.
_FEW = 12


@dataclass(frozen=True)
class Roots:
    """`states` has a row for each equilibrium. `complete` says that there are no others."""

    states: Array
    complete: bool


def disease_free_roots(system: System, work: int = WORK) -> Roots:
    if system.healthy is None:
        return Roots(np.empty((0, len(system.model.states))), complete=bool(system.infected))
    if len(system.healthy.kept) > _FEW and system.healthy.is_linear:
        start = np.where(np.isin(system.model.states, system.infected), 0.0, 1.0)
        if np.isfinite(root := newton(system.healthy.program, start[None], system.p)).all():
            return Roots(root[(root >= 0).all(axis=1)], complete=True)
    return _roots(system, system.healthy, work, infected=False)


def endemic_roots(system: System, near: Array | None = None, work: int = WORK) -> Roots:
    """Those with some infection. `near` is a disease-free state, to guide a numerical search."""
    # Groups that infect one another either reduce quickly or do not reduce at all.
    work //= 8 if system.model.strata else 1
    return _roots(system, system.whole, work, infected=system.healthy is not None, near=near)


def _roots(
    system: System, steady: Steady, work: int, *, infected: bool, near: Array | None = None
) -> Roots:
    try:
        found, complete = _exact(system, steady, work, infected), True
    except (NoClosedForm, HepbError):
        found, complete = _search(system, steady, infected, near), False
    found = found[np.isfinite(system.rates(0, found, system.p)).all(axis=1)]
    return Roots(found[np.lexsort((*found.T, found[:, system.sick].sum(axis=1)))], complete)


def _exact(system: System, steady: Steady, work: int, infected: bool) -> Array:
    model = system.model
    unknowns = [state for state in model.states if state not in steady.empty]
    if len(unknowns) > _MOST_EXACT_STATES:
        raise NoClosedForm
    _, definitions = emptied(model, steady.empty)
    equations = [steady.equations[state] for state in unknowns]
    needed = model.needed_by(*equations)
    ring = Ring(map(Name, unknowns), Budget(work))
    known: dict[Expr, Ratio] = {}

    def convert(expr: Expr) -> Ratio:
        for atom in atoms(expr):
            if atom not in known and model.varying.isdisjoint(names(atom)):
                known[atom] = ring.constant(evaluate(atom, model.constants))
        return ring.of(expr, known)

    for name, expr in definitions.items():
        if name in needed:
            known[Name(name)] = convert(expr)
    ratios = [convert(equation) for equation in equations]
    nonzero = [ratio.bottom for ratio in ratios]
    if infected:
        nonzero.append(ring.total(ring.of(Name(state)) for state in system.infected).top)
    roots = nonnegative_roots(ring, [ratio.top for ratio in ratios], nonzero)
    states = np.zeros((len(roots), len(model.states)))
    states[:, np.isin(model.states, unknowns)] = np.reshape(roots, (len(roots), len(unknowns)))
    return states


def seeded(system: System, healthy: Array, share: float | Array) -> Array:
    """A disease-free state, or many, with a share of the population spread over the infected."""
    total = healthy.sum(axis=-1, keepdims=True)
    total = np.where(total > 0, total, typical_size(system.model))
    infected = np.isin(np.arange(healthy.shape[-1]), system.sick) / max(1, len(system.sick))
    return np.asarray((1 - share) * (healthy + 1e-3 * share * total) + share * total * infected)


def _search(system: System, steady: Steady, infected: bool, near: Array | None) -> Array:
    """Newton's method from many seeded starts, and from where long runs end."""
    model, n = system.model, len(system.model.states)
    count = int(np.clip(3e8 / (n + 70) ** 3, 2, 400))
    huge = n > 400
    random = np.random.default_rng(0)
    centre = np.full(n, typical_size(model) / n) if near is None else near
    starts = seeded(system, centre, np.geomspace(0.3, 1e-6 if count > 8 else 0.01, count)[:, None])
    starts[1::2] *= 10 ** random.uniform(-2, 1, (len(starts[1::2]), n))
    starts[3::4] *= np.where(random.random((len(starts[3::4]), n)) < 0.4, 1e-6, 1)
    starts[:, np.isin(model.states, steady.empty)] = 0
    away = system.sick if infected else None

    def from_seeds() -> Array:
        found = newton(steady.program, starts, system.p, away_from=away, positive=True)
        return distinct(system, found, infected)

    def from_runs() -> Array:
        ends = [_run_ends(model, start) for start in starts[:: count if huge else count // 2]]
        chosen = np.vstack(ends)[-1 if huge else 0 :]
        return distinct(system, newton(steady.program, chosen, system.p, positive=True), infected)

    # In a huge model each Newton step is dear, and few distant seeds converge.
    first, second = (from_runs, from_seeds) if huge else (from_seeds, from_runs)
    found = first()
    if n <= 40 or not len(found):
        found = distinct(system, np.vstack([found, second()]), infected)
    return found


def _run_ends(model: Model, start: Array) -> Array:
    try:
        times = model.start_time + np.array([1e2, 1e4])
        return np.abs(integrate(model, times, rtol=1e-5, start=start, most_steps=1500).states)
    except HepbError:
        return np.empty((0, len(start)))


def _has_run_away(system: System, x: Array) -> bool:
    """Far enough out, a constant rate is lost in rounding, and a whole ray seems to be at rest."""
    if x.max() < 1e9 * typical_size(system.model):
        return False
    jacobian = np.nan_to_num(system.whole.program.jacobian(0, x, system.p))
    return bool((np.abs(jacobian @ x) <= 1e-9 * (np.abs(jacobian) @ x)).all())


def distinct(system: System, found: Array, infected: bool) -> Array:
    """The rows that are finite and not negative, each once."""
    kept: list[Array] = []
    for row in found[(found >= 0).all(axis=1)]:
        if infected and row[system.sick].sum() <= 1e-12 * max(
            row.max(), typical_size(system.model)
        ):
            continue
        if _has_run_away(system, row):
            continue
        if not any(np.allclose(row, other, rtol=1e-5, atol=1e-12 * row.max()) for other in kept):
            kept.append(row)
    return np.reshape(kept, (len(kept), found.shape[1]))
