"""Model files to objects."""
