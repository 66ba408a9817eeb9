"""Every draw of a scenario, and the summaries of them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hepb.model.errors import ComputationError
from hepb.national.ages import Ages
from hepb.national.coverage import Scenario
from hepb.national.demography import FIRST_YEAR
from hepb.national.layout import Array
from hepb.national.runs import MEASURES, Runner
from hepb.national.surveys import Survey
from hepb.solvers.chunks import map_chunks

CHUNK = 20


class Estimate(NamedTuple):
    """The median of the draws, and the middle 95% of them."""

    value: float
    low: float
    high: float


def summarised(draws: Array) -> Array:
    """The three numbers of an Estimate, in place of the first axis."""
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=0)


def estimate(draws: Array) -> Estimate:
    return Estimate(*summarised(draws).tolist())


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array is (draw, year). A row has the same rates in every scenario."""

    scenario: Scenario
    yearly: Mapping[str, Array]
    prevalence: Mapping[Ages, Array]

    def series(self, what: str | Ages) -> Array:
        """A measure, or the prevalence in an age group."""
        return self.prevalence[what] if isinstance(what, Ages) else self.yearly[what]

    def at(self, what: str | Ages, year: int) -> Array:
        return self.series(what)[:, year - FIRST_YEAR]

    def like(self, survey: Survey) -> Array:
        """What the survey measures, in every year."""
        named = {"deaths": "deaths", "pregnant": "pregnant_prevalence"}
        return self.series(named.get(survey.measure, survey.ages))

    def as_surveyed(self, survey: Survey) -> Array:
        return self.like(survey)[:, survey.year - FIRST_YEAR]


def in_chunks(draws: Array) -> list[Array]:
    return [draws[i : i + CHUNK] for i in range(0, len(draws), CHUNK)]


def _run_chunk(groups: Sequence[Ages], chunk: tuple[Runner, Array]) -> Array:
    return chunk[0].outcomes(groups, chunk[1])


def project(
    runners: Sequence[Runner],
    draws: Array,
    groups: Sequence[Ages],
    tick: Callable[[int], None],
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Outcome]:
    """`tick` is told how many runs have just finished."""
    parts, outcomes = in_chunks(draws), {}
    answers = map_chunks(
        partial(_run_chunk, groups),
        [(runner, part) for runner in runners for part in parts],
        workers=workers,
        scheduler=scheduler,
        progress=lambda done, total: tick(0),
    )
    with closing(answers):
        for runner in runners:
            blocks = []
            for part in parts:
                blocks.append(next(answers))
                tick(len(part))
            if not np.isfinite(rows := np.concatenate(blocks).swapaxes(0, 1)).all():
                raise ComputationError(
                    f"the scenario `{runner.scenario.name}` gave numbers that are not finite",
                    "Undo the changes to the rates, one at a time, to find the cause.",
                )
            rows.flags.writeable = False
            outcomes[runner.scenario.name] = Outcome(
                runner.scenario,
                dict(zip(MEASURES, rows[: len(MEASURES)], strict=True)),
                dict(zip(groups, rows[len(MEASURES) :], strict=True)),
            )
    return outcomes
