"""Chen and Yu's two filters, which take the measured speed for a noisy reading of the true one.

The paper scores a filter's estimate against the measurement that went into it. Here, as for
every method, a forecast is issued before its target is measured.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, ClassVar, TypeAlias

import numpy as np
from pydantic import Field

from windmesh.baselines.autoregressive import linear, own_weights
from windmesh.baselines.forecaster import Forecaster, Solution, Task
from windmesh.baselines.nonlinear import Svr
from windmesh.baselines.series import (
    Lags,
    Standardiser,
    Transition,
    fill_alone,
    iterate,
    shift_in,
    windows,
)
from windmesh.wind.conventions import Reals
from windmesh.wind.forecasts import Forecasts

_NoiseShare: TypeAlias = Annotated[
    float,
    Field(ge=0.001, le=0.999, description="Share of the one-step error variance due to the sensor"),
]
_HALF_INTERVAL = NormalDist().inv_cdf(0.95)
_LEAST_VARIANCE = 1e-4
_RUN_IN = 100
"""Training steps that a filter sees, so that it has forgotten its start by the first forecast."""

_CASES_AT_ONCE = 256


class ArKalman(Forecaster):
    """The autoregression as a state-space model, tracked by a Kalman filter."""

    libraries: ClassVar[tuple[str, ...]] = ("statsmodels.tsa.statespace.kalman_filter",)

    lags: Lags = 12
    noise_share: _NoiseShare = 0.1

    def forecast(self, task: Task) -> Solution:
        task.require_rows(4 * self.lags)
        scale = Standardiser.of(task.record.speed, task.first)
        series = scale.standardise(task.record.speed)
        weights = own_weights(fill_alone(series[: task.first], task.first), self.lags)
        variances = _one_step_variance(linear(weights), series[: task.first], self.lags)
        recent = series[max(0, task.first - _RUN_IN) :]
        mean, variance = np.empty((2, *recent.shape, len(task.horizons)))
        for site, total in enumerate(variances):
            noise = self.noise_share * total
            mean[:, site], variance[:, site] = kalman_forecast(
                recent[:, site], weights[site], total - noise, noise, task.horizons
            )
        return Solution(_with_interval(mean, variance, scale, task))


class SvrUkf(Svr):
    """The support vector regression as a state-space model, tracked by an unscented filter."""

    noise_share: _NoiseShare = 0.1
    centre_weight: float = Field(1 / 3, ge=0, le=0.99, description="Of the central sigma point")

    def _extrapolate(
        self, transition: Transition, series: Reals, scale: Standardiser, task: Task
    ) -> Forecasts:
        total = _one_step_variance(transition, series[: task.first], self.lags)
        noise = self.noise_share * total
        tracker = UnscentedFilter(transition, self.lags, total - noise, noise, self.centre_weight)
        mean, variance = tracker.forecast(series[max(0, task.first - _RUN_IN) :], task.horizons)
        return _with_interval(mean, variance, scale, task)


def kalman_forecast(
    observed: Reals,
    weights: Reals,
    process_variance: float,
    measurement_variance: float,
    horizons: tuple[int, ...],
) -> tuple[Reals, Reals]:
    """Return the mean and variance of one site's later readings, as [time, horizon]."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    lags = len(weights)
    identity = np.eye(lags)
    model = KalmanFilter(
        k_endog=1,
        k_states=lags,
        k_posdef=1,
        design=identity[:1],
        obs_cov=[[measurement_variance]],
        transition=np.vstack([weights, identity[:-1]]),
        selection=identity[:, :1],
        state_cov=[[process_variance]],
    )
    model.bind(np.ascontiguousarray(observed))
    model.initialize_known(np.zeros(lags), identity)
    tracked = model.filter()
    # Column k tells how the speed k + 1 steps ahead depends on the present state.
    every_step = tuple(range(1, max(horizons) + 1))
    responses = iterate(linear(weights[None]), identity[:, None], every_step)[:, 0]
    shocks = process_variance * np.cumsum(np.append(1, responses[0, :-1] ** 2))
    chosen = np.subtract(horizons, 1)
    reach = responses[:, chosen]
    doubt = np.einsum("ih,jh,ijt->th", reach, reach, tracked.filtered_state_cov, optimize=True)
    return tracked.filtered_state.T @ reach, doubt + shocks[chosen] + measurement_variance


