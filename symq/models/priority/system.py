"""What MMAP/PH/N/R reads, and the chain that it builds when a measure first needs it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import sympy

from symq.algebra.facts import Facts
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError
from symq.formula.field import Field
from symq.formula.matrices import squeezed
from symq.formula.scope import Value
from symq.models.base import Model
from symq.models.finite import FiniteChain
from symq.models.priority.generator import Generator
from symq.models.priority.reading import read_count, read_join
from symq.models.priority.rewards import Rewards
from symq.models.priority.size import refuse_if_too_large
from symq.processes.arrivals import Arrivals, read_arrivals
from symq.processes.law_reader import need_phase_type, read_law
from symq.processes.phase_type import PhaseType

CLASSES = 200

STARTER = """\
model = "MMAP/PH/N/R"
servers = 2
buffer = 3                             # places to wait; 0 makes it a loss system

# One rate for each class. For a correlated flow, give a table [arrivals] with D0, D1, D2, ...
arrivals = "poisson(rate=[1, 2])"

[[classes]]                            # class 1 goes first, and interrupts no service
service = "erlang(order=2, rate=6)"

[[classes]]
service = "exponential(rate=2)"
join = [1, 0.8, 0.5]                   # the chance to join a queue of 0, 1 and 2; by default 1
"""


class PrioritySystem(Model):
    """Any service law and any size are read, since the simulator takes them all."""

    kind = "MMAP/PH/N/R"
    keys = ("servers", "buffer", "arrivals", "classes")
    methods: ClassVar[Mapping[str, str]] = {
        "sparse": "fractions for a small chain; otherwise a sparse solution, refined by exact residuals",
        "levels": "the dense block algorithm of Klimenok et al., level by level, refined by exact residuals",
    }
    starter = STARTER

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.servers, self.buffer = read_count(spec["servers"], 1, facts), read_count(spec["buffer"], 0, facts)
        classes = spec["classes"].items()
        if not 1 <= len(classes) <= CLASSES:
            raise spec["classes"].error(f"there are {len(classes):,} classes", f"give from 1 to {CLASSES} [[classes]]")
        for own in classes:
            own.allow(["service", "join"])
        self.arrivals = read_arrivals(spec["arrivals"], facts, len(classes))
        self.services = [read_law(own["service"], facts) for own in classes]
        self.join = [read_join(own.get("join", 1), self.buffer, facts) for own in classes]
        suffixes = ["", *range(1, len(classes) + 1)]
        names = ["phase", *(f"{stem}{suffix}" for stem in ("queue", "busy") for suffix in suffixes)]
        self.variables = {
            name: sympy.Symbol(name, integer=True, nonnegative=True) for name in names if name not in spec.scope.names
        }

    def names(self) -> Mapping[str, Value]:
        flow = {f"D{k}": matrix for k, matrix in enumerate([self.arrivals.D0, *self.arrivals.marks])}
        names = {**flow, "D": self.arrivals.D, "servers": sympy.Add(self.servers), "buffer": sympy.Add(self.buffer)}
        for k, service in enumerate(self.services, 1):
            if law := service.phase_type():
                names |= {f"beta{k}": law.beta, f"S{k}": law.S}
        return {name: squeezed(value) for name, value in names.items()}

    def classes(self, k: int | None) -> Sequence[int]:
        """Class k, or all if it is None, counted from 0."""
        if k is not None and not 1 <= k <= len(self.services):
            raise InputError(f"there is no class {k}", f"the classes are 1 to {len(self.services)}")
        return range(len(self.services)) if k is None else [k - 1]

    def flow(self, k: int | None) -> Arrivals:
        return self.arrivals if k is None else self.arrivals.of_class(self.classes(k)[0] + 1)

    def joining(self, length: int) -> tuple[sympy.Expr, ...]:
        """Each class's chance to join a queue of that length."""
        return tuple(own[length] if length < self.buffer else sympy.S.Zero for own in self.join)

    @cached_property
    def laws(self) -> list[PhaseType]:
        fields = [own["service"] for own in self.spec["classes"].items()]
        cure = "use symq simulate, which takes any law, or give a phase-type law"
        return [need_phase_type(law, field, cure) for law, field in zip(self.services, fields, strict=True)]

    def need_numbers(self) -> None:
        if not (isinstance(self.servers, int) and isinstance(self.buffer, int)):
            raise NoClosedFormError("the chain is built for given numbers of servers and places; give them with --set")

    def generator_up_to(self, length: int) -> Generator:
        self.need_numbers()
        top = min(length, self.buffer)
        with self.spec["servers"].blamed():
            refuse_if_too_large(self.servers, top, self.arrivals, self.laws)
        return Generator(self.servers, top, self.arrivals, self.laws, self.joining)

    @cached_property
    def whole(self) -> Generator:
        self.need_numbers()
        return self.generator_up_to(self.buffer)

    @cached_property
    def rewards(self) -> Rewards:
        return Rewards(self.whole)

    @cached_property
    def chain(self) -> FiniteChain:
        levels = self.rewards.waiting(self.classes(None)) if self.method == "levels" else None
        rates = self.whole.transitions()
        return FiniteChain(self.whole.size, rates.rows, rates.columns, rates.kinds, rates.values, levels=levels)
