from typing import Annotated

from typer import Argument

import hepb
from hepb.cli.arguments import assignment, interval
from hepb.cli.common import At, command_of
from hepb.cli.console import progress_bar
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    axis: Annotated[str, Argument(metavar="NAME=LOW:HIGH", help="A range, such as beta=1:10.")],
    at: At = None,
) -> Result:
    """Follow every equilibrium as one parameter varies."""
    name, text = assignment(axis, "beta=1:10")
    with progress_bar("Branches") as progress:
        return hepb.bifurcate(model, name, *interval(text, name), at=at, progress=progress)
