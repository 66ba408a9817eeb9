"""Draws from `~` ranges. Any stretch of a design can be made without the rest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hepb.model.errors import InputError, unknown
from hepb.model.expr import COMPARISONS, SCHEDULES, TIME, Expr, Name, Op, unsigned, walk
from hepb.model.model import Model
from hepb.model.parts import Range
from hepb.solvers.ensemble.resources import whole_number
from hepb.solvers.program import Array

SAMPLERS = ("lhs", "sobol")
MOST_RUNS = 2**30
_SOBOL_BITS = 30
_ROUNDS = 6


def support(of: Range) -> tuple[float, float]:
    """The least and greatest values, which may be infinite."""
    fixed = {
        "normal": (-math.inf, math.inf),
        "lognormal": (0.0, math.inf),
        "gamma": (0.0, math.inf),
        "beta": (0.0, 1.0),
    }
    return fixed.get(of.kind, (of.arguments[0], of.arguments[-1]))


def quantile(of: Range, share: ArrayLike) -> Array:
    """The value below which this share of the distribution lies."""
    u, a, b = np.asarray(share, float), of.arguments[0], of.arguments[-1]
    if of.kind == "uniform":
        return a + (b - a) * u
    if of.kind == "loguniform":
        return np.clip(np.exp(math.log(a) + (math.log(b) - math.log(a)) * u), a, b)
    if of.kind == "triangular":
        mode = of.arguments[1]
        rising = a + np.sqrt(u * (b - a) * (mode - a))
        falling = b - np.sqrt((1 - u) * (b - a) * (b - mode))
        return np.where(u * (b - a) < mode - a, rising, falling)
    from scipy import special

    if of.kind == "beta":
        return special.betaincinv(a, b, u)
    if of.kind == "gamma":
        return b * special.gammaincinv(a, u)
    normal = a + b * special.ndtri(u)
    return normal if of.kind == "normal" else np.exp(normal)


def log_density(of: Range, value: ArrayLike) -> Array:
    """Minus infinity outside the support."""
    from scipy.special import betaln, xlog1py, xlogy

    x, a, b = np.asarray(value, float), of.arguments[0], of.arguments[-1]
    with np.errstate(all="ignore"):
        match of.kind:
            case "uniform":
                inside = np.full(x.shape, -math.log(b - a))
            case "loguniform":
                inside = -np.log(x * (math.log(b) - math.log(a)))
            case "triangular":
                mode = of.arguments[1]
                height = np.where(x < mode, (x - a) / (mode - a), (b - x) / (b - mode))
                inside = np.log(2 * np.where(x == mode, 1, height) / (b - a))
            case "normal":
                inside = -(((x - a) / b) ** 2) / 2 - math.log(b * math.sqrt(math.tau))
            case "lognormal":
                inside = -(((np.log(x) - a) / b) ** 2) / 2 - np.log(x * b * math.sqrt(math.tau))
            case "beta":
                inside = xlogy(a - 1, x) + xlog1py(b - 1, -x) - betaln(a, b)
            case _:
                inside = xlogy(a - 1, x) - x / b - math.lgamma(a) - a * math.log(b)
    low, high = support(of)
    return np.where((x >= low) & (x <= high) & ~np.isnan(inside), inside, -np.inf)


def spread_share(spread: float | str) -> float:
    """`20%` or 0.2, as 0.2."""
    text = str(spread).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(
            f"the spread cannot be {text[:40]}",
            "Give a share of each value, above 0 and up to 100%, such as 20% or 0.2.",
        )
    return share


def spread_sizes(model: Model) -> dict[str, float]:
    """What a spread is a share of: each parameter's value, or a date's time since the start.

    Otherwise 20% of a campaign's year would be four centuries.
    """
    marks: list[Expr] = []
    for node in walk(*model.equations.values(), *model.definitions.values(), *model.goals()):
        if isinstance(node, Op) and node.op in SCHEDULES:
            marks += node.args[1::2]
        elif isinstance(node, Op) and node.op in ("+", *COMPARISONS):
            marks += node.args * any(unsigned(arg)[1] == Name(TIME) for arg in node.args)
    dates = model.needed_by(*marks)
    return {
        name: min(abs(value), abs(value - model.start_time * (name in dates)))
        for name, value in model.values.items()
    }


def ranges_of(
    model: Model, spread: float | str | None = None, vary: Iterable[str] | None = None
) -> dict[str, Range]:
    """The `~` ranges; with `spread`, a uniform range about every value in their place.

    Values that a scenario or the user has set are held, unless `vary` names them. `vary` limits
    the ranges to these parameters or starts. A value of zero has no spread.
    """
    if vary is not None:
        names = [model._settable(n) for n in (vary.split(",") if isinstance(vary, str) else vary)]
        sizes = {} if spread is None else spread_sizes(model)
        return {name: _range_of(model, name, spread, sizes) for name in names}
    if spread is None:
        return dict(model.ranges)
    spread_share(spread)
    sizes = spread_sizes(model)
    free = [name for name, p in model.parameters.items() if not p.fixed and sizes[name]]
    return {name: _range_of(model, name, spread, sizes) for name in free}


def _range_of(
    model: Model, name: str, spread: float | str | None, sizes: Mapping[str, float]
) -> Range:
    is_start = name.endswith("(0)")
    own = None if is_start else model.parameters[model.parameter_name(name)].range
    if spread is None:
        if own is None:
            raise InputError(
                f"`{name}` has no range",
                "Use --spread 20%, or give a parameter a range: `~ uniform(low, high)`.",
            )
        return own
    value = float(model.start_values()[name[:-3]]) if is_start else model.values[name]
    if not (half := sizes.get(name, abs(value)) * spread_share(spread)):
        raise InputError(
            f"`{name}` is {'the time of the start' if value else 0}, so a spread does not vary it",
            "Give it a range in the file, such as `~ uniform(0, 0.1)`, or leave it out.",
        )
    return Range("uniform", (value - half, value + half))


@dataclass(frozen=True, eq=False)
class Design:
    """`runs` draws from the ranges, by Latin hypercube (`lhs`) or scrambled Sobol points."""

    ranges: Mapping[str, Range]
    runs: int
    seed: int = 0
    sampler: str = "lhs"
    _keys: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS)
        runs = whole_number(self.runs, "the number of runs", most=MOST_RUNS)
        seed, count = whole_number(self.seed, "the seed", least=0), len(self.ranges)
        if self.sampler == "sobol":
            keys = _sobol_directions(count, runs, seed)
        else:
            words = np.random.SeedSequence(seed).generate_state(count * (_ROUNDS + 1))
            keys = words.reshape(count, _ROUNDS + 1)
        for name, value in (("ranges", dict(self.ranges)), ("runs", runs), ("_keys", keys)):
            object.__setattr__(self, name, value)

    def shares(self, begin: int = 0, end: int | None = None) -> Array:
        """Rows `begin` to `end` as points strictly inside the unit cube: (run, name)."""
        rows = np.arange(begin, self.runs if end is None else min(end, self.runs), dtype=np.uint32)
        if self.sampler == "sobol":
            return _sobol_points(self._keys, rows)
        points = np.empty((len(rows), len(self.ranges)))
        for column, keys in enumerate(self._keys):
            within = ((_mixed(rows ^ keys[-1]) >> 10) + 0.5) / 2**22
            points[:, column] = (_shuffled(rows, self.runs, keys[:-1]) + within) / self.runs
        return points

    def draws(self, begin: int = 0, end: int | None = None) -> dict[str, Array]:
        """Rows `begin` to `end`, as a column of values for each name."""
        columns = zip(self.ranges.items(), self.shares(begin, end).T, strict=True)
        return {name: quantile(of, shares) for (name, of), shares in columns}


def _mixed(x: Array) -> Array:
    """MurmurHash3's finaliser: each bit of a 32-bit word affects every other."""
    x = (x ^ (x >> 16)) * np.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * np.uint32(0xC2B2AE35)
    return x ^ (x >> 16)


