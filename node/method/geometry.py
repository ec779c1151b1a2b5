"""What follows from where a site stands: the sun above it, and who is near, upwind or downwind.

Without coordinates the sun is unknown, all neighbours are equally far, and none has a bearing.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import DAY, HOUR, NodeConfig
from windmesh.node.filters.algebra import squared
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.method.screening import SensorState, past

SUN_STEPS = (0, -3, 1, 3, 6)
"""The steps from now at which the height of the sun is of interest."""

_YEAR = 365.2422 * DAY
_SOLSTICE = -10 * DAY  # the northern winter's, in seconds since 1970
_SINE_OF_TILT = 0.398
_WEATHER_KM_AN_HOUR = 25.0  # Distances are measured in what weather travels during one step.
_UNKNOWN_DISTANCE = 3.0
_EMPTY_POOL = 0.3  # This weight on no difference makes a pool of few or far sites count for less.
_AUDIENCE_DISTANCE = 4.0
VEER = math.radians(35)  # Weather moves to the right of the surface wind, north of the equator.
_SLACK_WIND = 0.3
_SMALLEST_AUDIENCE = 0.02


class Geometry(NamedTuple):
    scalars: Array
    sun: Array
    """For each of SUN_STEPS, what turns the time of day into the sun's hour angle then."""
    pools: Array
    """[neighbour]: its weight among the near and among the far, and the latter by its bearing."""


def new_geometry(config: NodeConfig) -> Geometry:
    located = config.place is not None
    latitude, longitude = map(math.radians, config.place or (0, 0))
    hemisphere = -1.0 if latitude < 0 else 1.0
    scalars = fields(
        located=float(located),
        hemisphere=hemisphere,
        sine_of_latitude=math.sin(latitude),
        step=config.step,
        log_step=min(max(math.log(config.step / HOUR), -2.0), 2.0),
        listeners=config.tuning.downwind
        * complex(*config.listeners)
        * cmath.rect(1.0, hemisphere * VEER),
    )
    hour_angles = longitude - math.pi + math.tau * config.step / DAY * np.array(SUN_STEPS)
    sun = located * math.cos(latitude) * np.exp(1j * hour_angles)
    return Geometry(scalars, sun, _pools(config))


def _pools(config: NodeConfig) -> Array:
    offsets = np.array([complex(each.east, each.north) for each in config.neighbours], complex)
    distances = _in_steps(offsets, config.step)
    if config.place is None:
        distances[:] = _UNKNOWN_DISTANCE
    near = 1 / (1 + distances**2)
    far = distances**2 / (9 + distances**2) / (1 + (distances / 12) ** 2)
    pools = fields(len(offsets), near=0.0, far=0.0, east=0.0, north=0.0)
    pools["near"], pools["far"] = (each / (each.sum() + _EMPTY_POOL) for each in (near, far))
    bearings = pools["far"] * _bearings(offsets)
    pools["east"], pools["north"] = bearings.real, bearings.imag
    return pools


def mean_bearing(offsets: Array, step: int) -> tuple[float, float]:
    """Where the sites at these offsets (km east + j north) mostly lie; the nearer count for more.

    The result has a length of 1 if they all lie one way, and of 0 if they are all round.
    """
    weights = np.exp(-_in_steps(offsets, step) / _AUDIENCE_DISTANCE)
    mean = complex((weights * _bearings(offsets)).sum() / (weights.sum() + 0.01))
    return mean.real, mean.imag


def _in_steps(offsets: Array, step: int) -> Array:
    return np.asarray(np.abs(offsets) / (_WEATHER_KM_AN_HOUR * step / HOUR))


def _bearings(offsets: Array) -> Array:
    return np.asarray(offsets / np.maximum(np.abs(offsets), 1e-9))


@kernel
def drift(sensor: SensorState) -> complex:
    """Where the air has lately been going, with a length of 0 in a calm and nearly 1 otherwise."""
    state = sensor.scalars[0]
    wind, slack = (past(sensor, 0) + state.smooth) * 0.5, _SLACK_WIND * state.mean_speed
    return complex(wind * (1 / math.sqrt(squared(wind) + slack * slack + 1e-12)))


@kernel
def audience(geometry: Geometry, heading: complex) -> float:
    """What news is worth: above 1 when the air is heading for the listeners, and below when not."""
    towards = (heading * geometry.scalars[0].listeners.conjugate()).real
    return math.sqrt(max(1 + towards, _SMALLEST_AUDIENCE))


@kernel
def write_sunshine(x: Array, geometry: Geometry, time: int, daytime: complex) -> None:
    """Write the inputs that describe the sun.

    The first is twice the sine of its elevation, and the second is the same but 0 at night. The
    others say how the second differs at the rest of SUN_STEPS.
    """
    sine_of_declination = -_SINE_OF_TILT * math.cos((time - _SOLSTICE) * (math.tau / _YEAR))
    middle = 2 * geometry.scalars[0].sine_of_latitude * sine_of_declination
    swing = 2 * math.sqrt(1 - sine_of_declination * sine_of_declination)
    x[0] = middle + swing * (daytime * geometry.sun[0]).real
    x[1] = max(x[0], 0.0)
    for at in range(1, len(geometry.sun)):
        x[at + 1] = max(middle + swing * (daytime * geometry.sun[at]).real, 0.0) - x[1]
