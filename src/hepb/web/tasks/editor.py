"""Reading what is in the editor."""

import re
from contextlib import suppress

import hepb
from hepb.web.messages import Message
from hepb.web.tasks.downloads import reported
from hepb.web.tasks.job import Job, built_in, described, parsed
from hepb.web.tasks.outline import outline

_LATEX = re.compile(r"^[^#\n]*\\[a-zA-Z\[(]")
_WANTS_VALUE = re.compile(r"ive it a value: (\S+) = ")
_SECTION = re.compile(r"^[ \t]*\[(scenario|control|economics)", re.MULTILINE)
_GREEK = re.compile("[Α-ω][0-9]*")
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
    end = section.start() if (section := _SECTION.search(text)) else len(text)

    def declared(names: list[str]) -> str:
        lines = "".join(f"{name} = ?\n" for name in names)
        return f"{text[:end].rstrip()}\n\n{lines}\n{text[end:]}"

    names: list[str] = []
    while len(names) < _MOST_UNDECLARED and len(text) < _MOST_SEARCHED:
        if not (new := [name for name in _wanted(declared(names)) if name not in names]):
            break
        names += new
    # `bc` may have been met before `b` and `c`. It is their product, not a third parameter.
    for name in [name for name in names if any(o != name and o in name for o in names)]:
        if not _wanted(declared(others := [other for other in names if other != name])):
            names = others
    label = f"Add {', '.join(names)} as {'a parameter' if len(names) == 1 else 'parameters'}"
    check = "Check that each name with a `?` is one parameter, and not a product or a misspelling."
    return {"label": label, "text": declared(names), "warnings": [check]} if names else None


def _wanted(text: str) -> list[str]:
    """The first name that lacks a value. Greek letters side by side are a product of several."""
    try:
        hepb.parse(text)
    except hepb.InputError as error:
        if match := _WANTS_VALUE.search(error.fix):
            letters = _GREEK.findall(match[1])
            return list(dict.fromkeys(letters)) if "".join(letters) == match[1] else [match[1]]
    return []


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
