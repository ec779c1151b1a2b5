"""Finding the header of a delimited text among titles, legends and rows of units."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product, zip_longest
from typing import Self, TypeAlias

from windmesh.readers.column_names import index_role, narrowed
from windmesh.readers.meaning.wind_names import WindName, gust_name, power_unit_in, wind_name
from windmesh.readers.units import is_unit
from windmesh.readers.values import is_gap
from windmesh.readers.zones import UNCLEAR_ABBREVIATIONS, zones_in

SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)

MAX_COLUMNS = 16_384
"""As many as a spreadsheet has."""

_MOST_UNNAMED = 100
_LOOKAHEAD = 6
_SAMPLED_ROWS = 20
_DATA_CELL = re.compile(r"[+-]?[.,]?\d[\d\s.,:/+TZeE°-]*[NSW]?")
_DATED = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.+Z-]+$")
_LABEL_OF_HEIGHTS = re.compile(
    r"(?i)\W*((sensor|measurement|hub)[ _]?)?(heights?|levels?|z|(mess)?h(ö|oe)he|hoogte|hauteur|"
    r"altura)([ _(\[]+(m|(?P<feet>ft|feet))\W?)?"
)
_HEIGHT = re.compile(r"\d+(\.\d+)?([eE]\+?\d+)?")
_SUBHEADING = re.compile(r"$|TS$|[#(\[]|[-=]+$")
_ODD_UNIT = re.compile(r"(?i)bft|beaufort|(?!n/a)[a-z]+/[a-z]+|[a-z]+[ .][a-z]+\^?-1")
_ABOUT_A_CLOCK = re.compile(
    rf"(?i)local.*|\w+ since .*|{UNCLEAR_ABBREVIATIONS}|.*[dmy]\W(mm?|dd?)\W[dy].*"
)


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    delimiter: str = ","
    above: str = ""
    """The text before the header, where providers put the site or the zone."""
    body: int = 0
    """How many lines come before the first row of data."""
    first_cells: tuple[str, ...] = ()
    """The first value of each column, which tells a date from a clock, or degrees from NNW."""
    meanings: tuple[str, ...] = ()
    """What each column holds, in a format that says so apart from its name, as NetCDF does."""

    def first_cell(self, column: int) -> str:
        return self.first_cells[column] if column < len(self.first_cells) else ""

    def wind(self, column: int) -> WindName | None:
        """Return what is said of a column, if it has to do with the wind."""
        return wind_name((self.meanings or self.names)[column])

    def gust(self, column: int) -> WindName | None:
        """Return what is said of a column, if it holds gusts."""
        return gust_name((self.meanings or self.names)[column])

    def with_units(self, cells: Sequence[str]) -> Self:
        """Take the units from a row of their own into the names."""
        pairs = zip_longest(self.names, cells[: len(self.names)], fillvalue="")
        return replace(self, names=tuple(with_unit(name, cell) for name, cell in pairs))

    def with_first_cells(self, lines: Sequence[str]) -> Self:
        """Look at the first rows of data, which `lines` begin with."""
        rows = filter(holds_data, (split_line(each, self.delimiter) for each in lines))
        columns = zip_longest(*rows, fillvalue="")
        cells = (next((cell for cell in each if not is_gap(cell)), "") for each in columns)
        return replace(self, first_cells=tuple(cells))


Fit: TypeAlias = Callable[[Header], int]
"""Rates a row as the header of the kind of table that is wanted. 0 is no likeness at all."""


def split_line(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == SPACES else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    return not line.strip(',;\t" ')


def holds_data(cells: Sequence[str]) -> bool:
    return any(_DATA_CELL.fullmatch(cell) for cell in cells)


def find_header(lines: Sequence[str], fit: Fit) -> Header | None:
    """Return the row above data that `fit` rates highest, so that its faults can be named."""
    best, best_fit, best_data = None, 0, 0
    for delimiter in ",;\t":
        lines = _with_metres(lines, delimiter)
    for header, data in _candidates(lines):
        # Of two lines that fit alike above the same data, the upper one is a title.
        is_nearer = best is not None and data == best_data and header.body > best.body
        if (rating := fit(header)) > best_fit or (rating == best_fit and is_nearer):
            best, best_fit, best_data = header, rating, data
    if best is None:
        return None
    best = with_row_above(best, fit)
    if best.delimiter == SPACES and best.body < best_data:
        best = _with_line_below(best, *lines[best.body - 1 : best.body + 1])
    for line in lines[best.body : best_data]:
        if (taller := with_row_below(best, line, fit)) is None:
            break
        best = taller
    # A spreadsheet pads its rows as far as any cell was ever touched.
    named = max((column for column, name in enumerate(best.names) if name), default=0)
    best = replace(best, names=best.names[: named + _MOST_UNNAMED])
    return best.with_first_cells(lines[best_data : best_data + _SAMPLED_ROWS])


def _with_metres(lines: Sequence[str], delimiter: str) -> list[str]:
    """Write a row `height,10,80` as `,10 m,80 m`, which is a part of the names and not data."""
    rows = [split_line(line, delimiter) if delimiter in line else [] for line in lines]
    for number, cells in enumerate(rows):
        label = next(filter(None, map(_LABEL_OF_HEIGHTS.fullmatch, cells)), None)
        if not label or _winds(cells):
            continue
        heights = [_HEIGHT.fullmatch(cell.replace(",", ".")) for cell in cells]
        rest = [cell for cell, height in zip(cells, heights, strict=True) if not height]
        beside = (*rows[max(number - 2, 0) : number], *rows[number + 1 : number + 3])
        names = next((row for row in beside if len(row) == len(cells) and _winds(row)), [])
        # A site may be called Z, but then its row has a time.
        has_time = holds_data(rest) or any(map(index_role, compress(names, heights)))
        if names and any(heights) and not (has_time or holds_data(names)):
            unit = "ft" if label["feet"] else "m"
            line = delimiter.join(f"{float(each[0]):g} {unit}" if each else "" for each in heights)
            return [*lines[:number], line, *lines[number + 1 :]]
    return list(lines)


def with_row_below(header: Header, line: str, fit: Fit) -> Header | None:
    """Take a row of units, a rule or the rest of the names into a header. None for any other."""
    cells, header = split_line(line, header.delimiter), replace(header, body=header.body + 1)
    if len(cells) == len(header.names):
        joined = replace(header, names=stacked(header.names, cells))
        gain = fit(joined) - fit(header)
        if gain > 0 or (gain == 0 and _belong_together(header.names, cells, joined.names)):
            return joined
    # A row of data that happens to lack numbers is none of these.
    if not cells or _SUBHEADING.match(cells[0]) or any(map(is_unit, cells)):
        return header.with_units(cells)
    return None


def _candidates(lines: Sequence[str]) -> Iterator[tuple[Header, int]]:
    """Yield each way to split a line that has data below it, and the line of that data."""
    filled = [number for number, line in enumerate(lines) if not is_blank(line)]
    for (position, number), delimiter in product(enumerate(filled), DELIMITERS):
        if delimiter not in lines[number] and delimiter != SPACES:
            continue
        names = split_line(lines[number], delimiter)
        if len(names) < 2 or not any(map(str.isalpha, lines[number])) or _DATED.match(names[0]):
            continue
        for below in filled[position + 1 : position + 1 + _LOOKAHEAD]:
            cells = split_line(lines[below], delimiter)
            if len(cells) > 1 and holds_data(cells) and not cells[0].startswith("# "):
                # Any sentence splits at its spaces; only a header has a word for each value.
                if delimiter != SPACES or len(cells) == len(names):
                    above = "\n".join(lines[:number])
                    header = Header(
                        tuple(map(_with_plain_brackets, names)), delimiter, above, number + 1
                    )
                    yield _with_line_above(header, lines[number]), below
                break
        else:
            if position == 0 and len(filled) > 1 and delimiter != SPACES:  # a table of names alone
                yield Header(tuple(names), delimiter, body=number + 1), filled[1]


def _with_plain_brackets(name: str) -> str:
    return re.sub("[\uff08\uff3b].*[\uff09\uff3d]", lambda found: narrowed(found[0]), name)


def _with_line_above(header: Header, line: str) -> Header:
    """In columns of fixed width, only its place in the line tells which name a word is above."""
    upper = header.above.rpartition("\n")[2]
    if header.delimiter != SPACES or "  " not in upper.strip() or holds_data(upper.split()):
        return header
    cells = _aligned_words(upper, line)
    joined = stacked(cells, header.names) if len(cells) == len(header.names) else header.names
    return (
        replace(header, names=joined) if _belong_together(cells, header.names, joined) else header
    )


def _with_line_below(header: Header, line: str, lower: str) -> Header:
    cells = _aligned_words(lower, line)
    if len(lower.split()) >= len(cells) or len(cells) != len(header.names):
        return header
    joined = stacked(header.names, cells)
    is_told = any(map(is_unit, cells)) or _belong_together(header.names, cells, joined)
    return replace(header, names=joined, body=header.body + 1) if is_told else header


def with_row_above(header: Header, fit: Fit) -> Header:
    """The row above may name the sites of the columns, or hold the first word of each name."""
    upper = split_line(header.above.rpartition("\n")[2], header.delimiter)
    if len(upper) != len(header.names):
        return header
    joined = replace(header, names=stacked(upper, header.names))
    gain = fit(joined) - fit(header)
    is_needed = gain >= 0 and _belong_together(upper, header.names, joined.names)
    if is_needed or (gain > 0 and not holds_data(upper)):
        return joined
    return header.with_units(upper) if any(map(is_unit, upper)) else header


def with_unit(name: str, cell: str) -> str:
    """Add to a name the unit, or the zone or form of a time, that a row of its own gives."""
    bare = cell.strip("()[] ")
    if is_unit(cell):
        return f"{name} ({cell})"
    if index_role(name) in ("time", "date", "hour"):
        is_told = bool(zones_in(bare) or _ABOUT_A_CLOCK.fullmatch(bare))
    else:
        is_told = bool(_ODD_UNIT.fullmatch(bare)) or bare.lower() == power_unit_in(bare).lower()
    return f"{name} ({bare})" if bare and is_told else name


def stacked(upper: Sequence[str], lower: Sequence[str]) -> tuple[str, ...]:
    """Join two rows of names. A merged cell reaches to the right until a lower name comes again."""
    names, top, beneath = [], "", set[str]()
    for above, below in zip(upper, lower, strict=True):
        if above or below in beneath or not below or index_role(top):
            top, beneath = above, set()
        beneath.add(below)
        names.append(_joined(top, below))
    return tuple(names)


def _belong_together(upper: Sequence[str], lower: Sequence[str], joined: Sequence[str]) -> bool:
    """Tell whether two rows say more about the wind's columns together than either does alone."""
    alone = max(_winds(upper), _winds(lower), key=len)
    together = _winds(joined)
    if len(set(together)) > len(set(alone)):
        return True
    # A word such as Gust in the other row shows that a column is not the wind after all.
    is_full = min(sum(map(bool, row)) for row in (upper, lower)) > 1
    return is_full and len(together) == len(alone) and _qualified(together) > _qualified(alone)


def _aligned_words(upper: str, line: str) -> list[str]:
    """Return, for each word of a line, the words that stand above it."""
    spans = [word.span() for word in re.finditer(r"\S+", line)]
    cells = [""] * len(spans)
    for word in re.finditer(r"\S+", upper):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        column = overlaps.index(max(overlaps))
        cells[column] = f"{cells[column]} {word[0]}".strip()
    return cells


def _joined(above: str, below: str) -> str:
    if (named := with_unit(above, below)) != above:
        return named
    if index_role(above) and index_role(f"{above} {below}"):
        return f"{above} {below}".strip()
    if index_role(below) and not wind_name(above):
        return with_unit(below, above)
    if index_role(above) and not wind_name(below):
        return above
    return f"{above} {below}".strip()


def _winds(names: Sequence[str]) -> list[WindName]:
    return [found for found in map(wind_name, names) if found]


def _qualified(winds: Sequence[WindName]) -> int:
    return sum(bool(found.exclusions or found.height) for found in winds)
