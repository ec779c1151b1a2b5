"""What the name of a column says: whether it is wind, gust or power, and its height and site."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache

from windmesh.readers.column_names import BRACKETS, LONGEST_NAME, WORD, key, site_name, words_of
from windmesh.readers.units import ANGLE_UNIT_IN_TEXT, SPEED_UNIT_IN_TEXT, speed_units_in

# These are matched against single words, so that the rest of the name can be a site's.
_ROLES = {
    "u": r"u|uwnd|uwind|ugrd|uas|eastward|zonal",
    "v": r"v|vwnd|vwind|vgrd|vas|northward|meridional",
    "direction": r"([wv]ind)?(direction|direct|dirn?|richtung|richting|riktning|retning|bearing)|"
    r"wd|hwd|wdir|wddir|wdr|drct|ddd?|vane|direccion|direcc?ao|direzione|kierunek|suunta|направление|"
    r"风向|風向",
    "speed": r"([wv]ind)?(speed|spd|velocity|geschwindigkeit|snelheid|hastighe[td])|ws|wsp|wspd|"
    r"hws|wspeed|wdsp|wdspd|ff|anem(ometer)?|vit(esse)?|"
    r"velocidade?|velocita|predkosc|nopeus|скорость|"
    r"风速|風速",
}
_FILLER = re.compile(
    r"wind|wnd|mean|avg|ave|average|true|horizontal|from|hourly|component|comp|of|at|wvt|"
    r"absolute|abs|deg|degrees?|values?|vent|viento"
)
_FOREIGN_FILLER = re.compile(r"mittlere|mittel|gemiddelde|moyenne|media|vento|wiatru|tuulen|ветра")
"""Beside an English word, as in Media_speed, these are a site's name."""
_VAGUE = re.compile(r"wind|anem(ometer)?|vane|bearing|direct|ddd|vit")
_NOT_THE_WIND = re.compile(
    r"std|sd|stdev|stddev|dev|deviation|sigma|variance|max|maximum|maxima|min|minimum|gusts?|"
    r"peak|flags?|qc|quality|count|uncert|uncertainty|to|towards?|vertical|waves?|swell|current|"
    r"rotor|generator|gearbox|shaft|fan|ship|apparent|relative|rel|yaw|position|forecast|error|"
    r"units?|low|high|hi|rafale|rafaga|racha|rajada|boe|spitze|temp|temperature|"
    r"friction|stress|radial|setpoint|threshold|limit|rated"
)
OTHER_MOTION = re.compile(
    r"water|sea|ocean|river|stream|flow|tide|tidal|currents|curr?|drift|stokes|ice|sound|acoustic|"
    r"doppler|gps|gnss|ground|vessel|boat|platform|vehicle|car|traffic|train|aircraft|drone|engine|"
    r"motor|pump|belt|wheel|blade|tip|pitch|rotation(al)?|angular|rpm|cloud|storm|cyclone|fall|"
    r"rain|drop|particle|settling|phase|orbital|sun|solar|beam|download|upload|link|cpu|"
    r"strom|stromung|stroom|courant|corriente|corrente"
)
"""Other things that move. Beside a word for the wind, as in North Sea wind, they name a place."""
_SAYS_WIND = re.compile(
    r"[uv]?([wv]ind|wnd)s?|h?w[sd]|wspd?|wspeed|wdsp|wdspd|wdir|wddir|wdr|drct|ff|ddd?|anem(ometer)?|"
    r"vane|[uv](grd|as)|vent|viento|vento|wiatru|tuulen|ветра|[风風].|wvt|beaufort|bft"
)
_NOISE = re.compile(
    r"(?<![^\W_])(?:du|del?|do)(?=[ _]?(?:vent|viento|vento)(?![a-z]))|"
    r"^ch\d+_|(?:(?:relative )?to|from|wrt)[ _](?:true[ _])?n(?:orth)?(?![a-z])|\b0 ?- ?360\b|"
    r"(?<=deg)-n(?![a-z])",
    re.IGNORECASE,
)
"""A particle, a logger's channel and the origin of the angles do not tell which wind it is."""
_PERIOD = re.compile(r"(?<![\d.])(\d+)[ _-]?min(?:ute)?s?(?![a-z])", re.IGNORECASE)
_HEIGHT = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?)[ _]?(?:[Mm]et(?:er|re)s?|m|M(?![A-Z])|(ft))(?:_?([NSEWnsew]{1,2}))?"
    r"(?![a-z/])"
)
_FOOT = 0.3048
_GUST = re.compile(
    r"(?:max|peak)?(?:[wv]i?nd|w)?(?:gusts?|gst|boe?en?|spitze|rafales?|rafagas?|rachas?|rajadas?|"
    r"raffica|stoot|stoten|puuska|porywy?)(?:speed|spd)?(?P<unit>mph|kmh|kph|kts?|ms)?|"
    r"byvind|vindkast|порывы?"
)
_HIGHEST = re.compile(r"max(imum|imale?)?|highest|high|hi|peak")
POWER_UNITS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
"""Watts in one of each."""
_POWER = re.compile(
    r"(grid|real|total|net|wind|turbine|lv|electrical|output|measured|actual|mean|avg|average)*"
    r"((active|act)?(power|pwr)|(wirk)?leistung|vermogen|puissance(active)?|potencia(activa)?|"
    r"production|generation|patv|wturw)"
    r"(output|generation|production|mean|avg|average|value)*"
)
_POWER_IF_IN_WATTS = re.compile(r"p(avg|mean)?|output|")
"""Without a unit, P is more often the pressure of the air."""
_UNIT = re.compile(r"(?<![^\W_])(?:in )?((?:[kmg] ?)?w)(?:atts?)?[)\]]?\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class WindName:
    role: str
    """speed, direction, u or v."""
    label: str = ""
    """What is left of the name, which in a wide table is the site."""
    prefix: str = ""
    """The part of the label that stands before the role."""
    height: float | None = None
    boom: str = ""
    exclusions: frozenset[str] = frozenset()
    """The words that show a gust, a deviation, a wave's direction or the like."""
    is_vague: bool = False
    """Its word, such as `vane` or `bearing`, counts only where no column has a plainer one."""
    is_lower_case: bool = field(default=False, compare=False)
    says_wind: bool = field(default=False, compare=False)
    """It has a word for the wind, and not only one for a speed or a direction."""

    @property
    def is_towards(self) -> bool:
        """The direction is the wind's, but tells where it goes to."""
        words = {"to", "toward", "towards"}
        return self.role == "direction" and bool(self.exclusions) and self.exclusions <= words


@lru_cache(maxsize=2**15)
def wind_name(name: str) -> WindName | None:
    """Take apart a name such as `Spd80mN`, `De Bilt wind speed (km/h)` or `u10`."""
    if len(name) > LONGEST_NAME:
        return None
    if re.search(r"(?i)\bdd\Wmm\b|\bmm\Wdd\b", name):
        return None  # Here DD is the day of a date, and not a direction.
    name = _NOISE.sub(" ", unicodedata.normalize("NFC", name)).strip()
    name = re.sub(r"(?i)(?<=wind[ ._])sp(?![a-z])", "speed", name)
    is_direction = re.search(r"(?i)dir", name) and not re.search(r"(?i)speed|spd", name)
    rest = ANGLE_UNIT_IN_TEXT.sub(" ", name if is_direction else SPEED_UNIT_IN_TEXT.sub(" ", name))
    rest = re.sub(r"(?i)(?<![^\W_])([uv])(\d+)(?![^\W_])", r"\1 \2m", rest)
    height, period = _HEIGHT.search(rest), _PERIOD.search(rest)
    rest = _PERIOD.sub(" ", _HEIGHT.sub(" ", rest))
    rest = re.sub(r"[(\[][\s_]*(true|T)?\s*[)\]]|[(\[][^()\[\]]*/[^()\[\]]*[)\]]|@", " ", rest)
    words = list(WORD.finditer(rest))
    keys = [key(word[0]) for word in words]
    found = _role_word(keys) or _role_by_unit(keys, name)
    if found is None:
        return None
    role, first = found
    last, role_word = first, keys[first]
    while first > 0 and _belongs_to_role(keys[first - 1], role, role_word):
        first -= 1
    while last + 1 < len(keys) and _belongs_to_role(keys[last + 1], role, role_word):
        last += 1
    before = rest[: words[first].start()].rstrip(" _-.:/,([")
    after = rest[words[last].end() :].lstrip(" _-.:/,)]")
    label = f"{before} {after} {f'{period[1]}min' if period else ''}".strip(" _#")
    others = keys[:first] + keys[last + 1 :]
    says_wind = any(map(_SAYS_WIND.fullmatch, keys)) or role_word.startswith(("wind", "vind"))
    return WindName(
        role,
        site_name(label[1:-1] if BRACKETS.fullmatch(label) else label),
        before,
        round(float(height[1]) * (_FOOT if height[2] else 1), 2) if height else None,
        (height[3] or "").upper() if height else "",
        # A turbine measures its wind on the nacelle, but the nacelle's direction is its own.
        frozenset(
            word
            for word in others
            if _NOT_THE_WIND.fullmatch(word)
            or (not says_wind and OTHER_MOTION.fullmatch(word))
            or (word in ("nacelle", "nac") and role != "speed")
        ),
        bool(_VAGUE.fullmatch(role_word)),
        name.islower(),
        says_wind,
    )


@lru_cache(maxsize=2**15)
def gust_name(name: str) -> WindName | None:
    """Take apart a name such as `wind_gusts_10m`, or `WS_Max`, which `is_vague` beside that."""

    def rewritten(gust: str) -> str:
        def word(found: re.Match[str]) -> str:
            if is_gust := _GUST.fullmatch(key(found[0])):
                return f" {gust} {is_gust['unit'] or ''} "
            return " " if _HIGHEST.fullmatch(key(found[0])) else found[0]

        return WORD.sub(word, name)

    if len(name) > LONGEST_NAME:
        return None
    bare, with_speed = rewritten(""), rewritten("speed")
    found = None if bare == name else wind_name(bare) or wind_name(with_speed)
    if found is None or found.role != "speed" or found.exclusions:
        return None
    return replace(found, role="gust", is_vague=bare == with_speed)


def without_wind_words(name: str) -> str:
    """Return what is left of a file's name, such as mast_wind_speed_2024, that can name a site."""

    def is_kept(word: str) -> bool:
        found = wind_name(word) or gust_name(word)
        return not (_FILLER.fullmatch(key(word)) or (found and not found.label))

    return "".join(
        each[0] for each in re.finditer(r"[\W_]*([^\W_]+)", name) if is_kept(each[1])
    ).strip("_")


@lru_cache(maxsize=2**15)
def label_words(label: str) -> frozenset[str]:
    """Return the words of a label, with an averaging period such as 10min kept whole."""
    periods = (f"{minutes}min" for minutes in _PERIOD.findall(label))
    return frozenset((*words_of(_PERIOD.sub(" ", label)), *periods))


def speed_unit_in_name(name: str) -> str | None:
    """Return the unit of speed in a name, or else whatever stands in brackets in its place."""
    if scaled := re.search(r"(?i)(0[.,]0+1|1e-\d|10\^?-\d|1/100+) ?[a-z]\S*", name):
        return scaled[0].rstrip(")]")
    if units := speed_units_in(name):
        return units[-1]
    if re.search(r"(?i)beaufort|bft", name):
        return "Beaufort"
    unknown = [text for text in BRACKETS.findall(name) if re.search(r"/|[a-z]\^?-1| per ", text)]
    return unknown[-1] if unknown else None


def _role_word(keys: list[str]) -> tuple[str, int] | None:
    """The longest word wins, so that `WS speed` and `U direction` can be sites' columns."""
    found = [
        (role, index)
        for role, form in _ROLES.items()
        for index, word in enumerate(keys)
        if re.fullmatch(form, word)
    ]
    return max(found, key=lambda each: _weight(keys[each[1]]), default=None)


def _weight(word: str) -> float:
    return 1.5 if _VAGUE.fullmatch(word) else len(word)


def _role_by_unit(keys: list[str], name: str) -> tuple[str, int] | None:
    """In `wind_kph` and `Wind (°)`, only the unit tells the speed from the direction."""
    if "wind" not in keys or not all(map(_FILLER.fullmatch, keys)):
        return None
    if speed_units_in(name):
        return "speed", keys.index("wind")
    return ("direction", keys.index("wind")) if ANGLE_UNIT_IN_TEXT.search(name) else None


def _belongs_to_role(word: str, role: str, role_word: str) -> bool:
    if _FOREIGN_FILLER.fullmatch(word):
        return role_word not in ("speed", "direction", "spd", "dir", "ws", "wd", "u", "v")
    return bool(_FILLER.fullmatch(word)) or (role in ("u", "v") and word in ("speed", "velocity"))


def power_unit_in(name: str) -> str:
    """Return the unit at the end of a name such as `Power (kW)`, or else an empty text."""
    found = _UNIT.search(name)
    if not found or key(name) == "wturw":
        return ""
    return next(unit for unit in POWER_UNITS if unit.lower() == key(found[1]))


def may_be_power(name: str) -> bool:
    """Tell quickly whether `is_power` could hold for any site."""
    return len(name) <= LONGEST_NAME and bool(_POWER.search(key(name)) or power_unit_in(name))


def is_power(name: str, site: str | None) -> bool:
    """Tell whether a column holds measured power. In a wide table its name must hold the `site`.

    Reactive, possible and theoretical power, set points and extremes are not measured power.
    """
    has_unit = bool(power_unit_in(name))
    rest = " ".join(words_of(_UNIT.sub("", name) if has_unit else name))
    if site is not None:
        rest, count = re.subn(rf"\b{' '.join(words_of(site))}\b", "", rest, count=1)
        if not count:
            return False
    rest = key(rest)
    return bool(_POWER.fullmatch(rest) or (has_unit and _POWER_IF_IN_WATTS.fullmatch(rest)))
