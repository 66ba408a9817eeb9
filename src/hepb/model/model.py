"""The model: equations, values and what its file says about them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

from hepb.model.errors import InputError, Place, listing, unknown
from hepb.model.evaluate import Number, evaluate
from hepb.model.expr import TIME, ZERO, Expr, Name, Op, is_op, names, number, substitute, walk
from hepb.model.flows import recover_flows
from hepb.model.frozen import FrozenDict
from hepb.model.names import ascii_name
from hepb.model.parts import Claim, ControlProblem, Economics, Flow, Parameter, Range
from hepb.model.result import Result
from hepb.model.validation import check_constants

MOST_STATES = 2500
MOST_VALUES = 5000
BASE = "base"
# The ending of a definition that stands for a start which other formulas use.
START = "_start"


@dataclass(frozen=True, repr=False)
class Model(Result):
    """A compartmental model. Make one with `hepb.load` or `hepb.parse`; it never changes.

    Names are in their ASCII spelling. `definitions` are ordered so that each uses only earlier
    ones. `start` may leave compartments out. `infected` is empty unless the user named them.
    `strata` gives, for each quantity that was split, its name in each stratum by label, and
    `unsplit` the model before that. `split_values` gives the parts that replace a parameter.
    `variants` holds every scenario, `base` too, as the file wrote it, and `overrides` what
    `with_values` has changed since.
    """

    _view: ClassVar[str] = "model"

    equations: Mapping[str, Expr]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    start: Mapping[str, Expr] = field(default_factory=dict)
    start_time: float = 0.0
    infected: tuple[str, ...] = ()
    new_infections: tuple[Expr, ...] = ()
    typed_flows: tuple[Flow, ...] = ()
    claims: tuple[Claim, ...] = ()
    control: ControlProblem | None = None
    economics: Economics | None = None
    title: str = ""
    source: str = ""
    time_unit: str = ""
    notes: tuple[str, ...] = ()
    descriptions: Mapping[str, str] = field(default_factory=dict)
    scenario_name: str = BASE
    strata: Mapping[str, Mapping[str, str]] = field(default_factory=dict, compare=False)
    unsplit: "Model | None" = field(default=None, compare=False)
    split_values: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    variants: Mapping[str, "Model"] = field(default_factory=dict, compare=False)
    overrides: Mapping[str, float] = field(default_factory=dict, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    places: Mapping[str, Place] = field(default_factory=dict, compare=False)
    file: str = field(default="<text>", compare=False)
    text: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for item in fields(self):
            if type(value := getattr(self, item.name)) is dict:
                object.__setattr__(self, item.name, FrozenDict(value))
        if self.infected:
            chosen = set(self.infected)
            object.__setattr__(self, "infected", tuple(s for s in self.equations if s in chosen))

    def __repr__(self) -> str:
        return f"<Model {self.title or self.file!r}, scenario {self.scenario_name}>"

    def __hash__(self) -> int:
        return hash((frozenset(self.equations.items()), frozenset(self.parameters.items())))

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The compartments, in the order of the file."""
        return tuple(self.equations)

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self.variants) or (self.scenario_name,)

    @cached_property
    def values(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return FrozenDict({name: float(self.constants[name]) for name in self.parameters})

    @property
    def ranges(self) -> Mapping[str, Range]:
        """The `~` ranges, apart from those of values that a scenario or the user has set."""
        return {name: p.range for name, p in self.parameters.items() if p.range and not p.fixed}

    @cached_property
    def changes_in_time(self) -> bool:
        """Whether a rate depends on time, or on the past through `cumulative`."""
        needed = self.needed_by(*self.equations.values())
        exprs = [*self.equations.values(), *(e for n, e in self.definitions.items() if n in needed)]
        return TIME in needed or any(is_op(node, "cumulative") for node in walk(*exprs))

    def scenario(self, name: str) -> "Model":
        """The model under a scenario of its file. Values set by `with_values` stay set."""
        if name not in self.scenarios:
            raise unknown("scenario", name, self.scenarios)
        if name == self.scenario_name:
            return self
        return replace(self.variants[name], variants=self.variants).with_values(self.overrides)

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> "Model":
        """A copy with other values of parameters, definitions or starts (`{"S(0)": 90}`)."""
        parameters, definitions = dict(self.parameters), dict(self.definitions)
        start, overrides = dict(self.start), dict(self.overrides)
        asked = {**({} if values is None else values), **more}
        in_each = {p: v for n, v in asked.items() for p in self.split_values.get(ascii_name(n), ())}
        asked = {n: v for n, v in asked.items() if ascii_name(n) not in self.split_values}
        for spelling, given in (in_each | asked).items():
            name, value = self._settable(spelling), _finite(spelling, given)
            overrides[name] = float(value)
            if (target := self.holder_of(name)).endswith("(0)"):
                start[name[:-3]] = number(value)
            elif target != name and target in definitions:
                definitions[target] = number(value)
            else:
                name = target
                definitions.pop(name, None)
                old = parameters.get(name)
                parameters[name] = Parameter(number(value), old.range if old else None, fixed=True)
        changed = replace(
            self, parameters=parameters, definitions=definitions, start=start, overrides=overrides
        )
        check_constants(changed)
        return changed

    def with_infected(self, compartments: Iterable[str]) -> "Model":
        """A copy in which these compartments are the infected ones, in every scenario."""
        if isinstance(compartments, str):
            compartments = compartments.split(",")
        whole = [self.strata.get(ascii_name(name), {"": name}).values() for name in compartments]
        infected = tuple(self.state_name(name) for parts in whole for name in parts)
        variants = {key: replace(m, infected=infected) for key, m in self.variants.items()}
        return replace(self, infected=infected, variants=variants)

    # What follows serves hepb's own layers, and is not part of the public interface.

    def _settable(self, spelling: str) -> str:
        name = ascii_name(spelling.replace(" ", ""))
        for suffix in ("(0)", f"({self.start_time:g})"):
            if name.endswith(suffix):
                return self.state_name(name.removesuffix(suffix)) + "(0)"
        if name in self.equations:
            raise InputError(f"`{name}` is a compartment", f"To set its start, use `{name}(0)`.")
        self._refuse_split(name)
        return name if name in self.definitions else self.parameter_name(name)

    def holder_of(self, name: str) -> str:
        """What holds the value of a settable name: itself, unless other formulas use that start."""
        holder = name.removesuffix("(0)") + START
        return (
            holder if name.endswith("(0)") and self.start.get(name[:-3]) == Name(holder) else name
        )

    def parameter_name(self, spelling: str) -> str:
        """The ASCII name of a parameter that a user asked for."""
        if (name := ascii_name(spelling)) in self.definitions:
            raise InputError(
                f"`{name}` is defined by a formula, so it is not a parameter",
                f"Use a parameter in that formula, or give it a value first: --set {name}=...",
            )
        if name not in self.parameters:
            self._refuse_split(name)
            raise unknown("parameter", name, self.parameters)
        return name

    def state_name(self, spelling: str) -> str:
        """The ASCII name of a compartment that a user asked for."""
        if (name := ascii_name(spelling)) not in self.equations:
            self._refuse_split(name)
            raise unknown("compartment", name, self.states)
        return name

    def _refuse_split(self, name: str) -> None:
        if parts := [*self.strata.get(name, {}).values(), *self.split_values.get(name, ())]:
            raise InputError(
                f"`{name}` is split into strata", f"Name one of its parts, such as `{parts[0]}`."
            )

    @cached_property
    def constants(self) -> Mapping[str, Number]:
        """Parameters and the definitions that never vary, as fractions where they are rational."""
        values = {name: evaluate(p.expr, {}) for name, p in self.parameters.items() if p.expr}
        if missing := [name for name in self.parameters if name not in values]:
            raise InputError(
                f"no value yet for {listing(f'`{name}`' for name in missing)}",
                f"Put a number in place of each `?`, or pass --set {missing[0]}=0.1",
                self.places.get(missing[0]),
            )
        for name, expr in self.definitions.items():
            if name not in self.varying:
                values[name] = evaluate(expr, values)
        return FrozenDict(values)

    @cached_property
    def varying(self) -> frozenset[str]:
        """Time, the compartments, and the definitions that change with either."""
        summed = [
            name
            for name, expr in self.definitions.items()
            if any(is_op(node, "cumulative") for node in walk(expr))
        ]
        return self.depending_on([TIME, *self.states, *summed])

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The columns of a simulation: compartments, then the definitions that vary."""
        return (*self.states, *(name for name in self.definitions if name in self.varying))

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """The flows as typed, or as recovered from the equations. They add up to the equations."""
        return self.typed_flows or recover_flows(self.equations, self.definitions, self.varying)

    @cached_property
    def _uses(self) -> Mapping[str, set[str]]:
        return {name: names(expr) for name, expr in self.definitions.items()}

    def depending_on(self, roots: Iterable[str]) -> frozenset[str]:
        """`roots`, and every definition that uses one of them, however indirectly."""
        found = set(roots)
        for name, used in self._uses.items():
            if not used.isdisjoint(found):
                found.add(name)
        return frozenset(found)

    def needed_by(self, *exprs: Expr) -> set[str]:
        """Every name that the expressions use, directly or through definitions."""
        needed = names(*exprs)
        for name in reversed(list(self.definitions)):
            if name in needed:
                needed |= self._uses[name]
        return needed

    @cached_property
    def can_be_written_out(self) -> bool:
        """Whether definitions stay short and shallow when those they use are put in their place."""
        lengths: dict[str, int] = {}
        depths: dict[str, int] = {}
        for name, expr in self.definitions.items():
            lengths[name] = sum(lengths.get(getattr(node, "name", ""), 1) for node in walk(expr))
            depths[name] = 1 + max((depths.get(used, 0) for used in self._uses[name]), default=0)
            if lengths[name] > 3000 or depths[name] > 20:
                return False
        return True

    def goals(self) -> list[Expr]:
        """The expressions of the `[control]` and `[economics]` sections."""
        control, economics = self.control, self.economics
        exprs = [control.minimize, control.terminal, control.spending] if control else []
        exprs += [economics.cost, economics.burden] if economics else []
        return [expr for expr in exprs if expr is not None]

    def start_values(self) -> dict[str, Number]:
        """The state at `start_time`. A compartment that is left out starts at zero."""
        if not self.start:
            first = self.states[0]
            raise InputError(
                "the model has no starting values",
                f"Add a line such as `{first}(0) = 100` for each compartment.",
                self.places.get(first),
            )
        return {s: evaluate(self.start.get(s, ZERO), self.constants) for s in self.states}

    def start_warnings(self) -> tuple[str, ...]:
        missing = [state for state in self.states if state not in self.start]
        return (f"No start is given for {listing(missing)}, so 0 is used.",) if missing else ()

    def frozen_at(self, time: float) -> "Model":
        """The model with every rate held at the value that it has at `time`."""
        return self.substituted({TIME: number(time)})

    def substituted(self, meanings: Mapping[str, Expr]) -> "Model":
        """The model with these names replaced in every formula but the claims."""

        def put(expr: Expr) -> Expr:
            return substitute(expr, meanings)

        if control := self.control:
            terminal, spending = (e and put(e) for e in (control.terminal, control.spending))
            control = replace(
                control, minimize=put(control.minimize), terminal=terminal, spending=spending
            )
        if economics := self.economics:
            economics = replace(economics, cost=put(economics.cost), burden=put(economics.burden))
        return replace(
            self,
            equations={state: put(expr) for state, expr in self.equations.items()},
            definitions={name: put(expr) for name, expr in self.definitions.items()},
            start={state: put(expr) for state, expr in self.start.items()},
            new_infections=tuple(map(put, self.new_infections)),
            typed_flows=tuple(replace(flow, rate=put(flow.rate)) for flow in self.typed_flows),
            control=control,
            economics=economics,
        )

    def without_cumulatives(self) -> "Model":
        """The same model with each `cumulative(...)` as an extra state, after the compartments."""
        sums: dict[Expr, str] = {}

        def lift(expr: Expr) -> Expr:
            if not isinstance(expr, Op):
                return expr
            args = tuple([lift(arg) for arg in expr.args])
            if expr.op == "cumulative":
                return Name(sums.setdefault(args[0], f"cumulative #{len(sums) + 1}"))
            return Op(expr.op, args, expr.place)

        everything = (*self.equations.values(), *self.definitions.values())
        if not any(is_op(node, "cumulative") for node in walk(*everything)):
            return self
        equations = {state: lift(expr) for state, expr in self.equations.items()}
        definitions = {name: lift(expr) for name, expr in self.definitions.items()}
        flows = [replace(flow, rate=lift(flow.rate)) for flow in self.typed_flows]
        if flows:
            flows += [Flow(None, name, rate) for rate, name in sums.items()]
        return replace(
            self,
            equations=equations | {name: rate for rate, name in sums.items()},
            definitions=definitions,
            typed_flows=tuple(flows),
            start={**self.start, **dict.fromkeys(sums.values(), ZERO)} if self.start else {},
        )


def _finite(name: str, given: Any) -> Number:
    try:
        value = given if isinstance(given, Fraction) else float(given)
        if math.isfinite(value):
            return value
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"`{name}` cannot be {given!r}", "Give a finite number, such as 0.25.")
