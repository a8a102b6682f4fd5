"""Consequences of inverting a sum of Kronecker products, which overlaps reach late or never."""

from collections.abc import Iterator

from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Axiom, Context, Lemma, Use
from symq.algebra.noncommutative.polynomials import Algebra, Monomial, Polynomial, accumulate, followed, preceded
from symq.algebra.noncommutative.search import Pending, System
from symq.algebra.noncommutative.terms import Side, Term
from symq.algebra.noncommutative.theory import Setting

_MOST_VECTORS = 8


def hints(system: System, setting: Setting) -> Iterator[Pending]:
    for inverse in setting.atoms:
        if inverse.kind == "inverse" and inverse.rows[1:] and inverse.rows == inverse.cols:
            yield from _commutators(system.algebra, inverse)
            vectors = [x for x in setting.parts if x.kind == "kron" and {x.rows, x.cols} == {(), inverse.rows}]
            for vector in vectors[:_MOST_VECTORS]:
                yield _applied(system, inverse, vector)


def _summed(algebra: Algebra, uses: list[Use], orders: Side, lemma: Polynomial | None = None) -> Pending:
    """`lemma` is the statement of the one source that is no axiom."""
    total: Polynomial = {}
    for coefficient, context, source in uses:
        stated = algebra.state(source) if isinstance(source, Axiom) else (lemma or {}, source.orders)
        for monomial, value in algebra.fill(context, *stated):
            accumulate(total, monomial, coefficient * value)
    return Pending(total, orders, tuple(uses))


def _commutators(algebra: Algebra, inverse: Term) -> Iterator[Pending]:
    """X = inv(M) commutes with each term C of M that commutes with M: work X·C·M·X out both ways."""
    height, orders, matrix = len(inverse.rows), inverse.rows + inverse.cols, algebra.expand(inverse.args[0])
    for term in matrix:
        contexts = preceded(term, height, height), followed(term, height, inverse, False)
        if dict(algebra.fill(contexts[0], matrix, orders)) == dict(algebra.fill(contexts[1], matrix, orders)):
            before, after = (algebra.fill(context, algebra.expand(inverse), orders)[0][0] for context in contexts)
            uses = [
                Use(fmpq(1), followed(before, height, inverse, False), Axiom("right", inverse)),
                Use(fmpq(-1), preceded(after, height, height), Axiom("left", inverse)),
            ]
            yield _summed(algebra, uses, orders)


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
