from typing import Annotated

from typer import Option

import hepb
from hepb.cli.common import At, command_of
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    at: At = None,
    until: Annotated[float | None, Option(metavar="T", help="The end of the report's run.")] = None,
) -> Result:
    """Find R0, the equilibria, their stability and the sensitivity indices."""
    return hepb.analyze(model, at=at, until=until)
