"""hepb: from the printed equations of a transmission model to a checked analysis.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
`import hepb` and `hepb --help` are quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hepb.model.errors import ComputationError, HepbError, HepbWarning, InputError
from hepb.model.result import Result

if TYPE_CHECKING:
    from hepb.analysis.analyze import analyze
    from hepb.analysis.bifurcation import bifurcate
    from hepb.analysis.claims import verify
    from hepb.analysis.phase import phase
    from hepb.analysis.sweeps import sweep
    from hepb.analysis.thresholds import threshold
    from hepb.formats.epi.build import parse
    from hepb.formats.loading import load, models
    from hepb.formats.tables import read_table
    from hepb.model.model import Model
    from hepb.national import country
    from hepb.report.export import export
    from hepb.report.output import save, show, to_json
    from hepb.solvers.ensemble import simulate_many
    from hepb.solvers.simulation import simulate, trajectories
    from hepb.solvers.stochastic import simulate_stochastic
    from hepb.studies.control import control
    from hepb.studies.economics import compare
    from hepb.studies.fit import fit
    from hepb.studies.uncertainty import uncertainty

__version__ = "0.1.0"

_HOMES = {
    "analyze": "analysis.analyze",
    "bifurcate": "analysis.bifurcation",
    "compare": "studies.economics",
    "control": "studies.control",
    "country": "national",
    "export": "report.export",
    "fit": "studies.fit",
    "load": "formats.loading",
    "Model": "model.model",
    "models": "formats.loading",
    "parse": "formats.epi.build",
    "phase": "analysis.phase",
    "read_table": "formats.tables",
    "save": "report.output",
    "show": "report.output",
    "simulate": "solvers.simulation",
    "simulate_many": "solvers.ensemble",
    "simulate_stochastic": "solvers.stochastic",
    "sweep": "analysis.sweeps",
    "threshold": "analysis.thresholds",
    "to_json": "report.output",
    "trajectories": "solvers.simulation",
    "uncertainty": "studies.uncertainty",
    "verify": "analysis.claims",
}

__all__ = [
    "ComputationError",
    "HepbError",
    "HepbWarning",
    "InputError",
    "Model",
    "analyze",
    "bifurcate",
    "compare",
    "control",
    "country",
    "export",
    "fit",
    "load",
    "models",
    "parse",
    "phase",
    "read_table",
    "save",
    "show",
    "simulate",
    "simulate_many",
    "simulate_stochastic",
    "sweep",
    "threshold",
    "to_json",
    "trajectories",
    "uncertainty",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hepb' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"hepb.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


def _render(result: Result, form: str) -> str:
    return str(import_module("hepb.report.output").render(result, form))


Result._render = _render
