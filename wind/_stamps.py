"""Dates and times of day, in the spellings that files have.

The date and the clock are parsed apart. A column has few distinct values of either, which makes
it quick, and lets all its dates decide together whether the day or the month comes first.
"""

import re
from collections.abc import Collection, Mapping
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple, get_args

from windmesh.wind._conventions import DAY
from windmesh.wind._errors import InputError
from windmesh.wind._names import key
from windmesh.wind._notes import Notes
from windmesh.wind._read_options import DateOrder, parse_offset

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = 25_569
"""The serial number that spreadsheets give to 1 January 1970."""
_MONTHS = (
    "jan feb|fev mar|mrz|mrt|maa apr|avr may|mai|mei jun|juin jul|juil aug|aou sep oct|okt nov "
    "dec|dez"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*(.*)",
    re.IGNORECASE,
)
_DATE_THEN_CLOCK = (
    re.compile(r"(.*?)(?:^|[T\s,_]+)(\d\d?[:h]\d\d.*)"),
    re.compile(r"((?:19|2\d)\d{6})[T\s_]?(\d\d.*)"),
    re.compile(r"(\d+[-./]\w+[-./]\d+)[T\s,_]+(\d.*)"),
)


class Stamp(NamedTuple):
    date: str
    """As written."""
    seconds: int
    """Since midnight on the wall clock."""
    offset: int | None
    """Seconds ahead of UTC, if the time says."""


def join_parts(parts: Mapping[str, str]) -> str:
    """Make one text of a time that is spread over columns, given by role."""
    clock = parts.get("time", "")
    day = re.sub(r"[T ]00:00(:00)?$", "", parts.get("date", ""))
    if re.search(r"\d[-/]\w+[-/]\d|\d\.\d+\.\d{4}|\d{8}", clock) or (
        not day and "day" not in parts
    ):
        return clock
    if ":" in day:
        return day
    day = day or f"{_full_year(parts.get('year', ''))}-{parts.get('month')}-{parts['day']}"
    if "time" not in parts and "hour" not in parts:
        return day
    if "time" not in parts:
        clock = parts["hour"]
        if clock.isdigit() and len(clock) <= 2:
            clock += "".join(f":{parts.get(role, '0'):0>2}" for role in ("minute", "second"))
    return f"{day} {clock or '?'}"


def split_stamp(text: str) -> Stamp | None:
    if text[13:14] == ":" and text[10] in "T " and (clock := _parse_clock(text[11:])):
        return Stamp(text[:10], *clock)
    if stamp := _counted_stamp(text):
        return stamp
    for form in _DATE_THEN_CLOCK:
        if found := form.fullmatch(text):
            clock = _parse_clock(found[2])
            return clock and Stamp(found[1], *clock)
    return Stamp(text, 0, None)


def _counted_stamp(text: str) -> Stamp | None:
    """Read a Unix time or a spreadsheet's serial number. Neither looks like 2024010112."""
    offset = None
    if re.fullmatch(r"(1[0-8]|[3-9])\d{8}(\.\d*)?", text):
        seconds, offset = float(text), 0
    elif re.fullmatch(r"1[0-8]\d{11}", text):
        seconds, offset = int(text) / 1000, 0
    elif re.fullmatch(r"[2-6]\d{4}([.,]\d*)?", text):
        seconds = (float(text.replace(",", ".")) - _SPREADSHEET_EPOCH) * DAY
        # Saved with four decimals, a serial number is up to five seconds off the minute.
        if len(text) <= 11 and abs(seconds - 60 * round(seconds / 60)) < 5:
            seconds = 60 * round(seconds / 60)
    else:
        return None
    days, rest = divmod(round(seconds), DAY)
    return Stamp(str(_EPOCH + timedelta(days)), rest, offset)


@lru_cache(maxsize=DAY)
def _parse_clock(text: str) -> tuple[int, int | None] | None:
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour, minute = int(found[1]), int(found[2] or 0)
    second = float((found[3] or "0").replace(",", "."))
    if found[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found[4].lower() == "p" else 0)
    seconds = round(3600 * hour + 60 * minute + second)
    if minute > 59 or second >= 61 or seconds > DAY:
        return None
    if not found[5]:
        return seconds, None
    offset = parse_offset(found[5])
    return None if offset is None else (seconds, offset)


@lru_cache(maxsize=4096)
def parse_date(text: str, order: DateOrder) -> int | None:
    """Return days since 1970. `order` counts only where the text leaves it open."""
    fields = _date_fields(text, order)
    try:
        year, month, day = int(_full_year(fields["y"])), int(fields["m"]), int(fields["d"])
        return (date(year, month, day) - _EPOCH).days
    except (KeyError, ValueError, OverflowError):
        return None


def _possible_orders(dates: Collection[str]) -> list[DateOrder]:
    """Return the orders that suit the dates best, leaving out any that read them all alike."""
    readings: dict[tuple[int | None, ...], DateOrder] = {}
    for order in get_args(DateOrder):
        readings.setdefault(tuple(parse_date(text, order) for text in dates), order)
    fewest = min(days.count(None) for days in readings)
    spans = {order: _span(days) for days, order in readings.items() if days.count(None) == fewest}
    # Take days for two-digit years, or the reverse, and a week is scattered over years.
    return [order for order, span in spans.items() if span <= 300 * min(spans.values())]


def choose_order(dates: Collection[str], place: str, notes: Notes) -> DateOrder:
    """Return the order that the dates prove, or raise an InputError that asks for it."""
    orders = _possible_orders(dates)
    if len(orders) == 1:
        return orders[0]
    example = next(
        text for text in dates if parse_date(text, orders[0]) != parse_date(text, orders[1])
    )
    if "dmy" in orders and not re.fullmatch(r"\d+[-/ ]\d+[-/ ]\d+", example):
        # No convention puts the month first with dots, or the year first with a month's name.
        notes.add(f"Took dates like {example} as day first (--date-order says otherwise)")
        return "dmy"
    readings = (
        f"{_EPOCH + timedelta(days)} (--date-order {order})"
        for order in orders
        if (days := parse_date(example, order)) is not None
    )
    raise InputError(
        f"{place}: it is unclear whether the day or the month comes first: "
        f"{example!r} could be {' or '.join(readings)}"
    )


def _span(days: tuple[int | None, ...]) -> int:
    known = [day for day in days if day is not None]
    return max(known) - min(known) if known else 0


def _date_fields(text: str, order: str) -> dict[str, str]:
    if re.fullmatch(r"\d{8}", text):
        return {"y": text[:4], "m": text[4:6], "d": text[6:]}
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    words = re.findall(r"\d+|[^\W\d_]+", plain)
    if len(words) != 3:
        return {}
    for month, names in enumerate(_MONTHS.split(), 1):
        for index, word in enumerate(words):
            if re.match(names, key(word)):
                words[index] = str(month)
                order = "mdy" if index == 0 else order.replace("mdy", "dmy")
    if len(words[0]) == 4:
        order = "ymd"
    elif len(words[2]) == 4 and order == "ymd":
        return {}
    fields = dict(zip(order, words, strict=True))
    return fields if len(fields["y"]) in (2, 4) else {}


def _full_year(text: str) -> str:
    if len(text) == 2:
        return ("19" if text >= "69" else "20") + text
    return text
