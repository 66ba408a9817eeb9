"""Statements to a model: one for each scenario."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from hepb.formats.epi.claims import read_claims
from hepb.formats.epi.expressions import Reader, start_name
from hepb.formats.epi.goals import read_control, read_economics
from hepb.formats.epi.linked import with_series
from hepb.formats.epi.statements import Section, Statement, read_sections
from hepb.formats.epi.strata import read_dimension
from hepb.formats.epi.tokens import logical_lines, span, split_at
from hepb.formats.epi.values import read_value
from hepb.model.errors import InputError, Place, unknown
from hepb.model.expr import ZERO, Expr, Name, is_op, names, substitute, walk
from hepb.model.flows import equations_of
from hepb.model.groups import Dimension
from hepb.model.model import BASE, MOST_STATES, MOST_VALUES, START, Model
from hepb.model.names import unused_name
from hepb.model.parts import Flow, Parameter
from hepb.model.strata import stratify
from hepb.model.validation import check_constants

FORMAT = 1
MOST_CHARACTERS = 1_000_000
# Each scenario reads the base again, so the limit is on their combined length.
_MOST_TOKENS = 2_000_000


def parse(text: str, file: str = "<text>", *, folder: Path | None = None) -> Model:
    """The model that `text` describes. `file` is the name that errors show.

    Tables that the text names are read from `folder`. Without one, the text can read no file.
    """
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"the model is longer than the limit of {MOST_CHARACTERS:,} characters",
            "Check that it is the right file.",
            Place(file, 1),
        )
    sections = read_sections(text, file)
    base = sections[0]
    _check_format(base)
    scenarios = [section for section in sections if section.kind == "scenario"]
    if len(scenarios) * sum(len(s.body) + 10 for s in base.statements) > _MOST_TOKENS:
        raise InputError(
            f"{len(scenarios)} scenarios are too many for a model of this size",
            "Keep fewer in one file, or vary the values with `hepb sweep`.",
            scenarios[-1].place,
        )
    for section in scenarios:
        for statement in section.of_kind("equation", "flow", "value"):
            statement.body, notes = with_series(statement.body, folder)
            section.read += notes
    others = [section for section in sections if section.kind != "scenario"]
    variants: dict[str, Model] = {}
    for section in scenarios:
        model = _Scenario(base, section).build(variants.get(BASE), others, folder)
        variants[section.name] = replace(model, file=file, text=text)
    return replace(variants[BASE], variants=variants)


def parse_number(text: str) -> float:
    """A number, or arithmetic on numbers, as a file would write it."""
    tokens = [token for line in logical_lines(text, "<argument>") for token in line.tokens]
    return Reader((), (), 0).constant(tokens)


def _check_format(base: Section) -> None:
    if (line := base.settings().get("format")) and line.body[0].text != str(FORMAT):
        raise InputError(
            f"this file is in format {line.body[0].text}, but this hepb reads format {FORMAT}",
            "Upgrade hepb.",
            line.place,
        )


class _Scenario:
    """The base statements with one section's overrides laid over them."""

    def __init__(self, base: Section, own: Section) -> None:
        self.own = own
        self.base = base
        layers = [base] if own is base else [base, own]
        self.settings = {key: s for layer in layers for key, s in layer.settings().items()}
        self.notes = tuple(note for layer in layers for note in layer.notes())
        self.values = {s.name: s for layer in layers for s in layer.of_kind("value")}
        self.starts = {s.name: s for layer in layers for s in layer.of_kind("start")}
        self.equations = {s.name: s for layer in layers for s in layer.of_kind("equation")}
        replaced = {s.ends for s in own.of_kind("flow")} if own is not base else set()
        self.flows = [s for s in base.of_kind("flow") if s.ends not in replaced]
        self.flows += own.of_kind("flow") if own is not base else []
        self.places: dict[str, Place] = {}
        self.descriptions: dict[str, str] = {}
        for statement in (s for layer in layers for s in layer.of_kind("equation", "flow")):
            for state in filter(None, (statement.name, *statement.ends)):
                self.places.setdefault(state, statement.place)
        self.states = tuple(self.places)
        for kinds in (("start",), ("equation", "value")):
            for statement in (s for layer in reversed(layers) for s in layer.of_kind(*kinds)):
                if statement.comment:
                    self.descriptions[statement.name] = statement.comment
        self.places |= {name: s.place for name, s in (self.equations | self.values).items()}
        self._check_declarations(layers)
        self.start_time = next((s.time for s in self.starts.values()), 0.0)
        self.reader = Reader((*self.states, *self.values), self.states, self.start_time)

    def _check_declarations(self, layers: list[Section]) -> None:
        if not self.states:
            raise InputError(
                "the model has no equations",
                "Add lines such as `dS/dt = -β S I`, or flows such as `S -> I : β S I`.",
                self.base.place,
            )
        if len(self.states) > MOST_STATES or len(self.values) > MOST_VALUES:
            raise InputError(
                f"the limits are {MOST_STATES:,} compartments and {MOST_VALUES:,} other names",
                f"Simplify the model, which has {len(self.states):,} and {len(self.values):,}.",
                self.base.place,
            )
        for name in set(self.states).intersection(self.values):
            raise InputError(
                f"`{name}` is a compartment, so it cannot also have a value",
                f"To give its start, write {name}(0) = ...",
                self.values[name].place,
            )
        for layer in layers:
            ends = {end for flow in layer.of_kind("flow") for end in flow.ends}
            for equation in layer.of_kind("equation"):
                if equation.name in ends:
                    raise InputError(
                        f"`{equation.name}` has both an equation and flows",
                        "Describe each compartment in one way.",
                        equation.place,
                    )
        first = next(iter(self.starts.values()), None)
        for name, start in self.starts.items():
            if name not in self.places or name in self.values:
                raise unknown("compartment", name, self.states, start.place)
            if first and start.time != first.time:
                raise InputError(
                    f"this start is at time {start.time:g}, but that of `{first.name}` "
                    f"is at {first.time:g}",
                    "Give every start at one time.",
                    start.place,
                )

    def build(self, base_model: Model | None, others: list[Section], folder: Path | None) -> Model:
        values = {name: read_value(s, self.reader) for name, s in self.values.items()}
        parameters = {name: v for name, v in values.items() if isinstance(v, Parameter)}
        formulas = {name: v for name, v in values.items() if not isinstance(v, Parameter)}
        rates = {s: self.reader.expression(s.body) for s in (*self.flows, *self.equations.values())}
        start = self._name_starts(formulas, list(rates.values()))
        definitions = self._in_order(formulas)
        if base_model:
            parameters |= self._overridden(parameters, base_model)
        equations, flows = self._dynamics(
            {s: substitute(e, self.reader.starts) for s, e in rates.items()}
        )
        texts = {key: s.body[0].text for key, s in self.settings.items()}
        if self.own.comment:
            self.descriptions[f"[{self.own.name}]"] = self.own.comment
        model = Model(
            equations=equations,
            parameters=parameters,
            definitions=definitions,
            start=start,
            start_time=self.start_time,
            infected=self._infected(),
            new_infections=self._new_infections(),
            typed_flows=flows,
            title=texts.get("title", ""),
            source=texts.get("source", ""),
            time_unit=texts.get("time", ""),
            notes=self.notes,
            descriptions=self.descriptions,
            scenario_name=self.own.name,
            warnings=tuple(self.reader.vocabulary.warnings),
            places=self.places,
        )
        _check_starts(model)
        check_constants(model)
        for section in others:
            if section.kind == "control":
                model = replace(model, control=read_control(section, self.reader, model))
            elif section.kind == "economics":
                model = replace(model, economics=read_economics(section, self.reader))
        if dimensions := [read_dimension(s, model, folder) for s in others if s.kind == "strata"]:
            model = stratify(model, [self._without_overridden(d) for d in dimensions])
            check_constants(model)
        model = replace(model, claims=read_claims(self.own.of_kind("claim", "row"), model))
        if base_model:
            self._refuse_idle_values(model, base_model)
        return model

    def _without_overridden(self, dimension: Dimension) -> Dimension:
        """A scenario's value holds in every group, in place of the column of values."""
        own = (
            {s.name for s in self.own.of_kind("value", "start")}
            if self.own is not self.base
            else ()
        )
        values = {name: column for name, column in dimension.values.items() if name not in own}
        starts = {name: column for name, column in dimension.starts.items() if name not in own}
        return replace(dimension, values=values, starts=starts)

    def _overridden(self, parameters: dict[str, Parameter], base: Model) -> dict[str, Parameter]:
        """A scenario's value is fixed unless it states a range; it keeps the base's as a limit."""
        changed = {s.name for s in self.own.of_kind("value")} & base.parameters.keys()
        return {
            name: replace(parameter, range=base.parameters[name].range, fixed=True)
            for name, parameter in parameters.items()
            if name in changed and parameter.range is None
        }

    def _refuse_idle_values(self, model: Model, base: Model) -> None:
        """A new name that nothing uses is a misspelt override, which would change nothing."""
        old = {*base.parameters, *base.definitions, *(s.name for s in self.base.of_kind("value"))}
        used = names(*model.equations.values(), *model.definitions.values(), *model.start.values())
        used |= names(*(claim.expected for claim in model.claims if claim.expected), *model.goals())
        for statement in self.own.of_kind("value"):
            name = statement.name
            if name not in old and name not in used and name not in model.varying:
                raise unknown("value to override named", name, sorted(old), statement.place)

    def _name_starts(self, formulas: dict[str, Expr], others: list[Expr]) -> dict[str, Expr]:
        """The starts. One that a formula uses becomes a definition, `S_start`, to stay in step."""
        start = {state: self.reader.expression(s.body) for state, s in self.starts.items()}
        used = names(*formulas.values(), *start.values(), *others)
        standing: dict[str, Expr] = {}
        for state in (state for state in self.states if start_name(state) in used):
            name = unused_name(state + START, {*self.places})
            self.places[name] = (self.starts.get(state) or self.own).place
            self.descriptions[name] = f"start of {state}"
            formulas[name] = start.get(state, ZERO)
            start[state] = standing[start_name(state)] = Name(name)
        formulas |= {name: substitute(expr, standing) for name, expr in formulas.items()}
        start = {s: substitute(start[s], standing) for s in self.states if s in start}
        self.reader.starts = {start_name(state): start.get(state, ZERO) for state in self.states}
        return start

    def _in_order(self, formulas: dict[str, Expr]) -> dict[str, Expr]:
        """The definitions, each after those that it uses, and otherwise as in the file."""
        uses = {name: sorted(names(expr) & formulas.keys()) for name, expr in formulas.items()}
        try:
            TopologicalSorter(uses).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            raise InputError(
                f"`{circle[0]}` is defined in a circle: {' uses '.join(circle[:12])}",
                "Give one of them a number, or a formula without the others.",
                self.places[circle[0]],
            ) from None
        ordered: dict[str, Expr] = {}
        pending = list(reversed(formulas))
        while pending:
            if waiting := [used for used in uses[pending[-1]] if used not in ordered]:
                pending += waiting
            else:
                name = pending.pop()
                ordered.setdefault(name, formulas[name])
        return ordered

    def _dynamics(self, rates: dict[Statement, Expr]) -> tuple[dict[str, Expr], tuple[Flow, ...]]:
        flows = tuple(Flow(*s.ends, rates[s]) for s in self.flows)
        equations = equations_of(flows)
        own = {s.name for s in self.own.of_kind("equation")}
        for name, statement in self.equations.items():
            if name in equations and name not in own:
                raise InputError(
                    f"`{name}` has an equation, so a scenario cannot give it a flow",
                    f"Override the equation: d{name}/dt = ...",
                    next(s.place for s in self.flows if name in s.ends),
                )
            equations[name] = rates[statement]
        return {state: equations[state] for state in self.states}, () if self.equations else flows

    def _infected(self) -> tuple[str, ...]:
        chosen = set()
        if line := self.settings.get("infected"):
            for name, token in self.reader.names_in(line.body):
                if name not in self.reader.states:
                    raise unknown("compartment", name, self.states, token.place)
                chosen.add(name)
        return tuple(chosen)

    def _new_infections(self) -> tuple[Expr, ...]:
        if not (line := self.settings.get("new infections")):
            return ()
        self.places["new infections"] = span(line.body)
        parts = split_at(line.body, ",", ";")
        return tuple(self.reader.formula(part, line.body[0]) for part in parts)


def _check_starts(model: Model) -> None:
    for state, expr in model.start.items():
        for node in walk(expr):
            if is_op(node, "cumulative") or (isinstance(node, Name) and node.name in model.varying):
                what = node.name if isinstance(node, Name) else "cumulative"
                raise InputError(
                    f"the start of `{state}` uses `{what}`, which changes during the run",
                    "Use numbers, parameters and other starts, such as N0 - I(0).",
                    node.place,
                )
