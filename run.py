"""Run symq, or its tests, from a checkout on a machine that has only Python.

    python run.py solve derivations/map-ph-1/example.toml    any symq command
    python run.py test [PYTEST OPTIONS]                      the tests
    python run.py lint                                       ruff, mypy and the order of imports
    python run.py benchmark [NAME...]                        symq beside its peers

The first run makes .venv and installs what the job needs.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(PROGRAMS / "python")
JOBS = {
    "test": ("test", [[PYTHON, "-m", "pytest", "-q", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]]),
    "lint": (
        "lint",
        [
            [PYTHON, "-m", "ruff", "check"],
            [PYTHON, "-m", "ruff", "format", "--check"],
            [PYTHON, "-m", "mypy"],
            [str(PROGRAMS / "lint-imports")],
        ],
    ),
    "benchmark": ("peers", [[PYTHON, "-m", "tests.benchmarks"]]),
}


def install(extra: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'symq'}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"installing symq into {ENVIRONMENT}", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    target = f".[{extra}]" if extra else "."
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", target]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("the installation failed; pip's message is above")
    stamp.write_text(wanted)


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("symq needs Python 3.11 or later")
    if not words or words[0] not in JOBS:
        install("")
        return subprocess.call([PYTHON, "-m", "symq", *words])
    extra, commands = JOBS[words[0]]
    install(extra)
    return max(subprocess.call(command + words[1:], cwd=ROOT) for command in commands)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
