"""Units of speed and of direction, and the ways in which people spell them."""

import math
import re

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
