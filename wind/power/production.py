"""Forecasts of what turbines will really produce, from their measured power and any wind forecast.

A curve alone loses to persistence, because a turbine that is above or below its curve stays so
for a while. So the forecast starts from the present power, and adds a weighted sum of the change
along the curve and of the present departure from it. Each site learns the weights for each
horizon from its own past. docs/power.md gives the terms.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from windmesh.wind.conventions import Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import CurveLearner, PowerCurve, has_seen
from windmesh.wind.power.total import calibrated_interval
from windmesh.wind.record import Record, later_by, stretches

_FIRST_WEIGHTS = np.array([1.0, 0.0, 1.0, -0.5, 0.0, 0.5, 0.0])
"""Where the weights of `_terms` start: follow the curve, and draw a departure to the usual one."""
_CASES_TO_OUTWEIGH = 20
"""The first weights count for about as much as this many measured cases."""
_HELD_BACK, _RUNNING_FREELY = 0.6, 0.85
"""Shares of the curve's power. Between them a turbine counts as partly the one and the other."""
_NEGLIGIBLE = 0.03
"""A share of the highest power. It keeps the ratio to the curve steady in light wind."""
_RECENT = 0.1
"""The weight of the newest sample in a running mean."""
STEPS_HELD = 6
"""In a longer gap of power, a turbine is taken to be on its curve, and it leaves the total."""

_REMEMBERED = 96
"""Steps. In a turbine's running means, anything older weighs less than a ten-thousandth."""


class Fit(NamedTuple):
    """All that one site has learnt, with which it can go on from its last few rows."""

    curve: PowerCurve
    limits: Reals
    """The least and the most power that it has given."""
    weights: dict[int, Reals]
    multiples: dict[int, Reals]
    """Both are by horizon. The multiples of the spread give the ends of the interval."""


class Production:
    """One site's curves and its state at each row, which forecasts of any method can share.

    With a `fit`, it applies that and learns nothing.
    """

    def __init__(self, speed: Reals, power: Reals, fit: Fit | None = None) -> None:
        self._fit, self._measured, self._limits = fit, power, limits_so_far(power)
        self._curves: list[tuple[slice, PowerCurve | None]]
        if fit is None:
            learner = CurveLearner(speed, power)
            self._curves = [(rows, learner.before(rows.start)) for rows in stretches(len(speed))]
        else:
            self._curves = [(slice(0, len(speed)), fit.curve)]
            self._limits = limits_so_far(np.concatenate([fit.limits, power]))[:, 2:]
        self.newest_curve = self._curves[-1][1]
        self._familiar = np.zeros(len(speed), bool)
        on_curve = np.where(np.isnan(speed), np.nan, power)
        for rows, curve in self._curves:
            if curve is not None:
                on_curve[rows] = curve(speed[rows])
                self._familiar[rows] = has_seen(curve, speed[rows])
        state = pd.DataFrame({"power": power, "on_curve": on_curve})
        state[state.isna().any(axis=1)] = np.nan
        self._power, self._on_curve = state.ffill(limit=STEPS_HELD).to_numpy().T

        self._slack = _NEGLIGIBLE * np.abs(self._limits).max(axis=0)
        possible = np.maximum(self._on_curve, 0) + self._slack
        ratio = (self._power + self._slack) / np.where(possible > 0, possible, np.nan)
        self._ratio = np.nan_to_num(ratio.clip(0, 1), nan=1.0)
        self._free = np.interp(self._ratio, (_HELD_BACK, _RUNNING_FREELY), (0, 1))
        self._usual = _running_mean((self._power - self._on_curve) * self._free)
        self._recent_power = _running_mean(self._power)
        self._unrest = _running_mean(np.abs(np.diff(power, prepend=np.nan)))

    def forecast(self, forecasts: Forecasts, site: int) -> tuple[Reals, Fit | None]:
        """Return [power or low or high, issue time, horizon], and the newest fit if there is one.

        The forecasts may cover just the last rows of the record, as those of `compare` do.
        """
        speed, low, high = (each[:, site] for each in forecasts.speed_with_interval())
        rows = slice(len(self._power) - len(speed), None)
        now, measured = self._power[rows], self._measured[rows]
        limits = self._limits[:, rows]
        at_speed, expected, span = self._through_curves(speed, low, high)
        # Errors are large where the curve is steep, and when the power has been restless.
        spread = span * self._ratio[rows, None] / 2 + (self._unrest + self._slack / 10)[rows, None]
        result, weights, multiples = np.empty((3, *speed.shape)), {}, {}
        for index, horizon in enumerate(forecasts.horizons):
            later = later_by(horizon, measured)
            terms = self._terms(rows, at_speed[:, index], expected[:, index])
            if self._fit is None:
                # Where the curve is a guess, a departure from it says nothing about the turbine.
                target = np.where(self._familiar[rows], later - measured, np.nan)
                change, weights[horizon] = _regress_on_the_past(terms, target, horizon)
            else:
                change = np.nan_to_num(terms @ _nearest(self._fit.weights, horizon))
            power = np.where(np.isnan(now), expected[:, index], now + change).clip(*limits)
            power[np.isnan(speed[:, index])] = np.nan
            result[0, :, index] = power
            if self._fit is None:
                ends, multiples[horizon] = calibrated_interval(
                    power, later, spread[:, index], limits, horizon
                )
            else:
                margins = np.outer(_nearest(self._fit.multiples, horizon), spread[:, index])
                ends = (power + margins).clip(*limits)
            result[1:, :, index] = ends
        if self._fit is not None or self.newest_curve is None:
            return result, self._fit
        return result, Fit(self.newest_curve, limits[:, -1], weights, multiples)

    def _through_curves(self, speed: Reals, low: Reals, high: Reals) -> Reals:
        """Return the curve at each speed, its mean over the interval, and its range there."""
        skipped = len(self._power) - len(speed)
        result = np.full((3, *speed.shape), np.nan)
        result[2] = 0
        for whole, curve in self._curves:
            if curve is not None and whole.stop > skipped:
                rows = slice(max(whole.start - skipped, 0), whole.stop - skipped)
                result[:, rows] = _through(curve, speed[rows], low[rows], high[rows])
        return result

    def _terms(self, rows: slice, at_speed: Reals, expected: Reals) -> Reals:
        """Return what the change in power is a weighted sum of, as [issue time, term]."""
        free, on_curve = self._free[rows], self._on_curve[rows]
        departure = self._power[rows] - on_curve
        return np.column_stack(
            [
                (at_speed - on_curve) * free,
                (at_speed - on_curve) * (1 - free) * self._ratio[rows],
                (expected - at_speed) * free,
                departure * free,
                departure * (1 - free),
                self._usual[rows] * free,
                (self._recent_power[rows] - self._power[rows]) * free,
            ]
        )


