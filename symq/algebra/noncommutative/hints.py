"""Consequences of inverting a sum, above all of Kronecker products, which overlaps reach late or never."""

from collections.abc import Iterator
from itertools import combinations, product

from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Axiom, Context, Lemma, Use
from symq.algebra.noncommutative.polynomials import Algebra, Monomial, Polynomial, accumulate, followed, preceded
from symq.algebra.noncommutative.search import Pending, System
from symq.algebra.noncommutative.terms import Side, Term
from symq.algebra.noncommutative.theory import Setting

_MOST_VECTORS = 8


def hints(system: System, setting: Setting) -> Iterator[Pending]:
    square = [inverse for inverse in setting.inverses if inverse.rows and inverse.rows == inverse.cols]
    transposed = terms.atoms_of(part for part in setting.parts if part.kind == "transpose")
    for first, second in product(square, repeat=2):
        if first.rows == second.rows and first.serial <= second.serial:
            for pending in _mirrored(system, first, second, first in transposed or second in transposed):
                if first is second and first.rows[1:] and first not in transposed:
                    yield from _between_vectors(system.algebra, pending, _vectors(setting, first))
                else:
                    yield pending
    for inverse in square:
        if inverse.rows[1:]:
            yield from _commutators(system, inverse)
            for vector in _vectors(setting, inverse):
                yield _applied(system, inverse, vector)


def _vectors(setting: Setting, inverse: Term) -> list[Term]:
    fitting = [x for x in setting.parts if {x.rows, x.cols} == {(), inverse.rows}]
    return [x for kind in ("unknown", "kron") for x in fitting if x.kind == kind][:_MOST_VECTORS]


def _summed(algebra: Algebra, uses: list[Use], orders: Side, lemma: Polynomial | None = None) -> Pending:
    """`lemma` is the statement of the one source that is no axiom."""
    total: Polynomial = {}
    for coefficient, context, source in uses:
        stated = algebra.state(source) if isinstance(source, Axiom) else (lemma or {}, source.orders)
        for monomial, value in algebra.fill(context, *stated):
            accumulate(total, monomial, coefficient * value)
    return Pending(total, orders, tuple(uses))


def _mirrored(system: System, first: Term, second: Term, transposes: bool) -> Iterator[Pending]:
    """If transposing, or exchanging two Kronecker factors, turns M into ±N, it turns inv(M) into ±inv(N)."""
    algebra, side, orders = system.algebra, first.rows, first.rows + first.cols
    a, b, c, d = (tuple(range(at * len(side), (at + 1) * len(side))) for at in range(4))
    swaps = [{i: j, j: i} for i, j in combinations(a, 2) if side[i] == side[j]]
    for swap in [*swaps, *([{}] if transposes else [])]:

        def turned(rows: tuple[int, ...], cols: tuple[int, ...], swap: dict[int, int] = swap) -> tuple[int, ...]:
            return tuple(part[swap.get(i, i)] for part in (rows, cols) for i in a) if swap else cols + rows

        image = algebra.fill(Context(a + b, turned(a, b)), algebra.expand(first.args[0]), orders)
        for sign in (fmpq(1), fmpq(-1)):
            gap = dict(algebra.expand(second.args[0]))
            for monomial, value in image:
                accumulate(gap, monomial, -sign * value)
            remainder, steps = system.reduce(gap)
            if not remainder:  # work the image of inv(M), times N·inv(N), out both ways
                before, after = (first.serial, turned(a, b)), (second.serial, c + d)
                uses = [
                    Use(fmpq(1), Context(a + d, b + d, (before,)), Axiom("right", second)),
                    Use(-sign, Context(a + d, turned(a, c), (after,)), Axiom("left" if swap else "right", first)),
                    Use(fmpq(-1), Context(a + d, b + c, (before, after)), Lemma(orders, tuple(steps))),
                ]
                yield _summed(algebra, uses, orders, gap)


def _between_vectors(algebra: Algebra, pending: Pending, vectors: list[Term]) -> Iterator[Pending]:
    """Row times it times column. As a rule of its own, a symmetry would hide the inverse from the other rules."""
    lemma = Lemma(pending.orders, pending.uses)
    for row, column in product((x for x in vectors if x.cols), (x for x in vectors if x.rows)):
        pairs = algebra.expand(terms.kron(terms.transpose(row), terms.transpose(column))).items()
        uses = [Use(value, Context((), x.ends, x.boxes, x.scalars), lemma) for x, value in pairs]
        yield _summed(algebra, uses, (), pending.polynomial)


def _commutators(system: System, inverse: Term) -> Iterator[Pending]:
    """X = inv(M) commutes with each term C of M that commutes with M: work X·C·M·X out both ways."""
    algebra, height, orders = system.algebra, len(inverse.rows), inverse.rows + inverse.cols
    a, b, c, d = (tuple(range(at * height, (at + 1) * height)) for at in range(4))
    between = Context(a + d, b + c, ((inverse.serial, a + b), (inverse.serial, c + d)))
    matrix = algebra.expand(inverse.args[0])
    for term in dict.fromkeys(x for part in _addends(inverse.args[0]) for x in algebra.expand(part)):
        contexts = preceded(term, height, height), followed(term, height, inverse, False)
        gap = dict(algebra.fill(contexts[0], matrix, orders))
        for monomial, value in algebra.fill(contexts[1], matrix, orders):
            accumulate(gap, monomial, -value)
        remainder, steps = system.reduce(gap)
        if not remainder:
            before, after = (algebra.fill(context, algebra.expand(inverse), orders)[0][0] for context in contexts)
            uses = [
                Use(fmpq(1), followed(before, height, inverse, False), Axiom("right", inverse)),
                Use(fmpq(-1), preceded(after, height, height), Axiom("left", inverse)),
                Use(fmpq(1), between, Lemma(orders, tuple(steps))),
            ]
            yield _summed(algebra, uses, orders, gap)


def _addends(term: Term) -> Iterator[Term]:
    """The terms of a sum, through its lets and without their scalar factors."""
    matrices = [part for part in term.args if not part.is_scalar]
    if term.kind in ("sum", "named") or (term.kind == "product" and len(matrices) == 1):
        for part in matrices:
            yield from _addends(part)
    else:
        yield term


def _applied(system: System, inverse: Term, vector: Term) -> Pending:
    """If a row u has u·M = w, then w·inv(M) = u; and likewise for a column."""
    algebra, height, matrix = system.algebra, len(inverse.rows), inverse.args[0]
    is_row = not vector.rows
    image = terms.multiply(vector, matrix) if is_row else terms.multiply(matrix, vector)
    remainder, steps = system.reduce(algebra.expand(image))
    lemma, difference = Lemma(inverse.rows, tuple(steps)), dict(algebra.expand(image))
    for monomial, value in remainder.items():
        accumulate(difference, monomial, -value)

    def beside(monomial: Monomial) -> Context:
        return followed(monomial, 0, inverse, False) if is_row else preceded(monomial, height, height)

    (whole,) = algebra.expand(inverse)
    undone = preceded(whole, height, 0) if is_row else followed(whole, height, vector, False)
    axiom = Axiom("right" if is_row else "left", inverse)
    uses = [Use(value, beside(monomial), axiom) for monomial, value in algebra.expand(vector).items()]
    return _summed(algebra, [*uses, Use(fmpq(-1), undone, lemma)], inverse.rows, difference)
