"""The normal form of a SymPy matrix expression."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from symq.algebra.noncommutative.orders import order_names
from symq.algebra.noncommutative.session import Session
from symq.algebra.noncommutative.terms import Side, Term
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError, ShapeError, excerpt
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.parser import parse
from symq.formula.scope import Scope
from symq.formula.text import to_text
from symq.numerics.balls import to_rational

_CALLS = {
    sympy.Inverse: "inv",
    sympy.Transpose: "transpose",
    sympy.KroneckerProduct: "kron",
    sympy.Trace: "trace",
    sympy.Determinant: "det",
}


def normal_form(expression: Any, assume: Iterable[Any] = (), given: str | Iterable[str] = ()) -> Any:
    """A SymPy matrix expression multiplied out, and simplified by the assumptions, for matrices of any order.

    `assume` holds equations: each an `Eq`, an expression that is zero, or a formula as text. `given` holds "MAP",
    "MMAP(K)" or "PH", and gives the symbols called D0, D1, D, theta, e, lambda, beta, S, ... their meanings.

    The result equals the expression wherever the inverses in it exist; the proof checker has confirmed that. A zero
    result proves an identity, while a nonzero one refutes nothing. A scalar such as θ·D1·e that multiplies a matrix
    is written `Trace(theta*D1*e)`, in and out.

    >>> n = sympy.Symbol("n")
    >>> D, e = sympy.MatrixSymbol("D", n, n), sympy.OneMatrix(n, 1)
    >>> normal_form((D + sympy.Identity(n)) ** 2 * e, assume=[D * e]) == e
    True
    """
    single = isinstance(assume, str | sympy.Basic)
    assumptions = [assume] if single else list(assume)
    parts = [expression, *(part for part in assumptions if not isinstance(part, str))]
    if not all(isinstance(part, sympy.Expr | sympy.Eq) for part in parts) or isinstance(expression, sympy.Eq):
        cure = "pass matrix expressions; SymPy turns Eq(X, 0) into False, so assume X alone"
        raise InputError("normal_form takes SymPy expressions", cure)
    bridge = _Bridge(parts, [given] if isinstance(given, str) else list(given))
    try:
        with time_limit():
            for part in assumptions:
                sides = part.args if isinstance(part, sympy.Eq) else (part, sympy.S.Zero)
                node = parse(part) if isinstance(part, str) else s.Compare(("==",), tuple(map(bridge.node, sides)))
                bridge.session.assume(node)
            form = bridge.session.normal_term(bridge.node(expression))
    except OutOfTimeError as late:
        raise InputError("the normal form was not reached", str(late)) from None
    return bridge.matrix(form) if expression.is_Matrix else bridge.expression(form)


class _Bridge:
    """A session in the user's symbols, and translation both ways."""

    def __init__(self, expressions: list[Any], given: list[str]) -> None:
        self.symbols: dict[str, Any] = {}
        matrices = {part for x in expressions for part in x.atoms(sympy.MatrixSymbol)}
        for symbol in (*matrices, *(part for x in expressions for part in x.atoms(sympy.Symbol))):
            if self.symbols.setdefault(symbol.name, symbol) != symbol:
                raise InputError(f"two different symbols are called {excerpt(symbol.name)}", "rename one")
        sizes = {size for x in expressions for part in x.atoms(sympy.MatrixExpr) for size in part.shape}
        self.sizes = {symbol.name: symbol for size in sizes for symbol in size.free_symbols}
        """The SymPy size of each order."""
        scalars = {name: x for name, x in self.symbols.items() if not x.is_Matrix and name not in self.sizes}
        self.session = Session(Scope(scalars))
        self.session.theory.orders += sorted(self.sizes)
        for kind in given:
            self._give(kind)
        for matrix in sorted(matrices, key=lambda matrix: matrix.name):
            known = self.session.names.get(matrix.name)
            if known is None:
                self.session.declare(matrix.name, " x ".join(to_text(from_sympy(size)) for size in matrix.shape))
            elif isinstance(known, Term) and self._shape(known) != matrix.shape:
                raise ShapeError(f"{matrix.name} has the shape {matrix.shape}", f"it must be {self._shape(known)}")

    def _give(self, kind: str) -> None:
        trial = Session()
        trial.give(kind)
        sizes = {x for name in trial.names for x in getattr(self.symbols.get(name), "shape", ()) if x != 1}
        if len(sizes) != 1 or not (size := sizes.pop()).is_Symbol:
            cure = f"make {', '.join(trial.names)}, as far as you use them, with one symbol for their order"
            raise InputError(f"the order of the given {kind} is unclear", cure)
        self.session.give(kind, order=size.name)

    def node(self, value: Any) -> s.Node:
        if isinstance(value, sympy.MatrixSymbol):
            return s.Name(value.name)
        if isinstance(value, sympy.Identity):
            return s.Call("identity", (from_sympy(value.rows),))
        if isinstance(value, sympy.OneMatrix | sympy.ZeroMatrix):
            return s.Call(
                "ones" if isinstance(value, sympy.OneMatrix) else "zeros", tuple(map(from_sympy, value.shape))
            )
        if type(value) in _CALLS:
            arguments = value.args[:1] if isinstance(value, sympy.Inverse) else value.args
            return s.Call(_CALLS[type(value)], tuple(map(self.node, arguments)))
        if isinstance(value, MatrixElement):
            index = tuple(from_sympy(at + 1) for at in value.args[1:])
            return self.node(value.parent) if value.parent.shape == (1, 1) else s.Index(self.node(value.parent), index)
        if isinstance(value, sympy.Add | sympy.Mul):
            return (s.Sum if isinstance(value, sympy.Add) else s.Product)(tuple(map(self.node, value.args)))
        if isinstance(value, sympy.MatPow | sympy.Pow):
            return s.Power(*map(self.node, value.args))
        return from_sympy(value)

    def _size(self, side: Side) -> Any:
        def factor(name: str) -> Any:
            return self.sizes[name] if order_names([name]) else sympy.Integer(name)

        return sympy.Mul(*(sum(sympy.Mul(*map(factor, x.split("*"))) for x in order.split("+")) for order in side))

    def _shape(self, term: Term) -> tuple[Any, Any]:
        return self._size(term.rows), self._size(term.cols)

    def matrix(self, term: Term) -> Any:
        """A scalar becomes a matrix of order 1."""
        if not term.is_scalar:
            return self.expression(term)
        if term.kind == "sum":
            return sympy.MatAdd(*map(self.matrix, term.args))
        value = self.expression(term)
        *coefficients, last = sympy.Mul.make_args(value)
        if isinstance(last, sympy.Trace) and last.arg.shape == (1, 1):
            return sympy.MatMul(*coefficients, last.arg) if coefficients else last.arg
        return value * sympy.Identity(1)

    def expression(self, term: Term) -> Any:
        """Left unevaluated, so that SymPy rearranges no Kronecker products."""
        shape = self._shape(term)
        match term.kind:
            case "letter" | "named" | "ones" | "identity" if own := self._symbol(term):
                return self.symbols[own]
            case "letter" | "named":
                return (
                    sympy.Symbol(term.data, positive=True) if term.is_scalar else sympy.MatrixSymbol(term.data, *shape)
                )
            case "number" | "constant":
                return to_rational(term.data) if term.kind == "number" else term.data
            case "zero" | "ones":
                return (sympy.ZeroMatrix if term.kind == "zero" else sympy.OneMatrix)(*shape)
            case "identity" | "regroup":
                return sympy.Identity(shape[0])
        parts = [self.expression(part) for part in term.args]
        match term.kind:
            case "sum":
                return (sympy.Add if term.is_scalar else sympy.MatAdd)(*parts)
            case "product":
                return _product(parts, term.is_scalar)
            case "kron":
                return sympy.KroneckerProduct(*parts)
            case "inverse":
                return 1 / parts[0] if term.is_scalar else sympy.Inverse(parts[0])
            case "transpose" | "trace":
                return (sympy.Transpose if term.kind == "transpose" else sympy.Trace)(parts[0])
            case "function" if term.data in ("power", "det"):
                return parts[0] ** parts[1] if term.data == "power" else sympy.Determinant(parts[0])
            case "function" if term.data == "entry":
                return MatrixElement(parts[0], parts[1] - 1, parts[2] - 1)
        raise InputError(f"normal_form cannot return {term.data}(...)", "leave it out of the expression")

    def _symbol(self, term: Term) -> str | None:
        return next(
            (name for name, meaning in self.session.names.items() if meaning is term and name in self.symbols), None
        )


def _product(parts: list[Any], is_scalar: bool) -> Any:
    scale = sympy.Mul(*(_as_scalar(part) for part in parts if not part.is_Matrix or part.shape == (1, 1)))
    matrices = [part for part in parts if part.is_Matrix and part.shape != (1, 1)]
    factors = [factor for part in matrices for factor in (part.args if part.is_MatMul else [part])]
    if not factors:
        return scale
    if is_scalar:
        return scale * sympy.Trace(sympy.MatMul(*factors))
    return factors[0] if scale == 1 and not factors[1:] else sympy.MatMul(*([scale] if scale != 1 else []), *factors)


def _as_scalar(value: Any) -> Any:
    return sympy.Trace(value) if value.is_Matrix else value
