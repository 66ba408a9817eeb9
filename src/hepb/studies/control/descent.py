"""The best control on one mesh: L-BFGS-B, inside an augmented Lagrangian if there is a budget."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hepb.model.errors import ComputationError
from hepb.solvers.program import Array
from hepb.studies.control.dynamics import Dynamics, Path

_PRICE_UPDATES = 16
_ON_BUDGET = 1e-7


@dataclass(frozen=True, eq=False)
class Task:
    """Minimise the objective, or else the spending, over the `free` controls.

    `scale` and `spending_scale` are typical changes of the two. `tick` is called at every pass.
    """

    dynamics: Dynamics
    free: Array
    scale: float
    spending_scale: float
    budget: float | None
    tick: Callable[[], None]
    constant: bool = False
    frugal: bool = False

    def value(self, path: Path) -> float:
        return path.spent if self.frugal else path.objective

    def excess(self, path: Path) -> float:
        return 0.0 if self.budget is None else (path.spent - self.budget) / self.spending_scale


@dataclass(frozen=True, eq=False)
class Point:
    """`price` is the budget's multiplier: how far the objective falls for one more unit."""

    path: Path
    price: float = 0.0
    iterations: int = 0


class _Variables:
    """Controls scaled so that lengths are those of functions of time, whatever the mesh."""

    def __init__(self, task: Task, path: Path) -> None:
        self.task, self.path = task, path
        self.low, self.high = task.dynamics.problem.bounds[:, task.free]
        widths = np.diff(path.t) / (path.t[-1] - path.t[0])
        shares = np.ones(1) if task.constant else np.convolve(widths, [0.5, 0.5])
        self.top = np.repeat(np.sqrt(shares)[:, None], len(self.low), axis=1)

    def of(self, path: Path) -> Array:
        shares = (path.controls[: len(self.top), self.task.free] - self.low) / self._range
        return (shares * self.top).ravel()

    @property
    def _range(self) -> Array:
        return self.high - self.low

    def run(self, x: Array) -> Path:
        self.task.tick()
        shares, controls = x.reshape(self.top.shape) / self.top, self.path.controls.copy()
        # Rounding must not leave a control just off its bound.
        inner = np.where(shares < 1e-14, self.low, self.low + shares * self._range)
        controls[:, self.task.free] = np.where(shares > 1 - 1e-14, self.high, inner)
        return self.task.dynamics.forward(self.path.t, controls)

    def slopes(self, weight: float, price: float) -> Array:
        """The gradient at the latest run."""
        found = self.task.dynamics.backward(weight, price)[1][:, self.task.free]
        found = found.sum(axis=0) if self.task.constant else found
        return (found * self._range / self.top).ravel()


def descend(task: Task, start: Point, iterations: int, tolerance: float = 1e-15) -> Point:
    """The result keeps within the budget if it can."""
    variables = _Variables(task, start.path)
    if task.budget is None:
        path, steps = _minimise(variables, start.path, 0.0, 1.0, iterations, tolerance)
        return Point(path, 0.0, start.iterations + steps)
    exchange, stint = task.spending_scale / task.scale, iterations // 3
    point, penalty, miss = start, 3.0 * max(0.1, start.price * exchange), np.inf
    for _ in range(_PRICE_UPDATES):
        before = point.price * exchange
        path, steps = _minimise(variables, point.path, before, penalty, stint, tolerance)
        after = max(0.0, before + penalty * task.excess(path))
        point = Point(path, after / exchange, point.iterations + steps)
        if point.iterations - start.iterations >= 1.5 * iterations:
            break
        previous, miss = miss, abs(after - before) / penalty
        if steps < stint and miss < max(_ON_BUDGET, tolerance**0.5):
            break
        # A miss that comes of stopping early is no reason for a harsher penalty.
        if miss > previous / 10 and (steps < stint or miss > 1e-2):
            penalty = min(10 * penalty, 1e7)
    return replace(point, path=_onto_budget(variables, point))


def _minimise(
    variables: _Variables,
    start: Path,
    multiplier: float,
    penalty: float,
    iterations: int,
    tolerance: float,
) -> tuple[Path, int]:
    from scipy.optimize import Bounds, minimize

    task, best, least = variables.task, start, np.inf

    def merit(x: Array) -> tuple[float, Array]:
        nonlocal best, least
        try:
            path = variables.run(x)
        except ComputationError:
            return 10.0, np.zeros_like(x)  # Worse than the start, so the line search steps back.
        excess = max(task.excess(path), -multiplier / penalty)
        value = (task.value(path) - task.value(start)) / task.scale
        value += (multiplier + penalty * excess / 2) * excess
        if value < least:
            best, least = path, value
        price = (multiplier + penalty * excess) / task.spending_scale
        weights = (0.0, 1 / task.scale) if task.frugal else (1 / task.scale, price)
        return value, np.nan_to_num(variables.slopes(*weights), posinf=0, neginf=0)

    found = minimize(
        merit,
        variables.of(start),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, variables.top.ravel()),
        options={"maxiter": iterations, "ftol": tolerance, "gtol": 1e-13, "maxcor": 20},
    )
    return best, int(found.nit)


def _onto_budget(variables: _Variables, point: Point) -> Path:
    """Newton steps that remove what the multiplier method leaves over the budget."""
    task, path, top = variables.task, point.path, variables.top.ravel()
    for attempt in range(8):
        if (excess := task.excess(path)) <= 0:
            return path
        x = variables.of(path)
        try:
            variables.run(x)
            slopes = variables.slopes(0.0, 1 / task.spending_scale)
            movable = np.where(slopes > 0, x > 0, x < top)
            # Controls that lie between their bounds can move at no first-order loss.
            inside = (x > 0) & (x < top) & (attempt < 4)
            slopes *= inside if slopes[inside].any() else movable
            if not (length := slopes @ slopes) > 0:
                break
            path = variables.run(np.clip(x - (excess + 1e-10) * slopes / length, 0, top))
        except ComputationError:
            break
    return path if task.excess(path) <= 0 else point.path


def constant_gap(task: Task, point: Point) -> float:
    """To first order, the most that any other constant could gain."""
    variables = _Variables(task, point.path)
    x = variables.of(point.path)
    variables.run(x)
    slopes = variables.slopes(1.0, point.price)
    return float(slopes @ (x - (slopes < 0)))
