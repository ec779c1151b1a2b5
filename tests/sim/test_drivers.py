"""SimPy and the compiled loop: equal to each other, causal, and true to a batch solution."""

import gc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import fronts, plan_of, record_of, site_skills, table_of, with_wind
from windmesh import InputError
from windmesh.node.filters.predictor import RULE_NAMES
from windmesh.sim.fast import run_fast
from windmesh.sim.harness import run_simpy
from windmesh.wind.conventions import direction_of

WIND = fronts(5, 150).wind
LINKS = [{}, {"link": "hub"}, {"downlink_budget": 0.2}, {"link": "cellular"}]


def assert_drivers_agree(plan):
    fast, simpy = run_fast(plan), run_simpy(plan)
    assert (fast.counts, fast.extras) == (simpy.counts, simpy.extras)
    for name in ("lengths", "frames"):
        np.testing.assert_array_equal(getattr(fast, name), getattr(simpy, name))
    np.testing.assert_array_equal(fast.forecasts.suspect, simpy.forecasts.suspect)
    np.testing.assert_array_equal(table_of(fast), table_of(simpy))
    np.testing.assert_equal(fast.forecasts.further, simpy.forecasts.further)
    return fast


@st.composite
def cases(draw):
    """Wind with gaps, and any settings."""
    wind = WIND[:, : draw(st.integers(1, 5))].copy()
    random = np.random.default_rng(draw(st.integers(0, 99)))
    wind[random.random(wind.shape) < draw(st.sampled_from([0, 0.1, 0.6]))] = np.nan
    plain = draw(st.booleans())
    return wind, {
        "filter": draw(st.sampled_from(RULE_NAMES)),
        "regressor": "plain" if plain else "informed",
        "linear": plain and draw(st.booleans()),
        "intercept": plain and draw(st.booleans()),
        **draw(st.sampled_from([{"budget": 0.1}, {"budget": 0.5}, {"bound": 0}, {"bound": 2}])),
        "lags": draw(st.integers(1, 4)),
        "site": {"s0": {"lags": draw(st.integers(1, 15))}},
        "horizons": draw(st.lists(st.integers(1, 20), min_size=1, max_size=3)),
        "neighbours": draw(st.integers(0, 4)),
        "loss": draw(st.sampled_from([0, 0.3, 1])),
        "seed": draw(st.integers(0, 9)),
        "faults": {"burst_loss": draw(st.sampled_from([0, 0.3]))},
        **draw(st.sampled_from(LINKS)),
    }


