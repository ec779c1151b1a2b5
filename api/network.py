"""A trained network that a program feeds with one step of samples at a time."""

import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.api.keywords import NODES, takes
from windmesh.api.layout import Layout, blamed_on, issued_frame, read_saved, write_saved
from windmesh.api.node import Node
from windmesh.api.samples import site_numbers_of, steps_in
from windmesh.node.node import Node as Core
from windmesh.node.sample import Sample
from windmesh.scenarios.topology import listeners_of
from windmesh.wind.conventions import UNKNOWN, Complexes, Reals
from windmesh.wind.notes import listed
from windmesh.wind.observations import run_starts


class Network:
    """The nodes of all sites in one process, joined by links that lose nothing.

    Get one from `windmesh.train` or `windmesh.load`. Then give `step` the newest samples, and
    call `save` to keep what it has learnt.

    >>> import windmesh
    >>> wind = windmesh.read("nyc")
    >>> network = windmesh.train(wind[wind.time < "2013-02-01"], horizons=[1])
    >>> network.step(wind[wind.time == "2013-02-01"])[["valid", "site"]]
                          valid site
    0 2013-02-01 01:00:00+00:00  EWR
    1 2013-02-01 01:00:00+00:00  JFK
    2 2013-02-01 01:00:00+00:00  LGA
    """

    def __init__(self, layout: Layout, nodes: Sequence[Core], notes: Sequence[str] = ()) -> None:
        self._layout, self._nodes = layout, nodes
        self._listeners = listeners_of([node.config for node in nodes])
        self.notes = tuple(notes)
        """What was assumed or left out when the history was read, in sentences."""

    def __repr__(self) -> str:
        sites = self._layout.sites
        names = f"{len(sites):,} site{'s' * (len(sites) > 1)} ({listed(sites, 4)})"
        rest = self._layout.described(self._nodes[0].config, self._seconds)
        return f"<windmesh.Network: {names}, {rest}>"

    @property
    def time(self) -> pd.Timestamp:
        """The time of the last step, in UTC."""
        return pd.Timestamp(self._seconds, unit="s", tz="UTC")

    @property
    def nodes(self) -> pd.DataFrame:
        """By site: what its node has counted since the start of the history."""
        sites = pd.Index(self._layout.sites, name="site")
        return pd.DataFrame([node.counts for node in self._nodes], sites)

    def step(self, observations: pd.DataFrame) -> pd.DataFrame:
        """Learn from the next step's samples, and return the forecasts that it issues.

        `observations` has the columns time (UTC unless it names a zone), site, speed (m/s) and
        direction (degrees clockwise from north, where the wind comes from). A site without a row
        has a gap, and so has every site in a step that is left out. The rows may cover several
        steps. With no rows at all, the network makes one step of gaps. A row between two steps
        counts for the later one.

        The result has the columns of forecasts.csv, and a row for each site and horizon.

        Bad rows, or a time that is not after the last step, raise InputError and change nothing.
        A leap of about a year or more gives a warning, or raises if it passes the computer's clock.
        """
        layout = self._layout
        times, stamps, wind = steps_in(observations, layout, self._seconds)
        if not len(times):
            times = stamps = np.array([self._seconds + layout.step])
            wind = np.full((1, len(layout.sites)), UNKNOWN)
        pairs = pairwise([self._seconds, *times.tolist()])
        for (last, time), stamp in zip(pairs, stamps.tolist(), strict=True):
            layout.require_after(last, time, stamp)
        table = np.array(list(map(self._advance, times.tolist(), wind)))
        starts = run_starts(times - layout.step * np.arange(len(times)))
        frames = [
            issued_frame(layout, layout.sites, int(times[start]), consecutive)
            for start, consecutive in zip(starts, np.split(table, starts[1:]), strict=True)
        ]
        return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)

    def node(self, site: str) -> Node:
        """Return a copy of the node of the `site` of this name, with all that it has learnt."""
        (number,) = site_numbers_of([site], self._layout.sites)
        node = self._nodes[number]
        return Node._around(self._layout, Core.restored(node.config, node.snapshot()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to the file `path`, which `windmesh.load` reads."""
        snapshots = [node.snapshot() for node in self._nodes]
        write_saved(path, "network", self._layout, {"nodes": snapshots})

    @property
    def _seconds(self) -> int:
        return self._nodes[0].time or 0

    def _advance(self, time: int, wind: Complexes) -> Reals:
        nodes = self._nodes
        sent = [
            node.observe(time, Sample(each))
            for node, each in zip(nodes, wind.tolist(), strict=True)
        ]
        for sender, data in enumerate(sent):
            if data:
                for listener in self._listeners[sender]:
                    nodes[listener].receive(data, sender)
        return np.array([node.forecast() for node in nodes])


@takes(*NODES)
def load(path: str | os.PathLike[str], **settings: Any) -> Network:
    """Return the network that `Network.save` wrote. Reading the file runs no code.

    `path` is that file. The keywords change the nodes' settings, such as `budget` or `horizons`,
    and the nodes keep all of their learning that still applies.

    >>> import tempfile, windmesh
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     windmesh.train("nyc", train_until="2013-02-01").save(f"{folder}/nyc.windmesh")
    ...     windmesh.load(f"{folder}/nyc.windmesh", budget=0.1)
    <windmesh.Network: 3 sites (EWR, JFK, LGA), step 1h, horizons 1 to 6, budget 0.1,
     last step 2013-01-31T23:00:00Z>
    """
    layout, content = read_saved(Path(path), "network")
    layout = layout.changed(settings)
    with blamed_on(Path(path)):
        states = zip(layout.configs(), content["nodes"], strict=True)
        nodes = [Core.restored(config, snapshot) for config, snapshot in states]
        if nodes[0].time is None or any(node.time != nodes[0].time for node in nodes):
            raise ValueError("its nodes are not all at one time")
    return Network(layout, nodes)
