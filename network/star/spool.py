"""A star's node on disk: its state, and the uplinks for which the hub has given no receipt.

Both are written in one transaction. So after a kill at any moment, each sample that the node had
taken is either in the sender's state or in exactly one uplink.
"""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from windmesh.network.star.database import Database
from windmesh.wind.binning import Grid
from windmesh.wind.errors import RunError

log = logging.getLogger("windmesh")

SPOOL_FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"wmsp")
_TABLES = """
CREATE TABLE node (id INTEGER PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE outbox (number INTEGER PRIMARY KEY, time INTEGER NOT NULL, uplink BLOB NOT NULL)
"""


class Waiting(NamedTuple):
    number: int
    time: int
    uplink: bytes


class Spool(Database):
    """While the disk takes nothing, the uplinks wait in memory."""

    def __init__(self, path: Path, grid: Grid) -> None:
        super().__init__(path, "spool", _APPLICATION_ID, SPOOL_FORMAT, _TABLES, grid)
        with self.explained():
            first, last = self.execute("SELECT min(number), max(number) FROM outbox").fetchone()
        self.confirmed: int = (first or 1) - 1
        self.newest: int = last or 0
        """The numbers of the last uplink that the hub has, and of the last that was added."""
        self._unsaved: list[Waiting] = []
        self._failing = False

    def __len__(self) -> int:
        return self.newest - self.confirmed

    def state(self) -> Any:
        """Return what `save` was last given, or None. Raise ValueError if it is damaged."""
        with self.explained():
            packed = self.value("SELECT state FROM node")
        return packed and msgpack.unpackb(packed, strict_map_key=False)

    def add(self, time: int, uplink: bytes) -> None:
        self.newest += 1
        self._unsaved.append(Waiting(self.newest, time, uplink))

    def between(self, after: int, until: int) -> list[Waiting]:
        with self.explained():
            saved = self.execute(
                "SELECT * FROM outbox WHERE number > ? AND number <= ? ORDER BY number",
                (after, until),
            ).fetchall()
        unsaved = (each for each in self._unsaved if after < each.number <= until)
        return [*map(Waiting._make, saved), *unsaved]

    def confirm(self, uplink: bytes) -> None:
        """Forget this uplink and all before it. They leave the disk with the next `save`."""
        with self.explained():
            query = "SELECT number FROM outbox WHERE number > ? AND uplink = ? LIMIT 1"
            saved = self.value(query, self.confirmed, uplink)
        unsaved = (each.number for each in self._unsaved if each.uplink == uplink)
        self.confirmed = saved or next(unsaved, self.confirmed)
        self._unsaved = [each for each in self._unsaved if each.number > self.confirmed]

    def save(self, state: dict[str, Any]) -> None:
        """A failure is only logged, since a live node must go on."""
        try:
            with self.transaction():
                self.execute("DELETE FROM outbox WHERE number <= ?", (self.confirmed,))
                self.execute_many("INSERT INTO outbox VALUES (?, ?, ?)", self._unsaved)
                self.execute("REPLACE INTO node VALUES (0, ?)", (msgpack.packb(state),))
        except RunError as error:
            if not self._failing:
                log.warning("%s; meanwhile the samples wait in memory", error)
            self._failing = True
            return
        if self._failing:
            log.info("%s: the spool is written again", self.path)
        self._failing = False
        self._unsaved.clear()
