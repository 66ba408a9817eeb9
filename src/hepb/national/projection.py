"""A calibrated country, projected under each scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hepb.model.errors import InputError
from hepb.model.progress import Progress
from hepb.model.result import Result
from hepb.national.ages import Ages
from hepb.national.calibration import Calibration
from hepb.national.cautions import cautions
from hepb.national.checks import Check, check, conflicts
from hepb.national.coverage import CURRENT, NO_VACCINATION, read_scenario
from hepb.national.demography import YEARS
from hepb.national.layout import Array, Rates
from hepb.national.outcomes import Outcome, estimate, project, summarised
from hepb.national.profile import Profile
from hepb.national.runs import MEASURES, Runner
from hepb.national.scorecard import Score, scores
from hepb.national.sections import Section
from hepb.national.surveys import Survey
from hepb.studies.economics.appraisal import Appraisal, appraise
from hepb.studies.economics.discounting import discount_factors

if TYPE_CHECKING:
    import pandas as pd


class Counter:
    """Turns finished runs into calls of a Progress."""

    def __init__(self, progress: Progress | None, total: int) -> None:
        self.progress, self.done, self.total = progress, 0, total

    def __call__(self, runs: int, most: int | None = None) -> None:
        self.done = max(self.done, min(self.done + runs, most or self.total))
        if self.progress:
            self.progress(self.done, self.total)


def _frame(rows: Any) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Result):
    """What `country` returns. In its tables `value` is the median of the draws, `low` and `high`
    hold 95% of them, and shares are fractions.
    """

    _view: ClassVar[str] = "country"

    profile: Profile
    calibration: Calibration
    outcomes: Mapping[str, Outcome]
    years: tuple[int, ...]
    ages: tuple[Ages, ...]
    seed: int
    steps_per_year: int
    willingness: float | None

    def __repr__(self) -> str:
        return f"<Projection of {self.profile.country.name}: {', '.join(self.outcomes)}>"

    @property
    def prevalence(self) -> "pd.DataFrame":
        """HBsAg by scenario, in the years and age groups that were asked for."""
        return _frame(
            {"scenario": name, "year": year, "ages": str(ages)}
            | estimate(outcome.at(ages, year))._asdict()
            for name, outcome in self.outcomes.items()
            for year in self.years
            for ages in self.ages
        )

    @property
    def yearly(self) -> "pd.DataFrame":
        """Infections, disease, deaths, DALYs and costs, by scenario, for every year."""
        keys = [(name, measure) for name in self.outcomes for measure in MEASURES]
        numbers = np.hstack([summarised(self.outcomes[name].yearly[m]) for name, m in keys])
        scenarios, measures = np.repeat(keys, len(YEARS), axis=0).T
        columns = {"scenario": scenarios, "year": np.tile(YEARS, len(keys)), "measure": measures}
        return _frame(columns | dict(zip(("value", "low", "high"), numbers, strict=True)))

    @property
    def scorecard(self) -> "pd.DataFrame":
        """Each of WHO's targets in each scenario: its value in 2030, and its chance and year."""
        years = ("year", "earliest", "latest")
        rows = (
            {"scenario": s.scenario, "target": s.target.name, "goal": s.target.goal}
            | dict(zip(("value", "low", "high"), s.reached or [np.nan] * 3, strict=True))
            | {"probability": np.nan if s.probability is None else s.probability}
            | dict(zip(years, s.years, strict=True))
            for scenario in self.scores.values()
            for s in scenario
        )
        return _frame(rows).astype(dict.fromkeys(years, "Int64"))

    @property
    def draws(self) -> "pd.DataFrame":
        """The calibrated rates, a row for each draw."""
        return _frame(dict(zip(Rates._fields, self.calibration.draws.T, strict=True)))

    def with_scenario(
        self,
        name: str = "custom",
        *,
        workers: int | None = None,
        progress: Progress | None = None,
        **settings: Any,
    ) -> "Projection":
        """This projection with one more scenario, on the same calibration.

        `settings` are those of a scenario in a profile, such as `birth_dose=95, treated="0.5%"`.
        A scenario of the same name is replaced.
        """
        if not isinstance(name, str) or name in (CURRENT, NO_VACCINATION, ""):
            raise InputError(f"a scenario cannot be named {name!r}", "Choose another name.")
        plan, known = self.profile.plan, self.profile.scenarios
        scenario = read_scenario(name, Section(plain(settings)), known, plan.start, plan.by)
        profile = replace(self.profile, scenarios={**known, name: scenario})
        runner, draws = Runner(profile, scenario, self.steps_per_year), self.calibration.draws
        groups, tick = list(self.current.prevalence), Counter(progress, len(draws))
        added = project([runner], draws, groups, tick, workers)
        return replace(self, profile=profile, outcomes={**self.outcomes, **added})

    @property
    def current(self) -> Outcome:
        return self.outcomes[CURRENT]

    @property
    def options(self) -> list[Outcome]:
        """What can still be chosen, `current` first. The past cannot."""
        return [outcome for name, outcome in self.outcomes.items() if name != NO_VACCINATION]

    @cached_property
    def scores(self) -> dict[str, list[Score]]:
        return {name: scores(o, self.profile.history) for name, o in self.outcomes.items()}

    @cached_property
    def checks(self) -> list[Check]:
        return [check(s, self.current, s.name in self.profile.fit) for s in self.profile.surveys]

    @cached_property
    def conflicts(self) -> list[tuple[Survey, Survey]]:
        return conflicts(self.profile.surveys, self.current)

    def averted(self, outcome: Outcome, measure: str, discount: float = 0.0) -> Array:
        """In each draw, how much less than `current` it sums to over the plan's years."""
        plan = self.profile.plan
        weights = discount_factors(YEARS - plan.start, discount)
        weights *= np.isin(YEARS, range(plan.start, plan.until + 1))
        return (self.current.yearly[measure] - outcome.yearly[measure]) @ weights

    @property
    def prevented_so_far(self) -> Array | None:
        """Chronic infections that vaccination prevented before the plan, in each draw."""
        if (never := self.outcomes.get(NO_VACCINATION)) is None:
            return None
        saved = never.yearly["new_chronic"] - self.current.yearly["new_chronic"]
        return saved[:, self.profile.plan.start > YEARS].sum(axis=1)

    @property
    def peak_of_deaths(self) -> int:
        return int(YEARS[np.argmax(np.median(self.current.yearly["deaths"], axis=0))])

    @cached_property
    def appraisal(self) -> Appraisal:
        """Discounted extra costs and DALYs averted."""
        rate = self.profile.plan.discount
        costs = [0 - self.averted(outcome, "cost", rate) for outcome in self.options]
        effects = [self.averted(outcome, "dalys", rate) for outcome in self.options]
        names = [outcome.scenario.name for outcome in self.options]
        return appraise(names, np.transpose(costs), np.transpose(effects), self.willingness)

    @property
    def warnings(self) -> Sequence[str]:
        return cautions(self.profile, self.calibration, self.checks, self.outcomes)


def plain(value: Any) -> Any:
    """Python's and NumPy's values, as TOML would give them."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [plain(item) for item in value]
    return value
