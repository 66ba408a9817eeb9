"""A strategy's discounted cost, burden and infections, at the file's values or for many draws."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hepb.model.expr import ONE, ZERO, Expr, Name, Op, add, mul, number
from hepb.model.infection import Terms, infer_infected, split_infections
from hepb.model.model import Model
from hepb.model.parts import Economics
from hepb.model.progress import Progress
from hepb.solvers.program import Array
from hepb.solvers.simulation import trajectories
from hepb.studies.economics.discounting import continuous_rate

COST, BURDEN, INFECTIONS = range(3)
RTOL = 1e-10
# No name of a user's holds a space.
_TOTALS = ("total cost", "total burden", "total infections")
_FACTOR = "discount factor"


def incidence(model: Model) -> Expr | None:
    """New infections and infected births per unit of time, if the model has any."""
    terms = Terms(model)
    split = split_infections(terms, model.infected or infer_infected(terms))
    rate = add(*split.new.values(), *split.births.values())
    return None if rate == ZERO else rate


class Account:
    """A model that also adds up its totals."""

    def __init__(self, model: Model, section: Economics, infections: Expr | None) -> None:
        self.until, self.states = section.until, model.states
        amounts = (section.cost, section.burden, infections or ZERO)
        needed = model.needed_by(*model.equations.values(), *model.start.values(), *amounts)
        used = {name: expr for name, expr in model.definitions.items() if name in needed}
        model.start_values()
        # As a state, the factor leaves a model that does not depend on time free of it.
        decay = mul(number(-continuous_rate(section.discount)), Name(_FACTOR))
        totals = [Op("cumulative", (mul(Name(_FACTOR), amount),)) for amount in amounts]
        self.model = replace(
            model,
            equations={**model.equations, _FACTOR: decay},
            definitions=used | dict(zip(_TOTALS, totals, strict=True)),
            start={**model.start, _FACTOR: ONE},
            typed_flows=(),
        )

    def at_values(self) -> tuple[Array, tuple[str, ...]]:
        """The totals, and the warnings of the run."""
        run = trajectories(self.model, [self.until], rtol=RTOL)
        return np.array([run.values[name][-1] for name in _TOTALS]), run.warnings

    def for_draws(
        self, draws: Mapping[str, Array], progress: Progress | None
    ) -> tuple[Array, list[str]]:
        """The totals as (draw, total), which are NaN where a run failed; and the warnings."""
        from hepb.solvers.ensemble import simulate_many

        scale = max(abs(float(value)) for value in self.model.start_values().values())
        runs = simulate_many(
            self.model, draws, [self.until], RTOL, 1e-16 * scale, outputs=_TOTALS, progress=progress
        )
        notes = [text for text in runs.warnings if "goes negative" in text]
        notes += [f"The first draw to fail is {failure}." for failure in runs.failures[:1]]
        return runs.values[:, -1], notes
