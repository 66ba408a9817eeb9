"""Weighted sums of compartments that never change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hepb.model.errors import InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import ZERO, Expr, Name, Num, add, mul
from hepb.model.model import Model
from hepb.solvers.breaks import timing_of
from hepb.solvers.program import Array, parameter_array, program_of


@dataclass(frozen=True)
class Total:
    """`solved_for` has weight 1 here and 0 in every other total, so the total can stand for it."""

    weights: Mapping[str, Fraction]
    solved_for: str

    def of(self, values: Mapping[str, Expr] | None = None) -> Expr:
        """The sum itself, or the sum of these values."""
        return add(
            *(
                mul(Num(weight), Name(state) if values is None else values.get(state, ZERO))
                for state, weight in self.weights.items()
            )
        )


def typical_size(model: Model) -> float:
    """The largest starting value, or 1."""
    try:
        return max(abs(float(value)) for value in model.start_values().values()) or 1.0
    except InputError:
        return 1.0


def sample_rates(
    model: Model, count: int, zero: Sequence[str] = (), shares: bool = False
) -> tuple[Array, Array]:
    """Seeded states of many sizes, with those in `zero` empty, and the rates at them.

    With `shares`, each state adds up to 1.
    """
    random = np.random.default_rng(0)
    sizes = typical_size(model) * 10 ** random.uniform(-3, 0.5, (count, 1))
    states = sizes * 10 ** random.uniform(-1.5, 0, (count, len(model.states)))
    states[:, np.isin(model.states, zero)] = 0
    if shares:
        states /= states.sum(axis=1, keepdims=True)
    knots = [float(evaluate(knot, model.constants)) for knot in timing_of(model).knots]
    edges = np.unique([model.start_time, *knots, max([model.start_time, *knots]) + 100])
    times = np.interp(random.uniform(0, len(edges) - 1, count), range(len(edges)), edges)
    return states, program_of(model)(times, states, parameter_array(model))


def conserved_totals(
    model: Model, order: Sequence[str], zero: Sequence[str] = (), shares: bool = False
) -> list[Total]:
    """Totals of the states in `order` while those in `zero` are empty.

    They span the null space of the sampled rates. Each is solved for its earliest state in `order`.
    """
    if not order:
        return []
    _, rates = sample_rates(model, 2 * len(order) + 40, zero, shares)
    position = {state: i for i, state in enumerate(model.states)}
    rates = rates[np.isfinite(rates).all(axis=1)][:, [position[state] for state in order]]
    if len(rates) <= len(order):
        return []
    rates /= np.where((tops := np.abs(rates).max(axis=1, keepdims=True)) > 0, tops, 1)
    lengths = np.where((norms := np.linalg.norm(rates, axis=0)) > 0, norms, 1)
    triangle = np.linalg.qr(rates / lengths, mode="r")
    if np.abs(np.diag(triangle)).min() > 1e-8:
        return []
    _, singular, directions = np.linalg.svd(triangle)
    null, pivots = _echelon(directions[singular < 1e-12 * max(1.0, singular[0])])
    totals = []
    for row, pivot in zip(null, pivots, strict=True):
        weights = dict(zip(order, row / lengths * lengths[pivot], strict=True))
        exact = {s: _fraction(weights[s]) for s in model.states if weights.get(s)}
        totals.append(Total(exact, order[pivot]))
    return totals


def _echelon(rows: Array) -> tuple[Array, list[int]]:
    """The reduced row echelon form, and its pivot columns."""
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        if (done := len(pivots)) == len(rows):
            break
        best = done + int(np.argmax(np.abs(rows[done:, column])))
        if abs(rows[best, column]) > 1e-7:
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows = rows - np.outer(rows[:, column], pivot)
            rows[done] = pivot
            pivots.append(column)
    return np.where(np.abs(rows) > 1e-9, rows, 0), pivots


def _fraction(weight: float) -> Fraction:
    simple = Fraction(weight).limit_denominator(10_000)
    return simple if abs(simple - weight) < 1e-9 * abs(weight) else Fraction(f"{weight:.12g}")
