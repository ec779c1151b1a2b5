"""Chen and Yu's two filters, which take the measured speed for a noisy reading of the true one.

The paper scores a filter's estimate against the measurement that went into it. Here, as for
every method, a forecast is issued before its target is measured.
"""

from statistics import NormalDist
from typing import Annotated, ClassVar, TypeAlias

import numpy as np
from pydantic import Field

from windmesh.baselines.autoregressive import linear, own_weights
from windmesh.baselines.forecaster import Forecaster, Solution, Task
from windmesh.baselines.gaps import fill_alone
from windmesh.baselines.nonlinear import Svr
from windmesh.baselines.series import Lags, Standardiser, Transition, iterate, windows
from windmesh.baselines.unscented import UnscentedFilter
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
