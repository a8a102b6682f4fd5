"""Each simulator against a textbook formula, or against the model's solver."""

import math

import pytest

from symq.simulation.experiment import simulate
from tests.support import holds, study

FLOW = "arrivals = { D0 = [[-8, 1], [1, -11]], D1 = [[2, 5], [4, 6]] }"
MAP_PH_1 = f'model = "MAP/PH/1"\n{FLOW}\nservice = {{ beta = [0.6, 0.4], S = [[-40, 20], [5, -25]] }}'
BALKING = """
    model = "MMAP/PH/N/R"
    servers = 2
    buffer = 3
    arrivals = { D0 = [[-6, 1], [0.5, -3]], D1 = [[1, 2], [0, 0.5]], D2 = [[0.5, 1.5], [1, 1]] }
    classes = [
        { service = "erlang(2, 6)", join = [1, 0.8, 0.5] },
        { service = "hyperexponential([0.3, 0.7], [1, 4])", join = 0.6 },
    ]
"""
SEMI_MARKOV = """
    model = "semi-Markov"
    P = [[0.2, 0.8], [0.6, 0.4]]
    laws = [["gamma(2, 3)", "hyperexponential([0.5, 0.5], [1, 3])"], ["erlang(3, 2)", "exponential(4)"]]
"""
TANDEM = """
    model = "chain"
    parameters = { rates = [2, 3, 5] }
    state = { i = "0..3", j = "0..2" }
    transitions = [
        { when = "i + k <= 3", each = { k = "1..2" }, rate = "1/k", to = { i = "i + k" } },
        { when = "i > 0 and j < 2", rate = "rates[i]", to = { i = "i - 1", j = "j + 1" } },
        { rate = "2*j", to = { j = "j - 1" } },
    ]
"""
NETWORK = """
    model = "network"
    arrival_rate = 1
    entry = [1, 0]
    service_rates = [2, 3]
    impatience_rates = [1, 1]
    served_routing = [[0, 1], [0, 0]]
    impatient_routing = [[0, 1], [0, "1/2"]]
"""


def assert_near(model, truths, customers=200_000):
    """Within 1.6 intervals, which is 4.4 standard errors; and the interval is narrow enough to mean something."""
    for result in simulate(model, list(truths), customers=customers).results:
        truth = truths[result.formula]
        assert result.status == "simulated"
        assert abs(float(result) - truth) <= 1.6 * float(result.error) < 0.25 * abs(truth), result


@pytest.mark.parametrize(
    ("text", "formulas"),
    [
        (
            MAP_PH_1,
            "arrival_rate; arrival_scv; load; mean_in_system; var_in_system; mean_in_queue; mean_waiting_time; "
            "mean_sojourn_time; mean_virtual_waiting_time; prob_in_system(2); prob_arrival_sees(0); sojourn_cdf(0.1)",
        ),
        (
            BALKING,
            "arrival_rate(2); arrival_scv(1); arrival_scv; loss_probability; loss_probability(1); throughput(2); "
            "mean_in_system(1); mean_in_queue(2); mean_busy_servers(1); mean_sojourn_time(2); mean_waiting_time(1); "
            "prob_in_queue(0); prob_in_queue(3); prob_in_queue(2, 1); prob_in_queue(1, 0, 1); prob_empty_queue(2, 1); "
            "prob_busy_servers(1); prob_busy_servers(2); prob_in_system(3); mean(queue1*busy2); prob(busy1 > queue)",
        ),
        (
            f'model = "MAP/GI/inf"\n{FLOW}\nservice = "erlang(2, 4)"\nscale = 2',
            "arrival_rate; mean_in_system; cumulant(2); cumulant(3); prob_in_system(8)",
        ),
        (
            SEMI_MARKOV,
            "prob_count(0, 1); prob_count(3, 2); mean_count(2); var_count(2)/mean_count(1); "
            "cumulant_rate(1); cumulant_rate(2); cumulant_rate(3)",
        ),
        (TANDEM, "mean(i); mean(i*j) - mean(i)*mean(j)/2; prob(i == 3 or j == 0)"),
        (NETWORK, "mean(n1); mean(n2); prob(n1 == 0 and n2 == 1)"),
    ],
    ids=["MAP/PH/1", "priority", "MAP/GI/inf", "semi-Markov", "chain", "network"],
)
def test_the_solver_and_the_simulator_agree(text, formulas):
    model = study(text)
    assert_near(model, {formula: float(model.solve(formula, 6)) for formula in formulas.split("; ")}, 500_000)


