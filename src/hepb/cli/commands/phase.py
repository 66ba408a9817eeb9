from typing import Annotated

from typer import Argument, Option

import hepb
from hepb.cli.arguments import words
from hepb.cli.common import command_of
from hepb.model.errors import InputError
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    axes: Annotated[str | None, Argument(metavar="[X,Y]", help="Two compartments.")] = None,
    until: Annotated[float | None, Option(metavar="T", help="The end of each run.")] = None,
) -> Result:
    """Draw a phase portrait."""
    if len(names := words(axes)) not in (0, 2):
        raise InputError(f"`{axes}` does not name two compartments", "Write them as S,I.")
    return hepb.phase(model, *names, until=until)
