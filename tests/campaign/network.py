"""Networks: the verdict on product form against a plain truncation, and a station that only the outside feeds."""

import mpmath

from tests.chains.building import network, verdict
from tests.chains.plain_network import distance, random_parameters, truncated_law


def case(rng):
    served, impatient, service, impatience = random_parameters(rng, 2)
    is_independent = distance(truncated_law(served, impatient, service, impatience, top=16)) < 1e-7
    yield verdict(network(served, impatient, service, impatience), "product_form"), is_independent

    served[1][0] = impatient[1][0] = 0
    alone = service[0] * (1 - served[0][0])
    first, ratio = 1 / alone, 1 / (alone + impatience[0] * (1 - impatient[0][0]))
    mean = first / (1 - ratio) ** 2 / (1 + first / (1 - ratio))
    with mpmath.workdps(60):
        truth = mpmath.mpf(mean.p) / mean.q
    yield network(served, impatient, service, impatience).solve("mean(n1)", rng.choice([6, 15])), truth
