"""Tables that a model file names: `"coverage.csv"`, perhaps followed by how to read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hepb.formats.epi.tokens import Token, span, split_at
from hepb.model.errors import InputError, unknown

if TYPE_CHECKING:
    from hepb.formats.tables import Table

_READING = ("sheet", "where", "decimal", "encoding")
_MOST_KNOTS = 2000


@contextmanager
def _blamed_on(token: Token) -> Iterator[None]:
    """An error in the table also shows the line of the model that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.fix, error.place or token.place) from None


def open_linked(
    tokens: list[Token], folder: Path | None, more: tuple[str, ...] = ()
) -> tuple["Table", dict[str, str]]:
    """The table, and the options named in `more`. A path is relative to the model's folder."""
    from hepb.formats.tables import open_table

    (file, *extra), *parts = split_at(tokens, ",")
    options: dict[str, Any] = {}
    for part in [extra] * bool(extra) + parts:
        if [token.kind for token in part] != ["word", ":", "string"]:
            fix = 'After the file, write options such as sheet: "HEPB3", where: "country=Indonesia"'
            raise InputError("this is not an option of a table", fix, span(part or tokens))
        if (key := part[0].text) not in (*more, *_READING):
            raise unknown("option", key, (*more, *_READING), part[0].place)
        options[key] = (
            [*options.get(key, []), part[2].text[1:-1]] if key == "where" else part[2].text[1:-1]
        )
    if folder is None:
        raise InputError(
            "a model that is given as text cannot read files",
            "Type the numbers in, or save the model as a file beside the table and load that.",
            file.place,
        )
    own = {key: options.pop(key) for key in more if key in options}
    with _blamed_on(file):
        return open_table(folder / file.text[1:-1].replace("\\", "/"), **options), own


def with_series(tokens: list[Token], folder: Path | None) -> tuple[list[Token], list[str]]:
    """Write out each `linear("file.csv")` or `steps(...)` as its knots. Also says what was read."""
    notes: list[str] = []
    for i in reversed(range(2, len(tokens))):
        if (
            tokens[i].kind == "string"
            and tokens[i - 1].kind == "("
            and tokens[i - 2].text in ("steps", "linear")
        ):
            end = next(j for j in range(i, len(tokens)) if tokens[j].kind == ")")
            table, options = open_linked(tokens[i:end], folder, ("column", "time"))
            with _blamed_on(tokens[i]):
                times, values = table.series(options.get("column"), options.get("time"))
                if len(times) > _MOST_KNOTS:
                    raise InputError(
                        f"{len(times):,} values are more than the limit of {_MOST_KNOTS:,}",
                        "Use fewer rows.",
                    )
            knots = [
                Token(kind, text, tokens[i].place)
                for time, value in zip(times.tolist(), values.tolist(), strict=True)
                for kind, text in (
                    ("number", repr(time)),
                    (":", ":"),
                    ("number", repr(value)),
                    (",", ","),
                )
            ]
            notes += [
                f"{tokens[i].text} gives {len(times)} values, from {values[0]:g} at {times[0]:g} "
                f"to {values[-1]:g} at {times[-1]:g}. The end values hold outside those times.",
                *table.notes,
            ]
            tokens = [*tokens[:i], *knots[:-1], *tokens[end:]]
    return tokens, notes
