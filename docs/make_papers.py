"""Writes papers.md from `hepb verify`. Run it after changing a built-in model's claims."""

from collections import Counter
from pathlib import Path

import hepb

INTRODUCTION = """# What reproduces in the source papers

This page is written by `python docs/make_papers.py`, from `hepb verify` on each built-in model.
A result that *differs* does not follow from the printed equations and values, as the built-in file
reads them. The papers were read as text converted from PDF, so a slip may be the conversion's.
[Check a paper](check-a-paper.md) explains the verdicts.
`hepb verify NAME` also offers possible causes.
"""


def shown(value):
    return f"{value:.6g}" if isinstance(value, float) else value


def section(name, verification):
    model, claims = verification.model, verification.claims
    counts = Counter(claim.verdict for claim in claims)
    yield f"## `{name}`\n\n{model.source}.\n"
    yield "".join(f"- {note}\n" for note in model.notes)
    yield (
        f"Of {len(claims)} printed results, {counts['agrees']} agree, {counts['close']} are close "
        f"and {counts['differs']} differ.\n"
    )
    differing = [claim for claim in claims if claim.verdict == "differs"]
    places = dict.fromkeys(claim.label for claim in claims)
    if whole := [place for place in places if all(c.label != place for c in differing)]:
        yield f"Everything checked reproduces in: {'; '.join(whole)}.\n"
    if differing:
        rows = ["| Where | Scenario | Printed | Computed |", "|---|---|---|---|"]
        for claim in differing:
            text = f"`{claim.text}`"
            if claim.is_formula:
                subject = claim.text.partition(" =")[0]
                text = f"the formula for `{subject}`, which gives {shown(claim.printed)}"
            rows.append(f"| {claim.label} | {claim.scenario} | {text} | {shown(claim.computed)} |")
        yield "\n".join(rows) + "\n"


def page(verified=lambda name: hepb.verify(hepb.load(name))):
    papers = {name: verified(name) for name, model in hepb.models().items() if model.claims}
    return "\n".join([INTRODUCTION, *(part for item in papers.items() for part in section(*item))])


if __name__ == "__main__":
    Path(__file__).with_name("papers.md").write_text(page(), encoding="utf-8", newline="\n")
