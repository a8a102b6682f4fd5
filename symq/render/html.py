"""One HTML page that holds all it needs: no script, no font and no network."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from symq.answers.derivation import Derivation
from symq.answers.result import Solution
from symq.answers.verdict import Report, Step, Verdict
from symq.formula.line_breaks import break_lines
from symq.formula.mathml import boxes_to_mathml, lines_to_mathml
from symq.render import content as c
from symq.render import findings
from symq.render.content import Block, Cell, Display, Heading, Paragraph, Sheet
from symq.render.formats import Options
from symq.render.text import printable, summary

LINE = 48.0
"""In em. On a narrower screen, a formula scrolls."""
_HALF_LINE = 23.0


def solution(answer: Solution, options: Options) -> str:
    return _page(answer.title or "Results", printed(c.solution_blocks(answer, LINE)))


def derivation(answer: Derivation, options: Options) -> str:
    return _page(answer.title or "Derivation", printed(c.derivation_blocks(answer)))


def reports(answers: Sequence[Report], options: Options) -> str:
    title = answers[0].title or answers[0].path if len(answers) == 1 else "Verdicts"
    sections = (report_section(report, options.explain, f"file-{at}") for at, report in enumerate(answers, 1))
    return _page(title, "\n".join([f"<h1>Verdicts</h1>\n{_summary(answers)}", *sections]))


def style() -> str:
    return f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>"


def _page(title: str, body: str) -> str:
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{plain(title)}</title>
{style()}
</head>
<body class="symq">
{body}
</body>
</html>"""


def plain(text: str) -> str:
    return escape(printable(text))


def _summary(answers: Sequence[Report]) -> str:
    counts = [Counter(step.verdict for step in report.steps) for report in answers]
    verdicts = [verdict for verdict in Verdict if any(count[verdict] for count in counts)]
    rows = []
    for at, (report, count) in enumerate(zip(answers, counts, strict=True), 1):
        short = [
            f'<a class="short" href="#file-{at}-{place}">{plain(step.label) or f"step {place}"}</a>'
            for place, step in enumerate(report.steps, 1)
            if not step.holds
        ]
        link = f'<a href="#file-{at}">{plain(report.title or report.path)}</a>'
        rows.append([link, *(str(count[verdict] or "") for verdict in verdicts), ", ".join(short) or "none"])
    header = ["File", *map(_badge, verdicts), "Fell&#160;short"]
    return f'<p id="summary">{plain(summary(answers))}.</p>\n{_table(header, rows)}'


def _badge(verdict: Verdict) -> str:
    return f'<span class="verdict {verdict}">{verdict}</span>'


def report_section(report: Report, explain: bool = False, anchor: str = "") -> str:
    parts = [f"<h2>{plain(report.title or report.path)}</h2>"]
    parts += [f'<p class="path">{plain(report.path)}</p>'] if report.title and report.path else []
    parts.append(printed(c.opening("", report.source, report.warnings)))
    if pairs := findings.errata(report):
        parts += ["<h3>Errata</h3>", *(_erratum(*pair) for pair in pairs), "<h3>Steps</h3>"]
    parts += [step_card(step, explain, anchor and f"{anchor}-{at}") for at, step in enumerate(report.steps, 1)]
    return f"<section{_identified(anchor)}>\n" + "\n".join(parts) + "\n</section>"


def _identified(anchor: str) -> str:
    return f' id="{anchor}"' if anchor else ""


def _erratum(wrong: Step, right: Step) -> str:
    cards = (
        f'<div class="step {step.verdict or ""}"><p>{caption}</p>'
        f"{printed([Display(findings.step_row(step))], _HALF_LINE)}</div>"
        for caption, step in zip(findings.erratum_captions(wrong, right), (wrong, right), strict=True)
    )
    return f'<p><b>{plain(wrong.label)}</b></p>\n<div class="erratum">{"".join(cards)}</div>'


def step_card(step: Step, explain: bool = False, anchor: str = "") -> str:
    """The proof is always there, and `explain` unfolds it."""
    caption = [_badge(step.verdict) if step.verdict else "let", "solve" * (step.kind == "solve")]
    caption += [f"<b>{plain(step.label)}</b>"] if step.label else []
    if expectation := findings.expectation(step):
        caption.append(f'<span class="{"remark" if step.holds else "short"}">({expectation})</span>')
    parts = [
        f"<p>{' '.join(filter(None, caption))}</p>",
        printed([Display(findings.step_row(step)), *findings.finding_blocks(step, LINE)]),
    ]
    if step.finding and step.finding.explanation:
        name = "Proof" if step.verdict == Verdict.PROVED else "Details"
        proof = printed(c.item_blocks(step.finding.explanation, step.notation))
        parts.append(f"<details{' open' * explain}><summary>{name}</summary>\n{proof}\n</details>")
    return f'<div class="step {step.verdict or "let"}"{_identified(anchor)}>\n' + "\n".join(parts) + "\n</div>"


def printed(blocks: Iterable[Block], room: float = LINE) -> str:
    return "\n".join(_printed(blocks, room))


def _printed(blocks: Iterable[Block], room: float) -> Iterator[str]:
    for block in blocks:
        match block:
            case Heading(text, level):
                yield f"<h{level}>{plain(text)}</h{level}>"
            case Paragraph(parts):
                yield f"<p>{_inline(*parts)}</p>"
            case Display(row, remark):
                beside = f'<span class="remark">({_inline(*remark)})</span>' if remark else ""
                yield f'<div class="formula">{lines_to_mathml(break_lines(row, room))}{beside}</div>'
            case Sheet(header, rows):
                yield _table(map(_inline, header), (map(_inline, row) for row in rows))


def _inline(*parts: Cell) -> str:
    return "".join(plain(part) if isinstance(part, str) else boxes_to_mathml(part) for part in parts)


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = "".join(f"<th>{cell}</th>" for cell in header)
    body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="sheet"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'
