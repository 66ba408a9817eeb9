"""Gillespie's direct method, and tau-leaping. Numba compiles this once, for every model.

Time is cut at `edges`: the start, each output time and each break. Between two edges, rates are
those of the middle. A call pauses after a fixed amount of work, and the next goes on from there.
"""

import math
from collections import namedtuple
from typing import Any

from numpy import uint64

from hepb.solvers.ensemble.primitives import call, doubles, integers, native, words
from hepb.solvers.stochastic import layout as at
from hepb.solvers.stochastic.randomness import poisson, scrambled, uniform

_WORK_IN_A_CALL = 10_000_000
# An event that can happen fewer times than this before it empties a compartment is not leapt over.
_CRITICAL = 10

# Event j changes state[k] by change[k], for k from first[j] up to first[j + 1]. `x` is the state in
# people; the first `n` of its `size` entries are compartments, and the rest are `cumulative`s.
Job = namedtuple(
    "Job",
    "table compute observe n size events outputs edge_count count runs first_run seed "
    "clock y raw out x start trial gain loss rates leaps change infected into edges times numbers "
    "values report first state notes memory random",
)


def entry(a: Any) -> int:
    job = Job(
        doubles(a[0]), a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11],
        doubles(a[12]), doubles(a[13]), doubles(a[14]), doubles(a[15]), doubles(a[16]),
        doubles(a[17]), doubles(a[18]), doubles(a[19]), doubles(a[20]), doubles(a[21]),
        doubles(a[22]), doubles(a[23]), doubles(a[24]), doubles(a[25]), doubles(a[26]),
        doubles(a[27]), doubles(a[28]), doubles(a[29]), doubles(a[30]),
        integers(a[31]), integers(a[32]), integers(a[33]), integers(a[34]),
        words(a[34] + 8 * at.RANDOM),
    )  # fmt: skip
    memory = job.memory
    for _ in range(1 + _WORK_IN_A_CALL // (job.events + job.size + 5)):
        if memory[at.RUN] == job.runs:
            return at.FINISHED
        if not memory[at.BEGUN]:
            _begin(job)
        if job.numbers[at.NOW] >= job.edges[memory[at.EDGE]]:
            _pass_edge(job)
            continue
        status = _advance(job)
        if status:
            return status
    return at.PAUSED


@native
def _begin(job: Any) -> None:
    memory, first = job.memory, job.memory[at.RUN] * at.REPORT
    memory[at.EDGE] = memory[at.TIME] = memory[at.STEPS] = 0
    memory[at.BEGUN] = 1
    # A run's random numbers depend on the seed and on its own number, and on nothing else.
    job.random[0] = scrambled(uint64(job.seed) + scrambled(uint64(job.first_run + memory[at.RUN])))
    job.numbers[at.NOW] = job.edges[0]
    for i in range(job.size):
        job.x[i] = job.start[i]
    job.report[first + at.FREE_SINCE] = math.nan
    job.report[first + at.INFECTIONS] = job.report[first + at.RETURNED] = 0.0
    _watch(job)


@native
def _show(job: Any, x: Any, t: float) -> None:
    """Give the model's functions a state, in the model's own units."""
    job.clock[0], scale = t, job.numbers[at.SCALE]
    for i in range(job.size):
        job.y[i] = x[i] if scale == 1 else x[i] / scale


@native
def _pass_edge(job: Any) -> None:
    memory, t = job.memory, job.numbers[at.NOW]
    if t == job.times[memory[at.TIME]]:
        _show(job, job.x, t)
        call(job.observe, job.table)
        first = (memory[at.RUN] * job.count + memory[at.TIME]) * (job.n + job.outputs)
        for i in range(job.n):
            job.values[first + i] = job.x[i]
        for i in range(job.outputs):
            job.values[first + job.n + i] = job.out[i]
        memory[at.TIME] += 1
    memory[at.EDGE] += 1
    if memory[at.EDGE] == job.edge_count:
        memory[at.RUN] += 1
        memory[at.BEGUN] = 0


@native
def _watch(job: Any) -> None:
    """Note when the infection goes, and when it comes back."""
    first, sick = job.memory[at.RUN] * at.REPORT, 0.0
    for i in range(job.n):
        sick += job.infected[i] * job.x[i]
    was_free = not math.isnan(job.report[first + at.FREE_SINCE])
    if sick == 0 and not was_free:
        job.report[first + at.FREE_SINCE] = job.numbers[at.NOW]
    elif sick > 0 and was_free:
        job.report[first + at.FREE_SINCE] = math.nan
        job.report[first + at.RETURNED] = 1.0


@native
def _possible(job: Any, j: int, times: float) -> bool:
    """Whether there are enough people for an event to happen so often; backwards if negative."""
    enough = True
    for k in range(job.first[j], job.first[j + 1]):
        enough &= job.x[job.state[k]] + times * job.change[k] >= 0
    return enough


@native
def _note(job: Any, j: int, last: int, total: int) -> None:
    if job.notes[j * at.NOTES + last] != job.memory[at.RUN] + 1:
        job.notes[j * at.NOTES + last] = job.memory[at.RUN] + 1
        job.notes[j * at.NOTES + total] += 1


@native
def _total_rate(job: Any) -> float:
    """Fill `rates`. A negative one runs its event backwards; one with nobody to move is zero."""
    total = 0.0
    for j in range(job.events):
        rate = job.raw[j] * job.numbers[at.SCALE]
        if rate != 0 and not _possible(job, j, -1.0 if rate < 0 else 1.0):
            # 0/0 out of an empty compartment is no surprise.
            if not math.isnan(rate):
                _note(job, j, at.LAST_BLOCKED, at.BLOCKED)
            rate = 0.0
        elif rate < 0:
            _note(job, j, at.LAST_REVERSED, at.REVERSED)
        if not math.isfinite(rate):
            job.memory[at.CULPRIT] = j
        job.rates[j] = rate
        total += abs(rate)
    return total


@native
def _advance(job: Any) -> int:
    """One event, one leap, or nothing until the next edge."""
    memory, t = job.memory, job.numbers[at.NOW]
    end = job.edges[memory[at.EDGE]]
    middle = (job.edges[memory[at.EDGE] - 1] + end) / 2
    _show(job, job.x, middle)
    call(job.compute, job.table)
    total = _total_rate(job)
    if not math.isfinite(total):
        return at.NO_RATE
    memory[at.STEPS] += 1
    if memory[at.STEPS] > at.MOST_STEPS:
        return at.TOO_MANY_STEPS
    tau, rare = 0.0, total
    if job.numbers[at.EPSILON] > 0 and total > 0:
        tau = _leap_length(job)
        if tau * total < _CRITICAL:
            tau = 0.0
        else:
            rare = _set_aside(job)
    wait = -math.log(uniform(job.random)) / rare
    length, infections = min(wait, end - t), 0.0
    if tau > 0:
        length = min(length, tau)
        while not _leap(job, length, middle):
            length /= 2
        for i in range(job.n):
            job.x[i] = job.trial[i]
            if job.x[i] > 2.0**53:
                return at.TOO_MANY_PEOPLE
        infections = job.gain[0]
    for i in range(job.n, job.size):
        job.x[i] += length * job.raw[job.events + i - job.n] * job.numbers[at.SCALE]
    if length == wait:
        infections += _fire_one(job, rare)
    job.numbers[at.NOW] = end if length == end - t else min(t + length, end)
    job.report[memory[at.RUN] * at.REPORT + at.INFECTIONS] += infections
    _watch(job)
    return 0


@native
def _fire_one(job: Any, total: float) -> float:
    """Choose an event by its rate, and apply it. Returns the number that it infects."""
    left, chosen = uniform(job.random) * total, 0
    for j in range(job.events):
        if job.rates[j] != 0:
            chosen = j
            left -= abs(job.rates[j])
            if left < 0:
                break
    sign = math.copysign(1.0, job.rates[chosen])
    if not _possible(job, chosen, sign):
        return 0.0
    for k in range(job.first[chosen], job.first[chosen + 1]):
        job.x[job.state[k]] += sign * job.change[k]
    return max(0.0, sign * job.into[chosen])


@native
def _leap_length(job: Any) -> float:
    """The time in which no compartment gains or loses over the share EPSILON, or one person."""
    for i in range(job.n):
        job.gain[i] = job.loss[i] = 0.0
    for j in range(job.events):
        if _possible(job, j, math.copysign(_CRITICAL, job.rates[j])):
            for k in range(job.first[j], job.first[j + 1]):
                flow = job.rates[j] * job.change[k]
                job.gain[job.state[k]] += max(flow, 0.0)
                job.loss[job.state[k]] += max(-flow, 0.0)
    tau = math.inf
    for i in range(job.n):
        allowed = max(job.numbers[at.EPSILON] * job.x[i], 1.0)
        tau = min(tau, allowed / max(job.gain[i], job.loss[i]))
    return tau


@native
def _set_aside(job: Any) -> float:
    """Move the frequent events from `rates` to `leaps`. Returns the total rate of the rest."""
    rare = 0.0
    for j in range(job.events):
        job.leaps[j] = 0.0
        if _possible(job, j, math.copysign(_CRITICAL, job.rates[j])):
            job.leaps[j], job.rates[j] = job.rates[j], 0.0
        rare += abs(job.rates[j])
    return rare


@native
def _leap(job: Any, tau: float, t: float) -> bool:
    """Put the state after a leap in `trial`, and its infections in `gain[0]`. False if impossible.

    Rates are those at the leap's expected midpoint, which removes most of its bias.
    """
    for i in range(job.size):
        job.trial[i] = job.x[i]
    for j in range(job.events):
        for k in range(job.first[j], job.first[j + 1]):
            job.trial[job.state[k]] += tau / 2 * job.leaps[j] * job.change[k]
    _show(job, job.trial, t)
    call(job.compute, job.table)
    for i in range(job.n):
        job.trial[i] = job.x[i]
    job.gain[0] = 0.0
    for j in range(job.events):
        if job.leaps[j] != 0:
            rate = job.raw[j] * job.numbers[at.SCALE]
            if not math.isfinite(rate):
                rate = job.leaps[j]
            count = math.copysign(poisson(job.random, min(abs(rate) * tau, 1e17)), rate)
            job.gain[0] += max(0.0, count * job.into[j])
            for k in range(job.first[j], job.first[j + 1]):
                job.trial[job.state[k]] += count * job.change[k]
    possible = True
    for i in range(job.n):
        possible &= job.trial[i] >= 0
    return possible
