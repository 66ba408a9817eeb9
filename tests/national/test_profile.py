import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run, shared

from hepb import InputError
from hepb.national.layout import Rates
from hepb.national.profile import load_profile, parse_profile
from hepb.national.sections import shipped_text
from hepb.national.starter import start_profile

WORKBOOK, PREVALENCE = "data/tables/data_wuenic.xlsx", "data/tables/SDGHEPHBSAGPRV.csv"


def series(profile, name, years, scenario="current"):
    return profile.scenarios[scenario].series(name)[np.subtract(years, 1980)] * 100


def test_every_rate_has_a_source_and_a_range_around_its_value(profile):
    assert tuple(profile.rates) == Rates._fields
    for rate in profile.rates.values():
        assert rate.source and rate.range.arguments[0] <= rate.value <= rate.range.arguments[-1]


@pytest.mark.parametrize("name", ["indonesia", "china"])
def test_shipped_coverage_is_that_of_the_who_workbook(name):
    shipped, text = load_profile(name), start_profile(name, shared(WORKBOOK), shared(PREVALENCE))[0]
    started = parse_profile(text, "")
    assert len(started.history.stretches) == 2
    for stretch in started.history.stretches:
        ours, theirs = (series(p, stretch.series, stretch.years) for p in (shipped, started))
        assert ours == pytest.approx(theirs)


def test_a_started_profile_holds_whos_figures_and_names_what_it_lacks(tmp_path):
    path, fertility = tmp_path / "new.toml", "WPP2017_FERT_F07_AGE_SPECIFIC_FERTILITY_1950_2015.csv"
    files = ["--coverage", shared(WORKBOOK), "--prevalence", shared(PREVALENCE)]
    files += ["--fertility", shared(f"data/tables/{fertility}")]
    said = run("profile", "IDN", *files, "-o", path).stderr
    started, text = load_profile(path), path.read_text("utf-8")
    assert (started.surveys[0].value, str(started.surveys[0].ages)) == (0.0107, "0-4")
    assert re.search(r"^2012 = \[[0-9.]+, 127.6,", text, re.MULTILINE)
    assert "no figures for diagnosis" in said and "no survey of adults" in said
    assert "start at 32% in 2017" in " ".join(started.history.missing)
    assert "exists" in run("profile", "IDN", "-o", path, status=2).stderr
    assert path.read_text("utf-8") == text


def test_a_profile_started_without_prevalence_cannot_be_run():
    text, missing = start_profile("Nigeria", shared(WORKBOOK))
    assert "no figure for prevalence" in " ".join(missing)
    with pytest.raises(InputError, match="no survey is chosen"):
        parse_profile(text, "")


def test_a_workbook_of_fractions_is_refused(tmp_path):
    import pandas as pd

    table = pd.DataFrame({"iso3": ["NGA", "IDN"], "2023": [0.62, 0.83], "2024": [0.67, 0.78]})
    table.to_excel(tmp_path / "own.xlsx", sheet_name="HEPB3", index=False, engine="xlsxwriter")
    with pytest.raises(InputError, match="fractions where percentages belong"):
        start_profile("Nigeria", tmp_path / "own.xlsx")


def test_a_gap_in_coverage_is_bridged_and_named(small):
    later = "[[coverage.three_doses]]\nfrom = 2010\nto = 2010\npercent = [80]\ncounted = 50\n"
    found = parse_profile(small + later, "")
    assert series(found, "three_doses", [2002, 2006, 2008, 2010, 2100]) == pytest.approx(
        [0, 60, 50, 40, 40]
    )
    assert "in 2007, 2008 and 2009" in found.history.missing[0]
    assert "no figures for the birth dose" in found.history.missing[1]


def test_a_scenario_goes_straight_to_its_goal_and_keeps_its_parents(small):
    own = '[scenarios.own]\nextends = "birth-dose"\nthree_doses = 20\ntreated = 50\nby = 2028\n'
    found, years = parse_profile(small + own, ""), [2026, 2027, 2028, 2030]
    assert series(found, "three_doses", years, "own") == pytest.approx([60, 40, 20, 20])
    assert series(found, "birth_dose", years, "own") == pytest.approx([0, 22.5, 45, 90])
    assert not series(found, "treated", years, "own").any()


def test_the_usual_scenarios_never_lower_coverage():
    assert series(load_profile("china"), "birth_dose", [2030], "birth-dose") == pytest.approx(92)


