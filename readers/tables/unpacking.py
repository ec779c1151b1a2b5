"""A file to the tables in it, through compression, archives and workbooks. Told by content."""

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from windmesh.readers.archive import archive_frame, is_archive
from windmesh.readers.decoding import MAX_BYTES, check_size, decode, read_bytes
from windmesh.readers.options import ReadOptions
from windmesh.readers.tables.extras import frame_in
from windmesh.wind.errors import InputError
from windmesh.wind.notes import Notes

_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DEEPEST = 3
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|xls[xm]|epw|parquet|pq|nc4?|cdf|gz|bz2|xz|zip))+$", re.IGNORECASE
)


@dataclass(frozen=True)
class Document:
    origin: str
    """How messages name it."""
    stem: str
    """The name of its site, if nothing in it gives one."""
    content: str | pd.DataFrame
    """A text, or the table of a format that has types of its own, such as Parquet."""


def documents_in(path: Path, options: ReadOptions | None, notes: Notes) -> Iterator[Document]:
    """`options` are None where the user has no way to give any."""
    if is_archive(path):
        return iter([Document(str(path), path.stem, archive_frame(path))])
    return _Unpacker(options, notes).unpack(read_bytes(path), str(path), path.name, 0)


@dataclass
class _Unpacker:
    options: ReadOptions | None
    notes: Notes
    unpacked: int = 0

    def unpack(self, data: bytes, origin: str, name: str, depth: int) -> Iterator[Document]:
        if depth > _DEEPEST:
            raise InputError(f"{origin}: archives are nested too deeply; unpack it")
        if data.startswith(_OLD_WORKBOOK):
            raise InputError(f"{origin}: .xls and locked workbooks are not read; save it as .xlsx")
        opener = next((use for mark, use in _DECOMPRESSORS.items() if data.startswith(mark)), None)
        try:
            if opener:
                inner = opener(io.BytesIO(data)).read(MAX_BYTES + 1)
                self._count(len(inner), origin)
                yield from self.unpack(inner, origin, name, depth + 1)
            elif data.startswith(_ZIP):
                yield from self._members(data, origin, name, depth)
            else:
                frame = frame_in(data, origin)
                content = self._decode(data, origin) if frame is None else frame
                yield Document(origin, _SUFFIXES.sub("", name), content)
        except _DAMAGE as error:
            raise InputError(f"{origin}: it cannot be unpacked: {error}") from None

    def _count(self, size: int, origin: str) -> None:
        self.unpacked += size
        check_size(self.unpacked, origin)

    def _decode(self, data: bytes, origin: str) -> str:
        encoding = self.options.encoding if self.options else None
        text, assumed = decode(data, origin, encoding, has_option=self.options is not None)
        if assumed:
            self.notes.add(f"Took text that is not UTF-8 as {assumed} (see --encoding)", origin)
        return text

    def _members(self, data: bytes, origin: str, name: str, depth: int) -> Iterator[Document]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        self._count(sum(member.file_size for member in archive.infolist()), origin)
        if "xl/workbook.xml" in archive.namelist():
            yield from _sheets(data, origin, _SUFFIXES.sub("", name))
            return
        for member in archive.infolist():
            path = PurePath(member.filename)
            if not member.is_dir() and not re.match(r"\.|.*\.(pdf|html?|xml)$", path.name):
                yield from self.unpack(
                    archive.read(member), f"{origin}/{path}", path.name, depth + 1
                )


def _sheets(data: bytes, origin: str, stem: str) -> list[Document]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {sheet.title: _sheet_text(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its XML parser raises.
        raise InputError(f"{origin}: the workbook is damaged: {error}") from None
    texts = {title: text for title, text in texts.items() if text.strip(",\n")}
    return [
        Document(
            f"{origin}, sheet {title!r}",
            stem if len(texts) == 1 or re.fullmatch(r"Sheet ?\d*", title) else title,
            text,
        )
        for title, text in texts.items()
    ]


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    rows = [list(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True)]
    width, text = max(map(len, rows), default=0), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())
