"""MAP/GI/∞: infinitely many servers, a Markovian arrival process of high intensity, and any law of service."""

from symq.models.map_gi_inf.model import MapGiInf

__all__ = ["MapGiInf"]
