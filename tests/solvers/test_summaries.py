import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from hepb.solvers.ensemble import summaries
from hepb.solvers.ensemble.summaries import Summary, digest, probability, weight_for

SHARES = [0.025, 0.25, 0.5, 0.75, 0.975]


def quantiles(of):
    return np.array([of.low, of.lower_quartile, of.median, of.upper_quartile, of.high])


def summarised(values, size):
    summary, weight = Summary(*values.shape), weight_for(*values.shape, size)
    for number, begin in enumerate(range(0, len(values), size)):
        summary.add(digest(values[begin : begin + size], weight, number))
    return summary


@given(st.integers(8, 300), st.integers(1, 64))
def test_chunks_give_numpys_summary_of_whatever_has_a_value(runs, size):
    values = 1e6 + np.random.default_rng(runs).lognormal(size=(runs, 3))
    values[::3, 1], values[1::4, 2] = np.nan, np.inf
    of, known = summarised(values, size).spread(), np.where(np.isinf(values), np.nan, values)
    assert of.count.tolist() == np.isfinite(values).sum(axis=0).tolist()
    assert of.mean == pytest.approx(np.nanmean(known, axis=0), rel=1e-13)
    assert of.sd == pytest.approx(np.nanstd(known, axis=0, ddof=1), rel=1e-7)
    assert quantiles(of) == pytest.approx(np.nanquantile(known, SHARES, axis=0), rel=1e-13)


def test_a_thinned_summary_stays_small_and_misplaces_a_quantile_by_under_a_thousandth(monkeypatch):
    monkeypatch.setattr(summaries, "_MOST_EXACT", 0)
    monkeypatch.setattr(summaries, "_HELD", 0)
    values = np.random.default_rng(0).lognormal(0, 3, (400_000, 4))
    values[:, 1].sort()
    values[::2, 2] = np.nan
    summary = summarised(values, 2048)
    assert not summary.exact
    assert sum(part.shape[1] for parts in summary._points.values() for part in parts) < 6000
    for column, found in zip(values.T, quantiles(summary.spread()).T, strict=True):
        ordered = np.sort(column[~np.isnan(column)])
        assert np.searchsorted(ordered, found) / len(ordered) == pytest.approx(SHARES, abs=1e-3)


@pytest.mark.parametrize("hits", [0, 3, 50])
def test_a_probabilitys_interval_is_wilsons(hits):
    found = probability(hits, 50)
    assert (found.low, found.high) == pytest.approx(
        binomtest(hits, 50).proportion_ci(0.95, "wilson")
    )
