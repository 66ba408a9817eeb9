"""A model's random process, ready to run any stretch of its runs."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from hepb.model.errors import ComputationError
from hepb.model.expr import Expr, Name, Op, is_op, walk
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.solvers.breaks import break_times, timing_of
from hepb.solvers.chunks import stop_if_cancelled
from hepb.solvers.ensemble import layout as rows
from hepb.solvers.ensemble.kernel import Kernel, Structure, store_all
from hepb.solvers.ensemble.machine import Library, compiled, compiled_driver
from hepb.solvers.ensemble.vectors import Function, module_text
from hepb.solvers.program import Array
from hepb.solvers.stochastic import layout as at
from hepb.solvers.stochastic.events import Event

# Rates that change smoothly in time are held for this many even stretches.
STRETCHES = 10_000


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` is (run, time, output). `reversed` and `blocked` count runs, for each event."""

    values: Array
    report: Array
    reversed: Array
    blocked: Array


@dataclass(frozen=True, eq=False)
class Process:
    """`start` is in people, of whom there are `scale` to a unit. `epsilon` is 0 for exact runs."""

    events: tuple[Event, ...]
    structure: Structure
    compartments: int
    parameters: Array
    infected: Array
    start: Array
    scale: float
    epsilon: float
    times: Array
    edges: Array
    smooth: bool
    key: int

    def run(self, first: int, count: int) -> Paths:
        kernel, library = _compile(self.structure)
        n, size, events = self.compartments, kernel.n, len(self.events)
        table = np.zeros(kernel.first_scratch + len(kernel.rates))
        table[kernel.first_parameter :][: len(self.parameters)] = self.parameters
        address = table.ctypes.data
        ctypes.CFUNCTYPE(None, ctypes.c_void_p)(library.address("prepare"))(address)
        starts, state, change, into = self._changes()
        numbers = np.array([self.scale, self.epsilon, 0.0])
        values = np.empty((count, len(self.times), n + len(kernel.outputs)))
        report = np.empty((count, at.REPORT))
        notes, memory = np.zeros((events, at.NOTES), np.int64), np.zeros(at.MEMORY, np.int64)
        places = (rows.CLOCK, kernel.block(rows.Y), kernel.first_scratch, kernel.first_output)
        arrays = [
            *(np.zeros(size), self.start, *np.zeros((3, size)), *np.zeros((2, events))),
            *(change, self.infected, into, self.edges, self.times, numbers, values, report),
            *(starts, state, notes, memory),
        ]
        job = [
            *(address, library.address("compute"), library.address("observe")),
            *(n, size, events, len(kernel.outputs), len(self.edges), len(self.times)),
            *(count, first, self.key, *(address + 8 * row for row in places)),
            *(array.ctypes.data for array in arrays),
        ]
        fields = np.array(job, np.int64)
        while (status := _driver()(fields.ctypes.data)) == at.PAUSED:
            stop_if_cancelled()
        if status != at.FINISHED:
            raise self._failure(status, first + memory[at.RUN], numbers[at.NOW], memory[at.CULPRIT])
        return Paths(values, report, notes[:, at.REVERSED], notes[:, at.BLOCKED])

    def _changes(self) -> tuple[Array, Array, Array, Array]:
        """The events as a sparse matrix, and how many people each adds to the infected."""
        position = {state: i for i, state in enumerate(self.structure.states)}
        changes = [event.changes for event in self.events]
        return (
            np.cumsum([0, *map(len, changes)], dtype=np.int64),
            np.array([position[state] for own in changes for state in own], np.int64),
            np.array([n for own in changes for n in own.values()], float),
            np.array([sum(n * self.infected[position[s]] for s, n in c.items()) for c in changes]),
        )

    def _failure(self, status: int, run: int, t: float, culprit: int) -> ComputationError:
        """Leaving such a run out would bias the rest, so it stops them all."""
        where = f"in run {run} at t = {t:.6g}"
        if status == at.NO_RATE:
            event = self.events[culprit]
            return ComputationError(
                f"the rate of {event}, `{to_text(event.rate)[:80]}`, has no value {where}",
                "A compartment can reach exactly 0 by chance. Guard it: if(N > 0, S I/N, 0).",
            )
        if status == at.TOO_MANY_PEOPLE:
            return ComputationError(
                f"the population grows beyond counting {where}",
                "Ask for a shorter time, or check the equations for a wrong sign.",
            )
        return ComputationError(
            f"more than {at.MOST_STEPS:,} steps were needed {where}",
            f"Ask for a shorter time{'' if self.epsilon else ', or use --method tau'}.",
        )


def process_of(
    model: Model,
    events: tuple[Event, ...],
    counts: Array,
    scale: float,
    times: Array,
    epsilon: float,
    seed: int,
) -> Process:
    # The rates ride along as definitions, so that a `cumulative` in one becomes a state too.
    labelled = {f"event #{i}": event.rate for i, event in enumerate(events)}
    lifted = replace(model, definitions={**model.definitions, **labelled}).without_cumulatives()
    n, sums = len(model.states), lifted.states[len(model.states) :]
    rates = (*map(Name, labelled), *(lifted.equations[name] for name in sums))
    outputs = tuple(map(Name, model.outputs[n:]))
    needed = lifted.needed_by(*rates, *outputs)
    definitions = tuple(item for item in lifted.definitions.items() if item[0] in needed)
    structure = Structure(lifted.states, tuple(model.parameters), definitions, rates, outputs)
    # Timing is read from equations, and a flow's changes in time can cancel out of those.
    timed = replace(lifted, equations=dict.fromkeys(lifted.states, Op("+", rates)))
    smooth = _is_smooth(timed, rates, sums)
    begin, end = model.start_time, float(times[-1])
    grid = np.linspace(begin, end, STRETCHES + 1) if smooth else [begin]
    return Process(
        events,
        structure,
        n,
        np.array(list(model.values.values()), float),
        np.isin(model.states, model.infected).astype(float),
        np.concatenate([counts, np.zeros(len(sums))]),
        scale,
        epsilon,
        times,
        np.unique(np.concatenate([grid, times, break_times(timed, begin, end)])),
        smooth,
        int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 1,
    )


def _is_smooth(model: Model, rates: tuple[Expr, ...], sums: tuple[str, ...]) -> bool:
    """Whether a rate can change between one event or break and the next."""
    needed = model.needed_by(*rates)
    nodes = walk(*rates, *(expr for name, expr in model.definitions.items() if name in needed))
    ramps = any(is_op(node, "linear") for node in nodes)
    return ramps or timing_of(model).smooth or not needed.isdisjoint(sums)


@lru_cache(maxsize=16)
def _compile(structure: Structure) -> tuple[Kernel, Library]:
    kernel = Kernel(structure, lanes=1)
    functions = [kernel.prepare()]
    for name, exprs, row in (
        ("compute", kernel.rates, kernel.first_scratch),
        ("observe", kernel.outputs, kernel.first_output),
    ):
        code = Function(name, 1, unrolled=True)
        scope = kernel.scope_at(code, code.load(rows.CLOCK), kernel.block(rows.Y))
        store_all(code, scope.values(exprs), row)
        code.finish()
        functions.append(code)
    return kernel, compiled(module_text(*functions))


@cache
def _driver() -> Callable[..., int]:
    return compiled_driver("hepb.solvers.stochastic", "driver", "layout", "randomness")
