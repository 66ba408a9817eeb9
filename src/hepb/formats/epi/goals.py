"""The `[control]` and `[economics]` sections."""

from hepb.formats.epi.expressions import Reader
from hepb.formats.epi.statements import Section, Statement
from hepb.formats.epi.tokens import Token, refuse_decimal_comma, span, split_at
from hepb.model.errors import InputError, unknown
from hepb.model.expr import Expr
from hepb.model.frozen import FrozenDict
from hepb.model.model import Model
from hepb.model.names import ascii_name
from hepb.model.parts import ControlProblem, Economics

_EXAMPLES = {
    "until": "until: 20",
    "controls": "controls: u1 in [0, 0.9], u2 in [0, 1]",
    "minimize": "minimize: A I + u1^2",
    "cost": "cost: 5 u1 S + 200 u2 C",
    "burden": "burden: 0.1 C",
}


def _required(section: Section, key: str) -> Statement:
    if not (line := section.settings().get(key)):
        raise InputError(
            f"[{section.kind}] has no line `{key}:`", f"Add one: {_EXAMPLES[key]}", section.place
        )
    return line


def _until(section: Section, reader: Reader) -> float:
    line = _required(section, "until")
    if (until := reader.constant(line.body)) <= reader.start_time:
        raise InputError(
            f"time {until:g} is not after the start, {reader.start_time:g}",
            "Give a later time.",
            span(line.body),
        )
    return until


def read_control(section: Section, reader: Reader, model: Model) -> ControlProblem:
    lines = section.settings()
    bounds: dict[str, tuple[float, float]] = {}
    listed = _required(section, "controls").body
    for part in split_at(listed, ",", ";"):
        name, limits = _control(part or listed, reader, model)
        if name in bounds:
            raise InputError(f"`{name}` is listed twice", "Remove one.", span(part))
        bounds[name] = limits
    spending, budget = _budget(lines["budget"], reader) if "budget" in lines else (None, None)
    return ControlProblem(
        until=_until(section, reader),
        bounds=FrozenDict(bounds),
        minimize=reader.formula(_required(section, "minimize").body),
        terminal=reader.formula(lines["terminal"].body) if "terminal" in lines else None,
        spending=spending,
        budget=budget,
        note=" ".join(section.notes()),
        places=FrozenDict((key, span(line.body)) for key, line in lines.items()),
    )


def _control(tokens: list[Token], reader: Reader, model: Model) -> tuple[str, tuple[float, float]]:
    limits = split_at(tokens[3:-1], ",", ";")
    shape = [token.text for token in tokens[1:3] + tokens[-1:]]
    if tokens[0].kind != "word" or shape != ["in", "[", "]"] or len(limits) != 2:
        refuse_decimal_comma(tokens)
        raise InputError("this is not a control", f"Write {_EXAMPLES['controls']}", span(tokens))
    if (name := ascii_name(tokens[0].text)) not in {*model.parameters, *model.definitions}:
        raise unknown("parameter", name, model.parameters, tokens[0].place)
    low, high = (reader.constant(limit, tokens[2]) for limit in limits)
    if low >= high:
        raise InputError(
            f"the bounds of `{name}` are {'reversed' if low > high else 'equal'}",
            "Put the lower bound first, and make the two differ.",
            span(tokens[2:]),
        )
    return name, (low, high)


def _budget(line: Statement, reader: Reader) -> tuple[Expr, float]:
    spending, *limit = split_at(line.body, "<=", "<")
    if len(limit) != 1:
        raise InputError(
            "a budget is spending per unit of time, `<=`, and the most that it may add up to",
            "Write budget: u1 S + 10 u2 C <= 500",
            span(line.body),
        )
    return reader.formula(spending, line.body[0]), reader.constant(limit[0], line.body[-1])


def read_economics(section: Section, reader: Reader) -> Economics:
    lines = section.settings()
    discount = reader.constant(lines["discount"].body) if "discount" in lines else 0.0
    if not 0 <= discount < 1:
        raise InputError(
            f"a discount rate of {discount:.0%} is not plausible",
            "Write it as 3% or as 0.03.",
            span(lines["discount"].body),
        )
    return Economics(
        until=_until(section, reader),
        discount=discount,
        cost=reader.formula(_required(section, "cost").body),
        burden=reader.formula(_required(section, "burden").body),
        strategies=_strategies(lines["strategies"]) if "strategies" in lines else (),
        note=" ".join(section.notes()),
        places=FrozenDict((key, span(line.body)) for key, line in lines.items()),
    )


def _strategies(line: Statement) -> tuple[str, ...]:
    """A scenario's name, such as `high-coverage`, may be several tokens."""
    parts = split_at(line.body, ",", ";")
    names = tuple("".join(token.text for token in part) for part in parts)
    if not all(names) or len(set(names)) < max(2, len(names)):
        raise InputError(
            "the strategies are two or more scenarios, each named once",
            "Write strategies: base, vaccination",
            span(line.body),
        )
    return names
