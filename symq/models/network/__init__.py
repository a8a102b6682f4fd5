"""An open network of single servers whose waiting customers lose patience."""

from symq.models.network.model import Network

__all__ = ["Network"]
