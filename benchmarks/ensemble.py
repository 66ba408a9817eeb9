"""The ensemble engine beside libRoadRunner and heyoka, and how it starts and scales.

Run all of it, or name parts: python benchmarks/ensemble.py start scale peers cores stochastic
"""

import operator
import os
import sys
import tempfile
import time
from functools import partial, reduce
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from timing import best_of, print_table, whole_process

import hepb
from hepb.model.expr import Name, Num

TIMES = np.linspace(0, 100, 101)
MOST_ERROR = 1e-6
TOLERANCES = [k * 10.0**-power for power in range(4, 12) for k in (3, 1)]
ROBERTSON = """
A' = -a A + b B C
B' = a A - b B C - c B^2
C' = c B^2
a = 0.04, b = 1e4, c = 3e7
A(0) = 1, B(0) = 0, C(0) = 0
"""


def workload(model, runs):
    """Every parameter within 50% of its value."""
    values = np.array(list(model.values.values()))
    return values * np.random.default_rng(1).uniform(0.5, 1.5, (runs, len(values)))


def start_of(model):
    return np.array(list(model.start_values().values()), float)


def with_hepb(model, tolerance, workers=1):
    def solve(draws):
        columns = dict(zip(model.parameters, draws.T, strict=True))
        return hepb.simulate_many(
            model, columns, TIMES, tolerance, tolerance / 1000, workers
        ).values

    return solve


def with_roadrunner(model, tolerance):
    import roadrunner

    roadrunner.Logger.disableLogging()
    with tempfile.TemporaryDirectory() as folder:
        (path,) = hepb.export(model, Path(folder, "model.xml"))
        runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = tolerance
    runner.integrator.absolute_tolerance = tolerance / 1000
    runner.timeCourseSelections = list(model.states)
    known = runner.model.getGlobalParameterIds()
    positions = np.array([known.index(name) for name in model.parameters], np.int32)

    def solve(draws):
        values = np.full((len(draws), len(TIMES), len(model.states)), np.nan)
        for run, draw in enumerate(draws):
            runner.reset()
            runner.model.setGlobalParameterValues(positions, draw)
            try:
                values[run] = runner.simulate(0, TIMES[-1], len(TIMES))
            except RuntimeError:
                continue
        return values

    return solve


def with_heyoka(model, tolerance):
    import heyoka

    known = {state: heyoka.expression(state) for state in model.states}
    known |= {name: heyoka.par[i] for i, name in enumerate(model.parameters)}
    operations = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "^": operator.pow}

    def translated(expr):
        if isinstance(expr, Num):
            return heyoka.expression(float(expr.value))
        if isinstance(expr, Name):
            return (
                known[expr.name] if expr.name in known else translated(model.definitions[expr.name])
            )
        args = list(map(translated, expr.args))
        return -args[0] if expr.op == "neg" else reduce(operations[expr.op], args)

    width = 8
    start = np.tile(start_of(model)[:, None], width)
    system = [(known[state], translated(expr)) for state, expr in model.equations.items()]
    solver = heyoka.taylor_adaptive_batch(system, start.copy(), tol=tolerance)
    grid, used = np.tile(TIMES[:, None], width), len(solver.pars)

    def solve(draws):
        values = np.empty((len(draws), len(TIMES), len(model.states)))
        for first in range(0, len(draws), width):
            solver.set_time(0.0)
            solver.state[:] = start
            solver.pars[:] = draws[first : first + width, :used].T
            values[first : first + width] = solver.propagate_grid(grid)[-1].transpose(2, 0, 1)
        return values

    return solve


def error_of(values, reference):
    """The largest error, as a share of the largest compartment of its run."""
    return (np.abs(values - reference).max(axis=(1, 2)) / reference.max(axis=(1, 2))).max()


def accurate(make, model, draws, reference, tolerances):
    """The solver at each tolerance that is accurate enough, from the loosest, with its error."""
    for tolerance in tolerances:
        solve = make(model, tolerance)
        if error_of(solve(draws[:16]), reference[:16]) <= MOST_ERROR:
            if (error := error_of(solve(draws), reference)) <= MOST_ERROR:
                yield solve, tolerance, error


def cpu_seconds(solve, draws):
    """For one core, where it is steadier than the time on the clock."""
    began, calls = time.process_time(), 0
    # Windows counts this time in steps of 16 ms.
    while (spent := time.process_time() - began) < 0.1:
        solve(draws)
        calls += 1
    return spent / calls


