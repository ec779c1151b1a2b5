"""Cells to numbers, and numbers to wind that can be believed."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from windmesh.readers.column_names import narrowed
from windmesh.readers.options import DecimalMark
from windmesh.readers.units import (
    DIRECTION_UNITS,
    ENGLISH_POINTS,
    SPEED_UNITS,
    compass_points,
    point_letters,
)
from windmesh.wind.conventions import Flags, Reals, direction_of

MAX_SPEED = 120.0
"""In m/s: above the strongest gust ever measured."""

_GAP_WORDS = re.compile(
    r"[-/*?.\u2013\u2014]*|m|mm|#?n/?a|<na>|n\.a\.|-?nan|null|none|nil|missing|unavailable|"
    r"unknown|#\w+\S*[!?]"
)
SPEED_WORDS = {"calm": 0.0}
_NO_DIRECTION = dict.fromkeys(("calm", "vrb", "var", "variable"), np.nan)
DIRECTION_WORDS = ENGLISH_POINTS | _NO_DIRECTION

_CODES = (999, 999.9, 999.99, 7999, 9999, 9999.9, 99999)
_CODES_IN_METRES = (99, 99.9, 99.99)
"""Real speeds in km/h, but no mean wind reaches them in m/s."""

_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_UNCLEAR = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMALS = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[., ]\d{3})+)([.,])\d+(?:[eE][+-]?\d+)?°?")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that cells prove. In 1,250 the mark might group thousands."""
    return {
        found[1] for cell in cells if (found := _DECIMALS.fullmatch(cell)) and not is_unclear(cell)
    }


def is_gap(cell: str) -> bool:
    return bool(_GAP_WORDS.fullmatch(cell.lower()))


def words_for(role: str, cells: Iterable[str], name: str) -> Mapping[str, float]:
    """Return the words that may stand for a number among the cells of a column."""
    if role == "direction":
        return compass_points(cells, name) | _NO_DIRECTION
    return SPEED_WORDS if role in ("speed", "gust") else {}


def is_unclear(cell: str) -> bool:
    return bool(_UNCLEAR.fullmatch(cell))


def parse_number(
    cell: str, decimal: DecimalMark, words: Mapping[str, float] | None = None
) -> float:
    """Return NaN for a gap. Raise ValueError for what is neither a number nor one of `words`."""
    if cell.removeprefix("-").replace(decimal, "", 1).isdecimal() and len(cell) < 99:
        return float(cell.replace(",", "."))
    text = re.sub(
        r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", narrowed(cell).strip().lstrip("'").rstrip("°º ")
    )
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace("," if decimal == "." else ".", "")
    if is_gap(text):
        return np.nan
    for word in (text.lower(), point_letters(text)):
        if words and word in words:
            return words[word]
    number = float(text.replace(",", ".").replace("−", "-").replace("_", "?"))
    return number if np.isfinite(number) else np.nan


def parse_degrees(text: str, hemispheres: str) -> float:
    """Read decimal degrees north ("NS") or east ("EW"), also as 73.8 W. NaN if it is not that.

    No coordinate has thousands, so a comma is a decimal mark. Longitudes may run to 360.
    """
    letter = f"([{hemispheres}]?)"
    plain = text.strip().lstrip("'").upper().replace(",", ".").replace("−", "-")
    found = re.fullmatch(
        rf"{letter}\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]\d+)?)[\s°º]*{letter}", plain
    )
    if not found:
        return np.nan
    degrees = float(found[2])
    if hemispheres[1] in (found[1], found[3]):
        degrees = -abs(degrees)
    return degrees - 360 if hemispheres == "EW" and 180 < degrees <= 360 else degrees


@dataclass(frozen=True)
class Scale:
    """What the numbers of a sensor mean. The defaults are those of a tidy file."""

    unit: str = "m/s"
    direction_unit: str = "degrees"
    gust_unit: str = "m/s"
    is_uv: bool = False
    """The numbers are the components u and v, and not a speed and a direction."""
    is_towards: bool = False
    """The direction is where the wind goes to, and not where it comes from."""
    zero_is_calm: bool = False
    """North is written 360, so a direction of 0 is no direction."""


@dataclass(frozen=True)
class ScreenedWind:
    speed: Reals
    """In m/s; NaN in a gap."""
    direction: Reals
    coded: Flags
    """A missing-value code stood for the speed."""
    impossible: Flags
    """The speed was above `MAX_SPEED`."""
    undirected: Flags
    """There is a wind, but no direction that can be believed."""


def screen(first: Reals, second: Reals, scale: Scale) -> ScreenedWind:
    """Turn speed and direction, or u and v, into wind, with NaN for what is not wind."""
    codes = _codes_in(scale.unit)
    if scale.is_uv:
        coded = np.isin(np.abs(first), codes) | np.isin(np.abs(second), codes)
        speed, direction = np.hypot(first, second), direction_of(first + 1j * second)
    else:
        coded = (first < 0) | np.isin(first, codes)
        speed, direction = first, _degrees_from(second, scale)
    speed = speed * SPEED_UNITS[scale.unit]
    impossible = ~coded & (speed > MAX_SPEED)
    speed = np.where(coded | impossible, np.nan, speed)
    return ScreenedWind(speed, direction, coded, impossible, (speed > 0) & np.isnan(direction))


def _codes_in(unit: str) -> tuple[float, ...]:
    return _CODES + (_CODES_IN_METRES if unit == "m/s" else ())


def converted(written: Reals, unit: str, wanted: str) -> Reals:
    """Bring speeds into another unit. A code for a gap stays one."""
    if unit == wanted:
        return written
    is_code = np.isin(np.abs(written), _codes_in(unit))
    return np.where(is_code, -_CODES[0], written * (SPEED_UNITS[unit] / SPEED_UNITS[wanted]))


def _degrees_from(written: Reals, scale: Scale) -> Reals:
    degrees = written * DIRECTION_UNITS[scale.direction_unit]
    if scale.direction_unit in ("signed", "radians"):
        degrees = np.where((degrees < 0) & (degrees > -180.01), degrees + 360, degrees)
    if scale.direction_unit == "radians":
        degrees = np.where((degrees > 360) & (degrees < 360.5), 360, degrees)  # 2π, rounded up.
    believed = (degrees > 0 if scale.zero_is_calm else degrees >= 0) & (degrees <= 360)
    is_towards = scale.is_towards or scale.direction_unit == "towards"
    return np.where(believed, (degrees + 180) % 360 if is_towards else degrees, np.nan)


def screen_gusts(written: Reals, unit: str, speed: Reals) -> Reals:
    """Return gusts in m/s, with NaN for a code. In a wind, 0 means that none was reported."""
    gusts = screen(written, np.zeros_like(written), Scale(unit)).speed
    return np.where((gusts == 0) & (speed > 0), np.nan, gusts)
