"""A simulation."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hepb.report.blocks import (
    Block,
    Document,
    Figure,
    Heading,
    Paragraph,
    Sheet,
    Table,
    digits,
    symbol,
)
from hepb.report.figures.runs import MOST_PANELS, by_stratum, each_alone, together
from hepb.report.views.model import heading_of, model_section, report_on
from hepb.solvers.simulation import Simulation

_MOST_ROWS = 30


def _headline(run: Simulation) -> list[str]:
    """Of a model with strata, the totals."""
    return [name for name in run.model.strata or run.values if name in run.values]


def run_figures(run: Simulation) -> Iterator[Block]:
    names = _headline(run)[:MOST_PANELS]
    if run.model.strata and not run.others:
        yield Figure(
            "trajectories",
            "Each quantity in total, and in each stratum.",
            lambda: by_stratum(run, names),
        )
        return
    more = f" The first {MOST_PANELS} are shown." * (len(_headline(run)) > MOST_PANELS)
    yield Figure(
        "trajectories", f"Each quantity on its own scale.{more}", lambda: each_alone(run, names)
    )
    if 1 < len(states := run.model.states) <= MOST_PANELS and not run.others:
        caption = "The compartments together. The logarithmic scale shows the small ones."
        yield Figure("overview", caption, lambda: together(run, states))


def _tables(run: Simulation) -> Iterator[Block]:
    count = len(run.t)
    rows = (
        range(count) if count <= _MOST_ROWS else np.linspace(0, count - 1, 11).round().astype(int)
    )
    for name, other in {run.model.scenario_name: run, **run.others}.items():
        caption = f"Scenario {name}" if run.others else ""
        columns = {name: other.values[name] for name in _headline(other)}
        if len(columns) > 12:
            last = list(rows)[:: max(1, (len(rows) - 1) // 5)]
            body = [[symbol(n), *(v[i] for i in last)] for n, v in columns.items()]
            yield Table(["t", *(digits(run.t[i]) for i in last)], body, caption)
        else:
            body = [[run.t[i], *(v[i] for v in columns.values())] for i in rows]
            yield Table([symbol("t"), *map(symbol, columns)], body, caption)


def _method(run: Simulation) -> Paragraph:
    some = f" Some of the {len(run.t)} times are shown; a .csv file holds them all."
    totals = " These are totals; a .csv file holds each stratum too." * bool(run.model.strata)
    return Paragraph(
        f"Solved numerically by {run.method}.{some * (len(run.t) > _MOST_ROWS)}{totals}"
    )


def summary(run: Simulation) -> list[Block]:
    return [heading_of(run.model), *_tables(run), _method(run)]


def document(run: Simulation) -> Document:
    blocks = [_method(run), *run_figures(run), Heading("Values"), *_tables(run)]
    return report_on(run.model, "Simulation", [*blocks, *model_section(run.model)], run.warnings)


def sheets(run: Simulation) -> Mapping[str, Sheet]:
    others = {
        f"{s}:{name}": v for s, other in run.others.items() for name, v in other.values.items()
    }
    return {"trajectories": {"t": run.t, **run.values, **others}}


def data(run: Simulation) -> dict[str, Any]:
    found = {"t": run.t, "values": run.values, "method": run.method}
    return found | ({"overlay": {s: o.values for s, o in run.others.items()}} if run.others else {})
