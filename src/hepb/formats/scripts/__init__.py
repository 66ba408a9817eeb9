"""Standalone scripts that solve a model without hepb."""
