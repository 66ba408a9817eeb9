"""libSBML's formula trees as hepb's expressions."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache, reduce
from itertools import islice, pairwise
from typing import Any

from hepb.formats.sbml.document import library, unsupported
from hepb.formats.sbml.logic import FALSE, TRUE, as_condition, as_number, choose, connect
from hepb.model.errors import InputError, Place
from hepb.model.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    Name,
    Num,
    Op,
    add,
    call,
    div,
    mul,
    neg,
    number,
    power,
    sub,
    walk,
)

_LONGEST = 20_000
# Nodes read inside functions: for one formula, and for a whole model.
_MOST_WORK, _MOST_WORK_IN_ALL = 10_000, 200_000
_TWO = number(2)
# What a piecewise formula is worth where none of its pieces applies.
_UNDEFINED = Op("sqrt", (number(-1),))
_LEAVES: dict[str, Expr] = {
    "NAME_TIME": Name(TIME),
    "NAME_AVOGADRO": number(6.02214179e23),
    # Not the names `e` and `pi`, which the model may use for something else.
    "CONSTANT_E": Op("exp", (ONE,)),
    "CONSTANT_PI": number(math.pi),
    "CONSTANT_TRUE": TRUE,
    "CONSTANT_FALSE": FALSE,
}
RELATIONS = {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}
SAME_FUNCTIONS = {
    **{op.upper(): op for op in ("exp", "sin", "cos", "tanh", "abs", "floor")},
    "LN": "log",
    "CEILING": "ceil",
}


def _cosh(x: Expr) -> Expr:
    return div(add(call("exp", x), call("exp", neg(x))), _TWO)


def _sinh(x: Expr) -> Expr:
    # The difference of two exponentials would lose its digits near zero.
    return mul(call("tanh", x), _cosh(x))


def _arcsinh(x: Expr) -> Expr:
    size = call("log", add(call("abs", x), call("sqrt", add(power(x, _TWO), ONE))))
    return choose(Op("<", (x, ZERO)), neg(size), size)


def _arccosh(x: Expr) -> Expr:
    return call("log", add(x, call("sqrt", sub(power(x, _TWO), ONE))))


def _arctanh(x: Expr) -> Expr:
    return div(call("log", div(add(ONE, x), sub(ONE, x))), _TWO)


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = div(a, b)
    return choose(Op("<", (ratio, ZERO)), call("ceil", ratio), call("floor", ratio))


# Each takes exactly as many arguments as its function has.
_REWRITTEN: dict[str, Callable[..., Expr]] = {
    "DIVIDE": div,
    "POWER": power,
    "ROOT": lambda n, x: call("sqrt", x) if n == _TWO else power(x, div(ONE, n)),
    "LOG": lambda base, x: div(call("log", x), call("log", base)),
    "QUOTIENT": _quotient,
    "REM": lambda a, b: sub(a, mul(b, _quotient(a, b))),
    "TAN": lambda x: div(call("sin", x), call("cos", x)),
    "COT": lambda x: div(call("cos", x), call("sin", x)),
    "SEC": lambda x: div(ONE, call("cos", x)),
    "CSC": lambda x: div(ONE, call("sin", x)),
    "SINH": _sinh,
    "COSH": _cosh,
    "SECH": lambda x: div(ONE, _cosh(x)),
    "CSCH": lambda x: div(ONE, _sinh(x)),
    "COTH": lambda x: div(ONE, call("tanh", x)),
    "ARCSINH": _arcsinh,
    "ARCCOSH": _arccosh,
    "ARCTANH": _arctanh,
    "ARCCSCH": lambda x: _arcsinh(div(ONE, x)),
    "ARCSECH": lambda x: _arccosh(div(ONE, x)),
    "ARCCOTH": lambda x: _arctanh(div(ONE, x)),
}


@cache
def _kinds() -> dict[int, str]:
    """libSBML's node types by their short names, such as `PLUS` and `SIN`."""
    sbml = library()
    return {
        getattr(sbml, name): name[4:].removeprefix("FUNCTION_").removeprefix("RELATIONAL_")
        for name in dir(sbml)
        if name.startswith("AST_") and not name.startswith("AST_TYPECODE")
    }


def bounded(expr: Expr, place: Place | None) -> Expr:
    """The expression, unless it has grown out of hand: each level of nesting can double it."""
    if next(islice(walk(expr), _LONGEST, None), None) is not None:
        raise _too_long(place)
    return expr


def _too_long(place: Place | None) -> InputError:
    return InputError(
        "a formula is too long once its parts are written out",
        "Give its parts names, with assignment rules.",
        place,
    )


