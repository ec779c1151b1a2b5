"""A run that is ready to start, and what any driver makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windmesh.node.config import ALWAYS_ON_RULES, WIND_COLUMNS, Neighbour, NodeConfig
from windmesh.node.jit.arena import new_arena
from windmesh.node.message import message_bytes
from windmesh.node.sample import SAMPLE_TYPE
from windmesh.node.state import Counts, state_bytes
from windmesh.readers.setting_tables import LinkTable, read_links
from windmesh.readers.weather import read_weather_model
from windmesh.scenarios.loading import Request, load_record
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.scheme import Setup
from windmesh.scenarios.scheme_code import OwnCode, own_code
from windmesh.scenarios.scheme_node import AnyNode, Recipe, SchemeNode
from windmesh.scenarios.topology import (
    has_gust_limit,
    neighbour_count,
    node_config,
    node_configs,
    site_settings,
    topology_notes,
)
from windmesh.scenarios.work import require_memory
from windmesh.wind.conventions import Flags, Integers, Reals, iso_times
from windmesh.wind.errors import InputError, option
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.text import listed
from windmesh.wind.weather import WeatherModel

# A run holds its forecasts beside those of the always-on network, and scores them.
_BYTES_PER_FORECAST = 2 * 8 * len(WIND_COLUMNS)
_BYTES_PER_SAMPLE = 150
_BYTES_PER_LINK = 400
_FILE_KEYS = frozenset({"links", "weather_model"})
_METHOD_KEYS = frozenset({"filter", "regressor", "trigger"})


@dataclass(frozen=True)
class Plan:
    """The wind, the settings of every node, and the user's own code if there is any."""

    scenario: Scenario
    record: Record
    configs: tuple[NodeConfig, ...]
    first_scored: int
    """The row of the record from which forecasts count."""
    trial: int = 0
    own: OwnCode | None = None
    """The user's scheme or trigger function. Only a driver that has node objects can run it."""
    links: LinkTable | None = None
    weather: WeatherModel | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        scenario, record, notes = self.scenario, self.record, self.record.notes
        if scenario.neighbours == 0 or (self.links is None and scenario.radius_km is None):
            notes += topology_notes(scenario, len(record.sites), record.coordinates is not None)
        elif lonely := [record.sites[each.site] for each in self.configs if not each.neighbours]:
            notes += (f"These sites hear nobody: {listed(lonely)}.",)
        notes += self.weather.notes if self.weather else ()
        if self.weather and not self.weather.bears_on(record):
            notes += ("Warning: no run of the weather model is for the period of this wind.",)
        return notes + (self.own.notes if self.own else ()) + self.scheme_notes

    @property
    def scheme_notes(self) -> tuple[str, ...]:
        """What the built-in method would use, and a user's scheme cannot."""
        notes = []
        if self.runs_scheme and self.weather:
            notes.append("Only the built-in method is given the weather model, and no scheme is.")
        if self.runs_scheme and self.configs[0].chances:
            notes.append("A scheme forecasts only the wind, and so gives no chance of a limit.")
        if self.runs_scheme and self.scenario.monthly_budget is not None:
            notes.append("A scheme is not held to monthly_budget, and is not told of it.")
        return tuple(notes)

    @property
    def runs_scheme(self) -> bool:
        return self.own is not None and self.own.kind == "scheme"

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the numbers in a forecast, which are the same at every site."""
        return self.configs[0].columns

    @property
    def loss_by_link(self) -> Reals:
        """The share that each link loses, in the order of listeners and then of senders."""
        table, usual = self.links or {}, self.scenario.loss
        stated = (table.get((c.site, n.site)) for c in self.configs for n in c.neighbours)
        return np.array([usual if loss is None else loss for loss in stated], float)

    @property
    def counts_operations(self) -> bool:
        return self.own is None or "operations" not in self.own.uncounted

    @property
    def borrows_always_on(self) -> bool:
        """Whether `always_on` is another method, whose lead is not due to messages alone."""
        return self.own is not None and self.runs_scheme and not self.own.has_always_on

    @property
    def period(self) -> dict[str, Any]:
        """As a summary gives it; the step is in seconds."""
        times = iso_times(self.record.times[[0, self.first_scored, -1]]).tolist()
        return dict(zip(("start", "scored_from", "end"), times, strict=True), step=self.record.step)

    @property
    def memory(self) -> int:
        """Roughly the bytes that running it takes."""
        return sum(_memory_needed(self.scenario, len(self.configs), len(self.record)))

    def changed(self, **settings: Any) -> Self:
        """Return the plan of the same wind with other settings of the nodes.

        A filter, regressor or trigger names a built-in method, so it leaves the user's code out.
        """
        scenario = self.scenario.changed(**settings)
        own = None if _METHOD_KEYS & settings.keys() else self.own
        files = {key: getattr(scenario, key) for key in settings.keys() & _FILE_KEYS}
        return replace(self, scenario=scenario, own=own)._settled(files)

    def _settled(self, files: Mapping[str, Path | pd.DataFrame | None]) -> Self:
        """Read the files that are new to the plan, and settle each node's settings."""
        scenario, sites, links, weather = self.scenario, self.record.sites, self.links, self.weather
        if "links" in files:
            links = (
                None if (table := files["links"]) is None else read_links(table, sites, scenario)
            )
        if "weather_model" in files:
            table = files["weather_model"]
            weather = None if table is None else read_weather_model(table, sites, scenario)
        configs = _configs(scenario, self.record, links, weather is not None)
        return replace(self, configs=configs, links=links, weather=weather)

    def built_in(self) -> Self:
        """The same network without the user's code."""
        return replace(self, own=None) if self.own else self

    def alone(self) -> Self:
        """The same nodes with no neighbours, and so with no links that could fail."""
        faults = {"burst_loss": 0.0, "delay": 0.0, "jitter": 0.0, "partitions": ()}
        return self.changed(neighbours=0, loss=0.0, faults=faults)

    def always_on(self) -> Self:
        """The same network with every node updating and broadcasting on every sample.

        Nothing can make a user's scheme speak. Unless it says that a budget of 1 does, this is
        the always-on network of the built-in method.
        """
        scenario = self.scenario
        changes: dict[str, Any] = {}
        if scenario.downlink_budget < 1 or scenario.monthly_budget is not None:
            changes = {"downlink_budget": 1.0, "monthly_budget": None}
        if self.own and self.own.has_always_on:
            changes |= {} if scenario.budget == 1 else {"budget": 1.0}
            return self.changed(**changes) if changes else self
        if scenario.filter not in ALWAYS_ON_RULES:
            changes |= {"filter": "rls", "trigger": "news"}
        elif scenario.trigger != "news":
            changes |= {"trigger": "news"}
        return self.built_in().changed(**changes) if changes else self.built_in()

    def recipes(self) -> list[Recipe]:
        """For each site, what makes its node."""
        configs = self.configs
        if self.own and self.scenario.filter in ALWAYS_ON_RULES:
            # With the trigger "news" such a node would always speak, whatever a function says.
            configs = tuple(replace(config, trigger="delta") for config in configs)
        return [Recipe(config, self.own, _setup(self, config)) for config in configs]

    def new_nodes(self) -> list[AnyNode]:
        """Make all nodes in this process."""
        recipes, built_in = self.recipes(), self.own is None or self.own.kind == "trigger"
        arena = new_arena([recipe.config for recipe in recipes]) if built_in else None
        return [recipe.node(arena) for recipe in recipes]

    def new_table(self) -> Reals:
        """Room for the forecasts: [issue time, site, horizon, column], all absent."""
        shape = (*self.record.wind.shape, len(self.scenario.horizons), len(self.columns))
        return np.full(shape, np.nan)

    def samples(self) -> NDArray[np.void]:
        """[time, site], with the fields of a `Sample`."""
        samples = np.empty(self.record.wind.shape, SAMPLE_TYPE)
        samples["wind"] = self.record.wind
        samples["gust"] = np.nan if self.record.gust is None else self.record.gust
        return samples


