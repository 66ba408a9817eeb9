"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

from hepb.model.expr import Expr
from hepb.model.model import Model
from hepb.model.result import Result
from hepb.solvers.program import Array

if TYPE_CHECKING:
    import pandas as pd

Status = Literal[
    "determined",
    "limited-by-bounds",
    "one-sided",
    "on-bound",
    "undetermined",
    "not-identifiable",
    "fixed",
]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value with its 95% profile-likelihood interval, which is None if it is not identifiable.

    `open_ends` marks an end that the data did not set: the search got no further.
    `profile` holds values, and how far −log L lies above its least at each.
    """

    value: float
    low: float | None
    high: float | None
    status: Status
    open_ends: tuple[bool, bool]
    profile: tuple[Array, Array]


@dataclass(frozen=True)
class Forecast:
    """The errors on the points held out. `naive_mae` is that of repeating the last fitted point."""

    points: int
    mae: float
    rmse: float
    mape: float | None
    naive_mae: float
    inside_band: int


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One column beside the model. `low` and `high` should hold 95% of observations.

    `formula`, read from `typed`, is a level, or if `counted` the rate of the events. Positives out
    of a sample are shares. `residuals` are in standard deviations. `curve` is the fit at closely
    spaced times.
    """

    column: str
    typed: str
    formula: Expr
    counted: bool
    sample: str | float | None
    likelihood: str
    scatter: Mapping[str, float]
    labels: Array
    t: Array
    observed: Array
    fitted: Array
    low: Array
    high: Array
    residuals: Array
    held_out: Array
    curve: tuple[Array, Array]
    forecast: Forecast | None


@dataclass(frozen=True)
class Marginal:
    """The posterior of one quantity: its median, its central 95%, and how well it was sampled.

    `narrowing` is the width of that interval as a share of the prior's.
    """

    median: float
    low: float
    high: float
    r_hat: float | None = None
    effective: float | None = None
    prior: str | None = None
    narrowing: float | None = None


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` has a column for each free value. `traces` holds a few walkers: (step, walker)."""

    columns: Mapping[str, Array]
    marginals: Mapping[str, Marginal]
    r0: Marginal | None
    traces: Mapping[str, Array]
    steps: int
    walkers: int
    acceptance: float
    converged: bool

    @property
    def draws(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self.columns))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """`model` holds the estimates, and so does its `text`, with the comments kept.

    `objective` is the sum of squares for one series fitted by least squares, and else −log L.
    `combinations` are what the data determine of values that they cannot separate.
    `rise` is how far −log L lies above its least at the ends of an interval.
    """

    _view: ClassVar[str] = "fit"

    model: Model
    parameters: Mapping[str, Estimate]
    bounds: Mapping[str, tuple[float, float]]
    combinations: Mapping[Expr, Estimate]
    r0: Estimate | None
    objective: float
    objective_name: str
    log_likelihood: float
    aic: float
    rise: float
    series: tuple[FittedSeries, ...]
    starts: int
    starts_agreeing: int
    converged: bool
    seed: int
    posterior: Posterior | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def estimates(self) -> dict[str, float]:
        return {name: found.value for name, found in self.parameters.items()}

    @property
    def intervals(self) -> dict[str, tuple[float | None, float | None]]:
        return {name: (found.low, found.high) for name, found in self.parameters.items()}
