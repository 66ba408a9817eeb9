"""Judging each printed result against the printed equations."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from hepb.analysis.causes import Cause, formula_causes, value_causes
from hepb.analysis.facts import Facts, Undefined, printed_value
from hepb.model.evaluate import evaluate
from hepb.model.expr import Expr, names
from hepb.model.model import BASE, Model
from hepb.model.parts import Claim
from hepb.model.progress import Progress
from hepb.model.result import Result

Verdict = Literal["agrees", "close", "differs"]
Sample = tuple[float, Mapping[str, float]]

_POINTS = 6
_MOST_SEARCHES = 30


@dataclass(frozen=True)
class Judgement:
    """`computed` is a number, a word for stability, or None if the quantity does not exist.

    For a formula, `computed` and `printed` are at the model's own values.
    """

    scenario: str
    text: str
    verdict: Verdict
    computed: float | str | None
    printed: float | None = None
    remark: str = ""
    causes: tuple[Cause, ...] = ()
    label: str = ""
    is_formula: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Verification(Result):
    _view: ClassVar[str] = "verification"

    model: Model
    claims: tuple[Judgement, ...]
    warnings: tuple[str, ...]

    @property
    def differs(self) -> bool:
        return any(claim.verdict == "differs" for claim in self.claims)


def verify(
    model: Model, *, scenario: str | None = None, progress: Progress | None = None
) -> Verification:
    """Judge the claims of every scenario, or of the one named or already chosen."""
    chosen = scenario or (model.scenario_name if model.scenario_name != BASE else None)
    models = [model.scenario(name) for name in ([chosen] if chosen else model.scenarios)]
    total = sum(len(own.claims) for own in models)
    judged: list[Judgement] = []
    for own in models:
        own.constants  # noqa: B018  (A missing value is bad input, not a claim that differs.)
        facts = Facts(own, [c.time for c in own.claims if c.time is not None])
        for claim in own.claims:
            search = sum(j.verdict == "differs" for j in judged) < _MOST_SEARCHES
            judged.append(_Judge(facts, claim, search).judgement())
            if progress:
                progress(len(judged), total)
    warnings = [*model.warnings]
    if not judged:
        where = (
            f" in scenario {models[0].scenario_name}" if len(model.scenarios) > len(models) else ""
        )
        warnings.append(f"There is nothing to check{where}. Add lines such as `claim R0 = 1.44`.")
    if any(claim.time is not None for own in models for claim in own.claims):
        warnings += model.start_warnings()
    return Verification(model, tuple(judged), tuple(warnings))


class _Judge:
    def __init__(self, facts: Facts, claim: Claim, search: bool) -> None:
        self.base, self.claim, self.search = facts, claim, search

    def _say(
        self,
        verdict: Verdict,
        computed: float | str | None,
        printed: float | None = None,
        remark: str = "",
        causes: list[Cause] | None = None,
    ) -> Judgement:
        claim = self.claim
        formula = (
            claim.relation == "=" and claim.expected is not None and bool(names(claim.expected))
        )
        scenario = self.base.model.scenario_name
        return Judgement(
            scenario,
            claim.text,
            verdict,
            computed,
            printed,
            remark,
            tuple(causes or ()),
            claim.label,
            formula,
        )

    def judgement(self) -> Judgement:
        claim = self.claim
        try:
            facts = self.base.changed(claim.settings)
            if claim.expected is None:
                return self._stability(facts)
            if claim.relation in ("stable", "unstable"):
                return self._conditional_stability(facts, claim.expected)
            if claim.relation != "=":
                return self._inequality(facts, claim.expected)
            if names(claim.expected):
                return self._identity(facts, claim.expected)
            return self._number(facts, printed_value(claim.expected, {}))
        except Undefined as reason:
            return self._say(
                "differs", None, remark=f"It cannot be computed: {str(reason).rstrip('.')}."
            )

    def _verdict(self, computed: float, printed: float) -> Verdict:
        digit, gap = float(self.claim.last_digit or 0), abs(computed - printed)
        noise = 1e-11 * abs(computed)
        if gap <= (digit / 2 if self.claim.tolerance is None else self.claim.tolerance) + noise:
            return "agrees"
        return "close" if gap <= max(digit, 1e-3 * abs(computed)) + noise else "differs"

    def _number(self, facts: Facts, printed: float) -> Judgement:
        computed = min((v for v, _ in facts.readings(self.claim)), key=lambda v: abs(v - printed))
        verdict, causes = self._verdict(computed, printed), None
        if verdict == "differs" and self.search:
            causes = value_causes(
                facts, self.claim, printed, lambda v: self._verdict(v, printed) == "agrees"
            )
        return self._say(verdict, computed, printed, causes=causes)

    def _inequality(self, facts: Facts, bound: Expr) -> Judgement:
        sign = 1 if self.claim.relation == ">" else -1
        pairs = [(v, printed_value(bound, known)) for v, known in facts.readings(self.claim)]
        computed, printed = max(pairs, key=lambda pair: sign * (pair[0] - pair[1]))
        return self._say("agrees" if sign * (computed - printed) > 0 else "differs", computed)

    def _stability(self, facts: Facts) -> Judgement:
        found = facts.stabilities(self.claim.subject)
        if (self.claim.relation == "stable") in found:
            return self._say("agrees", self.claim.relation)
        return self._say(
            "differs", {True: "stable", False: "unstable", None: "undecided"}[found[-1]]
        )

    def _conditional_stability(self, facts: Facts, condition: Expr) -> Judgement:
        """Tried at several values of R0. That is evidence for the claim, and no proof."""
        tried = 0
        for other in [facts, *_across_threshold(facts)]:
            if evaluate(condition, {"R0": (r0 := other.invasion.value)}):
                tried += 1
                try:
                    found = self._stability(other)
                except Undefined:
                    return self._say(
                        "differs", "absent", remark=f"At R0 = {r0:.4g} there is no such state."
                    )
                if found.verdict == "differs":
                    return self._say(
                        "differs",
                        found.computed,
                        remark=f"At R0 = {r0:.4g} it is {found.computed}.",
                    )
        if not tried:
            raise Undefined("no values were found at which the condition holds")
        return self._say(
            "agrees", self.claim.relation, remark=f"Holds at the {tried} values of R0 tried."
        )

    def _sample(self, facts: Facts, formula: Expr) -> Sample:
        """Of several endemic states, the one that the formula comes nearest to."""
        readings = facts.readings(self.claim)
        return min(
            readings,
            key=lambda r: np.nan_to_num(abs(printed_value(formula, r[1]) - r[0]), nan=math.inf),
        )

    def _identity(self, facts: Facts, formula: Expr) -> Judgement:
        here: Sample | None = None
        with suppress(Undefined):
            here = self._sample(facts, formula)
        centres = [facts] if here else [*_across_threshold(facts)][-1:]
        used = facts.model.needed_by(formula)
        samples = [here] if here else []
        for values in _nearby(centres[0].model, used, self.claim.settings) if centres else ():
            with suppress(Undefined):
                samples.append(self._sample(facts.changed(values), formula))
            if len(samples) > _POINTS:
                break
        if len(samples) < 3:
            raise Undefined("the quantity exists at too few values to test the formula")
        gaps = [abs(printed_value(formula, known) - value) for value, known in samples]
        allowed = [(self.claim.tolerance or 0) + 1e-8 * abs(value) + 1e-14 for value, _ in samples]
        holds = [gap <= limit for gap, limit in zip(gaps, allowed, strict=True)]
        computed = here[0] if here else None
        printed = printed_value(formula, here[1]) if here else None
        if all(holds):
            return self._say(
                "agrees", computed, printed, f"An identity at {len(samples)} sets of values."
            )
        remark = (
            "It holds at these values, but not at others."
            if here and holds[0]
            else "It is not an identity."
        )
        causes = formula_causes(
            formula, samples, [n for n in facts.model.parameters if samples[-1][1][n]]
        )
        return self._say("differs", computed, printed, remark, causes)


def _nearby(
    model: Model, used: set[str], settings: Mapping[str, float]
) -> Iterator[dict[str, float]]:
    """Seeded random values of every parameter.

    A zero that a scenario sets and the formula leaves out stays zero: the formula is for that case.
    """
    free = [
        name
        for name, p in model.parameters.items()
        if name in used or not (name in settings or (p.fixed and model.values[name] == 0))
    ]
    draws = np.random.default_rng(0).uniform(-1, 1, (60, len(model.parameters)))
    for attempt, row in enumerate(draws.tolist()):
        spread = 0.2 if attempt < 20 else 0.01
        shifts = dict(zip(model.parameters, row, strict=True))
        small = min((abs(v) for v in model.values.values() if v), default=0.1) / 10
        yield {
            n: float(f"{(model.values[n] or small) * (1 + spread * shifts[n]):.6g}") for n in free
        }


def _across_threshold(facts: Facts) -> Iterator[Facts]:
    """The model with R0 moved to either side of 1, by a parameter that R0 is proportional to."""
    indices = facts.indices
    if rising := [name for name, index in indices.items() if index > 0]:
        name = min(rising, key=lambda n: abs(indices[n] - 1))
        for target in (0.5, 0.9, 1.1, 2):
            factor = min(1e6, target / facts.invasion.value) ** (1 / max(0.2, indices[name]))
            with suppress(Undefined):
                other = facts.changed({name: float(f"{facts.model.values[name] * factor:.4g}")})
                if other.invasion.value:
                    yield other
