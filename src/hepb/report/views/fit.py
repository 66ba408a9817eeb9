"""A fit to data."""

from collections.abc import Iterator

import numpy as np

from hepb.model.expr import Expr, Name, names, substitute
from hepb.model.model import Model
from hepb.report.blocks import (
    R0,
    Answer,
    Block,
    Cell,
    Document,
    Figure,
    Heading,
    Math,
    Paragraph,
    Table,
    Text,
    beside_one,
    digits,
    formula,
)
from hepb.report.figures import fits
from hepb.report.figures.fans import input_label
from hepb.report.views.fit_data import data, sheets
from hepb.report.views.model import heading_of, model_section, report_on
from hepb.report.views.spreads import input_symbol
from hepb.studies.fit.results import Estimate, Fit, FittedSeries, Marginal, Posterior

__all__ = ["FILES", "data", "document", "sheets", "summary"]

FILES = {".epi": lambda found: found.model.text}

_LIKELIHOODS = {
    "least-squares": "least squares",
    "poisson": "Poisson",
    "negative-binomial": "negative binomial",
    "binomial": "binomial",
}
_VERDICTS = {
    "determined": "determined",
    "limited-by-bounds": "partly set by the bounds",
    "one-sided": "limited on one side only",
    "on-bound": "on a bound",
    "undetermined": "not determined",
    "not-identifiable": "not identifiable",
    "fixed": "set by values that were not fitted",
}


def _combination(expr: Expr) -> Math:
    if any(name.endswith("(0)") for name in names(expr)):
        return formula(substitute(expr, {n: Name(n.replace("(0)", "0")) for n in names(expr)}))
    return formula(expr)


def _count(estimate: Estimate | Marginal) -> int:
    """Four digits, or as many as show the width of the interval, as that of a year needs."""
    low, high = estimate.low or 0, estimate.high or 1
    size = max(abs(low), abs(high))
    return next((n for n in range(4, 9) if high - low > size * 10.0 ** (2 - n)), 9)


def _interval(estimate: Estimate) -> str:
    if estimate.low is None or estimate.high is None:
        return "none"
    ends = zip((estimate.low, estimate.high), estimate.open_ends, strict=True)
    return " to ".join(digits(end, _count(estimate)) + "*" * is_open for end, is_open in ends)


def _answer(found: Fit) -> Answer:
    count = len(found.parameters)
    good = sum(p.status == "determined" for p in found.parameters.values())
    share = f"{good} of the {count} free values" if good else "none of the free values"
    everything = {1: "the free value", 2: "both free values"}.get(count, f"all {count} free values")
    verdict = f"Given this model, the data determine {everything if good == count else share}."
    if (r0 := found.r0) is None:
        return Answer("Fitted", [verdict])
    if r0.status in ("not-identifiable", "undetermined"):
        return Answer(
            [R0, " is not determined"],
            ["Very different values of it fit these data as well.", verdict],
        )
    if r0.status == "fixed":
        return Answer(
            [R0, f" = {beside_one(r0.value)}"], ["It depends on no value that was fitted.", verdict]
        )
    caveat = "" if r0.status == "determined" else f", {_VERDICTS[r0.status]}"
    caveat = caveat or ", but see the warnings" * bool(found.warnings)
    sentences = [f"95% interval {_interval(r0)}{caveat}.", verdict]
    if (r0.low or 0) < 1 < (r0.high or 0):
        sentences.insert(1, "The data do not show on which side of 1 it lies.")
    return Answer([R0, f" = {beside_one(r0.value)}"], sentences)


def _estimates(found: Fit) -> Iterator[Block]:
    rows = [
        (input_symbol(found.model, n), p, " to ".join(digits(end, 4) for end in found.bounds[n]))
        for n, p in found.parameters.items()
    ]
    rows += [(_combination(expr), p, "") for expr, p in found.combinations.items()]
    rows += [(R0, found.r0, "")] if found.r0 else []
    yield Table(
        ["", "Estimate", "95% interval", "Bounds", "Verdict"],
        [
            [name, digits(p.value, _count(p) + 1), _interval(p), bounds, _VERDICTS[p.status]]
            for name, p, bounds in rows
        ],
    )
    if any(any(p.open_ends) and p.low is not None for _, p, _ in rows):
        yield Paragraph("* The search ends here. The data do not set this end.")


def _observed(series: FittedSeries) -> Text:
    what = formula(series.formula)
    if series.counted and len(what.text) > 60:
        return f"`{series.typed}` in each period"
    if series.counted:
        return [what, ", summed over each period"]
    sample = series.sample if isinstance(series.sample, str | None) else digits(series.sample)
    return what if sample is None else [what, f", as a share of {sample}"]


