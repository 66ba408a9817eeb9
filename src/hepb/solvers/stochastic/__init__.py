"""Random runs among whole people: Gillespie's exact method, and tau-leaping."""

from hepb.solvers.stochastic.runs import Extinction, StochasticSimulation, simulate_stochastic

__all__ = ["Extinction", "StochasticSimulation", "simulate_stochastic"]
