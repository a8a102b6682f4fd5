import pytest

from symq.files.document import files_below
from tests.support import ROOT, run

FILES = [file for file in files_below([ROOT / "derivations"]) if "[[steps]]" in file.read_text(encoding="utf-8")]


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_each_step_has_the_verdict_that_it_expects(file):
    result = run("check", file, "--time-budget", 120)
    assert result.exit_code == 0, result.stderr + result.stdout