def _quality(found: Fit) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [
            s.column,
            _observed(s),
            int((~s.held_out).sum()),
            ", ".join(
                [_LIKELIHOODS[s.likelihood], *(f"{n} {digits(v, 4)}" for n, v in s.scatter.items())]
            ),
        ]
        for s in found.series
    ]
    yield Table(["Column", "Compared with", "Points", "Likelihood"], rows)
    name = found.objective_name.replace("sum", "Sum")
    yield Paragraph(
        f"{name} = {digits(found.objective)}, AIC = {found.aic:.2f}. {found.starts_agreeing} of "
        f"{found.starts} starts reached this fit. The intervals are from the profile likelihood; "
        "they take the model and its other values as true."
    )


def _forecasts(found: Fit) -> Iterator[Block]:
    for series in found.series:
        if f := series.forecast:
            share = "" if f.mape is None else f" ({digits(100 * f.mape, 3)}%)"
            verdict = "better than" if f.mae < f.naive_mae else "no better than"
            yield Paragraph(
                f"Forecast of {series.column} from {series.labels[series.held_out][0]} on: the "
                "mean "
                f"absolute error is {digits(f.mae, 4)}{share}, {verdict} repeating the last fitted "
                f"point ({digits(f.naive_mae, 4)}). Points held out that lie in the "
                f"95% band: {f.inside_band} of {f.points}."
            )


def _posterior(model: Model, found: Posterior) -> Iterator[Block]:
    varies = found.r0 and found.r0.high > found.r0.low
    marginals = [(input_symbol(model, name), m) for name, m in found.marginals.items()]
    yield Table(
        ["", "Posterior median", "95% credible", "Prior", "R-hat", "Effective draws"],
        [
            [
                name,
                digits(m.median, _count(m) + 1),
                f"{digits(m.low, _count(m))} to {digits(m.high, _count(m))}",
                m.prior or "",
                m.r_hat and round(m.r_hat, 3),
                m.effective and np.round(m.effective),
            ]
            for name, m in marginals + ([(R0, found.r0)] if found.r0 and varies else [])
        ],
    )
    yield Paragraph(
        f"The sampler {'converged' if found.converged else 'did not converge'} in {found.steps:,} "
        f"steps of {found.walkers} walkers, and accepted {found.acceptance:.0%} of its moves."
    )


def summary(found: Fit) -> list[Block]:
    return [
        heading_of(found.model),
        _answer(found),
        *_estimates(found),
        *(_posterior(found.model, found.posterior) if found.posterior else ()),
        *_quality(found),
        *_forecasts(found),
        Paragraph(" ".join(found.notes)),
    ]


def _figures(found: Fit) -> Iterator[Block]:
    how = "from the posterior" if found.posterior else "by a linear approximation"
    caption = f"The best fit. The band, found {how}, should hold 95% of observations."
    yield Figure("fit", caption, lambda: fits.beside_data(found))
    yield from _quality(found)
    yield from _forecasts(found)
    caption = (
        "Data minus fit. With a good model they show no pattern, and most lie in the grey band."
    )
    yield Figure("residuals", caption, lambda: fits.residuals(found))
    curves = {input_label(found.model, name, 0): p for name, p in found.parameters.items()}
    curves = dict(list(curves.items())[: fits.MOST_PANELS - 1])
    if found.r0 and len(found.r0.profile[0]):
        curves[f"${R0.latex}$"] = found.r0
    caption = (
        "How much worse the fit is at each value, with everything else refitted. The 95% interval "
        "lies below the dashed line. A flat curve means that the data say nothing."
    )
    yield Figure("profiles", caption, lambda: fits.profiles(found, curves))
    if posterior := found.posterior:
        yield Heading("The posterior")
        yield from _posterior(found.model, posterior)
        caption = "Posterior draws." + " The first six values are shown." * (
            len(posterior.marginals) > 6
        )
        yield Figure("posterior", caption, lambda: fits.posterior(found.model, posterior))
        caption = "Some of the walkers after the warm-up. They should mingle, with no trend."
        yield Figure("traces", caption, lambda: fits.traces(found.model, posterior))


def document(found: Fit) -> Document:
    blocks = [
        _answer(found),
        *_estimates(found),
        Paragraph(" ".join(found.notes)),
        *_figures(found),
    ]
    return report_on(
        found.model, "Fit to data", [*blocks, *model_section(found.model)], found.warnings
    )
