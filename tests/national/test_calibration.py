import numpy as np
import pytest

import hepb
from hepb.national.ages import EVERYONE
from hepb.national.calibration import calibrate
from hepb.national.cautions import hindcast
from hepb.national.layout import Rates
from hepb.national.profile import load_profile
from hepb.national.surveys import Survey
from hepb.studies.sampling import quantile

COLUMNS = [Rates._fields.index(name) for name in ("child_infection", "mother_hbeag_negative")]


def curved(rows):
    """A stand-in for the model, cheap enough to integrate by brute force."""
    force, mother = rows[:, COLUMNS].T
    return ((1 - np.exp(-4 * force)) * 0.4 / (1 - 2 * mother))[:, None]


def test_the_draws_match_the_posterior_found_by_quadrature(profile):
    survey = Survey("s", 2000, "prevalence", EVERYONE, 0.08, 0.1, "")
    found = [calibrate(profile.rates, [survey], curved, 200, seed) for seed in range(25)]
    draws = np.vstack([each.draws for each in found])
    grid = np.meshgrid(*[(np.arange(700) + 0.5) / 700] * 2)
    rows = np.zeros((700**2, max(COLUMNS) + 1))
    for column, shares in zip(COLUMNS, grid, strict=True):
        rows[:, column] = quantile(profile.rates[Rates._fields[column]].range, shares.ravel())
    weights = np.exp(-0.5 * (np.log(curved(rows)[:, 0] / 0.08) / 0.1) ** 2)
    levels = [0.025, 0.5, 0.975]
    assert all(each.converged for each in found)
    for column in COLUMNS:
        exact = np.quantile(rows[:, column], levels, weights=weights, method="inverted_cdf")
        below = [np.mean(draws[:, column] <= value) for value in exact]
        # Three standard errors of the mean of 25 calibrations.
        assert below[1] == pytest.approx(0.5, abs=0.025)
        assert below[::2] == pytest.approx(levels[::2], abs=0.012)
    untouched = draws[:, Rates._fields.index("cancer_death")]
    assert np.quantile(untouched, [0.1, 0.9]) == pytest.approx([0.425, 0.625], abs=0.007)


def test_china_is_fitted_to_1992_alone():
    china = load_profile("china")
    assert {survey.year for survey in china.surveys if survey.name in china.fit} == {1992}


def test_the_forecast_that_reports_quote_is_the_one_the_model_makes():
    china, record = hepb.country("china", scenarios="current", workers=1), hindcast()
    assert all(check.agrees for check in china.checks if check.fitted)
    later = {str(c.survey.ages): c for c in china.checks if c.survey.year == record.year}
    assert {ages: c.survey.value for ages, c in later.items()} == {"1-59": 0.0718, "1-4": 0.0096}
    for ages, modelled, surveyed in record.forecasts:
        # Another processor's rounding gives other draws, and the median of 200 moves this much.
        assert later[ages].modelled.value == pytest.approx(modelled, rel=0.1)
        assert later[ages].survey.value == pytest.approx(surveyed)


def test_a_survey_that_is_not_fitted_changes_nothing(small):
    other = '[[surveys]]\nname = "later"\nyear = 2010\nprevalence = 3\n'
    alone, beside = (
        hepb.country(text, draws=10, scenarios="current", workers=workers)
        for text, workers in ((small, 1), (small + other, 2))
    )
    assert alone.draws.equals(beside.draws)
    assert alone.checks[0].modelled.value == pytest.approx(0.125, rel=0.15)
    assert "disagrees with later" in " ".join(beside.warnings)


def test_fitting_to_sources_that_conflict_is_a_warning(small):
    other = '[[surveys]]\nname = "other"\nyear = 1991\nprevalence = 3\n'
    found = hepb.country(small + other, fit="national,other", draws=10, scenarios="current")
    assert "cannot match" in found.warnings[0]
    assert [(a.name, b.name) for a, b in found.conflicts] == [("national", "other")]


def test_a_fixed_rate_is_the_same_in_every_draw(small):
    found = hepb.country(small, values={"hbsag_loss": 0.02}, draws=10, scenarios="current")
    assert set(found.draws["hbsag_loss"]) == {0.02}
    assert found.draws["reactivation"].nunique() > 5
