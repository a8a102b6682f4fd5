"""LaTeX as authors write it, to syntax trees. What could mean two things is refused with its column."""

import re
from collections.abc import Callable

from symq.core.errors import InputError, excerpt
from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula import syntax as s
from symq.formula.boxes import Command, Fenced, Row
from symq.formula.latex_factors import FactorReader, flat_product
from symq.formula.latex_names import Names, ambiguous
from symq.formula.latex_parser import parse_boxes, refusal
from symq.formula.layout import KRONECKER, RELATIONS
from symq.formula.notation import Notation
from symq.formula.parser import check_depth, number

_RELATIONS = {latex: operator for operator, latex in RELATIONS.items()} | {r"\equiv": "==", r"\simeq": "~="}
_KRONECKER = {latex: name for name, latex in KRONECKER.items()}
_TIMES, _OVER = (r"\cdot", r"\times"), ("/", r"\div")
_DELIMITED = re.compile(r"\s*(\$\$?)(.*?)\1\s*", re.DOTALL)


def read_latex(text: str, notation: Notation) -> s.Node:
    """`text` includes its $ signs. `=` means `==`, and `\\approx` means `~=`."""
    return _formula(_boxes(text), Names(notation))


def read_latex_definition(text: str, notation: Notation) -> s.Definition:
    """`$name = formula$` or `$name(x, y) = formula$`."""
    row = _boxes(text)
    at = next((at for at, box in enumerate(row) if b.is_glyph(box, "=")), 0)
    head, body = row[: at - bool(at and b.is_glyph(row[at - 1], ":"))], row[at + 1 :]
    if not at or not head or not body:
        raise InputError(f'"{excerpt(text)}" is not a definition', 'write "$name = formula$" or "$name(x) = formula$"')
    names = Names(notation)
    listed: list[Row] = []
    if head[1:] and isinstance(last := head[-1], Fenced) and last.opener == "(":
        head, listed = head[:-1], b.split(last.row, ",")
    parameters = tuple(names.new_name(part, head[0].column) for part in listed)
    if len(set(parameters)) < len(parameters):
        raise refusal("two parameters have one name", head[0].column, "give each its own")
    return s.Definition(names.new_name(head, head[0].column), parameters, _formula(body, names.binding(*parameters)))


def _boxes(text: str) -> Row:
    found = _DELIMITED.fullmatch(text)
    if not found:
        raise refusal("the formula does not end with $", len(text.rstrip()), "put all of it between two $ signs")
    try:
        row = _with_decimal_commas(_without_spaces(parse_boxes(text, found.start(2), found.end(2), lines=True)))
    except RecursionError:
        raise _too_deep() from None
    return row[:-1] if row and b.is_glyph(row[-1], ".", ",", ";") else row  # the sentence's own punctuation


def _without_spaces(row: Row) -> Row:
    return tuple(b.with_inner_rows(box, _without_spaces) for box in row if not glyphs.is_space(box))


def _with_decimal_commas(row: Row) -> Row:
    """Outside brackets a comma separates nothing, so 1,5 is a number. 1,500 may be either of two."""
    boxes: list[b.Box] = []
    for box in row:
        boxes.append(box)
        match boxes[-3:]:
            case [b.Atom(whole) as first, b.Atom(","), b.Atom(part)] if box.column == first.column + len(whole) + 1:
                if (whole + part).isdigit() and (len(part) != 3 or whole == "0"):
                    boxes[-3:] = [b.Atom(f"{whole}.{part}", column=first.column)]
    return tuple(boxes)


def _formula(row: Row, names: Names) -> s.Node:
    try:
        return check_depth(_Reader(row, names, 1).whole())
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> InputError:
    return InputError("the formula nests too deeply", "name its parts with let")


