"""MAP/GI/∞ with stiff, nearly reducible and periodic flows, and laws with long tails."""

from fractions import Fraction

import mpmath

from tests.map_gi_inf import routes


def draw_arrivals(rng):
    """A cycle keeps the flow irreducible; other entries are often zero."""
    order, kind = rng.choice([2, 2, 3]), rng.choice(["plain", "stiff", "nearly reducible", "periodic"])
    switching = {"stiff": 10 ** rng.randint(2, 7), "nearly reducible": Fraction(1, 10 ** rng.randint(2, 9))}

    def rate(chance):
        return Fraction(rng.randint(1, 12), 4) if rng.random() < chance else Fraction(0)

    D0 = [[rate(0 if kind == "periodic" else 0.4) * switching.get(kind, 1) for _ in range(order)] for _ in range(order)]
    D1 = [[rate(0.8 if i == j else 0.3 * (kind == "plain")) for j in range(order)] for i in range(order)]
    for i in range(order):
        (D1 if kind == "periodic" else D0)[i][(i + 1) % order] += rate(1) * (switching.get(kind, 1) if i else 1)
        D1[i][i] = 0 if kind == "periodic" else D1[i][i] if i else rate(1)
        D0[i][i] = 0
        D0[i][i] = -sum(D0[i]) - sum(D1[i])
    if kind == "nearly reducible":
        slower = D0[0][1] * (1 - switching[kind])
        D0[0][0], D0[0][1] = D0[0][0] + slower, D0[0][1] - slower
    return {"D0": [list(map(str, row)) for row in D0], "D1": [list(map(str, row)) for row in D1]}


def _constant(rng, digits):
    arrivals, m = draw_arrivals(rng), rng.randint(1, 7)
    found = routes.system(arrivals, "exponential(1)").solve(f"asymptotic_constant({m})", digits)
    return found, routes.number(str(routes.eigenvalue_derivatives(arrivals, m)[-1]))


def _window(rng, digits):
    arrivals, scale, i = draw_arrivals(rng), rng.choice(["1/1000", 1, 4, 25]), rng.randint(0, 2)
    found = routes.system(arrivals, "deterministic(3/4)", scale).solve(f"prob_in_system({i})", digits)
    return found, routes.count_probability(arrivals, scale, "3/4", i)


def _chain(rng, digits):
    arrivals, rate, i = draw_arrivals(rng), rng.choice([2, 5, 1000]), rng.choice([0, 1, 2, 5, 12])
    found = routes.system(arrivals, f"exponential({rate})").solve(f"prob_in_system({i})", digits)
    return found, routes.exponential_service_law(arrivals, rate, 1, 60)[i]


def _formula(rng, digits):
    power, m = Fraction(rng.randint(1, 8), 2), rng.randint(1, 3)
    shape, scale = (1 + Fraction(1, rng.choice([1, 10, 1000]))) / power, Fraction(10) ** rng.randint(-6, 6)
    service = {"survival": f"(1 + (t/({scale}))^({power}))^(-{shape})"}
    truth = mpmath.beta(routes.number(1 / power), routes.number(m * shape - 1 / power)) * routes.number(scale / power)
    return routes.system("poisson(1)", service).solve(f"survival_integral({m})", digits), truth


def _lognormal(rng, digits):
    sigma, m = Fraction(rng.choice([1, 30, 100, 500]), 100), rng.randint(3, 6)
    found = routes.system("poisson(1)", f"lognormal(0, {sigma})").solve(f"survival_integral({m})", digits)
    spread = routes.number(sigma)
    with mpmath.workdps(digits + 14):  # the mean of the least of m copies, by the trapezoid rule
        grid = [mpmath.mpf(k) / 10 for k in range(-130, 130)]
        terms = (m * mpmath.exp(spread * y) * mpmath.npdf(y) * mpmath.ncdf(-y) ** (m - 1) for y in grid)
        return found, mpmath.fsum(terms) / 10


def _approximation(rng, digits):
    order, i = rng.randint(1, 3), rng.randint(0, 6)
    back = rng.randint(1, 9)
    rates = f"[{rng.randint(0, 2)}, {rng.randint(3, 5)}]"
    model = routes.system(f"mmpp([[-2, 2], [{back}, -{back}]], {rates})", "uniform(0, 1.1)")
    with mpmath.workdps(digits + 20):
        cumulants = [model.solve(f"asymptotic_cumulant({m})", digits + 25).to_mpmath() for m in range(1, order + 1)]
        return model.solve(f"approx_prob({order}, {i})", digits), routes.inverted(cumulants, i)


def case(rng):
    route = rng.choice([_constant, _window, _window, _chain, _chain, _formula, _lognormal, _approximation])
    with mpmath.workdps(80):
        found = route(rng, rng.choice([4, 8, 12]))
    yield found
