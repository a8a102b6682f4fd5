"""Files that users stored with a release still open, and scripts still find what they read from its JSON."""

import json
from decimal import Decimal

import pytest

from tests.support import ROOT, run

FOLDERS = sorted((ROOT / "tests/stored").iterdir())
CASES = [(folder, *job) for folder in FOLDERS for job in json.loads((folder / "commands.json").read_text()).items()]
FIXED = ("format", "status", "verdict", "label", "path")


def assert_keeps(stored, found):
    """Every key is still there with a value of its type; wording may change, and keys may be added."""
    assert type(found) is type(stored)
    if isinstance(stored, dict):
        for key, value in stored.items():
            if key != "counterexample":
                assert_keeps(value, found[key])
            assert key not in FIXED or found[key] == value
        if isinstance(stored.get("value"), str):
            gap = abs(Decimal(stored["value"]) - Decimal(found["value"]))
            assert gap <= Decimal(stored["error"]) + Decimal(found["error"])
    elif isinstance(stored, list) and stored and isinstance(stored[0], dict | list):
        for pair in zip(stored, found, strict=True):
            assert_keeps(*pair)


@pytest.mark.parametrize(("folder", "name", "words"), CASES, ids=[f"{folder.name}/{name}" for folder, name, _ in CASES])
def test_a_stored_file_gives_its_stored_result(folder, name, words, monkeypatch):
    monkeypatch.chdir(folder)
    result = run(words[0], f"{name}.toml", *words[1:], "--format", "json")
    assert_keeps(json.loads((folder / f"{name}.json").read_text()), json.loads(result.stdout))


def test_a_file_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "later.toml").write_text('format = 2\n[[steps]]\nclaim = "1 == 1"')
    result = run("check", tmp_path / "later.toml")
    assert result.exit_code == 2 and "later version" in result.stderr
