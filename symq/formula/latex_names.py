"""Which name some boxes spell, whether it is declared or not."""

from collections.abc import Collection

from symq.core.errors import InputError, excerpt
from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Command, Fenced, Row, Script
from symq.formula.latex import boxes_to_latex
from symq.formula.latex_parser import refusal
from symq.formula.latex_symbols import Reading, SymbolTable, label_text
from symq.formula.names import canonical_name, is_name
from symq.formula.notation import Notation

_DECORATIONS = {"bar": "bar", "overline": "bar", "hat": "hat", "widehat": "hat", "tilde": "tilde", "widetilde": "tilde"}
_SUPERSCRIPTS = {"*": "star", r"\prime": "prime"}
_LONGEST_RUN = 40


def ambiguous(what: str, column: int, cure: str) -> InputError:
    return refusal(f"{what} is ambiguous", column, cure)


def quoted(row: Row) -> str:
    return f'"{excerpt(boxes_to_latex(row), 40)}"'


def word_of(box: b.Box | None) -> str:
    """The word in \\mathrm, \\operatorname or the like, or nothing."""
    return box.text.strip() if isinstance(box, Atom) and box.font in glyphs.WORD_FONTS else ""


class Names:
    def __init__(self, notation: Notation, bound: frozenset[str] = frozenset()) -> None:
        self.notation, self.kinds, self.table = notation, notation.kinds, SymbolTable(notation)
        self.bound = bound
        """Indices and parameters."""

    def binding(self, *names: str) -> "Names":
        symbols = {name: latex for name, latex in self.notation.symbols.items() if latex or name not in names}
        return Names(Notation(self.kinds, symbols).extended(dict.fromkeys(names, "scalar")), self.bound | set(names))

    def declared(self, row: Row, at: int, functions: Collection[str] = ()) -> Reading | None:
        """The declared name that starts here: as its symbol, as a word, or as bare letters such as `rate`.

        Bare letters may also spell one of `functions`.
        """
        column, word = row[at].column, canonical_name(word_of(row[at]))
        best = self.table.best(row, at)
        if word in self.kinds and (word[1:] or not best) and not any(reading.length > 1 for reading in best):
            return Reading(word, 1, (), ())
        if run := self._run(row, at, functions):
            return run
        if best[1:]:
            cause = f"{quoted(row[at : at + best[0].length])} may be {best[0].name} or {best[1].name}"
            raise refusal(
                cause, column, rf"write \mathit{{{_escaped(best[0].name)}}}, or tell them apart in [notation]"
            )
        if best:
            self._check_shorter(row, at, best[0])
        return best[0] if best else None

    def _check_shorter(self, row: Row, at: int, reading: Reading) -> None:
        """W(1 - x) may be the function W, or a product with the number W."""
        for other in self.table.readings(row, at):
            rest = row[at + other.length : at + reading.length]
            if len(rest) != 1 or other.name == reading.name or self.kinds[other.name] == "function":
                continue
            inner = b.inner_rows(rest[0])[0] if b.inner_rows(rest[0]) else ()
            is_factor = isinstance(rest[0], Fenced) and rest[0].opener == "(" and len(inner) > 1
            is_power = b.is_script(rest[0], "^") and len(inner) == 1 and b.is_number(inner[0])
            if other.rank[0] >= reading.rank[0] and (is_power or (is_factor and not b.split(inner, ",")[1:])):
                cause = f"{quoted(row[at : at + reading.length])} may be {reading.name}, or a formula in {other.name}"
                cure = rf"write \operatorname{{{_escaped(reading.name)}}} or \mathit{{{_escaped(other.name)}}}"
                raise refusal(cause, row[at].column, cure)

    def _run(self, row: Row, at: int, functions: Collection[str]) -> Reading | None:
        text, ends = "", []
        for box in row[at : at + _LONGEST_RUN]:
            typed_next = isinstance(box, Atom) and not box.font and box.column == row[at].column + len(text)
            if not (typed_next and isinstance(box, Atom) and box.text.isalnum()):
                break
            ends.append(text := text + box.text)
        for length in range(len(ends), 1, -1):
            name = ends[length - 1]
            is_call = any(isinstance(box, Fenced) for box in row[at + length : at + length + 1])
            if name in self.kinds or (is_call and name in functions):
                if all(self.table.best((box,), 0) for box in row[at : at + length]):
                    cure = rf"write \mathit{{{name}}} for the name, or put spaces between the factors"
                    raise refusal(f"{name} may be one name or a product", row[at].column, cure)
                return Reading(name, length, (), ())
        return None

    def undeclared(self, row: Row, at: int) -> tuple[str, int] | None:
        """The name that a symbol would have by default, and its number of boxes."""
        box, suffixes = row[at], []
        if isinstance(box, Command) and box.name in _DECORATIONS:
            inner = box.arguments[0]
            found = self.undeclared(inner, 0) if inner else None
            if not found or found[1] != len(inner):
                return None
            head, suffixes = found[0], [_DECORATIONS[box.name]]
        elif isinstance(box, Atom) and (glyphs.is_letter(box.text) or word_of(box)):
            head = box.text.strip().replace("\\var", "").lstrip("\\")
        else:
            return None
        end = at + 1
        for script in row[at + 1 : at + 3]:
            if not isinstance(script, Script):
                break
            if script.mark == "_":
                if (label := label_text(script.row)) is None:
                    return None
                head += label if label.isdigit() else "_" + label
            elif len(script.row) == 1 and isinstance(mark := script.row[0], Atom) and mark.text in _SUPERSCRIPTS:
                suffixes.insert(0, _SUPERSCRIPTS[mark.text])
            else:
                break
            end += 1
        name = "_".join([head, *suffixes])
        return (canonical_name(name), end - at) if is_name(name) else None

    def new_name(self, row: Row, column: int) -> str:
        """The name of an index, a parameter or a definition."""
        found = self.undeclared(row, 0) if row else None
        readings = [reading for reading in self.table.best(row, 0) if reading.length == len(row)]
        if len(readings) == 1 and not readings[0].arguments and (readings[0].rank[2] or not found):
            return readings[0].name
        if found and found[1] == len(row):
            return found[0]
        if len(row) > 1 and all(isinstance(box, Atom) and box.text.isalnum() for box in row):
            raise ambiguous(quoted(row), row[0].column, r"write a name of several letters as \mathit{...}")
        cure = "write a letter, with a subscript if you like"
        raise refusal(f"{quoted(row)} is not a name", row[0].column if row else column, cure)


def _escaped(name: str) -> str:
    return name.replace("_", r"\_")
