"""What a table says about its own values: flags of quality, units by row, and valid ranges."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from windmesh.readers.column_names import BRACKETS, key, words_of
from windmesh.readers.meaning.preamble import Preamble
from windmesh.readers.providers.provider import Provider, columns_matching
from windmesh.readers.tables.header import Header
from windmesh.readers.units import speed_unit
from windmesh.readers.values import is_gap
from windmesh.wind.conventions import Flags, Reals

_OF_A_FLAG = re.compile(
    r"qa|qc|qf|qcf|qaqc|qual|quality|flags?|flg|valid|validity|invalid|bad|qartod|"
    r"kvalitet|qualitat|qualite|kwaliteit|calidad"
)
_OF_A_NAMED_FLAG = re.compile(r"q|status|ok|check")
"""Alone, these may as well be a radiation, or of a turbine or a logger."""
_OF_A_UNIT = re.compile(r"units?|uom|einheit|eenheid|enhet|unite|unidad")
_BESIDE_EITHER = {"wind", "data", "is", "of", "code", "agg", "control", "measurement", "measure"}

_BAD = re.compile(
    r"bad|fail(ed|ure)?|invalid|erroneous|error|err|reject(ed)?|faulty?|wrong|missing|withdrawn|"
    r"deleted|discard(ed)?|unusable|nok|iced|icing|ungultig|fehler(haft)?|falsch|invalide|fout"
)
_SUSPECT = re.compile(r"suspect(ed)?|suspicious|questionable|doubtful|dubious|uncertain|poor")
_GOOD = re.compile(r"good|ok|pass(ed)?|valid|approved|accepted|correct|usable|use|gut|gultig")
_TRUE, _FALSE = ("1", "true", "yes", "y", "t"), ("0", "false", "no", "n", "f")
_QARTOD = {"1": "pass", "2": "not evaluated", "3": "suspect", "4": "fail", "9": "missing"}

_CODE_AND_MEANING = re.compile(
    r"(?<![\w.-])(-?\d{1,3}|[A-Z]{1,2})\)?\s*(?:[=:]|\s-\s)\s*([^\W\d](?:(?!\s\S{1,3}\s*[=:])[^,;=])*)"
)
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_LIMIT = re.compile(
    rf"(?i)valid[ _]?(?P<kind>min|max|range)(?:imum)?(?![a-z])[^\d+-]*(?P<first>{_NUMBER})"
    rf"(?:[^\d+]+?(?P<second>{_NUMBER}))?"
)
_GAP_CODE = re.compile(
    r"(?i)(?:missing[ _]?(?:values?|data|code)?|fill[ _]?value|no[ _]?data(?:[ _]value)?)"
    rf"(?:[ _](?:code|flag|is|are|as|marked|written))*[\s:=,;\"]+(?P<code>{_NUMBER})\W*$"
)


class Quality(Enum):
    GOOD = "good"
    SUSPECT = "suspect"
    BAD = "bad"
    UNEXPLAINED = "unexplained"


def quality_in(meaning: str) -> Quality:
    """Judge the words of a flag, such as `probably_bad` or `not valid`."""
    words = [key(word) for word in re.findall(r"[^\W_]+", meaning)] + words_of(meaning)
    is_denied = bool({"no", "not", "non", "nicht"} & set(words))
    if any(map(_BAD.fullmatch, words)):
        return Quality.GOOD if is_denied else Quality.BAD
    if any(map(_SUSPECT.fullmatch, words)):
        return Quality.GOOD if is_denied else Quality.SUSPECT
    if any(map(_GOOD.fullmatch, words)):
        return Quality.BAD if is_denied else Quality.GOOD
    return Quality.GOOD if is_gap(meaning) else Quality.UNEXPLAINED


@dataclass(frozen=True)
class CodedColumn:
    """A column that tells of another, in words or in codes."""

    column: int
    codes: Mapping[str, str] = field(default_factory=dict)

    def meaning(self, cell: str) -> str:
        return self.codes.get(cell.lower().removesuffix(".0"), cell)

    def quality(self, cell: str) -> Quality:
        return quality_in(self.meaning(cell))

    def unit(self, cell: str) -> str | None:
        return speed_unit(self.meaning(cell))


@dataclass(frozen=True)
class Validity:
    """What is said about the values of one column."""

    flags: tuple[CodedColumn, ...] = ()
    units: CodedColumn | None = None
    lowest: float = -math.inf
    highest: float = math.inf
    gap_codes: tuple[float, ...] = ()

    @property
    def columns(self) -> list[int]:
        return [each.column for each in (*self.flags, self.units) if each]

    def excludes(self, values: Reals) -> Flags:
        """Flag the values that are outside the valid range, or the file's own code for a gap."""
        return (values < self.lowest) | (values > self.highest) | np.isin(values, self.gap_codes)


