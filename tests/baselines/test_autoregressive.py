import numpy as np
import pytest
from statsmodels.regression.linear_model import burg
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import acf, acovf, levinson_durbin

from baseline_support import breezy
from support import record_of
from windmesh.baselines.autoregressive import Ar, PartitionedAr, SeasonalAr, Var
from windmesh.baselines.catalogue import NewReference
from windmesh.baselines.forecaster import Task


def run(method, speed, first, horizons, step=3600):
    return method.run(Task(record_of(speed, step), horizons, first, 0))


def continued(history, weights, mean, steps):
    values = list(history - mean)
    for _ in range(steps):
        values.append(weights @ values[: -len(weights) - 1 : -1])
    return values[-1] + mean


def test_new_reference_blends_by_the_autocorrelation():
    speed = np.abs(breezy(20_010, 1))
    mean, weight = speed[:20_000].mean(), acf(speed[:20_000, 0], nlags=4)[4]
    forecast = run(NewReference(), speed, 20_000, (4,)).forecasts.speed[..., 0]
    assert forecast == pytest.approx(weight * speed[20_000:] + (1 - weight) * mean, abs=0.01)


def test_ar_agrees_with_statsmodels():
    speed = np.abs(breezy(600, 1))
    training = speed[:500, 0]
    weights = levinson_durbin(acovf(training), 4, isacov=True)[1]
    forecast = run(Ar(lags=4), speed, 500, (5, 1)).forecasts.speed[20, 0]
    expected = [continued(speed[:521, 0], weights, training.mean(), steps) for steps in (5, 1)]
    assert forecast == pytest.approx(expected)


def test_var_agrees_with_statsmodels():
    speed = np.abs(breezy(20_010, 3))
    # statsmodels fits by least squares, which differs from Yule-Walker by the order of 1 / rows.
    expected = VAR(speed[:20_000]).fit(2).forecast(speed[:20_006], 3)
    method = Var(annual_harmonics=0, daily_harmonics=0)
    forecast = run(method, speed, 20_000, (1, 2, 3)).forecasts.speed[5]
    assert pytest.approx(expected, abs=0.01) == forecast.T


def test_var_removes_an_annual_trend_and_a_day_that_differs_by_season():
    times = record_of(np.zeros((12_000, 1))).times
    month = times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    day = np.sin(2 * np.pi * times / 86_400) * np.where(np.isin(month, (3, 4, 5)), 3, 1)
    speed = (8 + 2 * np.cos(2 * np.pi * times / (365.25 * 86_400)) + day)[:, None]
    solution = run(Var(), speed, 9000, (6,))
    assert solution.forecasts.speed[:-6, :, 0] == pytest.approx(speed[9006:], abs=1e-3)
    assert not solution.notes
    assert "under a year" in run(Var(), speed, 4000, (6,)).notes[0]


def test_seasonal_ar_forecasts_the_profile_at_the_valid_time():
    speed = 5 + 2 * np.sin(2 * np.pi * np.arange(1200) / 144)[:, None]
    forecast = run(SeasonalAr(), speed, 700, (50,), step=600).forecasts.speed
    assert forecast[:-50, :, 0] == pytest.approx(speed[750:], abs=1e-4)


@pytest.mark.parametrize(("horizon", "periods_ahead"), [(1, 1), (24, 1), (25, 2), (60, 3)])
def test_partitioned_ar_is_a_burg_model_of_the_targets_time_of_day(horizon, periods_ahead):
    speed, first, now = np.abs(breezy(1200, 1, memory=0.98)), 1000, 1111
    place = (now + horizon) % 24
    training, history = speed[place:first:24, 0], speed[place : now + 1 : 24, 0]
    expected = continued(history, burg(training, 2)[0], training.mean(), periods_ahead)
    forecasts = run(PartitionedAr(period=24), speed, first, (horizon,)).forecasts
    assert forecasts.speed[now - first, 0, 0] == pytest.approx(expected)


def test_partitioned_ar_finds_a_period_that_is_not_a_day():
    speed = (
        np.abs(breezy(1500, 1, memory=0.3)) + 5 + 4 * np.sin(np.arange(1500) * np.pi / 5)[:, None]
    )
    assert run(PartitionedAr(), speed, 1000, (10,)).notes[0].endswith("steps: 10.")
