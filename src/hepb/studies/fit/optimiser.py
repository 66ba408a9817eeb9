"""Bounded Levenberg-Marquardt from many starts at once.

Every start advances in the same few calls of `predict`, so an ensemble solver sees large batches.
Coordinates should be scaled so that a step of 1 is a large change, as logarithms are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hepb.solvers.program import Array

# Points (rows, coordinates) to expected values (rows, observations). NaN marks a failed run.
Predict: TypeAlias = Callable[[Array], Array]
# Expected values to the loss of each row, its slope by each value, and its curvature by each.
Loss: TypeAlias = Callable[[Array], tuple[Array, Array, Array]]

_DAMPINGS = np.array([30, 1, 1 / 30, 1 / 1000])
_LONGEST_STEP = 3.0


def half_squares(residuals: Array) -> tuple[Array, Array, Array]:
    return 0.5 * np.sum(residuals**2, axis=1), residuals, np.ones_like(residuals)


@dataclass(frozen=True)
class Objective:
    """With the default loss, `predict` returns residuals. `step` is that of central differences."""

    predict: Predict
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf
    loss: Loss = half_squares
    step: float = 1e-4

    def values(self, x: Array) -> Array:
        return np.nan_to_num(self.loss(self.predict(x))[0], nan=np.inf, posinf=np.inf)

    def jacobian(self, x: Array, function: Predict | None = None) -> Array:
        """Of `predict`, or another function, with shape (rows, coordinates, observations)."""
        rows, k = x.shape
        shifts = self.step * np.stack([np.eye(k), -np.eye(k)])[:, None]
        points = np.clip(x[:, None] + shifts, self.low, self.high)
        above, below = (function or self.predict)(points.reshape(-1, k)).reshape(2, rows, k, -1)
        widths = np.einsum("rkk->rk", points[0] - points[1])
        with np.errstate(all="ignore"):
            return np.nan_to_num((above - below) / widths[..., None], posinf=0, neginf=0)

    def information(self, x: Array) -> Array:
        """The Gauss-Newton curvature at one point: Fisher's information, for a likelihood."""
        J = self.jacobian(x[None])[0]
        return (J * self.loss(self.predict(x[None]))[2]) @ J.T


class Pull(NamedTuple):
    """A spring that holds `quantity` near a target, which differs from row to row."""

    quantity: Callable[[Array], Array]
    targets: Array
    stiffness: Array


class Optima(NamedTuple):
    x: Array
    values: Array
    converged: Array


def minimise(
    objective: Objective,
    starts: Array,
    *,
    held: Array | None = None,
    pull: Pull | None = None,
    tolerance: float = 1e-8,
    iterations: int = 200,
) -> Optima:
    """A local minimum from each start. `held` marks the coordinates of each that may not move."""
    x = np.clip(np.array(starts, dtype=float), objective.low, objective.high)
    fixed = np.zeros(x.shape, bool) if held is None else held
    low, high = np.where(fixed, x, objective.low), np.where(fixed, x, objective.high)
    search = _Search(objective, pull)
    mean = search.predict(x)
    values = search.loss(mean, np.arange(len(x)))[0]
    damping, idle = np.full(len(x), 1e-3), np.zeros(len(x), int)
    for _ in range(iterations):
        if not len(rows := np.flatnonzero((idle < 2) & np.isfinite(values))):
            break
        dampings = damping[rows, None] * _DAMPINGS
        points, means = search.trials(x[rows], mean[rows], rows, dampings, low[rows], high[rows])
        count = points.shape[1]
        tried = search.loss(means.reshape(len(rows) * count, -1), rows.repeat(count))[0]
        tried = tried.reshape(-1, count)
        # Of equally good steps take the most damped, so as not to drift along a flat valley.
        best = (tried <= tried.min(axis=1, keepdims=True) + tolerance / 100).argmax(axis=1)
        each = np.arange(len(rows))
        gain = values[rows] - tried[each, best]
        moved, picked = rows[gain > 0], (each[gain > 0], best[gain > 0])
        x[moved], mean[moved], values[moved] = points[picked], means[picked], tried[picked]
        # A step that does harm was too bold, which is no sign of having arrived.
        too_bold = (gain < -tolerance) & (damping[rows] < 1)
        idle[rows] = np.where(gain > tolerance, 0, idle[rows] + ~too_bold)
        chosen = dampings[each, best % len(_DAMPINGS)]
        following = np.where(gain > tolerance, chosen, dampings[:, -1])
        damping[rows] = np.clip(np.where(gain < -tolerance, 1e4 * chosen, following), 1e-12, 1e4)
    if pull:
        values = search.plain_values(mean)
    return Optima(x, values, idle >= 2)


