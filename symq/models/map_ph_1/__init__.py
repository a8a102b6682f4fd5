"""The single-server queue with Markovian arrivals and phase-type service."""

from symq.models.map_ph_1.model import MapPh1

__all__ = ["MapPh1"]
