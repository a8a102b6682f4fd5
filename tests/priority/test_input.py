import pytest
import sympy

from symq.core.errors import InputError
from symq.models.priority import PriorityQueue
from tests.priority.test_measures import TABLE_1, queue
from tests.support import run, study

SERVICE = "exponential(rate=1)"


def with_join(join, buffer=2, **keys):
    return queue(1, buffer, "poisson(rate=1)", {"service": SERVICE, "join": join}, **keys)


@pytest.mark.parametrize(
    ("join", "message"),
    [
        ([1, 1.5], r"join\[2\] is 1.5, which is above 1"),
        ([1, -0.5], "negative"),
        ([1, 1, 1], "3 entries, and buffer is 2"),
        ([1], "1 entries, and buffer is 2"),
        ("i + 1", "above 1"),
    ],
)
def test_bad_joining_is_refused(join, message):
    with pytest.raises(InputError, match=message):
        with_join(join)


def test_joining_as_a_list_a_number_or_a_formula():
    def loss(join):
        return with_join(join).solve("loss_probability").expression

    assert loss("1/(i + 2)") == loss(["1/2", "1/3"]) == loss("1/2 1/3") == sympy.Rational(3, 8)
    assert loss(0.5) == loss([0.5, 0.5])
    assert loss(0) == with_join([], buffer=0).solve("loss_probability").expression == sympy.Rational(1, 2)


def test_a_symbolic_chance_holds_up_to_one():
    model = with_join("p", symbols=["p"])
    assert model.solve("mean_in_queue").expression.subs(model.symbols["p"], 1) == sympy.Rational(3, 4)


@pytest.mark.parametrize("values", [{"servers": 40}, {"buffer": 10**9}, {"servers": 10**15}])
def test_a_large_model_is_counted_but_not_built(values):
    model = study(TABLE_1, **values)
    assert model.solve("states").expression > 10**9
    with pytest.raises(InputError, match="states") as refusal:
        model.solve("loss_probability")
    assert "symq simulate" in refusal.value.cure


def test_a_block_needs_only_its_own_levels():
    short, long = (queue(1, buffer, "poisson(rate=[1, 2])", SERVICE, SERVICE) for buffer in (3, 10**9))
    assert long.solve("block(1, 1)").expression == short.solve("block(1, 1)").expression


def test_dense_blocks_that_would_not_fit_are_refused():
    with pytest.raises(InputError, match="dense blocks"):
        study(TABLE_1, servers=5, method="levels").solve("loss_probability")


def test_a_general_law_is_read_and_refused_only_by_the_chain():
    model = queue(2, 1, "poisson(rate=1)", "deterministic(3)")
    assert model.solve("load").expression == sympy.Rational(3, 2)
    with pytest.raises(InputError, match="phase-type") as refusal:
        model.solve("mean_in_system")
    assert "symq simulate" in refusal.value.cure


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("mean_in_system(3)", "no class 3"),
        ("arrival_rate(0)", "no class 0"),
        ("loss_probability(2)", "never arrives"),
        ("block(0, 2)", "no level 2"),
        ("level(1, 0)", "no such state"),
        ("service_end(1, 0)", "no server is busy"),
        ("mean(1/queue)", "undefined at queue = 0"),
    ],
)
def test_bad_arguments_are_refused(formula, message):
    with pytest.raises(InputError, match=message):
        queue(1, 1, "poisson(rate=[1, 0])", SERVICE, SERVICE).solve(formula)


@pytest.mark.parametrize("words", [["solve"], ["derive"], ["derive", "--format", "latex"]])
def test_the_starter_runs(tmp_path, words):
    (path := tmp_path / "queue.toml").write_text(PriorityQueue.starter)
    result = run(*words, path)
    assert result.exit_code == 0
    assert "64" in result.stdout  # its states
