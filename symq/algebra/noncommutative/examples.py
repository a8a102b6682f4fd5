"""Small rational matrices that meet every assumption: to refute with, and to show that the assumptions can hold.

Letters are drawn at random, and each equation is then solved for letters in which it is linear. However an example
came about, it is tested against every assumption before it is handed out.
"""

import itertools
import random
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from flint import fmpq, fmpq_mat

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.givens import Style
from symq.algebra.noncommutative.instances import Instance, NoValueError, diagonal, scalar
from symq.algebra.noncommutative.orders import size_of
from symq.algebra.noncommutative.propositions import Comparison, Junction, Proposition
from symq.algebra.noncommutative.terms import Term
from symq.algebra.noncommutative.theory import Setting
from symq.algebra.sampling import Point
from symq.numerics.balls import to_fmpq

MOST_ORDER = 6
_MOST_SIZE = 40
"""Rows of the greatest Kronecker product in an example, unless fixed orders force more."""
_MOST_SOLVED_ENTRIES = 150
_POINTS = 40
_GUESSES = 20
_FITS, _MOST_FITTED_RATES = 8, 18
_STYLES: tuple[Style, ...] = ("generic", "sparse", "plain", "special", "stiff")
_Plan = tuple[dict[str, int], Style]


class Examples:
    """Seeded, so that a verdict and its counterexample are the same in every run."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.rng = setting, random.Random(0)
        self.missing: list[Term] = []
        """For each draw that failed for want of a value, the term that had none."""
        drawn = {letter for given in setting.givens for letter in given.letters}
        self._letters = [x for x in setting.atoms if x.kind in ("letter", "unknown") and x not in drawn]
        self._sides = {side for term in setting.parts for side in term.shape}
        self._points = list(itertools.islice(setting.theory.facts.points(setting.symbols), _POINTS))
        self.has_points = bool(self._points)
        self._symbols = [terms.constant(symbol) for symbol in (self._points[0] if self._points else ())]
        self._orders = sorted(
            {*setting.orders, *(x.data.name for x in self._symbols if x.data.name in setting.theory.orders)}
        )
        self._free = {*self._letters, *(x for x in self._symbols if x.data.name not in self._orders)}
        self._turn = itertools.count()

    def first(self) -> Iterator[Instance]:
        """A few, the simplest first."""
        names = self._orders
        plans: list[_Plan] = [(dict.fromkeys(names, 1), "plain")] * 2
        plans += [({x: 1 + (x == name) for x in names}, "plain") for name in names[:4] if names[1:]] * 2
        plans += [(dict.fromkeys(names, 2), style) for style in ("sparse", "plain", "plain", "generic")]
        plans += [(dict.fromkeys(names, 3), "plain"), ({x: 3 - at % 2 for at, x in enumerate(names)}, "generic")]
        for orders, style in plans:
            yield from itertools.islice(filter(None, (self._draw(orders, style) for _ in range(3))), 1)

    def more(self, draws: int) -> Iterator[Instance | None]:
        """Of rising orders and in every style. A draw that failed is None, so that the caller can watch the clock."""
        for count in range(draws):
            top = min(2 + count * (MOST_ORDER - 1) // draws, MOST_ORDER)
            orders = {name: top if count % 3 else self.rng.randint(1, top) for name in self._orders}
            yield self._draw(orders, _STYLES[count % len(_STYLES)])

    def _draw(self, orders: dict[str, int], style: Style) -> Instance | None:
        if not self._points:
            return None
        orders, rng = dict(orders), self.rng
        while any(size_of(side, orders) > _MOST_SIZE for side in self._sides) and max(orders.values(), default=1) > 1:
            orders[rng.choice([name for name, order in orders.items() if order > 1])] -= 1
        turn = next(self._turn)
        point = self._points[turn % len(self._points)] if style in ("plain", "sparse") else rng.choice(self._points)
        values = {
            x: scalar(orders.get(x.data.name) or to_fmpq(point[x.data]))
            for x in self._symbols
            if point[x.data].is_Rational
        }
        for given in self.setting.givens:
            values |= given.draw(orders[given.order], rng, style)
        for letter in self._letters:
            values[letter] = self._matrix(size_of(letter.rows, orders), size_of(letter.cols, orders), style)
        try:
            instance = self._repaired(Instance(orders, values))
            return instance if self._is_admissible(instance, point) else None
        except NoValueError as lack:
            self.missing.append(lack.term)
            return None

    def _is_admissible(self, instance: Instance, drawn: Point) -> bool:
        if not all(map(instance.holds, self.setting.requirements)):
            return False
        for inverse in self.setting.inverses:
            instance.value(inverse)
        point = instance.point
        return point == drawn or (len(point) == len(drawn) and self.setting.theory.facts.admits(point))

    def _matrix(self, rows: int, cols: int, style: Style) -> fmpq_mat:
        rng = self.rng
        if style == "special":
            return self._patterned(rows, cols)
        pool = {"plain": (0, 1, 1, 2), "sparse": (0, 0, 0, 0, 1, 1, -1), "stiff": (fmpq(1, 10), fmpq(1, 2), 1, 1, 20)}
        return fmpq_mat(rows, cols, rng.choices(pool.get(style, range(-20, 21)), k=rows * cols))

    def _patterned(self, rows: int, cols: int) -> fmpq_mat:
        """Such as solve nonlinear equations: permutations, projections, rotations, nilpotent and stochastic ones."""
        rng, matrix = self.rng, fmpq_mat(rows, cols)
        pattern, places = rng.randrange(6), rng.sample(range(max(rows, cols)), max(rows, cols))
        if pattern == 0:
            return self._matrix(rows, 1, "plain") * self._matrix(1, cols, "plain")
        if pattern == 5 and rows == cols:  # Cayley's transform
            base, unit = self._matrix(rows, rows, "plain"), diagonal([1] * rows)
            skew = base - base.transpose()
            return (unit - skew) * (unit + skew).inv()
        for i, j in itertools.product(range(rows), range(cols)):
            if pattern == 1:
                matrix[i, j] = rng.choice((1, 1, -1, 2)) * (places[i] == j)
            elif pattern == 2:
                matrix[i, j] = rng.randint(0, 1) * (places[i] % 2 == 1 > places[j] % 2) + (i == j and places[i] % 2)
            elif pattern == 3:
                matrix[i, j] = rng.randint(0, 2) * (places[i] < places[j])
            else:
                matrix[i, j] = rng.randint(1, 3)
        if pattern == 4:
            return fmpq_mat([[entry / sum(row) for entry in row] for row in matrix.tolist()])
        return matrix

    def _equations(self, proposition: Proposition) -> list[Comparison]:
        if isinstance(proposition, Junction):
            parts = proposition.parts if proposition.operator == "and" else [self.rng.choice(proposition.parts)]
            return [equation for part in parts for equation in self._equations(part)]
        return [proposition] if proposition.is_equation else []

    def _repaired(self, instance: Instance) -> Instance:
        every = [equation.difference for known in self.setting.requirements for equation in self._equations(known)]
        for _ in range(2 * len(every)):
            at = next((at for at, term in enumerate(every) if any(instance.value(term).entries())), None)
            if at is None:
                break
            letters = [x for x in terms.in_order(every[at].atoms & self._free) if degree_in(every[at], {x}) == 1]
            self.rng.shuffle(letters)
            letters.sort(key=lambda x: (-x.serial if x.kind == "unknown" else 0, x.kind == "constant"))
            if not letters:
                changed = self._rescaled(instance, every[at]) or self._fitted(instance, every)
                if (changed := changed or self._guessed(instance, every[at])) is None:
                    break
                instance = changed
            elif all(x.kind == "constant" for x in letters) and (changed := self._fitted(instance, every)):
                return changed
            group: list[Term] = []
            for letter in letters:  # more letters at once, until there is a solution
                if degree_in(every[at], {*group, letter}) == 1:
                    group.append(letter)
                    linear = [term for term in every[: at + 1] if degree_in(term, group) == 1]
                    if solved := solve_linear(instance, linear, group):
                        instance = solved
                        break
        return instance

    def _rescaled(self, instance: Instance, equation: Term) -> Instance | None:
        """In another unit of time, for an equation such as lambda*b1 == 1/2 or b1 == 3."""

        def scaled(rates: list[Term], factor: fmpq) -> Instance:
            return instance.changed({rate: instance.values[rate] * factor for rate in rates})

        for given in self.setting.givens if equation.is_scalar else ():
            before, after = (scaled(given.rates, fmpq(factor)).value(equation)[0, 0] for factor in (1, 2))
            share = before / (before - after) if before != after else fmpq(0)
            # The roots, if the equation is linear in the factor or in its reciprocal.
            for factor in (1 + share, *([2 / (2 - share)] if share < 2 else [])):
                if factor > 0 and not (candidate := scaled(given.rates, factor)).value(equation)[0, 0]:
                    return candidate
        return None

    def _fitted(self, instance: Instance, equations: list[Term]) -> Instance | None:
        """For an equation such as that of G, which is seldom rational: choose G, and solve for the given rates."""
        rng, givens = self.rng, self.setting.givens
        rates = [rate for given in givens for rate in given.rates]
        balances = [terms.subtract(*given.equations[0]) for given in givens if given.rates[1:]]  # D·e = 0
        linear = [term for term in equations if degree_in(term, rates) == 1]
        own = [term for term in equations if term.atoms.isdisjoint(rates)]
        letters = [x for x in self._letters if any(degree_in(term, {x}) > 1 for term in linear)]
        size = sum(len(instance.values[x].entries()) for x in (*rates, *letters))
        for _ in range(_FITS if letters and size <= _MOST_FITTED_RATES else 0):
            candidate = instance.changed({x: self._substochastic(instance.values[x]) for x in letters})
            for x in letters:
                if tied := [term for term in own if degree_in(term, {x}) == 1]:
                    candidate = solve_linear(candidate, tied, [x]) or candidate
            if solved := solve_linear(candidate, linear + balances, rng.sample(rates, len(rates))):
                laws = [given.completed(solved.values) for given in givens]
                if all(laws):
                    return solved.changed({x: value for law in filter(None, laws) for x, value in law.items()})
        return None

    def _substochastic(self, like: fmpq_mat) -> fmpq_mat:
        """With a heavy diagonal, as G and R have in light traffic."""
        rng, loss = self.rng, self.rng.choice((0, 0, 1, 8))
        rows = [[rng.randint(0, 2) + 3 * (i == j) for j in range(like.ncols())] for i in range(like.nrows())]
        return fmpq_mat([[fmpq(entry, sum(row) + loss or 1) for entry in row] for row in rows])

    def _guessed(self, instance: Instance, equation: Term) -> Instance | None:
        """By luck, with small entries or a pattern, for an equation such as A*A == -I."""
        shapes = {x: (instance.size(x.rows), instance.size(x.cols)) for x in self._letters if x in equation.atoms}
        is_small = sum(rows * cols for rows, cols in shapes.values()) <= 9
        for count in range(_GUESSES if shapes else 0):
            if is_small and count % 2:
                guess = {x: fmpq_mat(r, c, self.rng.choices((0, 1, -1, 2), k=r * c)) for x, (r, c) in shapes.items()}
            else:
                guess = {x: self._patterned(*shape) for x, shape in shapes.items()}
            with suppress(NoValueError):
                if not any((candidate := instance.changed(guess)).value(equation).entries()):
                    return candidate
        return None


def degree_in(term: Term, letters: Collection[Term]) -> int:
    """0, 1, or 2 for anything that is not linear."""
    known: dict[Term, int] = {}

    def degree(part: Term) -> int:
        if part in letters or part.below.isdisjoint(letters):
            return int(part in letters)
        if part not in known:
            combine = sum if part.kind in ("product", "kron") else max
            known[part] = 2 if part.kind in ("inverse", "function") else min(2, combine(map(degree, part.args)))
        return known[part]

    return degree(term)


def solve_linear(instance: Instance, equations: Sequence[Term], letters: Sequence[Term]) -> Instance | None:
    """The instance with the letters changed so that the terms vanish, or None if nothing does that.

    Free entries keep their values, so a random start gives a random solution.
    """

    def residual(values: Instance) -> list[fmpq]:
        return [entry for term in equations for entry in values.value(term).entries()]

    start = residual(instance)
    values = {letter: fmpq_mat(instance.values[letter]) for letter in letters}
    entries = [(x, i, j) for x, value in values.items() for i in range(value.nrows()) for j in range(value.ncols())]
    if len(entries) > _MOST_SOLVED_ENTRIES:
        raise NoValueError(letters[0])
    columns = []
    for letter, i, j in entries:
        moved = fmpq_mat(values[letter])
        moved[i, j] += 1
        columns.append(
            [after - before for after, before in zip(residual(instance.changed({letter: moved})), start, strict=True)]
        )
    table, rank = fmpq_mat([*columns, start]).transpose().rref()
    for row in table.tolist()[:rank]:
        pivot = next(at for at, entry in enumerate(row) if entry)
        if pivot == len(entries):
            return None
        letter, i, j = entries[pivot]
        values[letter][i, j] -= row[-1]
    return instance.changed(values)
