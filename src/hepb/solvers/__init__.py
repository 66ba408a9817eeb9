"""Integrators, and the code that they run."""
