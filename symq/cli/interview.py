"""Questions at a terminal. A bad answer is asked for again, and `back` returns to the question before."""

import sys
from collections.abc import Callable
from typing import TypeVar

from symq.cli.session import tell
from symq.core.errors import InputError
from symq.files.toml_text import parse_toml
from symq.models.study import Study

Value = TypeVar("Value")


class _Back(Exception):
    pass


class Interview:
    def __init__(self) -> None:
        self._accepted: list[str] = []
        self._earlier: dict[str, str] = {}
        self._asked = 0

    def ask(self, question: str, read: Callable[[str], Value], default: str = "") -> Value:
        """`read` turns the answer into its value, or refuses it."""
        self._asked += 1
        if self._asked <= len(self._accepted):  # on the way to the question that `back` asked for
            return read(self._accepted[self._asked - 1])
        default = self._earlier.get(question, default)
        while True:
            answer = _read_line(question + (f" [{default}]" if default else "") + ": ") or default
            if answer.lower() == "back" and self._accepted:
                raise _Back
            try:
                if not answer:
                    raise InputError("an answer is needed", "give one, or type back")
                value = read(answer)
            except InputError as error:
                tell(f"  {error.cause}" + (f"\n  {error.cure}" if error.cure else ""))
                continue
            self._accepted.append(answer)
            self._earlier[question] = answer
            return value

    def conduct(self, questions: Callable[["Interview"], str]) -> str:
        """The file that the answers make, once it is valid as a whole."""
        tell("Enter takes the value in brackets, and back returns to the question before.")
        while True:
            self._asked = 0
            try:
                text = questions(self)
            except _Back:
                self._accepted = self._accepted[:-1]
                continue
            try:
                Study(parse_toml(text))
            except InputError as error:
                tell(f"{error}\nOnce more from the start; Enter keeps an answer.")
                self._accepted = []
            else:
                return text


def _read_line(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline()
    except UnicodeDecodeError:
        raise InputError("the answer is not text in the terminal's encoding", "nothing was written") from None
    if not line:
        tell("")
        raise InputError("the answers ended before the questions did", "nothing was written")
    return line.strip()
