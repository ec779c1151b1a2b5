"""Linear models of speed: autoregressions round a trend in time, or for each time of day."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from windmesh.baselines.forecaster import Forecaster, Solution, Task
from windmesh.baselines.series import (
    YEAR,
    Lags,
    Transition,
    fill,
    fill_alone,
    harmonics,
    iterate,
    least_squares,
    regressors,
    windows,
)
from windmesh.wind.conventions import DAY, Flags, Integers, Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.spectrum import dominant_period

_DAYS_FOR_A_PROFILE = 3

_PERIODS_PER_WEIGHT = 3


def _yule_walker(departures: Reals, lags: int) -> Reals:
    """Return the weights, [site and lag, site], of a vector autoregression that is stable.

    The Yule-Walker equations are those of least squares on the series with zeros at both ends.
    """
    padded = np.pad(departures, ((0, lags), (0, 0)))
    return least_squares(regressors(padded, lags)[:-1], padded[1:])


def own_weights(departures: Reals, lags: int) -> Reals:
    """Return the weights, [site, lag], of each site's own autoregression."""
    return np.stack([_yule_walker(column[:, None], lags)[:, 0] for column in departures.T])


def linear(weights: Reals) -> Transition:
    """Return the one-step model with these weights, [site, lag]."""
    return lambda window: np.einsum("csl,sl->cs", window, weights)


class Ar(Forecaster):
    """An autoregression of each site's speed about its mean."""

    lags: Lags = 12

    def forecast(self, task: Task) -> Solution:
        task.require_rows(4 * self.lags)
        trend = _fit_trend(task, self._trend_terms(_times_ahead(task), task))
        departures = fill_alone(task.record.speed - trend[: len(task.record)], task.first)
        transition = linear(own_weights(departures[: task.first], self.lags))
        return Solution(_extrapolate(transition, windows(departures, self.lags), trend, task))

    def _trend_terms(self, times: Integers, task: Task) -> Reals:
        return np.empty((len(times), 0))


class SeasonalAr(Ar):
    """A mean daily profile, plus an autoregression of the departure from it."""

    harmonics: int = Field(3, ge=1, le=72, description="Harmonics in the daily profile")

    def _trend_terms(self, times: Integers, task: Task) -> Reals:
        task.require_days(_DAYS_FOR_A_PROFILE)
        return harmonics(times, DAY, self.harmonics)


class Var(Forecaster):
    """A vector autoregression of all sites' speeds about annual and daily trends.

    This is the benchmark in Dowell, Weiss, Hill and Infield (2014).
    """

    lags: Lags = 2
    annual_harmonics: int = Field(3, ge=0, le=26, description="Harmonics in the annual trend")
    daily_harmonics: int = Field(2, ge=0, le=72, description="Harmonics in each season's day")

    def forecast(self, task: Task) -> Solution:
        task.require_rows(2 * self.lags * len(task.record.sites))
        if self.daily_harmonics:
            task.require_days(_DAYS_FOR_A_PROFILE)
        times = _times_ahead(task)
        daily = harmonics(times, DAY, self.daily_harmonics)
        seasons = (_months(times) + 1) % 12 // 3  # Winter starts in December.
        by_season = [daily * (seasons == season)[:, None] for season in range(4)]
        annual = np.hstack([harmonics(times, YEAR, self.annual_harmonics), *by_season])
        # An annual curve fitted to part of a year runs wild over the rest.
        whole_year = _has_every_month(task)
        trend = np.where(whole_year, _fit_trend(task, annual), _fit_trend(task, daily))
        departures = fill(task.record.speed - trend[: len(task.record)], task.first)
        weights = _yule_walker(departures[: task.first], self.lags)
        forecasts = _extrapolate(
            lambda window: window.reshape(len(window), -1) @ weights,
            windows(departures, self.lags),
            trend,
            task,
        )
        note = "Sites with under a year to train on get one daily trend and no annual one."
        return Solution(forecasts, task.message_share(), () if whole_year.all() else (note,))


