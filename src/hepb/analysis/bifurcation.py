"""Every branch of equilibria as one parameter varies, and the points at which stability changes."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from hepb.analysis.continuation import Curve, Special, lies_on
from hepb.analysis.many import Explorer
from hepb.analysis.roots import disease_free_roots, endemic_roots
from hepb.analysis.stability import stable_each
from hepb.analysis.system import System, held_at, system_of
from hepb.model.errors import ComputationError, HepbError, InputError
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.model.result import Result
from hepb.solvers.program import Array, parameter_array

Kind = Literal["disease-free", "endemic"]

_MOST_STATES = 100
_MOST_BRANCHES = 40


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria in order along a curve. `stable` is 1, 0, or NaN for undecided."""

    kind: Kind
    values: Array
    states: Mapping[str, Array]
    stable: Array
    r0: Array


@dataclass(frozen=True)
class Point:
    """`period` is that of the cycles born at a Hopf point.

    `a` and `b` are the coefficients of Castillo-Chavez and Song (2004), where R0 passes through 1.
    """

    kind: Literal["transcritical", "fold", "hopf"]
    value: float
    state: Mapping[str, float]
    r0: float | None
    period: float | None = None
    a: float | None = None
    b: float | None = None


@dataclass(frozen=True, eq=False)
class Bifurcation(Result):
    """`direction` is the local one at the first R0 = 1, or None if there is none or a is 0.

    `persists` gives the least and greatest value with an endemic state although R0 < 1.
    """

    _view: ClassVar[str] = "bifurcation"

    model: Model
    parameter: str
    limits: tuple[float, float]
    points: tuple[Point, ...]
    direction: Literal["forward", "backward"] | None
    persists: tuple[float, float] | None
    warnings: tuple[str, ...]
    branches: tuple[Branch, ...] = field(repr=False)
    infected: tuple[str, ...] = field(repr=False)


def bifurcate(
    model: Model,
    parameter: str,
    low: float,
    high: float,
    *,
    at: float | None = None,
    progress: Progress | None = None,
) -> Bifurcation:
    """Follow the equilibria while `parameter` goes from `low` to `high`."""
    model, held = held_at(model, at)
    name = model.parameter_name(parameter)
    if not (low < high and math.isfinite(high - low)):
        raise InputError(
            f"the range of `{name}`, {low:g} to {high:g}, is reversed, empty or infinite",
            "Put the lower end first, and make the ends differ.",
        )
    if len(model.states) > _MOST_STATES:
        raise InputError(
            f"{len(model.states)} compartments are more than the limit of {_MOST_STATES}",
            "Use `hepb sweep` for a model of this size.",
        )
    # An irregular point, so that no coincidence of values is taken for the model's structure.
    explorer = Explorer(model.with_values({name: float(f"{low + 0.4871 * (high - low):.9g}")}))
    tracer = _Tracer(explorer, name, (low, high))
    seeds = np.linspace(low, high, 9).tolist()
    seeds += [low + share * (high - low) for share in (1e-3, 0.01, 0.04)]
    for done, value in enumerate(seeds):
        tracer.search(value)
        if progress:
            progress(done + 1, len(seeds))
    # New branches are born at crossings, and may be too short for the search above.
    for special in [special for special in tracer.specials if special.kind == "transcritical"]:
        for side in (-1, 1):
            step = 1e-4 * min(high - low, abs(special.point[-1]) or math.inf)
            tracer.search(float(np.clip(special.point[-1] + side * step, low, high)))
    branches = tuple(tracer.branches())
    if not branches:
        raise ComputationError(
            "no equilibrium was found in this range", "Run `hepb analyze` to see why."
        )
    points = tuple(sorted(map(tracer.point, tracer.specials), key=lambda point: point.value))
    a = next((point.a for point in points if point.a is not None), None)
    below = [b.values[b.r0 < 1 - 1e-7] for b in branches if b.kind == "endemic"]
    persists = None
    if len(values := np.concatenate([[], *below])):
        edges = [
            p.value
            for p in points
            if p.a is not None and (p.a > 0 or values.min() < p.value < values.max())
        ]
        persists = (float(min([values.min(), *edges])), float(max([values.max(), *edges])))
    system = explorer.system
    warnings = (*held, *model.warnings, *system.warnings, *explorer.remarks(), *tracer.warnings)
    direction: Literal["forward", "backward"] | None = None
    if a:
        direction = "backward" if a > 0 else "forward"
    return Bifurcation(
        model, name, (low, high), points, direction, persists, warnings, branches, system.infected
    )


