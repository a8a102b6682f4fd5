"""What `symq new` asks for each model, and the file that it makes of the answers."""

import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count

from symq.algebra.facts import Facts
from symq.cli.interview import Interview
from symq.core.errors import InputError
from symq.formula.field import Field
from symq.formula.matrix_text import read_cell, split_matrix
from symq.processes.law_reader import read_law
from symq.processes.validation import read_generator, read_positive, read_probabilities, read_rate

Cells = list[str]
MOST_ROWS = 50
"""Of a matrix that is typed row by row."""
_EXAMPLE = {"D0": ("-8 1", "1 -11"), "D1": ("2 5", "4 6"), "S": ("-30 30", "0 -30")}


def _toml(value: object) -> str:
    if isinstance(value, list):
        rows = ", ".join(map(_toml, value))
        return f"[{rows}]" if len(rows) <= 70 else "[\n" + "".join(f"    {_toml(row)},\n" for row in value) + "]"
    is_number = re.fullmatch(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?([eE][-+]?[0-9]+)?", str(value))
    return str(value) if is_number else json.dumps(value, ensure_ascii=False)


def _entry(key: str, value: object, comment: str) -> str:
    return f"{key} = {_toml(value)}".ljust(34) + f"  # {comment}"


def _size(talk: Interview, question: str, default: int, least: int = 1, most: int = MOST_ROWS) -> int:
    return talk.ask(question, lambda text: Field(text, ("the size",)).integer(least, most), str(default))


def _positive(talk: Interview, question: str, name: str, default: str) -> str:
    def read(text: str) -> str:
        read_positive(Field(text, (name,)), Facts())
        return read_cell(text)

    return talk.ask(question, read, default)


def _law(talk: Interview, question: str, default: str = "exponential(rate=1)") -> str:
    def read(text: str) -> str:
        read_law(Field(text, ("the law",)), Facts())
        return text

    return talk.ask(question, read, default)


def _row(talk: Interview, question: str, length: int, check: Callable[[Cells], object], default: str = "") -> Cells:
    def read(text: str) -> Cells:
        cells = [cell for row in split_matrix(text) for cell in row]
        if len(cells) != length:
            raise InputError(f"the row has {len(cells)} entries, not {length}", "put a space between entries")
        check(cells)
        return cells

    return talk.ask(question, read, default if len(default.split()) == length else "")


def _matrix(talk: Interview, name: str, order: int, check: Callable[[int, Cells], object]) -> list[Cells]:
    defaults = [*_EXAMPLE.get(name, ()), *[""] * order]
    return [_row(talk, f"{name}, row {at + 1}", order, partial(check, at), defaults[at]) for at in range(order)]


def _fields(name: str, cells: Cells, *row: int) -> list[Field]:
    return [Field(cell, (name, *row, at)) for at, cell in enumerate(cells)]


def _check_probabilities(name: str, at: int | None, cells: Cells, deficient: bool = False) -> None:
    what, row = (name, ()) if at is None else (f"row {at + 1} of {name}", (at,))
    read_probabilities(_fields(name, cells, *row), what, Facts(), deficient=deficient)


def _check_generator(at: int, rows: dict[str, Cells], leaky: bool) -> None:
    """Row `at` of the first matrix with that of the others, by the rules for a file: the rest is left empty."""
    fields = []
    for place, (name, cells) in enumerate(rows.items()):
        matrix = [["*" if i == j and not place else "0" for j in range(len(cells))] for i in range(len(cells))]
        fields.append(Field([*matrix[:at], cells, *matrix[at + 1 :]], (name,)))
    read_generator(fields[0], Facts(), fields[1:], leaky=leaky)


def _arrivals(talk: Interview, classes: int = 1) -> list[str]:
    order = 1 + _size(talk, "W (the arrival flow has the phases 0..W)", 1, 0, MOST_ROWS - 1)
    matrices: dict[str, list[Cells]] = {}

    def check(name: str, at: int, cells: Cells) -> None:
        rows = {**{earlier: matrix[at] for earlier, matrix in matrices.items()}, name: cells}
        _check_generator(at, rows, leaky=len(rows) <= classes)

    for name in (f"D{k}" for k in range(classes + 1)):
        matrices[name] = _matrix(talk, name, order, partial(check, name))
    meanings = ['jumps without an arrival; "*" on the diagonal derives it']
    meanings += ["jumps with an arrival" + f" of class {k}" * (classes > 1) for k in range(1, classes + 1)]
    return ["", "[arrivals]", *map(_entry, matrices, matrices.values(), meanings)]


def _map_ph_1(talk: Interview) -> list[str]:
    arrivals = _arrivals(talk)
    order = _size(talk, "M (the service has the phases 1..M)", 2)
    beta = _row(talk, "beta", order, partial(_check_probabilities, "beta", None), " ".join(["1", *"0" * (order - 1)]))
    S = _matrix(talk, "S", order, lambda at, cells: _check_generator(at, {"S": cells}, leaky=True))
    accuracy = _positive(talk, "eps_G (the accuracy of G)", "eps_G", "1e-8")
    wanted = Field(accuracy).scalar()
    digits = next(digits for digits in count(1) if wanted * 10**digits >= 1 or digits == 1000)
    return [
        f"# To this accuracy or better, certified: symq solve FILE --digits {max(digits + 1, 15)}",
        _entry("eps_G", accuracy, "where the iteration for G stops, with --method paper"),
        *arrivals,
        "",
        "[service]",
        _entry("beta", beta, "the phase in which a service starts"),
        _entry("S", S, "jumps between phases; the rest of a row ends the service"),
    ]


def _map_gi_inf(talk: Interview) -> list[str]:
    arrivals = _arrivals(talk)
    service = _law(talk, "The law of service")
    scale = _positive(talk, "N (the scale of the flow)", "scale", "1")
    return [
        _entry("service", service, "any law with a finite mean"),
        _entry("scale", scale, "the flow is (N*D0, N*D1)"),
        *arrivals,
    ]


def _semi_markov(talk: Interview) -> list[str]:
    order = _size(talk, "The number of states", 2)
    P = _matrix(talk, "P", order, partial(_check_probabilities, "P"))
    laws = [
        [_law(talk, f"The law from {i} to {j}") if Field(cell).scalar() else "-" for j, cell in enumerate(row, 1)]
        for i, row in enumerate(P, 1)
    ]
    return [_entry("P", P, "the embedded chain"), _entry("laws", laws, "of the interval that ends with each move")]


def _priority(talk: Interview) -> list[str]:
    servers = _size(talk, "N (servers)", 2, most=10**6)
    buffer = _size(talk, "R (places to wait)", 3, 0, 10**6)
    classes = _size(talk, "K (classes)", 2)
    lines = [_entry("servers", servers, "N"), _entry("buffer", buffer, "R"), *_arrivals(talk, classes)]
    for k in range(1, classes + 1):
        service = _law(talk, f"The law of service of class {k}")
        lines += ["", "[[classes]]", _entry("service", service, "add join = [...] for customers who may balk")]
    return lines


def _network(talk: Interview) -> list[str]:
    order = _size(talk, "The number of stations", 2)
    lines = [_entry("arrival_rate", _positive(talk, "The arrival rate", "arrival_rate", "1"), "of the Poisson flow")]
    entry = _row(talk, "entry (the chance of each station)", order, partial(_check_probabilities, "entry", None))
    lines.append(_entry("entry", entry, "where an arrival goes"))
    for name, read, meaning in (
        ("service_rates", read_positive, "one for each station"),
        ("impatience_rates", read_rate, "in all, while a customer waits"),
    ):
        lines.append(_entry(name, _row(talk, name, order, partial(_check_each, name, read)), meaning))
    for name in ("served_routing", "impatient_routing"):
        routing = _matrix(talk, name, order, partial(_check_probabilities, name, deficient=True))
        lines.append(_entry(name, routing, "the rest of a row leaves"))
    return lines


def _check_each(name: str, read: Callable[[Field, Facts], object], cells: Cells) -> None:
    for cell in _fields(name, cells):
        read(cell, Facts())


QUESTIONS: dict[str, Callable[[Interview], Sequence[str]]] = {
    "MAP/PH/1": _map_ph_1,
    "network": _network,
    "MAP/GI/inf": _map_gi_inf,
    "semi-Markov": _semi_markov,
    "MMAP/PH/N/R": _priority,
}
"""A chain's rules are formulas, which are better written in the file."""


def file_from_answers(kind: str, talk: Interview) -> str:
    return "\n".join([f'model = "{kind}"', *QUESTIONS[kind](talk), ""])
