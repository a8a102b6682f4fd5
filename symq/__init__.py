"""Verdicts, certified reference values and LaTeX for queueing theory."""
