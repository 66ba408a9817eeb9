"""Flows from equations, and equations from flows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

from hepb.model.expr import ONE, Expr, Name, Op, add, mul, names, neg, sub
from hepb.model.parts import Flow
from hepb.model.terms import PRIME, Fingerprints, Term, collect, expand

_MOST_CANDIDATES = 12


@dataclass(frozen=True)
class Piece:
    """One term of a flow."""

    source: str | None
    target: str | None
    term: Term


@dataclass(eq=False)
class _Entry:
    """A gain or a loss of one compartment that has no partner yet. Its scale is positive."""

    state: str
    term: Term


def equations_of(flows: Iterable[Flow]) -> dict[str, Expr]:
    """Each compartment's inflows less its outflows, in order of first mention."""
    terms: defaultdict[str, list[Expr]] = defaultdict(list)
    for flow in flows:
        if flow.source:
            terms[flow.source].append(neg(flow.rate))
        if flow.target:
            terms[flow.target].append(flow.rate)
    return {state: add(*parts) for state, parts in terms.items()}


def recover_flows(
    equations: Mapping[str, Expr], definitions: Mapping[str, Expr], varying: Set[str]
) -> tuple[Flow, ...]:
    """One flow for each pair of ends."""
    between: defaultdict[tuple[str | None, str | None], list[Term]] = defaultdict(list)
    for piece in pair_terms(equations, definitions, varying):
        between[piece.source, piece.target].append(piece.term)
    return tuple(
        Flow(source, target, collect(terms)) for (source, target), terms in between.items()
    )


def pair_terms(
    equations: Mapping[str, Expr], definitions: Mapping[str, Expr], varying: Set[str]
) -> list[Piece]:
    """Pair each loss with the gains that equal it. The rest enter or leave the model."""
    gains: list[_Entry] = []
    losses: list[_Entry] = []
    for state, expr in equations.items():
        for term in _opened(expr, definitions, varying):
            (gains if term.scale > 0 else losses).append(
                _Entry(state, term.scaled(abs(term.scale)))
            )
    deaths = _natural_deaths(losses, len(equations))
    losses = [loss for loss in losses if loss not in deaths]
    pieces = list(_pair_identical(gains, losses))
    gains = [entry for entry in gains if entry.term.scale]
    losses = [entry for entry in losses if entry.term.scale]
    for same_gains, same_losses in _by_compartments_used(gains, losses, equations, definitions):
        prints = Fingerprints(
            {n: definitions[n] for n in _needed(same_gains + same_losses, definitions)}
        )
        for loss, parts in _pair_sums(same_losses, same_gains, prints):
            pieces += [Piece(loss.state, part.state, term) for part, term in parts]
        for gain, parts in _pair_sums(same_gains, same_losses, prints):
            pieces += [Piece(part.state, gain.state, term) for part, term in parts]
        pieces += _pair_shares(same_gains, same_losses, equations.keys())
    pieces += [Piece(None, gain.state, gain.term) for gain in gains if gain.term.scale]
    leaving = [*losses, *deaths]
    return pieces + [Piece(loss.state, None, loss.term) for loss in leaving if loss.term.scale]


def _opened(expr: Expr, definitions: Mapping[str, Expr], varying: Set[str]) -> Iterator[Term]:
    """The terms of `expr`, looking inside definitions that hide a sum of rates or of flows."""
    pending = expand(expr, varying)[::-1]
    for _ in range(20 * len(pending) + 1000):
        if not pending:
            return
        term = pending.pop()
        for position, factor in enumerate(term.top):
            if isinstance(factor, Name) and factor.name in definitions:
                body = definitions[factor.name]
                hides_flows = len(term.top) == 1 and len(expand(body, varying)) > 1
                if hides_flows or (factor.name not in varying and _is_sum(body)):
                    top = (*term.top[:position], body, *term.top[position + 1 :])
                    opened = Term(term.scale, top, term.bottom).expr
                    pending += expand(opened, varying)[::-1]
                    break
        else:
            yield term
    yield from pending


def _is_sum(expr: Expr) -> bool:
    return isinstance(expr, Op) and expr.op == "+" and ONE not in expr.args


def _natural_deaths(losses: list[_Entry], compartments: int) -> dict[_Entry, None]:
    """Losses at one rate from every compartment. Births at that same rate are not transfers."""
    by_rate: defaultdict[object, list[_Entry]] = defaultdict(list)
    for loss in losses:
        own = (Name(loss.state), 1)
        if own in loss.term.key:
            by_rate[loss.term.scale, loss.term.key - {own}].append(loss)
    return {
        loss: None
        for group in by_rate.values()
        if len({loss.state for loss in group}) == compartments > 1
        for loss in {loss.state: loss for loss in group}.values()
    }


