"""A phase portrait."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hepb.analysis.phase import Portrait
from hepb.report.blocks import (
    Block,
    Cell,
    Document,
    Figure,
    Paragraph,
    Sheet,
    Table,
    digits,
    symbol,
)
from hepb.report.figures.portrait import portrait
from hepb.report.views.model import heading_of, model_section, report_on
from hepb.report.views.verdict import stability_word


def _facts(result: Portrait) -> list[Block]:
    x, y = map(symbol, result.axes)
    about = Paragraph(
        [
            f"{len(result.runs)} runs to t = {digits(result.t[-1])}, in the plane of ",
            x,
            " and ",
            y,
            ".",
        ]
    )
    rows: list[list[Cell]] = [[stability_word(stable), a, b] for a, b, stable in result.equilibria]
    return [about, Table(["Equilibrium", x, y], rows)] if rows else [about]


def summary(result: Portrait) -> list[Block]:
    return [
        heading_of(result.model),
        *_facts(result),
        Paragraph("Save the picture with -o phase.png"),
    ]


def document(result: Portrait) -> Document:
    caption = (
        "Dotted lines are the nullclines, on which one of the two compartments is still."
        if result.rates
        else "Other compartments vary too, so runs may cross in this projection."
    )
    about, *table = _facts(result)
    blocks = [
        about,
        Figure("phase", caption, lambda: portrait(result)),
        *table,
        *model_section(result.model),
    ]
    return report_on(result.model, "Phase portrait", blocks, result.warnings)


def sheets(result: Portrait) -> Mapping[str, Sheet]:
    count = len(result.runs)
    points = dict(zip(result.axes, np.vstack(result.runs).T, strict=True))
    return {
        "runs": {
            "run": np.repeat(range(1, count + 1), len(result.t)),
            "t": np.tile(result.t, count),
            **points,
        }
    }


def data(result: Portrait) -> dict[str, Any]:
    return {
        "t": result.t,
        "runs": [dict(zip(result.axes, run.T, strict=True)) for run in result.runs],
        "equilibria": [
            {"state": dict(zip(result.axes, (x, y), strict=True)), "stable": stable}
            for x, y, stable in result.equilibria
        ],
    }
