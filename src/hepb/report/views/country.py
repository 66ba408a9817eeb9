"""A country's projection."""

from collections.abc import Iterator, Mapping
from typing import Any

from hepb.national.coverage import CURRENT
from hepb.national.demography import YEARS
from hepb.national.layout import SERIES
from hepb.national.outcomes import Estimate, estimate
from hepb.national.projection import Projection
from hepb.national.scorecard import TARGETS, Score
from hepb.report.blocks import (
    Block,
    Bullets,
    Cell,
    Document,
    Figure,
    Heading,
    Paragraph,
    Sheet,
    Table,
)
from hepb.report.figures.national import ages_figure, fit_figure, outlook_figure, routes_figure
from hepb.report.views import appraisal
from hepb.report.views import country_brief as brief
from hepb.report.views.country_brief import about, percent, stated, with_range
from hepb.report.views.country_inputs import assumptions, inputs

_MOST_CONFLICTS = 6
_BURDEN = {
    "carriers": "People with HBsAg",
    "new_chronic_at_birth": "New chronic infections, at birth",
    "new_chronic_horizontal": "New chronic infections, later",
    "cirrhosis": "People with cirrhosis",
    "new_cancer": "New liver cancers",
    "deaths": "Deaths",
    "dalys": "DALYs",
}


def _shares(found: Estimate, count: int = 2) -> str:
    value, low, high = (percent(share, count) for share in found)
    return value if low == high else f"{value} ({low.rstrip('%')} to {high.rstrip('%')})"


def _prevalence(found: Projection, names: list[str]) -> Table:
    rows = [
        [
            name,
            str(year),
            *(_shares(estimate(found.outcomes[name].at(a, year))) for a in found.ages),
        ]
        for name in names
        for year in found.years
    ]
    headers = [
        "Scenario",
        "Year",
        *(f"Ages {a}".replace("Ages all", "All ages") for a in found.ages),
    ]
    skip = len(names) == 1
    caption = "HBsAg prevalence" + " with current coverage" * skip + ", and its 95% range."
    return Table(headers[skip:], [row[skip:] for row in rows], caption)


def _comparison(found: Projection, sources: bool) -> Table:
    rows = []
    for check in found.checks:
        survey, (value, low, high) = check.survey, map(about, check.modelled)
        counted = f"{value} ({low} to {high})"
        side = "lower" if check.distance > 0 else "higher"
        verdict = "within error" if check.agrees else f"model is {side}"
        rows.append(
            [
                survey.name + (f": {survey.source}" if sources and survey.source else ""),
                f"{survey.year}, {survey.group}",
                stated(survey),
                counted if survey.measure == "deaths" else _shares(check.modelled),
                ("fitted; " if check.fitted else "") + verdict,
            ]
        )
    caption = "Every figure in the profile, beside the model."
    return Table(["Source", "Of", "Figure", "Model", "Verdict"], rows, caption)


def _conflicts(found: Projection) -> list[str]:
    return [
        f"{a.group.capitalize()}: {stated(a)} in {a.year} ({a.name}) and {stated(b)} in {b.year}"
        f" ({b.name})."
        for a, b in found.conflicts[:_MOST_CONFLICTS]
    ]


def _evidence(found: Projection) -> Iterator[Block]:
    yield Heading("The model and the data")
    yield Bullets(found.warnings, warning=True)
    yield Figure(
        "fit",
        "Every figure in the profile over the model. Bars are 95% ranges, and include the assumed"
        " error beyond sampling.",
        lambda: fit_figure(found),
    )
    yield _comparison(found, sources=True)
    if found.conflicts:
        yield Heading("Where the sources conflict", 2)
        yield Paragraph(
            "These pairs differ by far more than their errors and the change that the model finds"
            " between their years. Choose which to believe with --fit, or `fit` in the profile."
        )
        yield Bullets(_conflicts(found))
    yield from map(Paragraph, found.profile.notes)


def _outlook(found: Projection) -> Iterator[Block]:
    yield Heading("Where the country is heading")
    yield Figure(
        "outlook",
        "Each scenario to 2100. The band is the 95% range for current coverage, and the thin level"
        " line is WHO's target for children.",
        lambda: outlook_figure(found),
    )
    yield Table(
        ["In the year", *map(str, found.years)],
        [
            [words, *(with_range(found.current.at(measure, year)) for year in found.years)]
            for measure, words in _BURDEN.items()
        ],
        "The burden with current coverage, and its 95% range.",
    )
    yield Figure(
        "routes", "New chronic infections, current coverage.", lambda: routes_figure(found)
    )
    yield Figure("ages", "Prevalence by age, current coverage.", lambda: ages_figure(found))
    yield _prevalence(found, list(found.outcomes))


