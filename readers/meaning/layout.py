"""From a header to the layout of its table: which columns to read, and what their numbers mean."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from windmesh.readers.column_names import bare_key, index_role, key
from windmesh.readers.dates import TIME_ROLES, has_offset
from windmesh.readers.meaning.counted_times import counted_from, refuse_counter
from windmesh.readers.meaning.index_columns import find_index_columns, is_whole_time
from windmesh.readers.meaning.preamble import Preamble
from windmesh.readers.meaning.sensors import Sensor, SensorFinder, likeliest_first, note_choice
from windmesh.readers.meaning.stated_zone import stated_date_order, stated_zone, zone_in_rows
from windmesh.readers.meaning.statements import (
    Decision,
    Statement,
    decide,
    says_relative,
    stated_direction_unit,
    stated_gust_unit,
    stated_unit,
)
from windmesh.readers.meaning.validity import CodedColumn, ValidityFinder
from windmesh.readers.meaning.wind_names import is_power, may_be_power, speed_unit_in_name
from windmesh.readers.options import NO_COLUMN, DateOrder, ReadOptions
from windmesh.readers.providers import recognise
from windmesh.readers.providers.provider import Provider
from windmesh.readers.tables.header import Header
from windmesh.readers.units import SPEED_UNITS, direction_unit_in
from windmesh.wind.errors import InputError, option
from windmesh.wind.record import FURTHER
from windmesh.wind.text import Notes, listed, quoted

WHOLE_FIT = 5
_TIDY = {"time", "site", "speed", "direction"}
_LABELS = ("site", "zone", "height", "latitude", "longitude", "version")
_POINTS = ((TIME_ROLES, 2), (("speed", "u"), 2), (("direction", "v"), 1))
"""What each part adds to the rating of a header. They sum to `WHOLE_FIT`."""
_QUANTITY = re.compile(
    r"(variable|param(eter)?|quantity|element|metric|field|entity|signal|tag|channel|series|sensor|"
    r"measur(e|ement|and)|"
    r"property|observ(ation|able|edproperty)|datastream|messgro(ss|ß)e|grootheid)"
    r"(id|name|type|code)?|var|name|key|type|topic|item|path|code"
)
_VALUE = re.compile(
    r"(obs|observed|measured|data|num(eric)?)?(values?|val)|state|reading|(mess)?wert|waarde|"
    r"result|valeur|valor|varde|verdi"
)
_SYSTEM_OF_UNITS = re.compile(r"(?i)imperial|english|metric|us|bft|beaufort|.*/.*")


@dataclass(frozen=True)
class TableLayout:
    provider: Provider
    preamble: Preamble
    time: dict[str, int]
    """The column of each part of the time: `time` or `date` alone, or several."""
    labels: dict[str, int]
    """The columns that say more about each row: its site, zone, height, place or version."""
    sensors: tuple[Sensor, ...]
    date_order: DateOrder | None
    decisions: dict[str, Decision]
    """By option: how the `timezone`, the `unit` and any `direction_unit` were settled."""
    rewrite: Mapping[str, Callable[[str], str]]
    """By role, what turns a cell in the table's own code into a plain one."""

    def plain(self, role: str, cell: str) -> str:
        return self.rewrite[role](cell) if role in self.rewrite else cell

    @property
    def site(self) -> int | None:
        return self.labels.get("site")

    @property
    def columns(self) -> list[int]:
        """Those that give the observations."""
        site = [] if self.site is None else [self.site]
        wind = [column for sensor in self.sensors for column in sensor.columns.values()]
        further = [column for sensor in self.sensors for column in sensor.further.values()]
        return list(dict.fromkeys([*self.time.values(), *site, *wind, *further]))

    @property
    def earlier_zone(self) -> tuple[int, str] | None:
        """The time on the wall clock before which the provider kept another zone, and that zone."""
        decision = self.decisions["timezone"]
        is_by_custom = decision.given is None and decision.stated and decision.stated.is_custom
        return self.provider.earlier_zone if is_by_custom else None

    def zone(self, origin: str, notes: Notes) -> str:
        """Return the zone of the times that carry no offset. Ask only if there are such times."""
        decision = self.decisions["timezone"]
        if note := decision.note("Took times as"):
            notes.add(note, origin)
        if decision.value:
            return decision.value
        if decision.stated is None:
            notes.add("Took times without a zone as UTC (see " + option("timezone") + ")", origin)
            return "UTC"
        doubt = f"it is unclear which zone is meant by {decision.stated.source}"
        if not decision.stated.is_mere_hint:
            raise InputError(
                f"{origin}: {doubt}; name it with "
                + option("timezone")
                + ", as Europe/Dublin or UTC-5"
            )
        notes.add(
            f"Warning: took times as UTC, but {doubt} (" + option("timezone") + " settles it)",
            origin,
        )
        return "UTC"


