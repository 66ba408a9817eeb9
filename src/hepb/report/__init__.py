"""Results as text, figures, HTML and LaTeX. Nothing here computes a result."""
