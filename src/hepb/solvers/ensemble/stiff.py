"""RODAS, Hairer and Wanner's L-stable Rosenbrock method of order 4(3), with the exact Jacobian.

Its linear systems are solved by an elimination that is written out for the model's own pattern of
zeros. It does not pivot: a poor pivot shows as a large error, and a shorter step cures it.
"""

from collections.abc import Iterator
from functools import partial

from hepb.model.calculus import gradient
from hepb.model.expr import TIME, Expr, Name, add, mul, names
from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.kernel import SCRATCH_BLOCKS, Kernel
from hepb.solvers.ensemble.stepping import Attempt
from hepb.solvers.ensemble.vectors import Function, Index, Vector

_GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_STAGES = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1),
)
_COUPLING = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ),
)
_TIMES = (0, 0.386, 0.21, 0.63, 1, 1)
_DRIFT = (0.25, -0.1043, 0.1035, -0.0362, 0, 0)
_DENSE = (
    (
        10.12623508344586,
        -7.487995877610167,
        -34.80091861555747,
        -7.992771707568823,
        1.025137723295662,
    ),
    (
        -0.6762803392801253,
        6.087714651680015,
        16.43084320892478,
        24.76722511418386,
        -6.594389125716872,
    ),
)
# Where in a step its interpolation is checked. In the middle, the error all but vanishes.
_PROBE = 0.25
# A longer elimination takes too long to compile.
_MOST_OPERATIONS = 6000


class TooLarge(Exception):
    """The model's linear systems are too large to write out."""


