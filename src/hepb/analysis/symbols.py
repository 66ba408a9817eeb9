"""A model's equations with their repeated sums named, as papers name them: k1 = μ + σ."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from hepb.analysis.algebra import WORK, Budget
from hepb.analysis.compact import Writer
from hepb.analysis.system import Steady, System, emptied
from hepb.model.calculus import gradient
from hepb.model.errors import InputError
from hepb.model.evaluate import Number, evaluate
from hepb.model.expr import ZERO, Expr, Name, add, mul, names, sub, substitute
from hepb.model.names import unused_name
from hepb.model.terms import Term, collect, expand
from hepb.solvers.program import Array


class Symbols:
    """`abbreviations` holds the user's constant definitions and our own, each after those it uses.

    A name that ends in `°` is a value at the disease-free state. `name_exits` writes the sum of
    the rates that leave a compartment as one name, which is of use only in formulas.
    """

    def __init__(self, system: System, name_exits: bool = True) -> None:
        self.system = system
        self.model = model = system.model
        needed = model.needed_by(*model.equations.values(), *model.start.values()) - model.varying
        self.abbreviations = {n: expr for n, expr in model.definitions.items() if n in needed}
        self.values: dict[str, Number] = dict(model.constants)
        self._taken = {*model.states, *model.parameters, *model.definitions}
        self.r0_name = unused_name("R0", self._taken)
        self.equations = {
            state: self._with_named_exits(state) if name_exits else model.equations[state]
            for state in model.states
        }

    def _with_named_exits(self, state: str) -> Expr:
        model, own = self.model, Name(state)
        exits, rest = [], []
        for term in expand(model.equations[state], model.varying):
            top = list(term.top)
            if own in top:
                top.remove(own)
            linear = own in term.top and model.varying.isdisjoint(names(*top, *term.bottom))
            if linear:
                exits.append(Term(-term.scale, tuple(top), term.bottom))
            else:
                rest.append(term.expr)
        exits = expand(collect(exits), model.varying)
        rate = add(*(term.expr for term in sorted(exits, key=lambda term: term.scale < 0)))
        if len(exits) > 1 and names(rate):
            rate = self.abbreviate("k", rate)
        return sub(add(*rest), mul(rate, own))

    def abbreviate(self, letter: str, expr: Expr) -> Name:
        """A name such as k3 for a constant expression; the same one each time."""
        for name, meaning in self.abbreviations.items():
            if meaning == expr:
                return Name(name)
        while any(letter + str(i) in self._taken - self.abbreviations.keys() for i in range(1, 10)):
            letter = {"k": "w", "a": "b", "q": "h"}.get(letter, letter + letter[0])
        count = 1
        while f"{letter}{count}" in self._taken:
            count += 1
        return self.define(f"{letter}{count}", expr)

    def define(self, name: str, expr: Expr) -> Name:
        self.values[name] = evaluate(expr, self.values)
        self.abbreviations[name] = expr
        self._taken.add(name)
        return Name(name)

    def writer(self, exprs: Iterable[Expr], state: Array | None = None, work: int = WORK) -> Writer:
        values = self.values if state is None else self.values_at(state)
        return Writer(exprs, self.abbreviations, values, Budget(work))

    def values_at(self, state: Array) -> dict[str, Number]:
        """Every name's value at an equilibrium. The order is that of factors in a product."""
        values = {**self.values, **dict(zip(self.model.states, state.tolist(), strict=True))}
        for name in self._moving:
            try:
                values[name] = evaluate(self.model.definitions[name], values)
            except (InputError, KeyError):
                continue
        return values

    @cached_property
    def _moving(self) -> list[str]:
        needed = self.model.needed_by(*self.model.equations.values())
        return [n for n in self.model.definitions if n in needed and n in self.model.varying]

    def steady_equations(self, steady: Steady) -> dict[str, Expr]:
        """The equations for the states that are not held empty, in states and constants alone."""
        pinned = {total.solved_for for total, _ in steady.totals}
        meanings = self.written_out(steady.empty)
        return {
            state: substitute(steady.equations[state] if state in pinned else expr, meanings)
            for state, expr in self.equations.items()
            if state not in steady.empty
        }

    def written_out(self, empty: tuple[str, ...]) -> dict[str, Expr]:
        """Each varying definition in states and constants alone, while `empty` are zero."""
        meanings, left = emptied(self.model, empty)
        for name in self._moving:
            if name in left:
                meanings[name] = substitute(left[name], meanings)
        return meanings

    def jacobian(self, exprs: Iterable[Expr], states: Iterable[str]) -> list[list[Expr]]:
        """Derivatives by the chain rule, in which definitions keep their names."""
        columns = list(states)
        through: dict[str, Mapping[str, Expr]] = {s: {s: mul()} for s in columns}

        def row(expr: Expr) -> dict[str, Expr]:
            found: dict[str, Expr] = {}
            for name, outer in gradient(expr, through).items():
                for state, inner in through[name].items():
                    found[state] = add(found.get(state, ZERO), mul(outer, inner))
            return found

        for name in self._moving:
            through[name] = row(self.model.definitions[name])
        return [[found.get(state, ZERO) for state in columns] for found in map(row, exprs)]

    def used_by(self, *exprs: Expr) -> dict[str, Expr]:
        """The abbreviations that these expressions need."""
        needed = names(*exprs)
        for name in reversed(list(self.abbreviations)):
            if name in needed:
                needed |= names(self.abbreviations[name])
        return {name: expr for name, expr in self.abbreviations.items() if name in needed}

    def in_parameters(self, expr: Expr) -> Expr:
        for name, meaning in reversed(self.used_by(expr).items()):
            expr = substitute(expr, {name: meaning})
        return expr
