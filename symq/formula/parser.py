"""Text to syntax trees. Nothing here, or anywhere in symq, executes user text."""

import re
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from symq.core import limits
from symq.core.errors import InputError, excerpt
from symq.formula import syntax as s
from symq.formula.names import NAME_PATTERN, canonical_name
from symq.formula.notation import Notation

_GRAMMAR = rf"""
?start: formula | formula "=" formula -> definition | sum ".." sum -> range
?formula: conjunction (OR conjunction)* -> logic
?conjunction: negation (AND negation)* -> logic
?negation: comparison | NOT negation -> negation
?comparison: sum (COMPARATOR sum)* -> comparison
?sum: term (SIGN term)* -> sum
?term: product | SIGN term -> signed
?product: power (OPERATOR factor)* -> product
?factor: power | SIGN factor -> signed
?power: postfix | postfix POWER factor -> power | postfix SUPERSCRIPT -> superscript
?postfix: atom | postfix "[" formulas "]" -> index
?atom: NUMBER -> number
     | NAME -> name
     | INFINITY -> infinity
     | NAME "(" arguments? ")" -> call
     | "(" formulas ")" -> group
     | OPEN formulas ","? "]" -> listing
formulas: formula | formulas "," formula
arguments: argument ("," argument)*
?argument: formula | NAME "=" formula -> keyword

OR: "or"
AND: "and"
NOT: "not"
OPEN: "["
INFINITY: "∞"
COMPARATOR: /==|!=|<=|>=|~=|[<>≤≥≠≈⩽⩾]/
SIGN: /[-+−–—‐‑]/
POWER.2: "**" | "^"
OPERATOR: /[*\/·×⋅∗⊗⊕]/
SUPERSCRIPT: /⁻?[⁰¹²³⁴-⁹]+/
NUMBER: /([0-9]+(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][-+−]?[0-9]+)?/
NAME: /{NAME_PATTERN}/
%ignore /[\s\u200b\ufeff]+/
"""
_COMPARATORS = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "≈": "~="}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", "⁻")
_KRONECKER = {"⊗": "kron", "⊕": "kronsum"}


def parse(text: str, notation: Notation | None = None) -> s.Node:
    """A formula; between $ signs it is LaTeX, read against the names in `notation`."""
    if is_latex(text):
        from symq.formula.latex_reader import read_latex

        return check_depth(read_latex(_check_size(text), notation or Notation()))
    tree = _parse_plain(text)
    if not isinstance(tree, s.Node):
        cure = "compare with ==" if tree[0] == "=" else "a range such as 0..K is only for state variables"
        raise InputError(f'unexpected "{tree[0]}" at column {text.find(tree[0]) + 1} of "{excerpt(text)}"', cure)
    return tree


def parse_definition(text: str, notation: Notation | None = None) -> s.Definition:
    """`name = formula` or `name(x, y) = formula`."""
    head, _, body = text.partition("=")
    if is_latex(text):
        from symq.formula.latex_reader import read_latex_definition

        return read_latex_definition(_check_size(text), notation or Notation())
    tree = ("=", parse(head), None) if is_latex(body) else _parse_plain(text)
    match tree:
        case ("=", s.Name(name), value):
            parameters: tuple[str, ...] = ()
        case ("=", s.Call(name, given), value) if all(isinstance(item, s.Name) for item in given):
            parameters = tuple(item.name for item in given if isinstance(item, s.Name))
        case _:
            raise InputError(f'"{excerpt(text)}" is not a definition', 'write "name = formula" or "name(x) = formula"')
    if len(set(parameters)) < len(parameters):
        raise InputError(f"{name} has two parameters of one name", "give each its own")
    inside = (notation or Notation()).extended(dict.fromkeys(parameters, "scalar"))
    return s.Definition(name, parameters, value or parse(body, inside))


def parse_range(text: str) -> tuple[s.Node, s.Node]:
    """`low..high`."""
    tree = _parse_plain(text)
    if isinstance(tree, s.Node) or tree[0] != "..":
        raise InputError(f'"{excerpt(text)}" is not a range', 'write both ends, as in "0..K" or "0..inf"')
    return tree[1], tree[2]


def is_latex(text: str) -> bool:
    return text.lstrip().startswith("$")


def check_depth(tree: s.Node) -> s.Node:
    level, depth = [tree], 0
    while level := [child for node in level for child in s.children(node)]:
        depth += 1
        if depth > limits.NESTING:
            raise _too_deep()
    return tree


def number(text: str, column: int = 0) -> s.Number:
    """A number of a size that is safe to make exact."""
    try:
        fits = abs(Decimal(text).adjusted()) <= limits.DECIMAL_EXPONENT and len(text) <= 2 * limits.DIGITS
    except InvalidOperation:
        fits = False
    if not fits:
        cure = f"the limits are {2 * limits.DIGITS:,} digits and exponents up to {limits.DECIMAL_EXPONENT:,}"
        raise InputError(f"the number {excerpt(text)} is too long, too large or too small", cure)
    return s.Number(text, column=column)


def _too_deep() -> InputError:
    return InputError(f"the formula nests deeper than the limit of {limits.NESTING}", "name its parts with let")


def _check_size(text: str) -> str:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula is longer than the limit of {limits.FORMULA_LENGTH:,} characters", "split it")
    depth = 0
    for bracket in re.findall(r"[][(){}]", text):
        depth += 1 if bracket in "([{" else -1
        if depth > limits.NESTING:
            raise _too_deep()
    return text


