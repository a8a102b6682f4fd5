"""LaTeX to boxes. Only the commands of `glyphs` pass, so boxes are safe to print again."""

import re
from dataclasses import replace
from typing import NamedTuple

from symq.core import limits
from symq.core.errors import InputError, excerpt, suggest
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Command, Fenced, Grid, Group, Hole, Row, Script, is_number, is_script
from symq.formula.names import latinised

_TOKEN = re.compile(
    r"\\(?:begin|end)\s*\{[a-zA-Z]+\*?\}|\\(?:label|tag\*?|[hv]?phantom|hspace)\{[^{}]*\}|\\\\(?:\[[\d.]+[a-z]{2}\])?"
    r"|\\[a-zA-Z]+|\\.|#[1-9]|[0-9]+(?:(?:\.|\{,\})[0-9]+)?|\.[0-9]+|[^\s\u200b\ufeff]",
    re.DOTALL,
)
_IGNORED = re.compile(
    r"\\(?:[bB]igg?[lrm]?|(?:display|text|script)style|(?:no)?limits|nonumber|notag|allowbreak|hline|middle|mathop"
    r"|mathstrut|(?:label|tag\*?|[hv]?phantom|hspace)\{.*)",
    re.DOTALL,
)
_LINE_ENVIRONMENTS = re.compile(r"(?:aligned|align|split|gathered|gather|multline|equation|eqnarray)\*?")
_MATRIX_BRACKETS = {"pmatrix": ("(", ")"), "bmatrix": ("[", "]"), "vmatrix": (r"\lvert", r"\rvert")}
_GRIDS = ("matrix", "smallmatrix", "array", "cases", *_MATRIX_BRACKETS)
_FONT_SWITCHES = {r"\bf": "mathbf", r"\rm": "mathrm", r"\it": "mathit", r"\cal": "mathcal", r"\sf": "mathsf"}
_INFIXES = {r"\over": "frac", r"\choose": "binom"}
_ENDS = {"", "}", "&", "\\\\", r"\right", *glyphs.CLOSERS}


class _Token(NamedTuple):
    text: str
    column: int


def refusal(cause: str, column: int, cure: str) -> InputError:
    return InputError(f"{cause} (column {column})", cure)


def parse_boxes(text: str, start: int = 0, stop: int | None = None, lines: bool = False) -> Row:
    """The boxes of text[start:stop], with columns counted in the whole text. `lines` is as for `_Parser.in_lines`."""
    parser = _Parser(text, start, len(text) if stop is None else stop)
    parser.in_lines = lines
    row = parser.row("")
    parser.expect("", None)
    return row


