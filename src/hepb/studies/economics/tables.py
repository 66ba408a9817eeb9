"""Costs and effects that were computed elsewhere."""

from dataclasses import dataclass

import numpy as np

from hepb.formats.tables import Table
from hepb.model.errors import InputError
from hepb.solvers.program import Array

_NAME = ("name", "strategy", "scenario", "nama", "strategi")
_COST = ("cost", "costs", "biaya")
_EFFECT = ("effect", "effects", "effectiveness", "QALYs", "QALY", "DALYs averted", "efek")


@dataclass(frozen=True, eq=False)
class Listed:
    """`costs` and `effects` are (draw, strategy). `headings` are those of their columns."""

    names: list[str]
    costs: Array
    effects: Array
    headings: tuple[str, str]
    note: str


def listed_in(table: Table) -> Listed:
    """One row for each strategy; or, with a column `draw`, one for each strategy in each draw."""
    name, cost, effect = (table.name(*options) for options in (_NAME, _COST, _EFFECT))
    labels = table.text(name)
    numbers = [table.numbers(column, required=True) for column in (cost, effect)]
    draws = table.text(draw) if (draw := table.find("draw")) else [""] * len(table)
    rows: dict[tuple[str, str], int] = {}
    for i, key in enumerate(zip(draws, labels, strict=True)):
        if not labels[i]:
            raise table.error(i, name, "is empty", "Give every strategy a name.")
        if key in rows:
            raise table.error(
                i,
                name,
                f"is also in row {table.rows[rows[key]]}",
                "Give each strategy one row. For several draws, number them in a column `draw`.",
            )
        rows[key] = i
    names, draws = list(dict.fromkeys(labels)), list(dict.fromkeys(draws))
    if len(rows) < len(names) * len(draws):
        lacking = next((d, n) for d in draws for n in names if (d, n) not in rows)
        raise InputError(
            f"{table.file}: draw `{lacking[0]}` has no row for `{lacking[1]}`",
            "Give every strategy in every draw, so that like is compared with like.",
        )
    order = np.array([[rows[d, n] for n in names] for d in draws], int)
    notes = table.text(column) if (column := table.find("note")) else []
    note = " ".join(dict.fromkeys(filter(None, notes)))
    return Listed(names, numbers[0][order], numbers[1][order], (cost, effect), note)
