"""Steps, claims and verdicts."""
