"""From the methods that a user names, and their tables of settings, to things that can be run."""

import inspect
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from inspect import Parameter
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from windmesh.baselines.catalogue import PUBLISHED
from windmesh.baselines.forecaster import Forecaster, Solution, Task
from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Plan, with_own_code
from windmesh.scenarios.scheme_code import OwnCode, own_code
from windmesh.sim import labels
from windmesh.sim.measures import run_quickest, with_best_lags
from windmesh.wind.conventions import UNKNOWN, Integers, Reals, direction_of
from windmesh.wind.errors import InputError, option
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record

_PLAIN = {"regressor": "plain", "linear": False, "forecast_at": "sites"}
NETWORKS: dict[str, dict[str, Any]] = {
    "network": {},
    "thesis": {**_PLAIN, "filter": "beacon", "intercept": False},
    "always-on": {**_PLAIN, "filter": "rls", "intercept": True, "downlink_budget": 1.0},
    "local": {"neighbours": 0, "forecast_at": "sites"},
}
"""What each network changes in the scenario."""

LABELS = {
    "network": labels.NETWORK,
    "thesis": labels.THESIS,
    "always-on": labels.PLAIN_RLS,
    "local": labels.ALONE,
    "weather-model": "the model alone",
    "no-weather-model": "without the model",
}
"""What people read in place of these names. Any other method is shown under its name."""

WEATHER_METHODS = ("weather-model", "no-weather-model")
"""The model alone, and the network without it. Both run beside any network that has a model."""
NAMES = (*NETWORKS, *PUBLISHED)
QUICK_SET = (
    *NETWORKS,
    "persistence",
    "new-reference",
    "wiener",
    "cyclo-wiener",
    "var",
    "seasonal-ar",
)


@dataclass(frozen=True)
class Entrant:
    run: Callable[[Plan], Solution]
    settings: dict[str, Any] = field(default_factory=dict)
    is_network: bool = False


def task_of(plan: Plan) -> Task:
    return Task(plan.record, plan.scenario.horizons, plan.first_scored, plan.scenario.seed)


def entrants(request: Request, own: Sequence[Callable[..., Any]]) -> dict[str, Entrant]:
    """Check every name and setting before anything runs.

    `own` holds the user's forecasters and schemes. If the user names no method and passes none,
    the quick set runs.
    """
    scenario, code = request.scenario, own_code(request.objects)
    tuned = {name: _tuned(name, table) for name, table in scenario.method.items()}
    names = [name.lower() for name in scenario.methods] or (() if own else QUICK_SET)
    expanded = [each for name in names for each in (NAMES if name == "all" else [name])]
    if scenario.weather_model is None and "weather_model" not in request.objects:
        if needing := [name for name in expanded if name in WEATHER_METHODS]:
            raise InputError(f"methods: {needing[0]} needs " + option("weather_model", "FILE"))
    elif "network" in expanded:
        expanded += WEATHER_METHODS
    chosen = {name: _built_in(name, tuned) for name in expanded}
    users = list(map(_own_entrant, own))
    if code:
        users.append((code.name, Entrant(_run_network, is_network=True)))
    for name, entrant in users:
        # Each name becomes a folder, and some file systems ignore case.
        if name.lower() in (*NAMES, *WEATHER_METHODS, *map(str.lower, chosen)):
            raise InputError(f"methods: the name '{name}' is taken; rename your function or class")
        chosen[name] = entrant
    return chosen


def _own_entrant(code: Callable[..., Any]) -> tuple[str, Entrant]:
    scheme = OwnCode("scheme", code)
    if _is_scheme(scheme):
        return scheme.name, Entrant(partial(_run_scheme, scheme), is_network=True)
    return _name_of(code), Entrant(partial(_run_on_task, partial(_run_own, code)))


def _is_scheme(own: OwnCode) -> bool:
    """A scheme is a class that observes, or else a function that makes one from a setup alone."""
    if isinstance(own.definition, type):
        return hasattr(own.definition, "observe")
    with suppress(TypeError, ValueError):  # Not every callable tells its signature.
        kinds = [each.kind for each in inspect.signature(own.code).parameters.values()]
        return kinds.count(Parameter.POSITIONAL_OR_KEYWORD) == 1 and (
            Parameter.VAR_POSITIONAL not in kinds
        )
    return False


def _built_in(name: str, tuned: dict[str, Forecaster]) -> Entrant:
    if name == "weather-model":
        return Entrant(_run_weather_model)
    if name == "no-weather-model":
        return Entrant(partial(_run_built_in, {"weather_model": None}), is_network=True)
    if name == "always-on":
        return Entrant(_run_plain_rls, NETWORKS[name], is_network=True)
    if name in NETWORKS:
        return Entrant(partial(_run_built_in, NETWORKS[name]), NETWORKS[name], is_network=True)
    if name not in PUBLISHED:
        raise InputError(f"methods: {_unknown(name, (*NAMES, *WEATHER_METHODS, 'all'))}")
    method = tuned.get(name) or PUBLISHED[name]()
    return Entrant(partial(_run_on_task, method.run), method.model_dump(mode="json"))


def _tuned(name: str, table: dict[str, Any]) -> Forecaster:
    if name in NETWORKS:
        raise InputError(f"method.{name}: it takes the scenario's own keys, such as lags or budget")
    if name not in PUBLISHED:
        raise InputError(f"method.{name}: {_unknown(name, tuple(PUBLISHED))}")
    if table and not PUBLISHED[name].model_fields:
        raise InputError(f"method.{name}: this method has no settings")
    return PUBLISHED[name].parse(table, f"method.{name}")


