"""What a typeset page says about a step: its formula, what its verdict rests on, and its erratum."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from symq.answers.verdict import Finding, Report, Step, Verdict
from symq.core.errors import InputError
from symq.formula import boxes as b
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Row
from symq.formula.layout import lay_out
from symq.formula.line_breaks import fitting_runs
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.formula.widths import width
from symq.render.content import Block, Display, Paragraph, is_large, sentence
from symq.render.prose import with_symbols

_OPENING_WORDS = (
    "an",
    "at",
    "the",
    "both",
    "it",
    "its",
    "no",
    "for",
    "with",
    "by",
    "in",
    "every",
    "each",
    "all",
    "this",
)


def step_row(step: Step) -> Row:
    return lay_out(step.formula, step.notation)


def expectation(step: Step) -> str:
    return "" if step.expect is None else "as expected" if step.holds else f"expected: {step.expect}"


def finding_blocks(step: Step, room: float) -> Iterator[Block]:
    """What the verdict rests on, short of its proof."""
    blocks: list[Block] = []
    if finding := step.finding:
        if finding.reason and not _only_restates(finding):
            blocks.append(Paragraph(with_symbols(_as_sentence(finding.reason), step.notation)))
        blocks += _counterexample(finding, step.notation, room)
        blocks += sentence("Provided that", [_condition(node, step.notation) for node in finding.conditions], room)
    blocks += [Paragraph((step.note,))] if step.note else []
    for are_words, run in groupby(blocks, key=lambda block: isinstance(block, Paragraph)):
        if are_words:
            yield Paragraph(tuple(x for block in run if isinstance(block, Paragraph) for x in (" ", *block.parts))[1:])
        else:
            yield from run


def _only_restates(finding: Finding) -> bool:
    """Whether the reason says in plain text just what the counterexample shows typeset."""
    point = ", ".join(f"{name} = {value}" for name, value in finding.counterexample.items())
    left, right = finding.sides or ("", "")
    return finding.reason == f"at {point} " * bool(point) + f"the left side is {left} and the right side is {right}"


def _as_sentence(text: str) -> str:
    """A capital only for an English word: a name keeps its case."""
    is_word = text.split(" ")[0] in _OPENING_WORDS or text.startswith(("cannot ", "solvable "))
    return (text[0].upper() if is_word else text[0]) + text[1:] + "." * (text[-1] not in ".!?")


def _condition(node: s.Node, notation: Notation) -> Row:
    match node:
        case s.Call("invertible", (matrix,)):
            return (*lay_out(matrix, notation), Atom(" is invertible", "text"))
    return lay_out(node, notation)


def _counterexample(finding: Finding, notation: Notation, room: float) -> Iterator[Block]:
    """Small values that the reason has given are not repeated."""
    point = finding.counterexample.items()
    values = [(*_written(name, notation), Atom("="), *_written(value, notation)) for name, value in point]
    sides = [_written(side, notation) for side in finding.sides or ()]
    if any(is_large(row, room) for row in (*values, *sides)):
        if values:
            yield Paragraph(("Counterexample:",))
            yield from _side_by_side(values, room)
        if sides:
            labels = (Atom(f"{side} side: ", "text") for side in ("left", "right"))
            yield from _side_by_side([(label, *side) for label, side in zip(labels, sides, strict=True)], room)
        return
    said = "" if _only_restates(finding) else finding.reason
    if all(f"{name} = {value}" in said for name, value in point):
        values = []
        sides = [] if said and all(side in said for side in finding.sides or ()) else sides
    if sides:
        listed = [part for at, row in enumerate(values) for part in (", " if at else "At ", row)]
        lead = " the left side is " if values else "The left side is "
        yield Paragraph((*listed, lead, sides[0], " and the right side is ", sides[1], "."))
    else:
        yield from sentence("Counterexample:", values, room)


def _side_by_side(rows: Sequence[Row], room: float) -> Iterator[Display]:
    for run in fitting_runs([width(row) + 2.5 for row in rows], room):
        yield Display(b.joined(rows[run.start : run.stop], Atom(","), Atom(r"\qquad")))


def _written(text: str, notation: Notation) -> Row:
    try:
        return lay_out(parse(text), notation)
    except InputError:  # such as "undefined at 0"
        return (Atom(text, "text"),)


def errata(report: Report) -> list[tuple[Step, Step]]:
    """Each misprinted step with the step that corrects it."""
    pairs = []
    latest: dict[str, Step] = {}
    for step in report.steps:
        if step.corrects in latest and step.corrects:
            pairs.append((latest[step.corrects], step))
        latest[step.label] = step
    return pairs


def erratum_captions(wrong: Step, right: Step) -> tuple[str, str]:
    """Only a proved step is called correct."""
    printed = (
        "Printed" if wrong.verdict in (None, Verdict.REFUTED, Verdict.ILL_FORMED) else f"Printed ({wrong.verdict})"
    )
    return printed, "Correct" if right.verdict in (None, Verdict.PROVED) else f"Correction ({right.verdict})"
