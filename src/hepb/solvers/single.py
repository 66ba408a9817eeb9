"""One run of a model: an adaptive solver, or classical RK4 on a fixed grid."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from hepb.model.errors import ComputationError, InputError
from hepb.model.evaluate import Number, evaluate
from hepb.model.expr import TIME
from hepb.model.model import Model
from hepb.solvers.breaks import break_times, timing_of
from hepb.solvers.program import Array, parameter_array, program_of

Field: TypeAlias = Callable[[float, Array], Array]
Step: TypeAlias = tuple[float, Array, Callable[[], Callable[[Array], Array]]]

_MOST_HOPS = 200
_MOST_STEPS = 200_000
_MOST_FIXED_STEPS = 5_000_000
_BLOWN_UP = 1e150


@dataclass(frozen=True)
class Run:
    """States as (time, state), and for each state that went below zero, when and in what state."""

    states: Array
    negative: dict[int, tuple[float, Array]]


def integrate(
    model: Model,
    times: Array,
    *,
    rtol: float = 1e-10,
    atol: float | None = None,
    step: float | None = None,
    start: Array | None = None,
    most_steps: int = _MOST_STEPS,
) -> Run:
    """Solve a model without `cumulative` at rising `times`. With `step`, use RK4."""
    y = np.array([float(v) for v in model.start_values().values()]) if start is None else start
    t, end = model.start_time, float(times[-1])
    _check_rates(model, t, y, at_start=True)
    scale = float(np.abs(y).max()) or 1.0
    # An infection that all but dies out may return, so tiny values still need their digits.
    atol = atol or 1e-20 * scale
    states = np.empty((len(times), len(y)))
    done = int(np.searchsorted(times, t, side="right"))
    states[:done] = y
    negative = {int(i): (t, y) for i in np.flatnonzero(y < 0)}
    if step and (end - t) / step > _MOST_FIXED_STEPS:
        raise InputError(
            f"a step of {step:g} needs more than {_MOST_FIXED_STEPS:,} steps",
            "Use a longer step, or the adaptive solver.",
        )
    longest = (end - t) / 1000 if timing_of(model).smooth else math.inf
    for begin, finish in pairwise([t, *break_times(model, t, end), end] if end > t else []):
        f, jacobian = _inside(model, begin, finish)
        steps = (
            _rk4_steps(f, begin, finish, y, step, model.start_time)
            if step
            else _adaptive_steps(f, jacobian, begin, finish, y, rtol, atol, longest)
        )
        for count, (reached, state, dense) in enumerate(steps):
            if not np.abs(state).max() < _BLOWN_UP:
                raise _failure(model, t, y, fixed=bool(step))
            if count > most_steps and not step:
                raise _too_many_steps(t)
            if done < len(times) and times[done] <= reached:
                upto = int(np.searchsorted(times, reached, side="right"))
                states[done:upto] = dense()(times[done:upto]).T
                done = upto
            if state.min() < -1e-9 * scale:
                for i in set(np.flatnonzero(state < -1e-9 * scale).tolist()) - negative.keys():
                    grid = np.linspace(t, reached, 201)
                    path = dense()(grid)
                    first = int(np.argmax(path[i] < 0))
                    negative[i] = (float(grid[first]), path[:, first])
            t, y = reached, state
        if t < finish:
            raise _failure(model, t, y, fixed=False)
    return Run(states, negative)


def _inside(model: Model, begin: float, finish: float) -> tuple[Field, Field]:
    """The rates and their Jacobian, which at either end of a stretch belong to its inside."""
    program, p = program_of(model), parameter_array(model)
    margin = min(4 * math.ulp(max(abs(begin), abs(finish))), (finish - begin) / 4)
    low, high = begin + margin, finish - margin
    return (
        lambda t, y: program(min(max(t, low), high), y, p),
        lambda t, y: np.nan_to_num(
            program.jacobian(min(max(t, low), high), y, p), posinf=0, neginf=0
        ),
    )


def _adaptive_steps(
    f: Field,
    jacobian: Field,
    begin: float,
    finish: float,
    y: Array,
    rtol: float,
    atol: float,
    longest: float,
) -> Iterator[Step]:
    """LSODA, which switches between Adams and stiff BDF formulas. Ends early if it fails."""
    from scipy.integrate import LSODA

    def rates(t: float, y: Array) -> Array:
        # Rounding can take a state just below zero, where I^0.5 has no value.
        found = f(t, y)
        if math.isnan(found.sum()) and y.min() > -1e-9 * np.abs(y).max():
            return f(t, np.maximum(y, 0))
        return found

    t, hop = begin, 64 * math.ulp(max(abs(begin), abs(finish)))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for _ in range(_MOST_HOPS):
            solver = LSODA(
                rates, t, y, finish, rtol=rtol, atol=atol, jac=jacobian, max_step=longest
            )
            stalled = 0
            while solver.status == "running" and stalled < 100:
                solver.step()
                stalled = stalled + 1 if solver.t == t else 0
                if solver.status != "failed" and not stalled:
                    t, y = solver.t, solver.y.copy()
                    yield t, y, solver.dense_output
            # No step is short enough where an `if` starts to fill an empty compartment. Hop over
            # that, but not over a pole, where even so short a step moves the state.
            moved = hop * rates(t + hop, y + hop * rates(t, y))
            reach = np.abs([moved, hop * rates(t, y)]).max()
            if t + 2 * hop >= finish or not reach <= 1e-7 * np.abs(y).max():
                return
            t, y = t + hop, y + moved
            yield t, y, partial(_level, y)


def _level(y: Array) -> Callable[[Array], Array]:
    return lambda times: np.repeat(y[:, None], len(times), axis=1)


def rk4_step(f: Field, t: float, y: Array, h: float) -> Array:
    k1 = f(t, y)
    k2 = f(t + h / 2, y + h / 2 * k1)
    k3 = f(t + h / 2, y + h / 2 * k2)
    k4 = f(t + h, y + h * k3)
    return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def _rk4_steps(
    f: Field, t: float, finish: float, y: Array, step: float, origin: float
) -> Iterator[Step]:
    """Steps on the grid origin + k step. An output between its points takes a step of its own."""
    with np.errstate(all="ignore"):
        while t < finish:
            reached = origin + (math.floor((t - origin) / step + 1e-6) + 1) * step
            if reached > finish - 1e-6 * step:
                reached = finish

            def dense(times: Array, t: float = t, y: Array = y) -> Array:
                return np.column_stack([rk4_step(f, t, y, time - t) for time in times])

            t, y = reached, rk4_step(f, t, y, reached - t)
            yield t, y, lambda: dense


def values_at(model: Model, t: float, y: Array) -> dict[str, Number]:
    """Every name that the equations use. Raises InputError at an operation that fails."""
    values = {**model.constants, TIME: t, **dict(zip(model.states, y.tolist(), strict=True))}
    needed = model.needed_by(*model.equations.values())
    for name, expr in model.definitions.items():
        if name in needed and name not in values:
            values[name] = evaluate(expr, values)
    return values


def check_start(model: Model) -> None:
    """Refuse a start at which a rate has no value."""
    if model.start:
        lifted = model.without_cumulatives()
        y = np.array(list(lifted.start_values().values()), float)
        _check_rates(lifted, model.start_time, y, at_start=True)


def _check_rates(model: Model, t: float, y: Array, *, at_start: bool) -> None:
    if np.isfinite(program_of(model)(t, y, parameter_array(model))).all():
        return
    try:
        values = values_at(model, t, y)
        for expr in model.equations.values():
            evaluate(expr, values)
    except InputError as error:
        when = "at the start" if at_start else f"near t = {t:.6g}"
        kind = InputError if at_start else ComputationError
        raise kind(f"{error.cause} {when}", error.fix, error.place) from None


def _failure(model: Model, t: float, y: Array, *, fixed: bool) -> ComputationError:
    rates = program_of(model)(t, y, parameter_array(model))
    if np.abs(y).max() < 1e30:
        # Look a little ahead, for the operation that the solver could not get past.
        for ahead in 10.0 ** np.arange(-14, -1):
            _check_rates(model, t + ahead, y + ahead * np.nan_to_num(rates), at_start=False)
    worst = int(np.argmax(np.nan_to_num(np.abs(rates), nan=np.inf)))
    state = model.states[worst]
    return ComputationError(
        f"the solution blows up near t = {t:.6g}, where `{state}` is {y[worst]:.3g}",
        ("Try a shorter --step or the adaptive solver. If that fails too, c" if fixed else "C")
        + "heck this equation for a wrong sign, a missing /N, or a divisor that reaches zero.",
        model.places.get(state),
    )


def _too_many_steps(t: float) -> ComputationError:
    return ComputationError(
        f"the solver made almost no progress near t = {t:.6g}",
        "An `if` on a compartment may be switching back and forth: use a smooth form such as "
        "S/(S + 1). If the solution oscillates, ask for a shorter time.",
    )
