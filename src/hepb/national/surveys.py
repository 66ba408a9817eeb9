"""Published figures that the model is fitted to or compared with."""

import math
from dataclasses import dataclass
from typing import Literal

from hepb.national.ages import EVERYONE, Ages, read_ages
from hepb.national.sections import Section

Z95 = 1.959964


@dataclass(frozen=True)
class Survey:
    """One figure. Several may share a `name`, by which they are chosen for the fit together.

    `error` is the standard deviation of its logarithm about the model, from every cause.
    """

    name: str
    year: int
    measure: Literal["prevalence", "pregnant", "deaths"]
    ages: Ages
    value: float
    error: float
    source: str

    @property
    def group(self) -> str:
        """Who was counted."""
        if self.measure != "prevalence":
            return {"pregnant": "pregnant women", "deaths": "deaths"}[self.measure]
        return "all ages" if self.ages == EVERYONE else f"ages {self.ages}"

    @property
    def interval(self) -> tuple[float, float]:
        return self.value * math.exp(-Z95 * self.error), self.value * math.exp(Z95 * self.error)


def _interval_error(row: Section, value: float, ends: list[float]) -> float:
    if len(ends) != 2 or not 0 <= ends[0] <= value <= ends[1] or ends[0] == ends[1]:
        raise row.error(
            "interval",
            "must be two numbers, one on each side of the figure",
            "Write the 95% interval as [low, high].",
        )
    # An interval that was rounded down to 0 says only what its upper half says.
    return math.log(ends[1] / ends[0]) / (2 * Z95) if ends[0] else math.log(ends[1] / value) / Z95


def _read_deaths(row: Section, errors: Section) -> tuple[float, float]:
    row.allow(("name", "year", "deaths", "interval", "source"))
    value, own = row.count("deaths"), 0.0
    if "interval" in row:
        ends = row.get("interval", list, "[20000, 40000]")
        own = _interval_error(row, value, [e for e in ends if isinstance(e, int | float)])
    return value, math.hypot(own, errors.share("deaths"))


def _read_prevalence(row: Section, errors: Section) -> tuple[float, float]:
    row.allow(("name", "year", "ages", "prevalence", "sample", "interval", "source", "deaths"))
    if not 0 < (value := row.share("prevalence")) <= 0.5:
        raise row.error(
            "prevalence",
            f"cannot be {value:.0%}",
            "Give HBsAg prevalence, up to 50%. If nobody tested positive, count half a person.",
        )
    if "interval" in row:
        own = _interval_error(row, value, row.shares("interval"))
    else:
        own = math.sqrt((1 - value) / value / (row if "sample" in row else errors).count("sample"))
    return value, math.hypot(own, errors.share("prevalence"))


def read_survey(row: Section, errors: Section) -> Survey:
    for key in ("prevalence", "deaths"):
        if errors.share(key) < 0.01:
            raise errors.error(key, "is too small an error to fit with", 'Give at least "1%".')
    measure: Literal["prevalence", "pregnant", "deaths"] = "deaths"
    ages = EVERYONE
    if "deaths" in row:
        value, error = _read_deaths(row, errors)
    else:
        value, error = _read_prevalence(row, errors)
        group = row.get("ages", str | int, '"0-4"', "all")
        measure = "pregnant" if group == "pregnant" else "prevalence"
        ages = ages if group == "pregnant" else read_ages(group, row.place("ages"))
    source = row.text("source", "")
    return Survey(row.text("name"), row.year("year"), measure, ages, value, error, source)
