"""Trajectories, with what the user must know about them."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import ComputationError, HepbWarning, InputError, listing, unknown
from hepb.model.evaluate import evaluate
from hepb.model.expr import Name
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.model.result import Result
from hepb.model.terms import expand
from hepb.solvers.program import Array, parameter_array, program_of
from hepb.solvers.single import Run, integrate, values_at

if TYPE_CHECKING:
    import pandas as pd

MOST_TIMES = 1_000_000


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """`values` holds each compartment and varying definition at the times `t`.

    `others` holds further scenarios at the same times, by name.
    """

    _view: ClassVar[str] = "simulation"

    model: Model
    t: Array
    values: Mapping[str, Array]
    method: str
    warnings: tuple[str, ...]
    others: Mapping[str, "Simulation"]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self.values), index=pd.Index(self.t, name="t"))


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    method: Literal["adaptive", "rk4"] = "adaptive",
    step: float | None = None,
    rtol: float = 1e-10,
    atol: float | None = None,
) -> "pd.DataFrame":
    """Compartments and varying definitions at `times`. Warns with HepbWarning."""
    result = trajectories(model, times, method=method, step=step, rtol=rtol, atol=atol)
    for message in result.warnings:
        warnings.warn(message, HepbWarning, stacklevel=2)
    return result.to_frame()


def trajectories(
    model: Model,
    times: ArrayLike,
    *,
    overlay: Iterable[str] = (),
    method: Literal["adaptive", "rk4"] = "adaptive",
    step: float | None = None,
    rtol: float = 1e-10,
    atol: float | None = None,
) -> Simulation:
    """As `simulate`, as a result that can be saved or shown. `overlay` adds scenarios."""
    options: dict[str, Any] = {"method": method, "step": step, "rtol": rtol, "atol": atol}
    _check_options(**options)
    t = checked_times(times, model)
    lifted = model.without_cumulatives()
    run = integrate(lifted, t, rtol=rtol, atol=atol, step=step)
    program = program_of(lifted, map(Name, model.outputs))
    table = program(t, run.states, parameter_array(lifted))
    table.flags.writeable = t.flags.writeable = False
    values = FrozenDict(zip(model.outputs, table.T, strict=True))
    notes = [*model.warnings, *model.start_warnings(), *_negative_warnings(lifted, run, model)]
    if undefined := [name for name, column in values.items() if not np.isfinite(column).all()]:
        notes.append(f"At some times there is no value for {listing(undefined)}, as in 0/0.")
    if step:
        notes += _fixed_step_warnings(lifted, t, run)
    others = {
        name: trajectories(model.scenario(name), t, **options)
        for name in overlay
        if name != model.scenario_name
    }
    notes += [f"Scenario {name}: {text}" for name, o in others.items() for text in o.warnings]
    how = f"classical RK4, step {step:g}" if step else f"LSODA, relative tolerance {rtol:g}"
    return Simulation(model, t, values, how, tuple(notes), FrozenDict(others))


def checked_times(times: ArrayLike, model: Model) -> Array:
    """The times as an array: finite, rising and not before the model's start."""
    try:
        t = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        t = np.array([])
    if t.ndim != 1 or not 0 < len(t) <= MOST_TIMES or not np.isfinite(t).all():
        raise InputError(
            f"the times must be a list of 1 to {MOST_TIMES:,} finite numbers",
            "Give times such as 1, 10, 50.",
        )
    if t.min() < model.start_time:
        raise InputError(
            f"time {t.min():g} is before the model's start, {model.start_time:g}",
            "Ask for later times.",
        )
    if (np.diff(t) <= 0).any():
        raise InputError("the times must rise", "Put them in order, each once.")
    return t


def _check_options(method: str, step: float | None, rtol: float, atol: float | None) -> None:
    if method not in ("adaptive", "rk4"):
        raise unknown("method", method, ("adaptive", "rk4"))
    if (method == "rk4") != (step is not None):
        raise InputError("RK4 and a step go together", "Use --method rk4 --step 0.1, or neither.")
    for name, value in (("step", step), ("atol", atol)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {name} cannot be {value:g}", "Give a positive number.")
    if not 1e-13 <= rtol < 1:
        raise InputError(f"rtol cannot be {rtol:g}", "Give a number from 1e-13 up to 1.")


def _negative_warnings(lifted: Model, run: Run, model: Model) -> Iterable[str]:
    for index, (t, y) in sorted(run.negative.items(), key=lambda item: item[1][0]):
        if index >= len(model.states):
            continue
        state = model.states[index]
        if t == model.start_time and y[index] < 0:
            yield f"{state} starts below zero."
            continue
        cause = ""
        try:
            values = values_at(lifted, t, np.where(np.arange(len(y)) == index, 0.0, y))
            terms = [term.expr for term in expand(lifted.equations[state], lifted.varying)]
            if drains := [term for term in terms if evaluate(term, values) < 0]:
                shown = listing(f"`{to_text(term, pretty=True)}`" for term in drains)
                cause = f" It is driven there by {shown}, which does not stop when {state} is 0."
        except InputError:
            pass  # The rates have no value at exactly zero; the time is still worth reporting.
        yield f"{state} goes negative at t = {t:.4g}, and is not clipped.{cause}"


def _fixed_step_warnings(lifted: Model, t: Array, run: Run) -> Iterable[str]:
    try:
        reference = integrate(lifted, t).states
    except ComputationError as error:
        yield f"These values are doubtful. With the adaptive solver, {error.cause}."
        return
    scale = np.abs(reference).max(axis=0)
    error_share = float((np.abs(run.states - reference) / np.where(scale > 0, scale, 1)).max())
    if error_share > 1e-4:
        yield (
            f"RK4 at this step is off by up to {100 * error_share:.2g}% of a compartment's "
            "largest value, against the adaptive solver. Use a shorter step."
        )
