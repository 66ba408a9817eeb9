"""A population that grows or shrinks for ever has equilibria only in its proportions."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hepb.analysis.compact import simplified
from hepb.analysis.totals import sample_rates
from hepb.model.expr import ONE, ZERO, Expr, Name, add, div, mul, neg, size, sub, substitute
from hepb.model.model import Model
from hepb.model.names import unused_name
from hepb.model.terms import Fingerprints, collect, expand
from hepb.solvers.program import parameter_array, program_of

# A growth rate longer than this gets a name, and is not multiplied out in every equation.
_SHORT = 8


def is_scale_free(model: Model) -> bool:
    """Whether scaling every compartment scales every rate alike."""
    states, rates = sample_rates(model, 12)
    p, program = parameter_array(model), program_of(model)
    margin = 1e-11 * np.abs(rates).max(axis=1, keepdims=True)
    return all(
        bool((np.abs(program(0, factor * states, p) / factor - rates) <= margin).all())
        for factor in (1e-3, 1e3)
    )


@lru_cache(maxsize=1024)
def _diluted(rate: Expr, state: str, growth: Expr, varying: frozenset[str]) -> Expr:
    terms = expand(sub(rate, mul(growth, Name(state))), varying)
    return add(*(term.expr for term in expand(collect(terms), varying)))


def in_proportions(model: Model, spare: str) -> tuple[Model, Expr]:
    """The equations for x/N, which hold where the compartments add to 1, and N'/N.

    The growth rate is written without the compartment `spare`.
    """
    prints = Fingerprints(model.definitions)
    population = prints.of(add(*map(Name, model.states)))
    definitions = {
        name: ONE if prints.of(expr) == population else expr
        for name, expr in model.definitions.items()
    }
    ones = {name: ONE for name, expr in definitions.items() if expr is ONE}
    definitions = {name: substitute(expr, ones) for name, expr in definitions.items()}
    rates = {state: substitute(expr, ones) for state, expr in model.equations.items()}
    growth = add(
        *(flow.rate for flow in model.flows if flow.source is None),
        *(neg(flow.rate) for flow in model.flows if flow.target is None),
    )
    rest = sub(ONE, add(*(Name(state) for state in model.states if state != spare)))
    growth = simplified(substitute(substitute(growth, ones), {spare: rest}), model.constants)
    if size(growth) > _SHORT:
        name = unused_name("growth", {*model.states, *model.parameters, *definitions})
        definitions[name], growth = growth, Name(name)
    equations = {s: _diluted(rate, s, growth, model.varying) for s, rate in rates.items()}
    whole = add(*model.start.values())
    start = {
        state: div(expr, whole if whole != ZERO else ONE) for state, expr in model.start.items()
    }
    shares = replace(model, equations=equations, definitions=definitions, start=start)
    return replace(shares, typed_flows=(), new_infections=()), growth
