"""LaTeX in: what authors write, what is refused, and that printing and reading undo each other."""

import random
import re

import pytest

from symq.core.errors import InputError
from symq.formula import glyphs
from symq.formula import syntax as s
from symq.formula.latex import to_latex
from symq.formula.notation import Notation
from symq.formula.parser import parse, parse_definition
from symq.formula.text import to_text
from tests.support import study, verdicts
from tests.typeset.formulas import BARE, NOTATION, normal, random_formula

READ = [
    (r"\boldsymbol{\theta} D_1 (-D_0)^{-1} \mathbf{e} = 1", "theta*D1*(-D0)^-1*e == 1"),
    (r"\theta D_1^2 e = \lambda^2.", "theta*D1^2*e == lambda^2"),
    (r"{\bf \theta}\,\mathbf{D}_{1}\cdot{\bf e}", "theta*D1*e"),
    (r"\mathbf{D_0}^{-1} + D^2_0 + {D_0}^2", "D0^-1 + D0^2 + D0^2"),
    (r"\left( \frac{\lambda}{\mu_1} \right)^{n} \Bigl[ 1 - \rho \Bigr]", "(lambda/mu1)^n*(1 - rho)"),
    (r"\frac12 + \dfrac{a}{2b} + {a \over b}", "1/2 + a/(2*b) + a/b"),
    (
        r"I \otimes \mathbf{s}_0 \beta + D_0 \oplus S + D_1 \otimes I_s",
        "kron(I, s0*beta) + kronsum(D0, S) + kron(D1, I_s)",
    ),
    (r"I_n \otimes \mathbf{e}_{\bar W}", "kron(identity(n), ones(W_bar))"),
    (r"\varkappa + λ + \mu_{\max} + \mu_{max} + \overline{W}", "kappa + lambda + mu_max + mu_max + W_bar"),
    (r"\lambda(1 - \rho) + f(1 - \rho)", "lambda*(1 - rho) + f(1 - rho)"),
    (r"a b + \mathit{ab} + rate \cdot t + D0 + \text{mean\_time}", "a*b + ab + rate*t + D0 + mean_time"),
    (r"L = \sum_{i=1}^\infty i p_i + 1", "mean_in_system == sum(i*prob_in_system(i), i, 1, inf) + 1"),
    (r"\sum\limits_{i \ge 0} \mathbf{p}_{i+1} e", "sum(level(i + 1)*e, i, 0, inf)"),
    (r"P_{loss} + P_{\text{loss}}^{(2)} + P_{loss}^2", "loss + loss(2) + loss^2"),
    (
        r"P_{12} + P_{1,2} + \theta_n + (P D)_{1,1} + Q_{10} + Q_{2,3}",
        "P[1,2] + P[1,2] + theta[n] + (P*D)[1,1] + Q_1_0 + block(2,3)",
    ),
    (r"P\{n_1 > 0 \land n_2 \leqslant 3\}", "prob(n1 > 0 and n2 <= 3)"),
    (r"\rho^T + P^{\top} + e^{\mathsf{T}}", "rho^T + transpose(P) + transpose(e)"),
    (r"x \approx 1{,}50 \cdot 10^{-3}", "x ~= 1.50e-3"),
    (r"\ln x + \log_2(x) + \sin^2 x \cos t + \exp\{-x\}", "log(x) + log(x)/log(2) + sin(x)^2*cos(t) + exp(-x)"),
    (r"\frac{\rho^n}{n!} \binom{n}{2} \sqrt[3]{x} |a - b|", "rho^n/factorial(n)*binomial(n, 2)*x^(1/3)*abs(a - b)"),
    (
        r"\int_0^\infty t \mathrm{e}^{-t} dt + \frac{d^2}{dx^2} f(x)",
        "integrate(t*exp(-t), t, 0, inf) + diff(f(x), x, 2)",
    ),
    (r"\lim_{x \to 0+} \frac{\partial f(x)}{\partial x}", "limit(diff(f(x), x), x, 0, 1)"),
    (r"\begin{aligned} a &= b \\ &= x \bigl( 1 \\ & + t \bigr) \end{aligned}", "a == b == x*(1 + t)"),
    (r"\left( \begin{array}{cc} -a & a \\ b & -b \end{array} \right)", "[[-a, a], [b, -b]]"),
    (r"\begin{cases} a, & \text{if } n = 0, \\ b & \text{otherwise} \end{cases}", "if(n == 0, a, b)"),
    (r"\theta D = \mathbf{0} \text{ and } D P = O", "theta*D == 0 and D*P == 0"),
    (r"\operatorname{tr} P + \mathrm{diag}(a, b) + sqrt(x)", "trace(P) + diag(a, b) + sqrt(x)"),
]


@pytest.mark.parametrize(("latex", "plain"), READ)
def test_reads_what_authors_write(latex, plain):
    assert parse(f"${latex}$", NOTATION) == parse(plain)


def test_undeclared_e_is_the_exponential():
    assert parse(r"$e^{-a t} \Gamma(x)$", BARE) == parse("exp(-(a*t))*Gamma(x)")


