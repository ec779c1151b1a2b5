"""One table's rows, as observations."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windmesh.readers.column_names import is_site_name, site_name
from windmesh.readers.meaning.layout import Layout, find_layout, is_tidy
from windmesh.readers.meaning.sensors import Sensor
from windmesh.readers.meaning.wind_names import POWER_UNITS, power_unit_in
from windmesh.readers.options import ReadOptions
from windmesh.readers.rows.plausibility import doubts_about
from windmesh.readers.rows.stamps import utc_seconds
from windmesh.readers.tables.table import Column, Faults, Table, degrees_in, read_numbers
from windmesh.readers.values import MAX_SPEED, WORDS, screen, screen_gusts
from windmesh.wind.conventions import Flags, Integers, Reals
from windmesh.wind.errors import InputError
from windmesh.wind.notes import Notes, listed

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


def extract(table: Table, options: ReadOptions, notes: Notes) -> Extract:
    layout = find_layout(table.header, table.origin, options, notes)
    table.load([*layout.columns, *layout.labels.values()])
    return _Extractor(table, layout, options, notes, Faults(table, notes)).extract()


@dataclass(frozen=True)
class _Extractor:
    table: Table
    layout: Layout
    options: ReadOptions
    notes: Notes
    faults: Faults

    def extract(self) -> Extract:
        table, layout = self.table, self.layout
        cells = [self._cells(sensor) for sensor in layout.sensors]
        numbers = [
            [
                read_numbers(table, each[role], self.options.decimal, WORDS.get(role))
                for role in each
            ]
            for each in cells
        ]
        has_number = np.any([~np.isnan(values) for each in numbers for values, _ in each], axis=0)
        sites, site = self._sites()
        seconds, zone = utc_seconds(table, layout, has_number, site, self.notes)
        timed = ~np.isnan(seconds)
        if layout.site is not None:
            unnamed = (site < 0) & timed & has_number
            self.faults.reject(table.columns[layout.site], unnamed, timed, "a site's name")
        kept = timed & (site >= 0) & self._at_height()
        self._warn_as_provider_does(kept)
        parts = []
        for index, sensor in enumerate(layout.sensors):
            columns = list(cells[index].values())
            for column, (_, unreadable) in zip(columns, numbers[index], strict=True):
                self.faults.reject(column, unreadable & kept, kept, "a number")
            values = [np.where(kept, each, np.nan) for each, _ in numbers[index]]
            speed, direction = self._wind(sensor, columns, *values)
            part = {"site": site + index, "time": seconds, "speed": speed, "direction": direction}
            written = values[1] if "direction" in sensor.columns else None
            for doubt, own in doubts_about(part, written, sensor.scale, layout.decisions):
                self.notes.add(doubt, f"{sites[own]} in {table.origin}")
            part |= self._further(sensor, speed, kept)
            parts.append(pd.DataFrame(part)[kept].astype({"time": np.int64}))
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
            pd.concat(parts).reset_index(names="row"),
            table.place,
            self._power_unit(),
            self._coordinates(sites, np.where(kept, site, -1)),
            self._file_name() if self._is_named_by_label() else "",
            layout.site is None and sites == [self._file_name()] and not self._stated_site(),
            self._causes_of_repeats(zone),
        )

    def _cells(self, sensor: Sensor) -> dict[str, Column]:
        """Return a sensor's columns by role, without any code of the provider's own."""
        rewrite = self.layout.provider.rewrite
        return {
            role: self.table.columns[column].rewritten(rewrite.get(role))
            for role, column in sensor.columns.items()
        }

    def _warn_as_provider_does(self, kept: Flags) -> None:
        warning, names = self.layout.provider.warning, self.table.header.names
        if warning and warning[0] in names:
            loaded = self.table.columns
            self.table.load([index := names.index(warning[0])])
            column, self.table.columns = self.table.columns[index], loaded
            rows = column.by_row([bool(re.fullmatch(warning[1], text)) for text in column.texts])
            self.faults.note(warning[2], column, rows & kept)

    def _causes_of_repeats(self, zone: str) -> dict[str, float]:
        causes = {}
        if zone.startswith("UTC") and self.layout.decisions["timezone"].is_open:
            causes["If the clocks went back, give --timezone"] = 0.0
        if "height" in self.layout.labels and self.options.height is None:
            causes["If the rows are of several heights, choose one with --height"] = 0.1
        if len(self.table.header.names) > len(self.layout.columns):
            causes["If they are of several sites, name that column with --columns site=NAME"] = 0.1
        return causes

    def _power_unit(self) -> str:
        columns = (each.further["power"] for each in self.layout.sensors if "power" in each.further)
        stated = (power_unit_in(self.table.header.names[column]) for column in columns)
        return next(filter(None, stated), self.layout.provider.power_unit)

    def _further(self, sensor: Sensor, speed: Reals, kept: Flags) -> dict[str, Reals]:
        """A fault in a further quantity does not stop the wind from being read."""
        found = {}
        for role, index in sensor.further.items():
            column = self.table.columns[index].rewritten(self.layout.provider.rewrite.get(role))
            try:
                values, bad = read_numbers(
                    self.table, column, self.options.decimal, WORDS.get(role)
                )
                self.faults.reject(column, bad & kept, kept, "a number")
            except InputError as fault:
                self.notes.add(f"Left out the {role}", str(fault))
                continue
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

    def _coordinates(self, sites: list[str], site: Integers) -> dict[str, tuple[float, float]]:
        """A buoy drifts and a satellite fix scatters, so the median of the rows is taken."""
        labels = self.layout.labels
        if not {"latitude", "longitude"} <= labels.keys() or len(self.layout.sensors) > 1:
            return self.layout.preamble.places(list(filter(None, sites)))
        columns = (self.table.columns[labels[role]] for role in ("latitude", "longitude"))
        north, east = map(degrees_in, columns, ("NS", "EW"))
        known = (site >= 0) & (np.abs(north) <= 90) & (np.abs(east) <= 180)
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
            raise InputError(f"{self.table.origin}: --height should be one of {heights}")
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
        self, sensor: Sensor, columns: list[Column], first: Reals, second: Reals | None = None
    ) -> tuple[Reals, Reals]:
        wind = screen(
            first, np.full_like(first, np.nan) if second is None else second, sensor.scale
        )
        speeds, directions, note = columns[0], columns[-1], self.faults.note
        note("Dropped missing-value codes and negative speeds", speeds, wind.coded)
        note(f"Dropped speeds above {MAX_SPEED:g} m/s", speeds, wind.impossible)
        is_written = directions.by_row([bool(text) for text in directions.texts])
        what = "Took as variable the winds whose direction is a code or out of range"
        note(what, directions, wind.undirected & is_written & (second is not None))
        return wind.speed, wind.direction
