"""Cost-effectiveness: which strategies are worth their cost."""
