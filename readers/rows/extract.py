"""One table's rows, as observations."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windmesh.readers.column_names import is_site_name, site_name
from windmesh.readers.meaning.layout import TableLayout, find_layout, is_tidy
from windmesh.readers.meaning.sensors import Sensor
from windmesh.readers.meaning.validity import CodedColumn, Quality
from windmesh.readers.meaning.wind_names import POWER_UNITS, power_unit_in
from windmesh.readers.options import ReadOptions
from windmesh.readers.rows.plausibility import doubts_about
from windmesh.readers.rows.stamps import utc_seconds
from windmesh.readers.tables.table import CellFaults, Column, RawTable, degrees_in, read_numbers
from windmesh.readers.units import SPEED_UNITS, is_compass_point
from windmesh.readers.values import MAX_SPEED, converted, is_gap, screen, screen_gusts, words_for
from windmesh.wind.conventions import Flags, Integers, Reals
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, listed

_VERSION = re.compile(r"\d{1,9}(\.0)?")
_POWER_CODES = (-999, -999.9, -6999, -7999, -9999, -9999.9, -99999)
"""Only negative codes can be told from power: a turbine may well produce 999 kW."""


@dataclass(frozen=True)
class Source:
    """How a table was understood."""

    origin: str
    format: str
    columns: tuple[str, ...]
    unit: str
    timezone: str
    rows: int


@dataclass(frozen=True)
class Extract:
    source: Source
    sites: list[str]
    rows: pd.DataFrame
    """`site` (an index into `sites`), `time`, `speed`, `direction`, any further ones, and `row`."""
    place: Callable[[int], str]
    power_unit: str
    coordinates: dict[str, tuple[float, float]]
    """Latitude and longitude, of the sites for which the table gives them."""
    file_name: str
    """The name that the only site would have had, if it were not named above the header."""
    is_named_after_file: bool
    """The table names no site, so its only one has the name of the file."""
    causes_of_repeats: dict[str, float]
    """Advice for times that come twice, each with the least share of them that it can explain."""
    station_number: str = ""
    part: str | None = None
    """The role of the only quantity, in a table that needs another to make a wind."""
    loose: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By role, the `site`, `time` and `value` of readings that may come apart from a speed."""
    logs_changes: bool = False

    def renamed(self, site: str) -> Self:
        """Give the only site another name."""
        places = dict(zip([site], self.coordinates.values(), strict=False))
        return replace(self, sites=[site], coordinates=places)


def extract(
    table: RawTable, options: ReadOptions, notes: Notes, may_be_part: bool = False
) -> Extract:
    """Afterwards the table has no cells, and can only name its rows."""
    layout = find_layout(table.header, table.origin, options, notes, may_be_part)
    told = (each.columns for sensor in layout.sensors for each in sensor.validity.values())
    warning = layout.provider.warning
    warned = [at for at, name in enumerate(table.header.names) if warning and name == warning[0]]
    table.load([*layout.columns, *layout.labels.values(), *chain(*told), *warned])
    table.free()
    found = _Extractor(table, layout, options, notes, CellFaults(table, notes)).extract()
    table.columns = {}
    return found


