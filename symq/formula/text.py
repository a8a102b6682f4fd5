"""Syntax trees back to the formula language. Parsing the text gives the same tree."""

from symq.formula import syntax as s

_OR, _AND, _NOT, _COMPARE, _SUM, _NEGATE, _PRODUCT, _POWER, _ATOM = range(9)


def to_text(node: s.Node) -> str:
    return _written(node)[0]


def _inside(node: s.Node, least: int) -> str:
    text, strength = _written(node)
    return text if strength >= least else f"({text})"


def _listed(nodes: tuple[s.Node, ...]) -> str:
    return ", ".join(map(to_text, nodes))


def _written(node: s.Node) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    match node:
        case s.Number(text) | s.Name(text):
            return text, _ATOM
        case s.Negate(operand):
            return "-" + _inside(operand, _PRODUCT), _NEGATE
        case s.Sum((first, *rest)):
            terms = (
                " - " + _inside(term.operand, _PRODUCT)
                if isinstance(term, s.Negate)
                else " + " + _inside(term, _PRODUCT)
                for term in rest
            )
            return _inside(first, _NEGATE) + "".join(terms), _SUM
        case s.Product((first, *rest)):
            head = _inside(first, _PRODUCT if isinstance(first, s.Quotient) else _POWER)
            return "*".join([head, *(_inside(factor, _POWER) for factor in rest)]), _PRODUCT
        case s.Quotient(numerator, denominator):
            return f"{_inside(numerator, _PRODUCT)}/{_inside(denominator, _POWER)}", _PRODUCT
        case s.Power(base, exponent):
            return f"{_inside(base, _ATOM)}^{_inside(exponent, _ATOM)}", _POWER
        case s.Call(function, arguments):
            return f"{function}({_listed(arguments)})", _ATOM
        case s.Keyword(name, value):
            return f"{name}={to_text(value)}", _OR
        case s.Index(base, indices):
            return f"{_inside(base, _ATOM)}[{_listed(indices)}]", _ATOM
        case s.List(items):
            return f"[{_listed(items)}]", _ATOM
        case s.Compare(operators, (first, *rest)):
            links = (f" {operator} {_inside(side, _SUM)}" for operator, side in zip(operators, rest, strict=True))
            return _inside(first, _SUM) + "".join(links), _COMPARE
        case s.Logic(operator, operands):
            strength = _AND if operator == "and" else _OR
            return f" {operator} ".join(_inside(operand, strength + 1) for operand in operands), strength
        case s.Not(operand):
            return "not " + _inside(operand, _NOT), _NOT
    raise TypeError(f"not a formula: {node!r}")
