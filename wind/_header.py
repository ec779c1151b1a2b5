"""Finding the header of a delimited text among titles, legends and rows of units."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Self

from windmesh.wind._names import is_unit

SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)

_LOOKAHEAD = 6
_DATA_CELL = re.compile(r"[+-]?[.,]?\d[\d\s.,:/+TZeE-]*")


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    delimiter: str = ","
    above: str = ""
    """The text before the header, where providers put the site or the zone."""
    body: int = 0
    """How many lines come before the first row of data."""

    def with_units(self, cells: Sequence[str]) -> Self:
        """Take the units from a row of their own into the names."""
        pairs = zip_longest(self.names, cells[: len(self.names)], fillvalue="")
        names = (f"{name} ({cell})" if is_unit(cell) else name for name, cell in pairs)
        return replace(self, names=tuple(names))


def split_line(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == SPACES else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def holds_data(cells: Sequence[str]) -> bool:
    return any(_DATA_CELL.fullmatch(cell) for cell in cells)


def find_header(lines: Sequence[str], fit: Callable[[Header], int]) -> Header | None:
    """Return the row above data that `fit` rates highest, so that its faults can be named."""
    best, best_fit = None, 0
    for header in _candidates(lines):
        # Of two that fit alike above the same data, the upper one is a title.
        is_nearer = best is not None and best.body == header.body and best.above != header.above
        if (rating := fit(header)) > best_fit or (rating == best_fit and is_nearer):
            best, best_fit = header, rating
    return best and _with_unit_rows(best, lines)


def _candidates(lines: Sequence[str]) -> Iterator[Header]:
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            names = split_line(line, delimiter)
            if len(names) < 2 or not any(name[:1].isalpha() for name in names):
                continue
            below = (
                (index, split_line(lines[index], delimiter))
                for index in range(number + 1, len(lines))
                if lines[index].strip(',;\t" ')
            )
            for index, cells in islice(below, _LOOKAHEAD):
                if len(cells) > 1 and holds_data(cells) and not cells[0].startswith("# "):
                    # Any sentence splits at its spaces; only a header has a word for each value.
                    if delimiter != SPACES or len(cells) == len(names):
                        yield Header(
                            tuple(names), delimiter, "\n".join([*lines[:number], ""]), index
                        )
                    break


def _with_unit_rows(header: Header, lines: Sequence[str]) -> Header:
    """Rows between the header and the first number give units, or are data with only gaps."""
    for line in lines[header.above.count("\n") + 1 : header.body]:
        header = header.with_units(split_line(line, header.delimiter))
    return header