@dataclass(frozen=True)
class ValidityFinder:
    header: Header
    preamble: Preamble
    provider: Provider

    def of(self, column: int) -> Validity:
        flags = [CodedColumn(each, self._legend(each)) for each in self._flags_of(column)]
        units = [CodedColumn(each) for each in _telling_of(self._words[column], self._units)]
        for name, codes in self.provider.codes.items():
            for coded in columns_matching(name, self.header.names):
                kind = units if all(map(speed_unit, codes.values())) else flags
                kind.append(CodedColumn(coded, codes))
        lowest, highest, gap_codes = -math.inf, math.inf, []
        for line in self._statements_on(column):
            if found := _GAP_CODE.search(line):
                gap_codes.append(float(found["code"]))
            elif (found := _LIMIT.search(line)) and found["kind"].lower() == "max":
                highest = float(found["first"])
            elif found and found["kind"].lower() == "min":
                lowest = float(found["first"])
            elif found and found["second"]:
                lowest, highest = float(found["first"]), float(found["second"])
        # A count of missing values may be 0 or 12, which as a code would take real wind away.
        gap_codes = [code for code in gap_codes if not 0 <= code < 50]
        return Validity(tuple(flags), next(iter(units), None), lowest, highest, tuple(gap_codes))

    @cached_property
    def _words(self) -> list[frozenset[str]]:
        return [frozenset(words_of(BRACKETS.sub("", name))) for name in self.header.names]

    @cached_property
    def _flags(self) -> dict[int, frozenset[str]]:
        named = {column: of for column, of in self._marked(_OF_A_NAMED_FLAG).items() if of}
        flags = named | self._marked(_OF_A_FLAG)
        # The Iowa Environmental Mesonet calls its column of times `valid`.
        return {c: of for c, of in flags.items() if ":" not in self.header.first_cell(c)}

    @cached_property
    def _units(self) -> dict[int, frozenset[str]]:
        return self._marked(_OF_A_UNIT)

    def _marked(self, marker: re.Pattern[str]) -> dict[int, frozenset[str]]:
        """Return the columns that have such a word, each with the words for what it tells of."""
        return {
            column: words - marks - _BESIDE_EITHER
            for column, words in enumerate(self._words)
            if (marks := set(filter(marker.fullmatch, words)))
        }

    def _flags_of(self, column: int) -> list[int]:
        """Where several columns are called just `Quality`, each tells of the one before it."""
        names = self.header.names
        return [
            each
            for each in _telling_of(self._words[column], self._flags)
            if each != column and (each == column + 1 or names.count(names[each]) == 1)
        ]

    def _legend(self, column: int) -> dict[str, str]:
        """Return the meanings of a flag's codes, from its name or the lines above the header."""
        name, words = self.header.names[column], self._words[column]
        codes = dict(_QARTOD) if words & {"qartod", "agg"} else {}
        if is_valid := words & {"valid", "ok"}:
            codes = dict.fromkeys(_TRUE, "good") | dict.fromkeys(_FALSE, "bad")
        if words & {"invalid", "bad"} and not is_valid:
            codes = dict.fromkeys(_TRUE, "bad") | dict.fromkeys(_FALSE, "good")
        lines = self.preamble.lines
        own = [line for line in lines if _mentions(line, name)]
        for text in (name, *(own if any(map(_CODE_AND_MEANING.search, own)) else self._legends)):
            codes |= {code.lower(): meaning for code, meaning in _CODE_AND_MEANING.findall(text)}
        return codes

    @cached_property
    def _legends(self) -> list[str]:
        """The lines that speak of flags but of no one column, and the codes listed below them."""
        found, goes_on = [], False
        for line in self.preamble.lines:
            if any(map(_OF_A_FLAG.fullmatch, words_of(line))) and not _CODE_AND_MEANING.match(line):
                named = (self.header.names[each] for each in self._flags if self._flags[each])
                goes_on = not any(_mentions(line, name) for name in named)
            else:
                goes_on = goes_on and bool(_CODE_AND_MEANING.match(line))
            if goes_on:
                found.append(line)
        return found

    def _statements_on(self, column: int) -> Iterator[str]:
        """Yield, without the name, the lines on this column, and any on gaps in all columns."""
        name = self.header.names[column]
        for line in self._lines_on_validity:
            if _mentions(line, name):
                yield _name_pattern(name).sub(" ", line)
            elif _GAP_CODE.match(line):
                yield line

    @cached_property
    def _lines_on_validity(self) -> list[str]:
        return [line for line in self.preamble.lines if re.search("(?i)valid|miss|fill|data", line)]


def _telling_of(words: frozenset[str], marked: Mapping[int, frozenset[str]]) -> list[int]:
    """Return those of the `marked` columns that are about a name, the most exact first."""
    return sorted((c for c, of in marked.items() if of <= words), key=lambda c: -len(marked[c]))


def _name_pattern(name: str) -> re.Pattern[str]:
    bare = re.escape(BRACKETS.sub("", name).strip()).replace("_", " ").replace("\\ ", " ")
    return re.compile(rf"(?i)(?<!\w){bare.replace(' ', '[ _]')}(?!\w)")


def _mentions(line: str, name: str) -> bool:
    return bool(_name_pattern(name).search(line))
