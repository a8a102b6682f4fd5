"""Files and matrices as people write them give the result of a clean one, or a message with the cause."""

import codecs
import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import sympy

import symq
from symq.formula.field import Field
from tests.support import run

CLEAN = """\
# Пример из статьи
title = "Система с ожиданием"
model = "MAP/PH/1"
service = "erlang(order=2, rate=30)"

[arrivals]
D0 = [[-8.5, 1.5], [1, -11]]
D1 = [[2, 5], [4, 6]]
"""
D0 = "[[-8.5, 1.5], [1, -11]]"


@pytest.fixture
def solve(tmp_path):
    def solve(content, *words, command="solve"):
        (tmp_path / "queue.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return run(command, tmp_path / "queue.toml", "--format", "json", *words)

    return solve


def load_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["measures"]["load"]["expression"]


# By hand: D has the rates 6.5 and 5 off its diagonal, so theta = (10, 13)/23 and lambda = 200/23.
LOAD = str(Fraction(200, 23) / 15)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "cp866", "koi8-r"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(solve, encoding, line_end):
    result = solve(CLEAN.replace("\n", line_end).encode(encoding), "-m", "load")
    assert load_of(result) == LOAD
    assert json.loads(result.stdout)["title"] == "Система с ожиданием"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"MAP/PH/1"', '"map / ph / 1"'),
        ('"MAP/PH/1"', '"МАР/РН/1"'),
        ('"MAP/PH/1"', "“MAP/PH/1”"),
        ('"MAP/PH/1"', "«MAP/PH/1»"),
        ("model = ", "model\u00a0=\u00a0"),
        ("erlang(order=2, rate=30)", "Erlang(2,\u00a030)"),
        ("erlang(order=2, rate=30)", "GAMMA(shape=2, scale=1/30)"),
        ('rate=30)"', 'rate=μ₁)"\n[parameters]\nμ1 = 30'),
        ('"erlang(order=2, rate=30)"', '{ beta = "1; 0", S = "[-30 30; 0 -30]" }'),
        ('"erlang(order=2, rate=30)"', '{ β = [[1], [0]], S = [["*", 30], [0, -30]] }'),
        (D0, "[[−8.5, 3/2], [1, –11]]"),
        (D0, '[["*", "1,5"], [1, "*"]]'),
        (D0, '"A"\nD1 = [[2, 5], [4, 6]]\n[parameters]\nA = [["*", 1.5], [1, "*"]]\n#'),
        (D0, '"\\begin{pmatrix} -8{,}5 & \\frac{3}{2} \\\\ 1 & -11 \\end{pmatrix}"'),
    ],
)
def test_spellings(solve, old, new):
    assert load_of(solve(CLEAN.replace(old, new).replace("#\nD1", "# D1"), "-m", "load")) == LOAD


@pytest.mark.parametrize(
    "text",
    [
        "[-8.5 1.5; 1 -11]",
        "D0 = [-8.5, 1.5\n 1, -11];",
        "[-8.5 1; 1.5 -11]'",
        "[-8.5 ...\n 1.5; 1 -11]",
        "np.array([[-8.5, 1.5],\n [1., -11.]], dtype=float)",
        "[[ -8.5   1.5]\n [  1.  -11. ]]",
        "{{-85*^-1, 3/2}, {1, -11}}",
        "Matrix([[-17/2, 3/2], [1, -11]])",
        "$$D_0 = \\left(\\begin{array}{rr} -8,5 & 1,5 \\\\[2pt] 1 & -11 \\\\ \\end{array}\\right),$$",
        "−8.5 1.5\n1 −11\n",
        "-8,5 1,5\n1 -11",
        "[-8,5 1,5; 1 -11]",
        "-8,5\t1,5\r\n1\t-11\r\n",
        "\t-8,5\t1,5\t\n\t1\t-11\t\n\t\t\t\n",
        "-8,5;1,5\n1;-11",
        '"-8,5","1,5"\n1,-11',
        "-8.5,1.5\n1,-11",
        "-8,5E+00\u00a01½\n1e0 -1,1E1",
        "-8.5 3/2; 2 - 1 -11",
        "D0 =\n\n   1.0e+01 *\n\n   -0.8500    0.1500\n    0.1000   -1.1000\n",
        "[-8.5 1.5 % the first phase\n 1 -11]",
        "[-8.5 15 × 10^-1; 1 -11]",
        "[[-17, 3], [2, -22]]/2",
        "[[-8.5, 2 -0.5], [2 -1, -11]]",
        "{{-17 (1/2), 3 (1/2)}, {1, -11}}",
    ],
)
def test_pasted_matrices(text):
    assert Field(text).matrix() == sympy.Matrix([[-sympy.Rational(17, 2), sympy.Rational(3, 2)], [1, -11]])


@pytest.mark.parametrize(
    "text",
    ["0,25 0,75", "0,25; 0,75", "[1/4, 3/4]", "0.25\n0.75", "(0.25, 0.75)", "0,25\n0,75", "(0,25; 0,75)", "25%\t75%"],
)
def test_a_vector_as_a_row_or_a_column(text):
    assert list(Field(text).vector(2)) == [Fraction(1, 4), Fraction(3, 4)]


@pytest.mark.parametrize(
    "text",
    [
        "1,5 2.5\n3 4",
        "1\u00a0000 2",
        "2\\begin{pmatrix} 1 \\end{pmatrix}",
        "1 2\n3",
        "1,000\t0.5",
        "1,5*2 3",
        "S^T = \\begin{pmatrix} 1 & 2 \\end{pmatrix}",
    ],
)
def test_an_ambiguous_matrix_is_refused(text):
    with pytest.raises(symq.InputError):
        Field(text).matrix()


