"""The LaTeX reader's sums, products, integrals, limits and derivatives."""

from collections.abc import Callable

from symq.formula import boxes as b
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Box, Command, Row
from symq.formula.latex_cursor import Cursor
from symq.formula.latex_names import Names, ambiguous
from symq.formula.latex_parser import refusal

_SIDES: dict[Row, s.Node] = {(Atom("+"),): s.Number("1"), (Atom("-"),): s.Negate(s.Number("1"))}


def read_binder(cursor: Cursor) -> s.Node | None:
    column, box = cursor.column, cursor.next
    if isinstance(box, Command) and box.name == "frac":
        return _derivative(cursor, box)
    sign = cursor.accept(r"\sum", r"\prod", r"\int", r"\lim")
    if not sign:
        return None
    below, above = cursor.script("_"), cursor.script("^")
    if sign == r"\int":
        return _integral(cursor, below, above, column)
    if sign == r"\lim":
        return _limit(cursor, below or (), above, column)
    variable, low, high = _range(cursor, below or (), above, column)
    body = _scoped(cursor, variable, cursor.product)
    return s.Call("sum" if sign == r"\sum" else "product", (body, s.Name(variable), low, high), column=column)


def _scoped(cursor: Cursor, variable: str, read: Callable[[], s.Node]) -> s.Node:
    """The sign takes the rest of its term."""
    outer, cursor.names = cursor.names, cursor.names.binding(variable)
    body = read()
    cursor.names = outer
    if b.is_glyph(cursor.next, r"\otimes", r"\oplus"):
        raise ambiguous("where the sum, product or limit ends", cursor.column, "use brackets")
    return body


def _range(cursor: Cursor, below: Row, above: Row | None, column: int) -> tuple[str, s.Node, s.Node]:
    new_name = cursor.names.new_name
    if above is not None and len(parts := b.split(below, "=")) == 2:
        return new_name(parts[0], column), cursor.read(parts[1]), cursor.read(above)
    if above is None and len(parts := b.split(below, r"\geq")) == 2:
        return new_name(parts[0], column), cursor.read(parts[1]), s.Name("inf")
    if above is None and len(parts := b.split(below, r"\leq")) == 3:
        return new_name(parts[1], column), cursor.read(parts[0]), cursor.read(parts[2])
    raise ambiguous("the range", column, r"write it as _{k=0}^{n} or _{k \geq 0}")


def _limit(cursor: Cursor, below: Row, above: Row | None, column: int) -> s.Node:
    parts = b.split(below, r"\to", r"\uparrow", r"\downarrow")
    if len(parts) != 2 or not parts[1] or above is not None:
        raise refusal(r"\lim needs its point", column, r"write \lim_{x \to 0}")
    variable, point, arrow = cursor.names.new_name(parts[0], column), parts[1], below[len(parts[0])]
    side: Row = (Atom("-" if b.is_glyph(arrow, r"\uparrow") else "+"),) * (not b.is_glyph(arrow, r"\to"))
    last = b.inner_rows(point[-1])[0] if b.is_script(point[-1], "^") else point[-1:]
    if last in _SIDES:
        point, side = point[:-1], last
    arguments = (s.Name(variable), cursor.read(point), *([_SIDES[side]] if side else []))
    return s.Call("limit", (_scoped(cursor, variable, cursor.product), *arguments), column=column)


def _is_differential(box: Box, names: Names) -> bool:
    if b.is_glyph(box, r"\partial"):
        return True
    return isinstance(box, Atom) and box.text == "d" and (bool(box.font) or not names.table.best((box,), 0))


def _integral(cursor: Cursor, below: Row | None, above: Row | None, column: int) -> s.Node:
    if below is None or above is None:
        raise refusal("the integral needs both limits", column, r"write \int_{0}^{\infty}")
    row, open_integrals = cursor.row, 1
    for end in range(cursor.at, len(row) - 1):
        open_integrals += b.is_glyph(row[end], r"\int") - _is_differential(row[end], cursor.names)
        if not open_integrals:
            break
    else:
        raise refusal("the integral has no differential", column, r"end it with \, \mathrm{d}x")
    after = end + 2 + any(b.is_script(box, "_") for box in row[end + 2 : end + 3])
    variable = cursor.names.new_name(row[end + 1 : after], column)
    if any(isinstance(box, b.Fenced | b.Script) for box in row[after : after + 1]):
        raise ambiguous("the differential", row[end].column, r"write f(x) \, dx for dF(x), or \cdot before a factor")
    body = row[cursor.at : end]
    if not body and row[after:] and not b.is_glyph(row[after], "+", "-", "=", r"\cdot"):
        raise ambiguous("a differential before the integrand", row[end].column, "put the differential last")
    integrand = cursor.reader(body, cursor.names.binding(variable)).whole() if body else s.Number("1")
    cursor.at = after
    return s.Call("integrate", (integrand, s.Name(variable), cursor.read(below), cursor.read(above)), column=column)


def _derivative(cursor: Cursor, fraction: Command) -> s.Node | None:
    above, below = fraction.arguments
    if not (above and below[1:] and all(_is_differential(row[0], cursor.names) for row in (above, below))):
        return None
    order, rest = (
        (b.inner_rows(above[1])[0], above[2:]) if above[1:] and b.is_script(above[1], "^") else ((), above[1:])
    )
    if order and below[-1] != b.Script("^", order):
        raise refusal("the orders of the derivative differ", fraction.column, r"write \frac{d^2}{dx^2}")
    variable = cursor.names.new_name(below[1:-1] if order else below[1:], fraction.column)
    cursor.at += 1
    if rest:
        body = cursor.read(rest)
    else:
        body = cursor.factor()
        if cursor.starts_factor() or b.is_glyph(cursor.next, r"\cdot", r"\times", "/"):
            raise ambiguous("what is differentiated", fraction.column, "use brackets")
    return s.Call("diff", (body, s.Name(variable), *([cursor.read(order)] if order else [])), column=fraction.column)
