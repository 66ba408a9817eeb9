"""A model as `.epi` text that parses back to it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from hepb.formats.epi.build import parse
from hepb.model.errors import InputError
from hepb.model.expr import CONSTANTS, SCHEDULES, Expr, Name, Num, Op, is_op, neg, number
from hepb.model.model import BASE, Model
from hepb.model.names import greek_name
from hepb.model.parts import Flow, Parameter
from hepb.model.printing import ATOM, NOT, POWER, PRODUCT, decimal_text, level

# A statement and its trailing comment.
Line = tuple[str, str]
_WIDEST_ALIGNED = 60


def to_epi(model: Model, folder: Path | None = None) -> str:
    """The model's own text if that still describes it when saved in `folder`, else new text.

    A model under a scenario is written as a file of its own, without the other scenarios.
    """
    if model.text and not model.overrides and _describes(model.text, model, folder):
        return model.text
    return fresh_text(model)


def _describes(text: str, model: Model, folder: Path | None) -> bool:
    try:
        read = parse(text, folder=folder)
    except InputError:
        return False
    return read == model and read.variants == model.variants


def fresh_text(model: Model) -> str:
    """Text written from the model itself."""
    base = _as_typed(model)
    blocks = list(_section(base, None))
    if model.scenario_name == BASE:
        for name in model.scenarios[1:]:
            variant = _as_typed(model.scenario(name))
            heading = (f"[scenario {name}]", variant.descriptions.get(f"[{name}]", ""))
            blocks.append([heading, *(line for b in _section(variant, base) for line in b)])
    else:
        blocks[0].insert(0, ("", f"This is scenario {model.scenario_name} of the original file."))
    blocks += _goals(base)
    return "\n\n".join(_aligned(block) for block in blocks if block) + "\n"


def _start_of(state: str, model: Model) -> str:
    return f"{greek_name(state)}({format(Decimal(repr(model.start_time)), 'f').removesuffix('.0')})"


def _as_typed(model: Model) -> Model:
    """With `S(0)` again in place of each definition that holds a start."""
    holders = {model.holder_of(f"{state}(0)"): state for state in model.start}
    held = {name: state for name, state in holders.items() if name in model.definitions}
    bare = replace(
        model,
        definitions={name: expr for name, expr in model.definitions.items() if name not in held},
        start={**model.start, **{state: model.definitions[name] for name, state in held.items()}},
    )
    return bare.substituted({name: Name(_start_of(state, model)) for name, state in held.items()})


def _aligned(lines: list[Line]) -> str:
    width = max((len(c) for c, note in lines if note and len(c) <= _WIDEST_ALIGNED), default=0)
    return "\n".join(
        f"{code:<{width}}    # {' '.join(note.split())}".lstrip() if note else code
        for code, note in lines
    )


def _section(model: Model, base: Model | None) -> Iterator[list[Line]]:
    """The statements of a model, or only those in which a scenario differs from its base."""
    about = {
        name: text
        for name, text in model.descriptions.items()
        if base is None or name not in base.descriptions
    }
    yield list(_settings(model, base))
    flows = _own_flows(model, base)
    equations = _changed(model.equations, base.equations if base else {}, about)
    dynamics = [(_flow(flow), "") for flow in flows] or [
        (f"d{greek_name(state)}/dt = {typed(expr)}", about.pop(state, ""))
        for state, expr in equations
        if not model.typed_flows
    ]
    yield dynamics
    definitions = _changed(model.definitions, base.definitions if base else {}, about)
    yield [(f"{greek_name(n)} = {typed(expr)}", about.get(n, "")) for n, expr in definitions]
    yield [
        line
        for name, parameter in model.parameters.items()
        for line in _parameter(name, parameter, model, base, about.get(name, ""))
    ]
    same_time = base is not None and base.start_time == model.start_time
    starts = _changed(model.start, base.start if base and same_time else {}, about)
    yield [(f"{_start_of(s, model)} = {typed(expr)}", about.get(s, "")) for s, expr in starts]
    yield [(f"claim {claim.text}", claim.label) for claim in model.claims]


def _changed(
    own: Mapping[str, Expr], base: Mapping[str, Expr], described: Mapping[str, str]
) -> list[tuple[str, Expr]]:
    return [(n, expr) for n, expr in own.items() if expr != base.get(n) or n in described]


def _settings(model: Model, base: Model | None) -> Iterator[Line]:
    def texts(m: Model) -> dict[str, str]:
        return {
            "title": m.title,
            "source": m.source,
            "time": m.time_unit,
            "infected": ", ".join(map(greek_name, m.infected)),
            "new infections": ", ".join(map(typed, m.new_infections)),
        }

    inherited = texts(base) if base else {}
    lines = [(key, text) for key, text in texts(model).items() if text != inherited.get(key, "")]
    lines += [("note", note) for note in model.notes[len(base.notes) if base else 0 :]]
    return (_setting(key, text) for key, text in lines)


def _setting(key: str, text: str) -> Line:
    # In free text, a # between spaces would begin a comment.
    return f"{key}:" + f" {' '.join(text.split())}".replace(" # ", " #"), ""


def _own_flows(model: Model, base: Model | None) -> tuple[Flow, ...]:
    """A scenario's flows come last, and replace those of the base that have the same ends."""
    flows = model.typed_flows
    for split in range(len(flows), 0, -1) if base else ():
        ends = {(flow.source, flow.target) for flow in flows[split:]}
        kept = [f for f in (base.typed_flows if base else ()) if (f.source, f.target) not in ends]
        if tuple(kept) == flows[:split]:
            return flows[split:]
    return flows


