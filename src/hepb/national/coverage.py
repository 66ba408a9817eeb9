"""Who is reached in each year: the history in a profile, and the scenarios laid over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepb.model.errors import listing, unknown
from hepb.national.ages import read_ages
from hepb.national.demography import FIRST_YEAR, YEARS
from hepb.national.layout import OLDEST, SERIES, Array
from hepb.national.sections import Section

CURRENT, NO_VACCINATION = "current", "no-vaccination"
WORDS = {
    "three_doses": "three doses",
    "birth_dose": "the birth dose",
    "antivirals": "antivirals in pregnancy",
    "diagnosed": "diagnosis",
    "treated": "treatment",
}


@dataclass(frozen=True, eq=False)
class Scenario:
    """Shares reached, by (year, SERIES) and, in catch-up campaigns, by (year, age)."""

    name: str
    title: str
    coverage: Array
    catch_up: Array

    def series(self, name: str) -> Array:
        """As the model applies it: nobody is treated without a diagnosis."""
        values = self.coverage[:, SERIES.index(name)]
        return np.minimum(values, self.series("diagnosed")) if name == "treated" else values

    @cached_property
    def applied(self) -> Array:
        return np.column_stack([self.series(name) for name in SERIES])


@dataclass(frozen=True)
class Stretch:
    """Consecutive years of one series that have one source."""

    series: str
    years: range
    source: str
    assumption: str


@dataclass(frozen=True)
class History:
    current: Scenario
    stretches: tuple[Stretch, ...]
    missing: tuple[str, ...]  # sentences that name what the profile leaves out

    def last_year(self, series: str) -> int | None:
        return max((s.years[-1] for s in self.stretches if s.series == series), default=None)


def _read_series(name: str, rows: list[Section]) -> tuple[dict[int, float], list[Stretch]]:
    known: dict[int, float] = {}
    stretches = []
    for row in rows:
        row.allow(("from", "to", "percent", "counted", "source", "assumption"))
        first = row.year("from")
        years, shares = range(first, row.year("to", first) + 1), row.shares("percent")
        if len(shares) != len(years):
            raise row.error(
                "percent",
                f"has {len(shares)} values for the {len(years)} years from {first} to {years[-1]}",
                "Give one for each year, with a decimal point and not a comma.",
            )
        if twice := sorted(set(years) & set(known)):
            raise row.error("from", f"gives {twice[0]} a second time", "Give each year once.")
        counted = row.share("counted", 100)
        known |= {year: share * counted for year, share in zip(years, shares, strict=True)}
        stretches.append(Stretch(name, years, row.text("source", ""), row.text("assumption", "")))
    return known, stretches


def _omissions(name: str, known: Mapping[int, float]) -> list[str]:
    if not known:
        return [f"The profile has no figures for {WORDS[name]}, so none is taken to be given."]
    first, found = min(known), []
    if known[first] > 0 and first > FIRST_YEAR:
        found.append(
            f"The figures for {WORDS[name]} start at {known[first]:.0%} in {first}. Earlier years"
            " are taken as 0, which a missing year may not be."
        )
    if gaps := [str(year) for year in range(first, max(known)) if year not in known]:
        found.append(
            f"There is no figure for {WORDS[name]} in {listing(gaps, 6)}. A straight line is"
            " drawn between the years on either side."
        )
    return found


def _with_campaigns(reached: Array, rows: list[Section], first: int) -> Array:
    reached = reached.copy()
    for row in rows:
        row.allow(("year", "ages", "percent", "source"))
        ages = read_ages(row.get("ages", str | int, '"5-14"'), row.place("ages"))
        cells = reached[row.year("year", first) - FIRST_YEAR, ages.span]
        cells += (1 - cells) * row.share("percent")
    return reached


def read_history(section: Section) -> History:
    section.allow((*SERIES, "catch_up"), "kind of coverage")
    if not section.tables("three_doses"):
        raise section.error(
            "coverage.three_doses",
            "is missing",
            "Add [[coverage.three_doses]] with from, to and percent. If nobody has been"
            " vaccinated, give one year with percent = [0].",
        )
    coverage, stretches, missing = np.zeros((len(YEARS), len(SERIES))), [], []
    for column, name in enumerate(SERIES):
        known, own = _read_series(name, section.tables(name))
        if years := sorted(known):
            coverage[:, column] = np.interp(YEARS, years, [known[y] for y in years], left=0)
        stretches += own
        missing += _omissions(name, known)
    campaigns = section.tables("catch_up")
    reached = _with_campaigns(np.zeros((len(YEARS), OLDEST)), campaigns, FIRST_YEAR)
    current = Scenario(CURRENT, "Current coverage", coverage, reached)
    return History(current, tuple(stretches), tuple(missing))


def never_vaccinated(current: Scenario) -> Scenario:
    coverage = current.coverage * [name not in ("three_doses", "birth_dose") for name in SERIES]
    return Scenario(NO_VACCINATION, "No vaccination ever", coverage, 0 * current.catch_up)


def read_scenario(
    name: str, section: Section, earlier: Mapping[str, Scenario], start: int, by: int
) -> Scenario:
    """Coverage leaves its path in `start`, and goes straight to each goal by the year `by`."""
    section.allow(("title", "extends", "by", "at_least", "catch_up", *SERIES))
    bases = [key for key in earlier if key not in (NO_VACCINATION, name)]
    if (parent := section.text("extends", CURRENT)) not in bases:
        raise unknown("earlier scenario", parent, bases, section.place("extends"))
    coverage, by = earlier[parent].coverage.copy(), section.year("by", start, by)
    at_least, later = section.get("at_least", bool, "true", False), start <= YEARS
    for column, series in enumerate(SERIES):
        if series in section:
            ends = coverage[start - 1 - FIRST_YEAR, column], section.share(series)
            path = np.interp(YEARS[later], (start - 1, by), ends)
            coverage[later, column] = np.maximum(path, coverage[later, column] * at_least)
    reached = _with_campaigns(earlier[parent].catch_up, section.tables("catch_up"), start)
    return Scenario(name, section.text("title", name), coverage, reached)
