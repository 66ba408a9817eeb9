"""The same draws for every strategy."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from hepb.model.parts import Range
from hepb.model.progress import Progress
from hepb.solvers.program import Array
from hepb.studies.economics.accounts import Account
from hepb.studies.sampling import Design, quantile, ranges_of


def ranges_by_strategy(
    accounts: Mapping[str, Account], spread: float | str | None
) -> dict[str, dict[str, Range]]:
    """The ranges of the parameters that matter to each strategy.

    A value that one scenario sets is the decision itself, so a spread varies it in none.
    """
    decided = {n for a in accounts.values() for n, p in a.model.parameters.items() if p.fixed}
    found = {}
    for name, account in accounts.items():
        model = account.model
        exprs = (*model.equations.values(), *model.definitions.values(), *model.start.values())
        used = model.needed_by(*exprs) - (set() if spread is None else decided)
        found[name] = {n: of for n, of in ranges_of(model, spread).items() if n in used}
    return found


def drawn_totals(
    accounts: Mapping[str, Account],
    ranges: Mapping[str, Mapping[str, Range]],
    at_values: Array,
    runs: int,
    seed: int,
    progress: Progress | None,
) -> tuple[Array, list[str]]:
    """Totals as (draw, strategy, total), and warnings.

    In one draw a parameter stands at the same quantile in every strategy, whatever its range there.
    """
    design = Design({n: of for own in ranges.values() for n, of in own.items()}, runs, seed)
    shares = dict(zip(design.ranges, design.shares().T, strict=True))
    totals, notes = np.tile(at_values, (runs, 1, 1)), []

    def report(before: int, done: int, _: int) -> None:
        if progress:
            progress(before + done, runs * len(accounts))

    for i, (name, account) in enumerate(accounts.items()):
        if draws := {n: quantile(of, shares[n]) for n, of in ranges[name].items()}:
            totals[:, i], own = account.for_draws(draws, partial(report, i * runs))
            notes += [f"Strategy {name}: {text}" for text in own]
    return totals, notes
