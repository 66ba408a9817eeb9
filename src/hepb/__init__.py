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
    from hepb.analysis.thresholds import threshold
    from hepb.formats.epi.build import parse
    from hepb.formats.loading import load, models
    from hepb.model.model import Model
    from hepb.report.output import save, to_json
    from hepb.solvers.simulation import simulate, trajectories

__version__ = "0.1.0"

_HOMES = {
    "Model": "model.model",
    "analyze": "analysis.analyze",
    "load": "formats.loading",
    "models": "formats.loading",
    "parse": "formats.epi.build",
    "save": "report.output",
    "simulate": "solvers.simulation",
    "threshold": "analysis.thresholds",
    "to_json": "report.output",
    "trajectories": "solvers.simulation",
}

__all__ = [
    "ComputationError",
    "HepbError",
    "HepbWarning",
    "InputError",
    "Model",
    "analyze",
    "load",
    "models",
    "parse",
    "save",
    "simulate",
    "threshold",
    "to_json",
    "trajectories",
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
