"""A derivation about matrices of any order, step by step. Every formula is a syntax tree."""

import re
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import replace

import sympy

from symq.algebra.facts import Facts
from symq.algebra.noncommutative import solving, terms
from symq.algebra.noncommutative.deduction import Deduction
from symq.algebra.noncommutative.derivatives import UnsupportedError
from symq.algebra.noncommutative.examples import Examples
from symq.algebra.noncommutative.givens import MOST_CLASSES, Arrivals, Given, Service
from symq.algebra.noncommutative.judging import DRAWS, decide_claim, find_contradiction, for_at_most
from symq.algebra.noncommutative.orders import describe, read_side
from symq.algebra.noncommutative.outcome import Outcome
from symq.algebra.noncommutative.polynomials import TooManyTermsError
from symq.algebra.noncommutative.printing import to_node
from symq.algebra.noncommutative.propositions import Comparison, Proposition, comparisons, conjuncts, denial, sides
from symq.algebra.noncommutative.prover import BRIEF, Prover
from symq.algebra.noncommutative.reading import Macro, Origin, Reader
from symq.algebra.noncommutative.terms import Side, Term
from symq.algebra.noncommutative.theory import Setting, Theory
from symq.core.errors import InputError, ShapeError, excerpt, suggest
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.names import folded
from symq.formula.notation import Kind, Notation
from symq.formula.parser import parse
from symq.formula.scope import Scope
from symq.formula.text import to_text

_SHAPE_SIGN = re.compile(r"\s+[xXх]\s+|\s*[×,]\s*|\s+by\s+")


