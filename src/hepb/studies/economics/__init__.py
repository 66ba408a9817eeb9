"""Cost-effectiveness: which strategies are worth their cost."""

from hepb.studies.economics.study import Comparison, compare

__all__ = ["Comparison", "compare"]
