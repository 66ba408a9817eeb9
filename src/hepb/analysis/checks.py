"""Checks of the equations themselves, before any result is trusted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hepb.analysis.compact import simplified
from hepb.analysis.generation import Invasion
from hepb.analysis.stability import spectrum
from hepb.analysis.totals import Total, conserved_totals, typical_size
from hepb.model.errors import listing
from hepb.model.evaluate import evaluate
from hepb.model.expr import Expr, Name, Num, add, is_op, names, neg, size, walk
from hepb.model.infection import Terms
from hepb.model.model import Model
from hepb.model.names import greek_name
from hepb.model.printing import to_text
from hepb.model.terms import Term, collect, expand
from hepb.solvers.program import parameter_array, program_of


@dataclass(frozen=True)
class Check:
    """`passed` is False for something that the user should look at."""

    name: str
    passed: bool
    text: str


def population_balance(model: Model) -> Expr:
    """The derivative of the sum of the compartments: what enters, less what leaves."""
    crossing = [
        f.rate if f.target else neg(f.rate) for f in model.flows if not (f.source and f.target)
    ]
    terms = [term for rate in crossing for term in expand(rate, model.varying)]
    plain = add(*(term.expr for term in expand(collect(terms), model.varying)))
    return (
        simplified(plain, {**model.constants, **dict.fromkeys(model.outputs, 1.0)})
        if len(terms) < 200
        else plain
    )


def model_checks(model: Model, balance: Expr) -> Iterator[Check]:
    lifted = model.without_cumulatives()
    totals = conserved_totals(lifted, model.states[::-1])
    shown = _shown(balance) if size(balance) < 60 else "births less deaths"
    yield Check("balance", True, f"The sum of the compartments changes at the rate {shown}.")
    for total in totals[:5]:
        yield Check("conserved", True, f"{_total_text(total)} is conserved.")
    if len(totals) > 5:
        yield Check("conserved", True, f"{len(totals) - 5} more totals are conserved.")
    if totals and not _always_conserved(lifted, totals):
        # Uneven weights, as in S + I + 1.2 R, change with the values; the total lives on.
        yield Check(
            "conserved",
            any(abs(weight) != 1 for total in totals for weight in total.weights.values()),
            "A total is conserved only at these values of the parameters. Formulas and indices "
            "assume that it stays conserved.",
        )
    yield from _positivity(lifted, model.states)
    used = model.needed_by(
        *model.equations.values(), *model.start.values(), *map(Name, model.outputs)
    )
    used |= names(*model.definitions.values(), *model.goals())
    unused = [greek_name(name) for name in model.parameters if name not in used]
    text = f"No equation uses {listing(unused)}." if unused else "Every parameter is used."
    yield Check("unused", not unused, text)
    if negative := [greek_name(name) for name, value in model.values.items() if value < 0]:
        yield Check("signs", False, f"The value of {listing(negative)} is negative.")


def _shown(expr: Expr) -> str:
    return to_text(expr, pretty=True)


def _total_text(total: Total) -> str:
    states = list(total.weights)
    return _shown(total.of()) if len(states) <= 12 else f"The total of {listing(states, 4)}"


def _always_conserved(model: Model, totals: list[Total]) -> bool:
    random = np.random.default_rng(0)
    p = parameter_array(model)
    y = typical_size(model) * random.random(len(model.states))
    rates = program_of(model)(model.start_time, y, p * random.uniform(0.8, 0.9, len(p)))
    weights = np.array([[float(total.weights.get(s, 0)) for s in model.states] for total in totals])
    return not (np.abs(weights @ rates) > 1e-10 * np.abs(weights) @ np.abs(rates)).any()


def _positivity(model: Model, compartments: tuple[str, ...]) -> Iterator[Check]:
    """A compartment stays non-negative if its rate is never negative while it is empty."""
    random, n = np.random.default_rng(0), len(model.states)
    count = 64 if n <= 400 else 4
    y = typical_size(model) * 10 ** random.uniform(-3, 3, (count, n))
    y *= np.where(random.random((count, n)) < 0.5, 1e-9, 1)
    times = model.start_time + 10 ** random.uniform(-2, 3.5, count)
    p, culprits = parameter_array(model), []
    remainders = program_of(model, Terms(model).sums())
    terms = {s: expand(model.equations[s], model.varying) for s in compartments}
    for i, state in enumerate(compartments):
        # A term with the state as a factor vanishes with it, and a plain inflow is never negative.
        if not all(_is_safe(term, state, model) for term in terms[state]):
            exprs = [term.expr for term in terms[state]]
            empty = np.where(np.arange(n) == i, 0.0, y)
            values = program_of(model, exprs)(times, empty, p)
            with np.errstate(invalid="ignore"):
                falling = values.sum(axis=1) < -1e-12 * np.abs(values).sum(axis=1)
                falling &= (remainders(times, empty, p) >= 0).all(axis=1)
            if drains := [
                t for t, v in zip(exprs, values[falling].T, strict=True) if (v < 0).any()
            ]:
                culprits.append(f"{listing(f'`{_shown(t)}`' for t in drains)} can drive {state}")
    if culprits:
        yield Check("positivity", False, f"{listing(culprits, 5)} below zero.")
    else:
        yield Check("positivity", True, "No term drives a compartment below zero.")


def _is_safe(term: Term, state: str, model: Model) -> bool:
    own = Name(state) in term.top
    return own or (term.scale > 0 and all(_is_positive(f, model) for f in term.top + term.bottom))


def _is_positive(expr: Expr, model: Model) -> bool:
    """Whether it is built from values that are not negative, without a subtraction."""
    used = model.needed_by(expr) if names(expr) & model.definitions.keys() else names(expr)
    bodies = [expr, *(model.definitions[name] for name in used if name in model.definitions)]
    if model.varying.isdisjoint(used):
        return bool(evaluate(expr, model.constants) >= 0)
    return all(model.constants.get(name, 0) >= 0 for name in used) and not any(
        is_op(node, "neg", "log", "sin", "cos") or (isinstance(node, Num) and node.value < 0)
        for node in walk(*bodies)
    )


def assumption_checks(invasion: Invasion, positive: bool) -> Iterator[Check]:
    """Assumptions A1 to A5 of van den Driessche and Watmough (2002), at these values."""
    system, x = invasion.system, invasion.state
    healthy = system.healthy
    stable = healthy and spectrum(healthy.reduce(system.rates.jacobian(0, x, system.p)))[1]
    findings = [
        "F has no negative entry (A1)",
        "the outflows of an empty compartment vanish (A2)" if positive else "",
        "new infections enter only infected compartments (A3)",
        "no one is infected without infection (A4)",
        "V is a non-singular M-matrix"
        + " and the disease-free state is stable without infection (A5)" * bool(stable),
    ]
    text = f"Next-generation assumptions: {'; '.join(filter(None, findings))}."
    if not positive:
        text += " A2 fails away from the disease-free state, which does not change R0."
    if not stable:
        text += (
            " A5 is not shown: the disease-free state is not stable in the absence of infection."
        )
    yield Check("next-generation", stable is not False, text)
