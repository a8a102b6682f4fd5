"""The worked derivation of MMAP/PH/N/R. Its Kronecker products are the terms that the generator is built from."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import sympy

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose, Section, Table
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.matrices import squeezed
from symq.formula.notation import Kind, Notation
from symq.formula.parser import parse
from symq.models.priority.generator import Generator, Term, without_joining
from symq.models.priority.size import count_states
from symq.numerics.quantity import Status, status_of

if TYPE_CHECKING:
    from symq.models.priority.model import PriorityQueue

_ROWS = 24
"""Of each table, unless --order asks for another number."""
_WIDEST_MATRIX = 8
_SHOWN_LEVELS = 5
_CLOSED_FORM_STATES = 12


def derive(model: "PriorityQueue", order: int | None) -> Derivation:
    sections = [Section("The flow and the services", tuple(_inputs(model))), Section("The states", _states(model))]
    rows = _ROWS if order is None else order
    try:
        generator = model.generator_up_to(0)
    except (NoClosedFormError, InputError) as obstacle:
        reason = obstacle.reason if isinstance(obstacle, NoClosedFormError) else obstacle.cause
        sections.append(Section("The generator", (Prose(f"Its blocks are left out: {reason}."),)))
    else:
        sections.append(Section("The servers of one class", tuple(_services(model, generator, rows))))
        sections.append(Section("The generator", tuple(_generator(model, generator, rows))))
        sections.append(Section("The stationary law and the measures", tuple(_measures(model))))
    return Derivation("The priority queue MMAP/PH/N/R", tuple(sections), _notation(model))


def _equation(left: str, value: Any, remark: str = "") -> Equation:
    return Equation(s.Compare(("==",), (parse(left), from_sympy(squeezed(value)))), remark)


def _shown(name: str, matrix: sympy.MatrixBase) -> Iterator[Item]:
    if max(matrix.shape) <= _WIDEST_MATRIX:
        yield _equation(name, matrix)


def _inputs(model: "PriorityQueue") -> Iterator[Item]:
    yield Prose(
        f"The flow has order {model.arrivals.order}. D0 holds the jumps of its phase without an arrival, and the "
        "other matrices those with an arrival of each class. Class 1 waits ahead of class 2, and so on; "
        "no service is interrupted."
    )
    for k, matrix in enumerate([model.arrivals.D0, *model.arrivals.marks]):
        yield from _shown(f"D{k}", matrix)
    yield from _shown("theta", model.theta())
    for k, law in enumerate(model.laws, 1):
        yield _equation(f"arrival_rate({k})", model.arrival_rate(k))
        yield from _shown(f"beta{k}", law.beta)
        yield from _shown(f"S{k}", law.S)


def _states(model: "PriorityQueue") -> tuple[Item, ...]:
    servers, buffer = (sympy.Symbol(name, integer=True, nonnegative=True) for name in ("servers", "buffer"))
    general = count_states(servers, buffer, model.arrivals.order, [law.order for law in model.laws])
    return (
        Prose(
            "A state holds how many customers of each class wait, how many servers each class holds, the phase of "
            "the flow, and how many of each class's servers are in each phase. Customers wait only if all servers "
            f"are busy. The laws have {sum(law.order for law in model.laws)} phases in all, so there are"
        ),
        Equation(s.Compare(("==", "=="), (s.Name("states"), from_sympy(general), from_sympy(model.states())))),
    )


def _services(model: "PriorityQueue", generator: Generator, rows: int) -> Iterator[Item]:
    yield Prose(
        "These are the matrices of Ramaswami and Lucantoni. The upper index is the class, and the lower one the "
        "number of its servers before the event: P starts a service, A changes a phase, and L ends a service. "
        "The counts of the phases are in reverse lexicographic order. Large matrices are left out."
    )
    for k, service in enumerate(generator.services, 1):
        for n in range(1, min(model.servers, max(rows // 8, 1)) + 1):
            if service.order(n) <= _WIDEST_MATRIX:
                yield _equation(f"service_start({k}, {n - 1})", model.service_start(k, n - 1))
                if service.law.order > 1:
                    yield _equation(f"service_move({k}, {n})", model.service_move(k, n))
                yield _equation(f"service_end({k}, {n})", model.service_end(k, n))


def term_formula(generator: Generator, term: Term) -> str:
    """The term in the formula language."""
    factors = [f"identity({generator.arrivals.order})" if term.mark is None else f"D{term.mark}"]
    for k, (service, n) in enumerate(zip(generator.services, term.source, strict=True)):
        if k not in term.events:
            factors.append(f"identity({service.order(n)})")
        elif term.events[k] == "restart":
            factors.append(f"service_end({k + 1}, {n})*service_start({k + 1}, {n - 1})")
        else:
            factors.append(f"service_{term.events[k]}({k + 1}, {n})")
    factors = [factor for factor in factors if factor != "identity(1)"]
    return f"kron({', '.join(factors)})" if factors[1:] else factors[0]


def _table(generator: Generator, heading: str, terms: Iterable[Term], rows: int) -> Iterator[Item]:
    shown = list(islice(terms, rows + 1))
    if shown:
        yield Prose(heading)
        cells = ((_counts(t.source), _counts(t.target), parse(term_formula(generator, t))) for t in shown[:rows])
        yield Table(("servers by class", "become", "block"), tuple(cells))
    if shown[rows:]:
        yield Prose(f"These are the first {rows} blocks; the order of the derivation sets how many are shown.")


def _counts(busy: tuple[int, ...]) -> str:
    return ", ".join(map(str, busy))


def _generator(model: "PriorityQueue", generator: Generator, rows: int) -> Iterator[Item]:
    levels = range(min(model.buffer + 1, _SHOWN_LEVELS))
    yield Prose(
        f"By the length of the queue, from 0 to {model.buffer}, the generator is block tridiagonal. "
        "Each block is a sum of the Kronecker products below, and the diagonal makes each row sum to 0."
    )
    blocks = tuple(tuple(parse(f"block({i}, {j})") if abs(i - j) < 2 else None for j in levels) for i in levels)
    yield BlockMatrix(s.Name("generator"), blocks, infinite=model.buffer >= _SHOWN_LEVELS)
    empty = (term for busy in generator.groups for term in generator.empty_queue_terms(busy))
    yield from _table(generator, "While no one waits:", empty, rows)
    moving = (term for busy in generator.full for term in generator.phase_terms(busy))
    yield from _table(generator, "While all servers are busy, whatever the queue:", moving, rows)
    for k in generator.classes if model.buffer else ():
        heading = f"When a service ends and class {k + 1} heads the queue, which loses that customer:"
        yield from _table(generator, heading, (t for b in generator.full for t in generator.handover_terms(b, k)), rows)
    yield Prose(
        "While all servers are busy, the flow acts by these matrices, each in a Kronecker product with the "
        "identity on the phases of service:"
    )
    flow = [sympy.Symbol(f"D{k}") for k in range(len(generator.services) + 1)]
    table: list[tuple[str | s.Node, ...]] = []
    for length in sorted({*range(min(model.buffer, rows)), model.buffer}):
        join = model.joining(length)
        joined = [from_sympy(chance * mark) for chance, mark in zip(join, flow[1:], strict=True)]
        table.append((str(length), from_sympy(without_joining(flow, join)), *joined))
    yield Table(("waiting", "no one joins", *(f"class {k + 1} joins" for k in generator.classes)), tuple(table))


def _measures(model: "PriorityQueue") -> Iterator[Item]:
    yield Prose(
        "The stationary law p solves pQ = 0 and pe = 1, and each measure is a mean under it. The throughput of a "
        "class is the mean rate at which it is admitted. Times follow from Little's law."
    )
    yield Equation(parse("loss_probability(k) == 1 - throughput(k)/arrival_rate(k)"))
    yield Equation(parse("mean_sojourn_time(k) == mean_in_system(k)/throughput(k)"))
    yield Equation(parse("mean_waiting_time(k) == mean_in_queue(k)/throughput(k)"))
    if model.states() <= _CLOSED_FORM_STATES:
        for name in ("loss_probability", "mean_in_system"):
            if status_of(value := getattr(model, name)()) == Status.EXACT:
                yield _equation(name, value)


def _notation(model: "PriorityQueue") -> Notation:
    kinds: dict[str, Kind] = {"D0": "matrix", "servers": "scalar", "buffer": "scalar", "k": "scalar"}
    for k in range(1, len(model.services) + 1):
        kinds |= {f"D{k}": "matrix", f"S{k}": "matrix", f"beta{k}": "row"}
    taken = model.spec.scope.names
    return Notation(
        kinds, {name: letter for name, letter in (("servers", "N"), ("buffer", "R")) if letter not in taken}
    )
