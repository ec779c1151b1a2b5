"""Finding the wind among the columns: a speed with its direction, u with v, or a speed alone.

The rest of a column's name is its label. In `Ridge_speed` the label Ridge is a site, and in
`speed_qc` the label qc is not. A word such as Ship or q can be either, and only the other columns
of the table can tell.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import cached_property
from itertools import filterfalse
from typing import TypeAlias

from windmesh.readers.column_names import LONGEST_NAME, bare_key
from windmesh.readers.dates import looks_like_date
from windmesh.readers.meaning.validity import Validity
from windmesh.readers.meaning.wind_names import (
    OTHER_MOTION,
    WindName,
    label_words,
    speed_unit_in_name,
    wind_name,
)
from windmesh.readers.tables.header import Header
from windmesh.readers.units import SPEED_UNITS, direction_unit_in, is_compass_point, speed_units_in
from windmesh.readers.values import Scale
from windmesh.wind.errors import InputError, option
from windmesh.wind.text import Notes, listed

_PAIRS = (("speed", "direction"), ("u", "v"))
_OF_A_GUST = re.compile(r"\d+min|[1-5]|s|secs?|seconds?|in|last|past|hour|instantaneous")
Named: TypeAlias = dict[int, WindName]
"""Columns, each with what its name says."""
_FLAG = re.compile(
    r"q|j|f|qa|qf|qn|qcf|flg|chk|check|qual|code|source|src|status|valid|validity|ind|"
    r"indicator|attributes?|mask|err|unc|stderr|conf|confidence|ti|turbulence"
)
_DESCRIPTION = re.compile(
    rf"{_FLAG.pattern}|anomaly|trend|shear|ratio|residual|bias|method|type|id|n|num|samples|obs|"
    r"observed|measured|measurement|availability|coverage|raw|corr|corrected|adj|adjusted|density|"
    r"calibrated|filtered|filled|smoothed|cleaned|estimated|est|model|modell?ed|predicted|derived|"
    r"calc|calculated|normali[sz]ed|extrapolated|interpolated|scalar|vector|resultant|median|inst|"
    r"instantaneous|var|diff|lag|prev|daily|monthly|rolling|nacelle|compass|cardinal|text|sector|"
    r"sin|cos|mean|avg|vec|vect|arith|arithmetic|\d+min"
)
_ALSO_IN_PLACE_NAMES = frozenset({"ship", "fan", "hi", "high", "low", "temp", "position", "boe"})
_OF_AN_ANEMOMETER = re.compile(
    rf"{_DESCRIPTION.pattern}|\d+|.|average|sustained|magnetic|true|air|met|mast|tower|hub|"
    r"top|upper|lower|primary|secondary|boom|height|cup|sonic|ultrasonic|lidar|sodar|sensor|"
    r"station|turbine|outdoor|outside"
)
_OF_THE_WATER = re.compile(
    r"(water)?dep(th)?\d*m?|bin|cell|salinity|discharge|currents?(speed|dir\w*)"
)
_ABOUT_CURRENTS = re.compile(
    r"(?i)\bADCP\b|current (meter|profil)|(water|ocean|tidal|sea) currents?"
)
_SHORT = 3
_STEMS = {
    "time": ("time", "date", "stamp", "hour", "day", "zeit"),
    "speed": ("speed", "spd", "wind", "wnd", "ws", "vel", "anem"),
    "direction": ("dir", "wind", "wnd", "wd", "vane", "angle"),
}


@dataclass(frozen=True)
class Sensor:
    """The columns that hold one site's measurements."""

    columns: dict[str, int]
    """By role: speed and direction, u and v, or one of them alone."""
    site: str | None = None
    """In a wide table, the site that the columns' names give."""
    scale: Scale = field(default_factory=Scale)
    further: dict[str, int] = field(default_factory=dict)
    """By role, the columns of what else it measures: the gust and the power."""
    validity: dict[str, Validity] = field(default_factory=dict)
    """By role, what the table says about the values."""

    @property
    def part(self) -> str | None:
        """The role of its only column, if that is not a wind without one from another table."""
        first, *others = self.columns
        return None if others or first == "speed" else first

    def unit_of(self, role: str) -> str:
        return self.scale.gust_unit if role in self.further else self.scale.unit