class _Reader(FactorReader):
    """From the loosest binding down to products."""

    def whole(self) -> s.Node:
        node = self.connected("or", r"\lor", lambda: self.connected("and", r"\land", self.negation))
        if self.next is not None:
            raise self.unexpected()
        return node

    def connected(self, word: str, sign: str, operand: Callable[[], s.Node]) -> s.Node:
        operands = [operand()]
        while self.accept(sign) or self.accept_word(word):
            operands.append(operand())
        return s.Logic(word, tuple(operands), column=operands[0].column) if operands[1:] else operands[0]

    def negation(self) -> s.Node:
        column = self.column
        if self.accept(r"\neg") or self.accept_word("not"):
            return s.Not(self.negation(), column=column)
        operators, sides = [], [self.sum()]
        while relation := self.accept(*_RELATIONS):
            operators.append(_RELATIONS[relation])
            sides.append(self.sum())
        return s.Compare(tuple(operators), tuple(sides), column=column) if operators else sides[0]

    def sum(self) -> s.Node:
        terms: list[s.Node] = []
        while not terms or b.is_glyph(self.next, "+", "-"):
            column, sign = self.column, self.accept("+", "-")
            if sign and b.is_glyph(self.next, "+", "-"):  # many authors repeat the sign after a line break
                raise ambiguous("a second sign", self.column, "write one sign, or put the term in brackets")
            term, joint = self.kronecker()
            if sign == "-" and not terms and joint == r"\oplus":
                raise ambiguous(r"a minus before \oplus", column, "put what it applies to in brackets")
            terms.append(s.Negate(term, column=column) if sign == "-" else term)
        return s.Sum(tuple(terms), column=terms[0].column) if terms[1:] else terms[0]

    def kronecker(self) -> tuple[s.Node, str]:
        """Factors side by side bind tighter, as in (A ⊗ B)(C ⊗ D) = AC ⊗ BD. Also gives the sign that joins them."""
        start, operands, joint, column = self.at, [self.product()], "", self.column
        while sign := self.accept(*_KRONECKER):
            operands.append(self.product())
            if joint not in ("", sign) or any(b.is_glyph(box, *_TIMES, *_OVER) for box in self.row[start : self.at]):
                raise ambiguous(f"what {sign} applies to", column, "put its operands in brackets")
            joint = sign
        return s.Call(_KRONECKER[joint], tuple(operands), column=operands[0].column) if joint else operands[0], joint

    def product(self) -> s.Node:
        factors = [self.leading_factor()]
        while True:
            column = self.column
            if self.accept(*_TIMES):
                factors.append(self.leading_factor())
            elif self.accept(*_OVER):
                factors = [s.Quotient(flat_product(factors), self.factor(), column=factors[0].column)]
                if self.starts_factor():
                    raise ambiguous("what the stroke divides by", column, r"use brackets or \frac")
            elif self.starts_factor():
                self.check_juxtaposition(factors)
                factors.append(self.factor())
            else:
                return flat_product(factors)

    def leading_factor(self) -> s.Node:
        """1.5 \\times 10^{-3} is one number, so that `\\approx` sees its digits."""
        match self.row[self.at : self.at + 4]:
            case (b.Atom(digits) as first, b.Atom(sign), b.Atom("10"), b.Script("^", power)) if (
                b.is_number(first) and sign in _TIMES
            ):
                exponent = "".join(box.text if isinstance(box, b.Atom) else "?" for box in power)
                if re.fullmatch(r"[-+]?\d+", exponent) and len(power) == 1 + (exponent[0] in "+-"):
                    self.at += 4
                    return number(f"{digits}e{exponent}", first.column)
        return self.factor()

    def check_juxtaposition(self, factors: list[s.Node]) -> None:
        box, last = self.next, factors[-1]
        if b.is_number(box) and isinstance(box, b.Atom) and not box.font and isinstance(last, s.Number | s.Name):
            if isinstance(last, s.Number) or not isinstance(self.row[self.at - 1], b.Script) or self.touches():
                raise ambiguous("a number straight after this factor", self.column, r"write \cdot, or a subscript")
        elif isinstance(box, Command) and box.name == "frac" and isinstance(last, s.Number):
            if all(len(part) == 1 and b.is_number(part[0]) for part in box.arguments):
                raise ambiguous("a number before a fraction", self.column, r"write + for a mixed number, or \cdot")
        elif isinstance(box, Fenced):
            self.check_brackets(box, last)

    def touches(self) -> bool:
        """As the 2 does in x_1 2, which may be a slip for x_{12}."""
        before = self.row[self.at - 1]
        return isinstance(before, b.Script) and bool(before.row) and b.is_number(before.row[-1])

    def check_brackets(self, box: Fenced, last: s.Node) -> None:
        bars = [at for at, other in enumerate(self.row[: self.at]) if isinstance(other, Fenced) and other.opener == "|"]
        between = self.row[bars[-1] + 1 : self.at] if bars and box.opener == "|" else ()
        if not all(isinstance(other, b.Script) for other in between) and not any(map(glyphs.is_sign, between)):
            raise ambiguous("how the bars pair", box.column, r"write \lvert and \rvert")
        scripted = any(isinstance(other, b.Script) for other in self.row[self.at + 1 : self.at + 2])
        if isinstance(last, s.Name) and box.opener in ("(", "[") and not scripted:
            lone = len(box.row) == 1 and isinstance(box.row[0], b.Atom)
            if lone or (box.opener == "[" and b.split(box.row, ",")[1:]):
                cause = f"{last.name} is not a function, so the bracket after it is ambiguous"
                raise refusal(cause, box.column, r"write \cdot for a product, or a subscript for an entry")
