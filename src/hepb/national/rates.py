"""The model's rates, with their ranges and sources, and a user's changes to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hepb.formats.epi.expressions import Reader
from hepb.formats.epi.tokens import logical_lines
from hepb.formats.epi.values import read_range
from hepb.model.errors import InputError
from hepb.model.parts import Range
from hepb.national.sections import Section, shipped

_BOUNDED = ("uniform", "loguniform", "triangular", "beta")


@dataclass(frozen=True)
class Rate:
    """Drawn from `range` if it has one, and otherwise held at `value`."""

    about: str
    value: float
    range: Range | None
    most: float
    source: str
    assumed: str
    changed: bool = False


def _read_range(section: Section, most: float) -> Range:
    text = section.get("range", str, '"uniform(0.01, 0.02)"')
    try:
        tokens = [token for line in logical_lines(f"~ {text}", "") for token in line.tokens]
        found = read_range(tokens, Reader((), (), 0))
    except InputError as error:
        raise InputError(error.cause, error.fix.replace("~ ", ""), section.place("range")) from None
    low, high = (0, 1) if found.kind == "beta" else (found.arguments[0], found.arguments[-1])
    if found.kind not in _BOUNDED or low < 0 or high > most:
        raise section.error(
            "range",
            f"allows values outside 0 to {most:g}",
            "Use uniform, loguniform or triangular, with both ends within those limits.",
        )
    return found


def shipped_rates() -> dict[str, Rate]:
    document, rates = shipped("rates"), {}
    for name in list(document.values)[1:]:
        row = document.table(name)
        most = row.number("most")
        rates[name] = Rate(
            row.text("about"),
            row.number("value", 0, most),
            _read_range(row, most),
            most,
            row.text("source"),
            row.text("assumed", ""),
        )
    return rates


def with_changes(rates: Mapping[str, Rate], changes: Section) -> dict[str, Rate]:
    """`name = value` fixes a rate. A table gives it a new `range` or `value`, and a `source`."""
    changes.allow(rates, "rate")
    changed = dict(rates)
    for name, given in changes.values.items():
        old, source = rates[name], "Set by the user"
        value, drawn = old.value, None
        if not isinstance(given, Mapping):
            value = changes.number(name, 0, old.most)
        else:
            row = changes.table(name)
            row.allow(("about", "value", "range", "most", "source", "assumed"))
            drawn = _read_range(row, old.most) if "range" in row else None
            if "value" in row or drawn is None:
                value = row.number("value", 0, old.most)
            source = row.text("source", source)
        if (value, drawn) != (old.value, old.range):
            changed[name] = replace(
                old, value=value, range=drawn, source=source, assumed="", changed=True
            )
    return changed
