"""Enclosures, solvers and inversion."""
