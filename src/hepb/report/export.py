"""A model in the form that a file's extension names."""

from pathlib import Path
from typing import TYPE_CHECKING

from hepb.formats.epi.writer import to_epi
from hepb.formats.files import AnyPath, write_atomically
from hepb.formats.loading import SBML_SUFFIXES
from hepb.model.errors import InputError, listing
from hepb.model.expr import Expr, number
from hepb.model.model import BASE, Model

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from hepb.formats.scripts.plan import Plan

SCRIPTS = (".py", ".m")
FORMS = (".epi", *SBML_SUFFIXES, ".tex", *SCRIPTS)
POINTS = 101


def export(model: Model, path: AnyPath, *, times: "ArrayLike | None" = None) -> list[Path]:
    """Write a model as `.epi`, SBML (`.xml`), LaTeX (`.tex`), or a script (`.py`, `.m`).

    A script prints the model at `times`; by default, until it has settled.
    Returns the files written.
    """
    if not isinstance(model, Model):
        raise InputError("only a model can be exported", "Use hepb.load(), or save() for a result.")
    path = Path(path)
    if (form := checked_form(path, model)) == ".tex":
        from hepb.report.output import save

        return save(model, path)
    write_atomically(path, _content(model, path, form, times))
    return [path]


def checked_form(path: Path, model: Model) -> str:
    """The extension of a path that the model can be written to."""
    if (form := path.suffix.lower()) not in FORMS:
        raise InputError(
            f"cannot tell what to write to {path}", f"End its name with one of {listing(FORMS)}."
        )
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}", "Make it, or choose another.")
    if (
        form != ".epi"
        and path.is_file()
        and Path(model.file).is_file()
        and path.samefile(model.file)
    ):
        raise InputError(f"{path} is the file that the model was read from", "Choose another name.")
    return form


def left_out(model: Model, form: str) -> list[str]:
    """What a user may expect in a model file of this form, and will not find."""
    if form == ".epi" and model.scenario_name != BASE:
        return [f"The file holds scenario {model.scenario_name} alone."]
    parts = {
        "other scenarios": len(model.scenarios) > 1,
        "claims": model.claims,
        "[control]": model.control,
        "[economics]": model.economics,
    }
    if form in SBML_SUFFIXES and (lost := [part for part, present in parts.items() if present]):
        return [f"SBML has no place for {listing(lost)}. Keep the .epi file as well."]
    return []


def _content(model: Model, path: Path, form: str, times: "ArrayLike | None") -> str:
    if form == ".epi":
        return to_epi(model, path.parent)
    if form in SBML_SUFFIXES:
        from hepb.formats.sbml.writer import to_sbml

        return to_sbml(model)
    from hepb.formats.scripts.matlab import to_matlab
    from hepb.formats.scripts.python import to_python

    return (to_python if form == ".py" else to_matlab)(_plan(model, times))


def _plan(model: Model, times: "ArrayLike | None") -> "Plan":
    import numpy as np

    from hepb.formats.scripts.plan import Plan
    from hepb.model.evaluate import evaluate
    from hepb.solvers.breaks import break_times, timing_of
    from hepb.solvers.horizon import settling_time
    from hepb.solvers.simulation import checked_times
    from hepb.solvers.single import integrate

    model.start_values()
    if times is None:
        times = np.linspace(model.start_time, settling_time(model), POINTS)
    lifted, checked = model.without_cumulatives(), checked_times(times, model)
    # A run that fails gets a better message here than in the script.
    integrate(lifted, checked)
    t = checked.tolist()
    timing = timing_of(lifted)
    # Knots keep their names, so they follow an edited parameter. Other breaks are searched for.
    known = {float(evaluate(knot, model.constants)) for knot in timing.knots}
    found = break_times(lifted, model.start_time, t[-1]).tolist()
    breaks: list[Expr] = [*timing.knots, *(number(time) for time in found if time not in known)]
    return Plan(model, t, breaks, timing.smooth)
