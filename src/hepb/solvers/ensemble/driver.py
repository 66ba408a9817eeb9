"""Keeps the lanes full: starts runs, stops at breaks, collects outputs and notices trouble.

Numba compiles this once, for every model and both methods.
"""

import math
from collections import namedtuple
from typing import Any

from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.primitives import call, doubles, integers, lowest_bit, native

_CHECK_EVERY = 200
_MOST_STEPS = 200_000

Job = namedtuple(
    "Job",
    "table lanes n first_knot knots first_output outputs prepare restart step observe patience "
    "times count rows drawn draws runs breaks break_count break_stride values report slots",
)
# For each lane, `slots` holds its run, the next of the times, and the steps since the last break.
_RUN, _TIME, _STEPS = range(3)


def entry(a: Any) -> int:
    """`a` holds the fields of a Job. `times` is the start, then `count` times, then infinity."""
    job = Job(
        doubles(a[0]), a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11],
        doubles(a[12]), a[13], integers(a[14]), a[15], doubles(a[16]), a[17],
        doubles(a[18]), a[19], a[20], doubles(a[21]), doubles(a[22]), integers(a[23]),
    )  # fmt: skip
    everyone = (1 << job.lanes) - 1
    active, started = 0, 0
    while active or started < job.runs:
        fresh, due, flagged = 0, 0, 0
        while started < job.runs and active | fresh != everyone:
            lane = lowest_bit(~(active | fresh))
            fresh |= _load(job, lane, started) << lane
            started += 1
        if fresh:
            call(job.prepare, job.table)
            flagged = _start(job, fresh)
            active |= flagged
            due = flagged
        elif active:
            found = call(job.step, job.table)
            due, flagged = found & active, (found >> 32) & active
        _collect(job, due, fresh)
        if flagged:
            active &= ~_attend(job, flagged)
    return 0


@native
def _cell(job: Any, block: int, state: int, lane: int) -> int:
    return (at.HEAD + block * job.n + state) * job.lanes + lane


@native
def _load(job: Any, lane: int, run: int) -> int:
    """Put a run's draws in a lane. Returns 0 if they are unusable."""
    for column in range(at.REPORT):
        job.report[run * at.REPORT + column] = 0.0
    for column in range(job.drawn):
        value = job.draws[run * job.drawn + column]
        if not math.isfinite(value):
            job.report[run * at.REPORT + at.STATUS] = at.BAD_DRAW
            return 0
        job.table[job.rows[column] * job.lanes + lane] = value
    job.slots[3 * lane + _RUN] = run
    job.slots[3 * lane + _TIME] = 1
    return 1


@native
def _start(job: Any, lanes: int) -> int:
    """Put these lanes at their start, as if at a break. Returns those that have one."""
    table, width, ready = job.table, job.lanes, 0
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        largest, status = 0.0, at.DONE
        for i in range(job.n):
            y = table[_cell(job, at.FRESH, i, lane)]
            table[_cell(job, at.Y, i, lane)] = table[_cell(job, at.LOWEST, i, lane)] = y
            largest = max(largest, abs(y))
            if not math.isfinite(y):
                status = at.BAD_START
        if table[at.ORDERED * width + lane] != 1:
            status = at.BAD_KNOTS
        table[at.T * width + lane] = table[at.STOP * width + lane] = job.times[0]
        table[at.NEXT * width + lane] = job.times[1]
        table[at.H * width + lane] = 0.0
        table[at.COUNTDOWN * width + lane] = _CHECK_EVERY
        table[at.SLACK * width + lane] = 1e-9 * largest + 100 * table[at.ATOL * width + lane]
        job.report[job.slots[3 * lane + _RUN] * at.REPORT + at.STATUS] = status
        ready |= (status == at.DONE) << lane
    return ready


@native
def _collect(job: Any, due: int, fresh: int) -> None:
    """Write the outputs at every time that these lanes have passed."""
    table, width = job.table, job.lanes
    if fresh and job.times[1] > job.times[0]:
        return
    while due:
        call(job.observe, table)
        lanes = due
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            time = job.slots[3 * lane + _TIME]
            first = (job.slots[3 * lane + _RUN] * job.count + time - 1) * job.outputs
            source = job.first_output * width + lane
            for i in range(job.outputs):
                job.values[first + i] = table[source + i * width]
            job.slots[3 * lane + _TIME] = time + 1
            table[at.NEXT * width + lane] = wanted = job.times[time + 1]
            due ^= (wanted > table[at.T * width + lane]) << lane


