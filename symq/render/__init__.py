"""Answers to text, JSON, CSV, LaTeX, HTML and plots."""
