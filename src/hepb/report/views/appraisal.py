"""The parts of any report on cost-effectiveness."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepb.model.errors import listing
from hepb.report.blocks import Answer, Block, Cell, Figure, Paragraph, Sheet, Table, digits
from hepb.report.figures.frontier import acceptability_figure, frontier_figure, plane_figure
from hepb.solvers.program import Array
from hepb.studies.economics.appraisal import Appraisal
from hepb.studies.economics.frontier import Strategy

_MOST_STEPS = 8


@dataclass(frozen=True)
class Wording:
    """What the numbers are. `note` says where they come from, and goes wherever they go."""

    cost: str = "cost"
    effect: str = "effect"
    unit: str = "unit of effect"
    note: str = ""


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def verdict(strategy: Strategy) -> str:
    if strategy.status == "frontier":
        return f"frontier, against {strategy.against[0]}" if strategy.against else "cheapest"
    if strategy.status == "dominated":
        return f"dominated by {strategy.against[0]}"
    return f"extended dominance by {listing(strategy.against)}"


def answer(found: Appraisal, words: Wording) -> Answer:
    """Which strategy to choose, at each willingness to pay."""
    steps: dict[float, list[Strategy]] = {}
    for strategy in found.frontier:
        steps.setdefault(strategy.effect, []).append(strategy)
    (cheapest, _), *rest = [(" or ".join(s.name for s in g), g[0].icer) for g in steps.values()]
    sentences = [f"The cheapest is {cheapest}" + ("." if rest else ", and nothing achieves more.")]
    for name, icer in rest[:_MOST_STEPS]:
        sentences.append(f"Moving on to {name} costs {digits(icer or 0, 4)} for each {words.unit}.")
    if len(rest) > _MOST_STEPS:
        sentences.append(f"The table has {len(rest) - _MOST_STEPS} more steps.")
    if (best := found.best) is None or found.willingness is None:
        return Answer(f"Frontier: {listing((s.name for s in found.frontier), 4)}", sentences)
    choice = f"It has the greatest net benefit at {digits(found.willingness)} for each {words.unit}"
    if found.acceptability:
        share = found.probability_best(found.willingness)[found.strategies.index(best)]
        choice += f" on average, and in {share:.0%} of the draws"
    return Answer(f"Best: {best.name}", [f"{choice}.", *sentences])


def table(
    found: Appraisal, words: Wording, more: Mapping[str, Sequence[Cell]] | None = None
) -> Table:
    """In order of cost. `more` adds columns, each in the order of the strategies."""
    more = more or {}
    rows: list[list[Cell]] = [
        [s.name, s.cost, s.effect, *(column[i] for column in more.values()), s.icer, verdict(s)]
        for i, s in sorted(enumerate(found.strategies), key=lambda p: (p[1].cost, -p[1].effect))
    ]
    caption = f"ICER is the extra cost for each further {words.unit}."
    if found.acceptability:
        caption += f" Means of {len(found.costs):,} draws, the same for every strategy."
    headers = ["Strategy", _capital(words.cost), _capital(words.effect), *more, "ICER", "Verdict"]
    return Table(headers, rows, f"{caption} {words.note}".strip())


def _intervals(values: Array) -> Array:
    """95% of the draws, as (strategy, 2)."""
    return np.quantile(values, [0.025, 0.975], axis=0).T


def _extra(values: Array) -> Array:
    return values - values[:, :1]


def interval_table(found: Appraisal, words: Wording) -> Iterator[Block]:
    """Nothing, with a single draw."""
    if not found.acceptability:
        return
    spans = [
        [f"{digits(low, 4)} to {digits(high, 4)}" for low, high in _intervals(_extra(values))]
        for values in (found.costs, found.effects)
    ]
    reference = found.strategies[0].name
    yield Table(
        ["Strategy", f"Extra {words.cost}", _capital(words.effect)],
        [[s.name, *cells] for s, *cells in zip(found.strategies, *spans, strict=True)][1:],
        f"The middle 95% of the differences from {reference}, draw by draw. {words.note}".strip(),
    )


def figures(found: Appraisal, words: Wording) -> Iterator[Block]:
    """Named `frontier`, and with draws `plane` and `acceptability`."""
    yield Figure(
        "frontier",
        "The frontier, with the incremental ratio of each step. Hollow marks are dominated.",
        lambda: frontier_figure(found, words.cost, words.effect, words.note),
    )
    if curves := found.acceptability:
        yield Figure(
            "plane",
            f"The cost-effectiveness plane: differences from {found.strategies[0].name} in each "
            "draw. Large marks are means.",
            lambda: plane_figure(found, words.cost, words.effect, words.note),
        )
        yield Figure(
            "acceptability",
            "Acceptability curves: the share of the draws in which each strategy has the greatest "
            "net benefit.",
            lambda: acceptability_figure(found, curves, words.unit, words.note),
        )


def method() -> Paragraph:
    return Paragraph(
        "A strategy is dominated if another costs no more and achieves no less. It falls by "
        "extended dominance if a mix of two others does. The rest form the frontier, and each "
        "incremental cost-effectiveness ratio (ICER) is taken against the step before it. Net "
        "benefit is the effect times the willingness to pay, less the cost."
    )


def appraisal_data(found: Appraisal) -> dict[str, Any]:
    """The JSON keys `strategies`, `frontier`, `willingness`, `best` and `acceptability`."""
    rows: list[dict[str, Any]] = [
        {
            "name": s.name,
            "cost": s.cost,
            "effect": s.effect,
            "on_frontier": s.on_frontier,
            "icer": s.icer,
            "status": s.status,
            "against": s.against,
        }
        for s in found.strategies
    ]
    acceptability = None
    if curves := found.acceptability:
        intervals = zip(_intervals(found.costs), _intervals(found.effects), strict=True)
        for row, (cost, effect) in zip(rows, intervals, strict=True):
            row |= {"cost_interval": cost, "effect_interval": effect}
        acceptability = {
            "willingness": curves.willingness,
            "probability": {
                s.name: curves.probability[:, i] for i, s in enumerate(found.strategies)
            },
            "evpi": curves.evpi,
        }
    return {
        "strategies": rows,
        "frontier": [s.name for s in found.frontier],
        "willingness": found.willingness,
        "best": found.best.name if found.best else None,
        "acceptability": acceptability,
    }


def noted(columns: Mapping[str, Any], note: str) -> Sheet:
    """A table with the note in a last column, so that it travels with the numbers."""
    cells = [note] + [""] * (len(next(iter(columns.values()))) - 1)
    return {**columns, "please note" if "note" in columns else "note": cells} if note else columns


def appraisal_sheets(
    found: Appraisal, words: Wording, more: Sheet | None = None
) -> dict[str, Sheet]:
    """`strategies`, with `more` columns; and with draws, `acceptability` and `draws`."""
    strategies, names = found.strategies, [s.name for s in found.strategies]

    sheets: dict[str, dict[str, Any]] = {
        "strategies": {
            "name": names,
            "cost": [s.cost for s in strategies],
            "effect": [s.effect for s in strategies],
            "on_frontier": [s.on_frontier for s in strategies],
            "icer": [s.icer for s in strategies],
            "verdict": [verdict(s) for s in strategies],
            **(more or {}),
        }
    }
    if curves := found.acceptability:
        shares = {f"P({name})": curves.probability[:, i] for i, name in enumerate(names)}
        sheets["acceptability"] = {"willingness": curves.willingness, **shares, "evpi": curves.evpi}
        sheets["draws"] = {
            "draw": np.repeat(np.arange(1, len(found.costs) + 1), len(names)),
            "name": names * len(found.costs),
            "cost": found.costs.ravel(),
            "effect": found.effects.ravel(),
        }
    return {name: noted(columns, words.note) for name, columns in sheets.items()}