def _one_step_variance(transition: Transition, training: Reals, lags: int) -> Reals:
    inputs = windows(fill_alone(training, len(training)), lags)
    errors = training[1:] - transition(inputs[:-1])
    return np.asarray(np.maximum(np.nanmean(errors**2, axis=0), _LEAST_VARIANCE))


def _with_interval(mean: Reals, variance: Reals, scale: Standardiser, task: Task) -> Forecasts:
    issued = task.shape[0]
    speed = scale.restore(mean[-issued:])
    margin = _HALF_INTERVAL * np.sqrt(variance[-issued:]) * scale.spread[:, None]
    return Forecasts(task.horizons, speed, speed_low=speed - margin, speed_high=speed + margin)


@dataclass(frozen=True)
class UnscentedFilter:
    """The unscented Kalman filter of Chen and Yu (2013), for all sites at once.

    The state is a site's newest true speeds. A transition gives the next one, with process noise,
    and the sensor reads the newest, with measurement noise. Means are [case, site, lag], and
    covariances [case, site, lag, lag].
    """

    transition: Transition
    lags: int
    process_variance: Reals
    """One for each site, like `measurement_variance`."""
    measurement_variance: Reals
    centre_weight: float

    def forecast(self, observed: Reals, horizons: tuple[int, ...]) -> tuple[Reals, Reals]:
        """Return the mean and variance of later readings, as [time, site, horizon].

        The series is standardised, so the state starts as a standard normal. NaN is a gap.
        """
        means, covariances = self._track(observed)
        expected, variance = np.empty((2, *observed.shape, len(horizons)))
        for start in range(0, len(observed), _CASES_AT_ONCE):
            rows = slice(start, start + _CASES_AT_ONCE)
            mean, covariance = means[rows], covariances[rows]
            for step in range(1, max(horizons) + 1):
                mean, covariance = self._predict(mean, covariance)
                if step in horizons:
                    place = rows, slice(None), horizons.index(step)
                    expected[place] = mean[..., 0]
                    variance[place] = covariance[..., 0, 0] + self.measurement_variance
        return expected, variance

    def _track(self, observed: Reals) -> tuple[Reals, Reals]:
        means = np.zeros((*observed.shape, self.lags))
        covariances = np.tile(np.eye(self.lags), (*observed.shape, 1, 1))
        mean, covariance = means[:1], covariances[:1]
        known, readings = ~np.isnan(observed), np.nan_to_num(observed)
        for now in range(len(observed)):
            # The sensor is linear, so this half needs no sigma points.
            cross = covariance[..., 0]
            gain = cross * (known[now] / (cross[..., 0] + self.measurement_variance))[..., None]
            mean = mean + gain * (readings[now] - mean[..., 0])[..., None]
            covariance = covariance - gain[..., :, None] * cross[..., None, :]
            means[now], covariances[now] = mean[0], covariance[0]
            mean, covariance = self._predict(mean, covariance)
        return means, covariances

    def _predict(self, mean: Reals, covariance: Reals) -> tuple[Reals, Reals]:
        weights = np.full(2 * self.lags + 1, (1 - self.centre_weight) / (2 * self.lags))
        weights[0] = self.centre_weight
        root = np.linalg.cholesky(covariance * self.lags / (1 - self.centre_weight))
        offsets = root.transpose(3, 0, 1, 2)
        points = np.concatenate([mean[None], mean + offsets, mean - offsets])
        newest = self.transition(points.reshape(-1, *mean.shape[1:]))
        moved = shift_in(newest.reshape(points.shape[:-1]), points).transpose(1, 2, 3, 0)
        mean = moved @ weights
        spread = moved - mean[..., None]
        covariance = (spread * weights) @ spread.mT
        covariance[..., 0, 0] += self.process_variance
        return mean, covariance
