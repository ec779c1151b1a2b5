"""From a SOURCE and options to a scenario, and to the wind that it names."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from windmesh.readers.archive import is_archive
from windmesh.readers.read import read_wind
from windmesh.readers.sites import locate
from windmesh.readers.tables.extras import ForeignTable, as_frame
from windmesh.scenarios.deployed import DECIDED_KEYS, as_deployed, reading_keys, scenario_keys
from windmesh.scenarios.deployment import Deployment, deployment_file
from windmesh.scenarios.schema import Scenario, overridden
from windmesh.scenarios.toml_files import read_toml
from windmesh.scenarios.values import has_durations, with_horizons_in_steps
from windmesh.scenarios.work import require_memory
from windmesh.wind.errors import InputError
from windmesh.wind.record import Record
from windmesh.wind.synthetic import synthesise

Source: TypeAlias = (
    str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.DataFrame | ForeignTable
)

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
WIND_STREAM, LOSS_STREAM, LINK_STREAM = range(3)
_TABLES = ("sites", "power_curve", "links", "weather_model")
_SYNTHESIS_BYTES = 100  # for each sample of each site, and of each of the waves that make them


@dataclass(frozen=True)
class Request:
    """What the user asked for. Nothing is read yet but the scenario."""

    scenario: Scenario
    words: tuple[str, ...]
    """The SOURCE as it was given; empty for a DataFrame."""
    overrides: dict[str, Any]
    frame: pd.DataFrame | None = None
    objects: dict[str, Any] = field(default_factory=dict)
    """The settings that no scenario file can hold, such as a DataFrame of sites or a scheme."""
    record: Record | None = None
    """The measured wind, if it had to be read to understand the settings."""
    deployment: Deployment | None = None
    notes: tuple[str, ...] = ()

    @property
    def sites_frame(self) -> pd.DataFrame | None:
        return self.objects.get("sites")

    @property
    def name(self) -> str:
        first = Path(self.words[0]).name if self.words else "a DataFrame"
        return first if len(self.words) < 2 else f"{first} and {len(self.words) - 1} more"

    @property
    def wind_source(self) -> Sequence[Path] | pd.DataFrame:
        return self.scenario.data if self.frame is None else self.frame


def load_request(source: Source, settings: Mapping[str, Any]) -> Request:
    """`settings` override the scenario. None changes nothing, and a.b is a key in a table."""
    given = {key: value for key, value in settings.items() if value is not None}
    given |= {key: table for key in _TABLES if (table := as_frame(given.get(key))) is not None}
    overrides = {key: value for key, value in given.items() if "." not in key}
    for key in sorted(given.keys() - overrides.keys()):
        overrides = overridden(overrides, _nested(key, given[key]))
    objects = {
        key: overrides.pop(key) for key in list(overrides) if _is_object(key, overrides[key])
    }
    frame = as_frame(source)
    words = _words(source) if frame is None else ()
    values, origin = _values(words)
    if origin and overrides:
        origin += " with the options given"
    deployment: Deployment | None = None
    notes: tuple[str, ...] = ()
    if isinstance(path := overrides.get("deployment", values.get("deployment")), str | os.PathLike):
        are_files = origin is None and frame is None and not any(map(is_archive, values["data"]))
        deployment, values, notes = _deployed(Path(path), values, overrides, are_files)
    values = overridden(values, overrides)
    timed = {"horizons": values.pop("horizons")} if has_durations(values.get("horizons")) else {}
    scenario = Scenario.parse(values, origin or "options")
    if frame is not None and (scenario.data or scenario.synthetic):
        raise InputError("options: a DataFrame is the wind, so data and synthetic do not apply")
    if frame is None and not (scenario.data or scenario.synthetic):
        raise InputError(f"{origin or 'SOURCE'}: it names no wind; give it `data` or [synthetic]")
    request = Request(scenario, words, overrides, frame, objects, None, deployment, notes)
    return _with_timed_horizons(request, timed) if timed else request


def _deployed(
    path: Path, values: dict[str, Any], overrides: Mapping[str, Any], are_files: bool
) -> tuple[Deployment, dict[str, Any], tuple[str, ...]]:
    """A deployment overrides a scenario, unless the scenario itself names it."""
    deployment = Deployment.read(deployment_file(path.expanduser()))
    keys = scenario_keys(deployment)
    if isinstance(cost := overrides.get("cost"), Mapping) and "overhead_bytes" in cost:
        del keys["link"]  # The user describes another link.
    if "deployment" in overrides:
        kept = {key: value for key, value in values.items() if key not in DECIDED_KEYS}
        values = overridden(kept, keys)
    else:
        values = overridden(keys, values)
    # Wind files are most likely the loggers' own. A scenario or a DataFrame speaks for itself.
    borrowed = {key: each for key, each in reading_keys(deployment).items() if key not in overrides}
    if not (borrowed and are_files):
        return deployment, values, ()
    spelt = ", ".join(f"{key} = {value}" for key, value in borrowed.items())
    note = f"Read the files as the deployment reads its loggers, with {spelt}."
    return deployment, values | borrowed, (note,)


def _with_timed_horizons(request: Request, timed: Mapping[str, Any]) -> Request:
    """Count horizons such as 6h in steps. Only the wind knows the step, so it is read now."""
    record = load_record(request)
    scenario = request.scenario.changed(**with_horizons_in_steps(timed, record.step))
    return replace(request, scenario=scenario, record=None if scenario.synthetic else record)


def _is_object(key: str, value: Any) -> bool:
    if key in _TABLES:
        return isinstance(value, pd.DataFrame)
    return key == "scheme" or (key == "trigger" and callable(value))


def _nested(key: str, value: Any) -> dict[str, Any]:
    table, dot, rest = key.partition(".")
    return {table: _nested(rest, value) if dot else value}


def _words(source: Any) -> tuple[str, ...]:
    parts = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(part, str | os.PathLike) for part in parts):
        raise InputError(
            "the source should be a scenario's name, paths, or a DataFrame "
            "of pandas or polars, or a Dataset of xarray"
        )
    return tuple(map(os.fspath, parts))


def _values(words: tuple[str, ...]) -> tuple[dict[str, Any], str | None]:
    scenarios = [word for word in words if word in BUILT_IN or word.lower().endswith(".toml")]
    if scenarios and len(words) > 1:
        raise InputError(f"{scenarios[0]} is a scenario, so it must be the only SOURCE")
    if scenarios:
        return read_toml(
            BUILT_IN.get(words[0], Path(words[0]).expanduser()), 1, is_scenario=True
        ), words[0]
    for word in words:
        if word.isidentifier() and not Path(word).exists():
            raise InputError(
                f"{word}: there is no such file, nor a built-in scenario ({', '.join(BUILT_IN)})"
            )
    return {"data": [Path(word).expanduser() for word in words]}, None


def random_stream(scenario: Scenario, stream: int, trial: int) -> np.random.Generator:
    """Each trial and purpose has its own stream, so none depends on what ran before it."""
    return np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(trial, stream)))


def load_record(request: Request, trial: int = 0) -> Record:
    scenario, synthetic = request.scenario, request.scenario.synthetic
    if request.record is not None:
        return request.record
    if synthetic:
        require_memory(
            _SYNTHESIS_BYTES * synthetic.samples * (synthetic.sites + 64),
            f"synthetic wind of {synthetic.sites:,} sites and {synthetic.samples:,} samples",
            "lower synthetic.sites or synthetic.samples",
        )
        random = random_stream(scenario, WIND_STREAM, trial)
        record = synthesise(synthetic, scenario.step_seconds, random)
    else:
        record = read_wind(request.wind_source, scenario)
    if request.deployment is not None:
        record = replace(record, notes=record.notes + request.notes)
        record = as_deployed(record, request.deployment, request.name)
    return located(record, request)


def located(record: Record, request: Request) -> Record:
    sites = request.scenario.sites if request.sites_frame is None else request.sites_frame
    return record if sites is None else locate(record, sites, request.scenario)
