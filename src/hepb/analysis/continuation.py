"""Pseudo-arclength continuation of equilibria in one parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hepb.analysis.newton import solve_each
from hepb.analysis.system import Steady, System
from hepb.analysis.totals import typical_size
from hepb.solvers.program import Array

_MOST_POINTS = 3000
_LONGEST_STEP = 0.02


@dataclass(frozen=True, eq=False)
class Special:
    """A bifurcation, as the states followed by the parameter."""

    kind: Literal["transcritical", "fold", "hopf"]
    point: Array


class Curve:
    """The equilibria of `steady` as a curve in (states, parameter).

    Lengths are measured after scaling: the parameter by its range, and each state by its present
    size, down to a floor. So a branch at a thousandth of the population is still resolved.
    """

    def __init__(
        self, system: System, steady: Steady, parameter: str, bounds: tuple[float, float]
    ) -> None:
        self.system, self.steady, self.bounds = system, steady, bounds
        self.column = list(system.model.parameters).index(parameter)
        # Where the susceptible are written as 1 - I, every state vanishes with the infection.
        self.least = 1e-3 * typical_size(system.model)

    def values(self, point: Array) -> Array:
        p = self.system.p.copy()
        p[self.column] = point[-1]
        return p

    def scales(self, point: Array) -> Array:
        states = np.abs(point[:-1])
        width = self.bounds[1] - self.bounds[0]
        own = min(width, 10 * abs(point[-1]) + 1e-3 * width)
        return np.append(10 * states + 1e-3 * max(states.max(), self.least), own)

    def _slopes(self, point: Array) -> Array:
        program, p = self.steady.program, self.values(point)
        by_value = program.parameter_jacobian(0, point[:-1], p)[:, self.column]
        return np.nan_to_num(np.column_stack([program.jacobian(0, point[:-1], p), by_value]))

    def tangent(self, point: Array, onwards: Array) -> Array:
        """The direction of the curve, of unit scaled length, on the side of `onwards`."""
        scales = self.scales(point)
        bordered = np.vstack([self._slopes(point) * scales, onwards / scales])
        tangent = solve_each(bordered, np.eye(len(point))[:, -1:])[:, 0]
        return np.asarray(tangent / np.linalg.norm(tangent) * scales)

    def correct(self, guess: Array, across: Array) -> Array | None:
        """The point of the curve in the plane through `guess` with scaled normal `across`."""
        scales, point = self.scales(guess), guess
        for _ in range(12):
            residual = self.steady.program(0, point[:-1], self.values(point))
            if not residual.any():
                return point
            bordered = np.vstack([self._slopes(point) * scales, across / scales])
            step = solve_each(bordered, np.append(-residual, 0)[:, None])[:, 0]
            point = point + step * scales
            if not np.abs(step).max() < 1:
                return None
            if np.abs(step).max() < 1e-10:
                return point
        return None

    def spectrum(self, point: Array) -> NDArray[np.complex128]:
        jacobian = self.system.rates.jacobian(0, point[:-1], self.values(point))
        return np.linalg.eigvals(np.nan_to_num(self.system.whole.reduce(jacobian))).astype(complex)

    def trace(self, start: Array, onwards: Array) -> tuple[list[Array], bool]:
        """Follow the curve until it leaves the range or the non-negative states, or closes.

        Also says whether it reached such an end.
        """
        points, step = [start], _LONGEST_STEP / 8
        direction = self.tangent(start, onwards)
        while len(points) < _MOST_POINTS and step > 1e-11 and np.isfinite(direction).all():
            last, scales = points[-1], self.scales(points[-1])
            point = self.correct(last + step * direction, direction)
            turned = direction if point is None else self.tangent(point, direction)
            cosine = _cosine(turned / scales, direction / scales)
            if point is None or not cosine > 0.995:
                step /= 2
                continue
            if (end := self._exit(last, point)) is not None:
                return [*points, end], True
            if len(points) > 10 and _distance(start, last, point, scales) < step / 10:
                return [*points, start], True
            points.append(point)
            direction, step = turned, min(_LONGEST_STEP, step * 1.5)
        # Rounding, as in 1 - exp(-λ), can stall the last steps to a disease-free state.
        states = points[-1][:-1]
        return points, bool(0 < states[self.system.sick].sum() < 1e-6 * states.sum())

    def _exit(self, last: Array, point: Array) -> Array | None:
        """Where the step from `last` leaves the admissible region, if it does."""
        limits = np.append(np.zeros(len(point) - 1), np.clip(point[-1], *self.bounds))
        outside = np.append(point[:-1] < -1e-11 * np.abs(point[:-1]).max(), point[-1] != limits[-1])
        if not outside.any():
            return None
        with np.errstate(all="ignore"):
            shares = np.where(outside, (limits - last) / (point - last), np.inf)
        first = int(np.argmin(shares))
        guess = last + max(0.0, shares[first]) * (point - last)
        if first == len(point) - 1:
            guess[-1] = limits[-1]
            end = self.correct(guess, np.eye(len(point))[-1])
            return guess if end is None else end
        return self._meeting(guess, first)

    def _meeting(self, guess: Array, state: int) -> Array:
        """Where a state reaches zero. Another branch may cross there, so look from either side."""
        along, small = np.eye(len(guess))[state], 1e-6 * self.scales(guess)[state]
        direction = self.tangent(guess + 100 * small * along, along)
        sides = [
            self.correct(guess + k * small * direction / direction[state], along) for k in (-1, 1)
        ]
        if sides[0] is None or sides[1] is None:
            return np.append(np.maximum(guess[:-1], 0), guess[-1])
        middle = (sides[0] + sides[1]) / 2
        middle[:-1] = np.where(middle[:-1] > 1e-2 * small, middle[:-1], 0)
        return middle

    def between(self, first: Array, second: Array, test: Callable[[Array], float]) -> Array:
        """The point between two neighbours at which `test` changes sign, by bisection."""
        across, sign = second - first, test(first) > 0
        for _ in range(40):
            if (middle := self.correct((first + second) / 2, across)) is None:
                break
            first, second = (middle, second) if (test(middle) > 0) == sign else (first, middle)
        return (first + second) / 2

    def special_points(self, points: list[Array]) -> list[Special]:
        """Folds, crossings and Hopf points: wherever the count of unstable eigenvalues changes."""
        found: list[Special] = []
        counts = [self._unstable(point) for point in points]
        for (first, before), (second, after) in pairwise(zip(points, counts, strict=True)):
            while before != after:
                at = self.between(first, second, lambda x, n=before: self._unstable(x, 0) == n)  # type: ignore[misc]
                beyond = self.correct(at + 1e-4 * (second - first), second - first)
                found.append(Special(self._kind(at, first, second), at))
                if beyond is None or (count := self._unstable(beyond, 0)) == before:
                    break
                first, before = beyond, count
        return found

    def _unstable(self, point: Array, margin: float = 1e-11) -> int:
        eigenvalues = self.spectrum(point)
        return int(
            (eigenvalues.real > (margin or 1e-14) * np.abs(eigenvalues).max(initial=0)).sum()
        )

    def _kind(
        self, at: Array, first: Array, second: Array
    ) -> Literal["transcritical", "fold", "hopf"]:
        eigenvalues = self.spectrum(at)
        critical = eigenvalues[np.argmin(np.abs(eigenvalues.real))]
        if abs(critical.imag) > 1e-7 * np.abs(eigenvalues).max():
            return "hopf"
        slopes = [self.tangent(point, second - first)[-1] for point in (first, second)]
        return "fold" if slopes[0] * slopes[1] < 0 else "transcritical"


def _cosine(a: Array, b: Array) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b)))


def _distance(point: Array, first: Array, second: Array, scales: Array) -> float:
    """The scaled distance from a point to a segment."""
    along, offset = (second - first) / scales, (point - first) / scales
    share = np.clip(offset @ along / max(float(along @ along), 1e-300), 0, 1)
    return float(np.linalg.norm(offset - share * along))


def lies_on(curve: Curve, point: Array, points: list[Array]) -> bool:
    """Whether an equilibrium belongs to a traced branch."""
    scales = curve.scales(point)
    for first, second in pairwise(points):
        if (
            min(first[-1], second[-1]) - 1e-3 * scales[-1]
            <= point[-1]
            <= max(first[-1], second[-1]) + 1e-3 * scales[-1]
        ):
            if _distance(point, first, second, scales) < 1e-3:
                return True
    return False
