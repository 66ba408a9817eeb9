from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

import hepb
from hepb.cli.arguments import number, words
from hepb.cli.common import command_of, open_model
from hepb.cli.console import progress_bar
from hepb.cli.tables import Reading
from hepb.model.errors import InputError
from hepb.model.result import Result

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def _is_table(source: str) -> bool:
    """A model may be saved as .txt too, but then it has a section in square brackets."""
    from hepb.formats.files import decode, read_bytes

    suffix = Path(source).suffix.lower()
    if suffix == ".txt":
        text = decode(read_bytes(Path(source), 50_000_000))[0].lower()
        return "[economics]" not in text
    return suffix in _TABLES


@command_of()
def command(
    source: Annotated[
        str, Argument(metavar="MODEL|TABLE", help="A model, or a table of name,cost,effect.")
    ],
    reading: Reading,
    strategies: Annotated[
        str | None, Option(metavar="A,B", help="Only these; the first is the reference.")
    ] = None,
    controls: Annotated[
        bool, Option("--controls", help="Compare the plans of `hepb control`, not scenarios.")
    ] = False,
    effect: Annotated[
        str, Option(metavar="burden|infections", help="What a strategy should avert.")
    ] = "burden",
    willingness: Annotated[
        str | None, Option(metavar="AMOUNT", help="The most that a unit of effect is worth.")
    ] = None,
    runs: Annotated[
        int, Option(metavar="N", help="Draws from the ~ ranges; 0 for the file's values.")
    ] = 1000,
    spread: Annotated[
        str | None, Option(metavar="20%", help="Vary each value by this share, not by its range.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the draws.")] = 0,
    scenario: Annotated[
        str | None, Option(metavar="NAME", help="The scenario that is the reference.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Change a value in every strategy. Repeatable."),
    ] = None,
    infected: Annotated[
        str | None, Option(metavar="A,C", help="The infected compartments.")
    ] = None,
    values_file: Annotated[
        Path | None,
        Option("--values", metavar="FILE", help="Take values for every strategy from a table."),
    ] = None,
    values_sheet: Annotated[str | None, Option(hidden=True)] = None,
    values_where: Annotated[list[str] | None, Option(hidden=True)] = None,
    values_decimal: Annotated[str | None, Option(hidden=True)] = None,
    values_encoding: Annotated[str | None, Option(hidden=True)] = None,
    values_header_row: Annotated[int | None, Option(hidden=True)] = None,
) -> Result:
    """Rank strategies by their cost and effect."""
    is_table = _is_table(source)
    how = values_sheet, values_where, values_decimal, values_encoding, values_header_row
    changes = scenario, settings, infected, values_file, *how
    if is_table and any(changes):
        raise InputError(
            "--scenario, --set, --values and --infected are for a model, not a table",
            "Leave them out.",
        )
    with progress_bar("Strategies") as progress:
        return hepb.compare(
            Path(source) if is_table else open_model(source, *changes),
            strategies=words(strategies),
            controls=controls,
            effect=cast(Any, effect),
            willingness=None if willingness is None else number(willingness, "--willingness"),
            runs=runs,
            spread=spread,
            seed=seed,
            progress=progress,
            **reading,
        )