@dataclass(frozen=True)
class Outcome:
    """What a driver made of a plan."""

    forecasts: Forecasts
    broadcast: Flags
    """[time, site]"""
    counts: tuple[Counts, ...]
    seconds: float
    """The run alone: no start-up, compilation or output."""
    extras: dict[str, list[int]] = field(default_factory=dict)
    """What only this driver knows of each site, such as its messages lost or its process id."""
    operations: tuple[dict[str, int], ...] = ()
    """Each site's operations by part of the method. Empty for a user's scheme."""
    lengths: Integers | None = None
    """From a driver that makes real messages. Read it with `lengths_of`."""
    frames: Integers | None = None
    """[time, site]: the bytes of the bundle that the hub sent, or 0. None without a hub."""
    star: Any = None
    """In a star, what the hub knew of the present wind."""


def limits_of(configs: Sequence[NodeConfig]) -> dict[str, Reals]:
    """Return each site's limit, or NaN, for each quantity that has one anywhere."""
    return {
        name: np.array([getattr(config.limits, name) or np.nan for config in configs])
        for name in configs[0].chances
    }


def lengths_of(plan: Plan, outcome: Outcome) -> Integers:
    """[time, site]: the bytes of each broadcast, and 0 where a site was silent."""
    if outcome.lengths is not None:
        return outcome.lengths
    lengths = [message_bytes(config, plan.record.times) for config in plan.configs]
    return np.where(outcome.broadcast, np.column_stack(lengths), 0)


