"""An uncertainty analysis."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from hepb.report.blocks import (
    R0,
    Answer,
    Block,
    Bullets,
    Cell,
    Document,
    Figure,
    Heading,
    Math,
    Paragraph,
    Sheet,
    Table,
    Text,
    beside_one,
    digits,
    symbol,
)
from hepb.report.figures.fans import fans, r0_histogram, scatters, tornado
from hepb.report.views.model import MOST_ROWS, described, heading_of, model_section, report_on
from hepb.report.views.spreads import (
    chance,
    counted,
    failures_data,
    failures_sheet,
    first_panels,
    input_symbol,
    last_values,
    over_time,
    percent,
    rounded,
    spread_data,
    spread_table,
    spreads_data,
)
from hepb.solvers.ensemble.summaries import Spread
from hepb.studies.uncertainty import Uncertainty
from hepb.studies.uncertainty.indices import Index

_SAMPLERS = {"lhs": "a Latin hypercube", "sobol": "scrambled Sobol points"}
_IN_A_SUMMARY = 8


def _named(text: str) -> Math:
    """A target: `I(100)` or `max I`."""
    if text.startswith("max "):
        return Math(r"\max", "max ") + symbol(text[4:])
    name, bracket, rest = text.partition("(")
    return symbol(name) + Math(f"({rest}", f"({rest}") if bracket else symbol(name)


def _target(target: str) -> Math:
    return R0 if target == "R0" else _named(target)


def _by_importance(found: Uncertainty, target: str) -> list[str]:
    if shares := found.sobol.get(target):
        return sorted(shares, key=lambda name: -shares[name].total.value)
    correlations = found.prcc.get(target, {})
    return sorted(correlations, key=lambda name: -abs(correlations[name].value))


def _driver(found: Uncertainty) -> Iterator[Text]:
    for target in found.headlines[:1]:
        if len(shares := found.sobol.get(target, {})) > 1:
            name = _by_importance(found, target)[0]
            total, words = shares[name].total, described(found.model, name)[:-1]
            if total.high - total.low < total.value:
                yield [
                    *("The input that matters most for ", _target(target), " is ", *words),
                    *(
                        input_symbol(found.model, name),
                        f", with a part in {min(1, total.value):.0%} of its variance.",
                    ),
                ]


def _answer(found: Uncertainty) -> Block:
    if (r0 := found.r0) is not None and (below := found.r0_below_one) is not None:
        median, low, high = (beside_one(v, 3) for v in (r0.median, r0.low, r0.high))
        headline: Text = [R0, f" = {median} (95% interval {low} to {high})"]
        first: Text = ["The probability that ", R0, f" < 1 is {chance(below)}."]
        return Answer(headline, [first, *_driver(found)])
    return Answer(f"Uncertainty from {found.runs:,} runs", list(_driver(found)))


def _equilibria(found: Uncertainty, with_healthy: bool) -> Iterator[Block]:
    if (steady := found.equilibria) is None:
        return
    units = ", as shares of the population" * steady.in_proportions

    def rows(states: Mapping[str, Spread]) -> list[tuple[Text, Spread]]:
        """The totals of strata come first, and in a summary they stand alone."""
        totals = [name for name in found.model.strata if name in states]
        names = dict.fromkeys([*totals, *(states if with_healthy or not totals else ())])
        return [(symbol(name), states[name]) for name in names]

    if with_healthy and steady.disease_free:
        yield spread_table("", rows(steady.disease_free), f"The disease-free state{units}")
    if steady.endemic:
        share = f"{percent(steady.endemic_exists.value)} of {steady.runs:,} runs"
        caption = f"The endemic state{units}, in the {share} that have one"
        yield spread_table("", rows(steady.endemic), caption)
    else:
        why = " An epidemic that burns out has none, nor has a population that never settles."
        spreads = found.r0 is not None and bool(found.r0.high > 1)
        yield Paragraph(f"No endemic state was found in {counted(steady.runs)}.{why * spreads}")


def _with_interval(index: Index) -> str:
    value, low, high = (f"{round(v, 2) + 0.0:5.2f}" for v in (index.value, index.low, index.high))
    return f"{value} ({low.strip()} to {high.strip()})"


def _indices(found: Uncertainty, target: str, most: int) -> Iterator[Block]:
    names, columns = _by_importance(found, target), {}
    if target in found.prcc:
        columns["PRCC"] = found.prcc[target]
    if shares := found.sobol.get(target):
        columns["Sobol, first order"] = {name: of.first for name, of in shares.items()}
        columns["Sobol, total"] = {name: of.total for name, of in shares.items()}
    rows: list[list[Cell]] = [
        [input_symbol(found.model, n), *(_with_interval(c[n]) for c in columns.values())]
        for n in names[:most]
    ]
    some = f" (the first {most} of {len(names)})" * (len(names) > most)
    if rows:
        caption: Text = ["What drives ", _target(target), f"{some}, with 95% confidence intervals"]
        yield Table(["Input", *columns], rows, caption)


def _method(found: Uncertainty) -> Iterator[Block]:
    count = len(found.inputs)
    text = f"{counted(found.runs)} of {counted(count, 'input')}, from "
    if found.sampler in _SAMPLERS:
        text += f"{_SAMPLERS[found.sampler]} with seed {found.seed}. Inputs are independent."
    else:
        text += "ready-made draws."
    text += " The intervals show what these inputs imply, and not whether the model is right."
    if (kept := len(found.sample["run #"])) < found.runs:
        text += f" Equilibria and PRCC use {kept:,} of the runs."
    if not found.exact_quantiles:
        text += " Quantiles over time are estimated from a thinned summary."
    if found.sobol_runs:
        text += f" Sobol indices take {found.sobol_runs * (count + 2):,} further runs."
    yield Paragraph(text)
    yield Bullets(found.notes)


def summary(found: Uncertainty) -> list[Block]:
    blocks = [heading_of(found.model), _answer(found), *_equilibria(found, with_healthy=False)]
    if found.outputs:
        blocks.append(last_values(found.model, found.t, found.outputs))
    for target in found.headlines:
        blocks += _indices(found, target, _IN_A_SUMMARY)
    return [*blocks, *_method(found)]


def _sensitivity(found: Uncertainty) -> Iterator[Block]:
    """The first target's figures are `tornado`, `sobol` and `scatter`; the next end in `-2`."""
    for number, target in enumerate(found.headlines, 1):
        model, name, suffix = found.model, _target(target), f"-{number}" * (number > 1)
        axis, order = f"${name.latex}$", _by_importance(found, target)
        yield Heading(["What drives ", name])
        yield from _indices(found, target, MOST_ROWS)
        if target in found.prcc:
            caption: Text = ["PRCC with ", name, ": each effect's direction, and not its size."]
            draw = partial(tornado, model, {"": found.prcc[target]}, f"PRCC with {axis}")
            yield Figure(f"tornado{suffix}", caption, draw)
        if shares := found.sobol.get(target):
            series = {
                "alone (first order)": {n: of.first for n, of in shares.items()},
                "with interactions (total)": {n: of.total for n, of in shares.items()},
            }
            draw = partial(tornado, model, series, f"share of the variance of {axis}")
            caption = ["Sobol indices: how much each input matters for ", name, "."]
            yield Figure(f"sobol{suffix}", caption, draw)
        y = found.sample.get(f"{target} (computed)", found.sample[target])
        caption = [name, ". Each dot is a run. PRCC misleads where the dots both rise and fall."]
        if order:
            draw = partial(scatters, model, found.sample, order, y, axis)
            yield Figure(f"scatter{suffix}", caption, draw)


