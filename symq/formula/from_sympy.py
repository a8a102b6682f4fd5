"""SymPy expressions to syntax trees, from which both the text and the LaTeX are printed."""

from functools import lru_cache
from typing import Any

import sympy
from flint import fmpz

from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.functions import SYMPY_FUNCTIONS
from symq.formula.matrices import Entry
from symq.formula.text import to_text

_FUNCTION_NAMES = {function: name for name, (function, _) in reversed(SYMPY_FUNCTIONS.items())}
_CONSTANTS = {
    sympy.pi: s.Name("pi"),
    sympy.oo: s.Name("inf"),
    -sympy.oo: s.Negate(s.Name("inf")),
    sympy.E: s.Call("exp", (s.Number("1"),)),
    sympy.I: s.Call("sqrt", (s.Negate(s.Number("1")),)),
    sympy.true: s.Name("true"),
    sympy.false: s.Name("false"),
}
_BINDERS = {sympy.Sum: "sum", sympy.Product: "product", sympy.Integral: "integrate"}


class UnprintableError(InputError):
    """A SymPy object that the formula language has no word for."""


def spell(value: Any) -> str:
    """A SymPy value in the formula language."""
    return to_text(from_sympy(value))


def from_sympy(value: Any) -> s.Node:
    if isinstance(value, sympy.MatrixBase):
        return s.List(tuple(s.List(_each(row)) for row in value.tolist()))
    return _scalar(sympy.Integer(value) if isinstance(value, int) else value)


@lru_cache(maxsize=4096)  # a long closed form is printed twice, and repeats its powers thousands of times
def _scalar(value: Any) -> s.Node:
    if value.is_Symbol:
        return s.Name(value.name)
    if value.is_Rational or value.is_Mul:
        return _product(value)
    if value.is_Add:
        return _sum(value)
    if value.is_Pow:
        return _product(value) if value.exp.is_Rational and value.exp < 0 else _power(*value.args)
    if value in _CONSTANTS:
        return _CONSTANTS[value]
    return _compound(value)


def _each(values: Any) -> tuple[s.Node, ...]:
    return tuple(map(from_sympy, values))


def _compound(value: Any) -> s.Node:
    if value.is_Relational:
        return s.Compare((value.rel_op,), _each(value.args))
    if isinstance(value, sympy.And | sympy.Or):
        return s.Logic("and" if isinstance(value, sympy.And) else "or", _each(value.args))
    if isinstance(value, sympy.Not):
        return s.Not(from_sympy(value.args[0]))
    if isinstance(value, sympy.ITE):
        return from_sympy(value.to_nnf())
    if isinstance(value, Entry):
        return s.Index(from_sympy(value.args[0]), _each(value.args[1:]))
    if isinstance(value, sympy.Piecewise) and value.args[-1].cond == sympy.true:
        (first, condition), *rest = value.args
        otherwise = sympy.Piecewise(*rest, evaluate=False) if rest[1:] else rest[0].expr
        if (first, otherwise) == (1, 0):
            return s.Call("indicator", _each([condition]))
        return s.Call("if", _each([condition, first, otherwise]))
    binder = next((name for kind, name in _BINDERS.items() if isinstance(value, kind)), None)
    if binder and all(len(limit) == 3 for limit in value.limits):
        node = from_sympy(value.function)
        for limit in value.limits:
            node = s.Call(binder, (node, *_each(limit)))
        return node
    if isinstance(value, sympy.Limit):
        side = {"+": (s.Number("1"),), "-": (s.Negate(s.Number("1")),)}.get(str(value.args[3]), ())
        return s.Call("limit", (*_each(value.args[:3]), *(side if value.args[2].is_finite else ())))
    if isinstance(value, sympy.Derivative):
        node = from_sympy(value.expr)
        for variable, count in value.variable_count:
            node = s.Call("diff", (node, *_each([variable, count][: 1 if count == 1 else 2])))
        return node
    if value.func in _FUNCTION_NAMES:
        return s.Call(_FUNCTION_NAMES[value.func], _each(value.args))
    if isinstance(value, sympy.core.function.AppliedUndef):
        return s.Call(value.name, _each(value.args))
    raise UnprintableError(f"the formula language has no word for {type(value).__name__}", "see docs/formulas.md")


def _integer(value: int) -> s.Node:
    return s.Number(str(fmpz(value)))  # int's own str refuses long numbers


@lru_cache(maxsize=1024)
def _power(base: Any, exponent: Any) -> s.Node:
    if exponent == 1:
        return from_sympy(base)
    if exponent == sympy.S.Half:
        return s.Call("sqrt", (from_sympy(base),))
    return s.Power(from_sympy(base), from_sympy(exponent))


def _product(value: Any) -> s.Node:
    coefficient, rest = value.as_coeff_Mul(rational=True)
    above = [_integer(abs(coefficient.p))] if abs(coefficient.p) != 1 else []
    below = [_integer(coefficient.q)] if coefficient.q != 1 else []
    for factor in sorted(sympy.Mul.make_args(rest), key=_factor_rank):
        if factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0:
            below.append(_power(factor.base, -factor.exp))
        elif factor is not sympy.S.One:
            above.append(from_sympy(factor))
    node = _joined(above) if not below else s.Quotient(_joined(above), _joined(below))
    return s.Negate(node) if coefficient.p < 0 else node


def _joined(factors: list[s.Node]) -> s.Node:
    return s.Product(tuple(factors)) if factors[1:] else factors[0] if factors else s.Number("1")


def _factor_rank(factor: Any) -> tuple[int, str]:
    base = factor.base if factor.is_Pow else factor
    return (1, base.name) if base.is_Symbol else (0 if base.is_Atom else 2 if base.is_Add else 3, "")


def _term_rank(term: Any) -> tuple[bool, list[tuple[str, int]]]:
    """Lexicographic by powers of symbols. SymPy's own ordering takes seconds on long polynomials."""
    powers = (factor.args if factor.is_Pow else (factor, sympy.S.One) for factor in sympy.Mul.make_args(term))
    degrees = sorted((base.name, -power.p) for base, power in powers if base.is_Symbol and power.is_Integer)
    return term.is_Rational, [*degrees, ("\U0010ffff", 0)]


def _sum(value: Any) -> s.Node:
    terms = list(_each(sorted(value.args, key=_term_rank)))
    lead = next((at for at, term in enumerate(terms) if not isinstance(term, s.Negate)), 0)
    return s.Sum((terms.pop(lead), *terms))
