"""Compartments that would hide a model's equilibria, and are set aside for the analysis."""

from dataclasses import replace

import numpy as np

from hepb.analysis.totals import Total, sample_rates
from hepb.model.evaluate import evaluate
from hepb.model.expr import ZERO, Name, add, is_op, walk
from hepb.model.model import Model
from hepb.solvers.program import parameter_array, program_of


def with_total_defined(model: Model) -> tuple[Model, str | None]:
    """If one equation, as for N, is the sum of the others, make that state their sum instead."""
    moved = {
        end
        for flow in model.flows
        if flow.source and flow.target
        for end in (flow.source, flow.target)
    }
    apart = [state for state in model.states if state not in moved and state not in model.infected]
    for state in apart if len(model.states) > 2 and len(apart) < 10 else ():
        signs = np.where(np.array(model.states) == state, -1.0, 1.0)
        y, _ = sample_rates(model, 12)
        y[:, signs < 0] += (y @ signs)[:, None]
        rates = program_of(model)(0, y, parameter_array(model))
        start = np.array(
            [evaluate(model.start.get(s, ZERO), model.constants) for s in model.states], float
        )
        if all((np.abs(x @ signs) <= 1e-11 * np.abs(x).sum(axis=-1)).all() for x in (rates, start)):
            others = {s: expr for s, expr in model.equations.items() if s != state}
            definitions = {state: add(*map(Name, others)), **model.definitions}
            starts = {s: expr for s, expr in model.start.items() if s != state}
            return replace(
                model, equations=others, definitions=definitions, start=starts, typed_flows=()
            ), state
    return model, None


def without_cumulative_outputs(model: Model) -> Model:
    """Drop running totals, which have no value at an equilibrium. No rate may use one."""
    sums = [n for n, e in model.definitions.items() if any(is_op(x, "cumulative") for x in walk(e))]
    gone = model.depending_on(sums)
    kept = {name: expr for name, expr in model.definitions.items() if name not in gone}
    return replace(model, definitions=kept) if gone else model


def without_counters(
    model: Model, totals: list[Total], needed: set[str]
) -> tuple[Model, list[str]]:
    """Drop tallies such as deaths so far, which rise for ever and affect nothing."""
    needed |= model.needed_by(*model.equations.values(), *model.new_infections)
    needed |= {state for total in totals for state in total.weights}
    counters = [state for state in model.states if state not in needed]
    if not counters or len(counters) == len(model.states):
        return model, []
    gone = model.depending_on(counters)
    kept = replace(
        model,
        equations={s: expr for s, expr in model.equations.items() if s not in gone},
        definitions={n: expr for n, expr in model.definitions.items() if n not in gone},
        start={s: expr for s, expr in model.start.items() if s not in gone},
        typed_flows=(),
    )
    return kept, counters
