"""R0 and the equilibria over a grid of one or two parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hepb.analysis.many import Explorer, Outcomes
from hepb.analysis.system import held_at
from hepb.analysis.thresholds import admissible_values
from hepb.model.errors import InputError
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.progress import Progress
from hepb.model.result import Result
from hepb.solvers.program import Array

MOST_POINTS = 1_000_000
_WITH_EQUILIBRIA = 2601
_THOROUGH = 25


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """`values` holds each axis. `r0` has one dimension for each, and is NaN where there is no R0.

    `outcomes` has a row for each point, the last axis changing fastest, and a column for each of
    `states`. It is None if the equilibria were not asked for.
    """

    _view: ClassVar[str] = "sweep"

    model: Model
    values: Mapping[str, Array]
    r0: Array
    warnings: tuple[str, ...]
    states: tuple[str, ...] = field(repr=False)
    infected: tuple[str, ...] = field(repr=False)
    outcomes: Outcomes | None = field(repr=False)


def sweep(
    model: Model,
    values: Mapping[str, ArrayLike],
    *,
    equilibria: bool | None = None,
    at: float | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """R0 at every combination of the values. By default, grids up to 51 × 51 get equilibria too."""
    model, held = held_at(model, at)
    axes = {model.parameter_name(name): _axis(name, given) for name, given in values.items()}
    if not 1 <= len(values) == len(axes) <= 2:
        raise InputError(
            "a sweep takes one parameter, or two different ones",
            "For example: hepb sweep mseicr c=0.1,0.4 u1=0:1:50",
        )
    shape = tuple(map(len, axes.values()))
    if (count := int(np.prod(shape))) > MOST_POINTS:
        raise InputError(
            f"{count:,} points are more than the limit of {MOST_POINTS:,}", "Use fewer."
        )
    grid = {
        n: g.ravel() for n, g in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)
    }
    explorer = Explorer(model, progress=progress)
    outcomes = None
    if count <= _WITH_EQUILIBRIA if equilibria is None else equilibria:
        outcomes = explorer.outcomes(grid, thorough=count <= _THOROUGH)
    r0 = outcomes.r0 if outcomes else explorer.r0(grid)
    system = explorer.system
    warnings = [*held, *model.warnings, *system.warnings, *explorer.remarks()]
    for name, axis in axes.items():
        low, high = admissible_values(model, name)
        if axis.min() < low or axis.max() > high:
            warnings.append(
                f"Outside {low:g} to {high:g}, {name} makes a rate or a share negative."
            )
    if missing := int(np.isnan(r0).sum()):
        warnings.append(
            f"There is no R0 at {missing:,} of the {count:,} points; `analyze` says why."
        )
    if outcomes and (persisting := int(((r0 < 1) & (outcomes.endemic_count > 0)).sum())):
        warnings.append(f"At {persisting:,} of the points infection can persist although R0 < 1.")
    return Sweep(
        model,
        FrozenDict(axes),
        r0.reshape(shape),
        tuple(warnings),
        explorer.states,
        system.infected,
        outcomes,
    )


def _axis(name: str, given: ArrayLike) -> Array:
    try:
        axis = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        axis = np.array([])
    if axis.ndim != 1 or not len(axis) or not np.isfinite(axis).all():
        raise InputError(
            f"the values of `{name}` must be finite numbers", "Give a list of one or more."
        )
    return axis
