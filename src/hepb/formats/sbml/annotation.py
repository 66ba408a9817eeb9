"""What SBML has no place for, kept in an annotation of the model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from hepb.formats.epi.writer import typed
from hepb.model.errors import InputError
from hepb.model.expr import number
from hepb.model.model import Model

NAMESPACE = "urn:hepb:sbml"
FORMAT = "1"
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Extras:
    """Pairs of a kind, such as `infected`, and a text. Ids are those of the SBML file."""

    items: tuple[tuple[str, str], ...] = ()

    def all(self, kind: str) -> list[str]:
        return [text for key, text in self.items if key == kind]

    def one(self, kind: str) -> str:
        return next(iter(self.all(kind)), "")


def xml_text(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def annotation_of(model: Model, sums: Iterable[str]) -> str:
    """`sums` are the ids that stand for a `cumulative`."""
    items = [
        ("source", model.source),
        ("timeUnit", model.time_unit),
        ("startTime", repr(model.start_time)),
        *(("note", note) for note in model.notes),
        *(("infected", state) for state in model.infected),
        *(("newInfection", typed(expr)) for expr in model.new_infections),
        *(("cumulative", identifier) for identifier in sums),
        *(
            ("range", " ".join([name, r.kind, *(typed(number(x)) for x in r.arguments)]))
            for name, r in model.ranges.items()
        ),
    ]
    root = ElementTree.Element("hepb:model", {"xmlns:hepb": NAMESPACE, "hepb:format": FORMAT})
    for kind, text in items:
        if text:
            ElementTree.SubElement(root, f"hepb:{kind}").text = xml_text(text)
    return f"<annotation>{ElementTree.tostring(root, encoding='unicode')}</annotation>"


def read_extras(model: Any, file: str) -> Extras:
    for node in _children(model.getAnnotation()) if model.isSetAnnotation() else ():
        if node.getURI() == NAMESPACE:
            if (found := node.getAttrValue("format", NAMESPACE)) != FORMAT:
                cause = f"{file} has a hepb annotation in format {found[:20]}, not {FORMAT}"
                raise InputError(cause, "Upgrade hepb.")
            return Extras(tuple((item.getName(), _text(item)) for item in _children(node)))
    return Extras()


def _children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


def _text(node: Any) -> str:
    return " ".join("".join(child.getCharacters() for child in _children(node)).split())
