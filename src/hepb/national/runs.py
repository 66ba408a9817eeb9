"""One run of the model, and the yearly outcomes that follow from it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hepb.national import layout as at
from hepb.national.ages import ADULTS, Ages
from hepb.national.coverage import Scenario
from hepb.national.demography import FIRST_YEAR, LAST_YEAR, demography, mothers
from hepb.national.layout import OLDEST, ROW, Array, Job, Rates
from hepb.national.profile import Profile
from hepb.national.surveys import Survey
from hepb.solvers.ensemble.machine import compiled_driver

_BUILDING = threading.Lock()
STEPS_PER_YEAR = (4, 8, 16)
MEASURES = (
    "population",
    "carriers",
    "new_chronic",
    "new_chronic_at_birth",
    "new_chronic_horizontal",
    "mother_to_child",
    "pregnant_prevalence",
    "cirrhosis",
    "cancer",
    "new_cirrhosis",
    "new_cancer",
    "deaths",
    "deaths_cirrhosis",
    "deaths_cancer",
    "deaths_acute",
    "dalys",
    "diagnosed",
    "treated",
    "cost",
    "cost_prevention",
    "cost_test_and_treat",
    "cost_care",
)


class Run(NamedTuple):
    """Everything is by year first, except `risks` (by step) and `states` (at the end)."""

    totals: Mapping[str, Array]
    carriers: Array
    people: Array
    risks: Array
    states: Array

    def prevalence(self, ages: Ages) -> Array:
        return self.carriers[:, ages.span].sum(axis=1) / self.people[:, ages.span].sum(axis=1)

    @property
    def deaths(self) -> Array:
        totals = self.totals
        return totals["deaths_acute"] + totals["deaths_cirrhosis"] + totals["deaths_cancer"]

    @property
    def pregnant_prevalence(self) -> Array:
        return self.totals["exposed_births"] / self.totals["births"]

    def as_surveyed(self, survey: Survey) -> float:
        if survey.measure == "prevalence":
            series = self.prevalence(survey.ages)
        else:
            series = self.deaths if survey.measure == "deaths" else self.pregnant_prevalence
        return float(series[survey.year - FIRST_YEAR])


@cache
def _kernel() -> Callable[[int], int]:
    return compiled_driver("hepb.national", "kernel", "mixing", "history", "layout")


@cache
def _steps(per_year: int) -> tuple[Array, Array]:
    """The age in the middle of each cell's step, and the shares of it spent in each age band."""
    young = (np.arange(OLDEST * per_year) + 0.5) / per_year
    old = young + 1 / per_year
    bands = ((1, 5), (1, 15), (5, np.inf), (15, np.inf), (20, np.inf))
    shares = [(np.clip(old, *band) - np.clip(young, *band)) * per_year for band in bands]
    return (young + old) / 2, np.array(shares)


def _age_tables(r: Rates, per_year: int) -> Array:
    """What depends on age: for women, for men, and for the first half step of the newborn."""
    age, bands = _steps(per_year)
    whole = np.empty((3, at.BY_AGE, ROW))
    tables = whole[:, :, : len(age)]
    tables[:2, : len(bands)] = bands
    tables[:2, at.CHRONICITY] = np.exp(-r.chronic_decline * age**r.chronic_power)
    tables[:2, at.SPEEDUP] = 1 + r.childhood_speedup * np.exp(-r.speedup_decline * age)
    cirrhosis = (r.cirrhosis_age * np.maximum(0, age - 25)) ** 2
    cancer = (r.cancer_age * np.maximum(0, age - 10)) ** 2
    tables[:2, at.CIRRHOSIS_RISK] = cirrhosis, cirrhosis * r.cirrhosis_men
    tables[:2, at.CANCER_RISK] = cancer, cancer * r.cancer_men
    tables[2, :, 0] = 0
    tables[2, at.SPEEDUP, 0] = 1 + r.childhood_speedup * np.exp(-r.speedup_decline / per_year / 4)
    return whole


@lru_cache(maxsize=4)
def _mothers(code: str, per_year: int, fertility: tuple[tuple[int, Sequence[float]], ...]) -> Array:
    return mothers(demography(code, per_year), dict(fertility))


