"""What a file states about its times: their zone, and the order of day and month."""

import re

from windmesh.readers.column_names import BRACKETS, key, with_zone_apart, words_of
from windmesh.readers.meaning.preamble import Preamble
from windmesh.readers.meaning.statements import ABOVE, Statement
from windmesh.readers.options import DateOrder
from windmesh.readers.providers.provider import Provider
from windmesh.readers.tables.header import Header
from windmesh.readers.zones import (
    ABBREVIATIONS,
    UNCLEAR_ABBREVIATIONS,
    UTC_WITH_OFFSET,
    parse_offset,
    zone_at,
    zones_in,
)
from windmesh.wind.conventions import HOUR
from windmesh.wind.text import listed, quoted

_VAGUE_LABEL = r"time(sync|reference|base|basis|standard)|zeitbezug"
_ZONE_LABELS = (
    r"provider:zone|.*(utc|gmt|zone|tz)offset.*|.*(offset|hours|diff(erence)?)(from|to)(utc|gmt).*|"
    r"timeoffset(hours|hrs|minutes|min|seconds)?",
    r"(data|logger|timestamps?)timezone",
    r"timezone(name|id)?|tz|zeitzone|tijdzone|tidszone?|fuseau(horaire)?|zonahoraria|fusohorario|"
    + _VAGUE_LABEL,
    r"(site|station|local)timezone",
)
"""A file may give both the zone of its data and that of its site. The earlier label wins."""
_ABOUT_TIME = re.compile(r"(?i)time|date|stamp|clock|hour|zeit|tijd|heure|hora|\btid|zone")
_STAMP_WITH_ZONE = re.compile(
    rf"\d:\d\d(?::\d\d)?(?: ?[AP]M)? ?\(?(?:{UTC_WITH_OFFSET.pattern}|[A-Z]{{3,4}}\b)"
)
"""In `Exported at 09:30 CET`, the zone is that of the export, and not of the data."""
_LOCAL = re.compile(r"(?i)\b(local|lokal|ortszeit|heure l[eé]gale|hora local)")
_LOCAL_TIME = re.compile(
    r"(?i)\b(local|lokal)\w* ?(\w+ )?(time|zeit|tid|tijd|clock)|ortszeit|heure (l[eé]gale|locale)|"
    r"hora local|(time|stamp|clock|date)s?\W+(\w+ ){0,3}local\b"
)
_OF_THE_EXPORT = re.compile(
    r"(?i)\b(exported|generated|created|printed|downloaded|retrieved)\b((?!\btimes\b|stamps|data).)*"
)
_ABBREVIATION_AS_A_ZONE = re.compile(
    rf"((?i:\b(in|is|are|to|on|en|times?|zone|zeit|tijd|clock|stamps?)\b\W*)|[(\[:=] ?)"
    rf"({ABBREVIATIONS})\b|\b({ABBREVIATIONS}) (?i:time)"
)
_SOME_ZONE = re.compile(
    r"(?i:time ?zone|daylight|(summer|winter|standard|civil|solar) ?time|(sommer|winter)zeit)|"
    r"\b(?i:times?|timestamps?|clock)\b.*\b(in|on|follows?) "
    r"((?!ISO)[A-Z]{3,4}\b(?![-:/])|[A-Z]\w+ [Tt]ime)"
)
_PLAIN_WORD = re.compile(r"(?<!in )(?<!IN )(?<!\()\b(WEST|WET)\b")
"""These are zones only where the sentence makes them so."""
_SUMMER_TIME = r"(observes?|uses?)?(dst|daylightsavings?(time)?)(enabled|observed|applied)?"
_UNCLEAR = re.compile(rf"\b({UNCLEAR_ABBREVIATIONS})\b")


def stated_zone(names: list[str], preamble: Preamble, provider: Provider) -> Statement | None:
    """Return the surest word on the zone of the times. `names` are those of their columns."""
    custom = None
    if provider.zone or provider.keeps_local_time:
        local = f"{provider.name}'s custom of local standard time"
        source = f"{provider.name}'s custom" if provider.zone else local
        custom = Statement(
            provider.zone, source, is_noted=False, is_custom=not provider.zone_varies
        )
    in_name = next(filter(None, map(zone_in_name, names)), None)
    found = [in_name, _labelled_zone(preamble), custom, _mentioned_zone(preamble)]
    if in_name and not in_name.value:
        # A column of local time is not in the UTC that a sentence may mention for another one.
        found = [each for each in found if each and each.value != "UTC"]
    elif found[1] and not found[1].value and not in_name:
        found = [found[1], *(each for each in found[2:] if each and each.value != "UTC")]
    said = [each for each in found if each]
    surest = min(said, key=lambda each: (not each.value, each.is_mere_hint), default=None)
    if surest and surest.source == ABOVE and (surest.value or "").startswith(("UTC+", "UTC-")):
        for field in preamble.labelled(_SUMMER_TIME):
            if key(field[1]) in ("yes", "on", "true", "enabled"):
                # The offset is then right for only half of the year.
                return Statement(None, f"{surest.value} with {quoted(': '.join(field))}")
    return surest


