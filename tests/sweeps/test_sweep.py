"""Axes, values, gaps, formats and resuming."""

import csv
import io
import json
from fractions import Fraction

import numpy as np
import pytest

from symq.core.errors import SymqWarning
from symq.core.progress import listening
from symq.sweeps import points
from symq.sweeps.sweep import sweep
from tests.support import holds, run, study
from tests.sweeps.models import BOUNDED, LOSS, M_M_1, MAP_PH_1, erlang_b

pytestmark = pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")


@pytest.fixture
def solved(monkeypatch):
    """The questions that were solved point by point."""
    questions, original = [], points._solved
    monkeypatch.setattr(points, "_solved", lambda *asked: questions.append(asked[1]) or original(*asked))
    return questions


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "queue.toml").write_text(M_M_1)
    return path


@pytest.mark.parametrize(
    ("text", "vary", "formula", "options", "values"),
    [
        (M_M_1, {"mu": "2..3"}, "load", {"points": 4}, ("2", "2.3333333", "2.6666667", "3")),
        (M_M_1, {"mu": "1/3,2e3, 7"}, "load", {}, ("1/3", "2000", "7")),
        (M_M_1, {"μ": np.array([2.5, 4])}, "load", {}, ("2.5", "4")),
        (M_M_1, {"mu": "2..200"}, "load", {"points": 3, "geometric": True}, ("2", "20", "200")),
        (M_M_1, {"i": "0..2"}, "prob_in_system(i)", {}, ("0", "1", "2")),
        (M_M_1, {"t": "0..1"}, "sojourn_cdf(t)", {"points": 3}, ("0", "0.5", "1")),
        (LOSS, {"servers": "1..3"}, "states", {}, ("1", "2", "3")),
        (LOSS, {"servers": "1..11"}, "states", {"points": 4}, ("1", "4", "8", "11")),
        (BOUNDED, {"K": "1..3"}, "states", {}, ("1", "2", "3")),
        (BOUNDED, {"x": "0..2", "lambda": [1]}, "prob(n == x)", {}, ("0", "1", "2")),
    ],
)
def test_the_values_on_an_axis(text, vary, formula, options, values):
    assert sweep(study(text), vary, [formula], **options).axes[0].values == values


def test_a_closed_form_serves_every_point_and_unstable_ones_are_gaps(solved):
    with pytest.warns(SymqWarning, match="11 of 101 points are unstable; mu = 0.5"):
        table = sweep(study(M_M_1), {"mu": "0.5..5.5"}, ["mean_in_system"], digits=30)
    assert len(solved) == 0
    assert table.holds
    for (mu,), (cell,) in zip(table.points, table.cells, strict=True):
        if Fraction(mu) <= 1:
            assert (cell.status, cell.value) == ("unstable", None)
        else:
            truth = 1 / (Fraction(mu) - 1)
            assert cell.status == "exact"
            assert abs(Fraction(cell.value) - truth) <= Fraction(cell.error) <= truth / 10**29


def test_doubles_keep_within_their_errors_and_yield_to_enclosures_near_instability(solved):
    values = ["17.27272727273", *range(18, 58)]
    formulas = ["mean_in_system", "sqrt(var_in_system)/mean_sojourn_time"]
    quick = sweep(study(MAP_PH_1), {"mu": values}, formulas)
    assert len(solved) == 2
    assert [cell.status for cell in (quick.cells[0][0], quick.cells[1][0])] == ["certified", "estimated"]
    certain = sweep(study(MAP_PH_1), {"mu": values}, formulas, digits=15)
    for ours, theirs in zip(sum(quick.cells, ()), sum(certain.cells, ()), strict=True):
        assert theirs.status == "certified"
        assert holds(ours, theirs.value, slack=1e-14)


def test_a_formula_is_undefined_where_it_divides_by_zero():
    table = sweep(study(M_M_1), {"mu": "2..4"}, ["(mu - 3)*load/(mu - 3)"])
    assert [point for point, (cell,) in zip(table.points, table.cells, strict=True) if not cell.value] == [("3",)]


def test_two_axes_and_one_at_a_time():
    vary = {"servers": "1..3", "lambda": [2, 5]}
    grid = sweep(study(LOSS), vary, ["loss_probability"]).to_numpy("loss_probability")
    assert grid == pytest.approx(np.array([[erlang_b(n, load) for load in (2, 5)] for n in (1, 2, 3)]), rel=1e-5)
    apart = sweep(study(LOSS), vary, ["loss_probability"], separately=True).to_numpy("loss_probability")
    assert apart == pytest.approx([erlang_b(*at) for at in ((1, 3), (2, 3), (3, 3), (2, 2), (2, 5))], rel=1e-5)


def test_simulated_points_stand_beside_solved_ones():
    table = sweep(study(M_M_1), {"i": "0..3"}, ["prob_in_system(i)", "2^-i"], compare=True, customers=100_000)
    assert [column.name for column in table.columns] == ["prob_in_system(i)", "prob_in_system(i) simulated", "2^-i"]
    for i, (exact, simulated, _) in enumerate(table.cells):
        assert (float(exact.value), simulated.status) == (0.5 ** (i + 1), "simulated")
        assert abs(float(simulated.value) - float(exact.value)) < 1.5 * float(simulated.error) < 0.02


