"""What was read, and what the wind is like."""

import gzip
import os
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from windmesh.api.keywords import WIND, takes
from windmesh.api.presented import Presented
from windmesh.readers.options import ReadOptions
from windmesh.readers.read import Wind, read_in_full
from windmesh.readers.sites import locate, sites_file_for
from windmesh.reports.document import Document
from windmesh.reports.folder import summary_of, write_table
from windmesh.scenarios.loading import Request, Source, load_record, load_request, located
from windmesh.wind.clocks import clock_shifts
from windmesh.wind.conventions import iso_times
from windmesh.wind.errors import InputError
from windmesh.wind.observations import Observations
from windmesh.wind.record import Record
from windmesh.wind.statistics import lack_of_overlap, split_sites
from windmesh.wind.storage import make_folder, writing
from windmesh.wind.text import guard_cell
from windmesh.wind.vanes import TurnedVane, turned_vanes

if TYPE_CHECKING:
    from windmesh.wind.profile import Profile

TABLE_FILES = ("site_statistics.csv", "autocorrelation.csv", "cross_correlation.csv")
_ROWS_AT_ONCE = 100_000


@takes(*WIND)
def read(source: Source, **settings: Any) -> pd.DataFrame:
    """Return wind as `time, site, speed, direction`, in UTC, m/s and degrees.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    Rows are on the records' own times, or on the grid if `step` is given. What was assumed or
    dropped is in `attrs["notes"]`. Gusts and measured power, if any, are in `gust` and `power`.

    >>> list(read("nyc").columns)
    ['time', 'site', 'speed', 'direction']
    """
    request = load_request(source, settings)
    return _tidy(*_rows_and_notes(request, _wind_of(request)))


@takes(*WIND)
def inspect(source: Source, **settings: Any) -> "Inspection":
    """Read wind, and tell what it is like and whether neighbours would help to forecast it.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    >>> inspection = inspect("nyc")
    >>> list(inspection.sites.index)
    ['EWR', 'JFK', 'LGA']
    >>> inspection.summary["collaboration_gain"] > 1  # Percent, so neighbours help.
    True
    """
    request = load_request(source, settings)
    return Inspection(request, _wind_of(request))


def _wind_of(request: Request) -> Wind:
    if request.scenario.synthetic:
        record = load_record(request)
        return Wind(record, Observations.of(record), ())
    wind = read_in_full(request.wind_source, request.scenario)
    return replace(wind, record=located(wind.record, request))


def _rows_and_notes(request: Request, wind: Wind) -> tuple[Observations, tuple[str, ...]]:
    """Without the record, whose memory `read` can then use for its table."""
    has_own_times = request.scenario.step is None
    return wind.observations if has_own_times else Observations.of(wind.record), wind.record.notes


def _tidy(rows: Observations, notes: tuple[str, ...]) -> pd.DataFrame:
    tidy = rows.tidy()
    tidy.attrs["notes"] = list(map(str, notes))
    return tidy


