"""WHO's targets for 2030: how likely each is to be met, and when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hepb.national.ages import CHILDREN
from hepb.national.coverage import History
from hepb.national.demography import FIRST_YEAR, YEARS
from hepb.national.layout import SERIES, Array
from hepb.national.outcomes import Estimate, Outcome, estimate

BASELINE, DEADLINE = 2015, 2030


class Target(NamedTuple):
    name: str
    words: str
    goal: float
    is_ceiling: bool = False


TARGETS = (
    Target("child_prevalence", "At most 0.1% infected at ages 0-5", 0.001, True),
    Target("mother_to_child", "Mother-to-child spread at most 2%", 0.02, True),
    Target("new_chronic", "New carriers 95% below 2015", 0.95),
    Target("deaths", "Deaths 65% below 2015", 0.65),
    Target("three_doses", "three doses", 0.9),
    Target("birth_dose", "birth dose", 0.9),
    Target("diagnosed", "diagnosis", 0.9),
    Target("treated", "treatment", 0.8),
)


@dataclass(frozen=True)
class Score:
    """`reached` is the indicator in 2030, and `probability` the share of draws that meet the goal
    then. Both are None where the profile has no figures.

    `years` are the median and the 95% limits of the year from which the goal stays met; None
    means not by 2100.
    """

    scenario: str
    target: Target
    reached: Estimate | None
    probability: float | None
    years: tuple[int | None, ...]

    @property
    def is_input(self) -> bool:
        """Coverage is what the scenario assumes, not something that the model finds."""
        return self.target.name in SERIES


def _indicator(outcome: Outcome, name: str) -> Array:
    if name in SERIES:
        return outcome.scenario.series(name)[None]
    if name == "child_prevalence":
        return outcome.prevalence[CHILDREN]
    if name == "mother_to_child":
        return outcome.yearly[name]
    return 1 - outcome.yearly[name] / np.maximum(outcome.at(name, BASELINE), 1e-300)[:, None]


def _years_met(met: Array) -> tuple[int | None, ...]:
    lasting = np.logical_and.accumulate(met[:, ::-1], axis=1).sum(axis=1)
    first = np.quantile(YEARS[-1] + 1 - lasting, [0.5, 0.025, 0.975], method="inverted_cdf")
    return tuple(int(year) if year <= YEARS[-1] else None for year in first)


def scores(outcome: Outcome, history: History) -> list[Score]:
    found, scenario = [], outcome.scenario.name
    for target in TARGETS:
        values = _indicator(outcome, target.name)
        if target.name in SERIES and not values.any() and not history.last_year(target.name):
            found.append(Score(scenario, target, None, None, (None, None, None)))
            continue
        # A coverage of exactly 90% must not fail by rounding.
        met = (values - target.goal) * (-1 if target.is_ceiling else 1) >= -1e-12
        due = DEADLINE - FIRST_YEAR
        chance = float(met[:, due].mean())
        found.append(Score(scenario, target, estimate(values[:, due]), chance, _years_met(met)))
    return found
