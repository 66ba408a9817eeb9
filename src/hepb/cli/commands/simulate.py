from typing import Annotated, Any, cast

from typer import Option

import hepb
from hepb.cli.arguments import MOST_POINTS, numbers, words
from hepb.cli.common import command_of
from hepb.model.errors import InputError
from hepb.model.result import Result

Until = Annotated[float | None, Option(metavar="T", help="The last time.")]
Times = Annotated[str | None, Option(metavar="1,10,50", help="The times, or low:high:count.")]
Points = Annotated[int, Option(min=2, max=MOST_POINTS, help="How many times, with --until.")]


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
    method: Annotated[str, Option(metavar="adaptive|rk4", help="The solver.")] = "adaptive",
    step: Annotated[float | None, Option(metavar="H", help="The step of RK4.")] = None,
    overlay: Annotated[
        str | None, Option(metavar="NAMES|all", help="Further scenarios to draw with this one.")
    ] = None,
) -> Result:
    """Solve the equations over time."""
    others = model.scenarios if overlay == "all" else words(overlay)
    t = chosen_times(model, until, times, points)
    return hepb.trajectories(model, t, overlay=others, method=cast(Any, method), step=step)
