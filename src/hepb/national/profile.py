"""A country profile: coverage history, surveys, costs and scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hepb.formats.files import AnyPath, decode, read_bytes
from hepb.model.errors import InputError, Place, unknown
from hepb.national.coverage import (
    CURRENT,
    NO_VACCINATION,
    History,
    Scenario,
    never_vaccinated,
    read_history,
    read_scenario,
)
from hepb.national.demography import FIRST_YEAR, MOTHERS_AGES, Country, find_country
from hepb.national.rates import Rate, shipped_rates, with_changes
from hepb.national.sections import Section, read_document, shipped, shipped_text
from hepb.national.surveys import Survey, read_survey

_MOST_BYTES, _MOST_SURVEYS, _MOST_SCENARIOS = 200_000, 200, 20
_TABLES = ("plan", "errors", "fertility", "costs", "scenarios", "coverage", "surveys", "rates")


@dataclass(frozen=True)
class Plan:
    """Scenarios begin in `start` and reach their goals in `by`. Costs run to `until`."""

    start: int
    by: int
    until: int
    discount: float


@dataclass(frozen=True)
class Costs:
    currency: str
    prices: Mapping[str, float]
    illustrative: tuple[str, ...]  # the prices that the profile does not give


@dataclass(frozen=True)
class Profile:
    file: str
    country: Country
    warning: str
    notes: tuple[str, ...]
    history: History
    surveys: tuple[Survey, ...]
    fit: tuple[str, ...]
    errors: Mapping[str, float]
    fertility: Mapping[int, tuple[float, ...]]
    own_fertility: bool
    rates: Mapping[str, Rate]
    plan: Plan
    costs: Costs
    scenarios: Mapping[str, Scenario]


def chosen_sources(
    names: tuple[str, ...], surveys: tuple[Survey, ...], place: Place | None = None
) -> tuple[str, ...]:
    known = list(dict.fromkeys(survey.name for survey in surveys))
    for name in names:
        if name not in known:
            raise unknown("survey", name, known, place)
    if not names:
        raise InputError(
            "no survey is chosen to calibrate to",
            'Give the profile [[surveys]] with name, year and prevalence, and fit = ["its name"].',
            place,
        )
    return tuple(dict.fromkeys(names))


def _read_plan(section: Section) -> Plan:
    start = section.year("from", FIRST_YEAR + 1)
    by, until = section.year("by", start), section.year("until", start)
    return Plan(start, by, until, section.share("discount"))


def _read_costs(own: Section, defaults: Section) -> Costs:
    section, items = own.over(defaults), [key for key in defaults.values if key != "currency"]
    currency, borrowed = section.text("currency"), tuple(key for key in items if key not in own)
    if borrowed and currency != defaults.text("currency"):
        raise own.error(
            "currency",
            f"is {currency}, but these would stay in {defaults.text('currency')}: "
            + ", ".join(borrowed),
            "Give every cost in your currency.",
        )
    return Costs(currency, {key: section.number(key) for key in items}, borrowed)


def _read_fertility(section: Section) -> dict[int, tuple[float, ...]]:
    schedules = {}
    for key in section.values:
        row = section.get(key, list, "[10, 24, 27, 21, 12, 5, 1]")
        numbers = [float(v) for v in row if isinstance(v, int | float) and 0 <= v < 1e9]
        year = key.isascii() and key.isdigit() and len(key) == 4
        if not (year and len(numbers) == len(row) == len(MOTHERS_AGES) and sum(numbers) > 0):
            raise section.error(
                key,
                "is not a year with seven fertility rates",
                "Write 2020 = [10, 24, 27, 21, 12, 5, 1], for ages 15-19 to 45-49, in any unit.",
            )
        schedules[int(key)] = tuple(number / sum(numbers) for number in numbers)
    return schedules


def _read_scenarios(
    own: Section, defaults: Section, current: Scenario, plan: Plan
) -> dict[str, Scenario]:
    scenarios = {CURRENT: current, NO_VACCINATION: never_vaccinated(current)}
    for name in {**defaults.values, **own.values}:
        if name in scenarios:
            raise own.error(name, "follows from the coverage history", "Choose another name.")
        if len(scenarios) == _MOST_SCENARIOS:
            raise own.error(name, "is one scenario too many", f"Keep to {_MOST_SCENARIOS} in all.")
        section = (own if name in own else defaults).table(name)
        scenarios[name] = read_scenario(name, section, scenarios, plan.start, plan.by)
    return scenarios


def parse_profile(text: str, file: str) -> Profile:
    document, defaults = read_document(text, file), shipped("defaults")
    document.allow(("format", "country", "fit", "warning", "notes", *_TABLES))
    country = find_country(document.text("country"), document.place("country"))
    history = read_history(document.table("coverage"))
    errors = document.table("errors").over(defaults.table("errors"))
    if len(rows := document.tables("surveys")) > _MOST_SURVEYS:
        raise document.error("surveys", "has too many figures", f"Keep to {_MOST_SURVEYS}.")
    surveys = tuple(read_survey(row, errors) for row in rows)
    plan = _read_plan(document.table("plan").over(defaults.table("plan")))
    fertility = _read_fertility(document.table("fertility"))
    usual_fertility = _read_fertility(defaults.table("fertility"))
    return Profile(
        file,
        country,
        document.text("warning", ""),
        document.texts("notes"),
        history,
        surveys,
        chosen_sources(document.texts("fit"), surveys, document.place("fit")),
        {"sample": errors.count("sample")} | {k: errors.share(k) for k in ("prevalence", "deaths")},
        fertility or usual_fertility,
        fertility not in ({}, usual_fertility),
        with_changes(shipped_rates(), document.table("rates")),
        plan,
        _read_costs(document.table("costs"), defaults.table("costs")),
        _read_scenarios(
            document.table("scenarios"), defaults.table("scenarios"), history.current, plan
        ),
    )


def shipped_profile(country: Country) -> str:
    """The text of the profile that comes with hepb."""
    if text := shipped_text(country.name.lower()):
        return text
    raise InputError(
        f"hepb has the demography of {country.name}, but not its vaccine coverage or any survey of"
        " prevalence",
        "Download the WHO/UNICEF coverage workbook and WHO's HBsAg prevalence file, and start a"
        f" profile:\n    hepb profile {country.code} --coverage wuenic.xlsx --prevalence"
        f" SDGHEPHBSAGPRV.csv -o {country.code.lower()}.toml\n"
        f"    hepb country {country.code.lower()}.toml",
    )


def load_profile(source: AnyPath) -> Profile:
    """From a country's name, a file, or a profile's text."""
    if isinstance(source, str) and "\n" in source:
        return parse_profile(source, "<profile>")
    name = str(source)
    if isinstance(source, str) and not name.lower().endswith((".toml", ".txt")):
        if "/" not in name and "\\" not in name:
            country = find_country(name)
            return parse_profile(
                shipped_profile(country), f"{country.name.lower()}.toml (built in)"
            )
    return parse_profile(decode(read_bytes(source, _MOST_BYTES))[0], Path(source).name)
