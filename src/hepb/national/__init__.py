"""The national hepatitis B model, by age and sex."""

from hepb.national.study import country

__all__ = ["country"]
