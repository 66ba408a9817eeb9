"""The `.epi` language: text becomes tokens, then statements, then expressions, then a model."""