def multistart(
    objective: Objective, candidates: Array, starts: int, tolerance: float = 1e-6
) -> Optima:
    """Minima, the best first, from the most promising candidates and from the first few.

    The first few keep the search wide, since the promising ones often share one valley.
    """
    values = objective.values(candidates)
    usable = np.flatnonzero(np.isfinite(values))
    order = [*usable[: (starts + 1) // 2], *usable[np.argsort(values[usable], kind="stable")]]
    found = minimise(
        objective, candidates[list(dict.fromkeys(order))[:starts] or [0]], tolerance=tolerance
    )
    ranks = np.argsort(np.maximum(found.values, found.values.min() + tolerance), kind="stable")
    return Optima(*(array[ranks] for array in found))


@dataclass(frozen=True)
class _Search:
    """The objective, with the pulled quantity as one more observation."""

    objective: Objective
    pull: Pull | None

    def predict(self, x: Array) -> Array:
        mean = self.objective.predict(x)
        return np.column_stack([mean, self.pull.quantity(x)]) if self.pull else np.array(mean)

    def plain_values(self, mean: Array) -> Array:
        values = self.objective.loss(mean[:, :-1])[0]
        return np.where(np.isfinite(values + mean[:, -1]), values, np.inf)

    def loss(self, mean: Array, rows: Array) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            value, slope, weight = self.objective.loss(mean[:, :-1] if self.pull else mean)
            if self.pull:
                gap, stiffness = mean[:, -1] - self.pull.targets[rows], self.pull.stiffness[rows]
                value = value + 0.5 * stiffness * gap**2
                slope = np.column_stack([slope, stiffness * gap])
                weight = np.column_stack([weight, stiffness])
        return np.where(np.isfinite(value), value, np.inf), slope, weight

    def trials(
        self, x: Array, mean: Array, rows: Array, dampings: Array, low: Array, high: Array
    ) -> tuple[Array, Array]:
        """A step for each damping, and each again with a correction for the valley's bend.

        The correction is the geodesic acceleration of Transtrum and Sethna (2012), with the
        second derivative taken from the plain step itself.
        """
        _, slope, weight = self.loss(mean, rows)
        J = self.objective.jacobian(x, self.predict)
        with np.errstate(all="ignore"):
            weighted = J * weight[:, None]
            H = np.nan_to_num(weighted @ J.transpose(0, 2, 1), posinf=1e200, neginf=-1e200)
            gradient = np.einsum("rkn,rn->rk", J, slope)[:, None]
        scale = np.maximum(np.einsum("rkk->rk", H).max(axis=1), 1e-12)
        system = H[:, None] + (scale[:, None] * dampings)[..., None, None] * np.eye(x.shape[1])
        room = (
            np.maximum(low - x, -_LONGEST_STEP)[:, None],
            np.minimum(high - x, _LONGEST_STEP)[:, None],
        )

        def attempt(gradient: Array) -> tuple[Array, Array]:
            step = _bounded_step(system, np.nan_to_num(gradient), *room)
            points = np.clip(x[:, None] + step, low[:, None], high[:, None])
            return points, self.predict(points.reshape(-1, x.shape[1])).reshape(*step.shape[:2], -1)

        points, means = attempt(gradient)
        with np.errstate(all="ignore"):
            bend = means - mean[:, None] - (points - x[:, None]) @ J
            corrected = gradient + bend @ weighted.transpose(0, 2, 1)
        more_points, more_means = attempt(corrected)
        return np.hstack([points, more_points]), np.hstack([means, more_means])


def _bounded_step(system: Array, gradient: Array, down: Array, up: Array) -> Array:
    """Newton's step. A coordinate that would pass a limit stops there, and the rest adapt."""
    step: Array = np.zeros(system.shape[:-1])
    stopped = ((down >= 0) & (gradient >= 0)) | ((up <= 0) & (gradient <= 0)) | (step != 0)
    identity = np.eye(step.shape[-1])
    with np.errstate(all="ignore"):
        for _ in range(step.shape[-1]):
            matrix = np.where(stopped[..., None], identity, system)
            wanted = np.linalg.solve(matrix, np.where(stopped, step, -gradient)[..., None])[..., 0]
            wanted = np.where(stopped, step, np.nan_to_num(wanted))
            step = np.clip(wanted, down, up)
            share = np.where(step == wanted, np.inf, step / wanted)
            if np.isinf(share).all():
                break
            stopped = stopped | (np.isfinite(share) & (share == share.min(axis=-1, keepdims=True)))
    return step
