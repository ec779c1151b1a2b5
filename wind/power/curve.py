"""A turbine's power curve: how it is described or learnt, and what it makes of an uncertain speed.

To learn one, samples are sorted into bins of speed. A stop or a curtailment only ever lowers the
power, so the top of a bin shows what the turbine can do. Samples far below that top are left out,
and the median of the others is a point of the curve.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from windmesh.wind.conventions import Flags, Reals
from windmesh.wind.settings import Settings

_CUBIC_POINTS = 65
_SCORES = np.array([-3.3, -2.4, -1.8, -1.3, -0.85, -0.42, 0, 0.42, 0.85, 1.3, 1.8, 2.4, 3.3])
"""Edges of the strata of a forecast's distribution, in standard deviations."""
_MASSES = np.diff([0, *map(NormalDist().cdf, _SCORES[1:-1]), 1])
_SCORE_95 = NormalDist().inv_cdf(0.95)
_NARROW = 1e-6

_BIN_WIDTH = 0.5  # m/s
_FEWEST_IN_A_BIN = 5
_TOP, _SHOULDER = 0.95, 0.8
"""Two quantiles of a bin, whose distance measures the scatter of normal running."""
_SCATTERS_KEPT = 5
"""Under normal scatter, this many of those distances below the top keep 99% of the samples."""
_SHARE_KEPT = 0.1
"""Samples within this share of the top are always kept, since a small bin shows no scatter."""
_STORM = 20.0  # m/s
"""Turbines shut down in storms, so above this speed the curve may fall."""
_BEYOND_ANY_WIND = 1000.0  # m/s

POWER_COLUMNS = ("power", "power_low", "power_high")
_CHUNK = 1024
"""Small enough for the work to stay in the processor's cache."""


@dataclass(frozen=True)
class PowerCurve:
    """Straight between its points, and zero outside them: the last speed is the cut-out."""

    speeds: Reals
    """In m/s, rising. A speed given twice is a jump."""
    powers: Reals

    @classmethod
    def cubic(cls, cut_in: float, rated_speed: float, cut_out: float, rated_power: float) -> Self:
        """Rise with the cube of the speed from the cut-in, then hold the rated power."""
        speeds = np.linspace(cut_in, rated_speed, _CUBIC_POINTS)
        share = (speeds**3 - cut_in**3) / (rated_speed**3 - cut_in**3)
        return cls(np.append(speeds, cut_out), rated_power * np.append(share, 1.0))

    def __call__(self, speed: Reals) -> Reals:
        return np.asarray(np.interp(speed, self.speeds, self.powers, left=0.0, right=0.0))

    def expected(self, speed: Reals, low: Reals, high: Reals) -> Reals:
        """Return the mean power, for vectors of speeds and their 90% intervals.

        The speed is taken as two half normals that meet at `speed` and reach `low` and `high` at
        5% and 95%. Within each stratum the curve is averaged exactly, from its integral, so the
        result falls smoothly as the cut-out comes into reach.
        """
        below, above = np.maximum(speed - low, 0), np.maximum(high - speed, 0)
        spread = np.where(_SCORES < 0, below[:, None], above[:, None]) / _SCORE_95
        edges = speed[:, None] + spread * _SCORES
        widths = np.diff(edges)
        means = np.diff(self._integral(edges)) / np.maximum(widths, _NARROW)
        means = np.where(widths > _NARROW, means, self(speed)[:, None])
        return np.asarray(np.clip(means @ _MASSES, *self.extremes))

    def span(self, low: Reals, high: Reals) -> tuple[Reals, Reals]:
        """Return the least and the most power between two speeds, wherever between they lie."""
        first, last = np.searchsorted(self.speeds, low), np.searchsorted(self.speeds, high, "right")
        least, most = self._between_points
        ends = self(low), self(high)
        return (
            np.minimum(np.minimum(*ends), least[first, last]),
            np.maximum(np.maximum(*ends), most[first, last]),
        )

    @property
    def extremes(self) -> tuple[float, float]:
        return min(0.0, self.powers.min()), self.powers.max()

    @cached_property
    def _between_points(self) -> tuple[Reals, Reals]:
        """At [i, j], the least and the most of `powers[i:j]`."""
        index = np.arange(len(self.powers) + 1)
        within, powers = index[:, None] < index, np.append(0.0, self.powers)
        return (
            np.minimum.accumulate(np.where(within, powers, np.inf), axis=1),
            np.maximum.accumulate(np.where(within, powers, -np.inf), axis=1),
        )

    def _integral(self, speed: Reals) -> Reals:
        widths = np.diff(self.speeds)
        slopes = np.diff(self.powers) / np.where(widths > 0, widths, 1)
        areas = np.append(0, np.cumsum(widths * (self.powers[:-1] + self.powers[1:]) / 2))
        speed = np.clip(speed, self.speeds[0], self.speeds[-1])
        piece = np.searchsorted(self.speeds[1:-1], speed)
        run = speed - self.speeds[piece]
        return np.asarray(areas[piece] + run * (self.powers[piece] + run * slopes[piece] / 2))


