"""An analysis: the answer, then the results section of a paper."""

from collections.abc import Iterator, Mapping
from typing import Any

from hepb.analysis.results import Analysis, Equilibrium, ReproductionNumber
from hepb.model.errors import listing
from hepb.model.expr import Name, names, size
from hepb.model.printing import to_text
from hepb.report.blocks import (
    R0,
    Block,
    Bullets,
    Cell,
    Document,
    Equations,
    Figure,
    Heading,
    Math,
    Paragraph,
    Sheet,
    Table,
    Text,
    beside_one,
    formula,
    symbol,
)
from hepb.report.figures.bars import MOST_BARS, signed_bars
from hepb.report.views import threshold
from hepb.report.views.derivation import Derivations
from hepb.report.views.model import MOST_ROWS, equation_blocks, heading_of, model_section, report_on
from hepb.report.views.simulation import run_figures
from hepb.report.views.verdict import answer, stability_word

_MOST_EQUILIBRIA = 8


def _titles(result: Analysis) -> list[str]:
    kinds = [e.kind for e in result.equilibria]
    return [
        f"{k} {kinds[: i + 1].count(k)}" if kinds.count(k) > 1 else k for i, k in enumerate(kinds)
    ]


def _equilibria(result: Analysis) -> Iterator[Block]:
    how = (
        "the list is proved complete"
        if result.equilibria_complete
        else "found numerically, so there may be others"
    )
    if result.family:
        how = f"one of a family of disease-free states; otherwise {how}"
    if not result.equilibria:
        if result.analysed:
            yield Paragraph(
                "There is no non-negative equilibrium."
                if result.equilibria_complete
                else "A numerical search found no isolated equilibrium."
            )
        return
    caption = f"Equilibria{', as shares of the population' * result.proportions} ({how})"
    states = list(result.equilibria[0].state)
    if result.equilibria[0].totals:
        yield Paragraph(caption)
        yield from _by_stratum(result)
        return
    if len(states) <= 8:
        rows: list[list[Cell]] = [
            [title, stability_word(e.stable), *e.state.values()]
            for title, e in zip(_titles(result), result.equilibria, strict=True)
        ]
        yield Table(["State", "Stability", *map(symbol, states)], rows, caption)
        return
    headers = [
        f"{t} ({stability_word(e.stable)})"
        for t, e in zip(_titles(result), result.equilibria, strict=True)
    ]
    body: list[list[Cell]] = [
        [symbol(s), *(e.state[s] for e in result.equilibria)] for s in states[:MOST_ROWS]
    ]
    more = f"; the first {MOST_ROWS} of {len(states)} compartments" * (len(states) > MOST_ROWS)
    yield Table(["", *headers], body, caption + more)


def _by_stratum(result: Analysis) -> Iterator[Block]:
    strata = result.model.strata
    for title, e in list(zip(_titles(result), result.equilibria, strict=True))[:_MOST_EQUILIBRIA]:
        labels = list(strata[next(iter(e.totals))])
        rows: list[list[Cell]] = [["total", *e.totals.values()]]
        rows += [
            [label, *(e.state[strata[s][label]] for s in e.totals)] for label in labels[:MOST_ROWS]
        ]
        more = f", the first {MOST_ROWS} of {len(labels)} strata" * (len(labels) > MOST_ROWS)
        yield Table(
            ["Stratum", *map(symbol, e.totals)],
            rows,
            f"{title.capitalize()}: {stability_word(e.stable)}{more}",
        )


def _sensitivity(result: Analysis) -> Iterator[Block]:
    indices, model = result.sensitivity, result.model
    shown = sorted(
        (n for n in indices if indices[n] or n in result.thresholds), key=lambda n: -abs(indices[n])
    )
    if not shown:
        return
    headers: list[Text] = ["Parameter", "Value", "Index", [R0, " = 1 at"], "Meaning"]
    rows: list[list[Cell]] = [
        [
            symbol(n),
            model.values[n],
            indices[n],
            threshold.brief(result.thresholds[n]) if n in result.thresholds else "",
            model.descriptions.get(n, ""),
        ]
        for n in shown[:MOST_BARS]
    ]
    caption: Text = [
        "Sensitivity: the % change in ",
        R0,
        " for a 1% rise in each parameter (exact derivatives)",
    ]
    yield Table(headers, rows, caption)
    if idle := [to_text(Name(n), pretty=True) for n in indices if n not in shown]:
        yield Paragraph(f"The index is 0 for {listing(idle)}.")


