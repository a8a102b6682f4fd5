"""What the search hands to the checker: an expression as a combination of expressions that are zero.

A monomial is written in index notation. A *box* is a letter, by its term's serial number, with one index for each
order of its rows and then of its columns. Each index occurs twice: on two boxes, and is summed over; or on a box and
among the *ends*, the free indices; or twice among the ends, for an identity matrix. So θ·A⊗I and A^T need no rules.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from flint import fmpq

from symq.algebra.noncommutative.terms import Side, Term

Box = tuple[int, tuple[int, ...]]
Boxes = tuple[Box, ...]
AxiomRule = Literal["hypothesis", "definition", "left", "right", "ones", "power", "symmetric"]


class Context(NamedTuple):
    """A monomial with a hole, such as θ·[ ]·D1. Whatever it is, putting zero in the hole gives zero."""

    ends: tuple[int, ...]
    hole: tuple[int, ...]
    boxes: Boxes = ()
    scalars: tuple[Boxes, ...] = ()
    """More factors, each with indices of its own and no ends."""


class Axiom(NamedTuple):
    """An expression that is zero by hypothesis, or by the meaning of the term.

    hypothesis: the term itself.
    definition: a named term, less its body.
    left, right: inv(X)·X − I and X·inv(X) − I; or R^T·R − I and R·R^T − I, for a regrouping R.
    ones: R·e − e, or diag(v)·e − v.
    power: X·X^k − X^k·X.
    symmetric: diag(v) − diag(v)^T.
    """

    rule: AxiomRule
    term: Term


class Use(NamedTuple):
    coefficient: fmpq
    context: Context
    source: "Axiom | Lemma"


@dataclass(frozen=True, eq=False)
class Lemma:
    """The sum of its uses, which is zero. It states nothing: the checker works the sum out."""

    orders: Side
    """The range of each end."""
    uses: tuple[Use, ...]