def _flow(flow: Flow) -> str:
    source, target = (greek_name(end) if end else "" for end in (flow.source, flow.target))
    return f"{source} -> {target}".strip() + f" : {typed(flow.rate)}"


def _parameter(
    name: str, parameter: Parameter, model: Model, base: Model | None, about: str
) -> Iterator[Line]:
    if base and parameter == base.parameters.get(name) and not about:
        if name in model.overrides or not parameter.fixed:
            return
    code = f"{greek_name(name)} = {typed(parameter.expr) if parameter.expr else '?'}"
    if parameter.range:
        arguments = ", ".join(typed(number(value)) for value in parameter.range.arguments)
        drawn = f"~ {parameter.range.kind}({arguments})"
        if not parameter.fixed:
            code += f" {drawn}"
        elif base is None:
            # With its range, the value that the user chose would be drawn at random again.
            yield "", f"Before it was set, {greek_name(name)} had the range {drawn}"
    yield code, about


def _goals(model: Model) -> Iterator[list[Line]]:
    def section(kind: str, note: str, items: Mapping[str, Expr | float | None]) -> list[Line]:
        lines = [(f"{key}: {_any(value)}", "") for key, value in items.items() if value is not None]
        return [(f"[{kind}]", ""), *lines, *([_setting("note", note)] if note else [])]

    if c := model.control:
        lines = section(
            "control", c.note, {"until": c.until, "minimize": c.minimize, "terminal": c.terminal}
        )
        bounds = (f"{greek_name(n)} in [{_any(a)}, {_any(b)}]" for n, (a, b) in c.bounds.items())
        lines.insert(2, (f"controls: {', '.join(bounds)}", ""))
        if c.spending is not None and c.budget is not None:
            lines.append((f"budget: {typed(c.spending)} <= {_any(c.budget)}", ""))
        yield lines
    if e := model.economics:
        amounts: dict[str, Expr | float | None]
        amounts = {"until": e.until, "discount": e.discount, "cost": e.cost, "burden": e.burden}
        lines = section("economics", e.note, amounts)
        if e.strategies and model.scenario_name == BASE:
            lines.append((f"strategies: {', '.join(e.strategies)}", ""))
        yield lines


def _any(value: Expr | float) -> str:
    return typed(value if isinstance(value, Num | Name | Op) else number(value))


def typed(expr: Expr) -> str:
    """Text that parses to this very tree, where `to_text` promises only the same value."""
    return _write(expr, leading=True)


def _write(node: Expr, leading: bool = False) -> str:
    """`leading` says that nothing stands to the left, so that a minus sign needs no brackets."""
    if isinstance(node, Num):
        return _number(node.value)
    if isinstance(node, Name):
        return greek_name(node.name)
    op, args = node.op, node.args
    if op == "+":
        head = typed(args[0]) if _is_negative(args[0]) else _part(args[0], PRODUCT, leading)
        return head + "".join(map(_later_term, args[1:]))
    if op == "neg":
        return "-" + (_implied(args[0]) or _part(args[0], POWER))
    if op == "*":
        return _implied(node) or "*".join(_part(arg, POWER) for arg in args)
    if op == "/":
        top = typed(args[0]) if leading and _is_negative(args[0]) else None
        return f"{top or _part(args[0], PRODUCT, leading)}/{_part(args[1], POWER)}"
    if op == "^":
        return f"{_part(args[0], ATOM)}^{_part(args[1], ATOM)}"
    if op == "not":
        return f"not {_part(args[0], NOT, leading=True)}"
    if op in CONSTANTS:
        return op
    if level(node) < ATOM:
        return f" {op} ".join(_part(arg, level(node) + 1, leading=True) for arg in args)
    texts = [typed(arg) for arg in args]
    if op in SCHEDULES:
        texts = [f"{t}: {v}" for t, v in zip(texts[1::2], texts[2::2], strict=True)]
    return f"{op}({', '.join(texts)})"


def _part(node: Expr, least: int, leading: bool = False) -> str:
    return f"({typed(node)})" if level(node) < least else _write(node, leading)


def _is_negative(node: Expr) -> bool:
    return is_op(node, "neg") or (isinstance(node, Num) and node.value < 0)


def _later_term(node: Expr) -> str:
    sign, term = ("-", neg(node)) if _is_negative(node) else ("+", node)
    return f" {sign} {_part(term, PRODUCT)}"


def _implied(node: Expr) -> str | None:
    """A product without `*`, unless two numbers would stand side by side."""
    if not (isinstance(node, Op) and node.op == "*"):
        return None
    factors = [_part(arg, POWER) for arg in node.args]
    if any(b[0].isdigit() and a.rpartition("^")[2][0].isdigit() for a, b in pairwise(factors)):
        return None
    return " ".join(factors)


def _number(value: Fraction) -> str:
    if text := decimal_text(value):
        return text
    for places in range(1, 150):
        if (scaled := value * 10**places).denominator == 1:
            return f"{scaled}e-{places}"
    return str(value)
