"""Turbines whose power was learnt from history, and is then forecast one step at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from windmesh.wind.conventions import Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import PowerCurve
from windmesh.wind.power.production import Fit, Production
from windmesh.wind.record import Record

_REMEMBERED = 96
"""Steps. In a turbine's running means, anything older weighs less than a ten-thousandth."""


@dataclass
class Farm:
    fits: list[Fit | None]
    """By site. One that has had no measured power has none."""
    recent: Reals
    """[speed or power, step, site] of the last steps."""

    @classmethod
    def learnt(cls, record: Record, forecasts: Forecasts) -> Self | None:
        """Learn from a history and the wind that was forecast in it, if it has measured power."""
        if record.power is None:
            return None
        fits = [
            Production(*history).forecast(forecasts, site)[1]
            for site, history in enumerate(zip(record.speed.T, record.power.T, strict=True))
        ]
        recent = np.array([record.speed[-_REMEMBERED:], record.power[-_REMEMBERED:]])
        return cls(fits, recent) if any(fits) else None

    def advance(self, skipped: int, speed: Reals, power: Reals, forecasts: Forecasts) -> Reals:
        """Return [power or low or high, step, site, horizon] for some steps in a row.

        `speed` and `power` are their measurements, and come after so many `skipped` steps.
        """
        gap = np.full((2, min(skipped, _REMEMBERED), len(self.fits)), np.nan)
        known = np.concatenate([self.recent, gap, np.array([speed, power])], axis=1)
        self.recent = known[:, -_REMEMBERED:].copy()
        result = np.full((3, *forecasts.speed.shape), np.nan)
        for site, fit in enumerate(self.fits):
            if fit is not None:
                production = Production(known[0, :, site], known[1, :, site], fit)
                result[:, :, site], _ = production.forecast(forecasts, site)
        return result

    def to_plain(self) -> dict[str, Any]:
        """Return it in a form that msgpack can carry."""
        fits = [
            fit
            and {
                "curve": [fit.curve.speeds.tolist(), fit.curve.powers.tolist()],
                "limits": fit.limits.tolist(),
                "weights": {horizon: each.tolist() for horizon, each in fit.weights.items()},
                "multiples": {horizon: each.tolist() for horizon, each in fit.multiples.items()},
            }
            for fit in self.fits
        ]
        return {"fits": fits, "recent": self.recent.tolist()}

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> Self:
        fits = [
            fit
            and Fit(
                PowerCurve(*np.array(fit["curve"], float)),
                np.array(fit["limits"], float),
                {horizon: np.array(each, float) for horizon, each in fit["weights"].items()},
                {horizon: np.array(each, float) for horizon, each in fit["multiples"].items()},
            )
            for fit in values["fits"]
        ]
        return cls(fits, np.array(values["recent"], float).reshape(2, -1, len(fits)))
