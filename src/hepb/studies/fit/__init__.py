"""Calibration: estimates, their intervals, and what the data cannot determine."""

from hepb.studies.fit.fitting import fit
from hepb.studies.fit.results import Fit

__all__ = ["Fit", "fit"]
