"""An uncertainty analysis from end to end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import ComputationError, InputError
from hepb.model.frozen import FrozenDict
from hepb.model.infection import Terms, infer_infected
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.solvers.chunks import map_chunks
from hepb.solvers.ensemble.resources import whole_number, worker_count
from hepb.solvers.ensemble.runner import output_names
from hepb.solvers.ensemble.summaries import chunk_size, probability, spread_of, weight_for
from hepb.solvers.horizon import settling_time
from hepb.solvers.program import Array
from hepb.solvers.simulation import checked_times
from hepb.studies.sampling import MOST_RUNS
from hepb.studies.uncertainty.evaluation import Evaluator, Sampling, explorer_of, runners_for
from hepb.studies.uncertainty.gathering import Gathered
from hepb.studies.uncertainty.inputs import KEPT, Inputs, designed, ready_made
from hepb.studies.uncertainty.results import Uncertainty
from hepb.studies.uncertainty.sensitivity import (
    rank_correlations,
    usual_sobol_runs,
    variance_shares,
)

USUAL_RUNS, USUAL_POINTS = 2000, 101
_READY_MADE = (
    "Sobol indices are not valid for ready-made draws: they need independent inputs and a design "
    "of their own. PRCC is given, but where inputs are correlated, as in a posterior, it says only "
    "what each adds once the others are known. Confidence intervals treat the rows as independent, "
    "so they are too narrow for a Markov chain."
)


def uncertainty(
    model: Model,
    times: ArrayLike | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    sampler: Literal["lhs", "sobol"] = "lhs",
    spread: float | str | None = None,
    vary: Iterable[str] | None = None,
    draws: Any = None,
    outputs: Iterable[str] | None = None,
    sobol_runs: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """Intervals for R0, the equilibria and outputs over time, and which inputs drive them.

    Inputs are drawn from the model's `~` ranges, or within `spread` of every value; `vary` names
    the ones to draw. Or `draws` (a DataFrame, a mapping of arrays or a file) gives them ready-made.
    `sobol_runs` is the base sample of the Sobol indices, and 0 leaves them out.
    """
    notes: list[str] = []
    if draws is None:
        inputs = designed(model, USUAL_RUNS if runs is None else runs, seed, sampler, spread, vary)
        base = usual_sobol_runs(len(inputs.names)) if sobol_runs is None else sobol_runs
        if base := whole_number(base, "the number of Sobol runs", 0, MOST_RUNS):
            whole_number(base, "the number of Sobol runs", 16, MOST_RUNS)
    else:
        _refuse_with_draws(runs=runs, spread=spread, vary=vary, sobol_runs=sobol_runs or None)
        inputs, base = ready_made(model, draws), 0
        notes.append(_READY_MADE)
    evaluator = _evaluator(inputs, times, outputs, notes)
    quantities = sum(len(r.times) * len(r.outputs) for r in evaluator.runners[:1])
    size = chunk_size(inputs.runs, quantities, 256, worker_count(workers))
    sampling = Sampling(
        evaluator, inputs.design, inputs.runs, size, weight_for(inputs.runs, quantities, size)
    )
    found = Gathered(evaluator, inputs.runs, quantities)
    stages = [inputs.runs, base * (len(inputs.names) + 2)]
    with _Sharing(stages, workers, scheduler, progress) as share:
        for part in share(sampling, _chunks(inputs, size), size):
            found.add(part)
        if found.failed == inputs.runs:
            raise ComputationError(
                f"every run failed. The first is {found.failures[0]}",
                "Check the ranges, and that `hepb simulate` works with these values.",
            )
        sobol = {}
        if inputs.design and base and found.varying.any():
            chunk = chunk_size(MOST_RUNS, quantities, 256, 1)
            sobol = variance_shares(found, inputs.design, base, chunk, share, notes)
    return _result(inputs, found, sobol, base * bool(sobol), outputs is not None, notes)


class _Sharing(ExitStack):
    """`map_chunks` for each stage in turn, with progress counted in runs over them all."""

    def __init__(
        self, stages: list[int], workers: int | None, address: str | None, progress: Progress | None
    ) -> None:
        super().__init__()
        self._stages, self._total = stages, sum(stages)
        self._workers, self._address, self._progress = workers, address, progress

    def __call__(
        self, work: Callable[[Any], Any], chunks: Sequence[Any], size: int
    ) -> Iterator[Any]:
        before, own = self._total - sum(self._stages), self._stages.pop(0)

        def report(done: int, total: int) -> None:
            if self._progress:
                self._progress(before + min(own, done * size), self._total)

        parts = map_chunks(
            work, chunks, workers=self._workers, scheduler=self._address, progress=report
        )
        return self.enter_context(closing(parts))


def _refuse_with_draws(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} does not go with ready-made draws",
                "The table decides what varies, and each row is one run. Leave one of them out.",
            )


@dataclass(frozen=True)
class _Interleaved(Sequence[int]):
    """The numbers of the chunks, with the `first` few spread among the rest.

    Those search for equilibria, much of it in Python, so two at once wait for each other.
    """

    total: int
    first: int

    def __len__(self) -> int:
        return self.total

    def __getitem__(self, position: Any) -> Any:
        turn, rest = divmod(range(self.total)[position], self.total // self.first)
        if turn < self.first and not rest:
            return turn
        return self.first + position - min(self.first, turn + 1)


def _chunks(inputs: Inputs, size: int) -> Sequence[int | tuple[int, Array]]:
    numbers = range(-(-inputs.runs // size))
    if (table := inputs.table) is None:
        return _Interleaved(len(numbers), min(len(numbers), -(-KEPT // size)))
    return [(number, table[number * size : (number + 1) * size]) for number in numbers]


def _evaluator(
    inputs: Inputs, times: ArrayLike | None, outputs: Iterable[str] | None, notes: list[str]
) -> Evaluator:
    model, names = inputs.model, inputs.names
    if model.changes_in_time:
        steady = False
        notes.append("The rates change in time, so there is no R0 and there are no equilibria.")
    elif not (steady := bool(explorer_of(model, names).system.infected)):
        notes.append("No compartment is infected, so R0 and equilibria are left out.")
    if steady and not model.start and times is None and outputs is None:
        notes.append("The model has no starting values, so nothing is followed over time.")
        return Evaluator(model, names, (), steady)
    wanted = model.outputs if outputs is None else (*dict.fromkeys(output_names(model, outputs)),)
    if times is None:
        times = np.linspace(model.start_time, settling_time(model), USUAL_POINTS)
    runners = runners_for(model, names, checked_times(times, model), wanted)
    return Evaluator(model, names, runners, steady)


def _result(
    inputs: Inputs, found: Gathered, sobol: Any, base: int, chosen: bool, notes: list[str]
) -> Uncertainty:
    model, evaluator, design = inputs.model, found.evaluator, inputs.design
    rows, draws, scores, _ = found.kept
    correlations, spreads = rank_correlations(found, notes), spread_of(draws)
    warnings = [*model.warnings, *inputs.warnings]
    if evaluator.runners:
        warnings += model.start_warnings()
    if evaluator.steady:
        warnings += evaluator.explorer.system.warnings
        notes += evaluator.explorer.system.notes
        if found.r0 is None:
            notes.append("No run has a disease-free state with an R0.")
    if inputs.runs < 200:
        warnings.append("With fewer than 200 runs, the ends of a 95% interval are unreliable.")
    sample = {"run #": rows, **dict(zip(inputs.names, draws.T, strict=True))}
    # A parameter may itself be called R0; the computed one then needs another heading.
    for target, column in zip(evaluator.targets, scores.T, strict=True):
        sample[f"{target} (computed)" if target in sample else target] = column
    return Uncertainty(
        model=model,
        inputs=FrozenDict({name: spreads[i] for i, name in enumerate(inputs.names)}),
        ranges=FrozenDict(design.ranges if design else {}),
        runs=inputs.runs,
        seed=design.seed if design else None,
        sampler=design.sampler if design else "draws",
        r0=found.r0,
        r0_below_one=None
        if found.r0 is None
        else probability(found.below_one, int(found.r0.count)),
        equilibria=found.equilibria(),
        t=evaluator.runners[0].times if evaluator.runners else np.empty(0),
        outputs=FrozenDict(found.outputs),
        base=FrozenDict(_base_run(evaluator)),
        exact_quantiles=found.values.exact,
        prcc=FrozenDict(correlations),
        sobol=FrozenDict(sobol),
        sobol_runs=base,
        headlines=_headlines(found, chosen),
        sample=FrozenDict(sample),
        failed=found.failed,
        failures=tuple(found.failures),
        notes=tuple(notes),
        warnings=(*dict.fromkeys([*warnings, *found.warnings()]),),
    )


def _base_run(evaluator: Evaluator) -> dict[str, Array]:
    if not evaluator.runners:
        return {}
    model = evaluator.model
    own = {**model.values, **{f"{s}(0)": float(v) for s, v in model.start_values().items()}}
    batch = evaluator.trajectories(np.array([[own[name] for name in evaluator.names]]))
    return dict(zip(evaluator.runners[0].outputs, batch.values[0].T, strict=True))


def _headlines(found: Gathered, chosen: bool) -> tuple[str, ...]:
    """The targets that a report dwells on: R0, and up to three outputs that the user chose, or
    else the largest infected compartment. An output that dies away is judged by its peak."""
    evaluator, picked = found.evaluator, {}
    for last, (name, of) in enumerate(found.outputs.items(), evaluator.steady):
        peak, high = last + len(found.outputs), np.nan_to_num(of.high)
        fades = high[-1] < 0.05 * high.max() and np.argmax(high) > 0
        if found.varying[best := peak if fades and found.varying[peak] else last]:
            picked[name] = evaluator.targets[best]
    names = list(picked)[:3]
    if picked and not chosen:
        model = evaluator.model
        sick = model.infected or infer_infected(Terms(model))
        sick = (
            *sick,
            *(name for name, parts in model.strata.items() if {*parts.values()} <= {*sick}),
        )
        names = [max(picked, key=lambda n: (n in sick, np.nansum(found.outputs[n].mean)))]
    r0 = ["R0"] if evaluator.steady and found.varying[0] else []
    return (*r0, *(picked[name] for name in names))
