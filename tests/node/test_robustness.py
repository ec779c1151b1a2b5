"""Faults injected into the wind, and climates other than those that the defaults were chosen on."""

from dataclasses import replace

import numpy as np
import pytest

from support import fronts, plan_of, record_of, site_skills, with_wind
from windmesh.node.filters.predictor import RULE_NAMES
from windmesh.sim.fast import run_fast
from windmesh.wind.scores import score

pytestmark = pytest.mark.slow

MONTH = 720
FAULT = 4000
SCORED = slice(2000, None)


def run(record, **settings):
    return run_fast(plan_of(record, **settings))


def skill(record, **settings):
    return site_skills(record, run(record, **settings), SCORED).mean()


@pytest.fixture(scope="module", params=["nyc", "fronts"])
def record(request):
    return plan_of("nyc").record if request.param == "nyc" else fronts(9, 6000)


def troubled_wind():
    wind = fronts(5, 6000).wind.copy()
    wind[:, 1] = wind[:, 0]
    wind[:MONTH, 4] = wind[1000 : 1000 + MONTH] = 0
    wind[2500 : 2500 + MONTH, 2] = wind[2500, 2]
    wind[3500 : 3500 + MONTH, 3] = wind[4500:4600] = np.nan
    wind[np.random.default_rng(0).random(wind.shape) < 0.05] = np.nan
    wind[0] = 0
    return wind


@pytest.mark.parametrize("rule", RULE_NAMES)
@pytest.mark.parametrize(
    "form",
    [{}, {"regressor": "plain"}, {"regressor": "plain", "linear": True, "intercept": True}],
    ids=["informed", "plain", "linear"],
)
def test_calms_gaps_twins_and_a_stuck_sensor_leave_every_forecast_sane(rule, form):
    record = record_of(troubled_wind())
    outcome = run(record, filter=rule, **form)
    forecasts = outcome.forecasts
    assert (abs(forecasts.vector) <= 1.5 * np.nanmax(record.speed) + 1.001).all()
    assert (forecasts.speed_low >= 0).all()
    assert (forecasts.speed_low <= forecasts.speed).all()
    assert (forecasts.speed <= forecasts.speed_high).all()
    assert np.isfinite(forecasts.speed_high).all()
    floor = 0 if not form else -60  # the thesis's filters lose to persistence even on clean wind
    assert site_skills(record, outcome, slice(5000, None)).mean() > floor


def test_a_million_steps_with_identical_neighbours_end_as_well_as_they_began():
    year = fronts(1, 20_000).wind
    record = record_of(np.tile(year, (50, 2)))
    outcome = run(record, horizons=[1])
    early, late = (site_skills(record, outcome, slice(at, at + 19_000)) for at in (20_000, 980_000))
    assert np.isfinite(outcome.forecasts.speed_high).all()
    assert (late > early - 0.5).all()


def turned_vane(wind):
    wind[FAULT:, 0] *= np.exp(1j * np.deg2rad(20))
    return slice(FAULT + 1, FAULT + MONTH)


def stuck_anemometer(wind):
    span = slice(FAULT, FAULT + 336)
    wind[span, 0] = 7.3 * np.exp(1j * np.angle(wind[span, 0]))
    return slice(span.stop + 1, span.stop + MONTH)


def absurd_reading(wind):
    wind[FAULT, 0] = 70j
    return slice(FAULT + 1, FAULT + MONTH)


@pytest.mark.parametrize(
    ("inject", "own_loss"), [(turned_vane, 4), (stuck_anemometer, 1), (absurd_reading, 0.5)]
)
def test_a_faulty_sensor_spoils_neither_its_neighbours_nor_the_next_weeks(record, inject, own_loss):
    wind = record.wind.copy()
    afterwards = inject(wind)
    faulty, clean = with_wind(record, wind), run(record)
    outcome, during = run(faulty), slice(FAULT, FAULT + MONTH)
    # The others lose at most what that neighbour was worth.
    without = record.select(list(range(1, len(record.sites))))
    worth = site_skills(without, run(without), during)
    assert (site_skills(faulty, outcome, during)[1:] > worth - 1).all()
    change = site_skills(faulty, outcome, afterwards) - site_skills(record, clean, afterwards)
    assert change[0] > -own_loss
    assert change[1:].mean() > -1


def test_an_absurd_reading_is_neither_broadcast_nor_forecast(record):
    wind = record.wind.copy()
    absurd_reading(wind)
    outcome = run(with_wind(record, wind))
    assert not outcome.broadcast[FAULT, 0]
    assert outcome.forecasts.speed[FAULT : FAULT + 3].max() < 25


def test_a_true_leap_is_believed_after_a_few_samples():
    wind = fronts(1, 1000, mean=2).wind.copy()
    wind[900:] += 30
    assert run(record_of(wind)).forecasts.speed[904, 0, 0] > 25


def test_useless_or_silent_neighbours_do_no_harm(record):
    alone = skill(record, neighbours=0)
    assert skill(record, loss=1) == pytest.approx(alone, abs=0.3)
    strangers = [np.roll(record.wind[:, 0], 397 * shift) for shift in range(12)]
    unrelated = record_of(np.column_stack(strangers))
    assert skill(unrelated) > skill(unrelated, neighbours=0) - 0.3


@pytest.mark.parametrize("start", range(0, 5000, 1000))
def test_the_first_month_is_no_worse_than_persistence(record, start):
    month = with_wind(record, record.wind[start : start + MONTH])
    for scores in score(month, run(month).forecasts, 0).values():
        assert min(scores["vector_skill"], scores["speed_skill"]) > 0


@pytest.mark.parametrize("scale", [0.25, 2.5])
def test_light_and_stormy_climates_get_the_same_skill(record, scale):
    assert skill(with_wind(record, scale * record.wind)) == pytest.approx(skill(record), abs=0.3)


@pytest.mark.parametrize(
    ("wind", "gain"),
    [
        ({"sites": 6, "step": "10min", "spacing_km": 10}, 1),
        ({"sites": 6, "step": "10min", "spacing_km": 1}, 0),
        ({"sites": 40}, 4),
        ({"sites": 1}, -1e-9),
    ],
    ids=["ten minutes", "turbines", "forty sites", "one site"],
)
def test_other_networks_beat_persistence_and_going_alone(wind, gain):
    record = fronts(samples=5000, **wind)
    alone = skill(record, neighbours=0)
    assert alone > 0
    assert skill(record) > alone + gain


def test_the_interval_covers_nine_in_ten_and_widens_in_unsettled_wind(record):
    forecasts = run(record).forecasts
    assert all(88 < each["coverage"] < 92 for each in score(record, forecasts, 2000).values())
    change = np.nan_to_num(abs(np.diff(record.wind[:, 0], prepend=0)))
    unrest = np.convolve(change, np.ones(6))[: len(change)]
    width = (forecasts.speed_high - forecasts.speed_low)[:, 0, 0]
    low, high = np.quantile(unrest, [0.2, 0.8])
    assert width[unrest > high].mean() > 1.15 * width[unrest < low].mean()


def test_the_time_of_day_is_learnt_in_any_time_zone(record):
    shifted = replace(record, start=record.start + 7 * 3600)
    assert skill(shifted) > skill(record, edition=1), "a clock that is wrong by hours does no harm"
    if record.coordinates is not None:
        further_west = replace(shifted, coordinates=record.coordinates - [0, 7 * 15])
        assert skill(further_west) == pytest.approx(skill(record), abs=0.1)
