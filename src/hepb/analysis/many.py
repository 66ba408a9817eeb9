"""R0 and equilibria for many sets of parameter values at once."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hepb.analysis.generation import NoR0, invasion, reproduction_numbers
from hepb.analysis.newton import newton, solve_each
from hepb.analysis.roots import endemic_roots, seeded
from hepb.analysis.stability import stable_each
from hepb.analysis.system import Steady, System, system_of
from hepb.analysis.totals import typical_size
from hepb.model.errors import HepbError
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.solvers.program import Array, parameter_array

_SHARES = (0.3, 0.02, 1e-4)


@dataclass(frozen=True)
class Outcomes:
    """One row for each set of values. NaN marks what does not exist or was not found.

    A short numerical search found `endemic_count` endemic states. `endemic` is the stable one with
    the most infection, or failing that the unstable one. Stability is 1, 0, or NaN for undecided.
    """

    r0: Array
    disease_free: Array
    disease_free_stable: Array
    endemic: Array
    endemic_stable: Array
    endemic_count: Array


def _condition(matrices: Array) -> Array:
    """Skeel's condition number, which does not depend on the scale of each row."""
    inverses = solve_each(matrices, np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape))
    return (np.abs(inverses) @ np.abs(matrices)).sum(axis=-1).max(axis=-1, initial=0)


