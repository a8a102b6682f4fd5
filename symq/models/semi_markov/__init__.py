"""The stationary semi-Markov flow: how many events fall into a window of length t."""

from symq.models.semi_markov.model import SemiMarkov

__all__ = ["SemiMarkov"]
