"""Wind one line at a time, as a logger writes it. It needs no pandas, so a node stays small."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from itertools import starmap
from typing import Any

import numpy as np

from windmesh.readers.column_names import site_name
from windmesh.readers.dates import (
    TIME_ROLES,
    choose_order,
    join_parts,
    parse_date,
    split_stamp,
)
from windmesh.readers.meaning.layout import WHOLE_FIT, TableLayout, find_layout, wind_header_fit
from windmesh.readers.meaning.sensors import Sensor
from windmesh.readers.meaning.stated_zone import zone_in_cell
from windmesh.readers.meaning.validity import Quality
from windmesh.readers.options import NO_COLUMN, DecimalMark, ReadOptions
from windmesh.readers.providers import ANY_TABLE, recognise
from windmesh.readers.tables.header import (
    DELIMITERS,
    MAX_COLUMNS,
    Header,
    holds_data,
    is_blank,
    split_line,
    with_row_above,
    with_row_below,
)
from windmesh.readers.values import (
    MAX_SPEED,
    converted,
    is_gap,
    parse_number,
    screen,
    screen_gusts,
    words_for,
)
from windmesh.readers.zones import next_in_order, skipped_time, utc_readings
from windmesh.wind.conventions import DAY, Reals, to_vector
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, listed, quoted

LONGEST_LINE = 65_536
"""A line of this length is refused, so a feed may cut any longer one short."""

_IMPLIED_HEADERS = {
    3: ("time", "speed", "direction"),
    4: ("time", "site", "speed", "direction"),
    5: ("time", "site", "speed", "direction", "gust"),
}
_ROWS_OF_UNITS = 2
_PREAMBLE_LINES, _PREAMBLE_WIDTH = 500, 300
_LEAST_FIT = 3
"""A line is a header if it names two of a time, a speed and a direction."""


@dataclass(frozen=True)
class Reading:
    time: int
    """Seconds since 1970, UTC."""
    wind: complex
    """NaN in a gap, and where the wind was variable."""
    speed: float = math.nan
    """NaN in a gap only: a variable wind has a speed."""
    gust: float = math.nan
    """NaN where the line has none."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.time, self.wind))


