from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hepb
from hepb.cli.arguments import interval, number, words
from hepb.cli.common import command_of
from hepb.cli.console import progress_bar
from hepb.cli.tables import Reading
from hepb.model.result import Result

Texts = list[str] | None


def _bounds(free: list[str]) -> dict[str, tuple[float, float] | None]:
    parts = (word.partition("=") for text in free for word in words(text))
    return {name: interval(span, f"--free {name}") if sign else None for name, sign, span in parts}


@command_of(
    more_forms=(".epi",),
    failed=lambda found: not (found.converged and (found.posterior or found).converged),
)
def command(
    model: "hepb.Model",
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV, xlsx, xls or ods table.")],
    reading: Reading,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of times or dates.")
    ] = None,
    observe: Annotated[
        Texts,
        Option(
            metavar="COLUMN=FORMULA",
            help="A level (in_bed=I), new events in each period (cases=new(I)), or positives out "
            "of a sample (positive/tested=I/N). Repeatable.",
        ),
    ] = None,
    free: Annotated[
        Texts,
        Option(
            metavar="NAMES",
            help="What to fit, with optional bounds: beta=0:5,gamma,I(0). By default, every "
            "parameter with a range or a ?.",
        ),
    ] = None,
    likelihood: Annotated[
        Texts,
        Option(
            metavar="[COLUMN=]NAME",
            help="least-squares (the default), poisson, negative-binomial or binomial. Repeatable.",
        ),
    ] = None,
    holdout: Annotated[int, Option(metavar="N", help="Forecast the last N times, unfitted.")] = 0,
    origin: Annotated[
        str | None, Option(metavar="TIME", help="The table's time at which the model starts.")
    ] = None,
    period: Annotated[
        str | None, Option(metavar="LENGTH|between", help="How long each count's period is.")
    ] = None,
    stamp: Annotated[
        str | None, Option(metavar="start|end", help="Which end of its period a time marks.")
    ] = None,
    starts: Annotated[int, Option(metavar="N", help="The number of searches.")] = 20,
    bayes: Annotated[
        bool, Option("--bayes", help="Also sample the posterior, with the ranges as priors.")
    ] = False,
    draws: Annotated[int, Option(metavar="N", help="The posterior draws to keep.")] = 2000,
    steps: Annotated[int, Option(metavar="N", help="The most steps of the sampler.")] = 10_000,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random numbers.")] = 0,
) -> Result:
    """Fit parameters and starts to data. -o FILE.epi saves the fitted model."""
    from hepb.formats.tables import open_table

    with progress_bar("Fitting") as progress:
        return hepb.fit(
            model,
            open_table(data, **reading),
            time=time,
            observe=observe,
            free=_bounds(free) if free else None,
            likelihood=likelihood,
            holdout=holdout,
            origin=origin,
            period=period if period in (None, "between") else number(str(period), "--period"),
            stamp=stamp,
            starts=starts,
            bayes=bayes,
            draws=draws,
            steps=steps,
            seed=seed,
            progress=progress,
        )
