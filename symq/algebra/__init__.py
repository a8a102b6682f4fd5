"""Exact work: rational functions, signs, rewriting and expansions."""
