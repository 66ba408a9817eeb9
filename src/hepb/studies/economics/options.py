"""The strategies of a model: its scenarios, or the plans of its optimal control."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hepb.model.errors import InputError, listing, unknown
from hepb.model.model import BASE, Model
from hepb.model.parts import Economics
from hepb.model.progress import Progress
from hepb.studies.economics.accounts import Account, incidence

_IN_A_YEAR = {"day": 365, "hari": 365, "week": 52, "minggu": 52, "month": 12, "bulan": 12}


@dataclass(frozen=True, eq=False)
class Options:
    """The first is the reference. `counted` says whether every model has infections to count."""

    accounts: dict[str, Account]
    counted: bool
    note: str
    warnings: list[str]


def section_of(model: Model) -> Economics:
    if model.economics is None:
        raise InputError(
            "the model has no [economics] section",
            "Add one, with your own names:\n    [economics]\n    until: 30\n    discount: 3%\n"
            "    cost: 5 u S\n    burden: 0.1 I",
        )
    return model.economics


def _rate_warnings(model: Model) -> list[str]:
    rate, unit = section_of(model).discount, model.time_unit.lower().removesuffix("s")
    if (yearly := _IN_A_YEAR.get(unit)) is None or rate * yearly < 0.2:
        return []
    return [
        f"The discount of {100 * rate:g}% applies every {unit}. For that much a year, write "
        f"`discount: {1 + rate:g}^(1/{yearly}) - 1`."
    ]


def chosen(asked: Iterable[str] | None) -> list[str]:
    names = asked.split(",") if isinstance(asked, str) else asked or ()
    return list(dict.fromkeys(name.strip() for name in names))


def scenarios_of(model: Model, asked: list[str]) -> Options:
    section = section_of(model)
    names = asked or list(section.strategies or model.scenarios)
    for name in names:
        if name not in model.scenarios:
            place = None if asked else section.places.get("strategies")
            raise unknown("scenario", name, model.scenarios, place)
    if model.scenario_name != BASE:
        names = list(dict.fromkeys([model.scenario_name, *names]))
    models = {name: model.scenario(name) for name in names}
    if len(models) < 2:
        raise InputError(
            f"`{names[0]}` is the only strategy, so there is nothing to compare",
            "Add a [scenario NAME] for each other strategy, or use --controls.",
        )
    rates = {name: incidence(own) for name, own in models.items()}
    accounts = {name: Account(own, section_of(own), rates[name]) for name, own in models.items()}
    return Options(
        accounts,
        any(rates.values()),
        section.note,
        [*_cautions(model, models), *_rate_warnings(model)],
    )


def _cautions(model: Model, models: dict[str, Model]) -> Iterator[str]:
    (first, reference), *others = models.items()
    terms = section_of(reference)
    for name, own in others:
        theirs = section_of(own)
        if (theirs.until, theirs.discount, own.start_time) != (
            (terms.until, terms.discount, reference.start_time)
        ):
            raise InputError(
                f"`{name}` and `{first}` differ in their start time, `until` or `discount`",
                "Compare strategies over the same time, at the same rate.",
            )
    if moved := [name for name, own in others if own.start_values() != reference.start_values()]:
        yield (
            f"The starting values of {listing(moved)} differ from those of {first}, and what that "
            "changes counts as an effect. If it is no strategy, leave it out with --strategies."
        )
    written = [model.variants.get(name, model) for name in models]
    for name in model.overrides:
        if len({(own.parameters.get(name), own.definitions.get(name)) for own in written}) > 1:
            yield f"The value set for {name} holds in every strategy, in place of their own."


def plans_of(model: Model, asked: list[str], progress: Progress | None) -> Options:
    from hepb.studies.control import control
    from hepb.studies.control.schedules import under_plan

    section, solved = section_of(model), control(model, progress=progress)
    notes, plans = (
        [*solved.warnings, *_rate_warnings(model)],
        {plan.name: plan for plan in solved.plans},
    )
    keys = {name.replace(" ", ""): name for name in plans}
    for name in asked:
        if name.replace(" ", "") not in keys:
            raise unknown("plan", name, plans)
    plans = {keys[key]: plans[keys[key]] for key in (n.replace(" ", "") for n in asked)} or plans
    if over := [name for name, plan in plans.items() if not plan.within_budget]:
        notes.append(f"The budget of [control] is exceeded by {listing(over)}.")
    end, rate, accounts = solved.problem.until, incidence(model), {}
    if section.until > end:
        notes.append(
            f"The plans end at t = {end:g}. From then until {section.until:g}, all are off."
        )
    for name, plan in plans.items():
        t, controls = plan.t, dict(plan.controls)
        if section.until > end:
            t = np.append(t, end + 1e-9 * (end - t[0]))
            controls = {
                u: np.append(v, solved.plans[0].controls[u][0]) for u, v in controls.items()
            }
        label = name if plan.converged or not plan.within_budget else f"{name} (not converged)"
        accounts[label] = Account(under_plan(model, t, controls), section, rate)
    note = " ".join(dict.fromkeys(filter(None, [section.note, solved.problem.note])))
    return Options(accounts, rate is not None, note, notes)
