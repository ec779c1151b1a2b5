"""A weather model in the node: what it adds, what it may know, and what happens without it."""

import numpy as np
import pandas as pd
import pytest

import windmesh
from benchmarks.weather import noise_like
from support import plan_of, table_of
from windmesh.sim.fast import run_fast
from windmesh.wind.scores import score

pytestmark = pytest.mark.slow

HOUR = pd.Timedelta(hours=1)
HORIZONS = [1, 6, 48]


@pytest.fixture(scope="module")
def wind():
    rows = windmesh.read("nyc")
    return rows[rows.time < "2013-05-01"]


@pytest.fixture(scope="module")
def model(wind):
    """Runs every 12 hours, in steps of 3, that know the wind but for a turn, a scale and noise."""
    known = wind[wind.time.dt.hour % 3 == 0].dropna()
    latest = known.time.dt.floor("12h")
    runs = pd.concat(known.assign(issued=latest + (2 - 12 * age) * HOUR) for age in range(6))
    noise = np.random.default_rng(0).normal(size=len(runs))
    return runs.assign(
        speed=(0.7 * runs.speed + 0.3 * noise).clip(lower=0), direction=(runs.direction + 50) % 360
    ).reset_index(drop=True)


def run(wind, model, **settings):
    plan = plan_of(wind, horizons=HORIZONS, weather_model=model, **settings)
    outcome = run_fast(plan)
    return outcome, pd.DataFrame(score(plan.record, outcome.forecasts, plan.first_scored)).T


@pytest.fixture(scope="module")
def without(wind):
    return run(wind, None)


@pytest.fixture(scope="module")
def blended(wind, model):
    return run(wind, model)


def test_a_turned_scaled_and_coarse_model_is_learnt(blended, without):
    ours, before = blended[1], without[1]
    assert ours.vector_rmse[48] < 0.4 * before.vector_rmse[48]
    assert ours.speed_rmse[48] < 0.6 * before.speed_rmse[48]
    assert ours.interval_score[48] < 0.6 * before.interval_score[48]
    assert ours.coverage[[1, 6]].between(88, 92).all()
    assert 88 < ours.coverage[48] < 95  # It is still narrowing to the much smaller error.
    np.testing.assert_array_equal(blended[0].broadcast, without[0].broadcast)


def test_noise_for_a_model_costs_next_to_nothing(wind, model, without):
    _, noisy = run(wind, noise_like(model, seed=1))
    skills = ["vector_skill", "speed_skill"]
    assert (without[1][skills] - noisy[skills]).to_numpy().max() <= 0.3


def test_later_runs_change_no_earlier_forecast_and_their_end_is_smooth(
    wind, model, blended, without
):
    cut = pd.Timestamp("2013-04-01 02:00", tz="UTC")
    outcome, _ = run(wind, model[model.issued < cut])
    row = (cut - wind.time.min()) // HOUR
    np.testing.assert_array_equal(table_of(outcome)[:row], table_of(blended[0])[:row])
    assert (table_of(outcome)[row] != table_of(blended[0])[row]).any()

    added = abs(outcome.forecasts.vector - without[0].forecasts.vector)[row:, 0, -1]
    assert added[0] > 1
    np.testing.assert_allclose(added[12:20] / added[11:19], 0.7)
    assert added[80:].max() < 1e-6


def test_the_targets_at_las_vegas(measured):
    plan = plan_of(measured / "las_vegas.csv.gz", weather_model=measured / "las_vegas.model.csv.gz")
    scores = score(plan.record, run_fast(plan).forecasts, plan.first_scored)
    for horizon, most in {1: 2.22, 3: 2.55, 6: 2.70}.items():
        assert scores[horizon]["vector_rmse"] <= most
