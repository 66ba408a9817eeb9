"""The series of a table, ready to be fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepb.formats.tables import Table
from hepb.model.errors import InputError
from hepb.model.model import Model
from hepb.solvers.program import Array
from hepb.studies.fit.clock import Timing, clock_of
from hepb.studies.fit.observing import Likelihoods, Observe, Series, observations, series_of

MOST_ROWS = 5000


@dataclass(frozen=True)
class Data:
    """Points at `cutoff` and later are held out."""

    file: str
    series: tuple[Series, ...]
    cutoff: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def held_out(self, series: Series) -> Array:
        return series.times >= self.cutoff

    @cached_property
    def fitted(self) -> list[Series]:
        return [series.where(~self.held_out(series)) for series in self.series]

    @property
    def points(self) -> int:
        return sum(len(series.values) for series in self.fitted)


def read_data(
    table: Table,
    model: Model,
    time: str | None,
    observe: Observe,
    likelihood: Likelihoods,
    timing: Timing,
    holdout: int,
) -> Data:
    table, time = table.along_time(time)
    if len(table) > MOST_ROWS:
        raise InputError(
            f"{table.file} has {len(table):,} rows, and a fit takes at most {MOST_ROWS:,}",
            "Pick rows with --where, or sum them into longer periods.",
        )
    observed = observations(table, time, model, observe, likelihood)
    counted = any(observation.counted for observation in observed)
    if not counted and (timing.period is not None or timing.stamp is not None):
        raise InputError(
            "--period and --stamp describe counts of new events, but only levels are observed",
            'For new events, write --observe "COLUMN=new(...)".',
        )
    clock = clock_of(table, time, model, timing, counted)
    series = tuple(series_of(table, time, clock, each, model) for each in observed)
    times = np.unique(np.concatenate([each.times for each in series]))
    cutoff = times[max(0, len(times) - holdout)] if holdout else np.inf
    notes = [*table.describe(), *clock.notes]
    for each in series:
        column, blank = each.observation.column, len(table) - len(each.values)
        if each.times[0] >= cutoff:
            raise InputError(
                f"holding out {holdout} times leaves nothing of `{column}` to fit",
                "Hold out fewer.",
            )
        notes += [f"`{column}` has no value in {blank} of the rows, which are left out."] * bool(
            blank
        )
        if table.amounts(column).low is not None:
            notes.append(f"The intervals in the cells of `{column}` are not used.")
    return Data(table.file, series, cutoff, tuple(notes), tuple(clock.warnings))


def require_enough(data: Data, free: int) -> None:
    """A series that the model can pass through exactly would seem to have no noise at all."""
    for series in data.fitted:
        count, family = len(series.values), series.family
        if family.scatter_name and (count if family.scatter_name == "sd" else data.points) <= free:
            raise InputError(
                f"`{series.observation.column}` has {count} point{'s' * (count != 1)} to fit: too "
                f"few to estimate {free} value{'s' * (free != 1)} and its own scatter",
                "Free fewer values, or add data. The poisson and binomial likelihoods have no "
                "scatter to estimate.",
            )
