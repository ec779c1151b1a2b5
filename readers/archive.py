"""The archive of a star's hub: one SQLite file of samples and forecasts, which may be in use.

`network/star/archive.py` writes it, and docs/star-live.md describes its tables.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from windmesh.readers.tables.table import check_rows
from windmesh.wind.errors import InputError

ARCHIVE_FORMAT = 1
APPLICATION_ID = int.from_bytes(b"wind")
"""SQLite keeps it in the file's header, where it tells an archive from any other database."""

PATIENCE_SECONDS = 60
ALL_TIME = (-(2**62), 2**62)


class StoredLimit(NamedTuple):
    site: str
    quantity: str
    value: float
    since: int
    """The first time of issue at which the chances were those of passing this value."""


def is_archive(path: Path) -> bool:
    """Whether the file is a database. `archive_frame` refuses one that is not ours.

    SQLite itself has to look: closing the file in any other way would free the locks of a hub
    that runs in this process.
    """
    try:
        if not (path.is_file() and path.stat().st_size):
            return False
        with closing(_connect(path)) as database:
            return bool(database.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.Error as error:
        return error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CANTOPEN)
    except OSError:
        return False


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path}: this database is not the archive of a windmesh hub")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != ARCHIVE_FORMAT:
        raise InputError(
            f"{path}: the archive has format {version}, and this windmesh reads {ARCHIVE_FORMAT}"
        )


def archive_frame(path: Path, period: tuple[int, int] = ALL_TIME) -> pd.DataFrame:
    """Return the samples as tidy rows, with each site's place if it is known."""
    with _reading(path) as database:
        rows = _rows(database, path, "samples", "time", period)
        places = pd.read_sql("SELECT name, latitude, longitude FROM sites", database, "name")
    if places.notna().all(axis=None):
        rows = rows.join(places, on="site")
    rows["time"] = pd.to_datetime(rows["time"], unit="s", utc=True)
    rows = rows.rename(columns={"speed": "speed (m/s)", "gust": "gust (m/s)"})
    rows.attrs["origin"] = str(path)
    return rows


def read_archived_forecasts(path: Path, period: tuple[int, int] = ALL_TIME) -> pd.DataFrame:
    """Return the forecasts that were issued in the period, with times in seconds since 1970.

    The column `made` has the time by the hub's clock.
    """
    with _reading(path) as database:
        rows = _rows(database, path, "forecasts", "issued", period)
        made = pd.read_sql("SELECT issued, made FROM steps", database, "issued")
        [step] = database.execute("SELECT step FROM grid").fetchone()
    return rows.join(made, on="issued").assign(valid=rows["issued"] + step * rows["horizon"])


def read_archived_limits(path: Path, time: int) -> list[StoredLimit]:
    """Return the limit that each site had for each quantity at this time."""
    with _reading(path) as database:
        found = database.execute(
            "SELECT name, quantity, value, max(since) FROM limits JOIN sites ON site = id "
            "WHERE since <= ? GROUP BY site, quantity",
            (time,),
        )
        return [StoredLimit(*row) for row in found]


def _connect(path: Path) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    return sqlite3.connect(uri, PATIENCE_SECONDS, uri=True, isolation_level=None)


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    """All that is read within is of one moment, whatever the hub writes meanwhile."""
    try:
        with closing(_connect(path)) as database:
            database.execute("BEGIN")
            _check_format(database, path)
            yield database
    except (sqlite3.Error, pd.errors.DatabaseError) as error:
        cause = error.__cause__ or error
        raise InputError(f"{path}: the archive cannot be read: {cause}") from None


def _rows(
    database: sqlite3.Connection, path: Path, table: str, time: str, period: tuple[int, int]
) -> pd.DataFrame:
    chosen = f"FROM {table} WHERE {time} BETWEEN ? AND ?"
    [count] = database.execute(f"SELECT count(*) {chosen}", period).fetchone()
    if not count:
        when = "yet" if period == ALL_TIME else "of that period"
        raise InputError(f"{path}: the archive holds no {table} {when}")
    check_rows(count, str(path))
    # In pieces, since each value is an object until pandas has it.
    pieces = pd.read_sql(f"SELECT * {chosen}", database, params=period, chunksize=100_000)
    rows = pd.concat(pieces, ignore_index=True).infer_objects().dropna(axis="columns", how="all")
    names = dict(database.execute("SELECT id, name FROM sites").fetchall())
    return rows.assign(site=rows["site"].map(names))