def _pair_identical(gains: list[_Entry], losses: list[_Entry]) -> Iterator[Piece]:
    by_key: defaultdict[object, list[_Entry]] = defaultdict(list)
    for loss in losses:
        by_key[loss.term.key].append(loss)
    for whole_only in (True, False):
        for gain in gains:
            for loss in by_key.get(gain.term.key, ()):
                shared = min(gain.term.scale, loss.term.scale)
                if shared and loss.state != gain.state:
                    if not whole_only or gain.term.scale == loss.term.scale:
                        yield Piece(loss.state, gain.state, gain.term.scaled(shared))
                        gain.term = gain.term.scaled(gain.term.scale - shared)
                        loss.term = loss.term.scaled(loss.term.scale - shared)


def _needed(entries: list[_Entry], definitions: Mapping[str, Expr]) -> list[str]:
    """The definitions that these entries use, in their own order."""
    found: set[str] = set()
    pending = [entry.term.expr for entry in entries]
    while pending:
        new = (names(pending.pop()) & definitions.keys()) - found
        found |= new
        pending += [definitions[name] for name in new]
    return [name for name in definitions if name in found] if found else []


def _by_compartments_used(
    gains: list[_Entry],
    losses: list[_Entry],
    equations: Mapping[str, Expr],
    definitions: Mapping[str, Expr],
) -> Iterator[tuple[list[_Entry], list[_Entry]]]:
    """Gains and losses that could be one flow: those that use the compartment that loses."""
    uses = {state: {state} for state in equations}
    for name, expr in definitions.items():
        uses[name] = set().union(*(uses.get(used, ()) for used in names(expr)))
    gains_using: defaultdict[str, list[_Entry]] = defaultdict(list)
    for gain in gains:
        for state in set().union(*(uses.get(name, ()) for name in names(gain.term.expr))):
            gains_using[state].append(gain)
    losses_of: defaultdict[str, list[_Entry]] = defaultdict(list)
    for loss in losses:
        losses_of[loss.state].append(loss)
    for state, own in losses_of.items():
        others = [gain for gain in gains_using[state] if gain.state != state]
        others.sort(key=lambda gain: Name(state) not in gain.term.top)
        if others:
            yield others[:_MOST_CANDIDATES], own[:_MOST_CANDIDATES]


def _pair_sums(
    wholes: list[_Entry], parts: list[_Entry], prints: Fingerprints
) -> Iterator[tuple[_Entry, list[tuple[_Entry, Term]]]]:
    """Each whole that is the sum of a few parts, as `γI` is of `pγI` and `(1 - p)γI`."""
    value = {entry: prints.of(entry.term.expr) for entry in wholes + parts}
    for whole in wholes:
        free = [part for part in parts if part.term.scale and whole.term.scale]
        groups = (group for count in (1, 2, 3, 4) for group in combinations(free, count))
        for group in groups:
            if sum(value[part] for part in group) % PRIME == value[whole]:
                yield whole, [(part, part.term) for part in group]
                for entry in (whole, *group):
                    entry.term = entry.term.scaled(Fraction(0))
                break


def _pair_shares(gains: list[_Entry], losses: list[_Entry], states: Set[str]) -> Iterator[Piece]:
    """A gain `pγI` beside a loss `γI` is a transfer, and `(1 - p)γI` leaves the model."""
    for loss in losses:
        has_rate = len(loss.term.top) + len(loss.term.bottom) > 1
        if not (loss.term.scale and has_rate):
            continue
        shares = []
        for gain in gains:
            extra = list((Counter(gain.term.top) - Counter(loss.term.top)).elements())
            if (
                gain.term.scale == loss.term.scale
                and loss.term.key < gain.term.key
                and gain.term.bottom == loss.term.bottom
                and not any(isinstance(f, Name) and f.name in states for f in extra)
            ):
                shares.append(mul(*extra))
                yield Piece(loss.state, gain.state, gain.term)
                gain.term = gain.term.scaled(Fraction(0))
        if shares:
            rest: Expr = ONE
            for share in shares:
                rest = sub(rest, share)
            loss.term = Term(loss.term.scale, (rest, *loss.term.top), loss.term.bottom)
