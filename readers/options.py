"""The settings that say what a wind file does not say itself."""

import re
from datetime import timedelta
from typing import Any, Literal, TypeAlias

from pydantic import Field, field_validator

from windmesh.readers.units import SPEED_UNITS, speed_unit
from windmesh.readers.zones import parse_zone
from windmesh.wind.conventions import parse_duration, spell_duration
from windmesh.wind.settings import Settings

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal[".", ","]

_ROLES = ("time", "date", "site", "speed", "direction", "u", "v", "gust", "power")
NO_COLUMN = "none"
"""As in `--columns direction=none`, which leaves the directions out."""
_NO_OFFSET = "0s"


class ReadOptions(Settings):
    """Each is needed only where a file leaves the matter open."""

    unit: str | None = Field(
        default=None,
        description="Unit of speed where the file names none: m/s, knots, km/h or mph.",
    )
    direction_unit: Literal["degrees", "tens", "tenths", "radians", "signed", "towards"] | None = (
        Field(
            default=None,
            description="Unit of direction where the file names none: degrees, tens or tenths (of "
            "degrees), radians, signed (degrees from -180 to 180), or towards (degrees that tell "
            "where the wind goes to).",
        )
    )
    timezone: str | None = Field(
        default=None,
        description="Zone of times that name none, as Europe/Dublin or UTC+1. Default: UTC.",
    )
    step: str | None = Field(
        default=None,
        description="Step of the time grid, as 10min or 1h. Default: the slowest site's.",
    )
    offset: str | None = Field(
        default=None,
        description="How long after round times the steps fall, as 10min for ten past the hour. "
        "Default: as the stamps of a file are; 0 for a live node.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="How to read a date such as 01/02/2024: dmy, mdy or ymd."
    )
    height: float | None = Field(
        default=None,
        gt=0,
        description="Height in metres of the wind to read, in a file with several.",
    )
    duplicates: Literal["first", "last", "mean"] | None = Field(
        default=None,
        description="Which of different values for one time to keep: first, last or mean.",
    )
    columns: dict[str, str] | None = Field(
        default=None,
        description="Columns that are not found by their names, as speed=WS_A,direction=Vane. "
        f"Roles: {', '.join(_ROLES)}.",
    )
    encoding: str | None = Field(
        default=None,
        description="Code page of files that are not Unicode, as cp1250. Default: cp1252.",
    )
    decimal: DecimalMark | None = Field(
        default=None,
        description="The decimal mark, '.' or ',', where a number such as 1,250 is unclear.",
    )

    @property
    def step_seconds(self) -> int | None:
        return None if self.step is None else parse_duration(self.step)

    @property
    def offset_seconds(self) -> int | None:
        if self.offset is None:
            return None
        return 0 if self.offset == _NO_OFFSET else parse_duration(self.offset)

    @field_validator("offset", mode="before")
    @classmethod
    def _known_offset(cls, value: Any) -> str | None:
        is_zero = value == timedelta(0) or re.fullmatch(r"0+\s*(s|min|h)?", str(value))
        return _NO_OFFSET if is_zero else cls._known_duration(value)

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str | None) -> str | None:
        if text is None:
            return None
        if unit := speed_unit(text):
            return unit
        raise ValueError(f"it should be one of {', '.join(SPEED_UNITS)}")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, text: str | None) -> str | None:
        return None if text is None else str(parse_zone(text))

    @field_validator("step", mode="before")
    @classmethod
    def _known_duration(cls, value: Any) -> str | None:
        if value is None:
            return None
        return spell_duration(parse_duration(value if isinstance(value, timedelta) else str(value)))

    @field_validator("columns", mode="before")
    @classmethod
    def _known_roles(cls, value: Any) -> Any:
        if isinstance(value, str):
            pairs = (pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", value))
            value = {role.strip(): name.strip() for role, _, name in pairs}
        if isinstance(value, dict) and not (set(value) <= set(_ROLES) and all(value.values())):
            raise ValueError(f"it should be ROLE=NAME pairs, with the roles {', '.join(_ROLES)}")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "ascii", errors="replace")
        except LookupError:
            raise ValueError("it should be an encoding such as cp1250 or shift_jis") from None
        return name
