"""How wind, times and durations are held and spelt.

Wind is a complex number z = u + jv, in m/s: u blows towards the east, v towards the north.
A direction is in degrees clockwise from north, and tells where the wind comes from.
"""

import re
from datetime import timedelta
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windmesh.wind.errors import InputError

Reals: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

UNKNOWN = complex(np.nan, np.nan)
HOUR, DAY = 3600, 86_400
YEAR_9000 = 221_845_392_000
"""In seconds since 1970. A message with a later time is taken for damaged."""

_DURATIONS = (
    ("d", DAY, "d|days?"),
    ("h", HOUR, "h|hrs?|hours?"),
    ("min", 60, "m|mins?|minutes?"),
    ("s", 1, "s|secs?|seconds?"),
)


def to_vector(speed: ArrayLike, direction: ArrayLike) -> Complexes:
    """Return z. A calm is 0 whatever its direction; any other wind without one is unknown."""
    speed = np.asarray(speed, dtype=np.float64)
    angle = np.deg2rad(np.where(speed == 0, 0.0, direction))
    return np.asarray(-speed * (np.sin(angle) + 1j * np.cos(angle)), dtype=np.complex128)


def direction_of(vector: ArrayLike) -> Reals:
    """Return the direction in [0, 360), or NaN for a calm."""
    z = np.asarray(vector, dtype=np.complex128)
    degrees = (np.rad2deg(np.arctan2(z.real, z.imag)) + 180) % 360
    return np.where(z == 0, np.nan, degrees)


def iso_times(seconds: ArrayLike) -> NDArray[np.str_]:
    """Spell seconds since 1970 as ISO 8601 in UTC."""
    stamps = np.asarray(seconds, dtype=np.int64).astype("datetime64[s]")
    return np.asarray(np.datetime_as_string(stamps, timezone="UTC"))


def parse_duration(duration: str | timedelta) -> int:
    """Return the seconds in a duration such as 30s, 10min, 1.5h or 1d."""
    text = f"{duration.total_seconds()}s" if isinstance(duration, timedelta) else duration
    for _, length, spellings in _DURATIONS:
        if found := re.fullmatch(rf"(\d+\.?\d*)\s*(?:{spellings})", text.strip().lower()):
            seconds = round(float(found[1]) * length, 6)
            if 1 <= seconds <= 366 * DAY and seconds.is_integer():
                return int(seconds)
    raise InputError("it should be whole seconds up to a year, with a unit: 30s, 10min, 1h or 1d")


def spell_duration(seconds: int) -> str:
    """Undo `parse_duration`, in the largest unit that is exact."""
    return next(f"{seconds // size}{name}" for name, size, _ in _DURATIONS if seconds % size == 0)
