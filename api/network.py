"""A trained network that a program feeds with one step of samples at a time."""

import os
from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise, starmap
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from windmesh.api.keywords import NODES, takes
from windmesh.api.layout import Layout, blamed_on, read_saved, runs_to_save, saved_runs, write_saved
from windmesh.api.node import Node
from windmesh.api.samples import Steps, site_numbers_of, steps_in
from windmesh.reports.wording import counted
from windmesh.scenarios.plan import forecasts_in
from windmesh.sim.star import SteppedStar
from windmesh.sim.stepping import SteppedMesh, Stepper
from windmesh.wind.errors import InputError
from windmesh.wind.observations import run_starts
from windmesh.wind.power.production import Farm
from windmesh.wind.text import listed
from windmesh.wind.weather import WeatherModel

_NO_GUSTS = "The gusts are not used, since the history that the network learnt from had none."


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

    def __init__(
        self,
        layout: Layout,
        stepper: Stepper,
        notes: Sequence[str] = (),
        weather: WeatherModel | None = None,
        farm: Farm | None = None,
    ) -> None:
        self._layout, self._stepper, self._weather, self._farm = layout, stepper, weather, farm
        self._config = layout.configs()[0]
        self._columns = self._config.columns
        self.notes = tuple(notes)
        """What was assumed or left out of the history and the rows since, in sentences."""

    def __repr__(self) -> str:
        sites = self._layout.sites
        names = f"{counted(len(sites), 'site')} ({listed(sites, 4)})"
        rest = self._layout.described(self._config, self._stepper.time)
        return f"<windmesh.Network: {names}, {rest}>"

    def __copy__(self) -> Self:
        return deepcopy(self)

    @property
    def time(self) -> pd.Timestamp:
        """The time of the last step, in UTC."""
        return pd.Timestamp(self._stepper.time, unit="s", tz="UTC")

    @property
    def nodes(self) -> pd.DataFrame:
        """By site: what its node has counted since the start of the history."""
        sites = pd.Index(self._layout.sites, name="site")
        return pd.DataFrame(list(self._stepper.counts), sites)

    def step(
        self,
        observations: pd.DataFrame,
        weather_model: str | os.PathLike[str] | pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Learn from the next step's samples, and return the forecasts that it issues.

        `observations` has the columns time (UTC unless it names a zone), site, speed (m/s) and
        direction (degrees clockwise from north, where the wind comes from). A site without a row
        has a gap, and so has every site in a step that is left out. The rows may cover several
        steps. With no rows at all, the network makes one step of gaps. A row between two steps
        counts for the later one. The columns gust and power are used if the history had them.

        `weather_model` holds new runs for a network that was trained with a weather model. The
        network keeps the runs that it was given, and uses each from its time of issue on.

        The result has the columns of forecasts.csv, and a row for each site and horizon.

        Bad rows, or a time that is not after the last step, raise InputError and change nothing.
        A leap of about a year or more gives a warning, or raises if it passes the computer's clock.
        """
        layout, last = self._layout, self._stepper.time
        steps = steps_in(observations, layout, last)
        times = steps.times.tolist()
        for (before, time), stamp in zip(pairwise([last, *times]), steps.stamps, strict=True):
            layout.require_after(before, time, int(stamp))
        self._weather = layout.with_runs(self._weather, weather_model, last)
        if not layout.gusts and _NO_GUSTS not in self.notes and not np.isnan(steps.gust).all():
            self.notes += (_NO_GUSTS,)
        if len(times) == 1:
            return self._advance(steps)
        starts = run_starts(steps.times - layout.step * np.arange(len(times))).tolist()
        frames = [
            self._advance(Steps._make(each[start:stop] for each in steps))
            for start, stop in pairwise([*starts, len(times)])
        ]
        return pd.concat(frames, ignore_index=True)

    def node(self, site: str) -> Node:
        """Return a copy of the node of the `site` of this name, with all that it has learnt."""
        (number,) = site_numbers_of([site], self._layout.sites)
        if not isinstance(self._stepper, SteppedMesh):
            raise InputError("the sites of a star only send, so they have no node that forecasts")
        core = self._stepper.node(number)
        return Node._around(self._layout, self._layout.sites[number], core, self._weather)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to the file `path`, which `windmesh.load` reads."""
        parts = self._stepper.snapshot() | runs_to_save(self._weather, self._stepper.time)
        if self._farm:
            parts["farm"] = self._farm.to_plain()
        write_saved(path, "network", self._layout, parts)

    def _advance(self, steps: Steps) -> pd.DataFrame:
        """Take steps that follow each other."""
        layout, config, start = self._layout, self._config, int(steps.times[0])
        skipped = (start - self._stepper.time) // layout.step - 1
        outlooks: Any = [None] * len(steps.times)
        if self._weather:
            outlooks = self._weather.outlooks(layout.sites, steps.times, layout.step, config.leads)
        rows = zip(steps.times.tolist(), steps.wind, steps.gust, steps.speed, outlooks, strict=True)
        table, suspect = map(np.array, zip(*starmap(self._stepper.advance, rows), strict=True))
        forecasts = forecasts_in(table, config.horizons, self._columns, suspect)
        power = None
        if self._farm:
            power = self._farm.advance(skipped, steps.speed, steps.power, forecasts)
        return layout.issued(layout.sites, start, forecasts, power)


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
    configs = layout.configs()
    with blamed_on(Path(path)):
        stepper: Stepper
        if layout.method.is_star:
            stepper = SteppedStar.restored(layout.method, configs, layout.has_direction, content)
        else:
            stepper = SteppedMesh.restored(configs, content)
        farm = Farm.from_plain(content["farm"]) if "farm" in content else None
        weather = saved_runs(content)
    weather = layout.with_runs(weather, settings.get("weather_model"), stepper.time)
    return Network(layout, stepper, (), weather, farm)
