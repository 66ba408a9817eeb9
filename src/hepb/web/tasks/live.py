"""What follows a slider."""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.commands import flags, model_command
from hepb.web.tasks.job import Job

_MOST_CURVES = 24
# Even times, and closer ones at the start, where the fast changes are.
_SHARES = np.union1d(np.linspace(0, 1, 201), np.linspace(0, 0.2, 30) ** 2)


def live(job: Job) -> Message:
    """R0 and the curves, and unless the page asks for `haste`, the verdict and the equilibria.

    Equilibria can take too long to follow a slider, and then the page asks for them when the
    slider rests. It decides that by `seconds`.
    """
    model, until = job.model, job.fields.get("until")
    if job.fields.get("haste") and until is not None and model.start and model.values:
        with suppress(hepb.HepbError):  # If there is no R0, the analysis says why.
            if math.isfinite(r0 := _r0(model)):
                return {"r0": r0, **_curves(model, until, rtol=1e-4)}
    began = time.perf_counter()
    found = hepb.analyze(model, quick=True, until=until)
    curves = (
        _curves(model, until) if model.start and until is not None else _drawn(found.trajectory)
    )
    notes = [*found.notes]
    if not model.start and "t" in curves:
        notes.append("No start is given, so the run begins without disease, plus 0.1% infected.")
    if (second := found.r0_with_births) is not None:
        notes.append(f"If infected births count as new infections, R0 is {second.value:.4g}.")
    warnings = dict.fromkeys([*found.warnings, *curves["warnings"]])
    return curves | {
        "r0": found.r0.value,
        "verdict": found.verdict.replace("--at TIME", "the Derivation view"),
        "equilibria": [
            {"kind": e.kind, "stable": e.stable, "state": dict(e.totals or e.state)}
            for e in found.equilibria
        ],
        "complete": found.equilibria_complete,
        "proportions": found.proportions,
        "infected": _infected(model, found.infected or model.infected),
        "notes": notes,
        "warnings": [
            text
            for text in warnings
            if not found.verdict.startswith(text.removeprefix("There is no R0. "))
        ],
        "command": model_command(job, "analyze", *flags(job.options("until"))),
        "seconds": time.perf_counter() - began,
    }


def _r0(model: hepb.Model) -> float:
    """A sweep of one point, at the model's own values, seeks no endemic state."""
    name, value = next(iter(model.values.items()))
    return float(hepb.sweep(model, {name: [value]}, equilibria=False).r0[0])


def _infected(model: hepb.Model, states: tuple[str, ...]) -> list[str]:
    totals = [name for name, parts in model.strata.items() if {*parts.values()} <= {*states}]
    return [*states, *totals]


def _curves(model: hepb.Model, until: float, rtol: float = 1e-6) -> Message:
    times = model.start_time + (until - model.start_time) * _SHARES
    try:
        return _drawn(hepb.trajectories(model, np.unique(times), rtol=rtol))
    except hepb.HepbError as error:
        return _drawn(error.cause)


def _drawn(run: Any) -> Message:
    """`run` is a simulation, or the reason that there is none."""
    if isinstance(run, str):
        return {"warnings": [f"There is no plot: {run}."]}
    model, values = run.model, run.values
    parts = {name for own in model.strata.values() for name in own.values()}
    # A model with strata is drawn by its totals. What it defines for its own use is left out.
    names = [n for n in values if n not in parts and (not parts or n in model.strata)]
    warnings = [*run.warnings]
    if len(names) > _MOST_CURVES:
        warnings.append(f"Only the first {_MOST_CURVES} of {len(names)} curves are drawn.")
    curves = {name: values[name] for name in names[:_MOST_CURVES]}
    starts = {f"{state}(0)": values[state][0] for state in model.states}
    return {"t": run.t, "curves": curves, "starts": starts, "warnings": warnings}
