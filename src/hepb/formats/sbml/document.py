"""Bytes to an SBML document, refusing what is broken, hostile or beyond hepb."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn
from xml.parsers import expat

from hepb.formats.files import decode
from hepb.model.errors import InputError, Place, listing

MOST_BYTES = 10_000_000
# libSBML recurses in C++, once for each level and for each term of a sum.
_DEEPEST = 250
_MOST_OPERANDS = 2000
_PACKAGE = "http://www.sbml.org/sbml/level3/"
_WITHOUT_EFFECT = ("core", "layout", "render", "groups")
_FREE_CONTENT = ("annotation", "notes")


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "SBML needs the package python-libsbml",
            'Install it: pip install ".[sbml]" in the project\'s folder.',
        ) from None
    return libsbml


def place_of(element: Any, file: str) -> Place:
    return Place(file, max(1, element.getLine()), max(1, element.getColumn()))


def unsupported(feature: str, place: Place | None) -> InputError:
    return InputError(
        f"hepb does not support {feature}",
        "It reads reactions, assignment and rate rules, functions and events at fixed times. "
        "Rewrite this part, or use a simulator such as COPASI.",
        place,
    )


def read_document(data: bytes, file: str) -> Any:
    """A libSBML document that holds a model. Keep it for as long as its parts are in use."""
    text = _decoded(data)
    if text.lstrip().startswith("<?xml"):
        # The text is decoded already. Line numbers are kept.
        head, _, text = text.partition("?>")
        text = "\n" * head.count("\n") + text
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    _Screen(file).check(text)
    document = library().readSBMLFromString(text)
    for index in range(document.getNumErrors()):
        if (error := document.getError(index)).isError() or error.isFatal():
            detail = error.getMessage().strip().splitlines()[-1].strip()
            raise InputError(
                f"this is not valid SBML: {error.getShortMessage()}. {detail[:300]}",
                "Correct it, or export it again from the program that made it.",
                place_of(error, file),
            )
    if document.getLevel() < 2:
        raise InputError(f"{file} is SBML Level 1", "Convert it to Level 2 or 3, as COPASI can.")
    if (model := document.getModel()) is None:
        raise InputError(f"{file} holds no model", "Check that it is the right file.")
    if found := list(_unsupported_parts(model)):
        raise unsupported(listing(dict(found), 5), place_of(found[0][1], file))
    return document


def _decoded(data: bytes) -> str:
    """A file that is not UTF-8 or UTF-16 is in the encoding that it declares, if that is known."""
    if declared := re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data[:200]):
        with suppress(LookupError, UnicodeError):
            return decode(data, legacy=declared[1].decode())[0]
    return decode(data)[0]


def _unsupported_parts(model: Any) -> Iterator[tuple[str, Any]]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield "algebraic rules", rule
    for constraint in model.getListOfConstraints():
        yield "constraints", constraint
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield "fast reactions", reaction
    for event in model.getListOfEvents():
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        # COPASI writes a delay of 0 for none.
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            yield "events with a delay", event


class _Screen:
    """A quick pass over the XML, which libSBML would otherwise trust."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.open: list[str] = []
        self.operands: list[int] = [0]
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = lambda *_: self.refuse("a DOCTYPE declaration")
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end

    def check(self, text: str) -> None:
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(
                f"this is not well-formed XML: {expat.ErrorString(error.code)}",
                "The file may be cut short or damaged. Download or export it again.",
                Place(self.file, error.lineno, error.offset + 1),
            ) from None

    @property
    def place(self) -> Place:
        return Place(self.file, self.parser.CurrentLineNumber, self.parser.CurrentColumnNumber + 1)

    def refuse(self, what: str) -> NoReturn:
        cause = f"the file has {what}, which is not safe to read"
        raise InputError(cause, "Remove it, or export the model again.", self.place)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not self.open and name != "sbml":
            cause = f"this XML file is not SBML: it begins with <{name[:40]}>"
            raise InputError(cause, "Check that it is the right file.", self.place)
        if not any(outer in self.open for outer in _FREE_CONTENT):
            self.refuse_packages([tag, *(attributes if self.open else ())])
        inside_formula = "math" in self.open
        self.operands[-1] += inside_formula
        self.open.append(name)
        self.operands.append(0)
        if len(self.open) > _DEEPEST:
            self.refuse(f"elements nested more than {_DEEPEST} deep")
        if inside_formula and sum(self.operands) > _MOST_OPERANDS:
            self.refuse(f"a formula with more than {_MOST_OPERANDS} operands in a row")

    def refuse_packages(self, qualified_names: list[str]) -> None:
        for qualified in qualified_names:
            if qualified.startswith(_PACKAGE):
                package = [*qualified.split(" ")[0].removeprefix(_PACKAGE).split("/"), ""][1]
                if package not in _WITHOUT_EFFECT:
                    raise unsupported(f"the SBML package `{package[:40]}`", self.place)

    def end(self, tag: str) -> None:
        self.open.pop()
        self.operands.pop()
