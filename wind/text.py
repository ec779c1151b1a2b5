"""Words for users: notes and lists, and users' own text, made to stay text wherever it is shown."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

_FORMULA = re.compile(r"'*(?![+-]\d+(\.\d+)?$)[=+\-@\t\r]")


class Notes:
    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, what: str, *places: str) -> None:
        """Note something that holds for whole files or sites, which `places` names."""
        self._places.setdefault(what, []).extend(places)

    def count(self, what: str, count: int, first: str = "") -> None:
        """Note something that happened to `count` values, and where the first of them is."""
        if count:
            self._places.setdefault(what, [first] if first else [])
            self._counts[what] += int(count)

    def sentences(self) -> tuple[str, ...]:
        return tuple(self._sentence(what, places) for what, places in self._places.items())

    def _sentence(self, what: str, places: list[str]) -> str:
        if what in self._counts:
            first = f" (the first: {places[0]})" if places else ""
            return what + f": {self._counts[what]:,}{first}."
        return what + ": " + listed(dict.fromkeys(places), 4) + "." if places else what + "."


def listed(names: Iterable[str], most: int = 12) -> str:
    """Join names with commas, and count those beyond the first few."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (names[0] if len(names) == 1 else ", ".join(names[:most])) + more


def quoted(text: str) -> str:
    """Show a cell in a message, however long it is."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def spelt_day(iso_time: str) -> str:
    """Spell a date as reports do.

    >>> spelt_day("2013-05-02T12:00:00Z")
    '2 May 2013'
    """
    day = date.fromisoformat(iso_time[:10])
    return f"{day.day} {day:%b %Y}"


def guard_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguard_cell(text: str) -> str:
    """Undo `guard_cell`, so that our own files read back with the names that they had."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey. Line breaks stay."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
