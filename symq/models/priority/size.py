"""How large the chain of MMAP/PH/N/R is, without building it."""

import math
import os
from collections.abc import Sequence
from decimal import Decimal

import sympy

from symq.core.errors import InputError
from symq.processes.arrivals import Arrivals
from symq.processes.parallel_service import count_occupancies
from symq.processes.phase_type import PhaseType

MEMORY_BYTES = 8 * 10**9
"""The most that an exact solution may need, and less on a machine that has less."""
SERVER_GROUPS = 300_000
"""The ways to share the busy servers among the classes. Each has its own Kronecker products."""
_BYTES_PER_STATE, _BYTES_PER_TRANSITION = 700, 50
_LONGEST_PRODUCT = 40


def _choose(top: sympy.Expr, count: int) -> sympy.Expr:
    if top.is_Integer:
        return sympy.Integer(math.comb(int(top), count))
    if count > _LONGEST_PRODUCT:
        return sympy.binomial(top, count)
    return sympy.Mul(*(top - j for j in range(count)), 1 / sympy.factorial(count))


def count_states(servers: sympy.Expr, buffer: sympy.Expr, flow: int, orders: Sequence[int]) -> sympy.Expr:
    """With M phases in all, at most N servers fill them in C(N + M, M) ways, and exactly N in C(N + M − 1, M − 1)."""
    phases, classes = sum(orders), len(orders)
    queues = _choose(buffer + classes, classes) - 1
    return flow * (_choose(servers + phases, phases) + queues * _choose(servers + phases - 1, phases - 1))


def refuse_if_too_large(servers: int, buffer: int, arrivals: Arrivals, laws: Sequence[PhaseType]) -> None:
    orders = [law.order for law in laws]
    states = int(count_states(sympy.Integer(servers), sympy.Integer(buffer), arrivals.order, orders))
    starts = max(len(law.beta.todok()) for law in laws)
    by_service = sum(len(law.S.todok()) - law.order + len(law.s0.todok()) * starts for law in laws)
    by_flow = len(arrivals.D.todok()) + sum(len(mark.todok()) for mark in arrivals.marks)
    # Of the states in which all servers are busy, the share N/(N + M − 1) has a given phase in use.
    transitions = states * by_service * servers // (servers + sum(orders) - 1) + states * by_flow // arrivals.order
    tables = sum(4 * order * count_occupancies(servers, order + 1) for order in orders)
    needed, room = _BYTES_PER_STATE * states + _BYTES_PER_TRANSITION * transitions + tables, _room()
    cure = "use symq simulate, or fewer servers, places or phases"
    if needed > room:
        cause = f"the chain has {_spelt(states)} states and would need about {_spelt(needed // 10**9 + 1)} GB"
        raise InputError(f"{cause}, where the limit is {room / 1e9:.0f} GB", cure)
    if (groups := count_occupancies(servers, len(laws) + 1)) > SERVER_GROUPS:
        cause = f"the chain has {states:,} states, and the classes can share the servers in {groups:,} ways"
        raise InputError(f"{cause}, where the limit is {SERVER_GROUPS:,}", cure)


def _spelt(count: int) -> str:
    return f"{count:,}" if count < 10**21 else f"{Decimal(count):.2e}"


def _room() -> int:
    try:
        return min(MEMORY_BYTES, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return MEMORY_BYTES
