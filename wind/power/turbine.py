"""A turbine that the user describes, and its power from forecasts of speed."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from windmesh.wind.conventions import Reals
from windmesh.wind.power.curve import PowerCurve
from windmesh.wind.settings import Settings

POWER_COLUMNS = ("power", "power_low", "power_high")
_CHUNK = 1024
"""Small enough for the work to stay in the processor's cache."""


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
