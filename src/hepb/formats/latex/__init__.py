"""Pasted LaTeX: text becomes marks, then statements, then tokens of the model language."""