def summary(result: Analysis) -> list[Block]:
    blocks: list[Block] = [heading_of(result.model), answer(result)]
    r0 = result.r0
    if r0.value is not None:
        terms = listing(
            (f"{to_text(e, pretty=True)[:60]} into {s}" for s, e in r0.new_infections.items()), 4
        )
        if result.model.strata:
            terms = f"into {listing(r0.new_infections, 4)}"
        blocks.append(
            Paragraph([R0, f" by the next-generation matrix, with new infections {terms}:"])
        )
        blocks += Derivations(result).r0_line(r0)
        if second := result.r0_with_births:
            blocks.append(
                Paragraph(
                    [
                        "If births or other inflows from the infected count as new infections, ",
                        R0,
                        f" = {beside_one(second.value or 0)}.",
                    ]
                )
            )
    return [*blocks, *_equilibria(result), *_sensitivity(result), Bullets(result.notes)]


def _equilibrium(steps: Derivations, equilibrium: Equilibrium) -> Iterator[Block]:
    mark = "*" if equilibrium.kind == "endemic" else "°"
    if equilibrium.forms:
        yield from steps.forms(equilibrium.forms, mark, equilibrium.state)
    else:
        yield Paragraph("No closed form was found. The table of equilibria gives its values.")


def _results(result: Analysis, steps: Derivations) -> Iterator[Block]:
    titled = list(zip(_titles(result), result.equilibria, strict=True))[:_MOST_EQUILIBRIA]
    if result.proportions and result.analysed:
        yield Heading("The model in proportions")
        yield Paragraph(
            "From here on, compartments are shares of the population. They add to 1 and obey"
        )
        yield from equation_blocks(result.analysed)
    for title, equilibrium in titled:
        if equilibrium.kind == "disease-free":
            yield Heading(f"The {title} state" if title[-1].isalpha() else title.capitalize())
            yield Paragraph(f"With {listing(result.infected)} at zero, the rates vanish at")
            yield from _equilibrium(steps, equilibrium)
    if result.r0.value is not None:
        yield Heading("The basic reproduction number")
        yield from steps.next_generation()
    if result.analysed:
        yield Heading("Equilibria and their stability")
        yield from _equilibria(result)
    if result.endemic_forms:
        yield Paragraph(
            ["There is no endemic state at these values. Once ", R0, " exceeds 1, there is one at"]
        )
        yield from steps.forms(result.endemic_forms, "*", None)
    for title, equilibrium in titled:
        yield Heading(f"{title.capitalize()}: {stability_word(equilibrium.stable)}", 2)
        if equilibrium.kind == "endemic":
            yield from _equilibrium(steps, equilibrium)
        yield from steps.stability(equilibrium)
    if moving := {name: index for name, index in result.sensitivity.items() if index}:
        yield from _sensitivity_section(result, steps, moving)


def _index(name: str) -> Math:
    return Math(rf"\Upsilon_{{{symbol(name).latex}}}", f"index of {name}")


def _sensitivity_section(
    result: Analysis, steps: Derivations, moving: Mapping[str, float]
) -> Iterator[Block]:
    yield Heading("Sensitivity and thresholds")
    definition = Math(
        rf"\Upsilon_p = (p/{R0.latex})\,\partial {R0.latex}/\partial p", "(p/R0) dR0/dp"
    )
    yield Paragraph(["The normalised index of a parameter is ", definition, "."])
    caption: Text = [
        "Sensitivity indices. Raising a parameter whose bar points left lowers ",
        R0,
        ".",
    ]
    yield Figure(
        "sensitivity",
        caption,
        lambda: signed_bars(result.model, moving, r"index of $\mathcal{R}_0$"),
    )
    yield from _sensitivity(result)
    if written := {name: expr for name, expr in result.index_formulas.items() if names(expr)}:
        yield Paragraph("The indices that have short formulas are")
        yield Equations([(_index(name), steps.show(expr)) for name, expr in written.items()])
        yield from steps.where(*written.values())
    crossings = [
        (n, c)
        for n, t in result.thresholds.items()
        for c in t.crossings
        if c.expr and size(c.expr) <= 40
    ]
    if crossings:
        yield Paragraph([R0, " = 1 at each of"])
        yield Equations([threshold.equation(name, crossing) for name, crossing in crossings])
        yield from steps.where(*(crossing.expr for _, crossing in crossings if crossing.expr))


