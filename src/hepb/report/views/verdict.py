"""What an analysis means, in words."""

import math
import re
from collections.abc import Iterator

from hepb.analysis.results import Analysis
from hepb.analysis.thresholds import Crossing, Threshold
from hepb.report.blocks import EQUALS, R0, Answer, Inline, Math, Text, beside_one, digits, symbol
from hepb.report.views.model import described

_INTERVENTION = re.compile(
    "vaccin|vaksin|immuni[sz]|imunisasi|treatment rate|by treatment|obat|control|screen|isolat",
    re.I,
)


def r0_is(value: float) -> Math:
    text = beside_one(value)
    return R0 + EQUALS + Math(text if "e" not in text else rf"\text{{{text}}}", text)


def answer(result: Analysis) -> Answer:
    value = result.r0.value
    if value is None:
        return Answer(["No ", R0], [result.verdict])
    return Answer(r0_is(value), [result.verdict, *_levers(result, value)])


def _levers(result: Analysis, value: float) -> Iterator[Text]:
    """The thresholds of what looks like an intervention, or else of the strongest parameter."""
    model = result.model
    usable = [t for t in result.thresholds.values() if any(c.falling for c in t.crossings)]
    controls = model.control.bounds if model.control else {}
    chosen = [
        t
        for t in usable
        if t.parameter in controls or _INTERVENTION.search(model.descriptions.get(t.parameter, ""))
    ]
    for found in chosen[:3] or (usable[:1] if value > 1 else []):
        now = model.values[found.parameter]
        crossing = min((c for c in found.crossings if c.falling), key=lambda c: abs(c.value - now))
        yield crossing_sentence(found, crossing)


def crossing_sentence(found: Threshold, crossing: Crossing) -> list[Inline]:
    name = described(found.model, found.parameter)
    side = "above" if crossing.falling else "below"
    value, now = digits(crossing.value, 4), f" (now {digits(found.model.values[found.parameter])})"
    if crossing.persists_to is not None:
        first: list[Inline] = [
            R0,
            " < 1 with ",
            *name,
            f" {side} {value}{now}, but infection can persist ",
        ]
        if math.isinf(crossing.persists_to):
            return [*first, "at every admissible value beyond that."]
        return [
            *first,
            "until ",
            symbol(found.parameter),
            f" is {side} {digits(crossing.persists_to, 4)}.",
        ]
    if found.r0 > 1:
        verb = "exceeds" if crossing.falling else "falls below"
        outcome = "The infected share falls to zero" if found.proportions else "It dies out"
        return [f"{outcome} once ", *name, f" {verb} {value}{now}."]
    return [R0, " stays below 1 while ", *name, f" is {side} {value}{now}."]


def stability_word(stable: bool | None) -> str:
    return {True: "stable", False: "unstable", None: "undecided"}[stable]