def forecasts_in(
    table: Reals,
    horizons: tuple[int, ...],
    columns: Sequence[str],
    suspect: NDArray[np.int8] | None = None,
) -> Forecasts:
    """View a table of `Plan.new_table` as forecasts."""
    vector = table[..., :2].view(np.complex128)[..., 0]
    further = {name: table[..., at] for at, name in enumerate(columns) if name not in WIND_COLUMNS}
    return Forecasts(
        horizons, table[..., 2], vector, table[..., 3], table[..., 4], further, suspect
    )


def outcome_of(
    plan: Plan,
    table: Reals,
    lengths: Integers,
    counts: Sequence[Counts],
    operations: Sequence[dict[str, int] | None],
    seconds: float,
    extras: dict[str, list[int]],
    frames: Integers | None = None,
    suspect: NDArray[np.int8] | None = None,
) -> Outcome:
    """Put together what a driver with node objects has gathered."""
    forecasts = forecasts_in(table, plan.scenario.horizons, plan.columns, suspect)
    if plan.runs_scheme:
        # What a scheme does not forecast must not be scored as if it had always missed.
        forecasts = replace(forecasts, further={})
        if np.isnan(table[..., 3:]).all():
            forecasts = replace(forecasts, speed_low=None, speed_high=None)
    if frames is not None:
        extras = extras | {"frames_received": np.count_nonzero(frames, axis=0).tolist()}
    parts = tuple(each for each in operations if each is not None)
    return Outcome(forecasts, lengths > 0, tuple(counts), seconds, extras, parts, lengths, frames)


def make_plan(request: Request, trial: int = 0) -> Plan:
    """Read or synthesise the wind, and settle each node's settings."""
    scenario, own = request.scenario, own_code(request.objects)
    if scenario.synthetic:
        _require_room(scenario, scenario.synthetic.sites, scenario.synthetic.samples)
    record = load_record(request, trial)
    plan = plan_on(request, record, _first_scored(scenario, record), trial)
    return with_own_code(plan, own) if own else plan


def plan_on(request: Request, record: Record, first_scored: int, trial: int = 0) -> Plan:
    """Return the plan of the built-in method, on wind that is already there."""
    scenario = request.scenario
    files = {key: request.objects.get(key, getattr(scenario, key)) for key in _FILE_KEYS}
    return Plan(scenario, record, (), first_scored, trial)._settled(files)


