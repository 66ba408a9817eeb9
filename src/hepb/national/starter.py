"""Starting a profile from the files that WHO and the UN publish."""

import json
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from pathlib import PurePath

import numpy as np

from hepb.formats.tables import Source, Table, open_table
from hepb.model.errors import InputError
from hepb.national.coverage import WORDS
from hepb.national.demography import FIRST_YEAR, MOTHERS_AGES, Country, find_country, names_of
from hepb.national.profile import shipped_profile

_SHEETS = {"three_doses": "HEPB3", "birth_dose": "HEPBB"}
_MOTHERS = [f"{age}-{age + 4}" for age in MOTHERS_AGES]
_COUNTRY_COLUMNS = (
    "iso3",
    "SpatialDimValueCode",
    "country",
    "Region, subregion, country or area *",
)


def _words(name: str) -> frozenset[str]:
    """So that `Iran (Islamic Republic of)` meets `Islamic Republic of Iran`."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return frozenset(re.findall("[a-z]+", plain.replace("'", ""))) - {"the", "of"}


def _rows_of(table: Table, country: Country) -> Table:
    names = {_words(name) for name in names_of(country)}
    cells = table.text(table.name(*_COUNTRY_COLUMNS))
    wanted = {cell for cell in set(cells) if _words(cell) in names}
    return table.take([i for i, cell in enumerate(cells) if cell in wanted])


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _origin(what: str, table: Table) -> str:
    return f"source = {_quoted(f'{what}, from {PurePath(table.file).name}')}"


def _percent(value: float) -> str:
    return f'"{value:.4f}'.rstrip("0").rstrip(".") + '%"' if 0 < value <= 1 else f"{value:g}"


def _check_sheet(series: str, table: Table, rows: Table) -> None:
    fix = "Use the WHO/UNICEF workbook as it was downloaded, with its sheets HEPB3 and HEPBB."
    if rows.find("vaccine") and (vaccine := rows.text("vaccine")[0]).upper() != _SHEETS[series]:
        raise InputError(f"{table.file} holds {vaccine}, not {_SHEETS[series]}", fix)
    latest = table.amounts(table.year_columns[-1])
    if not latest.percent and np.any(latest.values > 0) and not np.any(latest.values > 1):
        raise InputError(f"{table.file} holds fractions where percentages belong", fix)


def _coverage(series: str, table: Table, country: Country) -> Iterator[str]:
    """One stretch for each run of years with figures, so that a blank stays a gap."""
    if not len(rows := _rows_of(table, country)) or not rows.year_columns:
        return
    if len(rows) > 1:
        raise InputError(f"{table.file} has {len(rows)} rows for {country.name}", "Keep one.")
    _check_sheet(series, table, rows)
    known = {}
    for heading in rows.year_columns:
        cell = rows.amounts(heading)
        value = cell.values[0] * (100 if cell.percent else 1)
        if value < 0 or value > 100:
            raise rows.error(0, heading, "is not a percentage", "Coverage runs from 0 to 100.")
        if not np.isnan(value) and (year := re.search("[0-9]{4}", heading)):
            known[int(year[0])] = value
    for _, run in groupby(enumerate(y for y in known if y >= FIRST_YEAR), lambda p: p[1] - p[0]):
        years = [year for _, year in run]
        values = ", ".join(_percent(known[year]) for year in years)
        yield "\n".join(
            [
                f"[[coverage.{series}]]\nfrom = {years[0]}\nto = {years[-1]}",
                textwrap.fill(f"percent = [{values}]", 96, subsequent_indent=" " * 11),
                _origin("WHO/UNICEF estimates", table),
            ]
        )


def _surveys(table: Table, country: Country) -> Iterator[tuple[str, str]]:
    """WHO's estimates of HBsAg under age 5, as (name, text)."""
    rows = _rows_of(table, country)
    indicator = rows.find("GHO", "IndicatorCode")
    if indicator and (others := set(rows.text(indicator)) - {"SDGHEPHBSAGPRV"}):
        raise InputError(
            f"{table.file} holds the indicator {min(others)}",
            "Download SDGHEPHBSAGPRV, the prevalence of HBsAg in children under 5.",
        )
    years = rows.numbers(rows.name("year", "Period"), required=True)
    columns = [
        rows.amounts(rows.name(name, f"FactValueNumeric{suffix}"))
        for name, suffix in (("Numeric", ""), ("Low", "Low"), ("High", "High"))
    ]
    figures = zip(years, *(c.values * (100 if c.percent else 1) for c in columns), strict=True)
    for year, value, low, high in figures:
        if value > 0:
            lines = [
                "[[surveys]]",
                f'name = "who-{year:.0f}"',
                f"year = {year:.0f}",
                'ages = "0-4"',
            ]
            lines.append(f"prevalence = {_percent(value)}")
            if low <= value <= high and low < high:
                lines.append(f"interval = [{_percent(low)}, {_percent(high)}]")
            yield f"who-{year:.0f}", "\n".join([*lines, _origin("WHO estimate", table)])


