"""From a final forecast of the wind to a whole row: its interval, the gust, and the chances.

Nothing here knows how that forecast was made, so both methods and a star's hub share it. In each
step call `begin_issue`, and then `issue` for each horizon. Call `take_truth` for each step in turn,
once its sample is known. What waits for a target is kept in rings, with step k in slot k % depth.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import MAX_SPEED, Limits, NodeConfig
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
    """NaN, or below zero, if it is not known."""
    spread: float
    """The size of the error to expect of the wind one step ahead."""
    gap: int
    """The steps since the last sample that told anything."""
    daytime: complex
    """exp(2πj × the share of the UTC day that has passed)"""


class Issuer(NamedTuple):
    scalars: Array
    leads: Array
    speed_interval: Interval
    gusts: Gusts
    gust_interval: Interval
    speed_chances: Chances
    gust_chances: Chances


def new_issuer(config: NodeConfig, depth: int) -> Issuer:
    """`depth` is at least the config's, plus the most steps by which a truth may come late."""
    leads, columns = config.leads, config.columns
    gust_leads = leads if config.gusts else ()
    limits = config.limits if config.gusts else Limits(config.limits.speed)
    # Where each further column stands in a row, or 0 if it is absent.
    places = {
        f"{name}_column": columns.index(name) if name in columns else 0
        for name in ("gust", "speed_chance", "gust_chance")
    }
    graded = config.informed and config.tuning.graded_intervals
    return Issuer(
        fields(**places, spread=0.0, gap=0),
        np.array(leads, np.int64),
        new_interval(leads, depth, graded),
        new_gusts(len(gust_leads), depth),
        new_interval(gust_leads, depth, graded=True),
        new_chances(limits.speed, leads, depth),
        new_chances(limits.gust, leads, depth),
    )


@kernel
def begin_issue(issuer: Issuer, present: Present) -> None:
    state = issuer.scalars[0]
    state.spread, state.gap = present.spread, present.gap
    if state.gust_column:
        begin_gusts(issuer.gusts, present.wind, _believable(present.gust), present.daytime)


@kernel
def issue(
    issuer: Issuer, slot: int, horizon: int, vector: complex, speed: float, row: Array
) -> None:
    """Write the config's `columns` to `row`. Call it for each of the config's `leads` in turn."""
    state = issuer.scalars[0]
    stretch = widening(issuer.leads[horizon], state.gap)
    scale = stretch * scale_of(issuer.speed_interval, speed, state.spread)
    low, high = file_interval(issuer.speed_interval, slot, horizon, speed, speed, scale)
    row[0], row[1], row[2], row[3], row[4] = vector.real, vector.imag, speed, low, high
    at = state.speed_chance_column
    if at:
        row[at], row[at + 1] = _chances(issuer.speed_chances, slot, horizon, speed, low, high)

    gust = low = high = math.nan
    at = state.gust_column
    if at:
        if issuer.gusts.scalars[0].samples:
            gust = forecast_gust(issuer.gusts, slot, horizon, vector, speed)
            scale = stretch * scale_of(issuer.gust_interval, gust, _GUST_SPREAD * state.spread)
            low, high = file_interval(issuer.gust_interval, slot, horizon, gust, speed, scale)
        row[at], row[at + 1], row[at + 2] = gust, low, high
    at = state.gust_chance_column
    if at:
        row[at], row[at + 1] = _chances(issuer.gust_chances, slot, horizon, gust, low, high)


@kernel
def _chances(
    chances: Chances, slot: int, horizon: int, forecast: float, low: float, high: float
) -> tuple[float, float]:
    if len(chances.truths) == 0 or math.isnan(forecast):
        return math.nan, math.nan
    return forecast_chances(chances, slot, horizon, forecast, max(high - low, _NARROWEST))


@kernel
def take_truth(issuer: Issuer, slot: int, speed: float, gust: float) -> None:
    """Show the sample of the step in `slot` to each forecast that was aimed at it.

    Either part is NaN if it was not measured, or is not believed.
    """
    gust = _believable(gust) if issuer.scalars[0].gust_column else math.nan
    of_speed, of_gust = issuer.speed_chances, issuer.gust_chances
    if len(of_speed.truths):
        note_truth(of_speed, slot, speed)
    if len(of_gust.truths):
        note_truth(of_gust, slot, gust)
    for horizon in range(len(issuer.leads)):
        lead = issuer.leads[horizon]
        made_in = slot - lead if slot >= lead else slot - lead + len(issuer.speed_interval.pending)
        if not math.isnan(speed):
            learn_interval(issuer.speed_interval, made_in, horizon, speed)
            if len(of_speed.truths):
                learn_chances(of_speed, made_in, horizon, lead)
        if not math.isnan(gust) and issuer.gust_interval.pending[made_in, horizon].made:
            pending = issuer.gust_interval.pending[made_in, horizon]
            learn_gust(issuer.gusts, made_in, horizon, gust, pending.high - pending.low)
            learn_interval(issuer.gust_interval, made_in, horizon, gust)
            if len(of_gust.truths):
                learn_chances(of_gust, made_in, horizon, lead)


@kernel
def _believable(gust: float) -> float:
    return gust if 0 <= gust <= MAX_SPEED else math.nan
