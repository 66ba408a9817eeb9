"""The compiled model: every cohort, step by step, from a steady state before vaccination.

Each sex has one flat array of states. A cohort keeps its column for life, and the window of
living cohorts slides one column a step, so ageing is exact and costs nothing.
"""

import math
from typing import Any

from numba import carray, types
from numba.extending import intrinsic

from hepb.national import layout as at
from hepb.national.history import Numbers, advance, be_born, compiled, risks_at_birth, weigh
from hepb.national.layout import OLDEST, ROW, Array, Job, Rates
from hepb.national.mixing import add, pressures, settle, sum_sources
from hepb.solvers.ensemble.primitives import doubles

_RATES, _SERIES, _TOTALS = len(Rates._fields), len(at.SERIES), len(at.TOTALS)
_THREE_DOSES, _BIRTH_DOSE, _ANTIVIRALS, _, _TREATED = range(_SERIES)
_view: Any = carray


def _load_rates(_: Any, pointer: Any) -> Any:
    """Held by value, the rates cannot change in a loop, so the compiler reads them only once."""
    kind = types.NamedUniTuple(types.float64, _RATES, Rates)

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(args[0], context.get_value_type(kind).as_pointer()))

    return kind(pointer), write


_rates_at = intrinsic(_load_rates)


def entry(a: Any) -> int:
    """`a` holds the addresses of a Job, then the years to run and the steps in each.

    Returns 1 if there is no steady state to start from.
    """
    years, per_year = a[14], a[15]
    steps, cells, width = years * per_year, OLDEST * per_year, at.STATES * ROW
    job = Job(
        _view(doubles(a[0]), _RATES),
        _view(doubles(a[1]), (3, at.BY_AGE * ROW)),
        _view(doubles(a[2]), (steps + 1, 2, cells)),
        _view(doubles(a[3]), (steps, 2)),
        _view(doubles(a[4]), (years, 2, cells)),
        _view(doubles(a[5]), (steps + 1, cells)),
        _view(doubles(a[6]), (years, _SERIES)),
        _view(doubles(a[7]), (years, OLDEST)),
        _view(doubles(a[8]), (2, width)),
        _view(doubles(a[9]), (years, _TOTALS)),
        _view(doubles(a[10]), (years, 2, OLDEST)),
        _view(doubles(a[11]), (steps, 4)),
        _view(doubles(a[12]), (5, width)),
        _view(doubles(a[13]), (3, 4, 4)),
    )
    r = _rates_at(doubles(a[0]))
    child_transmission = settle(job, steps, r)
    if math.isnan(child_transmission):
        return 1
    for n in range(steps):
        _step(job, n, per_year, child_transmission, r)
    return 0


@compiled()
def _advance_all(
    x: Array,
    table: Array,
    r: Rates,
    forces: Numbers,
    treated: float,
    step: float,
    before: Array,
    after: Array,
    life_left: Array,
    totals: Array,
) -> None:
    """Advance as many cohorts as `after` has sizes, and add their flows to `totals`."""
    chronic = adult = cirrhosis = cancer = of_acute = of_cirrhosis = of_cancer = lost = 0.0
    for i in range(len(after)):
        flows = advance(x, i, table, r, forces, treated, step)
        people = (before[i] + after[i]) / 2
        chronic += people * flows[0]
        adult += people * flows[1]
        cirrhosis += people * flows[2]
        cancer += people * flows[3]
        of_acute += people * flows[4]
        of_cirrhosis += people * flows[5]
        of_cancer += people * flows[6]
        lost += people * (flows[4] + flows[5] + flows[6]) * life_left[i]
    add(totals, at.FLOWS, (chronic, adult, cirrhosis, cancer))
    add(totals, at.DEATHS_ACUTE, (of_acute, of_cirrhosis, of_cancer, lost))


