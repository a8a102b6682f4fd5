"""Hard MAP/PH/1 queues, against cyclic reduction for R in mpmath, with blocks assembled state by state."""

from fractions import Fraction

import mpmath
from mpmath import mp

from symq.models.study import Study


def rate(rng, orders):
    return Fraction(rng.randint(1, 9)) * Fraction(10) ** rng.randint(-orders, orders)


def random_map(rng, order, orders):
    """Irreducible by a ring of rates, which may be tiny; most other entries are zero."""
    D0, D1 = ([[rate(rng, orders) * (rng.random() < 0.4) for _ in range(order)] for _ in range(order)] for _ in "01")
    coupling = Fraction(1, 10**9) if rng.random() < 0.2 else 1
    for i in range(order):
        rng.choice([D0, D1])[i][(i + 1) % order] += rate(rng, orders) * coupling
    D1[rng.randrange(order)][rng.randrange(order)] += rate(rng, orders)
    for i in range(order):
        D0[i][i] = -sum(D0[i][:i] + D0[i][i + 1 :]) - sum(D1[i])
    return D0, D1


def random_ph(rng, order, orders):
    """Every phase leads on to the next, so each is entered and the last absorbs."""
    S = [[rate(rng, orders) * (rng.random() < 0.3 or j == i + 1) for j in range(order)] for i in range(order)]
    for i in range(order):
        S[i][i] = -sum(S[i][:i] + S[i][i + 1 :]) - rate(rng, orders) * (i == order - 1 or rng.random() < 0.4)
    weights = [rng.randint(1, 5), *(rng.randint(0, 3) for _ in range(order - 1))]
    return [Fraction(weight, sum(weights)) for weight in weights], S


def matrix(rows):
    return mp.matrix([[mp.mpf(x.numerator) / x.denominator for x in row] for row in rows])


def stationary(generator, weights=None):
    system = generator.copy()
    system[:, 0] = weights or mp.ones(system.rows, 1)
    return (system**-1)[0, :]


def random_queue(rng, most=3):
    """The keys of a model, with the service scaled to a chosen load."""
    orders = rng.choice([0, 1, 6])
    (D0, D1), (beta, S) = random_map(rng, rng.randint(1, most), orders), random_ph(rng, rng.randint(1, most), orders)
    with mp.workdps(100):
        flow = sum(stationary(matrix(D0) + matrix(D1)) * matrix(D1))
        load = flow * sum(matrix([beta]) * (-matrix(S)) ** -1)
        wanted = rng.choice([mp.mpf("1e-6"), mp.mpf("0.3"), mp.mpf("0.9"), 1 - mp.mpf(10) ** -rng.randint(3, 12)])
        speed = Fraction(mp.nstr(load / wanted, 18, min_fixed=0, max_fixed=0))
    service = {"beta": beta, "S": [[x * speed for x in row] for row in S]}
    return {"model": "MAP/PH/1", "arrivals": {"D0": D0, "D1": D1}, "service": service}


def truths(keys, level):
    D0, D1 = (matrix(keys["arrivals"][name]) for name in ("D0", "D1"))
    beta, S = matrix([keys["service"]["beta"]]), matrix(keys["service"]["S"])
    W, M = D0.rows, S.rows
    n, exits = W * M, -S * mp.ones(M, 1)
    down, local, up, first, last = mp.zeros(n), mp.zeros(n), mp.zeros(n), mp.zeros(W, n), mp.zeros(n, W)
    for a in range(n):
        v, m = divmod(a, M)
        last[a, v] = exits[m]
        for b in range(n):
            w, k = divmod(b, M)
            down[a, b], up[a, b] = (v == w) * exits[m] * beta[k], (m == k) * D1[v, w]
            local[a, b], first[v, b] = (m == k) * D0[v, w] + (v == w) * S[m, k], D1[v, w] * beta[k]
    A, B, C, U = down, local, up, local
    while mp.norm(C, 1) > mp.eps * mp.norm(B, 1):
        K = B**-1
        AK, CK = A * K, C * K
        CKA = CK * A
        A, B, C, U = -AK * A, B - AK * C - CKA, -CK * C, U - CKA
    N, e = (-U) ** -1, mp.ones(n, 1)
    R = up * N
    Z = (mp.eye(n) - R) ** -1
    p0 = stationary(D0 + first * N * last, mp.ones(W, 1) + first * N * Z * e)
    p1 = p0 * first * N
    mean, flow = (p1 * Z * Z * e)[0], sum(p0 * D1) + (p1 * Z * up * e)[0]
    return {
        "mean_in_system": mean,
        "var_in_system": (p1 * (mp.eye(n) + R) * Z**3 * e)[0] - mean**2,
        "mean_waiting_time": (p1 * R * Z * Z * e)[0] / flow,
        f"prob_in_system({level})": (p1 * R ** (level - 1) * e)[0],
        f"prob_arrival_sees({level})": (p1 * R ** (level - 1) * up * e)[0] / flow,
    }


def case(rng):
    keys, digits = random_queue(rng, rng.choice([2, 2, 3])), rng.choice([15, 30])
    with mpmath.workdps(160):
        expected = truths(keys, rng.choice([1, 2, 7, 1000]))
    certified, doubles = Study(keys), Study(keys, {"method": "doubles"})
    for formula, truth in expected.items():
        yield certified.solve(formula, digits), truth
        yield doubles.solve(formula, 6), truth
