"""The LaTeX reader's factors: names, brackets, fractions and functions, each with its scripts."""

from collections.abc import Sequence

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Command, Fenced, Grid, Group, Row, Script
from symq.formula.evaluate import BUILTIN_NAMES
from symq.formula.latex_binders import read_binder
from symq.formula.latex_cursor import Cursor
from symq.formula.latex_names import ambiguous, quoted, word_of
from symq.formula.latex_parser import refusal
from symq.formula.latex_symbols import Reading
from symq.formula.layout import ABBREVIATED, NAMED
from symq.formula.parser import number

_NAMED = {latex: name for name, latex in NAMED.items()} | {r"\log": "log"}
_WORDS = {short: name for name, short in ABBREVIATED.items()} | {"Tr": "trace", "arctan": "atan"}
_PAIRS = {"()": "", "[]": "", "{}": "", "||": "abs", "⌊⌋": "floor", "⌈⌉": "ceil"}
_ARRAYS = ("row", "column", "matrix")
_ONE = s.Number("1")
_DECLARE = "declare the name, or put a vector or a matrix in brackets: (x)_{i}"
_OTHERWISE = (["otherwise"], ["otherwise."], ["else"], ["иначе"])


def flat_product(factors: Sequence[s.Node]) -> s.Node:
    return s.Product(tuple(factors), column=factors[0].column) if factors[1:] else factors[0]


