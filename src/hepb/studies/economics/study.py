"""Cost-effectiveness of a model's strategies, or of those in a table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from hepb.formats.tables import Source, open_table
from hepb.model.errors import ComputationError, HepbError, InputError, listing, unknown
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.model.result import Result
from hepb.solvers.ensemble.resources import whole_number
from hepb.solvers.program import Array
from hepb.studies.economics.accounts import BURDEN, COST, INFECTIONS, RTOL
from hepb.studies.economics.appraisal import Appraisal, appraise, check_willingness
from hepb.studies.economics.draws import drawn_totals, ranges_by_strategy
from hepb.studies.economics.frontier import Strategy
from hepb.studies.economics.options import Options, chosen, plans_of, scenarios_of
from hepb.studies.economics.tables import listed_in

RUNS = 1000
MOST_RUNS = 100_000
_EFFECTS = {"burden": BURDEN, "infections": INFECTIONS}


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """With draws, `appraisal` and `totals` hold means, and `at_values` the file's own values.

    `totals` holds each strategy's discounted `burden` and `infections`. `varied` names what was
    drawn. From a table, `model` is None, and `headings` are those of its costs and effects.
    """

    _view: ClassVar[str] = "comparison"

    appraisal: Appraisal
    note: str
    warnings: tuple[str, ...]
    model: Model | None = None
    effect: str = "effect"
    totals: Mapping[str, Array] = field(default_factory=FrozenDict)
    at_values: Appraisal | None = None
    varied: tuple[str, ...] = ()
    seed: int | None = None
    file: str = ""
    headings: tuple[str, str] = ("cost", "effect")
    reading: tuple[str, ...] = ()

    @property
    def strategies(self) -> tuple[Strategy, ...]:
        return self.appraisal.strategies


def compare(
    source: "Model | Source",
    *,
    strategies: Iterable[str] | None = None,
    controls: bool = False,
    effect: Literal["burden", "infections"] = "burden",
    willingness: float | None = None,
    runs: int = RUNS,
    spread: float | str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **reading: Any,
) -> Comparison:
    """Rank a model's scenarios, its `controls` plans, or the rows of a table of name, cost, effect.

    `strategies` picks some by name; the first is the reference. A model with `~` ranges, or with a
    `spread`, is run for `runs` draws; `runs=0` keeps to the file's values. `willingness` is the
    most that a unit of effect is worth. `reading` takes the arguments of `read_table`.
    """
    check_willingness(willingness)
    if effect not in _EFFECTS:
        raise unknown("effect", effect, _EFFECTS)
    if not isinstance(source, Model):
        if controls or spread is not None or (effect, runs, seed) != ("burden", RUNS, 0):
            raise InputError(
                "--controls, --effect, --runs, --spread and --seed are for a model, not a table",
                "Leave them out. A table gives its draws in a column `draw`.",
            )
        return _of_table(source, chosen(strategies), willingness, reading)
    if given := [name for name, value in reading.items() if value is not None]:
        raise InputError(f"`{given[0]}` is not an option for a model", "Leave it out.")
    runs = whole_number(runs, "the number of runs", least=0, most=MOST_RUNS)
    if runs == 1 or (runs == 0 and spread is not None):
        raise InputError(f"draws need more runs than {runs}", "Ask for 2 or more, such as 1000.")
    asked = chosen(strategies)
    options = plans_of(source, asked, progress) if controls else scenarios_of(source, asked)
    return _of_model(source, options, effect, willingness, runs, spread, seed, progress)


def _of_table(
    source: Source, asked: list[str], willingness: float | None, reading: dict[str, Any]
) -> Comparison:
    if isinstance(source, str | Path) and Path(source).suffix.lower() in ("", ".epi"):
        if not Path(source).is_file() or Path(source).suffix:
            raise InputError(f"`{source}` is not a table", "For a model, pass hepb.load(...).")
    table = open_table(source, **reading)
    listed = listed_in(table)
    for name in asked:
        if name not in listed.names:
            raise unknown("strategy", name, listed.names)
    if len(names := asked or listed.names) < 2:
        raise InputError(
            f"{table.file}: fewer than two strategies leave nothing to compare",
            "Add a row for each strategy, and one for doing nothing: none,0,0",
        )
    columns = [listed.names.index(name) for name in asked] or slice(None)
    return Comparison(
        appraise(names, listed.costs[:, columns], listed.effects[:, columns], willingness),
        listed.note,
        tuple(
            f"The row `{name}` is ranked as a strategy. If it is a sum of the others, remove it."
            for name in names
            if name.lower() in ("total", "sum", "jumlah")
        ),
        file=table.file,
        headings=listed.headings,
        reading=tuple(table.describe()),
    )


def _of_model(
    model: Model,
    options: Options,
    effect: str,
    willingness: float | None,
    runs: int,
    spread: float | str | None,
    seed: int,
    progress: Progress | None,
) -> Comparison:
    if effect == "infections" and not options.counted:
        raise InputError(
            "no term of the model is known to be a new infection",
            "Name the infected compartments: add a line such as `infected: A, C`.",
        )
    names, notes = list(options.accounts), options.warnings
    at_values = _at_values(options, notes, progress)

    def judged(totals: Array) -> Appraisal:
        harm = totals[..., _EFFECTS[effect]]
        return appraise(names, totals[..., COST], harm[:, :1] - harm, willingness)

    ranges = ranges_by_strategy(options.accounts, spread) if runs else {}
    varied = tuple(dict.fromkeys(name for own in ranges.values() for name in own))
    totals = fixed = _without_noise(at_values[None])
    if varied:
        totals, more = drawn_totals(options.accounts, ranges, at_values, runs, seed, progress)
        totals = _without_noise(_complete(totals, notes, more))
    appraisal, plain = judged(totals), judged(fixed)
    if [s.name for s in plain.frontier] != [s.name for s in appraisal.frontier]:
        notes.append(
            "The frontier of the means differs from that at the file's own values, which is "
            f"{listing(s.name for s in plain.frontier)}. Use --runs 0 to see that one."
        )
    elif plain.best and appraisal.best and plain.best.name != appraisal.best.name:
        notes.append(
            f"At the file's own values, and not on average, the best is {plain.best.name}."
        )
    means = totals.mean(axis=0).T
    counted = [name for name in _EFFECTS if options.counted or name == "burden"]
    return Comparison(
        appraisal,
        options.note,
        tuple(notes),
        model,
        effect,
        FrozenDict((name, means[_EFFECTS[name]]) for name in counted),
        plain if varied else None,
        varied,
        seed if varied else None,
    )


def _at_values(options: Options, notes: list[str], progress: Progress | None) -> Array:
    rows, heard = [], dict[str, list[str]]()
    for name, account in options.accounts.items():
        if progress:
            progress(0, len(options.accounts))
        try:
            totals, own = account.at_values()
        except HepbError as error:
            raise type(error)(f"strategy {name}: {error.cause}", error.fix, error.place) from None
        rows.append(totals)
        for text in own:
            heard.setdefault(text, []).append(name)
    for text, names in heard.items():
        notes.append(text if len(names) == len(rows) else f"Strategy {listing(names)}: {text}")
    return np.array(rows)


def _complete(totals: Array, notes: list[str], more: list[str]) -> Array:
    """The draws in which every strategy could be solved."""
    good = np.isfinite(totals).all(axis=(1, 2))
    if good.sum() < max(2, len(totals) / 2):
        raise ComputationError(
            f"{(~good).sum():,} of {len(totals):,} draws cannot be solved. {' '.join(more[-1:])}",
            "Narrow the ranges, or use --runs 0.",
        )
    if not good.all():
        notes.append(
            f"{(~good).sum():,} of {len(totals):,} draws failed in some strategy and are left "
            "out of all, which may bias the means."
        )
    notes += more
    return totals[good]


def _without_noise(totals: Array) -> Array:
    """Totals that differ by no more than the solver's error are equal: no ratio rests on that."""
    totals = totals.copy()
    for later in range(totals.shape[1]):
        for earlier in reversed(range(later)):
            a, b = totals[:, earlier], totals[:, later]
            np.copyto(b, a, where=np.abs(a - b) <= 100 * RTOL * np.abs(a))
    return totals
