import json
import math
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from uplink_support import (
    FIRST,
    STEP,
    hostile_wind,
    measured_wind,
    random_config,
    sent_by,
    uplinks_of,
)
from windmesh.node.config import Limits
from windmesh.node.star.compiled import send_all
from windmesh.node.star.sender import Sender, SenderConfig
from windmesh.node.star.wire import LONGEST_GAP, decode, rounding_error
from windmesh.scenarios.node_settings import NodeSettings
from windmesh.scenarios.star import sender_config
from windmesh.wind.conventions import to_vector

DEFAULT = SenderConfig(STEP)


def steady(speeds):
    return [(FIRST + STEP * row, speed, 90.0 + row % 2) for row, speed in enumerate(speeds)]


def rows_sent(config, wind):
    return [(time - FIRST) // STEP for time, _ in sent_by(Sender(config), wind)]


@pytest.mark.parametrize("seed", range(30))
def test_every_sample_arrives_once_and_in_time_within_the_payload(seed):
    config, wind = random_config(seed), hostile_wind(seed)
    sender = Sender(config)
    sent = sent_by(sender, wind) + [(wind[-1][0], data) for data in sender.flush()]
    assert max(len(data) for _, data in sent) <= config.payload
    uplinks = [decode(data, time, STEP) for time, data in sent]
    for before, after in pairwise(uplinks):
        assert (
            after.first == before.last + STEP or after.last - before.last > LONGEST_GAP * STEP / 2
        )

    readings = np.array([each for uplink in uplinks for each in uplink.readings])
    times, speed, direction, gust = np.array([row for row in wind if 0 <= row[1] <= 120]).T
    assert readings[:, 0].tolist() == times.tolist()
    assert readings[:, 1] == pytest.approx(speed, abs=0.0501)
    gust = np.where(config.gusts & (gust >= 0) & (gust <= 120), gust, np.nan)
    assert readings[:, 3] == pytest.approx(gust, abs=0.0501, nan_ok=True)
    known = config.directions & np.isfinite(direction)
    assert np.isnan(readings[~known & (speed > 0.05), 2]).all()
    assert (np.abs((readings[known, 2] - direction[known] + 180) % 360 - 180) <= 0.5).all()

    newest_sent, spoken = wind[0][0], {time for time, _ in sent}
    for time, *_ in wind:
        covered = [each.last for (at, _), each in zip(sent, uplinks, strict=True) if at == time]
        newest_sent = covered[-1] if time in spoken else newest_sent
        assert time - newest_sent < config.heartbeat * STEP


@pytest.mark.parametrize("seed", range(12))
def test_while_a_site_is_silent_its_wind_is_within_the_bound_that_it_stated(seed):
    config = replace(DEFAULT, bound=[None, 1.5][seed % 2], payload=[51, 51, 14][seed % 3])
    wind = measured_wind()[:1000] if seed < 2 else hostile_wind(seed)
    sender, newest, checked = Sender(config), None, 0
    for time, speed, direction, gust in wind:
        for data in sender.observe(time, speed, direction, gust):
            newest = decode(data, time, STEP)
        if newest and newest.bound < math.inf and 0 <= speed <= 120 and math.isfinite(direction):
            told = np.nan_to_num(to_vector(*newest.readings[-1][1:3]))
            assert abs(to_vector(speed, direction) - told) <= newest.bound + rounding_error(speed)
            checked += 1
    assert checked > 4


def test_a_fixed_bound_is_left_by_the_distance_between_vectors():
    for turn in range(0, 360, 7):
        for speed in (0.0, 3.0, 6.0, 11.0):
            distance = abs(to_vector(speed, turn) - to_vector(6.0, 0))
            for bound, speaks in (distance * 0.99 - 0.1, True), (distance * 1.01 + 0.2, False):
                sender = Sender(replace(DEFAULT, bound=max(bound, 0)))
                sender.observe(0, 6.0, 0)
                assert bool(sender.observe(STEP, speed, turn)) == (speaks and distance > 0)


@pytest.mark.parametrize("budget", [0.1, 0.25, 0.5])
def test_the_bound_is_steered_to_the_budget_and_always_stated(budget):
    wind = measured_wind()
    uplinks = uplinks_of(replace(DEFAULT, budget=budget, heartbeat=40), wind)
    samples = np.cumsum([not math.isnan(row[1]) for row in wind])
    for count, (time, uplink) in enumerate(uplinks, 1):
        assert count <= budget * samples[(time - FIRST) // STEP] + 7
        assert uplink.bound < math.inf or not uplink.readings or uplink.readings[-1].time < time
    assert 0.9 * budget < len(uplinks) / samples[-1] <= budget


@pytest.mark.parametrize("asked", [{"budget": 0.25}, {"bound": 0.5}, {"filter": "rls"}])
def test_a_monthly_cap_holds_in_any_30_days(asked):
    settings, hour = NodeSettings(monthly_budget=0.2, **asked), 3600
    config = sender_config(settings, hour, directions=True, gusts=False, limits=Limits())
    # A long calm saves up all the credit that there is room for.
    wind = [(3.0, 90.0 + row % 2) for row in range(2000)] + [row[1:] for row in measured_wind()]
    sent = sent_by(Sender(config), [(hour * row, *each) for row, each in enumerate(wind)])
    by_step = np.bincount([time // hour for time, _ in sent])
    assert 0.17 * 720 < np.convolve(by_step, np.ones(720)).max() <= 0.2 * 720


def test_a_crossing_of_a_limit_is_told_at_once_both_ways():
    wind = steady([13.6, 13.7, 13.9, 14.0, 14.1, 14.0, 13.9, 13.8])
    assert rows_sent(replace(DEFAULT, bound=3), wind) == [0]
    assert rows_sent(replace(DEFAULT, bound=3, speed_limit=14), wind) == [0, 3, 6]
    gusty = [(time, 9.0, direction, speed) for time, speed, direction in wind]
    assert rows_sent(replace(DEFAULT, bound=3, gusts=True, gust_limit=14), gusty) == [0, 3, 6]


def test_wind_that_hovers_at_a_limit_keeps_the_budget_and_a_bound():
    uplinks = uplinks_of(replace(DEFAULT, speed_limit=14), steady([13.9, 14.1] * 500))
    assert len(uplinks) <= 250
    assert max(uplink.bound for _, uplink in uplinks) < math.inf


def test_a_reading_that_stays_the_same_is_told_before_the_heartbeat():
    stuck = [(FIRST + STEP * row, 7.0, 90.0) for row in range(40)]
    assert rows_sent(replace(DEFAULT, bound=3), stuck) == [0, 6, 12, 36]


def test_a_site_whose_sensor_has_failed_states_no_bound_and_speaks_when_it_is_back():
    uplinks = uplinks_of(DEFAULT, steady([5.0, 5.1] + [math.nan] * 200 + [5.0]))
    assert [uplink.bound for _, uplink in uplinks[1:-1]] == [math.inf] * 8
    assert uplinks[-1][0] == FIRST + 202 * STEP
    assert uplinks[-1][1].bound < 4


def test_batches_come_at_fixed_intervals_and_sites_take_turns():
    wind = steady(np.linspace(0, 100, 20))
    assert rows_sent(replace(DEFAULT, batch_phase=0.0), wind) == [3, 7, 11, 15, 19]
    assert rows_sent(replace(DEFAULT, batch_phase=0.5), wind) == [1, 5, 9, 13, 17]
    assert rows_sent(replace(DEFAULT, budget=1), wind) == list(range(20))


@pytest.mark.parametrize("seed", range(6))
def test_a_sender_that_is_restored_at_every_step_sends_the_same_bytes(seed):
    config, wind, sent = random_config(seed), hostile_wind(seed, 150), []
    sender = Sender(config)
    for row in wind:
        sender = Sender.restored(config, json.loads(json.dumps(sender.snapshot())))
        sent += sent_by(sender, [row])
    assert sent == sent_by(Sender(config), wind)


def test_held_samples_outlast_a_change_of_settings():
    wind = [(*row, 9.0) for row in steady([5.0] * 12)]
    sender = Sender(replace(DEFAULT, bound=3))
    sent = sent_by(sender, wind[:6])
    sender = Sender.restored(replace(DEFAULT, gusts=True, payload=11), sender.snapshot())
    sent += sent_by(sender, wind[6:]) + [(FIRST, data) for data in sender.flush()]
    readings = [each for time, data in sent for each in decode(data, time, STEP).readings]
    assert [each[:3] for each in readings] == [row[:3] for row in wind]
    assert [each.gust for each in readings[6:]] == [9.0] * 6


@pytest.mark.parametrize(
    "damage", [{"version": 2}, {"step": 60}, {"bits": 99}, {"body": "zz"}, {"credit": None}]
)
def test_a_damaged_snapshot_is_refused(damage):
    with pytest.raises(ValueError, match=r"\w+"):
        Sender.restored(DEFAULT, Sender(DEFAULT).snapshot() | damage)


def test_a_step_that_is_not_later_is_refused():
    sender = Sender(DEFAULT)
    sender.observe(FIRST, 1.0)
    with pytest.raises(ValueError, match="not in a later step"):
        sender.observe(FIRST + 1, 1.0)


@pytest.mark.slow
def test_the_compiled_sender_is_the_same_and_can_go_on_in_python():
    for seed in range(30):
        config, wind = random_config(seed), hostile_wind(seed)
        early = np.array(wind[:300])
        sent, sender = send_all(config, early[:, 0].astype(np.int64), early[:, 1:].copy())
        rest = b"".join(data for _, data in sent_by(sender, wind[300:]))
        assert bytes(sent.data) + rest == b"".join(
            data for _, data in sent_by(Sender(config), wind)
        )


@pytest.mark.slow
def test_the_sender_needs_only_the_standard_library():
    probe = "import sys, windmesh.node.star.sender; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"numba", "numpy", "pydantic"} & set(loaded)
