from typing import Annotated, Any

from typer import Option

import hepb
from hepb.cli.arguments import MOST_POINTS, numbers, words
from hepb.cli.common import command_of
from hepb.cli.console import progress_bar
from hepb.model.errors import InputError
from hepb.model.result import Result

Until = Annotated[float | None, Option(metavar="T", help="The last time.")]
Times = Annotated[str | None, Option(metavar="1,10,50", help="The times, or low:high:count.")]
Points = Annotated[int, Option(min=2, max=MOST_POINTS, help="How many times, with --until.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the draws. [default: 0]")]
Workers = Annotated[int | None, Option(metavar="N", help="Cores to use. [default: all]")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user typed, so that the function's own defaults serve for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def chosen_times(
    model: "hepb.Model", until: float | None, times: str | None, points: int
) -> list[float]:
    """With neither option, the run lasts until the infection has settled."""
    from hepb.solvers.horizon import settling_time

    if times is not None:
        if until is not None:
            raise InputError("--until and --times both give the times", "Use one of them.")
        return numbers(times, "--times")
    end = settling_time(model) if until is None else until
    if not model.start_time < end < float("inf"):
        raise InputError(
            f"--until {end:g} is not a time after the start, {model.start_time:g}",
            "Give a later, finite time.",
        )
    return numbers(f"{model.start_time!r}:{end!r}:{points}", "--until")


@command_of()
def command(
    model: "hepb.Model",
    until: Until = None,
    times: Times = None,
    points: Points = 501,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="adaptive or rk4; with --stochastic, gillespie or tau."),
    ] = None,
    step: Annotated[float | None, Option(metavar="H", help="The step of RK4.")] = None,
    overlay: Annotated[
        str | None, Option(metavar="NAMES|all", help="Further scenarios to draw with this one.")
    ] = None,
    stochastic: Annotated[
        bool, Option("--stochastic", help="Treat the flows as random events among whole people.")
    ] = False,
    runs: Annotated[int | None, Option(metavar="N", help="Random runs. [default: 1000]")] = None,
    population: Annotated[
        int | None, Option(metavar="N", help="Scale the start of random runs to N people.")
    ] = None,
    outbreak: Annotated[
        int | None, Option(metavar="N", help="Extinction is early before N new infections.")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> Result:
    """Solve the equations over time, or run them as random events."""
    of_chance = given(
        runs=runs,
        population=population,
        outbreak=outbreak,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    if stochastic:
        for name in given(step=step, overlay=overlay):
            raise InputError(f"--{name} does not go with --stochastic", "Leave one of them out.")
        t = chosen_times(model, until, times, points)
        with progress_bar("Runs") as progress:
            options = of_chance | given(method=method)
            return hepb.simulate_stochastic(model, t, **options, progress=progress)
    for name in [*of_chance, *[f"method {method}"] * (method in ("gillespie", "tau"))]:
        raise InputError(f"--{name} is for random runs", "Add --stochastic, or leave it out.")
    others = model.scenarios if overlay == "all" else words(overlay)
    t = chosen_times(model, until, times, points)
    return hepb.trajectories(model, t, overlay=others, **given(method=method, step=step))
