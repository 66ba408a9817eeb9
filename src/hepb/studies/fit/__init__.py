"""Calibration: estimates, their intervals, and what the data cannot determine."""
