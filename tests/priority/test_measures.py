import random
from fractions import Fraction
from math import factorial

import mpmath
import pytest
import sympy

from symq.models.study import Study
from tests.priority.oracle import Oracle, explore, random_model, stationary_law
from tests.support import ROOT, holds, study

TABLE_1 = (ROOT / "tests/benchmarks/models/table-1.toml").read_text()


def queue(servers, buffer, arrivals, *services, **keys):
    classes = [own if isinstance(own, dict) else {"service": own} for own in services]
    data = {"model": "MMAP/PH/N/R", "servers": servers, "buffer": buffer, "arrivals": arrivals, "classes": classes}
    return Study(data | keys)


def agrees(result, fraction):
    with mpmath.workdps(200):
        return result.reached and holds(result, mpmath.mpf(fraction.numerator) / fraction.denominator, "1e-190")


def birth_death(servers, buffer, load):
    weights = [
        load**n / factorial(min(n, servers)) / servers ** max(n - servers, 0) for n in range(servers + buffer + 1)
    ]
    return [weight / sum(weights) for weight in weights]


@pytest.mark.parametrize("seed", range(12))
def test_random_models_agree_with_brute_force(seed):
    data = random_model(random.Random(seed))
    exact, by_levels = Study(data), Study(data | {"method": "levels"})
    for name, truth in Oracle(data).measures().items():
        assert exact.solve(name).expression == truth, name
        assert agrees(by_levels.solve(name, 30), truth), name


def test_erlang_b_in_closed_form():
    model = queue(3, 0, "poisson(rate=[a, b])", "exponential(rate=mu)", "erlang(2, nu)", symbols=["a", "b", "mu", "nu"])
    a, b, mu, nu = (model.symbols[name] for name in ("a", "b", "mu", "nu"))
    erlang_b = birth_death(3, 0, a / mu + 2 * b / nu)[-1]
    assert sympy.cancel(model.solve("loss_probability(2)").expression - erlang_b) == 0


def test_erlang_b_does_not_depend_on_the_laws():
    laws = "erlang(order=4, rate=2)", "hyperexponential(weights=[0.25, 0.75], rates=[0.5, 3])"
    result = queue(7, 0, "poisson(rate=[1, 4])", *laws).solve("loss_probability", 40)
    assert result.status == "certified"
    assert agrees(result, birth_death(7, 0, Fraction(5))[-1])


def test_like_classes_make_an_mmnr_queue_with_a_tiny_loss():
    model = queue(3, 14, "poisson(rate=[0.01, 0.02])", *["exponential(rate=1)"] * 2)
    law = birth_death(3, 14, Fraction(3, 100))
    assert law[-1] < Fraction(1, 10**30)
    assert model.solve("loss_probability(1)").status == "certified"
    assert agrees(model.solve("loss_probability(1)", 25), law[-1])
    assert agrees(model.solve("mean_in_system", 25), sum(n * p for n, p in enumerate(law)))
    assert agrees(model.solve("prob(queue + busy == 5)"), law[5])
    assert agrees(model.solve("mean((queue1 + queue2 + busy)^2)"), sum(n * n * p for n, p in enumerate(law)))


def test_irrational_rates_are_certified():
    model = queue(4, 12, "poisson(rate=[sqrt(2), pi/3])", *["exponential(rate=1)"] * 2)
    with mpmath.workdps(120):
        truth = birth_death(4, 12, mpmath.sqrt(2) + mpmath.pi / 3)[-1]
    for digits in (10, 80):
        result = model.solve("loss_probability", digits)
        assert result.reached
        assert holds(result, truth, "1e-110")


def test_littles_law_by_class_against_a_tagged_customer():
    """With one rate of service, a tagged customer sees only how many wait ahead of it and behind it."""
    first, second, buffer, service = Fraction(1), Fraction(3, 2), 3, Fraction(2)
    model = queue(2, buffer, "poisson(rate=[1, 1.5])", *["exponential(rate=1)"] * 2)

    def moves(state):
        if state == "served":
            yield from (((i, 0), seen[i]) for i in range(buffer))
            return
        ahead, behind = state
        yield (ahead - 1, behind) if ahead else "served", service
        if ahead + behind + 1 < buffer:
            yield from [((ahead + 1, behind), first), ((ahead, behind + 1), second)]

    law = birth_death(2, buffer, first + second)
    seen = [p / (1 - law[-1]) for p in law[2:]]  # by an admitted arrival
    cycle = stationary_law(explore("served", moves), moves)
    assert model.solve("mean_waiting_time(2)").expression == (1 - cycle["served"]) / cycle["served"]
    assert model.solve("mean_sojourn_time(2)").expression == 1 / cycle["served"]


def test_littles_law_for_the_servers_of_each_class():
    model = study(TABLE_1, servers=2)
    for k, law in enumerate(model.model.laws, 1):
        mean = law.moment(1)
        assert agrees(model.solve(f"mean_busy_servers({k})/throughput({k})", 30), Fraction(mean.p, mean.q))


def test_a_long_buffer_gives_cobhams_waiting_times():
    model = queue(1, 25, "poisson(rate=[0.01, 0.02, 0.01])", "erlang(2, 4)", "exponential(1)", "exponential(2)")
    residual, loads = 0.01 * 3 / 16 + 0.02 + 0.01 / 4, [0, 0.005, 0.025, 0.03]
    for k in (1, 2, 3):
        cobham = residual / (1 - loads[k - 1]) / (1 - loads[k])
        assert float(model.solve(f"mean_waiting_time({k})")) == pytest.approx(cobham, rel=1e-13)


def test_levels_add_up_and_balance():
    model = queue(2, 2, "poisson(rate=[1, 2])", "erlang(2, 3)", "exponential(2)")
    assert model.solve("sum(level(0, 1)) - prob_empty_queue(1)").expression == 0
    assert model.solve("prob_empty_queue(2) + prob(queue > 0) - prob_busy_servers(2)").expression == 0
    assert model.solve("[[level(0), level(1), level(2)]]*generator").expression.is_zero_matrix


def test_states_in_closed_form():
    sizes = [study(TABLE_1, servers=n).solve("states").expression for n in (1, 2, 3, 4, 5, 7)]
    assert sizes == [155, 880, 3630, 12155, 35035, 211640]
    laws = "erlang(2, 1)", "exponential(1)", "erlang(3, 1)"
    declared = {"symbols": ["N", "R"], "assume": ["integer(N)", "integer(R)"]}
    general = queue("N", "R", "poisson(rate=[1, 1, 1])", *laws, **declared)
    count = general.solve("states").expression.subs({general.symbols["N"]: 3, general.symbols["R"]: 2})
    assert count == len(general.at({"N": 3, "R": 2}).model.chain.recurrent)
    assert general.solve("loss_probability").status is None


def test_the_flow_of_one_class():
    model = queue(1, 0, "split(renewal(erlang(2, 2)), [0.25, 0.75])", *["exponential(1)"] * 2)
    values = [model.solve(f"arrival_{name}(1)").expression for name in ("rate", "variance", "scv", "correlation")]
    assert values == [Fraction(1, 4), 14, Fraction(7, 8), 0]  # a geometric sum of intervals
