"""Routes to the truth that share nothing with the model's own. Matrices are lists of fractions."""

from fractions import Fraction

import mpmath
import sympy

from symq.models.study import Study

PAPER = {
    "D0": [["-6.5", "0.5", "0.97"], ["0.36", "-1.9", "0.96"], ["0.19", "0.54", "-0.85"]],
    "D1": [["5", "0", "0.03"], ["0.04", "0.5", "0.04"], ["0.01", "0.06", "0.05"]],
}
TWO_STATES = {"D0": [["-3/2", "1"], ["2", "-5"]], "D1": [["1/2", "0"], ["0", "3"]]}
"""An MMPP with switching rates 1 and 2, and arrival rates 1/2 and 3."""


def system(arrivals, service, scale=1, **keys):
    return Study({"model": "MAP/GI/inf", "arrivals": arrivals, "service": service, "scale": scale, **keys})


def number(value):
    value = Fraction(value)
    return mpmath.mpf(value.numerator) / value.denominator


def matrices(arrivals, scale=1):
    """θ, N·D0 and N·D1 in mpmath."""
    D0, D1 = (mpmath.matrix([[number(x) for x in row] for row in arrivals[name]]) for name in ("D0", "D1"))
    order = D0.rows
    bordered = D0 + D1 + mpmath.ones(order)
    return mpmath.lu_solve(bordered.T, mpmath.ones(order, 1)).T, D0 * number(scale), D1 * number(scale)


def eigenvalue_derivatives(arrivals, highest):
    """At z = 0, of the root s(z) through 0 of det(sI − D − zD1), by undetermined coefficients."""
    s, z = sympy.symbols("s z")
    D0, D1 = (sympy.Matrix([[sympy.Rational(str(x)) for x in row] for row in arrivals[name]]) for name in ("D0", "D1"))
    coefficients = [sympy.Poly(c, z, domain="QQ") for c in (D0 + (1 + z) * D1).charpoly(s).all_coeffs()]
    root, slope = sympy.Poly(0, z, domain="QQ"), coefficients[-2].nth(0)
    for k in range(1, highest + 1):
        value = coefficients[0]
        for c in coefficients[1:]:
            value = value * root + c
        root -= sympy.Poly(value.nth(k) / slope * z**k, z, domain="QQ")
    return [root.nth(k) * sympy.factorial(k) for k in range(1, highest + 1)]


def exponential_service_law(arrivals, rate, scale, top):
    """P(0), ..., P(top) of the chain (number, phase), cut at `top`, by block elimination."""
    _, D0, D1 = matrices(arrivals, scale)
    unit, rate = mpmath.eye(D0.rows), number(rate)
    ratios, local = [], D0 + D1 - top * rate * unit
    for level in range(top, 0, -1):
        ratios.append(D1 * (-local) ** -1)
        local = D0 - (level - 1) * rate * unit + ratios[-1] * level * rate
    row = mpmath.lu_solve((local + mpmath.ones(D0.rows)).T, mpmath.ones(D0.rows, 1)).T
    masses = [sum(row)]
    for ratio in reversed(ratios):
        row = row * ratio
        masses.append(sum(row))
    return [mass / sum(masses) for mass in masses]


def count_probability(arrivals, scale, window, n):
    """That n customers arrive in the window, which with deterministic service is P(n)."""
    theta, D0, D1 = matrices(arrivals, scale)
    order = D0.rows
    generator = mpmath.zeros(order * (n + 1))
    for at in range(0, generator.rows, order):
        generator[at : at + order, at : at + order] = D0
        if at:
            generator[at - order : at, at : at + order] = D1
    return sum(theta * mpmath.expm(generator * number(window))[:order, n * order :])


def inverted(cumulants, i):
    """The renormalised mass by mpmath.quad."""

    def h(u):
        return mpmath.exp(sum(c * (1j * u) ** m / mpmath.factorial(m) for m, c in enumerate(cumulants, 1)))

    def integral(f):
        return mpmath.quad(f, mpmath.linspace(0, mpmath.pi, 5), method="gauss-legendre") / mpmath.pi

    total = 0.5 + integral(lambda u: (h(u) / -mpmath.expm1(-1j * u)).real)
    return integral(lambda u: (h(u) * mpmath.expj(-u * i)).real) / total
