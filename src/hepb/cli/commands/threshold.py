from typing import Annotated

from typer import Argument

import hepb
from hepb.cli.common import At, command_of
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    parameter: Annotated[str, Argument(metavar="PARAMETER", help="The parameter to solve for.")],
    at: At = None,
) -> Result:
    """Find the values of a parameter at which R0 = 1."""
    return hepb.threshold(model, parameter, at=at)
