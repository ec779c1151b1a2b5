"""SQLite as a star uses it: what is committed survives a power cut, and a fault has a message."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from windmesh.wind.binning import Grid
from windmesh.wind.errors import InputError, RunError

_PATIENCE_SECONDS = 60
_LOG_BYTES = 8_000_000


class Database:
    """A file with one writer. `kind` is what messages call it, and all its times are on `grid`."""

    def __init__(
        self, path: Path, kind: str, mark: int, version: int, tables: str, grid: Grid
    ) -> None:
        self.path, self._kind = path, kind
        with self.explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(path, _PATIENCE_SECONDS, isolation_level=None)
            self.execute = self._connection.execute
            self.execute_many = self._connection.executemany
            try:
                self._prepare(mark, version, tables, grid)
            except BaseException:
                self._connection.close()
                raise

    def _prepare(self, mark: int, version: int, tables: str, grid: Grid) -> None:
        if not self.value("SELECT count(*) FROM sqlite_master"):
            self._connection.executescript(
                f"BEGIN; {tables}; PRAGMA application_id = {mark}; "
                f"PRAGMA user_version = {version}; "
                "CREATE TABLE grid (step INTEGER NOT NULL, offset INTEGER NOT NULL); "
                f"INSERT INTO grid VALUES ({grid.step}, {grid.offset}); COMMIT"
            )
        if self.value("PRAGMA application_id") != mark:
            raise InputError(f"{self.path}: this database is no {self._kind} of windmesh")
        if (found := self.value("PRAGMA user_version")) != version:
            raise InputError(
                f"{self.path}: the {self._kind} has format {found}, "
                f"and this windmesh reads {version}"
            )
        if (stored := Grid(*self.execute("SELECT step, offset FROM grid").fetchone())) != grid:
            raise InputError(
                f"{self.path}: the {self._kind} has a step of {stored.step} s and an offset of "
                f"{stored.offset} s, unlike the deployment. Move it away to begin a new one"
            )
        # With a write-ahead log, readers and the writer never wait for each other.
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = FULL")
        self.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")

    def value(self, query: str, *arguments: object) -> Any:
        """Return the first value of the first row, or None if there is no row."""
        row = self.execute(query, arguments).fetchone()
        return row and row[0]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is done within is kept, or none of it."""
        with self.explained():
            self.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    def close(self) -> None:
        """Leave one plain file, which can be copied or read from a folder that is read-only."""
        with suppress(sqlite3.Error):  # It fails while there is a reader, and that does no harm.
            self.execute("PRAGMA busy_timeout = 0")
            self.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise RunError(f"{self.path}: the {self._kind} cannot be used: {cause}") from None
