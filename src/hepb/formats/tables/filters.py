"""Picking rows: `country=Indonesia`, `year>=2010`."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hepb.formats.tables.cells import as_cell, as_text, quoted
from hepb.formats.tables.columns import Column, to_dates
from hepb.formats.tables.table import Table
from hepb.model.errors import InputError, did_you_mean, listing

Where: TypeAlias = Mapping[str, Any] | Sequence[str] | str | None

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def filtered(table: Table, where: Where) -> Table:
    """Rows that meet every condition. Several values for one column mean any of them."""
    conditions: dict[tuple[str, str], list[str]] = {}
    for name, sign, value in _conditions(where):
        conditions.setdefault((name, sign), []).append(value)
    for (name, sign), values in conditions.items():
        shown = f"{name} {sign} {' or '.join(values)}"
        if table.find(name) is None and table.year_columns and name.lower() in ("year", "tahun"):
            table = _with_years(table, sign, values)
        elif (keep := _meets(table, name, sign, values)).any():
            table = table.take(np.flatnonzero(keep).tolist())
        else:
            raise _no_row(table, name, shown, values[0])
        table.notes.append(f"Kept only {shown}.")
    return table


def _conditions(where: Where) -> Iterable[tuple[str, str, str]]:
    if isinstance(where, Mapping):
        for name, wanted in where.items():
            many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
            for value in wanted if many else [wanted]:
                yield str(name), "=", as_text(as_cell(value))
        return
    for text in [where] if isinstance(where, str) else where or ():
        if not (match := re.fullmatch(r"(.+?)(==|!=|<=|>=|=|<|>)(.*)", text, re.DOTALL)):
            raise InputError(
                f"`{text}` does not say which rows to keep",
                'Write it as --where country=Indonesia or --where "year>=2010".',
            )
        yield match[1].strip(), match[2].replace("==", "="), match[3].strip()


def _meets(table: Table, name: str, sign: str, values: list[str]) -> NDArray[np.bool_]:
    if sign in _COMPARISONS:
        compare = _COMPARISONS[sign]
        return np.all([compare(*_comparable(table, name, value)) for value in values], axis=0)
    texts = table.text(name)
    keys = {text: _key(text) for text in set(texts)}
    present = set(keys.values())
    if sign == "=" and (absent := [value for value in values if _key(value) not in present]):
        raise _no_row(table, name, f"{name} = {absent[0]}", absent[0])
    wanted = set(map(_key, values))
    return np.array([(keys[text] in wanted) == (sign == "=") for text in texts])


def _key(text: str) -> str | float:
    number = re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", text)
    return float(text) if number else " ".join(text.casefold().split())


def _comparable(table: Table, name: str, value: str) -> tuple[Any, Any]:
    if table.holds_dates(name):
        limit = to_dates(Column([value], lambda _: "--where"), table.date_order)
        return table.dates(name), limit[0]
    if isinstance(number := _key(value), str):
        raise InputError(
            f"--where: {quoted(value)} is not a number", "Compare with one such as 2.5."
        )
    return (table.times if "-" in table.text(name)[0][1:] else table.numbers)(name), number


def _with_years(table: Table, sign: str, values: list[str]) -> Table:
    """Where years are columns, a condition on the year picks columns."""
    years = Table(table.file, ["year"], [table.year_columns], [0] * len(table.year_columns))
    keep = _meets(years, "year", sign, values)
    if not keep.any():
        raise _no_row(years, "year", f"year {sign} {values[0]}", values[0])
    dropped = {year for year, kept in zip(table.year_columns, keep, strict=True) if not kept}
    kept = [j for j, name in enumerate(table.names) if name not in dropped]
    names, cells = [table.names[j] for j in kept], [table.cells[j] for j in kept]
    return replace(table, names=names, cells=cells, whole=table.whole or table)


def _no_row(table: Table, name: str, condition: str, value: str) -> InputError:
    present = [text[:60] for text in dict.fromkeys(table.text(name)) if text]
    return InputError(
        f"{table.file}: no row has {condition}",
        f"{did_you_mean(value, present[:5000])}It holds {listing(present, 8) or 'nothing'}.",
    )
