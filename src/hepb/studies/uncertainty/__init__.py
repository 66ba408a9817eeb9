"""How a model's results vary with its uncertain inputs, and which inputs matter."""

from hepb.studies.uncertainty.results import Uncertainty
from hepb.studies.uncertainty.study import uncertainty

__all__ = ["Uncertainty", "uncertainty"]
