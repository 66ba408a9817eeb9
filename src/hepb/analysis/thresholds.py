"""The values of one parameter at which R0 = 1, and whether crossing them ends the infection."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import flint
import numpy as np

from hepb.analysis.algebra import NoClosedForm, to_fmpq
from hepb.analysis.closed_forms import closed_form, quadratic_roots
from hepb.analysis.continuation import Curve
from hepb.analysis.generation import Invasion, NoR0, invasion
from hepb.analysis.many import Explorer
from hepb.analysis.r0_formula import derive, disease_free_names
from hepb.analysis.symbols import Symbols
from hepb.analysis.system import held_at, system_of
from hepb.model.errors import ComputationError, InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import ONE, Expr, Name, Op, is_op, names, operands, size, sub, substitute, walk
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.model.result import Result
from hepb.solvers.program import Array, parameter_array, program_of


@dataclass(frozen=True)
class Crossing:
    """R0 = 1 at `value`, and is below 1 just above it if `falling`.

    If endemic states outlast the threshold, `persists_to` is where the last of them ends; it is
    infinite if they were still there at the end of the admissible values.
    """

    value: float
    falling: bool
    persists_to: float | None
    formula: str | None
    expr: Expr | None = field(repr=False)


@dataclass(frozen=True)
class Threshold(Result):
    """`complete` says that the crossings are the roots of a polynomial, so there are no others.

    `limits` are the admissible values, and `r0_range` the least and greatest R0 seen in them.
    """

    _view: ClassVar[str] = "threshold"

    model: Model
    parameter: str
    r0: float
    crossings: tuple[Crossing, ...]
    limits: tuple[float, float]
    r0_range: tuple[float, float]
    complete: bool
    where: Mapping[str, Expr]
    warnings: tuple[str, ...]
    proportions: bool = field(repr=False)

    @property
    def thresholds(self) -> tuple[float, ...]:
        return tuple(crossing.value for crossing in self.crossings)

    @cached_property
    def curve(self) -> tuple[Array, Array]:
        """Values around the present one and the thresholds, and R0 at each."""
        marks = np.array([0.0, self.model.values[self.parameter], *self.thresholds])
        values = np.linspace(1.6 * marks.min(), min(1.6 * marks.max() or 1, self.limits[1]), 200)
        return values, Explorer(self.model).r0({self.parameter: values})


def threshold(model: Model, parameter: str, *, at: float | None = None) -> Threshold:
    """The values of `parameter` at which R0 = 1. `at` holds changing rates as at that time."""
    model, held = held_at(model, at)
    name = model.parameter_name(parameter)
    system = system_of(model)
    try:
        found = invasion(system)
    except NoR0 as reason:
        raise ComputationError("the model has no R0, and so no threshold", str(reason)) from None
    symbols, r0 = Symbols(system), None
    with suppress(NoClosedForm):
        if system.healthy and model.can_be_written_out:
            standing = disease_free_names(
                symbols, closed_form(symbols, system.healthy, found.state)
            )
            r0 = derive(symbols, found.generation, standing, found.value).r0
    result = threshold_of(Explorer(model, system), found, symbols, r0, name)
    return replace(result, warnings=(*held, *result.warnings))


def admissible_values(model: Model, name: str) -> tuple[float, float]:
    """From zero up, for as long as no share such as `1 - c` turns negative."""
    value = model.values[name]
    exprs = [*model.equations.values(), *model.definitions.values()]
    moved, high = model.depending_on([name]), math.inf
    for node in {n for n in walk(*exprs) if is_op(n, "+") and operands(n, "+")[0] == ONE}:
        if model.varying.isdisjoint(used := names(node)) and not moved.isdisjoint(used):
            p = parameter_array(model, {name: np.array([0.0, 1.0, 2.0])})
            at = program_of(model, [node])(0, np.zeros(len(model.states)), p)[:, 0]
            if at[1] < at[0] and math.isclose(at[0] - at[1], at[1] - at[2]):
                end = float(at[0] / (at[0] - at[1]))
                high = min(high, end) if end >= value else high
    return -math.inf if value < 0 else 0.0, high


def scan_values(value: float, limits: tuple[float, float], count: int) -> Array:
    """Admissible values, close together near `value` and reaching a million times further."""
    ratios = np.sinh(np.linspace(-3.3, 3.3, count))
    grid = (abs(value) or 1.0) * np.exp(ratios)
    ends = [limit for limit in limits if math.isfinite(limit)]
    if len(ends) == 2:
        grid = np.append(grid, np.linspace(ends[0], ends[1], count // 4))
    grid = np.concatenate([grid, -grid, ends, [value]])
    return np.unique(grid[(grid >= limits[0]) & (grid <= limits[1])])


def threshold_of(
    explorer: Explorer, found: Invasion, symbols: Symbols, r0: Expr | None, name: str
) -> Threshold:
    model = explorer.model
    limits = admissible_values(model, name)
    grid = scan_values(model.values[name], limits, 120 if len(model.states) <= 40 else 24)
    exact: dict[float, Expr | None] = {}
    complete = False
    if r0 is not None:
        with suppress(NoClosedForm, InputError):
            exact = {v: f for v, f in _roots(symbols, r0, name) if limits[0] <= v <= limits[1]}
            complete = True
    # A point on either side of each known root, so that the scan brackets it.
    sides = [v + k * 1e-7 * (abs(v) or 1) for v in exact for k in (-1, 1)]
    grid = np.union1d(grid, np.clip(sides, *limits))
    values = explorer.r0({name: grid})
    crossings = []
    above = values > 1
    for i in np.flatnonzero(
        (above[1:] != above[:-1]) & ~np.isnan(values[1:] + values[:-1])
    ).tolist():
        known = [v for v in exact if grid[i] <= v <= grid[i + 1]]
        value = known[0] if known else _crossing(explorer, name, grid[i], grid[i + 1])
        if abs(explorer.r0({name: [value]})[0] - 1) < 1e-6:
            complete &= bool(known)
            beyond = _safe_stretch(grid, values, i + 1 if above[i] else i, 1 if above[i] else -1)
            persists = _persists_to(explorer, name, value, beyond)
            expr = exact.get(value)
            formula = to_text(symbols.in_parameters(expr)) if expr else None
            crossings.append(Crossing(value, bool(above[i]), persists, formula, expr))
    where = symbols.used_by(*(crossing.expr for crossing in crossings if crossing.expr))
    return Threshold(
        model,
        name,
        found.value,
        tuple(crossings),
        limits,
        (float(np.nanmin(values)), float(np.nanmax(values))),
        complete,
        FrozenDict(where),
        (*model.warnings, *found.system.warnings, *found.warnings, *explorer.remarks()),
        found.system.growth is not None,
    )


def _roots(symbols: Symbols, r0: Expr, name: str) -> Iterator[tuple[float, Expr | None]]:
    """Every real root of R0 - 1 in the parameter, each with its formula if it has a short one."""
    for abbreviation, meaning in reversed(symbols.used_by(r0).items()):
        if name in names(symbols.in_parameters(meaning)):
            r0 = substitute(r0, {abbreviation: meaning})
    for part in operands(r0, "max"):
        if isinstance(part, Op) and (
            part.op == "sqrt" or (part.op == "^" and not names(part.args[1]))
        ):
            part = part.args[0]
        writer = symbols.writer([part, Name(name)], work=400_000)
        if any(isinstance(atom, Op) and name in names(atom) for atom in writer.atoms):
            raise NoClosedForm
        variable = writer.index[Name(name)]
        point = [to_fmpq(evaluate(atom, symbols.values)) for atom in writer.atoms]
        for factor, _ in writer.factor(writer.of(sub(part, ONE)).top)[1]:
            coefficients = writer.coefficients(factor, variable)
            formulas: list[Expr] = []
            with suppress(NoClosedForm):
                if len(coefficients) == 2:
                    formulas = [writer.write(writer.quotient(-coefficients[0], coefficients[1]))]
                elif len(coefficients) == 3:
                    formulas = quadratic_roots(
                        *(writer.write(writer.whole(c)) for c in coefficients[::-1])
                    )
            for root, _ in flint.fmpq_poly([c(*point) for c in coefficients]).complex_roots():
                if root.imag == 0:
                    value = float(root.real)
                    yield value, next((f for f in formulas if _gives(f, symbols, value)), None)


def _gives(formula: Expr, symbols: Symbols, value: float) -> bool:
    try:
        return size(formula) < 200 and math.isclose(
            evaluate(formula, symbols.values), value, rel_tol=1e-7
        )
    except InputError:
        return False


def _crossing(explorer: Explorer, name: str, low: float, high: float) -> float:
    """The Illinois method. Importing SciPy's root finders takes longer than all the thresholds."""
    (a, b), (fa, fb) = (low, high), explorer.r0({name: [low, high]}) - 1
    for _ in range(100):
        if not abs(fb) > 1e-14 or abs(b - a) <= 1e-14 * abs(b):
            break
        x = b - fb * (b - a) / (fb - fa)
        fx = explorer.r0({name: [x]})[0] - 1
        (a, fa), (b, fb) = (b, fb) if fx * fb < 0 else (a, fa / 2), (x, fx)
    return float(b)


