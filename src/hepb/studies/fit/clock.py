"""The table's times as the model's, and the period that each count covers."""

import math
from dataclasses import dataclass

import numpy as np

from hepb.formats.tables import Table
from hepb.formats.tables.cells import as_cell, as_text, period
from hepb.formats.tables.columns import Column, decimal_years, to_dates
from hepb.formats.tables.table import without_unit
from hepb.model.errors import InputError, unknown
from hepb.model.expr import COMPARISONS, SCHEDULES, TIME, Num, Op, is_op, names, walk
from hepb.model.model import Model
from hepb.solvers.program import Array

_MONTH = np.timedelta64(1, "M")
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_INDONESIAN = {"jam": "hour", "hari": "day", "minggu": "week", "bulan": "month", "tahun": "year"}
_YEARS = (1800, 2200)


@dataclass(frozen=True)
class Clock:
    """For each row of the table, in order of time: its label, and times in the model's unit.

    `begins` and `ends` bound the row's period. They are None if nothing is counted.
    """

    rows: Array
    labels: list[str]
    times: Array
    begins: Array | None
    ends: Array | None
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Timing:
    """The user's choices; see `fit`."""

    origin: str | float | None = None
    period: str | float | None = None
    stamp: str | None = None


def _unit(word: str) -> str | None:
    word = without_unit(word).removesuffix("s")
    return word if word in _DAYS else _INDONESIAN.get(word)


def clock_of(table: Table, column: str, model: Model, timing: Timing, counted: bool) -> Clock:
    if timing.stamp not in (None, "start", "end"):
        raise unknown("stamp", str(timing.stamp), ["start", "end"])
    rows = table.order(column, table.times(column))
    labels = np.array(table.text(column))[rows].tolist()
    reader = _Dates if table.holds_dates(column) else _Numbers
    scale = reader(table, column, rows, model)
    begins = ends = None
    if counted:
        stamp = timing.stamp or scale.usual_stamp
        begins, ends = scale.periods(stamp) if timing.period is None else (None, None)
        if begins is None or ends is None:
            begins, ends = _periods(scale.times, stamp, timing.period, table, column)
    first = (
        scale.times[0] if begins is None or np.isnan(begins[0]) else min(begins[0], scale.times[0])
    )
    shift, notes, warnings = scale.shift(timing.origin, first)
    times = scale.times - shift
    if begins is not None and ends is not None:
        begins, ends = np.nan_to_num(begins - shift, nan=model.start_time), ends - shift
        stamp = "end" if begins[0] < times[0] else "start"
        notes.append(
            f"The count at {labels[0]} covers t = {begins[0]:.6g} to {ends[0]:.6g}: each time "
            f"marks the {stamp} of its period (see --stamp)."
        )
    return Clock(rows, labels, times, begins, ends, notes, warnings)


def _periods(
    times: Array, stamp: str, length: str | float | None, table: Table, column: str
) -> tuple[Array, Array]:
    gaps = np.diff(times)
    if length == "between":
        if stamp == "start":
            raise InputError(
                "with --period between, each count runs from the row before to its own time",
                "Add --stamp end.",
            )
        return np.append(np.nan, times[:-1]), times
    if length is None:
        if not len(gaps) or np.ptp(gaps) > 0.02 * gaps.min():
            raise InputError(
                f"{table.file}: the times in `{column}` are not evenly spaced, so the period that "
                "each count covers is unknown",
                "Give its length in the model's unit, such as --period 1, or --period between if "
                "each count runs from the row before.",
            )
        length = float(gaps.mean())
    if isinstance(length, str) or not 0 < length <= 1.02 * gaps.min(initial=np.inf):
        raise InputError(
            f"the period cannot be {length}",
            "Give a positive length that is no more than the gap between rows, or `between`.",
        )
    return (times, times + length) if stamp == "start" else (times - length, times)


def _is_year(value: float) -> bool:
    return _YEARS[0] <= value <= _YEARS[1]


def _mentions_years(model: Model) -> bool:
    """Whether the model compares time with a calendar year."""
    for node in walk(*model.equations.values(), *model.definitions.values()):
        if isinstance(node, Op) and is_op(node, *SCHEDULES, *COMPARISONS) and TIME in names(node):
            marks = node.args[1::2] if node.op in SCHEDULES else node.args
            if any(isinstance(mark, Num) and _is_year(float(mark.value)) for mark in marks):
                return True
    return False


