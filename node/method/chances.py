"""The chance that a quantity reaches its limit: at a step ahead, and at any step until then.

Passings may be rare, so the chances are not learnt from them. Every sample shows how far the
truth falls from its forecast, in widths of the interval. The median of that and the scatter on each
side place a logistic distribution round each new forecast. The chance is its share beyond the
limit. For "any step", the forecast is the highest until then, and so is the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.jit.compiler import Array, fields, kernel

_AT, _ANY = range(2)
_MEMORY = 0.9998
_FAR_WEIGHT = 0.02  # of a forecast far from the limit, where one at the limit has a weight of 1
_FIRST_WEIGHT = 10.0
_LARGEST_ERROR = 1.5  # in widths
_SMALLEST_SCATTER = 0.05
_LOGISTIC_DEVIATION = 2 * math.log(2)  # the mean distance from its middle, in its scales
_COARSEST_RESOLUTION = 1.01  # m/s
_FINEST_RESOLUTION = 0.01
_CLIMATE_SAMPLES = 10_000
_STRONG, _EXTREME = 1.5, 4.0  # times the site's mean
_RARITY = 0.03


class Chances(NamedTuple):
    """At a site that has no limit for the quantity, the arrays by horizon are empty."""

    scalars: Array
    rarity: Array
    """[horizon]: the factor in `_distance`."""
    errors: Array
    """[horizon, _AT or _ANY]: the median in widths, and the mean distance below and above it."""
    pending: Array
    """[slot, horizon]"""
    truths: Array
    """[slot]: what was measured in that step, or zero."""


def new_chances(limit: float | None, leads: tuple[int, ...], depth: int) -> Chances:
    leads, depth = (leads, depth) if limit else ((), 0)
    scalars = fields(
        limit=float(limit or 0),
        resolution=2 * _COARSEST_RESOLUTION,  # the smallest change that was seen
        samples=0,
        mean=0.0,
        last_truth=0.0,
        highest_below=0.0,
        peak=0.0,  # the highest forecast and chance among this step's nearer horizons
        peak_chance=0.0,
    )
    errors = fields((len(leads), 2), weight=_FIRST_WEIGHT, median=0.0, below=0.23, above=0.25)
    rarity = _RARITY * np.sqrt(np.minimum(leads, 6))
    errors["median"][:, _ANY] = 0.06 * np.log(leads)
    pending = fields((depth, len(leads)), forecast=0.0, peak=0.0, width=0.0)
    return Chances(scalars, rarity, errors, pending, np.zeros(depth))


@kernel
def reaches(value: float, limit: float) -> bool:
    """A speed that was turned into u and v may have lost its last bits."""
    return value >= limit - 1e-6


@kernel
def forecast_chances(
    chances: Chances, slot: int, horizon: int, forecast: float, width: float
) -> tuple[float, float]:
    """Return the chance at that step, and at any until then. Call it for each horizon in turn."""
    state, pending = chances.scalars[0], chances.pending[slot, horizon]
    state.peak = max(state.peak, forecast) if horizon else forecast
    pending.forecast, pending.peak, pending.width = forecast, state.peak, width
    limit = _limit_before_rounding(chances)
    chance = _beyond(chances, horizon, _AT, _distance(chances, horizon, forecast, width, limit))
    if horizon:
        distance = _distance(chances, horizon, state.peak, width, limit)
        at_any = _beyond(chances, horizon, _ANY, distance)
        state.peak_chance = max(state.peak_chance, at_any, chance)
    else:
        state.peak_chance = chance
    return chance, state.peak_chance


@kernel
def _distance(chances: Chances, horizon: int, forecast: float, width: float, value: float) -> float:
    """How far a value is above a forecast, in widths.

    A wind that is extreme for its site comes less often than the errors of ordinary wind suggest,
    so it counts as further off.
    """
    strength = min(max(value / (chances.scalars[0].mean + 0.1), _STRONG), _EXTREME) - _STRONG
    return float((value - forecast) / width + chances.rarity[horizon] * strength * strength)


@kernel
def _beyond(chances: Chances, horizon: int, which: int, distance: float) -> float:
    errors = chances.errors[horizon, which]
    departure = distance - errors.median
    scatter = errors.above if departure > 0 else errors.below
    scales = departure * _LOGISTIC_DEVIATION / max(scatter, _SMALLEST_SCATTER)
    return 1 / (1 + math.exp(min(scales, 50.0)))


@kernel
def _limit_before_rounding(chances: Chances) -> float:
    """A sensor that gives whole m/s reads 15 from 14.5 on."""
    state = chances.scalars[0]
    if state.resolution > _COARSEST_RESOLUTION:
        return float(state.limit)
    marks = math.ceil((state.limit - state.highest_below) / state.resolution - 0.05)
    return float(state.highest_below + (max(marks, 1) - 0.5) * state.resolution)


@kernel
def note_truth(chances: Chances, slot: int, truth: float) -> None:
    """Keep what was measured in a step, which may be NaN, and learn the sensor's resolution."""
    state = chances.scalars[0]
    if math.isnan(truth):
        chances.truths[slot] = 0.0
        return
    state.samples += 1
    state.mean += (truth - state.mean) / min(state.samples, _CLIMATE_SAMPLES)
    change = abs(truth - state.last_truth)
    if change > 1e-6:
        state.resolution = max(min(state.resolution, change), _FINEST_RESOLUTION)
    if reaches(state.highest_below, state.limit):  # The limit has been lowered.
        state.highest_below = 0.0
    if not reaches(truth, state.limit):
        state.highest_below = max(state.highest_below, truth)
    chances.truths[slot] = state.last_truth = truth


@kernel
def learn_chances(chances: Chances, slot: int, horizon: int, lead: int) -> None:
    """Show the truths of the `lead` steps after `slot` to the forecast that was filed in it."""
    pending, truth, peak, at = chances.pending[slot, horizon], 0.0, 0.0, slot
    if pending.width == 0:
        return
    for _ in range(lead):
        at = at + 1 if at + 1 < len(chances.truths) else 0
        truth = chances.truths[at]
        peak = max(peak, truth)
    _learn(chances, horizon, _AT, pending.forecast, pending.width, truth)
    if horizon:
        _learn(chances, horizon, _ANY, pending.peak, pending.width, peak)


@kernel
def _learn(
    chances: Chances, horizon: int, which: int, forecast: float, width: float, truth: float
) -> None:
    errors, limit = chances.errors[horizon, which], chances.scalars[0].limit
    nearness = (min(forecast, limit) / max(forecast, limit)) ** 2
    weight = nearness * nearness + _FAR_WEIGHT * nearness
    errors.weight = max(_MEMORY * errors.weight, _FIRST_WEIGHT) + weight
    error = _distance(chances, horizon, forecast, width, truth)
    departure, rate = error - errors.median, weight / errors.weight
    size = min(abs(departure), _LARGEST_ERROR)
    # For a logistic distribution this is Newton's step towards the median.
    step = rate * (errors.below + errors.above) / _LOGISTIC_DEVIATION
    # Each side sees only half of the errors, so it takes them at twice the rate.
    if departure > 0:
        errors.median += step
        errors.above += 2 * rate * (size - errors.above)
    else:
        errors.median -= step
        errors.below += 2 * rate * (size - errors.below)
