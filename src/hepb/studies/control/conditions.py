"""Pontryagin's necessary conditions, written as a paper would write them."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Literal

from hepb.model.calculus import gradient
from hepb.model.expr import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    Name,
    add,
    div,
    is_op,
    mul,
    names,
    neg,
    operands,
    size,
    sub,
    substitute,
    unsigned,
    walk,
)
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.names import stem_and_subscript, unused_name
from hepb.model.terms import collect, expand
from hepb.solvers.program import Array
from hepb.studies.control.problem import Problem

MOST_STATES = 60
_LONGEST = 400
_KINKS = (*COMPARISONS, "min", "max", "abs", "floor", "ceil")


@dataclass(frozen=True)
class Rule:
    """How a control follows from H, whose derivative by it is `slope`.

    `quadratic`: it is `stationary`, cut off at its bounds. `linear`: the sign of `slope` picks a
    bound. `general`: it minimises H, for which there is no formula.
    """

    kind: Literal["quadratic", "linear", "general"]
    slope: Expr
    stationary: Expr | None = None


@dataclass(frozen=True)
class Conditions:
    """`adjoints` names each state's adjoint. `equations` and `transversality` are by that name.

    `multiplier` names the budget's. `states` and `definitions` are those that the formulas use.
    """

    states: Mapping[str, Expr]
    definitions: Mapping[str, Expr]
    running: Expr
    terminal: Expr
    spending: Expr
    hamiltonian: Expr
    adjoints: Mapping[str, str]
    multiplier: str | None
    equations: Mapping[str, Expr]
    transversality: Mapping[str, Expr]
    rules: Mapping[str, Rule]


class _TooLong(Exception):
    pass


class _Derivatives:
    """Total derivatives, taken through the definitions, which keep their names."""

    def __init__(self, definitions: Mapping[str, Expr], variables: Iterable[str]) -> None:
        self._slopes: dict[str, dict[str, Expr]] = {v: gradient(Name(v), (v,)) for v in variables}
        for name, expr in definitions.items():
            if slopes := self(expr):
                self._slopes[name] = slopes

    def __call__(self, expr: Expr) -> dict[str, Expr]:
        terms: defaultdict[str, list[Expr]] = defaultdict(list)
        for name, outer in gradient(expr, self._slopes).items():
            for variable, inner in self._slopes[name].items():
                terms[variable].append(mul(inner, outer))
        found = {variable: add(*parts) for variable, parts in terms.items()}
        if any(size(slope) > _LONGEST for slope in found.values()):
            raise _TooLong
        return found


def derive(problem: Problem, t: Array, point: Array) -> Conditions | None:
    """None if they are too long to read. `point` holds the states, controls and adjoints of the
    solution and the budget's multiplier, at the times `t`; it settles the sign of H's curvature."""
    if len(problem.system.states) > MOST_STATES:
        return None
    try:
        return _derived(problem, t, point)
    except _TooLong:
        return None


def _derived(problem: Problem, t: Array, point: Array) -> Conditions:
    system = problem.system
    stem = _free_letter(system, ("lambda", "p", "psi", "q", "zeta", "chi"))
    adjoints = {state: f"{stem}_{state}" for state in system.states}
    multiplier = _free_letter(system, ("nu", "kappa", "m", "omega"))
    by = _Derivatives(problem.definitions, (*system.states, *problem.controls))
    budgeted = mul(Name(multiplier), problem.spending)
    slopes = _slopes_of_hamiltonian(problem, adjoints, multiplier, by)
    ends = by(problem.terminal)

    def convex(curvature: Expr) -> bool:
        program = problem.program(curvature, more=(*adjoints.values(), multiplier))
        values = program(t, point, problem.parameters)
        return bool((values >= 0).all() and values.any())

    rules = {}
    for control in problem.controls:
        rule, curvature = _rule(problem, control, slopes[control])
        rules[control] = rule if not curvature or convex(curvature) else Rule("general", rule.slope)
    products = [mul(Name(adjoints[state]), rate) for state, rate in system.equations.items()]
    return Conditions(
        system.equations,
        FrozenDict(problem.definitions),
        *(problem.running, problem.terminal, problem.spending),
        add(problem.running, budgeted, *products),
        FrozenDict(adjoints),
        None if problem.section.budget is None else multiplier,
        FrozenDict((name, _sum(slopes[state], -1)) for state, name in adjoints.items()),
        FrozenDict((name, ends.get(state, ZERO)) for state, name in adjoints.items()),
        FrozenDict(rules),
    )


def _free_letter(system: Model, letters: tuple[str, ...]) -> str:
    """The first that no name of the model is written with."""
    declared = (*system.states, *system.parameters, *system.definitions)
    stems = {stem_and_subscript(name)[0] for name in declared}
    stems |= {name.partition("_")[0] for name in declared}
    free = (letter for letter in letters if letter not in stems)
    return next(free, unused_name(f"{letters[0]}star", stems))


# A term of a derivative of H: a coefficient, times an adjoint or a difference of two.
_Terms = list[tuple[Expr, Expr]]


def _slopes_of_hamiltonian(
    problem: Problem, adjoints: Mapping[str, str], multiplier: str, by: _Derivatives
) -> dict[str, _Terms]:
    """Each flow adds its rate times the adjoint of its target less that of its source."""
    system = problem.system
    varying = system.varying | system.depending_on(problem.controls)
    routes: defaultdict[Expr, list[Expr]] = defaultdict(list)
    routes[ONE].append(problem.running)
    routes[Name(multiplier)].append(problem.spending)
    for flow in system.flows:
        source, target = (Name(adjoints[s]) if s else ZERO for s in (flow.source, flow.target))
        routes[target if source == ZERO else sub(source, target)].append(
            flow.rate if source == ZERO else neg(flow.rate)
        )
    slopes: dict[str, _Terms] = {name: [] for name in (*system.states, *problem.controls)}
    for factor, rates in routes.items():
        for variable, slope in by(add(*rates)).items():
            slopes[variable].append((_tidied(slope, varying), factor))
    return slopes


def _tidied(expr: Expr, varying: Set[str]) -> Expr:
    """The shortest of several spellings, and of those one whose brackets open with no minus."""
    spellings = (collect(expand(expr, varying)), neg(collect(expand(neg(expr), varying))), expr)

    def awkwardness(spelling: Expr) -> tuple[int, int]:
        sums = (operands(node, "+") for node in walk(spelling) if is_op(node, "+"))
        return size(spelling), sum(unsigned(terms[0])[0] < 0 for terms in sums)

    return min(spellings, key=awkwardness)


def _sum(terms: _Terms, sign: int = 1) -> Expr:
    """With no bracket that holds only negative terms."""
    parts: list[Expr] = []
    for coefficient, factor in terms:
        summands = operands(coefficient, "+")
        if factor == ONE:
            parts += summands
        elif all(unsigned(summand)[0] < 0 for summand in summands):
            parts.append(neg(mul(add(*map(neg, summands)), factor)))
        else:
            parts.append(mul(coefficient, factor))
    return add(*(parts if sign > 0 else map(neg, parts)))


def _rule(problem: Problem, control: str, terms: _Terms) -> tuple[Rule, Expr | None]:
    """The rule, and for a quadratic one the curvature that must be positive."""
    moved = problem.system.depending_on([control])
    slope = _sum(terms)
    if _has_kink(problem, moved):
        return Rule("general", slope), None
    written: dict[str, Expr] = {}
    for name, expr in problem.definitions.items():
        if name in moved:
            written[name] = substitute(expr, written)
            if size(written[name]) > _LONGEST:
                raise _TooLong
    terms = [(substitute(coefficient, written), factor) for coefficient, factor in terms]
    curvature = gradient(_sum(terms), (control,)).get(control, ZERO)
    if curvature == ZERO:
        return Rule("linear", slope), None
    if control in names(curvature):
        return Rule("general", slope), None
    at_zero = [(substitute(c, {control: ZERO}), factor) for c, factor in terms]
    curvature = collect(expand(curvature, problem.system.varying))
    return Rule("quadratic", slope, div(_sum(at_zero, -1), curvature)), curvature


def _has_kink(problem: Problem, moved: Container[str]) -> bool:
    nodes = walk(*problem.rates, *problem.definitions.values())
    return any(is_op(n, *_KINKS) and any(name in moved for name in names(n)) for n in nodes)