class _Numbers:
    """Times given as numbers: the model's own, or calendar years."""

    def __init__(self, table: Table, column: str, rows: Array, model: Model) -> None:
        self.model, self.column = model, column
        given, own, unit = table.times(column)[rows], _unit(column), _unit(model.time_unit)
        self.calendar = (own or unit) in ("year", None) and all(map(_is_year, given[[0, -1]]))
        self.own, self.unit = own or ("year" if self.calendar else None), unit
        self.factor = _DAYS[self.own] / _DAYS[unit] if self.own and unit else 1.0
        self.times = given * self.factor
        self.spans = [period(text) for text in np.array(table.text(column))[rows].tolist()]
        self.usual_stamp = "start" if self.calendar else "end"

    def periods(self, stamp: str) -> tuple[Array | None, Array | None]:
        if not self.spans or not all(span and span[1] > span[0] for span in self.spans):
            return None, None
        begins, ends = np.array(self.spans, dtype=float).T
        # 2010-2015 and 2015-2020 share a year; 2010-2014 and 2015-2019 include their last.
        ends += not (begins[1:] == ends[:-1]).any()
        return begins * self.factor, ends * self.factor

    def shift(self, origin: str | float | None, first: float) -> tuple[float, list[str], list[str]]:
        start = self.model.start_time
        notes = [f"Times in {self.own}s are converted to {self.unit}s."] * (self.factor != 1)
        if origin is not None:
            try:
                first = float(origin) * self.factor
            except (TypeError, ValueError):
                first = math.nan
            if not math.isfinite(first):
                raise InputError(
                    f"the origin cannot be `{origin}`, as `{self.column}` holds numbers",
                    "Give the number in that column at which the model starts.",
                )
        elif not self.calendar or (_is_year(start) and self.factor == 1):
            return 0.0, notes, []
        return (
            first - start,
            [*notes, _starts_at(self.model, f"{first / self.factor:.8g}")],
            _doubts(self.model, first - start),
        )


class _Dates:
    """Dates, which need the model's unit of time."""

    def __init__(self, table: Table, column: str, rows: Array, model: Model) -> None:
        if not (unit := _unit(model.time_unit)):
            raise InputError(
                f"{table.file}: `{column}` holds dates, but the model's unit of time is unknown",
                "Add a line `time: day` (or week, month or year) to the model.",
            )
        self.model, self.unit, self.order = model, unit, table.date_order
        self.dates = table.dates(column)[rows]
        self.times = self._elapsed(self.dates)
        self.usual_stamp = "start"

    def _elapsed(self, dates: Array) -> Array:
        if self.unit == "year":
            return decimal_years(dates)
        if self.unit == "month":
            month = dates.astype("datetime64[M]")
            begin, end = month.astype(dates.dtype), (month + _MONTH).astype(dates.dtype)
            return month.astype(float) + (dates - begin) / (end - begin)
        return (dates - self.dates[0]) / np.timedelta64(1, "D") / _DAYS[self.unit]

    def periods(self, stamp: str) -> tuple[Array | None, Array | None]:
        """Whole months, quarters or years, which differ in length, or else equal runs of days."""
        day, months = np.timedelta64(1, "D"), self.dates.astype("datetime64[M]")
        at_ends = bool(((self.dates + day).astype(months.dtype) != months).all())
        if len(steps := np.unique(np.diff(months))) == 1 and (
            at_ends or (months == self.dates).all()
        ):
            begins = months + _MONTH - steps[0] if at_ends or stamp == "end" else months
            ends = begins + steps[0]
        elif len(steps := np.unique(np.diff(self.dates))) == 1:
            # A week that ends on a date includes that day.
            begins = self.dates if stamp == "start" else self.dates + min(day, steps[0]) - steps[0]
            ends = begins + steps[0]
        else:
            return None, None
        begins, ends = (self._elapsed(edge.astype(self.dates.dtype)) for edge in (begins, ends))
        return begins, ends

    def shift(self, origin: str | float | None, first: float) -> tuple[float, list[str], list[str]]:
        start = self.model.start_time
        if origin is not None:
            text = as_text(as_cell(origin))
            cell = f"{text}-01-01" if period(text) else text
            date = to_dates(Column([cell], lambda _: "--origin"), self.order)
            if np.isnat(date[0]):
                raise InputError(f"the origin cannot be `{origin}`", "Give a date, as 2020-01-31.")
            first, shown = float(self._elapsed(date)[0]), str(date[0]).removesuffix("T00:00:00")
        elif self.unit == "year" and _is_year(start):
            return 0.0, [], []
        else:
            shown = str(self.dates[0]).removesuffix("T00:00:00")
            shown = shown if first == self.times[0] else f"the start of the period of {shown}"
        return first - start, [_starts_at(self.model, shown)], _doubts(self.model, first - start)


def _starts_at(model: Model, moment: str) -> str:
    return f"The model's start, t = {model.start_time:g}, is placed at {moment} (see --origin)."


def _doubts(model: Model, shift: float) -> list[str]:
    text = (
        f"The model's rates name calendar years, but it starts at t = {model.start_time:g}, so the "
        f"fit never reaches them. Give its starts in a year, as in {model.states[0]}(2000) = ..."
    )
    return [text] if shift and not _is_year(model.start_time) and _mentions_years(model) else []