@dataclass(frozen=True)
class SensorFinder:
    header: Header
    settled: Mapping[str, int]
    """The columns whose roles the user, the provider or their names have settled already."""
    origin: str
    notes: Notes

    def find(self, height: float | None, with_direction: bool, may_be_part: bool) -> list[Sensor]:
        """Return one sensor, or one for each site of a wide table.

        With `may_be_part`, a table that has no speed may give what completes another's.
        """
        chosen = [pair for pair in _PAIRS if self.settled.keys() & set(pair)]
        one_site = "site" in self.settled or bool(chosen)
        for pair in (chosen or _PAIRS) if with_direction else ():
            first, second = map(self._candidates, pair)
            if first and second:
                return self._sure(self._pair_up(self._at_height(first, height), second, one_site))
        if "speed" in (chosen or _PAIRS)[0] and (speeds := self._candidates("speed")):
            if with_direction:
                self._note_other_directions()
            return self._sure(self._pair_up(self._at_height(speeds, height), {}, one_site))
        for role in ("direction", "u", "v", "gust") if may_be_part else ():
            if found := self._candidates(role):
                # A vane is seldom at the very height of the anemometer.
                found = self._at_height(found, height) if len(found) > 1 else found
                return self._sure(self._pair_up(found, {}, one_site))
        lacking = "v" if self._candidates("u") else "u" if "v" in self.settled else "speed"
        if not with_direction:
            lacking = "speed"
        raise InputError(
            f"{self.origin}: no column of wind {lacking} among "
            f"{likeliest_first(self.header, lacking)}. A speed, or u and v, are needed; "
            "name the column with " + option("columns", f"{lacking}=NAME")
        )

    def _sure(self, sensors: list[Sensor]) -> list[Sensor]:
        """Refuse columns that only a part of their names, such as `speed`, makes the wind's."""
        columns = sensors[0].columns
        guessed = {
            role: found
            for role, column in columns.items()
            if role not in self.settled and (found := self.header.wind(column))
        }
        labels = {role: _unexplained(found) for role, found in guessed.items()}
        for role, found in guessed.items():
            if found.says_wind:
                continue
            name = self.header.names[columns[role]]
            is_paired = len(labels) == 2 and len(set(labels.values())) == 1
            is_velocity = "velocity" in name.lower()
            is_alone = len(sensors) == 1 and bool(labels[role])
            if not any(each.says_wind for each in guessed.values()) and self._may_be_water(name):
                doubt = "may be of a current of water"
            elif self._is_a_track(columns) or (is_alone and (not is_paired or is_velocity)):
                doubt = "does not say that it is of the wind"
            else:
                # Ridge_speed is how a site is named, and Drift speed how a quantity is.
                if is_velocity or (is_alone and not (name[0].isupper() and "_" in name)):
                    what = "Warning: took columns for the wind whose names do not say so"
                    self.notes.add(what, f"{name!r} in {self.origin}")
                continue
            without = ", or " + option("columns", "direction=none") if role == "direction" else ""
            raise InputError(
                f"{self.origin}: the column {name!r} {doubt}. If the wind's {role} is among "
                f"{likeliest_first(self.header, role)}, name it with "
                + option("columns", f"{role}=NAME")
                + without
            )
        return sensors

    def _is_a_track(self, columns: Mapping[str, int]) -> bool:
        """A speed that has a heading, and no direction, is that of a vehicle."""
        names = map(bare_key, self.header.names)
        return len(columns) == 1 and not {"heading", "course", "cog", "track"}.isdisjoint(names)

    def _may_be_water(self, name: str) -> bool:
        header = self.header
        if self._named("gust") or self.settled.keys() & {"speed", "u"}:
            return False
        return (
            speed_unit_in_name(name) == "cm/s"
            or any(
                _OF_THE_WATER.fullmatch(bare_key(each)) or "dbar" in each for each in header.names
            )
            or bool(_ABOUT_CURRENTS.search(header.above))
        )

    def gusts(self, sensor: Sensor) -> list[int]:
        """Return the columns that hold a sensor's gusts, the likeliest first."""
        own = self.header.wind(next(iter(sensor.columns.values()))) or WindName("speed")
        gusts = self._named("gust")
        heights = {own.height, *self._heights}

        def is_its_own(gust: WindName) -> bool:
            words, site = label_words(gust.label), label_words(own.label)
            if not (site <= words or sensor.site is None):
                return False
            is_here = gust.height == own.height or (
                len(heights) == 1 and None in (gust.height, own.height)
            )
            is_plain = all(map(_OF_A_GUST.fullmatch, words - site))
            return is_here and gust.boom in ("", own.boom) and is_plain

        found = {
            column: gust
            for column, gust in gusts.items()
            if column not in sensor.columns.values() and is_its_own(gust)
        }
        return sorted(found, key=lambda each: (found[each].is_vague, len(found[each].label)))

    @cached_property
    def _by_role(self) -> dict[str, Named]:
        by_role: dict[str, Named] = {}
        for column in range(len(self.header.names)):
            for found in (self.header.wind(column), self.header.gust(column)):
                if found and column not in self.settled.values():
                    by_role.setdefault(found.role, {})[column] = found
        return by_role

    def _named(self, role: str) -> Named:
        return self._by_role.get(role, {})

    @cached_property
    def _heights(self) -> set[float | None]:
        speeds = self._named("speed") or self._named("u")
        return {found.height for found in of_the_wind(speeds, speeds).values()}

    def _candidates(self, role: str) -> Named:
        if (column := self.settled.get(role)) is not None:
            found = self.header.wind(column) or WindName(role)
            return {column: replace(found, role=role, label="")}
        speeds = self._named("speed") or self._named("u")
        kept = self._without_compass_points(of_the_wind(self._named(role), speeds))
        # Direct radiation is no direction, and a bearing may be a part of a machine.
        sites = {found.label for found in speeds.values()}
        kept = {
            column: found
            for column, found in kept.items()
            if found.says_wind or found.label in sites or not (found.is_vague and found.label)
        }
        kept = {column: found for column, found in kept.items() if not found.is_vague} or kept
        if any(found.says_wind for found in kept.values()):
            return {c: each for c, each in kept.items() if each.says_wind or not _is_other(each)}
        return kept

    def _without_compass_points(self, directions: Named) -> Named:
        """Degrees are finer than the compass points that some loggers write beside them."""
        points = [each for each in directions if is_compass_point(self.header.first_cell(each))]
        kept = dict(directions)
        for column in points:
            words = label_words(directions[column].label)
            for other, found in directions.items():
                if other not in points and (not words or label_words(found.label) <= words):
                    self._note_choice("direction", other, column)
                    del kept[column]
                    break
        return kept

    def _note_other_directions(self) -> None:
        for column in self._named("direction"):
            self.notes.add(
                "Passed over directions that are not the wind's bearing from north, by their names",
                self.header.names[column],
            )

    def _at_height(self, speeds: Named, height: float | None) -> Named:
        if height is not None and any(found.label == f"{height:g}" for found in speeds.values()):
            return {each: found for each, found in speeds.items() if found.label == f"{height:g}"}
        heights = sorted({found.height for found in speeds.values() if found.height is not None})
        each_site_has_one = len({found.label for found in speeds.values()}) == len(speeds)
        if not heights or (height is None and (len(heights) == 1 or each_site_has_one)):
            if height is not None:
                self.notes.add(
                    "Ignored " + option("height") + " where the columns name none", self.origin
                )
            return speeds
        if height not in heights:
            wanted = "several heights" if height is None else f"no wind at {height:g} m"
            raise InputError(
                f"{self.origin}: it has {wanted}; choose one of "
                f"{', '.join(f'{each:g}' for each in heights)} m with " + option("height")
            )
        return {column: found for column, found in speeds.items() if found.height == height}

    def _pair_up(self, first: Named, second: Named, one_site: bool) -> list[Sensor]:
        firsts, seconds = _by_label(first), _by_label(second)
        labels = [label for label in firsts if label in seconds or not second]
        sites = _site_labels([next(iter(firsts[label].values())) for label in labels])
        is_lone = len(sites) == 1 and (sites[0].isdigit() or not second)
        if one_site or not sites or is_lone or ("" in sites and not second):
            label = labels[0] if len(labels) == 1 and not one_site else ""
            sensor = self._sensor(firsts.get(label, first), seconds.get(label, second), None)
            self._note_lone_sensor(sensor, first | second)
            return [sensor]
        names = [next(iter(firsts[label].values())).label for label in sites]
        self.notes.add("Took the sites' names from the columns", *filter(None, names))
        for column, found in self._named(next(iter(first.values())).role).items():
            if found.label.casefold() not in sites:
                what = "Passed over columns that are not a site's wind"
                self.notes.add(what, self.header.names[column])
        return [
            self._sensor(firsts[label], seconds.get(label, {}), name or None)
            for label, name in zip(sites, names, strict=True)
        ]

    def _sensor(self, first: Named, second: Named, site: str | None) -> Sensor:
        column = self._only(first)
        speed = first[column]
        if not second:
            return Sensor({speed.role: column}, site, Scale(is_towards=speed.is_towards))

        def distance(found: WindName) -> tuple[float, bool]:
            return abs((found.height or 0) - (speed.height or 0)), found.boom != speed.boom

        nearest = min(map(distance, second.values()))
        partner = self._only({c: each for c, each in second.items() if distance(each) == nearest})
        scale = Scale(is_uv=speed.role == "u", is_towards=second[partner].is_towards)
        if scale.is_towards:
            what = "Turned round the directions that tell where the wind goes to, by their names"
            self.notes.add(what, self.header.names[partner])
        return Sensor({speed.role: column, second[partner].role: partner}, site, scale)

    def _note_lone_sensor(self, sensor: Sensor, candidates: Named) -> None:
        used = [candidates[column] for column in sensor.columns.values()]
        is_obvious = len({(found.height, found.boom, found.label) for found in used}) == 1
        if len(candidates) > len(used) or used[0].label or not is_obvious:
            names = (repr(self.header.names[column]) for column in sensor.columns.values())
            what = (
                f"Took the wind from {' and '.join(names)} ("
                + option("columns")
                + " chooses others)"
            )
            self.notes.add(what, self.origin)

    def _only(self, rivals: Named) -> int:
        """Choose among twin booms, or the same values in two units. Other rivals need the user."""
        (column, found), *others = rivals.items()
        if len({each.boom for each in rivals.values()}) == len(rivals):
            return column
        names = {each: self.header.names[each] for each in rivals}
        is_direction = found.role == "direction"
        unit_in = direction_unit_in if is_direction else speed_unit_in_name
        by_unit = {unit_in(name): each for each, name in names.items()}
        is_same_wind = all(other.label == found.label for _, other in others)
        if is_same_wind and len(by_unit) == len(rivals) and (is_direction or None not in by_unit):
            for unit in ("degrees", *SPEED_UNITS):
                if unit in by_unit:
                    self._note_choice(found.role, by_unit[unit], *(rivals.keys() - {by_unit[unit]}))
                    return by_unit[unit]
        raise InputError(
            f"{self.origin}: several columns could be the wind's {found.role}: "
            f"{listed(names.values())}; choose with " + option("columns", f"{found.role}=NAME")
        )

    def _note_choice(self, role: str, taken: int, *others: int) -> None:
        note_choice(self.header, role, [taken], list(others), self.origin, self.notes)


