"""Reading the TOML files that users write: scenarios and deployments."""

import re
import tomllib
from pathlib import Path
from typing import Any

from windmesh.readers.decoding import read_text
from windmesh.wind.errors import InputError

_DEEPEST = 32
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{4 * _DEEPEST}}}"""
)
_PATH_KEYS = ("data", "sites", "power_curve", "weather_model", "links", "deployment")


def read_toml(path: Path, newest_format: int, *, is_scenario: bool = False) -> dict[str, Any]:
    """Return the file's values, with the files that it names found from its own folder."""
    text = read_text(path)
    try:
        values = parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}{_hint(text)}") from None
    if is_scenario and _is_deployment(values):
        raise InputError(
            f"{path}: this is a deployment, which holds no wind; name a scenario or wind files"
        )
    version = values.get("format", newest_format)
    if isinstance(version, int) and version > newest_format:
        raise InputError(
            f"{path}: it has format {version}, and this windmesh reads up to {newest_format}; "
            "install a newer one"
        )
    for key in _PATH_KEYS:
        if key in values:
            values[key] = _from_folder(path.parent, values[key])
    return values


def parse_toml(text: str) -> dict[str, Any]:
    """Raise TOMLDecodeError also for what would exhaust the parser or its caller."""
    too_deep = tomllib.TOMLDecodeError(f"it nests more than {_DEEPEST} tables or lists")
    if _LONG_KEY.search(text):  # The parser's time and memory grow with the square of a key.
        raise too_deep
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:  # A number with thousands of digits is no TOMLDecodeError.
        raise tomllib.TOMLDecodeError(str(error).partition(";")[0]) from None
    level: list[Any] = [values]
    for _ in range(_DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for parts in inner for each in parts if isinstance(each, dict | list)]
    if level:
        raise too_deep
    return values


def _is_deployment(values: dict[str, Any]) -> bool:
    """Only a deployment gives its sites ids."""
    sites = values.get("site")
    tables = sites.values() if isinstance(sites, dict) else ()
    return any(isinstance(table, dict) and "id" in table for table in tables)


def _from_folder(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_from_folder(folder, each) for each in value]
    return folder / Path(value).expanduser() if isinstance(value, str) else value


def _hint(text: str) -> str:
    if any(mark in text for mark in "\u201c\u201d\u2018\u2019"):
        return ". It holds curly quotes; TOML needs straight ones"
    if "\\" in text:
        return ". Write a Windows path with / or between single quotes"
    return ""