class LineReader:
    """Reads one site's wind. A header may come at any time, and holds until the next."""

    def __init__(self, site: str, options: ReadOptions) -> None:
        self._site = site_name(site)
        self._options = options
        self._date_order = options.date_order
        self._header: Header | None = None
        self._layouts: dict[Header, TableLayout] = {}
        self._above: deque[str] = deque(maxlen=_PREAMBLE_LINES)
        """The lines since the last row of data, which may state the zone or the unit."""
        self._unit_rows_left = 0
        self._latest: int | None = None
        self._pace: int | None = None
        self._notes = Notes()
        self.other_site: str | None = None
        """Whose row the last line was, if another site's."""

    @property
    def has_direction(self) -> bool:
        """If not, the `wind` of a reading is its speed, as a real number.

        A node cannot look through its lines first, so the user has to ask for that.
        """
        return (self._options.columns or {}).get("direction") != NO_COLUMN

    def take_warnings(self) -> list[str]:
        """Return, once, the doubts that a header has raised about its zone or its units."""
        notes, self._notes = self._notes.sentences(), Notes()
        return [note for note in notes if note.startswith("Warning")]

    def snapshot(self) -> dict[str, Any]:
        """What earlier lines have settled, which the later ones need not say again."""
        return {
            "header": self._header and astuple(self._header)[:3],
            "date_order": self._date_order,
            "latest": self._latest,
        }

    def restore(self, snapshot: Any) -> None:
        """Raise ValueError, and change nothing, if this is no snapshot."""
        match snapshot:
            case {
                "header": ([[*_], str(), str()] | None) as header,
                "date_order": ("dmy" | "mdy" | "ymd" | None) as order,
                "latest": (int() | None) as latest,
            } if header is None or header[1] in DELIMITERS:
                self._header = header and Header(tuple(map(str, header[0])), *header[1:])
                self._date_order, self._latest = self._options.date_order or order, latest
            case _:
                raise ValueError("what it holds of the logger's header is unreadable")

    def feed(self, line: str) -> Reading | None:
        """Return None for a header, a blank line or another site's row.

        A bad line raises an InputError with the cause, and the next line can still be read.
        """
        self.other_site = None
        if len(line) >= LONGEST_LINE:
            raise InputError(f"it is longer than the limit of {LONGEST_LINE - 1:,} characters")
        if len(line) > MAX_COLUMNS and max(map(line.count, DELIMITERS)) >= MAX_COLUMNS:
            raise InputError(f"it has more than the limit of {MAX_COLUMNS:,} columns")
        line = line.replace("\ufeff", "").strip("\r\n\0")
        if is_blank(line):
            return None
        is_heading = self._take_as_heading(line)
        if is_heading or not line.lstrip('" ')[:1].isdigit():
            self._above.append(line[:_PREAMBLE_WIDTH])
        if is_heading:
            return None
        header = self._header or _implied_header(line, self.has_direction)
        cells = split_line(line, header.delimiter)
        if len(cells) < len(header.names) or any(cells[len(header.names) :]):
            raise InputError(
                f"expected {len(header.names)} fields ({listed(header.names, 6)}), "
                f"not {len(cells)}: {quoted(line)}"
            )
        self._unit_rows_left = 0
        layout = self._layout(header, line)
        if layout.site is not None and site_name(cells[layout.site]) != self._site:
            self.other_site = site_name(cells[layout.site])
            if holds_data(cells):
                self._above.clear()
            return None
        row = _Row(cells, header, layout, self._sensor(layout), self._options.decimal)
        wind, speed = row.wind(self.has_direction)
        gust = row.gust(speed)
        time = self._time(cells, layout)
        if self._latest is not None and time > self._latest:
            self._pace = time - self._latest
        self._latest = time
        self._above.clear()
        return Reading(time, wind, speed, gust)

    def _fit(self, header: Header) -> int:
        return wind_header_fit(header, self._options)

    def _take_as_heading(self, line: str) -> bool:
        if (provider := recognise(line)) is not ANY_TABLE and not provider.header:
            self._above.clear()
            return True
        rows = {mark: split_line(line, mark) for mark in DELIMITERS if mark in line}
        if not any(map(holds_data, rows.values())):
            # A header that comes again without its preamble still stands under the first one.
            above = "\n".join(self._above) or (self._header.above if self._header else "")
            headers = [Header(tuple(cells), mark, above) for mark, cells in rows.items()]
            if self._unit_rows_left and self._header and self._take_as_units(self._header, line):
                return True
            best = max(headers, key=self._fit, default=None)
            if best and self._fit(best) >= _LEAST_FIT:
                best = with_row_above(best, self._fit)
                self._header, self._unit_rows_left = best, _ROWS_OF_UNITS
                return True
        return line.startswith("#")

    def _take_as_units(self, header: Header, line: str) -> bool:
        cells = split_line(line, header.delimiter)
        row = replace(header, names=tuple(cells))
        if len(cells) != len(header.names) or self._fit(row) >= WHOLE_FIT - 1:
            return False
        self._header = with_row_below(header, line, self._fit) or header.with_units(cells)
        self._unit_rows_left -= 1
        return True

    def _layout(self, header: Header, line: str) -> TableLayout:
        if header not in self._layouts:
            seen = header.with_first_cells([line])
            self._layouts = {header: find_layout(seen, "the header", self._options, self._notes)}
        return self._layouts[header]

    def _sensor(self, layout: TableLayout) -> Sensor:
        for sensor in layout.sensors:
            if len(sensor.columns) == 1 and self.has_direction:
                raise InputError(
                    "the header has no column of wind direction, so name it with "
                    + option("columns", "direction=NAME")
                    + ", or forecast the speed alone with "
                    + option("columns", "direction=none")
                )
            if sensor.site == self._site or len(layout.sensors) == 1:
                return sensor
        sites = listed(sensor.site or "?" for sensor in layout.sensors)
        raise InputError(f"the header has columns for {sites}, but not for {self._site}")

    def _time(self, cells: list[str], layout: TableLayout) -> int:
        parts = {role: layout.plain(role, cells[column]) for role, column in layout.time.items()}
        text = join_parts(*map(parts.get, TIME_ROLES))
        date, seconds, offset = split_stamp(text)
        if (days := self._days(date)) is None:
            raise InputError(f"{quoted(text)} is not a date and time")
        wall = days * DAY + seconds
        if offset is not None:
            return wall - offset
        zone = layout.zone("the header", self._notes if self._latest is None else Notes())
        if "zone" in layout.labels:
            zone = zone_in_cell(cells[layout.labels["zone"]]) or zone
        if layout.earlier_zone and wall < layout.earlier_zone[0]:
            zone = layout.earlier_zone[1]
        [earlier], [later] = utc_readings(np.array([wall], dtype=np.float64), zone)
        if math.isnan(earlier):
            raise skipped_time(quoted(text), zone, layout.decisions["timezone"].is_open)
        return next_in_order(earlier, later, self._latest, self._pace)

    def _days(self, date: str) -> int | None:
        order = self._date_order or choose_order([date], "the time", Notes())
        if parse_date(date, "dmy") != parse_date(date, "mdy"):
            self._date_order = order
        return parse_date(date, order)


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    header: Header
    layout: TableLayout
    sensor: Sensor
    decimal: DecimalMark | None

    def wind(self, has_direction: bool) -> tuple[complex, float]:
        sensor = self.sensor
        first, second, *_ = *starmap(self._value, sensor.columns.items()), np.array([np.nan])
        wind = screen(first, second, sensor.scale)
        if wind.impossible[0]:
            written = (
                f"{quoted(self.cells[next(iter(sensor.columns.values()))])} {sensor.scale.unit}"
            )
            raise InputError(f"{written} is no wind: the limit is {MAX_SPEED:g} m/s")
        vector = to_vector(wind.speed, wind.direction) if has_direction else wind.speed
        return complex(vector[0]), float(wind.speed[0])

    def gust(self, speed: float) -> float:
        """A gust that cannot be read is a gap, and does not cost the line its wind."""
        if "gust" in self.sensor.further:
            with suppress(InputError):
                written = self._value("gust", self.sensor.further["gust"])
                return float(
                    screen_gusts(written, self.sensor.scale.gust_unit, np.array([speed]))[0]
                )
        return math.nan

    def _value(self, role: str, column: int) -> Reals:
        """Return a cell in the unit of the sensor, or NaN if the line says that it is not valid."""
        cell, validity = self.layout.plain(role, self.cells[column]), self.sensor.validity[role]
        if any(flag.quality(self.cells[flag.column]) is Quality.BAD for flag in validity.flags):
            return np.array([np.nan])
        usual: DecimalMark = "," if self.header.delimiter == ";" and "." not in cell else "."
        words = words_for(role, [cell], self.header.names[column]) if cell[:1].isalpha() else None
        try:
            value = np.array([parse_number(cell, self.decimal or usual, words)])
        except ValueError:
            raise InputError(f"the {role} {quoted(cell)} is not a number") from None
        value[validity.excludes(value)] = np.nan
        if not validity.units or is_gap(written := self.cells[validity.units.column]):
            return value
        if (unit := validity.units.unit(written)) is None:
            raise InputError(f"{quoted(written)} is not a unit of speed")
        return converted(value, unit, self.sensor.unit_of(role))


def _implied_header(line: str, has_direction: bool) -> Header:
    implied = _IMPLIED_HEADERS | ({} if has_direction else {2: ("time", "speed")})
    # A decimal comma may stand between semicolons, but never the reverse.
    for delimiter in ";\t,":
        if names := implied.get(len(split_line(line, delimiter))):
            return Header(names, delimiter)
    raise InputError(
        "without a header, a line should be time,speed,direction or time,site,speed,direction: "
        + quoted(line)
    )