class _Parser:
    def __init__(self, text: str, start: int, stop: int) -> None:
        self.source, self.depth = text, 0
        self.in_lines = False
        """Whether & and \\\\ only arrange the formula, as in `aligned`, or part the cells of a matrix."""
        found = (_Token(_spelling(match[0]), match.start() + 1) for match in _TOKEN.finditer(text, start, stop))
        self.stack = [*(token for token in found if not _IGNORED.fullmatch(token.text)), _Token("", stop + 1)][::-1]

    @property
    def next(self) -> _Token:
        return self.stack[-1]

    def take(self) -> _Token:
        return self.stack.pop() if self.next.text else self.next

    def expect(self, text: str, opener: _Token | None) -> None:
        token = self.take()
        if token.text == text:
            return
        if opener:
            raise refusal(f'"{opener.text}" is not closed', opener.column, f"add {text} where it ends")
        raise refusal(f'unexpected "{token.text}"', token.column, "check the brackets and braces before it")

    def row(self, font: str, bar: str = "") -> Row:
        """Up to whatever closes it, which may be the `bar`."""
        boxes: list[Box] = []
        infix: tuple[_Token, Row] | None = None
        while True:
            text = self.next.text
            if text in ("&", "\\\\") and self.in_lines:
                self.take()
            elif text in _ENDS or text.startswith(r"\end{") or (text == bar and _ends_operand(boxes)):
                break
            elif text in _FONT_SWITCHES:
                font = _FONT_SWITCHES[self.take().text]
            elif text in _INFIXES and not infix:
                infix, boxes = (self.take(), tuple(boxes)), []
            elif text in ("_", "^", "'"):
                self.attach_script(boxes, "" if font in glyphs.BOLD_FONTS else font)
            else:
                boxes.extend(self.item(font))
        if infix:
            return (Command(_INFIXES[infix[0].text], (infix[1], tuple(boxes)), column=infix[0].column),)
        return tuple(boxes)

    def attach_script(self, boxes: list[Box], font: str) -> None:
        token = self.take()
        if token.text == "'":
            primes = [Atom(r"\prime", column=token.column)]
            while self.next.text == "'":
                primes.append(Atom(r"\prime", column=self.take().column))
            script = Script("^", tuple(primes), column=token.column)
        else:
            if self.next.text[:1].isdigit() and self.next.text[1:]:
                whole = excerpt(self.next.text)
                cause = f"{token.text}{whole} is ambiguous: LaTeX moves only its first digit"
                raise refusal(cause, token.column, f"write {token.text}{{{whole}}}")
            script = Script(token.text, self.argument(token, font), column=token.column)
        count = 2 if boxes[1:] and all(isinstance(box, Script) for box in boxes[-2:]) else 1
        if not boxes or any(is_script(box, script.mark) for box in boxes[-count:]):
            raise refusal(f"it is unclear what {token.text} applies to", token.column, "put its base in brackets")
        boxes.insert(len(boxes) - is_script(boxes[-1], "^"), script)

    def argument(self, owner: _Token, font: str) -> Row:
        text, column = self.next
        if text in _ENDS or text in ("_", "^", "'", *glyphs.OPENERS):
            raise refusal(f"{owner.text} lacks its argument", owner.column, "put the argument in braces")
        if text[0].isdigit() and text[1:].isdigit():  # \frac12
            self.stack[-1:] = [_Token(text[1:], column + 1), _Token(text[0], column)]
        if text == "{":
            return self.nested(self.take(), font, "}")
        return self.item(font, single=True)

    def nested(self, opener: _Token, font: str, closer: str | None, bar: str = "") -> Row:
        self.descend(opener)
        row = self.row(font, bar)
        self.depth -= 1
        if closer:
            self.expect(closer, opener)
        return row

    def descend(self, token: _Token) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            cause = f"the formula nests deeper than the limit of {limits.NESTING}"
            raise refusal(cause, token.column, "name its parts with let")

    def item(self, font: str, single: bool = False) -> Row:
        token = self.take()
        text, column = token
        if text == "{":
            return self.group(token, font)
        if text in glyphs.OPENERS or text in glyphs.BARS or text == r"\left":
            return (self.fenced(token, font),)
        if text.startswith(r"\begin{"):
            return self.environment(token, font)
        if text[0] == "\\" and text[1:] in ("frac", "binom", "sqrt", *glyphs.ACCENTS, *glyphs.FONTS):
            self.descend(token)
            boxes = self.command(token, font)
            self.depth -= 1
            return boxes
        if re.fullmatch("#[1-9]", text):
            return (Hole(int(text[1]), column=column),)
        if font in glyphs.WORD_FONTS and text.isalpha() and not single:
            while self.next.text.isalnum() or self.next.text == r"\_":
                text += self.take().text.lstrip("\\")
            return (Atom(text, font, column=column),)
        return (_atom(token, font),)

    def group(self, opener: _Token, font: str) -> Row:
        """Braces are dropped where they change nothing."""
        row = self.nested(opener, font, "}")
        scripted = self.next.text in ("_", "^", "'")
        plain = len(row) == 1 or (len(row) == 2 and is_script(row[1], "_") and self.next.text != "_")
        if not row or plain or not (scripted or any(map(glyphs.is_sign, row))):
            return row
        return (Group(row, column=opener.column),)

    def fenced(self, opener: _Token, font: str) -> Fenced:
        if opener.text in glyphs.BARS:
            return Fenced(
                opener.text, self.nested(opener, font, opener.text, opener.text), opener.text, column=opener.column
            )
        if opener.text == r"\left":
            left = self.delimiter(r"\lvert", r"\lVert")
            row = self.nested(opener, font, r"\right")
            return Fenced(left, row, self.delimiter(r"\rvert", r"\rVert"), column=opener.column)
        row, closer = self.nested(opener, font, None), self.take()
        if closer.text not in glyphs.CLOSERS:
            raise refusal(f'"{opener.text}" is not closed', opener.column, "close each bracket")
        return Fenced(opener.text, row, closer.text, column=opener.column)

    def delimiter(self, bar: str, double_bar: str) -> str:
        text, column = self.take()
        if text not in (".", *glyphs.OPENERS, *glyphs.CLOSERS, *glyphs.BARS):
            raise refusal(r"\left and \right need a bracket", column, r"write \left( and \right)")
        return {"|": bar, r"\|": double_bar}.get(text, text)

    def command(self, token: _Token, font: str) -> Row:
        name = token.text[1:]
        if name == "text":
            return self.words(token)
        if name in glyphs.FONTS:
            if name == "operatorname" and self.next.text == "*":
                self.take()
            row = self.argument(token, font if font in glyphs.BOLD_FONTS and name == "mathrm" else name)
            return (replace(row[0], column=token.column),) if len(row) == 1 else row
        degree = (self.nested(self.take(), font, "]"),) if name == "sqrt" and self.next.text == "[" else ()
        arguments = [self.argument(token, font) for _ in range(2 if name in ("frac", "binom") else 1)]
        return (Command(name, (*arguments, *degree), column=token.column),)

    def words(self, token: _Token) -> Row:
        opener = self.take()
        while self.next.text not in ("", "{", "}"):
            self.take()
        closer = self.take()
        text = self.source[opener.column : closer.column - 1].replace(r"\_", "_").replace("\\ ", " ")
        if (opener.text, closer.text) != ("{", "}") or re.search(r"[\\$]", text):
            raise refusal(r"\text takes plain words", token.column, r"write \text{words}")
        return (Atom(text, "text", column=token.column),) if text.strip() else ()

    def environment(self, begin: _Token, font: str) -> Row:
        name = begin.text[len(r"\begin{") : -1]
        outer, self.in_lines = self.in_lines, bool(_LINE_ENVIRONMENTS.fullmatch(name))
        if not self.in_lines and name not in _GRIDS:
            raise refusal(f"the environment {excerpt(name)} is not known", begin.column, suggest(name, _GRIDS))
        if name == "array":
            while self.take().text not in ("}", ""):
                pass
        rows = [[self.nested(begin, font, None)]]
        while self.next.text in ("&", "\\\\"):
            if self.take().text != "&":
                rows.append([])
            rows[-1].append(self.nested(begin, font, None))
        self.expect(rf"\end{{{name}}}", begin)
        is_lines, self.in_lines = self.in_lines, outer
        if is_lines:
            return rows[0][0]
        cells = tuple(tuple(row) for row in rows if row != [()])
        grid = Grid("cases" if name == "cases" else "matrix", cells, column=begin.column)
        if name in _MATRIX_BRACKETS:
            return (Fenced(_MATRIX_BRACKETS[name][0], (grid,), _MATRIX_BRACKETS[name][1], column=begin.column),)
        return (grid,)


