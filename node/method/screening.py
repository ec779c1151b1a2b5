"""What a node knows of its own wind: the last samples, their scale, and whether to believe them."""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import MAX_SPEED, MAX_STEPS_APART, NodeConfig
from windmesh.node.filters.algebra import length, limited, squared
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.method.suspicion import is_void
from windmesh.node.sample import TRUSTED, Sample

_CLIMATE_SAMPLES = 2000
_WEATHER_RATE = 0.1
_SMALLEST_ERROR = 0.01  # m/s
_SPIKE_SPREADS = 10.0
_SPIKE_FLOOR = 8.0  # m/s: a smaller rise is never called a fault, however steady the wind was
_SPIKES_UNTIL_BELIEVED = 3
_REPEAT_ODDS = 1e-5
_SHORTEST_REPEAT, _SHORTEST_CALM = 6, 24
_NO_GUST = -1.0  # What a node stores is never NaN.


class SensorState(NamedTuple):
    scalars: Array
    history: Array
    """The samples, newest first, with stand-ins where there was none to believe."""


class Screened(NamedTuple):
    """The own sample of one step, after screening."""

    wind: complex
    gust: float
    """NaN unless it is believed."""
    measured: bool
    """False in a gap."""
    suspect: bool
    sound: bool
    """Whether it is believed, and there was a forecast for it to be compared with."""
    weight: float
    """Its weight in least squares, which is the inverse of its noise; 0 unless it is sound."""


def new_sensor(config: NodeConfig) -> SensorState:
    scalars = fields(
        screens=config.informed,
        depth=config.depth,
        slot=0,
        started=False,
        sound_samples=0,
        doubtful_steps=0,  # since the last sound sample
        spikes=0,
        last_speed=0.0,
        repeats=0,
        repeat_share=0.5,
        gust=_NO_GUST,  # of the present step
        mean_speed=0.0,
        top_speed=0.0,
        smooth=0j,
        usual_error=0.0,  # mean squares of the one-step error, over months and over hours
        recent_error=0.0,
    )
    remembered = max(config.depth, config.lags, MAX_STEPS_APART + 1)
    return SensorState(scalars, np.zeros(remembered, np.complex128))


@kernel
def slot_before(sensor: SensorState, steps: int) -> int:
    slot = sensor.scalars[0].slot - steps
    return int(slot + sensor.scalars[0].depth if slot < 0 else slot)


@kernel
def past(sensor: SensorState, steps: int) -> complex:
    return complex(sensor.history[steps])


@kernel
def typical_error(sensor: SensorState) -> float:
    return max(math.sqrt(sensor.scalars[0].usual_error), _SMALLEST_ERROR)


@kernel
def spread(sensor: SensorState) -> float:
    """The size of error to expect now: between the usual one and that of the last hours."""
    usual = typical_error(sensor)
    return math.sqrt(usual * math.sqrt(sensor.scalars[0].recent_error + 0.1 * usual * usual))


@kernel
def screen(
    sensor: SensorState, sample: Sample, suspicion: int, expected: complex, was_forecast: bool
) -> Screened:
    """Move on one step. `expected` is the forecast, which stands in for a wind not believed.

    `suspicion` is the reason why the sensor is suspect, if it is.
    """
    state, latest, wind = sensor.scalars[0], past(sensor, 0), sample.wind
    state.slot = state.slot + 1 if state.slot + 1 < state.depth else 0
    for steps in range(len(sensor.history) - 1, 0, -1):
        sensor.history[steps] = sensor.history[steps - 1]
    speed = length(wind)
    usable = measured = speed <= MAX_SPEED
    if measured and not state.started:
        _start(sensor, wind)
    elif measured and state.screens:
        usable = not (is_void(suspicion) or _is_spike(sensor, speed - length(expected)))
    # A stand-in never grows, or a long gap could feed an unstable filter its own output.
    stand_in = limited(expected, max(length(latest), state.mean_speed))
    sensor.history[0] = wind if usable else stand_in
    state.smooth += _WEATHER_RATE * (sensor.history[0] - state.smooth)
    # A wind of variable direction is a gap, but its gust is known.
    has_gust = 0 <= sample.gust <= MAX_SPEED and usable == measured and not is_void(suspicion)
    state.gust = sample.gust if has_gust else _NO_GUST

    suspect = suspicion != TRUSTED
    believed = usable and not suspect
    if believed and state.screens:
        believed = not _repeats_too_long(sensor, speed)
    sound, weight = believed and was_forecast, 0.0
    if sound:
        _absorb(sensor, wind, wind - expected)
        # The forecast of a sample after a gap looked further ahead, so its error is noisier.
        weight = 1 / ((1 + state.doubtful_steps) * spread(sensor)) ** 2
    state.doubtful_steps = 0 if believed else state.doubtful_steps + 1
    gust = sample.gust if has_gust and not suspect else math.nan
    return Screened(wind, gust, measured, suspect, sound, weight)


@kernel
def _start(sensor: SensorState, wind: complex) -> None:
    state = sensor.scalars[0]
    for steps in range(len(sensor.history)):
        sensor.history[steps] = wind
    state.started, state.smooth = True, wind
    state.mean_speed = state.top_speed = length(wind)
    state.usual_error = state.recent_error = (0.3 * length(wind) + 0.1) ** 2


@kernel
def _is_spike(sensor: SensorState, rise: float) -> bool:
    state = sensor.scalars[0]
    expected_size = spread(sensor) * math.sqrt(min(1 + state.doubtful_steps, 4))
    spike = rise > max(_SPIKE_SPREADS * expected_size, _SPIKE_FLOOR)
    state.spikes = state.spikes + 1 if spike else 0
    return bool(spike and state.spikes <= _SPIKES_UNTIL_BELIEVED)


@kernel
def _repeats_too_long(sensor: SensorState, speed: float) -> bool:
    """Whether the speed has repeated for longer than this sensor's resolution explains."""
    state = sensor.scalars[0]
    repeated = abs(speed - state.last_speed) < 1e-9
    state.last_speed = speed
    state.repeats = state.repeats + 1 if repeated else 0
    long_run = state.repeats >= (_SHORTEST_REPEAT if speed > 0 else _SHORTEST_CALM)
    if long_run and min(state.repeat_share, 0.8) ** state.repeats < _REPEAT_ODDS:
        return True
    state.repeat_share += (repeated - state.repeat_share) / (_CLIMATE_SAMPLES / 10)
    return False


@kernel
def _absorb(sensor: SensorState, wind: complex, error: complex) -> None:
    """Let a sound sample, and the error of its forecast, shape the scales."""
    state = sensor.scalars[0]
    state.sound_samples += 1
    rate = 1 / min(state.sound_samples + 1, _CLIMATE_SAMPLES)
    state.mean_speed += rate * (length(wind) - state.mean_speed)
    state.top_speed = max(state.top_speed, length(wind))
    state.usual_error += rate * (squared(error) - state.usual_error)
    state.recent_error += _WEATHER_RATE * (squared(error) - state.recent_error)
