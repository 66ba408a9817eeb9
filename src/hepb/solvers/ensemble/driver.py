"""Keeps the lanes full: starts runs, stops at breaks, collects outputs and notices trouble.

Numba compiles this once, for every model and both methods.
"""

import math
from collections import namedtuple
from typing import Any

from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.primitives import call, doubles, integers, lowest_bit, native

_CHECK_EVERY = 16
_MOST_STEPS = 200_000

Job = namedtuple(
    "Job",
    "table lanes n first_knot knots first_output outputs prepare restart step observe patience "
    "times count rows drawn draws runs breaks break_count break_stride values report states slots",
)
# For each lane, `slots` holds its run, the next of the times, and the steps since the last break.
_RUN, _TIME, _STEPS = range(3)


def entry(a: Any) -> int:
    """`a` holds the fields of a Job. `times` is the start, then `count` times, then infinity.

    `patience` is 0 for the stiff method, which takes up the runs that the explicit one left.
    """
    job = Job(
        doubles(a[0]), a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11],
        doubles(a[12]), a[13], integers(a[14]), a[15], doubles(a[16]), a[17],
        doubles(a[18]), a[19], a[20], doubles(a[21]), doubles(a[22]), doubles(a[23]),
        integers(a[24]),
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
            due = flagged if job.patience and job.times[1] == job.times[0] else 0
        elif active:
            found = call(job.step, job.table)
            due, flagged = found & active, (found >> 32) & active
        _collect(job, due)
        if flagged:
            active &= ~_attend(job, flagged)
    return 0


@native
def _cell(job: Any, block: int, state: int, lane: int) -> int:
    return (at.HEAD + block * job.n + state) * job.lanes + lane


@native
def _entry(job: Any, lane: int, column: int) -> int:
    """Where the report on a lane's run has this column."""
    return job.slots[3 * lane + _RUN] * at.REPORT + column


@native
def _load(job: Any, lane: int, run: int) -> int:
    """Put a run's draws in a lane. Returns 0 if the run is not for this method, or unusable."""
    job.slots[3 * lane + _RUN] = run
    if job.patience:
        for column in range(at.REPORT):
            job.report[_entry(job, lane, column)] = 0.0
        job.report[_entry(job, lane, at.WHEN)] = job.times[0]
        job.report[_entry(job, lane, at.PLACE)] = 1
    elif job.report[_entry(job, lane, at.STATUS)] != at.STIFF:
        return 0
    for column in range(job.drawn):
        value = job.draws[run * job.drawn + column]
        if not math.isfinite(value):
            job.report[_entry(job, lane, at.STATUS)] = at.BAD_DRAW
            return 0
        job.table[job.rows[column] * job.lanes + lane] = value
    return 1


@native
def _start(job: Any, lanes: int) -> int:
    """Put these lanes where their runs begin, as if at a break. Returns those that can begin."""
    table, width, ready = job.table, job.lanes, 0
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        largest, status = 0.0, at.DONE
        for i in range(job.n):
            y = table[_cell(job, at.FRESH, i, lane)]
            largest = max(largest, abs(y))
            if not math.isfinite(y):
                status = at.BAD_START
            if not job.patience:
                y = job.states[job.slots[3 * lane + _RUN] * job.n + i]
            table[_cell(job, at.Y, i, lane)] = y
        if table[at.ORDERED * width + lane] != 1:
            status = at.BAD_KNOTS
        t = job.report[_entry(job, lane, at.WHEN)]
        job.slots[3 * lane + _TIME] = time = int(job.report[_entry(job, lane, at.PLACE)])
        table[at.T * width + lane] = table[at.STOP * width + lane] = t
        table[at.NEXT * width + lane] = job.times[time]
        table[at.H * width + lane] = job.report[_entry(job, lane, at.STRIDE)]
        table[at.COUNTDOWN * width + lane] = _CHECK_EVERY
        table[at.SLACK * width + lane] = slack = (
            1e-9 * largest + 100 * table[at.ATOL * width + lane]
        )
        table[at.FLOOR * width + lane] = -slack
        job.report[_entry(job, lane, at.STATUS)] = status
        ready |= (status == at.DONE) << lane
    return ready


@native
def _collect(job: Any, due: int) -> None:
    """Write the outputs at every time that these lanes have passed."""
    table, width = job.table, job.lanes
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
        _note_negative(job, lane)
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
    h = table[at.H * width + lane]
    if h == 0:
        h = min(0.01 * size / speed, 0.01 * (job.times[job.count] - job.times[0]))
    h = max(h, 1e-12 * abs(table[at.T * width + lane]))
    table[at.H * width + lane] = min(h, table[at.LONGEST * width + lane])
    return finite


@native
def _note_negative(job: Any, lane: int) -> None:
    for i in range(job.n):
        if job.table[_cell(job, at.Y, i, lane)] < job.table[at.FLOOR * job.lanes + lane]:
            job.table[at.FLOOR * job.lanes + lane] = -math.inf
            if not job.report[_entry(job, lane, at.NEGATIVE)]:
                job.report[_entry(job, lane, at.NEGATIVE)] = i + 1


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
    steps = _CHECK_EVERY - int(table[at.COUNTDOWN * width + lane])
    table[at.COUNTDOWN * width + lane] = _CHECK_EVERY
    job.report[_entry(job, lane, at.STEPS)] += steps
    job.slots[3 * lane + _STEPS] += steps
    stuck = h < 2e-15 * abs(t) + 2 * table[at.SHORTEST * width + lane]
    if stuck or job.slots[3 * lane + _STEPS] > _MOST_STEPS:
        if size > 1e15 * table[at.SLACK * width + lane]:
            return at.BLOWN_UP
        if not math.isfinite(table[at.ERROR * width + lane]):
            return at.NO_RATE
        return at.STIFF if job.patience else at.STALLED
    # change/apart estimates the fastest rate. When the step is near its inverse, stability limits
    # the step and accuracy does not; that matters if many such steps remain.
    left = job.times[job.count] - t
    held = h * change > (0.5 if left > 100 * job.patience * h else 2.0) * apart
    return at.STIFF if job.patience and held and left > job.patience * h else at.DONE


@native
def _end(job: Any, lane: int, status: int) -> None:
    table, width = job.table, job.lanes
    job.report[_entry(job, lane, at.STATUS)] = status
    job.report[_entry(job, lane, at.WHEN)] = table[at.T * width + lane]
    job.report[_entry(job, lane, at.STEPS)] += _CHECK_EVERY - table[at.COUNTDOWN * width + lane]
    job.report[_entry(job, lane, at.STRIDE)] = table[at.H * width + lane]
    job.report[_entry(job, lane, at.PLACE)] = job.slots[3 * lane + _TIME]
    for i in range(job.n):
        job.states[job.slots[3 * lane + _RUN] * job.n + i] = table[_cell(job, at.Y, i, lane)]
