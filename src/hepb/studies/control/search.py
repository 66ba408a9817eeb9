"""The search for a plan: several starts on a coarse mesh, then refinement of the best."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from hepb.model.errors import ComputationError
from hepb.solvers.program import Array
from hepb.studies.control.descent import Point, Task, constant_gap, descend
from hepb.studies.control.dynamics import Dynamics, Path
from hepb.studies.control.mesh import first_mesh, joined, refined
from hepb.studies.control.optimality import Gaps, Principle, resampled
from hepb.studies.control.problem import Problem

TOLERANCE = 1e-4
_AIM = 1e-8
_COARSE, _FINE = 25, 100
_ROUNDS = 9
_ITERATIONS = 250
# Constant controls to try first, as shares of the way from the lower bound to the upper.
_LEVELS = (0.0, 0.003, 0.03, 0.2, 0.5, 1.0)


@dataclass(frozen=True, eq=False)
class Found:
    """`residual` is None if the point breaks the budget. `rival` is another local minimum."""

    point: Point
    residual: float | None
    rival: float | None = None


class Search:
    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self.problem, self.dynamics, self.tick = problem, Dynamics(problem), tick
        self._principle = Principle(self.dynamics)
        self._coarse = first_mesh(problem, _COARSE)
        try:
            self.idle = self._held(problem.off)
        except ComputationError as error:
            raise ComputationError(
                f"with no control, {error.cause}", error.fix, error.place
            ) from None

    def _held(self, controls: Array) -> Path:
        return self.dynamics.forward(self._coarse, np.tile(controls, (len(self._coarse), 1)))

    def _constants(self, free: Array) -> list[Path]:
        """No control, and then ever more of it."""
        (low, high), paths = self.problem.bounds, [self.idle]
        for level in _LEVELS:
            controls = np.where(free, (1 - level) * low + level * high, self.problem.off)
            if (controls != self.problem.off).any():
                try:
                    paths.append(self._held(controls))
                except ComputationError:
                    continue  # The best control may well lie where the model can be solved.
        return paths

    def _task(self, free: Array, constants: list[Path]) -> Task:
        objectives, spendings = np.array([(p.objective, p.spent) for p in constants]).T
        budget = self.problem.section.budget
        scale = _typical_change(objectives, np.abs(objectives).min())
        spending_scale = _typical_change(spendings, abs(budget or 0.0))
        return Task(self.dynamics, free, scale, spending_scale, budget, self.tick)

    def constant(self, free: Array) -> Found:
        """The best plan that never changes."""
        constants = self._constants(free)
        task = replace(self._task(free, constants), constant=True)
        starts = sorted(constants, key=lambda path: _rank(task, path))[:3]
        points = [descend(task, Point(path), _ITERATIONS) for path in starts]
        point = min([*points, Point(starts[0])], key=lambda point: _rank(task, point.path))
        if _over(task, point.path):
            return Found(point, None)
        return Found(point, _residual(task, point, constant_gap(task, point), constants))

    def varying(self, free: Array, known: Iterable[Path]) -> Found:
        """The best plan. It is no worse than any of the `known`, which use no other controls."""
        constants = self._constants(free)
        task = self._task(free, constants)
        best = min([*constants, *known], key=lambda path: _rank(task, path))
        if _over(task, best):
            best = self._cheapest(task, best, constants)
            if _over(task, best):
                return Found(Point(best), None)
        starts = dict.fromkeys([best, constants[0], constants[-1]])
        points = [descend(task, Point(self._on(self._coarse, p)), 60, 1e-10) for p in starts]
        first, *others = sorted(points, key=lambda point: _rank(task, point.path))
        mesh = joined(self._coarse, first_mesh(self.problem, _FINE))
        start = Point(self._on(mesh, first.path), first.price, sum(p.iterations for p in points))
        found = self._refine(task, start, constants)
        if _rank(task, best, 1e-8) < _rank(task, found.point.path):
            again = Point(self._on(joined(best.t, mesh), best), 0.0, found.point.iterations)
            found = self._refine(task, again, constants)
        return replace(found, rival=self._rival(task, first, others, constants))

    def _rival(
        self, task: Task, first: Point, others: list[Point], constants: list[Path]
    ) -> float | None:
        for point in others:
            apart = point.path.objective - first.path.objective > 1e-2 * task.scale
            if apart and not _over(task, point.path):
                gap = self._principle.gaps(point.path, point.price, task.free).gaps.sum()
                if _residual(task, point, gap, constants) < 1e-2:
                    return point.path.objective
        return None

    def _cheapest(self, task: Task, best: Path, constants: list[Path]) -> Path:
        frugal = replace(task, frugal=True, budget=None, scale=task.spending_scale)
        mesh = first_mesh(self.problem, 2 * _FINE)
        starts = dict.fromkeys([best, constants[0], constants[-1]])
        points = [descend(frugal, Point(self._on(mesh, path)), _ITERATIONS) for path in starts]
        return min((point.path for point in points), key=frugal.value)

    def _on(self, mesh: Array, path: Path) -> Path:
        return self.dynamics.forward(mesh, resampled(mesh, path.t, path.controls))

    def _refine(self, task: Task, point: Point, constants: list[Path]) -> Found:
        rounds: list[Found] = []
        for _ in range(_ROUNDS):
            point = descend(task, point, _ITERATIONS)
            check = self._principle.gaps(point.path, point.price, task.free)
            gaps = check.gaps.sum(axis=1)
            residual = _residual(task, point, gaps.sum(), constants)
            rounds.append(Found(point, None if _over(task, point.path) else residual))
            size = _size(point.path, constants)
            mesh = refined(self.problem, point.path, gaps, _AIM * size)
            if len(mesh) == len(point.path.t) or residual == np.inf or _stalled(rounds, size):
                break
            point = replace(point, path=self._needled(task, point, mesh, check))
        last = rounds[-1]
        if last.residual is None or last.residual > _AIM:
            last = min(rounds, key=lambda f: np.inf if f.residual is None else f.residual)
        return replace(last, point=replace(last.point, iterations=point.iterations))

    def _needled(self, task: Task, point: Point, mesh: Array, check: Gaps) -> Path:
        """On the new mesh; where the gap is widest, at the least of H, if that is better.

        No gradient leads from one bound to the other where H is concave in the control.
        """
        options = [self._on(mesh, point.path)]
        density = check.gaps / np.diff(point.path.t)[:, None]
        middles = (point.path.t[1:] + point.path.t[:-1]) / 2
        gaps, best = resampled(mesh, middles, density), resampled(mesh, check.t, check.best)
        for share in (0.0, 0.1, 0.5, 0.8):
            controls = np.where(gaps > share * gaps.max(), best, options[0].controls)
            try:
                options.append(self.dynamics.forward(mesh, controls))
            except ComputationError:
                continue

        def merit(path: Path) -> float:
            excess = task.excess(path)
            return (path.objective + point.price * path.spent) / task.scale + 10 * excess**2

        return min(options, key=merit)


def _typical_change(values: Array, most: float) -> float:
    """The spread of the values, unless it is mere rounding, or more than a positive `most`."""
    spread = np.ptp(values) * (np.ptp(values) > 1e-11 * np.abs(values).max())
    return float(min(filter(None, (spread, most)), default=1.0))


def _over(task: Task, path: Path) -> bool:
    return task.excess(path) > 1e-8


def _rank(task: Task, path: Path, handicap: float = 0.0) -> tuple[float, float]:
    return task.excess(path) * _over(task, path), path.objective + handicap * task.scale


def _size(path: Path, constants: list[Path]) -> float:
    """What a gap is a share of: the objective, or what a control can change of it if less."""
    objectives = [other.objective for other in constants]
    reach = max(objectives) - min(*objectives, path.objective)
    own = max(abs(path.running) + abs(path.terminal), 1e-3 * (min(objectives) - path.objective))
    return min(own or reach, max(reach, 1e-6 * own)) or 1.0


def _residual(task: Task, point: Point, gap: float, constants: list[Path]) -> float:
    unspent = point.price * abs(task.excess(point.path)) * task.spending_scale
    return float(
        np.nan_to_num((gap + unspent) / _size(point.path, constants), nan=np.inf, posinf=np.inf)
    )


def _stalled(rounds: list[Found], size: float) -> bool:
    """On a singular arc the residual falls slowly, long after the objective has settled."""
    if len(rounds) < 2 or None in (pair := [found.residual for found in rounds[-2:]]):
        return False
    before, now = (residual or 0.0 for residual in pair)
    gain = rounds[-2].point.path.objective - rounds[-1].point.path.objective
    return _AIM < now < TOLERANCE / 3 and now > before / 3 and gain < 1e-6 * size
