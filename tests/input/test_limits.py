"""Past a limit the refusal comes before the work: each case would otherwise exhaust memory or time."""

import json
import subprocess
import sys

import pytest

import symq

resource = pytest.importorskip("resource")

FORMULAS = [
    "9^9^9^9",
    "(" * 10_000 + "1" + ")" * 10_000,
    "-" * 5_000 + "1",
    "1e999999999",
    "factorial(10^9)",
    "binomial(10^9, 10^8)",
    "exp(10^9*log(2))",
    "floor(exp(10^9))",
    "(x + 1)^(10^6)",
    "identity(10^9)",
    "kron(identity(1000), identity(1000))",
    "sum(k, k, 1, 10^12)",
]
FILES = [
    *(f'symbols = ["x"]\n[[steps]]\nclaim = "{formula} == 1"' for formula in FORMULAS),
    "a = " + "[" * 10_000 + "]" * 10_000,
    "a" + ".a" * 10_000 + " = 1",
    "#" * 21_000_000,
    'model = "MAP/PH/1"\narrivals = "poisson(1)"\nservice = "erlang(10^9, 1)"',
    'model = "chain"\n[state]\nn = "0..10^9"\n[[transitions]]\nwhen = "n < 10^9"\nrate = 1\nto = { n = "n + 1" }',
    'model = "MMAP/PH/N/R"\nservers = 999\nbuffer = 9\narrivals = "poisson(1)"\n[[classes]]\nservice = "erlang(9, 1)"',
]
DRIVER = """
import json, sys
from tests.support import run
for file in sys.argv[1:]:
    result = run("check" if "steps" in open(file).read(99) else "solve", file)
    print(json.dumps([result.exit_code, result.stderr]))
"""


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (120, 120))


def test_refusals_under_a_cap_on_memory_and_time(tmp_path, request):
    files = [tmp_path / f"{at}.toml" for at in range(len(FILES))]
    for file, text in zip(files, FILES, strict=True):
        file.write_text(text)
    command = [sys.executable, "-c", DRIVER, *files]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=capped, cwd=request.config.rootpath)
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(answers) == len(FILES), done.stderr
    for text, (status, message) in zip(FILES, answers, strict=True):
        assert status == 2 and ("limit" in message or "symq simulate" in message), (text[:80], message)


def test_symbolic_work_ends_in_undecided():
    step = symq.check("sum(sum(i*j, i, 1, 99999), j, 1, 99999) == 1", time_budget=0.2)[0]
    assert step.verdict == "undecided" and "--time-budget" in step.reason
