"""Questions that need many runs: uncertainty, fitting, control and economics."""
