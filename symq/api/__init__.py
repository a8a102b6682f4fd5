"""The Python interface. Only the names in `symq.__all__` are public."""
