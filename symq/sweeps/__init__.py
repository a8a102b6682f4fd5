"""Formulas over a grid of parameters: in parallel, and resumable."""
