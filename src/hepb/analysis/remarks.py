"""Plain statements of how R0 is to be read for models that are out of the ordinary."""

import math

import numpy as np

from hepb.analysis.generation import Invasion, NoR0, healthy_start, invasion, reproduction_numbers
from hepb.analysis.system import System, system_of
from hepb.model.errors import HepbError, listing
from hepb.model.evaluate import evaluate
from hepb.model.model import Model
from hepb.solvers.breaks import timing_of
from hepb.solvers.program import Array, program_of


def time_varying_remark(model: Model) -> str:
    text = "The rates change in time, so R0, equilibria and their stability do not apply."
    timing = timing_of(model.without_cumulatives())
    moments = {"at the start": model.start_time}
    if timing.knots and not timing.smooth:
        last = max(float(evaluate(knot, model.constants)) for knot in timing.knots)
        moments[f"after t = {last:g}"] = math.nextafter(last, math.inf)
    held = []
    for words, time in moments.items():
        try:
            held.append(f"{invasion(system_of(model.frozen_at(time))).value:.4g} {words}")
        except (NoR0, HepbError):
            continue
    if held:
        text += f" With the rates held still, R0 would be {listing(held)}; --at TIME analyses that."
    return text


def remarks(system: System, found: Invasion | None, healthy: Array) -> tuple[list[str], list[str]]:
    """Notes, and warnings."""
    notes, warnings = [], []
    if system.has_family and len(healthy):
        notes.append(
            "The disease-free states form a family. The one taken is where the start leads without "
            "infection, with everyone who is infected at the start counted as susceptible."
        )
    if system.growth is not None:
        warnings.append(_growth_remark(system, found))
    if system.healthy and system.model.start and not (found and found.value):
        initial = float(reproduction_numbers(system, healthy_start(system), system.p))
        if initial > 0:
            warnings.append(
                "No one stays susceptible in the long run, so R0 says nothing of an outbreak. At "
                f"the start, one case causes {initial:.4g} others."
                if found
                else f"At the start, one case causes {initial:.4g} others."
            )
    return notes, warnings


def _growth_remark(system: System, found: Invasion | None) -> str:
    text = (
        "The population has no steady size, so R0 and the equilibria are those of its proportions."
    )
    if found is None or system.growth is None:
        return text
    growth = float(program_of(system.model, [system.growth])(0, found.state, system.p)[0])
    F, V = found.generation.matrices(found.state, system.p)
    infected = float(np.linalg.eigvals(F - V).real.max()) + growth
    unit = f"a {system.model.time_unit}" if system.model.time_unit else "per unit of time"
    trend = f"{'grows' if growth > 0 else 'shrinks'} by {abs(growth):.2%} {unit}"
    text += f" Without infection it {trend if abs(growth) > 1e-12 else 'stays as it is'}."
    if (infected > 0) != (found.value > 1):
        trend = (
            "grows although its share falls" if infected > 0 else "falls although its share grows"
        )
        text += f" The number of infected {trend}."
    return text
