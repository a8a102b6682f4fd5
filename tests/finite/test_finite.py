import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, ctx, fmpq
from sympy import Rational

from symq.answers.result import compute_result
from symq.core.errors import InputError, SymqWarning
from symq.models.finite import FiniteChain
from symq.numerics import excursions, sparse_solvers, stationary
from symq.numerics.balls import precision
from symq.numerics.integer_rates import IntegerRates
from symq.numerics.quantity import Quantity, Status
from symq.numerics.sparse_solvers import Factored
from symq.numerics.state_reduction import enclose_weights
from tests.priority.oracle import stationary_law
from tests.support import holds


def lattice(shape, rates, wells=False):
    """Independent walks, with a rate up and a rate down for each. With `wells`, the first turns round halfway."""
    states, parts = np.arange(np.prod(shape)).reshape(shape), []
    for axis, length in enumerate(shape):
        for low in range(length - 1):
            here, there = (states.take(at, axis).ravel() for at in (low, low + 1))
            turned = int(wells and axis == 0 and low >= length // 2)
            parts += [(here, there, 0 * here + 2 * axis + turned), (there, here, 0 * here + 2 * axis + 1 - turned)]
    return FiniteChain(states.size, *map(np.concatenate, zip(*parts, strict=True)), rates)


def walk_law(length, ratio, wells=False):
    weights = [ratio ** (min(n, 2 * (length // 2) - n) if wells else n) for n in range(length)]
    total = sum(weights)
    return [weight / total for weight in weights]


def assert_certified(value, truth, digits=15):
    result = compute_result("x", value, digits)
    assert (result.status, result.reached) == ("certified", True)
    with mpmath.workdps(digits + 40):
        assert holds(result, mpmath.mpf(str(sympy.N(truth, digits + 40))), f"1e-{digits + 30}")


def contains(ball, fraction):
    with precision(20_000):
        return ball.overlaps(arb(fmpq(fraction.numerator, fraction.denominator)))


@pytest.mark.parametrize(
    ("shape", "rates", "wells"),
    [
        ((30, 30), [1, 10**6, 1, 10**5], False),  # a corner of 1e-319
        ((41, 30), [1, 100, 2, 3], True),  # two wells, with 1e-40 between them
        ((20, 30), [Rational(1, 10**25), Rational(2, 10**25), 5, 3], False),  # 20 nearly closed lines
        ((20, 30), [Rational(1, 10**400), Rational(2, 10**400), 5, 3], False),  # past the range of doubles
        ((6, 6, 6, 6), [1, 2, 3, 1, 1, 1, 1, 900], False),  # iterated
        ((6, 6, 6, 6), [Rational(1, 10**14), Rational(3, 10**14), 3, 1, 1, 1, 1, 9], False),
        ((20, 20), [sympy.sqrt(2), 3, sympy.pi, 3], False),
    ],
)
def test_refinement_gives_tiny_probabilities_in_full(shape, rates, wells, monkeypatch):
    monkeypatch.setattr(stationary, "_LONGEST_REDUCTION", 0)
    rates = [sympy.Add(rate) for rate in rates]
    chain = lattice(shape, rates, wells)
    laws = [walk_law(n, rates[2 * axis] / rates[2 * axis + 1], wells and not axis) for axis, n in enumerate(shape)]
    for digits, corner in ((15, 0), (15, -1), (60, 0)):
        chance = chain.probabilities(np.arange(chain.size)[[corner]])[0]
        assert_certified(chance, sympy.Mul(*(law[corner] for law in laws)), digits)


def test_preconditioned_iterations_alone(monkeypatch):
    monkeypatch.setattr(sparse_solvers, "_PLAIN_ROUNDS", 1)
    monkeypatch.setattr(stationary, "FACTORED_WIDTH", 0)
    monkeypatch.setattr(stationary, "_LONGEST_REDUCTION", 0)
    chain = lattice((7, 7, 7, 7), [Rational(n) for n in (1, 1, 20, 20, 3, 3, 1, 1)])
    assert_certified(chain.probability(np.arange(chain.size) == 5), Rational(1, 7**4))


def test_a_chain_that_no_method_solves_gives_no_digit(monkeypatch):
    monkeypatch.setattr(excursions, "MOST_PINS", 3)
    monkeypatch.setattr(stationary, "_LONGEST_REDUCTION", 0)
    chain = lattice((20, 30), [Rational(1, 10**25), Rational(2, 10**25), Rational(5), Rational(3)])
    with pytest.warns(SymqWarning, match="too stiff"):
        result = compute_result("x", chain.probability(np.arange(600) == 0), 15)
    assert (result.value, result.reached) == (None, False)


def test_a_hub_that_every_state_leads_to():
    up, kinds = np.arange(12_999), np.repeat([0, 1], 12_999)
    chain = FiniteChain(13_000, np.r_[up, up + 1], np.r_[up + 1, 0 * up], kinds, [Rational(1), Rational(2)])
    assert_certified(chain.probability(np.arange(13_000) == 12_000), Rational(2, 3**12_001))


def test_a_long_line():
    size = 12_001
    chain, last = lattice((size,), [Rational(1), Rational(2)]), Rational(1, 2**size - 1)
    assert_certified(chain.probability(np.arange(size) == size - 1), last)
    assert_certified(chain.expectation([Rational(n) for n in range(size)], np.arange(size)), 1 - size * last)


def test_rewards_of_any_sign_and_kind():
    chain, law = lattice((30, 20), [Rational(n) for n in (2, 3, 1, 1)]), walk_law(30, Rational(2, 3))
    for reward in (lambda n: Rational(n - 2), lambda n: sympy.sqrt(n) - 1, lambda n: (-1) ** n * sympy.log(n + 1)):
        mean = chain.expectation([reward(n) for n in range(30)], np.arange(600) // 20)
        assert_certified(mean, sum(reward(n) * p for n, p in enumerate(law)), 30)
    assert chain.expectation([sympy.pi], np.zeros(600, dtype=int)) == sympy.pi
    assert chain.probability(np.zeros(600)) == 0
    assert all(map(contains, chain.law(80)[::20], (p / 20 for p in law)))
    assert max(ball.rad() for ball in chain.law(80)) < 1e-22


def test_closed_forms_with_repeats_loops_and_a_transient_state():
    a, b = sympy.symbols("a b", positive=True)
    chain = FiniteChain(3, [0, 1, 1, 2, 2, 1], [1, 2, 2, 1, 2, 0], [0, 0, 0, 1, 0, 2], [a, b, sympy.S.Zero])
    assert chain.probabilities(np.arange(3)) == [0, b / (2 * a + b), 2 * a / (2 * a + b)]
    values = [sympy.S.One, sympy.Symbol("c")]
    assert chain.expectation(values, [0, 0, 1], per=(values, np.array([0, 0, 0]))).equals(
        (b + 2 * a * values[1]) / (2 * a + b)
    )


@pytest.mark.parametrize("size", [4, 6_000])
def test_two_closed_classes_are_refused(size):
    inner = np.arange(1, size - 1)
    with pytest.raises(InputError, match=f"2 closed classes.*state 1 and state {size}"):
        FiniteChain(size, [*inner, *inner], [*(inner - 1), *(inner + 1)], [0] * (2 * size - 4), [sympy.S.One])


def test_an_estimated_rate_gives_an_estimate():
    rate = Quantity("rate", lambda goal: arb(2), Status.ESTIMATED)
    result = compute_result("x", lattice((3,), [rate, sympy.S.One]).probability([1, 0, 0]), 15)
    assert (result.status, result.value) == ("estimated", "0.142857142857143")


def random_chain(rng, size, span):
    pairs = [(i, (i + 1) % size) for i in range(size)] + [rng.sample(range(size), 2) for _ in range(size)]
    moves = [(i, j, rng.randint(1, 9) << rng.randint(0, span)) for i, j in sorted(map(tuple, pairs))]
    truth = stationary_law(range(size), lambda state: [(j, Fraction(rate)) for i, j, rate in moves if i == state])
    sources, targets, rates = zip(*moves, strict=True)
    return moves, IntegerRates(size, np.array(sources), np.array(targets), np.arange(len(moves)), rates), truth


@pytest.mark.parametrize("seed", range(20))
def test_bounds_hold_after_every_round_of_a_poor_solver(seed):
    class Poor(Factored):
        def solve(self, right, tolerance, row):
            noise = np.random.default_rng(seed).normal(size=len(right))
            return super().solve(right, tolerance, row) * (1 + row * noise / 100)

    _, rates, truth = random_chain(random.Random(seed), 12, 80 * (seed % 2) + 3)
    chain = excursions.pin_chain(rates, Poor, 24)
    for _ in range(5):
        chain = chain.improved(40)
        assert all(map(contains, chain.law(), truth.values()))
        assert contains(chain.mean(np.array([3, 4]), np.array([0, 1]), [arb(1), arb(5)]), truth[3] + 5 * truth[4])


def test_a_wrong_bound_on_the_steps_is_caught():
    class Hopeful(Factored):
        def solve(self, right, tolerance, row):
            return super().solve(right, tolerance, row) / 5

    assert excursions.pin_chain(random_chain(random.Random(0), 30, 2)[1], Hopeful, 3) is None


@pytest.mark.parametrize("seed", range(10))
def test_state_reduction_holds_at_a_low_precision(seed):
    moves, _, truth = random_chain(random.Random(seed), 25, 60)
    with precision(28):
        weights, factor = enclose_weights(25, [(i, j, arb(rate) / 3) for i, j, rate in moves])
        law = [weight * factor / sum(weights) for weight in weights]
    assert all(map(contains, law, truth.values()))
    assert min(ball.rel_accuracy_bits() for ball in law) > 5


@pytest.mark.parametrize(("span", "bits"), [(3, 20), (3, 62), (3, 63), (70, 200), (900, 900)])
def test_residuals_are_exact(span, bits):
    rng = random.Random(bits)
    moves, rates, _ = random_chain(rng, 15, span)
    weights = [rng.choice([-1, 1]) * rng.choice([2**bits - 1, rng.getrandbits(bits)]) for _ in range(15)]
    net = [sum(weights[i] * rate * ((j == at) - (i == at)) for i, j, rate in moves) for at in range(15)]
    assert rates.net_inflows(np.array(weights, dtype=object)).tolist() == net


def test_an_interrupt_leaves_the_solution_sound(monkeypatch):
    chain, before = lattice((25, 25), [Rational(n) for n in (2, 3, 1, 1)]), ctx.prec
    chance = chain.probability(np.arange(625) == 0)
    compute_result("x", chance, 5)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(IntegerRates, "net_inflows", interrupt)
        with pytest.raises(KeyboardInterrupt):
            compute_result("x", chance, 50)
    assert ctx.prec == before
    assert_certified(chance, walk_law(25, Rational(2, 3))[0] / 25, 50)
