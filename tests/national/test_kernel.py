import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hepb.national import layout as at
from hepb.national import runs
from hepb.national.ages import CHILDREN, EVERYONE, FIVES
from hepb.national.coverage import read_scenario
from hepb.national.demography import demography, mothers
from hepb.national.layout import Rates
from hepb.national.runs import MEASURES, Runner
from hepb.national.sections import Section
from hepb.studies.sampling import quantile

NAMES = "S clearing lasting e1 e2 e3 e4 cirrhosis decompensated cancer immune dead".split()


def runner_for(profile, **settings):
    scenario = read_scenario("own", Section(settings), profile.scenarios, 2027, 2030)
    return Runner(profile, scenario)


def yearly(runner, rates):
    rows = runner.outcomes([EVERYONE, CHILDREN], np.array([rates]))[0]
    return dict(zip([*MEASURES, "prevalence", "children"], rows, strict=True))


def published_flows(age, man, forces, treated):
    """The natural history, typed again from its sources as (from, to, rate)."""
    force = forces[0] * (1 <= age < 5) + forces[1] * (1 <= age < 15) + forces[2] * (age >= 5)
    chronic = math.exp(-0.645 * age**0.455)
    young = 1 + 9.5 * math.exp(-0.317 * age)
    scar = (0.0213 * max(0, age - 25)) ** 2 * (3.21 if man else 1)
    cancer = (0.000275 * max(0, age - 10)) ** 2 * (1.41 if man else 1)

    def cared(factor):
        return 1 - treated * (age >= 15) * (1 - factor)

    return [
        ("S", "lasting", force * chronic),
        ("S", "clearing", force * (1 - chronic)),
        ("lasting", "e1", 2 * 0.9995),
        ("clearing", "immune", 2 * 0.9995),
        ("lasting", "dead", 2 * 0.0005),
        ("clearing", "dead", 2 * 0.0005),
        ("e1", "e2", 0.1 * young),
        ("e2", "e3", 0.05 * young),
        ("e2", "e4", 0.005 * (age >= 20)),
        ("e3", "e4", 0.01),
        ("e3", "immune", 0.01),
        ("e2", "cirrhosis", 0.028 * scar * cared(0.2)),
        ("e4", "cirrhosis", 0.04 * scar * cared(0.2)),
        ("e1", "cancer", cancer),
        ("e2", "cancer", 2 * cancer * cared(0.2)),
        ("e3", "cancer", 0.5 * cancer),
        ("e4", "cancer", 2 * cancer * cared(0.2)),
        ("cirrhosis", "cancer", 13 * cancer * cared(0.7)),
        ("cirrhosis", "decompensated", 0.04 * cared(0.5)),
        ("cirrhosis", "dead", 0.04 * cared(0.5)),
        ("decompensated", "cancer", 0.04),
        ("decompensated", "dead", 0.3),
        ("cancer", "dead", 0.5),
    ]


