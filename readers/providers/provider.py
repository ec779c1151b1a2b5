"""What can be known about a provider's export that the export does not say itself."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from windmesh.wind.record import FURTHER


@dataclass(frozen=True)
class Provider:
    """A file is the provider's if it has the `signature`, or else the `columns` and `marks`.

    The unit and the zone given here are only customs, which the user's options override.
    """

    name: str
    signature: str = ""
    """A pattern found at the top of the file."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """By role, a pattern for the name. Other roles are found by what their names say."""
    optional: tuple[str, ...] = ()
    """Roles that some of the provider's files lack, as they may the gust and the power."""
    before_minute: tuple[str, ...] = ()
    """The roles of the columns just before the minute, where their names are not unique."""
    marks: tuple[str, ...] = ()
    """Patterns for the names of other columns, which tell this provider from all others."""
    lacks: tuple[str, ...] = ()
    """Patterns for names that none of its columns has."""
    first_cells: Mapping[str, str] = field(default_factory=dict)
    """By role, a pattern for the first cell, where two versions of an export share a header."""

    header: tuple[str, ...] = ()
    """The names, for files that have no header."""
    delimiter: str = " "
    """Of files that have no header."""
    preamble_lines: int = 0
    """How many lines come before the data, in files that have no header."""
    unlabelled_fields: str = ""
    """A pattern for the lines above the header, with groups site, zone, latitude or longitude."""
    stem_suffix: str = ""
    """The part of a file's name that tells the period rather than the site."""

    rewrite: Mapping[str, Callable[[str], str]] = field(default_factory=dict)
    """By role, a function that turns a cell in the provider's own code into a plain one."""
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By the name of a column, what its codes say of the row: a unit of speed, or a quality."""
    logs_changes: bool = False
    """A value is written only when it changes, and holds until the next."""
    unit: str | None = None
    unit_is_stated: bool = False
    """The cells name their unit and `rewrite` converts them, so no option overrides it."""
    unit_varies: bool = False
    """The provider has used other units too, so the user is told which one was taken."""
    gust_unit: str | None = None
    """Where it is not that of the speed."""
    direction_unit: str | None = None
    power_unit: str = ""
    zero_is_calm: bool = False
    """North is written 360, so a direction of 0 is no direction."""
    zone: str | None = None
    zone_varies: bool = False
    """The provider exports other zones on request, and does not mark them."""
    earlier_zone: tuple[int, str] | None = None
    """A time, in seconds since 1970, and the zone of the times before it."""
    minutes_since: str = ""
    """Where times are minutes, a pattern for the six numbers of their origin above the header."""
    keeps_local_time: bool = False
    """The times are the site's own, in a zone that the file does not name."""
    warning: tuple[str, str, str] | None = None
    """The name of a column, a pattern for its cells, and what to say of rows that have one."""

    def find_columns(self, names: Sequence[str]) -> dict[str, int] | None:
        """Return the column of each role, or None if these are not this provider's names."""
        found: dict[str, int] = {}
        for role, pattern in self.columns.items():
            # A cell that is rewritten may hold several values. Any other has only one role.
            taken = () if role in self.rewrite else found.values()
            column = next(
                (each for each in columns_matching(pattern, names) if each not in taken), None
            )
            if column is not None:
                found[role] = column
            elif role not in (*self.optional, *FURTHER):
                return None
        for back, role in enumerate(reversed(self.before_minute), 1):
            found[role] = found["minute"] - back
        if any(columns_matching(pattern, names) for pattern in self.lacks):
            return None
        return found if all(columns_matching(mark, names) for mark in self.marks) else None

    def fits(self, top: str, names: Sequence[str], first_cells: Sequence[str]) -> bool:
        """Tell whether this provider wrote a table, from the text above it and its header."""
        if self.signature:
            is_ours = not (self.header and names) or tuple(names) == self.header
            return is_ours and bool(re.search(self.signature, top, re.IGNORECASE))
        columns = self.find_columns(names)
        return columns is not None and all(
            re.fullmatch(pattern, first_cells[columns[role]])
            for role, pattern in self.first_cells.items()
            if len(first_cells) > columns[role]
        )


def columns_matching(pattern: str, names: Sequence[str]) -> list[int]:
    form = _compiled(pattern)
    return [column for column, name in enumerate(names) if form.fullmatch(name)]


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """Names that have passed through a spreadsheet may have spaces between their words."""
    spaced = re.sub(r"_|(?<=[a-z])(?=[A-Z])", "[ _]?", pattern)
    return re.compile(rf"#? ?(?:{spaced})(?: ?[(\[].*)?", re.IGNORECASE)