class CurveLearner:
    """One site's samples, sorted once so that a curve for any date is quick to make."""

    def __init__(self, speed: Reals, power: Reals) -> None:
        rows = np.flatnonzero(~np.isnan(speed + power))
        bins = np.floor(speed[rows] / _BIN_WIDTH)
        order = np.lexsort((power[rows], bins))
        self._rows, self._bins = rows[order], bins[order]
        self._speed, self._power = speed[self._rows], power[self._rows]

    def before(self, row: int) -> PowerCurve | None:
        """Return the curve of the samples before a row, or None while they are too few.

        Beyond the speeds that it has seen, the curve stays level.
        """
        from scipy.optimize import isotonic_regression  # It is slow to load, and seldom needed.

        past = self._rows < row
        speed, power = self._speed[past], self._power[past]
        _, starts, counts = np.unique(self._bins[past], return_index=True, return_counts=True)
        points = [
            _normal_running(speed[start : start + count], power[start : start + count])
            for start, count in zip(starts, counts, strict=True)
            if count >= _FEWEST_IN_A_BIN
        ]
        if not points:
            return None
        speeds, powers, weights = np.array(points).T
        # A thin bin may hold nothing but stops. Its fuller neighbours then outvote it.
        rising = speeds < _STORM
        if rising.any():
            powers[rising] = isotonic_regression(powers[rising], weights=weights[rising]).x
        return PowerCurve(
            np.concatenate([[-_BEYOND_ANY_WIND], speeds, [_BEYOND_ANY_WIND]]),
            np.pad(powers, 1, mode="edge"),
        )


def seen_points(curve: PowerCurve) -> tuple[Reals, Reals]:
    """Return the speeds and powers of a learnt curve, without the two that keep its ends level."""
    return curve.speeds[1:-1], curve.powers[1:-1]


def has_seen(curve: PowerCurve, speed: Reals) -> Flags:
    """Tell which speeds lie in the range that a curve was learnt from."""
    speeds, _ = seen_points(curve)
    return np.asarray((speeds[0] - _BIN_WIDTH <= speed) & (speed <= speeds[-1] + _BIN_WIDTH))


def _normal_running(speed: Reals, rising_power: Reals) -> tuple[float, float, int]:
    """Return the speed, the power and the count of a bin's samples that were not held back."""
    top, shoulder = (rising_power[int(share * (len(speed) - 1))] for share in (_TOP, _SHOULDER))
    margin = max(_SCATTERS_KEPT * (top - shoulder), _SHARE_KEPT * abs(top))
    first = int(np.searchsorted(rising_power, top - margin))
    return speed[first:].mean(), rising_power[(first + len(speed)) // 2], len(speed) - first


class PowerSettings(Settings):
    """A turbine. Unless its curve is learnt or read from a file, the first four keys give it."""

    cut_in: float | None = Field(
        default=None, ge=0, description="Speed in m/s at which power begins."
    )
    rated_speed: float | None = Field(default=None, gt=0, description="Speed in m/s of full power.")
    cut_out: float | None = Field(
        default=None,
        gt=0,
        le=120,
        description="Speed in m/s above which it stops. With a curve file, the default is the "
        "file's last speed.",
    )
    rated_power: float | None = Field(
        default=None, gt=0, description="Full power, in the unit wanted for the forecasts."
    )
    hub_height: float | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="Height of the rotor's hub in metres. Without it, the wind is taken as it was "
        "measured.",
    )
    measurement_height: float | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="Height in metres at which the wind was measured. Default: `height` if that "
        "is given, or else 10.",
    )
    shear: float = Field(
        default=1 / 7,
        ge=0,
        le=1,
        description="Exponent of the rise of speed with height. Default: 1/7, for open land.",
    )
    unit: str | None = Field(
        default=None,
        max_length=12,
        description="The name of the unit of power in tables and plots, such as kW. It converts "
        "nothing. Default: the unit that the wind file states.",
    )

    @model_validator(mode="after")
    def _whole_curve(self) -> Self:
        shape = {key: getattr(self, key) for key in ("cut_in", "rated_speed", "rated_power")}
        if all(value is None for value in shape.values()):
            return self
        shape["cut_out"] = self.cut_out
        if lacking := [key for key, value in shape.items() if value is None]:
            raise ValueError(f"the curve also needs {', '.join(lacking)}")
        if not shape["cut_in"] < shape["rated_speed"] <= shape["cut_out"]:
            raise ValueError("the speeds should rise from cut_in to rated_speed to cut_out")
        return self


def forecast_power(
    curve: PowerCurve, speed: Reals, low: Reals, high: Reals
) -> tuple[Reals, Reals, Reals]:
    """Return the expected power and its interval, from speeds and their 90% intervals.

    The interval holds the power at every speed in the speed's interval, so across the cut-out it
    runs from nothing to full power. Where the speed has no interval, neither has the power.
    """
    speeds, lows, highs = (np.ravel(each) for each in (speed, low, high))
    result = np.empty((3, speeds.size))
    for start in range(0, speeds.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        expected = curve.expected(speeds[part], lows[part], highs[part])
        least, most = curve.span(lows[part], highs[part])
        # Where the curve is flat, the tails alone can carry the mean outside the span.
        result[:, part] = expected, np.minimum(least, expected), np.maximum(most, expected)
    expected, least, most = result.reshape(3, *np.shape(speed))
    return expected, least, most
