"""The command that gives the same result as a view."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from hepb.web.tasks.job import Job, built_in


def shown(value: Any) -> str:
    """A number with every digit that it has, or a list with commas."""
    if isinstance(value, list | tuple):
        return ",".join(map(shown, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _quoted(word: str) -> str:
    """Double quotes mean the same in sh, PowerShell and cmd, but for a few signs."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if re.search(r'["$`\\!]', word):
        return "'" + word.replace("'", "'\\''") + "'"
    return f'"{word}"'


def flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if value is not False:
            yield f"--{name.replace('_', '-')}"
            yield from () if value is True else (shown(value),)


def file_word(name: str) -> str:
    """A file's name, which must not be taken for a flag."""
    return f"./{name}" if name.startswith("-") else name


def command(*words: str) -> str:
    return " ".join(["hepb", *map(_quoted, words), "-o", "report.html"])


def model_command(job: Job, verb: str, *words: str) -> str:
    known = job.name in built_in() and built_in()[job.name].text == job.text
    scenario = job.typed.scenario_name
    settings = [("--set", f"{name}={shown(v)}") for name, v in job.fields.get("values", {}).items()]
    return command(
        verb,
        job.name if known else f"{job.name}.epi",
        *words,
        *["--scenario", scenario] * (scenario != "base"),
        *(word for pair in settings for word in pair),
    )
