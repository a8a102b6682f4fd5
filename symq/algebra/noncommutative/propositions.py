"""Claims and assumptions, with `not` pushed down to the comparisons."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.terms import Term
from symq.formula.syntax import Node


@dataclass(frozen=True)
class Comparison:
    """The operator is ==, < or <=. Between matrices it holds if it does for every entry."""

    operator: str
    left: Term
    right: Term
    node: Node
    """As it was written, which may be with the sides exchanged, and without the `not`."""
    denied: bool = False
    exchanged: bool = False

    @property
    def is_equation(self) -> bool:
        return self.operator == "==" and not self.denied and terms.same_shape(self.left, self.right)

    @property
    def difference(self) -> Term:
        return terms.subtract(self.left, self.right)


@dataclass(frozen=True)
class Junction:
    """The operator is `and` or `or`."""

    operator: str
    parts: tuple["Proposition", ...]


Proposition = Comparison | Junction


def denial(proposition: Proposition) -> Proposition:
    if isinstance(proposition, Junction):
        return Junction("or" if proposition.operator == "and" else "and", tuple(map(denial, proposition.parts)))
    if proposition.operator != "==" and proposition.left.is_scalar:
        operator = "<" if proposition.operator == "<=" else "<="
        return Comparison(
            operator, proposition.right, proposition.left, proposition.node, False, not proposition.exchanged
        )
    return replace(proposition, denied=not proposition.denied)


def comparisons(proposition: Proposition) -> Iterator[Comparison]:
    if isinstance(proposition, Comparison):
        yield proposition
    else:
        for part in proposition.parts:
            yield from comparisons(part)


def conjuncts(proposition: Proposition) -> Iterator[Comparison]:
    """The comparisons that hold whenever the proposition does."""
    if isinstance(proposition, Comparison):
        yield proposition
    elif proposition.operator == "and":
        for part in proposition.parts:
            yield from conjuncts(part)


def sides(proposition: Proposition) -> list[Term]:
    return [side for comparison in comparisons(proposition) for side in (comparison.left, comparison.right)]
