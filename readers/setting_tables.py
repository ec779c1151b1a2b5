"""The small tables that a setting can name: a power curve, and who hears whom."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from windmesh.readers.column_names import site_name
from windmesh.readers.meaning.wind_names import speed_unit_in_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.tables.finding import SmallTable
from windmesh.readers.units import SPEED_UNITS
from windmesh.readers.values import MAX_SPEED
from windmesh.wind.conventions import Integers
from windmesh.wind.errors import InputError
from windmesh.wind.power.curve import PowerCurve
from windmesh.wind.text import listed

_COLUMNS = {
    "speed": r"(?!rotor|generator).*(speed|geschwindigkeit|snelheid|vitesse).*|(ws|v|wind)(ms)?",
    "power": r"(?!.*coeff).*(power|leistung|vermogen|puissance|output).*|p?[km]w|p|value",
}
_MOST_POINTS = 2000

LinkTable: TypeAlias = dict[tuple[int, int], float | None]
"""For the numbers of a listener and of a sender, the share that is lost, if the table gives it."""

_ENDS = {"sender": "from|source|transmitter", "listener": "to|target|receiver"}


def read_curve(source: Path | pd.DataFrame, options: ReadOptions) -> PowerCurve:
    """Speeds are in m/s unless the header says otherwise. Power stays in the file's unit."""
    small = SmallTable.read(source, _COLUMNS, options)
    path = small.table.origin
    name = small.columns["speed"].name
    unit = speed_unit_in_name(name) or "m/s"
    if unit not in SPEED_UNITS:
        raise InputError(f"{path}, column {name!r}: the unit is none of {', '.join(SPEED_UNITS)}")
    factor = SPEED_UNITS[unit]
    speeds = factor * small.numbers("speed", options.decimal, (0, MAX_SPEED / factor))
    powers = small.numbers("power", options.decimal, (-np.inf, np.inf))
    if not 2 <= len(np.unique(speeds)) <= _MOST_POINTS or powers.max() <= 0:
        raise InputError(
            f"{path}: a power curve needs from 2 to {_MOST_POINTS:,} speeds, and some power above 0"
        )
    points = dict.fromkeys(zip(speeds.tolist(), powers.tolist(), strict=True))
    # A speed may come twice only for a jump to or from rest, which is put on the outer side.
    peak = speeds[powers.argmax()]
    ordered = sorted(points, key=lambda at: (at[0], at[1] if at[0] < peak else -at[1]))
    for (speed, power), (next_speed, next_power) in pairwise(ordered):
        if speed == next_speed and power and next_power:
            place = small.place(int(np.flatnonzero(speeds == speed)[-1]))
            raise InputError(f"{place}: this speed is listed before, with another power")
    return PowerCurve(*np.array(ordered).T.copy())


def read_links(
    source: Path | pd.DataFrame, sites: Sequence[str], options: ReadOptions
) -> LinkTable:
    """Each row is one direction of a link, with the columns sender, listener and perhaps loss."""
    small = SmallTable.read(source, _ENDS, options)
    losses: list[float | None] = [None] * int(small.rows.sum())
    if any("loss" in name.lower() for name in small.table.header.names):
        small = SmallTable.read(source, _ENDS | {"loss": ".*loss.*"}, options)
        losses = _losses(small, options)
    elif len(names := list(filter(None, small.table.header.names))) > len(_ENDS):
        raise InputError(
            f"{small.table.origin}: the columns should be sender, listener and perhaps loss, and "
            f"are {listed(names)}"
        )
    senders, listeners = (_site_numbers(small, role, sites).tolist() for role in _ENDS)
    links: LinkTable = {}
    for row, (listener, sender, loss) in enumerate(zip(listeners, senders, losses, strict=True)):
        if listener == sender:
            raise InputError(f"{small.place(row)}: {sites[sender]!r} cannot listen to itself")
        if links.setdefault((listener, sender), loss) != loss:
            raise InputError(f"{small.place(row)}: this link is listed before, with another loss")
    if not links:
        raise InputError(f"{small.table.origin}: it lists no link")
    return links


def _site_numbers(small: SmallTable, role: str, sites: Sequence[str]) -> Integers:
    number, column = {name: at for at, name in enumerate(sites)}, small.columns[role]
    numbers = column.by_row(np.array([number.get(site_name(text), -1) for text in column.texts]))
    small.require(role, numbers >= 0, f"one of the sites, which are {listed(sites)}")
    return np.asarray(numbers[small.rows])


def _losses(small: SmallTable, options: ReadOptions) -> list[float | None]:
    column = small.columns["loss"]
    if any(sign in column.name.lower() for sign in ("%", "percent", "pct", "db")):
        raise InputError(
            f"{small.table.origin}, column {column.name!r}: the loss should be a share of the "
            "messages, from 0 to 1"
        )
    stated = small.rows & column.by_row(np.array([bool(text) for text in column.texts]))
    given = SmallTable(small.table, small.columns, stated)
    shares = iter(given.numbers("loss", options.decimal, (0, 1)).tolist())
    return [next(shares) if is_stated else None for is_stated in stated[small.rows]]
