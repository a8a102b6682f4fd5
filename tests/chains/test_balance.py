import random

import pytest

from symq.core.errors import InputError, SymqWarning
from symq.formula.text import to_text
from symq.models.chain import balance
from tests.chains.building import chain, finding, line, verdict

RATES = {"symbols": ["lambda", "mu"]}
UP, DOWN = {"n": "n + 1"}, {"n": "n - 1"}


@pytest.mark.parametrize(
    ("birth", "death", "right", "wrong"),
    [
        ("lambda", "mu", "(lambda/mu)^n", "(mu/lambda)^n"),
        ("lambda", "n*mu", "exp(-lambda/mu)*(lambda/mu)^n/factorial(n)", "(lambda/mu)^n"),
        ("lambda/(n + 1)", "mu", "(lambda/mu)^n/factorial(n)", "(lambda/mu)^n/(n + 1)"),
        (
            "lambda",
            "min(n, 3)*mu",
            "if(n <= 3, (lambda/mu)^n/factorial(n), (lambda/mu)^n/(6*3^(n - 3)))",
            "if(n <= 4, (lambda/mu)^n/factorial(n), (lambda/mu)^n/(24*3^(n - 4)))",
        ),
        ("lambda", "mu + n", "product(lambda/(mu + k), k, 1, n)", "product(lambda/(mu + k), k, 0, n - 1)"),
        ("mu + n", "lambda*n", "Gamma(mu + n)/product(lambda*k, k, 1, n)", "Gamma(mu + n)/product(k, k, 1, n)"),
        ("lambda", "min(n, 2)*mu", "product(lambda/(min(k, 2)*mu), k, 1, n)", "product(lambda/(k*mu), k, 1, n)"),
        ("lambda", "if(mod(n, 2) == 0, 2*mu, mu)", "(lambda/mu)^n/2^floor(n/2)", "(lambda/mu)^n/2^ceil(n/2)"),
    ],
)
def test_birth_and_death(birth, death, right, wrong):
    study = line(birth, death, **RATES)
    assert verdict(study, f"balances({right})") == "proved"
    assert verdict(study, f"balances({wrong})") == "refuted"


@pytest.mark.parametrize("threshold", [50, 1000, 10**6, 10**12])
def test_a_distant_threshold_is_found(threshold):
    study = line("lambda", f"if(n < {threshold}, mu, 2*mu)", **RATES)
    found = finding(study, "balances((lambda/mu)^n)")
    assert (found.verdict, found.counterexample["n"]) == ("refuted", str(threshold - 1))


def test_a_formula_that_follows_a_distant_threshold_is_proved():
    study = line("lambda", "if(n < 1000, mu, 2*mu)", **RATES)
    assert verdict(study, "balances((lambda/mu)^n/2^max(n - 999, 0))") == "proved"
    assert verdict(study, "balances((lambda/mu)^n/2^max(n - 1000, 0))") == "refuted"


def test_a_formula_that_is_wrong_in_one_distant_state_is_refuted():
    assert verdict(line(1, 2), "balances(if(n == 5000, 0, 2^(-n)))") == "refuted"


def test_a_product_that_starts_late_is_empty_until_then():
    late = "balances(product(1/(k - 2), k, 3, n))"
    assert verdict(line(1, "max(n - 2, 1)"), late) == verdict(line(1, "max(n - 2, 1)", 6), late) == "proved"
    assert verdict(line(1, "max(n - 3, 1)"), late) == "refuted"


def test_the_refutation_can_be_checked_with_a_pencil():
    found = finding(line(1, 2), "balances(3^(-n))")
    assert (found.counterexample, found.sides) == ({"n": "0"}, ("1", "2/3"))
    assert "residual -1/3" in found.reason


