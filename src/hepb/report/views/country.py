"""A country's projection."""

from collections.abc import Iterator

from hepb.national.coverage import CURRENT, NO_VACCINATION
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
    Table,
)
from hepb.report.figures.national import ages_figure, fit_figure, outlook_figure, routes_figure
from hepb.report.views import appraisal
from hepb.report.views import country_brief as brief
from hepb.report.views.country_brief import about, percent, span, stated, with_range
from hepb.report.views.country_data import data, sheets, wording
from hepb.report.views.country_inputs import inputs

__all__ = ["data", "document", "sheets", "summary"]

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


def _prevalence(found: Projection, names: list[str]) -> Iterator[Table]:
    skip = len(names) == 1
    caption = "HBsAg prevalence" + " with current coverage" * skip + ", and its 95% range."
    keys = [
        (name, year)
        for name in names
        for year in found.years
        if year >= found.profile.plan.start or name in (CURRENT, NO_VACCINATION)
    ]
    # A page is wide enough for a few age groups, and fewer if the table runs over its end.
    width = 5 if len(keys) <= 25 else 3
    for first in range(0, len(found.ages), width):
        ages = found.ages[first : first + width]
        rows = [
            [name, str(year), *(_shares(estimate(found.outcomes[name].at(a, year))) for a in ages)]
            for name, year in keys
        ]
        headers = ["Scenario", "Year", *(f"Ages {a}".replace("Ages all", "All ages") for a in ages)]
        yield Table(headers[skip:], [row[skip:] for row in rows], caption)


def _comparison(found: Projection) -> Table:
    rows = []
    for check in found.checks:
        survey, shown = check.survey, with_range if check.survey.measure == "deaths" else _shares
        side = "lower" if check.distance > 0 else "higher"
        verdict = ("fitted; " * check.fitted) + (
            "within error" if check.agrees else f"model is {side}"
        )
        of = f"{survey.year}, {survey.group}"
        rows.append([survey.name, of, stated(survey), shown(check.modelled), verdict])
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
    yield _comparison(found)
    yield Bullets(
        list(dict.fromkeys(f"{s.name}: {s.source}" for s in found.profile.surveys if s.source))
    )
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
            [
                words,
                *(with_range(estimate(found.current.at(measure, year))) for year in found.years),
            ]
            for measure, words in _BURDEN.items()
        ],
        "The burden with current coverage, and its 95% range.",
    )
    yield Figure(
        "routes", "New chronic infections, current coverage.", lambda: routes_figure(found)
    )
    yield Figure("ages", "Prevalence by age, current coverage.", lambda: ages_figure(found))
    yield from _prevalence(found, list(found.outcomes))


def _change(fall: Estimate) -> str:
    sign = 1 if fall.value >= 0 else -1
    size = Estimate(sign * fall.value, *sorted([sign * fall.low, sign * fall.high]))
    return f"{'down' if sign > 0 else 'up'} {_shares(size)}"


def _score_row(score: Score) -> list[Cell]:
    assert score.reached
    year, first, last = (str(year or "after 2100") for year in score.years)
    when = year if first == last else f"{year} ({first} to {last})"
    shown = _shares if score.target.is_ceiling else _change
    return [score.scenario, shown(score.reached), brief.chance(score), when]


def _scorecard(found: Projection) -> Iterator[Block]:
    yield Heading("WHO's targets for 2030")
    yield Paragraph(
        "The chance is the share of the draws that meet the target in 2030. The year is the one"
        " from which it stays met, with its 95% range. With 200 draws, another seed can move a"
        " chance by 10 points."
    )
    columns = [found.scores[outcome.scenario.name] for outcome in found.options]
    for target, row in zip(TARGETS, zip(*columns, strict=True), strict=True):
        if target.name not in SERIES:
            yield Heading(target.words, 2)
            yield Table(
                ["Scenario", "In 2030", "Chance", "Year"], [_score_row(score) for score in row]
            )
    yield Heading("Coverage in 2030, which each scenario assumes", 2)
    yield Table(
        ["Scenario", *(name.replace("_", " ").capitalize() for name in SERIES)],
        [
            [o.scenario.name, *(percent(o.scenario.series(s)[YEARS == 2030][0]) for s in SERIES)]
            for o in found.options
        ],
    )


def _ratios(found: Projection) -> Iterator[Block]:
    if len(found.options) < 2:
        return
    judged, words = found.appraisal, wording(found)
    if judged.best:
        yield appraisal.answer(judged, words)
    yield Table(
        ["Scenario", f"Extra {words.cost}", "DALYs averted", "ICER", "Verdict"],
        [
            [s.name, about(s.cost), about(s.effect), s.icer and about(s.icer), appraisal.verdict(s)]
            for s in judged.strategies
        ],
        f"Discounted means. ICER is the extra cost for each further DALY averted. {words.note}",
    )


def _economics(found: Projection) -> Iterator[Block]:
    plan, costs, words = found.profile.plan, found.profile.costs, wording(found)
    yield Heading("Costs and effects")
    yield Paragraph(
        f"Against current coverage, from {plan.start} to {plan.until}, discounted at"
        f" {percent(plan.discount, 3)} a year. A DALY is a healthy year of life lost. {words.note}"
    )
    yield from _ratios(found)
    judged = found.appraisal
    yield Table(
        ["Scenario", f"Extra {words.cost}", "DALYs averted"],
        [
            [s.name, span(estimate(judged.costs[:, i])), span(estimate(judged.effects[:, i]))]
            for i, s in enumerate(judged.strategies)
        ][1:],
        "The 95% ranges of the extra costs and the DALYs averted.",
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
        *brief.targets(found),
        *brief.options(found),
        *_ratios(found),
        *_prevalence(found, list(found.outcomes) if chosen else [CURRENT]),
        _comparison(found),
        Bullets(list(brief.trust(found))),
    ]


def document(found: Projection) -> Document:
    blocks = [*brief.first_page(found), *_evidence(found), *_outlook(found), *_scorecard(found)]
    blocks += [*(_economics(found) if len(found.options) > 1 else ()), *inputs(found)]
    title = f"Hepatitis B in {found.profile.country.name}"
    return Document(
        title, f"A projection from the profile {found.profile.file}.", blocks, "outlook"
    )
