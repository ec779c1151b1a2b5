"""Finding, in a file or a DataFrame, the tables of the kind that is wanted."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from windmesh.readers.column_names import bare_key
from windmesh.readers.options import DecimalMark, ReadOptions
from windmesh.readers.providers import recognise
from windmesh.readers.tables.header import DELIMITERS, MAX_COLUMNS, Fit, Header, find_header
from windmesh.readers.tables.table import Column, RawTable, distinct_texts, read_numbers
from windmesh.readers.tables.unpacking import Unpacked, documents_in
from windmesh.wind.conventions import Flags, Reals
from windmesh.wind.errors import InputError
from windmesh.wind.text import Notes, listed, quoted

_TOP_LINES = 3000
"""A logger with many channels describes each of them above its header."""
_TOP_BYTES = 4_000_000
_LONGEST_LINE, _LONGEST_PREAMBLE = 1_000_000, 400_000
_SAMPLED_ROWS = 20


@dataclass(frozen=True)
class Wanted:
    """A kind of table."""

    columns: str
    """In words, for a message."""
    fit: Fit
    whole: int
    """The rating of a header that has all the columns."""
    is_part: Callable[[Header], bool] | None = None
    """Tells the tables that can complete a better one, which lacks some of the columns."""


def tables_in(
    source: Path | pd.DataFrame, wanted: Wanted, options: ReadOptions | None, notes: Notes
) -> Iterator[RawTable]:
    """Yield the tables of a file whose header is rated above 0, and highest in the file.

    The others, such as the metadata in an archive, are passed over with a note.
    """
    if isinstance(source, pd.DataFrame):
        yield _frame_table(source.attrs.get("origin", "the DataFrame"), "site", source)
        return
    documents = list(documents_in(source, options, notes))
    tables = [table for document in documents if (table := _table(document, wanted))]
    if not tables:
        first = next((each.content for each in documents if isinstance(each.content, bytes)), b"")
        text = first[:_LONGEST_LINE].decode(errors="ignore").strip()
        found = f"it begins with {quoted(text.partition(chr(10))[0])}" if text else "it is empty"
        raise InputError(
            f"{source}: expected a header with " + wanted.columns + f", then rows of data; {found}"
        )
    best = max(wanted.fit(table.header) for table in tables)
    is_part = wanted.is_part if best < wanted.whole else None
    kept = {
        table.origin: table
        for table in tables
        if wanted.fit(table.header) == best or (is_part and is_part(table.header))
    }
    for document in documents:
        if document.origin not in kept:
            notes.add("Passed over what has no table of the kind wanted", document.origin)
    yield from kept.values()


def _table(document: Unpacked, wanted: Wanted) -> RawTable | None:
    if isinstance(document.content, pd.DataFrame):
        return _frame_table(document.origin, document.stem, document.content)
    text = document.content
    _refuse_long_lines(text, document.origin)
    ending = b"\n" if len(text) <= _TOP_BYTES else b""
    *lines, _ = (text[:_TOP_BYTES] + ending).split(b"\n", _TOP_LINES)
    top = [line.decode() for line in lines]
    for number, line in enumerate(top, 1):
        if len(line) > MAX_COLUMNS and (count := _columns_in(line)) > MAX_COLUMNS:
            raise _too_wide(f"{document.origin}, line {number}", count)
    header = _implied_header(top) or _written_header(top, wanted)
    return None if header is None else RawTable(document.origin, document.stem, header, text)


def _refuse_long_lines(text: bytes, origin: str) -> None:
    start = 0
    while start + _LONGEST_LINE < len(text):
        if (end := text.rfind(b"\n", start, start + _LONGEST_LINE + 1)) < 0:
            number = text.count(b"\n", 0, start) + 1
            raise InputError(
                f"{origin}, line {number}: it is longer than the limit of {_LONGEST_LINE:,} bytes; "
                f"a table may have up to {MAX_COLUMNS:,} columns"
            )
        start = end + 1


def _columns_in(line: str) -> int:
    return max(len(line.split()), *(line.count(mark) + 1 for mark in DELIMITERS if mark != " "))


def _too_wide(place: str, columns: int) -> InputError:
    return InputError(f"{place}: {columns:,} columns are more than the limit of {MAX_COLUMNS:,}")


def _implied_header(lines: list[str]) -> Header | None:
    """Return the header of a provider that writes none."""
    top = "\n".join(lines[:_SAMPLED_ROWS])
    provider = recognise(top)
    if not provider.header:
        return None
    above = "\n".join(lines[: provider.preamble_lines]) or top
    return Header(provider.header, provider.delimiter, above, provider.preamble_lines)


def _written_header(lines: list[str], wanted: Wanted) -> Header | None:
    """Look further down only while nothing good is found, since most headers are at the top."""
    lengths = accumulate(map(len, lines))
    lines = lines[: max(30, sum(length <= _LONGEST_PREAMBLE for length in lengths))]
    for depth, enough in ((30, wanted.whole), (300, wanted.whole - 1)):
        header = find_header(lines[:depth], wanted.fit)
        if len(lines) <= depth:
            return header
        if header and wanted.fit(header) >= enough:
            is_whole = len(header.first_cells) == len(header.names) and header.body < depth / 2
            if is_whole or depth > 30:
                return header
    # So far down, a header is looked for only below a preamble, and not among rows of data.
    deep = [number for number in range(300, len(lines)) if _has_hardly_a_digit(lines[number])]
    return find_header(lines[: deep[-1] + 2 * _SAMPLED_ROWS], wanted.fit) if deep else header


def _has_hardly_a_digit(line: str) -> bool:
    return sum(map(str.isalpha, line)) > 2 * sum(map(str.isdecimal, line))


def _frame_table(origin: str, stem: str, frame: pd.DataFrame) -> RawTable:
    attrs = frame.attrs
    if frame.shape[1] > MAX_COLUMNS:
        raise _too_wide(origin, frame.shape[1])
    index_tells = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    if index_tells and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    # What `windmesh.read` returns keeps the unit of its power beside the columns.
    power = f"power ({unit})" if (unit := attrs.get("power_unit")) else "power"
    top = frame.iloc[:_SAMPLED_ROWS]
    meanings = attrs.get("meanings", {})
    header = Header(
        tuple(power if name == "power" else name.strip() for name in names),
        above=attrs.get("preamble", ""),
        first_cells=tuple(_first_cell(top, column) for column in range(len(names))),
        meanings=tuple(meanings.get(name, name) for name in names) if meanings else (),
    )
    return RawTable(origin, stem, header, frame)


def _first_cell(frame: pd.DataFrame, column: int) -> str:
    with suppress(TypeError):  # A column of lists is a fault only if it is read.
        return distinct_texts(frame.iloc[:, column])[0][0]
    return ""


@dataclass(frozen=True)
class SmallTable:
    table: RawTable
    columns: dict[str, Column]
    """By role."""
    rows: Flags
    """Those that are not blank, a comment or the header again."""

    @classmethod
    def read(
        cls, source: Path | pd.DataFrame, patterns: Mapping[str, str], options: ReadOptions | None
    ) -> Self:
        """Find the column of each role: that of the role's name, or the one its pattern fits."""

        def fit(header: Header) -> int:
            return sum(bool(_matches(header, role, form)) for role, form in patterns.items())

        expected = ", ".join(patterns)
        table, *others = tables_in(source, Wanted(expected, fit, len(patterns)), options, Notes())
        if others:
            raise InputError(f"{table.origin} and {others[0].origin} both have {expected}")
        wanted = {}
        for role, pattern in patterns.items():
            found = _matches(table.header, role, pattern)
            if len(found) != 1:
                raise InputError(
                    f"{table.origin}: {'several columns' if found else 'no column'} for the {role} "
                    f"among {listed(table.header.names)}; the header should have {expected}"
                )
            wanted[role] = found[0]
        table.load(list(wanted.values()))
        columns = {role: table.columns[column] for role, column in wanted.items()}
        filled = [~column.where({"", column.name}.__contains__) for column in columns.values()]
        first = table.columns[min(table.columns)]
        is_comment = first.where(lambda text: text.startswith("# "))
        return cls(table, columns, np.any(filled, axis=0) & ~is_comment)

    def numbers(self, role: str, decimal: DecimalMark | None, within: tuple[float, float]) -> Reals:
        values, _ = read_numbers(self.table, self.columns[role], decimal)
        low, high = within
        expected = f"a {role} from {low:g} to {high:g}" if np.isfinite(high) else f"a {role}"
        self.require(role, (low <= values) & (values <= high), expected)
        return np.asarray(values[self.rows])

    def require(self, role: str, good: Flags, expected: str) -> None:
        if (bad := self.rows & ~good).any():
            raise InputError(f"{self.table.cell(self.columns[role], bad)} is not {expected}")

    def place(self, index: int) -> str:
        """Name the line of one of `rows`."""
        return self.table.place(int(np.flatnonzero(self.rows)[index]))


def _matches(header: Header, role: str, pattern: str) -> list[int]:
    keys = list(enumerate(map(bare_key, header.names)))
    exact = [column for column, key in keys if key == role]
    return exact or [column for column, key in keys if re.fullmatch(pattern, key)]
