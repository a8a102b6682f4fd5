"""JSON, for scripts. Numbers are decimal strings, and formulas are in the formula language."""

import json
from collections.abc import Sequence
from typing import Any

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose
from symq.answers.result import Result, Solution
from symq.answers.verdict import Report, Step
from symq.formula.from_sympy import spell
from symq.formula.latex import to_latex
from symq.formula.notation import Notation
from symq.formula.text import to_text
from symq.render.formats import Options

FORMAT = 1


def document(content: dict[str, Any]) -> str:
    return json.dumps({"format": FORMAT, **content}, indent=2)


def solution(answer: Solution, options: Options) -> str:
    measures = {result.formula: measure(result) for result in answer.results}
    return document({"title": answer.title, "measures": measures, "warnings": answer.warnings})


def measure(result: Result) -> dict[str, Any]:
    return {
        "status": result.status,
        "value": result.value,
        "error": result.error,
        "expression": None if result.expression is None else spell(result.expression),
        "latex": result.latex,
        "conditions": [spell(condition) for condition in result.conditions],
        "digits": result.digits,
        "note": result.note,
        "equations": [_item(item, result._notation) for item in result._equations],
    }


def reports(answers: Sequence[Report], options: Options) -> str:
    files = [
        {
            "path": report.path,
            "title": report.title,
            "source": report.source,
            "steps": [_step(step, options.explain) for step in report.steps if step.finding],
            "warnings": report.warnings,
        }
        for report in answers
    ]
    return document({"files": files})


def _step(step: Step, explain: bool) -> dict[str, Any]:
    finding = step.finding
    assert finding is not None
    return {
        "label": step.label,
        "verdict": finding.verdict,
        "reason": finding.reason,
        "counterexample": finding.counterexample,
        "sides": finding.sides,
        "conditions": [to_text(condition) for condition in finding.conditions],
        "kind": step.kind,
        "formula": to_text(step.formula),
        "latex": to_latex(step.formula, step.notation),
        "expect": step.expect,
        "holds": step.holds,
        "note": step.note,
        "corrects": step.corrects,
        "explanation": [_item(item, step.notation) for item in finding.explanation] if explain else [],
    }


def derivation(answer: Derivation, options: Options) -> str:
    sections = [
        {"title": section.title, "items": [_item(item, answer.notation) for item in section.items]}
        for section in answer.sections
    ]
    return document({"title": answer.title, "source": answer.source, "sections": sections})


def _item(item: Item, notation: Notation) -> dict[str, Any]:
    if isinstance(item, Prose):
        return {"text": item.text}
    if isinstance(item, Equation):
        return {"formula": to_text(item.formula), "latex": to_latex(item.formula, notation), "remark": item.remark}
    if isinstance(item, BlockMatrix):
        blocks = [["0" if block is None else to_text(block) for block in row] for row in item.rows]
        return {"name": to_text(item.name), "blocks": blocks, "infinite": item.infinite}
    header, *rows = (
        [cell if isinstance(cell, str) else to_text(cell) for cell in row] for row in (item.header, *item.rows)
    )
    return {"header": header, "rows": rows}
