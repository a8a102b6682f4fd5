import json
import re
from pathlib import Path

import pytest

from tests.support import run

FOLDER = Path(__file__).parent / "claims"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_command_gives_the_known_verdicts(case):
    result = run("check", FOLDER / case["file"], "--explain", "--format", "json")
    if "refuses" in case:
        assert result.exit_code == 2
        assert re.search(case["refuses"], result.stderr)
    else:
        assert result.exit_code == int("refuted" in case["verdicts"])
        assert [step["verdict"] for step in json.loads(result.stdout)["files"][0]["steps"]] == case["verdicts"]
