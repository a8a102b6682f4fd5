import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

from symq.algebra import elimination
from symq.algebra.facts import Facts
from symq.core.errors import InputError
from symq.models.chain import exploration
from symq.models.chain.tables import YES, Tabulator
from tests.chains.building import chain, line, verdict
from tests.support import holds

UP, DOWN = {"n": "n + 1"}, {"n": "n - 1"}


def tandem(capacity, rates=("lambda", "mu1", "mu2")):
    return chain(
        {"i": "0..K", "j": "0..K"},
        ("i < K", rates[0], {"i": "i + 1"}),
        ("i > 0 and j < K", rates[1], {"i": "i - 1", "j": "j + 1"}),
        ("j > 0", rates[2], {"j": "j - 1"}),
        symbols=["lambda", "mu1", "mu2"],
        parameters={"K": capacity},
    )


@pytest.mark.parametrize("capacity", [3, 5])
def test_the_closed_form_of_a_tandem_agrees_with_its_fractions(capacity):
    closed = tandem(capacity).solve("prob(i == 0 and j == 0)").expression
    point = {symbol: {"lambda": 1, "mu1": 2, "mu2": 3}[symbol.name] for symbol in closed.free_symbols}
    assert closed.subs(point) == tandem(capacity, (1, 2, 3)).solve("prob(i == 0 and j == 0)").expression


@pytest.mark.parametrize("words", [1e-12, 1e12], ids=["sparse", "interpolated"])
@pytest.mark.parametrize("seed", range(8))
def test_both_eliminations_solve_the_balance_equations(seed, words, monkeypatch):
    monkeypatch.setattr(elimination, "_WORDS_PER_TERM", words)
    rng, (a, b) = random.Random(seed), sympy.symbols("a b", positive=True)
    choices = [[a, b, a + 2 * b], [a, 1 - a, b / (1 + a), sympy.Rational(10**12, 7)]][seed % 2]
    size = rng.randint(2, 7)
    pairs = {(at, (at + 1) % size) for at in range(size)} | {tuple(rng.sample(range(size), 2)) for _ in range(8)}
    rates = {pair: rng.choice(choices) for pair in sorted(pairs)}
    field, weights = elimination.stationary_weights(size, rates)
    net = [field.element(0)] * size
    for (source, target), rate in rates.items():
        net[source] -= weights[source] * field.element(rate)
        net[target] += weights[source] * field.element(rate)
    assert all(weights) and not any(net)


def test_a_large_chain_is_certified():
    study = line(9, 10, 30_000)
    result = study.solve("prob(n == 0)", 30)
    assert (study.solve("states").expression, result.status) == (30_001, "certified") and holds(result, "0.1")


def test_a_closed_network_fills_little_of_its_ranges():
    names, size = "abcd", 22
    moves = [(f"{x} > 0", x, {x: f"{x} - 1", y: f"{y} + 1"}) for x, y in zip(names, "bcda", strict=True)]
    study = chain(dict.fromkeys(names, f"0..{size}"), *moves, initial={"a": size})
    assert study.solve("states").expression == math.comb(size + 3, 3)
    assert verdict(study, f"balances(1/({'*'.join(f'factorial({x})' for x in names)}))") == "proved"


def test_the_search_and_the_box_find_the_same_chain(monkeypatch):
    boxed = tandem(3).solve("generator").expression
    monkeypatch.setattr(exploration, "_LARGEST_BOX", 0)
    assert tandem(3).solve("generator").expression == boxed


def test_generator_and_blocks():
    study = tandem(1, (1, 2, 3))
    assert study.solve("generator").expression.tolist() == [[-1, 0, 1, 0], [3, -4, 0, 1], [0, 2, -2, 0], [0, 0, 3, -3]]
    assert verdict(study, "block(1, 0) == [[0, 2], [0, 0]]") == "proved"


def test_an_index_may_range_up_to_a_state_variable():
    study = chain({"n": "0..2"}, ("n < 2", 1, UP), (None, "1/n", {"n": "n - k"}, {"k": "1..n"}))
    assert verdict(study, "generator == [[-1, 1, 0], [1, -2, 1], [1/2, 1/2, -1]]") == "proved"


def test_what_is_never_reached_may_be_undefined():
    guard = "n > 0 and r[n] > 0"
    study = chain({"n": "0..9"}, ("n < 2", 1, UP), (guard, "r[n]", DOWN), parameters={"r": [1, 2]})
    assert study.solve("mean(if(n > 0, 1/n, 0))").expression == sympy.Rational(1, 2)


