"""How a study shares out its work. Stochastic runs do the same, so the code is a layer below."""

from hepb.solvers.chunks import map_chunks, stop_if_cancelled

__all__ = ["map_chunks", "stop_if_cancelled"]