def wind_header_fit(header: Header, options: ReadOptions) -> int:
    """Rate a row as the header of a wind table, by whether it has a time, a speed and a direction.

    A provider's own header beats them all, since a line of its legend may have the same words.
    """
    provider = recognise(header.above, header.names)
    own = provider.columns.keys() & {"speed", "direction", "gust"} and not provider.signature
    if own and provider.find_columns(header.names) and not provider.lacks:
        return WHOLE_FIT + 1
    chosen = options.columns or {}
    roles = {role for role, name in chosen.items() if column_named(name, header) is not None}
    roles |= {found.role for found in map(header.wind, range(len(header.names))) if found}
    roles |= {index_role(name) or index_role(name, rarer=True) or "" for name in header.names}
    if "speed" in provider.columns or long_columns(header, options)[0]:
        roles.add("speed")
    return sum(points for any_of, points in _POINTS if roles & set(any_of))


def holds_a_part(header: Header) -> bool:
    """Tell whether a table has times and a direction, a gust or v, which another's speed needs."""
    columns = range(len(header.names))
    roles = {found.role for c in columns for found in (header.wind(c), header.gust(c)) if found}
    has_times = any(index_role(name) in TIME_ROLES for name in header.names)
    return has_times and bool(roles & {"direction", "v", "gust"})


def long_columns(header: Header, options: ReadOptions) -> tuple[list[int], int | None]:
    """In a table with one column of values, return those that may name the quantity, and that."""
    keys = [bare_key(name) for name in header.names]
    values = [column for column, name in enumerate(keys) if _VALUE.fullmatch(name)]
    chosen = (name for role, name in (options.columns or {}).items() if role in ("speed", "u"))
    if not values or any(column_named(name, header) is not None for name in chosen):
        return [], None
    if any(found and found.role in ("speed", "u") for found in map(header.wind, range(len(keys)))):
        return [], None
    # A `state` may be one of the USA, and InfluxDB's `result` names the query.
    value = min(values, key=lambda column: keys[column] in ("state", "result"))
    return [column for column, name in enumerate(keys) if _QUANTITY.fullmatch(name)], value


def is_tidy(header: Header) -> bool:
    """Tell whether a table is as windmesh writes it, and so is in m/s by definition.

    Anybody may choose these names, so the times must be ours too: with a Z in a text, and with a
    zone in a DataFrame, which has no lines before its first row.
    """
    if len(header.names) > len(_TIDY) + len(FURTHER):
        return False
    keys = [key(name) for name in header.names]
    if {key(name) for name in header.names if bare_key(name) not in FURTHER} != _TIDY:
        return False
    return header.first_cell(keys.index("time")).endswith("Z" if header.body else ("Z", "+00:00"))


def find_layout(
    header: Header, origin: str, options: ReadOptions, notes: Notes, may_be_part: bool = False
) -> TableLayout:
    """Raise an InputError that names the option to give, if the header leaves too much open.

    With `may_be_part`, the table may hold only a part of the wind, such as its direction.
    """
    provider = recognise(header.above, header.names, header.first_cells)
    left_out = {role for role, name in (options.columns or {}).items() if name == NO_COLUMN}
    roles = _roles(header, provider, origin, _chosen(header, origin, options, may_be_part), notes)
    roles = {role: column for role, column in roles.items() if role not in left_out}
    time = {role: roles[role] for role in TIME_ROLES if role in roles}
    if not is_whole_time(time):
        raise InputError(
            f"{origin}: no column of times among {likeliest_first(header, 'time')}; "
            "name it with " + option("columns", "time=NAME")
        )
    labels = {r: roles[r] for r in _LABELS if r in roles}
    preamble = Preamble(header.above, provider.unlabelled_fields)
    time_names = [header.names[column] for column in time.values()]
    stated = stated_zone(time_names, preamble, provider)
    in_rows = zone_in_rows(header, labels["zone"]) if "zone" in labels else None
    if in_rows and not (stated and stated.value):
        stated = in_rows
    if not in_rows or stated is not in_rows or options.timezone:
        labels.pop("zone", None)
    zone = decide("timezone", options.timezone, stated)
    date_order = options.date_order or stated_date_order(time_names, preamble)
    rewrite = dict(provider.rewrite)
    if "time" in time and (spell := counted_from(header, time["time"], provider, origin)):
        rewrite["time"] = spell
    elif "time" in time and "time" not in (options.columns or {}):
        refuse_counter(header, time["time"], origin)
    layout = TableLayout(
        provider, preamble, time, labels, (), date_order, {"timezone": zone}, rewrite
    )

    finder = SensorFinder(header, roles, origin, notes)
    height = None if "height" in roles else options.height
    validity = ValidityFinder(header, preamble, provider)
    powers = [c for c, name in enumerate(header.names) if may_be_power(name)]
    bare, sensors = finder.find(height, "direction" not in left_out, may_be_part), []
    if len(bare) == 1 and (bare[0].site or "").islower() and preamble.site():
        bare = [replace(bare[0], site=None)]  # The label tells which sensor it is, and not where.
    for sensor in bare:
        named = {
            "gust": finder.gusts(sensor),
            "power": [each for each in powers if is_power(header.names[each], sensor.site)],
        }
        further = {}
        for role in () if sensor.part else (each for each in FURTHER if each not in left_out):
            found = [roles[role]] if role in roles and sensor.site is None else named[role]
            note_choice(header, role, found[:1], found[1:], origin, notes)
            if found:
                further[role] = found[0]
        told = {role: validity.of(column) for role, column in (sensor.columns | further).items()}
        scaled = _scaled(
            replace(sensor, further=further, validity=told), header, layout, origin, options, notes
        )
        sensors.append(_with_gust_unit(scaled, header, layout, origin, notes))
    return replace(layout, sensors=tuple(sensors))