class FactorReader(Cursor):
    def starts_factor(self) -> bool:
        box = self.next
        if not isinstance(box, Atom):
            return box is not None and not isinstance(box, Script)
        if word := word_of(box):
            return word not in ("and", "or")
        known = box.text in glyphs.FUNCTIONS or box.text in glyphs.LARGE or box.text == r"\infty"
        return known or glyphs.is_letter(box.text) or b.is_number(box)

    def factor(self) -> s.Node:
        if not self.starts_factor():
            raise self.unexpected()
        column, node = self.column, self.primary()
        while True:
            if (row := self.script("_")) is not None:
                node = self.entry(node, row)
            elif (row := self.script("^")) is not None:
                node = self.raised(node, row)
            elif self.accept("!"):
                if b.is_glyph(self.next, "!"):
                    raise ambiguous("!!", self.column, "write a double factorial as a product, or (n!)!")
                node = s.Call("factorial", (node,), column=column)
            elif self.accept(r"\%"):
                node = s.Quotient(node, s.Number("100"), column=column)
            else:
                return node

    def entry(self, base: s.Node, row: Row) -> s.Node:
        bracketed = isinstance(self.row[self.at - 2], Fenced)
        kind = self.names.kinds.get(base.name) if isinstance(base, s.Name) else None
        if not bracketed and kind not in _ARRAYS:
            raise refusal("a subscript picks an entry of a vector or a matrix", self.row[self.at - 1].column, _DECLARE)
        if kind == "matrix" and not bracketed and (pair := _two_indices(row)):
            return s.Index(base, tuple(map(self.read, pair)), column=base.column)
        return s.Index(base, self.read_each(row), column=base.column)

    def raised(self, base: s.Node, row: Row) -> s.Node:
        column, only = self.row[self.at - 1].column, row[0] if len(row) == 1 else None
        if isinstance(only, Atom) and only.text in (r"\top", "T"):
            if only.font or only.text != "T" or not self.names.notation.is_number("T"):
                return s.Call("transpose", (base,), column=base.column)
            if not self.is_scalar(base):
                raise refusal("T may be a power or a transposition", column, r"write ^{\top}, or ^{(T)} for the power")
        if b.is_glyph(only, r"\prime"):
            raise refusal("a prime may be a derivative or a transposition", column, r"write \frac{d}{dx} or ^{\top}")
        match only:
            case Fenced("(", (Atom(text),), _) if text != "T":
                cause = f"{quoted(row)} may be a power, a derivative or a label"
                raise refusal(cause, column, "write a power without brackets")
        return s.Power(base, self.read(row), column=base.column)

    def is_scalar(self, node: s.Node) -> bool:
        return isinstance(node, s.Number) or (isinstance(node, s.Name) and self.names.kinds.get(node.name) == "scalar")

    def primary(self) -> s.Node:
        reading = self.names.declared(self.row, self.at, BUILTIN_NAMES)
        if node := read_binder(self) if reading is None or reading.length == 1 else None:
            return node
        if node := self.built_in_form(reading):
            return node
        if reading:
            return self.named(reading)
        box = self.row[self.at]
        if isinstance(box, Atom) and (box.text in _NAMED or self.is_function_word()):
            self.at += 1
            name = _NAMED.get(box.text) or _WORDS.get(word_of(box), word_of(box))
            return self.applied(name, box.column)
        if found := self.names.undeclared(self.row, self.at):  # evaluation says so, unless it is a state variable
            self.at += found[1]
            return s.Name(found[0], column=box.column)
        self.at += 1
        match box:
            case Fenced():
                return self.fenced(box)
            case Grid("cases", rows) if rows:
                return self.cases(rows, box.column)
            case Grid("matrix"):
                return self.matrix(box)
            case Group(row) if len(self.row) == 1 or not any(map(glyphs.is_sign, row)) and _has_one_base(row):
                return self.read(row)
            case Group():
                raise refusal("braces are invisible, so this group is ambiguous", box.column, "use brackets")
            case Command("frac", (above, below)):
                return s.Quotient(self.read(above), self.read(below), column=box.column)
            case Command("sqrt", (radicand, degree)):
                return s.Power(self.read(radicand), s.Quotient(_ONE, self.read(degree)), column=box.column)
            case Command("sqrt" | "binom" as name, arguments):
                name = "binomial" if name == "binom" else name
                return s.Call(name, tuple(map(self.read, arguments)), column=box.column)
            case Atom(r"\infty"):
                return s.Name("inf", column=box.column)
            case Atom(text, font) if b.is_number(box):
                if font and text == "1":
                    raise ambiguous("the size of a bold 1", box.column, r"write \mathbf{e}, or \mathbf{1}_{n}")
                return number(text, box.column)
        self.at -= 1
        if isinstance(box, Atom) and glyphs.is_letter(box.text):
            raise refusal(f"{quoted(self.row[self.at : self.at + 2])} is not declared", box.column, _DECLARE)
        raise self.unexpected()

    def is_function_word(self) -> bool:
        box, word = self.row[self.at], word_of(self.next)
        if isinstance(box, Atom) and (box.font == "operatorname" or word in _WORDS):
            return word.isidentifier()
        return bool(word[1:]) and word.isidentifier() and _is_argument_list(self.row[self.at + 1 : self.at + 2])

    def named(self, reading: Reading) -> s.Node:
        first, name = self.row[self.at], reading.name
        self.at += reading.length
        if reading.arguments:
            return s.Call(name, tuple(map(self.read, reading.arguments)), column=first.column)
        kind = self.names.kinds.get(name, "function")
        is_operator = isinstance(first, Atom) and first.font == "operatorname"
        if (kind == "function" or is_operator) and _is_argument_list(self.row[self.at : self.at + 1]):
            return s.Call(name, self.arguments(), column=first.column)
        if kind == "function" and (row := self.script("_")) is not None:
            return s.Call(name, self.read_each(row), column=first.column)
        if kind == "function":
            raise refusal(f"the function {name} lacks its arguments", first.column, "put them in brackets after it")
        if isinstance(below := self.next, Script) and below.mark == "_" and not _picks_entry(kind, below.row):
            self.at -= reading.length
            if reading.length == 1 and (found := self.names.undeclared(self.row, self.at)):
                self.at += found[1]
                return s.Name(found[0], column=first.column)
            self.at += reading.length
        return s.Name(name, column=first.column)

    def arguments(self) -> tuple[s.Node, ...]:
        self.at += 1
        row = b.inner_rows(self.row[self.at - 1])[0]
        return self.read_each(row) if row else ()

    def applied(self, name: str, column: int) -> s.Node:
        """A built-in function, with or without brackets: \\log_2 x, \\sin^2(x)."""
        base, power = self.script("_") if name == "log" else None, self.script("^")
        if power is not None and not (len(power) == 1 and b.is_number(power[0])):
            raise ambiguous(f"this power of {name}", column, "put the whole value in brackets, and raise that")
        if _is_argument_list(self.row[self.at : self.at + 1]):
            arguments = self.arguments()
            if b.is_script(self.next, "^") and name in NAMED:
                raise ambiguous(f"whether {name} or its argument is raised", self.column, "use more brackets")
        else:
            arguments = (self.factor(),)
            if (self.starts_factor() and not b.is_glyph(self.next, *_NAMED)) or b.is_glyph(self.next, "/"):
                raise ambiguous(f"where the argument of {name} ends", column, "put it in brackets")
        node: s.Node = s.Call(name, arguments, column=column)
        if base is not None:
            node = s.Quotient(node, s.Call("log", (self.read(base),)), column=column)
        return node if power is None else s.Power(node, self.read(power), column=column)

    def built_in_form(self, reading: Reading | None) -> s.Node | None:
        """e^x, I_n, e_n, O, Γ(x) and the indicator, unless a declared name has that look."""
        first, second = self.row[self.at], (*self.row[self.at + 1 : self.at + 2], None)[0]
        if not isinstance(first, Atom) or (reading and reading.length > 1):
            return None
        kind = self.names.kinds.get(reading.name, "function") if reading else None
        bold, inner = first.font in (*glyphs.BOLD_FONTS, "mathbb"), b.inner_rows(second) if second else ()
        name = ""
        if first.text == "e" and b.is_script(second, "^") and not bold:
            name = self.exponential(first, inner[0], kind)
        elif b.is_script(second, "_") and kind in (None, *_ARRAYS):
            name = self.sized(first, inner[0], kind)
        elif isinstance(second, Fenced) and kind is None:
            if first.text == "1" and bold:
                name = "indicator"
            elif first.text in (r"\Gamma", r"\gamma") and second.opener == "(":
                count = len(b.split(second.row, ","))
                name = {(r"\Gamma", 1): "Gamma", (r"\Gamma", 2): "upper_gamma", (r"\gamma", 2): "lower_gamma"}.get(
                    (first.text, count), ""
                )
        if name:
            self.at += 2
            row = inner[0]
            if name == "indicator" and len(row) == 1 and isinstance(row[0], Fenced):
                row = row[0].row
            return s.Call(name, self.read_each(row), column=first.column)
        if first.text == "O" and kind is None and not isinstance(second, Fenced | Script):
            self.at += 1
            return s.Number("0", column=first.column)
        return None

    def exponential(self, e: Atom, exponent: Row, kind: str | None) -> str:
        """A column of ones has no powers, so e with any exponent but T is Euler's number."""
        if kind is None:
            return "exp"
        if self.names.notation.is_number("e") or (kind == "matrix" and "e" not in self.names.notation.symbols):
            if e.font:
                raise refusal("e is a declared name, so its power is ambiguous", e.column, r"write \exp(...)")
            return ""
        return "" if len(exponent) == 1 and b.is_glyph(exponent[0], "T", r"\top") else "exp"

    def sized(self, letter: Atom, size: Row, kind: str | None) -> str:
        bold, several = letter.font in (*glyphs.BOLD_FONTS, "mathbb"), bool(b.split(size, ",")[1:])
        if letter.text == "1" and bold:
            is_set = len(size) == 1 and isinstance(size[0], Fenced) and size[0].opener == r"\{"
            return "indicator" if is_set or b.split(size, *glyphs.RELATIONS)[1:] else "ones"
        if letter.text == "O" and kind is None:
            return "zeros"
        if letter.text == "I" and kind in (None, "matrix") and not several:
            if kind and len(size) == 2 and _two_indices(size):
                raise refusal("this may be an entry of I, or an order", letter.column, r"write a comma, or \cdot")
            return "identity"
        if letter.text == "e" and not several and (bold if kind is None else kind == "column"):
            uses = s.names_in(self.read(size))
            if kind and (not uses or uses & self.names.bound):
                cause = "this may be an entry of e, a unit vector or a column of ones"
                raise refusal(cause, letter.column, r"write (e)_{i}, or \mathbf{1}_{n}")
            return "ones"
        return ""

    def fenced(self, box: Fenced) -> s.Node:
        pair = "".join(glyphs.CHARACTERS[side] for side in (box.opener, box.closer))
        only = box.row[0] if len(box.row) == 1 else None
        if pair == "{." and isinstance(only, Grid) and only.rows:
            return self.cases(only.rows, box.column)
        if pair not in _PAIRS:
            raise refusal(f"the brackets {box.opener} {box.closer} have no meaning here", box.column, "use ( and )")
        if isinstance(only, Grid) and only.environment == "matrix" and pair == "||":
            return s.Call("det", (self.read(box.row),), column=box.column)
        parts = b.split(box.row, ",")
        if _PAIRS[pair] or len(parts) == 1:
            inner = self.read(box.row)
            return s.Call(_PAIRS[pair], (inner,), column=box.column) if _PAIRS[pair] else inner
        match parts:
            case [(*_, Atom(whole) as last), (first, *_)] if (
                whole.isdigit() and b.is_number(first) and first.column == last.column + len(whole) + 1
            ):
                cure = "write {,} for a decimal comma, or a space after a separating one"
                raise ambiguous("the comma", first.column - 1, cure)
        if pair == "{}":
            raise refusal("a set has no meaning here", box.column, "write a row as (a, b)")
        return s.List(self.read_each(box.row), column=box.column)

    def matrix(self, grid: Grid) -> s.Node:
        if not grid.rows:
            raise refusal("the matrix is empty", grid.column, "give its entries")
        return s.List(tuple(s.List(tuple(map(self.read, row))) for row in grid.rows), column=grid.column)

    def cases(self, rows: Sequence[Sequence[Row]], column: int) -> s.Node:
        """The first case that holds is taken, so the last must say "otherwise"."""
        cure = r"write each line as value & condition, and the last as value & \text{otherwise}"
        cells = [[_unpunctuated(cell) for cell in row] for row in rows]
        if any(len(row) != 2 for row in cells) or [word_of(box) for box in cells[-1][1]] not in _OTHERWISE:
            raise refusal("the cases may not cover everything", column, cure)
        node = self.read(cells[-1][0])
        for value, condition in reversed(cells[:-1]):
            introduced = bool(condition) and word_of(condition[0]) in ("if", "for", "when", "если", "при")
            node = s.Call("if", (self.read(condition[introduced:]), self.read(value), node), column=column)
        return node


