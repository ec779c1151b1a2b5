"""A node's report of its forecasts and status, for the hub's page.

It is the byte REPORT and then an array in msgpack, which docs/formats.md lays out. Format 2 adds
gusts, chances and a suspect sensor. A report with none of them is in format 1, for older hubs.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import msgpack

from windmesh.node.config import WIND_COLUMNS
from windmesh.node.sample import REASONS
from windmesh.scenarios.upkeep import REPORT
from windmesh.wind.conventions import YEAR_9000

MOST_HORIZONS = 48

_WIND = struct.Struct("<2h")
_LARGEST, _ABSENT = 2**15 - 1, -(2**15)


class Forecast(NamedTuple):
    horizon: int
    u: float
    v: float
    speed: float
    speed_low: float
    speed_high: float
    gust: float | None = None
    gust_low: float | None = None
    gust_high: float | None = None
    speed_chance: float | None = None
    speed_chance_any: float | None = None
    gust_chance: float | None = None
    gust_chance_any: float | None = None

    @property
    def further(self) -> dict[str, float]:
        """The gusts and chances that it has."""
        return {name: value for name in _FURTHER if (value := getattr(self, name)) is not None}


_FURTHER = Forecast._fields[1 + len(WIND_COLUMNS) :]
_UNITS = {name: 10_000 if "chance" in name else 100 for name in Forecast._fields[1:]}


def forecasts_of(
    horizons: Sequence[int], columns: Sequence[str], rows: Iterable[Iterable[float]]
) -> tuple[Forecast, ...]:
    """Return the rows of a node's forecast that are known. One with no direction gets u = v = 0."""
    forecasts = []
    for horizon, row in zip(horizons, rows, strict=True):
        known = {name: float(x) for name, x in zip(columns, row, strict=True) if math.isfinite(x)}
        known = {"u": 0.0, "v": 0.0} | known
        if known.keys() >= set(WIND_COLUMNS):
            forecasts.append(Forecast(horizon, **known))
    return tuple(forecasts)


class Report(NamedTuple):
    time: int
    samples: int
    updates: int
    recent_skill: float | None
    neighbours_reachable: int
    measuring: bool
    wind: complex | None
    forecasts: tuple[Forecast, ...]
    gust: float | None = None
    suspect: str | None = None
    """Why the sensor cannot be trusted, if it cannot."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the numbers that its forecasts have."""
        present = {name for row in self.forecasts for name in row.further}
        return (*WIND_COLUMNS, *(name for name in _FURTHER if name in present))

    def encode(self) -> bytes:
        columns, wind = self.columns, b""
        if self.wind is not None:
            wind = _WIND.pack(_whole(self.wind.real, 100), _whole(self.wind.imag, 100))
        layout = _row_layout(columns)
        rows = b"".join(
            layout.pack(
                row.horizon, *(_whole(getattr(row, name), _UNITS[name]) for name in columns)
            )
            for row in self.forecasts[:MOST_HORIZONS]
        )
        skill = None if self.recent_skill is None else _whole(self.recent_skill, 10)
        parts = (*self[:3], skill, *self[4:6], wind, rows)
        bits = sum(1 << at for at, name in enumerate(_FURTHER) if name in columns)
        more = (bits, _whole(self.gust, 100), REASONS.index(self.suspect or ""))
        array = (1, *parts) if more == (0, _ABSENT, 0) else (2, *parts, *more)
        return REPORT + bytes(msgpack.packb(array))

    @classmethod
    def decode(cls, frame: bytes) -> Self | None:
        """Return None for anything but a report, whatever the bytes."""
        try:
            parts = msgpack.unpackb(frame.removeprefix(REPORT))
        except (ValueError, TypeError, msgpack.UnpackException):
            return None
        match parts:
            case [1, *common]:
                bits, gust, reason = 0, _ABSENT, 0
            case [2, *common, int(bits), int(gust), int(reason)] if 0 <= reason < len(REASONS):
                pass
            case _:
                return None
        match common:
            case [int(), int(), int(), int() | None, int(), bool(), bytes(), bytes()]:
                time, samples, updates, skill, reachable, measuring, wind, rows = common
            case _:
                return None
        forecasts = _unpacked(rows, bits)
        is_plausible = -YEAR_9000 / 10 < time < YEAR_9000 and _ABSENT <= gust <= _LARGEST
        if forecasts is None or len(wind) not in (0, _WIND.size) or not is_plausible:
            return None
        return cls(
            time,
            samples,
            updates,
            None if skill is None else skill / 10,
            reachable,
            measuring,
            complex(*_WIND.unpack(wind)) / 100 if wind else None,
            forecasts,
            None if gust == _ABSENT else gust / 100,
            REASONS[reason] or None,
        )


def _unpacked(rows: bytes, bits: int) -> tuple[Forecast, ...] | None:
    columns = (*WIND_COLUMNS, *(name for at, name in enumerate(_FURTHER) if bits >> at & 1))
    layout = _row_layout(columns)
    if len(rows) % layout.size or bits >> len(_FURTHER):
        return None
    table = list(layout.iter_unpack(rows))
    values = (
        [
            math.nan if n == _ABSENT else n / _UNITS[name]
            for name, n in zip(columns, row, strict=True)
        ]
        for _, *row in table
    )
    return forecasts_of([row[0] for row in table], columns, values)


def _row_layout(columns: Sequence[str]) -> struct.Struct:
    return struct.Struct(f"<{1 + len(columns)}h")


def _whole(number: float | None, units: int) -> int:
    return _ABSENT if number is None else round(min(max(number * units, -_LARGEST), _LARGEST))
