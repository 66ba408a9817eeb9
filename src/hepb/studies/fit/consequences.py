"""What follows from the free values: R0 and the fitted model."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from hepb.analysis.many import Explorer
from hepb.formats.epi.rewrite import rewritten
from hepb.model.errors import HepbError, listing
from hepb.model.expr import names, number, substitute
from hepb.model.model import BASE, Model
from hepb.model.parts import Range
from hepb.solvers.program import Array
from hepb.studies.fit.results import Estimate
from hepb.studies.fit.space import Space
from hepb.studies.sampling import support


def reproduction_number(
    model: Model, space: Space, x: Array
) -> tuple[Callable[[Array], Array] | None, list[str]]:
    """R0 as a function of rows of the free values, and what must be said of it."""
    parameters = [free.parameter for free in space.free]
    best = model.with_values(dict(zip(parameters, space.values(x).tolist(), strict=True)))
    notes = [f"Rates change in time, so R0 is that of the rates at t = {model.start_time:g}."]
    try:
        explorer = Explorer(best.frozen_at(model.start_time) if best.changes_in_time else best)

        def r0(values: Array) -> Array:
            return explorer.r0(dict(zip(parameters, values.T, strict=True)))

        if np.isfinite(r0(space.values(x[None]))).all():
            return r0, [*notes * best.changes_in_time, *explorer.remarks()]
    except HepbError:
        pass
    return None, ["The fitted model has no R0; `hepb analyze` says why."]


def fitted_model(
    model: Model, working: Model, space: Space, parameters: Mapping[str, Estimate], file: str
) -> Model:
    """An estimate beyond the file's range takes its bounds as its range."""
    free = space.free
    values = {
        f.name: min(max(float(f"{parameters[f.name].value:.10g}"), f.low), f.high) for f in free
    }
    ranges = {}
    for f in free:
        if f.name in model.parameters and (old := model.parameters[f.name].range):
            if not support(old)[0] <= values[f.name] <= support(old)[1]:
                ranges[f.name] = Range("uniform", (f.low, f.high))
    file = file.replace("\\", "/").rpartition("/")[2]
    remark = f"Fitted by hepb to {file}: {listing(values, 50)}."
    if model.scenario_name != BASE:
        remark += f"\nThe estimates are in the scenario: use --scenario {model.scenario_name}."
    if doubtful := [name for name, p in parameters.items() if p.status != "determined"]:
        remark += f"\nThe data do not determine {listing(doubtful, 50)}."
    like = working.with_values({f.parameter: values[f.name] for f in free})
    return rewritten(model, values, ranges=ranges, remark=remark, like=_plain_starts(like, space))


def _plain_starts(model: Model, space: Space) -> Model:
    """Without the parameters that stood in for starts, where only starts use them."""
    used = names(*model.equations.values(), *model.definitions.values())
    spare = {f.parameter for f in space.free if f.parameter != f.name} - used
    values = {name: number(model.values[name]) for name in spare}
    return replace(
        model,
        parameters={name: p for name, p in model.parameters.items() if name not in spare},
        start={state: substitute(expr, values) for state, expr in model.start.items()},
    )
