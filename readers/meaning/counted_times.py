"""Times that are written as one number, which means nothing until its origin is known."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import get_args

from windmesh.readers.column_names import words_of
from windmesh.readers.dates import counted_stamp, parse_date, split_stamp, stamp_after
from windmesh.readers.options import DateOrder
from windmesh.readers.providers.provider import Provider
from windmesh.readers.tables.header import Header
from windmesh.wind.errors import InputError, option

_UNITS = {
    "milliseconds": "ms|milliseconds?",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
}
_SINCE = re.compile(
    r"(?i)(?P<unit>[a-z]+)[ _]since[ _](?P<origin>\d{4}-?\d\d-?\d\d(?:[T ][\d:.]+)?)"
    r" ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?"
)
_MODIFIED_JULIAN = datetime(1858, 11, 17)
_OF_A_COUNTER = re.compile(r"ms|s|secs?|seconds?|mins?|minutes?|elapsed|ticks?|counter")
_UNIX_FROM, _SERIAL_UNTIL = "2001-09-09", "2050"
"""Smaller numbers of seconds are more often counted from 2000, or from a logger's start."""


def counted_from(
    header: Header, column: int, provider: Provider, origin: str
) -> Callable[[str], str] | None:
    """Return what spells the cells as times, if the table says from when they are counted."""
    name = header.names[column]
    if not re.fullmatch(r"[-+]?[\d.,]*([eE]\+?\d+)?", header.first_cell(column)):
        return None
    try:
        if provider.minutes_since and (found := re.search(provider.minutes_since, header.above)):
            start = datetime.strptime(" ".join(found.groups()), "%Y %m %d %H %M %S")
            return partial(stamp_after, start, timedelta(minutes=1))
        if found := _SINCE.search(name):
            [unit] = (
                each for each, form in _UNITS.items() if re.fullmatch(form, found["unit"].lower())
            )
            zone = (found["zone"] or "").upper().replace("UTC", "Z")
            start = datetime.fromisoformat(
                datetime.fromisoformat(found["origin"]).isoformat() + zone
            )
            return partial(stamp_after, start, timedelta(**{unit: 1}))
    except ValueError:
        raise InputError(
            f"{origin}, column {name!r}: the unit or the origin of its times cannot be read"
        ) from None
    if "mjd" in words_of(name):
        return partial(stamp_after, _MODIFIED_JULIAN, timedelta(days=1))
    return None


def refuse_counter(header: Header, column: int, origin: str) -> None:
    """Raise an InputError if a number is not clearly Unix time or a spreadsheet's serial number."""
    name, cell = header.names[column], header.first_cell(column)
    if not (stamp := counted_stamp(cell)):
        return
    words, (date, _, offset) = words_of(name), stamp
    is_unix = offset is not None
    if is_unix:
        is_clear = bool({"unix", "unixtime", "epoch", "posix"} & set(words)) or date >= _UNIX_FROM
        is_clear = is_clear and not any(
            each != "1970" for each in re.findall(r"since\D?(\d{4})", name)
        )
    else:
        is_clear = date < _SERIAL_UNTIL and not any(map(_OF_A_COUNTER.fullmatch, words))
    if not is_clear:
        kind = "Unix time" if is_unix else "a spreadsheet's serial number"
        raise InputError(
            f"{origin}, column {name!r}: {cell} may be a counter, since as {kind} it is {date}. "
            "If that date is right, confirm it with "
            + option("columns", f"time={name}")
            + "; if not, give the origin in the name, as in 'time (seconds since 2000-01-01)'"
        )


def is_belied(header: Header, column: int, dated: Sequence[str]) -> bool:
    """Tell whether a number is no time of its row, by the dates that are written out beside it."""
    cell = header.first_cell(column)
    if not dated or cell in dated:
        return False
    if not (stamp := counted_stamp(cell)):
        is_number = re.fullmatch(r"[\d.]+", cell)
        return bool(is_number and any(map(_OF_A_COUNTER.fullmatch, words_of(header.names[column]))))
    day = parse_date(stamp[0], "ymd") or 0
    written = (
        parse_date(split_stamp(each)[0], order) for each in dated for order in get_args(DateOrder)
    )
    return not any(each is not None and abs(each - day) <= 1 for each in written)
