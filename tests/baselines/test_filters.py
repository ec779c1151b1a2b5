"""The Kalman filters: of the speed, unscented or not, and of the upwind models' weights."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from baseline_support import QUICK, breezy, with_gaps
from support import record_of
from windmesh.baselines.autoregressive import linear
from windmesh.baselines.forecaster import Task, UnsuitedError
from windmesh.baselines.state_space import ArKalman, SvrUkf, UnscentedFilter, kalman_forecast
from windmesh.baselines.upwind import UpwindKalman, leading_sites
from windmesh.wind.scores import score

WEIGHTS, PROCESS, SENSOR = np.array([0.9, -0.2, 0.15]), 0.3, 0.12
READINGS = with_gaps(breezy(300, 1).imag / 2, 0.2)


@pytest.mark.parametrize("centre_weight", [0, 1 / 3, 0.9])
def test_the_unscented_filter_equals_a_kalman_filter_on_a_linear_model(centre_weight):
    noises = np.array([[PROCESS], [SENSOR]])
    tracker = UnscentedFilter(linear(WEIGHTS[None]), 3, *noises, centre_weight)
    unscented = np.array(tracker.forecast(READINGS, (1, 5)))[:, :, 0]
    exact = np.array(kalman_forecast(READINGS[:, 0], WEIGHTS, PROCESS, SENSOR, (1, 5)))
    assert unscented == pytest.approx(exact, abs=1e-8)


def test_kalman_forecasts_and_variances_agree_with_a_state_space_arima():
    model = SARIMAX(READINGS[:, 0], order=(3, 0, 0), measurement_error=True)
    expected = model.filter([*WEIGHTS, SENSOR, PROCESS]).get_forecast(4)
    mean, variance = kalman_forecast(READINGS[:, 0], WEIGHTS, PROCESS, SENSOR, (1, 2, 3, 4))
    assert mean[-1] == pytest.approx(expected.predicted_mean)
    assert variance[-1] == pytest.approx(expected.var_pred_mean)


def test_the_unscented_mean_of_a_square_is_exact():
    noises = np.array([[0.1], [1.0]])
    tracker = UnscentedFilter(lambda window: window[..., 0] ** 2, 1, *noises, 1 / 3)
    mean, _ = tracker.forecast(np.array([[2.0]]), (1,))
    # A standard normal, read as 2 with unit noise, has mean 1 and variance 1/2.
    assert mean.item() == pytest.approx(1**2 + 1 / 2)


@pytest.mark.parametrize("method", [ArKalman(), SvrUkf(**QUICK["svr-ukf"])])
def test_intervals_cover_about_nine_in_ten(method):
    task = Task(record_of(breezy(3000, 1, memory=0.7)), (1, 5), 1000, 0)
    for scores in score(task.scored, method.run(task).forecasts, 0).values():
        assert scores["coverage"] == pytest.approx(90, abs=3)


def test_the_site_that_the_weather_reaches_a_step_earlier_leads():
    speed = np.abs(breezy(2000, 4))
    assert leading_sites(speed - speed.mean(axis=0), 3, 1)[1:, 0].tolist() == [0, 1, 2]


def test_weights_that_do_not_drift_are_those_of_ridge_regression():
    speed, first, horizon = np.abs(breezy(300, 2)), 200, 3
    mean, spread = speed[:first].mean(axis=0), speed[:first].std(axis=0)
    series = (speed - mean) / spread
    past, target = series[:-horizon], series[horizon:, 0]
    weights = np.linalg.solve(past.T @ past + np.eye(2), past.T @ target + [1, 0])
    task = Task(record_of(speed), (horizon,), first, 0)
    forecast = UpwindKalman(lags=1, drift=0).run(task).forecasts.speed[-1, 0, 0]
    assert forecast == pytest.approx(series[-1] @ weights * spread[0] + mean[0])


def test_fusion_trusts_the_site_that_really_is_upwind():
    wind = np.hstack([breezy(1500, 2), breezy(1500, 1, seed=5)])
    task = Task(record_of(wind), (1,), 500, 0)
    speed = UpwindKalman(upwind=2).run(task).forecasts.speed[:-1, 1, 0]
    useful, useless = (
        UpwindKalman().run(Task(record_of(wind[:, [other, 1]]), (1,), 500, 0)).forecasts.speed
        for other in (0, 2)
    )
    assert np.std(speed - useful[:-1, 1, 0]) < np.std(speed - useless[:-1, 1, 0]) / 3


def test_one_site_has_nothing_upwind():
    with pytest.raises(UnsuitedError, match="second site"):
        UpwindKalman().run(Task(record_of(breezy(300, 1)), (1,), 200, 0))
