"""A model's start as whole people."""

import math

import numpy as np

from hepb.model.errors import InputError, listing
from hepb.model.model import Model
from hepb.solvers.ensemble.resources import whole_number
from hepb.solvers.program import Array
from hepb.solvers.stochastic.books import Books

MOST_PEOPLE = 10**14


def head_counts(
    model: Model, books: Books, population: int | None
) -> tuple[Array, int, float, list[str]]:
    """The start in people, the population, the people to one of the model's units, and warnings."""
    start = np.array([float(value) for value in model.start_values().values()])
    if (start < 0).any():
        state = model.states[int(np.argmin(start))]
        raise InputError(
            f"`{state}` starts below zero",
            "Start it at a number of people.",
            model.places.get(state),
        )
    total, inside = np.equal(model.states, books.total or ""), np.isin(model.states, books.inside)
    counted = ~np.isin(model.states, books.tallies)
    # The total stands for those who are in no other compartment, so that each is counted once.
    own = np.where(total, np.maximum(start - start[inside].sum(), 0), start)
    own[own < 1e-12 * start] = 0
    if population is None:
        counts, scale = np.round(own), 1.0
    else:
        counts, scale = _scaled(own, counted, population)
    people = int(counts[counted].sum())
    counts[total] += counts[inside].sum()
    notes = _rounding(model, start, counts, math.fsum(own[counted])) if population is None else []
    if lost := [model.states[i] for i in np.flatnonzero((start > 0) & (counts == 0))]:
        notes.append(f"Rounding to whole people leaves nobody in {listing(lost)} at the start.")
    return counts, people, scale, notes


def _scaled(start: Array, counted: Array, population: int) -> tuple[Array, float]:
    size = whole_number(population, "the population", most=MOST_PEOPLE)
    if not start[counted].any():
        raise InputError(
            "the model starts empty, so it cannot be scaled", "Leave out --population."
        )
    scale = size / start[counted].sum()
    counts, wanted = np.round(scale * start), scale * start[counted]
    whole = np.floor(wanted)
    # The largest remainders round up, so that the total is the population.
    whole[np.argsort(whole - wanted, kind="stable")[: int(size - whole.sum())]] += 1
    counts[counted] = whole
    return counts, scale


def _rounding(model: Model, start: Array, counts: Array, population: float) -> list[str]:
    if population > MOST_PEOPLE:
        raise InputError(
            f"a population of {population:.3g} is too large to count one by one",
            "Give a smaller one with --population, or leave out --stochastic.",
        )
    if not (off := ~np.isclose(counts, start, rtol=1e-12, atol=0)).any():
        return []
    if population < 101:
        raise InputError(
            f"the model is in proportions, not people: its start adds up to {population:.6g}",
            "Chance depends on how many people there are. Give the size: --population 10000",
        )
    rounded = [model.states[i] for i in np.flatnonzero(off)]
    return [f"The start of {listing(rounded)} is rounded to whole people."]
