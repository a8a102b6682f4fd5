"""pdflatex and Chromium. Without one its tests are skipped, or fail if SYMQ_REQUIRE_TOOLS is set."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_ARTICLE = r"""\documentclass[12pt]{article}
%s\usepackage{amsmath,amssymb}
\begin{document}
%s
\end{document}
"""
_CHROMIUM_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1100,900",
)


def lacking(what):
    if os.environ.get("SYMQ_REQUIRE_TOOLS"):
        pytest.fail(f"{what} is not installed, and SYMQ_REQUIRE_TOOLS is set")
    pytest.skip(f"{what} is not installed")


def need(*names):
    return next(filter(None, map(shutil.which, names)), None) or lacking(names[0])


def in_article(*fragments):
    """A manuscript with the narrowest line of the standard class, and only the packages that the fragments ask for."""
    fonts = r"\usepackage[T2A]{fontenc}" if any("T2A" in text.partition("\n")[0] for text in fragments) else ""
    return _ARTICLE % (fonts, "\n".join(fragments))


def assert_compiles(source, folder):
    """With nothing running off the page and no letter missing. Gives TeX's log."""
    pdflatex = need("pdflatex")
    if "T2A" in source and not subprocess.run([need("kpsewhich"), "t2aenc.def"], capture_output=True).stdout:
        lacking("TeX's Cyrillic support")
    (folder / "page.tex").write_text(source, "utf-8")
    command = [pdflatex, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "-draftmode", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, timeout=600)
    log = (folder / "page.log").read_text("utf-8", "replace")
    assert done.returncode == 0, log[-1500:]
    assert not re.findall(r"^(?:Overfull|Missing character).*", log, re.MULTILINE)
    return log


def in_chromium(page, script, folder):
    """The value of a JavaScript expression on the page, whose ban on scripts is lifted so that it can be measured."""
    chromium = need("chromium", "chromium-browser", "google-chrome")
    probe = f"<script>document.body.dataset.found = JSON.stringify({script})</script></body>"
    page = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", page).replace("</body>", probe)
    (path := folder / "page.html").write_text(page, "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [chromium, *_CHROMIUM_FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    done = subprocess.run([*command, path.as_uri()], capture_output=True, encoding="utf-8", timeout=300)
    found = re.search(r'data-found="([^"]*)"', done.stdout)
    assert found, done.stderr[-1500:]
    return json.loads(html.unescape(found[1]))
