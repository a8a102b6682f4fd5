"""Derivatives of terms in a scalar symbol, as when moments are drawn from a transform."""

from functools import cache

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.terms import Term


class UnsupportedError(Exception):
    """A well-formed formula that the prover has no meaning for. The text names the part."""


def derivative(term: Term, symbol: Term) -> Term:
    """Declared matrices don't depend on the symbol."""

    def varies(part: Term) -> bool:
        return any(atom.kind == "constant" and atom.data.has(symbol.data) for atom in part.atoms)

    @cache
    def of(part: Term) -> Term:
        if any(atom.kind == "unknown" for atom in part.atoms):
            raise UnsupportedError("the derivative of an unknown")
        if not varies(part):
            return terms.zero(*part.shape)
        args = part.args
        match part.kind:
            case "constant" if part is symbol:
                return terms.number(1)
            case "sum" | "named":
                return terms.add(*(of(arg) for arg in args if varies(arg)))
            case "product" | "kron":
                join = terms.multiply if part.kind == "product" else terms.kron
                return terms.add(
                    *(join(*args[:at], of(arg), *args[at + 1 :]) for at, arg in enumerate(args) if varies(arg))
                )
            case "transpose":
                return terms.transpose(of(args[0]))
            case "trace":
                return terms.trace(of(args[0]))
            case "inverse":
                return terms.negate(terms.multiply(part, of(args[0]), part))
        raise UnsupportedError("the derivative of anything but sums, products and inverses")

    result = of(term)
    # The inverses stay, times 0, since the derivative is defined only where they exist.
    lost = [atom for atom in terms.in_order(term.atoms - result.atoms) if atom.kind == "inverse"]
    return terms.add(result, *(terms.multiply(terms.number(0), terms.trace(atom), term) for atom in lost))
