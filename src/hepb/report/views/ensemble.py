"""Many runs, each with its own values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hepb.report.blocks import Block, Bullets, Document, Figure, Paragraph, Sheet
from hepb.report.figures.fans import fans
from hepb.report.views.model import heading_of, model_section, report_on
from hepb.report.views.spreads import failures_data, failures_sheet, first_panels, last_values
from hepb.solvers.ensemble import Ensemble
from hepb.solvers.ensemble.summaries import Spread, spread_of


def _spreads(runs: Ensemble, times: slice = slice(None)) -> dict[str, Spread]:
    return {name: spread_of(runs.values[:, times, i]) for i, name in enumerate(runs.names)}


def _findings(runs: Ensemble) -> list[Block]:
    how = (
        f"{len(runs.values):,} runs at {len(runs.t):,} times, solved by Dormand-Prince 5(4); "
        f"{runs.stiff.sum():,} became stiff and were finished by a stiff method."
    )
    failed = Bullets([f"Failed: {failure}" for failure in runs.failures[1:10]])
    return [
        Paragraph(how),
        last_values(runs.model, runs.t, _spreads(runs, slice(-1, None))),
        failed,
    ]


def summary(runs: Ensemble) -> list[Block]:
    return [heading_of(runs.model), *_findings(runs)]


def document(runs: Ensemble) -> Document:
    shown, more = first_panels(runs.model, _spreads(runs))
    figure = Figure("fan", f"The runs over time.{more}", lambda: fans(runs.model, runs.t, shown))
    blocks = [*_findings(runs), figure, *model_section(runs.model)]
    return report_on(runs.model, "Many runs", blocks, runs.warnings)


def sheets(runs: Ensemble) -> Mapping[str, Sheet]:
    numbers = np.arange(len(runs.values))
    index = {"run #": np.repeat(numbers, len(runs.t)), "t": np.tile(runs.t, len(numbers))}
    values = {name: runs.values[..., i].ravel() for i, name in enumerate(runs.names)}
    draws = {"run #": numbers, **runs.draws}
    return {"runs": index | values, "draws": draws, **failures_sheet(runs.failures)}


def data(runs: Ensemble) -> dict[str, Any]:
    return {
        "t": runs.t,
        "values": {name: runs.values[..., i] for i, name in enumerate(runs.names)},
        "draws": runs.draws,
        "failures": failures_data(runs.failures),
    }