def test_a_symbolic_capacity_and_number_of_servers():
    symbols = ["lambda", "mu", "K: integer", "c: integer"]
    assert verdict(line("lambda", "mu", "K", symbols=symbols), "balances((lambda/mu)^n)") == "proved"
    servers = line("lambda", "min(n, c)*mu", symbols=symbols)
    law = "if(n <= c, (lambda/mu)^n/factorial(n), (lambda/mu)^n/(factorial(c)*c^(n - c)))"
    assert verdict(servers, f"balances({law})") == "proved"
    assert verdict(servers, "balances((lambda/mu)^n/factorial(n))") == "refuted"


def test_two_unbounded_variables():
    tandem = chain(
        {"i": "0..inf", "j": "0..inf"},
        (None, "lambda", {"i": "i + 1"}),
        ("i > 0", "mu", {"i": "i - 1", "j": "j + 1"}),
        ("j > 0", "nu*j", {"j": "j - 1"}),
        symbols=["lambda", "mu", "nu"],
    )
    assert verdict(tandem, "balances((lambda/mu)^i*(lambda/nu)^j/factorial(j))") == "proved"
    assert verdict(tandem, "balances((lambda/mu)^i*(lambda/nu)^j)") == "refuted"


def test_a_guard_that_couples_the_variables():
    def shared(guard):
        moves = [(guard, "lambda", {x: f"{x} + 1"}) for x in "ij"] + [(f"{x} > 0", "mu", {x: f"{x} - 1"}) for x in "ij"]
        return chain({"i": "0..inf", "j": "0..inf"}, *moves, **RATES)

    assert verdict(shared("i + j < 100000"), "balances((lambda/mu)^(i + j))") == "proved"
    assert verdict(shared("i - j < 40"), "balances((lambda/mu)^(i + j))") == "refuted"


def test_states_that_are_never_reached_do_not_count():
    """The server of this queue is busy just when it has a customer."""
    study = chain(
        {"n": "0..inf", "busy": "0..1"},
        (None, "lambda", {"n": "n + 1", "busy": 1}),
        ("busy == 1", "mu", {"n": "n - 1", "busy": "n > 1"}),
        **RATES,
    )
    assert verdict(study, "balances((lambda/mu)^n)") == "proved"
    pairs = chain({"n": "0..inf"}, (None, 1, {"n": "n + 2"}), ("n > 0", 4, {"n": "n - 2"}))
    assert verdict(pairs, "balances(2^(-n))") == "proved"


def test_bulk_service_and_catastrophes():
    bulk = chain({"n": "0..inf"}, (None, 3, UP), ("n > 0", 4, {"n": "max(n - 2, 0)"}))
    assert (verdict(bulk, "balances(2^(-n))"), verdict(bulk, "balances(3^(-n))")) == ("proved", "refuted")
    cleared = chain({"n": "0..inf"}, (None, 2, UP), ("n > 0", 2, DOWN), ("n > 0", 1, {"n": 0}))
    assert (verdict(cleared, "balances(2^(-n))"), verdict(cleared, "balances(1)")) == ("proved", "refuted")


def test_matrix_parameters():
    study = chain(
        {"n": "0..inf", "v": "1..2"},
        ("w != v", "Q[v, w]", {"v": "w"}, {"w": "1..2"}),
        (None, "a[v]", UP),
        ("n > 0", "2*a[v]", DOWN),
        parameters={"Q": [[-1, 1], [3, -3]], "a": [1, 5], "theta": [3, 1]},
    )
    assert (verdict(study, "balances(theta[v]/2^n)"), verdict(study, "balances(a[v]/2^n)")) == ("proved", "refuted")


def test_finite_chains_small_and_large():
    engset = line("(5 - n)*lambda", "n*mu", 5, **RATES)
    assert verdict(engset, "balances(binomial(5, n)*(lambda/mu)^n)") == "proved"
    assert verdict(engset, "balances((lambda/mu)^n)") == "refuted"
    assert verdict(line(1, 2, 10**9), "balances(2^(-n))") == "proved"


