from fractions import Fraction
from itertools import combinations
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hepb import ComputationError
from hepb.studies.economics.appraisal import appraise
from hepb.studies.economics.discounting import discount_factors

CASE = "ABCDEF", [0, 400, 500, 900, 1500, 1700], [0, 1, 4, 3, 5, 7]


def test_the_reference_frontier_is_a_c_f_with_ratios_125_and_400():
    found = appraise(*CASE)
    assert [(s.name, s.icer) for s in found.frontier] == [("A", None), ("C", 125), ("F", 400)]
    off = {s.name: (s.status, s.against) for s in found.strategies if not s.on_frontier}
    assert off == {
        "B": ("extended", ("A", "C")),
        "D": ("dominated", ("C",)),
        "E": ("extended", ("C", "F")),
    }


def beats(a, b):
    return a[0] <= b[0] and a[1] >= b[1] and a != b


def brute_force(point, points):
    if any(beats(other, point) for other in points):
        return "dominated"
    for a, b in combinations(sorted(points, key=lambda p: p[1]), 2):
        if a[1] < point[1] < b[1]:
            share = Fraction(point[1] - a[1], b[1] - a[1])
            if a[0] + share * (b[0] - a[0]) < point[0]:
                return "extended"
    return "frontier"


POINTS = st.lists(st.tuples(st.integers(-6, 12), st.integers(-4, 8)), min_size=1, max_size=9)


@settings(max_examples=300)
@given(POINTS, st.integers(0, 40))
def test_frontiers_agree_with_trying_every_rival_and_every_mix(points, quarters):
    price = quarters / 4
    found = appraise([str(i) for i in range(len(points))], *zip(*points, strict=True), price)
    assert [s.status for s in found.strategies] == [brute_force(p, points) for p in points]
    assert price * found.best.effect - found.best.cost == max(price * e - c for c, e in points)
    for s in found.frontier:
        slopes = [(s.cost - c) / (s.effect - e) for c, e in points if e < s.effect and c < s.cost]
        assert s.icer == (pytest.approx(max(slopes)) if slopes else None)


def test_decimals_on_one_line_all_stay_on_the_frontier():
    found = appraise("ABCD", [0, 0.1, 0.2, 0.3], [0, 0.7, 1.4, 2.1])
    assert [s.icer for s in found.frontier] == [None, 1 / 7, 1 / 7, 1 / 7]


def test_acceptability_and_the_value_of_information_match_a_normal_effect():
    normal = NormalDist(2, 0.5)
    effect = np.array([normal.inv_cdf((i + 0.5) / 4000) for i in range(4000)])
    found = appraise("AB", np.tile([0, 100], (4000, 1)), np.column_stack([0 * effect, effect]))
    curves = found.acceptability
    expected = [1 - normal.cdf(100 / price) for price in curves.willingness[1:]]
    assert curves.probability[1:, 1] == pytest.approx(expected, abs=3e-4)
    at_the_ratio = np.interp(50, curves.willingness, curves.evpi)
    assert at_the_ratio == pytest.approx(50 * 0.5 / np.sqrt(2 * np.pi), rel=1e-3)


def test_strategies_that_tie_share_the_probability():
    found = appraise("ABC", [[0, 1, 1], [0, 2, 2]], [[0, 1, 1], [0, 1, 1]])
    assert found.probability_best(10).tolist() == [0, 0.5, 0.5]


def test_a_cost_that_is_no_number_is_refused():
    with pytest.raises(ComputationError, match="of B is not a finite"):
        appraise("AB", [0, np.nan], [0, 1])


def test_three_percent_compounds_once_a_year():
    assert discount_factors([0, 1, 10], 0.03) == pytest.approx([1, 0.970874, 0.744094], abs=1e-6)
