"""From a header to the layout of its table: which columns to read, and what their numbers mean."""

from dataclasses import dataclass, replace

from windmesh.readers.column_names import bare_key, index_role, key
from windmesh.readers.dates import TIME_ROLES, has_offset
from windmesh.readers.meaning.index_columns import find_index_columns, is_whole_time
from windmesh.readers.meaning.preamble import Preamble
from windmesh.readers.meaning.sensors import Sensor, SensorFinder, likeliest_first, note_choice
from windmesh.readers.meaning.stated_zone import stated_date_order, stated_zone, zone_in_rows
from windmesh.readers.meaning.statements import (
    Decision,
    decide,
    says_relative,
    stated_direction_unit,
    stated_gust_unit,
    stated_unit,
)
from windmesh.readers.meaning.wind_names import power_columns, speed_unit_in_name
from windmesh.readers.options import NO_COLUMN, DateOrder, ReadOptions
from windmesh.readers.providers import recognise
from windmesh.readers.providers.provider import Provider
from windmesh.readers.tables.header import Header
from windmesh.readers.units import SPEED_UNITS
from windmesh.wind.errors import InputError
from windmesh.wind.notes import Notes, listed
from windmesh.wind.record import FURTHER

WHOLE_FIT = 5
_TIDY = {"time", "site", "speed", "direction"}
_LABELS = ("site", "zone", "height", "latitude", "longitude")
_POINTS = ((TIME_ROLES, 2), (("speed", "u"), 2), (("direction", "v"), 1))
"""What each part adds to the rating of a header. They sum to `WHOLE_FIT`."""


@dataclass(frozen=True)
class Layout:
    provider: Provider
    preamble: Preamble
    time: dict[str, int]
    """The column of each part of the time: `time` or `date` alone, or several."""
    labels: dict[str, int]
    """The columns that say more about each row: its site, zone, height or place."""
    sensors: tuple[Sensor, ...]
    date_order: DateOrder | None
    decisions: dict[str, Decision]
    """By option: how the `timezone`, the `unit` and any `direction_unit` were settled."""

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
            notes.add("Took times without a zone as UTC (see --timezone)", origin)
            return "UTC"
        doubt = f"it is unclear which zone is meant by {decision.stated.source}"
        if not decision.stated.is_mere_hint:
            raise InputError(
                f"{origin}: {doubt}; name it with --timezone, as Europe/Dublin or UTC-5"
            )
        notes.add(f"Warning: took times as UTC, but {doubt} (--timezone settles it)", origin)
        return "UTC"


def wind_header_fit(header: Header, options: ReadOptions) -> int:
    """Rate a row as the header of a wind table, by whether it has a time, a speed and a direction.

    A provider's own header beats them all, since a line of its legend may have the same words.
    """
    provider = recognise(header.above, header.names)
    if provider.columns.keys() & {"speed", "direction"} and provider.find_columns(header.names):
        return WHOLE_FIT + 1
    chosen = options.columns or {}
    roles = {role for role, name in chosen.items() if _column_named(name, header) is not None}
    roles |= {found.role for found in map(header.wind, range(len(header.names))) if found}
    roles |= {index_role(name) or index_role(name, rarer=True) or "" for name in header.names}
    return sum(points for any_of, points in _POINTS if roles & set(any_of))


def is_tidy(header: Header) -> bool:
    """Tell whether a table is as windmesh writes it, and so is in m/s by definition.

    Anybody may choose these names, so the times must be ours too: with a Z in a text, and with a
    zone in a DataFrame, which has no lines before its first row.
    """
    keys = [key(name) for name in header.names]
    if {key(name) for name in header.names if bare_key(name) not in FURTHER} != _TIDY:
        return False
    return header.first_cell(keys.index("time")).endswith("Z" if header.body else ("Z", "+00:00"))


