"""A fit as tables and as JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hepb.model.printing import to_text
from hepb.report.blocks import Sheet
from hepb.studies.fit.results import Estimate, Fit, FittedSeries


def _rows(estimates: Mapping[str, Estimate]) -> Sheet:
    fields = ("value", "low", "high", "status")
    return {
        "name": list(estimates),
        **{f: [getattr(p, f) for p in estimates.values()] for f in fields},
    }


def _derived(found: Fit) -> dict[str, Estimate]:
    return {to_text(expr): p for expr, p in found.combinations.items()}


_POINTS = ("t", "observed", "fitted", "low", "high", "residuals", "held_out")


def sheets(found: Fit) -> Mapping[str, Sheet]:
    points = {
        "column": [s.column for s in found.series for _ in s.t],
        "time": [str(label) for s in found.series for label in s.labels],
        **{key: np.concatenate([getattr(s, key) for s in found.series]) for key in _POINTS},
    }
    derived = _derived(found) | ({"R0": found.r0} if found.r0 else {})
    return {
        **({"draws": found.posterior.columns} if found.posterior else {}),
        "estimates": _rows(found.parameters),
        "residuals": points,
        **({"derived": _rows(derived)} if derived else {}),
    }


def _estimate_data(p: Estimate) -> dict[str, Any]:
    return {
        "value": p.value,
        "interval": [p.low, p.high],
        "status": p.status,
        "open_ends": p.open_ends,
    }


def _series_data(series: FittedSeries) -> dict[str, Any]:
    return {
        "column": series.column,
        "formula": to_text(series.formula),
        "counted": series.counted,
        "sample": series.sample,
        "likelihood": series.likelihood,
        **series.scatter,
        **{key: getattr(series, key) for key in _POINTS},
        "forecast": series.forecast and asdict(series.forecast),
    }


def data(found: Fit) -> dict[str, Any]:
    posterior = found.posterior and {
        "converged": found.posterior.converged,
        "parameters": {name: asdict(m) for name, m in found.posterior.marginals.items()},
        "r0": (m := found.posterior.r0) and {"median": m.median, "low": m.low, "high": m.high},
        "steps": found.posterior.steps,
        "walkers": found.posterior.walkers,
        "acceptance": found.posterior.acceptance,
    }
    return {
        "estimates": found.estimates,
        "intervals": found.intervals,
        "status": {name: p.status for name, p in found.parameters.items()},
        "open_ends": {name: p.open_ends for name, p in found.parameters.items()},
        "bounds": found.bounds,
        "combinations": {text: _estimate_data(p) for text, p in _derived(found).items()},
        "r0": found.r0 and _estimate_data(found.r0),
        "objective": found.objective,
        "objective_name": found.objective_name,
        "log_likelihood": found.log_likelihood,
        "aic": found.aic,
        "converged": found.converged,
        "starts": found.starts,
        "starts_agreeing": found.starts_agreeing,
        "seed": found.seed,
        "series": [_series_data(series) for series in found.series],
        "posterior": posterior,
        "notes": found.notes,
    }
