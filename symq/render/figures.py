"""What all pictures share: their style, typeset labels, and their files."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

from symq.core.errors import InputError
from symq.core.writing import write_atomically
from symq.formula.latex import to_latex
from symq.formula.notation import Notation
from symq.formula.syntax import Node
from symq.formula.text import to_text
from symq.render.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDATED: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".png": {}, ".pdf": {"CreationDate": None}}
"""Each ending's metadata, so that the same picture gives the same bytes."""
_STYLE: dict[Any, Any] = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "font.size": 11,
    "mathtext.fontset": "stix",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.labelsize": 12,
    "axes.titlesize": 12,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "symq",
}


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _UNDATED:
        raise InputError("the ending names no picture format", f"use one of {', '.join(_UNDATED)}", place=str(path))
    if path.is_dir() or not path.parent.is_dir():
        raise InputError("cannot write there", "name a file in a folder that exists", place=str(path))


@contextmanager
def styled() -> Iterator[None]:
    """The user's own Matplotlib settings neither matter nor change."""
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module="matplotlib")
        yield


def new_figure(width: float, height: float, title: str) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure((width, height + 0.3 * bool(title)), layout="constrained")
    if title:
        figure.suptitle(plain(fill(printable(title), int(11 * width), max_lines=3)))
    return figure


def plain(text: str) -> str:
    return text.replace("$", r"\$")


def typeset(node: Node, notation: Notation) -> str:
    """Matplotlib knows only part of LaTeX; what it cannot set is shown as it is typed."""
    from matplotlib.mathtext import MathTextParser

    label = re.sub(r"^\$\\frac", r"$\\dfrac", f"${to_latex(node, notation)}$")
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return plain(to_text(node))
    return label


def save_figure(figure: "Figure", path: Path) -> None:
    check_picture_path(path)
    ending, content = path.suffix.lower(), io.BytesIO()
    with styled():
        figure.savefig(content, format=ending[1:], dpi=150, metadata=_UNDATED[ending])
    write_atomically(path, content.getvalue())
