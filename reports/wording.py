"""How numbers, counts and horizons are spelt in sentences and tables."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypeAlias

from windmesh.wind.conventions import spell_duration
from windmesh.wind.text import spelt_day

Summary: TypeAlias = Mapping[str, Any]

SKILL_MEANING = (
    "Persistence is the forecast that the wind stays as it is. Skill is the percentage by which "
    "the root mean square error (RMSE) is below that of persistence."
)


def number(value: float | None, digits: int = 1, unit: str = "") -> str:
    """Spell a number for a table; a dash where there is none."""
    return "-" if value is None or value != value else f"{value:z,.{digits}f}{unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def ahead(horizon: int | str, step: int) -> str:
    return spell_duration(int(horizon) * step)


def against_persistence(skill: float) -> str:
    return f"{abs(skill):.1f}% {'better' if skill >= 0 else 'worse'} than persistence"


def moment(iso_time: str) -> str:
    """Spell a summary's time for a sentence.

    >>> moment("2013-05-02T12:00:00Z")
    '2 May 2013 12:00 UTC'
    """
    time = datetime.fromisoformat(iso_time)
    return f"{spelt_day(iso_time)} {time:{'%H:%M:%S' if time.second else '%H:%M'}} UTC"


def extent(sites: int, period: Summary) -> str:
    """Say how much wind a result rests on."""
    return (
        f"The record has {counted(sites, 'site')} and a step of {spell_duration(period['step'])}, "
        f"from {moment(period['start']).removesuffix(' UTC')} to {moment(period['end'])}."
    )
