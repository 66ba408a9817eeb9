"""The `[strata ...]` sections."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from hepb.formats.epi.expressions import Reader
from hepb.formats.epi.linked import open_linked
from hepb.formats.epi.statements import Section, Statement, table_cells
from hepb.formats.epi.tokens import as_typed, span, split_at
from hepb.model.errors import InputError, Place, did_you_mean, listing, unknown
from hepb.model.evaluate import evaluate
from hepb.model.groups import Dimension, Matrix, label_in_names
from hepb.model.model import Model
from hepb.model.names import ascii_name

_SHARE, _AGEING = "share", "ageing"


@dataclass(frozen=True)
class _Grid:
    """A table, typed or from a file, without its first column. A blank cell is None."""

    headings: Sequence[str]
    labels: Sequence[str]
    columns: Sequence[Sequence[Fraction | None]]
    place: Place
    error: Callable[[int, int, str, str], InputError]


def _grid(line: Statement, rows: list[Statement], folder: Path | None) -> _Grid:
    if line.body and line.body[0].kind == "string" and not rows:
        table, _ = open_linked(line.body, folder)
        first, *headings = table.names
        numbers = (table.numbers(heading).tolist() for heading in headings)
        columns = [[None if math.isnan(v) else Fraction(f"{v:.15g}") for v in c] for c in numbers]
        return _Grid(
            headings,
            table.text(first),
            columns,
            line.place,
            lambda i, j, *why: table.error(i, headings[j], *why),
        )
    if line.body or len(cells := table_cells(rows)) < 2:
        raise InputError(
            f"`{line.name}:` is followed by a table, or by the name of a file",
            'Write rows such as `| java | 0.9 | 0.1 |` below it, headings first, or "regions.csv".',
            line.place,
        )
    (_, top), *body = cells
    reader = Reader((), (), 0)
    values = [
        [Fraction(evaluate(reader.expression(c), {})) if c else None for c in row[1:]]
        for _, row in body
    ]

    def error(i: int, j: int, cause: str, fix: str) -> InputError:
        row, cell = body[i][0], body[i][1][j + 1]
        return InputError(
            f"the cell under `{as_typed(top[j + 1])}` {cause}",
            fix,
            span(cell) if cell else row.place,
        )

    labels = [as_typed(row[0]) for _, row in body]
    return _Grid(
        [as_typed(c) for c in top[1:]], labels, list(zip(*values, strict=True)), line.place, error
    )


def _tables(section: Section, folder: Path | None) -> dict[str, _Grid]:
    rows: dict[Statement, list[Statement]] = {}
    below: list[Statement] | None = None
    for statement in section.statements:
        if statement.kind == "setting":
            tabular = statement.name not in ("groups", "note")
            below = rows.setdefault(statement, []) if tabular else None
        elif below is None:
            raise InputError(
                "this row belongs to no table",
                "Put `values:`, `mixing:` or `migration:` above it.",
                statement.place,
            )
        else:
            below.append(statement)
    return {line.name: _grid(line, own, folder) for line, own in rows.items()}


def _positions(found: Sequence[str], labels: Sequence[str], what: str, place: Place) -> list[int]:
    """Where each label stands among those of a table, whatever their order and case."""
    at = {label_in_names(label).lower(): i for i, label in enumerate(found)}
    wanted = [label_in_names(label).lower() for label in labels]
    if len(found) != len(labels):
        raise InputError(
            f"the table has {len(found)} {what}s, but there are {len(labels)} groups",
            f"Give it one {what} for each of {listing(labels)}.",
            place,
        )
    if missing := [label for label, key in zip(labels, wanted, strict=True) if key not in at]:
        strange = [label for label in found if label_in_names(label).lower() not in wanted]
        has = f", but has one for `{strange[0]}`" if strange else ", and repeats another"
        raise InputError(
            f"the table has no {what} for `{missing[0]}`{has}",
            f"Label its {what}s {listing(labels)}.",
            place,
        )
    return [at[key] for key in wanted]


def _filled(grid: _Grid, i: int, j: int) -> Fraction:
    if (value := grid.columns[j][i]) is None:
        raise grid.error(i, j, "is empty", "Fill it in. A blank is not read as zero.")
    if value < 0:
        raise grid.error(i, j, "is negative", "Give zero or more.")
    return value


def _matrix(grid: _Grid | None, labels: Sequence[str], *, diagonal: bool) -> Matrix:
    if grid is None:
        return ()
    rows = _positions(grid.labels, labels, "row", grid.place)
    columns = _positions(grid.headings, labels, "column", grid.place)
    for i, j in [] if diagonal else zip(rows, columns, strict=True):
        if grid.columns[j][i]:
            raise grid.error(i, j, "is a move from a group to itself", "Leave it blank, or 0.")
    return [
        [_filled(grid, i, j) if diagonal or a != b else Fraction(0) for b, j in enumerate(columns)]
        for a, i in enumerate(rows)
    ]


def _labels(section: Section, values: _Grid | None) -> tuple[str, ...]:
    line = section.settings().get("groups")
    labels = tuple(
        map(as_typed, split_at(line.body, ",")) if line else values.labels if values else ()
    )
    keys = [label_in_names(label).lower() for label in labels]
    if len(set(keys)) < max(2, len(keys)) or not all(keys):
        raise InputError(
            f"[strata {section.name}] needs two or more groups, each with a label of its own",
            "List them as `groups: java, sumatra`, or down the first column of `values:`.",
            line.place if line else values.place if values else section.place,
        )
    return labels


def read_dimension(section: Section, model: Model, folder: Path | None) -> Dimension:
    tables = _tables(section, folder)
    grid = tables.get("values")
    labels = _labels(section, grid)
    values, starts, special = {}, {}, {}
    rows = _positions(grid.labels, labels, "row", grid.place) if grid else []
    for j, heading in enumerate(grid.headings if grid else ()):
        assert grid is not None
        name, word = ascii_name(heading.replace(" ", "")), heading.lower().replace("aging", _AGEING)
        if word == _AGEING and grid.columns[j][rows[-1]]:
            raise grid.error(rows[-1], j, "has no older group to lead to", "Leave it blank, or 0.")
        column = [_filled(grid, i, j) for i in (rows[:-1] if word == _AGEING else rows)]
        known = [
            n
            for n in (*model.parameters, *model.definitions)
            if n not in model.depending_on(model.states)
        ]
        if word in (_SHARE, _AGEING) and name not in known:
            special[word] = column
        elif (state := name.partition("(")[0]) in model.states and name.endswith(")"):
            starts[state] = column
        elif name in known:
            values[name] = column
        else:
            hint = (
                f"For a start, write {name}(0). "
                if name in model.states
                else did_you_mean(name, known)
            )
            error = unknown("parameter", heading, known, grid.place)
            raise InputError(
                error.cause,
                f"{hint}A column is a parameter, a start S(0), `share` or `ageing`.",
                error.place,
            )
    shares = _shares(
        special.get(_SHARE), labels, bool(starts), grid.place if grid else section.place
    )
    mixing = _matrix(tables.get("mixing"), labels, diagonal=True)
    migration = _matrix(tables.get("migration"), labels, diagonal=False)
    dimension = Dimension(
        section.name,
        labels,
        shares,
        section.place,
        values,
        starts,
        special.get(_AGEING, ()),
        mixing,
        migration,
    )
    return replace(
        dimension,
        notes=(*section.notes(), _explained(dimension)),
        warnings=tuple(_warnings(dimension)),
    )


def _shares(
    given: list[Fraction] | None, labels: Sequence[str], own_starts: bool, place: Place
) -> tuple[Fraction, ...]:
    if given is None:
        return (Fraction(1, 1 if own_starts else len(labels)),) * len(labels)
    if abs(float(sum(given)) - 1) > 1e-9 or not all(given):
        raise InputError(
            f"the shares add up to {float(sum(given)):.10g}" if all(given) else "a share is zero",
            "Make each positive, and their sum 1 or 100%.",
            place,
        )
    return tuple(share / sum(given) for share in given)


def _explained(dimension: Dimension) -> str:
    parts = [f"Split by {dimension.name} into {listing(dimension.labels, 8)}"]
    if dimension.shares[0] == 1:
        parts.append("each group has the model's equations and its own head counts")
    else:
        parts.append("each group gets its share of the model's starts and fixed inflows")
    parts.append(
        "a row of the mixing matrix is exposed to its columns"
        if dimension.mixing
        else "the groups mix as one"
    )
    parts += ["births enter the first group"] * bool(dimension.ageing)
    return "; ".join(parts) + "."


def _warnings(dimension: Dimension) -> Iterable[str]:
    sums = [float(sum(row)) for row in dimension.mixing]
    if any(abs(total - 1) > 0.005 for total in sums):
        yield (
            f"The rows of the {dimension.name} mixing matrix add up to between {min(sums):.4g} and "
            f"{max(sums):.4g}, not to 1. They are used as given, so they scale transmission too."
        )
