"""A node's report of its forecasts and status, for the hub's page.

It is the byte REPORT and then the msgpack array [1, time, samples, updates, skill, neighbours
reachable, measuring, wind, forecasts]. The last two are binary, of little-endian 16-bit integers
in cm/s: the step's sample (u, v) or nothing, and for each horizon its number of steps, u, v, the
speed, and the two ends of the speed's interval. The skill is in tenths of a percent, or nil.
"""

import struct
from typing import NamedTuple, Self

import msgpack

from windmesh.scenarios.upkeep import REPORT

REPORT_FORMAT = 1
MOST_HORIZONS = 48

_WIND, _ROW = struct.Struct("<2h"), struct.Struct("<6h")
_LARGEST = 2**15 - 1
_YEAR_9000 = 221_845_392_000


class Forecast(NamedTuple):
    horizon: int
    u: float
    v: float
    speed: float
    speed_low: float
    speed_high: float


class Report(NamedTuple):
    time: int
    samples: int
    updates: int
    recent_skill: float | None
    neighbours_reachable: int
    measuring: bool
    wind: complex | None
    forecasts: tuple[Forecast, ...]

    def encode(self) -> bytes:
        skill = None if self.recent_skill is None else _whole(10 * self.recent_skill)
        wind = b"" if self.wind is None else _WIND.pack(*_cm(self.wind.real, self.wind.imag))
        rows = b"".join(_ROW.pack(row[0], *_cm(*row[1:])) for row in self.forecasts[:MOST_HORIZONS])
        parts = (REPORT_FORMAT, *self[:3], skill, *self[4:6], wind, rows)
        return REPORT + bytes(msgpack.packb(parts))

    @classmethod
    def decode(cls, frame: bytes) -> Self | None:
        """Return None for anything but a report, whatever the bytes."""
        try:
            parts = msgpack.unpackb(frame.removeprefix(REPORT))
        except (ValueError, TypeError, msgpack.UnpackException):
            return None
        match parts:
            case [1, int(), int(), int(), int() | None, int(), bool(), bytes(), bytes()]:
                _, time, samples, updates, skill, reachable, measuring, wind, rows = parts
            case _:
                return None
        whole = len(wind) in (0, _WIND.size) and not len(rows) % _ROW.size
        if not whole or not -_YEAR_9000 / 10 < time < _YEAR_9000:
            return None
        return cls(
            time,
            samples,
            updates,
            None if skill is None else skill / 10,
            reachable,
            measuring,
            complex(*_WIND.unpack(wind)) / 100 if wind else None,
            tuple(Forecast(row[0], *(n / 100 for n in row[1:])) for row in _ROW.iter_unpack(rows)),
        )


def _cm(*speeds: float) -> list[int]:
    return [_whole(100 * speed) for speed in speeds]


def _whole(number: float) -> int:
    return round(min(max(number, -_LARGEST), _LARGEST))
