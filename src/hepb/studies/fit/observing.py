"""What a column of the table observes: `in_bed=I`, `cases=new(A)`, `positive/tested=prevalence`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hepb.formats.epi.expressions import Reader, start_name
from hepb.formats.epi.tokens import Token, logical_lines
from hepb.formats.tables import Table
from hepb.model.calculus import derivative
from hepb.model.errors import InputError, listing, unknown
from hepb.model.expr import ZERO, Expr, Name, names, operands, substitute
from hepb.model.model import Model
from hepb.model.names import unused_name
from hepb.solvers.program import Array
from hepb.studies.fit.clock import Clock
from hepb.studies.fit.counting import check_strata, flow_rate, is_people
from hepb.studies.fit.likelihoods import Binomial, Family, NegativeBinomial, Normal, Poisson

Observe: TypeAlias = Mapping[str, str] | Iterable[str] | str | None
Likelihoods: TypeAlias = Mapping[str, str] | Iterable[str] | str | None

_FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Normal, Poisson, NegativeBinomial, Binomial)
}
_ALIASES = {"negbin": "negative-binomial", "normal": "least-squares"}


@dataclass(frozen=True)
class Observation:
    """`expr` is a level, or if `counted` the rate of the events. `sample` is a column or a size."""

    column: str
    sample: str | float | None
    expr: Expr
    counted: bool
    typed: str
    likelihood: str = ""


@dataclass(frozen=True, eq=False)
class Series:
    """The rows that have a value. A count covers `begins` to `ends`; for a level they are equal."""

    observation: Observation
    labels: Array
    times: Array
    begins: Array
    ends: Array
    values: Array
    sample: Array

    def where(self, keep: Array) -> "Series":
        arrays = self.labels, self.times, self.begins, self.ends, self.values, self.sample
        return Series(self.observation, *(array[keep] for array in arrays))

    @property
    def family(self) -> Family:
        if self.observation.likelihood == Binomial.name:
            return Binomial(self.values, self.sample)
        return _FAMILIES[self.observation.likelihood](self.values)


def observations(
    table: Table, time: str, model: Model, observe: Observe, likelihood: Likelihoods
) -> list[Observation]:
    found: list[Observation] = []
    for columns, formula in _pairs(observe) if observe else _namesakes(table, time, model):
        column, sample = _columns(table, columns)
        if any(other.column == column for other in found):
            raise InputError(f"`{column}` is observed twice", "Give one formula for each column.")
        found.append(Observation(column, sample, *_formula(model, formula), formula))
    return _with_likelihoods(found, table, likelihood)


def _pairs(given: Mapping[str, str] | Iterable[str] | str) -> list[tuple[str, str]]:
    if isinstance(given, Mapping):
        return [(str(key), str(value)) for key, value in given.items()]
    parts = (text.partition("=") for text in ([given] if isinstance(given, str) else given))
    return [(left.strip(), (right if sign else left).strip()) for left, sign, right in parts]


def _namesakes(table: Table, time: str, model: Model) -> list[tuple[str, str]]:
    if found := [(name, name) for name in table.names if name in model.outputs and name != time]:
        return found
    column = next((name for name in table.names[::-1] if name != time), "COLUMN")
    state = (model.infected or model.states[1:] or model.states)[0]
    raise InputError(
        "nothing says what the columns observe",
        f'Add --observe "{column}={state}" for a level, or --observe "{column}=new({state})" for '
        f"new cases in each period. The columns are {listing(table.names)}.",
    )


def _columns(table: Table, text: str) -> tuple[str, str | float | None]:
    top, slash, bottom = (part.strip() for part in text.rpartition("/"))
    if not slash or text in table.names or (not table.find(top) and table.find(text)):
        return table.name(text), None
    if re.fullmatch("[1-9][0-9]{0,11}", bottom) and not table.find(bottom):
        return table.name(top), float(bottom)
    return table.name(top), table.name(bottom)


def _formula(model: Model, text: str) -> tuple[Expr, bool]:
    """Each `new(...)` is read as a name of its own, and then replaced by its rate."""
    declared = {*model.states, *model.parameters, *model.definitions}
    tokens = [token for line in logical_lines(text, "--observe") for token in line.tokens]
    rates: dict[str, Expr] = {}
    typed: list[Expr] = []
    while (at := _next_new(tokens, declared)) is not None:
        depths = np.cumsum([(t.kind == "(") - (t.kind == ")") for t in tokens[at + 1 :]])
        close = at + 1 + int(np.argmax(depths == 0))
        name = unused_name("events", {*declared, *rates})
        rates[name] = _rate(model, tokens[at + 2 : close], tokens[at], typed)
        tokens[at : close + 1] = [Token("word", name, tokens[at].place)]
    expr = _reader(model, rates).formula(tokens)
    if rates and (
        substitute(expr, dict.fromkeys(rates, ZERO)) != ZERO
        or any(names(derivative(expr, name)) & rates.keys() for name in rates)
    ):
        raise InputError(
            f"`{text}` is not a count of events",
            "new(...) may be multiplied, divided or added to another, as in 0.3 new(I).",
        )
    check_strata(model, expr, typed)
    return substitute(expr, rates), bool(rates)


def _next_new(tokens: list[Token], declared: set[str]) -> int | None:
    texts = [token.text for token in tokens]
    places = (i for i in range(len(texts)) if texts[i : i + 2] == ["new", "("])
    return None if "new" in declared else next(places, None)


def _reader(model: Model, more: Iterable[str] = ()) -> Reader:
    declared = (*model.states, *model.parameters, *model.definitions, *more)
    reader = Reader(declared, model.states, model.start_time)
    reader.starts = {start_name(s): model.start.get(s, ZERO) for s in model.states}
    return reader


def _rate(model: Model, tokens: list[Token], beside: Token, typed: list[Expr]) -> Expr:
    """`A` is every flow into A, `S -> A` one flow, and anything else a rate, added to `typed`."""
    kinds = [token.kind for token in tokens]
    if kinds in (["word", "->", "word"], ["word", "->"], ["->", "word"]):
        source, target = ([t.text] * (t.kind == "word") for t in (tokens[0], tokens[-1]))
        return flow_rate(model, source, target, any_source=False)
    expr = _reader(model).formula(tokens, beside)
    if all(isinstance(term, Name) and is_people(model, term.name) for term in operands(expr, "+")):
        return flow_rate(model, [], sorted(names(expr)), any_source=True)
    typed.append(expr)
    return expr


def _with_likelihoods(
    found: list[Observation], table: Table, given: Likelihoods
) -> list[Observation]:
    chosen = {o.column: "least-squares" if o.sample is None else "binomial" for o in found}
    for left, right in sorted(_pairs(given or ()), key=lambda pair: pair[0] != pair[1]):
        word = re.sub("[ _]", "-", right.lower())
        if (word := _ALIASES.get(word, word)) not in _FAMILIES:
            raise unknown("likelihood", right, _FAMILIES)
        if left == right:
            alike = [o.column for o in found if (o.sample is None) != (word == "binomial")]
            chosen |= dict.fromkeys(alike or chosen, word)
        elif (column := _columns(table, left)[0]) in chosen:
            chosen[column] = word
        else:
            raise unknown("observed column", left, chosen)
    for o in found:
        if o.sample is None and chosen[o.column] == "binomial":
            raise InputError(
                f"the binomial likelihood needs the size of the sample behind `{o.column}`",
                f'Write --observe "{o.column}/tested=...", with its column or its number.',
            )
        if o.sample is not None and chosen[o.column] not in ("binomial", "least-squares"):
            raise InputError(
                f"`{o.column}` is positives out of a sample, so it cannot be {chosen[o.column]}",
                "Leave out its likelihood, which is then binomial.",
            )
    return [replace(o, likelihood=chosen[o.column]) for o in found]


def series_of(
    table: Table, time: str, clock: Clock, observation: Observation, model: Model
) -> Series:
    values, sample = _values(table, observation)
    begins = ends = clock.times
    if observation.counted and clock.begins is not None and clock.ends is not None:
        begins, ends = clock.begins, clock.ends
    present = ~np.isnan(values[clock.rows])
    if not present.any():
        raise InputError(
            f"{table.file}: `{observation.column}` has no values",
            "Pick other rows or another column.",
        )
    start = model.start_time
    early = (begins < start - 1e-9 * max(1, abs(start))) | (observation.counted & (ends <= start))
    if (early := early & present).any():
        what = "counts events from" if observation.counted else "is"
        raise table.error(
            int(clock.rows[early.argmax()]),
            time,
            f"{what} before the model's start, t = {start:g}",
            "Leave the row out with --where, or give the time at which the model starts with "
            "--origin."
            + " If each time marks the start of its period, add --stamp start."
            * observation.counted,
        )
    begins, ends = np.maximum(begins, start), np.maximum(ends, start)
    arrays = (
        np.array(clock.labels),
        clock.times,
        begins,
        ends,
        values[clock.rows],
        sample[clock.rows],
    )
    return Series(observation, *arrays).where(present)


def _values(table: Table, observation: Observation) -> tuple[Array, Array]:
    """The column, as shares if it has a sample, and the size of each sample."""
    column, size = observation.column, observation.sample
    values = table.numbers(column)

    def refuse(bad: Array, name: str, cause: str, fix: str) -> None:
        if bad.any():
            raise table.error(int(bad.argmax()), name, cause, fix)

    whole = observation.likelihood != "least-squares" or size is not None
    if whole or observation.counted:
        refuse(
            values < 0,
            column,
            "is a negative count",
            "Correct it, or leave it empty if it is missing.",
        )
    if whole:
        fix = "Use --decimal comma if the point marks thousands, or least squares for a rate."
        refuse(abs(values - np.round(values)) > 1e-6, column, "is not a whole count", fix)
    if size is None:
        return values, np.ones(len(values))
    sample = table.numbers(size) if isinstance(size, str) else np.full(len(values), size)
    if isinstance(size, str):
        bad = ~np.isnan(values) & ~((sample >= 0) & (sample % 1 == 0))
        refuse(bad, size, "is not the size of a sample", "Give the whole number of people tested.")
    refuse(values > sample, column, "is more than the sample", "Check both columns.")
    return values / np.where(sample > 0, sample, np.nan), sample
