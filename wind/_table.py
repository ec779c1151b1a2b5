"""The cells of a file or a DataFrame, by column, with the place that each came from.

A column is held as its distinct values and a code for each row. Wind files repeat themselves, so
parsing each distinct value once, however carefully, costs little beside splitting the text.
"""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windmesh.wind._conventions import Flags, Integers
from windmesh.wind._errors import InputError
from windmesh.wind._files import Document, documents_in
from windmesh.wind._header import SPACES, Header, find_header
from windmesh.wind._notes import Notes, quoted
from windmesh.wind._providers import recognise

MAX_ROWS = 20_000_000
_TOP_LINES = 300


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
        if isinstance(self.source, pd.DataFrame):
            check_rows(len(self.source), self.origin)
            cells = {column: self.source.iloc[:, column] for column in wanted}
        else:
            cells = self._split(self.source, wanted)
        self.columns = {
            column: _column(self.header.names[column], values) for column, values in cells.items()
        }

    def place(self, row: int) -> str:
        if isinstance(self.source, pd.DataFrame):
            return f"{self.origin}, row {row}"
        return f"{self.origin}, line {self.header.body + row + 1}"

    def cell(self, column: Column, rows: Flags) -> str:
        """Name and quote the first of some cells."""
        row = int(rows.argmax())
        return f"{self.place(row)}, column {column.name!r}: {quoted(column.text(row))}"

    def _split(self, text: str, wanted: Sequence[int]) -> dict[int, "pd.Series[Any]"]:
        """Split the rows. One with a field too many would be misread, so it is refused."""
        check_rows(text.count("\n"), self.origin)
        width, delimiter = len(self.header.names), self.header.delimiter
        numbers = delimiter.join(map(str, range(width + 1)))
        try:
            frame = pd.read_csv(
                io.BytesIO(f"{numbers}\n{text}".encode()),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                usecols=sorted({*wanted, width - 1, width}),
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
        cells = {int(name): values for name, values in frame.items()}  # type: ignore[call-overload]
        filled = {column: _is_filled(cells[column]) for column in {wanted[0], width - 1, width}}
        is_row = _is_data(cells[wanted[0]]) if filled[width].any() or delimiter == SPACES else False
        if (long := filled[width] & is_row).any():
            raise InputError(
                f"{self.place(int(long.argmax()))}: more fields than the {width} of the header. "
                f"A value that holds {delimiter!r} needs quotation marks"
            )
        if delimiter == SPACES and (short := ~filled[width - 1] & is_row)[:-1].any():
            raise InputError(f"{self.place(int(short.argmax()))}: fewer fields than {width}")
        return {column: cells[column] for column in wanted}


def check_rows(rows: int, origin: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{origin}: {rows:,} rows are more than the limit of {MAX_ROWS:,}; "
            "use a shorter period or fewer sites"
        )


def tables_in(
    source: Path | pd.DataFrame,
    fit: Callable[[Header], int],
    expected: str,
    encoding: str | None,
    notes: Notes,
) -> Iterator[Table]:
    """Yield the tables of a file whose header `fit` rates above 0, and highest in the file.

    The others, such as the metadata in an archive, are passed over with a note.
    """
    if isinstance(source, pd.DataFrame):
        yield _frame_table(source)
        return
    documents = list(documents_in(source, encoding, notes))
    tables = [table for document in documents if (table := _text_table(document, fit))]
    if not tables:
        text = documents[0].text.strip() if documents else ""
        found = f"it begins with {quoted(text.partition(chr(10))[0])}" if text else "it is empty"
        raise InputError(f"{source}: expected a header with {expected}, then rows of data; {found}")
    best = max(fit(table.header) for table in tables)
    kept = {table.origin: table for table in tables if fit(table.header) == best}
    for document in documents:
        if document.origin not in kept:
            notes.add("Passed over what has no table of the kind wanted", document.origin)
    yield from kept.values()


def _text_table(document: Document, fit: Callable[[Header], int]) -> Table | None:
    *top, rest = (document.text + "\n").split("\n", _TOP_LINES)
    provider = recognise("\n".join(top))
    header = Header(provider.header, SPACES, "\n".join(top)) if provider.header else None
    header = header or find_header(top, fit)
    if header is None:
        return None
    body = "\n".join([*top[header.body :], rest]).rstrip("\n")
    return Table(document.origin, document.stem, header, body)


def _frame_table(frame: pd.DataFrame) -> Table:
    index_tells = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    if index_tells and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame)
    return Table("the DataFrame", "site", Header(tuple(name.strip() for name in names)), frame)


def _column(name: str, cells: "pd.Series[Any]") -> Column:
    codes, distinct = pd.factorize(cells)
    if pd.api.types.is_float_dtype(distinct):
        # A gap makes floats of a column of years or station numbers.
        texts = [repr(value).removesuffix(".0") for value in distinct.astype(float).tolist()]
    else:
        texts = [str(value).strip() for value in distinct.tolist()]
    # pandas gives a gap the code -1.
    return Column(name, [*texts, ""], np.where(codes < 0, len(texts), codes).astype(np.int64))


def _is_filled(cells: "pd.Series[Any]") -> Flags:
    column = _column("", cells)
    return column.by_row([bool(text) for text in column.texts])


def _is_data(cells: "pd.Series[Any]") -> Flags:
    """Tell rows of data from comments and footers, which may have any number of fields."""
    column = _column("", cells)
    return column.by_row([any(map(str.isdigit, text)) and text[0] != "#" for text in column.texts])
