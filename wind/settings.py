"""The base of every table of settings that users write, and its error messages."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from windmesh.wind.errors import InputError, Sentence

_OTHER_WORDS = {"keepalive": "cost.heartbeat"}  # what a deployment calls it


class Settings(BaseModel):
    """Frozen, finite, and with no key that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        if (
            any(isinstance(item, bool) for item in items)
            and cls.model_fields[str(info.field_name)].annotation is not bool
        ):
            raise ValueError("it is not a switch, so it cannot be true or false")
        return value

    @classmethod
    def parse(cls, values: Mapping[str, Any], origin: str) -> Self:
        """Validate `values`, or raise an InputError that names `origin` and each fault."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = dict.fromkeys(_describe(cls, details) for details in error.errors())
            lines = [part for fault in faults for part in ("\n", f"{origin}: ", fault)]
            raise InputError(Sentence(*lines[1:])) from None


def _describe(model: type[BaseModel], details: ErrorDetails) -> str:
    path = [part for part in details["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if details["type"] == "extra_forbidden":
        table = _table_at(model, path[:-1])
        allowed = ", ".join(sorted(table.model_fields))
        return f"unknown key '{key}'.{_guess(table, path[-1])} Allowed: {allowed}"
    if details["type"] == "missing":
        return f"the key '{key}' is missing"
    cause = details["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    raised = details.get("ctx", {}).get("error")
    if isinstance(raised, ValueError) and raised.args and isinstance(raised.args[0], Sentence):
        cause = raised.args[0]
    if details["type"] == "model_type":
        cause = f"it should be a table of {', '.join(_table_at(model, path).model_fields)}"
    if isinstance(details["input"], Mapping):
        return f"{key}: " + cause if key else cause
    return f"{key} = {details['input']!r}: " + cause


def _guess(table: type[BaseModel], key: str) -> str:
    """Suggest the nearest key, which may be one in a table further down, as cost.battery_wh."""
    known = {name: name for name in table.model_fields}
    for name, field in table.model_fields.items():
        inner = None if get_origin(field.annotation) is dict else table_in(field.annotation)
        for each in inner.model_fields if inner else ():
            known.setdefault(each, f"{name}.{each}")
    known |= {word: meant for word, meant in _OTHER_WORDS.items() if meant.split(".")[0] in known}
    return "".join(f" Did you mean '{known[near]}'?" for near in get_close_matches(key, known, 1))


def _table_at(model: type[BaseModel], path: list[str]) -> type[BaseModel]:
    for key in path:
        if key in model.model_fields:
            model = table_in(model.model_fields[key].annotation) or model
    return model


def table_in(annotation: Any) -> type[BaseModel] | None:
    """Return the table of settings that a key holds, or None for a plain value."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)