def note_choice(
    header: Header, role: str, taken: list[int], others: list[int], origin: str, notes: Notes
) -> None:
    """Say which of several columns was taken for a role."""
    if others:
        first, rest = (listed(repr(header.names[c]) for c in each) for each in (taken, others))
        what = (
            f"Took the {role} from {first}, not {rest} ("
            + option("columns", f"{role}=NAME")
            + " chooses)"
        )
        notes.add(what, origin)


def _by_label(named: Named) -> dict[str, Named]:
    groups: dict[str, Named] = {}
    for column, found in named.items():
        groups.setdefault(found.label.casefold(), {})[column] = found
    return groups


def of_the_wind(named: Named, speeds: Named) -> Named:
    """Leave out the gusts, flags and the like among the columns of one role.

    `speeds` are all the table's columns of speed, which show whether it has one for each site.
    """
    labels = {label_words(each.label) for each in speeds.values()}
    is_wide = len(labels) > 1 and frozenset() not in labels

    has_sites = any(not each.exclusions for each in speeds.values())

    def stands_alone(words: frozenset[str]) -> bool:
        return words in labels and not any(other < words for other in labels)

    def is_a_place(found: WindName) -> bool:
        words = label_words(found.label)
        unusual = found.exclusions - _ALSO_IN_PLACE_NAMES
        among_sites = has_sites and all(map(OTHER_MOTION.fullmatch, unusual))
        return is_wide and stands_alone(words) and (not unusual or among_sites)

    kept = {c: each for c, each in named.items() if not each.exclusions or is_a_place(each)}
    if all(map(_is_flag, kept.values())):
        return {column: each for column, each in named.items() if each.is_towards}
    return _without_companions(kept)


