"""The keys and measures of MMAP/PH/N/R."""

import sympy

from symq.algebra.facts import Facts
from symq.formula.field import Field
from symq.models.base import Model
from symq.processes.arrivals import read_arrivals
from symq.processes.law_reader import read_law


class PriorityQueue(Model):
    kind = "MMAP/PH/N/R"
    keys = ("servers", "buffer", "arrivals", "classes")

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.servers, self.buffer = spec["servers"].integer(1), spec["buffer"].integer()
        classes = spec["classes"].items()
        self.arrivals = read_arrivals(spec["arrivals"], facts, len(classes))
        self.services = [read_law(own["service"], facts) for own in classes]
        self.join = [
            [cell.scalar() for cell in own["join"].vector_cells()] if "join" in own else [sympy.S.One] * self.buffer
            for own in classes
        ]
