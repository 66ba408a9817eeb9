"""The country model: one slow calibration, then quick plans on it."""

import json
from typing import Any

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.commands import command, flags, shown
from hepb.web.tasks.downloads import kept, reported
from hepb.web.tasks.job import Job

BUILT_IN = ("indonesia", "china")
_COVERAGE = ("birth_dose", "three_doses", "antivirals", "diagnosed", "treated")
_PLAN, _TITLE = "my-plan", "My plan"


def _profile(job: Job) -> tuple[str, str]:
    """What `country` is given, and what the command names. It is never a path."""
    if (name := job.option("profile")) in BUILT_IN:
        return name, name
    name, data = job.upload()
    try:
        return data.decode("utf-8-sig") + "\n", name  # The line break marks it as text.
    except UnicodeDecodeError:
        raise hepb.InputError(f"{name} is not UTF-8 text", "Save it as UTF-8.") from None


def country(job: Job) -> Message:
    (profile, name), options = _profile(job), job.options("fit", "draws", "willingness")
    found = hepb.country(profile, **options, progress=job.progress)
    return reported(job, found, command("country", name, *flags(options))) | {
        "current": _scores(found, "current")
    }


def _goals(job: Job) -> Message:
    """Each share has its sign, so that 1 cannot be read as 100%."""
    goals = {name: f"{shown(value)}%" for name, value in job.options(*_COVERAGE).items()}
    return {"title": _TITLE} | goals | job.options("by")


def _planned(job: Job) -> Any:
    return kept(job).with_scenario(_PLAN, **_goals(job), progress=job.progress)


def _scores(found: Any, scenario: str) -> Message:
    card, yearly = found.scorecard, found.yearly
    deaths = yearly[(yearly.scenario == scenario) & (yearly.measure == "deaths")]
    carriers = yearly[(yearly.scenario == scenario) & (yearly.measure == "new_chronic")]
    rows = json.loads(
        card[card.scenario == scenario].to_json(orient="records", double_precision=15)
    )
    return {
        "targets": {row["target"]: row for row in rows},
        "t": deaths.year.to_numpy(),
        "curves": {"deaths": deaths.value.to_numpy(), "new_chronic": carriers.value.to_numpy()},
    }


def scorecard(job: Job) -> Message:
    lines = [f"{key} = {json.dumps(value)}" for key, value in _goals(job).items()]
    return _scores(_planned(job), _PLAN) | {"toml": "\n".join([f"[scenarios.{_PLAN}]", *lines])}


def plan(job: Job) -> Message:
    options = job.options("fit", "draws", "willingness")
    return reported(job, _planned(job), command("country", "my-profile.toml", *flags(options)))