def _unknown(name: str, allowed: tuple[str, ...]) -> str:
    guess = "".join(f" Did you mean '{near}'?" for near in get_close_matches(name, allowed, 1))
    return f"unknown method '{name}'.{guess} Allowed: {', '.join(allowed)}"


def _run_on_task(run: Callable[[Task], Solution], plan: Plan) -> Solution:
    return run(task_of(plan))


def _run_built_in(changes: dict[str, Any], plan: Plan) -> Solution:
    return _run_network(plan.built_in().changed(**changes))


def _run_weather_model(plan: Plan) -> Solution:
    assert plan.weather is not None
    task = task_of(plan)
    return Solution(plan.weather.forecasts(task.scored, task.horizons), seconds=0.0)


def _run_scheme(scheme: OwnCode, plan: Plan) -> Solution:
    return _run_network(with_own_code(plan, scheme))


def _run_plain_rls(plan: Plan) -> Solution:
    plain = plan.built_in().changed(**NETWORKS["always-on"])
    if "lags" in plan.scenario.model_fields_set:
        return _run_network(plain)
    best = with_best_lags(plain)
    note = f"It uses lags = {best.scenario.lags}, which did best on the training part."
    return replace(_run_network(best), notes=(note,))


def _run_network(plan: Plan) -> Solution:
    """A network learns as it goes, so it runs over the whole record."""
    run, scored = run_quickest(plan), slice(plan.first_scored, None)
    samples = np.count_nonzero(~np.isnan(plan.record.wind[scored]))
    heard = sorted({each.site for config in plan.configs for each in config.neighbours})
    sent = run.broadcast[scored] if run.star else run.broadcast[scored, heard]
    return Solution(
        run.forecasts.mapped(lambda values: values[scored]),
        sent.sum() / samples,
        seconds=run.seconds,
        nodes=run.counts,
    )


OwnForecaster: TypeAlias = Callable[[pd.DataFrame, pd.Timestamp, tuple[int, ...]], pd.DataFrame]

_KEYS = ["issued", "site", "horizon"]


def _name_of(forecaster: OwnForecaster) -> str:
    """Return a name that can also be a folder's."""
    name = getattr(forecaster, "__name__", type(forecaster).__name__)
    return re.sub(r"[^\w-]", "", name) or "own"


def _run_own(forecaster: OwnForecaster, task: Task) -> Solution:
    """Call a user's function, and check the table that it returns."""
    wind, split = _observations(task.record), pd.Timestamp(task.scored.start, unit="s", tz="UTC")
    started = perf_counter()
    table = forecaster(wind, split, task.horizons)
    seconds = perf_counter() - started
    try:
        forecasts = _forecasts(table, task)
    except (TypeError, ValueError) as error:
        raise InputError(f"the table from {_name_of(forecaster)}: {error}") from None
    note = "It saw the whole record; that it used nothing after each issue time is not checked."
    return Solution(forecasts, np.nan, (note,), seconds)


def _observations(record: Record) -> pd.DataFrame:
    """Every site has a row at every time, so that shifting a column shifts it in time."""
    wind = record.wind.ravel() if record.has_direction else np.full(record.wind.size, UNKNOWN)
    return pd.DataFrame(
        {
            "time": pd.to_datetime(record.times.repeat(len(record.sites)), unit="s", utc=True),
            "site": np.tile(record.sites, len(record)),
            "speed": record.speed.ravel(),
            "direction": direction_of(wind),
            "u": wind.real,
            "v": wind.imag,
        },
        copy=True,
    )


def _forecasts(table: object, task: Task) -> Forecasts:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"it should be a DataFrame, not {type(table).__name__}")
    has_vector = {"u", "v"} <= set(table)
    if not set(_KEYS) <= set(table) or not (has_vector or "speed" in table):
        raise ValueError("it needs the columns issued, site and horizon, and speed or u and v")
    row, site, index = _places(table, task)
    scored = row >= 0

    def column(name: str) -> Reals:
        given = table[name].to_numpy(np.float64, na_value=np.nan)
        if np.isinf(given).any():
            raise ValueError(f"{name} holds an infinite value")
        values = np.full(task.shape, np.nan)
        values[row[scored], site[scored], index[scored]] = given[scored]
        return values

    vector = column("u") + 1j * column("v") if has_vector else None
    speed = column("speed") if "speed" in table else np.hypot(column("u"), column("v"))
    if np.isnan(speed).all():
        raise ValueError("it holds no forecast issued from train_until on")
    interval = ("speed_low", "speed_high") if {"speed_low", "speed_high"} <= set(table) else ()
    low, high = map(column, interval) if interval else (None, None)
    return Forecasts(task.horizons, speed, vector, low, high)


def _places(table: pd.DataFrame, task: Task) -> list[Integers]:
    """Return each forecast's row, site and horizon. Rows in the training part are negative."""
    times = pd.to_datetime(task.record.times, unit="s", utc=True)
    keys = table[_KEYS].assign(issued=pd.to_datetime(table["issued"], utc=True))
    if keys.duplicated().any():
        raise ValueError("two rows have the same issued, site and horizon")
    places = []
    allowed: list[pd.Index[Any]] = [times, pd.Index(task.record.sites), pd.Index(task.horizons)]
    for key, values in zip(_KEYS, allowed, strict=True):
        found = values.get_indexer(pd.Index(keys[key]))
        if (found < 0).any():
            raise ValueError(f"{key} = {keys[key][found < 0].iloc[0]} is not one of those given")
        places.append(found)
    return [places[0] - task.first, *places[1:]]
