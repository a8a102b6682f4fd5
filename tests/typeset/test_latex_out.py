"""The notation, the digits, and the breaking of long formulas."""

import json
import random
import re
from decimal import Decimal
from xml.etree import ElementTree

import pytest
import sympy

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Prose, Section, Table
from symq.answers.result import Result, Solution
from symq.answers.typeset import right_digits
from symq.core.errors import InputError
from symq.formula import glyphs
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate
from symq.formula.latex import to_latex
from symq.formula.latex_symbols import checked_symbol
from symq.formula.layout import lay_out
from symq.formula.line_breaks import break_lines
from symq.formula.mathml import to_mathml
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.formula.scope import Scope
from symq.models.registry import MODELS, model_class
from symq.numerics.quantity import Status
from symq.render.formats import Options, render
from symq.render.latex import aligned
from symq.render.measures import measure_sheet
from tests.support import run, study
from tests.typeset.formulas import NOTATION, random_formula
from tests.typeset.tools import assert_compiles, in_article


def latex_of(*items, notation=NOTATION, standalone=False):
    return render(Derivation("", (Section("", items),), notation), Options("latex", standalone))


@pytest.mark.parametrize(
    ("plain", "latex"),
    [
        ("theta*inv(-D0)*e", r"\boldsymbol{\theta}(-D_0)^{-1} \mathbf{e}"),
        ("kronsum(D0, S) + kron(D1, I_s)", r"D_0 \oplus S + D_1 \otimes I_s"),
        ("-kronsum(D0, S)", r"-(D_0 \oplus S)"),
        ("Q_1_0*transpose(s0)", r"Q_{1,0} \mathbf{s}_0^{\top}"),
        ("(lambda/mu_max)^n*2", r"\left(\frac{\lambda}{\mu_{\mathrm{max}}}\right)^n \cdot 2"),
        ("mean_in_system ~= 1.50e-7", r"L \approx 1.50 \times 10^{-7}"),
        ("loss(2)^2 + D[1, 2] + D[1]", r"(P_{\mathrm{loss}}^{(2)})^2 + D_{1,2} + (D)_1"),
    ],
)
def test_notation(plain, latex):
    assert to_latex(parse(plain), NOTATION) == latex


def test_a_measure_is_spelt_out_if_the_user_has_its_symbol():
    notation = Notation({"L": "scalar", "mean_in_system": "scalar"}, {"mean_in_system": "L"})
    assert to_latex(parse("mean_in_system == 2*L"), notation) == r"\mathit{mean\_in\_system} = 2 L"


def test_the_user_overrides_a_symbol_in_print_and_in_reading():
    text = model_class("MAP/PH/1").starter + "[notation]\nmean_in_system = '\\bar{N}'\nprob_in_system = '\\pi_{#1}'"
    own = study(text)
    assert own.solve("mean_in_system").latex == r"\bar{N} \approx 1.18225382736579"
    assert own.solve(r"$\pi_0$", 3).latex == r"\pi_0 = \frac{14}{33} \approx 0.424"


@pytest.mark.parametrize(
    "symbol", [r"\input{x}", r"\def\a{b}", "a$b", "a%", "{a", "a}", r"\text{\write18{x}}", "^^5cinput", "a&b", "", "\t"]
)
def test_a_symbol_holds_only_mathematics(symbol):
    with pytest.raises(InputError):
        checked_symbol(symbol)


@pytest.mark.parametrize("kind", MODELS)
def test_every_measure_has_a_symbol_that_prints(kind):
    sheet = measure_sheet(model_class(kind))
    assert [row[0] for row in sheet.rows] == [one.signature for one in model_class(kind).measures().values()]
    assert all(checked_symbol(symbol) for one in model_class(kind).measures().values() for symbol in one.symbols)


def test_only_right_digits_are_shown():
    rng = random.Random(3)
    for _ in range(500):
        value = Decimal(rng.randrange(10**11, 10**12)).scaleb(rng.randint(-20, 3))
        error = Decimal(rng.randint(1, 99)).scaleb(value.adjusted() - rng.randint(4, 14))
        shown, bound = map(Decimal, right_digits(format(value, "e"), format(error, "e")))
        assert abs(shown - value) + error <= bound <= Decimal(1).scaleb(shown.as_tuple().exponent)


def test_an_estimate_loses_its_doubtful_digits_and_a_simulation_keeps_its_interval():
    assert Result("x", Status.ESTIMATED, "1.23456789", "4e-5").latex == r"x \approx 1.2346"
    assert Result("x", Status.SIMULATED, "1.235", "1.2e-2").latex == r"x \approx 1.235 \pm 0.012"


def test_a_generator_has_dots_and_a_chain_is_aligned():
    blocks = ((s.Name("D0"), s.Name("D1"), None), (s.Name("S"), s.Name("D0"), s.Name("D1")))
    assert r"D_0 & D_1 & O & \cdots \\ S & D_0 & D_1 & \cdots \\ \vdots & \vdots & \vdots & \ddots" in latex_of(
        BlockMatrix(s.Name("Q"), blocks, infinite=True)
    )
    assert "\\begin{align*}\nx &= a \\\\\n&= b \\\\\n&= t\n" in latex_of(Equation(parse("x == a == b == t")))


