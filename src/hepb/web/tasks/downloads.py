"""Results kept on disk under a random token, and the files made from them."""

import base64
import io
import pickle
import re
import secrets
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.job import Job

_MOST_KEPT_BYTES = 500_000_000
_POINTS = 501
_RESULT_FORMS = ("html", "tex", "xlsx", "csv", "json", "png", "svg", "pdf", "epi")
_MODEL_FORMS = ("epi", "xml", "tex", "py", "m")


def reported(job: Job, result: Any, command: str = "") -> Message:
    """The full report, and the token that fetches the result in other forms."""
    with job.scratch() as folder:
        html = hepb.save(result, folder / "report.html")[0].read_text(encoding="utf-8")
    _make_room(job.folder)
    token = secrets.token_hex(16)
    (job.folder / f"{token}.result").write_bytes(pickle.dumps(result))
    return {"html": html, "token": token, "command": command}


def _make_room(folder: Path) -> None:
    with suppress(OSError):  # Another process may be doing the same.
        files = sorted(folder.glob("*.result"), key=lambda file: -file.stat().st_mtime)
        total = 0
        for file in files:
            if (total := total + file.stat().st_size) > _MOST_KEPT_BYTES:
                file.unlink()


def kept(job: Job) -> Any:
    """Only `reported` writes these files, so nothing from the page is ever unpickled."""
    token = str(job.fields.get("token"))
    if re.fullmatch("[0-9a-f]{32}", token):
        with suppress(FileNotFoundError):
            data = (file := job.folder / f"{token}.result").read_bytes()
            file.touch()
            return pickle.loads(data)
    raise hepb.InputError("this result is no longer kept", "Run it again.")


def save(job: Job) -> Message:
    result, figure = kept(job), job.fields.get("figure")
    with job.scratch() as folder:
        path = folder / f"report.{_form(job, _RESULT_FORMS)}"
        return _download(hepb.save(result, path, figure=figure))


def curves(job: Job) -> Message:
    """The run beside the sliders, at full accuracy and at the times of `hepb simulate`."""
    model, until = job.model, job.option("until")
    if model.start:
        run: Any = hepb.trajectories(model, np.linspace(model.start_time, until, _POINTS))
    elif isinstance(run := hepb.analyze(model, quick=True, until=until).trajectory, str):
        raise hepb.InputError(f"there are no curves: {run}", "Give each compartment a start.")
    with job.scratch() as folder:
        return _download(hepb.save(run, folder / f"curves.{_form(job, _RESULT_FORMS)}"))


def export(job: Job) -> Message:
    with job.scratch() as folder:
        return _download(hepb.export(job.model, folder / f"model.{_form(job, _MODEL_FORMS)}"))


def _form(job: Job, forms: tuple[str, ...]) -> str:
    if (form := job.fields.get("form")) not in forms:
        raise hepb.InputError("there is no such kind of file", f"Choose from {', '.join(forms)}.")
    return form


def _download(files: list[Path]) -> Message:
    """LaTeX comes with its figures, so it is zipped."""
    if len(files) == 1:
        suffix, data = files[0].suffix, files[0].read_bytes()
    else:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
        suffix, data = ".zip", buffer.getvalue()
    return {"suffix": suffix, "data": base64.b64encode(data).decode()}
