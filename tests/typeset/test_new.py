"""`symq new`, the help on measures, and shell completion."""

import json
import os
import subprocess
import sys

import pytest

from symq.models.registry import MODELS, model_class
from tests.support import run, study


@pytest.mark.parametrize("kind", MODELS)
def test_a_starter_is_commented_and_runs(kind, tmp_path):
    path = tmp_path / "model.toml"
    assert run("new", kind, "-o", path).exit_code == 0
    assert "# " in path.read_text("utf-8") == run("new", kind.lower().replace("/", "-")).stdout
    assert run("solve", path).exit_code == 0


def test_no_file_is_overwritten(tmp_path):
    (path := tmp_path / "mine.toml").write_text("mine")
    refused = run("new", "MAP/PH/1", "-o", path, "--ask")
    assert (refused.exit_code, path.read_text()) == (2, "mine")
    assert "exists already" in refused.stderr and "D0" not in refused.stderr


def test_an_unknown_model_gets_a_suggestion():
    refused = run("new", "MAP/PH/2")
    assert refused.exit_code == 2 and "did you mean MAP/PH/1?" in refused.stderr


def answered(kind, *answers):
    return run("new", kind, "--ask", stdin="\n".join(answers) + "\n")


def test_a_bad_row_is_asked_for_again():
    arrivals = ["1.5", "1", "-8 1 0", "-8 -1", "-8 x", "-8 1", "1 *", "2 6", "2 5", "4, 6"]
    done = answered("MAP/PH/1", *arrivals, "2", "0,5 0,4", "1 0", "-30 31", "-30 30", "0 -30", "0", "1e-8")
    for complaint in ("whole number", "3 entries", "negative", "x is not declared", "D0 + D1 sums to 1", "sums to 0.9"):
        assert complaint in done.stderr
    assert done.stderr.count("S, row 1") == done.stderr.count("eps_G (") == 2
    assert study(done.stdout).solve("mean_in_system").value == "1.18225382736579"


def test_back_and_an_unstable_model_keep_the_earlier_answers():
    first = ["0", "-3", "back", "-2", "2", "1", "", "-1", ""]
    done = answered("MAP/PH/1", *first, "", "", "", "", "", "-4", "")
    assert "not stable" in done.stderr
    assert study(done.stdout).solve("mean_in_system").value == "1"


def test_answers_that_end_early_write_nothing(tmp_path):
    ended = run("new", "MAP/PH/1", "--ask", "-o", tmp_path / "a.toml", stdin="1\n")
    assert ended.exit_code == 2 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "answers", "formula", "value"),
    [
        ("MAP/GI/inf", ["0", "*", "3", "gama(1)", "deterministic(2)", "10"], "cumulant(1)", "60"),
        ("semi-Markov", ["2", "0 1", "1 1", "1 0", "deterministic(1)", "uniform(0, 6)"], "cumulant_rate(1)", "0.5"),
        ("MMAP/PH/N/R", ["1", "0", "2", "0", "*", "1", "2", "", ""], "loss_probability", "0.75"),
        ("network", ["1", "1", "1", "2", "0", "0", "0"], "mean(n1)", "1"),
    ],
)
def test_the_other_models_ask_too(kind, answers, formula, value):
    assert float(study(answered(kind, *answers).stdout).solve(formula)) == float(value)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals here")
def test_a_terminal_gets_the_questions(tmp_path):
    ours, theirs = os.openpty()
    try:
        os.write(ours, b"\n" * 11)
        command = [sys.executable, "-m", "symq", "new", "MAP/PH/1"]
        done = subprocess.run(command, stdin=theirs, stdout=theirs, stderr=subprocess.PIPE, cwd=tmp_path, timeout=120)
    finally:
        os.close(ours)
        os.close(theirs)
    assert b"D0, row 2" in done.stderr
    solved = run("solve", tmp_path / "model.toml", "-m", "mean_in_system", "--format", "json")
    assert json.loads(solved.stdout)["measures"]["mean_in_system"]["value"] == "1.18225382736579"


@pytest.mark.parametrize("command", [["models"], ["new", "--help"], ["solve", "--help"]])
def test_help_lists_every_measure(command):
    text = run(*command).stdout
    assert all(kind in text and name in text for kind in MODELS for name in model_class(kind).measures())


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("symq ch", "check"), ("symq new MAP/P", "MAP/PH/1"), ("symq solve a -m sojourn_c", "sojourn_cdf")],
)
def test_shell_completion(typed, offered, monkeypatch):
    monkeypatch.setenv("_SYMQ_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    assert run().stdout.split() == [offered]
