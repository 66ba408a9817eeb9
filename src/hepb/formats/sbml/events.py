"""Events at fixed times, rewritten exactly as `steps` in time.

A quantity that only events change becomes `steps`. One that also moves by itself is the sum of a
continuous part, which is the state, and of its jumps so far. Where an event needs the value of a
state, a copy of that state which stops at the event's time remembers it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from hepb.formats.sbml.document import unsupported
from hepb.formats.sbml.logic import FALSE, TRUE, choose, connect
from hepb.formats.sbml.mathml import bounded
from hepb.formats.sbml.system import Event, Snapshot, System, as_they_are
from hepb.model.errors import InputError, listing
from hepb.model.evaluate import Number, evaluate
from hepb.model.expr import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    Name,
    Op,
    add,
    names,
    number,
    operands,
    sub,
    walk,
)

_NOW = Name(TIME)
_MOST_TIMES = 500


@dataclass
class _Moment:
    """A time at which some trigger may turn true."""

    value: Number
    expr: Expr


class Timeline:
    """Rewrites `system` and `equations` in place. Initial values must be constant already."""

    def __init__(self, system: System, equations: dict[str, Expr]) -> None:
        self.system, self.equations = system, equations
        self.varying = system.varying()
        self.moving = self.varying - system.rules.keys()
        changed = dict.fromkeys(name for event in system.events for name in event.assignments)
        # The level of each quantity that events set or, for a state, the sum of its jumps.
        self.levels = {
            n: ZERO if n in equations else system.initial.pop(n) or ZERO for n in changed
        }
        self.knots: dict[str, list[Expr]] = {name: [] for name in changed}
        self.copies: dict[str, tuple[str, Expr]] = {}
        self.times: dict[Expr, Number] = {}

    def rewrite(self) -> None:
        first = dict(self.levels)
        triggers = [(event, self._trigger(event)) for event in self.system.events]
        moments = self._moments()
        for moment in moments:
            if moment.value >= 0:
                self._fire(
                    moment, [(e, self._fires(e, trigger, moment)) for e, trigger in triggers]
                )
        self._remember()
        begin = ZERO if self._first_firing() > 0 else number(-1)
        for name, knots in self.knots.items():
            schedule = Op("steps", (_NOW, begin, first[name], *knots)) if knots else first[name]
            self._define(name, schedule)
        self._guard_order(moments)

    def _first_firing(self) -> Number:
        return min((self.times[knots[0]] for knots in self.knots.values() if knots), default=1)

    def _trigger(self, event: Event) -> Expr:
        """The trigger in terms of time and constants. Notes each time that it is compared with."""
        trigger = Snapshot(self.system, self.varying, as_they_are(self.moving)).of(event.trigger)
        if others := sorted(names(trigger) & self.moving - {TIME}):
            shown = listing((f"`{name}`" for name in others), 3)
            feature = f"events triggered by a changing quantity (event {event.label}: {shown})"
            raise unsupported(feature, event.place)
        self._note_times(trigger, event)
        return trigger

    def _note_times(self, condition: Expr, event: Event) -> None:
        if TIME not in names(condition) or not isinstance(condition, Op):
            return
        sides = [side for side in condition.args if side != _NOW]
        if condition.op in ("and", "or", "not"):
            for part in condition.args:
                self._note_times(part, event)
        elif condition.op in COMPARISONS and len(sides) == 1 and TIME not in names(*sides):
            self.times[sides[0]] = self._present_value(sides[0], event)
        else:
            feature = f"triggers other than `time` compared with a constant (event {event.label})"
            raise unsupported(feature, event.place)

    def _present_value(self, expr: Expr, event: Event) -> Number:
        system = self.system
        everything = {*system.initial, *system.rules}
        if unset := [name for name in self._needed(expr) if system.initial.get(name, ONE) is None]:
            cause = f"the time of event {event.label} needs `{unset[0]}`, which has no value"
            raise InputError(cause, "Give it one in the file.", event.place)
        return evaluate(Snapshot(system, everything, {}).of(expr), {})

    def _needed(self, expr: Expr) -> set[str]:
        found: set[str] = set()
        pending = [expr]
        while pending:
            new = names(pending.pop()) - found
            found |= new
            pending += [self.system.rules.get(n) or self.system.initial.get(n) or ZERO for n in new]
        return found

    def _moments(self) -> list[_Moment]:
        self.times = {ZERO: 0, **self.times}
        if len(self.times) > _MOST_TIMES:
            feature = f"events at more than {_MOST_TIMES} times"
            raise unsupported(feature, self.system.events[0].place)
        moments = []
        for value, group in groupby(sorted(self.times, key=self.times.__getitem__), self.times.get):
            exprs = list(group)
            moments.append(_Moment(value or 0, exprs[0]))
            if len(exprs) > 1:
                self._freeze(*exprs)
        return moments

    def _freeze(self, *exprs: Expr) -> None:
        """Times that coincide are one moment, so no user may move one of them alone."""
        system = self.system
        needed = self._needed(Op("+", exprs))
        values = Snapshot(system, needed, {})
        system.inlined |= {name: values.of(Name(name)) for name in sorted(needed)}

    def _fires(self, event: Event, trigger: Expr, moment: _Moment) -> Expr:
        """The condition, on constants alone, under which the trigger turns true at this moment."""
        before, at, after = (self._truth(trigger, moment.value, side) for side in (-1, 0, 1))
        if moment.value == 0:
            before = TRUE if event.true_before_start else FALSE
        return connect(
            "or",
            connect("and", connect("not", before), at),
            connect("and", connect("not", at), after),
        )

    def _truth(self, condition: Expr, time: Number, side: int) -> Expr:
        """The condition just before a time, at it, or just after it."""
        if not isinstance(condition, Op):
            return condition
        if condition.op in ("and", "or", "not"):
            return connect(condition.op, *(self._truth(c, time, side) for c in condition.args))
        if _NOW not in condition.args:
            return condition
        left, right = ((time, side) if a == _NOW else (self.times[a], 0) for a in condition.args)
        order = number((left > right) - (left < right))
        return TRUE if evaluate(Op(condition.op, (order, ZERO)), {}) else FALSE

    def _fire(self, moment: _Moment, conditions: list[tuple[Event, Expr]]) -> None:
        if not (firing := [pair for pair in conditions if pair[1] != FALSE]):
            return
        self._refuse_races(firing)
        held = {state: Name(self._copy(state, moment)) for state in self._read(firing)}
        known = {**held, **{n: add(held.get(n, ZERO), level) for n, level in self.levels.items()}}
        now = Snapshot(self.system, self.varying, {**known, TIME: moment.expr})
        for event, condition in firing:
            for name, value in event.assignments.items():
                level = _less(now.of(value), held[name]) if name in held else now.of(value)
                self.levels[name] = bounded(
                    choose(condition, level, self.levels[name]), event.place
                )
        for name in dict.fromkeys(name for event, _ in firing for name in event.assignments):
            self.knots[name] += [moment.expr, self.levels[name]]

    def _reads(self, event: Event) -> set[str]:
        plain = Snapshot(self.system, self.varying, as_they_are(self.moving))
        return names(*map(plain.of, event.assignments.values()))

    def _read(self, firing: list[tuple[Event, Expr]]) -> Iterator[str]:
        used = {name for event, _ in firing for name in (*self._reads(event), *event.assignments)}
        return (state for state in self.equations if state in used)

    def _refuse_races(self, firing: list[tuple[Event, Expr]]) -> None:
        for index, (event, _) in enumerate(firing):
            for other, _ in firing[:index]:
                if self._disturbs(event, other) or self._disturbs(other, event):
                    both = f"{other.label} and {event.label}"
                    feature = f"simultaneous events whose order matters ({both})"
                    raise unsupported(feature, event.place)

    def _disturbs(self, event: Event, other: Event) -> bool:
        return not event.assignments.keys().isdisjoint({*other.assignments, *self._reads(other)})

    def _copy(self, state: str, moment: _Moment) -> str:
        name = self.system.names.new(f"{state}_held")
        self.copies[name] = (state, moment.expr)
        return name

    def _remember(self) -> None:
        used = names(*(expr for knots in self.knots.values() for expr in knots))
        for name, (state, time) in self.copies.items():
            if name in used:
                self.equations[name] = choose(Op("<", (_NOW, time)), self.equations[state], ZERO)
                self.system.initial[name] = self.system.initial[state]
                self.system.descriptions[name] = f"remembers {state} for an event"

    def _define(self, name: str, schedule: Expr) -> None:
        system = self.system
        if name in self.equations:
            smooth = system.names.new(f"{name}_smooth")
            self.equations[smooth] = self.equations.pop(name)
            system.initial[smooth] = system.initial.pop(name)
            system.descriptions[smooth] = f"{name} without its jumps; it may be negative"
            system.jumping.append(name)
            schedule = add(Name(smooth), schedule)
        system.rules[name] = schedule

    def _guard_order(self, moments: list[_Moment]) -> None:
        """`steps` refuses times that do not rise, so a changed value cannot reorder the events."""
        if any(isinstance(node, Name) for node in walk(*(moment.expr for moment in moments))):
            name = self.system.names.new("event_stage")
            knots = (x for i, moment in enumerate(moments) for x in (moment.expr, number(i)))
            self.system.rules[name] = Op("steps", (_NOW, *knots))
            self.system.descriptions[name] = "keeps the times of the events in their order"


def _less(value: Expr, held: Expr) -> Expr:
    """`value - held`. After `X = X + dose` no copy of X is needed."""
    terms = list(operands(value, "+"))
    if held not in terms:
        return sub(value, held)
    terms.remove(held)
    return add(*terms)
