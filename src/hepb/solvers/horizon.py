"""How long to run a model when the user does not say."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from hepb.model.errors import ComputationError
from hepb.model.evaluate import evaluate
from hepb.model.model import Model
from hepb.solvers.breaks import timing_of
from hepb.solvers.program import Array, parameter_array, program_of
from hepb.solvers.single import integrate


def settling_time(model: Model, watched: Sequence[str] = ()) -> float:
    """A round time by which these states (by default the infected, or all) have all but settled."""
    columns = np.isin(model.states, watched or model.infected or model.states)
    lifted, begin = model.without_cumulatives(), model.start_time
    start = np.array(list(lifted.start_values().values()), float)
    slopes = program_of(lifted).jacobian(begin, start, parameter_array(lifted))
    rates = np.abs(np.diag(np.nan_to_num(slopes, posinf=0, neginf=0)))
    usual = 1 / float(np.median(rates[rates > 0])) if rates.any() else 1.0
    timing = timing_of(lifted)
    last = max((float(evaluate(knot, model.constants)) - begin for knot in timing.knots), default=0)
    spans = np.geomspace(usual / 10, 1000 * usual + 2 * max(0, last), 300)
    span = 30 * usual
    for probe in () if timing.smooth else (spans, spans[:150]):
        # If both fail, the run that is asked for next will meet the failure, and report it.
        with suppress(ComputationError):
            run = integrate(lifted, begin + probe, rtol=1e-6, most_steps=10_000).states
            people, run = run[:, : len(columns)].sum(axis=1), run[:, : len(columns)][:, columns]
            moving = (np.abs(run - run[-1]) > 0.02 * np.ptp(run, axis=0)).any(axis=1)
            if moving.any() and not moving[-15]:
                span = 1.5 * probe[moving][-1]
            elif moving.any():
                # It never settles. Stop before a growing population dwarfs its start.
                span = min([100 * usual, *probe[people > 10 * people[0]][:1]])
            break
    span = max(span, 1.3 * last)
    unit = 10 ** math.floor(math.log10(span))
    return begin + float(unit * min(k for k in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if k * unit >= span))


def plotting_times(model: Model, until: float | None, watched: Sequence[str] = ()) -> Array:
    """Even times, and closer ones at the start, where the fast changes are."""
    span = (settling_time(model, watched) if until is None else until) - model.start_time
    shares = np.union1d(np.linspace(0, 1, 401), np.linspace(0, 0.2, 60) ** 2)
    return np.unique(model.start_time + span * shares)