@pytest.mark.slow
@given(cases())
def test_the_compiled_run_equals_simpy(case):
    assert_drivers_agree(plan_of(record_of(case[0]), **case[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("samples_per_call", "link"), [(1, {}), (100_000, {}), (100_000, LINKS[2])]
)
def test_so_it_does_in_a_network_that_is_run_in_tiles(monkeypatch, samples_per_call, link):
    monkeypatch.setattr("windmesh.sim.fast._SAMPLES_PER_CALL", samples_per_call)
    assert_drivers_agree(plan_of(fronts(300, 29), neighbours=3, loss=0.3, bound=0.5, **link))


@pytest.mark.slow
def test_so_it_does_with_gusts_a_weather_model_a_stuck_sensor_and_links_that_differ(
    monkeypatch, tmp_path
):
    monkeypatch.setattr("windmesh.sim.fast._SAMPLES_PER_CALL", 500)
    record = fronts(3, 600)
    times = pd.to_datetime(record.times, unit="s")
    model = pd.DataFrame({"issued": times - pd.Timedelta("7h"), "time": times, "site": "site1"})
    model = model.assign(speed=record.speed[:, 0], direction=direction_of(record.wind[:, 0]))
    model.to_csv(tmp_path / "model.csv", index=False)
    wind = record.wind.copy()
    wind[450:, 2] = wind[450, 2]
    record = replace(with_wind(record, wind), gust=1.5 * np.abs(wind))
    plain = plan_of(record, downlink_budget=0.3, limit={"gust": 10})
    plan = replace(
        plain.changed(weather_model=tmp_path / "model.csv"), links={(0, 1): 1.0, (1, 0): 0.5}
    )

    outcome = assert_drivers_agree(plan)
    assert np.isfinite(outcome.forecasts.further["gust_chance"][-1, 0]).all()
    assert outcome.forecasts.suspect.any(axis=0).tolist() == [False, False, True]
    assert outcome.extras["lost"][0] > outcome.extras["lost"][1] > outcome.extras["lost"][2] == 0
    assert site_skills(record, outcome)[0] > site_skills(record, run_fast(plain))[0] + 10


def test_a_hub_with_a_full_budget_changes_no_forecast_and_bundles_each_step():
    direct, bundled = (run_fast(plan_of(record_of(WIND), loss=0.2, **each)) for each in LINKS[:2])
    np.testing.assert_array_equal(table_of(direct), table_of(bundled))
    others = direct.broadcast.sum(axis=1, keepdims=True) - direct.broadcast
    np.testing.assert_array_equal(bundled.frames, np.where(others, 3 + 13 * others, 0))
    assert bundled.extras["frames_received"] == np.count_nonzero(others, axis=0).tolist()
    assert "frames_received" not in direct.extras


@pytest.mark.parametrize("method", [{}, {"regressor": "plain"}])
def test_a_hub_spends_its_downlink_budget_and_no_more(method):
    frames = run_fast(plan_of(fronts(6, 1500), downlink_budget=0.2, **method)).frames > 0
    assert (frames.cumsum(axis=0) <= 0.2 * np.arange(1, 1501)[:, None]).all()
    assert (frames.mean(axis=0) > 0.18).all()


def test_a_sleeping_modem_hears_only_when_it_has_sent_and_its_forecasts_feel_that():
    record = fronts(6, 1500)
    awake, asleep = (
        run_fast(plan_of(record, link=link, cost={"heartbeat_steps": 0}))
        for link in ("hub", "cellular")
    )
    assert asleep.frames[asleep.broadcast].any()
    assert not asleep.frames[~asleep.broadcast].any()
    assert site_skills(record, asleep).mean() < site_skills(record, awake).mean() - 1


@pytest.mark.slow
def test_simpy_leaves_the_garbage_collector_as_it_was_and_no_garbage_that_grows():
    def garbage(samples):
        plan = plan_of(record_of(WIND[:samples]), loss=0.1, faults={"jitter": 100})
        gc.collect()
        run_simpy(plan)
        return gc.collect()

    run_simpy(plan_of(record_of(WIND)))
    assert gc.isenabled()
    gc.disable()
    try:
        assert garbage(150) == garbage(15)
        assert not gc.isenabled()
    finally:
        gc.enable()


@pytest.mark.slow
@given(cases(), st.integers(1, 149))
def test_later_observations_change_no_earlier_forecast(case, cut):
    wind, settings = case
    other = np.concatenate([wind[:cut], 3j * WIND[cut:, : wind.shape[1]]])
    one, two = (table_of(run_simpy(plan_of(record_of(w), **settings))) for w in (wind, other))
    np.testing.assert_array_equal(one[:cut], two[:cut])
    assert not np.array_equal(one[cut:], two[cut:], equal_nan=True)


def test_a_node_uses_nothing_that_it_did_not_receive():
    other = WIND * [1, 2, -1, 1j, 0.5]
    one, two = (table_of(run_simpy(plan_of(record_of(w), loss=1))) for w in (WIND, other))
    np.testing.assert_array_equal(one[:, 0], two[:, 0])


@pytest.mark.parametrize("linear", [False, True])
def test_every_horizon_of_always_on_rls_equals_its_own_batch_solution(linear):
    wind = np.round(WIND[:, :3] * 256) / 256  # as the wire rounds it
    plan = plan_of(
        record_of(wind), filter="rls", regressor="plain", linear=linear, lags=2, forgetting=1
    )
    rows = np.hstack([wind, np.vstack([wind[:1], wind[:-1]])])
    rows = rows if linear else np.hstack([rows, rows.conj()])
    for ahead, forecast in enumerate(run_fast(plan).forecasts.vector[-1, 0], 1):
        x, d = rows[:-ahead], wind[ahead:, 0]
        weights = np.linalg.solve(x.conj().T @ x + np.eye(x.shape[1]), x.conj().T @ d)
        assert forecast == pytest.approx(rows[-1] @ weights, abs=1e-8)


def test_the_seed_decides_the_losses():
    runs = [run_simpy(plan_of(record_of(WIND), loss=0.5, seed=seed)) for seed in (1, 1, 2)]
    assert runs[0].counts == runs[1].counts != runs[2].counts


def test_the_compiled_run_names_what_it_cannot_model():
    with pytest.raises(InputError, match=r"faults\.delay, faults\.jitter"):
        run_fast(plan_of(record_of(WIND), faults={"delay": 5, "jitter": 1}))
