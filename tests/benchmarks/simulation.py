"""The simulator beside Ciw, on one core, and how its cost grows."""

from symq.simulation.experiment import simulate
from tests.benchmarks.harness import Row, Timing, time_call
from tests.support import study

QUEUE = """
    model = "MMAP/PH/N/R"
    servers = 3
    buffer = 5
    arrivals = "poisson([1, 1.5])"
    classes = [{ service = "erlang(2, 2.5)" }, { service = "exponential(1)" }]
"""
MEASURES = ["loss_probability", "mean_sojourn_time(1)", "mean_sojourn_time(2)"]
CUSTOMERS, PEER_CUSTOMERS = 10_000_000, 100_000


def ours(model, customers, warm_up=None):
    return simulate(model, MEASURES, customers=customers, warm_up=warm_up).results


def with_ciw(customers):
    """Only the run is timed, not the reading of its records. Its gamma law is quicker than its Erlang law."""
    import ciw

    network = ciw.create_network(
        arrival_distributions={"a": [ciw.dists.Exponential(1)], "b": [ciw.dists.Exponential(1.5)]},
        service_distributions={"a": [ciw.dists.Gamma(2, 1 / 2.5)], "b": [ciw.dists.Exponential(1)]},
        number_of_servers=[3],
        queue_capacities=[5],
        priority_classes={"a": 0, "b": 1},
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    timing = time_call(lambda: simulation.simulate_until_max_customers(customers, method="Arrive"))
    lost = sum(record.record_type == "rejection" for record in simulation.get_all_records())
    return timing, lost / customers


def run():
    model = study(QUEUE)
    ours(model, 100_000)  # loads the compiled kernel
    mine = time_call(lambda: ours(model, CUSTOMERS, 0), repeat=3)
    work = f"simulate {CUSTOMERS:,} customers, two classes, three servers"
    try:
        peer, loss = with_ciw(PEER_CUSTOMERS)
    except ImportError:
        yield Row(work, mine)
    else:
        assert abs(loss - float(mine.output[0])) < 0.01, "the two simulate different queues"
        scaled = Timing(peer.seconds * CUSTOMERS / PEER_CUSTOMERS, peer.megabytes)
        name, met = f"Ciw, scaled from {PEER_CUSTOMERS:,}", scaled.seconds >= 100 * mine.seconds
        yield Row(work, mine, name, scaled, target="at least 100 times as fast", met=met)
    for servers in (30, 300, 3000):
        larger = study(QUEUE.replace("[1, 1.5]", f"[{servers}/3, {servers}/2]"), servers=servers)
        yield Row(f"simulate 2,000,000 customers, {servers:,} servers", time_call(lambda: ours(larger, 2_000_000)))  # noqa: B023
