"""Learnt curves, forecasts of real production, the total, and their scores."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from power_support import best_forecasts, farm, true_curve
from support import record_of
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import CurveLearner, PowerCurve
from windmesh.wind.power.model import PowerModel
from windmesh.wind.power.total import calibrated_interval

pytestmark = pytest.mark.filterwarnings("error")
FARM = farm(6000)
SPEEDS = np.array([2, 4.5, 7, 9, 11, 13, 30])
LINE = PowerCurve(np.array([0.0, 20]), np.array([0.0, 200]))
WIDE = np.repeat([[-1e9], [1e9]], 2000, axis=1)
nan = np.nan


def run(record, forecasts=None, curve=None, first=2000):
    model, forecasts = PowerModel.of(record, curve), forecasts or best_forecasts(record)
    by_site = model.forecast(forecasts)
    total = model.total(by_site, forecasts.horizons)
    return by_site, total, model.scores(by_site, total, forecasts.horizons, first)


def test_a_curve_is_learnt_though_most_samples_are_stopped_or_curtailed():
    speed, power = FARM.speed[:, 0], FARM.power[:, 0]
    lot = np.random.default_rng(0).random(len(speed))
    held_back = np.select([lot < 0.2, lot < 0.6], [0, np.minimum(power, 700)], power)
    curve = CurveLearner(speed, held_back).before(len(speed))
    assert curve(SPEEDS) == pytest.approx(true_curve(SPEEDS), abs=20, rel=0.045)


def test_an_iced_anemometer_and_a_spike_do_not_raise_the_curve():
    speed, power = FARM.speed[:, 0].copy(), FARM.power[:, 0].copy()
    speed[100:110], power[200] = 0.1, 1e6
    speed[300:400], power[300:400] = 0.1, 0
    curve = CurveLearner(speed, power).before(len(speed))
    assert curve(SPEEDS) == pytest.approx(true_curve(SPEEDS), abs=20, rel=0.045)


def test_a_curve_may_fall_in_a_storm_but_not_for_a_few_stops_below_it():
    speed, power = np.repeat([14.0, 17, 26], [500, 5, 5]), np.repeat([2000.0, 0, 0], [500, 5, 5])
    curve = CurveLearner(speed, power).before(len(speed))
    assert curve(np.array([17.0, 26, 40])) == pytest.approx([2000, 0, 0], abs=25)
    assert CurveLearner(speed, power).before(4) is None


@pytest.mark.parametrize("last", [30, 60, 550, 1340])
def test_no_forecast_uses_anything_after_its_issue_time(last):
    """All but the first start a stretch, where a fit that saw one row too many would show."""
    other, shared = farm(1700, seed=1), slice(last + 1)
    other.power[:] *= 3
    for name in ("wind", "speed", "power"):
        getattr(other, name)[shared] = getattr(FARM, name)[shared]
    (ours, our_total, _), (theirs, their_total, _) = run(farm_part(2000)), run(other)
    np.testing.assert_allclose(np.array(ours)[:, shared], np.array(theirs)[:, shared], atol=1e-9)
    for name in ("power", "low", "high"):
        ends = (getattr(each, name)[shared] for each in (our_total, their_total))
        np.testing.assert_allclose(*ends, atol=1e-9)


def farm_part(rows):
    return replace(
        FARM, **{name: getattr(FARM, name)[:rows].copy() for name in ("wind", "speed", "power")}
    )


def test_forecasts_are_as_good_as_those_of_one_who_knows_the_curve_and_intervals_hold():
    (_, low, high), total, scores = run(FARM)
    known = PowerCurve(np.array([3.0, 6, 12, 99]), np.array([0.0, 400, 2000, 2000]))
    best = run(FARM, curve=known)[2]
    for horizon in (1, 4):
        assert scores[horizon]["power_skill"] > max(best[horizon]["power_skill"] - 0.5, 1.5)
        assert 88 < scores[horizon]["power_coverage"] < 92
        assert 88 < scores[horizon]["total_power_coverage"] < 92
    assert np.mean(total.high - total.low) < 0.9 * np.mean((high - low).sum(axis=1))


def test_a_stopped_or_curtailed_turbine_is_forecast_to_stay_so():
    record = farm_part(3000)
    record.power[2500:2700, 0] = 0
    record.power[2500:2700, 1] = np.minimum(record.power[2500:2700, 1], 100)
    power = run(record)[0][0][2500:2700, :2, 0]
    windy = record.speed[2500:2700, :2] > 6
    assert np.abs(power - record.power[2500:2700, :2])[windy].max() < 60


def test_the_weights_are_learnt_so_a_useless_wind_forecast_does_little_harm():
    useless = best_forecasts(farm(6000, seed=5))
    assert run(FARM, replace(useless, speed=useless.speed + 3))[2][1]["power_skill"] > -1


def test_the_unit_of_power_changes_nothing_else():
    record = farm_part(800)
    in_megawatts = run(replace(record, power=record.power / 1000))[0]
    np.testing.assert_allclose(1000 * np.array(in_megawatts), run(record)[0], atol=1e-6)


def test_in_a_gap_of_power_a_stop_is_held_briefly_and_then_the_curve_serves():
    record = farm_part(1200)
    record.speed[1000:], record.power[1000:1010], record.power[1010:] = 8, 0, nan
    power = run(record)[0][0][:, 0, 0]
    assert power[1015] < 60
    assert power[1016:] == pytest.approx(true_curve(8), abs=60)


def test_an_interval_stands_at_the_5_and_95_percent_of_past_errors_in_spreads():
    errors = np.tile(np.arange(100.0) * 37 % 100 - 30, 20)
    spread = np.tile([1.0, 2.0], 1000)
    (low, high), _ = calibrated_interval(np.full(2000, 7.0), 7 + errors * spread, spread, WIDE, 1)
    assert (low[:2].tolist(), high[:2].tolist()) == ([6, 5], [8, 9])
    assert (low[-1], high[-1]) == pytest.approx((7 - 2 * 25.5, 7 + 2 * 64.5), abs=2.1)


def test_an_interval_makes_up_for_its_misses_when_errors_keep_growing():
    later = np.random.default_rng(0).normal(size=20_000) * np.geomspace(1, 2.5, 20_000)
    (low, high), _ = calibrated_interval(0 * later, later, 1 + 0 * later, WIDE.repeat(10, 1), 1)
    assert np.mean((low <= later) & (later <= high)) == pytest.approx(0.9, abs=0.007)


def test_scores_of_sites_and_total_in_a_case_worked_by_hand():
    power = np.array([[99, 99], [10, 40], [20, 60], [50, nan], [30, 80]])
    record = replace(record_of(np.full((5, 2), 5.0)), power=power)
    speed = np.array([[0, 0], [3, 5], [3, 1], [nan, 7], [1, 1]])[..., None]
    forecasts = Forecasts((1,), speed, None, speed - 1, speed + 1)
    (site, _, _), total, scores = run(record, forecasts, LINE, first=1)
    # The curve gives ten times the speed, less a hair where the interval nears its lower end.
    assert site[1:3, :, 0] == pytest.approx(np.array([[30, 50], [30, 10]]), abs=0.3)
    assert total.power[1:4, 0] == pytest.approx([80, 40, 70], abs=0.3)
    assert total.sites[:, 0].tolist() == [2, 2, 2, 1, 2]
    np.testing.assert_equal(total.observed[:, 0], [50, 80, nan, 80, nan])
    # Errors: 10, -20 and (as persistence) 20 at the first site, and -10 at the second.
    # Those of persistence: -10, -30 and 20, and -20. The total's: 0, -20, 20 and -30, -30, 20.
    rmse, persistence = (np.sqrt(300) + 10) / 2, (np.sqrt(1400 / 3) + 20) / 2
    expected = {
        "power_scored": 4,
        "power_bias": (10 / 3 - 10) / 2,
        "power_mae": (50 / 3 + 10) / 2,
        "power_rmse": rmse,
        "power_sde": np.sqrt(300 - 100 / 9) / 2,
        "power_persistence_rmse": persistence,
        "power_skill": 100 * (1 - rmse / persistence),
        "power_coverage": 50,
        "power_interval_width": 20,
        "total_power_scored": 3,
        "total_power_bias": 0,
        "total_power_mae": 40 / 3,
        "total_power_rmse": np.sqrt(800 / 3),
        "total_power_sde": np.sqrt(800 / 3),
        "total_power_persistence_rmse": np.sqrt(2200 / 3),
        "total_power_skill": 100 * (1 - np.sqrt(800 / 2200)),
        "total_power_coverage": 100,
        # With no errors to go by, each end stands at half the sites' widths and 0.5% of the range.
        "total_power_interval_width": (44 + 22) / 2,
    }
    assert {key: scores[1][key] for key in expected} == pytest.approx(expected, abs=1e-3)


def test_without_measured_power_the_truth_is_the_curve_at_the_observed_speed():
    record = record_of([[15], [30], [15], [30], [15]])
    scores = run(record, Forecasts((1,), np.full((5, 1, 1), 7.5)), LINE, first=0)[2][1]
    assert (scores["power_persistence_rmse"], scores["power_skill"]) == (150, 50)
    assert np.isnan(scores["power_coverage"])


def test_measured_power_in_another_unit_than_the_curve_is_set_aside_with_a_note():
    model = PowerModel.of(replace(FARM, power=1000 * LINE(FARM.speed)), LINE)
    assert "different units" in model.notes[0]
    np.testing.assert_array_equal(model.truth, LINE(FARM.speed))


def test_a_site_without_power_is_named_and_left_out_of_the_total():
    record = farm_part(300)
    record.power[:, 1] = nan
    (power, _, _), total, _ = run(record, first=100)
    assert PowerModel.of(record, None).notes[0].endswith("left out of the power forecasts: s1.")
    assert (total.sites == 2).all()
    np.testing.assert_allclose(total.power, power[:, 0] + power[:, 2])
    assert PowerModel.of(replace(record, power=record.power * nan), None) is None


@given(
    rows=st.integers(2, 150),
    gaps=st.sampled_from([0, 0.3, 0.9]),
    scale=st.sampled_from([0, 1, -1e-3]),
    horizon=st.integers(1, 200),
)
def test_any_record_gives_ordered_forecasts_within_what_was_measured(rows, gaps, scale, horizon):
    record, random = farm_part(rows), np.random.default_rng(rows)
    record.power[:] *= scale
    for series in (record.power, record.speed):
        series[1:][random.random(series[1:].shape) < gaps] = nan
    (power, low, high), total, _ = run(record, best_forecasts(record, (horizon,)), first=0)
    known = ~np.isnan(power)
    assert known[~np.isnan(record.speed + record.power)].all()
    assert ((low <= power) & (power <= high))[known].all()
    assert np.nanmin(record.power) <= np.nanmin(low) <= np.nanmax(high) <= np.nanmax(record.power)
    assert ((total.low <= total.power) & (total.power <= total.high))[total.sites > 0].all()


def test_a_turbine_that_has_stopped_reporting_leaves_the_total():
    record = farm_part(600)
    power = record.power.copy()
    power[500:, 0] = np.nan
    (by_site, _, _), total, _ = run(replace(record, power=power))
    assert total.sites[[499, 505, 506, -1], 0].tolist() == [3, 3, 2, 2]
    assert total.power[-1] == pytest.approx(by_site[-1, 1:].sum(axis=0))
