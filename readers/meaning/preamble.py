"""The lines above a header, taken apart into labelled fields such as `Station: Gull Point`.

Providers write a field as `label: value`, as a label with its value in the next cell, or as a row
of labels above rows of values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise, takewhile

from windmesh.readers.column_names import bare_key, is_site_name, key, site_name
from windmesh.readers.tables.header import split_line
from windmesh.readers.values import parse_degrees

_LONGEST_LINE = 3000
"""No statement is longer, and the patterns would be slow on a line that is."""
_MOST_CELLS, _MOST_FIELDS = 60, 20_000
"""In a row of labels, and in all. More are a table of data."""
_STATION_NUMBER = r"(stations?|site|location)(id|identifier|code|number|nummer|no)"
_SITE_LABELS = (
    "provider:site",
    r"(wind)?(turbine|wtg)(name|id|no|number)?|(met)?(mast|buoy)(name|id|no|number)?|towername",
    r"(weather|observation|met|mess|wetter)?stations?(name|namn|naam|navn)?|nameofstation|"
    r"nomdelastation|estacion|estacao|stazione",
    r"site(name|description)?|standort|location(name)?|locatie",
    _STATION_NUMBER,
    r"(logger|platform|device)name",
    r"name",
)
"""The more exactly a label names one measuring point, the earlier it stands."""
_LATITUDE = r"provider:latitude|(site|station)?(lat|latitude?|breite|breitengrad)"
_LONGITUDE = r"provider:longitude|(site|station)?(lon|long|longitude?|lange|langengrad)"
_ANY_LABEL = re.compile(
    "|".join((*_SITE_LABELS, _LATITUDE, _LONGITUDE))
    + r"|.*zone|tz|.*offset.*|.*units?|elevation|altitude|height|city|state|country|source"
)
_LABEL_AND_VALUE = re.compile(r"([^\W\d][^:=]{0,60}?)\s*(?::|=|->)[\s-]*?\s*(\S.*)?")
_NAMED_IN_A_SENTENCE = re.compile(
    r"\b(?:for|at|from|of) (?:the )?(?i:(?:weather )?station|site|turbine|mast|buoy) [\"']?"
    r"([A-Z\d][\w-]*(?: [A-Z][\w-]*)*(?: \d{1,3}\b)?)"
)
_NO_NAME = re.compile(
    r"(?i)[-\W]*|n/?a|none|unknown|lat(itude)?\b.*|[+-]?\d+[.,]\d+\W*[NS]?\b.*|"
    r"(vestas|enercon|siemens|gamesa|nordex|senvion)\b.*"
)
"""A blank, a coordinate or a make of turbine is no site's name."""


@dataclass(frozen=True)
class Preamble:
    text: str
    pattern: str = ""
    """A provider's pattern for fields that have no label. Its named groups are taken as labels."""

    @cached_property
    def lines(self) -> list[str]:
        """Without the marks of a comment, or the empty cells with which a spreadsheet pads them."""
        lines = self.text.split("\n")
        return [line[:_LONGEST_LINE].lstrip("#*!% \t").rstrip(",;\t ") for line in lines]

    @cached_property
    def fields(self) -> list[tuple[str, str]]:
        """The label and the value of each field."""
        found = re.search(self.pattern, self.text, re.IGNORECASE) if self.pattern else None
        groups = found.groupdict().items() if found else ()
        fields = [(f"provider:{label}", value) for label, value in groups if value]
        rows = [_cells(line)[:_MOST_CELLS] for line in self.lines]
        under_labels = -1
        for number, cells in enumerate(rows):
            if number == under_labels or len(fields) > _MOST_FIELDS:
                continue
            is_label = [bool(_ANY_LABEL.fullmatch(bare_key(cell))) for cell in cells]
            below = takewhile(lambda row: len(row) > 1, islice(rows, number + 1, None))
            if any(map(all, pairwise(is_label))) and (values := list(below)):
                fields += [pair for row in values for pair in zip(cells, row, strict=False)]
                under_labels = number + 1
            else:
                fields += _fields_in_row(cells, is_label)
        return fields

    def labelled(self, pattern: str) -> list[tuple[str, str]]:
        """Return the fields whose label, without case, marks or brackets, fits a pattern."""
        return [
            (label, value)
            for label, value in self.fields
            if re.fullmatch(pattern, label if label.startswith("provider:") else bare_key(label))
        ]

    def site(self) -> str | None:
        """Return the name of the one site that the table is of, if it is named."""
        # A bare `Name` may be the author's, unless a place is given too.
        for pattern in _SITE_LABELS if self.labelled(_LATITUDE) else _SITE_LABELS[:-1]:
            fields = [each for each in self.labelled(pattern) if not _NO_NAME.fullmatch(each[1])]
            if len({value for _, value in fields}) == 1 and is_site_name(site_name(fields[0][1])):
                return site_name(fields[0][1])
        names = set(_NAMED_IN_A_SENTENCE.findall(self.text))
        return site_name(names.pop()) if len(names) == 1 else None

    def station_number(self) -> str:
        """Return the number or code by which the station is told from others of its name."""
        return " ".join(value for _, value in self.labelled(_STATION_NUMBER))

    def places(self, sites: list[str]) -> dict[str, tuple[float, float]]:
        """Return the latitude and longitude of those sites for which they are given."""
        north, east = (
            [parse_degrees(value, letters) for _, value in self.labelled(pattern)]
            for pattern, letters in ((_LATITUDE, "NS"), (_LONGITUDE, "EW"))
        )
        if found := re.search(r"(?i)latitude +(-?[\d.]+)\W+longitude +(-?[\d.]+)", self.text):
            north, east = [parse_degrees(found[1], "NS")], [parse_degrees(found[2], "EW")]
        names = sites
        if len(sites) > 1 or len(north) > 1:
            names = [site_name(value) for _, value in self.labelled("|".join(_SITE_LABELS))]
        if not len(names) == len(north) == len(east):
            return {}
        # Programs write 0, 0 where nobody has filled the place in.
        return {
            name: place
            for name, place in zip(names, zip(north, east, strict=True), strict=True)
            if name in sites and abs(place[0]) <= 90 and abs(place[1]) <= 180 and any(place)
        }


def _cells(line: str) -> list[str]:
    if len(fields := re.split(r"(?<=[^\s:=])  +(?=[^\W\d][\w .()-]*[:=])", line)) > 1:
        return fields
    for delimiter in "\t;|":
        if delimiter in line:
            return split_line(line, delimiter)
    # After a label and its colon, a comma between digits is a decimal mark.
    is_labelled = re.match(r"[^,]*[:=]\s*[^,]", line)
    return split_line(re.sub(r"(?<=\d),(?=\d)", ".", line) if is_labelled else line, ",")


def _fields_in_row(cells: list[str], is_label: list[bool]) -> Iterator[tuple[str, str]]:
    for position, cell in enumerate(cells):
        found = _LABEL_AND_VALUE.fullmatch(cell)
        # The BADC format puts a G, for global, between a label and its value.
        later = (each for each in islice(cells, position + 1, None) if key(each) not in ("", "g"))
        if found and found[2]:
            yield found[1], found[2].strip("\"' ")
        elif (found or is_label[position]) and (value := next(later, None)):
            yield cell.rstrip(":= "), value
