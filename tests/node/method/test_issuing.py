"""Intervals, gusts and chances in whole runs, on measured wind with made-up gusts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support import plan_of, with_wind
from windmesh.sim.fast import run_fast
from windmesh.wind.chances import chance_scores
from windmesh.wind.scores import coverage_by_class, score

FIRST = 2000


@cache
def gusty():
    """Gusts are in whole m/s, and stronger in a wind from the west."""
    record = plan_of("nyc").record
    factor = 1.5 + 0.2 * np.cos(np.angle(np.nan_to_num(record.wind)))
    noise = np.random.default_rng(0).gamma(2, 0.4, factor.shape)
    return replace(record, gust=np.round(factor * record.speed + noise))


@cache
def run(limit=None):
    return run_fast(plan_of(gusty(), horizons=[1, 3], limit=limit or {}))


def test_a_gust_is_forecast_better_than_by_persistence_or_a_fixed_factor():
    record, forecasts = gusty(), run().forecasts
    factor = np.nanmean(record.gust) / np.nanmean(record.speed)
    rival = replace(forecasts, further={"gust": factor * forecasts.speed})
    ours, theirs = (score(record, each, FIRST)[1] for each in (forecasts, rival))
    assert ours["gust_skill"] > max(theirs["gust_skill"] + 1, 8)
    assert not (forecasts.further["gust"] < forecasts.speed).any()


def test_gusts_change_no_forecast_of_the_wind_and_cost_two_bytes_a_message():
    without, with_gusts = run_fast(plan_of(replace(gusty(), gust=None), horizons=[1, 3])), run()
    assert without.forecasts.further == {}
    np.testing.assert_array_equal(without.forecasts.vector, with_gusts.forecasts.vector)
    np.testing.assert_array_equal(without.forecasts.speed_high, with_gusts.forecasts.speed_high)
    for outcome, length in (without, 10), (with_gusts, 12):
        assert outcome.counts[0].bytes_sent == length * outcome.counts[0].broadcasts


def test_intervals_hold_in_every_class_of_speed():
    by_class = coverage_by_class(gusty(), run().forecasts, FIRST)
    classes = [each for name in by_class.values() for h in name.values() for each in h.values()]
    held = [each["coverage"] for each in classes if each["forecasts"] > 500]
    assert len(held) >= 12
    assert held == pytest.approx([90] * len(held), abs=2)


def test_an_interval_widens_at_once_after_a_long_calm():
    wind = gusty().wind[:3048].copy()
    wind[500:3000] *= 0.05
    record = with_wind(replace(gusty(), gust=None), wind)
    now, once = (
        score(record, run_fast(plan_of(record, horizons=[1], edition=each)).forecasts, 3000)[1]
        for each in (2, 1)
    )
    assert once["coverage"] < 50
    assert now["coverage"] > 80
    assert now["interval_score"] < 0.6 * once["interval_score"]


@pytest.mark.parametrize(("name", "limit"), [("speed", 6), ("gust", 12), ("gust", 19)])
def test_chances_come_true_as_often_as_they_say(name, limit):
    forecasts, limits = run(f"{name}={limit}").forecasts, {name: np.full(3, limit)}
    found = chance_scores(gusty(), forecasts, FIRST, limits)[name]
    for scores in (found["at"][1], found["at"][3], found["any"][3]):
        assert scores["brier_skill"] > 25
        for group in scores["reliability"]:
            noise = 100 / np.sqrt(group["forecasts"])
            assert group["came_true"] == pytest.approx(group["chance"], abs=4 + 1.5 * noise)


def test_the_chance_of_any_step_is_never_below_that_of_one():
    further = run("gust=12").forecasts.further
    at, until = further["gust_chance"][10:], further["gust_chance_any"][10:]
    assert ((at >= 0) & (at <= until) & (until <= 1)).all()
    np.testing.assert_array_equal(at[..., 0], until[..., 0])
    assert (until[..., 1] >= until[..., 0]).all()


def test_a_site_has_its_own_limit_or_none():
    site = {"EWR": {"limit": {"speed": 4}}, "LGA": {"limit": {"speed": 9}}}
    plan = plan_of(gusty().rows(0, 1000), horizons=[1], site=site)
    low, none, high = run_fast(plan).forecasts.further["speed_chance"][10:, :, 0].mean(axis=0)
    assert low > 0.4 > 0.2 > high
    assert np.isnan(none)


def test_a_crossing_is_said_at_once_within_the_budget():
    gusts, told, untold = gusty().gust, run("gust=15").broadcast, run().broadcast
    has_wind = ~np.isnan(gusty().wind)
    crossed = np.diff(gusts >= 15, axis=0) & has_wind[1:] & has_wind[:-1]
    assert told[1:][crossed].mean() > 0.98 > 0.7 > untold[1:][crossed].mean()
    assert (told.cumsum(axis=0) <= 0.2 * has_wind.cumsum(axis=0)).all()


def test_no_forecast_knows_what_came_later():
    short = run_fast(plan_of(gusty().rows(0, 500), horizons=[1, 3], limit="gust=12")).forecasts
    for name, values in run("gust=12").forecasts.further.items():
        np.testing.assert_array_equal(short.further[name], values[:500])
