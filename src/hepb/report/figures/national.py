"""A country's fit, outlook and coverage."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hepb.national.ages import CHILDREN, EVERYONE, FIVES
from hepb.national.checks import Check
from hepb.national.coverage import CURRENT, NO_VACCINATION
from hepb.national.demography import FIRST_YEAR, YEARS
from hepb.national.layout import Array
from hepb.national.outcomes import summarised
from hepb.national.projection import Projection
from hepb.national.scorecard import TARGETS
from hepb.report.figures.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    line_style,
    literal,
    new_figure,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FITTED = {"color": BLACK, "marker": "o", "label": "fitted to"}
_UNUSED = {"color": VERMILION, "marker": "s", "markerfacecolor": "white", "label": "not used"}


def _band(
    ax: Any, x: Any, draws: Array, label: str | None, shade: bool = True, **style: Any
) -> None:
    middle, low, high = summarised(draws)
    ax.plot(x, middle, label=label, **style)
    if shade:
        ax.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)


def _legend(figure: "Figure", columns: int) -> None:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns)


def _point(ax: Any, x: float, check: Check, scale: float, across: float | None = None) -> None:
    value, (low, high) = check.survey.value * scale, np.multiply(check.survey.interval, scale)
    style = _FITTED if check.fitted else _UNUSED
    bars = [[value - low], [high - value]]
    ax.errorbar(x, value, bars, across, linestyle="", markersize=4.5, linewidth=0.9, **style)


def _through_time(ax: Any, found: Projection, checks: Sequence[Check]) -> None:
    survey, years = checks[0].survey, [check.survey.year for check in checks]
    shown = np.isin(YEARS, range(min(1990, *years) - 2, max(2030, *years) + 3))
    scale, unit = (1e-3, "thousands a year") if survey.measure == "deaths" else (100, "% HBsAg+")
    draws = found.current.like(survey)[:, shown] * scale
    _band(ax, YEARS[shown], draws, "model, with 95% range", color=BLUE)
    for check in checks:
        _point(ax, check.survey.year, check, scale)
    ax.set_title(f"{survey.group.capitalize()}, {unit}", loc="left")


def _by_age(found: Projection, year: int) -> tuple[list[float], Array]:
    draws = np.column_stack([found.current.at(ages, year) for ages in FIVES[:17]])
    return [ages.first + 2.5 for ages in FIVES[:17]], 100 * draws


def fit_figure(found: Projection) -> "Figure":
    """A year with several age groups is drawn by age, and every other figure through time."""
    counts = Counter(c.survey.year for c in found.checks if c.survey.measure == "prevalence")
    years = [year for year, count in counts.items() if count > 2]
    rest = [
        c for c in found.checks if c.survey.measure != "prevalence" or c.survey.year not in years
    ]
    groups = list(dict.fromkeys(check.survey.group for check in rest))
    figure, axes = panels(len(years) + len(groups), 2.3)
    for ax, year in zip(axes, years, strict=False):
        _band(ax, *_by_age(found, year), "model, with 95% range", color=BLUE)
        for check in found.checks:
            if (check.survey.measure, check.survey.year) == ("prevalence", year):
                first, last = check.survey.ages
                _point(ax, (first + last + 1) / 2, check, 100, (last + 1 - first) / 2)
        ax.set_title(f"{year} by age, % HBsAg+", loc="left")
    for ax, group in zip(axes[len(years) :], groups, strict=True):
        _through_time(ax, found, [check for check in found.checks if check.survey.group == group])
    for ax in axes:
        ax.set_ylim(bottom=0)
    _legend(figure, 3)
    return figure


def outlook_figure(found: Projection) -> "Figure":
    figure, axes = panels(6, 2.3)
    shown = YEARS >= 2000
    contents: list[tuple[str, Any, float]] = [
        ("HBsAg+, all ages, %", EVERYONE, 100),
        ("Ages 0-5, %, log scale", CHILDREN, 100),
        ("New chronic, log scale", "new_chronic", 1),
        ("With cirrhosis, thousands", "cirrhosis", 1e-3),
        ("New liver cancers, thousands", "new_cancer", 1e-3),
        ("Deaths, thousands", "deaths", 1e-3),
    ]
    styles = {o.scenario.name: line_style(i) for i, o in enumerate(found.options)}
    styles[CURRENT]["zorder"] = 3
    styles[NO_VACCINATION] = {"color": GREY, "linewidth": 1}
    for ax, (title, what, scale) in zip(axes, contents, strict=True):
        for name, outcome in found.outcomes.items():
            draws, label = outcome.series(what)[:, shown] * scale, literal(outcome.scenario.title)
            _band(ax, YEARS[shown], draws, label, name == CURRENT, **styles[name])
        ax.set_title(title, loc="left")
        if "log" in title:
            top = ax.get_ylim()[1] * 1.3
            ax.set(ylim=(top / 1e4, top))
            ax.set(yscale="log")
            ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        else:
            ax.set_ylim(bottom=0)
    axes[1].axhline(100 * TARGETS[0].goal, color=BLACK, linewidth=0.6)
    _legend(figure, 3)
    return figure


def ages_figure(found: Projection) -> "Figure":
    figure = new_figure(3)
    ax = figure.add_subplot()
    for i, year in enumerate(found.years[:6]):
        _band(ax, *_by_age(found, year), str(year), **line_style(i))
    ax.set(xlabel="age", ylabel="% HBsAg+", ylim=(0, None))
    _legend(figure, 6)
    return figure


def routes_figure(found: Projection) -> "Figure":
    figure = new_figure(3)
    ax, shown = figure.add_subplot(), YEARS <= 2060
    routes = {"at_birth": "from mother to child", "horizontal": "from person to person"}
    for i, (route, words) in enumerate(routes.items()):
        draws = found.current.yearly[f"new_chronic_{route}"][:, shown] / 1e3
        _band(ax, YEARS[shown], draws, words, **line_style(i))
    ax.set(ylabel="thousands a year", ylim=(0, None))
    _legend(figure, 2)
    return figure


def coverage_figure(found: Projection) -> "Figure":
    figure, axes = panels(2)
    shown, current = found.profile.plan.by + 3 >= YEARS, found.current.scenario
    for ax, series in zip(axes, ("three_doses", "birth_dose"), strict=True):
        values = 100 * current.series(series)
        ax.plot(YEARS[shown], values[shown], color=BLUE, linewidth=1, label="used in the model")
        for stretch in (s for s in found.profile.history.stretches if s.series == series):
            style = {**_UNUSED, "label": "rests on an assumption"}
            style = style if stretch.assumption else {**_FITTED, "label": "given in the profile"}
            points = values[np.subtract(stretch.years, FIRST_YEAR)]
            ax.plot(stretch.years, points, linestyle="", markersize=3, **style)
        ax.set_title(f"{series.replace('_', ' ').capitalize()}, %", loc="left")
        ax.set_ylim(-3, 103)
    _legend(figure, 3)
    return figure
