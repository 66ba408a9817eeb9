"""The options that commands share, added to each by a decorator."""

import inspect
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import hepb
from hepb.cli.arguments import assignment, number, words
from hepb.cli.console import reporting_errors, tell
from hepb.cli.tables import table_flags, with_table_values
from hepb.model.errors import InputError
from hepb.model.result import Result

if TYPE_CHECKING:
    from hepb.model.model import Model

Command = Callable[..., Result | None]
At = Annotated[
    float | None, Option(metavar="TIME", help="Hold changing rates at their values then.")
]


def open_model(
    model: Annotated[str, Argument(metavar="MODEL", help="A built-in name, or a file.")],
    scenario: Annotated[str | None, Option(metavar="NAME", help="A scenario of the file.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Change a value or a start S(0). Repeatable."),
    ] = None,
    infected: Annotated[
        str | None, Option(metavar="A,C", help="The infected compartments.")
    ] = None,
    values_file: Annotated[
        Path | None,
        Option(
            "--values",
            metavar="FILE",
            help="Take values from a table of name and value. It is read as by `hepb table`, with "
            "flags such as --values-sheet.",
        ),
    ] = None,
    values_sheet: Annotated[str | None, Option(hidden=True)] = None,
    values_where: Annotated[list[str] | None, Option(hidden=True)] = None,
    values_decimal: Annotated[str | None, Option(hidden=True)] = None,
    values_encoding: Annotated[str | None, Option(hidden=True)] = None,
    values_header_row: Annotated[int | None, Option(hidden=True)] = None,
) -> "Model":
    loaded = hepb.load(model)
    if scenario is not None:
        loaded = loaded.scenario(scenario)
    if infected is not None:
        loaded = loaded.with_infected(words(infected))
    reading = table_flags(
        values_sheet, values_where, values_decimal, None, values_encoding, values_header_row
    )
    if values_file is not None:
        loaded = with_table_values(loaded, values_file, reading)
    elif any(value is not None for value in reading.values()):
        raise InputError("there is no table of values to read in this way", "Add --values FILE.")
    pairs = [assignment(setting, "--set beta=0.4") for setting in settings or ()]
    return loaded.with_values({name: number(value, f"--set {name}") for name, value in pairs})


def deliver(
    result: Result,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Also write .html .tex .csv .xlsx .json .png .svg or .pdf. Repeatable.",
        ),
    ] = None,
    figure: Annotated[str | None, Option(metavar="NAME", help="The figure for an image.")] = None,
) -> None:
    from hepb.report.output import view_of, warnings_of
    from hepb.report.text import to_plain_text

    if as_json:
        text = hepb.to_json(result)
    else:
        text = to_plain_text(view_of(result).summary(result), sys.stdout.encoding)
    try:
        print(text, flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has left. The files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    for warning in warnings_of(result):
        tell(f"Warning: {warning}")
    for path in outputs or ():
        for written in hepb.save(result, path, figure=figure):
            tell(f"Wrote {written}")


def _protect_inputs(output: Path, arguments: Iterable[Any]) -> None:
    inputs = [a for a in arguments if isinstance(a, str | Path) and os.path.isfile(a)]  # noqa: PTH113
    if output.exists() and any(map(output.samefile, inputs)):
        raise InputError(f"{output} is an input, and -o would replace it", "Choose another name.")


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    found = inspect.signature(function).parameters
    return {name: p.replace(kind=p.KEYWORD_ONLY) for name, p in found.items()}


def command_of(
    *, more_forms: tuple[str, ...] = (), failed: Callable[[Any], bool] = lambda result: False
) -> Callable[[Command], Callable[..., None]]:
    """Make a command of a function that returns a result, or None if it has printed its own.

    The command gains the options of `deliver`. If the function's first parameter is `model`, it
    gains those of `open_model` too, and receives the opened model; it may also name any of those
    options to see it. A parameter `reading` stands for the flags of `table_flags`.
    `more_forms` are further extensions for -o. `failed` gives exit status 1.
    """

    def decorate(function: Command) -> Callable[..., None]:
        own = _parameters(function)
        opening = _parameters(open_model) if next(iter(own), None) == "model" else {}
        flags = _parameters(table_flags) if "reading" in own else {}
        closing = dict(list(_parameters(deliver).items())[1:])

        def command(**given: Any) -> None:
            with reporting_errors():
                from hepb.report.output import check_destination

                for path in given["outputs"] or ():
                    check_destination(path, more_forms)
                    _protect_inputs(path, given.values())
                if flags:
                    given["reading"] = table_flags(**{name: given[name] for name in flags})
                if opening:
                    given["model"] = open_model(**{name: given[name] for name in opening})
                if (result := function(**{name: given[name] for name in own})) is not None:
                    deliver(result, **{name: given[name] for name in closing})
                    if failed(result):
                        raise Exit(1)

        parameters = own | flags | opening | closing
        parameters.pop("reading", None)
        command.__doc__ = function.__doc__
        command.__annotations__ = {name: p.annotation for name, p in parameters.items()}
        command.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
        return command

    return decorate
