"""The networks that the correction is fitted on, drawn from the training records.

They differ in size, spacing, budget, step, noise and start, and some have no coordinates, so that
the weights rely on nothing that is special to one of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windmesh.scenarios.loading import load_record, load_request
from windmesh.wind.record import Record
from windmesh.wind.synthetic import Synthetic, synthesise

CREDIT = (
    "Fitted to wind measured by KNMI (23 Dutch stations, 2018 to 2020; CC BY 4.0), by NOAA "
    "(ISD-Lite, 48 airports, 2018; public domain) and by Deutscher Wetterdienst (Wuerzburg, 2020; "
    "CC BY 4.0), and to synthetic wind."
)
_WUERZBURG = (49.77, 9.96)
_SIZES = (18, 12, 12, 8, 8, 5, 3, 3)
_BUDGETS = (0.1, 0.2, 0.1, 0.05, 0.2, 0.5, 0.2, 0.1, 1.0)
_STEPS_OF_A_RUN = 8000
_SYNTHETIC_NETWORKS = ((60, 1), (600, 1), (600, 4), (600, 15), (3600, 20), (3600, 40), (3600, 80))
"""The step in seconds, and the spacing in kilometres."""


class Sources(NamedTuple):
    dutch: Record
    airports: Record
    ten_minutes: Record


class FittingRun(NamedTuple):
    record: Record
    budget: float
    share: float
    """Of its steps, that become examples."""


def read_sources(data: Path) -> Sources:
    def read(name: str, located: bool = True) -> Record:
        sites = {"sites": data / f"{name}.sites.csv"} if located else {}
        return load_record(load_request(data / f"{name}.csv.gz", sites), 0)

    north, south = read("train/knmi_north"), read("train/knmi_south")
    dutch = replace(
        north,
        sites=north.sites + south.sites,
        wind=np.hstack([north.wind, south.wind]),
        speed=np.hstack([north.speed, south.speed]),
        coordinates=np.vstack([np.asarray(each.coordinates) for each in (north, south)]),
    )
    ten_minutes = replace(read("dwd_wuerzburg_10min", False), coordinates=np.array([_WUERZBURG]))
    return Sources(dutch, read("train/us_airports"), ten_minutes)


def part_of(record: Record, first: int, end: int, every: int = 1) -> Record:
    rows, start = slice(first, end, every), record.start + first * record.step
    wind, speed = record.wind[rows], record.speed[rows]
    return replace(record, wind=wind, speed=speed, start=start, step=every * record.step)


def gusty(record: Record, random: np.random.Generator) -> Record:
    """The Dutch winds are long means. Add the turbulence that a short mean would have kept."""
    noise = random.standard_normal((*record.wind.shape, 2)) @ [1, 1j]
    wind = record.wind + random.uniform(0.05, 0.13) * (2 + np.abs(record.wind)) * noise
    return replace(record, wind=wind, speed=np.abs(wind))


def runs_of(sources: Sources, random: np.random.Generator) -> Iterator[FittingRun]:
    def some_of(record: Record, count: int) -> Record:
        sites = random.permutation(len(record.sites))[:count]
        return record.select(sorted(sites.tolist()))

    def unlocated(record: Record) -> Record:
        return replace(record, coordinates=None)

    dutch, airports, ten_minutes = sources
    for turn in range(40):
        first = int(random.integers(len(dutch) - _STEPS_OF_A_RUN))
        size = _SIZES[turn % len(_SIZES)]
        record = part_of(some_of(dutch, size), first, first + _STEPS_OF_A_RUN)
        record = unlocated(record) if turn % 7 == 3 else record
        record = gusty(record, random) if turn % 3 == 1 else record
        yield FittingRun(record, _BUDGETS[turn % len(_BUDGETS)], 0.16 if size > 5 else 0.45)
    for every in (3, 6, 24):
        yield FittingRun(part_of(some_of(dutch, 8), 0, len(dutch), every), 0.2, 0.3)
    for first in range(0, len(airports.sites), 4):
        group = airports.select(list(range(first, first + 4)))
        yield FittingRun(group, 0.2, 1.0)
        yield FittingRun(unlocated(group), 0.1, 0.2)
    yield FittingRun(ten_minutes, 0.2, 0.8)
    yield FittingRun(unlocated(ten_minutes), 0.2, 0.4)
    for step, spacing in _SYNTHETIC_NETWORKS:
        fronts = Synthetic(model="fronts", sites=9, samples=5000, mean=6, spacing_km=spacing)
        yield FittingRun(synthesise(fronts, step, random), 0.2, 0.12)
    for recursive in (False, True):
        thesis = Synthetic(model="thesis", recursive=recursive)
        yield FittingRun(synthesise(thesis, None, random), 0.2, 0.2)
