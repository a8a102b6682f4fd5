import random

import numpy as np
import pytest
import sympy

from symq.core.errors import InputError, UnstableError
from symq.formula.text import to_text
from tests.chains.building import finding, network, verdict
from tests.chains.plain_network import distance, random_parameters, truncated_law
from tests.support import holds

TANDEM, LEAVE = [[0, 1], [0, 0]], [[0, 0], [0, 0]]


@pytest.mark.parametrize("seed", range(24))
def test_the_verdict_agrees_with_a_truncated_solve(seed):
    count = 3 if seed % 6 == 0 else 2
    parameters = random_parameters(random.Random(seed), count)
    law, study = truncated_law(*parameters, top=9 if count == 3 else 14), network(*parameters)
    independent = distance(law) < 2e-6
    assert verdict(study, "product_form") == ("proved" if independent else "refuted")
    if count == 2:
        assert float(study.solve("mean(n2)", 8)) == pytest.approx(law.sum(axis=0) @ np.arange(14), abs=1e-7)
    if independent and count == 2:  # the general prover, on the whole lattice
        assert verdict(study, "balances(isolated_prob(1, n1)*isolated_prob(2, n2))") == "proved"


def test_true_values_and_their_distance_from_the_product():
    study = network(TANDEM, LEAVE)
    result = study.solve("mean(n2)")
    assert result.status == "estimated" and result.reached and holds(result, "0.3306142063709068744865", "1e-21")
    law = truncated_law(TANDEM, LEAVE, (2, 3), (1, 1), 28)
    assert float(study.solve("distance_to_product", 10)) == pytest.approx(distance(law), abs=1e-10)
    assert network(TANDEM, TANDEM).solve("distance_to_product").expression == 0


def test_a_refutation_shows_six_equations_that_conflict():
    found = finding(network(TANDEM, LEAVE), "product_form")
    lines = [to_text(line.formula) for line in found.explanation[1:]]
    assert len(lines) == 7 and lines[0] == "1 == Lambda2" and lines[-1] == "0 == -Lambda1/Lambda2"


def test_jacksons_theorem():
    routing = [[0, 1], ["q", 0]]
    study = network(routing, LEAVE, ("mu1", "mu2"), (0, 0), "lambda", symbols="lambda mu1 mu2 q", assume="q < 1")
    found = finding(study, "product_form")
    assert found.verdict == "proved" and len(found.conditions) == 3
    assert verdict(study, "mean(n1) == lambda/(mu1*(1 - q) - lambda)") == "proved"
    law = "(lambda/(mu1*(1 - q)))^n1*(lambda/(mu2*(1 - q)))^n2"
    assert verdict(study, f"balances_locally({law})") == "proved"
    assert verdict(study, "balances_locally((lambda/mu1)^n1*(lambda/mu2)^n2)") == "refuted"


def test_the_condition_in_symbols():
    keys = {"symbols": "p r s nu", "assume": ["p < 1", "r + s < 1"]}
    study = network([[0, "p"], [0, 0]], [["s", "r"], [0, 0]], impatience=("nu", 1), **keys)
    condition, (p, r, s) = study.solve("product_form_condition").expression, (study.symbols[x] for x in "prs")
    assert sympy.expand(sympy.solve(condition, r)[0]) == p - p * s
    assert verdict(study, "product_form") == "refuted"
    keys["assume"].append("r == p*(1 - s)")
    assert (
        verdict(network([[0, "p"], [0, 0]], [["s", "r"], [0, 0]], impatience=("nu", 1), **keys), "product_form")
        == "proved"
    )


def test_a_symbol_for_everything():
    served, impatient = ([[f"{x}{i}{j}" for j in (1, 2)] for i in (1, 2)] for x in "pr")
    symbols = ["lambda mu1 mu2 nu1 nu2", *(name for row in (*served, *impatient) for name in row)]
    rates = ("mu1", "mu2"), ("nu1", "nu2"), "lambda"
    found = finding(network(served, impatient, *rates, symbols=symbols), "product_form")
    point = network(served, impatient, *rates, symbols=symbols).at(found.counterexample)
    assert found.verdict == verdict(point, "product_form") == "refuted"


def test_many_stations():
    count = 12
    onward = [["1/2" if j in (i + 1, i - 3) else 0 for j in range(count)] for i in range(count)]
    study = network(onward, onward, [9] * count, [1] * count)
    assert verdict(study, "product_form") == "proved" and study.solve("prob(n1 + n12 == 2)").status == "exact"
    assert (
        verdict(network(onward, [*onward[:-2], [0] * count, onward[-1]], [9] * count, [1] * count), "product_form")
        == "refuted"
    )


def test_stations_that_are_not_visited_or_never_empty():
    assert verdict(network([[0, 0], [1, 0]], LEAVE), "product_form") == "proved"
    keeps_last = network([[0, 1], [0, 1]], TANDEM, impatience=(1, 4))
    assert verdict(keeps_last, "product_form and prob(n2 == 0) == 0 and mean(n2) == 4/3") == "proved"
    circling = finding(network([[0, 1], [1, 0]], LEAVE, impatience=(4, 4)), "product_form")
    assert circling.verdict == "refuted" and "never all at once" in circling.reason


def test_routing_and_traffic():
    study = network(TANDEM, LEAVE)
    assert verdict(study, "routing(2, 1) == [[0, 1, 0], [1/3, 0, 2/3], [1, 0, 0]]") == "proved"
    assert verdict(study, "traffic(0) == [1, 1] and traffic(1, 0) == [1, 2/3]") == "proved"
    assert verdict(study, "isolated_prob(1, 2) == 2/21") == "proved"


@pytest.mark.parametrize("impatient", [TANDEM, LEAVE])
def test_an_overloaded_network_is_refused(impatient):
    for ask in (lambda study: verdict(study, "product_form"), lambda study: study.solve("mean(n1)")):
        with pytest.raises(UnstableError, match="not stable"):
            ask(network(TANDEM, impatient, arrival_rate=3))


@pytest.mark.parametrize(
    ("message", "build"),
    [
        ("row 1 of served_routing sums to 2", lambda: network([[1, 1], [0, 0]], LEAVE)),
        ("must be 2 x 2", lambda: network(TANDEM, [[0]])),
        ("entry sums to 2", lambda: network(TANDEM, LEAVE, entry=[1, 1])),
        ("negative", lambda: network(TANDEM, LEAVE, impatience=(1, -1))),
        ("n2 is declared twice", lambda: network(TANDEM, LEAVE, symbols="n2")),
        ("no station 3", lambda: network(TANDEM, LEAVE).solve("isolated_prob(3, 0)")),
    ],
)
def test_refusals(message, build):
    with pytest.raises(InputError, match=message):
        build()
