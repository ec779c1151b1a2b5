"""Airport reports as they are sent, in a column of a table that has their times.

The wind group is the direction or VRB, the speed, perhaps G and a gust, and the unit. It is the
first such group, since a trend or a remark may hold others.
"""

import re
from functools import partial

from windmesh.readers.providers.provider import Provider
from windmesh.readers.units import SPEED_UNITS

_REPORT = "metar|raw_(text|metar|ob)|rawOb|report|parte"
_END_OF_OBSERVATION = re.compile(r" (RMK|TEMPO|BECMG|NOSIG|FM\d+)\b")
_WIND = re.compile(
    r"(?<!\S)(?P<direction>\d{3}|VRB|///)P?(?P<speed>\d{2,3}|//)(GP?(?P<gust>\d{2,3}))?"
    r"(?P<unit>KTS?|MPS|KMH)\b"
)
_UNITS = {"KT": "knots", "KTS": "knots", "MPS": "m/s", "KMH": "km/h"}


def _value(role: str, report: str) -> str:
    """Return the direction, or the speed or the gust in knots."""
    found = _WIND.search(_END_OF_OBSERVATION.split(report)[0])
    if not found or not (found[role] or "").isdecimal():
        return ""
    if role == "direction":
        return found[role]
    return repr(int(found[role]) * (SPEED_UNITS[_UNITS[found["unit"]]] / SPEED_UNITS["knots"]))


_ROLES = ("speed", "direction", "gust")
REPORTS = Provider(
    "METAR",
    columns=dict.fromkeys(_ROLES, _REPORT),
    lacks=(".*(speed|spd|sknt).*|ws",),
    first_cells={"speed": r".*\b\d{6}Z\b.*"},
    rewrite={role: partial(_value, role) for role in _ROLES},
    unit="knots",
    unit_is_stated=True,
    zone="UTC",
    zone_varies=True,
    zero_is_calm=True,
)
