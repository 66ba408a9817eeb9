"""Random runs among whole people."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hepb.model.errors import listing
from hepb.model.printing import to_text
from hepb.report.blocks import (
    Answer,
    Block,
    Document,
    Figure,
    Heading,
    Paragraph,
    Sheet,
    Table,
    digits,
    formula,
)
from hepb.report.figures.fans import extinction_curve, fans
from hepb.report.views.model import MOST_ROWS, heading_of, model_section, report_on
from hepb.report.views.spreads import (
    chance,
    counted,
    first_panels,
    last_values,
    over_time,
    percent,
    spread_data,
)
from hepb.solvers.stochastic import StochasticSimulation


def _answer(runs: StochasticSimulation) -> Block:
    if (gone := runs.extinction) is None:
        return Paragraph("No compartment is infected, so extinction is not reported.")
    end, time = digits(runs.t[-1]), gone.time
    whole = {part: name for name, parts in runs.model.strata.items() for part in parts.values()}
    infected = dict.fromkeys(whole.get(state, state) for state in runs.model.infected)
    sentences = [
        f"At t = {end} nobody is left in {listing(infected)} with probability "
        f"{chance(gone.probability)}."
    ]
    if time.count:
        sentences += [
            f"The infection dies out early, before it has infected {gone.outbreak:,} more people, "
            f"with probability {chance(gone.early)}.",
            f"In the runs where it is gone by t = {end}, it ends at t = {digits(time.median, 4)} "
            f"(median; 95% of them from {digits(time.low, 4)} to {digits(time.high, 4)}).",
        ]
    return Answer(f"Extinct in {percent(gone.probability.value)} of runs", sentences)


def _findings(runs: StochasticSimulation) -> Iterator[Block]:
    yield _answer(runs)
    yield last_values(runs.model, runs.t, runs.spreads)
    how = (
        f"{counted(runs.runs)} from a population of {runs.population:,}, by {runs.method}, "
        f"with seed {runs.seed}."
    )
    if runs.scale != 1:
        how += (
            f" Compartments count people, {digits(runs.scale)} to each unit of the model's; "
            "definitions keep the model's units."
        )
    if joint := [f"`{e}` at the rate `{to_text(e.rate)}`" for e in runs.events if not e.is_move]:
        how += f" Read as one event each: {listing(joint, 6)}. Type flows to choose others."
    estimated = " Quantiles are estimated from a thinned summary." * (not runs.exact_quantiles)
    yield Paragraph(f"{how}{estimated} A .csv file holds every time.")


def summary(runs: StochasticSimulation) -> list[Block]:
    return [heading_of(runs.model), *_findings(runs)]


def _figures(runs: StochasticSimulation) -> Iterator[Block]:
    shown, more = first_panels(runs.model, runs.spreads)
    line = ("equations", runs.deterministic)
    yield Figure(
        "fan",
        f"The random runs, beside the solution of the equations from the same start.{more}",
        lambda: fans(runs.model, runs.t, shown, line, runs.examples),
    )
    if (gone := runs.extinction) is not None:
        caption = "Extinction over time."
        yield Figure("extinction", caption, lambda: extinction_curve(runs.model, runs.t, gone.free))


def document(runs: StochasticSimulation) -> Document:
    events = Table(
        ["Event", "Rate"],
        [[str(event), formula(event.rate)] for event in runs.events[:MOST_ROWS]],
        f"The first {MOST_ROWS} events." * (len(runs.events) > MOST_ROWS),
    )
    blocks = [*_findings(runs), *_figures(runs), Heading("The events"), events]
    blocks += model_section(runs.model)
    return report_on(runs.model, "Stochastic simulation", blocks, runs.warnings)


def sheets(runs: StochasticSimulation) -> Mapping[str, Sheet]:
    free = {"share extinct": runs.extinction.free} if runs.extinction else {}
    count = len(next(iter(runs.examples.values())))
    examples = {
        "run #": np.repeat(np.arange(count), len(runs.t)),
        "t": np.tile(runs.t, count),
        **{name: values.ravel() for name, values in runs.examples.items()},
    }
    return {"intervals": {**over_time(runs.t, runs.spreads), **free}, "examples": examples}


def data(runs: StochasticSimulation) -> dict[str, Any]:
    gone, spreads = runs.extinction, runs.spreads.items()
    return {
        "t": runs.t,
        "values": runs.mean,
        "sd": runs.sd,
        **{key: {n: getattr(of, key) for n, of in spreads} for key in ("median", "low", "high")},
        "extinction": gone
        and {
            "infected": runs.model.infected,
            "probability": asdict(gone.probability),
            "early": asdict(gone.early),
            "outbreak": gone.outbreak,
            "time": spread_data(gone.time),
            "free": gone.free,
        },
        "events": [{"changes": e.changes, "rate": to_text(e.rate)} for e in runs.events],
        "runs": runs.runs,
        "seed": runs.seed,
        "population": runs.population,
        "scale": runs.scale,
        "method": runs.method,
        "exact_quantiles": runs.exact_quantiles,
    }
