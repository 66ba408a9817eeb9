"""The country model: one slow calibration, then quick plans on it."""

import json
from typing import Any

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.commands import command, file_word, flags, shown
from hepb.web.tasks.downloads import kept, reported
from hepb.web.tasks.job import Job

_BUILT_IN = ("indonesia", "china")
_COVERAGE = ("birth_dose", "three_doses", "antivirals", "diagnosed", "treated")
_PLAN, _TITLE = "my-plan", "My plan"
_BASELINE = 2015


def _profile(job: Job) -> tuple[str, str]:
    """What `country` is given, and what the command names. It is never a path."""
    if (name := job.option("profile")) in _BUILT_IN:
        return name, name
    name, data = job.upload()
    try:
        return data.decode("utf-8-sig") + "\n", file_word(name)  # The line break marks it as text.
    except UnicodeDecodeError:
        raise hepb.InputError(f"{name} is not UTF-8 text", "Save it as UTF-8.") from None


def country(job: Job) -> Message:
    (profile, name), options = _profile(job), job.options("fit", "draws", "willingness")
    found = hepb.country(profile, **options, progress=job.progress)
    answer = reported(job, found, command("country", name, *flags(options)))
    surveys = json.loads(hepb.to_json(found))["surveys"]
    fitted = {survey["name"]: survey["fitted"] for survey in surveys}
    return answer | {"current": _scores(found, "current"), "surveys": fitted}


def _goals(job: Job) -> Message:
    """Each share has its sign, so that 1 cannot be read as 100%."""
    goals = {name: f"{shown(value)}%" for name, value in job.options(*_COVERAGE).items()}
    return {"title": _TITLE} | goals | job.options("by")


def _planned(job: Job) -> Any:
    return kept(job).with_scenario(_PLAN, **_goals(job), progress=job.progress)


def _scores(found: Any, scenario: str) -> Message:
    card, yearly = found.scorecard, found.yearly
    rows = card[card.scenario == scenario].to_json(orient="records", double_precision=15)
    shown = yearly[(yearly.scenario == scenario) & (yearly.year >= _BASELINE)]
    medians = shown.pivot(index="year", columns="measure", values="value")
    return {
        "targets": {row["target"]: row for row in json.loads(rows)},
        "t": medians.index,
        "curves": {name: medians[name].round() for name in ("new_chronic", "deaths")},
        "warnings": list(found.warnings),
    }


def scorecard(job: Job) -> Message:
    lines = [f"{key} = {json.dumps(value)}" for key, value in _goals(job).items()]
    return _scores(_planned(job), _PLAN) | {"toml": "\n".join([f"[scenarios.{_PLAN}]", *lines])}


def plan(job: Job) -> Message:
    options = job.options("fit", "draws", "willingness")
    return reported(job, _planned(job), command("country", "my-profile.toml", *flags(options)))