def options_in_use(header: Header, origin: str, options: ReadOptions) -> tuple[set[str], set[str]]:
    """Return the options that a table needs, and those that override its provider's custom."""
    layout = find_layout(header, origin, options, Notes(), may_be_part=True)
    decisions = dict(layout.decisions)
    if any(has_offset(header.first_cell(column)) for column in layout.time.values()):
        del decisions["timezone"]
    return (
        {name for name, decision in decisions.items() if decision.needs_option},
        {name for name, decision in decisions.items() if decision.overrides_custom},
    )


def _chosen(header: Header, origin: str, options: ReadOptions, may_be_part: bool) -> dict[str, int]:
    """Return the columns that the user names. A part of the wind needs only its own."""
    names = {role: name for role, name in (options.columns or {}).items() if name != NO_COLUMN}
    found = {role: column_named(name, header) for role, name in names.items()}
    chosen = {role: column for role, column in found.items() if column is not None}
    of_the_wind = {"speed", "direction", "u", "v", "gust"}
    for role in (each for each in names if each not in chosen):
        if not (may_be_part and role in of_the_wind and len(chosen.keys() & of_the_wind) == 1):
            columns = likeliest_first(header, role, names[role])
            lack = f" names {names[role]!r}, but the columns are {columns}"
            raise InputError(f"{origin}: " + option("columns") + lack)
    return chosen


def _roles(
    header: Header, provider: Provider, origin: str, chosen: dict[str, int], notes: Notes
) -> dict[str, int]:
    """The user's choice comes first, then the provider's, and then what the names say."""
    settled = provider.find_columns(header.names) or {}
    if is_whole_time(chosen):
        settled = {role: column for role, column in settled.items() if role not in TIME_ROLES}
    settled |= chosen
    return find_index_columns(header, settled, origin, notes) | settled


def column_named(name: str, header: Header) -> int | None:
    for simplify in (str.strip, key, bare_key):
        simple = [simplify(each) for each in header.names]
        if simplify(name) in simple:
            return simple.index(simplify(name))
    return (
        column_named(name.removeprefix("sensor."), header) if name.startswith("sensor.") else None
    )


def _with_gust_unit(
    sensor: Sensor, header: Header, layout: TableLayout, origin: str, notes: Notes
) -> Sensor:
    """Gusts are in the unit of the speed, unless something else is said of them."""
    if "gust" not in sensor.further:
        return sensor
    name = header.names[sensor.further["gust"]]
    unit = stated_gust_unit(name, layout.preamble, layout.provider)
    if speed_unit_in_name(name) or not _holds_units(sensor.validity["gust"].units, header):
        sensor = _without_units(sensor, "gust")
    if units := sensor.validity["gust"].units:
        unit = units.unit(header.first_cell(units.column)) or unit
    unit = unit or sensor.scale.unit
    if unit in SPEED_UNITS:
        return replace(sensor, scale=replace(sensor.scale, gust_unit=unit))
    notes.add("Left out gusts in a unit that is not known", f"{name!r} in {origin}")
    return replace(sensor, further={r: c for r, c in sensor.further.items() if r != "gust"})


