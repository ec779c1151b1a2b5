"""Units of speed and of direction, and the ways in which people spell them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from windmesh.readers.column_names import key

_WHOLE_UNITS = {
    "m/s": 1.0,
    "knots": 1852 / 3600,
    "km/h": 1000 / 3600,
    "mph": 1609.344 / 3600,
    "ft/s": 0.3048,
    "cm/s": 0.01,
}
SPEED_UNITS = _WHOLE_UNITS | {
    f"0.1 {unit}": _WHOLE_UNITS[unit] / 10 for unit in ("m/s", "knots", "km/h", "mph")
}
"""Metres per second in one of each."""

DIRECTION_UNITS = {
    "degrees": 1.0,
    "tens": 10.0,
    "tenths": 0.1,
    "radians": 180 / math.pi,
    "signed": 1.0,
    "towards": 1.0,
}
"""Degrees in one of each. Signed ones run from -180 to 180; `towards` tells where the wind goes."""

_PER = r"[ _]?(?:p?/|p[aeo]r|pro|p)?[ _.·]?"
_INVERSE = r"(?:(?:\^|\*\*)?[-\u2212]1|⁻¹)?"
_SECOND = rf"{_PER}s(?:e[ckg](?:[ou]nd[eo]?)?)?{_INVERSE}"
_HOUR = rf"{_PER}h(?:rs?|ours?|eure|ora)?{_INVERSE}"
_SPELLINGS = {
    "m/s": rf"m(?:[eè]t(?:er|r[eoi])s?)?{_SECOND}|\u043c/\u0441",
    "knots": r"kn(?:ots?|oten|open|op)?|kts?|n(?:oe|œ)uds|nudos|nodi|"
    rf"(?:nautical[ _]?miles?|nmi?){_HOUR}",
    "km/h": rf"(?:km|kilomet(?:er|re)s?){_HOUR}|kph|km/[ut]|км/ч",
    "mph": rf"mph|mp/h|mi(?:les?)?{_HOUR}",
    "ft/s": rf"(?:ft|feet){_SECOND}|fps",
    "cm/s": "cm" + _SECOND,
}
_TENTHS_OF = r"(?:0[.,]1|1/10|tenths?(?:[ _]of)?(?:[ _]an?)?)[ _]?"
_TIMES_TEN = r" ?[x×*] ?10"
_ANY_SPEED_UNIT = rf"(?:{_TENTHS_OF})?(?:{'|'.join(_SPELLINGS.values())})(?:{_TIMES_TEN})?"
_TENS_OF = r"(?:tens|ten's|10['\u2019]?s|de[ck]a)[ _-]?(?:of[ _])?"
_DEGREES = r"deg(?:r[eé]e?s?|t|n)?|°|º|grad(?:os|en|i|er)?|graus"
_IN_TENS = r"(?<=[(\[])10 ?(?=deg|°)| ?/ ?10"
"""As in `(10 deg)` and `deg/10`."""
_ANY_ANGLE_UNIT = (
    rf"(?:{_TENS_OF}|{_TENTHS_OF}|{_IN_TENS})?(?:{_DEGREES})(?:{_TIMES_TEN}|{_IN_TENS})?|"
    r"rad(?:ians?)?"
)

# Two letters that open a name, as in KT_speed, are a site rather than a unit.
_ALONE = (
    r"(?:(?<![^\W_])|(?<=speed)|(?<=spd)|(?<=gust)|(?<=\bff))"
    r"(?!^..[\W_]\w\w)(?:in[ _])?({})(?![^\W_])"
)
_SPEED_UNIT = re.compile(rf"(?:in[ _])?({_ANY_SPEED_UNIT})", re.IGNORECASE)
SPEED_UNIT_IN_TEXT = re.compile(_ALONE.format(_ANY_SPEED_UNIT), re.IGNORECASE)
ANGLE_UNIT_IN_TEXT = re.compile(_ALONE.format(_ANY_ANGLE_UNIT), re.IGNORECASE)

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


def speed_unit(text: str) -> str | None:
    """Return the key of `SPEED_UNITS` that the whole of `text` spells, if any."""
    found = _SPEED_UNIT.fullmatch(text.strip().strip("()[]"))
    if not found:
        return None
    whole, is_scaled = re.subn(f"^{_TENTHS_OF}|{_TIMES_TEN}$", "", found[1].lower())
    unit = next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, whole)), None)
    unit = f"0.1 {unit}" if is_scaled else unit
    return unit if unit in SPEED_UNITS else None


def speed_units_in(text: str, shortest: int = 1) -> list[str]:
    """Return the units of speed that a text names. Spellings below `shortest` do not count."""
    spellings = (found for found in SPEED_UNIT_IN_TEXT.findall(text) if len(found) >= shortest)
    return [unit for unit in map(speed_unit, spellings) if unit]


def direction_unit_in(text: str) -> str | None:
    """Return the key of `DIRECTION_UNITS` for the unit that a text names, if any."""
    spelt = " ".join(ANGLE_UNIT_IN_TEXT.findall(text)).lower()
    if re.search(f"{_TENTHS_OF}|{_TIMES_TEN}", spelt):
        return "tenths"
    if re.search(f"{_TENS_OF}|10", spelt):
        return "tens"
    if re.search(r"\brad", spelt):
        return "radians"
    return "degrees" if spelt else None


def is_unit(cell: str) -> bool:
    """Tell whether a cell of a header holds nothing but a unit of speed or of direction."""
    angle = re.sub(r"(?i)[ _](true|north|from n(orth)?)$", "", cell.strip("()[] "))
    return bool(speed_unit(cell) or ANGLE_UNIT_IN_TEXT.fullmatch(angle))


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
