import warnings

import mpmath
import pytest
import sympy

from symq.core.errors import InputError, SymqWarning, UnstableError
from symq.models.chain import truncation
from tests.chains.building import chain, line, verdict
from tests.support import holds

UP, DOWN = {"n": "n + 1"}, {"n": "n - 1"}
RIGOROUS = ("exact", "certified")
MAP = {"D0": [[-8, 1], [1, -11]], "D1": [[2, 5], [4, 6]], "S": [[-30, 30], [0, -30]], "beta": [1, 0]}
MAP_ERLANG = (
    ("w != v", "D0[v, w]", {"v": "w"}, {"w": "1..2"}),
    (None, "D1[v, w]", {"n": "n + 1", "v": "w"}, {"w": "1..2"}),
    ("n > 0 and m == 1", 30, {"m": 2}),
    ("n > 0 and m == 2", 30, {"n": "n - 1", "m": 1}),
)
MEAN = "1.182253827365793039823988672736309008983915259717692099"


@pytest.fixture(autouse=True)
def _fifty_digits():
    with mpmath.workdps(50):
        yield


@pytest.mark.parametrize("order", ["nvm", "vnm", "mvn"])
def test_map_ph_1_whichever_variable_is_first(order):
    ranges = {"n": "0..inf", "v": "1..2", "m": "1..2"}
    result = chain({name: ranges[name] for name in order}, *MAP_ERLANG, parameters=MAP).solve("mean(n)", 50)
    assert result.status == "certified" and result.reached and holds(result, MEAN, "1e-53")


def test_blocks_are_the_kronecker_products_of_the_literature():
    study = chain({"n": "0..inf", "v": "1..2", "m": "1..2"}, *MAP_ERLANG, parameters=MAP)
    for claim in (
        "block(1, 2) == kron(D1, identity(2))",
        "block(0, 1) == kron(D1, beta)",
        "block(10^9, 10^9) == kronsum(D0, S)",
        "block(8, 7) == kron(identity(2), -S*ones(2)*beta)",
        "block(9, 0) == zeros(4, 2)",
    ):
        assert verdict(study, claim) == "proved"
    assert verdict(study, "block(1, 2) == kron(identity(2), D1)") == "refuted"


def test_closed_forms_with_their_condition():
    study = line("lambda", "min(n, 2)*mu", symbols=["lambda", "mu"])
    assert verdict(study, "mean(n) == 4*lambda*mu/(4*mu^2 - lambda^2)") == "proved"
    assert [str(x) for x in study.solve("prob(n == 0)").conditions] == ["lambda < 2*mu"]


