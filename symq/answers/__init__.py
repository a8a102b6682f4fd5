"""What symq hands back: results, verdicts and derivations."""
