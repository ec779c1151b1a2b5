"""Rewording the flags in a message as keywords, for somebody who called Python.

Messages are written once, with flags such as `--unit knots`. This turns that into `unit="knots"`.
"""

import json
import re
from collections.abc import Collection

from windmesh.scenarios.schema import Scenario
from windmesh.wind.errors import InputError

_FLAG = re.compile(
    r"(?P<command>`windmesh [^`]*`)"  # A whole command line stays as it is.
    r"|(?<![\w'\"/\\-])--(?P<flag>[a-z][a-z-]*)"
    r"(?: (?P<word>[^\s();]*[^\s().,;:]|[.,](?!\S)))?"
)
_PLACEHOLDERS = ("FILE", "DIR", "N", "DATE")


def as_keywords(message: str, keywords: Collection[str]) -> str:
    """Only the flags of `keywords` are reworded, so that other text with dashes is kept."""

    def reworded(found: re.Match[str]) -> str:
        key, word = (found["flag"] or "").replace("-", "_"), found["word"] or ""
        if key == "set" and "=" in word:
            return _assignment(*word.split("=", 1))
        if key not in keywords:
            return found[0]
        if _is_value(key, word):
            return _assignment(key, word)
        return f"`{key}` {word}".rstrip()

    return _FLAG.sub(reworded, message)


def _is_value(key: str, word: str) -> bool:
    """Tell a flag's value from the next word of the sentence, by whether the schema takes it."""
    if word in _PLACEHOLDERS:
        return True
    if not word or key in ("sites", "power_curve", "methods"):  # These would take any word.
        return False
    try:
        Scenario.parse({key: word}, "")
    except InputError:
        return False
    return True


def _assignment(key: str, word: str) -> str:
    table, _, inner = key.partition(".")
    if key == "columns":
        inner, _, word = word.partition("=")
    is_bare = word in _PLACEHOLDERS or re.fullmatch(r"\d+(\.\d+)?", word)
    value = word if is_bare else json.dumps(word, ensure_ascii=False)
    return f'{table}={{"{inner}": {value}}}' if inner else f"{key}={value}"
