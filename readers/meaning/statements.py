"""What a file states about its units and its zone, and which holds: that, or the user's option.

What a file states outright holds, so that files of several kinds can be read together. An option
overrides what is only a provider's custom, a passing mention, or an abbreviation of a zone.
"""

import re
from dataclasses import dataclass

from windmesh.readers.meaning.preamble import Preamble
from windmesh.readers.meaning.wind_names import speed_unit_in_name
from windmesh.readers.providers.provider import Provider
from windmesh.readers.units import SPEED_UNITS, direction_unit_in, speed_units_in
from windmesh.wind.errors import option
from windmesh.wind.text import listed, quoted

ABOVE = "the lines above the header"
_ABOUT_SPEED = re.compile(r"(?i)speed|wind|geschwindigkeit|snelheid|vitesse|velocid|hastighe")
_NOT_OF_THE_WIND = re.compile(r"(?i)gust|rain|precip|current|vertical|wave|swell")
_SYSTEM_OF_UNITS = re.compile(r"(?i)imperial|english|customary|metric|\bUS\b")
_TOWARDS = re.compile(r"(?i)(blow|go|point|head)(e?s|ing)? to|is.* towards|oceanographic conv")
_FROM = re.compile(r"(?i)\bfrom\b(?! (true )?north)|\bnot\b|vane|boom|meteorological")
_FROM_A_NACELLE = re.compile(r"(?i)(relative to|respect to) (the )?(nacelle|rotor|ship|vessel|bow)")
_OF_THE_INSTRUMENT = re.compile(r"(?i)threshold|accura|resolution|precision|scale|offset|slope")


@dataclass(frozen=True)
class Statement:
    """What a file, or its provider's custom, says about the unit or the zone."""

    value: str | None
    """None where something is said that cannot be understood."""
    source: str
    """Where it is said, in words that follow "from" in a note."""
    is_firm: bool = False
    """No option overrides it."""
    is_noted: bool = True
    """It is not plain to see in the header, so the user is told of it."""
    is_mere_hint: bool = False
    """If it cannot be understood, that is warned of, and the file is still read."""
    is_custom: bool = False
    """It is the provider's fixed custom, and not said in the file."""


@dataclass(frozen=True)
class Decision:
    """The value of an option for one table, and how it was reached."""

    value: str | None
    """None where nothing settles it."""
    key: str
    """Of the option."""
    given: str | None
    stated: Statement | None

    @property
    def is_open(self) -> bool:
        """The option is able to change the value."""
        return not (self.stated and self.stated.is_firm)

    @property
    def needs_option(self) -> bool:
        return self.given is not None and not (self.stated and self.stated.value)

    @property
    def overrides(self) -> bool:
        """The option has replaced a value that was understood."""
        return self.stated is not None and self.stated.value not in (None, self.value)

    @property
    def overrides_custom(self) -> bool:
        return self.overrides and self.stated is not None and self.stated.is_custom

    def note(self, what: str) -> str | None:
        """Tell the user where the value comes from. `what` is as in "Took speeds as"."""
        stated, setting = self.stated, option(self.key)
        if stated is None or stated.value is None:
            return None
        if self.overrides:
            instead = f", and not {stated.value} from {stated.source}"
            return f"{what} {self.value} by " + setting + instead
        if self.given not in (None, self.value):
            return "Ignored " + setting + f" where the file says {stated.value}, in {stated.source}"
        if self.given is None and stated.is_noted:
            advice = " (" + setting + " says otherwise)" if self.is_open else ""
            return f"{what} {self.value}, from {stated.source}" + advice
        return None


def decide(key: str, given: str | None, stated: Statement | None) -> Decision:
    """Weigh what the user has given for an option against what is stated."""
    said = stated.value if stated else None
    return Decision(said if stated and stated.is_firm else given or said, key, given, stated)


