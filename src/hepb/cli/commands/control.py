from typing import Annotated

from typer import Option

import hepb
from hepb.cli.common import command_of
from hepb.cli.console import progress_bar
from hepb.model.result import Result


@command_of(failed=lambda result: not result.converged)
def command(
    model: "hepb.Model",
    subsets: Annotated[
        bool, Option(help="Also solve for the plans that use only some of the controls.")
    ] = True,
) -> Result:
    """Find the optimal controls over time, with Pontryagin's conditions."""
    with progress_bar("Plans") as progress:
        return hepb.control(model, subsets=subsets, progress=progress)