@pytest.mark.parametrize("cut", [3, 45, 2000])
def test_a_distant_threshold_stays_rigorous(cut):
    result = line(1, f"if(n <= {cut}, 1, 2)").solve("mean(n)")
    assert result.status in RIGOROUS and holds(result, mpmath.mpf(cut * (cut + 1) // 2 + cut + 2) / (cut + 2), "1e-48")


def test_a_long_boundary_with_phases_agrees_with_a_finite_chain():
    def queue(top):
        switch = (None, "1 + v", {"v": "1 - v"})
        room = None if top == "inf" else f"n < {top}"
        return chain(
            {"n": f"0..{top}", "v": "0..1"}, switch, (room, "1 + 2*v", UP), ("n > 0", "if(n > 70, 40, 2)", DOWN)
        )

    for formula in ("mean(n*v)", "prob(n > 75)", "mean(sqrt(2)*n)"):
        result = queue("inf").solve(formula, 20)
        assert result.status in RIGOROUS and holds(result, queue(130).solve(formula, 40).value, "1e-35")


def test_a_long_boundary_in_symbols():
    study = line("a", "min(n, 45)", symbols=["a"])
    assert verdict(study, "mean(min(n, 45)) == a and mean(n - min(n, 45)) == prob(n >= 45)*a/(45 - a)") == "proved"


def test_batches_are_blocked_into_levels():
    study = chain({"n": "0..inf"}, (None, "1/3", {"n": "n + k"}, {"k": "1..3"}), ("n > 0", 4, DOWN))
    result = study.solve("mean(n)", 30)
    assert result.status in RIGOROUS and holds(result, mpmath.mpf(5) / 3)  # rho/(1 - rho)·(E X² + E X)/(2 E X)


def test_only_every_other_value_is_reached():
    study = chain({"n": "0..inf"}, (None, 1, {"n": "n + 2"}), ("n > 0", 2, {"n": "n - 2"}))
    assert (study.solve("mean(n)").expression, study.solve("prob(n == 7)").expression) == (2, 0)


def test_rewards_with_remainders_thresholds_and_powers():
    study = line(1, 2)
    assert study.solve("prob(mod(n, 3) == 0)").expression == sympy.Rational(4, 7)
    assert study.solve("mean(max(n - 3, 0))").expression == sympy.Rational(1, 8)
    assert holds(study.solve("prob(n >= 900)"), mpmath.mpf(2) ** -900)
    result = study.solve("mean(1/(n + 1))", 25)
    assert result.status == "estimated" and result.reached and holds(result, mpmath.log(2))


def test_a_transient_start_has_no_mass():
    study = chain(
        {"n": "0..inf", "warm": "0..1"}, (None, 1, UP), ("n > 0 and warm == 1", 2, DOWN), ("warm == 0", 1, {"warm": 1})
    )
    assert (study.solve("mean(n)").expression, study.solve("prob(warm == 0)").expression) == (1, 0)


def test_an_infinite_range_that_is_never_used_up_is_finite():
    study = line("if(n < 40, 1, 0)", 1)
    assert (study.solve("states").expression, study.solve("mean(n)").expression) == (41, 20)


@pytest.mark.parametrize("load", [1, 300])
def test_infinitely_many_servers(load):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SymqWarning)  # its stability is proved
        study = line(load, "n")
        for formula, truth in (("prob(n == 0)", mpmath.exp(-load)), ("mean(n^2)", load**2 + load)):
            result = study.solve(formula, 30)
            assert result.status == "estimated" and result.reached and holds(result, truth)
    assert study.solve("states").expression == sympy.oo


def test_a_far_tail_is_not_taken_for_zero():
    result = line(1, "n").solve("prob(n == 200)")
    assert result.reached and holds(result, mpmath.exp(-1) / mpmath.factorial(200))


def test_a_second_mode_beyond_a_deep_valley_is_found():
    """Schlögl's reaction. The first mode is at 0 and nearly all the mass is near 345."""
    result = line("1 + n*(n - 1)/20", "2*n + n*(n - 1)*(n - 2)/8000").solve("mean(n)")
    weights = [mpmath.mpf(1)]
    for n in map(mpmath.mpf, range(1500)):
        weights.append(weights[-1] * (1 + n * (n - 1) / 20) / (2 * (n + 1) + (n + 1) * n * (n - 1) / 8000))
    truth = mpmath.fdot(weights, range(len(weights))) / mpmath.fsum(weights)
    assert truth > 300 and result.reached and holds(result, truth)


def test_a_tiny_probability_gets_its_digits():
    result = line(500, "n").solve("prob(n == 0)", 30)
    assert result.reached and holds(result, mpmath.exp(-500))


def test_a_mean_that_cancels_is_not_refined_for_ever():
    study = line(1, "n")
    assert holds(study.solve("mean(n - 1)"), 0)
    assert max(window.graph.size for window in study.model.truncation(sympy.S.One)._windows) < 1000


def test_two_unbounded_variables_and_assumed_stability():
    moves = (None, 1, {"i": "i + 1"}), ("i > 0", 3, {"i": "i - 1", "j": "j + 1"}), ("j > 0", "2*j", {"j": "j - 1"})
    with pytest.warns(SymqWarning, match="stability .* is assumed"):
        result = chain({"i": "0..inf", "j": "0..inf"}, *moves).solve("mean(i*j + j)")
    assert result.status == "estimated" and result.reached and holds(result, "0.75")


def test_catastrophes():
    with pytest.warns(SymqWarning, match="assumed"):
        result = chain({"n": "0..inf"}, (None, 2, UP), ("n > 0", 2, DOWN), (None, 1, {"n": 0})).solve("mean(n)", 20)
    assert result.reached and holds(result, 1)


def retrials(load):
    arrivals = ("busy == 0", load, {"busy": 1}), ("busy == 1", load, UP)
    service = ("busy == 1", 1, {"busy": 0}), ("busy == 0 and n > 0", "n", {"n": "n - 1", "busy": 1})
    return chain({"n": "0..inf", "busy": "0..1"}, *arrivals, *service)


def test_unstable_chains_are_refused():
    late = line(1, "if(n < 500, 2, 1/2)")
    for study in (line(2, 1), line(1, 1), line("2*n + 1", "n"), retrials("1.01"), late):
        with pytest.raises(UnstableError, match="not stable"):
            study.solve("mean(n)")
        with pytest.raises(UnstableError, match="not stable"):
            study.model.refuse_if_unstable()


def test_instability_with_two_unbounded_variables(monkeypatch):
    def tandem(rate):
        moves = (None, 1, {"i": "i + 1"}), ("i > 0", 3, {"i": "i - 1", "j": "j + 1"}), ("j > 0", rate, {"j": "j - 1"})
        return chain({"i": "0..inf", "j": "0..inf"}, *moves)

    with pytest.raises(UnstableError, match="is not stable"):
        tandem("0.99").solve("mean(i)")
    monkeypatch.setattr(truncation, "MOST_STATES", 3000)
    with pytest.raises(UnstableError, match="seems unstable"), pytest.warns(SymqWarning, match="assumed"):
        tandem("j/(2*j + 1)").solve("mean(i)")


def test_a_mean_that_diverges_gets_no_digits(monkeypatch):
    monkeypatch.setattr(truncation, "MOST_STATES", 500)
    with pytest.warns(SymqWarning, match="did not converge"):
        assert line(1, 2).solve("mean(2^n)").value is None


def test_a_measure_inside_a_measure():
    variance = "mean((n - mean(n))^2)"
    assert holds(line(3, "n").solve(variance), 3) and line(1, 2).solve(variance).expression == 2
    study = chain({"n": "0..inf", "v": "1..2", "m": "1..2"}, *MAP_ERLANG, parameters=MAP)
    assert holds(study.solve(variance), study.solve("mean(n^2) - mean(n)^2", 40).value, "1e-35")
    assert holds(study.solve("prob(n > mean(n))"), study.solve("prob(n > 1)", 40).value, "1e-35")


def test_two_infinite_closed_classes_are_refused():
    for death in (3, "n"):
        choose = ("k == 0", 1, {"k": "w"}, {"w": "1..2"})
        study = chain({"n": "0..inf", "k": "0..2"}, choose, (None, 1, UP), ("n > 0", death, DOWN))
        with pytest.raises(InputError, match="closed classes"):
            study.solve("mean(n)")


def test_symbols_without_a_closed_form_give_the_equations():
    result = line("lambda", "n", symbols=["lambda"]).solve("mean(n)")
    assert result.status is None and "--set" in result.note and result._equations


def test_blocks_of_a_chain_that_is_no_quasi_birth_death():
    assert verdict(retrials("0.5"), "block(7, 6) == [[0, 7], [0, 0]]") == "proved"
    with pytest.raises(InputError, match="infinite"):
        retrials("0.5").solve("generator")