class Inspection(Presented):
    """What was read, and what the wind is like. `inspect` returns one.

    Each table is worked out when it is first asked for.

    >>> import windmesh
    >>> inspection = windmesh.inspect("fronts", synthetic={"sites": 2, "samples": 100})
    >>> inspection.sites["samples"].tolist()
    [100, 100]
    """

    _MEMBERS = (
        "observations, sites, autocorrelation, cross_correlation, suspect, turned_vanes, export()"
    )

    def __init__(self, request: Request, wind: Wind) -> None:
        self._request, self._wind = request, wind

    @cached_property
    def _profile(self) -> "Profile":
        from windmesh.wind.profile import Profile  # It loads scipy, which `read` does not need.

        return Profile(self._wind.record)

    @cached_property
    def observations(self) -> pd.DataFrame:
        """The wind as tidy rows, as `read` returns it."""
        return _tidy(*_rows_and_notes(self._request, self._wind))

    @cached_property
    def sites(self) -> pd.DataFrame:
        """By site: coverage, calms, stuck runs, circularity, and what its neighbours offer."""
        return self._profile.sites

    @cached_property
    def autocorrelation(self) -> pd.DataFrame:
        """By site and lag in steps: of the speed, the direction and the vector."""
        return self._profile.autocorrelation

    @cached_property
    def cross_correlation(self) -> pd.DataFrame:
        """By site, neighbour and lag: of the site's wind with the neighbour's `lag` steps ago."""
        return self._profile.cross_correlation

    @cached_property
    def suspect(self) -> pd.DataFrame:
        """Each episode in which a sensor could not be trusted: `site, reason, start, end`."""
        table = pd.DataFrame(self._episodes, columns=["site", "reason", "start", "end"])
        return table.assign(**{at: pd.to_datetime(table[at], utc=True) for at in ("start", "end")})

    @cached_property
    def _episodes(self) -> list[dict[str, str]]:
        from windmesh.sim.suspects import episodes  # It loads numba, which `read` does not need.

        return [episode.to_plain() for episode in episodes(self._wind.record)]

    @cached_property
    def turned_vanes(self) -> pd.DataFrame:
        """Each vane that seems to have been turned: its site, the date and the angle in degrees."""
        rows = [asdict(turn) for turn in turned_vanes(self._wind.record)]
        return pd.DataFrame(rows, columns=[field.name for field in fields(TurnedVane)])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        record = self._wind.record
        start, end = iso_times(record.times[[0, -1]])
        shifts = [] if self._request.scenario.synthetic else clock_shifts(record)
        doubts = [*filter(None, [lack_of_overlap(record)]), *(each.sentence for each in shifts)]
        alarms = [*doubts, split_sites(record)]
        correlation, lead = self._profile.typical_pair()
        return summary_of(
            "inspect",
            self._request,
            notes=(*record.notes, *("Warning: " + each for each in filter(None, alarms))),
            doubts=doubts,
            sources=[asdict(source) for source in self._wind.sources],
            period={"start": start, "end": end, "step": record.step},
            collaboration_gain=self.sites["collaboration_gain"].mean(),
            circularity=self.sites["circularity"].mean(),
            correlation=correlation,
            lead=lead,
            suspect=self._episodes,
            has_gusts=record.gust is not None,
            turned_vanes=self.turned_vanes.to_dict("records"),
            has_direction=record.has_direction,
            power_unit=None if record.power is None else record.power_unit,
            sites=self.sites.to_dict("index"),
            by_lag=self._profile.by_lag().to_dict("index"),
        )

    def export(self, file: str | os.PathLike[str]) -> None:
        """Write `observations` to `file` as tidy CSV, gzipped if its name ends in .gz.

        Known coordinates go to NAME.sites.csv beside it. If that file exists it is left as it is,
        with a warning if its places differ.
        """
        if (note := self._export(file)).startswith("Warning: "):
            warnings.warn(note.removeprefix("Warning: "), stacklevel=2)

    def _export(self, file: str | os.PathLike[str]) -> str:
        """Return what the user should be told of the coordinates, if anything."""
        path, tidy = Path(file), _tidy(*_rows_and_notes(self._request, self._wind))
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file to export to")
        if path.exists() and any(map(path.samefile, self._request.scenario.data)):
            raise InputError(f"{path}: the export would overwrite the file that it comes from")
        make_folder(path.parent)
        unit = tidy.attrs.get("power_unit")
        header = [f"power ({unit})" if name == "power" and unit else name for name in tidy]
        guarded = {site: guard_cell(site) for site in self._wind.record.sites}
        with writing(path) as plain:
            zipped = path.suffix == ".gz"
            with (
                gzip.open(plain.buffer, "wt", encoding="utf-8", newline="")
                if zipped
                else nullcontext(plain) as out
            ):
                out.write(",".join(map(str, header)) + "\n")
                for start in range(0, len(tidy), _ROWS_AT_ONCE):
                    rows = tidy.iloc[start : start + _ROWS_AT_ONCE]
                    rows = rows.assign(
                        time=iso_times(rows["time"].astype("int64")), site=rows["site"].map(guarded)
                    )
                    rows.to_csv(
                        out, header=False, index=False, float_format="%.10g", lineterminator="\n"
                    )
        return _export_places(self._wind.record, path)

    def _document(self) -> Document:
        from windmesh.reports.inspect import inspection_document

        title = f"windmesh inspect: {self._request.name}"
        return inspection_document(title, self._profile, self.summary)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        tables = (self.sites, self.autocorrelation, self.cross_correlation)
        for name, table in zip(TABLE_FILES, tables, strict=True):
            write_table(folder / name, table.round(4).reset_index())


def _export_places(record: Record, export: Path) -> str:
    """Write the coordinates where reading `export` finds them, and return a note for the user."""
    if record.coordinates is None:
        return ""
    path = sites_file_for(export)
    if path.exists() or path.is_symlink():
        if _agrees(record, path):
            return ""
        return (
            f"Warning: the coordinates were not exported, since {path} exists and differs. "
            "It will be read with the export, so remove it or export under another name."
        )
    table = pd.DataFrame(record.coordinates, columns=["latitude", "longitude"])
    table.insert(0, "site", [guard_cell(site) for site in record.sites])
    with writing(path) as file:
        table.to_csv(file, index=False, float_format="%.10g", lineterminator="\n")
    return f"Wrote the sites' coordinates to {path}."


def _agrees(record: Record, path: Path) -> bool:
    try:
        there = locate(record, path, ReadOptions()).coordinates
    except InputError:
        return False
    return np.allclose(np.asarray(there), np.asarray(record.coordinates), rtol=0, atol=1e-6)
