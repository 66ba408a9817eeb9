"""Solving polynomial equations by eliminating one unknown at a time.

Each step takes a pivot `a x^d + ...`, assumes a is not zero, and reduces the other equations by
it (Wu's method). Compartmental models are linear in most of their states, so few steps branch.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import flint

from hepb.analysis.algebra import NoClosedForm, Poly, Ring

_BITS = 400


@dataclass(frozen=True)
class Link:
    """An equation in `variable` and in later links' variables, from the constant term up."""

    variable: int
    coefficients: list[Poly]


def _pivots(
    ring: Ring, equations: Sequence[Poly], unknowns: Sequence[int]
) -> list[tuple[int, int]]:
    """(equation, variable), the cheapest first: low degree, a plain coefficient, little fill."""
    degrees = [equation.degrees() for equation in equations]
    ring.budget.spend(len(equations) * len(unknowns))
    uses = {x: sum(d[x] > 0 for d in degrees) for x in unknowns}
    ranked = []
    for row, (equation, degree) in enumerate(zip(equations, degrees, strict=True)):
        present = [x for x in unknowns if degree[x] > 0]
        for x in present:
            slope = equation.derivative(x).degrees() if degree[x] == 1 else degree
            tangled = any(slope[other] > 0 for other in present)
            ranked.append(((degree[x], tangled, (uses[x] - 1) * (len(equation) - 1)), row, x))
    return [(row, x) for _, row, x in sorted(ranked)]


def _reduced(ring: Ring, poly: Poly, link: Link) -> Poly:
    """The pseudo-remainder of `poly` by the link."""
    x, degree = link.variable, len(link.coefficients) - 1
    generator, lead = ring.generators[x], link.coefficients[-1]
    pivot = sum(c * generator**n for n, c in enumerate(link.coefficients))
    while (own := poly.degrees()[x]) >= degree and not poly.is_zero():
        top = ring.coefficients(poly, x)[-1]
        poly = ring.times(lead, poly) - ring.times(top * generator ** (own - degree), pivot)
    return poly


def _one_signed(poly: Poly) -> bool:
    return len({c > 0 for c in poly.coeffs()}) == 1


def _positive(poly: Poly) -> bool:
    """Whether it cannot vanish where no unknown is negative."""
    return _one_signed(poly) and not any(poly.monomial(len(poly) - 1))


def _chains(
    ring: Ring, equations: list[Poly], nonzero: list[Poly], chain: list[Link]
) -> Iterator[list[Link]]:
    """Chains whose roots include every non-negative solution at which `nonzero` do not vanish."""
    unknowns = range(len(ring.atoms))
    while not any(poly.is_zero() for poly in nonzero):
        choices: list[list[Poly]] = []
        pending = [equation for equation in equations if not equation.is_zero()]
        # Linear equations go first, as factoring is far cheaper once their variables are gone.
        waiting = [equation for equation in pending if equation.total_degree() > 1]
        if len(waiting) < len(pending):
            pending = [equation for equation in pending if equation.total_degree() <= 1]
        else:
            waiting = []
            nonzero = [f for poly in nonzero for f, _ in ring.factor(poly)[1] if not _positive(f)]
        while pending:
            factors = [f for f, _ in ring.factor(pending.pop())[1]]
            factors = [f for f in factors if not _positive(f) and f not in nonzero]
            if not factors:
                return
            if len(factors) == 1 and len(factors[0]) > 1 and _one_signed(factors[0]):
                pending += [ring.context.term(1, powers) for powers in factors[0].monoms()]
            elif factors not in choices:
                choices.append(factors)
        if not choices:
            yield chain
            return
        if split := next((factors for factors in choices if len(factors) > 1), None):
            others = [_product(factors) for factors in choices if factors is not split]
            for i, factor in enumerate(split):
                yield from _chains(ring, [factor, *others], [*nonzero, *split[:i]], chain)
            return
        equations = [factors[0] for factors in choices]
        row, x = _pivots(ring, equations, unknowns)[0]
        pivot = equations.pop(row)
        equations += waiting
        link = Link(x, ring.coefficients(pivot, x))
        lead, degree = link.coefficients[-1], len(link.coefficients) - 1
        if not _positive(lead):
            tail = pivot - lead * ring.generators[x] ** degree
            yield from _chains(ring, [lead, tail, *equations], nonzero, chain)
        equations = [_reduced(ring, equation, link) for equation in equations]
        nonzero = [lead, *(_reduced(ring, poly, link) for poly in nonzero)]
        if any(equation.degrees()[x] > 0 for equation in equations):
            equations.append(pivot)
        else:
            chain = [*chain, link]
            nonzero = [poly for poly in nonzero if poly.degrees()[x] <= 0]