def _site_labels(labels: list[WindName]) -> list[str]:
    """Return, in small letters, those labels of a table's sensors that are the names of sites."""
    sites = [each for each in labels if each.label and not _is_description(each.label)]
    if plain := [each for each in labels if not each.label]:
        # Beside the plain wind, another column is most likely a variant of it, as in `speed_p95`.
        sites = [each for each in sites if each.prefix[:1].isupper() and plain[0].is_lower_case]
        return ["", *(each.label.casefold() for each in sites)] if sites else []
    is_terse = any(len(each.label) <= _SHORT for each in sites)
    # Among sites, IND and Est are an airport and a compass point, and f is the one after e.
    return [
        each.label.casefold()
        for each in labels
        if each in sites
        or (len(each.label) <= _SHORT and (is_terse or each.label[0].isupper()) and sites)
        or (len(each.label) == 1 and not _is_flag(each))
    ]


def _unexplained(found: WindName) -> frozenset[str]:
    """Return the words of a label that tell neither where nor how the wind was measured."""
    return frozenset(filterfalse(_OF_AN_ANEMOMETER.fullmatch, label_words(found.label)))


def _is_other(found: WindName) -> bool:
    """Beside the wind's column, `xyz_speed` is of something else, and `Ridge_speed` a site."""
    return bool(_unexplained(found)) and not found.prefix[:1].isupper()