def test_a_guard_is_decided_exactly():
    assert line("if(n*0.1 < 0.3, 1, 0)", 1, 9).solve("states").expression == 4
    assert line("if(n^30 + 1 > n^30 + n/5, 1, 0)", 1, 9).solve("states").expression == 6
    assert line("if(n < sqrt(2)*10^20 - 141421356237309504875, 1, 0)", 1, 9).solve("states").expression == 7


@pytest.mark.parametrize("seed", range(5))
def test_tables_agree_with_sympy(seed):
    rng, (x, y) = random.Random(seed), sympy.symbols("x y", integer=True)

    def formula(depth):
        if not depth:
            return rng.choice([x, y, sympy.Rational(rng.randint(-9, 9), rng.randint(1, 4)), 10**19 * x])
        a, b = formula(depth - 1), formula(depth - 1)
        makers = [lambda: a + b, lambda: a * b, lambda: sympy.Max(a, b), lambda: sympy.floor(a / 3), lambda: abs(a)]
        makers += [lambda: sympy.Mod(a, 4), lambda: a / (1 + b**2), lambda: sympy.Piecewise((a, x < y), (b, True))]
        return rng.choice(makers)()

    states = np.array([[rng.randint(-6, 6), rng.randint(-6, 6)] for _ in range(8)])
    tabulator = Tabulator((x, y), states, Facts())
    for value in (formula(2) for _ in range(6)):
        truths = [value.subs({x: i, y: j}) for i, j in states.tolist()]
        values, kinds = tabulator.table(value)
        assert [values[kind] for kind in kinds] == truths
        assert list(tabulator.truth(sympy.Gt(value, 1, evaluate=False)) == YES) == [bool(v > 1) for v in truths]


def test_erlang_loss_with_state_dependent_rates():
    terms = [Fraction(40**k, math.factorial(k)) for k in range(51)]
    with mpmath.workdps(40):
        truth = mpmath.mpf((terms[-1] / sum(terms)).numerator) / (terms[-1] / sum(terms)).denominator
        assert holds(line(40, "n", 50).solve("prob(n == 50)", 30), truth, "1e-38")


@pytest.mark.parametrize(
    ("message", "build"),
    [
        ("closed classes", lambda: chain({"n": "0..2"}, ("n == 0", 1, {"n": "k"}, {"k": "1..2"}))),
        (r"n = 3 the rate is -0\.5, which is negative", lambda: line("2.5 - n", 1, 5)),
        (r"n = 3, n would become 4, out of its range 0\.\.3", lambda: chain({"n": "0..3"}, (None, 1, UP))),
        ("n would become -1", lambda: chain({"n": "0..inf"}, (None, 1, UP), (None, 2, DOWN))),
        ("n would become 1/2", lambda: chain({"n": "0..3"}, (None, 1, {"n": "n + 1/2"}))),
        ("rate is undefined in the state n = 0", lambda: line("1/n", 1, 3)),
        ("too many states", lambda: line(1, 1, 10**12)),
        ("n is declared twice", lambda: line(1, 1, symbols=["n"])),
        ("k is declared twice", lambda: chain({"n": "0..1"}, (None, 1, {"n": "k"}, {"k": "0..1"}), symbols=["k"])),
        ("n is declared twice", lambda: chain({"n": "0..1"}, (None, 1, {"n": "n"}, {"n": "0..1"}))),
        ("n is a state variable", lambda: line(1, 2, steps=[{"let": "n = 3"}])),
        ("m is not a state variable", lambda: chain({"n": "0..1"}, (None, 1, {"m": 1}))),
        ("initial n is outside", lambda: line(1, 1, 3, initial={"n": 4})),
        ("range of n is empty", lambda: chain({"n": "3..1"}, (None, 1, UP))),
        ("must be a range", lambda: chain({"n": 3}, (None, 1, UP))),
        ("depends on a state variable", lambda: chain({"n": "0..3", "m": "0..n"}, (None, 1, UP))),
        ("whole numbers at both ends", lambda: chain({"n": "0..inf"}, (None, 1, UP, {"k": "1..inf"}))),
        ("is not a condition", lambda: chain({"n": "0..3"}, ("n", 1, UP))),
    ],
)
def test_refusals(message, build):
    with pytest.raises(InputError, match=message):
        build().solve("mean(n)")


def test_a_symbolic_range_asks_for_a_value():
    study = line(1, 1, "K", symbols=["K: integer"])
    assert "--set" in study.solve("mean(n)").note
    assert study.at({"K": 4}).solve("mean(n)").expression == 2