@native
def _attend(job: Any, lanes: int) -> int:
    """Deal with lanes that are at a break, due for a check, or stuck. Returns those that ended."""
    table, width = job.table, job.lanes
    ended, crossing = 0, 0
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        t, status = table[at.T * width + lane], at.DONE
        if t < table[at.STOP * width + lane]:
            status = _diagnose(job, lane)
        elif t < job.times[job.count]:
            _enter_stretch(job, lane)
            crossing |= 1 << lane
        if status != at.DONE or t >= job.times[job.count]:
            _end(job, lane, status)
            ended |= 1 << lane
    if crossing:
        call(job.restart, table)
    while crossing:
        lane = lowest_bit(crossing)
        crossing &= crossing - 1
        if not _resume(job, lane):
            _end(job, lane, at.NO_RATE)
            ended |= 1 << lane
    return ended


@native
def _enter_stretch(job: Any, lane: int) -> None:
    table, width = job.table, job.lanes
    t, stop = table[at.T * width + lane], job.times[job.count]
    # Breaks closer together than rounding are one break.
    after = t + 1e-14 * abs(t)
    for i in range(job.knots):
        knot = table[(job.first_knot + i) * width + lane]
        if after < knot < stop:
            stop = knot
    first = job.slots[3 * lane + _RUN] * job.break_stride
    for i in range(first, first + job.break_count):
        if after < job.breaks[i] < stop:
            stop = job.breaks[i]
    margin = min(2e-14 * max(abs(t), abs(stop)), (stop - t) / 4)
    table[at.STOP * width + lane] = stop
    table[at.LOW * width + lane] = t + margin
    table[at.HIGH * width + lane] = stop - margin
    table[at.MEMORY * width + lane] = -26.0
    job.slots[3 * lane + _STEPS] = 0


@native
def _resume(job: Any, lane: int) -> bool:
    """Take up the rates after a break, and choose a run's first step."""
    table, width = job.table, job.lanes
    size, speed, finite = table[at.ATOL * width + lane], 0.0, True
    for i in range(job.n):
        table[_cell(job, at.F, i, lane)] = rate = table[_cell(job, at.FRESH, i, lane)]
        size, speed = max(size, abs(table[_cell(job, at.Y, i, lane)])), max(speed, abs(rate))
        finite &= math.isfinite(rate)
    if table[at.H * width + lane] == 0:
        span = job.times[job.count] - job.times[0]
        h = max(0.01 * min(size / speed, span), 1e-12 * abs(job.times[0]))
        table[at.H * width + lane] = min(h, table[at.LONGEST * width + lane])
    return finite


@native
def _diagnose(job: Any, lane: int) -> int:
    """Why a run cannot go on with this method, or DONE if it can."""
    table, width = job.table, job.lanes
    t, h = table[at.T * width + lane], table[at.H * width + lane]
    size, apart, change = 0.0, 0.0, 0.0
    for i in range(job.n):
        y = table[_cell(job, at.Y, i, lane)]
        size = max(size, abs(y))
        apart += abs(y - table[_cell(job, at.NEAR_Y, i, lane)])
        change += abs(table[_cell(job, at.F, i, lane)] - table[_cell(job, at.NEAR_F, i, lane)])
    hopeless = at.STIFF if job.patience else at.STALLED
    if table[at.COUNTDOWN * width + lane] > 0 or not table[at.ERROR * width + lane] <= 1:
        if size > 1e15 * table[at.SLACK * width + lane]:
            return at.BLOWN_UP
        return hopeless if math.isfinite(table[at.ERROR * width + lane]) else at.NO_RATE
    steps = _CHECK_EVERY - table[at.COUNTDOWN * width + lane]
    job.report[job.slots[3 * lane + _RUN] * at.REPORT + at.STEPS] += steps
    table[at.COUNTDOWN * width + lane] = _CHECK_EVERY
    job.slots[3 * lane + _STEPS] += _CHECK_EVERY
    if job.slots[3 * lane + _STEPS] > _MOST_STEPS:
        return hopeless
    # change/apart estimates the fastest rate. Stability, not accuracy, holds the step near its
    # inverse; that matters if many such steps remain.
    slow = job.patience > 0 and job.times[job.count] - t > job.patience * h
    return at.STIFF if slow and h * change > apart else at.DONE


@native
def _end(job: Any, lane: int, status: int) -> None:
    table, width = job.table, job.lanes
    first = job.slots[3 * lane + _RUN] * at.REPORT
    job.report[first + at.STATUS] = status
    job.report[first + at.WHEN] = table[at.T * width + lane]
    job.report[first + at.STEPS] += _CHECK_EVERY - table[at.COUNTDOWN * width + lane]
    for i in range(job.n - 1, -1, -1):
        lowest = table[_cell(job, at.LOWEST, i, lane)]
        if lowest < -table[at.SLACK * width + lane]:
            job.report[first + at.NEGATIVE] = i + 1
