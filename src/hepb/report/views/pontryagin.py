"""An optimal control problem and its necessary conditions, as a paper sets them out."""

from collections.abc import Iterator
from typing import Any

from hepb.model.expr import ZERO, Expr, Op, add, number, operands
from hepb.model.latex import name_latex
from hepb.model.names import greek_name
from hepb.model.printing import to_text
from hepb.report.blocks import (
    EQUALS,
    Block,
    Equations,
    Heading,
    Inline,
    Math,
    Paragraph,
    formula,
    number_math,
    rate_of,
    symbol,
)
from hepb.studies.control import Control
from hepb.studies.control.conditions import MOST_STATES, Conditions, Rule

_MOST_TERMS = 24
_H, _J = Math("H", "H"), Math("J", "J")


def abridged(expr: Expr) -> Math:
    """A sum over many strata shows only its first terms."""
    if len(terms := operands(expr, "+")) <= _MOST_TERMS:
        return formula(expr)
    return formula(add(*terms[: _MOST_TERMS // 3])) + Math(r"+ \cdots", " + ...")


def _integral(found: Control, integrand: Expr) -> Math:
    low, high = (number_math(t, 12) for t in (found.model.start_time, found.problem.until))
    inner = abridged(integrand)
    return Math(
        rf"\int_{{{low.latex}}}^{{{high.latex}}} \left({inner.latex}\right) dt",
        f"integral from {low.text} to {high.text} of ({inner.text}) dt",
    )


def _at_end(found: Control, math: Math) -> Math:
    end = number_math(found.problem.until, 12)
    return Math(
        rf"\left[{math.latex}\right]_{{t = {end.latex}}}", f"[{math.text}] at t = {end.text}"
    )


def _partial(name: str, sign: str = "") -> Math:
    return Math(
        rf"{sign}\frac{{\partial H}}{{\partial {name_latex(name)}}}",
        f"{sign}∂H/∂{greek_name(name)}",
    )


def _bounded(name: str, limits: tuple[float, float]) -> Math:
    low, high = (number_math(limit, 12) for limit in limits)
    return low + Math(r"\le", " ≤ ") + symbol(name) + Math(r"\le", " ≤ ") + high


def problem_blocks(found: Control) -> Iterator[Block]:
    """What is minimised, with the note on its weights."""
    problem = found.problem
    objective = _integral(found, problem.minimize)
    if problem.terminal is not None:
        objective += Math("+", " + ") + _at_end(found, abridged(problem.terminal))
    yield Equations([(_J, objective)])
    limits = [_bounded(name, limits) for name, limits in list(problem.bounds.items())[:12]]
    listed: list[Inline] = [part for limit in limits for part in (", ", limit)][1:]
    more = ", and the bounds of the other controls" * (len(problem.bounds) > 12)
    if problem.spending is None or problem.budget is None:
        yield Paragraph(["is minimised with ", *listed, f"{more}. {problem.note}".rstrip()])
        return
    yield Paragraph(["is minimised with ", *listed, f"{more}, within the budget"])
    most = Math(r"\le", " ≤ ") + number_math(problem.budget, 12)
    spent = Math(r"\text{spending}", "spending")
    yield Equations([(spent, _integral(found, problem.spending) + most)])
    yield Paragraph(problem.note)


def condition_blocks(found: Control) -> Iterator[Block]:
    yield Heading("Necessary conditions")
    if (conditions := found.conditions) is None:
        yield Paragraph(
            f"With more than {MOST_STATES} compartments, or very long derivatives, the conditions "
            "are not written out. They are still checked numerically."
        )
        return
    if sums := [state for state in conditions.states if state not in found.model.states]:
        yield Paragraph("Each running total is a further state, which starts at zero:")
        yield Equations([(rate_of(state), formula(conditions.states[state])) for state in sums])
    yield Paragraph(
        "By Pontryagin's minimum principle, at almost every time an optimal control minimises "
        "the Hamiltonian:"
    )
    yield Equations([(_H, formula(conditions.hamiltonian))])
    if conditions.multiplier:
        price = symbol(conditions.multiplier)
        yield Paragraph(
            [
                "The multiplier ",
                price + Math(r"\ge 0", " ≥ 0"),
                " is constant, and zero unless the whole budget is spent. Here ",
                price + EQUALS,
                number_math(found.shadow_price or 0.0, 4),
                ".",
            ]
        )
    yield from _adjoint_blocks(found, conditions)
    yield Heading("Characterisation of the controls", level=2)
    for name, rule in conditions.rules.items():
        yield from _rule_blocks(name, rule, found.problem.bounds[name])
    yield Paragraph(found.problem.note)


def _adjoint_blocks(found: Control, conditions: Conditions) -> Iterator[Block]:
    yield Heading("Adjoint equations", level=2)
    yield Equations(
        [
            (rate_of(name), _partial(state, "-") + EQUALS + formula(conditions.equations[name]))
            for state, name in conditions.adjoints.items()
        ]
    )
    yield Heading("Transversality conditions", level=2)
    end = number_math(found.problem.until, 12)
    moment = Math(f"({end.latex})", f"({end.text})")
    ends = conditions.transversality
    if all(value == ZERO for value in ends.values()):
        yield Paragraph("The final state is free and has no cost, so every adjoint ends at zero:")
    else:
        yield Paragraph("Each adjoint ends at the slope of the terminal cost in the final state:")
    yield Equations([(symbol(name) + moment, formula(value)) for name, value in ends.items()])


def _clipped(rule: Rule, limits: tuple[float, float]) -> Expr | None:
    low, high = map(number, limits)
    return rule.stationary and Op("min", (high, Op("max", (low, rule.stationary))))


def _rule_blocks(name: str, rule: Rule, limits: tuple[float, float]) -> Iterator[Block]:
    control, slope = symbol(name), _partial(name)
    best = Math(name_latex(f"{name}*"), f"{control.text}*")
    rows = [(slope, formula(rule.slope))]
    if clipped := _clipped(rule, limits):
        yield Paragraph(
            [
                _H,
                " is quadratic and convex in ",
                control,
                ", so it is least where its slope is zero, or else at the nearer bound:",
            ]
        )
        rows.append((best, formula(clipped)))
    elif rule.kind == "linear":
        yield Paragraph(
            [
                _H,
                " is linear in ",
                control,
                ", so the sign of its slope, the switching function, "
                "picks a bound. Where that stays at zero, the control is singular:",
            ]
        )
        low, high = (number_math(limit, 12) for limit in limits)
        test = rf"\partial H/\partial {control.latex}"
        latex = (
            rf"\begin{{cases}} {low.latex} & {test} > 0 \\ {high.latex} & {test} < 0 \\ "
            rf"\text{{singular}} & {test} = 0 \end{{cases}}"
        )
        text = f"{low.text} if {slope.text} > 0, {high.text} if it is < 0, else singular"
        rows.append((best, Math(latex, text)))
    else:
        yield Paragraph(
            [
                best,
                " is the value within its bounds at which ",
                _H,
                " is least: a bound, a kink or a zero of the slope. It is found numerically.",
            ]
        )
    yield Equations(rows)


def condition_data(found: Control) -> dict[str, Any] | None:
    """Formulas are in the model language."""
    if (conditions := found.conditions) is None:
        return None
    rules = {}
    for name, rule in conditions.rules.items():
        clipped = _clipped(rule, found.problem.bounds[name])
        rules[name] = {
            "kind": rule.kind,
            "slope": to_text(rule.slope),
            "formula": clipped and to_text(clipped),
        }
    return {
        "hamiltonian": to_text(conditions.hamiltonian),
        "adjoints": conditions.adjoints,
        "multiplier": conditions.multiplier,
        "equations": {name: to_text(expr) for name, expr in conditions.equations.items()},
        "transversality": {name: to_text(e) for name, e in conditions.transversality.items()},
        "controls": rules,
    }