@lru_cache(maxsize=4096)
def _parse_plain(text: str) -> Any:
    try:
        tree: Any = _lark().parse(_check_size(text))
    except UnexpectedInput as error:
        raise _syntax_error(text, error) from None
    for node in [tree] if isinstance(tree, s.Node) else tree[1:]:
        check_depth(node)
    return tree


def _syntax_error(text: str, error: UnexpectedInput) -> InputError:
    if isinstance(error, UnexpectedCharacters):
        found, cure = error.char, "a formula holds names, numbers, + - * / ^, brackets and comparisons"
        if found == "\\":
            cure = "put LaTeX between $ signs"
    elif isinstance(error, UnexpectedToken) and error.token.type != "$END":
        found, cure = str(error.token), "check the operators and brackets before it"
        if error.token.type in ("NAME", "NUMBER", "LPAR"):
            cure = "write * for a product"
        elif found == ",":
            cure = "in a formula, the decimal mark is a point"
        elif found == "=":
            cure = "compare with =="
    else:
        return InputError(f'unexpected end of "{excerpt(text)}"', "close each bracket and finish the last term")
    column = (error.pos_in_stream or 0) + 1
    return InputError(f'unexpected "{excerpt(found, 20)}" at column {column} of "{excerpt(text)}"', cure)


@cache
def _lark() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_Builder())


def _at(token: Token) -> int:
    return (token.start_pos or 0) + 1


class _Builder(Transformer[Token, Any]):
    def definition(self, parts: list[Any]) -> tuple[Any, ...]:
        return ("=", *parts)

    def range(self, parts: list[Any]) -> tuple[Any, ...]:
        return ("..", *parts)

    def logic(self, parts: list[Any]) -> s.Node:
        return s.Logic(str(parts[1]), tuple(parts[::2]), column=parts[0].column) if parts[1:] else parts[0]

    def negation(self, parts: list[Any]) -> s.Node:
        return s.Not(parts[1], column=_at(parts[0]))

    def comparison(self, parts: list[Any]) -> s.Node:
        operators = tuple(_COMPARATORS.get(token, str(token)) for token in parts[1::2])
        return s.Compare(operators, tuple(parts[::2]), column=parts[0].column) if operators else parts[0]

    def sum(self, parts: list[Any]) -> s.Node:
        rest = [self.signed([sign, term]) for sign, term in zip(parts[1::2], parts[2::2], strict=True)]
        return s.Sum((parts[0], *rest), column=parts[0].column) if rest else parts[0]

    def signed(self, parts: list[Any]) -> s.Node:
        return parts[1] if parts[0] == "+" else s.Negate(parts[1], column=_at(parts[0]))

    def product(self, parts: list[Any]) -> s.Node:
        column, factors = parts[0].column, [parts[0]]
        kronecker = [token for token in parts[1::2] if token in _KRONECKER]
        if kronecker:
            if len(set(parts[1::2])) > 1:
                cause = f"it is unclear what {kronecker[0]} at column {_at(kronecker[0])} applies to"
                raise InputError(cause, "put its operands in brackets")
            return s.Call(_KRONECKER[kronecker[0]], tuple(parts[::2]), column=column)

        def joined() -> s.Node:
            return s.Product(tuple(factors), column=column) if factors[1:] else factors[0]

        for operator, factor in zip(parts[1::2], parts[2::2], strict=True):
            if operator == "/":
                factors = [s.Quotient(joined(), factor, column=column)]
            else:
                factors.append(factor)
        return joined()

    def power(self, parts: list[Any]) -> s.Node:
        return s.Power(parts[0], parts[2], column=parts[0].column)

    def superscript(self, parts: list[Any]) -> s.Node:
        exponent = number(parts[1].translate(_SUPERSCRIPTS), _at(parts[1]))
        return s.Power(parts[0], s.Negate(exponent) if "⁻" in parts[1] else exponent, column=parts[0].column)

    def index(self, parts: list[Any]) -> s.Node:
        return s.Index(parts[0], tuple(parts[1]), column=parts[0].column)

    def number(self, parts: list[Any]) -> s.Node:
        return number(parts[0].replace("−", "-"), _at(parts[0]))

    def name(self, parts: list[Any]) -> s.Node:
        return s.Name(canonical_name(str(parts[0])), column=_at(parts[0]))

    def infinity(self, parts: list[Any]) -> s.Node:
        return s.Name("inf", column=_at(parts[0]))

    def call(self, parts: list[Any]) -> s.Node:
        function, arguments = canonical_name(str(parts[0])), tuple(parts[1]) if parts[1:] else ()
        if function in ("sum", "product", "integrate") and len(arguments) == 2 and isinstance(arguments[1], s.List):
            arguments = (arguments[0], *arguments[1].items)  # SymPy's spelling, sum(f, (k, 0, n))
        return s.Call(function, arguments, column=_at(parts[0]))

    def group(self, parts: list[Any]) -> s.Node:
        items = parts[0]
        if len(items) == 2 and all(isinstance(item, s.Number) for item in items):
            raise InputError(
                f'unexpected "," before column {items[1].column}', "in a formula, the decimal mark is a point"
            )
        return s.List(tuple(items), column=items[0].column) if items[1:] else items[0]

    def listing(self, parts: list[Any]) -> s.Node:
        return s.List(tuple(parts[1]), column=_at(parts[0]))

    def formulas(self, parts: list[Any]) -> list[Any]:
        if not parts[1:]:
            return parts
        parts[0].append(parts[1])
        return parts[0]

    def arguments(self, parts: list[Any]) -> list[Any]:
        return parts

    def keyword(self, parts: list[Any]) -> s.Node:
        return s.Keyword(canonical_name(str(parts[0])), parts[1], column=_at(parts[0]))
