"""The compiled engine: many runs of a model advance together, one in each lane of a vector."""

from hepb.solvers.ensemble.many import Ensemble, Failure, simulate_many
from hepb.solvers.ensemble.runner import Batch, Runner

__all__ = ["Batch", "Ensemble", "Failure", "Runner", "simulate_many"]
