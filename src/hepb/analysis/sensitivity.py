"""The derivatives of R0, by eigenvalue perturbation: exact up to rounding, for any model."""

import numpy as np

from hepb.analysis.generation import Invasion
from hepb.analysis.newton import solve_each


def slopes(invasion: Invasion) -> dict[str, float]:
    """∂R0/∂p for each parameter that has one.

    With A = F - R0 V, Au = 0 and wᵀA = 0, dR0 = wᵀ(dA)u / wᵀVu. The disease-free state moves with p
    by the implicit function theorem. Where R0 is a repeated eigenvalue, as for two equal strains,
    a parameter has a derivative only if it moves all of them alike.
    """
    system, generation, r0, x = invasion.system, invasion.generation, invasion.value, invasion.state
    if r0 == 0 or system.healthy is None:
        return {}
    p, steady = system.p, system.healthy.program
    F, V = generation.matrices(x, p)
    left, singular, right = np.linalg.svd((F - r0 * V) / (rows := np.abs(V).max(axis=1))[:, None])
    count = max(1, int((singular <= 1e-11 * max(singular[0], r0)).sum()))
    U, W = right[-count:], left[:, -count:].T / rows
    moves = -solve_each(np.nan_to_num(steady.jacobian(0, x, p)), steady.parameter_jacobian(0, x, p))
    # dA u = (1 - R0) dF u + R0 dJ u, as V = F - J.
    weights = np.hstack([(1 - r0) * W, r0 * W])
    tangent, well = generation.program.tangent, np.flatnonzero(np.abs(moves).any(axis=1))
    changes = []
    for u in U:
        point = np.concatenate([x, np.zeros(len(x))])
        point[len(x) + system.sick] = u
        by_state = tangent.jacobian(0, point, p)[:, well]
        changes.append(weights @ (tangent.parameter_jacobian(0, point, p) + by_state @ moves[well]))
    shifts = solve_each(W @ V @ U.T, np.transpose(changes, (2, 1, 0)))
    found = {}
    for name, value, shift in zip(system.model.parameters, p, shifts, strict=True):
        slope = float(np.trace(shift)) / count
        noise = 1e-11 * r0 / (abs(value) or 1)
        if np.allclose(shift, slope * np.eye(count), rtol=1e-7, atol=100 * noise):
            found[name] = slope if abs(slope) > noise else 0.0
    return found


def indices(invasion: Invasion, slopes: dict[str, float]) -> dict[str, float]:
    """The normalised indices (p/R0) ∂R0/∂p, without the noise in the last digits."""
    values = invasion.system.model.values
    return {n: float(f"{s * values[n] / invasion.value:.13g}") + 0.0 for n, s in slopes.items()}