def with_own_code(plan: Plan, own: OwnCode) -> Plan:
    """Return the plan with the user's trigger or scheme in the place of the built-in one."""
    if own.kind == "trigger":
        return replace(plan, own=own)
    # One instance is made now, to see what the scheme counts and whether it can be always on.
    scheme = SchemeNode(own, _setup(plan, plan.configs[0]), plan.configs[0]).scheme
    uncounted = tuple(name for name in ("updates", "operations") if not hasattr(scheme, name))
    always_on = bool(getattr(scheme, "has_always_on", False))
    plan = replace(plan, own=replace(own, has_always_on=always_on, uncounted=uncounted))
    # Arithmetic that is not counted must not look saved, so it is free for the rivals too.
    return plan if plan.counts_operations else plan.changed(cost={"operation_joules": 0.0})


def _setup(plan: Plan, config: NodeConfig) -> Setup:
    neighbours, places = tuple(each.site for each in config.neighbours), plan.record.coordinates
    coordinates = {}
    if places is not None:
        coordinates = {site: tuple(places[site].tolist()) for site in (config.site, *neighbours)}
    return Setup(
        site=config.site,
        name=plan.record.sites[config.site],
        step=config.step,
        neighbours=neighbours,
        horizons=config.horizons,
        lags=config.lags,
        neighbour_lags=tuple(each.lags for each in config.neighbours),
        budget=plan.scenario.budget,
        bound=plan.scenario.bound,
        coordinates=coordinates,
        seed=(plan.scenario.seed, plan.trial, config.site),
    )


def _memory_needed(scenario: Scenario, sites: int, samples: int) -> tuple[int, int]:
    """Roughly the bytes of the nodes, and of the forecasts."""
    neighbours = [
        Neighbour(1 + at, scenario.lags) for at in range(neighbour_count(scenario, sites))
    ]
    node = state_bytes(node_config(scenario, 0, 1, scenario.lags, neighbours))
    per_sample = _BYTES_PER_SAMPLE + _BYTES_PER_FORECAST * len(scenario.horizons)
    return sites * (node + _BYTES_PER_LINK * len(neighbours)), sites * samples * per_sample


def _require_room(scenario: Scenario, sites: int, samples: int) -> None:
    nodes, forecasts = _memory_needed(scenario, sites, samples)
    if nodes > forecasts:
        what = f"{sites:,} sites that each listen to {neighbour_count(scenario, sites):,}"
        way_out = "listen to fewer, as with " + option("neighbours", 8)
    else:
        what = f"{sites:,} sites, {samples:,} steps and {len(scenario.horizons)} horizons"
        way_out = "use fewer " + option("horizons") + ", sites or samples"
    require_memory(nodes + forecasts, what, way_out)


def _configs(
    scenario: Scenario, record: Record, links: LinkTable | None, weather: bool
) -> tuple[NodeConfig, ...]:
    _require_room(scenario, len(record.sites), len(record))
    sites, gusts = site_settings(scenario, record, links), record.gust is not None
    if not gusts and has_gust_limit(scenario, sites):
        raise InputError(
            "limit.gust: this wind has no gusts. Give a file with a column of gusts, or a limit "
            "of the mean speed, as " + option("limit", "speed=14")
        )
    configs = node_configs(scenario, sites, record.sites, record.coordinates, record.step, gusts)
    return tuple(replace(config, weather=weather) for config in configs)


def _first_scored(scenario: Scenario, record: Record) -> int:
    if scenario.train_until is None:
        return len(record) // 3
    row = -((record.start - int(scenario.train_until.timestamp())) // record.step)
    if not 0 <= row < len(record) - 1:
        first, last = iso_times(record.times[[0, -1]])
        raise InputError(
            f"train_until = {scenario.train_until:%Y-%m-%d %H:%M}: "
            f"it should lie within the wind, which runs from {first} to {last}"
        )
    return row
