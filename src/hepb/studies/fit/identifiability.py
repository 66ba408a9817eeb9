"""Changes of the free values that leave every prediction as it is.

They are the null space of the sensitivities at the best fit. This is a local, numerical test: it
finds what no amount of such data could determine, and the profiles find what these data do not.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hepb.model.expr import ONE, Expr, Name, Num, add, div, mul, power
from hepb.solvers.program import Array
from hepb.studies.fit.optimiser import Objective
from hepb.studies.fit.space import Space

# The sensitivities are differences between runs, good to about a tenth of this.
_FLAT = 2e-6
_INVOLVED = 1e-3


@dataclass(frozen=True)
class Combination:
    """What the data do see of a group: a product of powers, or a weighted sum."""

    expr: Expr
    weights: Array
    product: bool

    def __call__(self, values: Array) -> Array:
        used = self.weights != 0
        values, weights = values[:, used], self.weights[used]
        with np.errstate(all="ignore"):
            return np.prod(values**weights, axis=1) if self.product else values @ weights


@dataclass(frozen=True)
class Blindness:
    """`idle` values have no effect at all, and those in `tangled` can make up for one another."""

    directions: Array
    idle: tuple[int, ...]
    tangled: tuple[int, ...]
    combinations: tuple[Combination, ...]

    def hides(self, slope: Array) -> bool:
        """Whether a quantity with this gradient changes along a direction that the data miss."""
        return bool(np.linalg.norm(self.directions @ slope) > _INVOLVED * np.linalg.norm(slope))


def blindness(objective: Objective, space: Space, x: Array) -> Blindness:
    # On a bound the slopes are one-sided and rough, and a value of zero hides its partners.
    margin = np.minimum(1e-3, (space.high - space.low) / 4)
    x = np.clip(x, space.low + margin, space.high - margin)
    directions, idle = _null_space(objective, x)
    involved = np.flatnonzero(np.linalg.norm(directions, axis=0) > _INVOLVED).tolist()
    tangled = tuple(i for i in involved if i not in idle)
    found: tuple[Combination, ...] = ()
    if tangled:
        # A product or sum is named only if it also holds at a second, unrelated point.
        share = 0.05 + 0.1 * np.random.default_rng(0).random(len(x))
        other = x + np.clip(
            share * np.where(space.high - x > x - space.low, space.high - x, space.low - x),
            -2 * share,
            2 * share,
        )
        elsewhere = _null_space(objective, other)[0]
        for product in (True, False):
            here = _exponents(directions, space, x, tangled, product)
            there = _exponents(elsewhere, space, other, tangled, product)
            if here and here == there:
                found = tuple(_combination(row, tangled, space, product) for row in here)
                break
    return Blindness(directions, idle, tangled, found)


def _null_space(objective: Objective, x: Array) -> tuple[Array, tuple[int, ...]]:
    """Orthonormal rows that span it, and the coordinates that lie in it on their own."""
    mean = objective.predict(x[None])
    root = np.sqrt(np.nan_to_num(objective.loss(mean)[2]))
    J = objective.jacobian(x[None])[0] * root
    sizes, noise = np.linalg.norm(J, axis=1), 1e-9 * np.linalg.norm(np.nan_to_num(mean * root))
    idle = sizes <= noise
    sizes = np.where(idle, 1, sizes)
    scaled = np.where(idle[:, None], 0, J / sizes[:, None])
    axes, spreads, _ = np.linalg.svd(
        np.hstack([scaled, np.zeros((len(x), len(x)))]), full_matrices=False
    )
    flat = axes[:, spreads < _FLAT]
    flat = np.where(abs(flat) > _INVOLVED, flat, 0) / sizes[:, None]
    return np.linalg.qr(flat)[0].T, tuple(np.flatnonzero(idle).tolist())


def _exponents(
    directions: Array, space: Space, x: Array, group: tuple[int, ...], product: bool
) -> list[list[Fraction]]:
    """What is constant along the directions, in reduced echelon form, if its numbers are simple."""
    from scipy.linalg import null_space

    with np.errstate(all="ignore"):
        changes = directions * space.slopes(x) / (space.values(x) if product else 1)
    changes = changes[:, group]
    if not len(changes) or not np.isfinite(changes).all():
        return []
    rows, done = null_space(changes, rcond=1e-6).T, 0
    for column in range(len(group)):
        if done < len(rows) and abs(rows[done:, column]).max() > _INVOLVED:
            pivot = done + int(abs(rows[done:, column]).argmax())
            rows[[done, pivot]] = rows[[pivot, done]]
            lead = rows[done] / rows[done, column]
            rows = rows - np.outer(rows[:, column], lead)
            rows[done], done = lead, done + 1
    simple = [[Fraction(float(value)).limit_denominator(4) for value in row] for row in rows]
    return (
        simple
        if np.allclose(rows, np.array(simple, dtype=float).reshape(rows.shape), atol=5e-3)
        else []
    )


def _combination(
    row: list[Fraction], group: tuple[int, ...], space: Space, product: bool
) -> Combination:
    weights = np.zeros(len(space.names))
    weights[list(group)] = [float(weight) for weight in row]
    parts = [(Name(space.names[i]), weight) for i, weight in zip(group, row, strict=True) if weight]
    if not product:
        return Combination(add(*(mul(Num(weight), name) for name, weight in parts)), weights, False)
    top, bottom = (
        mul(ONE, *(power(name, Num(abs(weight))) for name, weight in parts if side * weight > 0))
        for side in (1, -1)
    )
    return Combination(div(top, bottom), weights, True)
