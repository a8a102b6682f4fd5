"""Users' own chains: finite, quasi-birth-death, truncated, and claims of balance."""

from fractions import Fraction

import mpmath

from tests.chains.building import chain, line, verdict

UP, DOWN = {"n": "n + 1"}, {"n": "n - 1"}


def case(rng):
    yield from rng.choice([finite, modulated, birth_and_death, balance])(rng)


def stiff(rng):
    return Fraction(rng.randint(1, 9)) * Fraction(10) ** rng.choice([0, 0, 0, -9, 7])


def number(fraction):
    return mpmath.mpf(fraction.numerator) / fraction.denominator


def finite(rng):
    size, digits = rng.randint(2, 12), rng.choice([15, 40])
    rates = [[stiff(rng) * (j == (i + 1) % size or rng.random() < 0.2) for j in range(size)] for i in range(size)]
    jump = ("k != n", "Q[n, k]", {"n": "k"}, {"k": f"1..{size}"})
    study = chain({"n": f"1..{size}"}, jump, parameters={"Q": rates}, initial={"n": rng.randint(1, size)})
    with mpmath.workdps(400):
        balance = mpmath.matrix([[number(rate) for rate in row] for row in rates]).T
        for at in range(size):
            balance[at, at] -= sum(balance[:, at])
        balance[0, :] = mpmath.ones(1, size)
        law = mpmath.lu_solve(balance, mpmath.eye(size)[:, 0])
        truth = sum(mass * mpmath.sqrt(n) for n, mass in enumerate(law, start=1))
    yield study.solve("mean(sqrt(n))", digits), truth


def modulated(rng):
    """An environment that scales every rate of a birth and death process leaves its law as it is."""
    cut, step, early = rng.choice([0, 2, 30, 90]), rng.choice([1, 1, 2]), Fraction(rng.randint(1, 5), 3)
    late = 1 - Fraction(1, 10 ** rng.choice([1, 2, 9]))
    speeds, switch = [stiff(rng) for _ in range(3)], stiff(rng)
    study = chain(
        dict(rng.sample([("n", "0..inf"), ("v", "1..3")], 2)),
        (None, str(switch), {"v": "mod(v, 3) + 1"}),
        (None, f"s[v]*if(n < {cut * step}, {early}, {late})", {"n": f"n + {step}"}),
        ("n > 0", "s[v]", {"n": f"n - {step}"}),
        parameters={"s": speeds},
    )
    tail = early**cut / (1 - late)
    total = sum(early**k for k in range(cut)) + tail
    mean = step * (sum(k * early**k for k in range(cut)) + tail * (cut + late / (1 - late))) / total
    with mpmath.workdps(80):
        truths = {
            "mean(n)": number(mean),
            f"prob(n >= {step * (cut + 5)} and v == 2)": number(tail * late**5 / total / 3),
        }
    for formula, truth in truths.items():
        yield study.solve(formula, 20), truth


def birth_and_death(rng):
    arrivals, service, patience = (
        rng.randint(1, 60),
        rng.randint(0, 40),
        Fraction(rng.randint(1, 9), rng.choice([1, 5])),
    )
    far = rng.choice([0, 3, 120])
    study = line(arrivals, f"{service} + n*{patience}")
    with mpmath.workdps(80):
        weights = [mpmath.mpf(1)]
        for n in range(1, 1500):
            weights.append(weights[-1] * arrivals / number(service + n * patience))
        total = sum(weights)
        truths = {f"prob(n == {far})": weights[far] / total}
        truths["mean(n^3)"] = sum(n**3 * weight for n, weight in enumerate(weights)) / total
    for formula, truth in truths.items():
        yield study.solve(formula, rng.choice([6, 15, 30])), truth


def balance(rng):
    cut, (a, b, c) = rng.choice([1, 2, 7, 150, 3000]), rng.sample(range(1, 9), 3)
    study = line(a, f"if(n {rng.choice([f'<= {cut}', f'< {cut} + 1/2', f'*2 < {2 * cut + 2}'])}, {b}, {c})")
    guess, hole = cut + rng.choice([0, 0, 1, -1]), rng.choice([0, 0, 0, 4000])
    law = f"({a}/{b})^min(n, {guess})*({a}/{c})^max(n - {guess}, 0)" + f"*(1 + (n == {hole})/10^30)" * bool(hole)
    yield verdict(study, f"balances({law})"), guess == cut and not hole