def test_the_fourth_cumulant_rate_of_a_renewal_flow():
    model = study('model = "semi-Markov"\nP = [[1]]\nlaws = [["erlang(2, 1)"]]')
    assert_near(model, {"cumulant_rate(4)": 1 / 16}, 5_000_000)  # s(u) = exp(u/2) - 1


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ('"deterministic(1.5)"', 1.5),
        ('"uniform(1, 2)"', 1.5),
        ('"gamma(shape=0.5, scale=3)"', 1.5),
        ('"lognormal(0.1, 0.5)"', math.exp(0.225)),
        ('"weibull(2, 1.5)"', 1.5 * math.gamma(1.5)),
        ('"lomax(5, 6)"', 1.5),
        ('"fitted(moments=[1.5, 9, 100])"', 1.5),
        ('{ survival = "if(t < 2, 1 - t/4, 0)" }', 1.5),
    ],
)
def test_erlang_b_holds_for_any_law(law, mean):
    model = study(
        f'model = "MMAP/PH/N/R"\nservers = 3\nbuffer = 0\narrivals = "poisson(2)"\nclasses = [{{ service = {law} }}]'
    )
    terms = [(2 * mean) ** k / math.factorial(k) for k in range(4)]
    assert_near(model, {"loss_probability": terms[-1] / sum(terms), "mean_sojourn_time + 1/arrival_rate": mean + 0.5})


def test_cobhams_waiting_times_of_three_classes():
    model = study("""
        model = "MMAP/PH/N/R"
        servers = 1
        buffer = 1000000000
        arrivals = "poisson([0.2, 0.3, 0.1])"
        classes = [{ service = "deterministic(1)" }, { service = "uniform(0, 2)" }, { service = "gamma(2, 1)" }]
    """)
    residual, idle = (0.2 * 1 + 0.3 * 4 / 3 + 0.1 * 6) / 2, [1, 0.8, 0.5, 0.3]
    assert_near(model, {f"mean_waiting_time({k})": residual / (idle[k - 1] * idle[k]) for k in (1, 2, 3)})


def test_a_long_queue_keeps_its_order():
    """M/M/1/201 at load 2: the rings grow and wrap, and the sojourn time is that of first come, first served."""
    model = study("""
        model = "MMAP/PH/N/R"
        servers = 1
        buffer = 200
        arrivals = "poisson(2)"
        classes = [{ service = "exponential(1)" }]
    """)
    assert_near(model, {"mean_in_system": 200, "mean_sojourn_time": 200, "loss_probability": 0.5}, 400_000)


def test_a_periodic_flow_is_seen_from_every_moment():
    model = study(
        'model = "semi-Markov"\nP = [[0, 1], [1, 0]]\nlaws = [[0, "deterministic(1)"], ["deterministic(3)", 0]]'
    )
    with pytest.warns(UserWarning, match="never varied"):
        (result,) = simulate(model, ["prob_count(0, 2)"], customers=25_600).results
    assert holds(result, "0.25")
    assert float(result.error) < 0.01


@pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")
def test_the_intervals_cover_the_certified_values_99_times_in_100():
    formulas = ["loss_probability(1)", "mean_in_queue", "mean_sojourn_time(2)", "mean_in_system(1)/arrival_rate(1)"]
    model = study(BALKING)
    truths = [float(model.solve(formula)) for formula in formulas]
    misses = [
        abs(float(result) - truth) / float(result.error)
        for seed in range(100)
        for result, truth in zip(simulate(model, formulas, customers=20_000, seed=seed).results, truths, strict=True)
    ]
    assert sum(miss > 1 for miss in misses) <= 12  # 4 are expected
    assert 0.12 < sum(miss > 0.5 for miss in misses) / len(misses) < 0.24  # nor are they too wide: 0.18 is expected
