"""The best fit, the interval of each value, and how far the data determine it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from hepb.solvers.program import Array
from hepb.studies.fit.identifiability import Blindness, blindness
from hepb.studies.fit.likelihoods import Likelihood
from hepb.studies.fit.optimiser import Objective, Optima, Pull, minimise
from hepb.studies.fit.profiles import Profile, Quantity, profiles
from hepb.studies.fit.results import Estimate, Status
from hepb.studies.fit.space import Space

# Fits whose −log L differ by less than this are the same fit.
SAME = 1e-3
_PASSES = 4


def rise_for(likelihood: Likelihood, determined: int) -> float:
    """How far −log L rises at the ends of a 95% interval.

    Half of χ²₁ gives intervals that are too short when the scatter is estimated from few points.
    The rise is then the one that gives Student's interval in a linear regression.
    """
    sizes = [len(family.observed) for family in likelihood.families if family.scatter_name]
    if not sizes:
        return float(ndtri(0.975) ** 2 / 2)
    points = sum(sizes) / len(sizes)
    freedom = max(
        1.0, points * (1 - determined / sum(len(f.observed) for f in likelihood.families))
    )
    return float(points / 2 * np.log1p(stdtrit(freedom, 0.975) ** 2 / freedom))


@dataclass(frozen=True)
class Estimation:
    """`known` holds every good point that was visited, the best first."""

    objective: Objective
    space: Space
    known: Optima
    profiles: list[Profile]
    blind: Blindness
    rise: float

    @property
    def x(self) -> Array:
        return self.known.x[0]

    @property
    def loss(self) -> float:
        return float(self.known.values[0])

    @property
    def rank(self) -> int:
        """How many independent combinations of the free values the data can see."""
        return len(self.x) - len(self.blind.directions)

    @cached_property
    def covariance(self) -> Array:
        """Of the coordinates, from the curvature at the best fit; never wider than the bounds."""
        information = self.objective.information(self.x)
        within = 12 / (self.space.high - self.space.low) ** 2 + 1e-13 * information.max()
        return np.linalg.inv(information + np.diag(within))

    def parameters(self) -> dict[str, Estimate]:
        found = {}
        leaning = self._leaning(self.profiles, None)
        for i, (name, profile) in enumerate(zip(self.space.names, self.profiles, strict=True)):

            def natural(z: Array, i: int = i) -> Array:
                return self.space.values(np.repeat(z[:, None], len(self.x), axis=1))[:, i]

            status = _status(profile, leaning[i])
            if i in self.blind.idle + self.blind.tangled:
                status = "not-identifiable"
            elif status != "undetermined" and self.x[i] in (self.space.low[i], self.space.high[i]):
                status = "on-bound"
            found[name] = self._estimate(self.x[i], profile, status, natural)
        return found

    def derived(self, function: Callable[[Array], Array]) -> Estimate | None:
        """Any quantity, as a function of rows of the free values. None if it has no value."""
        if not np.isfinite(value := function(self.space.values(self.x[None]))[0]):
            return None

        def quantity(x: Array) -> Array:
            with np.errstate(all="ignore"):
                values = function(self.space.values(x))
                return np.log(values) if value > 0 else values

        natural = np.exp if value > 0 else np.asarray
        slope = self.objective.jacobian(self.x[None], lambda x: quantity(x)[:, None])[0, :, 0]
        nothing = (np.empty(0), np.empty(0))
        if self.blind.hides(slope) and abs(slope).max() > 1e-7:
            return Estimate(float(value), None, None, "not-identifiable", (True, True), nothing)
        if np.allclose(
            function(self.space.values(self.space.candidates(8, 0))), value, rtol=1e-9, atol=0
        ):
            return Estimate(float(value), None, None, "fixed", (False, False), nothing)
        [profile] = profiles(self.objective, self.known, self.rise, quantity)
        status = _status(profile, self._leaning([profile], quantity)[0])
        return self._estimate(quantity(self.x[None])[0], profile, status, natural)

    def _estimate(
        self, best: float, profile: Profile, status: Status, natural: Callable[[Array], Array]
    ) -> Estimate:
        value, low, high = natural(np.array([best, profile.low.value, profile.high.value])).tolist()
        curve = natural(profile.values), profile.losses - self.loss
        if status == "not-identifiable":
            return Estimate(value, None, None, status, (True, True), curve)
        return Estimate(
            value, low, high, status, (not profile.low.closed, not profile.high.closed), curve
        )

    def _leaning(self, found: list[Profile], quantity: Quantity | None) -> Array:
        """For each profile, whether an end would move if the other values had wider bounds."""
        ends = [end for profile in found for end in (profile.low, profile.high)]
        x = np.array([end.x for end in ends])
        held = np.eye(x.shape[1], dtype=bool)[np.arange(len(x)) // 2] & (quantity is None)
        touching = ((x == self.space.low) | (x == self.space.high)) & ~held
        leaning = touching.any(axis=1) & np.array([end.closed for end in ends])
        if leaning.any():
            x, (low, high) = x[leaning], self.space.widened()
            stiffness = np.full(
                len(x), 1e4 / max(found[0].high.value - found[0].low.value, 1e-9) ** 2
            )
            relaxed = minimise(
                replace(self.objective, low=low, high=high),
                x,
                held=held[leaning],
                pull=quantity and Pull(quantity, quantity(x), stiffness),
                tolerance=SAME,
                iterations=10,
            )
            leaning[leaning] = relaxed.values < self.objective.values(x) - 0.2 * self.rise
        return leaning.reshape(-1, 2).any(axis=1)


def _status(profile: Profile, leaning: bool) -> Status:
    if profile.low.closed and profile.high.closed:
        return "limited-by-bounds" if leaning else "determined"
    return "one-sided" if profile.low.closed or profile.high.closed else "undetermined"


def estimate(
    objective: Objective, space: Space, likelihood: Likelihood, found: Optima
) -> Estimation:
    """Profile from the optima found. A profile can stumble on a better fit, and then all repeat."""
    for _ in range(_PASSES):
        known = _polished(objective, space, found)
        blind = blindness(objective, space, known.x[0])
        rise = rise_for(likelihood, len(space.names) - len(blind.directions))
        curves = profiles(objective, known, rise)
        x = np.vstack([known.x, *(curve.x for curve in curves)])
        values = np.concatenate([known.values, *(curve.losses for curve in curves)])
        found = Optima(x, values, np.full(len(x), known.converged[0]))
        good = x[values < known.values[0] + 0.9 * rise]
        low, high = np.array([(curve.low.value, curve.high.value) for curve in curves]).T
        slack = 0.02 * (high - low)
        if (
            values.min() > known.values[0] - 10 * SAME
            and ((good >= low - slack) & (good <= high + slack)).all()
        ):
            break
    return Estimation(objective, space, found, curves, blind, rise)


def _polished(objective: Objective, space: Space, found: Optima) -> Optima:
    """The best point, refined and put first. Of equals, the one nearest the model's own values."""
    equal = np.flatnonzero(found.values <= found.values.min() + 1e-5)
    nearest = equal[np.linalg.norm(found.x[equal] - space.guess, axis=1).argmin()]
    best = minimise(objective, found.x[[nearest]], tolerance=1e-10, iterations=100)
    settled = minimise(objective, best.x, tolerance=1e-5, iterations=3).converged
    best = best._replace(converged=best.converged | settled)
    return Optima(*(np.concatenate(pair) for pair in zip(best, found, strict=True)))
