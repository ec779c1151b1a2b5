"""A weather model's forecasts from a file: a table of wind with one more column, `issued`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from windmesh.readers.column_names import words_of
from windmesh.readers.meaning.layout import WHOLE_FIT, find_layout, is_tidy, wind_header_fit
from windmesh.readers.options import ReadOptions
from windmesh.readers.rows.extract import extract
from windmesh.readers.rows.stamps import utc_seconds
from windmesh.readers.tables.finding import Wanted, tables_in
from windmesh.readers.tables.table import RawTable
from windmesh.wind.conventions import Complexes, Flags, Integers, Reals, iso_times, to_vector
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, listed
from windmesh.wind.weather import ENTRY, Entries, WeatherModel

_EXPECTED = "issued, time, site, speed and direction"
_OTHER_SITES = "Left out the weather model's forecasts for other sites"
_ISSUED = re.compile(r"issued?|issuetime|issuedat|(fetched|retrieved|available|published)(at)?")
_STARTED = re.compile(r"init(iali[sz]ation)?(time)?|run(time)?|ref(erence)?(time)?|cycle|analysis")


def read_weather_model(
    source: str | PathLike[str] | pd.DataFrame,
    sites: Sequence[str],
    options: ReadOptions | None = None,
) -> WeatherModel:
    """Return the runs for these sites.

    `options` are those of the measured wind. Only what they say of times and text applies here.
    """
    shared = ("timezone", "date_order", "encoding", "decimal")
    own = ReadOptions(**{name: getattr(options or ReadOptions(), name) for name in shared})
    wanted, notes = Wanted(_EXPECTED, partial(wind_header_fit, options=own), WHOLE_FIT), Notes()
    tables = list(
        tables_in(source if isinstance(source, pd.DataFrame) else Path(source), wanted, own, notes)
    )
    origin = listed((table.origin for table in tables), 3)
    rows = pd.concat([_rows(table, sites, own, notes) for table in tables], ignore_index=True)
    named = list(rows["site"].unique())
    rows = rows[rows["site"].isin(sites) & rows["speed"].notna()]
    if rows.empty:
        found = f"its sites are {listed(named)}" if set(named) - set(sites) else "it has no wind"
        raise InputError(f"{origin}: no forecast for {listed(sites)}; {found}")

    speed = rows["speed"].to_numpy()
    wind = to_vector(speed, rows["direction"].to_numpy())
    has_direction = bool(rows["direction"].notna().any() or not speed.any())
    rows = rows.assign(wind=wind if has_direction else speed + 0j).dropna(subset="wind")
    notes.count("Dropped forecasts without a direction", len(speed) - len(rows))
    entries = {str(site): _entries(each, origin) for site, each in rows.groupby("site")}
    if others := [site for site in named if site not in sites]:
        notes.add(_OTHER_SITES, *others)
    if lacking := [site for site in sites if site not in entries]:
        notes.add("Warning: the weather model has no forecast for these sites", *lacking)
    # The option is for the measured wind, so only the file can name a model's unit.
    said = (note.replace(option("unit"), "a header like 'speed_kt'") for note in notes.sentences())
    return WeatherModel(entries, has_direction, tuple(said))


def _rows(
    table: RawTable, sites: Sequence[str], options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Read the table as any other of wind, with `issued` hidden, and then that column alone."""
    column, header = _issued_column(table), table.header
    names = tuple(name for at, name in enumerate(header.names) if at != column)
    cells = tuple(cell for at, cell in enumerate(header.first_cells) if at != column)
    # A tidy table is in m/s by definition, which need not be noted.
    said = Notes() if is_tidy(replace(header, names=names, first_cells=cells)) else notes
    hidden = replace(header, names=(*names[:column], "other", *names[column:]))
    found = extract(replace(table, header=hidden), options, said)
    rows = found.rows
    has_wind = np.zeros(rows["row"].max() + 1 if len(rows) else 0, np.bool_)
    has_wind[rows["row"][rows["speed"].notna()]] = True
    issued = _issue_times(table, column, found.source.timezone, has_wind, options, notes)
    rows = rows.assign(issued=issued[rows["row"]]).dropna(subset="issued")
    if found.is_named_after_file and found.sites[0] not in sites:
        if len(sites) > 1:
            notes.add(
                "The weather model serves every site, since these files name none", table.origin
            )
        return pd.concat(rows.assign(site=site) for site in sites)
    return rows.assign(site=np.array(found.sites, object)[rows["site"]])