def _safe_stretch(grid: Array, r0: Array, first: int, direction: int) -> Array:
    """The scanned values from `first` on, for as long as R0 stays below 1."""
    values, below = grid[first::direction], r0[first::direction] <= 1
    return values if below.all() else values[: int(np.argmin(below))]


def _persists_to(explorer: Explorer, name: str, value: float, beyond: Array) -> float | None:
    """Look for endemic states on the side where R0 < 1, and follow the furthest to its end."""
    if explorer.system.has_family or not len(beyond) or beyond[-1] == value:
        return None
    side = math.copysign(1, beyond[-1] - value)
    near = value + side * (abs(value) or 1) * np.array([1e-5, 1e-3, 0.02])
    probes = np.append(
        near[side * near < side * beyond[-1]], beyond[1 :: max(1, len(beyond) // 12)]
    )
    if not len(probes):
        return None
    outcomes = explorer.outcomes({name: probes})
    endemic = np.flatnonzero((outcomes.endemic_count > 0) & (outcomes.r0 < 1))
    if not len(endemic):
        return None
    last = endemic[np.argmax(side * probes[endemic])]
    later = probes[side * probes > side * probes[last]]
    end = beyond[-1] if not len(later) else later[np.argmin(side * later)]
    start = np.append(outcomes.endemic[last], probes[last])
    for limit in (end, beyond[-1]):
        curve = Curve(
            explorer.system, explorer.system.whole, name, (min(value, limit), max(value, limit))
        )
        points, _ = curve.trace(start, side * np.eye(len(start))[-1])
        folds = [s.point[-1] for s in curve.special_points(points) if s.kind == "fold"]
        furthest = side * max(side * v for v in [*folds, *(point[-1] for point in points)])
        if furthest != limit:
            return float(furthest)
    return side * math.inf
