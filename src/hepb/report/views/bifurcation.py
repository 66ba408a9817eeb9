"""A bifurcation diagram and its special points."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hepb.analysis.bifurcation import Bifurcation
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
from hepb.report.figures.branches import bifurcation_diagram, each_compartment
from hepb.report.views.model import heading_of, model_section, report_on
from hepb.report.views.sweep import flag

_NAMES = {"transcritical": "transcritical", "fold": "fold", "hopf": "Hopf"}


def _answer(result: Bifurcation) -> Answer:
    name = symbol(result.parameter)
    sentences: list[Text] = []
    crossing = next((p for p in result.points if p.a is not None), None)
    if crossing:
        sentences.append([R0, " = 1 at ", name, f" = {digits(crossing.value, 7)}."])
    if result.persists:
        low, high = (digits(value, 7) for value in result.persists)
        turn = "The branch leaves forwards but turns back. " * (result.direction == "forward")
        sentences.append(
            [
                f"{turn}Infection can persist although ",
                R0,
                " < 1, for ",
                name,
                f" from {low} to {high}.",
            ]
        )
    elif crossing:
        sentences.append(["No endemic state was found in this range while ", R0, " < 1."])
    for point in result.points:
        if point.period:
            sentences.append(
                [
                    "Cycles are born at ",
                    name,
                    f" = {digits(point.value, 7)}, with period {digits(point.period, 4)}.",
                ]
            )
    if result.direction:
        return Answer(f"{result.direction.capitalize()} bifurcation", sentences)
    if not result.points:
        return Answer("No bifurcation", ["No equilibrium changes its stability in this range."])
    return Answer(f"{len(result.points)} bifurcation{'s' * (len(result.points) > 1)}", sentences)


def _points(result: Bifurcation) -> Iterator[Block]:
    states = list(result.branches[0].states)
    states = states if len(states) <= 8 else list(result.infected[:8])
    rows: list[list[Cell]] = [
        [_NAMES[p.kind], digits(p.value, 8), p.r0, *(p.state[s] for s in states)]
        for p in result.points
    ]
    if rows:
        yield Table(["Point", symbol(result.parameter), R0, *map(symbol, states)], rows)
    for point in result.points:
        if point.a is not None and point.b is not None:
            meaning = (
                "backward, as a > 0"
                if point.a > 0
                else "forward, as a < 0"
                if point.a
                else "undecided, as a = 0"
            )
            yield Paragraph(
                f"At {digits(point.value)} the Castillo-Chavez and Song coefficients are "
                f"a = {digits(point.a)} and b = {digits(point.b)}: locally it is {meaning}."
            )
    yield Paragraph(
        "Branches were followed by pseudo-arclength continuation, from the "
        "equilibria at 12 values across the range and beside each crossing. A closed branch that "
        "lies between those values would be missed."
    )


def summary(result: Bifurcation) -> list[Block]:
    return [heading_of(result.model), _answer(result), *_points(result)]


def document(result: Bifurcation) -> Document:
    figures = [
        Figure(
            "bifurcation",
            "Equilibria: solid where stable, dashed where unstable.",
            lambda: bifurcation_diagram(result),
        ),
        Figure(
            "compartments",
            "The same branches, compartment by compartment.",
            lambda: each_compartment(result),
        ),
    ]
    blocks = [
        _answer(result),
        figures[0],
        *_points(result),
        figures[1],
        *model_section(result.model, result.infected),
    ]
    return report_on(result.model, "Bifurcation analysis", blocks, result.warnings)


def sheets(result: Bifurcation) -> Mapping[str, Sheet]:
    branches, states = result.branches, list(result.branches[0].states)
    lengths = [len(branch.values) for branch in branches]
    return {
        "branches": {
            "branch": np.repeat(range(1, len(branches) + 1), lengths),
            "kind": np.repeat([branch.kind for branch in branches], lengths),
            result.parameter: np.concatenate([branch.values for branch in branches]),
            "R0": np.concatenate([branch.r0 for branch in branches]),
            "stable": np.concatenate([branch.stable for branch in branches]),
            **{s: np.concatenate([branch.states[s] for branch in branches]) for s in states},
        },
        "points": {
            "kind": [point.kind for point in result.points],
            result.parameter: [point.value for point in result.points],
            **{s: [point.state[s] for point in result.points] for s in states},
        },
    }


def data(result: Bifurcation) -> dict[str, Any]:
    return {
        "parameter": result.parameter,
        "points": [asdict(point) for point in result.points],
        "direction": result.direction,
        "persists": result.persists,
        "branches": [
            {
                "kind": b.kind,
                "values": b.values,
                "states": b.states,
                "stable": [flag(v) for v in b.stable.tolist()],
            }
            for b in result.branches
        ],
    }
