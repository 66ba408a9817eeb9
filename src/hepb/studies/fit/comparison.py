"""The fit beside the data: bands, residuals and the error of the forecast."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hepb.model.model import Model
from hepb.solvers.program import Array
from hepb.studies.fit.data import Data
from hepb.studies.fit.estimation import Estimation
from hepb.studies.fit.forward import Forward
from hepb.studies.fit.likelihoods import Family, Likelihood, Normal
from hepb.studies.fit.observing import Series
from hepb.studies.fit.posterior import Sample
from hepb.studies.fit.results import FittedSeries, Forecast

_MOST_VALUES = 4_000_000


def compare(
    model: Model,
    given: Data,
    found: Estimation,
    loss: Likelihood,
    sample: Sample | None,
    seed: int,
) -> tuple[FittedSeries, ...]:
    rng, best = np.random.default_rng(seed), found.x[None]
    forward = Forward(model, found.space, given.series, lambda: None)
    scatter = loss.best_scatters(found.objective.predict(best))[0]
    used_up = found.rank / given.points
    if sample:
        points = sample.chains.reshape(-1, sample.chains.shape[-1])
        points = rng.choice(points, _draws_for(sum(len(s.times) for s in given.series)))
        means, scatters = forward(points[:, : len(found.x)]), loss.scatters_in(points)
    else:
        means = _linearised_means(found, forward, rng)
        scatters = _plausible_scatters(loss.families, scatter, used_up, len(means), rng)
    split = Likelihood([series.family for series in given.series]).split
    results = []
    for j, (series, fitted, rows) in enumerate(
        zip(given.series, split(forward(best)[0]), split(means), strict=True)
    ):
        close = _dense(series, model.start_time)
        curve = close.times, Forward(model, found.space, [close], lambda: None)(best)[0]
        results.append(
            _compared(
                series,
                given.held_out(series),
                fitted,
                float(scatter[j]),
                (rows, scatters[:, [j]]),
                curve,
                rng,
            )
        )
    return tuple(results)


def _draws_for(points: int) -> int:
    return int(np.clip(_MOST_VALUES // points, 200, 4000))


def _linearised_means(found: Estimation, forward: Forward, rng: np.random.Generator) -> Array:
    """Plausible expected values, by the delta method: on a log scale where they are positive."""
    mean, J = forward(found.x[None])[0], found.objective.jacobian(found.x[None], forward)[0]
    error = np.sqrt(np.maximum(np.einsum("kn,kl,ln->n", J, found.covariance, J), 0))
    shifts = rng.standard_normal((_draws_for(len(mean)), 1)) * error * _widening(found)
    with np.errstate(all="ignore"):
        return np.where(error < mean, mean * np.exp(shifts / mean), mean + shifts)


def _widening(found: Estimation) -> float:
    """How much longer than the large-sample interval the profile's is: about t/z."""
    return float(np.sqrt(found.rise / 1.9207))


def _dense(series: Series, start: float) -> Series:
    """The same observation at closely spaced times. A count exists only for its own periods."""
    if series.observation.counted:
        return series
    begin = start if series.times[0] - start <= np.ptp(series.times) else series.times[0]
    times = np.union1d(np.linspace(begin, series.times[-1], 300), series.times)
    return replace(series, times=times, begins=times, ends=times)


def _compared(
    series: Series,
    held_out: Array,
    fitted: Array,
    scatter: float,
    plausible: tuple[Array, Array],
    curve: tuple[Array, Array],
    rng: np.random.Generator,
) -> FittedSeries:
    """`plausible` holds rows of expected values, and the scatter that goes with each row."""
    family, o = series.family, series.observation
    means, scatters = plausible
    usable = np.isfinite(means).all(axis=1)
    low = high = np.full(len(fitted), np.nan)
    if usable.any():
        simulated = family.draw(family.admissible(means[usable]), scatters[usable], rng)
        low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
    spread = np.sqrt(family.variance(family.admissible(fitted), np.array(scatter)))
    return FittedSeries(
        column=o.column,
        typed=o.typed,
        formula=o.expr,
        counted=o.counted,
        sample=o.sample,
        likelihood=o.likelihood,
        scatter={family.scatter_name: scatter} if family.scatter_name else {},
        labels=series.labels,
        t=series.times,
        observed=series.values,
        fitted=fitted,
        low=low,
        high=high,
        residuals=(series.values - fitted) / spread,
        held_out=held_out,
        curve=curve,
        forecast=_forecast(series.values, fitted, low, high, held_out) if held_out.any() else None,
    )


def _plausible_scatters(
    families: Sequence[Family], best: Array, used_up: float, count: int, rng: np.random.Generator
) -> Array:
    """A standard deviation from few points is itself uncertain, which gives Student's t."""
    scatters = np.tile(best, (count, 1))
    for j, family in enumerate(families):
        points = len(family.observed)
        inflation = points / rng.chisquare(max(1.0, points * (1 - used_up)), count)
        scatters[:, j] *= np.sqrt(inflation) if isinstance(family, Normal) else 1 / inflation
    return scatters


def _forecast(observed: Array, fitted: Array, low: Array, high: Array, held: Array) -> Forecast:
    errors = abs(observed - fitted)[held]
    return Forecast(
        points=int(held.sum()),
        mae=float(errors.mean()),
        rmse=float(np.sqrt(np.mean(errors**2))),
        mape=float(np.mean(errors / abs(observed[held]))) if observed[held].all() else None,
        naive_mae=float(abs(observed[held] - observed[~held][-1]).mean()),
        inside_band=int(((observed >= low) & (observed <= high))[held].sum()),
    )
