"""One site's node for a program that brings its own radio, in the units that users think in."""

import os
from collections.abc import Collection, Mapping
from copy import deepcopy
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from windmesh.api.keywords import NODES, takes
from windmesh.api.layout import (
    Layout,
    Method,
    blamed_on,
    read_saved,
    runs_to_save,
    saved_runs,
    write_saved,
)
from windmesh.api.samples import believable, believable_gusts, seconds_of, site_numbers_of, wind_of
from windmesh.node.node import CoreNode
from windmesh.node.sample import REASONS, Sample
from windmesh.readers.column_names import site_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.sites import read_sites
from windmesh.readers.tables.extras import as_frame
from windmesh.scenarios.plan import forecasts_in
from windmesh.wind.binning import NO_STAMP
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError
from windmesh.wind.text import listed
from windmesh.wind.weather import WeatherModel


class Node:
    """One site's node: samples and bytes go in, and bytes and forecasts come out.

    It opens no connection and never waits. In each step, call `observe` with the site's sample
    and send the bytes that it returns, call `receive` with each message that has arrived, and then
    call `forecast`.

    `site` is this node's name. `sites` names all sites of the network: a list of names, or a file
    or DataFrame of site, latitude and longitude in degrees. `step` is the time between samples,
    as "10min". With `speed_only`, the node ignores directions and forecasts the speed alone. With
    `gusts`, it forecasts them too. The keywords are the nodes' keys of a scenario, such as
    `budget`. Give all nodes the same arguments, apart from `site`.

    A message names its site by a number. `ids` fixes each site's, from 0 to 65535, so that nodes
    which know more sites and nodes which know fewer understand each other. Without it, the sites
    are numbered from 0 in the order of their names, and a new site can renumber the others.

    >>> import windmesh
    >>> node = windmesh.Node("north", ["north", "south"], step="10min", horizons=[1])
    >>> message = node.observe("2024-05-01T12:00Z", speed=7.5, direction=240)
    >>> node.forecast()[["valid", "speed"]].round({"speed": 1})
                          valid  speed
    0 2024-05-01 12:10:00+00:00    7.5
    """

    @takes(*NODES)
    def __init__(
        self,
        site: str,
        sites: Collection[str] | str | os.PathLike[str] | pd.DataFrame,
        *,
        step: str | timedelta,
        speed_only: bool = False,
        gusts: bool = False,
        ids: Mapping[str, int] | None = None,
        **settings: Any,
    ) -> None:
        seconds = ReadOptions.parse({"step": step}, "Node").step_seconds
        values = _sites(sites, ids) | {"step": seconds, "has_direction": not speed_only}
        layout = Layout.parse(values | {"gusts": gusts, "method": Method()}, "Node")
        layout = layout.changed(settings)
        place, weather = _place_of(site, layout), settings.get("weather_model")
        core = CoreNode(layout.configs()[place])
        self._start(layout, layout.sites[place], core, layout.with_runs(None, weather, 0))

    @classmethod
    def _around(
        cls, layout: Layout, site: str, core: CoreNode, weather: WeatherModel | None
    ) -> Self:
        node = cls.__new__(cls)
        node._start(layout, site, core, weather)
        return node

    def _start(
        self, layout: Layout, site: str, core: CoreNode, weather: WeatherModel | None
    ) -> None:
        self._layout, self._site, self._core, self._weather = layout, site, core, weather
        self._has_observed = self._awaits_outlook = False

    def __repr__(self) -> str:
        config, layout = self._core.config, self._layout
        names = {layout.id_of(place): name for place, name in enumerate(layout.sites)}
        heard = listed([names[each.site] for each in config.neighbours], 4) or "nobody"
        rest = self._layout.described(config, self._core.time)
        return f"<windmesh.Node: {self._site}, listening to {heard}, {rest}>"

    def __copy__(self) -> Self:
        return deepcopy(self)

    @property
    def counts(self) -> dict[str, int]:
        """Its samples, updates, broadcasts, bytes sent, messages received and operations."""
        return self._core.counts._asdict()

    def observe(
        self,
        time: datetime | str,
        speed: float | None,
        direction: float | None,
        gust: float | None = None,
    ) -> bytes | None:
        """Take the sample of a new step. Return the message to broadcast, or None for silence.

        `time` is in UTC unless it names a zone. `speed` is in m/s, or None for a gap. `direction`
        is where the wind comes from, in degrees clockwise from north; without one, any wind but a
        calm is a gap, unless the node is `speed_only`. Steps that are left out are gaps too. A
        time that is not after the last step raises InputError and changes nothing. A time between
        two steps counts for the later one, and a leap of about a year or more gives a warning.
        `gust` is the step's highest speed, for a node that was made with `gusts`.
        """
        stamps = seconds_of([time])
        step_time = int(self._layout.grid.step_times(stamps, NO_STAMP)[0])
        if gust is not None and not self._layout.gusts:
            raise InputError("gust: this node forecasts no gusts; make it with gusts=True")
        speeds, directions = believable([speed], [direction])
        wind = wind_of(speeds, directions, self._layout)[0]
        sample = Sample(wind, believable_gusts([gust], speeds)[0])
        self._layout.require_after(self._core.time, step_time, int(stamps[0]))
        self._end_step()
        self._has_observed = self._awaits_outlook = True
        return self._core.observe(step_time, sample)

    def receive(self, data: bytes, sender: str | None = None) -> str | None:
        """Take a message. Return None if it is accepted, or else the reason why it is dropped.

        `data` is what another node's `observe` returned. Damaged bytes raise no exception, since
        anything can come out of a radio. If the link tells who sent the message, name that site
        as `sender`, so that it cannot pose as another.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"a message should be bytes, not {type(data).__name__}")
        number = None if sender is None else self._layout.id_of(_place_of(sender, self._layout))
        fault = self._core.receive(bytes(data), number)
        return None if fault is None else str(fault)

    def forecast(
        self, weather_model: str | os.PathLike[str] | pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Return the present step's forecasts, with a row for each horizon.

        There are no rows until the site has had a sample. A message that is received after this
        call counts from the next step on. Only `observe` begins a new step, so call it in a gap
        too, or you get the last step's forecasts again.

        `weather_model` holds new runs for a node that was made with a weather model.
        """
        if not self._has_observed or self._core.time is None:
            raise InputError("a step begins with observe(), so call that before forecast()")
        self._weather = self._layout.with_runs(self._weather, weather_model, self._core.time)
        config, table = self._core.config, np.array([[self._issue(self._core.time)]])
        suspect = np.array([[REASONS.index(self._core.suspect or "")]], np.int8)
        forecasts = forecasts_in(table, config.horizons, config.columns, suspect)
        return self._layout.issued((self._site,), self._core.time, forecasts)

    def _issue(self, time: int) -> Reals:
        config = self._core.config
        if self._weather and self._awaits_outlook:
            self._core.expect(self._weather.outlook(self._site, time, config.step, config.leads))
        self._awaits_outlook = False
        return self._core.forecast()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the node to the file `path` for `Node.load`. Like `forecast`, it ends the step."""
        self._end_step()
        parts = {"site": self._site, "node": self._core.snapshot()}
        parts |= runs_to_save(self._weather, self._core.time or 0)
        write_saved(path, "node", self._layout, parts)

    def _end_step(self) -> None:
        if self._core.time is not None:
            self._issue(self._core.time)

    @classmethod
    @takes(*NODES)
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        sites: Collection[str] | str | os.PathLike[str] | pd.DataFrame | None = None,
        ids: Mapping[str, int] | None = None,
        **settings: Any,
    ) -> Self:
        """Return the node that `save` wrote to `path`. The keywords change its settings.

        `sites` and `ids` together change the network's sites. A site that stays keeps its id.
        """
        layout, content = read_saved(Path(path), "node")
        if sites is not None or ids is not None:
            layout = _with_other_sites(layout, sites, ids)
        layout = layout.changed(settings)
        with blamed_on(Path(path)):
            site = content["site"]
            core = CoreNode.restored(layout.configs()[_place_of(site, layout)], content["node"])
            weather = saved_runs(content)
        weather = layout.with_runs(weather, settings.get("weather_model"), core.time or 0)
        return cls._around(layout, site, core, weather)


def _place_of(site: str, layout: Layout) -> int:
    return int(site_numbers_of([site], layout.sites)[0])


def _with_other_sites(layout: Layout, sites: Any, ids: Mapping[str, int] | None) -> Layout:
    if sites is None or ids is None:
        raise InputError("give both sites and ids, so that no site takes another's number")
    values: dict[str, Any] = layout.model_dump(exclude_unset=True) | _sites(sites, ids)
    before = {layout.id_of(place): name for place, name in enumerate(layout.sites)}
    for name, number in zip(values["sites"], values["ids"], strict=True):
        if before.get(number, name) != name or (name in layout.sites and number not in before):
            known = listed(f"{site} = {each}" for each, site in before.items())
            raise InputError(f"ids: {name} cannot have the id {number}. The node knows {known}")
    return Layout.parse(values, "Node")


def _sites(sites: Any, ids: Mapping[str, int] | None) -> dict[str, Any]:
    values = _names_and_places(sites)
    if ids is None:
        return values
    if not isinstance(ids, Mapping):
        raise InputError("ids should be a dict from each site's name to its number")
    numbers = {site_name(str(name)): each for name, each in ids.items()}
    if lacking := [name for name in values["sites"] if name not in numbers]:
        raise InputError(f"ids: there is none for {listed(lacking)}")
    given = (numbers[name] for name in values["sites"])
    return values | {"ids": [int(each) if isinstance(each, np.integer) else each for each in given]}


def _names_and_places(sites: Any) -> dict[str, Any]:
    """Sort the sites by name, so that nodes number them alike in whatever order they are given."""
    if (table := as_frame(sites)) is not None:
        sites = table
    if isinstance(sites, str | os.PathLike | pd.DataFrame):
        places = read_sites(sites if isinstance(sites, pd.DataFrame) else Path(sites))
        return {"sites": sorted(places), "coordinates": [places[name] for name in sorted(places)]}
    if not isinstance(sites, Collection) or not all(isinstance(name, str) for name in sites):
        raise InputError("sites should be a list of names, or a file or DataFrame of coordinates")
    return {"sites": sorted(map(site_name, sites)), "coordinates": None}
