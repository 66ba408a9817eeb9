"""Formulas for an equilibrium that is known as numbers."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hepb.analysis.algebra import NoClosedForm, Poly, Ratio, to_fmpq
from hepb.analysis.compact import Writer
from hepb.analysis.elimination import Link, chain_through
from hepb.analysis.symbols import Symbols
from hepb.analysis.system import Steady
from hepb.model.errors import InputError
from hepb.model.evaluate import Number, evaluate
from hepb.model.expr import (
    ZERO,
    Expr,
    Name,
    Op,
    add,
    div,
    mul,
    names,
    neg,
    number,
    power,
    size,
    sub,
)
from hepb.solvers.program import Array

_MOST_STATES = 30
_LONGEST = 250


def closed_form(
    symbols: Symbols, steady: Steady, state: Array, r0: Expr | None = None
) -> dict[str, Expr]:
    """A formula for each state, in constants and in the states listed before it.

    With `r0`, the factor that vanishes at the threshold is written as R0 - 1. The formulas are
    checked against `state`. Raises NoClosedForm.
    """
    model = symbols.model
    if len(model.states) - len(steady.empty) > _MOST_STATES:
        raise NoClosedForm
    equations = symbols.steady_equations(steady)
    values = symbols.values_at(state)
    writer = symbols.writer([*equations.values(), *map(Name, equations), r0 or ZERO], state)
    if any(isinstance(atom, Op) and names(atom) & equations.keys() for atom in writer.atoms):
        raise NoClosedForm
    polys = [writer.of(equation).top for equation in equations.values()]
    unknowns = {writer.index[Name(name)]: name for name in equations}
    vanishes = _vanishing_test(writer, values)
    chain = chain_through(writer, polys, list(unknowns), vanishes)
    if r0 is not None:
        with suppress(NoClosedForm):
            writer.recognise(writer.of(r0), symbols.r0_name)
            values[symbols.r0_name] = evaluate(r0, values)
    options: list[tuple[float, str, Expr]] = []
    solved: dict[int, Ratio] = {}
    for link in reversed(chain):
        name = unknowns[link.variable]
        if len(link.coefficients) > 2:
            options.append((0, name, _quadratic_root(symbols, writer, link, values, name)))
            continue
        step = _solved(writer, link)
        options += _written(writer, name, step, 2)
        with suppress(NoClosedForm):
            solved[link.variable] = writer.replace(step, solved)
            # Papers give the susceptible state in parameters alone, and R0 is built on it.
            first = name in symbols.system.split.susceptible and steady.empty
            options += _written(writer, name, solved[link.variable], 0.1 if first else 0.7)
    for own, poly in zip(equations, polys, strict=True):
        for variable, name in unknowns.items():
            if poly.degrees()[variable] == 1:
                link = Link(variable, writer.coefficients(poly, variable))
                if not vanishes(link.coefficients[1]):
                    options += _written(
                        writer, name, _solved(writer, link), 1.1 if name == own else 2
                    )
    forms = _shortest_order(options, set(equations)) | dict.fromkeys(steady.empty, ZERO)
    _check(forms, {**symbols.values, **values}, state.max())
    return forms


def _vanishing_test(writer: Writer, values: dict[str, Number]) -> Callable[[Poly], bool]:
    """A polynomial vanishes at the point if it is far larger a short way off."""
    point = np.array([float(evaluate(atom, values)) for atom in writer.atoms])
    nudges = 1e-3 * np.random.default_rng(0).uniform(0.2, 1, len(point))
    here, near = (
        [to_fmpq(x) for x in row.tolist()]
        for row in (point, point + nudges * np.where(point, point, 1))
    )

    def vanishes(poly: Poly) -> bool:
        writer.budget.spend(10 * len(poly))
        return bool(abs(poly(*here)) * 10**8 <= abs(poly(*near)))

    return vanishes


def _solved(writer: Writer, link: Link) -> Ratio:
    return writer.quotient(-link.coefficients[0], link.coefficients[1])


def _written(
    writer: Writer, name: str, ratio: Ratio, weight: float
) -> list[tuple[float, str, Expr]]:
    try:
        expr = writer.write(ratio)
    except NoClosedForm:
        return []
    return [(weight * size(expr) + (weight > 1), name, expr)] if size(expr) <= _LONGEST else []


def _quadratic_root(
    symbols: Symbols, writer: Writer, link: Link, values: dict[str, Number], name: str
) -> Expr:
    coefficients = [writer.write(writer.whole(poly)) for poly in reversed(link.coefficients)]
    if len(coefficients) != 3 or names(*coefficients) & set(symbols.model.states):
        raise NoClosedForm
    if size(*coefficients) > 2 * _LONGEST:
        raise NoClosedForm
    if symbols.r0_name in values:
        symbols.values[symbols.r0_name] = values[symbols.r0_name]
    a, b, c = (symbols.abbreviate("q", expr) if size(expr) > 1 else expr for expr in coefficients)
    roots = quadratic_roots(a, b, c)
    return min(roots, key=lambda root: abs(float(evaluate(root, symbols.values) - values[name])))


def quadratic_roots(a: Expr, b: Expr, c: Expr) -> list[Expr]:
    root = Op("sqrt", (sub(power(b, number(2)), mul(number(4), a, c)),))
    return [div(add(neg(b), sign), mul(number(2), a)) for sign in (root, neg(root))]


def _shortest_order(options: list[tuple[float, str, Expr]], unknowns: set[str]) -> dict[str, Expr]:
    """Again and again, the shortest formula that uses only states that already have one."""
    forms: dict[str, Expr] = {}
    options.sort(key=lambda option: option[0])
    while open_names := unknowns - forms.keys():
        usable = (o for o in options if o[1] in open_names and open_names.isdisjoint(names(o[2])))
        if not (best := next(usable, None)):
            raise NoClosedForm
        forms[best[1]] = best[2]
    return forms


def _check(forms: dict[str, Expr], values: dict[str, Number], scale: float) -> None:
    try:
        for name, expr in forms.items():
            found, known = float(evaluate(expr, values)), float(values[name])
            if abs(found - known) > 1e-7 * abs(known) + 1e-11 * scale:
                raise NoClosedForm
    except InputError:
        raise NoClosedForm from None