class _Tracer:
    def __init__(self, explorer: Explorer, name: str, bounds: tuple[float, float]) -> None:
        self.explorer, self.name, self.bounds = explorer, name, bounds
        self.system = system = explorer.system
        self.curves: dict[Kind, Curve] = {"endemic": Curve(system, system.whole, name, bounds)}
        if system.healthy:
            self.curves["disease-free"] = Curve(system, system.healthy, name, bounds)
        self.traced: list[tuple[Kind, list[Array]]] = []
        self.specials: list[Special] = []
        self.warnings: list[str] = []

    def search(self, value: float) -> None:
        """Trace a branch through each equilibrium at this value that is on none so far."""
        with suppress(HepbError):
            own = system_of(self.explorer.model.with_values({self.name: value}))
            if _structure(own) == _structure(self.system):
                for state in disease_free_roots(own).states:
                    self._follow("disease-free", np.append(state, value))
                for state in endemic_roots(own).states:
                    self._follow("endemic", np.append(state, value))

    def _follow(self, kind: Kind, seed: Array) -> None:
        curve = self.curves[kind]
        known = (points for other, points in self.traced if other == kind)
        if len(self.traced) >= _MOST_BRANCHES or any(
            lies_on(curve, seed, points) for points in known
        ):
            return
        along = np.eye(len(seed))[-1]
        forward, ended = curve.trace(seed, along)
        closed = len(forward) > 2 and forward[-1] is seed
        backward, began = ([seed], True) if closed else curve.trace(seed, -along)
        points = [*backward[:0:-1], *forward]
        points = [p for i, p in enumerate(points) if i == 0 or not np.array_equal(p, points[i - 1])]
        if len(points) < 2:
            return
        for reached, last in ((ended, forward[-1]), (began, backward[-1])):
            if not reached:
                self.warnings.append(
                    f"A branch could not be followed beyond {self.name} = {last[-1]:.6g}."
                )
        # An end inside the range is where the branch meets another, which reports that crossing.
        inner = points[points[0][-1] not in self.bounds and not closed :]
        inner = inner[: len(inner) - (inner[-1][-1] not in self.bounds and not closed)]
        for special in curve.special_points(inner):
            scales = curve.scales(special.point)
            if all(
                np.abs((special.point - s.point) / scales).max() > 1e-5 or s.kind != special.kind
                for s in self.specials
            ):
                self.specials.append(special)
            points = _with_point(points, special.point, scales)
        self.traced.append((kind, points))

    def branches(self) -> Iterator[Branch]:
        system = self.system
        for kind, points in sorted(self.traced, key=lambda traced: traced[0]):
            table = np.array(points)
            x, values = np.maximum(table[:, :-1], 0), table[:, -1]
            p = parameter_array(system.model, {self.name: values})
            stable = stable_each(system.whole.reduce(system.rates.jacobian(0, x, p)))
            states = FrozenDict(zip(system.model.states, x.T, strict=True))
            yield Branch(kind, values, states, stable, self.explorer.r0({self.name: values}))

    def point(self, special: Special) -> Point:
        x, value = special.point[:-1], float(special.point[-1])
        state = FrozenDict(zip(self.system.model.states, np.maximum(x, 0).tolist(), strict=True))
        r0 = float(self.explorer.r0({self.name: [value]})[0])
        period = a = b = None
        if special.kind == "hopf":
            eigenvalues = self.curves["endemic"].spectrum(special.point)
            period = 2 * math.pi / abs(eigenvalues[np.argmin(np.abs(eigenvalues.real))].imag)
        elif abs(r0 - 1) < 1e-6 and not x[self.system.sick].any() and not self.system.has_family:
            a, b = _normal_form(self.curves["disease-free"], special.point)
        return Point(
            special.kind,
            float(f"{value:.10g}"),
            state,
            None if math.isnan(r0) else r0,
            period,
            a,
            b,
        )


def _structure(system: System) -> tuple[object, ...]:
    totals = [total.weights for total, _ in system.whole.totals]
    return system.model.states, system.growth is None, totals


def _with_point(points: list[Array], point: Array, scales: Array) -> list[Array]:
    table = np.array(points)
    to_point = np.linalg.norm((table - point) / scales, axis=1)
    detours = to_point[:-1] + to_point[1:] - np.linalg.norm(np.diff(table, axis=0) / scales, axis=1)
    after = int(np.argmin(detours)) + 1
    return [*points[:after], point, *points[after:]]


def _normal_form(curve: Curve, point: Array) -> tuple[float, float]:
    """a = v·f''(w, w) and b = v·(d/dp)f'w, for null vectors with v·w = 1 and infected parts of w
    that add to 1. The derivative in b follows the disease-free state as it moves."""
    system, x, p = curve.system, point[:-1], curve.values(point)
    whole = system.whole
    left, _, right = np.linalg.svd(whole.reduce(system.rates.jacobian(0, x, p)))
    w = whole.basis @ right[-1]
    w /= w[system.sick].sum()
    v = left[:, -1] / (left[:, -1] @ w[whole.kept])
    tangent, at = system.rates.tangent, np.concatenate([x, w])
    second = tangent.jacobian(0, at, p)[whole.kept, : len(x)]
    moving = curve.tangent(point, np.eye(len(point))[-1])
    direct = tangent.parameter_jacobian(0, at, p)[whole.kept, curve.column]
    a, b = v @ second @ w, v @ (direct + second @ moving[:-1] / moving[-1])
    negligible = abs(a) <= 1e-9 * (np.abs(v) @ np.abs(second) @ np.abs(w))
    return 0.0 if negligible else float(a), float(b)
