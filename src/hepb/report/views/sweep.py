"""A sweep: a table, and a curve or a contour and a surface."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hepb.analysis.sweeps import Sweep
from hepb.report.blocks import (
    R0,
    Answer,
    Block,
    Cell,
    Document,
    Figure,
    Paragraph,
    Sheet,
    Table,
    Text,
    digits,
    symbol,
)
from hepb.report.figures.curves import endemic_curves, r0_contour, r0_curve, r0_surface
from hepb.report.views.model import heading_of, model_section, report_on
from hepb.report.views.verdict import stability_word
from hepb.solvers.program import Array

_MOST_ROWS = 60
_MOST_STATES = 8


def _grid(result: Sweep) -> dict[str, Array]:
    mesh = np.meshgrid(*result.values.values(), indexing="ij")
    return {name: axis.ravel() for name, axis in zip(result.values, mesh, strict=True)}


def flag(value: float) -> bool | None:
    """1, 0 or NaN as a verdict on stability."""
    return None if math.isnan(value) else bool(value)


def _answer(result: Sweep) -> Answer:
    r0 = result.r0[~np.isnan(result.r0)]
    if not len(r0):
        return Answer(["No ", R0], ["The model has none at any of these points."])
    span: Text = [R0, f" from {digits(r0.min(), 4)} to {digits(r0.max(), 4)}"]
    return Answer(
        span, [f"It is below 1 at {int((r0 < 1).sum()):,} of the {result.r0.size:,} points."]
    )


def _table(result: Sweep) -> Iterator[Block]:
    grid, r0, outcomes = _grid(result), result.r0.ravel(), result.outcomes
    shown = (
        np.arange(len(r0)) if len(r0) <= _MOST_ROWS else np.linspace(0, len(r0) - 1, 15).astype(int)
    )
    states = result.states if len(result.states) <= _MOST_STATES else ()
    rows: list[list[Cell]] = []
    for i in shown.tolist():
        rows.append([*(axis[i] for axis in grid.values()), r0[i]])
        if outcomes and (count := int(outcomes.endemic_count[i])):
            kind = "endemic" if count == 1 else f"endemic, 1 of {count}"
            stable = stability_word(flag(outcomes.endemic_stable[i]))
            rows[-1] += [kind, stable, *outcomes.endemic[i][: len(states)]]
        elif outcomes:
            stable = stability_word(flag(outcomes.disease_free_stable[i]))
            rows[-1] += ["disease-free", stable, *outcomes.disease_free[i][: len(states)]]
    more: list[Text] = ["State", "Stability", *map(symbol, states)] if outcomes else []
    caption = "The endemic state where a numerical search found one, else the disease-free state"
    yield Table([*map(symbol, grid), R0, *more], rows, caption * bool(outcomes))
    if len(shown) < len(r0):
        yield Paragraph(f"{len(shown)} of {len(r0):,} rows are shown; a .csv file holds them all.")
    if not outcomes:
        yield Paragraph("Add --equilibria for the equilibria as well.")


def _figures(result: Sweep) -> Iterator[Block]:
    model, outcomes = result.model, result.outcomes
    axes = {name: axis for name, axis in result.values.items() if len(axis) > 1}
    if len(axes) == 2 and np.ptp(np.nan_to_num(result.r0)) > 0 and not np.isnan(result.r0).all():
        (x, rows), (y, columns) = (np.unique(axis, return_index=True) for axis in axes.values())
        grid, names = result.r0[np.ix_(rows, columns)], list(axes)
        if min(grid.shape) > 1:
            yield Figure(
                "contour",
                [R0, " over both parameters. The line marks ", R0, " = 1."],
                lambda: r0_contour(model, names, x, y, grid),
            )
            yield Figure(
                "surface",
                [R0, " as a surface, cut off where it is very high."],
                lambda: r0_surface(model, names, x, y, grid),
            )
    elif len(axes) == 1:
        ((name, values),) = axes.items()
        if not np.isnan(result.r0).all():
            yield Figure(
                "curve",
                [R0, " against ", symbol(name), "."],
                lambda: r0_curve(model, name, values, result.r0.ravel()),
            )
        if outcomes and outcomes.endemic_count.any():
            levels = np.where(np.isnan(outcomes.endemic), outcomes.disease_free, outcomes.endemic)
            columns_of = {
                s: levels[:, result.states.index(s)] for s in result.infected[:_MOST_STATES]
            }
            yield Figure(
                "endemic",
                "The infected compartments at equilibrium.",
                lambda: endemic_curves(model, name, values, columns_of),
            )


def summary(result: Sweep) -> list[Block]:
    return [heading_of(result.model), _answer(result), *_table(result)]


def document(result: Sweep) -> Document:
    blocks = [
        _answer(result),
        *_figures(result),
        *_table(result),
        *model_section(result.model, result.infected),
    ]
    return report_on(result.model, "Sweep", blocks, result.warnings)


def sheets(result: Sweep) -> Mapping[str, Sheet]:
    columns = {**_grid(result), "R0": result.r0.ravel()}
    if found := result.outcomes:
        for kind, states, stable in (
            ("disease-free", found.disease_free, found.disease_free_stable),
            ("endemic", found.endemic, found.endemic_stable),
        ):
            columns |= {
                f"{kind} {s}": column for s, column in zip(result.states, states.T, strict=True)
            }
            columns[f"{kind} stable"] = stable
        columns["endemic count"] = found.endemic_count
    return {"sweep": columns}


def data(result: Sweep) -> dict[str, Any]:
    columns = {**_grid(result), "R0": result.r0.ravel()}
    listed = zip(*(column.tolist() for column in columns.values()), strict=True)
    rows: list[dict[str, Any]] = [dict(zip(columns, row, strict=True)) for row in listed]

    def state(x: Array) -> dict[str, float] | None:
        return None if np.isnan(x[0]) else dict(zip(result.states, x.tolist(), strict=True))

    if found := result.outcomes:
        for i, row in enumerate(rows):
            row["disease_free"] = state(found.disease_free[i])
            row["disease_free_stable"] = flag(found.disease_free_stable[i])
            row["endemic"] = state(found.endemic[i])
            row["endemic_stable"] = flag(found.endemic_stable[i])
            row["endemic_count"] = int(found.endemic_count[i])
    return {"rows": rows}