class Formulas:
    """Reads the formulas of one model, writing out each call of one of its functions."""

    def __init__(self, model: Any) -> None:
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.calling: list[str] = []
        self.work = self.allowed = 0
        self.place = Place("", 1)

    def read(self, node: Any, scope: Mapping[str, Expr], place: Place) -> Expr:
        """A number or a condition. `scope` gives the meaning of each id."""
        self.place, self.allowed = place, min(self.work + _MOST_WORK, _MOST_WORK_IN_ALL)
        if node is None:
            raise InputError("a formula is missing here", "Add its <math> element.", place)
        return bounded(self._read(node, scope), place)

    def _read(self, node: Any, scope: Mapping[str, Expr]) -> Expr:
        self.work += bool(self.calling)
        if self.work > self.allowed:
            raise _too_long(self.place)
        kind = _kinds().get(node.getType(), "UNKNOWN")
        if node.isNumber():
            return self._number(node, kind)
        if kind in _LEAVES:
            return _LEAVES[kind]
        if kind == "NAME":
            if node.getName() not in scope:
                raise self._invalid(f"`{node.getName()}` is used, but never declared")
            return scope[node.getName()]
        args = [self._read(child, scope) for child in _children(node, kind)]
        if kind == "FUNCTION":
            return self._call(node.getName(), args)
        if not node.hasCorrectNumberArguments():
            raise self._invalid(f"`{kind.lower()}` has the wrong number of arguments")
        if (found := _operation(kind, args)) is None:
            raise unsupported(f"the function `{kind.lower().replace('_o', 'O')}`", self.place)
        # A rewritten function may repeat its argument.
        return bounded(found, self.place) if kind not in ("PLUS", "TIMES", "MINUS") else found

    def _number(self, node: Any, kind: str) -> Expr:
        if kind == "RATIONAL" and node.getDenominator():
            return Num(Fraction(node.getNumerator(), node.getDenominator()))
        value = node.getValue()
        if kind == "REAL_E" and math.isfinite(value):
            # libSBML multiplies by the power of ten, which spoils the last digit.
            value = float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}")
        return finite(value, self.place)

    def _call(self, name: str, args: list[Expr]) -> Expr:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise self._invalid(f"the function `{name}` is used, but never defined")
        if name in self.calling:
            raise self._invalid(f"the function `{name}` calls itself")
        if len(args) != function.getNumArguments():
            raise self._invalid(f"`{name}` has the wrong number of arguments")
        scope = {function.getArgument(i).getName(): arg for i, arg in enumerate(args)}
        self.calling.append(name)
        body = bounded(self._read(function.getBody(), scope), self.place)
        self.calling.pop()
        return body

    def _invalid(self, cause: str) -> InputError:
        return InputError(cause, "Correct the formula in this element.", self.place)


def finite(value: float, place: Place) -> Expr:
    if not math.isfinite(value):
        raise unsupported(f"the number {value}", place)
    return number(value)


def _children(node: Any, kind: str) -> list[Any]:
    """The operands. libSBML holds a long sum or product as a chain of pairs."""
    found, pending = [], [node]
    while pending:
        item = pending.pop()
        if item is node or (kind in ("PLUS", "TIMES") and item.getType() == node.getType()):
            pending += [item.getChild(i) for i in reversed(range(item.getNumChildren()))]
        else:
            found.append(item)
    return found


def _operation(kind: str, args: list[Expr]) -> Expr | None:
    if kind == "PIECEWISE":
        return _piecewise(args)
    if kind.startswith("LOGICAL_"):
        return _logical(kind.removeprefix("LOGICAL_").lower(), list(map(as_condition, args)))
    args = list(map(as_number, args))
    match kind, args:
        case "PLUS", _:
            return add(*args)
        case "TIMES", _:
            return mul(*args)
        case "MINUS", _:
            return sub(*args) if args[1:] else neg(args[0])
        case (("MIN" | "MAX"), [first, *rest]):
            return Op(kind.lower(), tuple(args)) if rest else first
        case "FACTORIAL", [Num(value)] if value in range(171):
            return number(math.factorial(int(value)))
        case (("ROOT" | "LOG"), [x]):
            args = [_TWO if kind == "ROOT" else number(10), x]
    if kind in RELATIONS:
        return connect("and", *(Op(RELATIONS[kind], pair) for pair in pairwise(args)))
    if kind in SAME_FUNCTIONS:
        return call(SAME_FUNCTIONS[kind], *args)
    return _REWRITTEN[kind](*args) if kind in _REWRITTEN else None


def _logical(op: str, args: list[Expr]) -> Expr:
    if op == "implies":
        return connect("or", connect("not", args[0]), args[1])
    if op == "xor":
        half = div(add(*map(as_number, args)), _TWO)
        return Op("!=", (half, call("floor", half)))
    return connect(op, *args)


def _piecewise(args: list[Expr]) -> Expr:
    values = list(map(as_number, args[::2]))
    tests = list(map(as_condition, args[1::2]))
    if len(values) == len(tests):
        values.append(_UNDEFINED)
    elif schedule := _as_steps(tests, values):
        return schedule
    pieces = reversed(list(zip(tests, values, strict=False)))
    return reduce(lambda rest, piece: choose(piece[0], piece[1], rest), pieces, values[-1])


def _as_steps(tests: list[Expr], values: list[Expr]) -> Expr | None:
    """Pieces that end at rising times. As nested `if`s, a long series would be too deep."""
    ends = []
    for test in tests:
        match test:
            case Op("<", (Name("t"), Num(end))):
                ends.append(end)
            case _:
                return None
    if len(ends) < 2 or any(a >= b for a, b in pairwise(ends)):
        return None
    times = map(Num, [min(Fraction(0), ends[0] - 1), *ends])
    return Op("steps", (Name(TIME), *(x for knot in zip(times, values, strict=True) for x in knot)))