@dataclass(frozen=True)
class _Extractor:
    table: RawTable
    layout: TableLayout
    options: ReadOptions
    notes: Notes
    faults: CellFaults

    def extract(self) -> Extract:
        table, layout = self.table, self.layout
        numbers = [
            {role: self._numbers(role, column) for role, column in sensor.columns.items()}
            for sensor in layout.sensors
        ]
        has_number = reduce(
            np.logical_or, (~np.isnan(values) for each in numbers for values, _ in each.values())
        )
        sites, site = self._sites()
        seconds, zone = utc_seconds(table, layout, has_number, site, self.notes)
        timed = ~np.isnan(seconds)
        if layout.site is not None:
            unnamed = (site < 0) & timed & has_number
            self.faults.reject(table.columns[layout.site], unnamed, timed, "a site's name")
        kept = self._newest(timed & (site >= 0) & self._at_height(), site, seconds)
        self._warn_as_provider_does(kept)
        time = np.nan_to_num(seconds, copy=False).astype(np.int64)
        del seconds
        parts, loose = [], defaultdict(list)
        for index, sensor in enumerate(layout.sensors):
            part: dict[str, NDArray[Any]] = {
                "row": np.arange(len(site), dtype=np.int32),
                "site": site + index,
                "time": time,
            }
            part |= self._measurements(sensor, numbers.pop(0), part, kept, sites)
            rows = pd.DataFrame(part, copy=False)
            for role, has_reading in self._loose_roles(sensor, kept).items():
                readings = rows[["site", "time"]].assign(value=rows[role])
                loose[role].append(readings[has_reading])
            wanted = kept & self._is_written(next(iter(sensor.columns.values())))
            parts.append(rows if wanted.all() else rows[wanted])
        source = Source(
            table.origin,
            "tidy" if is_tidy(table.header) else layout.provider.name,
            tuple(table.header.names[column] for column in layout.columns),
            ", ".join(dict.fromkeys(sensor.scale.unit for sensor in layout.sensors)),
            zone,
            int(kept.sum()),
        )
        return Extract(
            source,
            sites,
            parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True),
            table.place,
            self._power_unit(),
            self._coordinates(sites, site, kept),
            self._file_name() if self._is_named_by_label() else "",
            layout.site is None and sites == [self._file_name()] and not self._stated_site(),
            self._causes_of_repeats(zone),
            layout.preamble.station_number(),
            layout.sensors[0].part,
            {role: pd.concat(readings) for role, readings in loose.items()},
            layout.provider.logs_changes,
        )

    def _cells(self, role: str, column: int) -> Column:
        """Return a column without any code of the table's own."""
        return self.table.columns[column].rewritten(self.layout.rewrite.get(role))

    def _numbers(self, role: str, column: int) -> tuple[Reals, Flags]:
        cells = self._cells(role, column)
        words = words_for(role, cells.texts, cells.name)
        return read_numbers(self.table, cells, self.options.decimal, words)

    def _is_written(self, column: int) -> Flags | bool:
        """In what was a long table, an empty cell stands for no reading, and not for a gap."""
        return self.table.columns[column].where(bool) if self.table.long_place else True

    def _loose_roles(self, sensor: Sensor, kept: Flags) -> dict[str, Flags]:
        if sensor.part:
            return {sensor.part: kept & self._is_written(sensor.columns[sensor.part])}
        columns = sensor.columns | sensor.further if self.table.long_place else {}
        roles = columns.keys() & {"direction", "gust"}
        return {role: kept & self._is_written(columns[role]) for role in sorted(roles)}

    def _newest(self, kept: Flags, site: Integers, seconds: Reals) -> Flags:
        """Of several versions of a row the highest holds, even if it has no value."""
        if "version" not in self.layout.labels:
            return kept
        column = self.table.columns[self.layout.labels["version"]]
        version = column.by_row(
            [float(each) if _VERSION.fullmatch(each) else np.nan for each in column.texts]
        )
        version[~kept] = np.nan
        older = version < pd.Series(version).groupby([site, seconds]).transform("max").to_numpy()
        self.faults.note("Dropped rows that have a newer version", column, older)
        return np.asarray(kept & ~older)

    def _measurements(
        self,
        sensor: Sensor,
        numbers: dict[str, tuple[Reals, Flags]],
        rows: dict[str, NDArray[Any]],
        kept: Flags,
        sites: list[str],
    ) -> dict[str, Reals]:
        """Return a sensor's `speed` and `direction`, and whatever else it has, by role."""
        values = {role: self._valid(sensor, role, *each, kept) for role, each in numbers.items()}
        if sensor.part:
            return self._part(sensor, sensor.part, values[sensor.part])
        speed, direction = self._wind(sensor, *values.values())
        found = {"speed": speed, "direction": direction}
        written, decisions = values.get("direction"), self.layout.decisions
        for doubt, own in doubts_about(rows | found, written, sensor.scale, decisions):
            self.notes.add(doubt, f"{sites[own]} in {self.table.origin}")
        return found | self._further(sensor, speed, kept)

    def _part(self, sensor: Sensor, role: str, written: Reals) -> dict[str, Reals]:
        ones, nothing = np.ones_like(written), np.full_like(written, np.nan)
        if role == "direction":
            values = screen(ones, written, sensor.scale).direction
        elif role == "gust":
            values = screen_gusts(written, sensor.scale.unit, ones)
        else:
            values = np.copysign(screen(np.abs(written), ones, sensor.scale).speed, written)
        return {"speed": nothing, "direction": nothing} | {role: values}

    def _valid(
        self, sensor: Sensor, role: str, values: Reals, unreadable: Flags, kept: Flags
    ) -> Reals:
        """Leave only the values that the table stands by, in the unit of the sensor."""
        column = self._cells(role, (sensor.columns | sensor.further)[role])
        validity = sensor.validity[role]
        for flag in validity.flags:
            kept = kept & ~self._flagged(flag, kept & ~(np.isnan(values) & ~unreadable))
        bad, expected = unreadable & kept, "a number"
        if role == "direction" and bad.any() and is_compass_point(column.text(int(bad.argmax()))):
            expected = "a point of the compass in a clear language (O may be east or west)"
        self.faults.reject(column, bad, kept, expected)
        excluded = validity.excludes(values) & kept
        self.faults.note("Dropped values that the file declares not valid", column, excluded)
        values[excluded | ~kept] = np.nan
        if validity.units and role != "power":
            self._convert(values, validity.units, sensor.unit_of(role))
        return values

    def _flagged(self, flag: CodedColumn, has_value: Flags) -> Flags:
        """Return the rows that are marked as bad, and tell the user of any other marks."""
        column = self.table.columns[flag.column]
        qualities = list(map(flag.quality, column.texts))
        bad, suspect, unexplained = (
            has_value & column.by_row([each is kind for each in qualities])
            for kind in (Quality.BAD, Quality.SUSPECT, Quality.UNEXPLAINED)
        )
        self.faults.note("Dropped values that are flagged as bad", column, bad)
        self.faults.note("Kept values that are flagged as suspect", column, suspect)
        if unexplained.any() and len(used := np.unique(column.codes[has_value])) > 1:
            codes = listed((repr(column.texts[code]) for code in used[:100].tolist()), 6)
            what = "Kept values whatever their flags, since the file does not explain these"
            self.notes.add(what, f"{column.name!r} ({codes}) in {self.table.origin}")
        return np.asarray(bad)

    def _convert(self, values: Reals, units: CodedColumn, wanted: str) -> None:
        column = self.table.columns[units.column]
        found = [wanted if is_gap(text) else units.unit(text) for text in column.texts]
        unknown = column.by_row([each is None for each in found]) & ~np.isnan(values)
        self.faults.reject(column, unknown, unknown, f"one of {', '.join(SPEED_UNITS)}")
        for unit in filter(None, set(found)):
            rows = column.by_row([each == unit for each in found])
            values[rows] = converted(values[rows], unit, wanted)

    def _warn_as_provider_does(self, kept: Flags) -> None:
        warning, names = self.layout.provider.warning, self.table.header.names
        if warning and warning[0] in names:
            column = self.table.columns[names.index(warning[0])]
            rows = column.where(re.compile(warning[1]).fullmatch)
            self.faults.note(warning[2], column, rows & kept)

    def _causes_of_repeats(self, zone: str) -> dict[str, float]:
        causes: dict[str, float] = {}
        if zone.startswith("UTC") and self.layout.decisions["timezone"].is_open:
            causes["If the clocks went back, give " + option("timezone")] = 0.0
        if "height" in self.layout.labels and self.options.height is None:
            causes["If the rows are of several heights, choose one with " + option("height")] = 0.1
        if len(self.table.header.names) > len(self.layout.columns) or self.table.long_place:
            causes[
                "If they are of several sites, name that column with "
                + option("columns", "site=NAME")
            ] = 0.1
        return causes

    def _power_unit(self) -> str:
        columns = (each.further["power"] for each in self.layout.sensors if "power" in each.further)
        stated = (power_unit_in(self.table.header.names[column]) for column in columns)
        return next(filter(None, stated), self.layout.provider.power_unit)

    def _further(self, sensor: Sensor, speed: Reals, kept: Flags) -> dict[str, Reals]:
        """A fault in a further quantity does not stop the wind from being read."""
        found = {}
        for role, index in sensor.further.items():
            column = self._cells(role, index)
            try:
                values = self._valid(sensor, role, *self._numbers(role, index), kept)
            except InputError as fault:
                self.notes.add(f"Left out the {role}", fault.cause)
                values = np.full_like(speed, np.nan)
            if role == "gust":
                found[role] = self._gusts(column, values, sensor.scale.gust_unit, speed, kept)
            else:
                found[role] = self._power(column, values, kept)
        return found

    def _gusts(self, column: Column, written: Reals, unit: str, speed: Reals, kept: Flags) -> Reals:
        gusts = screen_gusts(written, unit, speed)
        dropped = np.isnan(gusts) & ~np.isnan(written) & kept
        self.faults.note("Dropped gusts that are a code for none, or impossible", column, dropped)
        if (below := gusts < 0.9 * speed).sum() > (gusts >= speed).sum():
            what = "Warning: most gusts are below their mean speed, so the units may differ"
            self.faults.note(what, column, below)
        return gusts

    def _power(self, column: Column, power: Reals, kept: Flags) -> Reals:
        coded = np.isin(power, _POWER_CODES)
        self.faults.note("Dropped missing-value codes of power", column, coded & kept)
        if unit := power_unit_in(column.name):
            power = power * (POWER_UNITS[unit] / POWER_UNITS[self._power_unit()])
        return np.where(coded, np.nan, power)

    def _coordinates(
        self, sites: list[str], site: Integers, kept: Flags
    ) -> dict[str, tuple[float, float]]:
        """A buoy drifts and a satellite fix scatters, so the median of the rows is taken."""
        labels = self.layout.labels
        if not {"latitude", "longitude"} <= labels.keys() or len(self.layout.sensors) > 1:
            return self.layout.preamble.places(list(filter(None, sites)))
        columns = (self.table.columns[labels[role]] for role in ("latitude", "longitude"))
        north, east = map(degrees_in, columns, ("NS", "EW"))
        known = kept & (np.abs(north) <= 90) & (np.abs(east) <= 180)
        medians = pd.DataFrame({"north": north, "east": east})[known].groupby(site[known]).median()
        return {sites[index]: (north, east) for index, north, east in medians.itertuples()}

    def _sites(self) -> tuple[list[str], Integers]:
        """Return the names, and for each row the index of its first site, or -1."""
        if self.layout.site is None:
            names = [sensor.site or self._only_site() for sensor in self.layout.sensors]
            return names, np.zeros_like(self.table.columns[self.layout.columns[0]].codes)
        column = self.table.columns[self.layout.site]
        names = [site_name(text) for text in column.texts]
        return names, np.where(column.by_row(list(map(is_site_name, names))), column.codes, -1)

    def _at_height(self) -> Flags | bool:
        if "height" not in self.layout.labels or self.options.height is None:
            return True
        column = self.table.columns[self.layout.labels["height"]]
        chosen = read_numbers(self.table, column, self.options.decimal)[0] == self.options.height
        if not chosen.any():
            heights = listed(filter(None, column.texts))
            raise InputError(
                f"{self.table.origin}: " + option("height") + f" should be one of {heights}"
            )
        return np.asarray(chosen)

    def _only_site(self) -> str:
        name = self._stated_site() or self._file_name()
        if self._is_named_by_label():
            self.notes.add("Took the site's name from the lines above the header", name)
        return name

    def _is_named_by_label(self) -> bool:
        """A label such as `Site:` may name a whole farm, which a provider's own field does not."""
        is_alone = len(self.layout.sensors) == 1 and bool(self._stated_site())
        return is_alone and "<site>" not in self.layout.provider.unlabelled_fields

    def _stated_site(self) -> str | None:
        is_unnamed = self.layout.site is None and not all(each.site for each in self.layout.sensors)
        return self.layout.preamble.site() if is_unnamed else None

    def _file_name(self) -> str:
        return site_name(
            re.sub(f"(?<=.)(?:{self.layout.provider.stem_suffix})$", "", self.table.stem)
        )

    def _wind(
        self, sensor: Sensor, first: Reals, second: Reals | None = None
    ) -> tuple[Reals, Reals]:
        wind = screen(
            first, np.full_like(first, np.nan) if second is None else second, sensor.scale
        )
        columns = [self._cells(*each) for each in sensor.columns.items()]
        speeds, directions, note = columns[0], columns[-1], self.faults.note
        note("Dropped missing-value codes and negative speeds", speeds, wind.coded)
        note(f"Dropped speeds above {MAX_SPEED:g} m/s", speeds, wind.impossible)
        is_written = directions.where(bool)
        what = "Took as variable the winds whose direction is a code or out of range"
        note(what, directions, wind.undirected & is_written & (second is not None))
        return wind.speed, wind.direction
