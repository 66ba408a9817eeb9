"""Fit a model to a table."""

import itertools

import numpy as np

from hepb.formats.tables import Source, open_table
from hepb.model.errors import ComputationError
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.solvers.ensemble.resources import whole_number
from hepb.studies.fit import bayes as bayesian
from hepb.studies.fit import cautions, comparison
from hepb.studies.fit.clock import Timing
from hepb.studies.fit.consequences import fitted_model, reproduction_number
from hepb.studies.fit.data import Data, read_data, require_enough
from hepb.studies.fit.estimation import Estimation, estimate
from hepb.studies.fit.forward import Forward
from hepb.studies.fit.likelihoods import Likelihood
from hepb.studies.fit.observing import Likelihoods, Observe
from hepb.studies.fit.optimiser import Objective, Optima, multistart
from hepb.studies.fit.posterior import Sample
from hepb.studies.fit.results import Fit, FittedSeries
from hepb.studies.fit.space import Wanted, freed


def fit(
    model: Model,
    data: Source,
    *,
    time: str | None = None,
    observe: Observe = None,
    free: Wanted = None,
    likelihood: Likelihoods = None,
    holdout: int = 0,
    origin: str | float | None = None,
    period: str | float | None = None,
    stamp: str | None = None,
    starts: int = 20,
    bayes: bool = False,
    draws: int = 2000,
    steps: int = 10_000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Fit:
    """Estimate parameters and starts from a table: a path, its bytes, or a DataFrame.

    `observe` says what each column is: `{"in_bed": "I"}` a level, `{"cases": "new(I)"}` new events
    in each period, `{"positive/tested": "I/N"}` positives out of a sample. `free` lists names, or
    maps them to bounds; by default it is every parameter with a range or a `?`. `likelihood` is
    `least-squares`, `poisson`, `negative-binomial` or `binomial`, for all columns or by column.

    `holdout` times at the end are forecast and not fitted. `origin` is the table's time at which
    the model starts. Each count covers a `period` whose `stamp`, `start` or `end`, is its time.
    `bayes` also samples the posterior, for at most `steps` steps, and keeps `draws` draws.
    """
    starts = whole_number(starts, "the number of starts", most=1000)
    holdout = whole_number(holdout, "the number of times to hold out", least=0)
    seed = whole_number(seed, "the seed", least=0)
    draws = whole_number(draws, "the number of draws", most=100_000)
    steps = whole_number(steps, "the number of steps", least=30, most=100_000)
    working, space = freed(model, free)
    if bayes:
        bayesian.require_priors(space)
    given = read_data(
        open_table(data), working, time, observe, likelihood, Timing(origin, period, stamp), holdout
    )
    require_enough(given, len(space.names))
    stages = _Stages(progress, 2 if bayes else 1)
    forward = Forward(working, space, given.fitted, stages.tick)
    loss = Likelihood([series.family for series in given.fitted])
    optima = _search(forward, loss, starts, seed)
    found = estimate(Objective(forward, space.low, space.high, loss), space, loss, optima)
    sample = bayesian.sampled(found, loss, draws, steps, seed, stages.sampling) if bayes else None
    series = comparison.compare(working, given, found, loss, sample, seed)
    result = _result(
        model, working, given, found, optima, series, sample, forward.trouble(found.x), seed
    )
    stages.finish()
    return result


def _search(forward: Forward, loss: Likelihood, starts: int, seed: int) -> Optima:
    space = forward.space
    objective = Objective(forward, space.low, space.high, loss)
    optima = multistart(objective, space.candidates(30 * starts, seed), starts, tolerance=1e-4)
    if not np.isfinite(optima.values[0]):
        why = forward.trouble(space.guess) or "its values are too large"
        raise ComputationError(
            f"no run within the bounds could be compared with the data: {why}",
            "Check the model with `hepb simulate`, and the bounds of the free values.",
        )
    return optima


def _result(
    model: Model,
    working: Model,
    given: Data,
    found: Estimation,
    optima: Optima,
    series: tuple[FittedSeries, ...],
    sample: Sample | None,
    trouble: str,
    seed: int,
) -> Fit:
    space, parameters = found.space, found.parameters()
    combinations = {c.expr: e for c in found.blind.combinations if (e := found.derived(c))}
    r0, r0_notes = reproduction_number(working, space, found.x)
    posterior = bayesian.summarised(sample, space, r0) if sample else None
    warnings = (
        *model.warnings,
        *working.start_warnings(),
        *given.warnings,
        *cautions.about_estimates(found, parameters, combinations),
        *cautions.about_search(found, optima),
        *[f"At the best fit, {trouble}."] * bool(trouble),
        *(text for s in series for text in cautions.about_residuals(s, found.rank / given.points)),
        *cautions.about_running_totals(working, series),
        *(cautions.about_posterior(posterior) if posterior else ()),
    )
    squares = len(series) == 1 and series[0].likelihood == "least-squares"
    errors = (series[0].observed - series[0].fitted)[~series[0].held_out]
    return Fit(
        model=fitted_model(model, working, space, parameters, given.file),
        parameters=FrozenDict(parameters),
        bounds=FrozenDict({f.name: (f.low, f.high) for f in space.free}),
        combinations=FrozenDict(combinations),
        r0=found.derived(r0) if r0 else None,
        objective=float(errors @ errors) if squares else found.loss,
        objective_name="sum of squares" if squares else "-log L",
        log_likelihood=-found.loss,
        aic=2 * (found.loss + len(space.names) + sum(len(each.scatter) for each in series)),
        rise=found.rise,
        series=series,
        starts=len(optima.x),
        starts_agreeing=cautions.agreeing(found, optima),
        converged=bool(found.known.converged[0]),
        seed=seed,
        posterior=posterior,
        notes=(*given.notes, *r0_notes),
        warnings=warnings,
    )


class _Stages:
    """Progress out of 100 for each stage. A search has no known length, so its share creeps up."""

    def __init__(self, progress: Progress | None, count: int) -> None:
        self._report, self._total = progress or (lambda done, total: None), 100 * count
        self._batches, self._sampled = itertools.count(), 0

    def tick(self) -> None:
        if (batches := next(self._batches)) % 10 == 0:
            self._report(self._sampled or int(99 * batches / (batches + 600)), self._total)

    def sampling(self, done: int, total: int) -> None:
        self._sampled = 100 + 99 * done // total

    def finish(self) -> None:
        self._report(self._total, self._total)
