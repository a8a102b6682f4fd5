"""Hard semi-Markov flows: stiff, periodic, nearly reducible, with zero entries, delays and far tails."""

from fractions import Fraction

import mpmath
import sympy

from tests.semi_markov.flows import as_map, counts_by_paths, flow, map_counts, mpf, renewal


def case(rng):
    with mpmath.workdps(400):
        found = list(
            rng.choices([_stages, _delays, _uniform, _disguised], [4, 4, 1, 1])[0](rng, rng.choice([8, 15, 30]))
        )
    yield from found


def _chain(rng, most):
    """A cycle through all the states keeps it irreducible; without other moves it is periodic."""
    order = rng.randint(1, most)
    weights = [[rng.choice([0, 0, 1, 3, 10**6]) for _ in range(order)] for _ in range(order)]
    for i in range(order):
        weights[i][(i + 1) % order] += 1
    return [[Fraction(weight, sum(row)) for weight in row] for row in weights]


def _stages(rng, digits):
    """Against the same flow as a MAP."""
    P = _chain(rng, 2)
    rates = [Fraction(1, 50), Fraction(1, 2), 1, 3, 7, 400]
    stages = [[[rng.choice(rates) for _ in range(rng.randint(1, 2))] for _ in P] for _ in P]

    def law(rates):
        if len(set(rates)) == 1:
            return f"erlang({len(rates)}, {rates[0]})"
        return {"beta": [1, 0], "S": [[-rates[0], rates[0]], [0, -rates[1]]]}

    study, t = flow(P, [[law(cell) for cell in row] for row in stages]), rng.choice([Fraction(1, 1000), 1, 7, 40])
    truths = map_counts(*as_map(P, stages), t, 5, bits=1200)
    for n in rng.sample(range(5), 2):
        if truths[n] > mpmath.mpf(10) ** -200:
            yield study.solve(f"prob_count({n}, {t})", digits), truths[n]


def _delays(rng, digits):
    """Deterministic and gamma laws of one rate, against a sum over the paths."""
    P, rate = _chain(rng, 3), rng.choice([1, 4, 60])
    choices = [(1, 0), (Fraction(7, 10), 0), (0, Fraction(1, 3)), (0, 2), (0, Fraction(rate * 137, 100))]
    parts = [[rng.choice(choices) for _ in P] for _ in P]
    laws = [[f"deterministic({d})" if d else f"gamma({shape}, {rate})" for d, shape in row] for row in parts]
    system = sympy.Matrix(P).T - sympy.eye(len(P))
    (null,) = system.nullspace()
    r = [Fraction(str(weight / sum(null))) for weight in null]
    t, n = rng.choice([1, 2, Fraction(17, 10), Fraction(2001, 1000), Fraction(7, 2)]), rng.randint(1, 4)
    truth = counts_by_paths(P, r, parts, rate, t, n)
    if abs(truth) > mpmath.mpf(10) ** -200:
        yield flow(P, laws).solve(f"prob_count({n}, {t})", digits), truth


def _uniform(rng, digits):
    """An irrational width keeps the exact route out. The truth is Irwin and Hall's."""
    low, t = Fraction(rng.randint(0, 4), 4), Fraction(rng.randint(1, 24), 4)
    width = mpmath.sqrt(2) / (divisor := rng.choice([1, 3, 100]))
    mean = mpf(low) + width / 2
    n = max(1, min(12, int(mpf(t) / mean) + rng.randint(0, 1)))

    def ramp(k):
        terms = (
            (-1) ** j * mpmath.binomial(k, j) * max(mpf(t - k * low) - j * width, 0) ** (k + 1) for j in range(k + 1)
        )
        return sum(terms) / width**k / mpmath.factorial(k + 1)

    truth = (ramp(n - 1) - 2 * ramp(n) + ramp(n + 1)) / mean
    if truth > mpmath.mpf(10) ** -200:
        yield renewal(f"uniform({low}, {low} + sqrt(2)/{divisor})").solve(f"prob_count({n}, {t})", digits), truth


def _disguised(rng, digits):
    """A Poisson flow that goes through quadrature, or through the Fourier integral."""
    rate, t, n = rng.choice([Fraction(1, 10), 1, 5]), rng.choice([Fraction(1, 2), 3]), rng.randint(1, 9)
    study = rng.choice(
        [
            lambda: renewal(f"weibull(1, 1/({rate}))"),
            lambda: renewal({"survival": f"exp(-{rate}*t)"}),
            lambda: renewal(f"exponential({rate})", method="fourier"),
        ]
    )()
    mean = mpf(rate * t)
    yield study.solve(f"prob_count({n}, {t})", min(digits, 15)), mpmath.exp(-mean) * mean**n / mpmath.factorial(n)
