"""The verdicts on a model's claims."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hepb.analysis.claims import Judgement, Verification
from hepb.model.errors import listing
from hepb.report.blocks import (
    Answer,
    Block,
    Bullets,
    Cell,
    Document,
    Heading,
    Paragraph,
    Sheet,
    Table,
    digits,
)
from hepb.report.views.model import heading_of, model_section, report_on

_RULES = (
    "A number agrees if it is right to its printed digits, or within its stated margin. It is "
    "close if within 0.1% or one unit of its last digit. A formula agrees if it is an identity at "
    "random values of every parameter."
)


def _answer(result: Verification) -> Answer:
    counts = Counter[str](claim.verdict for claim in result.claims)
    if not result.claims:
        return Answer("No claims", [])
    verbs = {"agrees": "agree", "is close": "are close", "differs": "differ"}
    parts = [(counts[one.split()[-1]], one, many) for one, many in verbs.items()]
    tally = f"Of {len(result.claims)}: "
    tally += ", ".join(f"{n} {one if n == 1 else many}" for n, one, many in parts) + "."
    if not result.differs:
        return Answer("No claim differs", [tally])
    differ = "1 claim differs" if counts["differs"] == 1 else f"{counts['differs']} claims differ"
    values = (
        "the values as you have changed them" if result.model.overrides else "the file's values"
    )
    return Answer(differ, [tally, f"What differs does not follow from the equations and {values}."])


def computed_text(claim: Judgement) -> str:
    return digits(claim.computed, 9) if isinstance(claim.computed, float) else claim.computed or "-"


def explanation(claim: Judgement) -> str:
    """Why a claim has its verdict, and what might lie behind it."""
    parts = [claim.remark]
    if claim.is_formula and claim.printed is not None and claim.verdict == "differs":
        parts.append(f"It gives {digits(claim.printed)} here.")
    if claim.causes:
        options = listing(cause.text for cause in claim.causes).replace(" and ", " or ")
        parts.append(f"Possible cause: it would agree with {options}.")
    return " ".join(filter(None, parts))


def _place(claim: Judgement, result: Verification) -> str:
    scenario = f"scenario {claim.scenario}" * (len({c.scenario for c in result.claims}) > 1)
    return ", ".join(filter(None, [claim.label, scenario]))


def _differences(result: Verification) -> Bullets:
    return Bullets(
        [
            f"{place + ': ' if (place := _place(c, result)) else ''}`{c.text}`"
            + (f". Computed: {computed_text(c)}. " if c.computed is not None else ". ")
            + explanation(c)
            for c in result.claims
            if c.verdict == "differs"
        ]
    )


def _table(claims: Sequence[Judgement], caption: str, width: int) -> Table:
    rows: list[list[Cell]] = [
        [
            c.verdict,
            c.text if len(c.text) <= width else c.text[: width - 3] + "...",
            computed_text(c),
            c.label,
        ]
        for c in claims
    ]
    return Table(["Verdict", "Claim", "Computed", "Where"], rows, caption)


def _tables(result: Verification, width: int) -> list[Block]:
    return [
        _table([c for c in result.claims if c.scenario == name], f"Scenario {name}", width)
        for name in dict.fromkeys(claim.scenario for claim in result.claims)
    ]


def summary(result: Verification) -> list[Block]:
    blocks: list[Block] = [heading_of(result.model), _answer(result), _differences(result)]
    if len(result.claims) > 40:
        return [*blocks, Paragraph("Save the result with -o claims.html to see every claim.")]
    return [*blocks, *_tables(result, 48)]


def document(result: Verification) -> Document:
    blocks: list[Block] = [_answer(result), Paragraph(_RULES)]
    if result.differs:
        caution = Paragraph(
            "A cause given here is only a possibility: other changes may give the same number."
        )
        blocks += [Heading("What differs"), _differences(result), caution]
    blocks += [Heading("Every claim"), *_tables(result, 70), *model_section(result.model)]
    return report_on(result.model, "Check of the printed results", blocks, result.warnings)


def sheets(result: Verification) -> Mapping[str, Sheet]:
    keys = ("scenario", "text", "verdict", "computed", "printed", "label")
    columns = {key: [getattr(claim, key) for claim in result.claims] for key in keys}
    return {"claims": {**columns, "remark": [explanation(claim) for claim in result.claims]}}


def data(result: Verification) -> dict[str, Any]:
    return {
        "claims": [
            {
                "scenario": c.scenario,
                "text": c.text,
                "verdict": c.verdict,
                "computed": c.computed,
                "printed": c.printed,
                "label": c.label,
                "remark": c.remark,
                "causes": [
                    {"text": x.text, "parameter": x.parameter, "value": x.value} for x in c.causes
                ],
            }
            for c in result.claims
        ]
    }
