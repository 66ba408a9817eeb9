"""What is computed for one chunk of draws. It can be sent to another computer."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hepb.analysis.many import Explorer
from hepb.analysis.reduction import with_total_defined, without_cumulative_outputs
from hepb.model.evaluate import evaluate
from hepb.model.expr import ZERO, Name, number
from hepb.model.model import Model
from hepb.model.parts import Parameter
from hepb.solvers.chunks import stop_if_cancelled
from hepb.solvers.ensemble import Batch, Failure, Runner
from hepb.solvers.ensemble.many import failures_of, negative_counts
from hepb.solvers.ensemble.summaries import Digest, digest
from hepb.solvers.program import Array
from hepb.studies.sampling import Design
from hepb.studies.uncertainty.inputs import kept

MOST_FAILURES = 100
_RTOL = 1e-6
# The search for equilibria can be slow, so it looks up this often to see whether it is wanted.
_SEARCHED_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Evaluator:
    """`runners` is empty if the model has no start. `steady` says that it has an R0."""

    model: Model
    names: tuple[str, ...]
    runners: tuple[Runner, ...]
    steady: bool

    @property
    def targets(self) -> list[str]:
        """The numbers whose sensitivity is measured: R0, and each output's last and highest."""
        found = ["R0"] * self.steady
        for runner in self.runners[:1]:
            found += [f"{name}({runner.times[-1]:.12g})" for name in runner.outputs]
            found += [f"max {name}" for name in runner.outputs]
        return found

    @property
    def explorer(self) -> Explorer:
        return explorer_of(self.model, self.names)

    def columns(self, table: Array) -> dict[str, Array]:
        """The draws, under the names that the explorer has for them."""
        return dict(zip(map(self.model.holder_of, self.names), table.T, strict=True))

    def trajectories(self, table: Array) -> Batch:
        """A run that cannot meet the first runner's tolerance gets the second's."""
        first, second = self.runners
        batch = first(table, progress=stop_if_cancelled)
        if (failed := batch.failed).any():
            again = second(table[failed], progress=stop_if_cancelled)
            batch.values[failed], batch.report[failed] = again.values, again.report
        return batch

    def scores(self, table: Array, batch: Batch | None = None) -> Array:
        """(run, target). `batch` holds the trajectories, if they are already known."""
        found = [self.explorer.r0(self.columns(table))] if self.steady else []
        if self.runners:
            values = (batch or self.trajectories(table)).values
            found += [values[:, -1], np.fmax.reduce(values, axis=1)]
        return np.column_stack(found)

    def equilibria(self, table: Array) -> Array:
        """For each run: the disease-free state, the endemic state, its stability and its count."""
        parts = [np.empty((0, 2 * len(self.explorer.states) + 2))]
        for begin in range(0, len(table), _SEARCHED_AT_ONCE):
            stop_if_cancelled()
            of = self.explorer.outcomes(self.columns(table[begin : begin + _SEARCHED_AT_ONCE]))
            found = (of.disease_free, of.endemic, of.endemic_stable, of.endemic_count)
            parts.append(np.column_stack(found))
        return np.concatenate(parts)


def runners_for(
    model: Model, names: tuple[str, ...], times: Array, outputs: tuple[str, ...]
) -> tuple[Runner, ...]:
    """An infection that all but dies out may return, so tiny values still need their digits."""
    scale = max(abs(float(value)) for value in model.start_values().values()) or 1.0
    return tuple(Runner(model, names, times, outputs, _RTOL, a * scale) for a in (1e-20, 1e-10))


@lru_cache(maxsize=4)
def explorer_of(model: Model, names: tuple[str, ...]) -> Explorer:
    """A drawn start becomes a parameter, since equilibria can depend on it."""
    holders = list(map(model.holder_of, names))
    model = model.with_values(
        {n: float(model.constants[n]) for n in holders if n in model.definitions}
    )
    starts = {name[:-3]: name for name in holders if name.endswith("(0)")}
    values = {
        name: Parameter(number(evaluate(model.start.get(state, ZERO), model.constants)))
        for state, name in starts.items()
    }
    start = {**model.start, **{state: Name(name) for state, name in starts.items()}}
    model = replace(model, parameters={**model.parameters, **values}, start=start)
    # N is analysed as the sum of the others if it starts as that, which a draw may undo.
    if with_total_defined(plain := without_cumulative_outputs(model))[1]:
        moved = {
            name: Parameter(number(model.values[name] * (1 + 1e-3 / (i + math.pi))))
            for i, name in enumerate(holders)
        }
        parameters = {**model.parameters, **moved}
        if not with_total_defined(replace(plain, parameters=parameters))[1]:
            model = replace(model, parameters=parameters)
    return Explorer(model)


@dataclass(frozen=True, eq=False)
class Part:
    """One chunk. `draws`, `scores` and `equilibria` are those of its kept runs."""

    rows: Array
    draws: Array
    scores: Array
    equilibria: Array | None = None
    r0: Digest | None = None
    below_one: int = 0
    values: Digest | None = None
    failures: tuple[Failure, ...] = ()
    failed: int = 0
    negative: Array | int = 0


@dataclass(frozen=True, eq=False)
class Sampling:
    """Call it with a chunk's number, and with its draws if there is no design to make them."""

    evaluator: Evaluator
    design: Design | None
    runs: int
    size: int
    weight: int

    def __call__(self, chunk: int | tuple[int, Array]) -> Part:
        evaluator, number = self.evaluator, chunk if isinstance(chunk, int) else chunk[0]
        begin, end = number * self.size, min(self.runs, (number + 1) * self.size)
        if isinstance(chunk, tuple):
            table = chunk[1]
        else:
            assert self.design is not None
            table = np.column_stack(list(self.design.draws(begin, end).values()))
        keep = kept(self.design, self.runs, begin, end)
        batch = evaluator.trajectories(table) if evaluator.runners else None
        scores = evaluator.scores(table, batch)
        part = Part(begin + np.flatnonzero(keep), table[keep], scores[keep])
        if evaluator.steady:
            r0 = scores[:, 0]
            part = replace(
                part,
                equilibria=evaluator.equilibria(table[keep]),
                r0=digest(r0[:, None]),
                below_one=int((r0 < 1).sum()),
            )
        if batch is None:
            return part
        return replace(
            part,
            values=digest(batch.values.reshape(len(table), -1), self.weight, number),
            failures=tuple(failures_of(batch, evaluator.names, table, begin))[:MOST_FAILURES],
            failed=int(batch.failed.sum()),
            negative=negative_counts(batch, evaluator.model),
        )
