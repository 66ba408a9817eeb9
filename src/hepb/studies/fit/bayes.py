"""The posterior of the free values, with their ranges as priors."""

from collections.abc import Callable

import numpy as np

from hepb.model.errors import InputError, listing
from hepb.model.progress import Progress
from hepb.solvers.program import Array
from hepb.studies.fit.estimation import Estimation
from hepb.studies.fit.likelihoods import Likelihood
from hepb.studies.fit.posterior import Sample, sample
from hepb.studies.fit.results import Marginal, Posterior
from hepb.studies.fit.space import Space
from hepb.studies.sampling import log_density, quantile

_TRACED = 6
_CENTRAL = [0.5, 0.025, 0.975]


def require_priors(space: Space) -> None:
    if lacking := [free.name for free in space.free if free.prior is None]:
        raise InputError(
            f"--bayes needs a prior for {listing(f'`{name}`' for name in lacking)}",
            "Add a range such as `~ uniform(0, 1)` in the model, or bounds: --free "
            f'"{lacking[0]}=0:1".',
        )


def sampled(
    found: Estimation, likelihood: Likelihood, draws: int, steps: int, seed: int, progress: Progress
) -> Sample:
    """The coordinates of the free values, and then the logarithm of each scatter."""
    space, predict, k = found.space, found.objective.predict, len(found.x)
    scattered = likelihood.scattered

    def log_posterior(points: Array) -> Array:
        total = np.full(len(points), -np.inf)
        x = points[:, :k]
        if (inside := ((x > space.low) & (x < space.high)).all(axis=1)).any():
            x = x[inside]
            prior = np.log(space.slopes(x)).sum(axis=1)
            for free, column in zip(space.free, space.values(x).T, strict=True):
                prior += log_density(free.prior, column) if free.prior else 0
            total[inside] = prior + likelihood.log_joint(
                predict(x), likelihood.scatters_in(points[inside])
            )
        return total

    best = likelihood.best_scatters(predict(found.x[None]))[0, scattered]
    sizes = np.array([len(likelihood.families[j].observed) for j in scattered])
    spread = np.zeros((k + len(best),) * 2)
    spread[:k, :k], spread[k:, k:] = found.covariance, np.diag(1 / sizes)
    centre = np.concatenate([found.x, np.log(best)])
    return sample(
        log_posterior, centre, spread, draws=draws, most_steps=steps, seed=seed, progress=progress
    )


def summarised(found: Sample, space: Space, r0: Callable[[Array], Array] | None) -> Posterior:
    k = len(space.names)
    values, chains = space.values(found.draws[:, :k]), space.values(found.chains[..., :k])
    marginals = {}
    for i, free in enumerate(space.free):
        assert free.prior is not None
        median, low, high = np.quantile(chains[..., i], _CENTRAL).tolist()
        before = np.ptp(np.clip(quantile(free.prior, _CENTRAL[1:]), free.low, free.high))
        quality = float(found.r_hat[i]), float(found.effective[i])
        marginals[free.name] = Marginal(
            median, low, high, *quality, str(free.prior), float((high - low) / before)
        )
    numbers = r0(values) if r0 else np.array([np.nan])
    stride = max(1, len(chains) // 400)
    return Posterior(
        columns=dict(zip(space.names, values.T, strict=True)),
        marginals=marginals,
        r0=Marginal(*np.quantile(numbers, _CENTRAL).tolist())
        if np.isfinite(numbers).all()
        else None,
        traces={name: chains[::stride, :_TRACED, i] for i, name in enumerate(space.names)},
        steps=found.steps,
        walkers=chains.shape[1],
        acceptance=found.acceptance,
        converged=found.converged,
    )