@dataclass(frozen=True, eq=False)
class Runner:
    """Small enough to send to another process, which builds the demography for itself."""

    profile: Profile
    scenario: Scenario
    steps_per_year: int = STEPS_PER_YEAR[0]

    def run(self, rates: Rates, until: int = LAST_YEAR) -> Run:
        code, per_year, years = (
            self.profile.country.code,
            self.steps_per_year,
            until + 1 - FIRST_YEAR,
        )
        # Threads that start together must not each build these.
        with _BUILDING:
            population = demography(code, per_year)
            births_by_age = _mothers(code, per_year, tuple(self.profile.fertility.items()))
        job = Job(
            np.array(rates, float),
            _age_tables(rates, per_year),
            population.people,
            population.births,
            population.life_left,
            births_by_age,
            self.scenario.applied,
            self.scenario.catch_up,
            np.empty((2, at.STATES * ROW)),
            np.zeros((years, len(at.TOTALS))),
            np.zeros((years, 2, OLDEST)),
            np.zeros((years * per_year, 4)),
            np.empty((5, at.STATES * ROW)),
            np.zeros((3, 4, 4)),
        )
        assert 0 < years <= len(job.coverage) and all(array.flags.c_contiguous for array in job)
        addresses = np.array([*(array.ctypes.data for array in job), years, per_year], np.int64)
        if _kernel()(addresses.ctypes.data):
            job.totals[:] = job.by_age[:] = np.nan
        states = job.states.reshape(2, at.STATES, ROW)[:, :, : OLDEST * per_year]
        totals = dict(zip(at.TOTALS, job.totals.T, strict=True))
        return Run(totals, job.by_age[:, 0], job.by_age[:, 1], job.risks, states)

    def surveyed(self, surveys: Sequence[Survey], draws: Array) -> Array:
        """What each survey would find, as (draw, survey)."""
        until = max(survey.year for survey in surveys)
        runs = (self.run(Rates(*row), until) for row in draws.tolist())
        return np.array([[run.as_surveyed(survey) for survey in surveys] for run in runs])

    def outcomes(self, groups: Sequence[Ages], draws: Array) -> Array:
        """MEASURES and then the prevalence in each age group, as (draw, which, year)."""
        members = np.zeros((ADULTS.last + 1, len(groups)))
        for column, ages in enumerate(groups):
            members[ages.span, column] = 1
        found = []
        for row in draws.tolist():
            run = self.run(rates := Rates(*row))
            yearly = _health(run, rates) | _spending(run, self.scenario, self.profile.costs.prices)
            prevalence = (run.carriers @ members) / (run.people @ members)
            found.append([*(yearly[name] for name in MEASURES), *prevalence.T])
        return np.array(found)


def _health(run: Run, rates: Rates) -> dict[str, Array]:
    totals = run.totals
    at_birth = totals["infected_births"] * rates.chronic_at_birth
    disability = totals["decompensated"] * rates.weight_decompensated
    disability += totals["cancer"] * rates.weight_cancer
    return {
        **totals,
        "population": run.people.sum(axis=1),
        "carriers": run.carriers.sum(axis=1),
        "new_chronic": at_birth + totals["chronic_horizontal"],
        "new_chronic_at_birth": at_birth,
        "new_chronic_horizontal": totals["chronic_horizontal"],
        "mother_to_child": totals["infected_births"] / np.maximum(totals["exposed_births"], 1e-300),
        "pregnant_prevalence": run.pregnant_prevalence,
        "cirrhosis": totals["compensated"] + totals["decompensated"],
        "deaths": run.deaths,
        "dalys": totals["years_lost"] + disability,
    }


def _case_finding(run: Run, share: Array) -> tuple[Array, Array, Array]:
    """The diagnosed, the new diagnoses that keep them at this share, and the tests those take.

    Tests fall at random on adults who have no diagnosis, at most once a year each.
    """
    carriers, adults = (count[:, ADULTS.span].sum(axis=1) for count in (run.carriers, run.people))
    rise = np.diff(share, prepend=share[0])
    joining = run.carriers[:, ADULTS.first] + run.totals["chronic_in_adults"]
    found = np.maximum(0, rise * carriers + share * joining)
    known = (share - rise / 2) * carriers
    tested = np.minimum(1, found / np.maximum(carriers - known, 1e-9))
    return share * carriers, found, tested * (adults - known)


def _spending(run: Run, scenario: Scenario, prices: Mapping[str, float]) -> dict[str, Array]:
    totals, births = run.totals, run.totals["births"]
    diagnosed, found, tests = _case_finding(run, scenario.series("diagnosed"))
    treated = scenario.series("treated") * totals["eligible"]

    def priced(**amounts: Array) -> Array:
        return np.sum([prices[item] * amount for item, amount in amounts.items()], axis=0)

    costs = {
        "cost_prevention": priced(
            birth_dose=births * scenario.series("birth_dose"),
            three_doses=births * scenario.series("three_doses"),
            catch_up=(run.people * scenario.catch_up).sum(axis=1),
            antenatal_test=births * scenario.series("antivirals"),
            antivirals=totals["hbeag_births"] * scenario.series("antivirals"),
        ),
        "cost_test_and_treat": priced(
            test=tests, diagnosis=found, monitoring=diagnosed, treatment=treated
        ),
        "cost_care": priced(
            cirrhosis=totals["compensated"],
            decompensated=totals["decompensated"],
            cancer=totals["cancer"],
        ),
    }
    total = np.sum(list(costs.values()), axis=0)
    return {**costs, "cost": total, "diagnosed": diagnosed, "treated": treated}
