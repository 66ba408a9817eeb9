"""Spreads and probabilities, as the reports on many runs show them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hepb.model.model import Model
from hepb.report.blocks import Cell, Math, Sheet, Table, Text, digits, symbol
from hepb.report.figures.runs import MOST_PANELS
from hepb.report.views.model import MOST_ROWS
from hepb.solvers.ensemble import Failure
from hepb.solvers.ensemble.summaries import Probability, Spread
from hepb.solvers.program import Array


def counted(count: int, thing: str = "run") -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def input_symbol(model: Model, name: str) -> Math:
    """A parameter, or a start with its own time: `S(0)` is shown as S(2010)."""
    if not name.endswith("(0)"):
        return symbol(name)
    at = f"({model.start_time:g})"
    return symbol(name.removesuffix("(0)")) + Math(at, at)


def in_total(model: Model, spreads: Mapping[str, Spread]) -> dict[str, Spread]:
    """Of every output of a model with strata, the totals. A user's own choice stays whole."""
    totals = {name: spreads[name] for name in model.strata if name in spreads}
    return totals if totals and len(spreads) == len(model.outputs) else dict(spreads)


def percent(share: float) -> str:
    """With enough digits that only certainty reads as 0% or 100%."""
    count = 3
    while share < 1 and digits(100 * share, count) == "100":
        count += 1
    return f"{digits(100 * share, count)}%"


def chance(of: Probability) -> str:
    return f"{percent(of.value)} (95% confidence interval {percent(of.low)} to {percent(of.high)})"


def rounded(value: float) -> float:
    """Sampling leaves no more than four digits worth reading."""
    return float(digits(value, 4)) if np.isfinite(value) else value


def spread_table(first: str, rows: Iterable[tuple[Text, Spread]], caption: Text) -> Table:
    body: list[list[Cell]] = []
    for name, of in rows:
        # A smaller sd is the solver's error.
        sd = 0.0 if of.sd < 1e-6 * abs(of.mean) else of.sd
        body.append([name, *map(rounded, (of.median, of.low, of.high, of.mean, sd))])
    if len(body) > MOST_ROWS:
        caption = f"{caption} (the first {MOST_ROWS} of {len(body)})"
    return Table([first, "median", "2.5%", "97.5%", "mean", "sd"], body[:MOST_ROWS], caption)


def last_values(model: Model, t: Array, spreads: Mapping[str, Spread]) -> Table:
    shown = in_total(model, spreads)
    more = ", in total (a .csv file holds each stratum too)" * (len(shown) < len(spreads))
    rows = ((symbol(name), of[-1]) for name, of in shown.items())
    return spread_table("", rows, f"At t = {digits(t[-1])}{more}")


def first_panels(model: Model, spreads: Mapping[str, Spread]) -> tuple[dict[str, Spread], str]:
    """Those that fit in a figure, and a sentence if that is not all."""
    spreads = in_total(model, spreads)
    more = f" The first {MOST_PANELS} of {len(spreads)} are shown."
    return dict(list(spreads.items())[:MOST_PANELS]), more * (len(spreads) > MOST_PANELS)


def spread_data(of: Spread) -> dict[str, Any]:
    return dict(vars(of))


def spreads_data(spreads: Mapping[str, Spread]) -> dict[str, Any]:
    return {name: spread_data(of) for name, of in spreads.items()}


def over_time(t: Array, spreads: Mapping[str, Spread]) -> Sheet:
    columns = {
        f"{name}:{key}": column
        for name, of in spreads.items()
        for key, column in spread_data(of).items()
        if key != "count"
    }
    return {"t": t, **columns}


def failures_data(failures: Iterable[Failure]) -> list[dict[str, Any]]:
    return [dict(vars(failure)) for failure in failures]


def failures_sheet(failures: tuple[Failure, ...]) -> Mapping[str, Sheet]:
    if not failures:
        return {}
    values = {name: [f.parameters[name] for f in failures] for name in failures[0].parameters}
    runs, reasons = [f.run for f in failures], [f.reason for f in failures]
    return {"failures": {"run #": runs, **values, "reason for failure": reasons}}
