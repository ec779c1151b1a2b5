"""The cells of a file or a DataFrame, by column, with the place that each came from.

A column is held as its distinct values and a code for each row. Wind files repeat themselves, so
parsing each distinct value once, however carefully, costs little beside splitting the text.
"""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windmesh.readers.options import DecimalMark
from windmesh.readers.tables.header import SPACES, Header, holds_data
from windmesh.readers.values import decimal_marks, is_unclear, parse_degrees, parse_number
from windmesh.wind.conventions import Flags, Integers, Reals
from windmesh.wind.errors import InputError
from windmesh.wind.notes import Notes, quoted

MAX_ROWS = 20_000_000
_EVIDENCE = 500
"""How many distinct cells of a column are asked for their decimal mark."""
_TOLERATED = 0.01
"""The share of a column that may be unreadable. More is not damage but a misunderstanding."""


@dataclass(frozen=True)
class Column:
    name: str
    texts: list[str]
    """The distinct cells, trimmed."""
    codes: Integers
    """For each row, an index into `texts`."""

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def by_row(self, per_text: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
        return np.asarray(per_text)[self.codes]

    def rewritten(self, rewrite: Callable[[str], str] | None) -> Self:
        return replace(self, texts=list(map(rewrite, self.texts))) if rewrite else self


@dataclass
class Table:
    origin: str
    stem: str
    header: Header
    source: str | pd.DataFrame
    """The text below the header, or a DataFrame."""
    columns: dict[int, Column] = field(default_factory=dict)
    """Those that have been loaded."""

    def load(self, wanted: Sequence[int]) -> None:
        names, source = self.header.names, self.source
        if isinstance(source, pd.DataFrame):
            check_rows(len(source), self.origin)
            self.columns = {each: self._column(each, source.iloc[:, each]) for each in wanted}
            return
        check_rows(source.count("\n"), self.origin)
        frame = self._split(source, {*wanted, len(names) - 1, len(names)})
        self.columns = {each: self._column(each, frame[str(each)]) for each in wanted}
        self._check_widths(frame.iloc[:, -2], frame.iloc[:, -1])

    def place(self, row: int) -> str:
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

    def _split(self, text: str, wanted: set[int]) -> pd.DataFrame:
        """Split under a header with one column to spare, which catches a field too many."""
        delimiter = self.header.delimiter
        numbers = delimiter.join(map(str, range(len(self.header.names) + 1)))
        try:
            return pd.read_csv(
                io.BytesIO(f"{numbers}\n{text}".encode()),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                usecols=sorted(wanted),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError as error:
            row = re.search(r"row (\d+)", str(error))
            place = self.place(int(row[1]) - 1) if row else self.origin
            raise InputError(f"{place}: a quotation mark is never closed") from None

    def _check_widths(self, last: "pd.Series[Any]", spare: "pd.Series[Any]") -> None:
        """Refuse a row whose fields have shifted. Comments and footers may have any width."""
        delimiter, width = self.header.delimiter, len(self.header.names)
        has_spare = _is_filled(spare)
        is_short = ~_is_filled(last) if delimiter == SPACES else np.zeros_like(has_spare)
        is_short[-1:] = False  # A logger may be half way through the last line.
        for row in map(int, np.flatnonzero(has_spare | is_short)):
            cells = [self.columns[each].text(row) for each in sorted(self.columns)]
            if not holds_data(cells) or cells[0].startswith("#"):
                continue
            if is_short[row]:
                raise InputError(f"{self.place(row)}: fewer fields than the {width} of the header")
            raise InputError(
                f"{self.place(row)}: more fields than the {width} of the header. "
                f"A value that holds {delimiter!r} needs quotation marks"
            )


def check_rows(rows: int, origin: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{origin}: {rows:,} rows are more than the limit of {MAX_ROWS:,}; "
            "use a shorter period or fewer sites"
        )


def distinct_texts(cells: "pd.Series[Any]") -> tuple[list[str], Integers]:
    """Return the `texts` and `codes` of a column."""
    codes, distinct = pd.factorize(cells)
    if pd.api.types.is_float_dtype(distinct):
        # A gap makes floats of a column of years or station numbers.
        texts = [repr(value).removesuffix(".0") for value in distinct.astype(float).tolist()]
    else:
        texts = list(map(str.strip, map(str, distinct.tolist())))
    # pandas gives a gap the code -1.
    return [*texts, ""], np.where(codes < 0, len(texts), codes).astype(np.int64)


def _is_filled(cells: "pd.Series[Any]") -> Flags:
    codes, distinct = pd.factorize(cells.to_numpy())
    return np.array([bool(text.strip()) for text in distinct], dtype=bool)[codes]


def read_numbers(
    table: Table, column: Column, decimal: DecimalMark | None, words: dict[str, float] | None = None
) -> tuple[Reals, Flags]:
    """Return the numbers, with NaN for a gap, and the rows whose cell is neither."""
    mark = decimal or _decimal_mark(table, column)
    unreadable = np.zeros(len(column.texts), dtype=bool)
    # Model output has no two values alike, but all are plain, and numpy can take them at once.
    if mark == "." and not re.search(r"[^\d.e-]", "".join(column.texts)):
        with suppress(ValueError):
            values = np.array([text or "nan" for text in column.texts], dtype=np.float64)
            return column.by_row(np.where(np.isinf(values), np.nan, values)), column.by_row(
                unreadable
            )
    values = np.full(len(column.texts), np.nan)
    for index, text in enumerate(column.texts):
        try:
            values[index] = parse_number(text, mark, words)
        except ValueError:
            unreadable[index] = True
    return column.by_row(values), column.by_row(unreadable)


def degrees_in(column: Column, hemispheres: str) -> Reals:
    """Read a column of latitudes ("NS") or longitudes ("EW"), with NaN for any other cell."""
    return column.by_row([parse_degrees(text, hemispheres) for text in column.texts])


def _decimal_mark(table: Table, column: Column) -> DecimalMark:
    """The column's own cells decide, then the other columns', then the delimiter."""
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
    rows = column.by_row([text == unclear for text in column.texts])
    raise InputError(
        f"{table.cell(column, rows)} could have a mark for decimals or for thousands; "
        "say which the decimal mark is with --decimal , or --decimal ."
    )


def _marks(columns: Iterable[Column]) -> set[str]:
    return decimal_marks(text for column in columns for text in column.texts[:_EVIDENCE])


@dataclass(frozen=True)
class Faults:
    table: Table
    notes: Notes

    def reject(self, column: Column, bad: Flags, among: Flags, expected: str) -> None:
        """Account for the cells that are not what is `expected`, such as "a number"."""
        if bad.sum() > _TOLERATED * among.sum():
            others = f", nor are {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
            raise InputError(f"{self.table.cell(column, bad)} is not {expected}{others}")
        self.note(f"Dropped cells that are not {expected}", column, bad)

    def note(self, what: str, column: Column, rows: Flags) -> None:
        if rows.any():
            self.notes.count(what, int(rows.sum()), self.table.cell(column, rows))
