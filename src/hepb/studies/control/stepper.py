"""The states forward in time by adaptive Runge-Kutta steps, and their exact adjoint backward.

The backward pass transposes the very steps that the forward pass took (Hager 2000), so the
gradient belongs to the computed objective. Numba compiles this once, for every model.
"""

import math
from collections import namedtuple
from typing import Any

from hepb.solvers.ensemble.primitives import call, doubles, native
from hepb.studies.control.layout import ATOL, LONGEST, NO_RATE, REACHED, RTOL, TOO_MANY

# The table holds the time, m controls, n inputs, n weights, n outputs and m outputs more.
# `scheme` holds a row for each stage's weights, then for the times and for the error.
# `stages` is no constant, as loops that are unrolled take LLVM many times longer to compile.
# A row of `steps` holds its time, its length, its interval and the n states before it.
Job = namedtuple(
    "Job",
    "table rates pullback n m scheme settings work nodes count controls states steps room "
    "adjoints gradient stages",
)


def entry(a: Any) -> int:
    """`a` holds the number of steps to go back over, or 0 to go forward; and then a Job."""
    job = Job(
        doubles(a[1]), a[2], a[3], a[4], a[5], doubles(a[6]), doubles(a[7]), doubles(a[8]),
        doubles(a[9]), a[10], doubles(a[11]), doubles(a[12]), doubles(a[13]), a[14],
        doubles(a[15]), doubles(a[16]), a[17],
    )  # fmt: skip
    return _backward(job, a[0]) if a[0] else _forward(job)


@native
def _set_time(job: Any, interval: int, t: float) -> float:
    """Put the time and its controls in the table. Returns the share of the interval gone."""
    begin, end = job.nodes[interval], job.nodes[interval + 1]
    share = min(max((t - begin) / (end - begin), 0.0), 1.0)
    # At either end of an interval, the rates are those of its inside.
    margin = min(2e-15 * max(abs(begin), abs(end)), (end - begin) / 4)
    job.table[0] = min(max(t, begin + margin), end - margin)
    for j in range(job.m):
        first = job.controls[interval * job.m + j]
        job.table[1 + j] = first + share * (job.controls[(interval + 1) * job.m + j] - first)
    return share


@native
def _set_stage(job: Any, row: int, stage: int) -> float:
    """Put a stage's time and states in the table."""
    t, h, n = job.steps[row], job.steps[row + 1], job.n
    inputs = 1 + job.m
    for i in range(n):
        job.table[inputs + i] = job.steps[row + 3 + i]
    for earlier in range(stage):
        weight = h * job.scheme[stage * job.stages + earlier]
        for i in range(n):
            job.table[inputs + i] += weight * job.work[earlier * n + i]
    return _set_time(
        job, int(job.steps[row + 2]), t + h * job.scheme[job.stages * job.stages + stage]
    )


@native
def _slopes(job: Any, row: int, stages: int) -> None:
    for stage in range(stages):
        _set_stage(job, row, stage)
        call(job.rates, job.table)
        for i in range(job.n):
            job.work[stage * job.n + i] = job.table[1 + job.m + 2 * job.n + i]


@native
def _error(job: Any, row: int) -> float:
    """Of the step just tried, whose end is in the table, as a share of what is allowed."""
    worst = 0.0
    for i in range(job.n):
        error = 0.0
        for stage in range(job.stages):
            error += job.scheme[(job.stages + 1) * job.stages + stage] * job.work[stage * job.n + i]
        size = max(abs(job.steps[row + 3 + i]), abs(job.table[1 + job.m + i]))
        allowed = job.settings[ATOL + i] + job.settings[RTOL] * size
        share = abs(job.steps[row + 1] * error) / allowed
        if not (math.isfinite(share) and size < 1e150):
            return 1e10
        worst = max(worst, share)
    return worst


@native
def _forward(job: Any) -> int:
    """Fill `states` at every node from the first. Returns the number of steps, or a fault."""
    n, width, taken = job.n, job.n + 3, 0
    h = job.settings[LONGEST]
    for i in range(n):
        job.steps[3 + i] = job.states[i]
    for interval in range(job.count - 1):
        t, end = job.nodes[interval], job.nodes[interval + 1]
        while t < end:
            row, pieces = taken * width, math.ceil((end - t) / h)
            length = (end - t) / pieces
            job.steps[row], job.steps[row + 1], job.steps[row + 2] = t, length, interval
            job.settings[REACHED] = t
            _slopes(job, row, job.stages)
            error = _error(job, row)
            proposal = length * min(5.0, max(0.1, 0.85 * (error + 1e-12) ** -0.2))
            # A step that a node cut short says little about the next.
            h = max(h, proposal) if proposal > length else proposal
            h = min(h, job.settings[LONGEST])
            if error <= 1:
                t, taken = end if pieces == 1 else t + length, taken + 1
                if taken >= job.room:
                    return TOO_MANY
                for i in range(n):
                    job.steps[row + width + 3 + i] = job.table[1 + job.m + i]
            if h < 1e-15 * max(abs(t), end - t):
                return NO_RATE
        for i in range(n):
            job.states[(interval + 1) * n + i] = job.steps[taken * width + 3 + i]
    return taken


@native
def _backward(job: Any, taken: int) -> int:
    """Fill `adjoints` at every node from the last, and add to `gradient`."""
    n, m, last = job.n, job.m, job.stages - 1
    weights, outputs = 1 + m + n, 1 + m + 2 * n
    pulled, adjoint = job.stages * n, 2 * job.stages * n
    for i in range(n):
        job.work[adjoint + i] = job.adjoints[(job.count - 1) * n + i]
    for step in range(taken - 1, -1, -1):
        row = step * (n + 3)
        h, interval = job.steps[row + 1], int(job.steps[row + 2])
        _slopes(job, row, last - 1)
        for stage in range(last - 1, -1, -1):
            share = _set_stage(job, row, stage)
            weight = h * job.scheme[last * job.stages + stage]
            for i in range(n):
                job.table[weights + i] = weight * job.work[adjoint + i]
            for later in range(stage + 1, last):
                weight = h * job.scheme[later * job.stages + stage]
                for i in range(n):
                    job.table[weights + i] += weight * job.work[pulled + later * n + i]
            call(job.pullback, job.table)
            for i in range(n):
                job.work[pulled + stage * n + i] = job.table[outputs + i]
            for j in range(m):
                job.gradient[interval * m + j] += (1 - share) * job.table[outputs + n + j]
                job.gradient[(interval + 1) * m + j] += share * job.table[outputs + n + j]
        for i in range(n):
            for stage in range(last):
                job.work[adjoint + i] += job.work[pulled + stage * n + i]
            job.adjoints[interval * n + i] = job.work[adjoint + i]
    return taken
