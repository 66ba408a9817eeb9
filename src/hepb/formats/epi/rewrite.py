"""Changing values in a model's own text. Comments, order and spelling stay as they are."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hepb.formats.epi.build import parse
from hepb.formats.epi.statements import Section, Statement, read_sections
from hepb.formats.epi.tokens import Token, split_at
from hepb.formats.epi.writer import fresh_text
from hepb.model.errors import HepbError
from hepb.model.evaluate import evaluate
from hepb.model.expr import TIME
from hepb.model.model import BASE, Model
from hepb.model.parts import Range

_PASSES = 4
_AFTER_BREAK = re.compile("(?<=[\n\v\x85\u2028\u2029])|(?<=\r)(?!\n)")


def _edited(model: Model, values: Mapping[str, str]) -> str:
    """The text with new right-hand sides for values or starts (`S(0)`), in the model's scenario.

    A `~` range stays unless the new side has one. What the scenario lacks is added to it.
    """
    sections = read_sections(model.text, model.file)
    own = next(s for s in sections if (s.kind, s.name) == ("scenario", model.scenario_name))
    present = {_key(statement): statement for statement in own.of_kind("value", "start")}
    lines = _AFTER_BREAK.split(model.text)
    changes = [(present[name].body, side) for name, side in values.items() if name in present]
    for body, side in sorted(changes, key=lambda change: change[0][0].place[1:3], reverse=True):
        _replace(lines, body if "~" in side else split_at(body, "~")[0], side)
    at = f"({model.start_time:.15g})"
    added = [f"{n.replace('(0)', at)} = {side}" for n, side in values.items() if n not in present]
    if added:
        last, ending = _last_line(own), _ending(model.text)
        lines[last - 1] = lines[last - 1].rstrip("\r\n") + ending
        lines[last:last] = [line + ending for line in added]
    return "".join(lines)


def _reread(model: Model, text: str) -> Model:
    """Other text for the same file, scenario and infected compartments."""
    read = parse(text, model.file, folder=Path(model.file).parent).scenario(model.scenario_name)
    return read if read.infected == model.infected else read.with_infected(model.infected)


def rewritten(
    model: Model,
    values: Mapping[str, float],
    *,
    ranges: Mapping[str, Range] | None = None,
    remark: str = "",
    like: Model | None = None,
) -> Model:
    """The model with `values`, and those set on it earlier, written into its text.

    `remark` becomes a comment at the top. The result has the rates and starts of `like`, by
    default `model.with_values(values)`; if edits cannot achieve that, the text is written afresh.
    """
    like = like or model.with_values(values)
    sides = {name: _digits(value) for name, value in {**model.overrides, **values}.items()}
    sides |= {name: f"{sides[name]} ~ {given}" for name, given in (ranges or {}).items()}
    heading = "".join(
        f"# {' '.join(line.split())}{_ending(model.text)}" for line in remark.splitlines()
    )
    with suppress(HepbError):
        wanted = _numbers(like)
        for _ in range(_PASSES):
            result = _reread(model, heading + _edited(model, sides))
            # What the edits moved, but `like` holds still, is written in as well.
            moved = [
                n for n, value in _numbers(result).items() if _differ(value, wanted.get(n, value))
            ]
            if not moved and not any(map(_differ, _first_rates(result), _first_rates(like))):
                return result
            sides |= {name: _digits(wanted[name]) for name in moved}
    heading += "# The original lines could not hold these values, so the model is written out.\n"
    return _reread(replace(like, scenario_name=BASE), heading + fresh_text(like))


def _key(statement: Statement) -> str:
    return statement.name + "(0)" * (statement.kind == "start")


def _ending(text: str) -> str:
    return "\r\n" if "\r\n" in text else "\n"


def _digits(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _last_line(section: Section) -> int:
    statements = section.of_kind("value", "start") or section.of_kind("equation", "flow")
    return max((s.body[-1].place.line for s in statements), default=section.place.line)


def _replace(lines: list[str], tokens: list[Token], side: str) -> None:
    """From the end backwards, so that the places of earlier tokens stay true."""
    numbers = sorted({token.place.line for token in tokens}, reverse=True)
    for at in numbers:
        places = [token.place for token in tokens if token.place.line == at]
        line, begin = lines[at - 1], places[0].column - 1
        end = places[-1].column - 1 + places[-1].length
        # On the last line, the new value still comes before any range.
        new, rest = side * (at == numbers[0]), line[end:]
        if gap := re.match(r"([^#]*?)( {2,})#", rest):
            spaces = max(2, len(gap[2]) + end - begin - len(new))
            rest = gap[1] + " " * spaces + rest[gap.end() - 1 :]
        lines[at - 1] = line[:begin] + new + rest


def _numbers(model: Model) -> dict[str, float]:
    if any(parameter.expr is None for parameter in model.parameters.values()):
        return {}
    starts = model.start_values() if model.start else {}
    named = {**model.constants, **{f"{state}(0)": value for state, value in starts.items()}}
    return {name: float(value) for name, value in named.items()}


def _first_rates(model: Model) -> list[float]:
    """The rates at an arbitrary state, which tell two models apart."""
    lifted = model.without_cumulatives()
    if not _numbers(lifted):
        return []
    known = {**lifted.constants, TIME: lifted.start_time}
    known |= {state: 0.3 + 0.01 * i for i, state in enumerate(lifted.states)}
    try:
        for name, expr in lifted.definitions.items():
            known[name] = evaluate(expr, known)
        return [float(evaluate(lifted.equations[state], known)) for state in model.states]
    except HepbError:
        return []


def _differ(first: float, second: float) -> bool:
    return not math.isclose(first, second, rel_tol=1e-12)
