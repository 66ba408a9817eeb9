"""A model made ready for many calls, each with a table of draws."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import HepbError, InputError, unknown
from hepb.model.expr import Num
from hepb.model.expr import names as names_in
from hepb.model.model import Model
from hepb.model.names import ascii_name
from hepb.model.progress import Progress
from hepb.solvers.breaks import break_times
from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.blocks import in_blocks
from hepb.solvers.ensemble.methods import Method, driver, methods_of
from hepb.solvers.ensemble.resources import require_memory
from hepb.solvers.ensemble.timing import searched_breaks
from hepb.solvers.program import Array, parameter_array, program_of
from hepb.solvers.simulation import checked_times
from hepb.solvers.single import integrate

_REASONS = {
    at.BAD_DRAW: "a drawn value is missing or not finite",
    at.BAD_KNOTS: "the times of a `steps` or `linear` do not rise",
    at.BAD_START: "a start has no value",
    at.NO_RATE: "a rate has no value near t = {:.6g}, as in 0/0 or the root of a negative number",
    at.BLOWN_UP: "the solution blows up near t = {:.6g}",
    at.STALLED: "the solver made almost no progress near t = {:.6g}: a divisor may reach zero, "
    "or an `if` on a compartment may be switching back and forth",
}


@dataclass(frozen=True, eq=False)
class Batch:
    """`values` is (run, time, output), and NaN throughout for a run that failed."""

    values: Array
    report: Array
    stiff: Array

    @property
    def failed(self) -> Array:
        return self.report[:, at.STATUS] != at.DONE

    @property
    def negative(self) -> Array:
        """For each run, the position of a state that went below zero, or -1."""
        return np.where(self.failed, 0, self.report[:, at.NEGATIVE]).astype(int) - 1

    def reason(self, run: int) -> str:
        return _REASONS[int(self.report[run, at.STATUS])].format(self.report[run, at.WHEN])


def output_names(model: Model, outputs: Iterable[str] | None) -> tuple[str, ...]:
    """The ASCII names of what a user asked for; by default, the compartments."""
    if outputs is None:
        return model.states
    asked = outputs.split(",") if isinstance(outputs, str) else outputs
    known = (*model.states, *model.definitions)
    found = tuple(name if name in known else ascii_name(str(name)) for name in asked)
    for name in found or ("",):
        if name not in known and name not in model.parameters:
            raise unknown("compartment or definition", name, known)
    return found


class Runner:
    """Call it with an array (run, name) of the values of `names`: parameters, or starts `S(0)`.

    Making one checks its arguments and compiles if need be; a call does neither. It can be pickled
    and used from several threads. `longest` limits the step.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        times: ArrayLike,
        outputs: Iterable[str] | None = None,
        rtol: float = 1e-6,
        atol: float = 1e-9,
        longest: float = math.inf,
    ) -> None:
        _check_tolerances(rtol, atol)
        self.names = tuple(n if n in model.parameters else model._settable(n) for n in names)
        self._holders = holders = tuple(map(model.holder_of, self.names))
        if twice := [name for name in holders if holders.count(name) > 1]:
            raise InputError(f"`{twice[0]}` is drawn twice", "Keep one column for it.")
        self.model = model = _with_room_for(model, holders)
        self.times, self.outputs = checked_times(times, model), output_names(model, outputs)
        self.rtol, self.atol, self.longest = rtol, atol, longest
        start = model.start_values()
        self.methods = methods_of(model, self.outputs)
        self._drive, kernel = driver(), self.methods.kernel
        self._clock = np.concatenate([[model.start_time], self.times, [np.inf]])
        given = kernel.block(at.GIVEN)
        row = kernel.row | {f"{state}(0)": given + i for i, state in enumerate(model.states)}
        self._rows = np.array([row[name] for name in holders], np.int64)
        self._column = column = np.zeros(kernel.first_parameter + len(model.parameters))
        column[kernel.first_parameter :] = list(model.values.values())
        for i, (state, value) in enumerate(start.items()):
            follows = state in model.start and names_in(model.start[state])
            column[given + i] = np.nan if follows else value
        span = self.times[-1] - model.start_time
        column[[at.RTOL, at.ATOL, at.SHORTEST]] = rtol, atol, 1e-40 * span
        # A smooth pulse has no break to stop at, so steps stay short enough to notice it.
        column[at.LONGEST] = min(longest, span / 1000 if self.methods.timing.smooth else span)
        self._switching = [i for i, name in enumerate(holders) if name in self.methods.switching]
        self._breaks = np.empty((1, 0))
        if self.methods.timing.switches and not self._switching:
            lifted = model.without_cumulatives()
            self._breaks = break_times(lifted, model.start_time, self.times[-1])[None]

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self.outputs, self.rtol, self.atol, self.longest
        return Runner, (self.model, self.names, self.times, *settings)

    def __call__(
        self, draws: ArrayLike, workers: int | None = 1, progress: Progress | None = None
    ) -> Batch:
        table = np.ascontiguousarray(draws, float)
        if table.ndim != 2 or table.shape[1] != len(self.names):
            raise ValueError(f"draws of shape {table.shape} do not fit {len(self.names)} names")
        shape = (len(table), len(self.times), len(self.outputs))
        require_memory(
            8 * math.prod(shape),
            "{:,} runs at {:,} times".format(*shape),
            "Ask for fewer runs, times or outputs, or let uncertainty() summarise the runs.",
        )
        batch = Batch(np.empty(shape), np.empty((len(table), at.REPORT)), np.zeros(shape[0], bool))

        def solve(rows: slice) -> None:
            self._solve(
                table[rows], Batch(batch.values[rows], batch.report[rows], batch.stiff[rows])
            )

        kernel = self.methods.kernel
        first = 1 if self._switching else max(kernel.lanes, 40_000 // kernel.cost)
        in_blocks(solve, len(table), first, workers, progress)
        return batch

    def _solve(self, draws: Array, batch: Batch) -> None:
        values, report, breaks = batch.values, batch.report, self._breaks
        if self._switching:
            varied = {self._holders[i]: draws[:, i] for i in self._switching}
            breaks = searched_breaks(self.model.without_cumulatives(), varied, self.times[-1])
        states = np.empty((len(draws), self.methods.kernel.n))
        self.run(self.methods.explicit, draws, breaks, states, batch)
        if not report[:, at.STATUS].any():
            return
        batch.stiff[:] = stiff = report[:, at.STATUS] == at.STIFF
        if stiff.any():
            if (method := self.methods.stiff) is not None:
                self.run(method, draws, breaks, states, batch)
            else:
                for run in np.flatnonzero(stiff):
                    self._run_alone(draws[run], values[run], report[run])
        values[batch.failed] = np.nan

    def run(self, method: Method, draws: Array, breaks: Array, states: Array, batch: Batch) -> None:
        """Fill the batch by one method. `breaks` has one row, or one for each run.

        The explicit method leaves each stiff run's state in `states`, for the stiff one.
        """
        lanes = self.methods.kernel.lanes
        space = np.zeros((method.rows + 3) * lanes + 8)
        # A vector is read fastest from the start of a cache line.
        skip = -(address := space.ctypes.data) % 64 // 8
        space[skip : skip + len(self._column) * lanes].reshape(-1, lanes).T[:] = self._column
        table = address + 8 * skip
        job = [
            *(table, *method.head, self._clock.ctypes.data, len(self.times)),
            *(self._rows.ctypes.data, len(self._rows), draws.ctypes.data, len(draws)),
            *(breaks.ctypes.data, breaks.shape[1], breaks.shape[1] * (len(breaks) > 1)),
            *(batch.values.ctypes.data, batch.report.ctypes.data, states.ctypes.data),
            table + 8 * method.rows * lanes,
        ]
        fields = np.array(job, np.int64)
        self._drive(fields.ctypes.data)

    def _run_alone(self, draw: Array, values: Array, report: Array) -> None:
        """LSODA, for a stiff run of a model that is too large for the compiled stiff method."""
        try:
            own = self.model.with_values(dict(zip(self.names, draw.tolist(), strict=True)))
            lifted = own.without_cumulatives()
            run = integrate(lifted, self.times, rtol=max(self.rtol / 10, 1e-13), atol=self.atol)
        except HepbError:
            report[at.STATUS] = at.STALLED
            return
        outputs = program_of(lifted, self.methods.kernel.structure.outputs)
        values[:] = outputs(self.times, run.states, parameter_array(lifted))
        report[[at.STATUS, at.NEGATIVE]] = at.DONE, min(run.negative, default=-1) + 1


def _with_room_for(model: Model, names: tuple[str, ...]) -> Model:
    """A drawn name needs no value in the file, and a drawn definition becomes a parameter."""
    lacking = [
        name
        for name in names
        if name in model.definitions
        or (name in model.parameters and model.parameters[name].expr is None)
        or (name.endswith("(0)") and name[:-3] not in model.start)
    ]
    # Any value serves, as no run uses it; this one is unlikely to make a divisor zero.
    values: dict[str, Any] = dict.fromkeys(lacking, 0.618)
    # A start that other formulas use is held by a definition. Its number is no part of the code.
    values |= {name: e.value for name, e in model.definitions.items() if isinstance(e, Num)}
    return model.with_values(values) if values else model


def _check_tolerances(rtol: float, atol: float) -> None:
    if not 1e-13 <= rtol < 1:
        raise InputError(f"rtol cannot be {rtol:g}", "Give a number from 1e-13 up to 1.")
    if not 0 < atol < math.inf:
        raise InputError(f"atol cannot be {atol:g}", "Give a positive number.")
