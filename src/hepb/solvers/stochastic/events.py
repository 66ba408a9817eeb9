"""A model as random events among whole people."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from hepb.model.expr import Expr, Name, Num, add, operands, unsigned
from hepb.model.flows import recover_flows
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.parts import Flow


@dataclass(frozen=True)
class Event:
    """Something that happens at `rate`, and changes compartments by whole numbers."""

    rate: Expr
    changes: Mapping[str, int]

    @property
    def is_move(self) -> bool:
        """Whether it is one person entering, leaving or changing compartment."""
        return sorted(self.changes.values()) in ([-1], [1], [-1, 1])

    def __str__(self) -> str:
        def side(sign: int) -> str:
            counts = ((state, sign * change) for state, change in self.changes.items())
            return " + ".join(f"{n} {s}" if n > 1 else s for s, n in counts if n > 0)

        return f"{side(-1)} -> {side(1)}".strip()


def events_of(model: Model, without: Collection[str] = ()) -> tuple[Event, ...]:
    """A model's flows; or its reactions, if some reaction is more than one person's move.

    `dP/dt = -2 pairing` and `dP2/dt = pairing` are one event. As flows, they would give the right
    mean and the wrong variance. No event changes the compartments in `without`.
    """
    if model.typed_flows:
        ends = (((f.source, f.target), f.rate) for f in model.typed_flows)
        return _moves(
            Flow(None if source in without else source, None if target in without else target, rate)
            for (source, target), rate in ends
        )
    equations = {state: expr for state, expr in model.equations.items() if state not in without}
    reactions, rest = _reactions(model, equations)
    if all(event.is_move for event in reactions):
        reactions, rest = [], equations
    return (*reactions, *_moves(recover_flows(rest, model.definitions, model.varying)))


def _moves(flows: Iterable[Flow]) -> tuple[Event, ...]:
    return tuple(
        Event(flow.rate, FrozenDict({s: n for s, n in ((flow.source, -1), (flow.target, 1)) if s}))
        for flow in flows
        if flow.source != flow.target
    )


def _reactions(model: Model, equations: Mapping[str, Expr]) -> tuple[list[Event], dict[str, Expr]]:
    """The terms that are a whole number times a named rate, and the equations without them."""
    changes: defaultdict[str, Counter[str]] = defaultdict(Counter)
    rest, rates = {}, {*model.definitions, *model.parameters}
    for state, equation in equations.items():
        others = []
        for term in operands(equation, "+"):
            sign, bare = unsigned(term)
            match operands(bare, "*"):
                case (Name(name),) if name in rates:
                    changes[name][state] += sign
                case (Num(value), Name(name)) if name in rates and value % 1 == 0:
                    changes[name][state] += sign * int(value)
                case _:
                    others.append(term)
        rest[state] = add(*others)
    found = {name: {s: n for s, n in own.items() if n} for name, own in changes.items()}
    return [Event(Name(name), FrozenDict(own)) for name, own in found.items() if own], rest