def test_an_assumed_equation_is_used():
    study = line("lambda", "mu", symbols=["lambda", "mu", "rho"], assume=["lambda == rho*mu"])
    assert verdict(study, "balances(rho^n)") == "proved"
    assert verdict(line("lambda", "mu", symbols=["lambda", "mu", "rho"]), "balances(rho^n)") == "refuted"


def test_a_guard_that_cannot_be_solved_gives_no_proof():
    assert verdict(line(1, "if(2^n < 2^900, 2, 3)"), "balances(2^(-n))") == "supported"
    assert verdict(line(1, "if(2^n < 100, 2, 3)"), "balances(2^(-n))") == "refuted"


def test_a_formula_with_a_pole_is_not_proved():
    with pytest.raises(InputError, match="undefined in the state n = 0"):
        verdict(line(1, 2), "balances(1/n)")
    study = line("(n - 700)^2", "(n - 700)^2", initial={"n": 0})
    assert verdict(study, "balances(1/(n - 700)^2)") != "proved"


def test_a_distant_fault_is_refused():
    with pytest.raises(InputError, match=r"n = 1001 the rate is -0\.5"):
        verdict(line("1000.5 - n", 1), "balances(1)")


@pytest.mark.parametrize("seed", range(6))
def test_random_thresholds(seed):
    rng = random.Random(seed)
    cut, (a, b, c) = rng.randint(1, 60), rng.sample(range(1, 9), 3)
    study = line(a, f"if(n <= {cut}, {b}, {c})")
    for guess in (cut - 1, cut, cut + 1):
        law = f"({a}/{b})^min(n, {guess})*({a}/{c})^max(n - {guess}, 0)"
        assert verdict(study, f"balances({law})") == ("proved" if guess == cut else "refuted")


def test_a_distant_state_that_is_never_reached_refutes_nothing(monkeypatch):
    """n + k stays even, which the invariant does not see."""
    monkeypatch.setattr(balance, "_MOST_PATH_TESTS", 100)
    moves = (None, 1, {"n": "n + 1", "k": "1 - k"}), ("n > 0", 2, {"n": "n - 1", "k": "1 - k"})
    study = chain({"n": "0..inf", "k": "0..1"}, *moves)
    assert verdict(study, "balances(if(n == 10^6 and k == 1, 0, 2^(-n)))") == "undecided"
    assert verdict(study, "balances(if(n == 10^6 and k == 0, 0, 2^(-n)))") == "refuted"


def test_a_path_to_a_distant_counterexample_may_turn():
    moves = (None, 1, {"a": "a + 1"}), ("a > 0", 2, {"a": "a - 1", "b": "b + 1"})
    study = chain({"a": "0..inf", "b": "0..inf"}, *moves, ("b > 0", "if(b > 10^8, 3, 2)", {"b": "b - 1"}))
    assert finding(study, "balances(2^(-a - b))").counterexample == {"a": "0", "b": "100000000"}


def test_a_power_may_start_at_a_distant_threshold():
    study = line("lambda", "if(n > 10^6, 3*mu, mu)", **RATES)
    assert verdict(study, "balances((lambda/mu)^n/3^max(n - 10^6, 0))") == "proved"
    assert verdict(study, "balances((lambda/mu)^n/2^max(n - 10^6, 0))") == "refuted"


@pytest.mark.parametrize("top", [3, "inf"])
def test_a_formula_that_vanishes_draws_a_warning(top):
    with pytest.warns(SymqWarning, match="0 in every state"):
        assert verdict(line(1, 2, top), "balances(if(n < 0, 1, 0))") == "proved"


def test_a_divisor_that_depends_on_the_state_is_a_condition():
    found = finding(line(1, 1, 1, **RATES), "balances(1/(mu - n*lambda) + 1/(mu - (1 - n)*lambda))")
    assert (found.verdict, list(map(to_text, found.conditions))) == ("proved", ["mu - lambda != 0"])
