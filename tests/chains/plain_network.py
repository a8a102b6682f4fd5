"""Random networks, and their law by a route that shares nothing with symq."""

from itertools import product

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import sympy


def random_parameters(rng, count):
    """Light enough for a small truncation. Some are built to have a product form."""

    def row(i):
        weights = [rng.choice([1, 2] if j == i + 1 else [0, 0, 1, 2]) for j in range(count)]
        return [sympy.Rational(weight, sum(weights) + 2) for weight in weights]

    served, impatient = ([row(i) for i in range(count)] for _ in "PR")
    for i in range(count):
        if rng.random() < 0.55:
            stay = sympy.Rational(rng.randint(0, 2), 4)
            impatient[i] = [stay if j == i else p * (1 - stay) / (1 - served[i][i]) for j, p in enumerate(served[i])]
    service, impatience = [rng.randint(9, 14) for _ in served], [rng.choice([0, 3, 8, 8]) for _ in served]
    return served, impatient, service, impatience


def truncated_law(served, impatient, service, impatience, top):
    """Straight from the description of the network, in doubles."""
    count = len(service)
    places = {state: at for at, state in enumerate(product(range(top), repeat=count))}
    balance = scipy.sparse.dok_array((len(places), len(places)))
    for state, at in places.items():
        moves = [(None, 0, 1.0)]
        for i, n in enumerate(state):
            for rate, row in ((service[i] * (n > 0), served[i]), (impatience[i] * (n > 1), impatient[i])):
                moves += [(i, j, rate * float(p)) for j, p in [*enumerate(row), (None, 1 - sum(row))] if rate and p]
        for i, j, rate in moves:
            target = tuple(n - (k == i) + (k == j) for k, n in enumerate(state))
            if target in places and target != state:
                balance[places[target], at] += rate
                balance[at, at] -= rate
    balance[0, 0] += 1
    law = scipy.sparse.linalg.spsolve(balance.tocsc(), np.eye(1, len(places))[0])
    return (law / law.sum()).reshape([top] * count)


def distance(law):
    marginals = [law.sum(axis=tuple(set(range(law.ndim)) - {at}), keepdims=True) for at in range(law.ndim)]
    return np.abs(law - np.prod(np.broadcast_arrays(*marginals), axis=0)).sum() / 2
