"""A model's compiled methods. They depend on its structure, and never on its values."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from hepb.model.expr import Expr, Name, names
from hepb.model.model import Model
from hepb.model.parts import Parameter
from hepb.solvers.ensemble.explicit import explicit_step
from hepb.solvers.ensemble.kernel import SCRATCH_BLOCKS, Kernel, Structure
from hepb.solvers.ensemble.machine import Library, compiled, compiled_driver
from hepb.solvers.ensemble.stiff import Rosenbrock, TooLarge
from hepb.solvers.ensemble.timing import solved_timing
from hepb.solvers.ensemble.vectors import Function, module_text

_BUILDING = threading.RLock()


@dataclass(frozen=True)
class Method:
    """`head` is the part of the driver's Job that follows the table's address."""

    library: Library
    rows: int
    head: tuple[int, ...]


@cache
def driver() -> Callable[..., int]:
    return compiled_driver("hepb.solvers.ensemble", "driver", "layout")


class Methods:
    def __init__(self, model: Model, outputs: tuple[str, ...]) -> None:
        lifted = model.without_cumulatives()
        self.timing = solved_timing(lifted)
        self.switching = lifted.needed_by(*self.timing.switches) & lifted.parameters.keys()
        wanted = tuple(map(Name, outputs))
        starts = tuple(map(model.start.get, lifted.states))
        needed = lifted.needed_by(*lifted.equations.values(), *wanted, *model.start.values())
        structure = Structure(
            lifted.states,
            tuple(lifted.parameters),
            tuple(item for item in lifted.definitions.items() if item[0] in needed),
            tuple(lifted.equations.values()),
            wanted,
            starts,
            self.timing.knots,
        )
        self.kernel = Kernel(structure)
        self._plan: Rosenbrock | None = None
        with suppress(TooLarge):
            self._plan = Rosenbrock(self.kernel)
        self.explicit = self._method([explicit_step(self.kernel)], 0, self._patience())

    def _patience(self) -> int:
        """How many more explicit steps are cheaper than going on with a stiff method."""
        if self._plan is None:
            return 100_000
        return 30 if self.kernel.unrolled else 1000 if self.kernel.cost < 3000 else 20_000

    @cached_property
    def stiff(self) -> Method | None:
        """Compiled when the first stiff run appears. None if the model is too large for it."""
        if self._plan is None:
            return None
        return self._method(list(self._plan.functions()), len(self._plan.entries), 0)

    def _method(self, own: list[Function], more_rows: int, patience: int) -> Method:
        kernel = self.kernel
        library = compiled(module_text(*kernel.shared_functions(), *own))
        head = (
            *(kernel.lanes, kernel.n, kernel.first_knot, len(kernel.structure.knots)),
            *(kernel.first_output, len(kernel.outputs)),
            *map(library.address, ("prepare", "restart", "step", "observe")),
            patience,
        )
        return Method(library, kernel.scratch(SCRATCH_BLOCKS) + more_rows, head)


def methods_of(model: Model, outputs: tuple[str, ...]) -> Methods:
    formulas = tuple(item for item in model.start.items() if names(item[1]))
    parts = tuple(model.equations.items()), tuple(model.definitions.items()), formulas
    with _BUILDING:
        return _methods(*parts, tuple(model.parameters), outputs)


_Pairs = tuple[tuple[str, Expr], ...]


@lru_cache(maxsize=64)
def _methods(
    equations: _Pairs,
    definitions: _Pairs,
    starts: _Pairs,
    parameters: tuple[str, ...],
    outputs: tuple[str, ...],
) -> Methods:
    unset = dict.fromkeys(parameters, Parameter(None))
    return Methods(Model(dict(equations), unset, dict(definitions), dict(starts)), outputs)