def _spelling(text: str) -> str:
    if text.startswith((r"\begin", r"\end")):
        return re.sub(r"\s", "", text)
    if text.startswith("\\\\"):
        return "\\\\"
    return "\\ " if text[0] == "\\" and text[1:].isspace() else glyphs.SYNONYMS.get(text, text)


def _ends_operand(boxes: list[Box]) -> bool:
    return bool(boxes) and not glyphs.is_sign(boxes[-1])


def _atom(token: _Token, font: str) -> Atom:
    text, column = token
    if re.fullmatch(r"[1-9]\d{0,2}\{,\}\d{3}", text):
        raise refusal(
            f"{text} is ambiguous: the comma may mark decimals or thousands", column, "use a point, or nothing"
        )
    atom = Atom(text.replace("{,}", "."), font, column=column)
    if glyphs.is_letter(text) or is_number(atom):
        return atom
    if text in glyphs.CHARACTERS or text in glyphs.SPACES:
        return Atom(text, column=column)
    if text.isalpha() and font in glyphs.WORD_FONTS:
        return atom
    if text[0] == "\\" and text[1:].isalpha():
        known = [*glyphs.CHARACTERS, r"\frac", r"\sqrt", *("\\" + name for name in (*glyphs.FONTS, *glyphs.ACCENTS))]
        cure = suggest(text, known, "write out your own macros; docs/latex.md lists what is read")
        raise refusal(f"the command {excerpt(text, 30)} is not known", column, cure)
    if text.isalpha():
        latin = latinised(text)
        cure = f"it is Cyrillic; type {latin} in Latin" if latin.isascii() else r"put words in \text{...}"
        raise refusal(f'unexpected "{text}"', column, cure)
    cure = "one pair of $ signs holds the whole formula" if text == "$" else "docs/latex.md lists what is read"
    raise refusal(f'unexpected "{excerpt(text)}"', column, cure)
