"""Seeds, warnings, memory and the command."""

import json
import tracemalloc

import numba
import pytest
import scipy.stats

from symq.core.errors import InputError, SymqWarning, UnstableError
from symq.core.progress import listening
from symq.simulation import intervals, machine
from symq.simulation.compiling import compiled
from symq.simulation.experiment import simulate
from tests.support import holds, run, study

QUEUE = """
model = "MMAP/PH/N/R"
servers = 1
buffer = 20
arrivals = "poisson(lambda)"
classes = [{ service = "exponential(1)" }]
parameters = { lambda = 0.5 }
steps = [{ let = "idle = 1 - mean_busy_servers" }]
"""


def chain(rules, top=3):
    return study(f'model = "chain"\nstate = {{ n = "0..{top}" }}\ntransitions = [{rules}]')


def test_students_quantile():
    assert pytest.approx(scipy.stats.t.ppf(0.995, intervals.REPLICATIONS - 1)) == intervals.STUDENT_99


def test_a_seed_decides_the_result_and_nothing_else_does(monkeypatch):
    def figures(*others, **options):
        result = simulate(study(QUEUE), ["mean_in_queue", *others], customers=500_000, **options).results[0]
        return result.value, result.error

    alone = figures(seed=7)
    assert figures(seed=7, jobs=2) == figures("prob(queue == 1)", seed=7) == alone != figures(seed=8)
    monkeypatch.setattr(machine, "_CALL_SECONDS", 0)
    assert figures(seed=7) == alone


def test_a_short_run_is_told():
    with pytest.warns(SymqWarning, match="too short"):
        simulate(study(QUEUE, buffer=5000, **{"lambda": 0.99}), ["mean_in_system"], customers=100_000)


def test_a_rare_event_is_told_and_an_unseen_one_keeps_an_error():
    with pytest.warns(SymqWarning) as caught:
        rare, unseen = simulate(study(QUEUE), ["prob_in_queue(13)", "loss_probability"], customers=100_000).results
    assert (rare.note, unseen.note) == (intervals.Doubt.RARE, intervals.Doubt.CONSTANT)
    assert len(caught) == 2
    assert unseen.value == "0"
    assert holds(unseen, 0.5**22)


def test_the_warm_up_is_discarded():
    slow = study('model = "MAP/GI/inf"\narrivals = "poisson(1)"\nservice = "uniform(0, 600)"')
    with pytest.warns(SymqWarning, match="too short"):
        cold, warm = (simulate(slow, ["mean_in_system"], customers=30_000, warm_up=n).results[0] for n in (0, None))
    assert float(cold) < 270
    assert holds(warm, 300)


def test_memory_does_not_grow_with_the_run():
    peaks = []
    for customers in (50_000, 50_000, 5_000_000):
        tracemalloc.start()
        simulate(study(QUEUE), ["idle"], customers=customers)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_long_run_reports_progress_and_can_be_interrupted(jobs):
    def interrupt(task, done, total):
        if done > 100_000:
            raise KeyboardInterrupt

    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        simulate(study(QUEUE), ["idle"], customers=10**11, jobs=jobs)


def test_kernels_compile_where_no_cache_can_be_written():
    """Numba finds no place for the cache of a function whose file is gone, just as when no folder is writable."""

    def double(x):
        return 2 * x

    double.__code__ = double.__code__.replace(co_filename="/nowhere/double.py")
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(double)
    assert compiled(double)(21) == 42


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ('{ when = "n < 3", rate = 1, to = { n = "n + 1" } }', "never leaves n = 3"),
        ('{ rate = 1, to = { n = "n + 1" } }', "at n = 3 the transition leads outside"),
        ('{ rate = "1 - 2*n", to = { n = "1 - n" } }', "negative"),
    ],
)
def test_a_faulty_chain_is_refused(rules, message):
    with pytest.raises(InputError, match=message):
        simulate(chain(rules), ["mean(n)"], customers=1000)


def test_an_unstable_chain_is_refused():
    rules = '{ rate = 2, to = { n = "n + 1" } }, { when = "n > 0", rate = 1, to = { n = "n - 1" } }'
    with pytest.raises(UnstableError):
        simulate(chain(rules, "inf"))


def test_the_command(tmp_path):
    (path := tmp_path / "queue.toml").write_text(QUEUE)
    done = run("simulate", path, "-m", "idle", "-m", "states", "--customers", "1e5", "--format", "json")
    idle, states = json.loads(done.stdout)["measures"].values()
    assert (done.exit_code, idle["status"], states["status"], states["value"]) == (0, "simulated", "exact", "22")
    assert abs(float(idle["value"]) - 0.5) < float(idle["error"]) < 0.02
    assert r"\pm" in idle["latex"]
    assert "mean_sojourn_time" in run("simulate", path, "--customers", 1000).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--customers", "0"], "whole number from 1"),
        (["--customers", "1.5"], "whole number"),
        (["--seed", "-1"], "--seed"),
        (["--jobs", "0"], "--jobs"),
        (["-m", "mean_in_sistem"], "did you mean mean_in_system"),
        (["-m", "loss_probability(2)"], "no class 2"),
        (["-m", "idle > 0"], "only numbers"),
    ],
)
def test_bad_input(tmp_path, words, message):
    (path := tmp_path / "queue.toml").write_text(QUEUE)
    done = run("simulate", path, *words)
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_symbol_needs_a_value():
    with pytest.raises(InputError, match="needs a value for lambda"):
        simulate(study(QUEUE.replace("parameters = { lambda = 0.5 }", 'symbols = ["lambda"]')))
