"""Any result in any form: text, JSON, or a file whose extension picks the form."""

import json
import math
import re
from collections.abc import Mapping
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, Protocol, cast

from hepb.formats.files import AnyPath, write_atomically
from hepb.model.errors import InputError, listing, unknown
from hepb.model.model import Model
from hepb.model.result import Result
from hepb.report.blocks import Block, Bullets, Document, Figure, Sheet
from hepb.report.figures.style import figure_bytes
from hepb.report.sheets import to_csv, to_xlsx
from hepb.report.text import to_plain_text

JSON_FORMAT = 1
IMAGES = (".png", ".svg", ".pdf")
FORMS = (".html", ".tex", ".csv", ".xlsx", ".json", *IMAGES)


class View(Protocol):
    """What a module of `hepb.report.views` provides. It may add `FILES`, which maps further
    extensions to functions from the result to the file's content."""

    def summary(self, result: Any) -> list[Block]:
        """For the terminal: the answer first, in words. Warnings are shown separately."""

    def document(self, result: Any) -> Document:
        """The full report."""

    def sheets(self, result: Any) -> Mapping[str, Sheet]:
        """Every table, for a workbook. A CSV file gets the first."""

    def data(self, result: Any) -> dict[str, Any]:
        """The keys of the JSON, apart from `format`, `warnings` and `model`."""


def view_of(result: Result) -> View:
    if not isinstance(result, Result):
        raise InputError(
            f"a {type(result).__name__} is not a result of hepb",
            "Pass what a function such as analyze() returned. For a run, use trajectories().",
        )
    return cast(View, import_module(f"hepb.report.views.{result._view}"))


def warnings_of(result: Result) -> list[str]:
    return list(dict.fromkeys(getattr(result, "warnings", ())))


def render(result: Result, form: str) -> str:
    """The summary and its warnings, as `text` or `html`."""
    blocks = [*view_of(result).summary(result), Bullets(warnings_of(result), warning=True)]
    if form == "text":
        return to_plain_text(blocks)
    from hepb.report.html import to_fragment

    return to_fragment(blocks)


def show(model: Model, *, source: bool = False) -> str:
    """The model as hepb has read it or, with `source`, the text of its file."""
    return model.text if source else render(model, "text")


def to_json(result: Result) -> str:
    """What `--json` prints."""
    data = {"format": JSON_FORMAT, **view_of(result).data(result)}
    if isinstance(model := getattr(result, "model", result), Model):
        data["model"] = _inputs(model)
    return json_text({**data, "warnings": warnings_of(result)})


def json_text(data: Mapping[str, Any]) -> str:
    """One key to a line. A number that is not finite is null."""
    lines = (f"  {json.dumps(key)}: {json.dumps(_plain(value))}" for key, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}"


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inputs(model: Model) -> dict[str, Any]:
    ready = all(parameter.expr for parameter in model.parameters.values())
    start = model.start_values() if ready and model.start else {}
    return {
        "file": model.file,
        "title": model.title,
        "scenario": model.scenario_name,
        "parameters": model.values if ready else None,
        "start": {state: float(value) for state, value in start.items()},
    }


def check_destination(path: AnyPath, more_forms: tuple[str, ...] = ()) -> None:
    """Refuse a path that cannot be written, before any long work."""
    path = Path(path)
    if path.suffix.lower() not in (forms := (*FORMS, *more_forms)):
        raise InputError(
            f"cannot tell what to write to {path}",
            f"End its name with one of {listing(forms, 20)}.",
        )
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}", "Make it, or choose another.")


def save(result: Result, path: AnyPath, *, figure: str | None = None) -> list[Path]:
    """Write a result in the form that the extension names. Returns the files written.

    `.html` and `.tex` hold the whole report; LaTeX's figures go beside it as PDF. `.png`, `.svg`
    and `.pdf` hold one figure: `figure`, else the one that the file is named after, else the main
    one. `.xlsx` holds every table, and `.csv` the one that it is named after, else the main one.
    """
    view, path = view_of(result), Path(path)
    own = getattr(view, "FILES", {})
    check_destination(path, tuple(own))
    files: dict[Path, str | bytes] = {}
    match form := path.suffix.lower():
        case _ if form in own:
            files[path] = own[form](result)
        case ".json":
            files[path] = to_json(result) + "\n"
        case ".csv":
            sheets = view.sheets(result)
            files[path] = to_csv(sheets[_named(path, list(sheets)) or next(iter(sheets))])
        case ".xlsx":
            files[path] = to_xlsx(view.sheets(result))
        case ".html":
            from hepb.report.html import to_page

            files[path] = to_page(view.document(result), metadata.version("hepb"))
        case ".tex":
            files = _tex_files(view.document(result), path)
        case _:
            files[path] = figure_bytes(_chosen(view.document(result), path, figure), form[1:])
    for target, content in files.items():
        write_atomically(target, content)
    return list(files)


def _figures(document: Document) -> dict[str, Figure]:
    return {block.name: block for block in document.blocks if isinstance(block, Figure)}


def _named(path: Path, options: list[str]) -> str | None:
    """The option that the file is named after, as `fig2-sensitivity.pdf` is."""
    words = f"-{re.sub('[^a-z0-9]+', '-', path.stem.lower())}-"
    return max((name for name in options if f"-{name.lower()}-" in words), key=len, default=None)


def _chosen(document: Document, path: Path, name: str | None) -> Figure:
    if not (figures := _figures(document)):
        raise InputError("this result has no figure", "Save it as .html, .csv or .xlsx.")
    if name is not None and name not in figures:
        raise unknown("figure", name, figures)
    name = name or _named(path, list(figures)) or document.main_figure
    return figures.get(name, next(iter(figures.values())))


def _tex_files(document: Document, path: Path) -> dict[Path, str | bytes]:
    from hepb.report.tex import to_tex

    figures = _figures(document)
    names = {name: re.sub("[^A-Za-z0-9]+", "-", f"{path.stem}-{name}") + ".pdf" for name in figures}
    drawn = {path.with_name(names[name]): figure_bytes(f, "pdf") for name, f in figures.items()}
    return {**drawn, path: to_tex(document, names)}
