"""Faults that are put into wind: each is named, harms no one, and ends by itself."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import sensors
from support import fronts, plan_of, record_of, table_of, with_wind
from windmesh.node.sample import REASONS
from windmesh.sim.fast import run_fast
from windmesh.sim.harness import run_simpy
from windmesh.sim.measures import run_quickest
from windmesh.sim.suspects import episodes

pytestmark = pytest.mark.slow

START, END, STEPS = 1500, 1900, 2200
FAULTS = {
    "stuck": lambda wind: wind[START - 1],
    "dead": lambda wind: 0,
    "vane_stuck": lambda wind: abs(wind[START:END]) * np.exp(2j),
    "vane_turned": lambda wind: wind[START:END] * np.exp(1.5j),
    "scale": lambda wind: wind[START:END] * 3600 / 1852,
    "clock": lambda wind: wind[START - 5 : END - 5],
}


def farm(steps=STEPS):
    """Five sites that share the measured wind of one airport, each with some noise of its own."""
    shared = plan_of("nyc").record.wind[:, 1]
    shared = shared[np.isfinite(shared)][:steps, None]
    return record_of(shared + 0.4 * np.random.default_rng(0).normal(size=(steps, 10)).view(complex))


@pytest.fixture(scope="module")
def clean():
    return farm()


def broken(record, reason):
    wind = record.wind.copy()
    wind[START:END, 0] = FAULTS[reason](record.wind[:, 0])
    return with_wind(record, wind)


@pytest.mark.parametrize("place", ["sites", "hub"])
@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_is_named_at_its_site_alone_and_ends_by_itself(clean, reason, place):
    outcome = run_quickest(plan_of(broken(clean, reason), forecast_at=place, horizons=[1]))
    suspect = outcome.forecasts.suspect
    assert not suspect[:START].any()
    assert not suspect[:, 1:].any()
    assert {REASONS[code] for code in suspect[START + 200 : END, 0]} == {reason}
    assert not suspect[END + 80 :].any()
    if place == "sites":
        assert not outcome.broadcast[suspect > 0].any()
        assert outcome.broadcast[END + 80 :, 0].any()


@pytest.mark.parametrize("reason", ["stuck", "dead"])
def test_a_useless_reading_is_found_in_six_steps_and_the_neighbours_stand_in(clean, reason):
    plan = plan_of(broken(clean, reason), horizons=[1], budget=1.0)
    watched = run_fast(plan).forecasts
    assert watched.suspect[START + 5, 0]
    assert not watched.suspect[END, 0]
    unwatched = run_fast(plan.changed(tuning={"watch_sensor": False})).forecasts
    ours, theirs = (
        abs(each.vector[START : END - 1, 0, 0] - clean.wind[START + 1 : END, 0]).mean()
        for each in (watched, unwatched)
    )
    assert ours < 0.7 * theirs


def test_nothing_is_learnt_from_a_suspect_sensor(clean):
    """Two different faults, once they are found, leave the network in the very same state."""
    first, second = broken(clean, "stuck"), broken(clean, "stuck")
    second.wind[START + 10 : END, 0] *= np.exp(1j * np.arange(START + 10, END))
    tables = [table_of(run_fast(plan_of(each, horizons=[1]))) for each in (first, second)]
    np.testing.assert_array_equal(*tables)


def test_simpy_marks_the_same_steps(clean):
    plan = plan_of(broken(clean, "dead").rows(START - 100, START + 20), horizons=[1])
    marks = run_simpy(plan).forecasts.suspect
    assert marks.any()
    np.testing.assert_array_equal(marks, run_fast(plan).forecasts.suspect)


def test_a_lasting_turn_becomes_the_usual_one():
    record = farm(2600)
    record.wind[START:, 0] *= 1j
    suspect = run_fast(plan_of(record, horizons=[1])).forecasts.suspect[:, 0]
    assert np.count_nonzero(suspect) == 30 * 24
    assert not suspect[-200:].any()


def test_a_calm_at_every_site_is_no_fault(clean):
    wind = clean.wind.copy()
    wind[START : START + 72] = 0
    assert not run_fast(plan_of(with_wind(clean, wind), horizons=[1])).forecasts.suspect.any()


def test_speeds_without_directions_are_no_stuck_vane():
    record = fronts(sites=3, samples=1000)
    record = replace(with_wind(record, record.speed + 0j), has_direction=False)
    assert not run_fast(plan_of(record, horizons=[1])).forecasts.suspect.any()


def test_whole_knots_and_measured_calms_raise_no_alarm():
    assert sensors.false_alarms(plan_of("nyc", horizons=[1])) == 0


@pytest.mark.parametrize("name", ["knmi_12", "ireland_2017"])
def test_coarse_records_have_under_one_false_alarm_a_year(measured, name):
    assert sensors.false_alarms(plan_of(measured / f"{name}.csv.gz", horizons=[1])) < 1


@pytest.mark.parametrize("reason", FAULTS)
def test_an_episode_in_history_has_its_dates(clean, reason):
    found = max(episodes(broken(clean, reason)), key=lambda each: each.end - each.start)
    assert (found.site, found.reason) == ("s0", reason)
    first, last = ((time - clean.start) // clean.step for time in (found.start, found.end))
    slack = 1 if reason in ("stuck", "dead", "vane_stuck") else 36
    assert first == pytest.approx(START, abs=slack)
    assert last == pytest.approx(END - 1, abs=slack)
