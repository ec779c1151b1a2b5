"""One site's node for a program that brings its own radio, in the units that users think in."""

import os
from collections.abc import Collection
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from windmesh.api.keywords import NODES, takes
from windmesh.api.layout import Layout, Method, blamed_on, issued_frame, read_saved, write_saved
from windmesh.api.samples import believable, seconds_of, site_numbers_of, wind_of
from windmesh.node.node import Node as Core
from windmesh.node.sample import Sample
from windmesh.readers.column_names import site_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.sites import read_sites
from windmesh.readers.tables.extras import as_frame
from windmesh.wind.binning import NO_STAMP
from windmesh.wind.errors import InputError
from windmesh.wind.notes import listed


class Node:
    """One site's node: samples and bytes go in, and bytes and forecasts come out.

    It opens no connection and never waits. In each step, call `observe` with the site's sample
    and send the bytes that it returns, call `receive` with each message that has arrived, and then
    call `forecast`.

    `site` is this node's name. `sites` names all sites of the network: a list of names, or a file
    or DataFrame of site, latitude and longitude in degrees. `step` is the time between samples,
    as "10min". With `speed_only`, the node ignores directions and forecasts the speed alone. The
    keywords are the nodes' keys of a scenario, such as `budget`. Give all nodes the same arguments,
    apart from `site`.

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
        **settings: Any,
    ) -> None:
        seconds = ReadOptions.parse({"step": step}, "Node").step_seconds
        values = _names_and_places(sites) | {"step": seconds, "has_direction": not speed_only}
        layout = Layout.parse(values | {"method": Method()}, "Node").changed(settings)
        (number,) = site_numbers_of([site], layout.sites)
        self._start(layout, Core(layout.configs()[number]))

    @classmethod
    def _around(cls, layout: Layout, core: Core) -> Self:
        node = cls.__new__(cls)
        node._start(layout, core)
        return node

    def _start(self, layout: Layout, core: Core) -> None:
        self._layout, self._core, self._has_observed = layout, core, False
        self._site = layout.sites[core.config.site]

    def __repr__(self) -> str:
        config, sites = self._core.config, self._layout.sites
        heard = listed([sites[each.site] for each in config.neighbours], 4) or "nobody"
        rest = self._layout.described(config, self._core.time)
        return f"<windmesh.Node: {self._site}, listening to {heard}, {rest}>"

    @property
    def counts(self) -> dict[str, int]:
        """Its samples, updates, broadcasts, bytes sent, messages received and operations."""
        return self._core.counts._asdict()

    def observe(
        self, time: datetime | str, speed: float | None, direction: float | None
    ) -> bytes | None:
        """Take the sample of a new step. Return the message to broadcast, or None for silence.

        `time` is in UTC unless it names a zone. `speed` is in m/s, or None for a gap. `direction`
        is where the wind comes from, in degrees clockwise from north; without one, any wind but a
        calm is a gap, unless the node is `speed_only`. Steps that are left out are gaps too. A
        time that is not after the last step raises InputError and changes nothing. A time between
        two steps counts for the later one, and a leap of about a year or more gives a warning.
        """
        stamps = seconds_of([time])
        step_time = int(self._layout.grid.step_times(stamps, NO_STAMP)[0])
        wind = wind_of(*believable([speed], [direction]), self._layout)[0]
        self._layout.require_after(self._core.time, step_time, int(stamps[0]))
        self._has_observed = True
        return self._core.observe(step_time, Sample(wind))

    def receive(self, data: bytes, sender: str | None = None) -> str | None:
        """Take a message. Return None if it is accepted, or else the reason why it is dropped.

        `data` is what another node's `observe` returned. Damaged bytes raise no exception, since
        anything can come out of a radio. If the link tells who sent the message, name that site
        as `sender`, so that it cannot pose as another.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"a message should be bytes, not {type(data).__name__}")
        number = None if sender is None else int(site_numbers_of([sender], self._layout.sites)[0])
        fault = self._core.receive(bytes(data), number)
        return None if fault is None else str(fault)

    def forecast(self) -> pd.DataFrame:
        """Return the present step's forecasts, with a row for each horizon.

        There are no rows until the site has had a sample. A message that is received after this
        call counts from the next step on. Only `observe` begins a new step, so call it in a gap
        too, or you get the last step's forecasts again.
        """
        if not self._has_observed or self._core.time is None:
            raise InputError("a step begins with observe(), so call that before forecast()")
        table = np.array([[self._core.forecast()]])
        return issued_frame(self._layout, (self._site,), self._core.time, table)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the node to the file `path` for `Node.load`. Like `forecast`, it ends the step."""
        write_saved(path, "node", self._layout, {"site": self._site, "node": self._core.snapshot()})

    @classmethod
    @takes(*NODES)
    def load(cls, path: str | os.PathLike[str], **settings: Any) -> Self:
        """Return the node that `save` wrote to `path`. The keywords change its settings."""
        layout, content = read_saved(Path(path), "node")
        layout = layout.changed(settings)
        with blamed_on(Path(path)):
            config = layout.configs()[layout.sites.index(content["site"])]
            return cls._around(layout, Core.restored(config, content["node"]))


def _names_and_places(sites: Any) -> dict[str, Any]:
    """Sort the sites by name, so that nodes number them alike in whatever order they are given."""
    if (table := as_frame(sites)) is not None:
        sites = table
    if isinstance(sites, str | os.PathLike | pd.DataFrame):
        places = read_sites(sites if isinstance(sites, pd.DataFrame) else Path(sites))
        return {"sites": sorted(places), "coordinates": [places[name] for name in sorted(places)]}
    if not isinstance(sites, Collection) or not all(isinstance(name, str) for name in sites):
        raise InputError("sites should be a list of names, or a file or DataFrame of coordinates")
    return {"sites": sorted(map(site_name, sites))}
