"""Flows for the tests, and independent routes to their counts."""

from fractions import Fraction

import mpmath
from flint import arb, arb_mat, fmpq

from symq.models.study import Study
from symq.numerics.balls import precision

THREE_STATES = {
    "P": [[0.2, 0.5, 0.3], [0.4, 0.1, 0.5], [0.3, 0.3, 0.4]],
    "laws": [
        ["gamma(shape=1/2, rate=1)", "gamma(shape=2, rate=3)", "gamma(shape=3/2, rate=2)"],
        ["gamma(shape=3, rate=2)", "gamma(shape=1, rate=1)", "gamma(shape=5/2, rate=4)"],
        ["gamma(shape=2, rate=5)", "gamma(shape=3/4, rate=1)", "gamma(shape=4, rate=3)"],
    ],
}


def flow(P, laws, **keys):
    return Study({"model": "semi-Markov", "P": P, "laws": laws, **keys})


def renewal(law, **keys):
    return flow([[1]], [[law]], **keys)


def mpf(number):
    number = Fraction(number)
    return mpmath.mpf(number.numerator) / number.denominator


def as_map(P, stages):
    """D0 and D1 where the move i -> j lasts through exponential stages with the rates stages[i][j]."""
    order = range(len(P))
    phases = [(i, j, k) for i in order for j in order if P[i][j] for k in range(len(stages[i][j]))]
    D0, D1 = ([[Fraction(0)] * len(phases) for _ in phases] for _ in range(2))
    for at, (i, j, k) in enumerate(phases):
        rate = Fraction(stages[i][j][k])
        D0[at][at] = -rate
        if k + 1 < len(stages[i][j]):
            D0[at][at + 1] = rate
        else:
            for onward in (onward for onward in order if P[j][onward]):
                D1[at][phases.index((j, onward, 0))] = rate * Fraction(P[j][onward])
    return D0, D1


def map_counts(D0, D1, t, count, bits=600):
    """P(0, t), ..., P(count − 1, t) of the stationary MAP, by the exponential of the counting chain's generator."""
    size = len(D0)
    with precision(bits):
        D0, D1 = (arb_mat([[fmpq(x.numerator, x.denominator) for x in row] for row in D]) for D in (D0, D1))
        system = (D0 + D1).transpose()
        for j in range(size):
            system[0, j] = 1
        theta = system.solve(arb_mat(size, 1, [1] + [0] * (size - 1))).entries()
        generator = arb_mat(size * count, size * count)
        for n in range(count):
            for i in range(size):
                for j in range(size):
                    generator[n * size + i, n * size + j] = D0[i, j]
                    if n + 1 < count:
                        generator[n * size + i, (n + 1) * size + j] = D1[i, j]
        start = arb_mat([theta + [0] * (size * (count - 1))])
        row = (start * (generator * arb(fmpq(*Fraction(t).as_integer_ratio()))).exp()).entries()
        return [mpmath.mpf(sum(row[n * size : (n + 1) * size]).mid()) for n in range(count)]


def counts_by_paths(P, r, parts, rate, t, n):
    """P(n, t) for n ≥ 1, path by path. A move lasts a delay plus a gamma time: parts[i][j] = (delay, shape)."""
    order = range(len(P))

    def ramp(delay, shape):
        left = mpf(t - delay)
        if left <= 0 or not shape:
            return max(left, 0)
        below = [mpmath.gammainc(mpf(shape + k), 0, mpf(rate) * left, regularized=True) for k in (0, 1)]
        return left * below[0] - mpf(Fraction(shape) / rate) * below[1]

    paths, ramps = {(i, 0, 0): r[i] for i in order}, []
    for _ in range(n + 2):
        ramps.append(paths)
        before, paths = paths, {}
        for (i, delay, shape), weight in before.items():
            for j in (j for j in order if P[i][j]):
                key = j, delay + parts[i][j][0], shape + parts[i][j][1]
                paths[key] = paths.get(key, 0) + weight * P[i][j]
    g = [sum(mpf(weight) * ramp(*key[1:]) for key, weight in each.items()) for each in ramps[-3:]]
    mean = sum(r[i] * P[i][j] * (parts[i][j][0] + Fraction(parts[i][j][1]) / rate) for i in order for j in order)
    return (g[0] - 2 * g[1] + g[2]) / mpf(mean)
