"""R0, equilibria, stability, sensitivity, thresholds, bifurcations and claims."""
