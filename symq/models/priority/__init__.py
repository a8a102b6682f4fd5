"""The priority multi-server queue MMAP/PH/N/R."""

from symq.models.priority.model import PriorityQueue

__all__ = ["PriorityQueue"]
