"""What `given` declares: the letters of a MAP, an MMAP or a PH law, their equations, and random examples of each."""

import random
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Literal

from flint import fmpq, fmpq_mat

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.signs import NONNEGATIVE, NONZERO, POSITIVE, Sign
from symq.algebra.noncommutative.terms import Term

Style = Literal["plain", "generic", "sparse", "special", "stiff"]
"""How an example's entries are drawn: for a pencil, far from any coincidence, with many zeros, with a pattern, and
of very different sizes."""
MOST_CLASSES = 50


class Given(ABC):
    title: str
    order: str
    names: dict[str, Term]
    letters: tuple[Term, ...]
    """Those that an example gives values to."""
    equations: tuple[tuple[Term, Term], ...]
    weights: dict[Term, int]
    """They choose the normal form: a light name stays, and a heavy letter is rewritten away."""
    signs: dict[Term, Sign]
    subgenerator: Term
    """Nonsingular, and the inverse of its negative is nonnegative."""
    generators: tuple[Term, ...]
    """Ways to write its irreducible generator."""
    inverses: tuple[Term, ...]
    """Some that always exist."""

    @property
    def rates(self) -> list[Term]:
        """The letters that a change of the unit of time multiplies."""
        return [letter for letter in self.letters if letter.rows]

    @abstractmethod
    def draw(self, size: int, rng: random.Random, style: Style) -> dict[Term, fmpq_mat]: ...

    @abstractmethod
    def completed(self, values: Mapping[Term, fmpq_mat]) -> dict[Term, fmpq_mat] | None:
        """Its letters, after a change of the rates; None unless these are admissible."""


class Arrivals(Given):
    """D0 + D1 + ... is an irreducible generator, each Dk is nonnegative, and not all of them are zero."""

    def __init__(self, classes: int, order: str) -> None:
        self.title, self.order, side = "MAP" if classes == 1 else "MMAP", order, (order,)
        self.marks = [terms.letter(f"D{k}", side, side) for k in range(1, classes + 1)]
        self.subgenerator = hidden = terms.letter("D0", side, side)
        self.theta, e = terms.letter("theta", (), side), terms.ones(side)
        generator = terms.named("D", terms.add(hidden, *self.marks))
        rate = terms.named("lambda", terms.multiply(self.theta, terms.add(*self.marks), e))
        self.letters = (hidden, *self.marks, self.theta)
        self.names = {x.data: x for x in (*self.letters, generator, rate)} | {"e": e, "I": terms.identity(side)}
        self.equations = (
            (terms.multiply(generator, e), terms.zero(side, ())),
            (terms.multiply(self.theta, generator), terms.zero((), side)),
            (terms.multiply(self.theta, e), terms.number(1)),
        )
        self.generators = (generator, *generator.args)
        self.weights = {generator: 3, hidden: 4, rate: 0}
        self.signs = dict.fromkeys(self.marks, NONNEGATIVE)
        self.signs |= {terms.add(*self.marks): NONZERO, self.theta: POSITIVE, rate: POSITIVE}
        self.inverses = (
            terms.inverse(terms.negate(hidden)),
            terms.inverse(terms.subtract(terms.multiply(e, self.theta), generator)),
        )

    def draw(self, size: int, rng: random.Random, style: Style) -> dict[Term, fmpq_mat]:
        marks = [_rates(size, size, rng, style) for _ in self.marks]
        hidden = _rates(size, size, rng, style)
        if style == "special":  # Poisson, MMPP or renewal, and symmetric or not
            marks = [_patterned(mark, rng) for mark in marks]
            hidden = hidden + hidden.transpose() if rng.random() < 0.5 else hidden
            if rng.random() < 0.2:  # Erlang's renewal flow
                marks, hidden = [fmpq_mat(size, size) for _ in marks], _stages(size)
                for mark in marks:
                    mark[size - 1, 0] = fmpq(1, len(marks))
        for mark in marks:
            if not any(mark.entries()):
                mark[rng.randrange(size), rng.randrange(size)] = 1
        _connect(hidden, sum(marks[1:], marks[0]), rng)
        _balance(hidden, sum(marks[1:], marks[0]))
        return self._with_theta(hidden, marks)

    def completed(self, values: Mapping[Term, fmpq_mat]) -> dict[Term, fmpq_mat] | None:
        hidden, marks = values[self.subgenerator], [values[mark] for mark in self.marks]
        is_valid = all(min(mark.entries()) >= 0 for mark in marks) and _is_flow(hidden, sum(marks[1:], marks[0]))
        return self._with_theta(hidden, marks) if is_valid else None

    def _with_theta(self, hidden: fmpq_mat, marks: list[fmpq_mat]) -> dict[Term, fmpq_mat]:
        size, system = hidden.nrows(), sum(marks, hidden).transpose()
        for column in range(size):
            system[0, column] = 1
        theta = system.solve(fmpq_mat(size, 1, [1] + [0] * (size - 1))).transpose()
        return dict(zip(self.letters, (hidden, *marks, theta), strict=True))


