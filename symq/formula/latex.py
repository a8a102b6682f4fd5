"""Syntax trees to LaTeX."""

from symq.formula import syntax as s
from symq.formula.notation import Notation
from symq.formula.text import to_text


def to_latex(node: s.Node, notation: Notation | None = None) -> str:
    symbols = (notation or Notation()).symbols
    match node:
        case s.Name(name) if name in symbols:
            return symbols[name]
        case s.Quotient(above, below):
            return rf"\frac{{{to_latex(above, notation)}}}{{{to_latex(below, notation)}}}"
    return to_text(node).replace("_", r"\_")
