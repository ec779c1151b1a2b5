"""A file to the tables in it, through compression, archives and workbooks. Told by content."""

import bz2
import csv
import gzip
import io
import lzma
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from windmesh.readers.archive import archive_frame, is_archive
from windmesh.readers.decoding import MAX_BYTES, as_utf8, check_size, read_bytes
from windmesh.readers.options import ReadOptions
from windmesh.readers.tables.extras import frames_in
from windmesh.readers.tables.table import is_mostly_empty
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes

_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
"""By a pattern for the first bytes."""
_SURELY_FITS = 100_000_000
"""So many bytes are unpacked before their number is known."""
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_TAR = re.compile(rb"(?s).{257}ustar(\x0000|  \0)")
_DAMAGE = (
    *(OSError, EOFError, RuntimeError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)
_DEEPEST = 3
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|xls[xm]|epw|parquet|pq|nc4?|cdf|t?gz|tar|bz2|xz|zip))+$", re.IGNORECASE
)

_LAST_ROW = 1_048_576


@dataclass(frozen=True)
class Unpacked:
    origin: str
    """How messages name it."""
    stem: str
    """The name of its site, if nothing in it gives one."""
    content: bytes | pd.DataFrame
    """A text in UTF-8, or the table of a format that has types of its own, such as Parquet."""


def documents_in(path: Path, options: ReadOptions | None, notes: Notes) -> Iterator[Unpacked]:
    """`options` are None where the user has no way to give any."""
    if is_archive(path):
        return iter([Unpacked(str(path), path.stem, archive_frame(path))])
    return _Unpacker(options, notes).unpack(read_bytes(path), str(path), path.name, 0)


@dataclass
class _Unpacker:
    options: ReadOptions | None
    notes: Notes
    unpacked: int = 0

    def unpack(self, data: bytes, origin: str, name: str, depth: int) -> Iterator[Unpacked]:
        if depth > _DEEPEST:
            raise InputError(f"{origin}: archives are nested too deeply; unpack it")
        if data.startswith(_OLD_WORKBOOK):
            raise InputError(f"{origin}: .xls and locked workbooks are not read; save it as .xlsx")
        opener = next((use for mark, use in _DECOMPRESSORS.items() if re.match(mark, data)), None)
        stem = _SUFFIXES.sub("", name)
        try:
            if opener:
                data = self._decompress(opener(io.BytesIO(data)), origin)
                yield from self.unpack(data, origin, name, depth + 1)
            elif data.startswith(_ZIP):
                yield from self._zip(data, origin, stem, depth)
            elif _TAR.match(data):
                yield from self._tar(data, origin, depth)
            elif frames := frames_in(data, origin):
                yield from _parts(frames, origin, stem, "group")
            else:
                yield Unpacked(origin, stem, self._text(data, origin))
        except _DAMAGE as error:
            raise InputError(f"{origin}: it cannot be unpacked: {error}") from None

    def _count(self, size: int, origin: str) -> None:
        self.unpacked += size
        check_size(self.unpacked, origin)

    def _decompress(self, stream: io.BufferedIOBase, origin: str) -> bytes:
        """A large stream is measured first, so that one above the limit takes no memory."""
        if len(data := stream.read(_SURELY_FITS)) < _SURELY_FITS:
            self._count(len(data), origin)
            return data
        del data
        self._count(size := stream.seek(MAX_BYTES + 1), origin)
        stream.seek(0)
        return stream.read(size)

    def _text(self, data: bytes, origin: str) -> bytes:
        encoding = self.options.encoding if self.options else None
        text, assumed = as_utf8(data, origin, encoding, has_option=self.options is not None)
        if assumed:
            what = f"Took text that is not UTF-8 as {assumed} (see " + option("encoding") + ")"
            self.notes.add(what, origin)
        return text

    def _zip(self, data: bytes, origin: str, stem: str, depth: int) -> Iterator[Unpacked]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        self._count(sum(member.file_size for member in archive.infolist()), origin)
        if "xl/workbook.xml" in archive.namelist():
            yield from _parts(_sheets_in(data, origin), origin, stem, "sheet")
            return
        for member in archive.infolist():
            if not member.is_dir() and _may_hold_data(path := PurePath(member.filename)):
                content = archive.read(member)
                yield from self.unpack(content, f"{origin}/{path}", path.name, depth + 1)

    def _tar(self, data: bytes, origin: str, depth: int) -> Iterator[Unpacked]:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for member in archive:
                is_plain = member.isfile() and not member.issparse()
                file = archive.extractfile(member) if is_plain else None
                if file and _may_hold_data(path := PurePath(member.name)):
                    yield from self.unpack(file.read(), f"{origin}/{path}", path.name, depth + 1)


def _may_hold_data(path: PurePath) -> bool:
    return not re.match(r"\.|.*\.(pdf|html?|xml)$", path.name)


def _parts(
    contents: Mapping[str, bytes | pd.DataFrame], origin: str, stem: str, kind: str
) -> Iterator[Unpacked]:
    """Yield the sheets of a workbook or the groups of a NetCDF file. Several are named as sites."""
    for title, content in contents.items():
        is_named = len(contents) > 1 and not re.fullmatch(r"(Sheet ?\d*)?", title)
        place = f"{origin}, {kind} {title!r}" if title else origin
        yield Unpacked(place, title if is_named else stem, content)


def _sheets_in(data: bytes, origin: str) -> dict[str, bytes]:
    """Return the sheets of an xlsx workbook that are not empty, as CSV text by their titles.

    A sheet stores only its filled cells, so a small file may span billions of empty ones. The work
    here grows with the filled cells alone.
    """
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {
                sheet.title: _sheet_text(sheet, f"{origin}, sheet {sheet.title!r}")
                for sheet in book.worksheets
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its XML parser raises.
        raise InputError(f"{origin}: the workbook is damaged: {error}") from None
    return {title: text for title, text in texts.items() if text.strip()}


def _sheet_text(sheet: Any, origin: str) -> bytes:
    """Empty columns are left out. Empty rows stay, so that a line has the number of its row."""
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    rows: dict[int, dict[int, str]] = {}
    spanned = filled = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise InputError(f"{origin}: it has a cell below the last row, {_LAST_ROW:,}")
        if cells := {at: _cell_text(value) for at, value in enumerate(row) if value is not None}:
            rows[number] = cells
        spanned, filled = spanned + len(row), filled + len(cells)
        _refuse_scattered(spanned, filled, origin)
    columns = sorted({column for cells in rows.values() for column in cells})
    _refuse_scattered(len(rows) * len(columns), filled, origin)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number in range(1, max(rows, default=0) + 1):
        cells = rows.pop(number, {})
        writer.writerow([cells.get(column, "") for column in columns] if cells else ())
    return text.getvalue().encode(errors="replace")


def _refuse_scattered(spanned: int, filled: int, origin: str) -> None:
    if is_mostly_empty(spanned, filled):
        raise InputError(
            f"{origin}: its rows span over {spanned:,} cells, of which {filled:,} are filled; "
            "delete the stray columns, or save the table as CSV"
        )


def _cell_text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):  # The format [h]:mm, in which a day ends at 24:00.
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value).splitlines())
