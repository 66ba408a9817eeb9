"""Present values. A rate compounds once in each unit of time: 3% a year gives 1/1.03 after one."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hepb.solvers.program import Array


def discount_factors(elapsed: ArrayLike, rate: float) -> Array:
    """What one unit is worth now, if it comes after `elapsed` units of time."""
    return (1.0 + rate) ** -np.asarray(elapsed, float)


def continuous_rate(rate: float) -> float:
    """The rate at which the discount factor decays."""
    return math.log1p(rate)