@pytest.mark.parametrize(
    ("latex", "column"),
    [
        ("a/2b", 3),
        ("x^23", 3),
        (r"2\frac{1}{2}", 3),
        ("ab", 2),
        (r"\ln 2x", 2),
        (r"\ln(x)^2", 8),
        (r"\sin^{-1} x", 2),
        ("P'", 3),
        ("P^T", 3),
        ("P^{(2)}", 3),
        (r"-D \oplus S", 2),
        (r"D \otimes S \oplus P", 4),
        (r"D \cdot P \otimes S", 12),
        (r"a - \\ - b", 9),
        ("{a+b}^2", 2),
        ("1{,}000", 2),
        ("(0,5)", 4),
        ("1,500", 3),
        ("W(1 - x)", 2),
        (r"\lambda(t)", 9),
        ("P[1, 2]", 3),
        ("|a|b|x|", 6),
        ("x 2", 4),
        ("n!!", 4),
        (r"\theta \mathbf{1}", 9),
        (r"\mathbf{e}_1", 2),
        (r"\sum_i x", 2),
        (r"\frac{d}{dx} x t", 2),
        (r"\input{secret}", 2),
        (r"\frac{a}{b", 10),
        ("a + ", 4),
        ("х + 1", 2),
    ],
)
def test_refuses_with_the_column(latex, column):
    with pytest.raises(InputError, match=rf"\(column {column}\)") as refused:
        parse(f"${latex}$", NOTATION)
    assert refused.value.cure


def test_two_names_with_one_look_are_refused_and_printed_apart():
    twins = Notation({"D0": "matrix", "D_0": "matrix"})
    with pytest.raises(InputError, match="may be D0 or D_0"):
        parse("$D_0$", twins)
    assert parse(f"${to_latex(parse('D0 - D_0'), twins)}$", twins) == parse("D0 - D_0")


def test_an_undeclared_subscript_is_no_entry_of_a_scalar():
    with pytest.raises(InputError, match=r"mu1 is not declared \(column 2\)"):
        study('symbols = ["mu"]').solve(r"$\mu_1$")


def test_definitions():
    assert parse_definition(r"$\bar{Q}_{1} := D_0 + D_1$", NOTATION) == s.Definition("Q1_bar", (), parse("D0 + D1"))
    assert parse_definition(r"$h(e, k) = e^k$", NOTATION) == s.Definition("h", ("e", "k"), parse("e^k"))
    with pytest.raises(InputError, match="not a definition"):
        parse_definition("$a + b$", NOTATION)
    with pytest.raises(InputError, match="not a definition"):
        parse_definition("$$", NOTATION)


def test_claims_in_latex_get_verdicts():
    text = r"""
        symbols = ["lambda", "mu"]
        assume = ['$\lambda < \mu$']
        steps = [
            { let = '$\rho = \lambda / \mu$' },
            { claim = '$\frac{\rho}{1 - \rho} = \frac{\lambda}{\mu - \lambda}$' },
            { claim = '$\frac{\rho}{1 - \rho} = \frac{\mu}{\mu - \lambda}$' },
        ]
    """
    assert verdicts(text) == ["proved", "refuted"]


@pytest.mark.parametrize("arrivals", ["poisson(1)", "mmpp([[-1, 1], [1, -1]], [1, 1])"])
def test_e_with_an_exponent_is_never_a_models_column_of_ones(arrivals):
    own = study(f'model = "MAP/PH/1"\narrivals = "{arrivals}"\nservice = "exponential(3)"')
    assert own.solve(r"$1 - e^{-2}$").value == own.solve("sojourn_cdf(1)").value == "0.864664716763387"
    assert own.solve(r"$\theta e$").value == "1"


def test_one_subscript_on_a_matrix_makes_another_name():
    assert parse("$D_2 + D_{12}$", NOTATION) == parse("D2 + D[1, 2]")


def test_matrix_cells():
    text = r"""
        symbols = ["lambda", "mu"]
        parameters.A = '\begin{pmatrix} -(\lambda+\mu) & \frac{1}{2} \\ 2\mu & 1{,}5 \cdot 10^{-1} \end{pmatrix}'
    """
    assert repr(study(text).solve("A")) == "A = [[-lambda - mu, 1/2], [2*mu, 3/20]]"


@pytest.mark.parametrize("notation", [NOTATION, BARE], ids=["declared", "bare"])
def test_reading_back_a_printed_formula_gives_the_same_formula(notation):
    rng = random.Random(7)
    for _ in range(500):
        formula = random_formula(rng, notation, rng.randint(1, 3))
        latex = to_latex(formula, notation)
        assert to_text(normal(parse(f"${latex}$", notation))) == to_text(normal(formula)), latex


def mangled(rng):
    pieces = [*glyphs.CHARACTERS, *"{}{}()^_^_&'#$~ deIOT012", "\\\\", "\\", "{,}", "#1", "ж", "²", "٣", "\0"]
    pieces += re.findall(r"\S+", r"\frac \sqrt \left \right \text \mathbf \mathrm \operatorname \bar \over \bf \binom")
    pieces += [rf"\{end}{{{name}}}" for end in ("begin", "end") for name in ("pmatrix", "cases", "aligned", "array")]
    text = rng.choice([rng.choice(READ)[0], to_latex(random_formula(rng, NOTATION, 2), NOTATION), ""])
    for _ in range(rng.randint(1, 3) if text else 8):
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice([rng.choice(pieces) + " ", ""]) + text[at + rng.choice([0, 0, 1, 4]) :]
    return f"${text}$"


def test_any_text_gives_a_tree_or_a_refusal():
    rng, outcomes = random.Random(11), set()
    for _ in range(1500):
        text = mangled(rng)
        try:
            outcomes.add(bool(to_text(parse(text, NOTATION))))
            parse_definition(text, NOTATION)
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize("piece", [r"\sqrt", r"\bar", r"\neg", r"\sin", r"\sum_{n=0}^1", "x/", r"\left|", "|", r"\bf"])
def test_deep_nesting_is_refused(piece):
    with pytest.raises(InputError):
        parse("$" + f"{piece} " * 3000 + r"x \right.$", NOTATION)
