"""A star in every driver and command."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import windmesh
from support import fronts, plan_of, site_skills, table_of, with_gusts_and_model, with_wind
from windmesh.network.launch.star import run_star_processes
from windmesh.node.sample import REASONS
from windmesh.sim.fast import run_fast
from windmesh.sim.star import in_batches, knowledge_numbers, run_star
from windmesh.wind.conventions import iso_times

pytestmark = pytest.mark.slow  # The first of them may have to compile the hub.


def star_of(source, **settings):
    return plan_of(source, **{"forecast_at": "hub", "horizons": [1, 3, 6]} | settings)


def skills(plan, outcome):
    scored = slice(plan.first_scored, None)
    return np.array([site_skills(plan.record, outcome, scored, at).mean() for at in range(3)])


def assert_same(one, other):
    np.testing.assert_array_equal(table_of(one), table_of(other))
    np.testing.assert_equal(one.forecasts.further, other.forecasts.further)
    np.testing.assert_array_equal(one.lengths, other.lengths)
    assert one.star.present.tobytes() == other.star.present.tobytes()
    assert one.counts == other.counts


@pytest.fixture(scope="module")
def nyc():
    plan = star_of("nyc")
    return plan, run_star(plan)


@pytest.fixture(scope="module")
def tidy():
    """Wind with gusts and variable directions, and a weather model for it."""
    wind = windmesh.read("nyc")
    return with_gusts_and_model(wind[wind.time < "2013-01-25"].reset_index(drop=True))


def test_on_measured_wind_it_has_the_skill_that_is_promised_and_beats_batches(nyc):
    plan, outcome = nyc
    assert (skills(plan, outcome) > [2.5, 10, 15]).all()
    batches = run_star(in_batches(plan, outcome))
    assert batches.broadcast.sum() == pytest.approx(outcome.broadcast.sum(), rel=0.002)
    assert (skills(plan, outcome) - skills(plan, batches) > [10, 4, 2]).all()


def test_its_intervals_are_right_about_the_true_wind(nyc):
    plan, outcome = nyc
    later = np.abs(plan.record.wind[3001:])
    low, high = (each[3000:-1, :, 0] for each in outcome.forecasts.speed_with_interval()[1:])
    assert ((low <= later) & (later <= high))[~np.isnan(later)].mean() == pytest.approx(
        0.9, abs=0.01
    )


def test_the_promise_of_a_quarter_of_the_packets_every_sample_and_a_bound(nyc):
    plan, outcome = nyc
    numbers, samples = knowledge_numbers(plan, outcome), np.isfinite(plan.record.speed).sum()
    assert 0.24 < outcome.broadcast.sum() / samples <= 0.25
    assert numbers["samples_delivered"] + numbers["samples_held"] == samples
    assert numbers["samples_held"] < 3 * 24
    assert numbers["longest_wait"] < 24
    assert numbers["within_bound_percent"] == 100
    assert numbers["bounded_percent"] > 99.9
    assert numbers["estimate_rmse"] < 0.92 * numbers["told_rmse"]


def test_with_every_sample_it_forecasts_as_a_mesh_that_is_always_on():
    plan = star_of(fronts(sites=4, samples=600), budget=1)
    mesh = run_fast(plan.changed(forecast_at="sites", filter="rls"))
    difference = np.abs(table_of(run_star(plan)) - table_of(mesh))[..., 0]
    assert np.sqrt(np.nanmean(difference**2)) < 0.1  # An uplink rounds to 0.1 m/s and 1°.


def test_the_hub_uses_no_sample_that_has_not_reached_it():
    record = fronts(sites=3, samples=400)
    plan = star_of(record, bound=3.0)
    outcome = run_star(plan)
    # Change a sample that the site holds for a while, by too little to make it speak.
    silent, off = ~outcome.broadcast[:, 0], abs(record.wind - outcome.star.present["told"])[:, 0]
    row = next(row for row in range(200, 390) if silent[row : row + 4].all() and off[row] < 2)
    wind = record.wind.copy()
    wind[row, 0] += 0.8
    other = run_star(star_of(with_wind(record, wind), bound=3.0))
    differs = np.flatnonzero((table_of(outcome) != table_of(other)).any(axis=(1, 2, 3)))
    assert differs[0] == row + np.argmin(silent[row:])


def episode(record, site, first, end):
    start, end = iso_times(record.times[[first, end]]).tolist()
    return [{"sites": [record.sites[site]], "start": start, "end": end}]


@pytest.mark.parametrize("kind", ["faulty", "lorawan", "speeds only", "plain"])
def test_simpy_and_the_compiled_run_agree(kind):
    record = fronts(sites=4, samples=300)
    faults = {"burst_loss": 0.1, "delay": 30, "jitter": 5000}
    faults |= {"outages": episode(record, 0, 50, 120), "partitions": episode(record, 1, 90, 150)}
    if kind == "speeds only":
        record = replace(with_wind(record, record.speed + 0j), has_direction=False)
    settings = {
        "faulty": {"loss": 0.1, "faults": faults},
        "lorawan": {"link": "lorawan", "star": {"payload": 11}},
        "plain": {"regressor": "plain", "faults": {"delay": 30}, "horizons": [2]},
    }
    plan = star_of(record, **settings.get(kind, {}))
    outcome = run_star(plan)
    assert_same(outcome, run_star(plan, compiled=False))
    assert np.isfinite(table_of(outcome)[20:]).all()
    if kind == "faulty":
        assert not outcome.broadcast[50:120, 0].any()
        assert min(outcome.extras["lost"] + outcome.extras["late"]) > 0
        assert 0.9 * outcome.star.lost < sum(outcome.extras["missed_steps"])
    else:
        assert knowledge_numbers(plan, outcome)["within_bound_percent"] == 100


def test_launch_gives_the_same_with_a_process_for_each_site(tidy):
    plan = star_of(tidy[0], weather_model=tidy[1], limit="gust=12")
    launched = run_star_processes(plan)
    assert_same(launched, run_star(plan))
    assert len(set(launched.extras["pid"])) == 3


def test_a_trained_network_goes_on_as_the_run_does_also_as_a_copy(tidy, tmp_path):
    wind, model = tidy
    settings = {"forecast_at": "hub", "weather_model": model, "limit": "speed=9"}
    whole = windmesh.simulate(wind, fast=True, references=False, **settings).forecasts
    network = windmesh.train(wind[wind.time < "2013-01-22"], **settings)
    network.save(tmp_path / "star")
    twins = [windmesh.load(tmp_path / "star"), pickle.loads(pickle.dumps(network))]
    later = wind[wind.time >= "2013-01-22"]
    for each in (*twins, copy.deepcopy(network), network):
        stepped = pd.concat([each.step(rows) for _, rows in later.groupby("time")])
        expected = whole[whole.issued.isin(later.time)]
        for column in ("u", "speed_high", "gust", "speed_chance"):
            assert stepped[column].to_numpy() == pytest.approx(expected[column].to_numpy())


def test_a_weather_model_is_blended_in(tidy):
    plan = star_of(tidy[0], weather_model=tidy[1])
    without = plan.changed(weather_model=None)
    assert (skills(plan, run_star(plan)) - skills(plan, run_star(without)) > 20).all()


def test_a_stuck_sensor_is_suspect_though_its_site_has_no_news_and_then_recovers():
    record = fronts(sites=4, samples=900)
    wind = record.wind.copy()
    wind[600:700, 2] = wind[599, 2]
    suspect = run_star(star_of(with_wind(record, wind))).forecasts.suspect
    assert {REASONS[code] for code in suspect[606:700, 2]} == {"stuck"}
    assert np.count_nonzero(suspect) < 110


def test_the_command_reports_the_star_beside_its_rivals(command, tmp_path, blank_figures):
    star = ("fronts", "--set", "synthetic.sites=3", "--set", "synthetic.samples=900")
    printed = command("simulate", *star, "--forecast-at", "hub", "--fast", "--out", "run").out
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["settings"]["budget"] == 0.25
    assert summary["costs"]["bytes"]["spent"] < 0.3 * summary["costs"]["bytes"]["server"]
    scores = (summary[f"{key}scores"]["1"]["vector_skill"] for key in ("batch_", "", "server_"))
    assert (ranked := list(scores)) == sorted(ranked)
    assert all(200 < node["broadcasts"] <= 225 for node in summary["nodes"].values())
    assert "stated bound" in printed
    assert "What the hub knew" in (tmp_path / "run" / "report.html").read_text()


def test_a_payload_too_small_for_the_budget_gets_a_note():
    result = windmesh.simulate(
        "nyc", forecast_at="hub", fast=True, references=False, star={"payload": 11}
    )
    assert any("larger budget or payload" in note for note in result.summary["notes"])
    assert result.broadcasts["bytes"].median() <= 11


def test_a_scheme_is_refused_in_a_star():
    with pytest.raises(windmesh.InputError, match="sites of a star only send"):
        windmesh.simulate("nyc", forecast_at="hub", trigger=lambda evidence: True)