@compiled()
def _count(x: Array, people: Array, by_age: Array, totals: Array) -> None:
    """Add one sex to the mid-year counts."""
    per_year = len(people) // OLDEST
    for age in range(OLDEST):
        low = age * per_year
        _, _, carriers, alive = weigh(x[low:], people[low : low + per_year], 0.0)
        by_age[0, age] += carriers
        by_age[1, age] += alive
    compensated = decompensated = cancer = eligible = 0.0
    for i in range(len(people)):
        scarred = x[at.COMPENSATED * ROW + i]
        compensated += people[i] * scarred
        decompensated += people[i] * x[at.DECOMPENSATED * ROW + i]
        cancer += people[i] * x[at.CANCER * ROW + i]
        active = x[at.HBEAG_HEPATITIS * ROW + i] + x[at.HEPATITIS * ROW + i] + scarred
        eligible += people[i] * active * (i >= 15 * per_year)
    add(totals, at.STOCKS, (compensated, decompensated, cancer, eligible))


@compiled()
def _vaccinate(x: Array, reached: Array, efficacy: float, per_year: int) -> None:
    for age in range(OLDEST):
        if reached[age] > 0:
            for i in range(age * per_year, (age + 1) * per_year):
                moved = x[at.SUSCEPTIBLE * ROW + i] * reached[age] * efficacy
                x[at.SUSCEPTIBLE * ROW + i] -= moved
                x[at.IMMUNE * ROW + i] += moved


@compiled(inline=True)
def _sources_halfway(job: Job, n: int, per_year: int, r: Rates, middle: Array) -> None:
    """Carry the sources per person on to the middle of step `n`, which makes it second order."""
    now, was, column = job.sums[0], job.sums[1], len(job.risks) - n
    treated = job.coverage[n // per_year, _TREATED]
    sum_sources(job.states, column, job, n, treated * (1 - r.treated_infectiousness), now)
    for band in range(4):
        for k in range(4):
            share = now[band, k] / now[band, 3]
            ahead = max(0.0, 1.5 * share - 0.5 * was[band, k]) if n else share
            middle[band, k] = ahead * now[band, 3]
    # Treatment jumps at the new year, and the next step must not take that for a trend.
    following = job.coverage[(n + (column > 1)) // per_year, _TREATED]
    if following != treated:
        sum_sources(job.states, column, job, n, following * (1 - r.treated_infectiousness), now)
    for band in range(4):
        for k in range(4):
            was[band, k] = now[band, k] / now[band, 3]


@compiled(inline=True)
def _step(job: Job, n: int, per_year: int, child_transmission: float, r: Rates) -> None:
    year, column, step = n // per_year, len(job.risks) - n, 1 / per_year
    x, reach, totals = job.states, job.coverage[year], job.totals[year]
    if n % per_year == per_year // 2:
        for sex in range(2):
            _count(x[sex, column:], job.people[n, sex], job.by_age[year], totals)
            _vaccinate(x[sex, column:], job.catch_up[year], r.series_efficacy, per_year)

    sources = job.sums[2]
    _sources_halfway(job, n, per_year, r, sources)
    small, school, adult = pressures(sources, r)
    forces = (
        child_transmission * small,
        r.school_transmission * school,
        r.adult_transmission * adult,
    )
    positive, negative = sources[3, 0] / sources[3, 3], sources[3, 1] / sources[3, 3]
    risks = risks_at_birth(reach[_BIRTH_DOSE], reach[_ANTIVIRALS], r)
    infected = min(1.0, risks[0] * positive + risks[1] * negative)
    add(job.risks[n], 0, (forces[0], forces[1], forces[2], infected))

    immune = reach[_THREE_DOSES] * r.series_efficacy
    for sex in range(2):
        born, life_left = job.births[n, sex], job.life_left[year, sex]
        before, after, table = job.people[n, sex], job.people[n + 1, sex, 1:], job.tables[sex]
        _advance_all(
            x[sex, column:],
            table,
            r,
            forces,
            reach[_TREATED],
            step,
            before,
            after,
            life_left,
            totals,
        )
        be_born(x[sex, column - 1 :], infected, immune, job.tables[2], r, step)
        died = born * x[sex, at.DEAD * ROW + column - 1]
        add(totals, at.DEATHS_ACUTE, (died, 0.0, 0.0, died * life_left[0]))
        exposed = sources[3, 2] / sources[3, 3]
        add(totals, at.BIRTHS, (born, born * exposed, born * positive, born * infected))
