"""The model beside every published figure, and the figures beside one another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hepb.national.layout import Array
from hepb.national.outcomes import Estimate, Outcome, estimate
from hepb.national.surveys import Z95, Survey

# Many pairs are tried, so a conflict must be plainer than a single disagreement.
_CONFLICT = 3.0


@dataclass(frozen=True)
class Check:
    """`distance` is how far the figure lies above the model, in standard deviations of both."""

    survey: Survey
    fitted: bool
    modelled: Estimate
    distance: float

    @property
    def agrees(self) -> bool:
        return abs(self.distance) <= Z95


def _gaps(survey: Survey, current: Outcome) -> Array:
    return np.log(survey.value / np.maximum(current.as_surveyed(survey), 1e-300))


def check(survey: Survey, current: Outcome, fitted: bool) -> Check:
    gaps = _gaps(survey, current)
    distance = float(np.median(gaps)) / math.hypot(survey.error, gaps.std())
    return Check(survey, fitted, estimate(current.as_surveyed(survey)), distance)


def conflicts(surveys: Sequence[Survey], current: Outcome) -> list[tuple[Survey, Survey]]:
    """Figures for one group that differ by more than the model can change between their years.

    The plainest conflict comes first, and in each pair the earlier figure.
    """
    found = []
    for pair in combinations(sorted(surveys, key=lambda survey: survey.year), 2):
        if pair[0].group == pair[1].group:
            apart = _gaps(pair[0], current) - _gaps(pair[1], current)
            spread = math.hypot(pair[0].error, pair[1].error, apart.std())
            found.append((abs(float(np.median(apart))) / spread, pair))
    return [pair for size, pair in sorted(found, key=lambda f: -f[0]) if size > _CONFLICT]
