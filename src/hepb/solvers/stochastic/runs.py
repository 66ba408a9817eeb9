"""Many random runs of a model, summarised."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import HepbError, unknown
from hepb.model.frozen import FrozenDict
from hepb.model.infection import Terms, infer_infected
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.model.progress import Progress
from hepb.model.result import Result
from hepb.solvers.chunks import map_chunks
from hepb.solvers.ensemble.resources import whole_number, worker_count
from hepb.solvers.ensemble.summaries import (
    Digest,
    Probability,
    Spread,
    Summary,
    chunk_size,
    digest,
    probability,
    weight_for,
)
from hepb.solvers.program import Array
from hepb.solvers.simulation import checked_times, trajectories
from hepb.solvers.stochastic import layout as at
from hepb.solvers.stochastic.books import books_of
from hepb.solvers.stochastic.events import Event
from hepb.solvers.stochastic.people import head_counts
from hepb.solvers.stochastic.process import STRETCHES, Process, process_of

_EPSILONS = {"gillespie": 0.0, "tau": 0.03}
_MOST_EXAMPLES = 20


@dataclass(frozen=True, eq=False)
class Extinction:
    """Runs in which nobody is infected at the last time, and since when.

    `early` counts those that had fewer than `outbreak` new infections. `free` is the share of the
    runs in which nobody is infected, at each time.
    """

    probability: Probability
    early: Probability
    outbreak: int
    time: Spread
    free: Array


@dataclass(frozen=True, eq=False)
class StochasticSimulation(Result):
    """`spreads` has each compartment (in people) and varying definition at the times `t`.

    `examples` has the first runs as (run, time), and `deterministic` the equations' solution from
    the same start. `scale` is the number of people to one of the model's units.
    """

    _view: ClassVar[str] = "stochastic"

    model: Model
    t: Array
    spreads: Mapping[str, Spread]
    examples: Mapping[str, Array]
    deterministic: Mapping[str, Array]
    extinction: Extinction | None
    events: tuple[Event, ...]
    runs: int
    seed: int
    population: int
    scale: float
    method: str
    exact_quantiles: bool
    warnings: tuple[str, ...]

    @property
    def mean(self) -> dict[str, Array]:
        return {name: spread.mean for name, spread in self.spreads.items()}

    @property
    def sd(self) -> dict[str, Array]:
        return {name: spread.sd for name, spread in self.spreads.items()}


@dataclass(frozen=True, eq=False)
class _Part:
    """One chunk. `counts` are added up over the chunks."""

    values: Digest
    ends: Digest
    examples: Array
    counts: dict[str, Array]


def simulate_stochastic(
    model: Model,
    times: ArrayLike,
    *,
    runs: int = 1000,
    seed: int = 0,
    method: Literal["gillespie", "tau"] = "gillespie",
    population: int | None = None,
    outbreak: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StochasticSimulation:
    """Treat each flow as random events among whole people, and summarise many runs.

    `population` scales the start to that many people; a model in proportions needs it. `outbreak`
    is the number of new infections after which an extinction no longer counts as early.
    """
    if method not in _EPSILONS:
        raise unknown("stochastic method", method, _EPSILONS)
    runs = whole_number(runs, "the number of runs", most=2**30)
    seed, t = whole_number(seed, "the seed", least=0), checked_times(times, model)
    books = books_of(model)
    start, people, scale, notes = head_counts(model, books, population)
    if not model.infected:
        inferred = infer_infected(Terms(model.without_cumulatives()))
        model = replace(model, infected=tuple(s for s in inferred if s in model.states))
    usual = max(20, math.ceil(people ** (2 / 3) - 1e-9))
    outbreak = whole_number(usual if outbreak is None else outbreak, "the size of an outbreak")
    process = process_of(model, books.events, start, scale, t, _EPSILONS[method], seed)
    quantities = len(t) * len(model.outputs)
    size = chunk_size(runs, quantities, 4, worker_count(workers))
    work = partial(
        _chunk, process, _totals(model), runs, size, weight_for(runs, quantities, size), outbreak
    )
    if scheduler is None:
        process.run(0, 0)  # Compiling here, and not in a worker, lets Ctrl-C interrupt it.

    def report(done: int, total: int) -> None:
        if progress:
            progress(min(runs, done * size), runs)

    values, ends, examples = Summary(runs, quantities), Summary(runs, 1), []
    counts: dict[str, Array] = {}
    chunks = range(-(-runs // size))
    parts = map_chunks(work, chunks, workers=workers, scheduler=scheduler, progress=report)
    with closing(parts):
        for part in parts:
            values.add(part.values)
            ends.add(part.ends)
            examples += list(part.examples)
            counts = {key: counts.get(key, 0) + more for key, more in part.counts.items()}
    spread, width = values.spread(), len(model.outputs)
    extinction = _extinction(ends, counts, runs, outbreak) if model.infected else None
    notes += _warnings(model, process, counts, runs)
    return StochasticSimulation(
        model,
        t,
        FrozenDict({name: spread[i::width] for i, name in enumerate(model.outputs)}),
        FrozenDict(zip(model.outputs, np.moveaxis(np.array(examples), -1, 0), strict=True)),
        FrozenDict(_deterministic(model, start, scale, t)),
        extinction,
        process.events,
        runs,
        seed,
        people,
        scale,
        _described(process),
        values.exact,
        (*model.warnings, *model.start_warnings(), *books.warnings, *notes),
    )


def _totals(model: Model) -> Array:
    """Which outputs are compartments that strata have split, and so count people too."""
    return np.isin(model.outputs, model.unsplit.states if model.unsplit else ())


def _chunk(
    process: Process, totals: Array, runs: int, size: int, weight: int, outbreak: int, number: int
) -> _Part:
    first = number * size
    paths = process.run(first, min(size, runs - first))
    since, values = paths.report[:, at.FREE_SINCE], paths.values
    values[..., totals] = np.round(values[..., totals] * process.scale)
    counts = {
        "early": (~np.isnan(since) & (paths.report[:, at.INFECTIONS] < outbreak)).sum(),
        "returned": paths.report[:, at.RETURNED].sum(dtype=int),
        "free": ~values[..., np.flatnonzero(process.infected)].any(axis=-1),
        "reversed": paths.reversed,
        "blocked": paths.blocked,
        "undefined": (~np.isfinite(values)).any(axis=1).sum(axis=0),
    }
    counts["free"] = counts["free"].sum(axis=0)
    return _Part(
        digest(values.reshape(len(values), -1), weight, number),
        digest(since[:, None]),
        values[: max(0, _MOST_EXAMPLES - first)].copy(),
        counts,
    )


def _extinction(ends: Summary, counts: Mapping[str, Array], runs: int, outbreak: int) -> Extinction:
    time = ends.spread()[0]
    ever, early = probability(int(time.count), runs), probability(int(counts["early"]), runs)
    return Extinction(ever, early, outbreak, time, counts["free"] / runs)


def _deterministic(model: Model, start: Array, scale: float, t: Array) -> dict[str, Array]:
    """Nothing, if the equations have no solution to compare with."""
    starts = {
        f"{state}(0)": people / scale for state, people in zip(model.states, start, strict=True)
    }
    try:
        values = trajectories(model.with_values(starts), t, rtol=1e-7).values
    except HepbError:
        return {}
    people = {*model.states, *(model.unsplit or model).states}
    return {name: v * scale if name in people else v for name, v in values.items()}


def _described(process: Process) -> str:
    how = "Gillespie's direct method"
    if process.epsilon:
        how = f"tau-leaping, with changes of up to {process.epsilon:.0%} in a leap (approximate)"
    if process.smooth:
        return f"{how}, with rates that change in time held over {STRETCHES:,} even stretches"
    return how if process.epsilon else f"{how} (exact)"


def _warnings(
    model: Model, process: Process, counts: Mapping[str, Array], runs: int
) -> Iterator[str]:
    def among(count: Array) -> str:
        return f"in {int(count):,} of {runs:,} runs"

    for i, event in enumerate(process.events):
        flow = f"The flow {event}, `{to_text(event.rate, pretty=True)[:80]}`,"
        if counts["reversed"][i]:
            yield (
                f"{flow} has a negative rate {among(counts['reversed'][i])}. It then moves people "
                "the other way, as it does in the equations. If it is the balance of two "
                "processes, write them as two flows: the variation shown here is too small."
            )
        if counts["blocked"][i]:
            yield (
                f"{flow} has nobody left to move {among(counts['blocked'][i])}, and then waits. "
                "The equations would go below zero there, so their solution may differ."
            )
    for name, count in zip(model.outputs, counts["undefined"], strict=True):
        if count:
            yield f"At some times {name} has no value {among(count)}; those are left out."
    if counts["returned"]:
        yield (
            f"Infection arrives {among(counts['returned'])} when nobody is infected, so extinction "
            "is not final. It here means that nobody is infected at the last time."
        )
    elif model.infected and not process.infected @ process.start[: len(model.states)]:
        yield "Nobody is infected at the start, so every run counts as extinct."
