"""Reading what is in the editor."""

import re
from contextlib import suppress

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.downloads import reported
from hepb.web.tasks.job import Job, built_in, described, parsed
from hepb.web.tasks.outline import outline

_LATEX = re.compile(r"^[^#\n]*\\(frac|dfrac|dot|begin|[a-zA-Z]{2,})", re.MULTILINE)
_WANTS_VALUE = re.compile(r"ive it a value: (\S+) = ")
_MOST_UNDECLARED, _MOST_SEARCHED = 60, 20_000


def start(job: Job) -> Message:
    models = [{"name": name, "title": m.title, "text": m.text} for name, m in built_in().items()]
    return {**job.fields, "models": models, "version": hepb.__version__}


def read(job: Job) -> Message:
    """The `model` in outline, or the `fault` and, if there is one, an `offer` of a better text."""
    try:
        model = parsed(job.text, f"{job.name}.epi")
    except hepb.InputError as error:
        if error.place and _LATEX.match(error.place.text) and "\\" in error.cause:
            return _as_latex(job)
        return {"fault": described(error), "offer": _declaring(job.text)}
    scenario = job.fields.get("scenario")
    return {"model": outline(model.scenario(scenario) if scenario in model.scenarios else model)}


def _as_latex(job: Job) -> Message:
    try:
        text, warnings = _converted(job, "tex", job.text.encode("utf-8", "replace"))
    except hepb.InputError as error:
        return {"fault": described(error)}
    return {
        "fault": {"cause": "these equations are in LaTeX", "fix": "Convert them to go on."},
        "offer": {"label": "Convert the LaTeX", "text": text, "warnings": warnings},
    }


def _declaring(text: str) -> Message | None:
    """Pasted equations lack all of their values, and the reader names only one at a time."""
    names: list[str] = []
    mended = text.rstrip() + "\n\n"
    while len(names) < _MOST_UNDECLARED and len(text) < _MOST_SEARCHED:
        try:
            hepb.parse(mended)
            break
        except hepb.InputError as error:
            if not (match := _WANTS_VALUE.search(error.fix)) or match[1] in names:
                break
            names.append(match[1])
            mended += f"{match[1]} = ?\n"
    label = f"Add {', '.join(names)} as {'a parameter' if len(names) == 1 else 'parameters'}"
    return {"label": label, "text": mended, "warnings": []} if names else None


def imported(job: Job) -> Message:
    """An SBML file as text for the editor."""
    text, warnings = _converted(job, "xml", job.upload()[1])
    return {"text": text, "warnings": warnings}


def _converted(job: Job, form: str, data: bytes) -> tuple[str, list[str]]:
    """`load` is never given an .epi file, which could name other files to read."""
    with job.scratch() as folder:
        (path := folder / f"model.{form}").write_bytes(data)

        def unplaced(text: str) -> str:
            return text.replace(str(path), f"{job.name}.{form}")

        try:
            model = hepb.load(path)
        except hepb.InputError as error:
            place = error.place and error.place._replace(file=unplaced(error.place.file))
            raise hepb.InputError(unplaced(error.cause), unplaced(error.fix), place) from None
        text = model.text or hepb.export(model, folder / "model.epi")[0].read_text(encoding="utf-8")
        return unplaced(text), [unplaced(warning) for warning in model.warnings]


def typeset(job: Job) -> Message:
    model = job.typed
    with suppress(hepb.HepbError):  # Without values, the diagram just marks no one as infected.
        if not model.infected and (infected := hepb.analyze(model, quick=True).infected):
            model = model.with_infected(infected)
    return reported(job, model)
