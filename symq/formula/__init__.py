"""The formula language: its grammar, its meaning in SymPy, and its printed forms."""
