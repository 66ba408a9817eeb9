"""A set of expressions as a numerical function, with its exact Jacobian."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hepb.model.calculus import gradient
from hepb.model.evaluate import SCALAR_FUNCTIONS
from hepb.model.expr import TIME, Expr, Name, Num, Op, add, mul, names, operands
from hepb.model.model import Model
from hepb.solvers.codegen import python_source

Array: TypeAlias = NDArray[Any]

_LONG_SUM = 16
# With this many levels of definitions, one pass row by row beats one product for each level.
_DEEP = 8


def _steps(t: Any, *knots: Any) -> Any:
    value = knots[1]
    for time, level in zip(knots[2::2], knots[3::2], strict=True):
        value = np.where(t >= time, level, value)
    return value


def _linear(t: Any, *knots: Any) -> Any:
    value = knots[1]
    for i in range(0, len(knots) - 2, 2):
        t0, v0, t1, v1 = knots[i : i + 4]
        value = np.where(
            t >= t1, v1, np.where(t > t0, v0 + (v1 - v0) * (t - t0) / (t1 - t0), value)
        )
    return value


_FOR_FLOATS: dict[str, Any] = {
    **SCALAR_FUNCTIONS,
    "power": math.pow,
    "where": lambda test, yes, no: yes if test else no,
    "both": operator.and_,
    "either": operator.or_,
    "negate": operator.not_,
    "vector": np.array,
    "dot": lambda vector, weights: float(vector @ weights),
}
_FOR_ARRAYS: dict[str, Any] = {
    **{name: getattr(np, name, None) for name in (*SCALAR_FUNCTIONS, "power", "where")},
    "min": np.minimum,
    "max": np.maximum,
    "steps": _steps,
    "linear": _linear,
    "both": np.logical_and,
    "either": np.logical_or,
    "negate": np.logical_not,
    "vector": lambda parts: np.stack(np.broadcast_arrays(*parts), axis=-1),
    "dot": np.matmul,
}


def _weighted_sum(expr: Expr) -> tuple[tuple[str, ...], Array] | None:
    """The names and weights of a long sum such as a row of a mixing matrix: one dot product."""
    return _weights(expr) if len(operands(expr, "+")) > _LONG_SUM else None


@lru_cache(maxsize=4096)
def _weights(expr: Expr) -> tuple[tuple[str, ...], Array] | None:
    weights: dict[str, float] = {}
    for term in operands(expr, "+"):
        match operands(term, "*"):
            case (Name(name),) if name not in weights:
                weights[name] = 1.0
            case (Num(weight), Name(name)) if name not in weights:
                weights[name] = float(weight)
            case _:
                return None
    return tuple(weights), np.array(list(weights.values()))


@dataclass(frozen=True)
class Program:
    """`outputs` as a function of (t, y, p): time, the states and the parameters.

    y and p have their names along the last axis; any axes before it are a batch, and broadcast.
    Arithmetic that fails gives NaN or infinity, and never raises.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    definitions: tuple[tuple[str, Expr], ...]
    outputs: tuple[Expr, ...]

    def __call__(self, t: ArrayLike, y: ArrayLike, p: ArrayLike) -> Array:
        t, y, p = np.asarray(t, float), np.asarray(y, float), np.asarray(p, float)
        on_floats, on_arrays = self._functions
        if t.ndim == 0 and y.ndim == p.ndim == 1:
            try:
                return np.array(on_floats(float(t), y.tolist(), p.tolist()), float)
            except (ArithmeticError, ValueError):
                pass  # NumPy decides whether the failing operation mattered.
        batch = np.broadcast_shapes(t.shape, y.shape[:-1], p.shape[:-1])
        result = np.empty((len(self.outputs), *batch))
        with np.errstate(all="ignore"):
            for row, value in enumerate(on_arrays(t, np.moveaxis(y, -1, 0), np.moveaxis(p, -1, 0))):
                result[row] = value
        return np.moveaxis(result, 0, -1)

    def jacobian(self, t: ArrayLike, y: ArrayLike, p: ArrayLike) -> Array:
        """d outputs / d states, with shape (..., outputs, states)."""
        return _from_above(self._by_states, t, y, p)

    def parameter_jacobian(self, t: ArrayLike, y: ArrayLike, p: ArrayLike) -> Array:
        """d outputs / d parameters, with shape (..., outputs, parameters)."""
        return _from_above(self._by_parameters, t, y, p)

    @cached_property
    def tangent(self) -> "Program":
        """The derivative along a direction, whose components follow the states in y."""
        slope = {state: f"{state} slope" for state in self.states}

        def along(expr: Expr) -> Expr:
            if (long_sum := _weighted_sum(expr)) and slope.keys() >= set(long_sum[0]):
                pairs = zip(operands(expr, "+"), long_sum[0], strict=True)
                return Op(
                    "+",
                    tuple(
                        Op("*", (*operands(t, "*")[:-1], Name(slope[n])))
                        if isinstance(t, Op)
                        else Name(slope[n])
                        for t, n in pairs
                    ),
                )
            return add(*(mul(d, Name(slope[name])) for name, d in gradient(expr, slope).items()))

        definitions = self.used_definitions()
        for name, expr in tuple(definitions):
            if not slope.keys().isdisjoint(names(expr)):
                definitions.append((f"{name} slope", along(expr)))
                slope[name] = f"{name} slope"
        states = (*self.states, *(slope[state] for state in self.states))
        return Program(states, self.parameters, tuple(definitions), tuple(map(along, self.outputs)))

    def used_definitions(self) -> list[tuple[str, Expr]]:
        """The definitions that the outputs need, in order."""
        needed = names(*self.outputs)
        for name, expr in reversed(self.definitions):
            if name in needed:
                needed |= names(expr)
        return [(name, expr) for name, expr in self.definitions if name in needed]

    @cached_property
    def _functions(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        variables = {TIME: "t"}
        lines = ["def run(t, y, p):"]
        for vector, group in (("y", self.states), ("p", self.parameters)):
            variables |= {name: f"{vector}{i}" for i, name in enumerate(group)}
            lines.append(f" [{', '.join(variables[name] for name in group)}] = {vector}")
        weights: dict[str, Array] = {}
        vectors: dict[tuple[str, ...], str] = {}
        for i, (name, expr) in enumerate(self.used_definitions()):
            if long_sum := _weighted_sum(expr):
                summed, weights[f"w{i}"] = long_sum
                if summed not in vectors:
                    vectors[summed] = f"v{i}"
                    lines.append(
                        f" v{i} = vector([{', '.join(map(variables.__getitem__, summed))}])"
                    )
                lines.append(f" d{i} = dot({vectors[summed]}, w{i})")
            else:
                lines.append(f" d{i} = {python_source(expr, variables)}")
            variables[name] = f"d{i}"
        lines.append(f" return [{', '.join([python_source(e, variables) for e in self.outputs])}]")
        code = compile("\n".join(lines), "<hepb program>", "exec")
        spaces: list[dict[str, Any]] = [_FOR_FLOATS | weights, _FOR_ARRAYS | weights]
        for space in spaces:
            exec(code, space)  # noqa: S102
        return spaces[0]["run"], spaces[1]["run"]

    @cached_property
    def _by_states(self) -> "_ChainRule":
        return _ChainRule(self, self.states)

    @cached_property
    def _by_parameters(self) -> "_ChainRule":
        return _ChainRule(self, self.parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.states, self.parameters, self.definitions, self.outputs)


class _ChainRule:
    """Partial derivatives by name, joined through the definitions by matrix products.

    The work to set this up grows with the length of the model, not with its square.
    """

    def __init__(self, program: Program, variables: tuple[str, ...]) -> None:
        column = {name: i for i, name in enumerate(variables)}
        depth = dict.fromkeys(variables, 0)
        gradients: list[dict[str, Expr]] = []
        self.sums: list[tuple[int, list[int], Array]] = []
        for name, expr in program.used_definitions():
            if column.keys().isdisjoint(used := names(expr)):
                continue
            if (long_sum := _weighted_sum(expr)) and column.keys() >= used:
                self.sums.append((len(gradients), [column[n] for n in long_sum[0]], long_sum[1]))
                gradients.append({})
            else:
                gradients.append(gradient(expr, column))
            depth[name] = 1 + max(depth.get(other, 0) for other in used)
            column[name] = len(column)
        self.variables, self.inner = len(variables), len(gradients)
        self.depth = max(depth.values(), default=0)
        gradients += [gradient(expr, column) for expr in program.outputs]
        self.shape = (len(gradients), len(column))
        self.rows = np.array([i for i, partials in enumerate(gradients) for _ in partials], int)
        self.columns = np.array([column[name] for partials in gradients for name in partials], int)
        entries = tuple(partial for partials in gradients for partial in partials.values())
        self.partials = replace(program, outputs=entries)

    def __call__(self, t: ArrayLike, y: ArrayLike, p: ArrayLike) -> Array:
        entries = self.partials(t, y, p)
        table = np.zeros((*entries.shape[:-1], *self.shape))
        table[..., self.rows, self.columns] = entries
        for row, columns, weights in self.sums:
            table[..., row, columns] = weights
        direct, through = table[..., : self.variables], table[..., self.variables :]
        if not self.inner:
            return direct
        inner = direct[..., : self.inner, :]
        with np.errstate(all="ignore"):
            for _ in range(self.depth - 1 if self.depth < _DEEP else 0):
                inner = direct[..., : self.inner, :] + through[..., : self.inner, :] @ inner
            for row in range(self.inner if self.depth >= _DEEP else 0):
                inner[..., row, :] += (through[..., row, None, :row] @ inner[..., :row, :])[
                    ..., 0, :
                ]
            return direct[..., self.inner :, :] + through[..., self.inner :, :] @ inner


def _from_above(slopes: _ChainRule, t: ArrayLike, y: ArrayLike, p: ArrayLike) -> Array:
    """Where a state is zero, exp(-1/λ) has a slope only as a limit. Take it from just above."""
    found, y = slopes(t, y, p), np.asarray(y, float)
    if not (y == 0).any() or np.isfinite(found).all():
        return found
    limit = slopes(t, np.where(y == 0, 1e-100, y), p)
    limit = np.where(np.abs(limit) < 1e-60, 0, np.where(np.abs(limit) > 1e20, np.nan, limit))
    return np.where(np.isfinite(found), found, limit)


@lru_cache(maxsize=64)
def _shared(program: Program) -> Program:
    """The first equal program, so that models that differ only in values compile once."""
    return program


def program_of(model: Model, outputs: Iterable[Expr] | None = None) -> Program:
    """Expressions of a model as a program; by default, its right-hand sides."""
    exprs = tuple(model.equations.values() if outputs is None else outputs)
    return _shared(
        Program(model.states, tuple(model.parameters), tuple(model.definitions.items()), exprs)
    )


def parameter_array(model: Model, varied: Mapping[str, ArrayLike] | None = None) -> Array:
    """The values in a program's order. Arrays in `varied` replace some, and make it a batch."""
    values: dict[str, Any] = {**model.values, **(varied or {})}
    if not values:
        return np.empty(0)
    return np.stack(np.broadcast_arrays(*values.values()), axis=-1).astype(float)
