"""Calibrate a country and project its scenarios."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hepb.formats.files import AnyPath
from hepb.model.errors import InputError, listing, unknown
from hepb.model.progress import Progress
from hepb.national.ages import CHILDREN, EVERYONE, FIVES, Ages, read_ages
from hepb.national.calibration import Calibration, calibrate, usual_runs
from hepb.national.coverage import CURRENT
from hepb.national.demography import FIRST_YEAR, LAST_YEAR
from hepb.national.layout import Array
from hepb.national.outcomes import in_chunks, project
from hepb.national.profile import Profile, chosen_sources, load_profile
from hepb.national.projection import Counter, Projection, plain
from hepb.national.rates import with_changes
from hepb.national.runs import MEASURES, STEPS_PER_YEAR, Runner
from hepb.national.scorecard import BASELINE, DEADLINE
from hepb.national.sections import Section
from hepb.solvers.chunks import map_chunks
from hepb.solvers.ensemble.resources import require_memory, whole_number, worker_count
from hepb.studies.economics.appraisal import check_willingness

_USUAL_AGES = ("0-4", "5-14", "15-49", "50+", "all")


def country(
    profile: AnyPath,
    *,
    years: Iterable[int] | int | None = None,
    ages: Iterable[str] | str | None = None,
    scenarios: Iterable[str] | str | None = None,
    fit: Iterable[str] | str | None = None,
    values: Mapping[str, float] | None = None,
    willingness: float | None = None,
    draws: int = 200,
    seed: int = 0,
    steps_per_year: int = 4,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Projection:
    """Calibrate the national hepatitis B model, and project it to 2100.

    `profile` is a country's name, a profile's path, or a profile's text. `years` and `ages` choose
    the rows of the prevalence table. `scenarios` are run beside `current`; by default, all are.
    `fit` names the surveys to calibrate to, and `values` fixes rates. `willingness` is the most
    that a DALY averted is worth. A Dask `scheduler` runs the scenarios; calibration is local.
    """
    draws, seed = whole_number(draws, "the number of draws", 10), whole_number(seed, "the seed", 0)
    if steps_per_year not in STEPS_PER_YEAR:
        options = listing(map(str, STEPS_PER_YEAR))
        raise InputError(f"a year cannot have {steps_per_year} steps", f"Choose from {options}.")
    check_willingness(willingness)
    workers, chosen = worker_count(workers), _adjusted(load_profile(profile), fit, values)
    usual_years = sorted({BASELINE, chosen.plan.start - 1, DEADLINE, 2050})
    shown_years = [_year(year) for year in _items(years)]
    shown_ages = [read_ages(text) for text in _items(ages) or _USUAL_AGES]
    surveyed = [survey.ages for survey in chosen.surveys]
    groups = list(dict.fromkeys([*shown_ages, *surveyed, EVERYONE, CHILDREN, *FIVES]))
    runners = _runners(chosen, _items(scenarios), int(steps_per_year))
    _check_size(draws, len(runners), groups)

    tick = Counter(progress, usual_runs(draws) + 3 * draws * len(runners))
    calibration = _calibrated(runners[0], draws, seed, workers, tick)
    tick(tick.total, usual_runs(draws))
    # A run to 2100 takes about three times as long as one to a survey.
    outcomes = project(
        runners, calibration.draws, groups, lambda runs: tick(3 * runs), workers, scheduler
    )
    return Projection(
        chosen,
        calibration,
        outcomes,
        tuple(dict.fromkeys(shown_years or usual_years)),
        tuple(dict.fromkeys(shown_ages)),
        seed,
        int(steps_per_year),
        willingness,
    )


def _items(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [word for part in given.split(",") if (word := part.strip())]
    return [] if given is None else list(given) if isinstance(given, Iterable) else [given]


def _year(given: Any) -> int:
    year = int(given) if isinstance(given, str) and given.isdecimal() else given
    if year not in range(FIRST_YEAR, LAST_YEAR + 1):
        shown = f"{year:g}" if isinstance(year, float) else year
        fix = f"Give whole years from {FIRST_YEAR} to {LAST_YEAR}."
        raise InputError(f"the model has no year {shown}", fix)
    return int(year)


def _adjusted(profile: Profile, fit: Any, values: Mapping[str, float] | None) -> Profile:
    sources = profile.fit if fit is None else chosen_sources(tuple(_items(fit)), profile.surveys)
    rates = with_changes(profile.rates, Section(plain(values or {})))
    return replace(profile, fit=sources, rates=rates)


def _runners(profile: Profile, names: list[str], steps_per_year: int) -> list[Runner]:
    for name in names:
        if name not in profile.scenarios:
            raise unknown("scenario", str(name), profile.scenarios)
    return [
        Runner(profile, scenario, steps_per_year)
        for name, scenario in profile.scenarios.items()
        if name == CURRENT or name in names or not names
    ]


def _check_size(draws: int, scenarios: int, groups: list[Ages]) -> None:
    each = 8 * (LAST_YEAR - FIRST_YEAR + 1) * (len(MEASURES) + len(groups))
    what = f"{draws:,} draws of {scenarios} scenarios"
    require_memory(each * draws * (scenarios + 1), what, "Ask for fewer draws or scenarios.")


def _calibrated(runner: Runner, draws: int, seed: int, workers: int, tick: Counter) -> Calibration:
    profile = runner.profile
    surveys = [survey for survey in profile.surveys if survey.name in profile.fit]

    def predict(rows: Array) -> Array:
        answers = map_chunks(
            partial(runner.surveyed, surveys),
            in_chunks(rows),
            workers=workers,
            progress=lambda done, total: tick(0),
        )
        found = []
        for answer in answers:
            found.append(answer)
            tick(len(answer), usual_runs(draws))
        return np.concatenate(found)

    return calibrate(profile.rates, surveys, predict, draws, seed)