def limits_so_far(power: Reals) -> Reals:
    """Return the least and the most power up to each row, stacked on a new first axis."""
    return np.array([np.fmin.accumulate(power), np.fmax.accumulate(power)])


def _nearest(by_horizon: dict[int, Reals], horizon: int) -> Reals:
    """A horizon may have been added since the fit."""
    return by_horizon[min(by_horizon, key=lambda each: abs(each - horizon))]


def _through(curve: PowerCurve, speed: Reals, low: Reals, high: Reals) -> Reals:
    expected = curve.expected(speed.ravel(), low.ravel(), high.ravel()).reshape(speed.shape)
    # A method that gives no interval is taken to be unsure by 1 m/s, for the spread only.
    least, most = curve.span(
        np.where(np.isnan(low), speed - 1, low), np.where(np.isnan(high), speed + 1, high)
    )
    return np.array([curve(speed), expected, most - least])


def _running_mean(series: Reals) -> Reals:
    return pd.Series(series).ewm(alpha=_RECENT, ignore_na=True).mean().fillna(0).to_numpy()


def _regress_on_the_past(terms: Reals, target: Reals, horizon: int) -> tuple[Reals, Reals]:
    """Predict each row's target by ridge regression on the targets that were known by then.

    The newest weights are returned too.
    """
    cases = np.column_stack([terms, target - terms @ _FIRST_WEIGHTS])
    usable = ~np.isnan(cases.sum(axis=1))
    sums, count, learnt = np.zeros((cases.shape[1],) * 2), 0, 0
    predicted, weights = np.empty(len(terms)), _FIRST_WEIGHTS
    for rows in stretches(len(terms)):
        known = max(rows.start - horizon + 1, 0)
        fresh = cases[learnt:known][usable[learnt:known]]
        sums, count, learnt = sums + fresh.T @ fresh, count + len(fresh), known
        if sums[-1, -1] > 0:
            ridge = _CASES_TO_OUTWEIGH * np.trace(sums) / count * np.eye(len(weights))
            weights = _FIRST_WEIGHTS + np.linalg.solve(sums[:-1, :-1] + ridge, sums[:-1, -1])
        predicted[rows] = terms[rows] @ weights
    return np.nan_to_num(predicted), weights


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
