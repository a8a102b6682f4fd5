"""Every model, by its name in a file. A model is imported only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symq.models.base import Model

MODELS = {
    "MAP/PH/1": "map_ph_1:MapPh1",
    "chain": "chain:Chain",
    "network": "network:Network",
    "MAP/GI/inf": "map_gi_inf:MapGiInf",
    "semi-Markov": "semi_markov:SemiMarkov",
    "MMAP/PH/N/R": "priority:PriorityQueue",
}


def model_class(kind: str) -> "type[Model]":
    module, name = MODELS[kind].split(":")
    found: type[Model] = getattr(import_module(f"symq.models.{module}"), name)
    return found