def test_symbols_in_a_sentence_are_typeset_and_words_are_not():
    text = "A rate of M/M/1 is a 2 x 4 matrix, e.g. D0; the n-th power x^2 of H(u, t) has a = rho, and a beta level."
    typeset = latex_of(Prose(text), notation=Notation({"rho": "scalar", "rate": "scalar", "level": "function"}))
    assert re.findall(r"\$(.*?)\$", typeset) == ["D_0", "n", "x^2", "H(u, t)", r"a = \rho"]


def random_rational(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b^2", "x", "3", "1234567"])
    parts = [f"({random_rational(rng, depth - 1)})" for _ in range(rng.randint(2, 4))]
    return rng.choice(["+".join(parts), "-".join(parts), "*".join(parts), f"{parts[0]}/(1/7+{parts[1]}^2)"])


def test_a_broken_formula_keeps_its_value():
    rng, scope = random.Random(5), Scope({name: sympy.Rational(7, 3 + at) for at, name in enumerate("abx")})
    broken = 0
    for _ in range(60):
        formula = parse(random_rational(rng, 4))
        lines = break_lines(lay_out(formula, scope.notation), rng.choice([15, 32]))
        broken += len(lines) > 1
        assert evaluate(parse(f"${aligned(lines)}$", scope.notation), scope) == evaluate(formula, scope)
    assert broken > 30


def test_mathml_is_well_formed():
    rng = random.Random(2)
    for _ in range(200):
        root = ElementTree.fromstring(to_mathml(random_formula(rng, NOTATION, 3), NOTATION))
        counts = {"mfrac": 2, "msub": 2, "msup": 2, "msubsup": 3, "munder": 2, "mover": 2, "munderover": 3}
        assert all(len(element) == counts[element.tag] for element in root.iter() if element.tag in counts)
    assert "".join(ElementTree.fromstring(to_mathml(parse("kron(theta, e)"), NOTATION)).itertext()) == "𝜽⊗𝐞"


def large_answers():
    own = study('symbols = ["lambda", "mu", "M", "W"]')
    long_sum = "sum(binomial(30, k)*lambda^k*mu^(30 - k)*W^2*M, k, 1, 30)"
    forms = [long_sum, f"1/({long_sum} + 1)", f"sqrt({long_sum})", f"exp({long_sum})", f"[[{long_sum}, 0], [1, mu]]"]
    results = [own.solve(form) for form in [*forms, "identity(60)", "ones(70)/lambda", "2^3000*mu", "ones(1, 90)"]]
    results += [own.solve(form, digits) for form in ("pi", "[[pi, 1/3], [exp(-700), 2^80/7]]") for digits in (50, 1000)]
    rows = [("a long remark " * (at % 9), *[parse(f"{at}.123456789012345")] * 7) for at in range(70)]
    tables = [
        Table(("note", *map(s.Name, "abcdefg")), tuple(rows)),
        Table(("", "x"), (("one", parse(long_sum + "*a" * 60)),)),
    ]
    rng = random.Random(1)
    formulas = [Equation(random_formula(rng, NOTATION, 4), "a remark " * rng.choice([0, 1, 20])) for _ in range(40)]
    spellings = [*glyphs.GREEK, *glyphs.OPERATORS, *glyphs.RELATIONS, *glyphs.LARGE, *glyphs.MARKS, *glyphs.FUNCTIONS]
    spellings += [rf"\{command}{{A}}" for command in (*glyphs.ACCENTS, *glyphs.FONTS)]
    every = {f"s{at}": f"x {spelling} y" for at, spelling in enumerate(spellings)}
    formulas.append(Equation(s.Sum(tuple(map(s.Name, every)))))
    return [
        Solution(tuple(results)),
        Derivation("Large", (Section("", (*tables, *formulas)),), NOTATION.extended({}, every)),
    ]


def test_large_answers_fit_the_page(tmp_path):
    solution, derivation = large_answers()
    assert_compiles(in_article(render(solution, Options("latex")), render(derivation, Options("latex"))), tmp_path)
    assert_compiles(render(solution, Options("latex", standalone=True)), tmp_path)


def test_every_digit_survives_the_breaking():
    result = study('symbols = ["x"]').solve("pi", 1000)
    lines = render(Solution((result,)), Options("latex")).partition(r"\approx")[2].partition(r"\end")[0]
    assert "".join(letter for letter in lines if letter in "0123456789.") == result.value


def test_json_holds_the_same_latex(tmp_path):
    (path := tmp_path / "queue.toml").write_text(model_class("MAP/PH/1").starter)
    measures = json.loads(run("solve", path, "-m", "mean_in_system", "--format", "json").stdout)["measures"]
    assert measures["mean_in_system"]["latex"] == r"L \approx 1.18225382736579"
