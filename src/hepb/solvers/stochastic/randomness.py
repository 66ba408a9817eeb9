"""Random numbers for the driver. `state` points to one 64-bit word."""

import math
from typing import Any

from numpy import uint64

from hepb.solvers.ensemble.primitives import native


@native
def scrambled(x: Any) -> Any:
    x = (x ^ (x >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> uint64(27))) * uint64(0x94D049BB133111EB)
    return x ^ (x >> uint64(31))


@native
def uniform(state: Any) -> float:
    """SplitMix64 (Steele, Lea and Flood 2014), strictly between 0 and 1."""
    state[0] += uint64(0x9E3779B97F4A7C15)
    return (float(scrambled(state[0]) >> uint64(12)) + 0.5) * 2.0**-52


@native
def poisson(state: Any, mean: float) -> float:
    """By inversion for a small mean, and by Hörmann's (1993) transformed rejection otherwise."""
    if mean < 10:
        k, term, left = 0.0, math.exp(-mean), uniform(state)
        while left > term > 0:
            left -= term
            k += 1
            term *= mean / k
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        edge = 0.5 - abs(u)
        k = float(math.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= _log_probability(k, mean):
                return k


@native
def _log_probability(k: float, mean: float) -> float:
    """With Stirling's series for k!, arranged so that large terms do not cancel."""
    if k == 0:
        return -mean
    series = (1 / 12 - (1 / 360 - 1 / (1260 * k * k)) / (k * k)) / k
    return k - mean - k * math.log1p((k - mean) / mean) - math.log(2 * math.pi * k) / 2 - series
