"""From a final forecast of the wind to a whole row: its interval, the gust, and the chances.

Nothing here knows how that forecast was made. The wind's columns come first, and only some nodes
have the *further* ones, of gusts and chances. What waits for its target is kept in rings, with step
k in slot k % depth.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import WIND_COLUMNS, Limits, NodeConfig
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.method.chances import (
    Chances,
    forecast_chances,
    learn_chances,
    new_chances,
    note_truth,
)
from windmesh.node.method.gusts import (
    Gusts,
    begin_gusts,
    forecast_gust,
    learn_gust,
    new_gusts,
)
from windmesh.node.method.interval import (
    Interval,
    file_interval,
    learn_interval,
    new_interval,
    scale_of,
    widening,
)

_GUST_SPREAD = 1.3  # Gusts are about this much harder to forecast than the speed.
_NARROWEST = 1e-3  # m/s


class Present(NamedTuple):
    """What is known of the step in which forecasts are issued."""

    wind: complex
    gust: float
    """Below zero if it is not known."""
    spread: float
    """The size of the error to expect of the wind one step ahead."""
    gap: int
    """The steps since the last sample that told anything."""
    daytime: complex
    """exp(2πj × the share of the UTC day that has passed)"""


class Issuer(NamedTuple):
    scalars: Array
    leads: Array
    vectors: Array
    """[horizon]: this step's final forecasts of the wind."""
    speed_interval: Interval
    gusts: Gusts
    gust_interval: Interval
    speed_chances: Chances
    gust_chances: Chances


def new_issuer(config: NodeConfig) -> Issuer:
    leads, depth, columns = config.leads, config.depth, config.columns
    gust_leads = leads if config.gusts else ()
    limits = config.limits if config.gusts else Limits(config.limits.speed)
    # Where each further column stands in a row, or 0 if it is absent.
    places = {
        f"{name}_column": columns.index(name) if name in columns else 0
        for name in ("gust", "speed_chance", "gust_chance")
    }
    graded = config.informed and config.tuning.graded_intervals
    return Issuer(
        fields(**places, has_further=columns != WIND_COLUMNS),
        np.array(leads, np.int64),
        np.zeros(len(leads), np.complex128),
        new_interval(leads, depth, graded),
        new_gusts(len(gust_leads), depth),
        new_interval(gust_leads, depth, graded=True),
        new_chances(limits.speed, leads, depth),
        new_chances(limits.gust, leads, depth),
    )


@kernel
def _row_of(issuer: Issuer, out: Array, horizon: int) -> int:
    """If one step ahead was not asked for, the next horizon overwrites its row."""
    return max(horizon - (len(issuer.leads) - len(out)), 0)


@kernel
def issue_wind(
    issuer: Issuer,
    slot: int,
    horizon: int,
    present: Present,
    vector: complex,
    speed: float,
    out: Array,
) -> None:
    """Write the wind's columns. Call it for each of the config's `leads` in turn."""
    stretch = widening(issuer.leads[horizon], present.gap)
    scale = stretch * scale_of(issuer.speed_interval, speed, present.spread)
    low, high = file_interval(issuer.speed_interval, slot, horizon, speed, speed, scale)
    row, issuer.vectors[horizon] = out[_row_of(issuer, out, horizon)], vector
    row[0], row[1], row[2], row[3], row[4] = vector.real, vector.imag, speed, low, high


@kernel
def issue_further(issuer: Issuer, slot: int, present: Present, out: Array) -> None:
    """Write the further columns of every horizon, after the wind's."""
    columns = issuer.scalars[0]
    if columns.gust_column:
        begin_gusts(issuer.gusts, present.wind, present.gust, present.daytime)
    for horizon in range(len(issuer.leads)):
        row, wind = out[_row_of(issuer, out, horizon)], issuer.speed_interval.pending[slot, horizon]
        at = columns.speed_chance_column
        if at:
            row[at], row[at + 1] = _chances(
                issuer.speed_chances, slot, horizon, wind.forecast, wind.low, wind.high
            )
        gust, low, high = _gust(issuer, slot, horizon, present, wind.forecast)
        at = columns.gust_column
        if at:
            row[at], row[at + 1], row[at + 2] = gust, low, high
        at = columns.gust_chance_column
        if at:
            row[at], row[at + 1] = _chances(issuer.gust_chances, slot, horizon, gust, low, high)


@kernel
def _gust(
    issuer: Issuer, slot: int, horizon: int, present: Present, speed: float
) -> tuple[float, float, float]:
    """Return the gust and the ends of its interval, which are NaN until one has been measured."""
    if not (issuer.scalars[0].gust_column and issuer.gusts.scalars[0].samples):
        return math.nan, math.nan, math.nan
    gust = forecast_gust(issuer.gusts, slot, horizon, issuer.vectors[horizon], speed)
    scale = scale_of(issuer.gust_interval, gust, _GUST_SPREAD * present.spread)
    scale *= widening(issuer.leads[horizon], present.gap)
    low, high = file_interval(issuer.gust_interval, slot, horizon, gust, speed, scale)
    return gust, low, high


@kernel
def _chances(
    chances: Chances, slot: int, horizon: int, forecast: float, low: float, high: float
) -> tuple[float, float]:
    if len(chances.truths) == 0 or math.isnan(forecast):
        return math.nan, math.nan
    return forecast_chances(chances, slot, horizon, forecast, max(high - low, _NARROWEST))


@kernel
def learn_wind(issuer: Issuer, slot: int, speed: float) -> None:
    """Show the speed of the step in `slot` to each interval that was aimed at it."""
    for horizon in range(len(issuer.leads)):
        learn_interval(issuer.speed_interval, _made_in(issuer, slot, horizon), horizon, speed)


@kernel
def learn_further(issuer: Issuer, slot: int, speed: float, gust: float) -> None:
    """The same for gusts and chances, in every step. What is not believed is NaN."""
    of_speed, of_gust = issuer.speed_chances, issuer.gust_chances
    has_gust = issuer.scalars[0].gust_column > 0 and not math.isnan(gust)
    if len(of_speed.truths):
        note_truth(of_speed, slot, speed)
    if len(of_gust.truths):
        note_truth(of_gust, slot, gust)
    for horizon in range(len(issuer.leads)):
        lead, made_in = issuer.leads[horizon], _made_in(issuer, slot, horizon)
        if len(of_speed.truths) and not math.isnan(speed):
            learn_chances(of_speed, made_in, horizon, lead)
        if has_gust and issuer.gust_interval.pending[made_in, horizon].made:
            pending = issuer.gust_interval.pending[made_in, horizon]
            learn_gust(issuer.gusts, made_in, horizon, gust, pending.high - pending.low)
            learn_interval(issuer.gust_interval, made_in, horizon, gust)
            if len(of_gust.truths):
                learn_chances(of_gust, made_in, horizon, lead)


@kernel
def _made_in(issuer: Issuer, slot: int, horizon: int) -> int:
    earlier = slot - issuer.leads[horizon]
    return int(earlier if earlier >= 0 else earlier + len(issuer.speed_interval.pending))
