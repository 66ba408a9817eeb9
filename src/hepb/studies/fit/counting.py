"""What `new(...)` counts: the people who enter a compartment, or a sum of compartments."""

from collections.abc import Collection

from hepb.model.errors import InputError, listing
from hepb.model.expr import Expr, Name, add, names, operands, unsigned
from hepb.model.groups import name_in
from hepb.model.model import Model
from hepb.model.names import ascii_name
from hepb.model.terms import expand


def is_people(model: Model, name: str) -> bool:
    """Whether it is a compartment, or compartments added and subtracted: a level and no rate."""
    if name not in model.definitions or name not in model.varying:
        return name in model.states
    terms = [unsigned(term)[1] for term in operands(model.definitions[name], "+")]
    return all(
        isinstance(term, Name) and is_people(model, term.name)
        for term in terms
        if names(term) & model.varying
    ) and bool(names(*terms) & model.varying)


def _members(model: Model, spelling: str) -> set[str]:
    if (name := ascii_name(spelling)) not in model.definitions or not is_people(model, name):
        return {model.state_name(spelling)}
    terms = operands(model.definitions[name], "+")
    if not all(isinstance(term, Name) and term.name in model.varying for term in terms):
        raise InputError(
            f"`{name}` is not a sum of compartments, so no flow is known to enter or leave it",
            "Write the rate of the events in the brackets, as in new(γ I).",
        )
    return {state for term in names(*terms) for state in _members(model, term)}


def flow_rate(model: Model, source: list[str], target: list[str], any_source: bool) -> Expr:
    """The flows between two ends, of which an empty one is the outside.

    Nobody is new who moves within the target, or from another stratum of the same compartment.
    """
    origins, ends = (
        {state for name in end for state in _members(model, name)} or {""}
        for end in (source, target)
    )
    kind = {part: name for name, parts in model.strata.items() for part in parts.values()}

    def counts(left: str, entered: str) -> bool:
        if not any_source:
            return left in origins and entered in ends
        return entered in ends and left not in ends and kind.get(left, left) != kind.get(entered)

    rates = [flow.rate for flow in model.flows if counts(flow.source or "", flow.target or "")]
    if not rates:
        asked = (" -> " * (not any_source)).join(map(" + ".join, (source, target))).strip()
        flows = (model.unsplit or model).flows
        known = (f"{flow.source or ''} -> {flow.target or ''}".strip() for flow in flows)
        raise InputError(
            f"the model has no flow for new({asked})",
            f"Write the rate itself in the brackets, or one of {listing(dict.fromkeys(known))}.",
        )
    return add(*rates)


def check_strata(model: Model, formula: Expr, rates: Collection[Expr]) -> None:
    """A rate that is typed in totals knows nothing of mixing, nor of each group's own values."""
    if not model.strata:
        return
    declared = {*model.parameters, *model.definitions}
    labels = {word for key in next(iter(model.strata.values())) for word in key.split(", ")}
    fix = (
        "Name the flow, as in new(S -> I), or one stratum's value. Or define the formula in the "
        "model, where it is worked out for each stratum, and observe its name."
    )
    for name in sorted(names(formula, *rates) & declared - model.strata.keys()):
        if any(name_in(name, label) in declared for label in labels):
            raise InputError(f"`{name}` differs between strata, so this formula cannot use it", fix)
    for rate in rates:
        totals = names(rate) & model.strata.keys()
        if any(len(names(t.expr) & totals) > 1 for t in expand(rate, model.varying)):
            raise InputError(
                f"a rate in the totals {listing(sorted(totals))} is not the sum over the strata",
                fix,
            )