def read_fertility(table: Table, country: Country) -> dict[int, list[float]]:
    """By the middle year of each period, from either of the UN's two layouts."""
    if not len(rows := _rows_of(table, country)):
        raise InputError(
            f"{table.file} has no rows for {country.name}",
            f"Write {country.code} in the country's cells, or leave this file out.",
        )
    if rows.find(_MOTHERS[0]):
        periods = rows.text(rows.name("period", "year"))
        rates = np.column_stack([rows.numbers(group, required=True) for group in _MOTHERS])
    else:
        periods, ages = rows.year_columns, rows.text("age")
        if absent := [group for group in _MOTHERS if ages.count(group) != 1]:
            raise InputError(
                f"{table.file} does not have one row for ages {absent[0]} in {country.name}",
                "Give a row for each of 15-19 to 45-49.",
            )
        order = [ages.index(group) for group in _MOTHERS]
        rates = np.array([rows.numbers(period, required=True)[order] for period in periods])
    ends = [[int(year) for year in re.findall("[0-9]{4}", period)] for period in periods]
    found = {sum(e) // len(e): row.tolist() for e, row in zip(ends, rates, strict=True) if e}
    return {year: row for year, row in found.items() if year >= FIRST_YEAR - 5}


def start_profile(
    name: str,
    coverage: "Source | None" = None,
    prevalence: "Source | None" = None,
    fertility: "Source | None" = None,
) -> tuple[str, list[str]]:
    """A profile's text, and sentences that name what it still lacks."""
    country = find_country(name)
    missing: list[str] = []
    if coverage is None and prevalence is None:
        parts = [shipped_profile(country).rstrip()]
    else:
        parts, missing = _from_who(country, coverage, prevalence)
    if fertility is not None:
        lines = ["# Fertility at ages 15-19 to 45-49. Only its shape is used.", "[fertility]"]
        for year, rates in read_fertility(open_table(fertility), country).items():
            lines.append(f"{year} = [{', '.join(f'{rate:.4g}' for rate in rates)}]")
        parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n", missing


def _from_who(
    country: Country, coverage: "Source | None", prevalence: "Source | None"
) -> tuple[list[str], list[str]]:
    parts, missing = [], []

    def lacks(sentence: str, example: str) -> None:
        missing.append(sentence)
        lines = [*textwrap.wrap(f"MISSING. {sentence}", 96), *example.split("\n")]
        parts.append("\n".join(f"# {line}" for line in lines))

    for series in WORDS:
        stretches = []
        if coverage is not None and series in _SHEETS:
            table = open_table(coverage, sheet=_SHEETS[series])
            stretches = list(_coverage(series, table, country))
        parts += stretches
        if not stretches:
            then = "The model needs them" if series == "three_doses" else "Without them it is 0"
            example = f"[[coverage.{series}]]\nfrom = 2023\nto = 2024\npercent = [0, 0]"
            lacks(f"There are no figures for {WORDS[series]}. {then}.", example)
    surveys = [] if prevalence is None else list(_surveys(open_table(prevalence), country))
    parts += [text for _, text in surveys]
    lacks(
        "There is no survey of adults. Without one, their prevalence is inferred from children's."
        if surveys
        else "There is no figure for prevalence. The model needs one, named in `fit`.",
        '[[surveys]]\nname = "national"\nyear = 2018\nages = "15-64"\nprevalence = "?%"',
    )
    lacks("There are no local costs, so illustrative ones are used.", "[costs]\ntreatment = 100")
    latest = [max(name for name, _ in surveys)] if surveys else []
    head = (
        f"# Hepatitis B in {country.name}. Run it with: hepb country THIS-FILE.toml\n"
        '# Percentages are numbers from 0 to 100. Write one of 1 or less with its sign: "0.5%".\n'
        f"format = 1\ncountry = {_quoted(country.name)}\n\n"
        f"# The surveys to calibrate to.\nfit = {json.dumps(latest)}"
    )
    return [head, *parts], missing
