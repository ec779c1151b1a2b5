"""The parts that every summary has, and the writing of summaries and small tables."""

import json
import math
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.scenarios.loading import Request
from windmesh.scenarios.provenance import provenance
from windmesh.scenarios.scheme_code import own_code, reference_of
from windmesh.wind.storage import writing
from windmesh.wind.text import guard_cell

SUMMARY_FORMAT = 1


def plain(value: Any) -> Any:
    """Return what JSON can hold: Python's own numbers, text keys, and None for NaN."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summary_of(command: str, request: Request, **parts: Any) -> dict[str, Any]:
    """Make a summary of these parts, with the format, the command and the settings before them."""
    head: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "command": command_line(command, request),
        "settings": request.scenario.model_dump(mode="json"),
        "made_by": provenance(request),
    }
    if own := own_code(request.objects):
        head["own_code"] = {own.kind: own.name}
    return dict(plain(head | parts))


def command_line(command: str, request: Request) -> str:
    """Spell the command that repeats a request."""
    words = ["windmesh", command, *(request.words or ["YOUR_DATA.csv"])]
    if request.sites_frame is not None:
        words += ["--sites", "YOUR_SITES.csv"]
    if "scheme" in request.objects:
        words += ["--scheme", reference_of(request.objects["scheme"])]
    stated = request.scenario.model_dump(mode="json")
    for key, value in _given(request.overrides, stated):
        words += ["--set", f"{key}={_spelled(value)}"]
    return shlex.join(words)


def _given(overrides: Mapping[str, Any], stated: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, given in overrides.items():
        if isinstance(given, Mapping) and isinstance(stated.get(key), Mapping):
            inner = _given(given, stated[key])
            yield from ((f"{_toml_key(key)}.{path}", value) for path, value in inner)
        elif stated.get(key) is not None:
            yield _toml_key(key), stated[key]


def _toml_key(key: str) -> str:
    return key if key.replace("-", "_").isidentifier() and key.isascii() else json.dumps(key)


def _spelled(value: Any, nested: bool = False) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(key)}={_spelled(each, True)}" for key, each in value.items())
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ",".join(_spelled(each, True) for each in value) + "]"
    bare = isinstance(value, str) and not nested and value[:1].isalpha()
    return value if bare else json.dumps(value, ensure_ascii=False)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    with writing(folder / "summary.json") as file:
        file.write(json.dumps(summary, indent=1, allow_nan=False) + "\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a small table as CSV, without its index."""
    guarded = table.map(lambda cell: guard_cell(cell) if isinstance(cell, str) else cell)
    with writing(path) as file:
        guarded.rename(columns=guard_cell).to_csv(file, index=False, lineterminator="\n")
