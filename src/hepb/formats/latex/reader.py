"""Printed equations as a model file whose values are left to fill in."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from hepb.formats.epi.build import MOST_CHARACTERS, parse
from hepb.formats.epi.expressions import Reader
from hepb.formats.epi.tokens import Token
from hepb.formats.epi.writer import fresh_text
from hepb.formats.latex.left import Left, read_left
from hepb.formats.latex.marks import Formula, formulas_in, texts_of
from hepb.formats.latex.right import RightSides
from hepb.formats.latex.rows import Equation, equations_in
from hepb.formats.latex.symbols import Symbols
from hepb.model.errors import InputError, Place
from hepb.model.expr import TIME, Expr, Name, Op, is_op, names, walk
from hepb.model.model import Model
from hepb.model.names import ascii_name, greek_name
from hepb.model.parts import Parameter


def latex_to_epi(text: str, file: str = "<text>") -> str:
    """The `.epi` text for the equations in some LaTeX. `file` is the name that errors show."""
    return read_latex(text, file).text


def read_latex(text: str, file: str = "<text>") -> Model:
    if len(text) > MOST_CHARACTERS:
        cause = f"the LaTeX is longer than the limit of {MOST_CHARACTERS:,} characters"
        raise InputError(cause, "Keep only the model's equations.", Place(file, 1))
    paper = _Paper(formulas_in(text, file), file)
    draft = paper.model()
    try:
        model = parse(fresh_text(draft) + _start_hints(draft), file)
    except InputError as error:
        # The user has not seen the text that was made, so point at the equation that it came from.
        line = error.place.text if error.place else ""
        name = ascii_name(re.sub(r"^d(.*)/dt$|\(.*", r"\1", line.partition(" =")[0]))
        raise InputError(error.cause, error.fix, draft.places.get(name, Place(file, 1))) from None
    places = {name: draft.places.get(name, place) for name, place in model.places.items()}
    model = replace(model, places=places, warnings=tuple(paper.warnings), variants={})
    return replace(model, variants={model.scenario_name: model})


def _start_hints(model: Model) -> str:
    if model.start:
        return ""
    lines = "".join(f"# {greek_name(state)}(0) = 0\n" for state in model.states)
    return f"\n# To simulate, give each compartment its start and remove the #.\n{lines}"


class _Paper:
    def __init__(self, formulas: list[Formula], file: str) -> None:
        self.symbols = Symbols()
        self.right = RightSides(self.symbols)
        self.statements: dict[tuple[bool, str], tuple[Left, list[Token]]] = {}
        self.descriptions: dict[str, str] = {}
        self.warnings: list[str] = []
        displayed = [formula for formula in formulas if not formula.inline]
        inline = [f for f in formulas if f.inline and "=" in texts_of(f.marks)]
        for formula in displayed or inline:
            for equation in equations_in(formula.marks):
                self._add(equation)
        if displayed:
            self._add_from_sentences(inline)
        if not self._lefts("equation"):
            raise InputError(
                "there is no differential equation here",
                "Paste lines such as \\frac{dS}{dt} &= -\\beta S I \\\\",
                Place(file, 1),
            )

    def _lefts(self, kind: str) -> list[Left]:
        return [left for left, _ in self.statements.values() if left.kind == kind]

    def _add(self, equation: Equation) -> None:
        left = read_left(equation.left, self.symbols)
        if earlier := self.statements.get(key := (left.kind == "start", left.name)):
            raise InputError(
                f"`{left.name}` is already given on line {earlier[0].place.line}",
                "Keep one system of equations, and remove the rest.",
                left.place,
            )
        self.statements[key] = (left, self.right.tokens(equation.right))

    def _add_from_sentences(self, formulas: list[Formula]) -> None:
        """`where $N = S + I$` defines N. `if $k = 1$` defines nothing, so numbers are not taken."""
        for equation, left, used in _readable(formulas):
            is_wanted = (
                left.name in self.symbols.places and (False, left.name) not in self.statements
            )
            if left.kind == "equation" and (False, left.name) not in self.statements:
                cause = "this equation stands in a sentence, apart from the others"
                raise InputError(cause, "Move it among them, or remove it.", left.place)
            if left.kind == "value" and is_wanted and used and left.name not in used:
                self._add(equation)
                self.descriptions[left.name] = f"from the sentence on line {left.place.line}"
                self.warnings.append(
                    f"{left.place}: `{left.name}` is defined from this sentence. Check it."
                )

    def model(self) -> Model:
        states = [left.name for left in self._lefts("equation")]
        starts = self._lefts("start")
        for left in starts:
            if left.name not in states or left.time != starts[0].time:
                cause = "this is not the start of a compartment, at the time of the other starts"
                raise InputError(cause, "Remove it, or add its equation.", left.place)
        start_time = starts[0].time if starts else 0.0
        reader = Reader(self.symbols.places.keys() - {TIME}, states, start_time)
        found = {key: reader.expression(tokens) for key, (_, tokens) in self.statements.items()}
        self._check_brackets(states)
        constants = self._constants(list(found.values()))
        found = {key: _with_constants(expr, constants) for key, expr in found.items()}
        values = {name: e for (start, name), e in found.items() if not start and name not in states}
        free = [n for n in self.symbols.places if n not in {TIME, *states, *values, *constants}]
        self._remark(free, list(found.values()))
        return Model(
            equations={state: found[False, state] for state in states},
            parameters={n: Parameter(e) for n, e in values.items() if not names(e)}
            | dict.fromkeys(free, Parameter(None)),
            definitions={name: expr for name, expr in values.items() if names(expr)},
            start={left.name: found[True, left.name] for left in starts},
            start_time=start_time,
            descriptions=self.descriptions,
            places=self.symbols.places | {x.name: x.place for x, _ in self.statements.values()},
        )

    def _check_brackets(self, states: list[str]) -> None:
        """`\\beta(0)` would be β times 0."""
        for _, tokens in self.statements.values():
            for at, word in enumerate(tokens):
                if texts_of(tokens[at + 1 : at + 4]) == ["(", "0", ")"] and word.kind == "word":
                    place = word.place
                    is_apart = place.column + place.length != tokens[at + 1].place.column
                    if word.text in self.symbols.places and (word.text not in states or is_apart):
                        cause = f"`{word.text}(0)` is not plainly the start of a compartment"
                        raise InputError(cause, "Give it a name of its own.", place)

    def _constants(self, exprs: list[Expr]) -> set[str]:
        """`e` under a power and `π` inside a sine or cosine, unless also used otherwise."""
        nodes = [node for node in walk(*exprs) if isinstance(node, Op)]
        waves = [node for node in nodes if is_op(node, "sin", "cos")]
        as_constant = {
            "e": [n.args[0] for n in nodes if n.op == "^" and n.args[0] == Name("e")],
            "pi": [node for node in walk(*waves) if node == Name("pi")],
        }
        found = set()
        for name, uses in as_constant.items():
            if uses and (False, name) not in self.statements:
                places = {use.place for use in uses}
                for other in walk(*exprs):
                    if other == Name(name) and other.place not in places:
                        raise InputError(
                            f"`{name}` is a parameter here, but may be the constant elsewhere",
                            "Give the parameter another letter.",
                            other.place,
                        )
                found.add(name)
        return found

    def _remark(self, free: list[str], exprs: list[Expr]) -> None:
        for name in free:
            if name in self.right.timed:
                self.descriptions[name] = (
                    "printed as a function of time: give a number or a formula"
                )
        for node in walk(*exprs):
            match node:
                case Op("^", (Name(base), Name(label))) if label in free:
                    self.warnings.append(
                        f"{node.place}: `{base}^{label}` is read as a power. "
                        "If it is a label, write it as a subscript."
                    )
                    self.descriptions.setdefault(label, f"read as a power of {base}")


def _readable(formulas: list[Formula]) -> Iterator[tuple[Equation, Left, set[str]]]:
    """The equations of sentences, with the names that they use. Sentences hold much else."""
    for formula in formulas:
        with suppress(InputError):
            for equation in equations_in(formula.marks):
                left, used = read_left(equation.left, Symbols()), Symbols()
                RightSides(used).tokens(equation.right)
                yield equation, left, set(used.places)


def _with_constants(expr: Expr, constants: set[str]) -> Expr:
    if isinstance(expr, Name) and expr.name in constants:
        return Op(expr.name)
    if not isinstance(expr, Op):
        return expr
    args = tuple(_with_constants(arg, constants) for arg in expr.args)
    return Op("exp", args[1:]) if expr.op == "^" and args[0] == Op("e") else Op(expr.op, args)
