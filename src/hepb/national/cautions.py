"""What a reader must be told about a projection."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hepb.model.errors import listing
from hepb.national.ages import EVERYONE
from hepb.national.calibration import Calibration
from hepb.national.checks import Check
from hepb.national.coverage import CURRENT
from hepb.national.demography import FIRST_YEAR
from hepb.national.layout import SERIES
from hepb.national.outcomes import Outcome
from hepb.national.profile import Profile
from hepb.national.sections import shipped

_FEW_DRAWS, _LOW_PREVALENCE = 100, 0.01


def doubts(
    profile: Profile, calibration: Calibration, checks: Sequence[Check], current: Outcome
) -> Iterator[str]:
    """Reasons to distrust this result as a whole."""
    if profile.warning:
        yield profile.warning
    fitted = [check for check in checks if check.fitted]
    if missed := [f"{c.survey.name} ({c.survey.group})" for c in fitted if not c.agrees]:
        yield (
            f"The model cannot match {listing(missed, 4)}, though it was fitted to do so. Its"
            " ranges are then too narrow. Fit to sources that agree with one another."
        )
    if all(c.survey.measure == "prevalence" and c.survey.ages.last < 15 for c in fitted):
        yield (
            "The model is fitted to children alone, so the number of infected adults, and of"
            " deaths, is little more than a guess. Add a survey of adults to the profile."
        )
    if np.median(current.at(EVERYONE, FIRST_YEAR)) < _LOW_PREVALENCE:
        yield (
            "Under 1% were infected even before vaccination. In such countries most infection is"
            " among migrants and adults at special risk, whom this model does not have."
        )
    if not calibration.converged:
        yield "The calibration did not converge, so the ranges and chances may be wrong."
    if (count := len(calibration.draws)) < _FEW_DRAWS:
        yield f"With only {count} draws, the ranges and chances are rough."


def cautions(
    profile: Profile,
    calibration: Calibration,
    checks: Sequence[Check],
    outcomes: Mapping[str, Outcome],
) -> list[str]:
    found = list(doubts(profile, calibration, checks, outcomes[CURRENT]))
    if others := [c.survey.name for c in checks if not c.fitted and not c.agrees]:
        found.append(
            f"The model disagrees with {listing(dict.fromkeys(others), 6)}, to which it was not"
            " fitted. Its ranges do not allow for that; --fit chooses other sources."
        )
    found += profile.history.missing
    asked, scenarios = SERIES.index("treated"), [o.scenario for o in outcomes.values()]
    capped = [
        s.name for s in scenarios if np.any(s.coverage[:, asked] > s.series("treated") + 1e-9)
    ]
    if capped:
        found.append(
            f"In {listing([CURRENT] if CURRENT in capped else capped)}, more are to be treated than"
            " are diagnosed. The share treated is held at the share diagnosed."
        )
    return found


class Hindcast(NamedTuple):
    """The model's test against a later survey. Each forecast is (ages, modelled, surveyed)."""

    country: str
    fitted: int
    year: int
    forecasts: list[tuple[str, float, float]]


def hindcast() -> Hindcast:
    record = shipped("validation")
    forecasts = [
        (row.text("ages"), row.number("modelled") / 100, row.number("surveyed") / 100)
        for row in record.tables("forecasts")
    ]
    return Hindcast(record.text("country"), record.year("fitted"), record.year("year"), forecasts)
