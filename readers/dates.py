"""Dates and times of day, in the spellings that files have.

The date and the clock are parsed apart. A column has few distinct values of either, which makes
it quick, and lets all its dates decide together whether the day or the month comes first.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import TypeAlias, get_args

from windmesh.readers.column_names import key, narrowed
from windmesh.readers.options import DateOrder
from windmesh.readers.zones import parse_offset
from windmesh.wind.conventions import DAY
from windmesh.wind.errors import InputError, Sentence, option
from windmesh.wind.text import Notes

_REMEMBERED = 2**16
EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = 25_569
"""The serial number that spreadsheets give to 1 January 1970."""
_MONTHS = (
    "january januar januari janvier enero janeiro gennaio janner tammikuuta",
    "february februar februari fevrier febrero fevereiro febbraio helmikuuta",
    "march marz maerz mrz maart mrt mars marts marzo marco maaliskuuta",
    "april avril abril aprile huhtikuuta",
    "may mai mei maj mayo maio maggio toukokuuta",
    "june juni juin junio junho giugno kesakuuta",
    "july juli juillet julio julho luglio heinakuuta",
    "august augustus augusti aout agosto elokuuta",
    "september septembre septiembre setiembre setembro settembre syyskuuta",
    "october oktober octobre octubre outubro ottobre lokakuuta",
    "november novembre noviembre novembro marraskuuta",
    "december dezember decembre diciembre dezembro dicembre desember joulukuuta",
)
"""In English, the Germanic and Romance languages of western Europe, and Finnish."""
_LONGEST_STAMP = 100
ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_NUMBER = re.compile(r"[\d.,]+")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])(?:\.?m\.?|\b))?\s*(.*)",
    re.IGNORECASE,
)
_ZONE_AFTER_OFFSET = re.compile(r"(?<=\d) ?(\[.*\]|\(?[A-Z]{3,4}\)?)$")
"""As in `+0000 UTC` and `+01:00[Europe/Paris]`, where the offset says it all."""
_CLOCK_ELSEWHERE = (
    (re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?),? (\d+[-./]\w+[-./]\d+)$"), r"\2 \1"),
    (re.compile(r"^([A-Za-z]{3} [A-Za-z]{3} +\d+) (\d\d:.*) (\d{4})$"), r"\1 \3 \2"),
)
"""Before the date, or before the year as Unix's `date` puts it."""
_DATE_THEN_CLOCK = (
    re.compile(r"((?:19|2\d)\d{6}|\d\d[A-Za-z]{3}\d{4}|\d{4}-\d\d-\d\d)[:-](\d\d:?\d\d(?::\d\d)?)"),
    re.compile(r"(.*?)(?:^|[T\s,_]+)(\d\d?[:h]\d\d.*)"),
    re.compile(r"((?:19|2\d)\d{6})[T\s_]?(\d\d.*)"),
    re.compile(r"(\d+[-./]\w+[-./]\d+)[T\s,_]+(\d.*)"),
)


Stamp: TypeAlias = tuple[str, int, int | None]
"""The date as written, seconds since midnight, and the offset from UTC if the time has one."""

TIME_ROLES = ("time", "date", "year", "month", "day", "day_of_year", "hour", "minute", "second")


def join_parts(
    time: str | None,
    date: str | None,
    year: str | None,
    month: str | None,
    day: str | None,
    day_of_year: str | None,
    hour: str | None,
    minute: str | None,
    second: str | None,
) -> str:
    """Make one text of a time that is spread over columns. None stands for a lacking column."""
    if date is None and year is not None and None in (month, day) and (day_of_year or day):
        date = _date_in_year(year, day_of_year or day or "")
    if time is not None and ((date is None and day is None) or _has_date(time)):
        return time
    date = _date_text(date, year, month, day)
    clock = time if time is not None else _clock_text(hour, minute, second)
    return date if clock is None or ":" in date else f"{date} {clock or '?'}"


@lru_cache(maxsize=_REMEMBERED)
def _has_date(text: str) -> bool:
    return bool(re.search(r"\d[-/]\w+[-/]\d|\d\.\d+\.\d{4}|\d{8}|[A-Za-z]{3}.* \d{4}\b", text))


@lru_cache(maxsize=_REMEMBERED)
def _date_in_year(year: str, number: str) -> str:
    with suppress(ValueError, OverflowError):
        first = date(int(_full_year(year)), 1, 1)
        if (day := first + timedelta(int(number) - 1)).year == first.year:
            return str(day)
    return f"day {number!r} of {year!r}"


@lru_cache(maxsize=_REMEMBERED)
def _date_text(date: str | None, year: str | None, month: str | None, day: str | None) -> str:
    if date is None:
        return f"{_full_year(year or '')}-{month or '':0>2}-{day or '':0>2}"
    if re.fullmatch(r"\d{8}", date):
        return f"{date[:4]}-{date[4:6]}-{date[6:]}"
    if len(date) == 5 and (serial := counted_stamp(date)):
        return serial[0]
    return re.sub(r"[T ]00:00(:00)?$", "", date)


@lru_cache(maxsize=_REMEMBERED)
def _clock_text(hour: str | None, minute: str | None, second: str | None) -> str | None:
    if hour is None or not hour.isdecimal() or len(hour) > 2:
        return hour
    return ":".join(
        "00" if part is None else part and part.zfill(2) for part in (hour, minute, second)
    )


