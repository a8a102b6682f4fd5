"""Plain text for a terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from textwrap import fill

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose
from symq.answers.result import Result, Solution
from symq.answers.verdict import Report, Step, Verdict
from symq.formula import syntax as s
from symq.formula.from_sympy import spell
from symq.formula.text import to_text
from symq.render.formats import Options

_WIDTH = 110
_MARGIN = " " * 12


def printable(text: str) -> str:
    """User text without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def solution(answer: Solution, options: Options) -> str:
    lines = [printable(answer.title), ""] if answer.title else []
    width = min(max((len(result.formula) for result in answer.results), default=0), 40)
    figures = max((len(result.value) for result in answer.results if isinstance(result.value, str)), default=0)
    shown: set[tuple[Item, ...]] = set()
    for result in answer.results:
        lines += _result(result, width, figures)
        if result._equations and result._equations not in shown:
            shown.add(result._equations)
            lines += ["    " + line for line in items(result._equations)]
    conditions = dict.fromkeys(spell(condition) for result in answer.results for condition in result.conditions)
    return "\n".join(lines + (["", "provided that " + " and ".join(conditions)] if conditions else []))


def _result(result: Result, width: int, figures: int) -> list[str]:
    name = printable(result.formula).ljust(width)
    note = [f"    {result.note}"] if result.note else []
    if result.status is None:
        return [f"{name}   no answer: {result.note}"]
    if result.value is None:
        node = result.expression
        if hasattr(node, "tolist"):
            return [f"{name} =  ({result.status})", *_grid([[spell(x) for x in row] for row in node.tolist()]), *note]
        return [f"{name} = {spell(node)}  ({result.status})", *note]
    if isinstance(result.value, list):
        worst = max((error for row in result.error or () for error in row), key=Decimal)
        return [f"{name} =  ({result.status}{_plus_minus(worst, ', ')})", *_grid(result.value), *note]
    line = f"{name} = {result.value.ljust(figures)}  {_plus_minus(str(result.error)).ljust(10)}  {result.status}"
    closed = spell(result.expression) if result.expression is not None and result.error != "0" else ""
    return [line + (f": {closed}" if 0 < len(closed) <= 60 else ""), *note]


def _plus_minus(error: str, before: str = "") -> str:
    return "" if error == "0" else f"{before}+/- {error}"


def _grid(rows: Sequence[Sequence[str]]) -> list[str]:
    return ["    " + line for line in columns(rows)]


def reports(answers: Sequence[Report], options: Options) -> str:
    lines = []
    for report in answers:
        lines.append(printable(report.path + (f": {report.title}" if report.title else "")))
        lines += [line for step in report.steps for line in step_lines(step, options.explain)]
        lines.append("")
    return "\n".join([*lines, summary(answers)])


def summary(answers: Sequence[Report]) -> str:
    steps = [step for report in answers for step in report.steps if step.finding]
    counts = Counter(step.verdict for step in steps)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict]) or "no claims"
    short = sum(not step.holds for step in steps)
    return tally + (f"; {short} of {len(steps)} fell short" if short else "; all as expected" if steps else "")


def step_lines(step: Step, explain: bool = False) -> list[str]:
    text, finding = printable(step.text), step.finding
    if finding is None:
        return [f"{'let':<12}{text}"]
    text = f"solve {text}" if step.kind == "solve" else text
    expected = "" if step.expect is None else "  (as expected)" if step.holds else f"  (expected: {step.expect})"
    details = [text] if step.label else []
    details += [finding.reason] if explain or finding.verdict != Verdict.PROVED else []
    details += [
        f"{name} = {value}"
        for name, value in finding.counterexample.items()
        if f"{name} = {value}" not in finding.reason
    ]
    details += ["provided that " + " and ".join(map(to_text, finding.conditions))] if finding.conditions else []
    details += [printable(step.note)] if step.note else []
    details += items(finding.explanation) if explain else []
    return [f"{finding.verdict:<12}{printable(step.label) or text}{expected}", *(_MARGIN + line for line in details)]


def derivation(answer: Derivation, options: Options) -> str:
    lines = [printable(answer.title), *([printable(answer.source)] if answer.source else [])]
    for section in answer.sections:
        lines += ["", section.title, *("  " + line for line in items(section.items))]
    return "\n".join(lines)


def items(content: Iterable[Item]) -> Iterator[str]:
    for item in content:
        if isinstance(item, Prose):
            yield from fill(item.text, _WIDTH).splitlines()
        elif isinstance(item, Equation):
            yield from _equation(item)
        elif isinstance(item, BlockMatrix):
            dots = ["..."] * item.infinite
            rows = [["0" if block is None else to_text(block) for block in row] + dots for row in item.rows]
            yield f"{to_text(item.name)} ="
            yield from _grid(rows + [dots * len(rows[0])] * item.infinite)
        else:
            table = [item.header, *item.rows]
            yield from columns([[cell if isinstance(cell, str) else to_text(cell) for cell in row] for row in table])


def _equation(item: Equation) -> Iterator[str]:
    remark = f"    ({item.remark})" if item.remark else ""
    match item.formula:
        case s.Compare(operators, (*sides, s.List((s.List(), s.List(), *_) as rows))):
            yield f"{to_text(s.Compare(operators[:-1], tuple(sides)))} {operators[-1]}{remark}"
            yield from _grid([[to_text(entry) for entry in s.children(row)] for row in rows])
        case formula:
            yield to_text(formula) + remark
