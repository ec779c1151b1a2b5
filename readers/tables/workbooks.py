"""The sheets of an xlsx workbook, each as the text of a CSV file.

A sheet stores only its filled cells, so a small file may span billions of empty ones. The work
here grows with the filled cells alone.
"""

import csv
import io
import warnings
from datetime import datetime, time, timedelta
from typing import Any

from windmesh.readers.tables.table import is_mostly_empty
from windmesh.wind.errors import InputError

_LAST_ROW = 1_048_576


def sheets_in(data: bytes, origin: str) -> dict[str, bytes]:
    """Return the sheets that are not empty, by their titles."""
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
