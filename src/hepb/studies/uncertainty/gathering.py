"""The chunks' answers, added up as they arrive."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hepb.model.errors import listing
from hepb.model.frozen import FrozenDict
from hepb.solvers.ensemble import Failure
from hepb.solvers.ensemble.many import failure_warning, negative_warnings
from hepb.solvers.ensemble.summaries import Spread, Summary, probability, spread_of
from hepb.solvers.program import Array
from hepb.studies.uncertainty.evaluation import MOST_FAILURES, Evaluator, Part
from hepb.studies.uncertainty.results import Equilibria

# Below this share of an output's size, differences between runs may be the solver's own error.
_NOISE = 1e-4


class Gathered:
    """Add every part, and only then read the rest."""

    def __init__(self, evaluator: Evaluator, runs: int, quantities: int) -> None:
        self.evaluator, self.runs = evaluator, runs
        self.values, self._r0 = Summary(runs, quantities), Summary(runs, 1)
        self.below_one = self.failed = 0
        self.failures: list[Failure] = []
        self._negative = np.zeros(len(evaluator.model.states), int)
        self._kept: list[tuple[Array, ...]] = []

    def add(self, part: Part) -> None:
        for summary, more in ((self.values, part.values), (self._r0, part.r0)):
            if more is not None:
                summary.add(more)
        self.below_one += part.below_one
        self.failed += part.failed
        both = sorted([*self.failures, *part.failures], key=lambda failure: failure.run)
        self.failures = both[:MOST_FAILURES]
        self._negative += part.negative
        if len(part.rows):
            found = part.rows[:, None][:, :0] if part.equilibria is None else part.equilibria
            self._kept.append((part.rows, part.draws, part.scores, found))

    @cached_property
    def kept(self) -> tuple[Array, ...]:
        """The numbers, draws, scores and equilibria of the kept runs."""
        return tuple(np.concatenate(arrays) for arrays in zip(*self._kept, strict=True))

    @cached_property
    def r0(self) -> Spread | None:
        spread = self._r0.spread()[0] if self.evaluator.steady else None
        return spread if spread is not None and spread.count else None

    @cached_property
    def outputs(self) -> dict[str, Spread]:
        if not self.evaluator.runners:
            return {}
        spread, names = self.values.spread(), self.evaluator.runners[0].outputs
        return {name: spread[i :: len(names)] for i, name in enumerate(names)}

    @cached_property
    def varying(self) -> Array:
        """Which targets differ between runs by more than the solver's error."""
        scores = np.where(np.isfinite(self.kept[2]), self.kept[2], np.nan)
        top, bottom = np.fmax.reduce(scores), np.fmin.reduce(scores)
        size, first = np.fmax(np.abs(top), np.abs(bottom)), int(self.evaluator.steady)
        last, highest = np.split(size[first:], 2)
        # A value that has died away keeps its digits, down to the absolute tolerance.
        size[first:] = np.concatenate([np.fmax(last, 1e-9 * highest), highest])
        return top - bottom > _NOISE * size

    def equilibria(self) -> Equilibria | None:
        if not self.evaluator.steady:
            return None
        found, explorer = self.kept[3], self.evaluator.explorer
        n = len(explorer.states)
        healthy, endemic = (self._with_totals(found[:, at : at + n]) for at in (0, n))
        exists = probability(int(np.isfinite(found[:, n]).sum()), len(found))
        return Equilibria(len(found), healthy, endemic, exists, explorer.system.growth is not None)

    def _with_totals(self, states: Array) -> FrozenDict[str, Spread]:
        columns = dict(zip(self.evaluator.explorer.states, states.T, strict=True))
        for name, parts in self.evaluator.model.strata.items():
            if columns.keys() >= set(parts.values()):
                columns[name] = sum(columns[part] for part in parts.values())
        spread = spread_of(np.column_stack(list(columns.values())))
        return FrozenDict({name: spread[i] for i, name in enumerate(columns) if spread.count[i]})

    def warnings(self) -> Iterator[str]:
        if self.failed:
            fate = "are left out of the results over time, which may bias them"
            yield failure_warning(self.failed, self.runs, self.failures[0], fate)
        yield from negative_warnings(self.evaluator.model, self._negative, self.runs)
        finished = self.runs - self.failed
        if gaps := [name for name, of in self.outputs.items() if (of.count < finished).any()]:
            yield f"At some times there is no value for {listing(gaps)}; those are left out."
        if self.r0 is not None and self.r0.count < self.runs:
            yield (
                f"There is no R0 in {self.runs - self.r0.count:,} of {self.runs:,} runs, as when "
                "the disease-free state is missing or the infected multiply without contact. "
                "They are left out of everything said about R0."
            )
        if self.evaluator.steady:
            yield from self._equilibrium_warnings()

    def _equilibrium_warnings(self) -> Iterator[str]:
        r0, (stable, count) = self.kept[2][:, 0], self.kept[3][:, -2:].T
        missed = (r0 > 1 + 1e-9) & (count == 0) & (not self.evaluator.explorer.system.has_family)
        for which, text in (
            ((r0 < 1) & (count > 0), "the infection can persist although R0 < 1"),
            (count > 1, "there are several endemic states; the one with most infection is used"),
            (stable == 0, "the endemic state is unstable, so a run does not settle there"),
            (missed, "R0 > 1 but no endemic state was found"),
        ):
            if which.any():
                yield f"In {which.sum():,} of {len(r0):,} runs {text}."
