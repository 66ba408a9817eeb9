"""The views that ask one question of the model. Each is one call, and its command."""

import numpy as np

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.commands import flags, model_command, shown
from hepb.web.tasks.downloads import reported
from hepb.web.tasks.job import Job

_MOST_POINTS = 1000


def analyze(job: Job) -> Message:
    options = job.options("at", "until")
    found = hepb.analyze(job.model, **options)
    return reported(job, found, model_command(job, "analyze", *flags(options)))


def _span(job: Job, axis: str) -> tuple[str, float, float]:
    name, low, high = (job.option(f"{axis}{part}") for part in ("", "_from", "_to"))
    if not low < high:
        raise hepb.InputError(f"the range of {name} is empty", "Put the lower end first.")
    return name, low, high


def sweep(job: Job) -> Message:
    points = job.option("points")
    if points not in range(2, _MOST_POINTS + 1):
        fix = f"Give a whole number from 2 to {_MOST_POINTS:,}."
        raise hepb.InputError(f"there cannot be {points:g} points", fix)
    spans = [_span(job, axis) for axis in ("x", "y") if axis == "x" or job.options("y")]
    values = {name: np.linspace(low, high, points) for name, low, high in spans}
    if len(values) < len(spans):
        raise hepb.InputError("both axes have the same parameter", "Choose two different ones.")
    axes = [f"{name}={shown(low)}:{shown(high)}:{points}" for name, low, high in spans]
    held = job.options("at")
    found = hepb.sweep(job.model, values, **held, progress=job.progress)
    return reported(job, found, model_command(job, "sweep", *axes, *flags(held)))


def threshold(job: Job) -> Message:
    name, held = job.option("parameter"), job.options("at")
    found = hepb.threshold(job.model, name, **held)
    return reported(job, found, model_command(job, "threshold", name, *flags(held)))


def bifurcate(job: Job) -> Message:
    (name, low, high), held = _span(job, "x"), job.options("at")
    found = hepb.bifurcate(job.model, name, low, high, **held, progress=job.progress)
    axis = f"{name}={shown(low)}:{shown(high)}"
    return reported(job, found, model_command(job, "bifurcate", axis, *flags(held)))


def phase(job: Job) -> Message:
    axes, options = list(job.options("x", "y").values()), job.options("until")
    if len(axes) == 1:
        raise hepb.InputError("only one axis is chosen", "Choose both, or neither.")
    found = hepb.phase(job.model, *axes, **options)
    words = [shown(axes)] * bool(axes)
    return reported(job, found, model_command(job, "phase", *words, *flags(options)))


def verify(job: Job) -> Message:
    found = hepb.verify(job.model, progress=job.progress)
    return reported(job, found, model_command(job, "verify"))


def _spread(job: Job) -> Message:
    return {name: f"{shown(value)}%" for name, value in job.options("spread").items()}


def uncertainty(job: Job) -> Message:
    model, options = job.model, job.options("runs", "seed") | _spread(job)
    end = job.options("until")
    times = np.linspace(model.start_time, end["until"], 101) if end else None
    found = hepb.uncertainty(model, times, **options, progress=job.progress)
    return reported(job, found, model_command(job, "uncertainty", *flags(options | end)))


def control(job: Job) -> Message:
    subsets = bool(job.options("subsets").get("subsets"))
    found = hepb.control(job.model, subsets=subsets, progress=job.progress)
    return reported(job, found, model_command(job, "control", *["--no-subsets"] * (not subsets)))


def compare(job: Job) -> Message:
    options = job.options("controls", "effect", "willingness", "runs") | _spread(job)
    found = hepb.compare(job.model, **options, progress=job.progress)
    return reported(job, found, model_command(job, "compare", *flags(options)))
