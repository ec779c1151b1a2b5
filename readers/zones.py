"""Time zones as people name them, and the way from a wall clock to UTC.

Daylight saving skips one hour and repeats another. Files and live lines both come here, and so
give the same stamps the same times.
"""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from windmesh.wind.conventions import DAY, HOUR, Flags, Reals
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes

_HOURS_AHEAD = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "SAST": 2, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EST": -5, "EDT": -4, "CDT": -5,
    "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
UNCLEAR_ABBREVIATIONS = "LST|LDT|LT|CST|IST|AST"
"""Local time, and abbreviations that several zones share. A regular expression."""
ABBREVIATIONS = "|".join(_HOURS_AHEAD)
"""Those that stand for one offset. A regular expression."""

_IN_WORDS = {
    r"CET ?/ ?CEST|MEZ ?/ ?MESZ": "Europe/Berlin",
    r"EET ?/ ?EEST": "Europe/Helsinki",
    r"GMT ?/ ?BST|UK (local )?time|GMT Standard Time": "Europe/London",
    r"W\. Europe Standard Time|Romance Standard Time": "Europe/Paris",
    r"British Summer Time": "UTC+1",
    r"EST ?/ ?EDT|(?<!Australian )Eastern Time": "America/New_York",
    r"CST ?/ ?CDT|(?<!Australian )Central Time": "America/Chicago",
    r"MST ?/ ?MDT|Mountain Time": "America/Denver",
    r"PST ?/ ?PDT|Pacific Time": "America/Los_Angeles",
    r"Central European? (Standard )?Time|Mitteleuropäische[nr]? Zeit": "UTC+1",
    r"Central European? Summer Time": "UTC+2",
    r"Eastern European (Standard )?Time": "UTC+2",
    r"Australian Eastern Standard Time": "UTC+10",
    r"Australian Central Standard Time": "UTC+9:30",
    r"Australian Western Standard Time": "UTC+8",
    r"Australian Eastern Daylight Time": "UTC+11",
    r"Eastern Daylight Time|Atlantic Standard Time": "UTC-4",
    r"Eastern Standard Time|Central Daylight Time": "UTC-5",
    r"Central Standard Time|Mountain Daylight Time": "UTC-6",
    r"Mountain Standard Time|Pacific Daylight Time": "UTC-7",
    r"Pacific Standard Time": "UTC-8",
    r"Indian? Standard Time": "UTC+5:30",
    r"China Standard Time|Beijing Time": "UTC+8",
    r"Japan Standard Time": "UTC+9",
}
_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)
_UTC = (
    r"(?:UTC|GMT|Zulu|Greenwich Mean Time|"
    r"(?:Coordinated )?Universal (?:Coordinated )?Time(?: Coordinated)?)"
)
UTC_WITH_OFFSET = re.compile(
    rf"(?<![a-z]){_UTC}(?:[ _]?([+-]|plus|minus)[ _]?(\d\d?)(?::?([0-5]\d)|([.,]\d+))?(?!\d))?"
    r"(?![a-z])",
    re.IGNORECASE,
)
_HOURS_FROM_UTC = re.compile(
    rf"([+-]?)(\d\d?(?:\.\d+)?) ?h(?:ours?|rs?)? (ahead of|east of|behind|west of|from) {_UTC}",
    re.IGNORECASE,
)
_REGION_AND_CITY = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_ZONE_RULES = (-(2**32), 2**33)
"""The seconds between which a zone's rules are applied. Beyond them a date is a stray anyway."""


def parse_offset(text: str) -> int | None:
    """Return the seconds by which Z, UTC+1, -05:00 or CET is ahead of UTC."""
    if text.upper() in _HOURS_AHEAD:
        return round(HOUR * _HOURS_AHEAD[text.upper()])
    found = _OFFSET.fullmatch(text)
    if not text or not found or int(found[2] or 0) > 14:
        return None
    return (-60 if found[1] == "-" else 60) * (60 * int(found[2] or 0) + int(found[3] or 0))


@lru_cache(maxsize=32)
def parse_zone(text: str) -> tzinfo:
    """Return the zone of a name such as Europe/Dublin, or of an offset."""
    text = text.strip()
    is_offset = _OFFSET.fullmatch(text)
    if not is_offset and (name := _zone_names().get(text.lower())):
        return ZoneInfo(name)
    if (offset := parse_offset(text)) is not None:
        return timezone(timedelta(seconds=offset))
    raise InputError("it should be a zone such as Europe/Amsterdam, or an offset such as UTC+1")


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def zone_at(hours: float) -> str | None:
    """Name the zone that is always so many hours ahead of UTC, if there can be one."""
    minutes = round(60 * hours)
    is_zone = abs(hours) <= 14 and minutes % 15 == 0
    return str(timezone(timedelta(minutes=minutes))) if is_zone else None


