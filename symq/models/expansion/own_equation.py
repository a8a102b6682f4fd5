"""The expansion of a user's own equation H′ = H·A(u)."""

import math
import re
from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.linear import stationary_vector
from symq.algebra.rational import tidy
from symq.answers.derivation import Derivation, Equation, Prose, Section
from symq.answers.result import Result, compute_result
from symq.core.errors import InputError, excerpt
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.parser import parse
from symq.formula.scope import Scope
from symq.formula.text import to_text
from symq.models.expansion.collecting import GENERATOR, Collector
from symq.models.expansion.proving import HIGHEST_PROVED_ORDER, Proof, equal, session_for, signed_sum
from symq.models.expansion.values import Values, check_order

_X = sympy.Dummy("x", real=True)
"""ju."""


class Expansion:
    """H(u, t)·e ≈ exp{t·Σ κₘ(ju)ᵐ/m!} for large t: κₘ is the rate at which the mth cumulant grows."""

    def __init__(self, proof: Proof, values: Values | None, opening: s.Node) -> None:
        self._proof, self._values, self._opening = proof, values, opening

    def constant(self, m: int, digits: int = 15) -> Result:
        """κₘ, for an explicit matrix."""
        return compute_result(f"kappa{m}", self._explicit().constant(m), digits, _node=s.Name(f"kappa{m}"))

    def row(self, m: int, digits: int = 15) -> Result:
        """gₘ, with gₘe = 0, for an explicit matrix; g₀ is θ."""
        return compute_result(f"g{m}", self._explicit().row(m), digits, _node=s.Name(f"g{m}"))

    def formula(self, m: int) -> str:
        """κₘ in matrix letters, for matrices of any order."""
        return to_text(self._proof.written_out(m))

    def derive(self, order: int = 3) -> Derivation:
        """The worked expansion, with the prover's verdict beside each step."""
        sections = self._proof.sections(order)
        text = (
            "With x = ju, substitute H = (θ + g x + g2 x² + ...) exp{t(κ1 x + κ2 x²/2 + ...)} in H′ = H A(u), "
            "and collect the powers of x. D = A(0) is a generator, with θD = 0 and θe = 1."
        )
        opening = Section("The equation", (Prose(text), Equation(equal(s.Name("A"), self._opening))))
        return Derivation("The asymptotic expansion of H′ = H A(u)", (opening, *sections), self._proof.notation)

    def _explicit(self) -> Values:
        if self._values is None:
            raise InputError("matrix letters have no values", "use formula(m), or expand an explicit matrix")
        return self._values


def expand(A: Any, u: str | sympy.Symbol = "u", *, given: str | None = None) -> Expansion:
    """See `symq.expand`."""
    name = getattr(u, "name", u)
    return _of_letters(A, name, given) if given else _of_matrix(A, name)


def _in_x(raw: Any, u: str, letters: Mapping[str, Expr]) -> Expr:
    """One entry as a function of x = ju."""
    if isinstance(raw, sympy.Expr):
        exact = raw.xreplace({x: sympy.Rational(str(x)) for x in raw.atoms(sympy.Float)})
        return exact.xreplace({symbol: -sympy.I * _X for symbol in raw.free_symbols if symbol.name == u})
    node = Field(raw).node()
    free = {part.name for part in s.walk(node) if isinstance(part, s.Name)} - {"pi"}
    unit, variable = sympy.Dummy(), sympy.Dummy()
    names = {name: sympy.Symbol(name, positive=True) for name in free} | {"j": unit, u: variable} | dict(letters)
    return Field(node, scope=Scope(names)).scalar().xreplace({unit: sympy.I, variable: -sympy.I * _X})


class _Taylor:
    """The derivatives of a matrix at x = 0."""

    def __init__(self, matrix: ImmutableMatrix) -> None:
        self._derivatives = [matrix]

    def at(self, k: int) -> ImmutableMatrix:
        while len(self._derivatives) <= k:
            self._derivatives.append(self._derivatives[-1].applyfunc(lambda entry: entry.diff(_X)))
        value = self._derivatives[k].xreplace({_X: sympy.S.Zero})
        if value.has(sympy.nan, sympy.zoo, sympy.oo, sympy.Derivative, sympy.Subs):
            raise InputError(f"A(u) has no derivative of order {k} at u = 0", "write it without 0/0 there")
        value = tidy(value.expand(complex=False) if value.has(sympy.I) else value)
        if value.has(sympy.I):
            raise InputError("A(u) is not a real series in j*u", "write exp(j*u), or exp(sympy.I*u), not exp(u)")
        return value


