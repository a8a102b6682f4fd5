"""The count of a semi-Markov flow, beside mpmath's Laplace inversion."""

import mpmath

from tests.benchmarks.harness import Row, right_digits, time_call
from tests.semi_markov.flows import THREE_STATES, flow, renewal

SHAPES = [[0.5, 2, 1.5], [3, 1, 2.5], [2, 0.75, 4]]
RATES = [[1, 3, 2], [2, 1, 4], [5, 1, 3]]
COUNTS, TIME, DIGITS = range(101), 20, 30


def by_symq(digits=DIGITS, counts=COUNTS, time=TIME, make=lambda: flow(**THREE_STATES)):
    study = make()
    return [study.solve(f"prob_count({n}, {time})", digits).value for n in counts]


def by_mpmath():
    """Talbot's method, its quickest here, with the matrix power by squaring."""
    with mpmath.workdps(2 * DIGITS):
        P = [[mpmath.mpf(str(entry)) for entry in row] for row in THREE_STATES["P"]]
        r, rate = mpmath.matrix([[3, 3, 4]]) / 10, mpmath.mpf(12000) / 10231

    def transform(s, n):
        A = mpmath.matrix([[P[i][j] * (1 + s / RATES[i][j]) ** -SHAPES[i][j] for j in range(3)] for i in range(3)])
        row = r - r * A
        return rate * sum((row - row * A) * A ** (n - 1)) / s**2 if n else 1 / s - rate * sum(row) / s**2

    with mpmath.workdps(DIGITS):
        return [str(mpmath.invertlaplace(lambda s, n=n: transform(s, n), TIME, method="talbot")) for n in COUNTS]


def run():
    ours, theirs, truths = time_call(by_symq, repeat=3), time_call(by_mpmath), by_symq(50)
    digits = tuple(min(map(right_digits, timing.output, truths)) for timing in (ours, theirs))
    work, met = f"semi-Markov P(0..100, {TIME}), {DIGITS} digits", theirs.seconds >= 20 * ours.seconds
    yield Row(work, ours, "mpmath.invertlaplace", theirs, digits, "20 times faster", met)
    for digits in (15, 100, 1000):
        yield Row(f"semi-Markov P(24, {TIME}), {digits} digits", time_call(lambda d=digits: by_symq(d, [24])))
    for time in (100, 10_000, 1_000_000):
        count = time * 1173 // 1000
        yield Row(f"semi-Markov P({count}, {time})", time_call(lambda n=count, t=time: by_symq(DIGITS, [n], t)))
    for law in ("uniform(0, 2)", "lomax(3, 2)", "lognormal(0, 1)"):
        timing = time_call(lambda law=law: by_symq(DIGITS, range(31), 10, lambda: renewal(law)))
        yield Row(f"renewal P(0..30, 10), {law}", timing)
