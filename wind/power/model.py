"""How a record's forecasts of speed become forecasts of power, and what they are scored against.

A curve that the user gives is applied as it is, as a live node applies it. Without one, curves are
learnt from the record's measured power. Measured power is the truth wherever there is some.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from windmesh.wind.conventions import Flags, Reals
from windmesh.wind.errors import option
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import PowerCurve, PowerSettings, forecast_power
from windmesh.wind.power.production import STEPS_HELD, Production, limits_so_far
from windmesh.wind.power.total import Total, total_of
from windmesh.wind.record import Record, later_by
from windmesh.wind.scores import error_scores, interval_scores
from windmesh.wind.text import listed

SitePower = tuple[Reals, Reals, Reals]
"""The power and the ends of its 90% interval, each as [issue time, site, horizon]."""

_OTHER_UNIT = 20
"""No turbine gives this many times more or less than its curve says, but a kW is 1,000 W."""


@dataclass(frozen=True)
class PowerModel:
    """Forecasts that are passed to it may cover the whole record, or just its last rows."""

    record: Record
    given: PowerCurve | None
    measured: Reals | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, record: Record, given: PowerCurve | None) -> Self | None:
        """Return None if there is neither a curve nor any measured power."""
        measured = record.power
        if measured is None or np.isnan(measured).all():
            return None if given is None else cls(record, given, None, ())
        notes = []
        if given is not None:
            expected = given(record.speed)
            both = ~np.isnan(measured + expected)
            ours, theirs = measured[both].sum(), expected[both].sum()
            if not theirs / _OTHER_UNIT <= ours <= theirs * _OTHER_UNIT:
                note = (
                    "The measured power is not used: it is so far from the given curve that the "
                    "two seem to be in different units. Give the curve in the unit of the wind "
                    "file, or give no curve, so that one is learnt."
                )
                return cls(record, given, None, (note,))
            notes.append(
                "The given power curve is applied as it is, and scored against the measured "
                "power. Without it, each site's curve is learnt, which usually forecasts better."
            )
        if lacking := [record.sites[at] for at in np.flatnonzero(np.isnan(measured).all(axis=0))]:
            what = "left out of the power forecasts" if given is None else "not scored for power"
            notes.append(f"Sites with no measured power are {what}: {listed(lacking)}.")
        return cls(record, given, measured, tuple(notes))

    @cached_property
    def truth(self) -> Reals:
        """[time, site]: the measured power, or else the given curve's at the observed speed."""
        if self.measured is not None:
            return self.measured
        assert self.given is not None
        # The vector's length would not do, since its rounding can carry a speed over the cut-out.
        return np.where(np.isnan(self.record.wind), np.nan, self.given(self.record.speed))

    @property
    def learnt_curves(self) -> dict[str, PowerCurve]:
        """By site, the newest curve that was learnt. Empty if a curve was given."""
        curves = zip(self.record.sites, self._productions, strict=False)
        return {site: each.newest_curve for site, each in curves if each.newest_curve is not None}

    def described(self, settings: PowerSettings) -> dict[str, Any]:
        """Say, for a summary, where the curves and the truth come from, and in which unit."""
        measured = self.measured is not None
        return {
            "curve": "learnt" if self.given is None else "given",
            "truth": "measured" if measured else "curve",
            "unit": settings.unit or (self.record.power_unit if measured else ""),
            "sites": int((~np.isnan(self.truth)).any(axis=0).sum())
            if self.given is None
            else len(self.record.sites),
        }

    def all_notes(self, settings: PowerSettings) -> tuple[str, ...]:
        """Return `notes`, and say how to name the unit of measured power if it has no name."""
        if self.measured is None or self.described(settings)["unit"]:
            return self.notes
        unnamed = (
            "The wind file gives no unit for its power. To name it in tables and plots, set "
            "power.unit, as with " + option("power.unit", "kW") + "."
        )
        return (*self.notes, unnamed)

    def forecast(self, forecasts: Forecasts) -> SitePower:
        if self.given is not None:
            return forecast_power(self.given, *forecasts.speed_with_interval())
        by_site = [each.forecast(forecasts, site)[0] for site, each in enumerate(self._productions)]
        power, low, high = np.stack(by_site, axis=2)
        return power, low, high

    def total(self, by_site: SitePower, horizons: tuple[int, ...]) -> Total:
        rows = slice(len(self.record) - len(by_site[0]), None)
        least, most = limits_so_far(self.truth)[:, rows]
        if self.given is not None:
            least, most = (
                np.fmin(least, self.given.extremes[0]),
                np.fmax(most, self.given.extremes[1]),
            )
        # A node goes on forecasting for a site that has died, but no power can be counted on.
        readings = self.truth if self.given is None else self.record.speed
        silent = np.isnan(pd.DataFrame(readings).ffill(limit=STEPS_HELD).to_numpy())[rows]
        power, low, high = (np.where(silent[..., None], np.nan, each) for each in by_site)
        return total_of((power, low, high), self.truth[rows], (least, most), horizons)

    def scores(
        self, by_site: SitePower, total: Total, horizons: tuple[int, ...], first: int
    ) -> dict[int, dict[str, float]]:
        """Score the forecasts issued from the record's row `first` on."""
        skipped = len(self.record) - len(by_site[0])
        return _power_scores(by_site, total, self.truth[skipped:], horizons, first - skipped)

    @cached_property
    def _productions(self) -> list[Production]:
        if self.given is not None:
            return []
        return [Production(*pair) for pair in zip(self.record.speed.T, self.truth.T, strict=True)]


def _power_scores(
    by_site: tuple[Reals, Reals, Reals],
    total: Total,
    truth: Reals,
    horizons: tuple[int, ...],
    first: int,
) -> dict[int, dict[str, float]]:
    """Score, by horizon, the forecasts issued from row `first` on.

    A forecast counts when its site's power is known at both the issue time and the valid time,
    and an absent one is scored as persistence. The total's error is the sum of those that count,
    so a missing site is left out of the forecast, of persistence and of the truth alike.
    """
    scores = {}
    for index, horizon in enumerate(horizons):
        later = later_by(horizon, truth[first:])
        power, low, high = (each[first:, :, index] for each in by_site)
        error, persistence_error, counted = power_errors(power, truth[first:], horizon)
        total_error, total_persistence_error = (
            each.sum(axis=1, where=counted, keepdims=True) for each in (error, persistence_error)
        )
        total_counted = counted.sum(axis=1, keepdims=True) > 0
        total_low, total_high, observed = (
            each[first:, index] for each in (total.low, total.high, total.observed)
        )
        scores[horizon] = {
            "power_scored": int(counted.sum()),
            **error_scores("power", error, persistence_error, counted),
            **_prefixed("power", interval_scores(low, high, later, counted)),
            "total_power_scored": int(total_counted.sum()),
            **error_scores("total_power", total_error, total_persistence_error, total_counted),
            **_prefixed(
                "total_power", interval_scores(total_low, total_high, observed, ~np.isnan(observed))
            ),
        }
    return scores


def power_errors(power: Reals, truth: Reals, horizon: int) -> tuple[Reals, Reals, Flags]:
    """Return the forecasts' errors, those of persistence, and which count: [issue time, site]."""
    later = later_by(horizon, truth)
    return np.where(np.isnan(power), truth, power) - later, truth - later, ~np.isnan(truth - later)


def _prefixed(name: str, scores: dict[str, float]) -> dict[str, float]:
    """A method that has no interval has no width, and then has no coverage either."""
    absent = np.isnan(scores["interval_width"])
    return {f"{name}_{key}": np.nan if absent else value for key, value in scores.items()}
