"""A model as it was read: equations, flows and values."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from hepb.formats.epi.writer import to_epi
from hepb.model.errors import listing
from hepb.model.expr import Expr
from hepb.model.model import BASE, Model
from hepb.model.names import greek_name
from hepb.model.printing import to_text
from hepb.report.blocks import (
    Block,
    Bullets,
    Document,
    Equations,
    Figure,
    Heading,
    Math,
    Paragraph,
    Sheet,
    Table,
    digits,
    formula,
    rate_of,
    symbol,
)
from hepb.report.figures.diagram import MOST_ARROWS, MOST_BOXES, flow_diagram, long_rates

MOST_ROWS = 60
FILES = {".epi": to_epi}


def title_of(model: Model) -> str:
    return model.title or model.file.replace("\\", "/").rpartition("/")[2]


def setting_of(model: Model) -> str:
    """The scenario and the values that the user set, or nothing."""
    changes = [
        f"{greek_name(name).replace('(0)', f'({model.start_time:g})')} = {digits(value)}"
        for name, value in model.overrides.items()
    ]
    parts = [f"scenario {model.scenario_name}"] * (model.scenario_name != BASE)
    return ", ".join(parts + [f"with {listing(changes)}"] * bool(changes))


def heading_of(model: Model) -> Heading:
    """The first line of a summary."""
    setting = setting_of(model)
    return Heading(f"{title_of(model)} ({setting})" if setting else title_of(model), level=2)


def report_on(
    model: Model,
    topic: str,
    blocks: Iterable[Block],
    warnings: Iterable[str],
    main_figure: str = "",
) -> Document:
    """A report on a model. Warnings follow the first block, which should be the answer."""
    first, *rest = blocks
    about = ", ".join(filter(None, [topic, setting_of(model)]))
    subtitle = " ".join(filter(None, [f"{about}.", model.source and f"Model: {model.source}."]))
    cautions = Bullets(list(dict.fromkeys(warnings)), warning=True)
    return Document(title_of(model), subtitle, [first, cautions, *rest], main_figure)


def per_time(model: Model) -> str:
    return f"a {model.time_unit}" if model.time_unit else "per unit of time"


def described(model: Model, name: str) -> list[str | Math]:
    """`vaccination rate u1`, or just the symbol."""
    words = model.descriptions.get(name, "").partition(" (")[0]
    return [f"{words} ", symbol(name)] if 0 < len(words) <= 50 else [symbol(name)]


def _shortened(rows: list[Any], what: str) -> tuple[list[Any], list[Block]]:
    if len(rows) <= MOST_ROWS:
        return rows, []
    return rows[:MOST_ROWS], [Paragraph(f"{len(rows) - MOST_ROWS} more {what} are not shown.")]


def equation_blocks(model: Model) -> Iterator[Block]:
    rows: list[tuple[Math, Expr]] = [(rate_of(s), expr) for s, expr in model.equations.items()]
    used = model.needed_by(*model.equations.values(), *model.start.values()) | model.varying
    rows += [(symbol(name), expr) for name, expr in model.definitions.items() if name in used]
    rows, note = _shortened(rows, "equations")
    yield Equations([(left, formula(expr)) for left, expr in rows])
    yield from note


def diagram_blocks(model: Model, infected: Collection[str]) -> Iterator[Block]:
    caption = (
        "The flows within each stratum."
        if model.unsplit
        else "The flows, drawn from the equations."
    )
    if model.unsplit:
        infected, model = model.unsplit.infected, model.unsplit
    if len(model.states) > MOST_BOXES or len(model.flows) > MOST_ARROWS:
        yield Paragraph("The model has too many compartments or flows for a diagram.")
        return
    caption += " Grey arrows enter or leave the model."
    caption += " Infected compartments have a heavy orange border." * bool(infected)
    yield Figure("flows", caption, lambda: flow_diagram(model, infected))
    yield Equations([(Math(key, key), formula(rate)) for rate, key in long_rates(model).items()])


def value_blocks(model: Model) -> Iterator[Block]:
    about = model.descriptions
    states = [
        [symbol(s), formula(model.start[s]) if s in model.start else "", about.get(s, "")]
        for s in model.states
    ]
    parameters = [
        [symbol(name), formula(p.expr) if p.expr else "?", str(p.range or ""), about.get(name, "")]
        for name, p in model.parameters.items()
    ]
    for headers, rows, what in (
        (["Compartment", "Start", "Meaning"], states, "compartments"),
        (["Parameter", "Value", "Range", "Meaning"], parameters, "parameters"),
    ):
        rows, note = _shortened(rows, what)
        filled = [i for i in range(len(headers)) if any(row[i] for row in rows)]
        if len(filled) > 1:
            yield Table([headers[i] for i in filled], [[row[i] for i in filled] for row in rows])
        yield from note


def model_section(model: Model, infected: Collection[str] = ()) -> Iterator[Block]:
    """The model in full, so that a reader can check a result."""
    yield Heading("The model")
    yield Paragraph(
        f"Time is in units of one {model.time_unit}." if model.time_unit else "The equations are"
    )
    yield from equation_blocks(model)
    yield from diagram_blocks(model, infected or model.infected)
    yield from value_blocks(model)
    yield Bullets(model.notes)


def summary(model: Model) -> list[Block]:
    facts = [
        model.source and f"Source: {model.source}",
        model.time_unit and f"Unit of time: {model.time_unit}",
        model.infected and f"Infected: {listing(model.infected)}",
        len(model.scenarios) > 1 and f"Scenarios: {listing(model.scenarios, 30)}",
        *model.notes,
    ]
    notes = Bullets([fact for fact in facts if isinstance(fact, str) and fact])
    return [heading_of(model), *equation_blocks(model), *value_blocks(model), notes]


def document(model: Model) -> Document:
    return report_on(model, "Equations and values", model_section(model), model.warnings)


def sheets(model: Model) -> Mapping[str, Sheet]:
    names = list(model.parameters)
    return {
        "parameters": {
            "name": names,
            "value": [model.values[name] for name in names],
            "range": [str(model.parameters[name].range or "") for name in names],
            "description": [model.descriptions.get(name, "") for name in names],
        }
    }


def data(model: Model) -> dict[str, Any]:
    return {
        "equations": {state: to_text(expr) for state, expr in model.equations.items()},
        "definitions": {name: to_text(expr) for name, expr in model.definitions.items()},
        "flows": [{"from": f.source, "to": f.target, "rate": to_text(f.rate)} for f in model.flows],
        "infected": model.infected,
        "ranges": {name: str(p.range) for name, p in model.parameters.items() if p.range},
        "descriptions": {n: text for n, text in model.descriptions.items() if n[0] != "["},
        "scenarios": model.scenarios,
        "source": model.source,
        "notes": model.notes,
    }