def document(result: Analysis) -> Document:
    model = result.model
    blocks = [answer(result), *model_section(model, result.infected), Heading("Checks")]
    if len(names(result.balance)) <= 20:
        left = Math(r"\frac{d}{dt}\,\mathrm{total}", "d total/dt")
        blocks += [
            Paragraph("The total population changes at the rate"),
            Equations([(left, formula(result.balance))]),
        ]
    texts = [check.text for check in result.checks if check.name != "balance"]
    blocks += [Bullets([*texts, *result.notes]), *_results(result, Derivations(result))]
    blocks.append(Heading("Trajectories"))
    warnings = [
        text for text in result.warnings if not result.r0.reason or result.r0.reason not in text
    ]
    if isinstance(run := result.trajectory, str):
        blocks.append(Paragraph(f"There is no figure, as {run}."))
    else:
        start = (
            "the start given"
            if model.start
            else "the first equilibrium with 0.1% infected, as no start is given"
        )
        blocks += [
            Paragraph(f"From {start}, solved by {run.method}."),
            Bullets(run.warnings, warning=True),
            *run_figures(run),
        ]
    return report_on(model, "Analysis", blocks, warnings, main_figure="trajectories")


def sheets(result: Analysis) -> Mapping[str, Sheet]:
    rows: list[tuple[str, str, float | None]] = [("R0", "", result.r0.value)]
    for title, equilibrium in zip(_titles(result), result.equilibria, strict=True):
        rows += [(title, name, value) for name, value in equilibrium.state.items()]
        rows.append(
            (f"{title} stable", "", None if equilibrium.stable is None else int(equilibrium.stable))
        )
    rows += [("index", name, value) for name, value in result.sensitivity.items()]
    rows += [("threshold", name, v) for name, t in result.thresholds.items() for v in t.thresholds]
    states = result.equilibria[0].state if result.equilibria else {}
    return {
        "results": dict(zip(("quantity", "name", "value"), zip(*rows, strict=True), strict=True)),
        "equilibria": {
            "equilibrium": _titles(result),
            "stability": [stability_word(e.stable) for e in result.equilibria],
            **{s: [e.state[s] for e in result.equilibria] for s in states},
        },
        "sensitivity": {
            "parameter": list(result.sensitivity),
            "index": list(result.sensitivity.values()),
        },
    }


def _r0_data(r0: ReproductionNumber) -> dict[str, Any]:
    return {
        "value": r0.value,
        "formula": r0.formula,
        "latex": r0.latex,
        "reason": r0.reason,
        "new_infections": {state: to_text(expr) for state, expr in r0.new_infections.items()},
        "routes": r0.routes,
    }


def data(result: Analysis) -> dict[str, Any]:
    return {
        "r0": _r0_data(result.r0),
        "verdict": result.verdict,
        "r0_with_births": result.r0_with_births and _r0_data(result.r0_with_births),
        "infected": result.infected,
        "equilibria": [
            {
                "kind": e.kind,
                "state": e.state,
                "totals": e.totals or None,
                "stable": e.stable,
                "eigenvalues": [[z.real, z.imag] for z in e.eigenvalues],
                "formulas": e.formulas or None,
            }
            for e in result.equilibria
        ],
        "equilibria_complete": result.equilibria_complete,
        "proportions": result.proportions,
        "sensitivity": result.sensitivity,
        "thresholds": {name: found.thresholds for name, found in result.thresholds.items()},
        "checks": [{"name": c.name, "passed": c.passed, "text": c.text} for c in result.checks],
        "notes": result.notes,
    }
