"""Laws and arrival processes, each with its validation."""
