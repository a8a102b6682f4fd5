"""Syntax trees to boxes, in the notation of the field. Reading the boxes back gives the same formula."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Command, Fenced, Grid, Row, Script
from symq.formula.evaluate import BUILTIN_NAMES
from symq.formula.latex_symbols import SymbolTable, default_symbol, spelt_out, template
from symq.formula.notation import Kind, Notation

_OR, _AND, _NOT, _COMPARE, _SUM, _KRONECKER, _OPEN, _PRODUCT, _POWER, _ATOM = range(10)
"""How tightly a form binds. `_OPEN` is a sum sign or the like, which takes in whatever follows it."""
Laid = tuple[Row, int]

RELATIONS = {"==": "=", "!=": r"\neq", "<": "<", "<=": r"\leq", ">": ">", ">=": r"\geq", "~=": r"\approx"}
CONSTANTS = {"inf": r"\infty", "pi": r"\pi", "true": r"\mathrm{true}", "false": r"\mathrm{false}"}
KRONECKER = {"kron": r"\otimes", "kronsum": r"\oplus"}
NAMED = {name: "\\" + name for name in ("exp", "ln", "min", "max", "det", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
NAMED |= {"log": r"\ln", "atan": r"\arctan"}
ABBREVIATED = {"trace": "tr", "sign": "sgn", "re": "Re", "im": "Im"}
FORMS = {
    "sqrt/1": r"\sqrt{#1}",
    "abs/1": r"\lvert #1 \rvert",
    "floor/1": r"\lfloor #1 \rfloor",
    "ceil/1": r"\lceil #1 \rceil",
    "binomial/2": r"\binom{#1}{#2}",
    "Gamma/1": r"\Gamma(#1)",
    "gamma/1": r"\Gamma(#1)",
    "upper_gamma/2": r"\Gamma(#1, #2)",
    "lower_gamma/2": r"\gamma(#1, #2)",
    "identity/1": "I_{#1}",
    "ones/1": r"\mathbf{e}_{#1}",
    "zeros/1": "O_{#1}",
    "zeros/2": "O_{#1, #2}",
    "indicator/1": r"\mathbf{1}\{#1\}",
}
"""Built-in functions that have a look of their own."""
_SHORT_EXPONENT = 12


def lay_out(node: s.Node, notation: Notation | None = None) -> Row:
    return lay_out_together([node], notation or Notation())[0]


def lay_out_together(nodes: Sequence[s.Node], notation: Notation) -> list[Row]:
    """So that no symbol in one clashes with a name in another."""
    return list(map(_Layout(with_own_names(notation, nodes)).row, nodes))


def with_own_names(notation: Notation, nodes: Sequence[s.Node]) -> Notation:
    """With the undeclared names of the formulas too, such as indices, which other symbols must not clash with."""
    own: dict[str, Kind] = {}
    stack, seen = list(nodes), set()
    while stack:
        node = stack.pop()
        if isinstance(node, s.Name):
            own.setdefault(node.name, "scalar")
        elif not isinstance(node, s.Number) and id(node) not in seen:  # a polynomial's terms share their powers
            seen.add(id(node))
            stack.extend(node.factors if isinstance(node, s.Product) else s.children(node))
            if isinstance(node, s.Call) and node.function in notation.symbols:
                own[node.function] = "function"
    undeclared = {name: kind for name, kind in own.items() if name not in CONSTANTS}
    return Notation({**undeclared, **notation.kinds}, notation.symbols)


@lru_cache(maxsize=4096)
def number_boxes(text: str) -> Row:
    """A decimal such as -1.5e-7, digit for digit."""
    mantissa, _, exponent = text.lstrip("-").lower().partition("e")
    figures = Atom("0" * mantissa.startswith(".") + mantissa.rstrip("."))
    row: Row = (Atom("-"), figures) if text.startswith("-") else (figures,)
    return (*row, Atom(r"\times"), Atom("10"), Script("^", number_boxes(str(int(exponent))))) if exponent else row


def matrix_boxes(cells: Sequence[Sequence[Row]]) -> Row:
    return b.bracketed((Grid("matrix", tuple(map(tuple, cells))),))


def _form(latex: str, *arguments: Row) -> Row:
    return b.filled(template(latex), arguments)


class _Layout:
    def __init__(self, notation: Notation) -> None:
        self.notation, self.table, self.kinds = notation, SymbolTable(notation), notation.kinds
        self._powers: dict[tuple[str, str], Laid] = {}

    def row(self, node: s.Node, least: int = _OR) -> Row:
        row, strength = self.laid(node)
        return row if strength >= least else b.bracketed(row)

    def listed(self, nodes: Sequence[s.Node]) -> Row:
        return b.joined([self.row(node) for node in nodes], Atom(","))

    def laid(self, node: s.Node) -> Laid:
        if isinstance(node, s.Power) and isinstance(node.base, s.Name) and isinstance(node.exponent, s.Number):
            key = node.base.name, node.exponent.text  # a long polynomial repeats these thousands of times
            if key not in self._powers:
                self._powers[key] = self.raised(node.base, self.row(node.exponent))
            return self._powers[key]
        match node:
            case s.Number(text):
                row = number_boxes(text)
                return row, _PRODUCT if row[1:] else _ATOM
            case s.Name(name):
                return _symbolic(self.table.symbol(name) if name in self.kinds else template(CONSTANTS[name]))
            case s.Negate(operand):
                is_sum = isinstance(operand, s.Call) and operand.function == "kronsum"
                return (Atom("-"), *self.row(operand, _OPEN if is_sum else _KRONECKER)), _SUM
            case s.Sum((first, *rest)):
                head = self.row(first, _SUM if isinstance(first, s.Negate) else _KRONECKER)
                return b.joined([head, *map(self.term, rest)]), _SUM
            case s.Product(factors):
                return self.product(list(_flattened(factors)))
            case s.Quotient(above, below):
                return (Command("frac", (self.row(above), self.row(below))),), _POWER
            case s.Power(base, exponent):
                return self.raised(base, self.exponent(exponent))
            case s.Index(base, indices):
                return self.entry(base, indices), _ATOM
            case s.Call(name, arguments):
                return self.declared_call(name, arguments) if name in self.kinds else self.builtin(name, arguments)
            case s.Keyword(name, value):
                return (*spelt_out(name, "mathrm"), Atom("="), *self.row(value)), _OR
            case s.List(items) if items and all(isinstance(item, s.List) for item in items):
                return matrix_boxes([[self.row(cell) for cell in s.children(item)] for item in items]), _ATOM
            case s.List(items):
                return b.bracketed(self.listed(items)) if items[1:] else matrix_boxes([[self.listed(items)]]), _ATOM
            case s.Compare(operators, (first, *rest)):
                links = [(Atom(RELATIONS[op]), *self.row(side, _SUM)) for op, side in zip(operators, rest, strict=True)]
                return b.joined([self.row(first, _SUM), *links]), _COMPARE
            case s.Logic(operator, operands):
                strength = _AND if operator == "and" else _OR
                rows = [self.row(operand, _NOT) for operand in operands]
                return b.joined(rows, Atom(f" {operator} ", "text")), strength
            case s.Not(operand):
                return (Atom(r"\neg"), *self.row(operand, _ATOM)), _NOT
        raise TypeError(f"not a formula: {node!r}")

    def term(self, node: s.Node) -> Row:
        sign, operand = ("-", node.operand) if isinstance(node, s.Negate) else ("+", node)
        return (Atom(sign), *self.row(operand, _KRONECKER))

    def product(self, factors: Sequence[s.Node]) -> Laid:
        boxes: list[b.Box] = []
        before: Row = ()
        strength = _PRODUCT
        for at, factor in enumerate(factors, start=1):
            row, own = self.laid(factor)
            if own == _OPEN and at == len(factors):
                strength = _OPEN
            elif own < _PRODUCT:
                row = b.bracketed(row)
            if before:
                boxes.extend(self.between(before, row))
            boxes.extend(before := row)
        return tuple(boxes), strength

    def between(self, left: Row, right: Row) -> Row:
        first = right[0]
        is_figure = b.is_number(first) and first != Atom("1", "mathbf")
        numeric = is_figure or (isinstance(first, Command) and first.name == "frac" and b.is_number(left[-1]))
        if numeric or self.table.overreaches(left, right):
            return (Atom(r"\cdot"),)
        if not (getattr(left[-1], "font", "") or getattr(first, "font", "")):
            return ()
        words = (box for box in (left[-1], first) if isinstance(box, Atom) and box.font in glyphs.WORD_FONTS)
        return (Atom(r"\,"),) if any(word.text[1:] and word.font != "operatorname" for word in words) else ()

    def exponent(self, node: s.Node) -> Row:
        """A fraction in an exponent is written with a stroke."""
        if isinstance(node, s.Negate) and isinstance(node.operand, s.Quotient):
            return (Atom("-"), *self.exponent(node.operand))
        if isinstance(node, s.Quotient):
            return (*self.row(node.numerator, _PRODUCT), Atom("/"), *self.row(node.denominator, _ATOM))
        return self.row(node)

    def raised(self, base: s.Node, exponent: Row) -> Laid:
        is_scalar = isinstance(base, s.Number) or (isinstance(base, s.Name) and self.kinds.get(base.name) == "scalar")
        if exponent == (Atom("T"),) and not is_scalar:  # not a transposition
            exponent = b.bracketed(exponent)
        row, script = self.row(base, _ATOM), (Script("^", exponent),)
        is_e = row == (Atom("e"),) and not self.notation.is_number("e")
        if is_e or b.is_glyph(row[0], *NAMED.values()) or self.table.overreaches(row, script):
            row = b.bracketed(row)
        return (*row, *script), _POWER

    def entry(self, base: s.Node, indices: Sequence[s.Node]) -> Row:
        row, script = self.row(base), (Script("_", self.listed(indices)),)
        if isinstance(base, s.Name):
            is_array = self.kinds.get(base.name) in ("row", "column", *["matrix"] * (len(indices) > 1))
            bare = is_array and not isinstance(row[-1], Script) and not self.table.overreaches(row, script)
            bare = bare and not b.is_glyph(row[0], "e", "I")
        else:
            bare = len(row) == 1 and isinstance(row[0], Fenced)
        return (*(row if bare else b.bracketed(row)), *script)

    def declared_call(self, name: str, arguments: Sequence[s.Node]) -> Laid:
        if pattern := self.table.call_template(name, len(arguments)):
            exposed = any(isinstance(box, b.Hole) for box in pattern)
            row = b.filled(pattern, [self.row(argument, _ATOM if exposed else _OR) for argument in arguments])
            if not self.table.is_taken(row, name):
                return _symbolic(row)
        head = self.table.symbol(name)
        is_value = self.kinds[name] != "function" and (name in BUILTIN_NAMES or self.notation.symbols.get(name))
        if pattern or is_value or head == spelt_out(name):
            head = spelt_out(name, "operatorname")
        return (*head, *b.bracketed(self.listed(arguments))), _ATOM

    def builtin(self, name: str, arguments: Sequence[s.Node]) -> Laid:
        if laid := self.operator(name, arguments) or self.binder(name, arguments):
            return laid
        rows = [self.row(argument) for argument in arguments]
        if latex := FORMS.get(f"{name}/{len(rows)}"):
            row = _form(latex, *rows)
            if not self.is_shadowed(row):
                return row, _POWER if name == "sqrt" else _ATOM
            if name == "ones":
                return _form(r"\mathbf{1}_{#1}", *rows), _ATOM
        elif name == "exp" and len(rows) == 1 and "e" not in self.kinds:
            exponent = self.exponent(arguments[0])
            if not b.is_tall(exponent) and sum(1 for _ in b.every_box(exponent)) <= _SHORT_EXPONENT:
                row = (Atom("e"), Script("^", exponent))
                if not self.is_shadowed(row):
                    return row, _POWER
        if name in NAMED:
            head: Row = (Atom(NAMED[name]),)
        elif name not in BUILTIN_NAMES and default_symbol(name) != spelt_out(name):  # such as a derivation's f(x)
            head = self.table.symbol(name)
        else:
            short = ABBREVIATED.get(name, name)
            head = spelt_out(name if short in self.kinds else short, "operatorname")
        return (*head, *b.bracketed(b.joined(rows, Atom(",")))), _ATOM

    def is_shadowed(self, row: Row) -> bool:
        """Whether a declared name would be read in place of the built-in form."""
        readings = list(self.table.readings(row, 0))
        if len(row) == 2 and b.is_script(row[1], "_"):  # the I of a MAP is an identity matrix too, and e its ones
            size = b.inner_rows(row[1])[0]
            usual = {"I": "matrix", "e": "column"}.get(getattr(row[0], "text", ""))
            plain = (
                len(size) == 1 and (usual == "matrix" or not b.is_number(size[0])) and not b.is_glyph(size[0], *"ijk")
            )
            return any(reading.length == 2 or self.kinds[reading.name] != usual or not plain for reading in readings)
        return bool(readings)

    def operator(self, name: str, arguments: Sequence[s.Node]) -> Laid | None:
        match name, arguments:
            case "inv", (operand,):
                return self.raised(operand, (Atom("-"), Atom("1")))
            case "transpose", (operand,):
                return self.raised(operand, (Atom(r"\top"),))
            case "factorial", (operand,):
                return (*self.row(operand, _ATOM), Atom("!")), _POWER
            case "kron" | "kronsum", (_, _, *_):
                return b.joined([self.row(operand, _POWER) for operand in arguments], Atom(KRONECKER[name])), _KRONECKER
            case "if", (_, _, _):
                return (Grid("cases", tuple(self.cases(arguments))),), _OPEN
        return None

    def cases(self, arguments: Sequence[s.Node]) -> list[tuple[Row, Row]]:
        condition, value, otherwise = arguments
        first = ((*self.row(value), Atom(",")), (*self.row(condition), Atom(",")))
        if isinstance(otherwise, s.Call) and otherwise.function == "if" and len(otherwise.arguments) == 3:
            return [first, *self.cases(otherwise.arguments)]
        return [first, ((*self.row(otherwise), Atom(",")), (Atom("otherwise", "text"),))]

    def binder(self, name: str, arguments: Sequence[s.Node]) -> Laid | None:
        if len(arguments) < 2 or not isinstance(arguments[1], s.Name):
            return None
        body, *rest = arguments
        match name, len(rest):
            case "sum" | "product", 3:
                sign = r"\sum_{#1=#2}^{#3}" if name == "sum" else r"\prod_{#1=#2}^{#3}"
                return (*_form(sign, *(self.row(part, _SUM) for part in rest)), *self.row(body, _OPEN)), _OPEN
            case "integrate", 3:
                parts = [self.row(body, _OPEN), *map(self.row, rest)]
                return _form(r"\int_{#3}^{#4} #1 \, \mathrm{d} #2", *parts), _OPEN
            case "integrate", 1:
                return _form(r"\int #1 \, \mathrm{d} #2", self.row(body, _OPEN), self.row(rest[0])), _OPEN
            case "limit", 2 | 3:
                sides = {(): "", (s.Number("1"),): "^{+}", (s.Negate(s.Number("1")),): "^{-}"}
                if (side := sides.get(tuple(rest[2:]))) is not None:
                    point = self.row(rest[1], _ATOM if side else _SUM)
                    return _form(
                        rf"\lim_{{#1 \to #2{side}}} #3", self.row(rest[0]), point, self.row(body, _OPEN)
                    ), _OPEN
            case "diff", 1 | 2:
                order = "^{#3}" * (len(rest) - 1)
                sign = rf"\frac{{\mathrm{{d}}{order}}}{{\mathrm{{d}} #2{order}}} #1"
                return _form(sign, self.row(body, _ATOM), *map(self.row, rest)), _OPEN
        return None


def _flattened(factors: Sequence[s.Node]) -> Iterator[s.Node]:
    for factor in factors:
        yield from _flattened(factor.factors) if isinstance(factor, s.Product) else (factor,)


def _symbolic(row: Row) -> Laid:
    """A symbol binds as it looks: c² needs brackets to be raised again."""
    if any(map(glyphs.is_sign, row)):
        return row, _SUM
    return row, _POWER if b.is_script(row[-1], "^") else _ATOM
