"""Draws from a log density, by emcee's ensemble sampler, and whether they have converged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from hepb.model.errors import ComputationError
from hepb.model.progress import Progress
from hepb.solvers.program import Array

LARGEST_R_HAT = 1.02
FEWEST_EFFECTIVE = 400
# An autocorrelation time is itself unreliable from a chain only a few times as long.
_FEWEST_TIMES = 30
_BLOCK = 100


@dataclass(frozen=True)
class Sample:
    """`chains` is (step, walker, coordinate), after the warm-up; `draws` is a part of it."""

    draws: Array
    chains: Array
    r_hat: Array
    effective: Array
    steps: int
    acceptance: float
    converged: bool


def sample(
    log_density: Callable[[Array], Array],
    centre: Array,
    covariance: Array,
    *,
    draws: int = 2000,
    most_steps: int = 10_000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Sample:
    """Run until converged, or for `most_steps`. The first third of the run is the warm-up.

    `log_density` takes rows of points; NaN or minus infinity rules one out. The walkers begin
    spread about `centre` by `covariance`, which need only be rough.
    """
    import emcee

    def density(x: Array) -> Array:
        return np.nan_to_num(log_density(x), nan=-np.inf, neginf=-np.inf, posinf=-np.inf)

    rng, k = np.random.default_rng(seed), len(centre)
    walkers = 64 * -(-k // 16)
    moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.2)]
    moves.append((emcee.moves.DEMove(gamma0=1.0), 0.1))
    sampler = emcee.EnsembleSampler(walkers, k, density, moves=moves, vectorize=True)
    state = emcee.State(
        _spread(density, centre, covariance, walkers, rng),
        random_state=np.random.RandomState(rng.integers(2**32)).get_state(),
    )
    goal = min(6 * _BLOCK, most_steps)
    while True:
        while (done := sampler.iteration) < goal:
            state = sampler.run_mcmc(state, min(_BLOCK, goal - done), skip_initial_state_check=True)
            if sampler.iteration <= min(2 * _BLOCK, goal // 3):
                _recall_strays(state, k, rng)
            if progress:
                progress(sampler.iteration, most_steps)
        chains = sampler.get_chain(discard=goal // 3)
        scores = _normal_scores(chains)
        times = np.maximum(emcee.autocorr.integrated_time(np.nan_to_num(scores), tol=0), 1)
        r_hat, effective = _split_r_hat(scores), len(chains) * walkers / times
        converged = bool(
            (r_hat <= LARGEST_R_HAT).all()
            and (effective >= FEWEST_EFFECTIVE).all()
            and (len(chains) >= _FEWEST_TIMES * times).all()
        )
        if converged or goal >= most_steps:
            break
        goal = min(most_steps, int(1.4 * goal))
    flat = chains.reshape(-1, k)
    picked = flat[rng.choice(len(flat), min(draws, len(flat)), replace=False)]
    acceptance = float(sampler.acceptance_fraction.mean())
    return Sample(picked, chains, r_hat, effective, goal, acceptance, converged)


def _spread(
    density: Callable[[Array], Array],
    centre: Array,
    covariance: Array,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Points about the centre that are possible, and not absurdly worse than the best of them."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 1e-18))
    for shrink in 0.5 ** np.arange(24):
        points = centre + shrink * rng.standard_normal((8 * count, len(centre))) @ root.T
        values = density(points)
        good = np.isfinite(values) & (values >= values.max() - 20 - 2 * len(centre))
        if good.sum() >= count:
            return points[good][:count]
    raise ComputationError(
        "the posterior is zero all around the best fit",
        "Check that the priors allow values that fit the data.",
    )


def _recall_strays(state: Any, k: int, rng: np.random.Generator) -> None:
    """Early in the warm-up, a walker far below the rest rejoins them; alone it may never."""
    points, values = state.coords, state.log_prob
    lost = values < np.median(values) - 15 - k
    donors = rng.choice(np.flatnonzero(~lost), lost.sum())
    points[lost], values[lost] = points[donors], values[donors]


def _normal_scores(chains: Array) -> Array:
    """Ranks as normal quantiles, so that long tails do not hide a fault (Vehtari et al. 2021)."""
    flat = chains.reshape(-1, chains.shape[-1])
    ranks = np.column_stack([np.searchsorted(np.sort(column), column) for column in flat.T])
    return ndtri((ranks + 0.625) / (len(flat) + 0.25)).reshape(chains.shape)


def _split_r_hat(chains: Array) -> Array:
    half = len(chains) // 2
    halves = np.concatenate([chains[:half], chains[half : 2 * half]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    between = halves.mean(axis=0).var(axis=0, ddof=1)
    with np.errstate(all="ignore"):
        return np.sqrt((half - 1) / half + between / within)