def _inputs(found: Uncertainty) -> Table:
    def row(name: str) -> list[Cell]:
        of, given = found.inputs[name], found.ranges.get(name)
        drawn = f"{given.kind}({', '.join(map(digits, given.arguments))})" if given else "draws"
        return [input_symbol(found.model, name), drawn, *map(rounded, (of.median, of.low, of.high))]

    rows = [row(name) for name in list(found.inputs)[:MOST_ROWS]]
    return Table(["Input", "From", "median", "2.5%", "97.5%"], rows)


def document(found: Uncertainty) -> Document:
    blocks = [_answer(found), *_method(found)]
    if "R0" in found.headlines and found.r0 is not None:
        values = found.sample.get("R0 (computed)", found.sample["R0"])
        blocks.append(Figure("r0", [R0, " over the runs."], lambda: r0_histogram(values)))
    if found.outputs:
        shown, more = first_panels(found.model, found.outputs)
        draw = partial(fans, found.model, found.t, shown, ("the model's own values", found.base))
        caption = f"Intervals hold at each time separately; no run need follow the median.{more}"
        blocks += [Heading("Over time"), Figure("fan", caption, draw)]
        blocks.append(last_values(found.model, found.t, found.outputs))
    if found.equilibria:
        blocks += [Heading("Equilibria"), *_equilibria(found, with_healthy=True)]
    blocks += [*_sensitivity(found), Heading("What varies"), _inputs(found)]
    if found.failures:
        blocks += [Heading("Runs that failed"), Bullets([str(f) for f in found.failures[:20]])]
    blocks += model_section(found.model)
    return report_on(found.model, "Uncertainty", blocks, found.warnings, "fan")


