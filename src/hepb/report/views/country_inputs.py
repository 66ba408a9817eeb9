"""What a country's projection rests on: coverage, assumptions, rates and method."""

from collections.abc import Iterator

from hepb.model.errors import listing
from hepb.national.coverage import WORDS
from hepb.national.demography import FIRST_YEAR, MOTHERS_AGES, SOURCE
from hepb.national.layout import Rates
from hepb.national.outcomes import summarised
from hepb.national.projection import Projection
from hepb.report.blocks import Block, Bullets, Cell, Figure, Heading, Paragraph, Table, digits
from hepb.report.figures.national import coverage_figure
from hepb.report.views.country_brief import percent

_STRUCTURE = (
    f"Prevalence at each age was steady in {FIRST_YEAR}. Since then only vaccines, antivirals and"
    " demography have changed transmission: safer injections and blood have not.",
    "Everyone of one age and sex has the same risks and the same chance of being reached. There"
    " are no provinces or risk groups, and migrants are like residents.",
    "Before age 1 only birth infects. Three doses give lifelong immunity but do not stop infection"
    " at birth; a birth dose does only that. The birth dose, three doses and antivirals reach"
    " babies independently, and antivirals go to HBeAg+ mothers.",
    "Acute infections are HBsAg+ and as infectious as HBeAg+ ones.",
    "Diagnosis and treatment are for people aged 15 and over. Those with hepatitis or compensated"
    " cirrhosis are eligible. Treatment slows disease from its first day and never cures.",
    "Hepatitis B deaths are added to the UN's death rates, which already hold them. Years lost are"
    " the UN's life expectancy at the age and year of death; compensated cirrhosis and earlier"
    " phases carry no disability.",
    "Tests fall at random on undiagnosed adults, and the share of pregnancies screened equals the"
    " coverage of antivirals.",
)


def assumptions(found: Projection) -> list[str]:
    """Everything that no source gives."""
    profile, history = found.profile, found.profile.history
    plan, errors = profile.plan, profile.errors
    items = [stretch.assumption for stretch in history.stretches if stretch.assumption]
    items += history.missing
    if len(profile.fit) < len({survey.name for survey in profile.surveys}):
        items.append(f"The sources to believe are {listing(profile.fit)}, and not the others.")
    held = [f"{WORDS[s]} after {year}" for s in WORDS if (year := history.last_year(s))]
    items.append(f"Current coverage stays at its last value: {listing(held)}.")
    items.append(
        f"Scenarios begin in {plan.start} and, unless they say otherwise, reach their goals in a"
        f" straight line by {plan.by}. The usual scenarios take 90% as the goal for"
        f" antivirals. Costs and DALYs are discounted at {percent(plan.discount, 3)} a year."
    )
    items.append(
        f"Beyond its sampling error, a figure may differ from the model by"
        f" {percent(errors['prevalence'])} of itself (deaths: {percent(errors['deaths'])}), as a"
        f" standard deviation and independently of the others. With no sample size or interval,"
        f" {errors['sample']:,.0f} people were tested. With no ages, it is for all ages."
    )
    if not profile.own_fertility:
        shares = listing(percent(share) for share in next(iter(profile.fertility.values())))
        span = (
            f"{MOTHERS_AGES[0]}-{MOTHERS_AGES[0] + 4} to {MOTHERS_AGES[-1]}-{MOTHERS_AGES[-1] + 4}"
        )
        items.append(f"In every year, fertility at ages {span} is shared as {shares}.")
    if profile.costs.illustrative:
        items.append(f"These costs are illustrative: {listing(profile.costs.illustrative, 20)}.")
    guessed = [name for name, rate in profile.rates.items() if "value" in rate.assumed]
    ranges = sum(bool(rate.assumed) for rate in profile.rates.values())
    items.append(
        f"The ranges of {ranges} rates are assumed, and the rates are independent before the fit."
        + (f" No source gives a value for {listing(guessed)}." if guessed else "")
    )
    return [*items, *_STRUCTURE]


def _coverage_sources(found: Projection) -> Table:
    rows = [
        [WORDS[s.series].capitalize(), f"{s.years[0]} to {s.years[-1]}", s.source]
        for s in found.profile.history.stretches
        if s.source
    ]
    return Table(["Coverage of", "Years", "Source"], rows)


def _rates(found: Projection) -> Iterator[Block]:
    fitted = dict(zip(Rates._fields, summarised(found.calibration.draws).T, strict=True))
    rows: list[list[Cell]] = []
    meanings = []
    for name, rate in found.profile.rates.items():
        value, low, high = (digits(number, 3) for number in fitted[name])
        after = f"{value} ({low} to {high})" if rate.range else ""
        rows.append([name.replace("_", " "), digits(rate.value), str(rate.range or "fixed"), after])
        assumed = f" Assumed: {rate.assumed}." * bool(rate.assumed)
        meanings.append(f"`{name}`: {rate.about}. Source: {rate.source}.{assumed}")
    yield Table(["Rate", "Value", "Range", "After the fit"], rows)
    yield Paragraph(
        "Rates are per year, and a is age. Imperial is mrc-ide/icl-hbv (de Villiers et al. 2021,"
        " doi 10.1038/s41467-021-26475-6), and Burnet is Burnet-Modelling/burnet-hbv. The figures"
        " were read in those repositories, not in the papers behind them."
    )
    yield Bullets(meanings)


def _method(found: Projection) -> Iterator[Block]:
    fit = found.calibration
    yield Paragraph(
        f"Every birth cohort of each sex is followed from {FIRST_YEAR} to 2100, in"
        f" {found.steps_per_year} steps a year, through acute infection, four chronic phases,"
        " compensated and decompensated cirrhosis, liver cancer and death. Infection passes from"
        " mother to child, by HBeAg status, and within ages 1-4, 1-14 and 5 and over. People are"
        f" counted on 1 July. Demography: {SOURCE}."
    )
    yield Paragraph(
        f"All the rates are calibrated together. The {len(fit.draws):,} draws from their posterior"
        f" took {fit.runs:,} runs (seed {found.seed}; {fit.acceptance:.0%} of steps accepted; the"
        f" chains {'converged' if fit.converged else 'did not converge'}). Every scenario is run"
        " with the same draws. Their spread leaves out doubt about the model's structure, the"
        " coverage, the demography, the prices and the choice of sources."
    )


def inputs(found: Projection) -> Iterator[Block]:
    yield Heading("What the projection rests on")
    yield Figure(
        "coverage", "Vaccine coverage in the scenario current.", lambda: coverage_figure(found)
    )
    if (sources := _coverage_sources(found)).rows:
        yield sources
    yield Heading("Assumptions", 2)
    yield Bullets(assumptions(found))
    yield Heading("Method", 2)
    yield from _method(found)
    yield Heading("Rates", 2)
    yield from _rates(found)
