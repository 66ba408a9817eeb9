"""The first page of a country's report, for a reader who is not a modeller."""

from collections.abc import Iterator

from hepb.model.errors import listing
from hepb.national.ages import EVERYONE
from hepb.national.cautions import doubts, hindcast
from hepb.national.coverage import CURRENT
from hepb.national.outcomes import Estimate, Outcome, estimate
from hepb.national.projection import Projection
from hepb.national.scorecard import Score
from hepb.national.surveys import Survey
from hepb.report.blocks import Answer, Block, Bullets, Paragraph, Table


def about(value: float, count: int = 2) -> str:
    """No more digits than the model can support."""
    value = float(f"{value:.{count}g}") + 0.0
    for size, word in ((1e12, " trillion"), (1e9, " billion"), (1e6, " million")):
        if abs(value) >= size:
            return f"{value / size:,g}{word}"
    return f"{value:,.0f}" if abs(value) >= 10 else f"{round(value, 1) + 0.0:g}"


def percent(share: float, count: int = 2) -> str:
    return (
        f"{float(f'{100 * share:.{count}g}'):g}%" if abs(share) >= 1e-5 or not share else "<0.001%"
    )


def span(found: Estimate) -> str:
    low, high = about(found.low), about(found.high)
    if low.partition(" ")[2] == high.partition(" ")[2]:
        low = low.partition(" ")[0]
    return f"{low} to {high}"


def with_range(found: Estimate) -> str:
    value = about(found.value)
    return value if about(found.low) == about(found.high) else f"{value} ({span(found)})"


def stated(survey: Survey) -> str:
    return f"{survey.value:,.0f}" if survey.measure == "deaths" else percent(survey.value, 4)


def chance(score: Score) -> str:
    """A few hundred draws cannot show that anything is certain or impossible."""
    share = 5 * round(20 * (score.probability or 0))
    return "under 5%" if share < 5 else "over 95%" if share > 95 else f"{share}%"


def _verdict(score: Score) -> str:
    if (probability := score.probability or 0) >= 0.1:
        return "by 2030" if probability > 0.95 else f"{chance(score)} chance by 2030"
    return f"about {score.years[0]}" if score.years[0] else "not by 2100"


def _on_course(scores: list[Score]) -> int:
    return sum((score.probability or 0) >= 0.5 for score in scores)


def _strongest(found: Projection) -> Outcome:
    """The scenario that averts the most ill health."""
    effects = [strategy.effect for strategy in found.appraisal.strategies]
    return found.options[effects.index(max(effects))]


def answer(found: Projection) -> Answer:
    now, current, scores = found.profile.plan.start - 1, found.current, found.scores[CURRENT]
    name, met = found.profile.country.name, _on_course(scores)
    share = percent(estimate(current.at(EVERYONE, now)).value)
    living, dying = (estimate(current.at(measure, now)) for measure in ("carriers", "deaths"))
    sentences = [
        f"In {now}, about {about(living.value)} people ({span(living)}) live with hepatitis B,"
        f" which is {share} of the population. About {with_range(dying)} die of it in the year."
    ]
    if (saved := found.prevented_so_far) is not None and (count := estimate(saved).value) >= 1:
        sentences.append(
            f"Vaccination has so far kept about {about(count)} people from becoming carriers."
        )
    if (peak := found.peak_of_deaths) > now + 2:
        sentences.append(
            f"Deaths are set to rise until {'2100 or later' if peak == 2100 else f'about {peak}'},"
            " because they come decades after infection."
        )
    unknown = sum(score.probability is None for score in scores)
    headline = f"{name} is on course for {met or 'none'} of WHO's {len(scores)} targets for 2030"
    return Answer(headline + (f" ({unknown} cannot be judged)" if unknown else ""), sentences)


def targets(found: Projection) -> Iterator[Block]:
    shown = list(dict.fromkeys([found.current, _strongest(found)]))
    columns = [found.scores[outcome.scenario.name] for outcome in shown]
    names = ["As things are", shown[-1].scenario.title][: len(shown)]
    rows = [row for row in zip(*columns, strict=True) if not row[0].is_input]
    yield Table(
        ["Target, and when it is met", *names],
        [[row[0].target.words, *map(_verdict, row)] for row in rows],
    )
    reach = [
        f"{s.target.words} {percent(s.reached.value, 3) if s.reached else 'unknown'}"
        f" (target {percent(s.target.goal)})"
        for s in columns[0]
        if s.is_input
    ]
    yield Paragraph(
        f"The other targets are for coverage, which is taken to stay at: {listing(reach)}."
    )


def options(found: Projection) -> Iterator[Block]:
    if len(found.options) < 2:
        return
    plan = found.profile.plan
    rows = [
        [
            outcome.scenario.title,
            *(with_range(estimate(found.averted(outcome, m))) for m in ("new_chronic", "deaths")),
        ]
        for outcome in found.options[1:]
    ]
    yield Table(
        ["What would help", "New carriers prevented", "Deaths prevented"],
        rows,
        f"From {plan.start} to {plan.until}, against things as they are. Vaccines prevent many"
        " more deaths after that.",
    )


def _sources(found: Projection) -> str:
    fitted = [check.survey for check in found.checks if check.fitted]
    years = listing(map(str, sorted({survey.year for survey in fitted})), 5)
    sentence = f"It is matched to figures for {years} ({listing(found.profile.fit, 4)})."
    if against := [check for check in found.checks if not check.agrees and not check.fitted]:
        worst = max(against, key=lambda c: (c.survey.group == "all ages", abs(c.distance)))
        survey, value = worst.survey, worst.modelled.value
        modelled = about(value) if survey.measure == "deaths" else percent(value)
        sentence += (
            f" Other sources disagree: {survey.name} gives {stated(survey)} ({survey.group}) where"
            f" the model has {modelled}. If they are right, this page is wrong."
        )
    return sentence


def trust(found: Projection) -> Iterator[str]:
    yield _sources(found)
    if deaths := [check for check in found.checks if check.survey.measure == "deaths"][:3]:
        published = listing(f"{about(c.survey.value)} in {c.survey.year}" for c in deaths)
        modelled = listing(about(check.modelled.value) for check in deaths)
        yield f"Published estimates of deaths are {published}; the model has {modelled}."
    test = hindcast()
    forecast = listing(
        f"{percent(modelled)} at ages {ages}" for ages, modelled, _ in test.forecasts
    )
    surveyed = listing(percent(surveyed, 3) for _, _, surveyed in test.forecasts)
    changed = any(rate.changed for rate in found.profile.rates.values())
    yield (
        f"It has had one test{', with its usual rates' * changed}. Matched to {test.country} in"
        f" {test.fitted}, it forecast that in {test.year} infection would be {forecast}. A survey"
        f" found {surveyed}."
    )
    yield (
        "It has not been tested against records of cirrhosis, cancer, deaths, treatment or costs,"
        " nor reviewed by clinicians. Its usual rates of disease come from another model's fit to"
        " Indonesia. Use it to compare options, not to set a budget."
    )


def first_page(found: Projection) -> Iterator[Block]:
    yield answer(found)
    yield Bullets(
        list(doubts(found.profile, found.calibration, found.checks, found.current)), warning=True
    )
    yield from targets(found)
    yield from options(found)
    yield Paragraph("How far to trust this: it is a model, and brackets hold 95% of its runs.")
    yield Bullets(list(trust(found)))
