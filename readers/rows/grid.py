"""Observations onto one regular grid of times.

This module finds the grid. The rules that put readings on it are in `wind/binning.py`, which a
live node follows too, so a forecast made from a file could really have been made at its time.
"""

from itertools import pairwise, starmap
from typing import Any

import numpy as np

from windmesh.readers.options import ReadOptions
from windmesh.wind.binning import Grid, previous_stamps, step_means
from windmesh.wind.conventions import (
    DAY,
    HOUR,
    UNKNOWN,
    Integers,
    iso_times,
    spell_duration,
    to_vector,
)
from windmesh.wind.errors import InputError, option
from windmesh.wind.observations import Observations, over_runs, run_starts
from windmesh.wind.record import Record
from windmesh.wind.text import Notes

MAX_CELLS = 50_000_000

_ROUND_STEPS = np.array(
    [1, 2, 5, 10, 15, 30]
    + [60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30)]
    + [HOUR * hours for hours in (1, 2, 3, 6, 12, 24)]
)
_BLOCK = 2**16
"""Readings or steps that are worked on at once, which bounds the memory for it."""
_MINUTE = 60
_SMALL_GRID = 250_000
_MOST_CELLS_A_SAMPLE = 100
_ENOUGH_INTERVALS = 10
_NEARLY_ALL = 0.99


def to_record(
    observations: Observations, options: ReadOptions, origin: str, notes: Notes
) -> Record:
    """Without options, take the step of the slowest site, and the offset that the stamps have."""
    stamps, sites = observations.time, observations.site
    step = options.step_seconds or _common_step(observations, notes)
    offset = options.offset_seconds
    grid = Grid(step, _common_offset(stamps, step) if offset is None else offset)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(stamps), _BLOCK)]
    rows = previous_stamps(stamps, sites)
    for block in blocks:
        times = grid.step_times(stamps[block], rows[block])
        _note_stamps((stamps[block] - times)[~np.isnan(observations.speed[block])], grid, notes)
        rows[block] = times
    start = int(rows.min())
    rows -= start
    rows //= step
    shape = (int(rows.max()) + 1, len(observations.sites))
    _check_size(shape, stamps, step, origin)

    wind, speed = np.full(shape, UNKNOWN), np.full(shape, np.nan)
    further: dict[str, Any] = {name: np.full(shape, np.nan) for name in observations.further}
    has_direction = observations.has_direction
    for block in starmap(slice, pairwise([*run_starts(sites, rows)[::_BLOCK], len(rows)])):
        some, row = observations.take(block), rows[block]
        starts = run_starts(some.site, row)
        for name, values in some.further.items():
            further[name][row[starts], some.site[starts]] = over_runs(name, values, starts)
        if len(known := np.flatnonzero(~np.isnan(some.speed))):
            some, row = some.take(known), row[known]
            winds = (
                to_vector(some.speed, some.direction)
                if has_direction
                else some.speed.astype(complex)
            )
            starts = run_starts(some.site, row)
            cells = row[starts], some.site[starts]
            speed[cells], wind[cells] = step_means(some.speed, winds, starts)
    return Record(
        observations.sites,
        start,
        step,
        wind,
        speed,
        power_unit=observations.power_unit,
        has_direction=has_direction,
        **further,
    )


def _note_stamps(lateness: Integers, grid: Grid, notes: Notes) -> None:
    step = spell_duration(grid.step)
    notes.count(
        f"Took stamps up to {grid.tolerance} s after a time of the {step} grid as punctual",
        int(np.count_nonzero(lateness > 0)),
    )
    notes.count(
        f"Averaged samples between the times of the {step} grid into the next time",
        int(np.count_nonzero(lateness < 0)),
    )


def _check_size(shape: tuple[int, int], times: Integers, step: int, origin: str) -> None:
    cells = shape[0] * shape[1]
    is_hollow = cells > max(_SMALL_GRID, _MOST_CELLS_A_SAMPLE * len(times))
    if cells > MAX_CELLS or is_hollow:
        start, end = iso_times([times.min(), times.max()])
        fault = (
            f"for only {len(times):,} samples" if is_hollow else f"and the limit is {MAX_CELLS:,}"
        )
        raise InputError(
            f"{origin}: from {start} to {end} in steps of {spell_duration(step)}, the grid would "
            f"hold {cells:,} values, {fault}; check those dates, or choose a longer "
            + option("step")
        )


def _common_step(observations: Observations, notes: Notes) -> int:
    times = np.split(observations.time, run_starts(observations.site)[1:])
    intervals = [np.diff(each) for each in times]
    enough = min(_ENOUGH_INTERVALS, max(map(len, intervals)))
    if enough == 0:
        notes.add("Took the step as 1h, since no site has two times (see " + option("step") + ")")
        return HOUR
    steps = sorted({_own_step(_without_jitter(each)) for each in intervals if len(each) >= enough})
    if len(steps) > 1:
        notes.add(
            "Took the longest of the sites' steps (" + option("step") + " chooses another)",
            *map(spell_duration, steps),
        )
    return steps[-1]


def _own_step(intervals: Integers) -> int:
    """The commonest interval, if gaps explain most others; if not, a round one near the median."""
    values, counts = np.unique(intervals, return_counts=True)
    usual, median = int(values[counts.argmax()]), float(np.median(intervals))
    if np.mean(intervals % usual == 0) > 0.5 and median <= 10 * usual:
        # In a short record with gaps, the step itself may be the rarer interval.
        shortest = int(values[0])
        is_gappy = not (intervals % shortest).any() and counts[0] >= counts.max() / 2
        return shortest if is_gappy else usual
    if not (intervals % values[0]).any() and median <= 10 * values[0]:
        return int(values[0])
    if median > DAY:
        return DAY * round(median / DAY)
    return _round_step(median)


def _without_jitter(intervals: Integers) -> Integers:
    """Round the intervals that miss a whole minute, or a shorter round step, by a few seconds."""
    values, counts = np.unique(intervals, return_counts=True)
    usual = int(values[counts.argmax()])
    if np.mean(intervals % usual == 0) >= _NEARLY_ALL:
        return intervals
    unit = min(_round_step(usual), _MINUTE)
    rounded = unit * np.maximum(np.round(intervals / unit), 1).astype(np.int64)
    is_near = np.abs(intervals - rounded) <= Grid(max(usual, unit)).tolerance
    return rounded if np.mean(is_near) >= _NEARLY_ALL else intervals


def _round_step(seconds: float) -> int:
    return int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / seconds)).argmin()])


def _common_offset(stamps: Integers, step: int) -> int:
    """Keep a grid that the data is on, such as half past each hour. Otherwise use round times.

    Stamps that are all within seconds of a whole minute are taken to mean that minute.
    """
    tolerance = Grid(step).tolerance
    phases, counts = np.unique(stamps % step, return_counts=True)
    usual = int(phases[counts.argmax()])
    for offset in (0, _MINUTE * round(usual / _MINUTE) % step):
        distance = np.minimum((phases - offset) % step, (offset - phases) % step)
        if counts[distance <= tolerance].sum() >= _NEARLY_ALL * len(stamps):
            return offset
    near = np.abs(phases - usual) <= tolerance
    return int(phases[near].min()) if counts[near].sum() >= _NEARLY_ALL * len(stamps) else 0
