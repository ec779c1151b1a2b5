"""What is said to users when a request ends badly, or when something had to be assumed.

A message may point to a setting, which is a flag on the command line and a keyword in Python. It
keeps the setting as data, so that each can spell it in its own way:

>>> advice = "the speeds look like knots; say so with " + option("unit", "knots")
>>> print(advice)
the speeds look like knots; say so with --unit knots
>>> print(for_python(advice))
the speeds look like knots; say so with unit="knots"

Join such parts with `+`, since an f-string keeps only the spelling of the command line.
"""

import json
from typing import NamedTuple, Self

_PLACEHOLDERS = ("FILE", "DIR", "N", "DATE")


class Setting(NamedTuple):
    """A key, with a dot if it is in a table, and perhaps a value for it."""

    key: str
    value: str | float | None = None

    @property
    def flag(self) -> str:
        if "." in self.key:
            return f"--set {self.key}={self.value or ''}"
        flag = "--" + self.key.replace("_", "-")
        return flag if self.value is None else f"{flag} {self.value}"

    @property
    def keyword(self) -> str:
        if self.value is None:
            return f"`{self.key}`"
        table, _, inner = self.key.partition(".")
        value = self.value
        if self.key == "columns":
            inner, _, value = str(value).partition("=")
        spelt = value if value in _PLACEHOLDERS else json.dumps(value, ensure_ascii=False)
        return f'{table}={{"{inner}": {spelt}}}' if inner else f"{self.key}={spelt}"


class Sentence(str):
    """Text that knows which settings it names. As a string it spells them as flags."""

    parts: tuple[str | Setting, ...]

    def __new__(cls, *parts: str | Setting) -> Self:
        flat = tuple(each for part in parts for each in getattr(part, "parts", (part,)))
        text = "".join(each.flag if isinstance(each, Setting) else each for each in flat)
        sentence = super().__new__(cls, text)
        sentence.parts = flat
        return sentence

    def __getnewargs__(self) -> tuple[str | Setting, ...]:  # type: ignore[override]
        return self.parts

    def __add__(self, other: str) -> "Sentence":
        return Sentence(self, other)

    def __radd__(self, other: str) -> "Sentence":
        return Sentence(other, self)


def option(key: str, value: str | float | None = None) -> Sentence:
    return Sentence(Setting(key, value))


def for_python(text: str) -> str:
    """Spell the settings in a text as keywords."""
    parts = Sentence(text).parts
    return "".join(each.keyword if isinstance(each, Setting) else each for each in parts)


class UserError(Exception):
    def __init__(self, cause: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        """The message, with flags. Use this, and not str(), to put it inside another message."""

    def spell_for_python(self) -> None:
        self.args = (for_python(self.cause),)


class InputError(UserError, ValueError):
    """A file, setting or request is wrong. The message names the place and the cause."""


class RunError(UserError, RuntimeError):
    """The input was good but the run failed, as when a node's process dies."""
