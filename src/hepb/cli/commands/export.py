import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hepb
from hepb.cli.commands.simulate import Points, Times, Until, chosen_times
from hepb.cli.common import command_of
from hepb.cli.console import tell
from hepb.model.errors import InputError, listing

_FILES = "Write .epi, .xml (SBML), .tex, .py (Python) or .m (MATLAB, Octave). Repeatable."


@command_of()
def _export(
    model: "hepb.Model",
    files: Annotated[
        list[Path] | None, Option("--output", "-o", metavar="FILE", help=_FILES)
    ] = None,
    until: Until = None,
    times: Times = None,
    points: Points = 101,
    as_json: bool = False,
) -> None:
    from hepb.report.export import SCRIPTS, checked_form, left_out
    from hepb.report.output import JSON_FORMAT, json_text

    if not files:
        raise InputError("there is no file to write", "Add -o model.epi, or .xml, .tex, .py or .m.")
    forms = [checked_form(path, model) for path in files]
    has_script = not set(forms).isdisjoint(SCRIPTS)
    if not has_script and (until is not None or times is not None):
        raise InputError("only a script has times", "Remove --until and --times, or add -o run.py.")
    t = chosen_times(model, until, times, points) if has_script else None
    written = []
    for path in files:
        for file in hepb.export(model, path, times=t):
            tell(f"Wrote {file}")
            written.append(str(file))
    warnings = [*model.warnings, *(text for form in forms for text in left_out(model, form))]
    if blank := [name for name, parameter in model.parameters.items() if parameter.expr is None]:
        warnings.append(f"Values are still to be filled in: {listing(blank, 40)}.")
    for warning in warnings:
        tell(f"Warning: {warning}")
    if as_json:
        print(json_text({"format": JSON_FORMAT, "files": written, "warnings": warnings}))


def command(**given: Any) -> None:
    """Write a model as .epi, SBML, LaTeX, or a Python or MATLAB script.

    MODEL may also be a .tex file of pasted equations. --until, --times and --points set the times
    that a script prints.
    """
    _export(**given, outputs=None, figure=None)


# Here -o names a form of the model, so the options that save a report are left out.
_OPTIONS = inspect.signature(_export).parameters.values()
_KEPT = [option for option in _OPTIONS if option.name not in ("outputs", "figure")]
command.__annotations__ = {option.name: option.annotation for option in _KEPT}
command.__signature__ = inspect.Signature(_KEPT)  # type: ignore[attr-defined]
