"""Optimal control by direct collocation in CasADi, from equations typed here a second time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import odeint

import hepb

SEIR = """
S' = b N - d S - c S I - u S
E' = c S I - (e + d)E
I' = e E - (g + a + d)I
R' = g I - d R + u S
N' = (b - d)N - a I
b = 0.525
d = 0.5
e = 0.5
g = 0.1
a = 0.2
c = 0.001
u = 0
S(0) = 1000
E(0) = 100
I(0) = 50
R(0) = 15
N(0) = 1165
[control]
until: 20
controls: u in [0, 0.9]
"""


def seir(lines):
    """Lenhart and Workman's vaccination problem, with these lines to end its [control]."""
    return hepb.parse(SEIR + lines)


@dataclass
class Case:
    """`rates(y, u)` gives the right-hand sides, the running cost and the spending."""

    model: Callable
    rates: Callable
    start: list
    until: float
    bounds: list
    budget: float | None = None
    terminal: Callable = field(default=lambda y: 0)


def _seir_case(lines, cost, **more):
    def rates(y, controls):
        (S, E, I, R, N), (u,) = y, controls
        slopes = [
            0.525 * N - 0.5 * S - 0.001 * S * I - u * S,
            0.001 * S * I - E,
            0.5 * E - 0.8 * I,
            0.1 * I - 0.5 * R + u * S,
            0.025 * N - 0.2 * I,
        ]
        return slopes, cost(S, I, u), u * S

    return Case(lambda: seir(lines), rates, [1000, 100, 50, 15, 1165], 20, [(0, 0.9)], **more)


def _sacr(y, controls):
    (S, A, C, R), (v, cure) = y, controls
    slopes = [
        2 * (1 - 0.11 * C) - 0.05 * S * C - (v + 0.015) * S,
        0.05 * S * C - 0.615 * A,
        0.1 * A - (0.035 + cure - 0.22) * C,
        0.5 * A + cure * C - 0.015 * R + v * S,
    ]
    return slopes, A + C + 10 * v**2 + 10 * cure**2, 0


def _mseicr(y, controls):
    (M, S, E, I, C, R), (u1, u2), b = y, controls, 0.0121
    infections = 7.5 * (I + 0.5 * C) * S
    slopes = [
        0.015 * b - (b + 0.0015) * M,
        0.985 * b + 0.0015 * M - (b + u1) * S - infections + 0.05 * R,
        infections - (6 + b) * E,
        6 * E - (4 + b) * I,
        0.32 * I - (b + u2 + 0.025) * C,
        (u2 + 0.025) * C + 3.68 * I + u1 * S - (0.05 + b) * R,
    ]
    return slopes, 100 * (I + C) + 5 * u1**2 + 5 * u2**2, 0


def _two_dose(y, controls):
    (S, V1, V2, A, C, T, R), (dose, treat) = y, controls
    force = 0.24 * (0.763 * A + C)
    slopes = [
        7.2 * (1 - 0.11 * C) + 0.06 * V1 - (force + 0.9 + dose) * S,
        4.8 + dose * S - 1.81 * V1,
        0.85 * V1 - 1.76 * V2,
        force * S - 1.32 * A,
        0.792 * C + 0.12 * A + 0.2323 * T - (treat + 0.925) * C,
        treat * C - 2.1061 * T,
        0.86 * V2 + 0.3 * A + 0.9738 * T + 0.025 * C - 0.9 * R,
    ]
    return slopes, A + C + 2 * dose**2 + 2 * treat**2, 0


CASES = {
    "sacr": Case(lambda: hepb.load("sacr"), _sacr, [100, 20, 10, 50], 20, [(0, 0.9), (0.4, 1)]),
    "mseicr": Case(
        lambda: hepb.load("mseicr"), _mseicr, [0.01, 0.6, 0.01, 0.02, 0.06, 0.3], 30, [(0, 0.9)] * 2
    ),
    "two-dose": Case(
        lambda: hepb.load("two-dose"), _two_dose, [13, 9, 3, 4, 5, 4, 8], 10, [(0, 1)] * 2
    ),
    "bang-bang": _seir_case("minimize: I + 0.01 u S", lambda S, I, u: I + 0.01 * u * S),
    "singular": _seir_case("minimize: 0.1 I + 3u", lambda S, I, u: 0.1 * I + 3 * u),
    "budget": _seir_case(
        "minimize: 0.1 I + u^2\nbudget: u S <= 2000", lambda S, I, u: 0.1 * I + u**2, budget=2000
    ),
    "terminal": _seir_case(
        "minimize: u^2\nterminal: I + E", lambda S, I, u: u**2, terminal=lambda y: y[1] + y[2]
    ),
}


def direct(casadi, case, intervals=150):
    """The least objective, by IPOPT on three Radau points and one control in each interval."""
    n, m, h = len(case.start), len(case.bounds), case.until / intervals
    points = casadi.collocation_points(3, "radau")
    slope, _, weight = casadi.collocation_coeff(points)
    y, u = casadi.SX.sym("y", n), casadi.SX.sym("u", m)
    slopes, cost, spending = case.rates(casadi.vertsplit(y), casadi.vertsplit(u))
    f = casadi.Function("f", [y, u], [casadi.vertcat(*slopes), cost, spending])
    Y, U = casadi.SX.sym("Y", n, 3 * intervals), casadi.SX.sym("U", m, intervals)
    before, objective, spent, defects = casadi.DM(case.start), 0, 0, []
    for k in range(intervals):
        stages = Y[:, 3 * k : 3 * k + 3]
        rates, costs, spendings = f(stages, U[:, k])
        defects.append(casadi.vec(casadi.horzcat(before, stages) @ slope - h * rates))
        objective, spent = objective + h * costs @ weight, spent + h * spendings @ weight
        before = stages[:, -1]
    problem = {
        "x": casadi.veccat(Y, U),
        "f": objective + case.terminal(before),
        "g": casadi.vertcat(*defects, spent),
    }
    # IPOPT's default start pushes small compartments far from the simulated guess.
    options = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_push": 1e-12, "mu_init": 1e-4}
    quiet = {"print_time": False, "ipopt": {**options, "max_iter": 500}}
    solver = casadi.nlpsol("direct", "ipopt", problem, quiet)
    low, high = (np.tile(side, intervals) for side in zip(*case.bounds, strict=True))
    free, zeros = np.full(Y.numel(), np.inf), np.zeros(Y.numel())
    middle = np.mean(case.bounds, axis=1)
    times = h * (np.arange(intervals)[:, None] + points).ravel()
    guess = odeint(lambda y, t: case.rates(y, middle)[0], case.start, np.append(0, times))[1:]
    found = solver(
        x0=np.append(guess, (low + high) / 2),
        lbx=np.append(zeros, low),
        ubx=np.append(free, high),
        lbg=np.append(zeros, -np.inf),
        ubg=np.append(zeros, np.inf if case.budget is None else case.budget),
    )
    assert solver.stats()["success"], solver.stats()["return_status"]
    return float(found["f"])