class Service(Given):
    """beta is a law, S is a nonsingular subgenerator, and S + s0·beta is irreducible."""

    def __init__(self, order: str) -> None:
        self.title, self.order, side = "PH law", order, (order,)
        beta, e = terms.letter("beta", (), side), terms.ones(side)
        self.subgenerator = matrix = terms.letter("S", side, side)
        exits = terms.named("s0", terms.negate(terms.multiply(matrix, e)))
        self.inverses = (terms.inverse(terms.negate(matrix)),)
        mean = terms.named("b1", terms.multiply(beta, self.inverses[0], e))
        self.letters = (beta, matrix)
        self.names = {x.data: x for x in (beta, matrix, exits, mean)} | {"e_s": e, "I_s": terms.identity(side)}
        self.equations = ((terms.multiply(beta, e), terms.number(1)),)
        restart = terms.multiply(exits, beta)
        self.generators = (terms.add(matrix, restart), terms.add(restart, matrix))
        self.weights = {exits: 1, mean: 0}
        self.signs = {beta: NONZERO, exits: NONZERO, mean: POSITIVE}

    def draw(self, size: int, rng: random.Random, style: Style) -> dict[Term, fmpq_mat]:
        beta, exits, matrix = (_rates(*shape, rng, style) for shape in ((1, size), (size, 1), (size, size)))
        if style == "special" and rng.random() < 0.5:  # Erlang's law, the least variable of its order
            beta, exits, matrix = fmpq_mat(1, size), fmpq_mat(size, 1), _stages(size)
        if not any(beta.entries()):
            beta[0, 0] = 1
        if not any(exits.entries()):
            exits[size - 1, 0] = 1
        beta /= sum(beta.entries())
        _connect(matrix, exits * beta, rng)
        _balance(matrix, exits)
        return dict(zip(self.letters, (beta, matrix), strict=True))

    def completed(self, values: Mapping[Term, fmpq_mat]) -> dict[Term, fmpq_mat] | None:
        beta, matrix = (values[letter] for letter in self.letters)
        exits = fmpq_mat([[-sum(row)] for row in matrix.tolist()])
        is_valid = min(exits.entries()) >= 0 and _is_flow(matrix, exits * beta)
        return dict(zip(self.letters, (beta, matrix), strict=True)) if is_valid else None


def _rates(rows: int, cols: int, rng: random.Random, style: Style) -> fmpq_mat:
    def rate() -> fmpq | int:
        if style == "stiff":
            return rng.choice((0, 1, 1, 2)) * fmpq(10) ** rng.randint(-2, 2)
        return (
            rng.randint(1, 30)
            if style == "generic"
            else rng.choice((0, 0, 0, 1) if style == "sparse" else (0, 1, 1, 2))
        )

    scale = rng.choice((1, 1, 1, 3, 20)) if style in ("special", "stiff") else 1
    return fmpq_mat(rows, cols, [scale * rate() for _ in range(rows * cols)])


def _stages(size: int) -> fmpq_mat:
    return fmpq_mat(size, size, [int(j == i + 1) for i in range(size) for j in range(size)])


def _patterned(mark: fmpq_mat, rng: random.Random) -> fmpq_mat:
    size, pattern = mark.nrows(), rng.randrange(3)
    entries = [
        (mark[0, 0] + 1) * int(i == j)
        if pattern == 0
        else mark[i, i] * int(i == j)
        if pattern == 1
        else mark[i, 0] * mark[0, j]
        for i in range(size)
        for j in range(size)
    ]
    return fmpq_mat(size, size, entries)


def _connect(rates: fmpq_mat, others: fmpq_mat, rng: random.Random) -> None:
    """Add rates until those of both matrices lead from every phase to every other."""
    while gaps := _gaps(rates, others):
        rates[rng.choice(gaps)] = 1


def _gaps(rates: fmpq_mat, others: fmpq_mat) -> list[tuple[int, int]]:
    """The pairs of phases with no path from the first to the second."""
    size = rates.nrows()
    reach = [{i, *(j for j in range(size) if rates[i, j] or others[i, j])} for i in range(size)]
    for k in range(size):
        reach = [row | reach[k] if k in row else row for row in reach]
    return [(i, j) for i in range(size) for j in range(size) if j not in reach[i]]


def _is_flow(hidden: fmpq_mat, events: fmpq_mat) -> bool:
    """Whether they are D0 and D1 of a MAP, given that `events` is nonnegative."""
    return (
        all(rate >= 0 or i == j for i, row in enumerate(hidden.tolist()) for j, rate in enumerate(row))
        and not any(sum(row) for row in (hidden + events).tolist())
        and any(events.entries())
        and not _gaps(hidden, events)
    )


def _balance(rates: fmpq_mat, others: fmpq_mat) -> None:
    """Set the diagonal so that each row of both together sums to 0."""
    for i, (row, more) in enumerate(zip(rates.tolist(), others.tolist(), strict=True)):
        rates[i, i] = row[i] - sum(row) - sum(more)