def find_layout(header: Header, origin: str, options: ReadOptions, notes: Notes) -> Layout:
    """Raise an InputError that names the option to give, if the header leaves too much open."""
    provider = recognise(header.above, header.names, header.first_cells)
    left_out = {role for role, name in (options.columns or {}).items() if name == NO_COLUMN}
    roles = _roles(header, provider, origin, options, notes)
    roles = {role: column for role, column in roles.items() if role not in left_out}
    time = {role: roles[role] for role in TIME_ROLES if role in roles}
    if not is_whole_time(time):
        raise InputError(
            f"{origin}: no column of times among {likeliest_first(header, 'time')}; "
            "name it with --columns time=NAME"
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
    zone = decide("--timezone", options.timezone, stated)
    date_order = options.date_order or stated_date_order(time_names, preamble)
    layout = Layout(provider, preamble, time, labels, (), date_order, {"timezone": zone})

    finder = SensorFinder(header, roles, origin, notes)
    height = None if "height" in roles else options.height
    sensors = []
    for sensor in finder.find(height, with_direction="direction" not in left_out):
        named = {"gust": finder.gusts(sensor), "power": power_columns(header.names, sensor.site)}
        further = {}
        for role in (each for each in FURTHER if each not in left_out):
            found = [roles[role]] if role in roles and sensor.site is None else named[role]
            note_choice(header, role, found[:1], found[1:], origin, notes)
            if found:
                further[role] = found[0]
        scaled = _scaled(replace(sensor, further=further), header, layout, origin, options, notes)
        sensors.append(_with_gust_unit(scaled, header, layout, origin, notes))
    return replace(layout, sensors=tuple(sensors))


def options_in_use(header: Header, origin: str, options: ReadOptions) -> tuple[set[str], set[str]]:
    """Return the options that a table needs, and those that override its provider's custom."""
    layout = find_layout(header, origin, options, Notes())
    decisions = dict(layout.decisions)
    if any(has_offset(header.first_cell(column)) for column in layout.time.values()):
        del decisions["timezone"]
    return (
        {option for option, decision in decisions.items() if decision.needs_option},
        {option for option, decision in decisions.items() if decision.overrides_custom},
    )


def _roles(
    header: Header, provider: Provider, origin: str, options: ReadOptions, notes: Notes
) -> dict[str, int]:
    """The user's choice comes first, then the provider's, and then what the names say."""
    chosen = {}
    for role, name in (options.columns or {}).items():
        if name == NO_COLUMN:
            continue
        if (column := _column_named(name, header)) is None:
            names = likeliest_first(header, role, name)
            raise InputError(f"{origin}: --columns names {name!r}, but the columns are {names}")
        chosen[role] = column
    settled = provider.find_columns(header.names) or {}
    if is_whole_time(chosen):
        settled = {role: column for role, column in settled.items() if role not in TIME_ROLES}
    settled |= chosen
    return find_index_columns(header, settled, origin, notes) | settled


def _column_named(name: str, header: Header) -> int | None:
    for simplify in (str.strip, key, bare_key):
        simple = [simplify(each) for each in header.names]
        if simplify(name) in simple:
            return simple.index(simplify(name))
    return None


def _with_gust_unit(
    sensor: Sensor, header: Header, layout: Layout, origin: str, notes: Notes
) -> Sensor:
    """Gusts are in the unit of the speed, unless something else is said of them."""
    if "gust" not in sensor.further:
        return sensor
    name = header.names[sensor.further["gust"]]
    unit = stated_gust_unit(name, layout.preamble, layout.provider) or sensor.scale.unit
    if unit in SPEED_UNITS:
        return replace(sensor, scale=replace(sensor.scale, gust_unit=unit))
    notes.add("Left out gusts in a unit that is not known", f"{name!r} in {origin}")
    return replace(sensor, further={r: c for r, c in sensor.further.items() if r != "gust"})


def _scaled(
    sensor: Sensor, header: Header, layout: Layout, origin: str, options: ReadOptions, notes: Notes
) -> Sensor:
    """Give a sensor its units, and add the decisions about them to the layout."""
    preamble, provider = layout.preamble, layout.provider
    names = {role: header.names[column] for role, column in sensor.columns.items()}
    direction = names.pop("direction", None)
    with_unit = [name for name in names.values() if speed_unit_in_name(name)]
    if len(set(map(speed_unit_in_name, with_unit))) > 1:
        raise InputError(f"{origin}: the columns {listed(with_unit)} differ in their units")
    stated = stated_unit([*with_unit, *names.values()][0], preamble, provider)
    unit = layout.decisions["unit"] = decide("--unit", options.unit, stated)
    if note := unit.note("Took speeds as"):
        notes.add(note, origin)
    if unit.value is None and not (stated is None and is_tidy(header)):
        _account_for_lack_of_unit(unit, origin, notes)
    scale = replace(sensor.scale, unit=unit.value or "m/s", zero_is_calm=provider.zero_is_calm)
    if direction is not None:
        stated = stated_direction_unit(direction, preamble, provider)
        angle = decide("--direction-unit", options.direction_unit, stated)
        layout.decisions["direction_unit"] = angle
        if note := angle.note("Took the unit of direction as"):
            notes.add(note, origin)
        if says_relative(direction, preamble):
            doubt = "the lines above the header say that directions are not from north"
            notes.add(f"Warning: {doubt} (--columns direction=none drops them)", origin)
        scale = replace(scale, direction_unit=angle.value or "degrees")
    return replace(sensor, scale=scale)


def _account_for_lack_of_unit(unit: Decision, origin: str, notes: Notes) -> None:
    if unit.stated is None:
        notes.add("Took speeds without a unit as m/s (--unit says otherwise)", origin)
    elif unit.stated.is_mere_hint:
        doubt = f"the file names {unit.stated.source}"
        notes.add(f"Warning: took speeds as m/s, but {doubt} (--unit settles it)", origin)
    elif any(word in unit.stated.source.lower() for word in ("beaufort", "bft")):
        raise InputError(
            f"{origin}: {unit.stated.source} gives the Beaufort scale, which is too coarse to "
            "forecast from; export the speed in a unit such as m/s"
        )
    else:
        raise InputError(
            f"{origin}: the unit in {unit.stated.source} is none of {', '.join(SPEED_UNITS)}; "
            "if it means one of them, say which with --unit"
        )