def zones_in(text: str, abbreviated: bool = True) -> list[str]:
    """Return the different zones that a text names, spelt as `parse_zone` takes them.

    The most exact way of naming one wins, so `Europe/Paris (UTC+1)` is Europe/Paris.
    """
    text = re.sub("[\u2212\u2013]", "-", text)
    places = []
    for name in _REGION_AND_CITY.findall(text):
        with suppress(InputError):
            places.append(str(parse_zone(name)))
    in_words = []
    for form, zone in _IN_WORDS.items():
        text, count = re.subn(rf"(?i)\b({form})\b", " ", text)
        in_words += [str(parse_zone(zone)) for _ in range(count)]
    changing = [zone for zone in in_words if "/" in zone]
    offsets = [_zone_from_utc(*found) for found in _HOURS_FROM_UTC.findall(text)]
    with_utc = UTC_WITH_OFFSET.findall(_HOURS_FROM_UTC.sub(" ", text))
    offsets += [_zone_of_offset(*found) for found in with_utc]
    short = re.findall(rf"\b(?:{ABBREVIATIONS})\b", text) if abbreviated else []
    fixed = [*offsets, *in_words, *(zone_at(_HOURS_AHEAD[each]) for each in short)]
    return list(dict.fromkeys(filter(None, places or changing or fixed)))


def _zone_from_utc(sign: str, hours: str, relation: str) -> str | None:
    is_behind = sign == "-" or relation.lower() in ("behind", "west of")
    return zone_at(-float(hours) if is_behind else float(hours))


def _zone_of_offset(sign: str, hours: str, minutes: str, fraction: str) -> str | None:
    size = float(f"0{hours}{fraction.replace(',', '.')}") + int(minutes or 0) / 60
    return zone_at(-size if sign.lower() in ("-", "minus") else size)


def utc_readings(wall: Reals, zone: str) -> tuple[Reals, Reals]:
    """Return the earlier and the later time in UTC that each time on a wall clock can mean.

    They differ only in the hour that the clocks repeat, and are NaN in the hour that they skip.
    """
    rules = parse_zone(zone)
    if (fixed := rules.utcoffset(None)) is not None:
        return wall - fixed.total_seconds(), wall - fixed.total_seconds()
    within = np.clip(wall, *_ZONE_RULES)
    days, day = np.unique(within // DAY, return_inverse=True)
    before, after = _offsets(DAY * days, rules, 0)[day], _offsets(DAY * (days + 1), rules, 1)[day]
    # The rules are slow to ask, so single times are looked up only on the days of a change.
    changes = before != after
    times, time = np.unique(within[changes], return_inverse=True)
    before[changes], after[changes] = (_offsets(times, rules, fold)[time] for fold in (0, 1))
    wall = np.where(before < after, np.nan, wall)
    return wall - before, wall - after


def _offsets(wall: Reals, rules: tzinfo, fold: int) -> Reals:
    """Return the seconds ahead of UTC, by the rule before a change (fold 0) or after it (1)."""
    epoch = datetime(1970, 1, 1, tzinfo=rules)
    local = ((epoch + timedelta(seconds=each)).replace(fold=fold) for each in wall.tolist())
    return np.array([(each.utcoffset() or timedelta()).total_seconds() for each in local])


def skipped_time(stamp: str, zone: str, can_override: bool) -> InputError:
    """Return the error for a time that does not exist in its zone."""
    fault = f"{stamp} is not a time in {zone}: the clocks skip it"
    advice = ". If the logger keeps winter time all year, give its offset, as " + option(
        "timezone", "UTC+1"
    )
    return InputError(fault + advice if can_override else fault)


def _turns_back(moves: Reals, is_sparse: bool) -> Flags:
    """Flag the moves from stamp to stamp at which the clock was put back.

    In a sparse record, such as an hourly one, that shows only as a stamp that comes twice.
    """
    return moves <= 0 if is_sparse else moves < 0


def next_in_order(earlier: float, later: float, latest: int | None, pace: int | None) -> int:
    """Choose between the two `utc_readings` of a live line.

    `latest` is the time of the line before, and `pace` the seconds between lines, if known.
    """
    is_sparse = pace is None or pace >= later - earlier
    has_turned = latest is not None and _turns_back(np.array([earlier - latest]), is_sparse)[0]
    return int(later if has_turned else earlier)


def second_pass(wall: Reals, steps: Reals, place: str, notes: Notes) -> Reals:
    """Flag with 1 those rows of a repeated hour that are its second pass, or all with NaN.

    Only the order of the rows can tell. `steps` are those between all the rows of the site.
    """
    forward, backward = (steps > 0).sum(), (steps < 0).sum()
    direction = -1 if backward > forward else 1
    moves = np.diff(wall[::direction])
    turns = np.flatnonzero(_turns_back(moves, is_sparse=not (moves < 0).any()))
    if len(turns) == 0:
        what = (
            "Took as summer time the rows of an hour that the clocks repeat but the file has once"
        )
        notes.count(what, len(wall), place)
        return np.zeros(len(wall))
    if len(turns) > 1 or min(forward, backward) > 1 + len(steps) / 20:
        what = "Dropped rows of the hour that the clocks repeat, as their order does not place them"
        notes.count(what, len(wall), place)
        return np.full(len(wall), np.nan)
    return np.where(np.arange(len(wall)) > turns[0], 1.0, 0.0)[::direction]
