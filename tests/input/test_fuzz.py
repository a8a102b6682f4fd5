"""Whatever is typed, the readers give a result or a clean refusal. SYMQ_FUZZ multiplies the number of tries."""

import contextlib
import os
import random
import warnings

import pytest

import symq
from symq.answers.result import Solution
from symq.answers.verdict import Report
from symq.core.budget import allowing
from symq.files.toml_text import key_lines, parse_toml
from symq.formula.evaluate import BUILTIN_NAMES
from symq.formula.field import Field
from symq.formula.parser import parse
from symq.formula.text import to_text
from symq.models.registry import MODELS, model_class
from symq.models.study import Study
from symq.render.formats import FORMATS, Options, render
from symq.verify.steps import check_steps

SCALE = float(os.environ.get("SYMQ_FUZZ", 1))
ATOMS = ["0", "1", "2", "0.5", "1e3", "x", "y", "n", "A", "v", "pi", "inf", "true", "[1, x]", "(-1)", "(x > 1)"]
PIECES = [
    *"+-*/^()[]{},;.'\"\\$&=<>~!#%\t\n λ−½²⊗∞\0",
    *ATOMS,
    "and",
    "not",
    "..",
    "\\\\",
    "\\begin{pmatrix}",
    "\\end{pmatrix}",
]
DECLARED = {"symbols": ["x", "y: real", "n: integer"], "parameters": {"A": [[1, 2], [3, "x"]], "v": [[1], [2]]}}


def formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS)
    a, b = formula(rng, depth - 1), formula(rng, depth - 1)
    name = rng.choice(sorted(BUILTIN_NAMES))
    variable = rng.choice("xynk")
    calls = [f"{name}({a})", f"{name}({a}, {b})", f"if({a} > {b}, {a}, {b})", f"{a}[{b}]", f"diff({a}, {variable})"]
    calls += [
        f"{rng.choice(['sum', 'product', 'integrate'])}({a}, {variable}, {rng.choice(ATOMS)}, {b})",
        f"limit({a}, {variable}, {b})",
    ]
    return rng.choice([*calls, *(f"({a} {operator} {b})" for operator in "+-*/^^")])


def mutated(rng, text):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", *PIECES]) + text[at + rng.choice([0, 0, 1, 3]) :]
    return text


@contextlib.contextmanager
def result_or_refusal(text):
    with warnings.catch_warnings(), allowing(1):
        warnings.simplefilter("ignore", symq.SymqWarning)
        try:
            yield
        except symq.InputError as refusal:
            assert refusal.cause and refusal.cure and len(str(refusal)) < 600, text
        except Exception as error:
            raise AssertionError(f"crashed on {text!r}") from error


def test_the_parser_and_its_printer():
    rng, parsed = random.Random(1), 0
    for _ in range(int(3000 * SCALE)):
        text = mutated(rng, formula(rng, 3))
        with result_or_refusal(text):
            tree, parsed = parse(text), parsed + 1
            assert parse(to_text(tree)) == tree, text
    assert parsed > 100


@pytest.mark.parametrize("seed", range(max(1, int(2 * SCALE))))
def test_formulas_and_claims(seed):
    rng, answered = random.Random(seed), 0
    for _ in range(100):
        text = formula(rng, rng.choice([1, 2, 2, 3]))
        claim = f"{text} {rng.choice(['==', '<', '!=', '~='])} {rng.choice(ATOMS[:8])}"
        options = Options(rng.choice(sorted(FORMATS)))
        with result_or_refusal(text):
            answered += bool(render(Solution((Study(DECLARED).solve(text),)), options))
        with result_or_refusal(claim):
            render([Report("", check_steps(Study(DECLARED), [{"claim": claim}]))], options)
    assert answered > 10


def test_the_matrix_reader():
    rng, read = random.Random(2), 0
    samples = ["[1 2; 3 4]", "{{1,2},{3,4}}", "0,5\t1\n2\t3", "np.array([[1., 2.]])", "1;2\n3;4", '"1,5",2']
    samples.append("\\begin{pmatrix} 1 & 2 \\\\ \\frac{1}{2} & 4 \\end{pmatrix}")
    for _ in range(int(3000 * SCALE)):
        text = mutated(rng, rng.choice(samples))
        with result_or_refusal(text):
            read += Field(text).matrix().rows > 0
    assert read > 100


JUNK = [
    0,
    -1,
    2,
    "x",
    "",
    "*",
    "inf",
    "1..2",
    True,
    [],
    [[]],
    [1],
    [[1, 2], [3]],
    ["a"],
    {},
    {"a": 1},
    [{}],
    "exponential(1)",
    10**30,
]


def spoilt(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.25:
        return rng.choice(JUNK)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    changed = value.copy()
    changed[key] = spoilt(rng, value[key])
    return changed


@pytest.mark.parametrize("kind", MODELS)
def test_model_files(kind):
    rng, starter = random.Random(3), model_class(kind).starter
    for _ in range(int(150 * SCALE)):
        text = mutated(rng, starter)
        with result_or_refusal(text):
            data = parse_toml(text)
            assert set(data) <= {key[0] for key in key_lines(text)} or "\\" in text
            Study(data)
        data = {"symbols": [], "assume": [], "parameters": {}, "notation": {}, "title": ""} | parse_toml(starter)
        key = rng.choice(list(data))
        data[key] = spoilt(rng, data[key])
        with result_or_refusal(data):
            _ = Study(data).scope_with_lets