def _scaled(
    sensor: Sensor,
    header: Header,
    layout: TableLayout,
    origin: str,
    options: ReadOptions,
    notes: Notes,
) -> Sensor:
    """Give a sensor its units, and add the decisions about them to the layout."""
    if "direction" in sensor.columns:
        sensor = _with_direction_unit(sensor, header, layout, origin, options, notes)
    roles = [role for role in sensor.columns if role != "direction"]
    if not roles:
        return sensor
    names = [header.names[sensor.columns[role]] for role in roles]
    with_unit = [name for name in names if speed_unit_in_name(name)]
    if len(set(map(speed_unit_in_name, with_unit))) > 1:
        raise InputError(f"{origin}: the columns {listed(with_unit)} differ in their units")
    stated = stated_unit([*with_unit, *names][0], layout.preamble, layout.provider)
    in_rows = _unit_in_rows(sensor.validity[roles[0]].units, header)
    if in_rows and in_rows.value and with_unit and stated and stated.value != in_rows.value:
        raise InputError(f"{origin}: {stated.source} and {in_rows.source} differ in their units")
    if in_rows and (in_rows.value or not (stated and stated.value)):
        stated = in_rows
    for role in roles:
        if not _holds_units(sensor.validity[role].units, header):
            sensor = _without_units(sensor, role)
    unit = layout.decisions["unit"] = decide("unit", options.unit, stated)
    if note := unit.note("Took speeds as"):
        notes.add(note, origin)
    if unit.value is None and not (stated is None and is_tidy(header)):
        _account_for_lack_of_unit(unit, origin, notes)
    return replace(sensor, scale=replace(sensor.scale, unit=unit.value or "m/s"))


def _with_direction_unit(
    sensor: Sensor,
    header: Header,
    layout: TableLayout,
    origin: str,
    options: ReadOptions,
    notes: Notes,
) -> Sensor:
    name, units = header.names[sensor.columns["direction"]], sensor.validity["direction"].units
    if units and direction_unit_in(cell := header.first_cell(units.column)):
        name = f"{name} ({cell})"
    stated = stated_direction_unit(name, layout.preamble, layout.provider)
    angle = decide("direction_unit", options.direction_unit, stated)
    layout.decisions["direction_unit"] = angle
    if note := angle.note("Took the unit of direction as"):
        notes.add(note, origin)
    if says_relative(name, layout.preamble):
        doubt = "Warning: the lines above the header say that directions are not from north ("
        notes.add(doubt + option("columns", "direction=none") + " drops them)", origin)
    scale = replace(
        sensor.scale,
        direction_unit=angle.value or "degrees",
        zero_is_calm=layout.provider.zero_is_calm,
    )
    return _without_units(replace(sensor, scale=scale), "direction")


def _unit_in_rows(units: CodedColumn | None, header: Header) -> Statement | None:
    """A column that is called just `Unit` may as well number turbines, so its cells must tell."""
    if units is None or not (cell := header.first_cell(units.column)):
        return None
    name = header.names[units.column]
    if unit := units.unit(cell):
        return Statement(unit, f"the column {name!r}", is_firm=True, is_noted=False)
    is_of_speed = (
        units.codes or re.search("(?i)wind|speed", name) or _SYSTEM_OF_UNITS.fullmatch(cell)
    )
    return Statement(None, f"the column {name!r}, {quoted(cell)},") if is_of_speed else None


def _holds_units(units: CodedColumn | None, header: Header) -> bool:
    return units is not None and bool(
        units.unit(cell) if (cell := header.first_cell(units.column)) else True
    )


def _without_units(sensor: Sensor, role: str) -> Sensor:
    told = sensor.validity | {role: replace(sensor.validity[role], units=None)}
    return replace(sensor, validity=told)


def _account_for_lack_of_unit(unit: Decision, origin: str, notes: Notes) -> None:
    if unit.stated is None:
        notes.add(
            "Took speeds without a unit as m/s (" + option("unit") + " says otherwise)", origin
        )
    elif unit.stated.is_mere_hint:
        doubt = f"the file names {unit.stated.source}"
        notes.add(
            f"Warning: took speeds as m/s, but {doubt} (" + option("unit") + " settles it)", origin
        )
    elif any(word in unit.stated.source.lower() for word in ("beaufort", "bft")):
        raise InputError(
            f"{origin}: {unit.stated.source} gives the Beaufort scale, which is too coarse to "
            "forecast from; export the speed in a unit such as m/s"
        )
    else:
        raise InputError(
            f"{origin}: the unit in {unit.stated.source} is none of {', '.join(SPEED_UNITS)}; "
            "if it means one of them, say which with " + option("unit")
        )
