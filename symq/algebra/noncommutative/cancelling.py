"""To show that T is zero, show that M·T or T·M is, for a matrix M whose inverse is at hand."""

from collections.abc import Iterator, Sequence

from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Axiom, Lemma, Use
from symq.algebra.noncommutative.polynomials import followed, preceded
from symq.algebra.noncommutative.search import System
from symq.algebra.noncommutative.terms import Term

_MOST_INVERSES, _MOST_DEPTH = 4, 2


def by_cancelling(system: System, goal: Term) -> list[Use] | None:
    """Uses whose sum is the goal. Overlaps reach these late where M is a sum of Kronecker products."""
    inverses = [x for x in terms.in_order(goal.atoms) if x.kind == "inverse" and x.rows and x.rows == x.cols]
    if goal.is_scalar or not any(inverse.rows[1:] for inverse in inverses):
        return None
    found = (uses for depth in range(_MOST_DEPTH) for uses in _tries(system, goal, inverses[-_MOST_INVERSES:], depth))
    return next(found, None)


def _tries(system: System, goal: Term, inverses: Sequence[Term], depth: int) -> Iterator[list[Use]]:
    algebra, height = system.algebra, len(goal.rows)
    for inverse in reversed(inverses):
        (matrix,), (whole,), width = inverse.args, algebra.expand(inverse), len(inverse.rows)
        for on_left in (side for side in (True, False) if inverse.rows == (goal.rows if side else goal.cols)):
            product = terms.multiply(matrix, goal) if on_left else terms.multiply(goal, matrix)
            if depth:
                steps = next(_tries(system, product, [x for x in inverses if x is not inverse], depth - 1), None)
            else:
                remainder, rewriting = system.reduce(algebra.expand(product))
                steps = None if remainder else rewriting
            if steps is None:
                continue
            # T = inv(M)·(M·T) − (inv(M)·M − I)·T, or its mirror image.
            undone = followed(whole, width, goal, False) if on_left else preceded(whole, width, height)
            uses = [Use(fmpq(1), undone, Lemma(goal.rows + goal.cols, tuple(steps)))]
            for monomial, value in algebra.expand(goal).items():
                beside = preceded(monomial, height, width) if on_left else followed(monomial, height, inverse, False)
                uses.append(Use(-value, beside, Axiom("left" if on_left else "right", inverse)))
            yield uses
