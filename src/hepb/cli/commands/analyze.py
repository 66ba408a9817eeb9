from typing import Annotated

from typer import Option

import hepb
from hepb.cli.common import command_of
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    at: Annotated[
        float | None, Option(metavar="TIME", help="Hold changing rates at their values then.")
    ] = None,
    until: Annotated[float | None, Option(metavar="T", help="The end of the report's run.")] = None,
) -> Result:
    """Find R0, the equilibria, their stability and the sensitivity indices."""
    return hepb.analyze(model, at=at, until=until)
