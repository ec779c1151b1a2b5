"""The names of columns that describe a row: its site, its time, and the like."""

import re
import unicodedata
from functools import lru_cache

from windmesh.readers.zones import ABBREVIATIONS, UNCLEAR_ABBREVIATIONS, UTC_WITH_OFFSET
from windmesh.wind.text import unguard_cell

SITE_COLUMN = (
    r"(wind|weather|met|obs|observation)?"
    r"(site|stations?|stn|location|mast|turbine|turb|wtg|buoy|airport|standort|anlage|eolienne)"
    r"(id|identifier|name|code|number|no|nr|abbr|namn|naam|nummer)?|"
    r"icao|sitio|estacion|estacao|stazione|stasjon"
)
LATITUDE_COLUMN = r"(lat|latitude?|breite|geobreite)(deg|degrees|n|north)?"
LONGITUDE_COLUMN = r"(lon|long|lng|longitude?|lange|laenge|geolaenge)(deg|degrees|e|east)?"

# These are matched against the whole of a name's `key`, once brackets and a zone are taken off.
_USUAL_NAMES = {
    "site": SITE_COLUMN,
    "time": r"(obs|observation|valid|measurement)?(date(and)?)?time(stamp)?(iso)?|valid|utc|ts|"
    r"timeanddate|epoch|unixtime|(datum)?(uhr)?zeit(stempel|punkt)?|(datum)?(tijd(stip)?|tid(punkt|spunkt)?)|"
    r"(date(et)?)?heure|(fechay?|datae?)?h?ora|horodatage|hhmm|czas|aika",
    "date": r"(obs|observation)?date|datum|dato|fecha|yyyymmdd|дата",
    "year": r"year|yr|yy|yyyy|jahr|jaar|annee|ano|anno",
    "month": r"month|mo|mon|monat|maand|mois|mes|mese",
    "day": r"day|dy|tag|dag|jour|dia|giorno",
    "day_of_year": r"doy|dayofyear|julianday|jday|yday",
    "hour": r"hour|hr|hh|hh24|stunde|uur",
    "minute": r"minutes?|min|mn|mi|minuut|minuto",
    "second": r"seconds?|sec|ss",
    "zone": r"(time)?zone|tz(cd|code|name)?|zeitzone|offset(seconds|minutes|hours)?",
    "height": r"(sensor|measurement)?heightm?",
    "version": r"(row|record|data|obs)?(version|revision)(num|number|no|nr)?",
    "latitude": LATITUDE_COLUMN,
    "longitude": LONGITUDE_COLUMN,
}
_OF_THE_READING = (
    r"(obs?|observed|observation|measured|measurement|sampl(e|ing)|record(ed)?|log(ged|ger)?|"
    r"reading|report|ref(erence)?|period|interval|start|begin|end(ing)?|pc|data|event|unix|of|at|"
    r"standard|iso(8601)?|epoch|posix|m?s|stamp)*"
)
_RARER_NAMES = {
    "site": r"name|cityname|asset(id|name)?",
    "time": rf"{_OF_THE_READING}((date(and)?)?time|tmstamp|dtg?|(observed|measured|recorded)at|"
    rf"hourend(ing)?|(period|interval)(start|end)|yyyymmddhh(mm)?){_OF_THE_READING}|"
    r"last(changed|updated|reported)|mjd|(time)?[a-z]{1,12}since\d{8}\w*",
    "date": rf"{_OF_THE_READING}date{_OF_THE_READING}|data",
}
LONGEST_NAME = 300
"""A longer cell is no name, and the patterns would be slow on it."""
_FULL_WIDTH = {ord(each) + 0xFEE0: each for each in "0123456789.,:/+-()[]"}
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+|\d+")
_ABBREVIATION = re.compile(
    rf"(?<![a-z])(?:{ABBREVIATIONS}|{UNCLEAR_ABBREVIATIONS})(?![a-z])", re.IGNORECASE
)


def key(name: str) -> str:
    """Reduce a name to its letters and digits, without case, accents or full-width forms."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def bare_key(name: str) -> str:
    """Return the `key` of a name without what stands in brackets, which is usually a unit."""
    return key(BRACKETS.sub("", name))


def words_of(name: str) -> list[str]:
    """Split a name at its marks, capitals and digits, and reduce each word to its key."""
    return [key(word) for word in WORD.findall(name)]


def narrowed(text: str) -> str:
    """Write the full-width digits and marks of East Asian keyboards as plain ones."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def with_zone_apart(name: str) -> str:
    """Write dateUTC and dateutc as two words."""
    return re.sub(
        r"(?<=[a-z])(?=UTC|GMT|Utc|Gmt)|(?:(?<=date)|(?<=time)|(?<=stamp))(?=utc)", " ", name
    )


def site_name(cell: str) -> str:
    """Trim a site's name, and compose its accents, which macOS writes as separate marks."""
    return unguard_cell(unicodedata.normalize("NFC", cell.strip()))


def is_site_name(name: str) -> bool:
    """A line break in a name is the sign of a stray quotation mark, which has swallowed rows."""
    return bool(name) and "\n" not in name


@lru_cache(maxsize=2**16)
def index_role(name: str, rarer: bool = False) -> str | None:
    """Return the role of a column that describes its row: the site, the time or a part of it.

    With `rarer`, try instead the names that count only where no usual one is found.
    """
    if len(name) > LONGEST_NAME:
        return None
    spaced = with_zone_apart(name)
    bare = bare_key(
        re.sub(r"(?i)local", "", _ABBREVIATION.sub("", UTC_WITH_OFFSET.sub("", spaced)))
    )
    if rarer and not bare and key(name) and name.isupper():
        return "time"  # The column of the clock is named after its zone, such as MST.
    names = _RARER_NAMES if rarer else _USUAL_NAMES
    bare = bare or key(name)
    return next((role for role, form in names.items() if re.fullmatch(form, bare)), None)
