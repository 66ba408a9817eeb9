"""The indices of each target, and the reasons for those that are withheld."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from hepb.model.errors import listing
from hepb.solvers.ensemble.summaries import spread_of
from hepb.studies.sampling import Design
from hepb.studies.uncertainty.gathering import Gathered
from hepb.studies.uncertainty.indices import (
    MOST_MISSING,
    Index,
    Saltelli,
    prcc,
    sobol_indices,
    standard_ranks,
)
from hepb.studies.uncertainty.results import Sobol

Mapper = Callable[[Callable[[Any], Any], Sequence[Any], int], Iterable[Any]]


def usual_sobol_runs(inputs: int) -> int:
    """The largest power of two, from 256 to 8,192, that takes no more than 100,000 runs in all."""
    return 1 << min(8192, max(256, 100_000 // (inputs + 2))).bit_length() - 1


def rank_correlations(found: Gathered, notes: list[str]) -> dict[str, dict[str, Index]]:
    _, draws, scores, _ = found.kept
    moving = np.ptp(draws, axis=0) > 0
    names = [name for name, moves in zip(found.evaluator.names, moving, strict=True) if moves]
    if not names:
        return {}
    indices, refused, everyone = {}, [], standard_ranks(draws[:, moving])
    for i in np.flatnonzero(found.varying):
        target, known = found.evaluator.targets[i], np.isfinite(scores[:, i])
        x = everyone if known.all() else standard_ranks(draws[known][:, moving])
        if (own := prcc(x, standard_ranks(scores[known, i, None])[:, 0])) is None:
            refused.append(target)
        else:
            indices[target] = dict(zip(names, own, strict=True))
    if refused:
        notes.append(
            f"There is no PRCC for {listing(refused, 4)}: there are too few runs, or one input's "
            "ranks follow from the others'."
        )
    return indices


def variance_shares(
    found: Gathered, design: Design, base: int, chunk: int, mapper: Mapper, notes: list[str]
) -> dict[str, dict[str, Sobol]]:
    """Sobol indices from `base` pairs of points, in chunks of about `chunk` runs."""
    evaluator, inputs = found.evaluator, len(design.ranges)
    doubled = {f"{side} {name}": of for side in "AB" for name, of in design.ranges.items()}
    size, rough = max(1, chunk // (inputs + 2)), spread_of(found.kept[2])
    unit = np.where(found.varying, rough.sd, 1.0)
    work = Saltelli(
        evaluator.scores, Design(doubled, base, design.seed, "sobol"), size, rough.mean, unit
    )
    sums = np.zeros(())
    for part in mapper(work, range(-(-base // size)), size * (inputs + 2)):
        sums = sums + part
    indices, refused, table = {}, [], sobol_indices(sums)
    for i in np.flatnonzero(found.varying):
        if sums[0, 0, 0, i] < (1 - MOST_MISSING) * base or not np.isfinite(table[i]).all():
            refused.append(evaluator.targets[i])
        else:
            pairs = zip(design.ranges, *table[i].tolist(), strict=True)
            indices[evaluator.targets[i]] = {n: Sobol(Index(*a), Index(*b)) for n, a, b in pairs}
    if refused:
        notes.append(
            f"There are no Sobol indices for {listing(refused, 4)}: more than {MOST_MISSING:.0%} "
            "of their samples lack a value."
        )
    return indices
