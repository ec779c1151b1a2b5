"""A table of who hears whom, and of what each link loses."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from windmesh.readers.column_names import site_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.tables.finding import SmallTable
from windmesh.wind.conventions import Integers
from windmesh.wind.errors import InputError
from windmesh.wind.notes import listed

LinkTable: TypeAlias = dict[tuple[int, int], float | None]
"""For the numbers of a listener and of a sender, the share that is lost, if the table gives it."""

_ENDS = {"sender": "from|source|transmitter", "listener": "to|target|receiver"}


def read_links(
    source: Path | pd.DataFrame, sites: Sequence[str], options: ReadOptions
) -> LinkTable:
    """Each row is one direction of a link, with the columns sender, listener and perhaps loss."""
    small = SmallTable.read(source, _ENDS, options)
    losses: list[float | None] = [None] * int(small.rows.sum())
    if any("loss" in name.lower() for name in small.table.header.names):
        small = SmallTable.read(source, _ENDS | {"loss": ".*loss.*"}, options)
        losses = _losses(small, options)
    senders, listeners = (_numbers(small, role, sites).tolist() for role in _ENDS)
    links: LinkTable = {}
    for row, (listener, sender, loss) in enumerate(zip(listeners, senders, losses, strict=True)):
        if listener == sender:
            raise InputError(f"{small.place(row)}: {sites[sender]!r} cannot listen to itself")
        if links.setdefault((listener, sender), loss) != loss:
            raise InputError(f"{small.place(row)}: this link is listed before, with another loss")
    if not links:
        raise InputError(f"{small.table.origin}: it lists no link")
    return links


def _numbers(small: SmallTable, role: str, sites: Sequence[str]) -> Integers:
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
