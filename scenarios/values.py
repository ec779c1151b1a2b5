"""Kinds of value that several settings share, each taking the spellings that users try."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from os import PathLike
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from windmesh.wind.conventions import parse_duration, spell_duration
from windmesh.wind.errors import InputError


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int | float) else value


def _one_or_many_paths(value: Any) -> Any:
    return [value] if isinstance(value, str | PathLike) else value


def _seconds(value: Any) -> Any:
    return parse_duration(value) if _is_duration(value) else value


def _moment(value: Any) -> Any:
    if not isinstance(value, date):
        try:
            value = datetime.fromisoformat(str(value).strip())
        except ValueError:
            raise ValueError("it should be a date such as 2016-01-01 or 2016-01-01T12:00") from None
    if not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _share(value: Any) -> Any:
    """Take 20% for 0.2. A bare 20 is only suspected of meaning that."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        return value
    if text.endswith("%"):
        return number / 100
    if 1 < number <= 100:
        meant = f"{number / 100:g}, which is {number:g}%"
        raise ValueError(f"it should be a share from 0 to 1. Did you mean {meant}?")
    return value


def _count_or_all(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    try:
        return check(_lower_case(value))
    except ValidationError:
        raise ValueError("it should be a whole number from 0 up, or all") from None


def has_durations(horizons: Any) -> bool:
    """Whether any of these horizons is a length of time, as 1h, and not a number of steps."""
    horizons = _listed(horizons)
    return isinstance(horizons, list | tuple) and any(map(_is_duration, horizons))


def with_horizons_in_steps(values: Mapping[str, Any], step: int) -> dict[str, Any]:
    """Return settings with horizons such as 1h,6h counted in steps of `step` seconds."""
    if not has_durations(values.get("horizons")):
        return dict(values)
    return {**values, "horizons": [_steps(each, step) for each in _listed(values["horizons"])]}


def _is_duration(value: Any) -> bool:
    return isinstance(value, timedelta) or (isinstance(value, str) and value[-1:].isalpha())


def _steps(horizon: Any, step: int) -> Any:
    if not _is_duration(horizon):
        return horizon
    try:
        seconds = parse_duration(horizon)
    except InputError:
        raise InputError(
            f"the horizon '{horizon}' should be a number of steps, as 6, or a time, as 30min or 6h"
        ) from None
    if seconds % step:
        raise InputError(
            f"the horizon {spell_duration(seconds)} is not a whole number of steps, "
            f"since a step is {spell_duration(step)}"
        )
    return seconds // step


COMMA_SEPARATED = BeforeValidator(_listed)
ONE_OR_MANY_PATHS = BeforeValidator(_one_or_many_paths)
DURATION = BeforeValidator(_seconds)
ANY_CASE = BeforeValidator(_lower_case)
RISING = AfterValidator(lambda values: tuple(sorted(set(values))))

Share: TypeAlias = Annotated[float, Field(ge=0, le=1), BeforeValidator(_share)]
CountOrAll: TypeAlias = Annotated[NonNegativeInt | Literal["all"], WrapValidator(_count_or_all)]
Seconds: TypeAlias = Annotated[float, DURATION, Field(ge=0)]
Moment: TypeAlias = Annotated[datetime, BeforeValidator(_moment)]
Names: TypeAlias = Annotated[tuple[str, ...], COMMA_SEPARATED]