def _index_sheet(found: Uncertainty) -> Sheet:
    rows = [(t, n, "prcc", of) for t, own in found.prcc.items() for n, of in own.items()]
    for target, own in found.sobol.items():
        for name, shares in own.items():
            rows += [(target, name, "first", shares.first), (target, name, "total", shares.total)]
    labels = {key: [row[i] for row in rows] for i, key in enumerate(("target", "input", "index"))}
    return labels | {k: [getattr(row[3], k) for row in rows] for k in ("value", "low", "high")}


def sheets(found: Uncertainty) -> Mapping[str, Sheet]:
    numbers = {} if found.r0 is None else {"R0": found.r0}
    if steady := found.equilibria:
        numbers |= {f"disease-free {name}": of for name, of in steady.disease_free.items()}
        numbers |= {f"endemic {name}": of for name, of in steady.endemic.items()}
    rows = [spread_data(of) for of in numbers.values()]
    tables: dict[str, Sheet] = {}
    if found.outputs:
        tables["intervals"] = over_time(found.t, found.outputs)
    if rows:
        columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        tables["equilibria"] = {"quantity": list(numbers), **columns}
    more = {"indices": _index_sheet(found), "sample": found.sample}
    return {**tables, **more, **failures_sheet(found.failures)}


def data(found: Uncertainty) -> dict[str, Any]:
    steady, below = found.equilibria, found.r0_below_one
    ranges = {name: str(of) for name, of in found.ranges.items()}
    return {
        "r0": None if found.r0 is None else spread_data(found.r0),
        "r0_below_one": below and asdict(below),
        "equilibria": steady
        and {
            "runs": steady.runs,
            "disease_free": spreads_data(steady.disease_free),
            "endemic": spreads_data(steady.endemic),
            "endemic_exists": asdict(steady.endemic_exists),
            "in_proportions": steady.in_proportions,
        },
        "t": found.t,
        "outputs": spreads_data(found.outputs),
        "prcc": {t: {n: asdict(of) for n, of in own.items()} for t, own in found.prcc.items()},
        "sobol": {t: {n: asdict(of) for n, of in own.items()} for t, own in found.sobol.items()},
        "inputs": {n: {"range": ranges.get(n), **spread_data(s)} for n, s in found.inputs.items()},
        "runs": found.runs,
        "sobol_runs": found.sobol_runs,
        "seed": found.seed,
        "sampler": found.sampler,
        "exact_quantiles": found.exact_quantiles,
        "failed": found.failed,
        "failures": failures_data(found.failures),
        "notes": found.notes,
    }