def compare(name, model, runs):
    draws = workload(model, runs)
    reference = with_roadrunner(model, 1e-12)(draws)
    # Draws that drive a compartment below zero describe no population, and some blow up.
    usable = np.flatnonzero((reference > -1e-9).all(axis=(1, 2)))
    usable = usable[: len(usable) // 8 * 8]
    case = model, draws[usable], reference[usable]
    draws = draws[usable]
    # A Taylor method's order rises as its tolerance falls, so its loosest need not be its fastest.
    taylor = accurate(with_heyoka, *case, (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-11))
    solvers = {
        "hepb": next(accurate(with_hepb, *case, TOLERANCES)),
        "heyoka, batch of 8": min(taylor, key=lambda s: cpu_seconds(s[0], draws[:512])),
        "libRoadRunner": next(accurate(with_roadrunner, *case, TOLERANCES[3:])),
    }
    # Taking turns spreads a machine's slow moments over all three.
    rounds = [[cpu_seconds(solve, draws) for solve, _, _ in solvers.values()] for _ in range(5)]
    seconds = np.min(rounds, axis=0) / len(draws)
    for (solver, (_, tolerance, error)), own in zip(solvers.items(), seconds, strict=True):
        ratio = float(own / seconds[0])
        yield name, len(draws), solver, f"{tolerance:g}", f"{error:.1e}", float(1e6 * own), ratio


def peers():
    rows = []
    for name in ("mseicr", "sacr", "two-dose", "vertical"):
        rows += compare(name, hepb.load(name), 1024)
    rows += compare("Robertson (stiff)", hepb.parse(ROBERTSON), 64)
    headers = ["Model", "Runs", "Solver", "Tolerance", "Error", "µs a run", "Time over hepb's"]
    print_table(headers, rows)


def cores():
    model = hepb.load("mseicr")
    draws = workload(model, 50_000)
    tasks = {
        "simulate_many, 50,000 runs": lambda n: with_hepb(model, 1e-6, n)(draws),
        "uncertainty, 100,000 runs": lambda n: hepb.uncertainty(
            model, TIMES, runs=100_000, workers=n
        ),
        "simulate_stochastic, 10,000 runs": lambda n: hepb.simulate_stochastic(
            hepb.load("sir"), TIMES, runs=10_000, workers=n
        ),
    }
    rows = []
    for name, task in tasks.items():
        repeats = 2 if name.startswith("uncertainty") else 4
        rounds = [[best_of(partial(task, n), 1) for n in (1, 2)] for _ in range(repeats)]
        one, two = np.min(rounds, axis=0).tolist()
        rows.append([name, one, two, one / two])
    few = dict(zip(model.parameters, draws[:8].T, strict=True))
    call = best_of(lambda: hepb.simulate_many(model, few, TIMES), 300)
    print_table(["Work", "One core, s", "Two cores, s", "Gain"], rows)
    print_table(["A small call", "ms"], [["simulate_many, 8 runs", 1e3 * call]])


def start():
    script = (
        "import hepb; m = hepb.load('{}'); "
        "hepb.simulate_many(m, {{n: [v] * 100 for n, v in m.values.items()}}, range(101))"
    )
    cases = {
        "the first ensemble on this computer": "mseicr",
        "the first on a new model": "vertical",
        "a later one": "vertical",
    }
    with tempfile.TemporaryDirectory() as folder:
        env = {"HEPB_CACHE": folder}
        rows = [
            [case, whole_process("-c", script.format(name), repeats=1, env=env)[0]]
            for case, name in cases.items()
        ]
    print_table(["A whole process with 100 runs", "s"], rows)


def scale():
    rows = []
    for runs in (2000, 100_000, 1_000_000):
        command = ("-m", "hepb", "uncertainty", "mseicr", "--until", 100, "--runs", runs)
        rows.append([f"{runs:,}", *whole_process(*command, repeats=1)])
    print_table(["Runs of `hepb uncertainty mseicr`", "s", "Peak MB"], rows)


def stochastic():
    model, rows = hepb.load("sir"), []
    for population, runs in ((1000, 2000), (1_000_000, 8)):
        for method in ("gillespie", "tau"):
            options = {"runs": runs, "population": population, "method": method, "workers": 1}
            seconds = best_of(lambda o=options: hepb.simulate_stochastic(model, TIMES, **o), 2)
            rows.append([f"{population:,}", method, 1e3 * seconds / runs])
    print_table(["SIR population", "Method", "ms a run"], rows)


if __name__ == "__main__":
    # A child process inherits its parent's peak memory, so those parts come first.
    parts = {part.__name__: part for part in (start, scale, peers, cores, stochastic)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
