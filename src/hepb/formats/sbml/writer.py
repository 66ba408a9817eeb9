"""A model as SBML Level 3 Version 2: compartments are species, and flows are reactions."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from hepb.formats.sbml.annotation import annotation_of, xml_text
from hepb.formats.sbml.clock import SECONDS, starting_at
from hepb.formats.sbml.document import library
from hepb.formats.sbml.mathml import RELATIONS, SAME_FUNCTIONS
from hepb.model.evaluate import evaluate
from hepb.model.expr import (
    SCHEDULES,
    TIME,
    ZERO,
    Expr,
    Name,
    Num,
    Op,
    add,
    div,
    mul,
    names,
    sub,
)
from hepb.model.model import Model
from hepb.model.names import unused_name
from hepb.model.parts import Flow

_NODES = {
    "+": "PLUS",
    "*": "TIMES",
    "/": "DIVIDE",
    "neg": "MINUS",
    "^": "FUNCTION_POWER",
    "sqrt": "FUNCTION_ROOT",
    "pi": "CONSTANT_PI",
    "e": "CONSTANT_E",
    "piecewise": "FUNCTION_PIECEWISE",
    **{op: f"FUNCTION_{op.upper()}" for op in ("min", "max")},
    **{op: f"LOGICAL_{op.upper()}" for op in ("and", "or", "not")},
    **{op: f"RELATIONAL_{kind}" for kind, op in RELATIONS.items()},
    **{op: f"FUNCTION_{kind}" for kind, op in SAME_FUNCTIONS.items()},
}


def to_sbml(model: Model) -> str:
    return _Writer(model).text()


class _Writer:
    def __init__(self, original: Model) -> None:
        self.sbml = library()
        self.original = original
        model = starting_at(original, 0.0)
        self.model = replace(model, typed_flows=model.flows).without_cumulatives()
        self.taken = {*self.model.states, *model.parameters, *model.definitions}
        sums = [state for state in self.model.states if state not in original.equations]
        self.sums = {state: self._new_id("cumulative_sum") for state in sums}
        self.document = self.sbml.SBMLDocument(3, 2)
        self.target = self.document.createModel()
        self.target.setId(self._new_id("model"))
        self.place = self._new_id("population")

    def _new_id(self, wanted: str) -> str:
        self.taken.add(identifier := unused_name(wanted, self.taken))
        return identifier

    def text(self) -> str:
        model, target = self.model, self.target
        if model.title:
            target.setName(xml_text(model.title))
        target.setAnnotation(annotation_of(self.original, self.sums.values()))
        self._time_unit()
        _fill(target.createCompartment(), Id=self.place, Size=1, Constant=True, SpatialDimensions=3)
        flows = [flow for flow in model.typed_flows if flow.target not in self.sums]
        moved = {end for flow in flows for end in (flow.source, flow.target)}
        for state in self.original.states:
            self._species(state, has_flows=state in moved)
        for name, parameter in model.parameters.items():
            element = self._parameter(name, constant=True)
            if parameter.expr is not None:
                element.setValue(float(evaluate(parameter.expr, {})))
        for name, expr in model.definitions.items():
            self._parameter(name, constant=False)
            _fill(target.createAssignmentRule(), Variable=name, Math=self._math(expr))
        for state, identifier in self.sums.items():
            self._parameter(identifier, constant=False).setValue(0)
            rate = self._math(model.equations[state])
            _fill(target.createRateRule(), Variable=identifier, Math=rate)
        for flow in flows:
            self._reaction(flow)
        return str(self.sbml.writeSBMLToString(self.document))

    def _time_unit(self) -> None:
        if (unit := self.model.time_unit.lower().removesuffix("s")) in SECONDS:
            definition = _fill(self.target.createUnitDefinition(), Id=unit)
            second = self.sbml.UNIT_KIND_SECOND
            _fill(
                definition.createUnit(), Kind=second, Exponent=1, Scale=0, Multiplier=SECONDS[unit]
            )
            self.target.setTimeUnits(unit)

    def _named(self, element: Any, name: str) -> Any:
        if about := self.model.descriptions.get(name):
            element.setName(xml_text(about))
        return _fill(element, Id=name)

    def _parameter(self, name: str, *, constant: bool) -> Any:
        return _fill(self._named(self.target.createParameter(), name), Constant=constant)

    def _species(self, state: str, *, has_flows: bool) -> None:
        species = _fill(
            self._named(self.target.createSpecies(), state),
            Compartment=self.place,
            HasOnlySubstanceUnits=True,
            BoundaryCondition=False,
            Constant=False,
        )
        if names(start := self.model.start.get(state, ZERO)):
            _fill(self.target.createInitialAssignment(), Symbol=state, Math=self._math(start))
        elif self.model.start:
            species.setInitialAmount(float(evaluate(start, {})))
        if not has_flows:
            _fill(self.target.createRateRule(), Variable=state, Math=self._math(ZERO))

    def _reaction(self, flow: Flow) -> None:
        ends = [flow.source or "outside", flow.target or "outside"]
        reaction = self.target.createReaction()
        _fill(reaction, Id=self._new_id("_to_".join(ends)), Reversible=False)
        for end, create in ((flow.source, "createReactant"), (flow.target, "createProduct")):
            if end:
                _fill(getattr(reaction, create)(), Species=end, Stoichiometry=1, Constant=True)
        for state in sorted(names(flow.rate) & self.original.equations.keys() - {*ends}):
            reaction.createModifier().setSpecies(state)
        reaction.createKineticLaw().setMath(self._math(flow.rate))

    def _math(self, expr: Expr) -> Any:
        return _node(expr, self.sums)


def _fill(element: Any, **attributes: Any) -> Any:
    for attribute, value in attributes.items():
        getattr(element, f"set{attribute}")(value)
    return element


def _node(expr: Expr, ids: Mapping[str, str]) -> Any:
    sbml = library()
    if isinstance(expr, Num):
        return _fill(sbml.ASTNode(sbml.AST_REAL), Value=float(expr.value))
    if isinstance(expr, Name):
        if expr.name == TIME:
            return _fill(sbml.ASTNode(sbml.AST_NAME_TIME), Name="time")
        return _fill(sbml.ASTNode(sbml.AST_NAME), Name=ids.get(expr.name, expr.name))
    op, args = expr.op, expr.args
    if op in SCHEDULES:
        args = _pieces(expr)
        if len(args) == 1:
            return _node(args[0], ids)
        op = "piecewise"
    elif op == "if":
        op, args = "piecewise", (args[1], args[0], args[2])
    node = sbml.ASTNode(getattr(sbml, f"AST_{_NODES[op]}"))
    for arg in args:
        node.addChild(_node(arg, ids))
    return node


def _pieces(schedule: Op) -> tuple[Expr, ...]:
    """A value and the test that it holds until, in turn, and then the last value."""
    now = schedule.args[0]
    knots = list(zip(schedule.args[1::2], schedule.args[2::2], strict=True))
    pieces: list[Expr] = []
    if schedule.op == "linear":
        pieces += [knots[0][1], Op("<", (now, knots[0][0]))]
    for (begin, first), (end, last) in pairwise(knots):
        rise = div(mul(sub(last, first), sub(now, begin)), sub(end, begin))
        pieces += [add(first, rise) if schedule.op == "linear" else first, Op("<", (now, end))]
    return (*pieces, knots[-1][1])