def _issued_column(table: RawTable) -> int:
    def named(pattern: re.Pattern[str]) -> list[int]:
        words = enumerate(map(words_of, table.header.names))
        return [at for at, each in words if any(map(pattern.fullmatch, each))]

    names = table.header.names
    if len(found := named(_ISSUED)) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{table.origin}: each of {listed(names[at] for at in found)} could be the time of "
            "issue; keep only the one that says when the forecast became available"
        )
    reason = (
        f"{table.origin}: no column 'issued' among {listed(names)}. It must say when each forecast "
        "became available: a reanalysis or a stitched series knows the future, and would give "
        "skill that nobody can have"
    )
    if started := named(_STARTED):
        reason += (
            f". {names[started[0]]!r} looks like the start of a run, which is hours earlier; add "
            "the delay until it is published, and call that column 'issued'"
        )
    raise InputError(reason)


def _issue_times(
    table: RawTable, column: int, zone: str, has_wind: Flags, options: ReadOptions, notes: Notes
) -> Reals:
    """Times of issue that name no zone are in the `zone` of the other times."""
    chosen = options.model_copy(update={"columns": {"time": table.header.names[column]}})
    layout = find_layout(table.header, table.origin, chosen, Notes())
    decision = layout.decisions["timezone"]
    if decision.value is None and zone not in ("as written", "UTC") and "," not in zone:
        layout.decisions["timezone"] = replace(decision, value=zone)
    table.load([column, *layout.labels.values()])
    count = len(table.columns[column].codes)
    has_wind = np.pad(has_wind, (0, count - len(has_wind)))
    seconds, _ = utc_seconds(table, layout, has_wind, np.zeros(count, np.int64), notes)
    return np.ceil(seconds)


def _entries(rows: pd.DataFrame, origin: str) -> Entries:
    entries = np.empty(len(rows), ENTRY)
    for name in ("issued", "time", "wind"):
        entries[name] = rows[name]
    entries = entries[np.lexsort((entries["time"], entries["issued"]))]
    keys = entries[["issued", "time"]]
    repeated = np.concatenate([[False], keys[1:] == keys[:-1]])
    if (differs := repeated & (entries["wind"] != np.roll(entries["wind"], 1))).any():
        issued, time = iso_times(entries[differs][0].item()[:2])
        raise InputError(
            f"{origin}: the run issued at {issued} has two different winds for "
            f"{rows['site'].iloc[0]} at {time}; keep one model, member and height"
        )
    return np.asarray(entries[~repeated])


class FollowedWeatherModel:
    """A file that another program replaces. A fault in it warns, and the older runs stay in use."""

    def __init__(
        self,
        path: str | PathLike[str],
        sites: Sequence[str],
        warn: Callable[[str], None],
        options: ReadOptions | None = None,
    ) -> None:
        self._path, self._sites, self._options, self._warn = Path(path), tuple(sites), options, warn
        self._model = WeatherModel()
        self._version: object = None
        self._noted: tuple[str, ...] = ()

    def outlook(self, site: str, time: int, step: int, leads: Sequence[int]) -> Complexes:
        return self._current(time).outlook(site, time, step, leads)

    def outlooks(
        self, sites: Sequence[str], times: Integers, step: int, leads: Sequence[int]
    ) -> Complexes:
        return self._current(int(times[0])).outlooks(sites, times, step, leads)

    def _current(self, time: int) -> WeatherModel:
        version: object
        try:
            status = self._path.stat()
            version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        except OSError as error:
            version = error.errno
        if version != self._version:
            self._version = version
            self._reload(time)
        return self._model

    def _reload(self, time: int) -> None:
        try:
            newer = read_weather_model(self._path, self._sites, self._options)
        except Exception as error:  # Nothing in this file is worth the end of a node.
            cause = error if isinstance(error, InputError) else f"{self._path}: {error}"
            self._warn(f"The weather model cannot be read, so its older runs stay in use. {cause}")
            return
        self._model = self._model.joined(newer, since=time)
        for note in newer.notes:
            if note not in self._noted and not note.startswith(_OTHER_SITES):
                self._warn(note)
        self._noted = newer.notes
