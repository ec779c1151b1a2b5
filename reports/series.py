"""Drawing the last forecasts of one quantity beside what came, and then the coming forecast."""

from typing import Any, NamedTuple

import numpy as np

from windmesh.reports.style import BLACK, BLUE, ORANGE, Axes, time_axis
from windmesh.reports.wording import ahead
from windmesh.wind.conventions import Flags, Integers, Reals
from windmesh.wind.record import Record

_SHOWN_STEPS = 72


class Series(NamedTuple):
    """The forecast and the ends of its 90% interval are [issue time, horizon]."""

    times: Integers
    step: int
    horizons: tuple[int, ...]
    middle: Reals
    low: Reals
    high: Reals


def fullest_site(record: Record) -> str:
    """Name the site that has the most to show in the last steps."""
    return record.sites[np.argmax(np.sum(~np.isnan(record.speed[-_SHOWN_STEPS:]), axis=0))]


def last_rows(observed: Reals) -> Integers:
    """Return the last rows of the record, or the last that were observed if those are all gaps."""
    known = np.flatnonzero(~np.isnan(observed))
    silent = len(known) > 0 and known[-1] < len(observed) - _SHOWN_STEPS
    end = known[-1] + 1 if silent else len(observed)
    return np.arange(max(end - _SHOWN_STEPS, 0), end)


def draw_observed(axes: Axes, times: Integers, values: Reals, name: str) -> None:
    """A sample between two gaps would be no line at all, so it gets a dot."""
    known: Flags = np.pad(~np.isnan(values), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots: dict[str, Any] = {"marker": "." if lone.any() else "", "markevery": lone.tolist()}
    axes.plot(times.astype("datetime64[s]"), values, color=BLACK, lw=0.9, label=name, **dots)
    time_axis(axes)


def draw_series(axes: Axes, series: Series, horizon: int, observed: Reals, name: str) -> Integers:
    """Draw what was `observed` at each time under this `name`, and return the rows shown."""
    rows, arrays = last_rows(observed), (series.middle, series.low, series.high)
    draw_observed(axes, series.times[rows], observed[rows], name)
    valid = rows[rows >= horizon]
    middle, low, high = (each[valid - horizon, series.horizons.index(horizon)] for each in arrays)
    if not np.isnan(middle).all():
        dates, lead = series.times[valid].astype("datetime64[s]"), ahead(horizon, series.step)
        axes.plot(dates, middle, color=BLUE, lw=1.3, label=f"forecast {lead} before")
        if not np.isnan(low).all():
            axes.fill_between(dates, low, high, color=BLUE, alpha=0.18, lw=0, label="90% interval")

    middle, low, high = (each[-1] for each in arrays)
    if rows[-1] == len(observed) - 1 and not np.isnan(middle).all():
        dates = (series.times[-1] + series.step * np.array(series.horizons)).astype("datetime64[s]")
        axes.plot(dates, middle, ".-", color=ORANGE, lw=1.5, label="coming forecast")
        if len(dates) > 1:
            axes.fill_between(dates, low, high, color=ORANGE, alpha=0.25, lw=0)
        else:
            axes.vlines(dates, low, high, color=ORANGE, alpha=0.4, lw=3)
    axes.margins(x=0.02)
    return rows
