"""Newton's method on many steady-state problems at once."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from hepb.solvers.program import Array, Program


def solve_each(matrices: Array, right: Array) -> Array:
    """`np.linalg.solve` over a batch, with NaN for each matrix that is singular."""
    with np.errstate(all="ignore"):
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.solve(matrices, right), float)
        singular = ~(np.abs(np.linalg.slogdet(matrices).sign) == 1)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, right))


def newton(
    program: Program,
    starts: Array,
    p: Array,
    *,
    away_from: NDArray[np.intp] | None = None,
    positive: bool = False,
    iterations: int = 60,
) -> Array:
    """A root from each row of `starts`, or NaN. `p` is one row, or a row for each start.

    `positive` lets no state fall below a tenth of itself in one step. `away_from` names states
    that must not all vanish: their equations are divided by their sum, which removes that root.
    """
    roots = np.full(starts.shape, np.nan)
    active, x = np.arange(len(starts)), starts.astype(float)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            own = p[active] if p.ndim > 1 else p
            f, jacobian = program(0, x, own), program.jacobian(0, x, own)
            jacobian = np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)
            if away_from is not None:
                shares = f[:, away_from] / x[:, away_from].sum(axis=1, keepdims=True)
                jacobian[:, away_from[:, None], away_from] -= shares[:, :, None]
            step = -solve_each(jacobian, f[..., None])[..., 0]
            largest = np.abs(x).max(axis=1, keepdims=True)
            done = (np.abs(step) <= 1e-9 * np.abs(x) + 1e-14 * largest).all(axis=1)
            roots[active[done]] = (x + step)[done]
            x = np.clip(x + step, x / 10, 20 * largest) if positive else x + step
            going = ~done & np.isfinite(x).all(axis=1)
            if away_from is not None:
                going &= x[:, away_from].sum(axis=1) > 1e-13 * largest[:, 0]
            active, x = active[going], x[going]
            if not len(active):
                break
        largest = np.abs(roots).max(axis=1, keepdims=True)
        return np.where(np.abs(roots) <= 1e-14 * largest, 0.0, roots)
