"""The rows of the arrays that the compiled model reads and writes."""

from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

OLDEST = 100

# A cohort's states, as shares of the people whom the UN counts in it. Flows run only downwards,
# or into IMMUNE and DEAD.
(
    SUSCEPTIBLE,
    ACUTE_CLEARING,
    ACUTE_LASTING,
    HBEAG_INFECTION,
    HBEAG_HEPATITIS,
    INACTIVE,  # HBeAg- infection
    HEPATITIS,  # HBeAg- hepatitis
    COMPENSATED,
    DECOMPENSATED,
    CANCER,
    IMMUNE,
    DEAD,
) = range(STATES := 12)

# What depends on age and sex. The first five are the shares of a step spent at those ages.
(
    AGED_1_TO_4,
    AGED_1_TO_14,
    AGED_5_UP,
    AGED_15_UP,
    AGED_20_UP,
    CHRONICITY,
    SPEEDUP,
    CIRRHOSIS_RISK,
    CANCER_RISK,
) = range(BY_AGE := 9)

# Rows lie this far apart in one flat array. A constant distance lets the compiler prove that
# they do not overlap, and so work on several cohorts at once. It allows 16 steps a year.
ROW = 3592

SERIES = ("three_doses", "birth_dose", "antivirals", "diagnosed", "treated")

# Counts in a year, and then people in the middle of it.
TOTALS = (
    "chronic_horizontal",
    "chronic_in_adults",
    "new_cirrhosis",
    "new_cancer",
    "deaths_acute",
    "deaths_cirrhosis",
    "deaths_cancer",
    "years_lost",
    "births",
    "exposed_births",
    "hbeag_births",
    "infected_births",
    "compensated",
    "decompensated",
    "cancer",
    "eligible",
)
FLOWS, DEATHS_ACUTE, YEARS_LOST, BIRTHS, STOCKS = 0, 4, 7, 8, 12


class Job(NamedTuple):
    """The arrays of one run. The kernel receives their addresses in this order."""

    rates: Array
    tables: Array  # (women, men and the newborn; BY_AGE rows)
    people: Array  # as in Demography, like the next two
    births: Array
    life_left: Array
    mothers: Array  # (step boundary, cell)
    coverage: Array  # (year, SERIES)
    catch_up: Array  # (year, age)
    states: Array  # (sex, STATES rows); this and the next three are written
    totals: Array  # (year, TOTALS)
    by_age: Array  # (year, HBsAg+ or alive, age)
    risks: Array  # (step, the three forces and the share of babies infected)
    lives: Array  # room for the steady state: (5, STATES rows)
    sums: Array  # room for three sets of sums over age: (3, 4, 4)


class Rates(NamedTuple):
    """One value of each rate in data/rates.toml."""

    child_infection: float
    school_transmission: float
    adult_transmission: float
    hbeag_infectiousness: float
    mother_hbeag_positive: float
    mother_hbeag_negative: float
    acute_recovery: float
    acute_fatality: float
    chronic_at_birth: float
    chronic_decline: float
    chronic_power: float
    hbeag_hepatitis: float
    hbeag_loss: float
    childhood_speedup: float
    speedup_decline: float
    hbeag_escape: float
    reactivation: float
    hbsag_loss: float
    cirrhosis_hbeag_positive: float
    cirrhosis_hbeag_negative: float
    cirrhosis_age: float
    cirrhosis_men: float
    decompensation: float
    cirrhosis_death: float
    decompensated_death: float
    cancer_age: float
    cancer_men: float
    cancer_hepatitis: float
    cancer_inactive: float
    cancer_cirrhosis: float
    cancer_decompensated: float
    cancer_death: float
    birth_dose_hbeag_positive: float
    birth_dose_hbeag_negative: float
    antivirals_with_birth_dose: float
    antivirals_alone: float
    series_efficacy: float
    treated_hepatitis: float
    treated_decompensation: float
    treated_cirrhosis_cancer: float
    treated_cirrhosis_death: float
    treated_infectiousness: float
    weight_decompensated: float
    weight_cancer: float
