"""F, V, FV⁻¹ and R0 as formulas."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import flint
import numpy as np

from hepb.analysis.algebra import NoClosedForm, Ratio, to_fmpq
from hepb.analysis.compact import Writer
from hepb.analysis.generation import Generation
from hepb.analysis.stability import blocks_of
from hepb.analysis.symbols import Symbols
from hepb.model.calculus import gradient
from hepb.model.errors import InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import (
    ZERO,
    Expr,
    Name,
    Num,
    Op,
    add,
    call,
    div,
    is_op,
    mul,
    number,
    power,
    size,
    sub,
    substitute,
)

Formulas = tuple[tuple[Expr, ...], ...]

_MOST_INFECTED = 20
_SHORT = 6


@dataclass(frozen=True)
class Derivation:
    """`r0` is None if the matrices have formulas but their spectral radius has none.

    `routes` gives the part of R0 that each infectious compartment causes, if R0 is their sum.
    """

    F: Formulas
    V: Formulas
    K: Formulas
    r0: Expr | None
    routes: Mapping[str, Expr]


def disease_free_names(symbols: Symbols, forms: Mapping[str, Expr]) -> dict[str, Expr]:
    """What stands for each state at the disease-free state: its formula if short, else `S°`."""
    standing: dict[str, Expr] = {}
    for state, form in forms.items():
        form = substitute(form, standing)
        standing[state] = form if size(form) <= _SHORT else symbols.define(f"{state}°", form)
    return standing


def at_disease_free(
    symbols: Symbols, matrix: list[list[Expr]], standing: Mapping[str, Expr]
) -> list[list[Expr]]:
    """Each entry at the disease-free state, in its shorter form: with `S°`, or with its formula."""
    meanings = symbols.written_out(symbols.system.infected)
    entries = [
        [_chosen(substitute(substitute(e, meanings), standing), symbols) for e in row]
        for row in matrix
    ]
    writer = symbols.writer(entry for row in entries for entry in row)
    marked = {
        writer.index[Name(name)]: writer.of(expr)
        for name, expr in reversed(symbols.abbreviations.items())
        if name.endswith("°") and Name(name) in writer.index
    }

    def shortest(entry: Expr) -> Expr:
        ratio = writer.of(entry)
        return min(writer.write(writer.replace(ratio, marked)), writer.write(ratio), key=size)

    return [[shortest(entry) for entry in row] for row in entries]


def _chosen(expr: Expr, symbols: Symbols) -> Expr:
    """The derivative of a min or a max is that of whichever argument holds at these values."""
    if not isinstance(expr, Op):
        return expr
    if expr.op == "if" and is_op(expr.args[0], "=="):
        with suppress(InputError, KeyError):
            return _chosen(expr.args[1 if evaluate(expr.args[0], symbols.values) else 2], symbols)
    return call(expr.op, *(_chosen(arg, symbols) for arg in expr.args))


def derive(
    symbols: Symbols, generation: Generation, standing: Mapping[str, Expr], value: float
) -> Derivation:
    """Raises NoClosedForm. The formula for R0 is checked against `value`."""
    infected = symbols.system.infected
    if len(infected) > _MOST_INFECTED:
        raise NoClosedForm
    new = [generation.new.get(state, ZERO) for state in infected]
    transitions = [
        sub(gain, symbols.equations[state]) for state, gain in zip(infected, new, strict=True)
    ]
    F, V = (
        at_disease_free(symbols, symbols.jacobian(rows, infected), standing)
        for rows in (new, transitions)
    )
    if generation.with_births:
        for i, row in enumerate(V):
            row[i] = symbols.abbreviate("k", row[i]) if size(row[i]) > 1 else row[i]
    writer = symbols.writer(entry for row in F + V for entry in row)
    gains = [[writer.of(entry) for entry in row] for row in F]
    stays = writer.inverse([[writer.of(entry) for entry in row] for row in V])
    K = writer.product(gains, stays)
    r0, routes = _radius(writer, gains, stays, K)
    try:
        if r0 and not math.isclose(
            evaluate(r0, symbols.values), value, rel_tol=1e-7, abs_tol=1e-13
        ):
            raise NoClosedForm
    except InputError:
        raise NoClosedForm from None
    written = tuple(tuple(map(writer.write, row)) for row in K)
    by_name = {infected[j]: route for j, route in routes.items()}
    return Derivation(tuple(map(tuple, F)), tuple(map(tuple, V)), written, r0, by_name)


def _radius(
    writer: Writer, F: list[list[Ratio]], stays: list[list[Ratio]], K: list[list[Ratio]]
) -> tuple[Expr | None, dict[int, Expr]]:
    """The largest of the radii of the irreducible blocks of K."""
    blocks = blocks_of(np.array([[bool(entry) for entry in row] for row in K]))
    blocks = [block for block in blocks if len(block) > 1 or K[block[0]][block[0]]]
    radii: list[Expr] = []
    routes: dict[int, Expr] = {}
    for block in blocks:
        part = [[K[i][j] for j in block] for i in block]
        if _generic_rank(writer, part) == 1:
            # The radius is the trace, which adds up by the compartment that infects.
            sums = {j: writer.total(F[i][j] * stays[j][i] for i in block) for j in range(len(F))}
            routes = {j: writer.write(route) for j, route in sums.items() if route}
            radii.append(add(*routes.values()))
        elif (radius := _small_radius(writer, part)) is not None:
            routes = {}
            radii.append(radius)
        else:
            return None, {}
    radii = list(dict.fromkeys(radii))
    if len(blocks) > 1:
        return Op("max", tuple(radii)) if len(radii) > 1 else radii[0], {}
    return add(*radii), routes


def _generic_rank(writer: Writer, matrix: list[list[Ratio]]) -> int:
    random = np.random.default_rng(0)
    point = [to_fmpq(x) for x in random.uniform(1, 2, len(writer.generators)).tolist()]
    return int(
        flint.fmpq_mat([[e.top(*point) / e.bottom(*point) for e in row] for row in matrix]).rank()
    )


def _small_radius(writer: Writer, K: list[list[Ratio]]) -> Expr | None:
    """For one cycle, as of hosts and vectors, and for any two types."""
    entries = [entry for row in K for entry in row if entry]
    if len(entries) == len(K):
        cycle = writer.write(math.prod(entries, start=writer.one))
        return Op("sqrt", (cycle,)) if len(K) == 2 else power(cycle, Num(Fraction(1, len(K))))
    if len(K) > 2:
        return None
    a, d, across = writer.write(K[0][0]), writer.write(K[1][1]), writer.write(K[0][1] * K[1][0])
    gap = power(sub(a, d) if a != ZERO else d, number(2))
    return div(add(a, d, Op("sqrt", (add(gap, mul(number(4), across)),))), number(2))


def index_formulas(symbols: Symbols, r0: Expr) -> dict[str, Expr]:
    """(p/R0) ∂R0/∂p for each parameter for which it is short enough to read."""
    abbreviations = symbols.used_by(r0)
    found: dict[str, Expr] = {}
    for parameter in symbols.model.parameters:
        through: dict[str, Expr] = {parameter: mul()}
        for name, expr in (*abbreviations.items(), ("", r0)):
            partials = gradient(expr, through)
            if slope := [mul(outer, through[used]) for used, outer in partials.items()]:
                through[name] = add(*slope)
        if "" in through:
            index = div(mul(Name(parameter), through[""]), r0)
            try:
                written = symbols.writer([index], work=60_000).tidy(index)
            except NoClosedForm:
                continue
            if size(written) <= 24:
                found[parameter] = written
    return found
