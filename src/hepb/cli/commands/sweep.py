from typing import Annotated

from typer import Argument, Option

import hepb
from hepb.cli.arguments import assignment, numbers
from hepb.cli.common import At, command_of
from hepb.cli.console import progress_bar
from hepb.model.errors import InputError
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    axes: Annotated[
        list[str],
        Argument(metavar="NAME=VALUES...", help="A list c=0.1,0.4, or u1=0:1:50 for 50 points."),
    ],
    equilibria: Annotated[
        bool | None, Option(help="Find equilibria too. The default is yes, up to 51 x 51 points.")
    ] = None,
    at: At = None,
) -> Result:
    """Tabulate and draw R0 and the equilibria over one or two parameters."""
    pairs = [assignment(axis, "c=0.1,0.4 or u1=0:1:50") for axis in axes]
    values = {name: numbers(text, name) for name, text in pairs}
    if len(values) < len(pairs):
        raise InputError("a parameter is swept twice", "Name each once.")
    with progress_bar("Points") as progress:
        return hepb.sweep(model, values, equilibria=equilibria, at=at, progress=progress)
