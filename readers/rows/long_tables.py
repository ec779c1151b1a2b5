"""Tables with a row for each quantity and time, made into tables with a column for each."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from windmesh.readers.column_names import bare_key, key
from windmesh.readers.meaning.index_columns import find_index_columns
from windmesh.readers.meaning.layout import column_named, long_columns
from windmesh.readers.meaning.preamble import Preamble
from windmesh.readers.meaning.validity import Validity, ValidityFinder
from windmesh.readers.meaning.wind_names import gust_name, may_be_power, wind_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.providers import ANY_TABLE
from windmesh.readers.tables.header import Header
from windmesh.readers.tables.table import Column, RawTable, is_mostly_empty
from windmesh.readers.values import is_gap
from windmesh.wind.conventions import Integers
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, listed

_DEVICE = re.compile(r"(device|logger|host|node)(id|name)?|deveui|sourceid")
_NOT_A_KEY = ("latitude", "longitude")


def widened(table: RawTable, options: ReadOptions, notes: Notes) -> RawTable:
    """Return a long table with a column for each quantity of the wind, and any other as it is."""
    header = table.header
    quantities, value = long_columns(header, options)
    if value is None:
        return table
    if not quantities:
        return _named_from_outside(table, value, notes)
    table.load(quantities)
    chosen = {key(name) for name in (options.columns or {}).values()}
    of_the_wind = {
        column: [text for text in table.columns[column].texts if _is_wanted(text, chosen)]
        for column in quantities
    }
    quantity = next((column for column in quantities if of_the_wind[column]), None)
    if quantity is None:
        found = listed(filter(None, table.columns[quantities[0]].texts))
        raise InputError(
            f"{table.origin}, column {header.names[quantities[0]]!r}: none of {found} is the "
            "wind's speed; name it with " + option("columns", "speed=NAME")
        )
    index = _index_columns(table, {"quantity": quantity, "value": value}, options, notes)
    told = ValidityFinder(header, Preamble(header.above), ANY_TABLE).of(value)
    table.load([quantity, value, *index.values(), *told.columns])
    table.free()
    return _pivoted(table, index, quantity, of_the_wind[quantity], value, told)


def _is_wanted(quantity: str, chosen: set[str]) -> bool:
    name = _column_name(quantity)
    is_known = wind_name(name) or gust_name(name) or may_be_power(name)
    return bool(is_known) or bool({key(quantity), key(name)} & chosen)


def _column_name(quantity: str) -> str:
    """Home Assistant puts the kind of an entity before its name."""
    return quantity.removeprefix("sensor.")


def _named_from_outside(table: RawTable, value: int, notes: Notes) -> RawTable:
    """A table of just times and values may have its quantity above the header, or in its name."""
    header = table.header
    stated = Preamble(header.above).labelled(r"(parameter|variable|quantity|element)(name|namn)?")
    for name in (*(text for _, text in stated), table.stem):
        if (found := wind_name(name)) and found.says_wind and not found.exclusions:
            notes.add(f"Took the values for the wind's {found.role}, by {name!r}", table.origin)
            unit = "".join(re.findall(r" ?[(\[].*", header.names[value]))
            name = name if stated else f"wind {found.role}"
            names = (*header.names[:value], name + unit, *header.names[value + 1 :])
            return replace(table, header=replace(header, names=names))
    return table


def _index_columns(
    table: RawTable, settled: dict[str, int], options: ReadOptions, notes: Notes
) -> dict[str, int]:
    header = table.header
    chosen = {
        role: column
        for role, name in (options.columns or {}).items()
        if role in ("time", "date", "site") and (column := column_named(name, header)) is not None
    }
    index = find_index_columns(header, settled | chosen, table.origin, notes) | chosen
    for column, name in enumerate(header.names):
        if _DEVICE.fullmatch(bare_key(name)):
            index.setdefault("site", column)
    return index


def _pivoted(
    table: RawTable,
    index: dict[str, int],
    quantity: int,
    names: list[str],
    value: int,
    told: Validity,
) -> RawTable:
    """A value that comes twice for one time gets a row of its own, as it would in a wide table."""
    columns, header = table.columns, table.header
    rows = np.flatnonzero(columns[quantity].where(set(names).__contains__))
    keys = pd.DataFrame(
        {role: columns[each].codes[rows] for role, each in index.items() if role not in _NOT_A_KEY}
        | {"quantity": columns[quantity].codes[rows]}
    )
    keys["turn"] = keys.groupby(list(keys), sort=False).cumcount()
    kinds = keys.pop("quantity").to_numpy()
    wide_row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    firsts = rows[np.unique(wide_row, return_index=True)[1]]
    if is_mostly_empty(len(firsts) * len(names), len(rows) // 10):
        raise InputError(
            f"{table.origin}: its {len(names):,} quantities hardly share a time; give the sites a "
            "column of their own"
        )

    def spread() -> Iterator[Column]:
        for role, each in index.items():
            is_device = role == "site" and _DEVICE.fullmatch(bare_key(columns[each].name))
            yield _taken(columns[each], firsts, "site" if is_device else columns[each].name)
        for kind in np.unique(kinds):
            source = np.full(len(firsts), -1)
            source[wide_row[kinds == kind]] = rows[kinds == kind]
            name = _column_name(columns[quantity].texts[kind])
            yield from _quantity(table, name, source, value, told)

    wide = list(spread())
    cells = tuple(_first_cell(column) for column in wide)
    wide_header = Header(
        tuple(column.name for column in wide), header.delimiter, header.above, header.body, cells
    )
    table.columns = {}
    return RawTable(
        table.origin, table.stem, wide_header, wide, lambda row: table.place(firsts[row])
    )


def _quantity(
    table: RawTable, name: str, source: Integers, value: int, told: Validity
) -> Iterator[Column]:
    """Yield the values of one quantity, and then the columns that tell of them."""
    columns = table.columns
    unit = "".join(re.findall(r" ?[(\[].*", columns[value].name))
    # An empty cell now means that there was no such row, so a row without a value needs a word.
    yield _taken(columns[value], source, name + unit, blank="NA")
    for flag in told.flags:
        yield _taken(columns[flag.column], source, f"{name} flag").rewritten(flag.meaning)
    if told.units:
        yield _taken(columns[told.units.column], source, f"{name} unit")


def _taken(column: Column, rows: Integers, name: str, blank: str = "") -> Column:
    """Return some rows of a column. Row -1 is an empty cell."""
    codes, used = pd.factorize(np.where(rows < 0, -1, column.codes[rows]))
    texts = ["" if code < 0 else column.texts[code] or blank for code in used.tolist()]
    return Column(name, texts, codes.astype(np.int32))


def _first_cell(column: Column) -> str:
    return next((text for text in column.texts if not is_gap(text)), "")
