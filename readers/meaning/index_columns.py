"""Finding the columns that describe each row: its time, its site, its height and its place."""

import re
from collections.abc import Collection, Mapping

from windmesh.readers.column_names import bare_key, index_role, key
from windmesh.readers.dates import (
    TIME_ROLES,
    counted_stamp,
    has_offset,
    looks_like_date,
    looks_like_stamp,
)
from windmesh.readers.meaning.counted_times import is_belied
from windmesh.readers.meaning.sensors import note_choice
from windmesh.readers.meaning.stated_zone import zone_in_name
from windmesh.readers.tables.header import Header
from windmesh.wind.errors import option
from windmesh.wind.text import Notes

_SHORT_PARTS = (("month", "mm|m"), ("day", "dd|d"), ("hour", "h"), ("minute", "mm"))
"""Beside a year, in this order: MM is the month before the day, and the minute after the hour."""
_ROW_LABEL = re.compile(r"|unnamed0|index|t")


def is_whole_time(roles: Collection[str]) -> bool:
    """Tell whether columns of these roles give at least a date."""
    whole = ({"time"}, {"date"}, {"year", "month", "day"}, {"year", "day_of_year"})
    return any(each <= set(roles) for each in whole)


def find_index_columns(
    header: Header, settled: Mapping[str, int], origin: str, notes: Notes
) -> dict[str, int]:
    """Return the columns of the roles that the user or the provider has not `settled`."""
    usual: dict[str, list[int]] = {}
    rarer: dict[str, list[int]] = {}
    for column, name in enumerate(header.names):
        if column in settled.values():
            continue
        if role := index_role(name):
            usual.setdefault(role, []).append(column)
        elif role := index_role(name, rarer=True):
            rarer.setdefault(role, []).append(column)
    roles = {role: found[0] for role, found in usual.items() if role not in TIME_ROLES}
    sites = usual.get("site") or rarer.get("site", [])
    sites = [
        each
        for each in sites
        if not (":" in (cell := header.first_cell(each)) and looks_like_stamp(cell))
    ]
    if "site" not in settled and sites:
        roles["site"] = sites[0]
        note_choice(header, "site", sites[:1], sites[1:], origin, notes)
    if not is_whole_time(settled):
        _drop_counters(header, usual, rarer)
        roles |= _time_columns(header, usual, rarer, origin, notes)
    return roles


def _drop_counters(header: Header, *groups: dict[str, list[int]]) -> None:
    timed = [each for group in groups for role in ("time", "date") for each in group.get(role, ())]
    cells = map(header.first_cell, timed)
    dated = [cell for cell in cells if looks_like_date(cell) and not counted_stamp(cell)]
    parts = [groups[0].get(role) for role in ("year", "month", "day")]
    if all(parts) and looks_like_date(
        date := "-".join(header.first_cell(p[0]) for p in parts if p)
    ):
        dated.append(date)
    for group in groups:
        if kept := [each for each in group.pop("time", ()) if not is_belied(header, each, dated)]:
            group["time"] = kept


def _time_columns(
    header: Header,
    usual: dict[str, list[int]],
    rarer: dict[str, list[int]],
    origin: str,
    notes: Notes,
) -> dict[str, int]:
    both = [*usual.get("time", ()), *usual.get("date", ())]
    # Beside a usual name, one such as recorded_at is a rival only if it says that it is in UTC.
    others = [*rarer.get("time", ()), *rarer.get("date", ())]
    both += [column for column in others if not both or _doubt(header, column) == _UTC]
    surest = min(both, key=lambda column: _doubt(header, column), default=None)
    if surest is not None and _doubt(header, surest) < _NO_ZONE:
        whole = (each for each in both if looks_like_stamp(header.first_cell(each)))
        for column in (each for each in whole if _doubt(header, each) == _doubt(header, surest)):
            others = [c for c in (*both, *usual.get("hour", ())) if c != column]
            note_choice(header, "time", [column], others, origin, notes)
            return {"time": column}

    def best(columns: list[int]) -> int:
        return min(columns, key=lambda column: _doubt(header, column))

    roles = {role: best(usual[role]) for role in TIME_ROLES if role in usual}
    if {"date", "time"} <= roles.keys() and _doubt(header, roles["date"]) == _LOCAL:
        # A clock in UTC does not go with a local date: they change day at different hours.
        roles["time"] = max(usual["time"], key=lambda column: _doubt(header, column))
    if "year" in roles:
        _add_short_parts(header, roles)
    date_has_clock = "date" in roles and looks_like_stamp(header.first_cell(roles["date"]))
    if "time" in rarer and not (roles.keys() & {"time", "hour"} or date_has_clock):
        # The end of an interval is when its mean can first be known.
        roles["time"] = best(sorted(rarer["time"], key=lambda c: "end" not in key(header.names[c])))
    has_date = is_whole_time(roles.keys() - {"time"}) or (
        "time" in roles and looks_like_date(header.first_cell(roles["time"]))
    )
    if "date" in rarer and not has_date:
        roles["date"] = best(rarer["date"])
    for role in (each for each in ("date", "time", "hour") if each in roles):
        others = [c for c in usual.get(role, rarer.get(role, [])) if c != roles[role]]
        note_choice(
            header, "date" if role == "date" else "time", [roles[role]], others, origin, notes
        )
    return roles if is_whole_time(roles) else roles | _unnamed_time(header, origin, notes)


_UTC, _OTHER_ZONE, _NO_ZONE, _LOCAL = range(4)


def _doubt(header: Header, column: int) -> int:
    """Rank a column of times by how little doubt it leaves about its zone."""
    stated = zone_in_name(header.names[column])
    if stated and stated.value == "UTC":
        return _UTC
    if has_offset(header.first_cell(column)) or (stated and stated.value):
        return _OTHER_ZONE
    return _LOCAL if stated else _NO_ZONE


def _add_short_parts(header: Header, roles: dict[str, int]) -> None:
    for role, form in _SHORT_PARTS:
        for column, name in enumerate(header.names):
            is_free = role not in roles and column not in roles.values()
            if is_free and "day_of_year" not in roles and re.fullmatch(form, bare_key(name)):
                roles[role] = column


def _unnamed_time(header: Header, origin: str, notes: Notes) -> dict[str, int]:
    """Take the rows' labels, as pandas writes them, or else the one likely column of dates."""
    dated = [c for c in range(len(header.names)) if looks_like_date(header.first_cell(c))]
    if _ROW_LABEL.fullmatch(bare_key(header.names[0])) and (0 in dated or not dated):
        return {"time": 0}
    in_utc = [column for column in dated if _doubt(header, column) == _UTC]
    ends = [column for column in dated if bare_key(header.names[column]) in ("end", "to", "until")]
    if len(dated := in_utc or ends or dated) != 1:
        return {}
    name = header.names[dated[0]]
    notes.add(
        f"Took the time from {name!r}, by its cells ("
        + option("columns", "time=NAME")
        + " chooses)",
        origin,
    )
    return {"time": dated[0]}