def _score_row(score: Score) -> list[Cell]:
    if score.reached is None:
        return [score.scenario, "no figures", "", ""]
    year, first, last = (str(year or "after 2100") for year in score.years)
    when = year if first == last else f"{year} ({first} to {last})"
    return [score.scenario, _shares(score.reached), brief.chance(score), when]


def _scorecard(found: Projection) -> Iterator[Block]:
    yield Heading("WHO's targets for 2030")
    yield Paragraph(
        "The chance is the share of the draws that meet the target in 2030. The year is the one from"
        " which it stays met, with its 95% range. A negative fall is a rise."
    )
    columns = [found.scores[outcome.scenario.name] for outcome in found.options]
    for target, row in zip(TARGETS, zip(*columns, strict=True), strict=True):
        if target.name not in SERIES:
            yield Heading(target.words, 2)
            headers = [
                "Scenario",
                "In 2030" if target.is_ceiling else "Fall by 2030",
                "Chance",
                "Year",
            ]
            yield Table(headers, [_score_row(score) for score in row])
    yield Heading("Coverage in 2030, which each scenario assumes", 2)
    yield Table(
        ["Scenario", *(name.replace("_", " ").capitalize() for name in SERIES)],
        [
            [o.scenario.name, *(percent(o.scenario.series(s)[YEARS == 2030][0]) for s in SERIES)]
            for o in found.options
        ],
    )


def _wording(found: Projection) -> appraisal.Wording:
    costs = found.profile.costs
    note = "Costs are illustrative." if costs.illustrative else ""
    return appraisal.Wording(f"cost ({costs.currency})", "DALYs averted", "DALY averted", note)


def _economics(found: Projection) -> Iterator[Block]:
    plan, costs, words = found.profile.plan, found.profile.costs, _wording(found)
    yield Heading("Costs and effects")
    yield Paragraph(
        f"Against current coverage, from {plan.start} to {plan.until}, discounted at"
        f" {percent(plan.discount, 3)} a year. A DALY is a healthy year of life lost. {words.note}"
    )
    yield appraisal.answer(found.appraisal, words)
    yield Table(
        ["Scenario", f"Extra {words.cost}", "DALYs averted", "ICER", "Verdict"],
        [
            [
                s.name,
                with_range(cost),
                with_range(effect),
                s.icer and about(s.icer),
                appraisal.verdict(s),
            ]
            for s, cost, effect in zip(
                found.appraisal.strategies,
                found.appraisal.costs.T,
                found.appraisal.effects.T,
                strict=True,
            )
        ],
        f"Medians and 95% ranges; the ICER is a ratio of means. {words.note}",
    )
    yield appraisal.method()
    yield from appraisal.figures(found.appraisal, words)
    yield Table(
        ["Item", costs.currency, "Source"],
        [
            [item, price, "illustrative" if item in costs.illustrative else "the profile"]
            for item, price in costs.prices.items()
        ],
        "Prices. Monitoring, treatment and the three diseases are for one person for a year.",
    )


def summary(found: Projection) -> list[Block]:
    chosen = len(found.outcomes) < len(found.profile.scenarios)
    return [
        brief.answer(found),
        brief.targets(found),
        *brief.options(found),
        _prevalence(found, list(found.outcomes) if chosen else [CURRENT]),
        _comparison(found, sources=False),
        Bullets(list(brief.trust(found))),
    ]


def document(found: Projection) -> Document:
    blocks = [*brief.first_page(found), *_evidence(found), *_outlook(found), *_scorecard(found)]
    blocks += [*(_economics(found) if len(found.options) > 1 else ()), *inputs(found)]
    title = f"Hepatitis B in {found.profile.country.name}"
    return Document(
        title, f"A projection from the profile {found.profile.file}.", blocks, "outlook"
    )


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
        "surveys": _columns(_surveys(found)),
        "coverage": _columns(coverage),
        **appraisal.appraisal_sheets(found.appraisal, _wording(found)),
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
