from pathlib import Path
from typing import Annotated

from typer import Option

import hepb
from hepb.cli.arguments import words
from hepb.cli.commands.simulate import (
    Points,
    Scheduler,
    Seed,
    Times,
    Until,
    Workers,
    chosen_times,
    given,
)
from hepb.cli.common import command_of
from hepb.cli.console import progress_bar, tell
from hepb.cli.tables import Reading
from hepb.model.errors import InputError
from hepb.model.result import Result


@command_of()
def command(
    model: "hepb.Model",
    reading: Reading,
    runs: Annotated[int | None, Option(metavar="N", help="How many. [default: 2000]")] = None,
    spread: Annotated[
        str | None, Option(metavar="20%", help="Vary every value by this much, not by its range.")
    ] = None,
    vary: Annotated[
        str | None, Option(metavar="NAMES", help="Vary only these parameters or starts S(0).")
    ] = None,
    draws: Annotated[
        Path | None, Option(metavar="FILE", help="A table of ready-made draws, a run to a row.")
    ] = None,
    sampler: Annotated[
        str | None, Option(metavar="lhs|sobol", help="How to draw. [default: lhs]")
    ] = None,
    sobol_runs: Annotated[
        int | None, Option(metavar="N", help="The base sample of the Sobol indices; 0 for none.")
    ] = None,
    track: Annotated[
        str | None, Option(metavar="NAMES", help="The compartments and definitions to follow.")
    ] = None,
    until: Until = None,
    times: Times = None,
    points: Points = 101,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> Result:
    """Find intervals for the results, and the inputs that drive them."""
    from hepb.formats.tables import open_table

    table = None if draws is None else open_table(draws, usual_sheet="draws", **reading)
    for name in given(**reading) if table is None else ():
        raise InputError(f"--{name.replace('_', '-')} is for a table", "Add --draws FILE.")
    timed = until is not None or times is not None or points != 101
    options = given(
        times=chosen_times(model, until, times, points) if timed else None,
        runs=runs,
        spread=spread,
        vary=None if vary is None else words(vary),
        sampler=sampler,
        sobol_runs=sobol_runs,
        outputs=None if track is None else words(track),
        seed=seed,
    )
    with progress_bar("Runs") as progress:
        found = hepb.uncertainty(
            model, **options, draws=table, workers=workers, scheduler=scheduler, progress=progress
        )
    if table is not None:
        tell(" ".join(table.describe()))
    return found
