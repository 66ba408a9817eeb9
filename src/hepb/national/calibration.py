"""Draws of all the rates, in the light of the surveys.

Each rate is written as a normal score, so the prior is a standard normal. The surveys inform only
a few directions among some forty, which an ensemble sampler would need a million runs to explore.
So each draw is a chain of its own: it starts from an importance sample of the normal approximation
at the mode, and takes Crank-Nicolson steps, which leave that approximation invariant and so are
refused only as far as it is wrong (Cotter et al. 2013, Statistical Science 28, 424-446).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from hepb.model.errors import ComputationError
from hepb.model.parts import Range
from hepb.national.layout import Array, Rates
from hepb.national.rates import Rate
from hepb.national.surveys import Survey
from hepb.studies.fit.optimiser import Objective, minimise
from hepb.studies.sampling import Design, quantile

_POOL, _FEWEST_STEPS, _MOST_STEPS = 5, 8, 60
_FORGOTTEN, _ACCEPTANCE = 0.1, 0.35
# The approximation is widened where the surveys narrow it, because too narrow a one traps chains.
_WIDENING = 8.0
_LEVEL = "child_infection"


@dataclass(frozen=True, eq=False)
class Calibration:
    """`draws` is (draw, rate). `memory` is the share of their starts that the chains retain."""

    draws: Array
    runs: int
    acceptance: float
    memory: float

    @property
    def converged(self) -> bool:
        return self.memory <= _FORGOTTEN


def usual_runs(draws: int) -> int:
    """About how many runs a calibration takes, for a progress bar."""
    return 800 + (_POOL + 16) * draws


class _Posterior:
    def __init__(
        self,
        rates: Mapping[str, Rate],
        surveys: Sequence[Survey],
        predict: Callable[[Array], Array],
    ) -> None:
        self.ranges = {name: of for name in Rates._fields if (of := rates[name].range)}
        self.fixed = np.array([rates[name].value for name in Rates._fields])
        self.observed = np.log([survey.value for survey in surveys])
        self.errors = np.array([survey.error for survey in surveys])
        self.predict, self.runs = predict, 0

    def values(self, scores: Array) -> Array:
        values = np.tile(self.fixed, (len(scores), 1))
        for (name, of), shares in zip(self.ranges.items(), ndtr(scores).T, strict=True):
            values[:, Rates._fields.index(name)] = quantile(of, shares)
        return values

    def residuals(self, scores: Array) -> Array:
        self.runs += len(scores)
        with np.errstate(divide="ignore"):
            misfit = (np.log(self.predict(self.values(scores))) - self.observed) / self.errors
        return np.hstack([scores, misfit])


def _approximation(objective: Objective, names: list[str]) -> tuple[Array, Array]:
    """The mode, and a matrix that turns standard normal rows into departures from it."""
    starts = np.zeros((13, len(names)))
    if _LEVEL in names:
        starts[:, names.index(_LEVEL)] = np.linspace(-3, 3, len(starts))
    start = starts[np.argmin(objective.values(starts))]
    best = minimise(objective, start[None], tolerance=0.02, iterations=25)
    if not np.isfinite(best.values[0]):
        raise ComputationError(
            "with these rates the model has no steady, infected population to start from",
            "Undo the changes to the rates, one at a time, to find the cause.",
        )
    precisions, directions = np.linalg.eigh(objective.information(best.x[0]))
    variances = 1 / (1 + np.maximum(precisions - 1, 0) / _WIDENING)
    # The symmetric root does not depend on how equal eigenvalues happen to be split.
    return best.x[0], (directions * np.sqrt(variances)) @ directions.T


def _resampled(log_weights: Array, count: int, rng: np.random.Generator) -> Array:
    running = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(running / running[-1], (np.arange(count) + rng.random()) / count)


def calibrate(
    rates: Mapping[str, Rate],
    surveys: Sequence[Survey],
    predict: Callable[[Array], Array],
    draws: int,
    seed: int,
) -> Calibration:
    """`predict` takes rows of rates to rows of what the surveys would find."""
    posterior, rng = _Posterior(rates, surveys, predict), np.random.default_rng(seed)
    if not (names := list(posterior.ranges)):
        return Calibration(np.tile(posterior.fixed, (draws, 1)), 0, 1.0, 0.0)
    objective = Objective(posterior.residuals, step=1e-3)
    mode, root = _approximation(objective, names)

    def log_weights(points: Array) -> Array:
        return 0.5 * np.sum(points**2, axis=1) - objective.values(mode + points @ root)

    unit = dict.fromkeys(names, Range("uniform", (0, 1)))
    pool = ndtri(Design(unit, _POOL * draws, seed).shares())
    weights = log_weights(pool)
    chosen = _resampled(weights, draws, rng)
    points, weights = pool[chosen], weights[chosen]
    memory, stride, accepted = np.ones(draws), 0.8, []
    for step in range(_MOST_STEPS):
        kept = np.sqrt(1 - stride**2)
        proposed = kept * points + stride * rng.standard_normal(points.shape)
        theirs = log_weights(proposed)
        moves = np.log(rng.random(draws)) < theirs - weights
        points[moves], weights[moves] = proposed[moves], theirs[moves]
        memory[moves] *= kept
        accepted.append(moves.mean())
        stride = float(np.clip(stride * np.exp(accepted[-1] - _ACCEPTANCE), 0.1, 0.95))
        if step + 1 >= _FEWEST_STEPS and memory.mean() <= _FORGOTTEN:
            break
    values = posterior.values(mode + points @ root)
    return Calibration(values, posterior.runs, float(np.mean(accepted)), float(memory.mean()))