def _unpunctuated(row: Row) -> Row:
    return row[:-1] if row and b.is_glyph(row[-1], ",", ".", ";") else row


def _is_argument_list(row: Row) -> bool:
    return any(isinstance(box, Fenced) and box.opener + box.closer in ("()", "[]", r"\{\}") for box in row)


def _has_one_base(row: Row) -> bool:
    return all(isinstance(box, Script) for box in row[1:])


def _picks_entry(kind: str, subscript: Row) -> bool:
    """If not, as in D_2 with a matrix D, the subscript is part of another name."""
    return kind in _ARRAYS and (kind != "matrix" or bool(b.split(subscript, ",")[1:] or _two_indices(subscript)))


def _two_indices(row: Row) -> tuple[Row, Row] | None:
    """The ij of P_{ij}, or the 12 of P_{12}."""
    atoms = [box for box in row if isinstance(box, Atom)]
    if len(row) == len(atoms) == 1 and len(atoms[0].text) == 2 and atoms[0].text.isdigit():
        first, second = (Atom(digit, column=atoms[0].column) for digit in atoms[0].text)
        return (first,), (second,)
    if len(row) == len(atoms) == 2 and all(glyphs.is_letter(x.text) or x.text in "0123456789" for x in atoms):
        return row[:1], row[1:]
    return None