def split_stamp(text: str) -> Stamp:
    """Where the clock cannot be read, the date is empty."""
    if len(text) > _LONGEST_STAMP:
        return "", 0, None
    if not text.isascii():
        text = re.sub("[年月]", "-", narrowed(text)).replace("日", " ").strip()
        text = re.sub("[時时](?=\\d)", ":", text).rstrip("時时分")
    if text[13:14] == ":" and text[10] in "T " and (clock := _parse_clock(text[11:])):
        return text[:10], clock[0], clock[1]
    if _NUMBER.fullmatch(text) and (stamp := counted_stamp(text)):
        return stamp
    for form, date_first in _CLOCK_ELSEWHERE:
        text = form.sub(date_first, text)
    for form in _DATE_THEN_CLOCK:
        if found := form.fullmatch(text):
            clock = _parse_clock(found[2])
            return (found[1], *clock) if clock else ("", 0, None)
    return text, 0, None


def looks_like_date(text: str) -> bool:
    """Tell whether a cell holds a date. A bare number, which might be anything, does not count."""
    written = split_stamp(text)[0]
    is_date = any(parse_date(written, order) is not None for order in get_args(DateOrder))
    return is_date and (_has_date(text) or not _NUMBER.fullmatch(text))


def looks_like_stamp(text: str) -> bool:
    """Tell whether a cell holds both a date and a time of day."""
    return looks_like_date(text) and split_stamp(text)[0] != text


def has_offset(text: str) -> bool:
    return split_stamp(text)[2] is not None


def counted_stamp(text: str) -> Stamp | None:
    """Read a Unix time or a spreadsheet's serial number. Neither looks like 2024010112."""
    offset = None
    if re.fullmatch(r"(1[0-8]|[3-9])\d{8}(\.\d*)?", text):
        seconds, offset = float(text), 0
    elif re.fullmatch(r"1[0-8]\d{11}", text):
        seconds, offset = int(text) / 1000, 0
    elif re.fullmatch(r"1[0-8]\d{14}(\d{3})?", text):
        seconds, offset = int(text[:10]), 0
    elif re.fullmatch(r"[2-6]\d{4}([.,]\d*)?", text):
        seconds = (float(text.replace(",", ".")) - _SPREADSHEET_EPOCH) * DAY
        # Saved with four decimals, a serial number is up to five seconds off the minute.
        if len(text) <= 11 and abs(seconds - 60 * round(seconds / 60)) < 5:
            seconds = 60 * round(seconds / 60)
    else:
        return None
    days, rest = divmod(round(seconds), DAY)
    return str(EPOCH + timedelta(days)), rest, offset


def stamp_after(origin: datetime, unit: timedelta, count: str) -> str:
    """Spell the time that lies so many units after an origin. Any other cell stays as it is."""
    try:
        seconds = round(float(count.replace(",", ".")) * unit.total_seconds())
        return (origin + timedelta(seconds=seconds)).isoformat()
    except (ValueError, OverflowError):
        return count


@lru_cache(maxsize=_REMEMBERED)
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
    offset = parse_offset(_ZONE_AFTER_OFFSET.sub("", found[5]).strip("()"))
    return None if offset is None else (seconds, offset)


@lru_cache(maxsize=_REMEMBERED)
def parse_date(text: str, order: DateOrder) -> int | None:
    """Return days since 1970. `order` counts only where the text leaves it open."""
    fields = _date_fields(text, order)
    try:
        year, month, day = int(_full_year(fields["y"])), int(fields["m"]), int(fields["d"])
        return (date(year, month, day) - EPOCH).days
    except (KeyError, ValueError, OverflowError):
        return None


def _date_fields(text: str, order: str) -> dict[str, str]:
    if found := ISO_DATE.fullmatch(text):
        return dict(zip("ymd", found.groups(), strict=True))
    if re.fullmatch(r"\d{8}", text):
        return {"y": text[:4], "m": text[4:6], "d": text[6:]}
    if re.fullmatch(r"\d{4}-\d{3}", text):
        text = _date_in_year(text[:4], text[5:])
    plain = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\bde\b", "", _WEEKDAY.sub("", text))
    words = re.findall(r"\d+|[^\W\d_]+", plain)
    if len(words) != 3:
        return {}
    for index, word in enumerate(words):
        if not word.isdecimal() and (month := _month(key(word))):
            words[index] = str(month)
            order = "mdy" if index == 0 else order.replace("mdy", "dmy")
    if len(words[0]) == 4:
        order = "ymd"
    elif len(words[2]) == 4 and order == "ymd":
        return {}
    fields = dict(zip(order, words, strict=True))
    return fields if len(fields["y"]) in (2, 4) else {}


def _month(word: str) -> int | None:
    """A word is a month if it is its name, or the beginning of the names of that month alone."""
    if word == "mar":  # It also begins November in Finnish, which is never shortened so.
        return 3
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _full_year(text: str) -> str:
    if len(text) == 2:
        return ("19" if text >= "69" else "20") + text
    return text


def _possible_orders(dates: Collection[str]) -> list[DateOrder]:
    """Return the orders that suit the dates best, leaving out any that read them all alike."""
    if all(map(ISO_DATE.fullmatch, filter(None, dates))):
        return ["ymd"]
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
        notes.add(
            f"Took dates like {example} as day first (" + option("date_order") + " says otherwise)"
        )
        return "dmy"
    first, *others = (
        f"{EPOCH + timedelta(days)} (" + option("date_order", order) + ")"
        for order in orders
        if (days := parse_date(example, order)) is not None
    )
    doubt = (
        f"{place}: it is unclear whether the day or the month comes first: {example!r} could be "
    )
    raise InputError(Sentence(doubt, first, *(" or " + each for each in others)))


def _span(days: tuple[int | None, ...]) -> int:
    known = [day for day in days if day is not None]
    return max(known) - min(known) if known else 0
