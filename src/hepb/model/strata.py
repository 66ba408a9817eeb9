"""Splitting a model into strata. The result is an ordinary model.

A stratum with share w of the population is a scaled copy of the model: its rates are w f(x/w).
So identical strata add up to the unsplit model, whether incidence is βSI or βSI/N. Only the
kernel of a contact (see `Contacts`) is taken from other strata, through the mixing matrices.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from typing import TypeAlias

from hepb.model.contacts import Contacts, homogeneity
from hepb.model.errors import InputError, listing
from hepb.model.expr import (
    ZERO,
    Expr,
    Name,
    Num,
    Op,
    add,
    call,
    div,
    is_op,
    mul,
    names,
    neg,
    substitute,
    walk,
)
from hepb.model.flows import equations_of
from hepb.model.groups import Dimension, name_in
from hepb.model.model import MOST_STATES, Model
from hepb.model.names import unused_name
from hepb.model.parts import Flow, Parameter
from hepb.model.terms import Term, collect, expand

# A position in each dimension. None stands for all the groups of that dimension together.
Stratum: TypeAlias = tuple[int | None, ...]


def stratify(model: Model, dimensions: Sequence[Dimension]) -> Model:
    count = len(model.states) * math.prod(len(d.labels) for d in dimensions)
    if count > MOST_STATES:
        raise InputError(
            f"these strata make {count:,} compartments, and the limit is {MOST_STATES:,}",
            "Merge some groups.",
            dimensions[-1].place,
        )
    if not model.can_be_written_out:
        raise InputError(
            "the definitions are nested too deeply to be split",
            "Simplify them.",
            dimensions[0].place,
        )
    if len(ageing := [d for d in dimensions if d.ageing]) > 1:
        raise InputError("only one section can have ageing", "Use `migration:`.", ageing[1].place)
    return _Splitter(model, dimensions).split()


class _Splitter:
    def __init__(self, model: Model, dimensions: Sequence[Dimension]) -> None:
        self.model, self.dimensions = model, dimensions
        self.contacts = Contacts(model)
        self.strata: list[Stratum] = list(product(*(range(len(d.labels)) for d in dimensions)))
        self.moving = model.depending_on(model.states) | model.varying - model.depending_on(["t"])
        self.parameters, self.definitions = dict(model.parameters), dict[str, Expr]()
        self.descriptions, self.places = dict(model.descriptions), dict(model.places)
        self.taken = {*model.states, *model.parameters, *model.definitions}
        self.degrees = dict.fromkeys(model.states, 1)
        self.local: dict[Stratum, dict[str, Expr]] = {stratum: {} for stratum in self.strata}
        self.depends: dict[str, set[int]] = {}
        self.parts: dict[str, dict[str, str]] = {}
        self.made: dict[object, Expr] = {}
        self.plan = cache(self._plan)

    def labels(self, stratum: Stratum) -> list[str]:
        return [d.labels[i] for d, i in zip(self.dimensions, stratum, strict=True) if i is not None]

    def share(self, stratum: Stratum) -> Fraction:
        shares = (
            d.shares[i] for d, i in zip(self.dimensions, stratum, strict=True) if i is not None
        )
        return math.prod(shares, start=Fraction(1))

    def declare(self, name: str, stratum: Stratum) -> str:
        if (own := name_in(name, *self.labels(stratum))) in self.taken:
            raise InputError(
                f"`{name}` in {listing(self.labels(stratum))} would be `{own}`, a name in use",
                "Rename that quantity, or the group.",
                self.places.get(own) or self.dimensions[0].place,
            )
        self.taken.add(own)
        self.descriptions[own] = ", ".join(
            filter(None, [self.descriptions.get(name), *self.labels(stratum)])
        )
        if name in self.places:
            self.places[own] = self.places[name]
        return own

    def split(self) -> Model:
        model = self.model
        self._split_values()
        for state in model.states:
            self._declare_parts(state)
            self.definitions[state] = add(*map(Name, self.parts[state].values()))
        for name, expr in model.definitions.items():
            if name in self.moving:
                self._split_definition(name, expr)
        flows = self._flows()
        rates = equations_of(flows)
        states = [self.part(state, stratum) for stratum in self.strata for state in model.states]
        sick = {own for state in self.contacts.infected for own in self.parts[state].values()}
        whole = replace(
            model,
            equations={state: rates.get(state, ZERO) for state in states},
            typed_flows=flows,
            start=dict(self._starts()),
            infected=tuple(state for state in states if state in sick),
            new_infections=tuple(
                self.amount(e, s) for e in model.new_infections for s in self.strata
            ),
            strata=self.parts,
            unsplit=replace(model, infected=tuple(self.contacts.infected)),
            notes=(*model.notes, *(note for d in self.dimensions for note in d.notes)),
            warnings=(*model.warnings, *(text for d in self.dimensions for text in d.warnings)),
        )
        return replace(
            self._with_goals(whole),
            parameters=self.parameters,
            definitions=self.definitions,
            descriptions=self.descriptions,
            places=self.places,
            split_values={
                name: tuple(sorted(names(*(own[name] for own in self.local.values()))))
                for name in self.depends
                if name not in self.parameters and name not in self.definitions
            },
        )

    def part(self, name: str, stratum: Stratum) -> str:
        return self.parts[name][", ".join(self.labels(stratum))]

    def _declare_parts(self, name: str) -> None:
        self.parts[name] = {", ".join(self.labels(s)): self.declare(name, s) for s in self.strata}
        for stratum in self.strata:
            self.local[stratum][name] = Name(self.part(name, stratum))

    def _only(self, axes: set[int], stratum: Stratum) -> Stratum:
        return tuple(i if axis in axes else None for axis, i in enumerate(stratum))

    def _split_values(self) -> None:
        """Parameters, and the definitions that use no compartment."""
        model = self.model
        used = model.needed_by(*model.equations.values(), *model.start.values(), *model.goals())
        constants = [name for name in model.definitions if name not in self.moving]
        for name in (*model.parameters, *constants):
            for axis, dimension in enumerate(self.dimensions):
                written = [name_in(name, label) for label in dimension.labels]
                given = [own in self.taken and own not in used for own in written]
                if name in dimension.values or any(given):
                    self._split_value(name, axis, written, given)
        # A stratum's own formula, such as u_java = steps(...), comes before those that use it.
        for name in sorted(constants, key=lambda name: name in used):
            expr = model.definitions[name]
            axes = set().union(*(self.depends.get(other, ()) for other in names(expr)))
            if name in self.depends or not axes:
                self.definitions[name] = expr
                continue
            self.depends[name], made = axes, {}
            for stratum in self.strata:
                if (key := self._only(axes, stratum)) not in made:
                    made[key] = self.declare(name, key)
                    self.definitions[made[key]] = substitute(expr, self.local[stratum])
                self.local[stratum][name] = Name(made[key])
        for dimension in self.dimensions:
            for name in dimension.values.keys() - names(*self.definitions.values()):
                self.parameters.pop(name, None)
                self.definitions.pop(name, None)

    def _split_value(self, name: str, axis: int, written: list[str], given: list[bool]) -> None:
        dimension = self.dimensions[axis]
        if name in self.depends:
            raise InputError(
                f"`{name}` has values in two sections",
                "Write it in the equations as a product of two parameters, one for each.",
                dimension.place,
            )
        self.depends[name] = {axis}
        for i, value in enumerate(dimension.values.get(name, ())):
            if not given[i]:
                self.declare(name, self._only({axis}, (i,) * len(self.dimensions)))
                self.parameters[written[i]] = Parameter(Num(value))
        for stratum in self.strata:
            if given[i := stratum[axis] or 0] or name in dimension.values:
                self.local[stratum][name] = Name(written[i])

    def _split_definition(self, name: str, expr: Expr) -> None:
        force = name in self.contacts.forces
        meets = force or any(kernel for _, kernel in self.plan(expr, False))
        degree = 0 if force else 1 if meets else homogeneity(expr, self.degrees) or 0
        self._declare_parts(name)
        for stratum in self.strata:
            own = self.amount(expr, stratum, force) if meets else self.scaled(expr, stratum, degree)
            self.definitions[self.part(name, stratum)] = own
        self.degrees[name] = degree
        parts = [(self.share(s), Name(self.part(name, s))) for s in self.strata]
        if (
            degree != 1
            and not force
            and names(expr) <= {"t", *self.definitions, *self.parameters} - self.depends.keys()
        ):
            self.definitions[name] = expr
        elif degree == 1 or sum(share for share, _ in parts) == 1:
            self.definitions[name] = add(*(mul(Num(w ** (1 - degree)), own) for w, own in parts))

    def scaled(self, expr: Expr, stratum: Stratum, degree: int) -> Expr:
        """w^degree f(x/w) in a stratum's names, with w left out wherever it cancels."""
        w, own = self.share(stratum), homogeneity(expr, self.degrees)

        def local(node: Expr) -> Expr:
            if isinstance(node, Op) and node.op != "cumulative":
                return call(node.op, *map(local, node.args))
            if isinstance(node, Op):
                found, power = call(node.op, self.amount(node.args[0], stratum)), 1
            else:
                found, power = (
                    substitute(node, self.local[stratum]),
                    homogeneity(node, self.degrees) or 0,
                )
            return found if own is not None else div(found, Num(w**power))

        return mul(Num(w ** (degree - (own or 0))), local(expr))

    def _plan(self, expr: Expr, force: bool) -> list[tuple[Term, Term | None]]:
        """Each term as the stratum's own part and, for a contact, its kernel."""
        plan: list[tuple[Term, Term | None]] = []
        for term in expand(expr, self.model.varying):
            opened = [
                (part, self.contacts.split(part, force=force))
                for part in self.contacts.opened(term)
            ]
            if any(split for _, split in opened):
                plan += [split or (part, None) for part, split in opened]
            else:
                plan.append((term, None))
        return plan

    def terms(self, expr: Expr, stratum: Stratum, force: bool = False) -> Iterator[Term]:
        for own, kernel in self.plan(expr, force):
            met = [self._met(kernel.expr, stratum)] if kernel else []
            yield from expand(
                mul(self.scaled(own.expr, stratum, 0 if force else 1), *met), frozenset()
            )

    def amount(self, expr: Expr, stratum: Stratum, force: bool = False) -> Expr:
        """A rate, or any amount that adds up over the strata, in one stratum."""
        return collect(self.terms(expr, stratum, force))

    def _met(self, kernel: Expr, stratum: Stratum) -> Expr:
        """The kernel as a stratum meets it. Dimensions without a matrix are pooled."""
        mixed = {axis for axis, d in enumerate(self.dimensions) if d.mixing}
        if (key := ("met", kernel, block := self._only(mixed, stratum))) not in self.made:
            rows = [
                [(None, Fraction(1))]
                if i is None
                else [(j, m) for j, m in enumerate(d.mixing[i]) if m]
                for d, i in zip(self.dimensions, block, strict=True)
            ]
            terms = [
                mul(
                    Num(reduce(operator.mul, (m for _, m in choice))),
                    self._pooled(kernel, tuple(j for j, _ in choice)),
                )
                for choice in product(*rows)
            ]
            self.made[key] = self._named("met", kernel, block, add(*terms))
        return self.made[key]

    def _pooled(self, kernel: Expr, block: Stratum) -> Expr:
        if (key := ("pooled", kernel, block)) not in self.made:
            members = [
                s for s in self.strata if all(i in (None, j) for i, j in zip(block, s, strict=True))
            ]
            if None not in block:
                expr = self.scaled(kernel, block, 0)
            else:
                expr = substitute(kernel, self._pooled_names(kernel, block, members))
            self.made[key] = self._named("infectious", kernel, block, expr)
        return self.made[key]

    def _pooled_names(
        self, kernel: Expr, block: Stratum, members: list[Stratum]
    ) -> dict[str, Expr]:
        needed, meanings = self.model.needed_by(kernel), dict[str, Expr]()
        for name in (*self.model.states, *self.model.parameters, *self.model.definitions):
            if name not in needed:
                continue
            versions = list(dict.fromkeys(self.local[s].get(name, Name(name)) for s in members))
            if name in self.model.states:
                total = Name(name) if len(members) == len(self.strata) else add(*versions)
                meanings[name] = div(total, Num(self.share(block)))
            elif name in self.moving:
                meanings[name] = substitute(self.model.definitions[name], meanings)
            elif len(versions) == 1:
                meanings[name] = versions[0]
            else:
                raise InputError(
                    f"`{name}` differs between groups that mix as one",
                    "Give their section a `mixing:` table.",
                    self.places.get(name),
                )
        return meanings

    def _named(self, word: str, kernel: Expr, block: Stratum, expr: Expr) -> Expr:
        if sum(isinstance(node, Name) for node in walk(expr)) <= 1 and not is_op(expr, "+"):
            return expr
        driver = min(self.contacts.terms.drivers(kernel) & self.contacts.infected, default="")
        name = unused_name(name_in(f"{word}_{driver}", *self.labels(block)), self.taken)
        self.taken.add(name)
        self.definitions[name] = expr
        return Name(name)

    def _flows(self) -> tuple[Flow, ...]:
        between: defaultdict[tuple[str | None, str | None], list[Term]] = defaultdict(list)
        ageing = {axis for axis, d in enumerate(self.dimensions) if d.ageing}
        for stratum, piece in product(self.strata, self.contacts.terms.pieces):
            ends, rate = (piece.source, piece.target), piece.term.expr
            # In Λ - ηΛC, the loss does not involve S at all: it is a part of the births.
            drivers = self.contacts.terms.drivers(rate)
            born = piece.source is None or bool(drivers and piece.source not in drivers)
            if born and piece.target is None:
                ends, rate = (None, piece.source), neg(rate)
            home = tuple(0 if born and axis in ageing else i for axis, i in enumerate(stratum))
            source, target = (end and self.part(end, home) for end in ends)
            between[source, target] += self.terms(rate, stratum)
        for stratum, (axis, dimension) in product(self.strata, enumerate(self.dimensions)):
            i = stratum[axis] or 0
            moves = list(enumerate(dimension.migration[i])) if dimension.migration else []
            moves += [(i + 1, rate) for rate in dimension.ageing[i : i + 1]]
            for (j, speed), state in product(
                filter(lambda move: move[1], moves), self.model.states
            ):
                source = self.part(state, stratum)
                target = self.part(state, (*stratum[:axis], j, *stratum[axis + 1 :]))
                between[source, target].append(Term(speed, (Name(source),)))
        return tuple(
            Flow(source, target, collect(terms)) for (source, target), terms in between.items()
        )

    def _starts(self) -> Iterator[tuple[str, Expr]]:
        for stratum, state in product(self.strata, self.model.states):
            start, rest = self.model.start.get(state), list(stratum)
            for axis, dimension in enumerate(self.dimensions):
                if state in dimension.starts:
                    if None in rest:
                        raise InputError(
                            f"`{state}` has starts in two sections",
                            "Give one of them shares.",
                            dimension.place,
                        )
                    start, rest[axis] = Num(dimension.starts[state][stratum[axis] or 0]), None
            if start is not None:
                own = substitute(start, self.local[stratum])
                yield self.part(state, stratum), mul(Num(self.share(tuple(rest))), own)

    def _with_goals(self, model: Model) -> Model:
        def total(expr: Expr) -> Expr:
            return collect(term for stratum in self.strata for term in self.terms(expr, stratum))

        if control := model.control:
            bounds = {
                own: limits
                for name, limits in control.bounds.items()
                for stratum in self.strata
                for own in names(self.local[stratum].get(name, Name(name)))
            }
            terminal, spending = (e and total(e) for e in (control.terminal, control.spending))
            control = replace(
                control,
                bounds=bounds,
                minimize=total(control.minimize),
                terminal=terminal,
                spending=spending,
            )
        if economics := model.economics:
            economics = replace(
                economics, cost=total(economics.cost), burden=total(economics.burden)
            )
        return replace(model, control=control, economics=economics)
