"""The immutable model, its expressions and the error types."""