class Rosenbrock:
    """`entries` has a row of the table for each place in the factors of I/(γh) - J."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._slopes: dict[str, Expr] = {}
        self._jacobian = self._differentiate()
        self._pivots: list[tuple[int, list[int], list[int]]] = []
        pattern = self._plan()
        first = kernel.scratch(SCRATCH_BLOCKS)
        self.entries = {place: first + i for i, place in enumerate(sorted(pattern))}

    def _differentiate(self) -> dict[tuple[int, int], Expr]:
        """The entries that are not zero. The slopes of definitions become definitions."""
        kernel = self.kernel
        position = {state: i for i, state in enumerate(kernel.structure.states)}
        through: dict[str, dict[int, Name]] = {}
        variables = {*position, *kernel.moving}
        terms = 0

        def total(expr: Expr) -> dict[int, Expr]:
            nonlocal terms
            parts: dict[int, list[Expr]] = {}
            for name, slope in gradient(expr, variables).items():
                if name in position:
                    parts.setdefault(position[name], []).append(slope)
                for column, inner in through.get(name, {}).items():
                    parts.setdefault(column, []).append(mul(slope, inner))
            if (terms := terms + sum(map(len, parts.values()))) > _MOST_OPERATIONS:
                raise TooLarge
            return {column: add(*found) for column, found in parts.items()}

        for name, expr in kernel.moving.items():
            slopes = total(expr)
            through[name] = {column: Name(f"{name} by #{column}") for column in slopes}
            self._slopes |= {through[name][column].name: e for column, e in slopes.items()}
        return {(i, j): e for i, rate in enumerate(kernel.rates) for j, e in total(rate).items()}

    def _plan(self) -> set[tuple[int, int]]:
        """Eliminate in the order that fills in least (Markowitz), and return the filled pattern."""
        left = set(range(self.kernel.n))
        rows, columns = ({i: {i} for i in left} for _ in range(2))
        for i, j in self._jacobian:
            rows[i].add(j)
            columns[j].add(i)
        pattern, operations = {*self._jacobian, *((i, i) for i in left)}, 0
        while left:
            k = min(left, key=lambda i: ((len(rows[i]) - 1) * (len(columns[i]) - 1), i))
            left.remove(k)
            below, beside = sorted(columns[k] & left), sorted(rows[k] & left)
            if (operations := operations + (len(below) + 1) * (len(beside) + 1)) > _MOST_OPERATIONS:
                raise TooLarge
            for i in below:
                rows[i] = (rows[i] | set(beside)) - {k}
            for j in beside:
                columns[j] = (columns[j] | set(below)) - {k}
            pattern |= {(i, j) for i in below for j in beside}
            self._pivots.append((k, below, beside))
        return pattern

    def _factorise(self, code: Function, t: Vector, diagonal: Vector) -> None:
        kernel, entries = self.kernel, self.entries
        scope = kernel.scope_at(code, kernel.inside(code, t), kernel.block(at.Y))
        scope.definitions = {**scope.definitions, **self._slopes}
        matrix = dict.fromkeys(entries, code.lift(0.0))
        for place, slope in zip(self._jacobian, scope.values(self._jacobian.values()), strict=True):
            # The slope of a root is infinite at zero.
            matrix[place] = (abs(slope) < 1e300).choose(-slope, 0.0)
        for k, below, beside in self._pivots:
            matrix[k, k] = code.lift(1.0) / (matrix[k, k] + diagonal)
            for i in below:
                matrix[i, k] *= matrix[k, k]
                for j in beside:
                    matrix[i, j] = code.fma(-matrix[i, k], matrix[k, j], matrix[i, j])
        for place, row in entries.items():
            code.store(matrix[place], row)

    def _solve(self, code: Function, row: int, base: str = "%table") -> None:
        x = [code.load(row, i, base) for i in range(self.kernel.n)]
        for k, below, _ in self._pivots:
            for i in below:
                x[i] = code.fma(-code.load(self.entries[i, k]), x[k], x[i])
        for k, _, beside in reversed(self._pivots):
            for j in beside:
                x[k] = code.fma(-code.load(self.entries[k, j]), x[j], x[k])
            x[k] *= code.load(self.entries[k, k])
            code.store(x[k], row, k, base)

    def functions(self) -> Iterator[Function]:
        yield self._step()
        if not self.kernel.unrolled:
            code = self.kernel.function("solve")
            self._solve(code, 0, "%source")
            code.finish()
            yield code

    def _time_slope(self, attempt: Attempt, target: int) -> None:
        """The change of the rates with time alone, as a difference."""
        kernel, code, t, h = self.kernel, attempt.code, attempt.t, attempt.h
        later = code.fma(code.call("sqrt", h * (abs(t) + h)), 1.5e-8, kernel.inside(code, t))
        gap = kernel.inside(code, later) - kernel.inside(code, t)
        inverse = (gap > 0.0).choose(code.lift(1.0) / gap, 0.0)
        kernel.compute_rates(code, later, kernel.block(at.Y), target)

        def divide(i: Index) -> None:
            change = code.load(target, i) - code.load(kernel.block(at.F), i)
            code.store(change * inverse, target, i)

        code.each(kernel.n, divide)

    def _step(self) -> Function:
        kernel, attempt = self.kernel, Attempt(self.kernel)
        code, h, y = attempt.code, attempt.h, kernel.block(at.Y)
        *k, point, slope, drift = map(kernel.scratch, range(SCRATCH_BLOCKS))
        inverse = code.lift(1.0) / h
        self._factorise(code, attempt.t, inverse * (1 / _GAMMA))
        if timed := TIME in names(*kernel.rates, *kernel.moving.values()):
            self._time_slope(attempt, drift)

        def combined(weights: tuple[float, ...], i: Index) -> Vector:
            return code.dot(weights, (code.load(row, i) for row in k))

        def advance(weights: tuple[float, ...], i: Index) -> None:
            code.store(code.load(y, i) + combined(weights, i), point, i)

        def right_side(stage: int, i: Index) -> None:
            value = code.load(slope if stage else kernel.block(at.F), i)
            if stage:
                value = code.fma(combined(_COUPLING[stage], i), inverse, value)
            if timed and _DRIFT[stage]:
                value = code.fma(h * _DRIFT[stage], code.load(drift, i), value)
            code.store(value, k[stage], i)

        for stage, weights in enumerate(_STAGES):
            if stage:
                code.each(kernel.n, partial(advance, weights))
                kernel.compute_rates(code, attempt.time(_TIMES[stage]), point, slope)
            code.each(kernel.n, partial(right_side, stage))
            self._solve_in(code, k[stage])

        def span(i: Index) -> None:
            new = code.load(point, i) + code.load(k[-1], i)
            code.store(new, point, i)
            parts = (new - code.load(y, i), *(combined(w, i) for w in _DENSE), code.lift(0.0))
            for j, value in enumerate(parts):
                code.store(value, kernel.block(at.DENSE + j), i)

        code.each(kernel.n, span)
        kernel.compute_rates(code, attempt.end, point, slope)
        self._interpolation_error(attempt, inverse, k[0], k[1])

        def error(i: Index) -> Vector:
            # In this order, NaN in the step itself is passed on.
            return abs(code.load(k[0], i)).at_least(abs(code.load(k[-1], i)))

        attempt.conclude(point, slope, error, gains=(0.25, 0.0))
        return code

    def _interpolation_error(self, attempt: Attempt, inverse: Vector, error: int, y: int) -> None:
        """A step can leap over a fast change and end in the right place, yet be wrong in between.

        The polynomial's defect at one inner point, passed through the step's matrix, shows by how
        much.
        """
        kernel, code, s = self.kernel, attempt.code, _PROBE

        def combined(weights: tuple[float, ...], i: Index) -> Vector:
            return code.dot(weights, (code.load(kernel.block(at.DENSE + j), i) for j in range(3)))

        def interpolate(i: Index) -> None:
            change = combined((s, s * (1 - s), s * s * (1 - s)), i)
            code.store(code.load(kernel.block(at.Y), i) + change, y, i)

        def defect(i: Index) -> None:
            slope = combined((1, 1 - 2 * s, s * (2 - 3 * s)), i)
            code.store(code.fma(-slope, inverse, code.load(error, i)), error, i)

        code.each(kernel.n, interpolate)
        kernel.compute_rates(code, attempt.time(s), y, error)
        code.each(kernel.n, defect)
        self._solve_in(code, error)

    def _solve_in(self, code: Function, row: int) -> None:
        if code.unrolled:
            self._solve(code, row)
        else:
            code.invoke("solve", row, row)
