from typing import Annotated, Any

from typer import Argument, Option

import hepb
from hepb.cli.arguments import assignment, number, numbers
from hepb.cli.common import command_of
from hepb.cli.console import progress_bar
from hepb.model.result import Result


@command_of()
def command(
    name: Annotated[
        str, Argument(metavar="NAME", help="indonesia, china, or a profile's .toml file.")
    ],
    years: Annotated[
        str | None, Option(metavar="2015,2030", help="The years of the tables.")
    ] = None,
    ages: Annotated[
        str | None, Option(metavar="0-4,5-14,50+,all", help="The age groups of the tables.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run only this beside `current`. Repeatable."),
    ] = None,
    fit: Annotated[
        list[str] | None, Option(metavar="A,B", help="The surveys to calibrate to.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Fix a rate. Repeatable."),
    ] = None,
    willingness: Annotated[
        float | None, Option(metavar="AMOUNT", help="The most that a DALY averted is worth.")
    ] = None,
    draws: Annotated[int, Option(metavar="N", help="Draws of the rates.")] = 200,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random numbers.")] = 0,
    steps_per_year: Annotated[int, Option(metavar="4|8|16", help="Steps of time and age.")] = 4,
    workers: Annotated[
        int | None, Option(metavar="N", help="Cores to use; by default, all.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the scenarios on this Dask cluster.")
    ] = None,
) -> Result:
    """Project hepatitis B in a country, against WHO's targets for 2030.

    `hepb profile` starts a profile for any country.
    """
    pairs = [assignment(setting, "--set hbsag_loss=0.012") for setting in settings or ()]
    wanted: Any = None if years is None else numbers(years, "--years")
    with progress_bar("Calibrating and projecting") as progress:
        return hepb.country(
            name,
            years=wanted,
            ages=ages,
            scenarios=",".join(scenario) if scenario else None,
            fit=",".join(fit) if fit else None,
            values={rate: number(value, f"--set {rate}") for rate, value in pairs},
            willingness=willingness,
            draws=draws,
            seed=seed,
            steps_per_year=steps_per_year,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
