"""A model as a Python script that needs only NumPy and SciPy."""

import keyword
from collections.abc import Iterator

from hepb.formats.scripts.code import Dialect, code
from hepb.formats.scripts.plan import Plan
from hepb.model.expr import CONSTANTS, SCHEDULES, ZERO, Expr

_RESERVED = {
    *keyword.kwlist,
    *"np sys solve_ivp state rates outputs simulate main steps linear print len min max zip "
    "sorted RuntimeError START START_TIME TIMES BREAKS COLUMNS".split(),
}
_HEAD = '''\
"""Solves a compartmental model and prints a CSV table. With --plot, draws it as well.

Written by hepb. It needs NumPy and SciPy, and Matplotlib for the figure.
"""

{about}
import sys

import numpy as np
from scipy.integrate import solve_ivp
'''
_SCHEDULES = {
    "steps": '''
def steps(t, times, values):
    """The value of the last knot at or before t; before the first knot, its value."""
    return values[max(0, np.searchsorted(times, t, side="right") - 1)]
''',
    "linear": '''
def linear(t, times, values):
    """Straight lines between the knots, and level outside them."""
    return np.interp(t, times, values)
''',
}
_SOLVER = '''
def simulate(times=TIMES):
    """A row of COLUMNS for each time. The solver restarts at each break, so it misses no pulse."""
    times, state = np.asarray(times, dtype=np.float64), np.asarray(START, dtype=np.float64)
    options = {{"rtol": 1e-10, "atol": 1e-20 * (np.abs(state).max() or 1)}}{short_steps}
    edges = sorted({{START_TIME, times[-1], *(b for b in BREAKS if START_TIME < b < times[-1])}})
    states = np.tile(state, (len(times), 1))
    for begin, end in zip(edges, edges[1:]):
        # At either end of a stretch, the rates are those of its inside.
        margin = 4 * np.spacing(max(np.abs(begin), np.abs(end)))
        if end - begin > 16 * margin:
            inside = (times > begin) & (times < end)
            solution = solve_ivp(
                lambda t, y: rates(np.clip(t, begin + margin, end - margin), y),
                (begin, end), state, method="LSODA", t_eval=[*times[inside], end], **options,
            )
            if not solution.success or not np.isfinite(solution.y).all():
                raise RuntimeError(f"there is no solution up to t = {{end}}: {{solution.message}}")
            states[inside], state = solution.y.T[:-1], solution.y.T[-1]
        states[times >= end] = state
    return np.array([outputs(t, state) for t, state in zip(times, states)])


def main():
    table = simulate()
    np.savetxt(sys.stdout, table, fmt="%.12g", delimiter=",", header=",".join(COLUMNS), comments="")
    if "--plot" in sys.argv:
        import matplotlib.pyplot as plt

        for name, column in zip(COLUMNS[1:], table.T[1:]):
            plt.plot(table[:, 0], column, label=name)
        plt.xlabel("time")
        plt.legend()
        plt.show()


if __name__ == "__main__":
    main()
'''
_SHORT_STEPS = (
    '\n    options["max_step"] = (times[-1] - START_TIME) / 1000  # Rates vary with time.'
)


def _call(op: str, args: list[str]) -> str:
    if op in CONSTANTS:
        return f"np.{op}"
    if op == "if":
        return f"({args[1]} if {args[0]} else {args[2]})"
    if op in SCHEDULES:
        return f"{op}({args[0]}, [{', '.join(args[1::2])}], [{', '.join(args[2::2])}])"
    function = {"min": "minimum", "max": "maximum"}.get(op, op)
    return f"np.{function}({', '.join(args)})"


_PYTHON = Dialect({"*": " * ", "/": " / ", "^": "**", "not": "not "}, _call, repr)


def to_python(plan: Plan) -> str:
    parts = [_HEAD.format(about="".join(f"# {line}\n" for line in plan.about()))]
    parts += [_SCHEDULES[op] for op in plan.schedules]
    parts.append("\n" * bool(plan.schedules) + "\n".join(_Script(plan).lines()) + "\n")
    parts.append(_SOLVER.format(short_steps=_SHORT_STEPS * plan.smooth))
    return "\n".join(parts)


class _Script:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.model = plan, plan.model
        self.variables = plan.variables(_RESERVED)

    def code(self, expr: Expr) -> str:
        return code(expr, _PYTHON, self.variables)

    def assignment(self, name: str, expr: Expr) -> str:
        return f"{self.variables[name]} = {self.code(expr)}{self.plan.remark(name, '#')}"

    def lines(self) -> Iterator[str]:
        plan, model = self.plan, self.model
        yield "# Parameters"
        yield from (self.assignment(name, expr) for name, expr in plan.constants.items())
        yield f"\nSTART_TIME = {model.start_time!r}\nSTART = ["
        for state in model.states:
            yield f"    {self.code(model.start.get(state, ZERO))},  # {self.variables[state]}"
        even = plan.even_times()
        yield f"]\nTIMES = {f'np.linspace{even!r}' if even else list(plan.times)}"
        breaks = ", ".join(map(self.code, plan.breaks))
        yield f"BREAKS = [{breaks}]  # The times at which a rate jumps or bends."
        yield f"COLUMNS = {plan.headings()}".replace("'", '"')
        yield from self.opening("rates", model.needed_by(*model.equations.values()))
        yield "    return ["
        for state, expr in model.equations.items():
            about = plan.remark(state, ":").removeprefix("  ")
            yield f"        {self.code(expr)},  # d{self.variables[state]}/dt{about}"
        yield "    ]"
        yield from self.opening("outputs", model.varying)
        yield f"    return [t, {', '.join(self.variables[n] for n in plan.original.outputs)}]"

    def opening(self, function: str, needed: set[str] | frozenset[str]) -> Iterator[str]:
        yield f"\n\ndef {function}(t, state):"
        yield f"    [{', '.join(self.variables[state] for state in self.model.states)}] = state"
        for name in self.plan.varying_definitions:
            if name in needed:
                yield f"    {self.assignment(name, self.model.definitions[name])}"
