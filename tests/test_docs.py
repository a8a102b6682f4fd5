"""Every example of the manual is run.

A toml block that opens with `# name.toml` is saved under that name. In a console block each `$ symq` line is run,
and must print the lines below it, where ... stands for anything. The Python blocks of a page share one namespace.
"""

import re
import shlex
import shutil

import pytest

from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def matches(expected, printed):
    """Spacing is free."""
    parts = ["".join(part.split()) for part in expected.split("...")]
    return re.fullmatch(".*?".join(map(re.escape, parts)), "".join(printed.split()))


def run_console(text):
    for command, expected in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        words = shlex.split(command.replace("\\\n", " "), comments=True)
        assert words[0] == "symq", f"only symq commands can be checked: {command}"
        result = run(*words[1:])
        shown = (result.stdout, result.stderr, result.stderr + result.stdout, result.stdout + result.stderr)
        assert result.exit_code < 2 or expected.strip(), f"{command}\n{result.stderr}"
        assert any(matches(expected, printed) for printed in shown), f"{command}\n{result.stderr}{result.stdout}"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "derivations", tmp_path / "derivations")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in blocks(page):
        if language == "console":
            run_console(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)  # noqa: S102
        elif name := re.match(r"# ([\w-]+\.(toml|csv))\n", text):
            (tmp_path / name[1]).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`]*`|\$[^$]*\$", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = [target for target in re.findall(r"\]\(([^)#\s]+)", text) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []
