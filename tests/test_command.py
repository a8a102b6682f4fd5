"""Exit statuses, streams and files of the command itself."""

import json
import os
import subprocess
import sys

import flint
import mpmath
import pytest

import symq
from symq.core.writing import write_atomically
from tests.support import ROOT, run

EXAMPLE = ROOT / "derivations/map-ph-1/example.toml"


def test_the_program_keeps_results_and_messages_apart():
    file = ROOT / "derivations/map-ph-1/example-as-printed.toml"
    done = subprocess.run(
        [sys.executable, "-m", "symq", "solve", file, "--format", "json"], capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stderr.startswith("warning: ")
    assert json.loads(done.stdout)["measures"]["mean_in_system"]["value"].startswith("0.407844720799")


def test_a_solve_imports_nothing_heavy():
    code = "import sys, symq; symq.load(sys.argv[1]).solve_all(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code, EXAMPLE], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "sympy" in loaded and not {"numpy", "scipy", "numba", "matplotlib", "z3"} & set(loaded)


@pytest.mark.parametrize(
    ("step", "status"),
    [
        ('claim = "1 < 2"', 0),
        ('claim = "2 < 1"', 1),
        ('claim = "2 < 1"\nexpect = "refuted"', 0),
        ('claim = "1 < 2"\nexpect = "refuted"', 1),
        ('claim = "[1, 2] + 1 == 0"', 2),
        ('claim = "[1, 2] + 1 == 0"\nexpect = "ill-formed"', 0),
        ('claim = "1 < 2"\nexpect = "refutd"', 2),
        ('claim = "1 < 2"\nlable = "a"', 2),
        ('claim = "1 < 2"\ncorrects = "(7)"', 2),
    ],
)
def test_exit_status_of_check(tmp_path, step, status):
    (tmp_path / "steps.toml").write_text(f"[[steps]]\n{step}")
    assert run("check", tmp_path).exit_code == status


@pytest.mark.parametrize(
    ("ending", "mark"), [("json", '"format": 1'), ("tex", "\\approx"), ("html", "<math"), ("csv", ",")]
)
def test_the_ending_picks_the_format(tmp_path, ending, mark):
    result = run("solve", EXAMPLE, "-m", "mean_in_system", "-o", tmp_path / f"out.{ending}")
    assert (result.exit_code, result.stdout) == (0, "")
    text = (tmp_path / f"out.{ending}").read_text(encoding="utf-8")
    assert mark in text and "1.18225382736579" in text


@pytest.mark.parametrize("words", [["missing.toml"], [EXAMPLE, "-o", "out.doc"], [EXAMPLE, "--set", "x"], [ROOT]])
def test_bad_arguments(words):
    result = run("solve", *words)
    assert result.exit_code == 2 and len(result.stderr.splitlines()) == 2


def test_the_input_is_never_overwritten(tmp_path):
    file = tmp_path / "queue.toml"
    file.write_bytes(EXAMPLE.read_bytes())
    assert run("solve", file, "--format", "text", "-o", file).exit_code == 2
    assert file.read_bytes() == EXAMPLE.read_bytes()


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    (tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(tmp_path / "result.json", "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.json", "old")]


def test_global_precisions_are_left_alone():
    before = flint.ctx.prec, mpmath.mp.prec
    queue = symq.load(EXAMPLE)
    assert queue.solve("mean_in_system", 200).to_mpmath() > 1
    with pytest.raises(symq.InputError):
        queue.solve("mean_in_system/(load - 19/33)", 200)
    assert (flint.ctx.prec, mpmath.mp.prec) == before
