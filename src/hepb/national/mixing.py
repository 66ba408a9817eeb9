"""Who infects whom, and the steady state that this leads to before vaccination.

These functions are compiled into those of kernel.py.
"""

import math

from hepb.national import layout as at
from hepb.national.history import Numbers, advance, be_born, compiled, risks_at_birth, weigh
from hepb.national.layout import OLDEST, ROW, Array, Job, Rates

_MOST_ROUNDS, _SETTLED = 300, 1e-7


@compiled()
def add(sums: Array, first: int, four: Numbers) -> None:
    sums[first] += four[0]
    sums[first + 1] += four[1]
    sums[first + 2] += four[2]
    sums[first + 3] += four[3]


@compiled()
def sum_sources(x: Array, column: int, job: Job, n: int, muted: float, found: Array) -> None:
    """What `weigh` finds before step `n` at ages 1-4, 5-14 and 15 up, and among mothers."""
    per_year = job.people.shape[2] // OLDEST
    for band in range(4):
        low = per_year * (1 if band == 0 else 5 if band == 1 else 15)
        high = per_year * (5 if band == 0 else 15 if band == 1 else OLDEST if band == 2 else 50)
        for k in range(4):
            found[band, k] = 0.0
        for sex in range(2 if band < 3 else 1):
            weights = job.people[n, sex, low:high] if band < 3 else job.mothers[n, low:high]
            add(found[band], 0, weigh(x[sex, column + low :], weights, muted * (band > 1)))


@compiled()
def pressures(found: Array, r: Rates) -> Numbers:
    """Infectiousness per person within ages 1-4, 1-14 and 5 up."""
    small = r.hbeag_infectiousness * found[0, 0] + found[0, 1]
    school = r.hbeag_infectiousness * found[1, 0] + found[1, 1]
    adult = r.hbeag_infectiousness * found[2, 0] + found[2, 1]
    return (
        small / found[0, 3],
        (small + school) / (found[0, 3] + found[1, 3]),
        (school + adult) / (found[1, 3] + found[2, 3]),
    )


@compiled()
def _grow(x: Array, infected: float, job: Job, r: Rates, forces: Numbers) -> None:
    """Fill every age with one cohort that lives its life under constant forces."""
    cells, life = job.people.shape[2], job.lives[4]
    for sex in range(2):
        be_born(life, infected, 0.0, job.tables[2], r, OLDEST / cells)
        for i in range(cells):
            for state in range(at.STATES):
                x[sex, state * ROW + i] = life[state * ROW]
            advance(life, 0, job.tables[sex, i:], r, forces, 0.0, OLDEST / cells)


@compiled()
def _infected_at_birth(born_ill: Array, born_well: Array, r: Rates) -> float:
    """The share q of babies infected whose own cohort, grown up, infects the same share."""
    positive, negative = risks_at_birth(0.0, 0.0, r)
    ill = positive * born_ill[0] + negative * born_ill[1]
    well = positive * born_well[0] + negative * born_well[1]
    # q (mothers alive) = (babies infected), and both are linear in q.
    a, b = born_ill[3] - born_well[3], born_well[3] - ill + well
    return 2 * well / (b + math.sqrt(max(0.0, b * b + 4 * a * well)))


@compiled()
def settle(job: Job, column: int, r: Rates) -> float:
    """Write the steady state. Returns the transmission rate within ages 1-4, or NaN on failure.

    The rate of infection at those ages is given, and the transmission rate follows from it. The
    other way round, prevalence would be violently sensitive to it near the threshold.
    """
    ill, well, born_ill, born_well = job.lives[0:2], job.lives[2:4], job.sums[0], job.sums[1]
    forces, change = (r.child_infection, 0.0, 0.0), 1.0
    _grow(ill, 1.0, job, r, forces)
    sum_sources(ill, 0, job, 0, 0.0, born_ill)
    for _ in range(_MOST_ROUNDS):
        _grow(well, 0.0, job, r, forces)
        sum_sources(well, 0, job, 0, 0.0, born_well)
        q = _infected_at_birth(born_ill[3], born_well[3], r)
        for band in range(3):
            for k in range(4):
                born_well[band, k] += q * (born_ill[band, k] - born_well[band, k])
        small, school, adult = pressures(born_well, r)
        was = forces[1] + forces[2]
        forces = (forces[0], r.school_transmission * school, r.adult_transmission * adult)
        change = abs(forces[1] + forces[2] - was) / max(was, 1e-300)
        if change <= _SETTLED:
            break
    for sex in range(2):
        for state in range(at.STATES):
            for i in range(state * ROW, state * ROW + job.people.shape[2]):
                job.states[sex, column + i] = q * ill[sex, i] + (1 - q) * well[sex, i]
    if change > 1e4 * _SETTLED:
        return math.nan
    return r.child_infection / small if small > 0 else 0.0