def _shuffled(rows: Array, count: int, keys: Array) -> Array:
    """Where a random order of `count` things puts these, without storing the order.

    A Feistel network permutes a rectangle that is just large enough, and is applied again to
    whatever lands outside (Black and Rogaway 2002).
    """
    width = math.isqrt(count - 1) + 1
    height = -(-count // width)
    found, outside = rows.copy(), np.arange(len(rows))
    while len(outside):
        left, right = np.divmod(found[outside], np.uint32(width))
        for first, second in keys.reshape(-1, 2):
            left = (left + (_mixed(right ^ first) >> 1)) % np.uint32(height)
            right = (right + (_mixed(left ^ second) >> 1)) % np.uint32(width)
        found[outside] = left * np.uint32(width) + right
        outside = outside[found[outside] >= count]
    return found


def _sobol_directions(dimensions: int, runs: int, seed: int) -> Array:
    """SciPy's first point, and then what each bit of a row's Gray code changes in it."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=seed)

    def point(row: int) -> Array:
        if row > engine.num_generated:
            engine.fast_forward(row - engine.num_generated)
        return (engine.random(1)[0] * 2**_SOBOL_BITS).astype(np.uint32)

    found = [point(0)]
    for bit in range((runs - 1).bit_length()):
        # The Gray code of 2^k has bits k and k - 1.
        found.append(point(2**bit) ^ found[0] ^ (found[-1] if bit else 0))
    return np.array(found)


def _sobol_points(directions: Array, rows: Array) -> Array:
    gray = rows ^ (rows >> 1)
    points = np.tile(directions[0], (len(rows), 1))
    for bit, direction in enumerate(directions[1:]):
        points ^= ((gray >> bit) & 1)[:, None] * direction
    return (points + 0.5) / 2**_SOBOL_BITS
