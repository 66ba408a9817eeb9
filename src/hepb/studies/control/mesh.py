"""The times between which a control runs straight."""

import numpy as np

from hepb.solvers.program import Array
from hepb.studies.control.dynamics import Path
from hepb.studies.control.problem import Problem

MOST_NODES = 1200
# As shares of the whole time: the width of a jump, the least distance between other nodes, and
# how closely a switch is located.
_JUMP = 1e-10
_NEAREST = 1e-6
_SWITCH = 1e-4
_MOST_SWITCHES = 24


def first_mesh(problem: Problem, intervals: int) -> Array:
    """Even, but with two nodes at each break in time, so that a control can jump there."""
    begin, end = problem.system.start_time, problem.section.until
    jump = max(_JUMP * problem.span, 1e-12 * max(abs(begin), abs(end)))
    fixed = np.array([begin, *problem.breaks, end])
    lead_ins = problem.breaks[np.diff(fixed)[:-1] > 2 * jump] - jump
    return joined(np.union1d(fixed, lead_ins), np.linspace(begin, end, intervals + 1))


def joined(nodes: Array, more: Array) -> Array:
    """The nodes, and those of `more` that do not all but repeat one."""
    after = np.clip(np.searchsorted(nodes, more), 1, len(nodes) - 1)
    distance = np.minimum(more - nodes[after - 1], nodes[after] - more)
    return np.union1d(nodes, more[distance > _NEAREST * (nodes[-1] - nodes[0])])


def levels(problem: Problem, controls: Array) -> Array:
    """-1 where a control is at its lower bound, 1 at its upper, and 0 between."""
    low, high = problem.bounds
    near = 1e-6 * np.minimum(high - low, np.abs(controls).max(axis=0))
    return (controls >= high - near).astype(int) - (controls <= low + near)


def blurred_switches(problem: Problem, path: Path) -> Array:
    """The intervals that are too wide to say when a control meets or leaves a bound."""
    changes = np.diff(levels(problem, path.controls), axis=0) != 0
    changes = changes[:, changes.sum(axis=0) <= _MOST_SWITCHES].any(axis=1)
    return changes & (np.diff(path.t) > _SWITCH * problem.span)


def refined(problem: Problem, path: Path, gaps: Array, enough: float) -> Array:
    """Split the intervals that hold most of the gap, if it is over `enough`, and the switches."""
    t, widths = path.t, np.diff(path.t)
    pieces = np.ones(len(widths), int)
    if enough < gaps.sum() < np.inf:
        order = np.argsort(-gaps)
        count = 1 + np.searchsorted(np.cumsum(gaps[order]), 0.95 * gaps.sum())
        pieces[order[: min(count, max(0, MOST_NODES - len(t)) // 2)]] = 2
        pieces[(pieces > 1) & (gaps > gaps.sum() / 20)] = 4
    blurred = blurred_switches(problem, path)
    if len(t) < MOST_NODES:
        beside = (np.convolve(blurred, [1, 1, 1], "same") > 0) & (widths > _SWITCH * problem.span)
        pieces[beside] = np.maximum(pieces[beside], 2)
        pieces[blurred] = 4
    inner = [t[k] + widths[k] * np.arange(1, count) / count for k, count in enumerate(pieces)]
    return joined(t, np.concatenate(inner))
