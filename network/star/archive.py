"""Writing the archive. Beside the record it holds the messages that no checkpoint has learnt yet.

A message is stored in the same transaction as its samples. So after a kill at any moment, the hub
gives the stored messages to its last checkpoint again, and is where it was.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from windmesh.network.star.database import Database
from windmesh.readers.archive import ALL_TIME, APPLICATION_ID, ARCHIVE_FORMAT
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import Reals

_TABLES = """
CREATE TABLE sites (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, latitude REAL, longitude REAL, receipt BLOB
);
CREATE TABLE limits (
    site INTEGER NOT NULL, quantity TEXT NOT NULL, value REAL NOT NULL, since INTEGER NOT NULL
);
CREATE TABLE samples (
    time INTEGER, site INTEGER, speed REAL NOT NULL, direction REAL, gust REAL,
    PRIMARY KEY (time, site)
) WITHOUT ROWID;
CREATE TABLE steps (issued INTEGER PRIMARY KEY, made INTEGER NOT NULL);
CREATE TABLE forecasts (
    issued INTEGER, site INTEGER, horizon INTEGER, suspect TEXT,
    PRIMARY KEY (issued, site, horizon)
) WITHOUT ROWID;
CREATE TABLE inbox (due INTEGER NOT NULL, site INTEGER NOT NULL, time INTEGER NOT NULL, body BLOB);
CREATE INDEX inbox_by_step ON inbox (due);
CREATE TABLE unsaved_steps (issued INTEGER PRIMARY KEY)
"""
_AGES = {"samples": "time", "forecasts": "issued", "steps": "issued"}
_DECIMALS = 4


class Archive(Database):
    """Change it only within a `transaction`. It knows sites by name, and numbers them itself."""

    def __init__(
        self, path: Path, grid: Grid, places: Mapping[str, tuple[float | None, float | None]]
    ) -> None:
        super().__init__(path, "archive", APPLICATION_ID, ARCHIVE_FORMAT, _TABLES, grid)
        try:
            with self.transaction():
                self.execute_many(
                    "INSERT INTO sites (name, latitude, longitude) VALUES (?, ?, ?) ON CONFLICT "
                    "(name) DO UPDATE SET latitude = excluded.latitude, "
                    "longitude = excluded.longitude",
                    [(name, *place) for name, place in places.items()],
                )
        except BaseException:
            self.close()
            raise
        self._ids: dict[str, int] = dict(self.execute("SELECT name, id FROM sites").fetchall())

    def add_samples(self, site: str, samples: Iterable[tuple[int, float, float, float]]) -> None:
        """Each is a time, speed, direction and gust. The first for a site and time stays."""
        self.execute_many(
            "INSERT OR IGNORE INTO samples VALUES (?, ?, ?, ?, ?)",
            [(time, self._ids[site], *values) for time, *values in samples],
        )

    def add_forecasts(
        self,
        issued: int,
        made: int,
        horizons: Sequence[int],
        columns: Sequence[str],
        by_site: Mapping[str, tuple[Reals, str | None]],
    ) -> None:
        """A site has its rows, one for each horizon, and the reason why it is suspect or None."""
        present = {row[1] for row in self.execute("PRAGMA table_info(forecasts)")}
        for column in columns:
            if column not in present:
                self.execute(f"ALTER TABLE forecasts ADD COLUMN {column} REAL")
        self.execute("INSERT INTO steps VALUES (?, ?)", (issued, made))
        self.execute("INSERT INTO unsaved_steps VALUES (?)", (issued,))
        speed = columns.index("speed")
        self.execute_many(
            f"INSERT INTO forecasts (issued, site, horizon, suspect, {', '.join(columns)}) "
            f"VALUES (?, ?, ?, ?{', ?' * len(columns)})",
            (
                (issued, self._ids[site], horizon, suspect, *row)
                for site, (rows, suspect) in by_site.items()
                for horizon, row in zip(horizons, rows.round(_DECIMALS).tolist(), strict=True)
                if not math.isnan(row[speed])
            ),
        )

    def note_limits(self, limits: Iterable[tuple[str, str, float]]) -> None:
        """Each is a site, a quantity and the value to which its chances refer from now on."""
        last = "SELECT site, quantity, value, max(since) FROM limits GROUP BY site, quantity"
        holding = {row[:3] for row in self.execute(last)}
        since = _or_ever(self.last_issued) + 1
        for name, quantity, value in limits:
            if (row := (self._ids[name], quantity, value)) not in holding:
                unused = "DELETE FROM limits WHERE site = ? AND quantity = ? AND since = ?"
                self.execute(unused, (*row[:2], since))
                self.execute("INSERT INTO limits VALUES (?, ?, ?, ?)", (*row, since))

    @property
    def last_issued(self) -> int | None:
        issued: int | None = self.value("SELECT max(issued) FROM steps")
        return issued

    def last_step(self) -> tuple[int, int] | None:
        """Return its time, and the time by the hub's clock at which it was made."""
        query = "SELECT issued, made FROM steps ORDER BY issued DESC LIMIT 1"
        step: tuple[int, int] | None = self.execute(query).fetchone()
        return step

    def receipt(self, site: str) -> bytes:
        """The last frame that came from the site's node."""
        return bytes(self.value("SELECT receipt FROM sites WHERE name = ?", site) or b"")

    def set_receipt(self, site: str, frame: bytes) -> None:
        self.execute("UPDATE sites SET receipt = ? WHERE name = ?", (frame, site))

    def add_message(self, due: int, site: str, time: int, body: bytes) -> None:
        """`time` is that of its last sample, and `due` that of the step that is to learn it."""
        self.execute("INSERT INTO inbox VALUES (?, ?, ?, ?)", (due, self._ids[site], time, body))

    def messages_due(self, after: int | None, until: int) -> list[tuple[str, int, bytes]]:
        """Return each one's site, time and body, in the order in which they came."""
        return self.execute(
            "SELECT name, time, body FROM inbox JOIN sites ON site = id "
            "WHERE due > ? AND due <= ? ORDER BY due, inbox.rowid",
            (_or_ever(after), until),
        ).fetchall()

    def next_due(self, after: int | None) -> int | None:
        due: int | None = self.value("SELECT min(due) FROM inbox WHERE due > ?", _or_ever(after))
        return due

    def newest_messages(self, after: int | None) -> list[tuple[str, int]]:
        """Return each site that has messages due after this step, and the time of its newest."""
        return self.execute(
            "SELECT name, max(time) FROM inbox JOIN sites ON site = id WHERE due > ? GROUP BY site",
            (_or_ever(after),),
        ).fetchall()

    def unsaved_steps(self) -> list[int]:
        """Return the steps that were made since the last checkpoint."""
        return [row[0] for row in self.execute("SELECT issued FROM unsaved_steps ORDER BY issued")]

    def note_checkpoint(self, time: int) -> None:
        self.execute("DELETE FROM inbox WHERE due <= ?", (time,))
        self.execute("DELETE FROM unsaved_steps WHERE issued <= ?", (time,))

    def shrink_to(self, most_bytes: float) -> int | None:
        """Remove the oldest steps until the rest fits, and return the time of the last to go.

        The pages that this frees are used again, so that the file stops growing.
        """
        removed, last = None, self.last_issued
        while last is not None and self.bytes_in_use() > most_bytes:
            firsts = [self.value(f"SELECT min({age}) FROM {table}") for table, age in _AGES.items()]
            oldest = min(time for time in firsts if time is not None)
            if oldest >= last:
                break
            for table, age in _AGES.items():
                self.execute(f"DELETE FROM {table} WHERE {age} = ?", (oldest,))
            removed = oldest
        return removed

    def bytes_in_use(self) -> int:
        pages = self.value("PRAGMA page_count") - self.value("PRAGMA freelist_count")
        return int(pages * self.value("PRAGMA page_size"))


def _or_ever(time: int | None) -> int:
    return ALL_TIME[0] if time is None else time
