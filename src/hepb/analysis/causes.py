"""Simple slips that would explain a claim that differs. Each is only a possibility."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from hepb.analysis.facts import Facts, Undefined, printed_value
from hepb.model.expr import Expr, Name, Op, add, div, mul, neg, size, unsigned
from hepb.model.names import greek_name
from hepb.model.parts import Claim
from hepb.model.printing import to_text

_MOST_PARAMETERS = 40
_ROUND_DIGITS = 4
_LONGEST_FORMULA = 300


@dataclass(frozen=True)
class Cause:
    """`parameter` and `value` are set if the cause is another value of one parameter."""

    text: str
    parameter: str | None = None
    value: float | None = None


def value_causes(
    facts: Facts, claim: Claim, printed: float, agrees: Callable[[float], bool]
) -> list[Cause]:
    """Values of one parameter that give the printed number, the roundest first."""

    def computed(name: str, value: float) -> float:
        readings = facts.changed({name: value}).readings(claim)
        return min((found for found, _ in readings), key=lambda found: abs(found - printed))

    model = facts.model
    now = min((found for found, _ in facts.readings(claim)), key=lambda v: abs(v - printed))
    causes = [Cause("the opposite sign")] * agrees(-now)
    slopes = {}
    for name, value in list(model.values.items())[:_MOST_PARAMETERS]:
        with suppress(Undefined):
            if value and abs(change := computed(name, value * 1.05) - now) > 1e-9 * abs(now):
                slopes[name] = change / math.log(1.05)
    # What the claim sets itself, or the paper gives only as a range, is the likeliest slip.
    suspects = {*claim.settings, *(n for n, p in model.parameters.items() if p.range)}
    order = sorted(slopes, key=lambda name: (name not in suspects, -abs(slopes[name])))
    ranked = []
    for name in order if claim.subject == "R0" else order[:3]:
        with suppress(Undefined):
            root = _solve(partial(computed, name), model.values[name], now, slopes[name], printed)
            for digits in range(1, _ROUND_DIGITS + 1):
                value = float(f"{root:.{digits}g}")
                # A value this far from the root cannot agree, so spare the computation.
                predicted = printed + 0.2 * slopes[name] * math.log(value / root)
                if agrees(predicted) and agrees(computed(name, value)):
                    break
            else:
                digits, value = 7, float(f"{root:.7g}")
            ranked.append(
                (
                    digits - (name in suspects),
                    abs(math.log(value / model.values[name])),
                    name,
                    value,
                )
            )
    ranked.sort()
    best = [entry for entry in ranked if entry[0] <= min(ranked[0][0], _ROUND_DIGITS)] or ranked[:1]
    return causes + [Cause(f"{greek_name(n)} = {v:.7g}", n, v) for _, _, n, v in best[:3]]


def _solve(
    f: Callable[[float], float], start: float, now: float, slope: float, target: float
) -> float:
    """The secant method on the logarithm of the value. Raises Undefined if it finds no root."""
    x, y = 0.0, now
    for _ in range(12):
        step = max(-1.2, min(1.2, (target - y) / slope))
        if abs(step) < 1e-7:
            return start * math.exp(x + step)
        x, before, y = x + step, y, f(start * math.exp(x + step))
        slope = (y - before) / step
        if abs(x) > 5 or not slope or abs(y - target) > 2 * abs(now - target):
            break
    raise Undefined


def formula_causes(
    formula: Expr, samples: Sequence[tuple[float, Mapping[str, float]]], parameters: Sequence[str]
) -> list[Cause]:
    """One-step edits that turn the formula into an identity at every sample."""
    if size(formula) > _LONGEST_FORMULA:
        return []
    found = (
        text
        for text, edited in _edits(formula, parameters[:_MOST_PARAMETERS], whole=True)
        if all(math.isclose(printed_value(edited, known), v, rel_tol=1e-7) for v, known in samples)
    )
    return [Cause(text) for text in list(dict.fromkeys(found))[:2]]


def _edits(
    expr: Expr, parameters: Sequence[str], whole: bool = False
) -> Iterator[tuple[str, Expr]]:
    if whole:
        yield "the opposite sign", neg(expr)
        for name in parameters:
            yield f"a further factor {greek_name(name)}", mul(Name(name), expr)
            yield f"a further divisor {greek_name(name)}", div(expr, Name(name))
    if isinstance(expr, Name) and expr.name in parameters:
        for name in parameters:
            yield f"{greek_name(name)} in place of one {greek_name(expr.name)}", Name(name)
    if not isinstance(expr, Op):
        return
    for i, arg in enumerate(expr.args):
        before, after = expr.args[:i], expr.args[i + 1 :]
        if expr.op == "+":
            sign, term = unsigned(arg)
            shown = to_text(term, pretty=True)
            yield (
                f"{'minus' if sign > 0 else 'plus'} before `{shown}`",
                add(*before, neg(arg), *after),
            )
            yield f"leaving out the term `{shown}`", add(*before, *after)
            if len(after) > 1:
                pair = to_text(add(arg, after[0]), pretty=True)
                yield f"leaving out the terms `{pair}`", add(*before, *after[1:])
        for text, edited in _edits(arg, parameters):
            yield text, Op(expr.op, (*before, edited, *after))
