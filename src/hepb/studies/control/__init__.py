"""Optimal control of any model that has a `[control]` section."""

from hepb.studies.control.results import Control, Plan
from hepb.studies.control.study import control

__all__ = ["Control", "Plan", "control"]
