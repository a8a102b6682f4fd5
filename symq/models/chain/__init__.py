"""A user's own continuous-time Markov chain."""

from symq.models.chain.model import Chain

__all__ = ["Chain"]
