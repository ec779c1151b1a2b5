"""A 90% interval round the forecasts of one quantity, such as the speed, learnt online.

Each end stands some multiple of a scale from the forecast. A miss pushes that end out and a hit
draws it in, in the ratio that balances at 5% of misses, whatever the distribution of the errors.

A *graded* interval holds in strong wind as in light. Its scale grows with the forecast and with
the last few errors, and each class of forecast speed learns a further factor for each end.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.jit.compiler import Array, fields, kernel

_TAIL = 0.05
_RATE = 0.03
_WIDEN, _NARROW = math.exp(_RATE * (1 - _TAIL)), math.exp(-_RATE * _TAIL)
_SMALLEST, _LARGEST = 0.05, 50.0
# Errors in wind grow about as this power of the steps ahead, more slowly than a random walk's.
_GROWTH, _GROWING_STEPS = 0.35, 24
_CLASS_OF_SPEED = np.array([0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 5, 5, 6])
"""By whole m/s. The last class has no upper end."""
_CALM_CLASSES = 2
_FIRST_RATE, _GRADED_RATE, _SETTLING = 0.08, 0.012, 0.005
_CREEP = 0.25  # of the usual pace, at which an end below zero comes back
_CLIMATE_SAMPLES, _RECENT_RATE = 2000, 0.25
_OF_SPREAD, _OF_FORECAST, _OF_RECENT_ERROR = 0.55, 0.35, 0.55


class Interval(NamedTuple):
    scalars: Array
    multiples: Array
    """[horizon]"""
    factors: Array
    """[horizon, class of forecast speed]"""
    pending: Array
    """[slot, horizon]: intervals that wait for their targets."""


def new_interval(leads: tuple[int, ...], depth: int, graded: bool) -> Interval:
    multiples = fields(len(leads), below=0.0, above=0.0)
    multiples["below"] = multiples["above"] = 1.2 * np.minimum(leads, _GROWING_STEPS) ** _GROWTH
    return Interval(
        # The errors are those of one step ahead, without their sign.
        fields(graded=graded, samples=0, mean=0.0, usual_error=0.0, recent_error=0.0),
        multiples,
        fields((len(leads), _CLASS_OF_SPEED[-1] + 1), below=1.0, above=1.0, rate=_FIRST_RATE),
        fields((depth, len(leads)), forecast=0.0, low=0.0, high=0.0, grade=np.uint8(0), made=False),
    )


@kernel
def widening(lead: int, gap: int) -> float:
    """A forecast made some steps into a gap looks that much further ahead of the last sample."""
    return float((1 + min(gap, _GROWING_STEPS) / lead) ** _GROWTH) if gap else 1.0


@kernel
def scale_of(interval: Interval, forecast: float, spread: float) -> float:
    """How large an error is likely to be, in m/s, up to a factor that depends on the horizon."""
    state = interval.scalars[0]
    if not (state.graded and state.samples):
        return spread
    # A long calm makes the errors small, but not their ratio to the wind.
    relative_error = (state.usual_error + 0.02) / (state.mean + 0.1)
    return float(
        _OF_SPREAD * spread
        + _OF_FORECAST * relative_error * forecast
        + _OF_RECENT_ERROR * state.recent_error
    )


@kernel
def file_interval(
    interval: Interval, slot: int, horizon: int, forecast: float, speed: float, scale: float
) -> tuple[float, float]:
    """Return the ends round `forecast`, and keep them. The forecast `speed` decides the class."""
    pending, ends = interval.pending[slot, horizon], interval.multiples[horizon]
    pending.grade = _CLASS_OF_SPEED[min(max(int(speed), 0), len(_CLASS_OF_SPEED) - 1)]
    factors = interval.factors[horizon, pending.grade]
    pending.low = max(forecast - ends.below * factors.below * scale, 0.0)
    pending.high = forecast + ends.above * factors.above * scale
    pending.forecast, pending.made = forecast, True
    return pending.low, pending.high


@kernel
def learn_interval(interval: Interval, slot: int, horizon: int, truth: float) -> None:
    """Show what was measured to the interval that was filed in `slot`."""
    state, pending = interval.scalars[0], interval.pending[slot, horizon]
    if not pending.made:
        return
    under, over = truth < pending.low, truth > pending.high
    ends = interval.multiples[horizon]
    if not state.graded:
        ends.below = _within_limits(ends.below * (_WIDEN if under else _NARROW))
        ends.above = _within_limits(ends.above * (_WIDEN if over else _NARROW))
        return
    # An end at zero cannot be missed, so the other may be missed twice as often.
    below, above = under - _TAIL, over - _TAIL
    if pending.low == 0:
        below, above = -_TAIL * _CREEP, over - 2 * _TAIL
    # A calm is too easy to forecast. It would draw in the ends that the next wind needs.
    if pending.grade >= _CALM_CLASSES:
        ends.below = _within_limits(ends.below * (1 + _GRADED_RATE * below))
        ends.above = _within_limits(ends.above * (1 + _GRADED_RATE * above))
    factors = interval.factors[horizon, pending.grade]
    factors.below = _within_limits(factors.below * (1 + factors.rate * below))
    factors.above = _within_limits(factors.above * (1 + factors.rate * above))
    factors.rate += _SETTLING * (_GRADED_RATE - factors.rate)
    if horizon == 0:
        state.samples += 1
        error, rate = abs(truth - pending.forecast), 1 / min(state.samples, _CLIMATE_SAMPLES)
        state.mean += rate * (truth - state.mean)
        state.usual_error += rate * (error - state.usual_error)
        state.recent_error += max(rate, _RECENT_RATE) * (error - state.recent_error)


@kernel
def _within_limits(multiple: float) -> float:
    return min(max(multiple, _SMALLEST), _LARGEST)