def _times_ahead(task: Task) -> Integers:
    """The times of the record, and on to the last one forecast."""
    record = task.record
    return record.start + record.step * np.arange(len(record) + max(task.horizons))


def _months(times: Integers) -> Integers:
    """Count from 0 for January."""
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12


def _has_every_month(task: Task) -> Flags:
    months = _months(task.record.times[: task.first])
    known = ~np.isnan(task.record.speed[: task.first])
    return np.array([len(np.unique(months[rows])) == 12 for rows in known.T])


def _fit_trend(task: Task, terms: Reals) -> Reals:
    """Fit each site's training speeds on a constant and the terms. Return it at all their rows."""
    terms = np.column_stack([np.ones(len(terms)), terms])
    weights = [
        least_squares(terms[: task.first][~np.isnan(speed)], speed[~np.isnan(speed)])
        for speed in task.record.speed[: task.first].T
    ]
    return np.asarray(terms @ np.transpose(weights))


def _extrapolate(transition: Transition, window: Reals, trend: Reals, task: Task) -> Forecasts:
    speed = iterate(transition, window[task.first :], task.horizons)
    for index, horizon in enumerate(task.horizons):
        speed[..., index] += trend[task.first + horizon :][: len(speed)]
    return Forecasts(task.horizons, speed)


class PartitionedAr(Forecaster):
    """One Burg autoregression for each time of day."""

    # The day-ahead forecast of Kiplangat, Drisya and Satheesh Kumar. The series is cut into
    # periods, and each place in the period, such as 14:10, forms a series of its own.

    libraries: ClassVar[tuple[str, ...]] = ("statsmodels.regression.linear_model",)

    lags: int = Field(2, ge=1, le=30, description="Past periods used")
    period: int | None = Field(
        None, ge=1, description="In steps. Unset: the peak of the wavelet spectrum, or else a day"
    )

    def forecast(self, task: Task) -> Solution:
        record = task.record
        found = [
            self.period or dominant_period(speed, record.step)
            for speed in record.speed[: task.first].T
        ]
        periods = [period or max(1, DAY // record.step) for period in found]
        task.require_rows(_PERIODS_PER_WEIGHT * (self.lags + 1) * max(periods))
        speed = np.empty(task.shape)
        for site, series in enumerate(fill_alone(record.speed, task.first).T):
            speed[:, site] = self._forecast_site(series, periods[site], task)
        notes = []
        if not self.period and any(found):
            steps = ", ".join(map(str, sorted(set(filter(None, found)))))
            notes.append(f"Period found by the wavelet spectrum, in steps: {steps}.")
        if not all(found):
            notes.append(f"A day is the period at {found.count(None)} site(s) that show none.")
        return Solution(Forecasts(task.horizons, speed), notes=tuple(notes))

    def _forecast_site(self, series: Reals, period: int, task: Task) -> Reals:
        training = [series[place : task.first : period] for place in range(period)]
        means = np.array([values.mean() for values in training])
        weights = np.stack([_burg(values, self.lags) for values in training])
        table = np.pad(series, (0, -len(series) % period)).reshape(-1, period) - means
        horizons = np.array(task.horizons)
        periods_ahead = -(-horizons // period)
        reaches, reach_index = np.unique(periods_ahead, return_inverse=True)
        ahead = iterate(linear(weights), windows(table, self.lags), tuple(reaches.tolist()))
        by_row = (ahead + means[:, None]).reshape(-1, len(reaches))
        # The newest row that is known at the issue time and has the target's place in the period.
        newest = np.arange(task.first, len(series))[:, None] + horizons - periods_ahead * period
        return np.asarray(by_row[newest, reach_index])


def _burg(values: Reals, lags: int) -> Reals:
    from statsmodels.regression.linear_model import burg

    # A series that is constant, or repeats exactly, leaves the recursion 0 / 0.
    with np.errstate(invalid="ignore", divide="ignore"):
        weights: Reals = burg(values, lags)[0]
    return weights if np.isfinite(weights).all() else np.zeros(lags)
