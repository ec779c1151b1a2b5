"""The time of each row of a table, in UTC."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
import pandas as pd

from windmesh.readers.dates import (
    TIME_ROLES,
    choose_order,
    join_parts,
    parse_date,
    split_stamp,
)
from windmesh.readers.meaning.layout import TableLayout
from windmesh.readers.meaning.stated_zone import zone_in_cell
from windmesh.readers.options import DateOrder
from windmesh.readers.tables.table import CellFaults, Column, RawTable, batches, packed
from windmesh.readers.zones import second_pass, skipped_time, utc_readings
from windmesh.wind.conventions import DAY, Flags, Integers, Reals
from windmesh.wind.errors import option
from windmesh.wind.text import Notes

_DIGIT = re.compile("[1-9]")
_PART_OF_A_DAY = re.compile(r"|0([.,]\d+)?|1([.,]0+)?|\d[.,]\d+[eE]-\d+")
_FIRST_DAYS = re.compile(
    r"^(1899-12-3[01]|1900-01-01|1904-01-0[12]|0?1[./]0?1[./]1900)[T ](?P<midnight>0?0:00(:00)?$)?"
)
_STAMP = np.dtype([("date", object), ("seconds", float), ("offset", float)])


@dataclass(frozen=True)
class Times:
    column: Column
    """The times as written, made one column."""
    seconds: Reals
    """NaN where there is no time."""
    is_local: Flags
    """No offset was written, so `seconds` is by the wall clock."""


def utc_seconds(
    table: RawTable, layout: TableLayout, has_number: Flags, site: Integers, notes: Notes
) -> tuple[Reals, str]:
    """Return the time of each row, or NaN, and the zone that the times were written in."""
    parts = {
        role: table.columns[column].rewritten(layout.rewrite.get(role))
        for role, column in layout.time.items()
    }
    times = read_times(parts, layout.date_order, table.origin, notes)
    _account_for_timeless(times, has_number, CellFaults(table, notes))
    decision = layout.decisions["timezone"]
    if not times.is_local.any():
        if decision.given:
            notes.add(
                "Ignored " + option("timezone") + " where times carry their offset", table.origin
            )
        return times.seconds, "as written"
    zones = _rows_by_zone(table, layout, times, notes)
    seconds = times.seconds
    for zone, rows in zones.items():
        if zone != "UTC":
            own = replace(times, seconds=seconds, is_local=rows)
            seconds = _to_utc(table, own, site, zone, decision.is_open, notes)
    return seconds, ", ".join(zones)


def _rows_by_zone(
    table: RawTable, layout: TableLayout, times: Times, notes: Notes
) -> dict[str, Flags]:
    usual, local = layout.zone(table.origin, notes), times.is_local
    if "zone" in layout.labels:
        column = table.columns[layout.labels["zone"]]
        zones = [zone_in_cell(text) if text else usual for text in column.texts]
        rows = {zone: local & column.by_row([each == zone for each in zones]) for zone in zones}
        if (unknown := rows.get(None)) is not None and unknown.any():
            CellFaults(table, notes).reject(
                column, unknown, unknown, "a known zone (see " + option("timezone") + ")"
            )
        return {zone: each for zone, each in rows.items() if zone and each.any()}
    if layout.earlier_zone:
        change, zone = layout.earlier_zone
        if (early := local & (times.seconds < change)).any():
            year = np.datetime64(change, "s").astype("datetime64[Y]")
            what = f"Took times before {year} as {zone}, from {layout.provider.name}'s custom"
            notes.add(what + " (" + option("timezone") + " says otherwise)", table.origin)
            both = {zone: early, usual: local & ~early}
            return {zone: each for zone, each in both.items() if each.any()}
    return {usual: local}


def _account_for_timeless(times: Times, has_number: Flags, faults: CellFaults) -> None:
    column, timeless = times.column, np.isnan(times.seconds)
    if not timeless.any():
        return
    if timeless.all() and has_number.any():
        faults.reject(column, has_number, has_number, "a date and time")
    is_written = column.where(lambda text: text.strip("-:? "))
    has_digit = column.where(_DIGIT.search)
    is_footer = np.logical_and.accumulate(~has_digit[::-1])[::-1]
    is_data = has_number & ~is_footer
    faults.reject(column, timeless & is_data, is_data, "a date and time")
    what = "Passed over rows that are not data"
    faults.note(what, column, timeless & ~is_data & (is_written | has_number))


def read_times(
    parts: Mapping[str, Column], order: DateOrder | None, origin: str, notes: Notes
) -> Times:
    """Read the times from their columns, which are given by role."""
    column = _one_column({role: _without_points(part) for role, part in parts.items()})
    dates: dict[str, int] = {}
    date, seconds = np.empty(len(column.texts), np.int32), np.empty(len(column.texts))
    is_local, end = np.empty(len(column.texts), np.bool_), 0
    for texts in batches(column.texts):
        stamps = np.fromiter(map(split_stamp, texts), _STAMP, len(texts))
        codes, distinct = pd.factorize(stamps["date"])
        these = slice(end, end := end + len(texts))
        date[these] = np.array([dates.setdefault(each, len(dates)) for each in distinct])[codes]
        seconds[these] = stamps["seconds"] - np.nan_to_num(stamps["offset"])
        is_local[these] = np.isnan(stamps["offset"])
    order = order or choose_order(dates, f"{origin}, column {column.name!r}", notes)
    seconds += DAY * np.array([parse_date(each, order) for each in dates], dtype=np.float64)[date]
    return Times(column, column.by_row(seconds), column.by_row(is_local & ~np.isnan(seconds)))


def _without_points(part: Column) -> Column:
    """A program that took years or packed dates for real numbers writes 2024.0."""
    is_real = bool(re.fullmatch(r"\d+\.0", part.texts[0]))
    return part.rewritten(lambda text: text.removesuffix(".0")) if is_real else part


def _one_column(parts: Mapping[str, Column]) -> Column:
    if len(parts) == 1:
        return next(iter(parts.values()))
    parts = {
        role: _padded(_from_spreadsheet(part)) if role in ("time", "hour") else part
        for role, part in parts.items()
    }
    codes = np.zeros(1, dtype=np.int64)
    for part in parts.values():
        codes = pd.factorize(codes * len(part.texts) + part.codes)[0]
    rows = np.unique(codes, return_index=True)[1]
    cells = {role: np.array(part.texts, object)[part.codes[rows]] for role, part in parts.items()}
    texts = packed(map(join_parts, *(cells.get(role, repeat(None)) for role in TIME_ROLES)))
    return Column(" ".join(part.name for part in parts.values()), texts, codes)


def _from_spreadsheet(clock: Column) -> Column:
    """A spreadsheet keeps a time of day as a part of its first day, and 24:00 as the second."""
    if len(clock.texts) > 2 * DAY:
        return clock
    if all(map(_PART_OF_A_DAY.fullmatch, clock.texts)) and any(len(t) > 5 for t in clock.texts):
        return clock.rewritten(lambda text: text and _clock_at(float(text.replace(",", "."))))
    has_bare_clocks = any(re.match(r"\d\d?:", text) for text in clock.texts[:3])
    midnight = "24:00:00" if has_bare_clocks else "00:00:00"
    return clock.rewritten(
        lambda text: _FIRST_DAYS.sub(lambda found: midnight if found["midnight"] else "", text)
    )


def _clock_at(days: float) -> str:
    minutes, seconds = divmod(round(days * DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _padded(clock: Column) -> Column:
    """Put back the zeros of 0010, which is ten past midnight in a column that reaches 2350."""
    numbers = [text for text in clock.texts if text.isdecimal() and len(text) <= 6]
    if sum(int(text) > 24 for text in numbers) <= len(numbers) / 2:
        return clock
    width = 4 if max(map(len, numbers)) <= 4 else 6
    return replace(clock, texts=[text and text.zfill(width) for text in clock.texts])


def _to_utc(
    table: RawTable, times: Times, sites: Integers, zone: str, can_override: bool, notes: Notes
) -> Reals:
    """Apply a zone to the local times. One that cannot be placed becomes NaN."""
    rows = np.flatnonzero(times.is_local)
    wall = times.seconds[rows]
    first, second = utc_readings(wall, zone)
    if (skipped := np.isnan(first)).any():
        cell = table.cell(times.column, np.arange(len(sites)) == rows[skipped.argmax()])
        raise skipped_time(cell, zone, can_override)
    twice = first != second
    for site in np.unique(sites[rows][twice]):
        own = np.flatnonzero(sites[rows] == site)
        for night in np.unique(wall[own][twice[own]] // (7 * DAY)):
            repeated = own[twice[own] & (wall[own] // (7 * DAY) == night)]
            place = table.place(int(rows[repeated[0]]))
            late = second_pass(wall[repeated], np.diff(wall[own]), place, notes)
            first[repeated] += late * (second - first)[repeated]
    seconds = times.seconds.copy()
    seconds[rows] = first
    return seconds
