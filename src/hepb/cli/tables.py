"""The flags that say how to read a table, shared by every command that takes one."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Option

from hepb.cli.console import tell
from hepb.model.errors import InputError

if TYPE_CHECKING:
    from hepb.model.model import Model

# A command with a parameter `reading: Reading` gains the flags below, and receives them as the
# keyword arguments of `open_table` and `read_table`.
Reading: TypeAlias = dict[str, Any]


def table_flags(
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Keep these rows; also != < <= > >=. Repeatable."),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark, if it is ambiguous.")
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="day-first|month-first", help="How to read 03/04/2020.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The table's code page, such as cp1251.")
    ] = None,
    header_row: Annotated[
        int | None, Option(metavar="N", min=1, help="The row that holds the headings.")
    ] = None,
) -> Reading:
    return {
        "sheet": sheet,
        "where": where,
        "decimal": decimal,
        "dates": dates,
        "encoding": encoding,
        "header_row": header_row,
    }


def with_table_values(model: "Model", path: Path, reading: Reading) -> "Model":
    """The model with the values of `--values FILE`, whose own flags begin with `--values-`."""
    from hepb.formats.tables import open_table
    from hepb.formats.tables.values import values_in

    try:
        table = open_table(path, usual_sheet="estimates", **reading)
        values = values_in(table, model)
    except InputError as error:
        fix = re.sub("--(?=sheet|where|decimal|encoding|header-row)", "--values-", error.fix)
        raise InputError(error.cause, fix) from None
    tell(" ".join(table.describe()).replace("give --", "give --values-"))
    return model.with_values(values)
