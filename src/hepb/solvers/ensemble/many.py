"""Many runs of one model, each with its own values."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import InputError, listing
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.model.result import Result
from hepb.solvers.ensemble.runner import Batch, Runner
from hepb.solvers.program import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Failure:
    """A run that has no result. `run` counts from 0."""

    run: int
    parameters: Mapping[str, float]
    reason: str

    def __str__(self) -> str:
        values = listing((f"{name} = {value:.6g}" for name, value in self.parameters.items()), 6)
        return f"run {self.run} ({values}): {self.reason}"


@dataclass(frozen=True, eq=False)
class Ensemble(Result):
    """`values` is (run, time, output), at the times `t`, for the outputs in `names`.

    A run in `failures` is NaN throughout. `stiff` marks the runs that took the stiff method.
    """

    _view: ClassVar[str] = "ensemble"

    model: Model
    t: Array
    names: tuple[str, ...]
    values: Array
    draws: Mapping[str, Array]
    failures: tuple[Failure, ...]
    stiff: Array
    warnings: tuple[str, ...]


def simulate_many(
    model: Model,
    draws: "pd.DataFrame | Mapping[str, ArrayLike]",
    times: ArrayLike,
    rtol: float = 1e-6,
    atol: float = 1e-9,
    workers: int | None = None,
    *,
    outputs: Iterable[str] | None = None,
    progress: Progress | None = None,
) -> Ensemble:
    """Run the model once for each row of `draws`, whose columns are parameters or starts `S(0)`.

    `outputs` names the compartments and definitions to return; by default, every compartment.
    `workers` is the number of cores to use; by default, all.
    """
    names, table = table_of(draws)
    runner = Runner(model, names, times, outputs, rtol, atol)
    batch = runner(table, workers, progress)
    failures = tuple(failures_of(batch, runner.names, table))
    notes = [*model.warnings, *runner.model.start_warnings()]
    if failures:
        notes.append(failure_warning(len(failures), len(table), failures[0], "are NaN"))
    notes += negative_warnings(runner.model, negative_counts(batch, runner.model), len(table))
    columns = FrozenDict(zip(runner.names, table.T, strict=True))
    return Ensemble(
        model, runner.times, runner.outputs, batch.values, columns, failures, batch.stiff, (*notes,)
    )


def table_of(draws: Any) -> tuple[list[str], Array]:
    """The names of the columns, and a copy of the numbers as (run, name)."""
    fix = 'Give a DataFrame, or a mapping such as {"beta": [0.2, 0.3]}, with one row for each run.'
    if not hasattr(draws, "keys") or not (names := [str(name) for name in draws.keys()]):  # noqa: SIM118
        raise InputError("the draws have no named columns", fix)
    try:
        if hasattr(draws, "to_numpy"):
            table = np.array(draws.to_numpy(float), order="C")
        else:
            table = np.array(list(draws.values()), float).T.copy()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the draws are not columns of numbers of one length ({error})", fix
        ) from None
    if table.ndim != 2 or not len(table):
        raise InputError("the draws have no rows", fix)
    return names, table


def failures_of(
    batch: Batch, names: tuple[str, ...], table: Array, first: int = 0
) -> Iterator[Failure]:
    for run in np.flatnonzero(batch.failed).tolist():
        values = FrozenDict(zip(names, table[run].tolist(), strict=True))
        yield Failure(first + run, values, batch.reason(run))


def failure_warning(count: int, runs: int, first: Failure, fate: str) -> str:
    return f"{count:,} of {runs:,} runs failed and {fate}. The first is {first}."


def negative_counts(batch: Batch, model: Model) -> Array:
    """For each compartment, the runs in which it is the first on the list to go below zero."""
    count = len(model.states)
    return np.bincount(batch.negative + 1, minlength=count + 1)[1 : count + 1]


def negative_warnings(model: Model, counts: Array, runs: int) -> list[str]:
    return [
        f"{model.states[i]} goes negative in {counts[i]:,} of {runs:,} runs, and is not clipped."
        for i in np.flatnonzero(counts)
    ]