def test_jobs_change_nothing():
    one, two = (sweep(study(MAP_PH_1), {"mu": "10..40"}, ["mean_in_queue"], points=7, jobs=jobs) for jobs in (1, 2))
    assert one.cells == two.cells


def interrupted(model, after, **options):
    def interrupt(task, done, total):
        if done == after:
            raise KeyboardInterrupt

    with listening(interrupt), pytest.raises(KeyboardInterrupt), pytest.warns(SymqWarning, match="will resume"):
        sweep(model, {"servers": "1..8"}, ["loss_probability"], **options)


def test_an_interrupted_sweep_resumes(solved, journals):
    interrupted(study(LOSS), 5)
    (journal,) = journals.iterdir()
    journal.write_text(journal.read_text()[:-9])  # as if the last line were being written
    solved.clear()
    with pytest.warns(SymqWarning, match="resumed, with 4"):
        table = sweep(study(LOSS), {"servers": "1..8"}, ["loss_probability"])
    assert len(solved) == 4
    assert table.to_numpy("loss_probability") == pytest.approx([erlang_b(n, 3) for n in range(1, 9)], rel=1e-5)
    assert not journal.exists()


@pytest.mark.parametrize("change", ["fresh", "digits", "value", "matrix file"])
def test_points_of_another_sweep_are_not_taken(solved, tmp_path, monkeypatch, change):
    monkeypatch.chdir(tmp_path)
    text = LOSS.replace('"poisson(lambda)"', '{ D0 = "*", D1 = "rate.csv" }')
    (tmp_path / "rate.csv").write_text("3")
    interrupted(study(text), 5)
    solved.clear()
    (tmp_path / "rate.csv").write_text("4" if change == "matrix file" else "3")
    options = {"fresh": {"fresh": True}, "digits": {"digits": 9}}.get(change, {})
    sweep(
        study(text, **({"buffer": 1} if change == "value" else {})),
        {"servers": "1..8"},
        ["loss_probability"],
        **options,
    )
    assert len(solved) == 8


def test_a_cache_that_cannot_be_written_is_only_a_warning(tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.warns(SymqWarning, match="cannot be kept"):
        assert sweep(study(LOSS), {"servers": "1..2"}, ["states"]).holds


def test_every_format(file):
    def output(name):
        done = run("sweep", file, "--vary", "mu=1,4", "-m", "-mean_in_system", "--format", name)
        assert done.exit_code == 0
        return done.stdout

    assert list(csv.reader(io.StringIO(output("csv")))) == [
        ["mu", "'-mean_in_system", "'-mean_in_system error", "'-mean_in_system status"],
        ["1", "", "", "unstable"],
        ["4", "-0.333333", "4e-7", "exact"],
    ]
    found = json.loads(output("json"))
    assert found["points"][1]["at"] == {"mu": "4"}
    assert found["points"][1]["measures"]["-mean_in_system"]["value"] == "-0.333333"
    assert "unstable" in found["warnings"][0]
    assert "-0.333333 +/- 4e-7" in output("text")
    assert all(part in output("latex") for part in (r"\mu", "0.333333", "unstable"))
    assert all(part in output("html") for part in ("<table", "0.333333", "unstable"))


def test_the_files_own_values_may_be_unstable(file):
    done = run("sweep", file, "--set", "lambda=3", "--vary", "mu=2,4", "--format", "csv")
    assert done.exit_code == 0
    assert done.stdout.splitlines()[2].startswith("4,3,0,exact,0.75")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary mu", "NAME=A..B"),
        ("--vary lamda=1..2", "did you mean lambda"),
        ("--vary mu=3..2", "A below B"),
        ("--vary mu=2..inf", "finite"),
        ("--vary mu=2..3 --vary mu=3..4", "twice"),
        ("--vary mu=2..3 --set mu=3", "twice"),
        ("--vary mu=2..3 --points 1", "from 2"),
        ("--vary mu=2..3 --vary lambda=0..1 --vary i=0..1", "one or two"),
        ("--vary i=0..1e9 -m prob_in_system(i)", "too many points"),
        ("--vary load=0..1 -m load", "computed by the model"),
        ("--vary mu=2..3 -m mean_in_sistem", "did you mean mean_in_system"),
        ("--vary mu=2..3 -m [load,load]", "only numbers"),
        ("--vary mu=0.1..0.2", "not stable"),
        ("--vary mu=2..3 --plot a.gif", "picture format"),
        ("--vary mu=2..3 --panels nu", "--panels"),
        ("--vary mu=0..3 --log x", "positive"),
        ("--vary mu=2..3 --customers 5", "--simulate"),
    ],
)
def test_bad_input(file, words, message):
    done = run("sweep", file, *words.split())
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_symbol_without_a_value_is_bad_input(file):
    file.write_text(BOUNDED)
    done = run("sweep", file, "--vary", "K=1..3", "-m", "mean(n)")
    assert done.exit_code == 2
    assert "needs a value for lambda" in done.stderr
