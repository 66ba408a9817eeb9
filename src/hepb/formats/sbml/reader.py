"""An SBML file as a model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hepb.formats.epi.build import parse
from hepb.formats.epi.expressions import Reader
from hepb.formats.epi.tokens import logical_lines
from hepb.formats.epi.values import read_range
from hepb.formats.epi.writer import fresh_text
from hepb.formats.sbml.annotation import Extras, read_extras
from hepb.formats.sbml.clock import SECONDS, starting_at
from hepb.formats.sbml.document import library, read_document
from hepb.formats.sbml.elements import read_elements
from hepb.formats.sbml.events import Timeline
from hepb.formats.sbml.system import Reaction, Snapshot, System
from hepb.model.errors import HepbError, InputError, listing
from hepb.model.expr import ONE, TIME, ZERO, Expr, Name, Op, add, mul, names, neg, substitute
from hepb.model.flows import equations_of
from hepb.model.model import Model
from hepb.model.parts import Flow, Parameter

_AMOUNTS = (
    "Read from SBML. Species are amounts, which equal concentrations in a compartment of size 1. "
    "In any other, a name that ends in _conc is the concentration."
)


def read_sbml(data: bytes, file: str) -> Model:
    """The model in an SBML file. Its `text` is the same model in the `.epi` language."""
    document = read_document(data, file)
    source = document.getModel()
    extras = read_extras(source, file)
    try:
        system = read_elements(source, file)
        draft = _with_extras(_arranged(system, extras), source, extras, system)
        model = parse(fresh_text(draft), f"{file} (as .epi)")
    except (RecursionError, OverflowError):
        raise InputError(
            f"the formulas of {file} are nested too deeply, or their numbers are too large",
            "Simplify them.",
        ) from None
    warnings = tuple(_warnings(system, model))
    # Flows declare compartments in order of first mention; the file's own order is kept.
    equations = {state: model.equations[state] for state in draft.states}
    model = replace(model, equations=equations, file=file, warnings=warnings, variants={})
    return replace(model, variants={model.scenario_name: model})


def _warnings(system: System, model: Model) -> Iterator[str]:
    changed = {i: name for i, name in system.names.changed.items() if name in model.places}
    if changed:
        listed = listing(
            f"`{identifier}` is called `{name}`" for identifier, name in changed.items()
        )
        yield f"Some SBML ids cannot be names here: {listed}."
    if system.jumping:
        yield (
            f"Events make {listing(system.jumping)} jump, so each is a smooth part plus its "
            "jumps. Deterministic runs are exact; R0, equilibria and stochastic runs do not apply."
        )


def _arranged(system: System, extras: Extras) -> Model:
    states = system.states()
    _settle_initial_values(system, states)
    flows = _flows(system)
    equations = equations_of(flows) if flows is not None else _by_reaction_names(system)
    equations = {state: system.rates.get(state) or equations[state] for state in states}
    if system.events:
        Timeline(system, equations).rewrite()
    _restore_sums(system, equations, extras)
    if not equations:
        clock = system.names.new("elapsed")
        equations[clock], system.initial[clock] = ONE, ZERO
        system.descriptions[clock] = "time so far; the file has no differential equation"
    if not flows or equations.keys() != equations_of(flows).keys():
        flows = []
    return _assembled(system, equations, flows)


def _settle_initial_values(system: System, states: list[str]) -> None:
    """Write each initial value in constants alone, as it stands at time 0."""
    initial, varying = system.initial, system.varying()
    for name in dict.fromkeys(n for event in system.events for n in event.assignments):
        if name not in states:
            first = system.names.new(f"{name}_initial")
            initial[name], initial[first] = Name(first), initial[name]
            system.descriptions[first] = f"{name} before any event"
    unset = [name for name in initial if name in varying and initial[name] is None]
    needed = system.events or varying & names(*filter(None, initial.values()))
    # A model may have no starts at all. Any other gap is left for the user to fill.
    if unset != states or needed:
        for name in unset:
            first = system.names.new(f"{name}_start")
            initial[name], initial[first] = Name(first), None
    start = Snapshot(system, varying, {TIME: ZERO})
    initial |= {name: start.of(expr) for name, expr in initial.items() if expr is not None}


def _flows(system: System) -> list[Flow] | None:
    """The reactions as flows, if each takes at most one individual and makes at most one."""
    flows = []
    for reaction in system.reactions:
        ends = {change: name for name, change in reaction.changes.items()}
        if len(ends) < len(reaction.changes) or not ends.keys() <= {ONE, neg(ONE)}:
            return None
        if ends:
            flows.append(Flow(ends.get(neg(ONE)), ends.get(ONE), reaction.rate))
    return flows


def _by_reaction_names(system: System) -> dict[str, Expr]:
    """Naming each reaction keeps it one event in a stochastic run."""
    acting: dict[str, list[Reaction]] = {}
    for reaction in system.reactions:
        for state in reaction.changes:
            acting.setdefault(state, []).append(reaction)
    return {s: add(*(mul(r.changes[s], Name(r.name)) for r in rs)) for s, rs in acting.items()}


def _restore_sums(system: System, equations: dict[str, Expr], extras: Extras) -> None:
    """Turn the states that an export made of `cumulative` back into it."""
    for identifier in extras.all("cumulative"):
        name = system.names.of.get(identifier, "")
        if name in system.rates and name in equations and system.initial[name] == ZERO:
            del system.initial[name]
            system.inlined[name] = Op(
                "cumulative", (substitute(equations.pop(name), system.inlined),)
            )


def _assembled(system: System, equations: dict[str, Expr], flows: list[Flow]) -> Model:
    def final(expr: Expr) -> Expr:
        return substitute(expr, system.inlined)

    values = {n: expr for n, expr in system.initial.items() if n not in equations} | system.rules
    values = {n: expr and final(expr) for n, expr in values.items() if n not in system.inlined}
    start = {s: final(expr) for s in equations if (expr := system.initial[s]) is not None}
    equations = {state: final(expr) for state, expr in equations.items()}
    reactions = {reaction.name for reaction in system.reactions}
    used = names(*equations.values(), *start.values(), *filter(None, values.values()))
    # A reaction's name, or a size that was never given, is kept only if something uses it.
    kept = {n: e for n, e in values.items() if n in used or (e is not None and n not in reactions)}
    definitions = {name: expr for name, expr in kept.items() if expr and names(expr)}
    return Model(
        equations=equations,
        parameters={name: Parameter(e) for name, e in kept.items() if name not in definitions},
        definitions=definitions,
        start=start,
        typed_flows=tuple(replace(flow, rate=final(flow.rate)) for flow in flows),
        descriptions=system.descriptions,
    )


def _with_extras(model: Model, source: Any, extras: Extras, system: System) -> Model:
    title = source.getName() or ("" if extras.items else source.getId())
    if not extras.items:
        return replace(model, title=title, time_unit=_time_unit(source), notes=(_AMOUNTS,))
    try:
        model = _restored(model, extras, system)
    except (HepbError, KeyError, ValueError) as error:
        raise InputError(
            "the hepb annotation no longer fits this SBML model: "
            + (error.cause if isinstance(error, HepbError) else f"{error} is not understood"),
            "Correct or remove the <hepb:model> element in the file.",
        ) from None
    notes = tuple(extras.all("note"))
    return replace(
        model,
        title=title,
        source=extras.one("source"),
        time_unit=extras.one("timeUnit"),
        notes=notes,
    )


def _restored(model: Model, extras: Extras, system: System) -> Model:
    reader = Reader([*model.states, *model.parameters, *model.definitions], model.states, 0)

    def tokens(text: str) -> list[Any]:
        return [token for line in logical_lines(text, "annotation") for token in line.tokens]

    parameters = dict(model.parameters)
    for identifier, kind, *limits in map(str.split, extras.all("range")):
        found = read_range(tokens(f"~ {kind}({', '.join(limits)})"), reader)
        name = system.names.of[identifier]
        parameters[name] = replace(parameters[name], range=found)
    return replace(
        starting_at(model, reader.constant(tokens(extras.one("startTime") or "0"))),
        parameters=parameters,
        infected=tuple(model.state_name(system.names.of[i]) for i in extras.all("infected")),
        new_infections=tuple(reader.expression(tokens(t)) for t in extras.all("newInfection")),
    )


def _time_unit(source: Any) -> str:
    """The unit, if it is not the second: programs write that when the author chose none."""
    definition = source.getUnitDefinition(source.getTimeUnits() or "time")
    if definition is not None and definition.getNumUnits() == 1:
        unit = definition.getUnit(0)
        if unit.getKind() == library().UNIT_KIND_SECOND and unit.getScale() == 0:
            for name, seconds in SECONDS.items():
                if abs(unit.getMultiplier() / seconds - 1) < 0.002:
                    return name
    return ""
