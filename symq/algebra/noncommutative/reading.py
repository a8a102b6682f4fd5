"""The meaning of a syntax tree as a term. SymPy's matrix expressions are not used: they merge A⊗I + I⊗B wrongly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy
from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.derivatives import UnsupportedError, derivative
from symq.algebra.noncommutative.orders import describe, read_side, side_node, side_of_number
from symq.algebra.noncommutative.propositions import Comparison, Junction, Proposition, denial
from symq.algebra.noncommutative.terms import MisfitError, Side, Term
from symq.core.errors import InputError, ShapeError, excerpt, suggest
from symq.formula import sizes
from symq.formula import syntax as s
from symq.formula.evaluate import BUILTIN_NAMES, check_count, evaluate_number, quoted, undeclared
from symq.formula.functions import BUILTINS
from symq.formula.matrices import is_matrix
from symq.formula.scope import Scope
from symq.formula.text import to_text
from symq.numerics.balls import to_fmpq, to_rational

MOST_POWER = 1_000
MOST_SUMMANDS = 1_000
MOST_DERIVATIVES = 12
_CUSTOMARY = {"I": "identity", "e": "ones", "O": "zeros"}
_ZERO = terms.number(0)


@dataclass(frozen=True)
class Macro:
    """A `let` that is read where it is used, with the names that it saw."""

    definition: s.Definition
    names: Mapping[str, "Term | Macro"]
    reached: frozenset[str]
    """The names on which it depends, at any depth."""


@dataclass(frozen=True)
class Origin:
    """The names on which a let or an unknown depends, at any depth; and the let, to read it again."""

    names: frozenset[str]
    macro: Macro | None = None


@dataclass(frozen=True)
class Reader:
    names: Mapping[str, Term | Macro]
    orders: tuple[str, ...] = ()
    scope: Scope = Scope()
    """Symbols, parameters and measures."""
    local: Mapping[str, Term] = field(default_factory=dict)
    origins: Mapping[Term, Origin] = field(default_factory=dict)

    def proposition(self, node: s.Node) -> Proposition:
        match node:
            case s.Logic(operator, operands):
                return Junction(operator, tuple(map(self.proposition, operands)))
            case s.Not(operand):
                return denial(self.proposition(operand))
            case s.Compare(operators, operands):
                links = tuple(map(self._comparison, operators, operands, operands[1:]))
                return Junction("and", links) if links[1:] else links[0]
            case s.Call("invertible", (matrix,)) if "invertible" not in self.names:
                determinant = terms.function("det", (self._square(matrix, "invertible"),))
                return Comparison("==", determinant, _ZERO, node, denied=True)
            case s.Name(name) | s.Call(name) if isinstance(macro := self.names.get(name), Macro):
                return self._inside(macro, node).proposition(macro.definition.body)
        self.term(node)  # so that a misspelt name is the complaint, if there is one
        raise InputError(f"{quoted(node)} is not a condition", "compare it with something, by == or <")

    def _comparison(self, operator: str, first: s.Node, second: s.Node) -> Comparison:
        if operator == "~=":
            raise InputError("~= needs a number, and matrices of any order have none", "compare with ==")
        left, right = self.term(first), self.term(second)
        left = terms.zero(*right.shape) if left is _ZERO else left
        right = terms.zero(*left.shape) if right is _ZERO else right
        node = s.Compare((operator,), (first, second))
        if operator in ("==", "!="):
            return Comparison("==", left, right, node, denied=operator == "!=")
        if not terms.same_shape(left, right):
            raise _misfit("compare", first, left, second, right)
        if operator.startswith(">"):
            return Comparison(operator.replace(">", "<"), right, left, node, exchanged=True)
        return Comparison(operator, left, right, node)

    def term(self, node: s.Node) -> Term:
        match node:
            case s.Number():
                return terms.number(fmpq(*node.value.as_integer_ratio()))
            case s.Name(name) | s.Call(name) if name in self.local or name in self.names:
                return self._declared(node, name)
            case s.Name(name) if name in self.orders:
                return terms.multiply(terms.transpose(terms.ones((name,))), terms.ones((name,)))
            case s.Negate(operand):
                return terms.negate(self.term(operand))
            case s.Sum(parts):
                return self._sum([(part, self.term(part)) for part in parts])
            case s.Product(factors):
                return self._product([(factor, self.term(factor)) for factor in factors])
            case s.Quotient(above, below):
                if not (divisor := self.term(below)).is_scalar:
                    raise ShapeError(
                        f"cannot divide by {quoted(below)}, {describe(divisor)}", "multiply by its inv(...)"
                    )
                return terms.multiply(self.term(above), _inverse(divisor, below))
            case s.Power():
                return self._power(node)
            case s.Call(name, arguments) if name not in self.scope.names:
                if (value := self._call(node, name, arguments)) is not None:
                    return value
        if s.names_in(node).isdisjoint({*self.names, *self.local, *self.orders}):
            return self._explicit(node)
        if isinstance(node, s.Index):
            return self._entry(node)
        raise UnsupportedError(excerpt(to_text(node)))

    def side(self, node: s.Node) -> Side:
        def read_name(name: str) -> Side:
            if name in self.orders and name not in self.local:
                return (name,)
            known = name in self.local or name in self.names or name in self.scope.names
            value = self.term(s.Name(name)) if known else None
            if value is not None and value.kind == "number" and value.data.q == 1:
                return side_of_number(int(value.data.p))
            cure = suggest(name, self.orders, "the orders here are " + (", ".join(self.orders) or "numbers"))
            raise InputError(f"{excerpt(name)} is not the order of a declared matrix", cure)

        return read_side(node, read_name)

    def _explicit(self, node: s.Node) -> Term:
        if isinstance(node, s.Name) and node.name not in {*self.scope.names, *BUILTIN_NAMES}:
            raise self._undeclared(node, node.name)
        return self.from_sympy(evaluate_number(node, self.scope))

    def _undeclared(self, node: s.Name | s.Call, name: str) -> InputError:
        error = undeclared(node, self.scope.declaring(dict.fromkeys(self.names, sympy.S.One)))
        if name in _CUSTOMARY and self.orders:
            error.cure = f"write {_CUSTOMARY[name]}({self.orders[0]}), or define it with let"
        return error

    def from_sympy(self, value: Any) -> Term:
        if is_matrix(value):
            rows, cols = side_of_number(value.rows), side_of_number(value.cols)
            is_identity = value.is_square and value == sympy.eye(value.rows)
            return terms.identity(rows) if is_identity else terms.constant(sympy.ImmutableMatrix(value), rows, cols)
        if value.is_Rational:
            return terms.number(to_fmpq(value))
        if value.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
            raise UnsupportedError("an infinite value")
        if value.is_Symbol and value.name in self.orders:
            return self.term(s.Name(value.name))
        if value.is_Add or value.is_Mul:
            return (terms.add if value.is_Add else terms.multiply)(*map(self.from_sympy, value.args))
        if value.is_Pow and value.exp.is_Integer and abs(value.exp) <= MOST_POWER:
            base = self.from_sympy(value.base)
            return terms.multiply(*[terms.inverse(base) if value.exp < 0 else base] * abs(int(value.exp)))
        return terms.constant(value)

    def _declared(self, node: s.Node, name: str) -> Term:
        meaning = self.local[name] if name in self.local else self.names[name]
        origin = None if name in self.local or isinstance(meaning, Macro) else self.origins.get(meaning)
        if origin and (rebound := origin.names & self.local.keys()):  # as s is in f(s) = F, if F holds s
            if origin.macro is None:
                raise UnsupportedError(f"the unknown {name} at another value of {min(rebound)}")
            meaning = origin.macro
        if isinstance(meaning, Macro):
            return self._inside(meaning, node).term(meaning.definition.body)
        if isinstance(node, s.Call):
            raise InputError(
                f"{name} is a value here, not a function: {quoted(node)}", f"write {name}*(...) for a product"
            )
        return meaning

    def _inside(self, macro: Macro, use: s.Node) -> "Reader":
        arguments, parameters = use.arguments if isinstance(use, s.Call) else (), macro.definition.parameters
        check_count(macro.definition.name, len(arguments), len(parameters), len(parameters))
        bound = dict(zip(parameters, map(self.term, arguments), strict=True))
        return replace(self, names=macro.names, local={**self.local, **bound})

    def _sum(self, parts: list[tuple[s.Node, Term]]) -> Term:
        parts = [(node, term) for node, term in parts if term is not _ZERO]
        for node, term in parts:
            if not terms.same_shape(term, parts[0][1]):
                raise _misfit("add", *parts[0], node.operand if isinstance(node, s.Negate) else node, term)
        return terms.add(*(term for _, term in parts)) if parts else _ZERO

    def _product(self, parts: list[tuple[s.Node, Term]]) -> Term:
        nodes, factors = zip(*parts, strict=True)
        try:
            return terms.multiply(*factors)
        except MisfitError:
            total = factors[0]
            for count, (node, factor) in enumerate(parts[1:], start=1):
                if not total.is_scalar and not factor.is_scalar and not terms.same_size(total.cols, factor.rows):
                    before = s.Product(nodes[:count]) if count > 1 else nodes[0]
                    raise _misfit("multiply", before, total, node, factor) from None
                total = terms.multiply(total, factor)
            raise

    def _square(self, node: s.Node, user: str) -> Term:
        term = self.term(node)
        if not terms.same_size(term.rows, term.cols):
            raise ShapeError(
                f"{user} needs a square matrix, and {quoted(node)} is {describe(term)}", "check the operand"
            )
        return terms.square(term)

    def _scalar(self, node: s.Node) -> Term:
        if not (term := self.term(node)).is_scalar:
            raise ShapeError(f"{quoted(node)} is {describe(term)}, where a scalar is needed", "multiply it by vectors")
        return term

    def _integer(self, node: s.Node) -> int | None:
        value = _as_sympy(self._scalar(node))
        return int(value) if value is not None and value.is_Integer else None

    def _power(self, node: s.Power) -> Term:
        base, exponent = self._square(node.base, "a power"), self._scalar(node.exponent)
        value = _as_sympy(exponent)
        if value is not None and value.is_Integer:
            if base.kind == "number":
                sizes.check_power(to_rational(base.data), value)
                return terms.number((_inverse(base, node.base) if value < 0 else base).data ** abs(int(value)))
            if abs(value) > MOST_POWER:
                raise InputError(f"the power {quoted(node)} is too high", f"the limit is {MOST_POWER:,}")
            factor = _inverse(base, node.base) if value < 0 else base
            return terms.multiply(*[factor] * abs(int(value))) if value else terms.identity(base.rows)
        if value is not None and value.is_integer and value.is_nonnegative:  # X^(k + 1) is X^(k - 1)·X·X
            shift, rest = value.as_coeff_Add()
            shift, rest = (shift + 1, rest - 1) if rest.is_positive else (shift, rest)
            if 0 <= shift <= MOST_POWER and rest.is_nonnegative:
                power = terms.function("power", (base, self.from_sympy(rest)), *base.shape)
                return terms.multiply(power, *[base] * int(shift))
        if not base.is_scalar:
            cure = 'use a whole number, or a symbol declared as "k: integer"'
            raise InputError(f"a matrix cannot be raised to the power {quoted(node.exponent)}", cure)
        return terms.function("power", (base, exponent))

    def _entry(self, node: s.Index) -> Term:
        matrix, indices = self.term(node.base), [self._scalar(index) for index in node.indices]
        if len(indices) == 1 and not (matrix.rows and matrix.cols):
            indices.insert(1 if matrix.rows else 0, terms.number(1))
        if len(indices) != 2:
            raise ShapeError(f"{quoted(node)} has the wrong number of indices for {describe(matrix)}", "write X[i, j]")
        return terms.function("entry", (matrix, *indices))

    def _call(self, node: s.Call, name: str, arguments: tuple[s.Node, ...]) -> Term | None:
        """None for what only explicit values can be given to."""
        if name not in BUILTIN_NAMES:
            raise self._undeclared(node, name)
        if name in BUILTINS:
            check_count(name, len(arguments), BUILTINS[name].least, BUILTINS[name].most)
        match name, arguments:
            case "inv", _:
                check_count(name, len(arguments), 1, 1)
                return _inverse(self._square(arguments[0], "inv"), arguments[0])
            case "identity", (order,):
                return terms.identity(self.side(order))
            case "ones", (rows, *cols):
                return terms.multiply(
                    terms.ones(self.side(rows)), *(terms.transpose(terms.ones(self.side(x))) for x in cols)
                )
            case "zeros", _:
                return terms.zero(self.side(arguments[0]), self.side(arguments[-1]))
            case "kron", _:
                return terms.kron(*map(self.term, arguments))
            case "kronsum", _:
                return terms.kronsum(*(self._square(argument, name) for argument in arguments))
            case "transpose", (matrix,):
                return terms.transpose(self.term(matrix))
            case "trace", (matrix,):
                return terms.trace(self._square(matrix, name))
            case "det", (matrix,):
                return terms.function(name, (self._square(matrix, name),))
            case "diag", (vector,) if not ((term := self.term(vector)).rows and term.cols):
                return terms.function(name, (term,), term.rows + term.cols, term.rows + term.cols)
            case "sum", (matrix,):
                term = self.term(matrix)
                return terms.multiply(terms.transpose(terms.ones(term.rows)), term, terms.ones(term.cols))
            case "sum" | "product", (body, s.Name(index), low, high) if "inf" not in s.names_in(high):
                return self._written_out(node, body, index, self._integer(low), self._integer(high))
            case "diff", (body, s.Name() as variable, *times) if len(times) < 2:
                return self._derivative(body, variable, self._integer(times[0]) if times else 1)
        if name in BUILTINS and BUILTINS[name].takes == "scalars" and name != "integer":
            if name == "exp" and not self.term(arguments[0]).is_scalar:
                raise UnsupportedError("the exponential of a matrix")
            values = tuple(map(self._scalar, arguments))
            plain = [_as_sympy(value) for value in values]
            return terms.function(name, values) if None in plain else self.from_sympy(BUILTINS[name].apply(*plain))
        return None

    def _written_out(self, node: s.Call, body: s.Node, index: str, low: int | None, high: int | None) -> Term | None:
        if low is None or high is None:
            return None
        if high - low >= MOST_SUMMANDS:
            raise InputError(f"{quoted(node)} has too many terms", f"the limit is {MOST_SUMMANDS:,}")
        symbol = self.scope.names.get(index)
        parts = []
        for value in map(terms.number, range(low, high + 1)):
            term = replace(self, local={**self.local, index: value}).term(body)
            if isinstance(symbol, sympy.Symbol) and _mentions(term, symbol):
                raise UnsupportedError(f"a sum over {index}, which is also a symbol of its terms")
            parts.append((body, term))
        if node.function == "sum":
            return self._sum(parts)
        return self._product(parts) if parts else terms.number(1)

    def _derivative(self, body: s.Node, variable: s.Name, times: int | None) -> Term:
        if times is None or not 0 <= times <= MOST_DERIVATIVES:
            raise InputError("the order of the derivative is out of range", f"use a number up to {MOST_DERIVATIVES}")
        point, letter = self._scalar(variable), terms.constant(sympy.Dummy(variable.name, real=True))
        if variable.name in self.local:  # a parameter of a let, so the point may be any value
            term = replace(self, local={**self.local, variable.name: letter}).term(body)
        elif point.kind == "constant" and point.data.is_Symbol:
            term, letter = self.term(body), point
        else:
            raise InputError(f"{quoted(variable)} has a value, so nothing varies with it", "declare it in symbols")
        for _ in range(times):
            term = derivative(term, letter)
        return terms.substitute(term, letter, point)


def _mentions(term: Term, symbol: sympy.Symbol) -> bool:
    return any(atom.kind == "constant" and atom.data.has(symbol) for atom in term.atoms)


def _as_sympy(term: Term) -> sympy.Expr | None:
    """A scalar that is made of numbers and symbols by sums and products."""
    if term.kind == "number":
        return to_rational(term.data)
    if term.kind == "constant" and term.is_scalar and not term.data.has(sympy.Dummy):
        return term.data
    combine: Callable[..., Any] | None = {"sum": sympy.Add, "product": sympy.Mul}.get(term.kind)
    parts = [_as_sympy(part) for part in term.args] if combine else [None]
    return None if combine is None or None in parts else combine(*parts)


def _inverse(term: Term, node: s.Node) -> Term:
    if term is _ZERO:
        raise InputError(f"division by {quoted(node)}, which is zero", "check the formula or the values")
    return terms.inverse(term)


def _misfit(verb: str, first: s.Node, left: Term, second: s.Node, right: Term) -> ShapeError:
    operands = f"{excerpt(to_text(first))}, {describe(left)}, and {excerpt(to_text(second))}, {describe(right)}"
    cure = "look for a missing vector, identity matrix or Kronecker factor"
    if (
        verb != "multiply"
        and left.is_scalar != right.is_scalar
        and terms.same_size(left.rows + right.rows, left.cols + right.cols)
    ):
        cure = f"a scalar may need a factor {to_text(s.Call('identity', (side_node(left.rows + right.rows),)))}"
    return ShapeError(f"cannot {verb} {operands}", cure)
