"""Local stability, by eigenvalues and by Routh's table."""

from collections.abc import Sequence
from fractions import Fraction

import flint
import numpy as np
from numpy.typing import NDArray

from hepb.analysis.algebra import to_fmpq, to_fraction
from hepb.solvers.program import Array


def blocks_of(pattern: NDArray[np.bool_]) -> list[list[int]]:
    """The irreducible diagonal blocks of a matrix with this pattern, the smallest first."""
    if not len(pattern):
        return []
    if len(pattern) > 150:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(pattern, connection="strong")[1]
    else:
        reach = (pattern | np.eye(len(pattern), dtype=bool)).astype(np.float32)
        for _ in range(len(pattern).bit_length()):
            reach = np.minimum(reach @ reach, 1)
        labels = np.argmax(reach * reach.T, axis=1)
    groups = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    return sorted(groups, key=lambda group: (len(group), group))


def spectrum(jacobian: Array) -> tuple[NDArray[np.complex128], bool | None]:
    """The eigenvalues, largest real part first, and whether all lie to the left of the axis.

    The verdict is None if none lies to the right and one is within rounding error of the axis.
    """
    if not np.isfinite(jacobian).all():
        return np.empty(0, complex), None
    values, margins = [np.empty(0, complex)], [np.empty(0)]
    for group in blocks_of(jacobian != 0):
        block = jacobian[np.ix_(group, group)]
        found = np.linalg.eigvals(block).astype(complex)
        values.append(found)
        margins.append(np.full(len(group), _margin(block, found, jacobian)))
    eigenvalues, margin = np.concatenate(values), np.concatenate(margins)
    real = np.where(np.abs(eigenvalues.real) <= margin, 0.0, eigenvalues.real)
    eigenvalues = (real + 1j * eigenvalues.imag)[np.lexsort((-eigenvalues.imag, -real))]
    return eigenvalues, False if (real > 0).any() else True if (real < 0).all() else None


def _margin(block: Array, eigenvalues: NDArray[np.complex128], whole: Array) -> float:
    """How far rounding can move an eigenvalue that lies near the imaginary axis."""
    radius = max(float(np.abs(eigenvalues).max()), float(np.abs(np.diag(whole)).max()))
    # A double root at zero moves by the square root of the rounding error.
    crowded = (np.abs(eigenvalues) < 1e-7 * np.abs(np.diag(block)).max()).sum() > 1
    return radius * (1e-7 if crowded else 1e-13 * len(block))


def stable_each(jacobians: Array) -> Array:
    """Over a batch: 1 if stable, 0 if unstable, and NaN if the linearisation cannot decide."""
    finite = np.isfinite(jacobians).all(axis=(-2, -1))
    verdicts = np.full(finite.shape, np.nan)
    if not jacobians.shape[-1]:
        return verdicts
    eigenvalues = np.linalg.eigvals(jacobians[finite])
    top, margin = eigenvalues.real.max(axis=-1), 1e-12 * np.abs(eigenvalues).max(axis=-1)
    verdicts[finite] = np.where(np.abs(top) > margin, top < 0, np.nan)
    return verdicts


def characteristic_coefficients(block: Array) -> list[Fraction]:
    """det(zI - block), from the highest power down, with no rounding after the entries' own."""
    matrix = flint.fmpq_mat([[to_fmpq(entry) for entry in row] for row in block.tolist()])
    return [to_fraction(c) for c in reversed(matrix.charpoly().coeffs())]


def routh_table(coefficients: Sequence[Fraction]) -> list[list[Fraction]]:
    """Routh's array. It stops at a row that starts with zero, where the test cannot go on."""
    width = (len(coefficients) + 1) // 2
    rows = [[*coefficients[i::2], Fraction(0)][:width] for i in (0, 1)]
    while len(rows) < len(coefficients) and rows[-1][0]:
        above, last = rows[-2:]
        entries = [above[j] - above[0] * last[j] / last[0] for j in range(1, width)]
        rows.append([*entries, Fraction(0)])
    return rows
