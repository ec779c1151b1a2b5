"""Forecasts that were already made: a forecasts.csv, a live node's lines of JSON, or an archive."""

import gzip
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

from windmesh.readers.archive import is_archive, read_archived_forecasts
from windmesh.readers.column_names import site_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.rows.stamps import read_times
from windmesh.readers.tables.finding import SmallTable, Wanted, tables_in
from windmesh.readers.tables.header import Header
from windmesh.readers.tables.table import RawTable, read_numbers
from windmesh.wind.conventions import Reals, to_vector
from windmesh.wind.errors import InputError
from windmesh.wind.text import Notes, listed

KEYS = ("issued", "site", "horizon")
_NEEDED = ("issued", "valid", "site", "horizon", "speed")
VALUE = re.compile(r"[uv]|(speed|gust)(_low|_high|_chance|_chance_any)?")
"""It matches the name of each column that can be scored."""
_GZIP = b"\x1f\x8b"


def read_forecasts(
    sources: Sequence[Path | pd.DataFrame],
    period: tuple[int, int],
    options: ReadOptions,
    notes: Notes,
) -> pd.DataFrame:
    """Return a row for each forecast issued in the period, with times in seconds since 1970."""
    parts = []
    for source in sources:
        if isinstance(source, Path) and is_archive(source):
            parts.append(read_archived_forecasts(source, period))
            continue
        lines = _json_lines(source) if isinstance(source, Path) else None
        wanted = Wanted(", ".join(_NEEDED), _fit, len(_NEEDED))
        tables = tables_in(source if lines is None else lines, wanted, options, notes)
        parts += [_forecasts_in(table, options, notes) for table in tables]
    rows = pd.concat(parts, ignore_index=True)
    rows = rows[rows["issued"].between(*period)]
    # A node that starts again may print its last step again.
    repeated = rows.duplicated(list(KEYS), keep="last")
    notes.count("Kept the last of forecasts for the same time, site and horizon", repeated.sum())
    return rows[~repeated]


def _fit(header: Header) -> int:
    return len(set(_NEEDED) & set(_names(header)))


def _names(header: Header) -> list[str]:
    return [re.sub(r"[\s-]+", "_", name.strip().lower()) for name in header.names]


def _json_lines(path: Path) -> pd.DataFrame | None:
    """Return None for any other kind of file, and leave its faults to the reader of tables."""
    try:
        with path.open("rb") as plain:
            file = gzip.GzipFile(fileobj=plain) if plain.peek(2)[:2] == _GZIP else plain
            if not path.is_file() or not file.peek(8).lstrip(b"\xef\xbb\xbf").startswith(b"{"):
                return None
            lines = file.read().removeprefix(b"\xef\xbb\xbf").splitlines(keepends=True)
    except (OSError, EOFError, zlib.error):
        return None
    rows = []
    for number, line in enumerate(lines, 1):
        try:
            rows.append(dict(orjson.loads(line).items()) if line.strip() else {})
        except (ValueError, AttributeError):
            if line.endswith((b"\n", b"\r")):  # The node may be half way through the last one.
                raise InputError(f"{path}, line {number}: this is no forecast in JSON") from None
    frame = pd.DataFrame([{}, *rows])  # The empty row makes a row's number that of its line.
    frame.attrs["origin"] = str(path)
    return frame


def _forecasts_in(table: RawTable, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    names = _names(table.header)
    if absent := [name for name in _NEEDED if name not in names]:
        raise InputError(
            f"{table.origin}: these are no forecasts, since it has no column {listed(absent)}. "
            "The forecasts come first, and then the wind"
        )
    read = [name for name in names if name in (*_NEEDED, "direction") or VALUE.fullmatch(name)]
    if len(set(read)) < len(read):
        raise InputError(f"{table.origin}: two columns have the name {max(read, key=read.count)}")
    table.load([names.index(name) for name in read])
    columns = {name: table.columns[names.index(name)] for name in read}
    times = columns["issued"]
    is_blank = times.by_row([not text for text in times.texts]) & columns["speed"].by_row(
        [not text for text in columns["speed"].texts]
    )
    is_other = times.by_row([text == times.name or text[:1] == "#" for text in times.texts])
    cells = SmallTable(table, columns, ~(is_blank | is_other))
    site = columns["site"]
    cells.require("site", site.by_row([bool(text) for text in site.texts]), "a site")
    values = {
        name: _times(cells, name, options, notes)
        if name in ("issued", "valid")
        else _numbers(cells, name, options)
        for name in read
        if name != "site"
    }
    horizon, ahead = values["horizon"], values["valid"] - values["issued"]
    cells.require("horizon", (horizon >= 1) & (horizon % 1 == 0), "a number of steps")
    cells.require("valid", ahead > 0, "after the time of issue")
    direction = values.pop("direction", None)
    if direction is not None and not {"u", "v"} <= set(values):
        vector = to_vector(values["speed"], direction)
        values |= {"u": vector.real, "v": vector.imag}
    rows = pd.DataFrame(values).assign(
        site=site.by_row(np.array([site_name(text) for text in site.texts], dtype=object))
    )
    return rows[cells.rows].astype(dict.fromkeys(("issued", "valid", "horizon"), np.int64))


def _times(cells: SmallTable, name: str, options: ReadOptions, notes: Notes) -> Reals:
    """A time without a zone is in UTC, as all that windmesh writes is."""
    parts = {"time": cells.columns[name]}
    seconds = read_times(parts, options.date_order, cells.table.origin, notes).seconds
    cells.require(name, ~np.isnan(seconds), "a date and time")
    return seconds


def _numbers(cells: SmallTable, name: str, options: ReadOptions) -> Reals:
    values, unreadable = read_numbers(cells.table, cells.columns[name], options.decimal)
    cells.require(name, ~unreadable, "a number")
    if "chance" in name:
        cells.require(name, ~((values < 0) | (values > 1)), "a chance from 0 to 1")
    return values
