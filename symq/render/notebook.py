"""How models, results and verdicts show themselves in Jupyter."""

from collections.abc import Iterator

from symq.answers.derivation import Derivation
from symq.answers.result import Solution
from symq.answers.typeset import statement
from symq.answers.verdict import Report, Step
from symq.core.errors import InputError, excerpt, spell_key
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Row
from symq.formula.field import Field
from symq.formula.from_sympy import from_sympy
from symq.formula.layout import lay_out, matrix_boxes
from symq.formula.line_breaks import break_lines
from symq.formula.notation import Notation
from symq.models.study import Study
from symq.render import content as c
from symq.render import findings, html
from symq.render.content import Block, Display, Heading, Sheet
from symq.render.latex import FRAGMENT_LINE, aligned
from symq.render.measures import measure_sheet

Shown = Study | Step | Report | Solution | Derivation
_MOST_ENTRIES = 144


def as_html(shown: Shown) -> str:
    """For `_repr_html_`: MathML with its own style, and no script."""
    if isinstance(shown, Step):
        body = html.step_card(shown)
    elif isinstance(shown, Report):
        body = html.report_section(shown)
    else:
        body = html.printed(_blocks(shown))
    if isinstance(shown, Study) and shown.model:
        measures = html.printed([measure_sheet(type(shown.model))])
        body += f"\n<details><summary>Measures</summary>{measures}</details>"
    return f'{html.style()}\n<div class="symq tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def as_latex(shown: Shown) -> str:
    """For `_repr_latex_`: the formulas alone, which both MathJax and a notebook's export to PDF can set."""
    rows: list[Row]
    if isinstance(shown, Step | Report):
        steps = shown.steps if isinstance(shown, Report) else (shown,)
        rows = [
            (*findings.step_row(step), Atom(r"\qquad"), Atom(f"({step.verdict or 'let'})", "text")) for step in steps
        ]
    elif isinstance(shown, Solution):
        rows = [statement(result).row for result in shown.results]
    else:
        rows = [block.row for block in _blocks(shown) if isinstance(block, Display)]
    return "\n".join(f"$${aligned(break_lines(row, FRAGMENT_LINE))}$$" for row in rows)


def _blocks(shown: Study | Solution | Derivation) -> Iterator[Block]:
    if isinstance(shown, Solution):
        return c.solution_blocks(shown, html.LINE)
    return c.derivation_blocks(shown) if isinstance(shown, Derivation) else _study_blocks(shown)


def _study_blocks(study: Study) -> Iterator[Block]:
    notation, model = study.scope.notation, study.model
    yield Heading(": ".join(filter(None, [model.kind if model else "", study.title])) or "Steps", 3)
    yield from c.opening("", study.source)
    yield from c.sentence("Symbols:", [lay_out(s.Name(name), notation) for name in study.symbols], html.LINE)
    yield from c.sentence("Assuming", [lay_out(from_sympy(x), notation) for x in study.facts.conditions], html.LINE)
    values = [(name, value) for name, value in study.spec.scope.names.items() if name not in study.symbols]
    yield from c.sentence("With", [lay_out(_equal(name, value), notation) for name, value in values], html.LINE)
    keys = ("given", "matrices", *(model.keys if model else ()))
    rows = [row for key in keys if key in study.spec for row in _key_rows(study.spec[key], study)]
    if rows:
        yield Sheet(("Key", "Value"), tuple(rows))


def _equal(name: str, value: object) -> s.Node:
    return s.Compare(("==",), (s.Name(name), from_sympy(value)))


def _key_rows(field: Field, study: Study) -> Iterator[tuple[c.Cell, c.Cell]]:
    if field.is_table:
        yield from (row for part in field.table().values() for row in _key_rows(part, study))
        return
    try:
        yield spell_key(field.key), _value(field, study)
    except InputError:  # a list of tables or of laws, or a word
        parts = field.items()
        if not parts or parts[0] is field:
            yield spell_key(field.key), excerpt(field.raw, 200)
        else:
            yield from (row for part in parts for row in _key_rows(part, study))


def _value(field: Field, study: Study) -> c.Cell:
    """As it was written, so that decimals stay decimals and a * stays to be derived."""
    notation = study.scope.notation
    if isinstance(field.raw, str):
        try:
            return lay_out(field.node(), notation)
        except InputError:
            if ".." in field.raw and "..." not in field.raw:
                raise
    elif not hasattr(field.raw, "__len__"):
        return lay_out(field.node(), notation)
    cells = field.cells()
    if len(cells) * len(cells[0]) > _MOST_ENTRIES:
        return f"a {len(cells)} x {len(cells[0])} matrix"
    return matrix_boxes([[_entry(cell, notation) for cell in row] for row in cells])


def _entry(cell: Field, notation: Notation) -> Row:
    is_mark = isinstance(cell.raw, str) and cell.raw.strip() in ("*", "-")
    return (Atom(cell.raw.strip()),) if is_mark else lay_out(cell.node(), notation)
