"""What has been declared and assumed, and the part of it that bears on one step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy

from symq.algebra.facts import Facts
from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Axiom, AxiomRule
from symq.algebra.noncommutative.givens import Given
from symq.algebra.noncommutative.orders import order_names
from symq.algebra.noncommutative.propositions import Comparison, Proposition, conjuncts, sides
from symq.algebra.noncommutative.signs import NONNEGATIVE, POSITIVE, Sign, Signs
from symq.algebra.noncommutative.terms import Term, is_zero
from symq.formula.syntax import Node

_RULES: dict[str, tuple[AxiomRule, ...]] = {
    "power": ("power",),
    "diag": ("ones", "symmetric"),
    "named": ("definition",),
    "inverse": ("left", "right"),
    "regroup": ("left", "right", "ones"),
}


@dataclass(frozen=True)
class Tie:
    """All that is known of an unknown: its equations. So it stands for any solution, free constants included."""

    equations: Proposition
    helpers: tuple[Term, ...] = ()
    """Inverses and names that let the search write the solution out."""
    conditions: tuple[Node, ...] = ()
    """What later steps must assume, if the equations were not shown to have a solution."""


@dataclass
class Theory:
    facts: Facts
    orders: list[str] = field(default_factory=list)
    givens: list[Given] = field(default_factory=list)
    assumptions: list[Proposition] = field(default_factory=list)
    symbol_comparisons: list[Comparison] = field(default_factory=list)
    """The facts, as far as they are plain comparisons."""
    ties: dict[Term, Tie] = field(default_factory=dict)
    weights: dict[Term, int] = field(default_factory=dict)
    spellings: dict[Term, Node] = field(default_factory=dict)


class Setting:
    """The hypotheses under which some terms are considered. No inverse of an unrelated step is among them."""

    def __init__(self, theory: Theory, subjects: Sequence[Term], premises: Sequence[Proposition] = ()) -> None:
        self.theory, self.subjects, self.premises = theory, tuple(subjects), tuple(premises)
        assumed = [*theory.assumptions, *premises]
        self._assumed_atoms = set(terms.atoms_of(side for known in assumed for side in sides(known)))
        atoms = self._assumed_atoms | set(terms.atoms_of(subjects))
        self.ties: dict[Term, Tie] = {}
        for unknown, tie in reversed(theory.ties.items()):
            if unknown in atoms:
                self.ties = {unknown: tie, **self.ties}
                atoms.update(terms.atoms_of([*sides(tie.equations), *tie.helpers]))
        self.requirements = [*assumed, *(tie.equations for tie in self.ties.values())]
        self.givens = [given for given in theory.givens if not atoms.isdisjoint(given.letters)]
        self.atoms = terms.in_order(atoms.union(*(given.letters for given in self.givens)))
        self.comparisons = [*theory.symbol_comparisons, *(x for known in self.requirements for x in conjuncts(known))]

    def with_more(self, subjects: Iterable[Term] = (), premises: Iterable[Proposition] = ()) -> "Setting":
        return Setting(self.theory, [*self.subjects, *subjects], [*self.premises, *premises])

    def as_written(self, subjects: Sequence[Term] | None = None) -> "Setting":
        """Without the inverses that only a solution's formula holds: the user has not supposed that they exist."""
        ties = {unknown: replace(tie, helpers=()) for unknown, tie in self.theory.ties.items()}
        return Setting(replace(self.theory, ties=ties), self.subjects if subjects is None else subjects, self.premises)

    @cached_property
    def inverses(self) -> list[Term]:
        return [atom for atom in self.atoms if atom.kind == "inverse"]

    @cached_property
    def parts(self) -> list[Term]:
        """Every term in it, at any depth."""
        found: set[Term] = set()
        stack = [*self.subjects, *self.atoms, *(side for known in self.requirements for side in sides(known))]
        while stack:
            if (term := stack.pop()) not in found:
                found.add(term)
                stack += term.args
        return terms.in_order(found)

    @cached_property
    def orders(self) -> list[str]:
        return order_names({order for term in self.parts for order in term.rows + term.cols})

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        """Those in it, with all those of the facts if it has any of them."""
        own = {symbol for atom in self.atoms if atom.kind == "constant" for symbol in atom.data.free_symbols}
        bound = {symbol for fact in self.theory.facts.conditions for symbol in fact.free_symbols}
        return own | bound if any(symbol in own or symbol.name in self.orders for symbol in bound) else own

    @cached_property
    def hypotheses(self) -> dict[Term, tuple[Term, Term]]:
        """Each term that is zero, and the sides whose difference it is."""
        equations = [pair for given in self.givens for pair in given.equations]
        equations += [(part.left, part.right) for part in self.comparisons if part.is_equation]
        return {terms.subtract(*pair): pair for pair in equations}

    @cached_property
    def margins(self) -> dict[Term, Sign]:
        """The signs that are assumed: mostly of an inequality's greater side less the other."""
        found = {}
        for part in self.comparisons:
            if part.operator != "==" and not part.denied:
                sign = POSITIVE if part.operator == "<" else NONNEGATIVE
                found[part.right if is_zero(part.left) else terms.subtract(part.right, part.left)] = sign
                if is_zero(part.right):
                    found[part.left] = Sign(-1, sign.nonzero)
        return found

    @cached_property
    def signs(self) -> Signs:
        known = self.margins | {term: sign for given in self.givens for term, sign in given.signs.items()}
        generators = [generator for given in self.givens for generator in given.generators]
        return Signs(known, [given.subgenerator for given in self.givens], generators, self.assumed_nonsingular)

    @cached_property
    def assumed_nonsingular(self) -> list[Term]:
        """By `invertible(X)`, `det(X) != 0` or `x != 0`; or by X·Y = I, for square matrices."""
        denied = [part for part in self.comparisons if part.operator == "==" and part.denied and part.left.is_scalar]
        scalars = [part.left if is_zero(part.right) else part.difference for part in denied if part.right.is_scalar]
        found = [term.args[0] if term.kind == "function" and term.data == "det" else term for term in scalars]
        for product, unit in (pair[::way] for pair in self.hypotheses.values() for way in (1, -1)):
            if product.kind == "product" and unit.kind == "identity" and all(x.rows == x.cols for x in product.args):
                found += [factor for factor in product.args if factor.rows]
        return found

    def exists(self, inverse: Term) -> bool:
        """Whether it is known to, so that it is no side condition."""
        (matrix,) = inverse.args
        given = any(inverse in given.inverses for given in self.givens)
        return given or self.signs.is_nonsingular(matrix)

    @cached_property
    def axioms(self) -> list[Axiom]:
        extra = [terms.inverse(term) for term in self.assumed_nonsingular]
        for given in self.givens:
            extra += [term for term in given.weights if all(atom.kind != "inverse" for atom in term.atoms)]
            if not self._assumed_atoms.isdisjoint(given.letters):  # x·D0 = 0 gives x = 0
                extra += given.inverses
        # A scalar that multiplies a rule's leading term must be cancelled, where it can be.
        inside = terms.atoms_of([*self.hypotheses, *(x for x in self.atoms if x.kind == "inverse" and not x.is_scalar)])
        scalars = [atom for atom in inside if atom.is_scalar and atom.kind != "inverse"]
        extra += [terms.inverse(atom) for atom in scalars if self.signs.is_nonsingular(atom)]
        axioms = [(term, Axiom("hypothesis", term)) for term in self.hypotheses]
        for atom in terms.atoms_of([*self.atoms, *extra, *self.hypotheses]):
            kind = atom.data if atom.kind == "function" and not atom.is_scalar else atom.kind
            axioms += [(atom, Axiom(rule, atom)) for rule in _RULES.get(kind, ())]
        axioms.sort(key=lambda pair: max((atom.serial for atom in pair[0].atoms), default=0))
        return [axiom for _, axiom in axioms]