def _product(factors: list[Poly]) -> Poly:
    return factors[0] * _product(factors[1:]) if len(factors) > 1 else factors[0]


def nonnegative_roots(ring: Ring, equations: list[Poly], nonzero: list[Poly]) -> list[list[float]]:
    """Every solution with no negative part. Raises NoClosedForm if they may form a continuum.

    Roots are isolated in ball arithmetic, and a ball around zero counts as zero.
    """
    found: list[list[float]] = []
    with flint.ctx.workprec(_BITS):
        for chain in _chains(ring, equations, nonzero, []):
            if len(chain) < len(ring.atoms):
                raise NoClosedForm
            points: list[dict[int, Any]] = [{}]
            for link in reversed(chain):
                points = [{**p, link.variable: x} for p in points for x in _roots(ring, link, p)]
            for point in points:
                solves = all(_is_zero(_at(ring, poly, point)) for poly in equations)
                if solves and not any(_is_zero(_at(ring, poly, point)) for poly in nonzero):
                    root = [float(flint.arb(point[i])) for i in range(len(ring.atoms))]
                    found += [root] * (root not in found)
    return found


def _at(ring: Ring, poly: Poly, point: dict[int, Any]) -> Any:
    ring.budget.spend(10 * len(poly))
    total = flint.fmpq(0)
    for powers, term in poly.terms():
        for variable, exponent in enumerate(powers):
            if exponent:
                term = term * point[variable] ** int(exponent)
        total = total + term
    return total


def _is_zero(value: Any) -> bool:
    if not isinstance(value, flint.arb):
        return bool(value == 0)
    if value.contains(0) and not value.rad() < 1e-40:
        raise NoClosedForm
    return bool(value.contains(0))


def _roots(ring: Ring, link: Link, point: dict[int, Any]) -> list[Any]:
    values = [_at(ring, coefficient, point) for coefficient in link.coefficients]
    if _is_zero(values[-1]):
        return []  # Another chain covers the case of a vanishing leading coefficient.
    if len(values) == 2:
        roots = [-values[0] / values[1]]
    elif all(isinstance(value, flint.fmpq) for value in values):
        roots = [z.real for z, _ in flint.fmpq_poly(values).complex_roots() if z.imag == 0]
    else:
        try:
            found = flint.acb_poly(values).roots(tol=1e-70, maxprec=4 * _BITS)
        except ValueError:
            raise NoClosedForm from None
        roots = [z.real for z in found if z.imag.contains(0)]
    roots = [flint.fmpq(0) if _is_zero(root) else root for root in roots]
    return [root for root in roots if root >= 0]


def chain_through(
    ring: Ring, equations: list[Poly], unknowns: Sequence[int], vanishes: Callable[[Poly], bool]
) -> list[Link]:
    """The one chain that holds a known solution, at which `vanishes` tests a polynomial.

    Generators outside `unknowns` are parameters, so the chain holds for all nearby values of them.
    """
    chain: list[Link] = []
    while len(chain) < len(unknowns):
        kept = []
        for equation in filter(None, equations):
            factors = [f for f, _ in ring.factor(equation)[1] if vanishes(f)]
            factors = [f for f in factors if any(f.degrees()[x] for x in unknowns)]
            if not factors:
                raise NoClosedForm
            kept.append(max(factors, key=len))
        for row, x in _pivots(ring, kept, unknowns):
            link = Link(x, ring.coefficients(kept[row], x))
            if not vanishes(link.coefficients[-1]):
                break
        else:
            raise NoClosedForm
        pivot = kept.pop(row)
        equations = [_reduced(ring, equation, link) for equation in kept]
        if any(equation.degrees()[x] > 0 for equation in equations):
            equations.append(pivot)
        else:
            chain.append(link)
    return chain
