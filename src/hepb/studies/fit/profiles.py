"""Profile-likelihood intervals, for coordinates and for quantities computed from them.

Each end of each interval is a walk away from the best fit, which refits everything else at every
step. The walks advance together, so that their runs share batches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hepb.solvers.program import Array
from hepb.studies.fit.optimiser import Objective, Optima, Pull, minimise

Quantity = Callable[[Array], Array]

_MOST_ROUNDS = 40
_LONGEST_STRIDE = 1.0
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class End:
    """`closed` if the data set it. If not, `value` is only as far as the walk could go."""

    value: float
    closed: bool
    x: Array


@dataclass(frozen=True)
class Profile:
    """The least loss `losses` at each of `values`, which is reached at the rows of `x`."""

    values: Array
    losses: Array
    x: Array
    low: End
    high: End


@dataclass(frozen=True)
class _Point:
    value: float
    loss: float
    x: Array


@dataclass
class _Walk:
    """`inner` is the farthest point known to be inside the interval, `outer` the nearest beyond."""

    index: int
    side: int
    stride: float
    floor: float
    rise: float
    inner: _Point
    before: _Point | None = None
    outer: _Point | None = None
    end: End | None = None
    stalls: int = 0
    points: list[_Point] = field(default_factory=list)

    def height(self, point: _Point) -> float:
        """0 at the best fit and 1 at the end; linear in the value if the loss is quadratic."""
        return float(np.sqrt(max(point.loss - self.floor, 0) / self.rise))

    def proposal(self) -> tuple[float, Array]:
        """The next value to try, and where to start the refit."""
        inner, other = self.inner, self.outer or self.before
        target = inner.value + self.side * self.stride
        if self.outer:
            low, high = self.height(inner), self.height(self.outer)
            share = (1 - low) / (high - low) if high < 3 and self.stalls < 2 else 0.5
            target = inner.value + np.clip(share, 0.02, 0.98) * (self.outer.value - inner.value)
            # A far outer point may be a refit that went astray, so it is no guide.
            other = self.outer if high < 1.5 else self.before
        if other is None or other.value == inner.value:
            return target, inner.x
        along = np.clip((target - inner.value) / (other.value - inner.value), -3, 1)
        return target, inner.x + along * (other.x - inner.x)

    def record(self, point: _Point, target: float) -> None:
        height, inner = self.height(point), self.inner
        advance = self.side * (point.value - inner.value)
        self.points.append(point)
        if abs(height - 1) < 2e-3 and advance > 0:
            self.end = End(inner.value + self.side * advance * self._share(point), True, point.x)
        elif height > 1:
            self.stalls = self.stalls + 1 if self.outer else 0
            self.outer = point if np.isfinite(point.loss) else _Point(target, np.inf, point.x)
        elif advance <= 1e-3 * abs(target - inner.value) and not self.outer:
            # A steep wall stops a spring too, until a shorter stride makes the spring stiffer.
            self.points.pop()
            self.stride, self.stalls = self.stride / 10, self.stalls + 1
            self.end = End(inner.value, False, inner.x) if self.stalls > 2 else None
        elif advance > 0:
            climb = max(height - self.height(inner), 1e-9)
            self.stride = min(advance * np.clip(0.3 / climb, 0.5, 3), _LONGEST_STRIDE)
            self.before, self.inner, self.stalls = inner, point, 0
        if self.outer and not self.end:
            self._close_in(self.outer)

    def _share(self, point: _Point) -> float:
        low, high = self.height(self.inner), self.height(point)
        return float(np.clip((1 - low) / (high - low), 0, 1.1)) if high > low else 1.0

    def _close_in(self, outer: _Point) -> None:
        """A bracket that has shrunk to nothing lies at a jump: a failed run, or a poor refit."""
        if self.side * (outer.value - self.inner.value) < 5e-3 * self.stride:
            near = self.height(self.inner) > 0.95
            if near or not np.isfinite(outer.loss):
                self.end = End(self.inner.value, near, self.inner.x)
            else:
                self.outer, self.stride, self.stalls = None, self.stride / 10, 0


def profiles(
    objective: Objective, known: Optima, rise: float, quantity: Quantity | None = None
) -> list[Profile]:
    """The profile of each coordinate, or else of `quantity`, up to `rise` above the least loss.

    `known` holds points found so far, the best first. If a good one lies beyond the end of a walk,
    the walk resumes there, so that the interval spans every good fit.
    """
    floor = float(known.values[0])
    inside = known.values < floor + 0.9 * rise
    x, losses = known.x[inside], known.values[inside]
    values = quantity(x)[:, None] if quantity else x

    def point(row: int, index: int) -> _Point:
        return _Point(float(values[row, index]), float(losses[row]), x[row])

    strides = np.minimum(0.6 * _standard_errors(objective, x[0], quantity), 0.3).tolist()
    walks = [
        _Walk(i, side, stride, floor, rise, point(0, i), points=[point(0, i)])
        for i, stride in enumerate(strides)
        for side in (-1, 1)
    ]
    _complete(objective, walks, quantity)
    if quantity:
        more = _probes(objective, walks, x, quantity)
        good = more.values < floor + 0.9 * rise
        x, losses = np.vstack([x, more.x[good]]), np.append(losses, more.values[good])
        values = quantity(x)[:, None]
    for k, walk in enumerate(walks):
        far = point(int(np.nanargmax(walk.side * values[:, walk.index])), walk.index)
        if walk.side * (far.value - (walk.end or walk.inner).value) > 0:
            stride = strides[walk.index]
            walks[k] = _Walk(
                walk.index, walk.side, stride, floor, rise, far, points=[*walk.points, far]
            )
    _complete(objective, walks, quantity)
    return [_joined(down, up) for down, up in zip(walks[::2], walks[1::2], strict=True)]


def _probes(objective: Objective, walks: Sequence[_Walk], x: Array, quantity: Quantity) -> Optima:
    """Refits just beyond each end from the most unlike good points, in case of another valley."""
    starts = x[np.unique([x.argmin(axis=0), x.argmax(axis=0)])]
    low, high = ((walk.end or walk.inner).value for walk in walks)
    margin = max(0.02 * (high - low), 1e-9)
    targets = np.repeat([low - margin, high + margin], len(starts))
    pull = Pull(quantity, targets, np.full(len(targets), 1 / margin**2))
    return minimise(
        objective, np.tile(starts, (2, 1)), pull=pull, tolerance=10 * _TOLERANCE, iterations=30
    )


def _complete(objective: Objective, walks: Sequence[_Walk], quantity: Quantity | None) -> None:
    for _ in range(_MOST_ROUNDS):
        if going := [walk for walk in walks if not walk.end]:
            _advance(objective, going, quantity)


def _standard_errors(objective: Objective, x: Array, quantity: Quantity | None) -> Array:
    information = objective.information(x)
    ridge = 0.1 + 1e-13 * information.diagonal().max()
    covariance = np.linalg.inv(information + ridge * np.eye(len(x)))
    if quantity is None:
        return np.sqrt(covariance.diagonal())
    slope = objective.jacobian(x[None], lambda points: quantity(points)[:, None])[0]
    return np.sqrt(np.maximum(slope.T @ covariance @ slope, 1e-20))[0]


def _advance(objective: Objective, walks: Sequence[_Walk], quantity: Quantity | None) -> None:
    targets, starts = (np.array(each) for each in zip(*(w.proposal() for w in walks), strict=True))
    if quantity:
        # Wherever the spring comes to rest, that point is on the profile.
        stiffness = 200 / np.maximum(abs(targets - [w.inner.value for w in walks]), 1e-10) ** 2
        pull = Pull(quantity, targets, stiffness)
        found = minimise(objective, starts, pull=pull, tolerance=_TOLERANCE, iterations=30)
        values = quantity(found.x)
    else:
        held = np.eye(starts.shape[1], dtype=bool)[[walk.index for walk in walks]]
        starts[held] = targets
        found = minimise(objective, starts, held=held, tolerance=_TOLERANCE, iterations=30)
        values = found.x[held]
    for i, walk in enumerate(walks):
        walk.record(_Point(float(values[i]), float(found.values[i]), found.x[i]), targets[i])


def _joined(down: _Walk, up: _Walk) -> Profile:
    points = [p for p in down.points + up.points if np.isfinite(p.loss + p.value)]
    points.sort(key=lambda point: point.value)
    low, high = (
        w.end or End(w.inner.value, w.height(w.inner) > 0.95, w.inner.x) for w in (down, up)
    )
    columns = zip(*((p.value, p.loss, p.x) for p in points), strict=True)
    values, losses, x = map(np.array, columns)
    return Profile(values, losses, x, low, high)