def _of_matrix(A: Any, u: str) -> Expansion:
    rows = A.tolist() if hasattr(A, "tolist") else A
    if not isinstance(rows, list | tuple) or not rows or any(_length(row) != len(rows) for row in rows):
        raise InputError("A must be a square matrix", 'give its rows, or a formula in letters with given="MAP"')
    matrix = ImmutableMatrix([[_in_x(raw, u, {}) for raw in row] for row in rows])
    if not matrix.has(_X):
        raise InputError(f"A does not depend on {excerpt(u)}", "name its variable as the second argument")
    series = _Taylor(matrix)
    collector = Collector(lambda k: {(0, f"A{k}"): 1 / sympy.factorial(k)}, "kappa{}".format)
    theta = _stationary(series.at(0))
    values = Values(collector, lambda letter: series.at(0 if letter == GENERATOR else int(letter[1:])), theta)

    shapes = {f"A{k}": "n x n" for k in range(1, HIGHEST_PROVED_ORDER + 1)}
    proof = Proof(collector, lambda: session_for("MAP", shapes))
    return Expansion(proof, values, parse("D + sum(A(k)*x^k/factorial(k), k, 1, inf)"))


def _length(row: Any) -> int:
    return len(row) if isinstance(row, list | tuple) else -1


def _stationary(generator: ImmutableMatrix) -> ImmutableMatrix:
    facts = Facts()
    for i, row in enumerate(generator.tolist()):
        if not facts.is_zero(total := tidy(sympy.Add(*row))):
            raise InputError(f"row {i + 1} of A(0) sums to {excerpt(spell(total))}, not 0", "A(0) must be a generator")
        if any(facts.implies(relation("<", entry, sympy.S.Zero)) for entry in row[:i] + row[i + 1 :]):
            raise InputError(f"row {i + 1} of A(0) has a negative rate", "A(0) must be a generator")
    try:
        return stationary_vector(generator)
    except ZeroDivisionError:
        raise InputError("A(0) has more than one closed class", "expand each class by itself") from None


def _of_letters(A: Any, u: str, given: str) -> Expansion:
    if not isinstance(A, str):
        raise InputError("with given, A must be a formula in matrix letters", 'such as "D0 + exp(j*u)*D1"')
    session = session_for(given)
    kinds = session.notation.kinds
    letters = {name: sympy.Dummy() for name, kind in kinds.items() if kind == "matrix" and name.startswith("D")}
    if GENERATOR not in letters:
        raise InputError(f"{excerpt(given)} has no generator D", 'give "MAP" or "MMAP(K)"')
    entry = _in_x(A, u, letters)
    weights = ImmutableMatrix([entry.diff(letter) for letter in letters.values()])
    if weights.has(*letters.values()) or tidy(entry.xreplace(dict.fromkeys(letters.values(), 0))) != 0:
        raise InputError("A is not linear in its matrix letters", f"write a sum of multiples of {', '.join(letters)}")
    shapes = {symbol.name: "1 x 1" for symbol in sorted(weights.free_symbols - {_X}, key=str)}
    for name, shape in shapes.items():
        if name in kinds or re.fullmatch(r"x|g\d*|kappa\d+", name):
            raise InputError(f"the expansion has its own use for the name {name}", "choose another")
        session.declare(name, shape)
    series = _Taylor(weights)

    def combined(values: Any) -> s.Node:
        return signed_sum((c, (s.Name(name),)) for name, c in zip(letters, values, strict=True) if c != 0)

    if session.claim(equal(combined(series.at(0)), s.Name(GENERATOR))).verdict != "proved":
        raise InputError(f"A(0) is {to_text(combined(series.at(0)))}, which is not D", "A(0) must be the generator")

    def coefficient(k: int) -> dict[tuple[int, str], Expr]:
        check_order(k)
        return {(0, name): c / math.factorial(k) for name, c in zip(letters, series.at(k), strict=True) if c != 0}

    proof = Proof(Collector(coefficient, "kappa{}".format), lambda: session_for(given, shapes))
    return Expansion(proof, None, combined(weights.xreplace({_X: sympy.Symbol("x")})))
