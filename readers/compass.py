"""Points of the compass. O is east in German and Dutch, and west in the Romance languages."""

import re
from collections.abc import Iterable
from functools import lru_cache

from windmesh.readers.column_names import key

_CLOCKWISE = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_LETTERS = {
    "nesw": r"^$",
    "nosw": r"richtung",
    "nozw": r"richting",
    "nosv": r"riktning|retning",
    "neso": r"direccion|direzione|direcc?ao|vent|viento",
}
"""The letters for north, east, south and west, with what a column's name has in that language."""
_LANGUAGES = {
    letters: {
        point.translate(str.maketrans("nesw", letters)): 22.5 * index
        for index, point in enumerate(_CLOCKWISE.split())
    }
    for letters in _LETTERS
}
ENGLISH_POINTS = _LANGUAGES["nesw"]
_IN_FULL = re.compile(
    r"(?P<n>north|noord|norte|nord|norr|nor)|(?P<s>south|zuid|sud|sur|sul|syd)|"
    r"(?P<w>west|ouest|oeste|ovest|vast|vest)|(?P<e>east|oost|ost|leste|este?)"
)


def point_letters(cell: str) -> str:
    """Shorten north-northwest to nnw. A point in full is the same in every language."""
    if not cell[:1].isalpha() or len(cell) > 30:
        return ""
    letters = _IN_FULL.sub(lambda found: str(found.lastgroup), key(cell).replace("ø", "o"))
    return re.sub("^l", "e", letters)  # In Portuguese, east is leste.


@lru_cache(maxsize=256)
def is_compass_point(cell: str) -> bool:
    return any(point_letters(cell) in points for points in _LANGUAGES.values())


def compass_points(cells: Iterable[str], name: str = "") -> dict[str, float]:
    """Return, in small letters, those cells of a column that are points, with their degrees.

    The language is the one that explains the most cells, and then the one of the column's `name`.
    A point whose meaning is still open is left out.
    """
    points = {
        cell: point_letters(cell) for cell in cells if cell[:1].isalpha() and is_compass_point(cell)
    }

    def rank(letters: str) -> tuple[int, bool]:
        is_named = bool(re.search(_LETTERS[letters], key(name)))
        return sum(each in _LANGUAGES[letters] for each in points.values()), is_named

    best = max(map(rank, _LANGUAGES))
    likely = [_LANGUAGES[letters] for letters in _LANGUAGES if rank(letters) == best]
    found = {}
    for cell, point in points.items():
        languages = [ENGLISH_POINTS] if _IN_FULL.search(key(cell)) else likely
        if len(degrees := {each[point] for each in languages if point in each}) == 1:
            found[cell.lower()] = degrees.pop()
    return found
