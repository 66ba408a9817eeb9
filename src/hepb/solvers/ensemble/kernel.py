"""The functions that are compiled for each model: its start, its rates and its outputs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from hepb.model.expr import ONE, SCHEDULES, TIME, Expr, Num, Op, size, walk
from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.formulas import Hoister, Scope
from hepb.solvers.ensemble.machine import vector_width
from hepb.solvers.ensemble.vectors import Function, Index, Vector

# Up to this size, a whole step is one stretch of code without loops or calls.
_MOST_UNROLLED = 500
SCRATCH_BLOCKS = 9


@dataclass(frozen=True)
class Structure:
    """All that compiled code depends on: no value of a parameter, and no start that is a number.

    `rates` are the right-hand sides, or the flows of a stochastic model.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    definitions: tuple[tuple[str, Expr], ...]
    rates: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    starts: tuple[Expr | None, ...] = ()
    knots: tuple[Expr, ...] = ()


class Kernel:
    """A structure's rows in the table, and the code that every method shares."""

    def __init__(self, structure: Structure, lanes: int | None = None) -> None:
        self.structure, self.n = structure, len(structure.states)
        hoist = Hoister(structure.states, dict(structure.definitions))
        self.rates = [hoist(expr) for expr in structure.rates]
        self.outputs = [hoist(expr) for expr in structure.outputs]
        self.moving, self._fixed, self._constants = hoist.moving, hoist.fixed, hoist.constants
        self._position = {state: i for i, state in enumerate(structure.states)}
        self.first_parameter = self.block(at.BLOCKS)
        inputs = [*structure.parameters, *(name.name for name in self._constants.values())]
        self.row = {name: self.first_parameter + i for i, name in enumerate(inputs)}
        self.first_knot = self.first_parameter + len(inputs)
        self.first_output = self.first_knot + len(structure.knots)
        self.first_scratch = self.first_output + len(self.outputs)
        self.cost = size(*self.rates, *self.moving.values()) + 10 * self.n
        self.unrolled = self.cost <= _MOST_UNROLLED
        # One register to a value: with more, they spill to memory and the step is no faster.
        self.lanes = lanes or max(4, vector_width())

    def block(self, number: int) -> int:
        return at.HEAD + number * self.n

    def scratch(self, number: int) -> int:
        return self.first_scratch + number * self.n

    def function(self, name: str) -> Function:
        scratch = {at.SUM, *range(self.first_scratch, self.scratch(SCRATCH_BLOCKS))}
        return Function(name, self.lanes, self.unrolled, scratch)

    def scope(self, code: Function, t: Vector, state: Callable[[int], Vector]) -> Scope:
        def given(name: str) -> Vector:
            if name in self._position:
                return state(self._position[name])
            return t if name == TIME else code.load(self.row[name])

        return Scope(code, self.moving, given)

    @cached_property
    def can_jump(self) -> bool:
        nodes = walk(*self.rates, *self.moving.values())
        return any(isinstance(node, Op) and node.op in ("if", "floor", "ceil") for node in nodes)

    @cached_property
    def _has_roots(self) -> bool:
        return any(
            node.op == "sqrt"
            or (node.op == "^" and not (isinstance(p := node.args[1], Num) and p.value % 1 == 0))
            for node in walk(*self.rates, *self.outputs, *self.moving.values())
            if isinstance(node, Op)
        )

    def scope_at(self, code: Function, t: Vector, row: int, base: str = "%table") -> Scope:
        """With the states that begin at this row."""

        def state(i: int) -> Vector:
            y = code.load(row, i, base)
            if not self._has_roots:
                return y
            # Rounding can take a state just below zero, where I^0.5 has no value.
            return ((y < 0.0) & (y > -code.load(at.SLACK))).choose(0.0, y)

        return self.scope(code, t, state)

    def inside(self, code: Function, t: Vector) -> Vector:
        """At either end of a stretch between breaks, the rates are those of its inside."""
        return t.at_least(code.load(at.LOW)).at_most(code.load(at.HIGH))

    def compute_rates(self, code: Function, t: Vector, source: int, target: int) -> None:
        if code.unrolled:
            values = self.scope_at(code, self.inside(code, t), source).values(self.rates)
            store_all(code, values, target)
        else:
            code.store(self.inside(code, t), at.CLOCK)
            code.invoke("rates", source, target)

    def prepare(self) -> Function:
        """Computes each lane's constants, knots and start from its parameters."""
        code, structure = Function("prepare", self.lanes, False), self.structure
        scope = Scope(code, self._fixed, lambda name: code.load(self.row[name]))
        first = self.first_parameter + len(structure.parameters)
        store_all(code, scope.values([*self._constants, *structure.knots]), first)
        store_all(code, scope.values([self._knots_rise()]), at.ORDERED)
        for i, formula in enumerate(structure.starts):
            start = code.load(self.block(at.GIVEN), i)
            if formula is not None:
                (computed,) = scope.values([formula])
                start = start.compare("uno", 0.0).choose(computed, start)
            code.store(start, self.block(at.FRESH), i)
        code.finish()
        return code

    def _knots_rise(self) -> Expr:
        structure = self.structure
        exprs = (*structure.rates, *structure.outputs, *(e for _, e in structure.definitions))
        pairs = [
            Op("<", pair)
            for node in walk(*exprs)
            if isinstance(node, Op) and node.op in SCHEDULES
            for pair in pairwise(node.args[1::2])
            if not all(isinstance(knot, Num) for knot in pair)
        ]
        return Op("and", tuple(pairs)) if pairs else ONE

    def shared_functions(self) -> list[Function]:
        restart = self.function("restart")
        self.compute_rates(restart, restart.load(at.T), self.block(at.Y), self.block(at.FRESH))
        restart.finish()
        functions = [self.prepare(), restart, self._observe()]
        if not self.unrolled:
            code = self.function("rates")
            values = self.scope_at(code, code.load(at.CLOCK), 0, "%source").values(self.rates)
            store_all(code, values, 0, "%target")
            code.finish()
            functions.append(code)
        return functions

    def _observe(self) -> Function:
        """Computes the outputs at each lane's NEXT, which lies in its last step."""
        code = self.function("observe")
        t, wanted = code.load(at.T), code.load(at.NEXT)
        left = (t - wanted) / code.load(at.LAST_H)
        gone = code.lift(1.0) - left

        def interpolate(i: Index) -> None:
            y = code.load(self.block(at.Y), i)
            change, a, b, c = (code.load(self.block(at.DENSE + j), i) for j in range(4))
            bend = code.fma(gone, code.fma(left, c, b), a)
            between = code.fma(left, code.fma(gone, bend, -change), y)
            code.store((wanted >= t).choose(y, between), self.scratch(0), i)

        code.each(self.n, interpolate)
        values = self.scope_at(code, wanted, self.scratch(0)).values(self.outputs)
        store_all(code, values, self.first_output)
        code.finish()
        return code


def store_all(code: Function, values: Iterable[Vector], row: int, base: str = "%table") -> None:
    for i, value in enumerate(values):
        code.store(value, row, i, base)
