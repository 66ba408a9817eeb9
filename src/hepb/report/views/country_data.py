"""A country's projection as JSON and as tables."""

from collections.abc import Mapping
from typing import Any

from hepb.national.demography import YEARS
from hepb.national.layout import SERIES
from hepb.national.outcomes import estimate
from hepb.national.projection import Projection
from hepb.report.blocks import Sheet
from hepb.report.views import appraisal
from hepb.report.views.country_inputs import assumptions


def wording(found: Projection) -> appraisal.Wording:
    costs = found.profile.costs
    note = "Costs are illustrative." if costs.illustrative else ""
    return appraisal.Wording(f"cost ({costs.currency})", "DALYs averted", "DALY averted", note)


def _records(frame: Any) -> list[dict[str, Any]]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def _columns(rows: list[dict[str, Any]]) -> Sheet:
    return {key: [row[key] for row in rows] for key in rows[0]}


def _surveys(found: Projection) -> list[dict[str, Any]]:
    return [
        {
            "name": check.survey.name,
            "year": check.survey.year,
            "measure": "deaths" if check.survey.measure == "deaths" else "prevalence",
            "ages": "pregnant" if check.survey.measure == "pregnant" else str(check.survey.ages),
            "observed": check.survey.value,
            **check.modelled._asdict(),
            "fitted": check.fitted,
            "agrees": check.agrees,
            "source": check.survey.source,
        }
        for check in found.checks
    ]


def _averted(found: Projection) -> list[dict[str, Any]]:
    return [
        {"scenario": outcome.scenario.name, "measure": measure}
        | estimate(found.averted(outcome, measure))._asdict()
        for outcome in found.options
        for measure in ("new_chronic", "new_cirrhosis", "new_cancer", "deaths", "dalys")
    ]


def _rates(found: Projection) -> list[dict[str, Any]]:
    draws = found.draws
    return [
        {"name": name, **estimate(draws[name].to_numpy())._asdict()}
        | {"range": rate.range and str(rate.range), "source": rate.source, "assumed": rate.assumed}
        for name, rate in found.profile.rates.items()
    ]


def sheets(found: Projection) -> Mapping[str, Sheet]:
    coverage = [
        {"scenario": name, "year": int(year), **dict(zip(SERIES, row, strict=True))}
        for name, outcome in found.outcomes.items()
        for year, row in zip(YEARS, outcome.scenario.applied.tolist(), strict=True)
    ]
    return {
        "prevalence": dict(found.prevalence),
        "yearly": dict(found.yearly),
        "scorecard": _columns(_records(found.scorecard)),
        "averted": _columns(_averted(found)),
        "surveys": _columns(_surveys(found)),
        "coverage": _columns(coverage),
        **appraisal.appraisal_sheets(found.appraisal, wording(found)),
        "rates": _columns(_rates(found)),
        "assumptions": {"assumption": list(dict.fromkeys([*found.warnings, *assumptions(found)]))},
    }


def data(found: Projection) -> dict[str, Any]:
    profile, fit, yearly = found.profile, found.calibration, found.yearly
    return {
        "country": profile.country.name,
        "profile": profile.file,
        "scenarios": [{"name": n, "title": o.scenario.title} for n, o in found.outcomes.items()],
        "prevalence": _records(found.prevalence),
        "yearly": _records(yearly[yearly["year"].isin(found.years)]),
        "scorecard": _records(found.scorecard),
        "averted": _averted(found),
        "surveys": _surveys(found),
        "conflicts": [
            [profile.surveys.index(survey) for survey in pair] for pair in found.conflicts
        ],
        **appraisal.appraisal_data(found.appraisal),
        "costs": {
            "currency": profile.costs.currency,
            "prices": profile.costs.prices,
            "illustrative": profile.costs.illustrative,
            "from": profile.plan.start,
            "until": profile.plan.until,
            "discount": profile.plan.discount,
        },
        "calibration": {
            "fit": profile.fit,
            "draws": len(fit.draws),
            "seed": found.seed,
            "steps_per_year": found.steps_per_year,
            "converged": fit.converged,
        },
        "rates": _rates(found),
        "assumptions": assumptions(found),
    }