def test_the_printed_rates_and_defaults_can_be_pasted_into_a_profile(small):
    rates = re.sub(r"(?m)^\[", "[rates.", run("profile", "rates").stdout.split("format = 1")[1])
    defaults = shipped_text("defaults").split("format = 1")[1]
    pasted, plain = parse_profile(small + rates + defaults, ""), parse_profile(small, "")
    assert (pasted.rates, pasted.plan, pasted.fertility) == (
        plain.rates,
        plain.plan,
        plain.fertility,
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("40, 60]", "40, 160]", 8, "160, which is above 100%"),
        ("20, 40, 60]", "0.2, 0.4, 0.6]", 8, "fraction where a percentage belongs"),
        ("20, 40, 60]", "0, 1, 1]", 8, "fraction where a percentage belongs"),
        ("40, 60]", "40,5, 60]", 8, "5 values for the 4 years"),
        ("40, 60]", "40, nan]", 8, "not a percentage"),
        ("12.5", "0.125", 13, "Write 12.5 for 12.5%"),
        ("12.5", "12,5", 13, "decimal point"),
        ("12.5", "12.5%", 13, "in quotes"),
        ("12.5", "12.5\nsample = 37.076", 14, "whole number"),
        ("12.5", "12.5\ninterval = [2, 5]", 14, "one on each side"),
        ("12.5", '12.5\nages = "9-5"', 14, "not an age group"),
        ("prevalence", "prevalance", 13, "Did you mean `prevalence`"),
        ("1990", "1890", 12, "from 1980 to 2100"),
        ("three_doses", "three_dose", 5, "Did you mean `three_doses`"),
        ("Nigeria", "Nigeira", 2, "Did you mean `Nigeria`"),
        ('["national"]', '["nation"]', 3, "Did you mean `national`"),
        ("format = 1", "format = 2", 1, "Upgrade hepb"),
        ("12.5", "12.5\n[rates]\nseries_efficacy = 95", 15, "from 0 to 1"),
        ("12.5", '12.5\n[rates.hbsag_loss]\nrange = "normal(0.01, 1)"', 15, "outside 0 to 1"),
        ("12.5", '12.5\n[rates.hbsag_loss]\nrange = "uniform(0.2, 0.1)"', 15, "must rise"),
        ("12.5", '12.5\n[costs]\ncurrency = "Rp"\ntest = 45000', 15, "would stay in US"),
        ("12.5", "12.5\n[plan]\ndiscount = 0.03", 15, "Write 3 for 3%"),
        ("12.5", "12.5\n[scenarios.current]\nbirth_dose = 90", 14, "another name"),
        ("12.5", '12.5\n[scenarios.a]\nextends = "a"', 15, "no earlier scenario"),
        ("12.5", "12.5\n[fertility]\n2020 = [1, 2, 3]", 15, "seven fertility rates"),
    ],
)
def test_a_mistake_gets_its_line_and_its_fix(small, old, new, line, words):
    with pytest.raises(InputError, match=re.escape(words)) as caught:
        parse_profile(small.replace(old, new), "own.toml")
    assert caught.value.place[:2] == ("own.toml", line)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_saved_by_windows_reads_the_same(small, tmp_path, encoding):
    text = small.replace("12.5", '"12,5 %"\nsource = "Enquête"').replace("\n", "\r\n")
    (tmp_path / "own.toml").write_bytes(text.encode(encoding))
    survey = load_profile(tmp_path / "own.toml").surveys[0]
    assert (survey.value, survey.source) == (0.125, "Enquête")


@given(st.data())
def test_any_value_anywhere_is_read_or_refused_in_words(data):
    lines = (shipped_text("indonesia") + shipped_text("defaults").split("format = 1")[1]).split(
        "\n"
    )
    spot = data.draw(st.sampled_from([i for i, s in enumerate(lines) if re.match(r"\w+ =", s)]))
    odd = ["-1", "inf", "true", '""', "[]", "[[1]]", "{}", "{a = 1}", "2020-01-01", "9" * 400]
    lines[spot] = f"{lines[spot].split('=')[0]}= {data.draw(st.sampled_from(odd))}"
    try:
        found = parse_profile("\n".join(lines), "own.toml")
    except InputError as error:
        assert error.fix and error.place.file == "own.toml"
    else:
        assert all(0 <= s.applied.min() <= s.applied.max() <= 1 for s in found.scenarios.values())
