"""From coordinates to the values that the series should have, by the ensemble engine."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hepb.model.expr import Op
from hepb.model.model import Model
from hepb.solvers.ensemble import Runner
from hepb.solvers.program import Array
from hepb.studies.fit.observing import Series
from hepb.studies.fit.space import Space

# Slopes are differences between runs, and counts are differences between totals.
RTOL = 1e-9
_MOST_VALUES = 4_000_000


class Forward:
    """A batched function of coordinates. `tick` is called before each batch."""

    def __init__(
        self, model: Model, space: Space, series: Sequence[Series], tick: Callable[[], None]
    ) -> None:
        outputs = {
            f"observed #{j}": Op("cumulative", (o.expr,)) if o.counted else o.expr
            for j, o in enumerate(s.observation for s in series)
        }
        times = np.unique(np.concatenate([edge for s in series for edge in (s.begins, s.ends)]))
        smallest = min((abs(float(v)) for v in model.start_values().values() if v), default=1)
        self.runner = Runner(
            replace(model, definitions={**model.definitions, **outputs}),
            [free.parameter for free in space.free],
            times,
            outputs,
            rtol=RTOL,
            atol=0.01 * RTOL * min(1, smallest),
        )
        self.space, self.tick = space, tick
        self._rows = max(32, _MOST_VALUES // (len(times) * len(series)))
        self._output = np.concatenate([np.full(len(s.ends), j) for j, s in enumerate(series)])
        self._begin = np.searchsorted(times, np.concatenate([s.begins for s in series]))
        self._end = np.searchsorted(times, np.concatenate([s.ends for s in series]))
        self._counted = np.array([s.observation.counted for s in series])[self._output]

    def __call__(self, x: Array) -> Array:
        values = self.space.values(x)
        return np.vstack(
            [self._means(values[i : i + self._rows]) for i in range(0, len(x), self._rows)]
        )

    def _means(self, values: Array) -> Array:
        self.tick()
        runs = self.runner(values).values
        with np.errstate(invalid="ignore"):
            earlier = np.where(self._counted, runs[:, self._begin, self._output], 0)
            return runs[:, self._end, self._output] - earlier

    def trouble(self, x: Array) -> str:
        """Why the run at one point gives no usable values, or which compartment goes negative."""
        batch = self.runner(self.space.values(x[None]))
        if batch.failed[0]:
            return batch.reason(0)
        if not np.isfinite(batch.values).all():
            return "an observed formula has no value, as in 0/0"
        states = self.runner.model.states
        return (
            f"{states[batch.negative[0]]} goes negative"
            if 0 <= batch.negative[0] < len(states)
            else ""
        )
