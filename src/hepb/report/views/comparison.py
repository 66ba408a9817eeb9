"""The cost-effectiveness of a model's strategies, or of those in a table."""

from collections.abc import Iterator, Mapping
from typing import Any

from hepb.model.errors import listing
from hepb.model.model import Model
from hepb.model.names import greek_name
from hepb.model.printing import to_text
from hepb.report.blocks import (
    Block,
    Bullets,
    Document,
    Equations,
    Heading,
    Math,
    Paragraph,
    Sheet,
    Table,
    digits,
)
from hepb.report.views import appraisal as parts
from hepb.report.views.model import heading_of, model_section, per_time, report_on
from hepb.report.views.pontryagin import abridged
from hepb.solvers.program import Array
from hepb.studies.economics import Comparison
from hepb.studies.economics.options import section_of

_UNITS = {"burden": "unit of burden averted", "infections": "infection averted"}


def _words(found: Comparison) -> parts.Wording:
    if found.model is None:
        return parts.Wording(*found.headings, note=found.note)
    return parts.Wording("cost", f"{found.effect} averted", _UNITS[found.effect], found.note)


def _averted(found: Comparison) -> dict[str, Array]:
    return {name: totals[0] - totals for name, totals in found.totals.items()}


def _table(found: Comparison) -> Table:
    more = {
        f"{name.capitalize()} averted": values.tolist()
        for name, values in _averted(found).items()
        if name != found.effect
    }
    return parts.table(found.appraisal, _words(found), more)


def _terms(found: Comparison, model: Model) -> Paragraph:
    section = section_of(model)
    rate = f"{digits(100 * section.discount)}% {per_time(model)}"
    text = f"Totals run from t = {digits(model.start_time, 12)} to {digits(section.until, 12)}, "
    text += f"and all are discounted at {rate}." if section.discount else "and are not discounted."
    text += f" What is averted is measured against {found.strategies[0].name}."
    if found.varied:
        text += f" The draws vary {listing(map(greek_name, found.varied))}."
    return Paragraph(text)


def summary(found: Comparison) -> list[Block]:
    blocks: list[Block] = [parts.answer(found.appraisal, _words(found)), _table(found)]
    if found.model is None:
        return [*blocks, Bullets(found.reading)]
    return [heading_of(found.model), *blocks, _terms(found, found.model)]


def _results(found: Comparison) -> Iterator[Block]:
    words = _words(found)
    yield _table(found)
    yield from parts.interval_table(found.appraisal, words)
    if found.at_values:
        table = parts.table(found.at_values, words)
        yield Table(table.headers, table.rows, f"At the file's own values. {found.note}".strip())
    yield from parts.figures(found.appraisal, words)
    yield Heading("Method")
    yield parts.method()


def document(found: Comparison) -> Document:
    answer = parts.answer(found.appraisal, _words(found))
    if (model := found.model) is None:
        blocks = [
            answer,
            Bullets(found.warnings, warning=True),
            *_results(found),
            Bullets(found.reading),
        ]
        return Document("Cost-effectiveness", found.file.replace("\\", "/").split("/")[-1], blocks)
    section = section_of(model)
    amounts = {"cost": section.cost, "burden": section.burden}
    blocks = [
        answer,
        _terms(found, model),
        *_results(found),
        Paragraph(f"These amounts accrue {per_time(model)}. {section.note}".strip()),
        Equations([(Math(rf"\text{{{name}}}", name), abridged(e)) for name, e in amounts.items()]),
        Paragraph("Infections are those by contact and at birth." * ("infections" in found.totals)),
        *model_section(model),
    ]
    return report_on(model, "Cost-effectiveness", blocks, found.warnings)


def _more_columns(found: Comparison) -> dict[str, Array]:
    return {**found.totals, **{f"{name}_averted": v for name, v in _averted(found).items()}}


def sheets(found: Comparison) -> Mapping[str, Sheet]:
    return parts.appraisal_sheets(found.appraisal, _words(found), _more_columns(found))


def data(found: Comparison) -> dict[str, Any]:
    result = parts.appraisal_data(found.appraisal)
    for name, values in _more_columns(found).items():
        for row, value in zip(result["strategies"], values, strict=True):
            row[name] = value
    result |= {
        "note": found.note,
        "runs": len(found.appraisal.costs) * bool(result["acceptability"]),
    }
    if found.model is None:
        return result | {"file": found.file}
    section = section_of(found.model)
    return result | {
        "effect": found.effect,
        "economics": {
            "until": section.until,
            "discount": section.discount,
            "cost": to_text(section.cost),
            "burden": to_text(section.burden),
        },
        "varied": found.varied,
        "seed": found.seed,
        "at_values": found.at_values and parts.appraisal_data(found.at_values)["strategies"],
    }
