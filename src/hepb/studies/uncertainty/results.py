"""What an uncertainty analysis finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from hepb.model.model import Model
from hepb.model.parts import Range
from hepb.model.result import Result
from hepb.solvers.ensemble import Failure
from hepb.solvers.ensemble.summaries import Probability, Spread
from hepb.solvers.program import Array
from hepb.studies.uncertainty.indices import Index


@dataclass(frozen=True, eq=False)
class Equilibria:
    """From a numerical search in each of `runs` runs. `endemic` describes those that have one.

    States are shares of the population if `in_proportions`, as when it grows for ever.
    """

    runs: int
    disease_free: Mapping[str, Spread]
    endemic: Mapping[str, Spread]
    endemic_exists: Probability
    in_proportions: bool


@dataclass(frozen=True)
class Sobol:
    """An input's share of the variance: alone, and together with its interactions."""

    first: Index
    total: Index


@dataclass(frozen=True, eq=False)
class Uncertainty(Result):
    """How a model's results vary with its inputs.

    `outputs` holds each output's spread at the times `t`, and `base` its run at the model's own
    values. `prcc` and `sobol` are keyed by target (`R0`, `I(100)`, `max I`) and then by input.
    `sample` holds the inputs and targets of the kept runs, after a column `run #`. `failures` lists
    the first of the `failed` runs. `notes` say what was not computed, and why.
    """

    _view: ClassVar[str] = "uncertainty"

    model: Model
    inputs: Mapping[str, Spread]
    ranges: Mapping[str, Range]
    runs: int
    seed: int | None
    sampler: str
    r0: Spread | None
    r0_below_one: Probability | None
    equilibria: Equilibria | None
    t: Array
    outputs: Mapping[str, Spread]
    base: Mapping[str, Array]
    exact_quantiles: bool
    prcc: Mapping[str, Mapping[str, Index]]
    sobol: Mapping[str, Mapping[str, Sobol]]
    sobol_runs: int
    headlines: tuple[str, ...]
    sample: Mapping[str, Array]
    failed: int
    failures: tuple[Failure, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