def zone_in_name(name: str) -> Statement | None:
    """Return the zone that the name of a column of times gives, as `time_utc` or `Time (MST)`."""
    source, spaced = f"the column {name!r}", with_zone_apart(name)
    if len(zones := zones_in(spaced, abbreviated=False)) == 1:
        return Statement(zones[0], source, is_firm="/" not in zones[0], is_noted=False)
    words = " ".join(words_of(name)).upper()
    if len(zones := zones_in(words)) == 1:
        return Statement(zones[0], source)
    bracketed = (text for text in BRACKETS.findall(name) if re.fullmatch(r"[A-Z]{2,3}T", text))
    if zones or any(bracketed) or _UNCLEAR.fullmatch(name):
        return Statement(None, source)
    is_local = _UNCLEAR.search(words) or _LOCAL.search(words)
    return Statement(None, source, is_mere_hint=True) if is_local else None


def zone_in_rows(header: Header, column: int) -> Statement | None:
    """Return the zone in the first row of a column such as `Time zone`, if that holds zones."""
    cell = header.first_cell(column)
    is_region = key(header.names[column]) == "zone" and _PLAIN_WORD.fullmatch(cell)
    zone = None if is_region else zone_in_cell(cell)
    return Statement(zone, f"the column {header.names[column]!r}") if zone else None


def zone_in_cell(cell: str) -> str | None:
    """A bare number is not taken, since a column `zone` may as well number regions."""
    is_clock = re.fullmatch(r"[+-]\d\d?:\d\d", cell)
    zones = _zones_in_field("", cell) if is_clock else zones_in(cell)
    return zones[0] if len(zones) == 1 else None


def _labelled_zone(preamble: Preamble) -> Statement | None:
    for pattern in _ZONE_LABELS:
        if fields := [each for each in preamble.labelled(pattern) if _is_of_a_zone(*each)]:
            zones = {zone for field in fields for zone in _zones_in_field(*field) or [None]}
            if len(zones) > 1 or None in zones:
                said = listed(dict.fromkeys(quoted(": ".join(field)) for field in fields), 3)
                return Statement(None, f"{said} above the header")
            value = fields[0][1]
            is_exact = re.fullmatch(rf"(?i){UTC_WITH_OFFSET.pattern}|[-+\d.:]+|\S+/\S+", value)
            return Statement(zones.pop(), ABOVE, is_firm=bool(is_exact))
    return None


def _is_of_a_zone(label: str, value: str) -> bool:
    """A `Time base` may as well be ten minutes, and a `Time reference` the end of an interval."""
    if re.fullmatch(_VAGUE_LABEL, key(label)):
        return bool(zones_in(value) or _LOCAL.search(value) or _UNCLEAR.search(value))
    return key(value) not in ("", "na", "none", "naive", "unknown")


def _zones_in_field(label: str, value: str) -> list[str | None]:
    """A bare number is an offset: in hours, unless the label or the value has another unit."""
    value = value.replace("\u2212", "-")
    if re.fullmatch(r"[+-]?\d\d?:\d\d|[+-]\d{4}", value) and not re.search("(?i)sec|min", label):
        seconds = parse_offset(value if value[0] in "+-" else f"+{value}")
        return [None if seconds is None else zone_at(seconds / HOUR)]
    if found := re.fullmatch(
        r"(?i)([+-]?\d+(?:[.,]\d+)?) ?(h|hrs?|hours?|min\w*|sec\w*|s)?", value
    ):
        unit = f"{label} {found[2]}".lower()
        in_an_hour = HOUR if re.search(r"sec|\bs\b", unit) else 60 if "min" in unit else 1
        return [zone_at(float(found[1].replace(",", ".")) / in_an_hour)]
    return (
        ["UTC"] if value.upper() in ("Z", "UT") else [*(zones_in(value) or zones_in(value.upper()))]
    )


def _mentioned_zone(preamble: Preamble) -> Statement | None:
    zones: set[str | None] = set()
    lines = []
    for line in preamble.lines:
        text = _PLAIN_WORD.sub(" ", _STAMP_WITH_ZONE.sub(" ", line))
        text = _OF_THE_EXPORT.sub(" ", text)
        is_about_time = bool(_ABOUT_TIME.search(text))
        found = zones_in(text, abbreviated=bool(_ABBREVIATION_AS_A_ZONE.search(text)))
        is_local = bool(_LOCAL_TIME.search(text) or (is_about_time and _UNCLEAR.search(text)))
        if found or is_local or _SOME_ZONE.search(text):
            # "Local time (UTC+1)" names its zone, but "local time, not UTC" does not.
            zones |= {None} if not found or (is_local and found == ["UTC"]) else set(found)
            lines.append(line)
    if len(zones - {None}) == 1 and zones != {None, "UTC"}:
        return Statement((zones - {None}).pop(), ABOVE)
    said = f"{listed(map(quoted, lines), 2)} above the header"
    return Statement(None, said, is_mere_hint=True) if lines else None


def stated_date_order(names: list[str], preamble: Preamble) -> DateOrder | None:
    """Return the order that a pattern such as `Date (MM/DD/YYYY)` spells out."""
    formats = [value for _, value in preamble.labelled(r"date(time)?format|datumsformat")]
    patterns: dict[DateOrder, str] = {
        "dmy": r"(dd?|tt|jj)\Wmm?\W[yja]{2}",
        "mdy": r"mm?\Wdd?\Wyy",
        "ymd": r"yy\Wmm\Wdd",
    }
    for text in (*names, *formats):
        for order, pattern in patterns.items():
            if re.search(pattern, text, re.IGNORECASE):
                return order
    return None