@pytest.mark.parametrize("man", [False, True])
def test_a_birth_cohort_agrees_with_a_plain_implementation(profile, rates, man):
    """Euler's method in steps of under two days, under the forces that the model reports."""
    campaign = {"year": 2028, "ages": "20-40", "percent": 70}
    runner = runner_for(profile, diagnosed=90, treated=80, catch_up=[campaign])
    run, born, slices = runner.run(rates, 2060), (1995 - 1980) * 4, 50
    infected, x = run.risks[born, 3], dict.fromkeys(NAMES, 0.0)
    x |= {"lasting": 0.885 * infected, "clearing": 0.115 * infected}
    x |= {"immune": (1 - infected) * 0.5 * 0.95, "S": (1 - infected) * (1 - 0.5 * 0.95)}
    risks, treated, h = (
        run.risks.tolist(),
        runner.scenario.series("treated").tolist(),
        0.25 / slices,
    )
    for tick in range(born * slices + slices // 2, len(risks) * slices):
        if tick == round((2028.5 - 1980) / h):
            x["immune"], x["S"] = x["immune"] + x["S"] * 0.7 * 0.95, x["S"] * (1 - 0.7 * 0.95)
        age, step, before = (tick + 0.5) * h - 15.125, tick // slices, dict(x)
        for source, target, rate in published_flows(age, man, risks[step], treated[step // 4]):
            x[source] -= rate * h * before[source]
            x[target] += rate * h * before[source]
    modelled = run.states[int(man), :, len(risks) - born - 1]
    assert dict(zip(NAMES, modelled, strict=True)) == pytest.approx(x, rel=0.005, abs=2e-7)


def test_forces_and_births_follow_from_who_is_infected(profile, rates):
    runner = runner_for(profile, antivirals=50, birth_dose=60, by=2027)
    step = (2033 - 1980) * 4
    x = runner.run(rates, 2032).states * demography("IDN", 4).people[step][:, None]
    x = dict(zip(NAMES, x.swapaxes(0, 1), strict=True))
    positive = x["clearing"] + x["lasting"] + x["e1"] + x["e2"]
    negative = x["e3"] + x["e4"] + x["cirrhosis"] + x["decompensated"] + x["cancer"]
    alive = positive + negative + x["S"] + x["immune"]

    def pressure(young, old):
        ages = slice(4 * young, 4 * old)
        return (15 * positive + negative)[:, ages].sum() / alive[:, ages].sum()

    births = np.repeat([0, 0, 0, 10, 24, 27, 21, 12, 5, 1] + [0] * 10, 20)
    escapes = 0.6 * (0.5 * 0.02 + 0.5 * 0.17) + 0.4 * (0.5 * 0.25 + 0.5)
    infected = (0.9 * escapes * positive + 0.14 * (1 - 0.6 * 0.95) * negative)[0] @ births
    expected = [0.001 * pressure(1, 15), 0.001 * pressure(5, 100), infected / (alive[0] @ births)]
    around = runner.run(rates, 2033).risks[step - 1 : step + 1, 1:].mean(axis=0)
    assert around == pytest.approx(expected, rel=0.01)


def test_with_unchanging_demography_and_no_vaccine_nothing_moves(profile, rates, monkeypatch):
    real = demography("IDN", 4)
    frozen = replace(real, people=np.tile(real.people[0], (len(real.people), 1, 1)))
    monkeypatch.setattr(runs, "demography", lambda *_: frozen)
    monkeypatch.setattr(runs, "_mothers", lambda *_: mothers(frozen, profile.fertility))
    run = Runner(profile, profile.scenarios["no-vaccination"]).run(rates, 2014)
    assert run.risks[:, 0] == pytest.approx(0.07, rel=1e-5)
    for ages in FIVES:
        assert run.prevalence(ages) == pytest.approx(run.prevalence(ages)[0], rel=1e-5)


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.integers(1980, 2100), st.booleans())
def test_people_are_conserved_and_no_state_is_negative(profile, seed, year, extreme):
    rng = np.random.default_rng(seed)
    values = {name: float(quantile(r.range, rng.random())) for name, r in profile.rates.items()}
    if extreme:
        values |= {name: r.most for name, r in profile.rates.items() if rng.random() < 0.3}
    current = profile.scenarios["current"]
    coverage = rng.integers(0, 3, current.coverage.shape) / 2
    wild = replace(current, coverage=coverage, catch_up=rng.integers(0, 2, (121, 100)) * 1.0)
    run = Runner(profile, wild).run(Rates(**values), year)
    assert run.states.min() >= -1e-15
    assert run.states.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert min(values.min() for values in run.totals.values()) >= -1e-6


def test_reported_deaths_are_the_people_who_leave_the_cohorts(profile, rates):
    runner, people = Runner(profile, profile.scenarios["current"]), demography("IDN", 4).people
    before, after = runner.run(rates, 2019), runner.run(rates, 2020)
    died = after.states[:, at.DEAD, 4:] - before.states[:, at.DEAD, :-4]
    assert after.deaths[-1] == pytest.approx((died * people[162, :, 2:-2]).sum(), rel=0.003)


@pytest.mark.parametrize("name", ["current", "all-targets"])
def test_halving_the_step_moves_every_output_by_under_one_percent(profile, rates, name):
    coarse, fine = (yearly(Runner(profile, profile.scenarios[name], n), rates) for n in (4, 8))
    years = slice(1990 - 1980, None)
    for measure, values in coarse.items():
        assert values[years] == pytest.approx(fine[measure][years], rel=0.01), measure


def test_perfect_vaccines_end_infection_at_birth(profile, rates):
    perfect = rates._replace(birth_dose_hbeag_positive=1, birth_dose_hbeag_negative=1)
    found = yearly(runner_for(profile, birth_dose=100), perfect)
    assert found["new_chronic_at_birth"][2029 - 1980] > 0
    assert found["new_chronic_at_birth"][2030 - 1980 :] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "measure"),
    [
        ({"birth_dose": 95}, "new_chronic_at_birth"),
        ({"antivirals": 90}, "mother_to_child"),
        ({"three_doses": 99}, "new_chronic_horizontal"),
        ({"catch_up": [{"year": 2027, "ages": "1-30", "percent": 90}]}, "new_chronic_horizontal"),
        ({"diagnosed": 90, "treated": 80}, "deaths"),
    ],
)
def test_each_intervention_helps_and_leaves_the_past_alone(profile, rates, settings, measure):
    base, changed = (yearly(runner_for(profile, **s), rates)[measure] for s in ({}, settings))
    assert changed[2031 - 1980] < 0.9 * base[2031 - 1980]
    assert changed[: 2027 - 1980] == pytest.approx(base[: 2027 - 1980], rel=1e-12)


def test_costs_are_prices_times_the_people_reached(profile, rates):
    runner = runner_for(profile, catch_up=[{"year": 2028, "ages": "5-9", "percent": 50}])
    run, found, year = runner.run(rates), yearly(runner, rates), 2028 - 1980
    vaccines = run.totals["births"][year] * (2 * 0.74 + 4 * 0.78)
    campaign = 10 * 0.5 * run.people[year, 5:10].sum()
    assert found["cost_prevention"][year] == pytest.approx(vaccines + campaign)
    assert found["diagnosed"][year] == pytest.approx(0.03 * run.carriers[year, 15:].sum())


def test_finding_nine_carriers_in_ten_takes_ln_ten_tests_an_adult(profile, rates):
    """Random tests leave exp(-tests) of the carriers unfound."""
    prices = dict.fromkeys(profile.costs.prices, 0.0) | {"test": 1.0}
    priced = replace(profile, costs=replace(profile.costs, prices=prices))
    runner = runner_for(priced, diagnosed=90, by=2032)
    adults = runner.run(rates).people[47:53, 15:].sum(axis=1)
    tests = yearly(runner, rates)["cost"][47:53] / adults
    assert tests.sum() == pytest.approx(math.log(0.97 / 0.1), rel=0.05)
