"""The natural history of infection: what happens to one cohort in one step.

These functions are compiled into those of kernel.py.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

from numba import njit

from hepb.national import layout as at
from hepb.national.layout import ROW, Array, Rates

Numbers: TypeAlias = tuple[float, ...]
_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(inline: bool = False) -> Callable[[_F], _F]:
    """The function may neither allocate nor raise.

    Freedom to reorder sums, and no counting of references, let the compiler work on several
    cohorts at once.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    fast = {"reassoc", "contract", "nsz", "arcp"}
    jit = njit(error_model="numpy", fastmath=fast, forceinline=inline, **options)
    return cast(Callable[[_F], _F], jit)


@compiled(inline=True)
def _pass_through(x: Array, place: int, arriving: float, rate: float, step: float) -> float:
    """Update one state, which people enter evenly and leave at `rate`. Returns the time in it.

    This is the exact solution with exp(-z) replaced by its (2, 2) Padé approximant, which is
    positive for every z. So no state can go negative, whatever the rate.
    """
    z = rate * step
    spent = step * (x[place] + arriving * (0.5 + z / 12)) / (1 + z * (0.5 + z / 12))
    x[place] += arriving - rate * spent
    return spent


@compiled(inline=True)
def advance(
    x: Array, i: int, table: Array, r: Rates, forces: Numbers, treated: float, step: float
) -> Numbers:
    """Move cohort `i` on by one step. Returns the flows that begin TOTALS, bar years lost.

    `forces` are the rates of infection within ages 1-4, 1-14 and 5 up. `treated` is the share of
    eligible adults on treatment, who progress more slowly.
    """
    force = (
        forces[0] * table[at.AGED_1_TO_4 * ROW + i]
        + forces[1] * table[at.AGED_1_TO_14 * ROW + i]
        + forces[2] * table[at.AGED_5_UP * ROW + i]
    )
    adult, speedup = table[at.AGED_15_UP * ROW + i], table[at.SPEEDUP * ROW + i]
    scarring, cancer = table[at.CIRRHOSIS_RISK * ROW + i], table[at.CANCER_RISK * ROW + i]
    cared = treated * adult
    slowed = 1 - cared * (1 - r.treated_hepatitis)

    infected = force * _pass_through(x, at.SUSCEPTIBLE * ROW + i, 0.0, force, step)
    lasting = infected * table[at.CHRONICITY * ROW + i]
    leaving, survive = r.acute_recovery, 1 - r.acute_fatality
    cleared = leaving * _pass_through(
        x, at.ACUTE_CLEARING * ROW + i, infected - lasting, leaving, step
    )
    chronic = leaving * _pass_through(x, at.ACUTE_LASTING * ROW + i, lasting, leaving, step)

    flare = r.hbeag_hepatitis * speedup
    one = _pass_through(x, at.HBEAG_INFECTION * ROW + i, chronic * survive, flare + cancer, step)

    calm, escape = r.hbeag_loss * speedup, r.hbeag_escape * table[at.AGED_20_UP * ROW + i]
    scar_two = r.cirrhosis_hbeag_positive * scarring * slowed
    cancer_active = r.cancer_hepatitis * cancer * slowed
    leaving = calm + escape + scar_two + cancer_active
    two = _pass_through(x, at.HBEAG_HEPATITIS * ROW + i, flare * one, leaving, step)

    cancer_three = r.cancer_inactive * cancer
    leaving = r.reactivation + r.hbsag_loss + cancer_three
    three = _pass_through(x, at.INACTIVE * ROW + i, calm * two, leaving, step)

    scar_four = r.cirrhosis_hbeag_negative * scarring * slowed
    arriving = escape * two + r.reactivation * three
    four = _pass_through(x, at.HEPATITIS * ROW + i, arriving, scar_four + cancer_active, step)

    new_cirrhosis = scar_two * two + scar_four * four
    fail = r.decompensation * (1 - cared * (1 - r.treated_decompensation))
    die = r.cirrhosis_death * (1 - cared * (1 - r.treated_cirrhosis_death))
    turn = r.cancer_cirrhosis * cancer * (1 - cared * (1 - r.treated_cirrhosis_cancer))
    scarred = _pass_through(x, at.COMPENSATED * ROW + i, new_cirrhosis, fail + die + turn, step)

    leaving = r.decompensated_death + r.cancer_decompensated
    failing = _pass_through(x, at.DECOMPENSATED * ROW + i, fail * scarred, leaving, step)

    new_cancer = cancer * one + cancer_active * (two + four) + cancer_three * three
    new_cancer += turn * scarred + r.cancer_decompensated * failing
    ill = _pass_through(x, at.CANCER * ROW + i, new_cancer, r.cancer_death, step)

    of_acute = (cleared + chronic) * r.acute_fatality
    of_cirrhosis = die * scarred + r.decompensated_death * failing
    of_cancer = r.cancer_death * ill
    x[at.IMMUNE * ROW + i] += cleared * survive + r.hbsag_loss * three
    x[at.DEAD * ROW + i] += of_acute + of_cirrhosis + of_cancer
    return lasting, lasting * adult, new_cirrhosis, new_cancer, of_acute, of_cirrhosis, of_cancer


