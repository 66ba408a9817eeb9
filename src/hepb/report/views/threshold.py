"""The thresholds of one parameter."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from hepb.analysis.thresholds import Crossing, Threshold
from hepb.report.blocks import (
    EQUALS,
    R0,
    Answer,
    Block,
    Document,
    Equations,
    Figure,
    Math,
    Paragraph,
    Sheet,
    Text,
    digits,
    formula,
    number_math,
    symbol,
)
from hepb.report.figures.curves import r0_curve
from hepb.report.views.model import described, heading_of, model_section, report_on
from hepb.report.views.verdict import crossing_sentence, r0_is


def brief(found: Threshold) -> str:
    """For a cell of a table."""
    cells = [
        digits(c.value)
        + ("" if c.persists_to is None else f" (can persist to {digits(c.persists_to, 4)})")
        for c in found.crossings
    ]
    cells = [re.sub("to -?infinity", "throughout", cell) for cell in cells]
    return ", ".join(cells) or ("no value" if found.complete else "none found")


def equation(name: str, crossing: Crossing) -> tuple[Math, Math]:
    value = number_math(crossing.value, 8)
    return symbol(name), formula(crossing.expr) + EQUALS + value if crossing.expr else value


def _findings(found: Threshold) -> Iterator[Block]:
    name, (low, high) = found.parameter, found.limits
    span = (
        f"from {digits(low)} to {digits(high)}" if math.isfinite(high) else f"from {digits(low)} up"
    )
    how = (
        "These are the exact roots of R0 = 1, so there are no others."
        if found.complete
        else "They were scanned numerically, up to a million times the present value."
    )
    if not found.crossings:
        least, most = (digits(value, 4) for value in found.r0_range)
        sentence: Text = [
            "No admissible value of ",
            *described(found.model, name),
            " gives ",
            R0,
            f" = 1. It stays between {least} and {most}.",
        ]
        yield Answer("No threshold", [sentence])
        how = "R0 = 1 has no root among them." if found.complete else how
    else:
        values = ", ".join(digits(crossing.value) for crossing in found.crossings)
        yield Answer(
            [symbol(name), f" = {values}"], [crossing_sentence(found, c) for c in found.crossings]
        )
        yield Paragraph([R0, " = 1 at"])
        yield Equations([equation(name, crossing) for crossing in found.crossings])
        if found.where:
            yield Paragraph("where")
            yield Equations([(symbol(n), formula(expr)) for n, expr in found.where.items()])
    yield Paragraph(["At present ", r0_is(found.r0), f". Admissible values run {span}. {how}"])


def summary(found: Threshold) -> list[Block]:
    return [heading_of(found.model), *_findings(found)]


def document(found: Threshold) -> Document:
    values, r0 = found.curve
    figure = Figure(
        "threshold",
        [R0, " against ", symbol(found.parameter), ". The dot is the present value."],
        lambda: r0_curve(found.model, found.parameter, values, r0, found.thresholds, found.r0),
    )
    blocks = [*_findings(found), figure, *model_section(found.model)]
    return report_on(found.model, "Threshold", blocks, found.warnings)


def sheets(found: Threshold) -> Mapping[str, Sheet]:
    persists = [crossing.persists_to for crossing in found.crossings]
    return {"thresholds": {found.parameter: found.thresholds, "persists to": persists}}


def data(found: Threshold) -> dict[str, Any]:
    return {
        "parameter": found.parameter,
        "thresholds": found.thresholds,
        "crossings": [
            {
                "value": c.value,
                "formula": c.formula,
                "r0_below_one": "above" if c.falling else "below",
                "can_persist": c.persists_to is not None,
                "persists_to": c.persists_to,
            }
            for c in found.crossings
        ],
        "admissible": found.limits,
        "complete": found.complete,
    }
