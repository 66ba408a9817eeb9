"""Where the runs' values come from: a design over ranges, or a table of ready-made draws."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from hepb.formats.tables import Table, open_table
from hepb.model.errors import InputError, did_you_mean, listing
from hepb.model.model import Model
from hepb.model.parts import Range
from hepb.solvers.ensemble.many import table_of
from hepb.solvers.program import Array
from hepb.studies.sampling import Design, quantile, ranges_of, spread_sizes, support

# This many runs are kept whole, for equilibria, rank correlations and scatter plots.
KEPT = 10_000


@dataclass(frozen=True, eq=False)
class Inputs:
    """One of `design` and `table` is set. `model` has a value for everything that is drawn."""

    model: Model
    names: tuple[str, ...]
    runs: int
    design: Design | None
    table: Array | None
    warnings: tuple[str, ...]


def kept(design: Design | None, runs: int, begin: int, end: int) -> Array:
    """Which of these runs are kept: a design's first, or an even share of a table, which may be
    in any order."""
    rows = np.arange(begin, end)
    return rows < KEPT if design else (rows * KEPT) % runs < KEPT


def designed(
    model: Model,
    runs: int,
    seed: int,
    sampler: str,
    spread: float | str | None,
    vary: Iterable[str] | None,
) -> Inputs:
    everything = spread is not None and vary is None
    # A spread follows the value, so it suits one that a scenario or the user has set.
    moved = [name for name, size in spread_sizes(model).items() if size] if everything else vary
    ranges = ranges_of(model, spread, moved)
    if not ranges and spread is not None:
        raise InputError("nothing varies: no value other than 0 is named", "Name one with --vary.")
    if not ranges:
        held = [name for name, p in model.parameters.items() if p.range and p.fixed]
        raise InputError(
            f"nothing varies: {listing(held)} can, but a scenario or --set holds the value"
            if held
            else "nothing varies: no parameter has a range",
            "Give ranges in the file, as in `β = 0.3 ~ uniform(0.2, 0.4)`, or use --spread 20%.",
        )
    design = Design(ranges, runs, seed, sampler)
    model = _valued(model, {name: float(quantile(of, 0.5)) for name, of in ranges.items()})
    notes = list(_range_warnings(model, ranges))
    held = [n for n, p in model.parameters.items() if (everything or p.range) and n not in ranges]
    if held and vary is None:
        still = "0" + " or the time of the start" * any(model.values[name] for name in held)
        why = (
            f"a spread does not move {still}"
            if everything
            else "a scenario or --set gives the value"
        )
        notes.append(f"Not varied, because {why}: {listing(held)}.")
    return Inputs(model, tuple(ranges), design.runs, design, None, tuple(notes))


def _range_warnings(model: Model, ranges: dict[str, Range]) -> Iterator[str]:
    for name, of in ranges.items():
        if of.kind == "normal" and model.values[name] > 0 > quantile(of, 0.001):
            yield (
                f"The range of {name}, {of}, gives some negative values, and they are used. "
                "If it must be positive, use lognormal or gamma."
            )
        elif name in model.values and not support(of)[0] <= model.values[name] <= support(of)[1]:
            yield f"The value of {name}, {model.values[name]:.6g}, lies outside its range, {of}."


def ready_made(model: Model, draws: Any) -> Inputs:
    """The columns of a table that name a parameter or a start."""
    if isinstance(draws, str | PathLike | bytes):
        draws = open_table(draws, usual_sheet="draws")
    if not isinstance(draws, Table) and not hasattr(draws, "keys"):
        table_of(draws)  # It explains what draws are.
    headings = list(draws.names if isinstance(draws, Table) else draws.keys())
    used = {heading: name for heading in headings if (name := _drawn_name(model, str(heading)))}
    others = [str(heading) for heading in headings if heading not in used]
    if not used:
        raise InputError(
            f"no column of the draws is a parameter or a start ({listing(others)})",
            f"{_hints(model.parameters, others)}The parameters are {listing(model.parameters)}.",
        )
    if isinstance(draws, Table):
        _, table = table_of({heading: draws.numbers(heading, required=True) for heading in used})
    else:
        _, table = table_of({heading: draws[heading] for heading in used})
    names = tuple(used.values())
    if len(bad := np.argwhere(~np.isfinite(table))):
        raise InputError(
            f"row {bad[0, 0] + 1} of the draws has no number for `{names[bad[0, 1]]}`",
            "Fill it in, or remove the row.",
        )
    notes = tuple(_table_warnings(model, names, others))
    model = _valued(model, dict(zip(names, np.median(table, axis=0).tolist(), strict=True)))
    return Inputs(model, names, len(table), None, table, notes)


def _drawn_name(model: Model, heading: str) -> str | None:
    try:
        name = model._settable(heading)
    except InputError:
        return None
    return None if name in model.definitions else name


def _hints(parameters: Collection[str], headings: list[str]) -> str:
    return "".join(did_you_mean(heading, parameters) for heading in headings[:3])


def _table_warnings(model: Model, names: tuple[str, ...], others: list[str]) -> Iterator[str]:
    if others:
        hint = _hints([name for name in model.parameters if name not in names], others)
        yield f"Not a parameter or a start, and so not used: {listing(others)}. {hint}".strip()
    fixed = {*model.overrides, *(name for name, p in model.parameters.items() if p.fixed)}
    if replaced := [name for name in names if name in fixed]:
        yield f"The draws replace the value that was set for {listing(replaced)}."
    if held := [name for name in model.ranges if name not in names]:
        yield f"Not in the draws, and so held despite a range: {listing(held)}."


def _valued(model: Model, middles: dict[str, float]) -> Model:
    """Whatever is drawn and has no value in the file takes its median."""
    lacking = {
        name: value
        for name, value in middles.items()
        if (model.parameters[name].expr is None if name in model.parameters else not model.start)
    }
    return replace(model.with_values(lacking), overrides=model.overrides) if lacking else model