class Explorer:
    """A model's R0 and equilibria as its parameters vary. Make one and call it many times.

    `varied` maps parameter names to arrays of one length. States are in the order of `states`:
    the model's without its counters, and in proportions if `system.growth` is set.
    Where Newton's method fails, a `patient` explorer makes the full search of `analyze`.
    Raises InputError if the rates change in time.
    """

    def __init__(
        self,
        model: Model,
        system: System | None = None,
        progress: Progress | None = None,
        patient: bool = True,
    ) -> None:
        self.model, self.progress, self.patient = model, progress, patient
        self.system = system or system_of(model)
        self.states = self.system.model.states

    @cached_property
    def _anchor(self) -> Array | None:
        try:
            return invasion(self.system).state
        except NoR0:
            return None

    def r0(self, varied: Mapping[str, ArrayLike]) -> Array:
        return np.concatenate([self._healthy(p)[1] for p in self._chunks(varied)])

    def remarks(self) -> tuple[str, ...]:
        """What a reader of these numbers must be told."""
        shares = "The population has no steady size, so these are R0 and states of its proportions."
        return (shares,) if self.system.growth is not None else ()

    def outcomes(self, varied: Mapping[str, ArrayLike], thorough: bool = False) -> Outcomes:
        """`thorough` gives every row the full search of `analyze`, at some milliseconds each."""
        parts = [self._outcomes(p, thorough) for p in self._chunks(varied)]
        return Outcomes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _chunks(self, varied: Mapping[str, ArrayLike]) -> Iterator[Array]:
        p = np.atleast_2d(parameter_array(self.system.model, varied))
        rows = max(1, 500_000 // (len(self.states) + len(self.model.definitions)) ** 2)
        for i in range(0, len(p), rows):
            yield p[i : i + rows]
            if self.progress:
                self.progress(min(i + rows, len(p)), len(p))

    def _healthy(self, p: Array) -> tuple[Array, Array, list[int]]:
        """Disease-free states, R0, and the rows at which the model changes its kind."""
        system = self.system
        x = np.full((len(p), len(self.states)), np.nan)
        if system.healthy is None:
            return x, x[:, 0], []
        if self._anchor is not None:
            x = newton(system.healthy.program, np.broadcast_to(self._anchor, x.shape), p)
        x[:, system.sick] = 0
        if (odd := self._is_odd(system.healthy, x, p)).any() and not system.healthy.is_linear:
            starts = np.full(x[odd].shape, typical_size(system.model) / len(self.states))
            starts[:, system.sick] = 0
            x[odd] = newton(system.healthy.program, starts, p[odd], positive=True)
            odd[odd] = self._is_odd(system.healthy, x[odd], p[odd])
        x[odd | (x < 0).any(axis=1)] = np.nan
        if self._anchor is not None:  # Without births no one is left, but for rounding.
            x[x.sum(axis=1) < 1e-13 * self._anchor.sum()] = np.nan
        r0 = reproduction_numbers(system, x, p)
        r0[np.isnan(x[:, 0])] = np.nan
        changed = []
        for row in np.flatnonzero(odd).tolist() if self.patient else ():
            try:
                own = self._system_at(p[row])
                changed += [row] * (len(own.whole.totals) != len(system.whole.totals))
                found = invasion(own)
            except (NoR0, HepbError):
                continue
            r0[row] = found.value
            if own.model.states == self.states:
                x[row] = found.state
        return x, r0, changed

    def _is_odd(self, healthy: Steady, x: Array, p: Array) -> Array:
        """Whether Newton's root may not be the disease-free state that `analyze` would take."""
        odd = ~self._is_steady(x, p)
        jacobian = healthy.reduce(self.system.rates.jacobian(0, x, p))
        if healthy.is_linear:
            # Where a total becomes conserved, as without deaths, the root is one of a family.
            return odd | ~(_condition(jacobian) < 1e13)
        return odd | (stable_each(jacobian) != 1) | ~x.any(axis=1) | (x < 0).any(axis=1)

    def _is_steady(self, x: Array, p: Array) -> Array:
        """A total that is conserved only at the base values leaves one true rate unsolved."""
        steady = np.asarray(np.isfinite(x).all(axis=1))
        if self.system.whole.totals or self.system.has_family:
            rates = self.system.rates
            flux = np.abs(rates.jacobian(0, x, p)) @ np.abs(x)[..., None]
            with np.errstate(invalid="ignore"):
                steady &= (np.abs(rates(0, x, p)) <= 1e-9 * flux.max(axis=1)).all(axis=1)
        return steady

    def _system_at(self, p: Array) -> System:
        values = dict(zip(self.system.model.parameters, p.tolist(), strict=True))
        return system_of(self.model.with_values(values))

    def _outcomes(self, p: Array, thorough: bool) -> tuple[Array, ...]:
        system, whole = self.system, self.system.whole
        healthy, r0, changed = self._healthy(p)
        centres = np.where(
            np.isnan(healthy), typical_size(system.model) / len(self.states), healthy
        )
        away = system.sick if system.healthy else None
        found = np.full((len(_SHARES), *healthy.shape), np.nan)
        for i, share in enumerate([] if system.has_family else _SHARES):
            starts = seeded(system, centres, share)
            found[i] = newton(whole.program, starts, p, away_from=away, positive=True)
            found[i, ~self._is_steady(found[i], p)] = np.nan
        endemic, stable, count = self._pick(found, p, centres)
        # Above the threshold there is usually an endemic state, so a miss gets the full search.
        doubtful = np.flatnonzero(thorough | ((r0 > 1 + 1e-9) & (stable != 1) & (count < 1)))
        for row in (
            []
            if system.has_family or not self.patient
            else sorted(set(doubtful.tolist()) - set(changed))
        ):
            with suppress(HepbError):
                roots = endemic_roots(self._system_at(p[row]), centres[row]).states
                if len(roots) and roots.shape[1] == len(self.states):
                    picked = self._pick(roots[:, None], p[row, None], centres[row, None])
                    endemic[row], stable[row], count[row] = (values[0] for values in picked)
        healthy_stable = self._stability(healthy, p)
        healthy_stable[changed] = np.nan
        return r0, healthy, healthy_stable, endemic, stable, count

    def _stability(self, x: Array, p: Array) -> Array:
        verdicts = stable_each(self.system.whole.reduce(self.system.rates.jacobian(0, x, p)))
        return np.where(np.isnan(x[..., 0]), np.nan, verdicts)

    def _pick(self, found: Array, p: Array, centres: Array) -> tuple[Array, Array, Array]:
        """Of several candidates for each row: the state to report, its stability, and the count."""
        with np.errstate(invalid="ignore"):
            levels: Array = found[..., self.system.sick].sum(axis=-1)
            real = (found >= 0).all(axis=-1) & (levels > 1e-12 * centres.max(axis=1))
        levels, found = np.where(real, levels, 0), np.where(real[..., None], found, np.nan)
        stable = self._stability(found, p)
        best = np.lexsort((levels, stable == 1), axis=0)[-1], np.arange(len(p))
        ordered = np.sort(levels, axis=0)
        count = (np.diff(ordered, axis=0, prepend=0) > 1e-6 * ordered).sum(axis=0)
        return found[best], stable[best], count.astype(float)