class Session:
    """`scope` has the scalar symbols and the parameters, and `facts` what is known of them."""

    def __init__(self, scope: Scope | None = None, facts: Facts | None = None) -> None:
        self.scope, self.theory = scope or Scope(), Theory(facts or Facts())
        self.prover = Prover(self.theory)
        self.names: dict[str, Term | Macro] = {}
        self._abstract: set[str] = set()
        """The names that stand for something of any order, or use it."""
        self._origins: dict[Term, Origin] = {}
        self._facts_read = False

    @property
    def reader(self) -> Reader:
        return Reader(self.names, tuple(self.theory.orders), self.scope, origins=self._origins)

    @property
    def notation(self) -> Notation:
        kinds = {name: _kind(meaning) for name, meaning in self.names.items() if name in self._abstract}
        own = self.scope.notation
        return Notation({**dict.fromkeys(self.theory.orders, "scalar"), **own.kinds, **kinds}, own.symbols)

    def involves(self, node: s.Node) -> bool:
        orders = {name for name in self.theory.orders if name not in self.names}
        bound = {name for part in s.walk(node) for name in _bound_by(part)}
        return not s.names_in(node).isdisjoint(self._abstract | (orders - bound))

    # Declarations

    def give(self, kind: str, taken: Container[str] = (), order: str = "") -> None:
        """Declare the letters of a "MAP", an "MMAP(K)" or a "PH" law. None of them may be among the names `taken`."""
        given = self._given(kind, order)
        for name in given.names:
            if name in self.names or name in taken:
                raise InputError(f"{name} is declared twice: {kind} declares it too", "keep one of the two")
        self.names |= given.names
        self._abstract |= set(given.names)
        self.theory.givens.append(given)
        self.theory.weights |= given.weights
        self.theory.spellings |= {x: s.Name(name) for name, x in given.names.items() if x.kind in ("ones", "identity")}
        self._order(given.order)

    def _given(self, kind: str, chosen: str) -> Given:
        def order(name: str, otherwise: str) -> str:
            """A symbol called n is the order only if a shape says so."""
            return chosen or (otherwise if name in {*self.scope.names, *self.names} - {*self.theory.orders} else name)

        if folded(kind) == "ph":
            return Service(order("m", "m_S"))
        if folded(kind) == "map":
            return Arrivals(1, order("n", "n_D"))
        if not (marked := re.fullmatch(r"\s*\w{4}\s*[(\[](.+)[)\]]\s*", kind)) or folded(kind)[:4] != "mmap":
            cure = suggest(kind, ["MAP", "PH", "MMAP(2)"], "use MAP, MMAP(K) with a number for K, or PH")
            raise InputError(f'"{excerpt(kind)}" cannot be given', cure)
        node = parse(marked[1])
        count = self.reader.term(node) if s.names_in(node) <= set(self.scope.names) else None
        if count is None or count.kind != "number" or count.data not in range(1, MOST_CLASSES + 1):
            raise InputError(
                f"{excerpt(kind)} needs a number of classes", f"write MMAP(2), or up to MMAP({MOST_CLASSES})"
            )
        return Arrivals(int(count.data), order("n", "n_D"))

    def declare(self, name: str, shape: str) -> None:
        """A matrix of a shape such as "n x m", "1 x n" or "n*m x 1", whose entries may be any real numbers."""
        parts = _SHAPE_SIGN.split(shape.strip())
        parts = re.split("[xXх]", shape) if len(parts) == 1 else parts
        if len(parts) != 2 or not all(part.strip() for part in parts):
            raise InputError(f'"{excerpt(shape)}" is not a shape', 'write rows x columns, as in "n x m" or "1 x n"')
        rows, cols = (read_side(parse(part), self._order) for part in parts)
        if name in self.names or name in self.theory.orders:
            raise InputError(f"{name} is declared twice", "choose another name")
        self.names[name] = terms.letter(name, rows, cols)
        self._abstract.add(name)

    def _order(self, name: str) -> Side:
        if name in self.names:
            raise InputError(f"{name} is a matrix, and cannot be an order", "choose another name")
        if name in self.scope.names and not isinstance(self.scope.names[name], sympy.Symbol):
            return self.reader.side(s.Name(name))
        if name not in self.theory.orders:
            self.theory.orders.append(name)
        return (name,)

    def assume(self, node: s.Node) -> None:
        """Raises `InputError` if it is found to contradict the assumptions before it."""
        try:
            assumption = self.reader.proposition(node)
        except UnsupportedError as lack:
            raise InputError(f"an assumption cannot use {lack}", "state it with sums, products and inverses") from None
        for part in comparisons(assumption):
            if not terms.same_shape(part.left, part.right):
                cause = (
                    f"the sides of {excerpt(to_text(part.node))} are {describe(part.left)} and {describe(part.right)}"
                )
                raise ShapeError(cause, "give them one shape")
        if self._contradicts(assumption):
            cause = f"the assumptions are contradictory: {excerpt(to_text(node))} cannot hold"
            raise InputError(
                cause + (" with those before it" if self.theory.assumptions else ""), "drop or correct one"
            )
        self.theory.assumptions.append(assumption)
        # What is claimed of its symbols depends on the matrices from now on.
        symbols = self._setting([]).symbols
        values = {name: value for name, value in self.scope.names.items() if isinstance(value, sympy.Basic)}
        self._abstract |= {name for name, value in values.items() if value.free_symbols & symbols}

    def _contradicts(self, assumption: Proposition) -> bool:
        before = self._setting(sides(assumption))
        after = before.with_more(premises=[assumption])
        with for_at_most(0.1):
            source = Examples(after)
            if any(source.first()) or any(source.more(DRAWS // 3)):
                return False
        if find_contradiction(self.prover, after):
            return True
        with for_at_most(0.1):
            return (
                Deduction(self.prover, BRIEF, list(Examples(before).first())).argue(before, denial(assumption))
                is not None
            )
        return False

    def _setting(self, subjects: list[Term]) -> Setting:
        if not self._facts_read:  # only now is it known which symbols are orders
            self._facts_read = True
            for fact in self.theory.facts.conditions:
                with suppress(InputError, UnsupportedError):
                    known = replace(self.reader, names={}).proposition(from_sympy(fact))
                    self.theory.symbol_comparisons += conjuncts(known)
        return Setting(self.theory, subjects)

    def define(self, definition: s.Definition) -> None:
        name, body = definition.name, definition.body
        is_abstract = self.involves(body)
        macro = Macro(definition, dict(self.names), self._reached(body) - set(definition.parameters))
        meaning: Term | Macro = macro
        if is_abstract and not definition.parameters and not isinstance(body, s.Compare | s.Logic | s.Not):
            with suppress(UnsupportedError):  # then so is each step that uses it
                term = self.reader.term(body)
                meaning = term if term.kind == "number" else terms.named(name, term)
                if meaning is not term:
                    self._origins[meaning] = Origin(macro.reached, macro)
        self._bind(name, meaning)
        (self._abstract.add if is_abstract else self._abstract.discard)(name)

    def _reached(self, node: s.Node) -> frozenset[str]:
        found = set(s.names_in(node))
        for meaning in [self.names[name] for name in found if name in self.names]:
            if isinstance(meaning, Macro):
                found |= meaning.reached
            elif meaning in self._origins:
                found |= self._origins[meaning].names
        return frozenset(found)

    def _bind(self, name: str, meaning: Term | Macro) -> None:
        self.names[name] = meaning
        for term, spelling in list(self.theory.spellings.items()):
            if spelling == s.Name(name):
                del self.theory.spellings[term]

    # Steps

    def claim(self, node: s.Node) -> Outcome:
        def decide() -> Outcome:
            claim = self.reader.proposition(node)
            gaps = [part.difference for part in comparisons(claim) if part.is_equation]  # these may regroup a side
            return decide_claim(self.prover, self._setting([*sides(claim), *gaps]), claim)

        return _or_undecided(decide)

    def solve(self, node: s.Node, unknown: str) -> Outcome:
        """One linear equation, or several joined by `and`. From then on the unknown is any solution of them."""

        def decide() -> Outcome:
            letter, equations = self._read_equations(node, unknown)
            self._setting([])
            self._origins[letter] = Origin(self._reached(node))
            self._bind(unknown, letter)
            self._abstract.add(unknown)
            return solving.solve(self.prover, self.theory, equations, letter, node, self._vectors(letter))

        return _or_undecided(decide)

    def _read_equations(self, node: s.Node, name: str) -> tuple[Term, Proposition]:
        """With the first shape of the unknown that fits."""
        old = self.names.get(name)
        is_given = any(name in given.names for given in self.theory.givens)
        is_assumed = old in terms.atoms_of(side for known in self.theory.assumptions for side in sides(known))
        if is_given or is_assumed or isinstance(self.scope.names.get(name), sympy.Expr):
            raise InputError(f"{name} has a meaning already, and cannot be solved for", "give the unknown a new name")
        fits, refusals = [], []
        for shape in [old.shape] if isinstance(old, Term) and old.kind == "letter" else self._shapes(node):
            letter = terms.unknown(name, *shape)
            try:
                equations = replace(self.reader, names={**self.names, name: letter}).proposition(node)
            except ShapeError as refusal:
                refusals.append(refusal)
                continue
            parts = list(comparisons(equations))
            if any(part.operator != "==" or part.denied for part in parts) or parts != list(conjuncts(equations)):
                raise InputError("solve takes equations", "compare with ==, and join several by and")
            if misfit := next((part for part in parts if not part.is_equation), None):
                refusals.insert(0, _different_sides(misfit, letter))
            else:
                fits.append((letter, equations))
        if not fits:
            raise refusals[0]
        # In x*lambda == 0 every shape fits, and a scalar is meant.
        return fits[-1] if not refusals else fits[0]

    def _shapes(self, node: s.Node) -> list[tuple[Side, Side]]:
        found: dict[Side, None] = {}
        for part in s.walk(node):
            with suppress(InputError, UnsupportedError):
                found |= dict.fromkeys(filter(None, self.reader.term(part).shape))
        known = sorted(found, key=len, reverse=True)
        vectors = [*(((), side) for side in known), *((side, ()) for side in known)]
        return [*vectors, *((rows, cols) for rows in known for cols in known), ((), ())]

    def _vectors(self, unknown: Term) -> list[Term]:
        named = [x for x in self.names.values() if isinstance(x, Term) and x is not unknown]
        for given in self.theory.givens:  # the laws of the phase at an arrival, and during a service
            if isinstance(given, Arrivals):
                named.append(terms.multiply(given.theta, terms.add(*given.marks)))
            else:
                named.append(terms.multiply(given.names["beta"], given.inverses[0]))
        return [x for x in named if bool(x.rows) != bool(x.cols)]

    def normal_form(self, node: s.Node) -> s.Node:
        """With lets and solved unknowns written out, and the assumptions used up."""
        return to_node(self.normal_term(node), self.theory.spellings)

    def normal_term(self, node: s.Node) -> Term:
        try:
            term = self.reader.term(node)
            simplified = self.prover.simplify(self._setting([term]), term)
        except UnsupportedError as lack:
            raise InputError(f"the prover has no rules for {lack}", "see docs/prover.md") from None
        except TooManyTermsError as excess:
            raise InputError(f"the formula is too large: {excess}", "simplify its parts") from None
        return simplified[0] if simplified else term


def _or_undecided(decide: Callable[[], Outcome]) -> Outcome:
    try:
        return decide()
    except UnsupportedError as lack:
        return Outcome("undecided", f"for matrices of any order, the prover has no rules for {lack}")
    except RecursionError:
        return Outcome("undecided", "its definitions nest too deeply")


def _different_sides(equation: Comparison, unknown: Term) -> ShapeError:
    left, right = (excerpt(to_text(side)) for side in s.children(equation.node))
    cause = f"{left} is {describe(equation.left)}, and {right} is {describe(equation.right)}"
    return ShapeError(f"no shape of {unknown.data} fits: if it is {describe(unknown)}, then {cause}", "correct a side")


def _bound_by(node: s.Node) -> list[str]:
    match node:
        case s.Call("sum" | "product" | "integrate" | "limit", (_, s.Name(name), *_)):
            return [name]
    return []


def _kind(meaning: Term | Macro) -> Kind:
    if isinstance(meaning, Macro):
        return "function" if meaning.definition.parameters else "scalar"
    return (
        "matrix" if meaning.rows and meaning.cols else "column" if meaning.rows else "row" if meaning.cols else "scalar"
    )