@compiled()
def be_born(
    x: Array, infected: float, immune: float, infancy: Array, r: Rates, step: float
) -> None:
    """Start column 0, and take it through the half step that its members live on average.

    Nothing but birth infects before age 1, so three doses can be given here and now.
    """
    for state in range(at.STATES):
        x[state * ROW] = 0.0
    x[at.SUSCEPTIBLE * ROW] = (1 - infected) * (1 - immune)
    x[at.IMMUNE * ROW] = (1 - infected) * immune
    x[at.ACUTE_LASTING * ROW] = infected * r.chronic_at_birth
    x[at.ACUTE_CLEARING * ROW] = infected * (1 - r.chronic_at_birth)
    advance(x, 0, infancy, r, (0.0, 0.0, 0.0), 0.0, step / 2)


@compiled()
def weigh(x: Array, people: Array, muted: float) -> Numbers:
    """Sources with and without HBeAg, HBsAg+ people, and the living.

    `muted` is the share of the eligible whom treatment stops from being sources.
    """
    positive = negative = carriers = alive = 0.0
    for i in range(len(people)):
        early = x[at.ACUTE_CLEARING * ROW + i] + x[at.ACUTE_LASTING * ROW + i]
        early += x[at.HBEAG_INFECTION * ROW + i]
        flaring = x[at.HBEAG_HEPATITIS * ROW + i]
        late = x[at.INACTIVE * ROW + i] + x[at.DECOMPENSATED * ROW + i] + x[at.CANCER * ROW + i]
        active = x[at.HEPATITIS * ROW + i] + x[at.COMPENSATED * ROW + i]
        positive += people[i] * (early + flaring * (1 - muted))
        negative += people[i] * (late + active * (1 - muted))
        carriers += people[i] * (early + flaring + late + active)
        alive += people[i] * (1 - x[at.DEAD * ROW + i])
    return positive, negative, carriers, alive


@compiled()
def risks_at_birth(birth_dose: float, antivirals: float, r: Rates) -> Numbers:
    """To the babies of HBeAg+ and of HBeAg- mothers. The two measures reach them independently."""
    both = max(r.antivirals_with_birth_dose, r.birth_dose_hbeag_positive)
    dosed = antivirals * both + (1 - antivirals) * r.birth_dose_hbeag_positive
    saved = birth_dose * dosed + (1 - birth_dose) * antivirals * r.antivirals_alone
    return (
        r.mother_hbeag_positive * (1 - saved),
        r.mother_hbeag_negative * (1 - birth_dose * r.birth_dose_hbeag_negative),
    )
