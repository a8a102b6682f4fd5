"""Whole pages: every derivation and model in LaTeX, the HTML report in a browser, and titles that stay text."""

import csv
import io
import json
import re

import pytest

from symq.answers.result import Solution
from symq.answers.verdict import Report
from symq.files.document import files_below, load
from symq.formula.latex import to_latex
from symq.formula.latex_text import escape
from symq.formula.parser import parse
from symq.models.registry import MODELS, model_class
from symq.render.csv import csv_text
from symq.render.formats import Options, render
from symq.verify.steps import check_steps
from tests.support import ROOT, run, study
from tests.typeset.formulas import normal
from tests.typeset.tools import assert_compiles, in_article, in_chromium

pytestmark = pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")

AWKWARD = r"=1+1 % & _ # \ $x$ {^~} \input{none} <script>document.title='run'</script> Теорема «1» λ₁ ≤ é 中"
MISPRINT = f"""
title = {json.dumps(AWKWARD)}
source = {json.dumps(AWKWARD)}
symbols = ["lambda", "mu"]
assume = ["lambda < mu"]

[[steps]]
label = {json.dumps(AWKWARD)}
note = {json.dumps("[" + AWKWARD)}
claim = "1/(mu - lambda) == 1/mu + lambda/mu^2"
expect = "refuted"

[[steps]]
claim = "1/(mu - lambda) == 1/mu + lambda/(mu*(mu - lambda))"
corrects = {json.dumps(AWKWARD)}
"""


@pytest.fixture
def misprint(tmp_path):
    (path := tmp_path / "mis_print.toml").write_text(MISPRINT, "utf-8")
    return path


@pytest.fixture(scope="module")
def derivations():
    studies = {path: load(path).study for path in files_below([ROOT / "derivations"])}
    return [Report(path.name, check_steps(own), own.title, own.source) for path, own in studies.items()]


def test_every_derivation_compiles_and_fits(derivations, tmp_path):
    assert_compiles(render(derivations, Options("latex", standalone=True, explain=True)), tmp_path)
    assert_compiles(in_article(render(derivations, Options("latex", explain=True))), tmp_path)


def test_every_checked_formula_reads_back_from_its_latex(derivations):
    for step in (step for report in derivations for step in report.steps if step.finding):
        latex = to_latex(step.formula, step.notation)
        assert normal(parse(f"${latex}$", step.notation)) == normal(step.formula), latex


def test_every_model_compiles_and_fits(tmp_path):
    answers = []
    for kind in MODELS:
        own = study(model_class(kind).starter)
        answers += [own.derive(), Solution(tuple(own.solve(formula) for formula in own.default_measures()[:4]))]
    assert_compiles(in_article(*(render(answer, Options("latex")) for answer in answers)), tmp_path)


def test_the_report_in_a_browser(derivations, tmp_path):
    page = render(derivations, Options("html"))
    assert not re.search(r"<script|<link|<img|@import|url\(|src=|href=\"[^#]", page)
    script = """(() => {
        const all = (selector) => [...document.querySelectorAll(selector)];
        const proof = document.querySelector("details"), folded = proof.offsetHeight;
        proof.querySelector("summary").click();
        const unfolds = proof.offsetHeight > folded;
        all("details").forEach((other) => { other.open = true; });
        const [above, below] = [...document.querySelector("mfrac").children].map((x) => x.getBoundingClientRect());
        return {
            unfolds,
            stacked: above.bottom <= below.top,
            verdicts: all(".step .verdict").length,
            scrolls: document.documentElement.scrollWidth > innerWidth,
            deadLinks: all("a").filter((link) => !document.querySelector(link.hash)).length,
            fetched: performance.getEntriesByType("resource").length,
        };
    })()"""
    count = sum(step.finding is not None for report in derivations for step in report.steps)
    wanted = {"unfolds": True, "stacked": True, "verdicts": count, "scrolls": False, "deadLinks": 0, "fetched": 0}
    assert in_chromium(page, script, tmp_path) == wanted


def test_awkward_text_stays_text_in_html(misprint, tmp_path):
    assert run("check", misprint, "-o", tmp_path / "report.html").exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    script = '[document.title, document.querySelector("h2").textContent, document.querySelector(".step b").textContent]'
    assert in_chromium(page, script, tmp_path) == [AWKWARD] * 3


def test_awkward_text_stays_text_in_latex(misprint, tmp_path):
    assert escape(r"% & _ # \ <a> --") == r"\% \& \_ \# \ensuremath{\backslash} \ensuremath{<}a\ensuremath{>} -{}-"
    assert_compiles(run("check", misprint, "--standalone").stdout, tmp_path)
    every_letter = "".join(map(chr, [*range(0x500), *range(0x2000, 0x2300), 0x1F600]))
    fragment = run("check", misprint, "--format", "latex").stdout
    assert_compiles(in_article(fragment, r"\raggedright", escape(every_letter, breakable=True)), tmp_path)
    assert_compiles(in_article(r"\raggedright", escape(every_letter[:0x400], breakable=True)), tmp_path)  # without T2A


def test_awkward_text_stays_text_in_csv(misprint):
    first, second = csv.DictReader(io.StringIO(run("check", misprint, "--format", "csv").stdout))
    assert first["title"] == first["label"] == "'" + AWKWARD
    assert (first["verdict"], second["verdict"]) == ("refuted", "proved")
    assert csv_text([["-1.5e-3", "-x", "+A1", "@x", "\t=1", None]]) == "-1.5e-3,'-x,'+A1,'@x,' =1,\n"


def test_an_erratum_has_printed_beside_correct(misprint):
    assert r"\emph{Printed} & \emph{Correct}" in run("check", misprint, "--format", "latex").stdout
    misprint.write_text(MISPRINT.replace("mu*(mu - lambda)", "mu^2"), "utf-8")
    assert r"\emph{Correction (refuted)}" in run("check", misprint, "--format", "latex").stdout


def test_csv_has_a_line_for_each_entry():
    own = study('symbols = ["x"]')
    text = render(Solution((own.solve("1/3", 3), own.solve("[x, 2]"), own.solve("[[1/2], [-1]]"))), Options("csv"))
    assert [row[1:7] for row in csv.reader(io.StringIO(text))][1:] == [
        ["0.333", "4e-4", "exact", "1/3", "", ""],
        ["", "", "exact", "x", "1", "1"],
        ["", "", "exact", "2", "1", "2"],
        ["0.5", "0", "exact", "1/2", "1", "1"],
        ["-1", "0", "exact", "-1", "2", "1"],
    ]


def test_a_derivation_in_csv_is_rectangular():
    rows = list(csv.reader(io.StringIO(render(study(model_class("MAP/PH/1").starter).derive(), Options("csv")))))
    assert len({len(row) for row in rows}) == 1
    assert {"formula", "matrix", "blocks"} <= {row[1] for row in rows}