def _is_flag(found: WindName) -> bool:
    words = label_words(found.label)
    return found.label.islower() and not found.prefix and all(map(_FLAG.fullmatch, words))


def _is_description(label: str) -> bool:
    return all(map(_DESCRIPTION.fullmatch, label_words(label)))


def _without_companions(named: Named) -> Named:
    """Leave out the flags and derived values of a wide table, as `A_speed_q` beside `A_speed`."""
    labels = {label_words(found.label) for found in named.values()} - {frozenset()}

    def is_companion(found: WindName) -> bool:
        words, prefix = label_words(found.label), label_words(found.prefix)
        if prefix != words and prefix in labels:
            return True
        return len(words) > 1 and any(
            site < words and all(map(_DESCRIPTION.fullmatch, words - site)) for site in labels
        )

    return {column: found for column, found in named.items() if not is_companion(found)}


def likeliest_first(header: Header, role: str, wanted: str = "") -> str:
    """List the columns for a message. `wanted` is a name that the user gave in vain."""

    def likelihood(column: int) -> tuple[bool, float]:
        name = header.names[column]
        found = wind_name(name)
        hints = (
            any(stem in bare_key(name) for stem in _STEMS.get(role, (role,))),
            found is not None and found.role == role,
            role == "speed" and bool(speed_units_in(name)),
            role == "direction" and bool(direction_unit_in(name)),
            role == "time" and looks_like_date(header.first_cell(column)),
        )
        likeness = SequenceMatcher(None, bare_key(wanted), bare_key(name)).ratio() if wanted else 0
        return likeness > 0.75, sum(hints) + likeness

    named = (column for column, name in enumerate(header.names) if 0 < len(name) <= LONGEST_NAME)
    return listed(header.names[column] for column in sorted(named, key=likelihood, reverse=True))
