"""What a reader of the estimates must be told."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.special import bdtr, chdtrc

from hepb.model.errors import listing
from hepb.model.expr import ZERO, Expr, is_op, walk
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.studies.fit.estimation import SAME, Estimation
from hepb.studies.fit.optimiser import Optima, minimise
from hepb.studies.fit.results import Estimate, FittedSeries, Posterior
from hepb.studies.fit.space import REACH, Free


def about_estimates(
    found: Estimation, parameters: Mapping[str, Estimate], combinations: Mapping[Expr, Estimate]
) -> Iterator[str]:
    names, blind = found.space.names, found.blind
    for i in blind.idle:
        yield (
            f"{names[i]} is not identifiable: it has no effect on what is observed, so the data "
            "cannot determine it and its estimate is arbitrary. Leave it out of --free."
        )
    if blind.tangled:
        seen = listing(to_text(expr) for expr in combinations) or "a combination of them"
        count = len(blind.directions) - len(blind.idle)
        yield (
            f"{listing(names[i] for i in blind.tangled)} are not identifiable: the data cannot "
            f"separate them, and determine at most {seen}. Other values fit exactly as well, so "
            f"their estimates are arbitrary. Fix {'one' if count == 1 else count} of them, or "
            "observe something else too."
        )
    for free in found.space.free:
        yield from _about_one(free, parameters[free.name])
    if leaning := [name for name, p in parameters.items() if p.status == "limited-by-bounds"]:
        yield (
            f"For {listing(leaning)}, the interval would be wider but for the bounds of the other "
            "values."
        )
    yield from _trade_offs(found)


def _about_one(free: Free, found: Estimate) -> Iterator[str]:
    name, span = free.name, f"{free.low:.4g} to {free.high:.4g}"
    if found.status == "undetermined":
        edge = " Its estimate sits on a bound." * (found.value in (free.low, free.high))
        yield (
            f"The data cannot determine {name} within its bounds: values from {found.low:.4g} to "
            f"{found.high:.4g} fit about equally well.{edge} Fix it at a value from another "
            f'source, or widen the bounds with --free "{name}=LOW:HIGH".'
        )
    elif found.status == "on-bound":
        side = "lower" if found.value == free.low else "upper"
        text = f"The estimate of {name} sits on its {side} bound, {found.value:.4g}"
        if found.value in free.limits:
            yield (
                f"{text}, which is as far as it can go. The model may lack something that the "
                "data show."
            )
        else:
            source = "" if free.prior else f" (1/{REACH} to {REACH} times its value, by default)"
            yield (
                f"{text}, so the bounds {span}{source} set it, not the data, and the other "
                f'estimates depend on them. If it can lie beyond, use --free "{name}=LOW:HIGH".'
            )
    elif found.status == "one-sided":
        side, reach = ("lower", found.low) if found.open_ends[0] else ("upper", found.high)
        yield (
            f"The data set no {side} limit on {name}: it still fits at {reach:.4g}, where the "
            "search ends."
        )


def _trade_offs(found: Estimation) -> Iterator[str]:
    spread, names = found.covariance, found.space.names
    correlation = spread / np.sqrt(np.outer(spread.diagonal(), spread.diagonal()))
    pairs = [
        f"{names[i]} with {names[j]} ({correlation[i, j]:.3f})"
        for i, j in np.argwhere(np.triu(abs(correlation) > 0.99, 1)).tolist()
        if not {i, j} <= set(found.blind.tangled)
    ]
    if pairs:
        yield (
            "These estimates are strongly correlated, so the data mostly determine a "
            f"combination: {listing(pairs, 4)}."
        )


def agreeing(found: Estimation, starts: Optima) -> int:
    return int((starts.values < found.loss + 10 * SAME).sum())


def about_search(found: Estimation, starts: Optima) -> Iterator[str]:
    if not found.known.converged[0]:
        yield "The search was still improving when it stopped, so this may not be the best fit."
    if agreeing(found, starts) < min(2, len(starts.x)):
        yield (
            f"Only {agreeing(found, starts)} of {len(starts.x)} starts reached this fit, so a "
            "better one may exist. Raise --starts, or narrow the bounds."
        )
    if rival := _rival(found, starts):
        yield (
            f"A separate set of values fits about as well: {rival}. The intervals span both, and "
            "the gap between."
        )


def _rival(found: Estimation, starts: Optima) -> str:
    """A good fit from which the way to the best leads over worse ground."""
    x = starts.x[(starts.values < found.loss + 0.9 * found.rise) & starts.converged]
    if len(found.blind.directions) or not len(x):
        return ""
    # A bent valley also has a poor midpoint, but it is good again once the rest is refitted.
    held = np.eye(len(found.x), dtype=bool)[abs(x - found.x).argmax(axis=1)]
    between = minimise(found.objective, (x + found.x) / 2, held=held, tolerance=SAME).values
    if not len(x := x[between > found.loss + found.rise]):
        return ""
    values = zip(found.space.names, found.space.values(x[0]), strict=True)
    return listing(f"{name} = {value:.4g}" for name, value in values)


def about_residuals(series: FittedSeries, used_up: float) -> Iterator[str]:
    """`used_up` is the number of values determined, for each point fitted."""
    r, name = series.residuals[~series.held_out], f"`{series.column}`"
    freedom, total = len(r) * (1 - used_up), float(np.sum(r**2))
    if series.likelihood == "least-squares" and total < 0.99 * len(r):
        yield (
            f"The model matches {name} exactly, so the data show no noise from which to judge the "
            "intervals."
        )
        return
    if (
        not series.scatter
        and freedom >= 1
        and total > 1.5 * freedom
        and chdtrc(freedom, total) < 0.01
    ):
        advice = " Try --likelihood negative-binomial." * (series.likelihood == "poisson")
        yield (
            f"{name} varies about the fit {total / freedom:.3g} times as much as the "
            f"{series.likelihood} likelihood allows, so the intervals are too narrow.{advice}"
        )
    observed, fitted = series.observed[~series.held_out], series.fitted[~series.held_out]
    if len(r) >= 5 and np.mean((observed - fitted) ** 2) > 1.1 * observed.var() > 0:
        yield (
            f"The fit is poor: a flat line through the mean of {name} comes closer. Check the "
            "bounds, the starts, and that the column and its formula have the same unit."
        )
    if len(r) >= 8 and total:
        correlation = float(r[1:] @ r[:-1] / total)
        if correlation > max(0.3, 2 / np.sqrt(len(r))):
            yield (
                f"The residuals of {name} run in streaks (correlation {correlation:.2f} between "
                "neighbours): the model misses a pattern, and the intervals are too narrow."
            )
    if (f := series.forecast) and bdtr(f.inside_band, f.points, 0.95) < 0.01:
        yield (
            f"Only {f.inside_band} of the {f.points} points held out of {name} lie in the 95% "
            "band, so the model is surer of its forecast than it should be."
        )
    if series.sample is not None and (series.fitted > 1 + 1e-9).any():
        yield (
            f"The formula for {name} exceeds 1, but it must be a share. Divide it by the "
            "population."
        )


def about_running_totals(model: Model, series: Iterable[FittedSeries]) -> Iterator[str]:
    for one in series:
        used = (model.definitions.get(name, ZERO) for name in model.needed_by(one.formula))
        if not one.counted and any(is_op(e, "cumulative") for e in walk(one.formula, *used)):
            yield (
                f"`{one.column}` is a running total, whose errors are not independent. Fit the "
                "count in each period, with new(...)."
            )


def about_posterior(posterior: Posterior) -> Iterator[str]:
    if not posterior.converged:
        yield (
            f"The posterior sampler has not converged after {posterior.steps:,} steps, so do not "
            "rely on its draws. Raise --steps, narrow the priors, or free fewer values."
        )
    if unmoved := [name for name, m in posterior.marginals.items() if (m.narrowing or 0) > 0.8]:
        yield (
            f"For {listing(unmoved)}, the posterior is nearly as wide as the prior: it shows your "
            "assumption more than the data."
        )