@pytest.mark.parametrize(
    ("text", "value"), [("1 -1/4", Fraction(3, 4)), ("1\n + 2", 3), ("8 -1", sympy.Matrix([[8, -1]]))]
)
def test_a_parameter_is_a_formula_before_it_is_a_row(text, value):
    assert Field(text).value() == value


@pytest.mark.parametrize("name", ["d.csv", "d.npy", "d.mat", "both.mat", "both.mat:D0"])
def test_matrix_files(solve, tmp_path, name):
    array = np.array([[-8.5, 1.5], [1, -11]])
    (tmp_path / "d.csv").write_bytes(codecs.BOM_UTF8 + b"sep=;\r\n-8,5;1,5;\r\n1;-11;\r\n;;\r\n")
    np.save(tmp_path / "d.npy", array)
    scipy.io.savemat(tmp_path / "d.mat", {"A": array})
    scipy.io.savemat(tmp_path / "both.mat", {"D1": -array, "D0": array})
    assert load_of(solve(CLEAN.replace(D0, f'"{name}"'), "-m", "load")) == LOAD


def test_a_pickle_is_never_loaded(solve, tmp_path):
    np.save(tmp_path / "d.npy", np.array([[Fraction(1)]], dtype=object), allow_pickle=True)
    result = solve(CLEAN.replace(D0, '"d.npy"'))
    assert result.exit_code == 2 and "not a .npy file of numbers" in result.stderr


def test_a_rounded_row_gets_its_diagonal_derived_and_says_so(solve):
    result = solve(CLEAN.replace(D0, "[[-8.51, 1.5], [1, -11]]"), "-m", "load")
    assert load_of(result) == LOAD
    (warning,) = json.loads(result.stdout)["warnings"]
    assert "queue.toml:7: row 1 of D0 + D1 sums to -0.01" in warning and warning in result.stderr


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_numpy_floats_are_treated_alike(dtype):
    D1 = np.array([[1 / 3, 1 / 7], [0.1, 0.2]], dtype=dtype)
    with pytest.warns(symq.SymqWarning, match="derived"):
        flow = symq.flow(D0=-np.diag(D1.sum(axis=1)), D1=D1)
    assert sum(flow.matrices, sympy.zeros(2)) * sympy.ones(2, 1) == sympy.zeros(2, 1)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (D0, "[[-8.52, 1.50], [1, -11]]", 7, "row 1 of D0 + D1 sums to -0.02"),
        (D0, "[\n[-8.5, 1.5],\n[1, -12]]", 9, 'D0[2, 2] would have to be -11; write "*"'),
        (D0, "[[-5.5, -1.5], [1, -11]]", 7, "D0[1, 2] is -1.5, which is negative"),
        (D0, "[[-8.5, 1.5]]", 7, "must be square"),
        (D0, "[[-8.5, 1.5], [1, nan]]", 7, "finite"),
        (D0, "[[-8.5, 1.5], [1, 2026-01-01]]", 7, "a number or a formula is needed"),
        (D0, "[-8.5 1.5; 1 -11]", 7, "in quotes"),
        (D0 + "\nD1 = [[2, 5], [4, 6]]", "[[-2, 0], [1, -11]]\nD1 = [[2, 0], [4, 6]]", 6, "reducible"),
        ("D1 =", "D2 =", 8, "unknown key D2"),
        ("[arrivals]", "[arivals]", 6, "did you mean arrivals?"),
        ("MAP/PH/1", "MAP/PH/2", 3, "did you mean MAP/PH/1?"),
        ("erlang", "erlng", 4, "did you mean erlang?"),
        ("rate=30", "rte=30", 4, "did you mean rate?"),
        ("rate=30", "rate=mu", 4, "mu is not declared"),
        ("rate=30", "rate=30,5", 4, "decimal mark is a point"),
        ("rate=30", "rate=3", 4, "not stable"),
        ("erlang(order=2, rate=30)", "lognormal(0, 1)", 4, "phase-type"),
        ('"erlang(order=2, rate=30)"', "{ beta = [1, 0], S = [[-1, 1], [1, -1]] }", 4, "never absorbs"),
        ('"erlang(order=2, rate=30)"', "{ beta = [0.5, 0.4], S = [[-90, 1], [1, -90]] }", 4, "beta sums to 0.9"),
        ("rate=30", "rate=__import__('os').getpid()", 4, "column"),
    ],
)
def test_a_refusal_has_the_place_the_cause_and_the_cure(solve, old, new, line, words):
    result = solve(CLEAN.replace(old, new))
    assert (result.exit_code, result.stdout) == (2, "")
    assert f"queue.toml:{line}: " in result.stderr and words in result.stderr
    assert len(result.stderr.splitlines()) == 2


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["-m", "mean_in_sistem"], "did you mean mean_in_system?"),
        (["-m", "lоad"], "Cyrillic"),
        (["-m", "prob_in_system"], "write prob_in_system(i)"),
        (["-m", "prob_in_system(-1)"], "whole number"),
        (["--set", "servise=1"], "did you mean service?"),
        (["--method", "papr"], "did you mean paper?"),
        (["--digits", "0"], "ask for 1 to"),
    ],
)
def test_a_misspelt_option_gets_a_suggestion(solve, words, expected):
    result = solve(CLEAN, *words)
    assert result.exit_code == 2 and expected in result.stderr