def stated_unit(name: str, preamble: Preamble, provider: Provider) -> Statement | None:
    """Return the surest word on the unit of the column of speed that is called `name`."""
    if unit := speed_unit_in_name(name):
        if unit in SPEED_UNITS:
            return Statement(unit, f"the column {name!r}", is_firm=True, is_noted=False)
        return Statement(None, f"the column {name!r}")
    if provider.unit_is_stated:
        return Statement(provider.unit, f"the column {name!r}", is_firm=True, is_noted=False)
    if provider.unit_varies and not provider.unit:
        lack = f"no unit, and {provider.name} keeps the one that its user chose"
        return Statement(None, lack, is_mere_hint=True)
    if provider.unit:
        source = f"{provider.name}'s custom"
        return Statement(provider.unit, source, is_noted=provider.unit_varies, is_custom=True)
    labelled = [": ".join(each) for each in preamble.labelled(r"(wind)?(speed)?units?(ofspeed)?")]
    on_speed = [each for each in _clauses(preamble) if _ABOUT_SPEED.search(each)]
    mentions = (
        (_legend(name, preamble), 1, True),
        ([line for line in labelled if _ABOUT_SPEED.search(line)], 1, True),
        ([line for line in on_speed if not _NOT_OF_THE_WIND.search(line)], 2, False),
        (labelled, 1, False),
        ([line for line in preamble.lines if not _NOT_OF_THE_WIND.search(line)], 3, False),
        (preamble.lines, 3, False),
    )
    for lines, shortest, is_firm in mentions:
        units = {unit for line in lines for unit in speed_units_in(_without_sizes(line), shortest)}
        if len(units) == 1:
            return Statement(units.pop(), ABOVE, is_firm=is_firm)
        if is_firm and (scale := [line for line in lines if re.search("(?i)beaufort|bft", line)]):
            return Statement(None, f"{quoted(scale[0])} above the header")
        if units and not is_firm:
            said = f"{listed(sorted(units))} above the header"
            return Statement(None, said, is_mere_hint=True)
    unknown = [line for line in labelled if _ABOUT_SPEED.search(line)]
    if odd := unknown or list(filter(_SYSTEM_OF_UNITS.search, labelled)):
        return Statement(None, f"{quoted(odd[0])} above the header", is_mere_hint=not unknown)
    return None


def stated_gust_unit(name: str, preamble: Preamble, provider: Provider) -> str | None:
    """Return the unit that the column of gusts called `name` has of its own, if any."""
    if unit := speed_unit_in_name(name) or provider.gust_unit:
        return unit
    on_gusts = [each for each in _clauses(preamble) if re.search("(?i)gust", each)]
    for lines in () if provider.unit else (_legend(name, preamble), on_gusts):
        units = {unit for line in lines for unit in speed_units_in(_without_sizes(line), 2)}
        if len(units) == 1:
            return units.pop()
    return None


def stated_direction_unit(name: str, preamble: Preamble, provider: Provider) -> Statement | None:
    """Return the surest word on the unit of the column of direction that is called `name`."""
    if unit := direction_unit_in(name):
        # Plain degrees are often written without thought, whatever the numbers are.
        is_odd = unit != "degrees"
        return Statement(unit, f"the column {name!r}", is_firm=is_odd, is_noted=False)
    if provider.direction_unit:
        return Statement(provider.direction_unit, f"{provider.name}'s custom", is_custom=True)
    legend = _legend(name, preamble)
    told = legend or _about_direction(preamble.lines)
    if any(_TOWARDS.search(line) and not _FROM.search(line) for line in told):
        return Statement("towards", ABOVE)
    for lines in (legend, _about_direction(_clauses(preamble))):
        plain = (each for each in lines if not _OF_THE_INSTRUMENT.search(each))
        if len(units := set(map(direction_unit_in, plain)) - {None}) == 1:
            return Statement(unit := units.pop(), ABOVE, is_noted=unit != "degrees")
    return None


def says_relative(name: str, preamble: Preamble) -> bool:
    """Tell whether the directions are said to be measured from something that turns."""
    lines = _legend(name, preamble) or _about_direction(preamble.lines)
    return any(map(_FROM_A_NACELLE.search, lines))


def _about_direction(lines: list[str]) -> list[str]:
    on_direction = (line for line in lines if re.search(r"(?i)direction|richt", line))
    return [line for line in on_direction if not _NOT_OF_THE_WIND.search(line)]


def _clauses(preamble: Preamble) -> list[str]:
    """One sentence may give the units of several quantities."""
    return [
        each for line in preamble.lines for each in re.split(r"[,;] (?!in )| and (?=gust)", line)
    ]


def _legend(name: str, preamble: Preamble) -> list[str]:
    """Return the lines that explain one column: they begin with its name, or have it as a cell."""
    form = re.compile(rf"(?i)(^|[,;\t]\s*)\"?{re.escape(name)}\"?(\s*[,;:=\t(\[]|\s+-|\s\s)")
    return [line for line in preamble.lines if form.search(line)]


def _without_sizes(line: str) -> str:
    """In `resolution 0.1 m/s`, the number is not a part of the unit."""
    return re.sub(r"\d*[.,]\d+", " ", line) if _OF_THE_INSTRUMENT.search(line) else line
