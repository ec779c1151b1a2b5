"""Helpers that tests in several folders share."""

import secrets
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.scenarios.schema import Scenario
from windmesh.wind.record import Record

ROOT = Path(__file__).parent.parent
WINDMESH = str(Path(sys.executable).with_name("windmesh"))
START = 1_577_836_800  # 2020-01-01T00:00:00Z


def run_command(*arguments, **options):
    """Run the installed `windmesh` command to its end."""
    command = [WINDMESH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def record_of(wind, step=3600, start=START):
    """Wrap complex wind, [time, site], as a record."""
    wind = np.asarray(wind, dtype=complex)
    sites = tuple(f"s{column}" for column in range(wind.shape[1]))
    return Record(sites, start, step, wind, np.abs(wind))


def plan_of(source, **settings):
    """The plan of a scenario's name, or of a record."""
    if not isinstance(source, Record):
        return make_plan(load_request(source, settings))
    return Plan(Scenario(), source, (), len(source) // 3).changed(**settings)


def fronts(sites=6, samples=3000, seed=0, step=None, **keys):
    synthetic = {"sites": sites, "samples": samples, **keys}
    return plan_of("fronts", seed=seed, step=step, synthetic=synthetic).record


def with_wind(record, wind):
    return replace(record, wind=wind, speed=np.abs(wind))


def with_gusts_and_model(wind):
    """Give tidy wind gusts, and make up a weather model that runs every 6 steps."""
    random, times = np.random.default_rng(0), wind.time.drop_duplicates()
    step = times.iloc[1] - times.iloc[0]
    runs = [
        wind[wind.time.between(issued, issued + 12 * step)].assign(issued=issued)
        for issued in times[::6]
    ]
    model = pd.concat(runs, ignore_index=True)
    model["speed"] *= random.uniform(0.9, 1.1, len(model))
    return wind.assign(gust=wind.speed * random.uniform(1.2, 1.6, len(wind))), model


def site_skills(record, outcome, rows=slice(None), index=0):
    """Each site's vector skill over some issue times, worked out without the product's scores."""
    ahead = outcome.forecasts.horizons[index]
    now, later = record.wind[:-ahead][rows], record.wind[ahead:][rows]
    error = outcome.forecasts.vector[:-ahead, :, index][rows] - later + 0 * now
    ours, persistence = (np.nanmean(np.abs(each) ** 2, axis=0) for each in (error, now - later))
    return 100 * (1 - np.sqrt(ours / persistence))


def table_of(outcome):
    """Every forecast of a run as one complex array, to compare runs by."""
    each = outcome.forecasts
    return np.stack([each.vector, each.speed, each.speed_low, each.speed_high], axis=-1)


def until(condition):
    """Wait for something that another process does. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def free_ports(count):
    """Ports below those that the system hands out, so that nothing else takes them meanwhile."""
    ports = []
    while len(ports) < count:
        port = 10_000 + secrets.randbelow(20_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            ports += [port] * (port not in ports)
    return ports
