"""Limits on input, far above what users bring. Past them the refusal is quick. See docs/limits.md."""

FILE_BYTES = 20_000_000
FORMULA_LENGTH = 2_000_000
NESTING = 100
NUMBER_BITS = 2_000_000
"""The size of an exact number: about 600,000 decimal digits."""
DECIMAL_EXPONENT = 100_000
SYMBOLIC_EXPONENT = 10_000
FACTORIAL_ARGUMENT = 50_000
SUM_TERMS = 100_000
DIGITS = 100_000
MATRIX_ENTRIES = 4_000_000
PHASES = 2_000
"""The order of a MAP, a PH law, or a repeating block."""
LEVEL = 10**18
