"""Stiff priority queues with zero entries, against a chain that is explored state by state and solved in fractions."""

from unittest.mock import patch

import mpmath

from symq.models.study import Study
from symq.numerics import stationary
from tests.priority.oracle import Oracle, random_model

# Small chains would all be solved in fractions, so each route for large ones is forced in turn.
ROUTES = [
    {"EXACT_BITS": stationary.EXACT_BITS},
    {"EXACT_BITS": 0},
    {"EXACT_BITS": 0, "_QUICK_REDUCTION": 0},
    {"EXACT_BITS": 0, "_QUICK_REDUCTION": 0, "_NARROW": 0, "_PLANAR": 0},
]


def case(rng):
    data = random_model(rng, stiffness=rng.choice([0, 2, 6, 15]), most_states=50)
    truths = Oracle(data).measures()
    model = Study(data | {"method": rng.choice(["sparse", "sparse", "sparse", "levels"])})
    with patch.multiple(stationary, **rng.choice(ROUTES)):
        results = [model.solve(name, rng.choice([5, 15, 40])) for name in rng.sample(sorted(truths), 6)]
    for result in results:
        with mpmath.workdps(150):
            truth = mpmath.mpf(truths[result.formula].numerator) / truths[result.formula].denominator
        yield result, truth
