"""The cells of a file or a DataFrame, by column, with the place that each came from.

A column is held as its distinct values and a code for each row. Wind files repeat themselves, so
parsing each distinct value once, however carefully, costs little beside splitting the text. A
text is split piece by piece, so that only the cells of one piece are ever objects at once.
"""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Self, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windmesh.readers.options import DecimalMark
from windmesh.readers.tables.header import SPACES, Header, holds_data
from windmesh.readers.values import decimal_marks, is_unclear, parse_degrees, parse_number
from windmesh.wind.conventions import Flags, Reals
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, quoted

Codes: TypeAlias = NDArray[np.signedinteger[Any]]

MAX_ROWS = 20_000_000
BATCH = 2**16
"""How many texts are worked on at once."""
_PIECE_BYTES, _BYTES_A_COLUMN = 2**21, 10_000
_QUOTED_CELLS_A_ROW = 50
_MOST_LOOKED_UP = 2**18
"""A column with more distinct cells than this hardly repeats itself, so the rest are just kept."""
_EVIDENCE = 500
"""How many distinct cells of a column are asked for their decimal mark."""
_TOLERATED = 0.01
"""The share of a column that may be unreadable. More is not damage but a misunderstanding."""


@dataclass(frozen=True)
class Column:
    name: str
    texts: Sequence[str]
    """The distinct cells, trimmed. One may stand twice."""
    codes: Codes
    """For each row, an index into `texts`."""

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def by_row(self, per_text: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
        return np.asarray(per_text)[self.codes]

    def where(self, test: Callable[[str], object]) -> Flags:
        """Flag the rows whose cell passes a test."""
        return self.by_row(np.fromiter(map(bool, map(test, self.texts)), bool, len(self.texts)))

    def rewritten(self, rewrite: Callable[[str], str] | None) -> Self:
        return replace(self, texts=packed(map(rewrite, self.texts))) if rewrite else self


def batches(texts: Iterable[str]) -> Iterator[list[str]]:
    texts = iter(texts)
    while batch := list(islice(texts, BATCH)):
        yield batch


def packed(texts: Iterable[str]) -> Sequence[str]:
    """Keep many texts in an array, where they take half the memory that they do in a list."""
    texts = iter(texts)
    if len(first := list(islice(texts, BATCH))) < BATCH:
        return first
    return _joined([_array(first), *map(_array, batches(texts))])


def _array(texts: Iterable[str]) -> NDArray[Any]:
    return np.array(list(texts), np.dtypes.StringDType())


def _joined(arrays: list[NDArray[Any]]) -> Sequence[str]:
    return cast(Sequence[str], np.concatenate(arrays))


@dataclass
class RawTable:
    origin: str
    stem: str
    header: Header
    source: bytes | pd.DataFrame | list[Column]
    """The whole text in UTF-8, a DataFrame, or the columns that were made of a long table."""
    long_place: Callable[[int], str] | None = None
    """Names the place in that long table at which a row begins."""
    columns: dict[int, Column] = field(default_factory=dict)
    """Those that have been loaded."""

    def load(self, wanted: Sequence[int]) -> None:
        source = self.source
        if isinstance(source, pd.DataFrame):
            check_rows(len(source), self.origin)
            self.columns = {each: self._column(each, source.iloc[:, each]) for each in wanted}
        elif isinstance(source, list):
            self.columns = {each: source[each] for each in wanted}
        else:
            self._load_text(source, set(wanted))

    def free(self) -> None:
        """Let go of the cells that have not been loaded. Rows can still be named by `place`."""
        self.source = pd.DataFrame() if isinstance(self.source, pd.DataFrame) else b""

    def place(self, row: int) -> str:
        if self.long_place:
            return self.long_place(row)
        if isinstance(self.source, pd.DataFrame):
            return f"{self.origin}, row {row}"
        return f"{self.origin}, line {self.header.body + row + 1}"

    def cell(self, column: Column, rows: Flags) -> str:
        """Name and quote the first of some cells."""
        row = int(rows.argmax())
        return f"{self.place(row)}, column {column.name!r}: {quoted(column.text(row))}"

    def _column(self, column: int, cells: "pd.Series[Any]") -> Column:
        name = self.header.names[column]
        try:
            return Column(name, *distinct_texts(cells))
        except TypeError:
            raise InputError(
                f"{self.origin}, column {name!r}: a cell holds several values"
            ) from None

    def _load_text(self, text: bytes, wanted: set[int]) -> None:
        names, rows = self.header.names, text.count(b"\n") - self.header.body
        check_rows(rows, self.origin)
        if is_mostly_empty(rows * len(names), len(text)) or rows > max(len(text) / 2, 2**21):
            raise InputError(
                f"{self.origin}: most of its {rows:,} lines are empty, or far shorter than its "
                f"header of {len(names):,} columns"
            )
        gathered, shifts = {each: _Gatherer() for each in wanted}, []
        for piece in self._pieces(text, wanted | {len(names) - 1, len(names)}):
            for column, gatherer in gathered.items():
                gatherer.add(piece[str(column)])
            is_short = ~_is_filled(piece.iloc[:, -2]) if self.header.delimiter == SPACES else 0
            shifts.append(_is_filled(piece.iloc[:, -1]).astype(np.int8) - is_short)
        self.columns = {each: gathered.pop(each).column(names[each]) for each in wanted}
        self._check_widths(np.concatenate(shifts))

    def _pieces(self, text: bytes, wanted: set[int]) -> Iterator[pd.DataFrame]:
        """Split under a header with one column to spare, which catches a field too many."""
        delimiter, width = self.header.delimiter, len(self.header.names) + 1
        numbers = f"{delimiter.join(map(str, range(width)))}\n".encode()
        start, last, row = 0, _end_of_rows(text), 0
        for _ in range(self.header.body):
            start = text.find(b"\n", start) + 1 or last
        size = max(_PIECE_BYTES, _BYTES_A_COLUMN * len(wanted))
        while True:
            end = _end_of_piece(text, start, last, size, width)
            piece, start = self._split(numbers, text, slice(start, end), wanted, row)
            yield piece
            row += len(piece)
            if start >= last:
                return

    def _split(
        self, header: bytes, text: bytes, span: slice, wanted: set[int], row: int
    ) -> tuple[pd.DataFrame, int]:
        """Return the cells of a piece and its end, which is later if a quoted cell runs over it."""
        delimiter, end = self.header.delimiter, span.stop
        for _ in range(_QUOTED_CELLS_A_ROW):
            try:
                cells = pd.read_csv(
                    io.BytesIO(header + text[span.start : end]),
                    sep=r"\s+" if delimiter == SPACES else delimiter,
                    usecols=sorted(wanted),
                    index_col=False,
                    dtype=object,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
            except pd.errors.ParserError as error:
                found = re.search(r"row (\d+)", str(error))
                if (quote := text.find(b'"', end, span.stop + _PIECE_BYTES)) < 0:
                    break
                end = text.find(b"\n", quote) + 1 or len(text)
            else:
                return cells, end
        place = self.place(row + int(found[1]) - 1) if found else self.origin
        raise InputError(f"{place}: a quotation mark is never closed")

    def _check_widths(self, shifts: NDArray[Any]) -> None:
        """Refuse a row with a field too many (1) or too few (-1), unless it is a comment."""
        delimiter, width = self.header.delimiter, len(self.header.names)
        shifts[-1:] = shifts[-1:].clip(0)  # A logger may be half way through the last line.
        if not shifts.any():
            return
        has_data = [each.where(lambda cell: holds_data([cell])) for each in self.columns.values()]
        for row in map(int, np.flatnonzero((shifts != 0) & np.any(has_data, axis=0))):
            if self.columns[min(self.columns)].text(row).startswith("#"):
                continue
            if shifts[row] < 0:
                raise InputError(f"{self.place(row)}: fewer fields than the {width} of the header")
            raise InputError(
                f"{self.place(row)}: more fields than the {width} of the header. "
                f"A value that holds {delimiter!r} needs quotation marks"
            )


def _end_of_rows(text: bytes) -> int:
    end = len(text)
    while end and not (kept := len(text[max(end - BATCH, 0) : end].rstrip(b"\n"))):
        end = max(end - BATCH, 0)
    return end and max(end - BATCH, 0) + kept


def _end_of_piece(text: bytes, start: int, last: int, size: int, width: int) -> int:
    """pandas pads each row to the widest before it, so a piece ends early after a long line."""
    window = np.frombuffer(text, np.uint8)[start : min(start + size, last)]
    ends = np.flatnonzero(window == ord("\n")) + 1
    widest = np.maximum.accumulate(np.diff(ends, prepend=0).clip(width))
    fitting = np.count_nonzero(widest * np.arange(1, len(ends) + 1) <= size)
    if not fitting or (fitting == len(ends) and start + size >= last):
        return last
    return start + int(ends[fitting - 1])


class _Gatherer:
    """Makes one column of the cells of many pieces."""

    def __init__(self) -> None:
        self._known: dict[str, int] = {}
        self._rest: list[NDArray[Any]] = []
        self._codes: list[Codes] = []

    def add(self, cells: "pd.Series[Any]") -> None:
        codes, distinct = pd.factorize(cells.to_numpy())
        known, texts = self._known, map(str.strip, distinct)
        if len(known) < _MOST_LOOKED_UP:
            numbers = np.array([known.setdefault(each, len(known)) for each in texts], np.int32)
            self._codes.append(numbers[codes])
        else:
            self._codes.append((codes + len(known) + sum(map(len, self._rest))).astype(np.int32))
            self._rest.append(_array(texts))

    def column(self, name: str) -> Column:
        texts = _joined([_array(self._known), *self._rest]) if self._rest else [*self._known, ""]
        return Column(name, texts, np.concatenate(self._codes))


def is_mostly_empty(spanned: int, filled: int) -> bool:
    """Tell whether a table spans so many more cells than it fills that reading it would crawl."""
    return spanned > 20_000_000 + 50 * filled


def check_rows(rows: int, origin: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{origin}: {rows:,} rows are more than the limit of {MAX_ROWS:,}; "
            "use a shorter period or fewer sites"
        )


def distinct_texts(cells: "pd.Series[Any]") -> tuple[list[str], Codes]:
    """Return the `texts` and `codes` of a column."""
    codes, distinct = pd.factorize(cells)
    if pd.api.types.is_float_dtype(distinct):
        # A gap makes floats of a column of years or station numbers.
        texts = [repr(value).removesuffix(".0") for value in distinct.astype(float).tolist()]
    else:
        texts = list(map(str.strip, map(str, distinct.tolist())))
    # pandas gives a gap the code -1.
    return [*texts, ""], np.where(codes < 0, len(texts), codes).astype(np.int32)


def _is_filled(cells: "pd.Series[Any]") -> Flags:
    codes, distinct = pd.factorize(cells.to_numpy())
    return np.array([bool(text.strip()) for text in distinct], dtype=bool)[codes]


def read_numbers(
    table: RawTable,
    column: Column,
    decimal: DecimalMark | None,
    words: Mapping[str, float] | None = None,
) -> tuple[Reals, Flags]:
    """Return the numbers, with NaN for a gap, and the rows whose cell is neither."""
    mark = decimal or _decimal_mark(table, column)
    values = np.concatenate([_numbers(each, mark, words) for each in batches(column.texts)])
    unreadable = np.isinf(values)
    values[unreadable] = np.nan
    return column.by_row(values), column.by_row(unreadable)


def _numbers(texts: list[str], mark: DecimalMark, words: Mapping[str, float] | None) -> Reals:
    """Give infinity for a cell that cannot be read."""
    # Model output has no two values alike, but all are plain, and numpy can take them at once.
    if mark == "." and not re.search(r"[^\d.e-]", "".join(texts)):
        with suppress(ValueError):
            values = np.array([text or "nan" for text in texts], dtype=np.float64)
            return np.where(np.isinf(values), np.nan, values)
    values = np.full(len(texts), np.inf)
    for index, text in enumerate(texts):
        with suppress(ValueError):
            values[index] = parse_number(text, mark, words)
    return values


def degrees_in(column: Column, hemispheres: str) -> Reals:
    """Read a column of latitudes ("NS") or longitudes ("EW"), with NaN for any other cell."""
    return column.by_row([parse_degrees(text, hemispheres) for text in column.texts])


def _decimal_mark(table: RawTable, column: Column) -> DecimalMark:
    """The column's own cells decide, then the other columns', then the delimiter."""
    if all(map(str.isdecimal, filter(None, column.texts))):
        return "."
    marks = _marks([column]) or _marks(table.columns.values())
    if len(marks) == 1:
        return "," if "," in marks else "."
    unclear = next(filter(is_unclear, column.texts), None)
    if unclear is None:
        return "."
    delimiter = table.header.delimiter
    # Beside 950, a power of 1.500 from a country of semicolons is hardly one and a half.
    has_hundreds = any(text.isdecimal() and len(text) == 3 for text in column.texts)
    if "." in unclear and not (has_hundreds and delimiter in ";\t"):
        return "."
    if "," in unclear and delimiter == ";":
        return ","
    rows = column.where(unclear.__eq__)
    raise InputError(
        f"{table.cell(column, rows)} could have a mark for decimals or for thousands; "
        "say which the decimal mark is with "
        + option("decimal", ",")
        + " or "
        + option("decimal", ".")
    )


def _marks(columns: Iterable[Column]) -> set[str]:
    return decimal_marks(text for column in columns for text in column.texts[:_EVIDENCE])


@dataclass(frozen=True)
class CellFaults:
    table: RawTable
    notes: Notes

    def reject(self, column: Column, bad: Flags, among: Flags, expected: str) -> None:
        """Account for the cells that are not what is `expected`, such as "a number"."""
        if bad.sum() > _TOLERATED * among.sum():
            others = f", nor are {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
            raise InputError(f"{self.table.cell(column, bad)} is not " + expected + others)
        self.note("Dropped cells that are not " + expected, column, bad)

    def note(self, what: str, column: Column, rows: Flags) -> None:
        if rows.any():
            self.notes.count(what, int(rows.sum()), self.table.cell(column, rows))
