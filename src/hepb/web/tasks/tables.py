"""The views that take an uploaded table."""

from typing import Any

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.commands import command, file_word, flags, model_command, shown
from hepb.web.tasks.downloads import reported
from hepb.web.tasks.job import Job

_READING = ("sheet", "where", "decimal", "dates")
_ROWS, _COLUMNS = 5, 200


def _frame(job: Job) -> Any:
    name, data = job.upload()
    return hepb.read_table(data, name=name, **job.options(*_READING))


def _cell(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def preview(job: Job) -> Message:
    frame = _frame(job).iloc[:, :_COLUMNS]
    head = frame.head(_ROWS)
    return {
        "columns": [str(column) for column in frame.columns],
        "numeric": [str(column) for column in frame.select_dtypes("number").columns],
        "rows": head.map(_cell).where(head.notna(), "").to_numpy().tolist(),
        "read": frame.attrs.get("read", ""),
    }


def fit(job: Job) -> Message:
    name, data = job.upload()
    if not (observe := job.options("observe").get("observe")):
        raise hepb.InputError(
            "no column is matched to the model", "Say what a column measures, such as I or new(I)."
        )
    if not job.options("free"):
        raise hepb.InputError("there is nothing to estimate", "Tick at least one value.")
    options = job.options("time", "likelihood", "holdout", "origin", "bayes")
    bounds = job.options("bounds").get("bounds", {})
    free = {name: tuple(bounds[name]) if name in bounds else None for name in job.option("free")}
    # From the file's own bytes, an error names the row as the user sees it.
    table = _frame(job) if job.options(*_READING) else data
    found = hepb.fit(job.model, table, observe=observe, free=free, **options, progress=job.progress)
    words = [file_word(name), *(word for series in observe for word in ("--observe", series))]
    spans = [f"{n}={shown(ends[0])}:{shown(ends[1])}" if ends else n for n, ends in free.items()]
    words += ["--free", shown(spans)]
    line = model_command(job, "fit", *words, *flags(options | job.options(*_READING)))
    return reported(job, found, line) | {"fitted": found.model.text}


def rank(job: Job) -> Message:
    name, data = job.upload()
    options = job.options("willingness", *_READING)
    found = hepb.compare(data, **options, progress=job.progress)
    return reported(job, found, command("compare", file_word(name), *flags(options)))
