import copy
import pickle
from collections import defaultdict
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from support import fronts, plan_of
from windmesh.node.star.hub import Coverage, Missed, StarHub
from windmesh.node.star.sender import Sender
from windmesh.node.star.wire import decode
from windmesh.scenarios.star_run import samples_at, senders_of
from windmesh.scenarios.topology import renumbered

pytestmark = pytest.mark.slow  # The first of them may have to compile the hub.
STEPS, HEARTBEAT = 400, 24


@pytest.fixture(scope="module")
def plan():
    record = fronts(sites=3, samples=STEPS)
    record = replace(record, gust=1.4 * record.speed)
    return plan_of(record, forecast_at="hub", horizons=[1, 3], limit={"gust": 10})


@pytest.fixture(scope="module")
def uplinks(plan):
    """(row in which it was sent, site, uplink)"""
    found = []
    for site, config in enumerate(senders_of(plan)):
        sender, samples = Sender(config), samples_at(plan, site).tolist()
        for row, time in enumerate(plan.record.times.tolist()):
            sent = sender.observe(time, *samples[row])
            found += [(row, site, decode(data, time, config.step)) for data in sent]
    return found


def drive(hub, plan, uplinks, rows):
    """Return the forecasts and `present` of these rows. Each uplink comes in its given row."""
    by_row, table, present = defaultdict(list), [], []
    for row, *rest in uplinks:
        by_row[row].append(rest)
    for row in rows:
        for site, uplink in by_row[row]:
            hub.receive(site, uplink)
        table.append(hub.step(plan.record.start + row * plan.record.step))
        present.append(hub.present)
    return np.array(table), np.array(present)


@pytest.fixture(scope="module")
def flawless(plan, uplinks):
    return drive(StarHub(plan.configs, HEARTBEAT), plan, uplinks, range(STEPS))


@pytest.fixture
def halfway(plan, uplinks):
    hub = StarHub(plan.configs, HEARTBEAT)
    drive(hub, plan, uplinks, range(200))
    return hub


def test_what_is_missed_is_what_a_set_of_steps_says():
    random = np.random.default_rng(0)
    for _ in range(100):
        coverage, covered = Coverage(), set()
        for first, count in random.integers(0, [60, 5], (20, 2)).tolist():
            steps = set(range(first, first + count + 1))
            assert coverage.add(first, first + count) == len(steps - covered)
            covered |= steps
            holes = set(range(min(covered), max(covered))) - covered
            assert coverage.missed == (len(holes), sum(step - 1 in covered for step in holes))


def test_the_count_of_what_is_missed_outlasts_the_list_of_it():
    coverage = Coverage()
    for first in range(0, 15_000, 5):
        coverage.add(first, first + 2)
    assert Coverage(*coverage.to_plain()).missed == Missed(2 * 2999, 2999)
    assert len(coverage.to_plain()[0]) <= 2000


def test_the_true_wind_and_the_estimate_are_both_within_the_bound(plan, flawless):
    present = flawless[1]
    assert np.isfinite(present["bound"]).all()
    assert (abs(plan.record.wind - present["told"]) <= present["bound"]).all()
    assert (abs(present["wind"] - present["told"]) <= present["bound"]).all()
    spoke = present["silence"] == 0
    assert 0.15 < spoke.mean() <= 0.25
    assert present["bound"][spoke].max() < 0.3
    assert present["gust"][spoke] == pytest.approx(plan.record.gust[spoke], abs=0.051)


def test_repeats_and_early_uplinks_change_nothing(plan, uplinks, flawless):
    fresh = [each for each in uplinks if each[2].last == plan.record.times[each[0]]]
    early = [(max(row - 5, 0), site, uplink) for row, site, uplink in fresh[::-1]]
    again = [(row + late, site, uplink) for row, site, uplink in uplinks for late in (0, 3, 90)]
    table, _ = drive(StarHub(plan.configs, HEARTBEAT), plan, early + again, range(STEPS))
    np.testing.assert_array_equal(table, flawless[0])


def test_after_losses_and_disorder_the_next_uplink_restores_agreement(plan, uplinks, flawless):
    random, hub = np.random.default_rng(1), StarHub(plan.configs, HEARTBEAT)
    delays = random.choice([0, 9, 10 * STEPS], len(uplinks), p=[0.6, 0.2, 0.2])
    delayed = [(row + late, *rest) for (row, *rest), late in zip(uplinks, delays, strict=True)]
    table, present = drive(hub, plan, delayed, range(STEPS))
    assert np.isfinite(table[50:]).all()
    # Wherever the newest uplink has come, the hub knows just what one that missed nothing knows.
    informed = present["silence"] == flawless[1]["silence"]
    assert 0.5 < informed.mean() < 0.9
    for name in ("told", "bound"):
        np.testing.assert_array_equal(present[name][informed], flawless[1][name][informed])

    for site in range(3):
        came = [uplink for row, at, uplink in delayed if at == site and row < STEPS]
        steps = {time for each in came for time in range(each.first, each.last + 1, 3600)}
        assert hub.missed(site).steps == (max(steps) - min(steps)) // 3600 + 1 - len(steps) > 0
    for _, site, uplink in uplinks:
        hub.receive(site, uplink)
    assert [hub.missed(site) for site in range(3)] == [(0, 0)] * 3


def test_after_a_missed_heartbeat_it_claims_nothing_and_its_interval_widens(plan, uplinks, halfway):
    others = [each for each in uplinks if each[1] != 0]
    table, present = drive(halfway, plan, others, range(200, 260))
    overdue = present["silence"][:, 0] >= HEARTBEAT
    assert 0 < overdue.sum() < len(overdue)
    assert (np.isinf(present["bound"][:, 0]) == overdue).all()
    assert (np.isnan(present["wind"][:, 0]) == overdue).all()
    widths = table[:, 0, 0, 4] - table[:, 0, 0, 3]
    assert widths[-1] > 1.5 * widths[~overdue][-1]


def test_it_learns_from_the_true_samples_once_they_come(plan, uplinks, halfway):
    told = [(row, uplink) for row, site, uplink in uplinks if site == 0 and row < 200]
    assert halfway.updates(0) == sum(len(uplink.readings) for _, uplink in told)


@pytest.mark.parametrize("left_out", [5, 10**7])
def test_it_goes_on_after_any_number_of_steps_left_out(plan, uplinks, halfway, left_out):
    stepwise = copy.deepcopy(halfway)
    time = halfway.time + 3600 * (left_out + 1)
    (data,) = Sender(senders_of(plan)[1]).observe(time, 6.0, 270.0, 9.0)
    halfway.receive(1, decode(data, time, 3600))
    table = halfway.step(time)
    assert np.isfinite(table).all()
    assert halfway.present["wind"][1] == pytest.approx(6.0)
    if left_out == 5:
        drive(stepwise, plan, [], range(200, 205))
        stepwise.receive(1, decode(data, time, 3600))
        np.testing.assert_array_equal(stepwise.step(time), table)
    with pytest.raises(ValueError, match="whole number of steps"):
        halfway.step(time)


def saved_and_restored(hub, configs=None, heartbeat=HEARTBEAT):
    snapshot = msgpack.unpackb(msgpack.packb(hub.snapshot()))
    return StarHub.restored(configs or hub.configs, heartbeat, snapshot)


@pytest.mark.parametrize(
    "twin_of",
    [copy.copy, copy.deepcopy, lambda hub: pickle.loads(pickle.dumps(hub)), saved_and_restored],
)
def test_a_copy_goes_on_as_the_original_does_and_apart(plan, uplinks, flawless, halfway, twin_of):
    waiting = next(each for each in uplinks if each[0] >= 200)
    halfway.receive(*waiting[1:])
    rest = [each for each in uplinks if each is not waiting]
    for hub in (twin_of(halfway), halfway):
        np.testing.assert_array_equal(
            drive(hub, plan, rest, range(200, 300))[0], flawless[0][200:300]
        )


def test_a_new_hub_and_a_deployed_one_are_restored_too(plan, uplinks, flawless, halfway):
    new = saved_and_restored(StarHub(plan.configs, HEARTBEAT))
    np.testing.assert_array_equal(drive(new, plan, uplinks, range(50))[0], flawless[0][:50])
    deployed = halfway.deployed(renumbered(plan.configs, [7, 3, 12]))
    later = [each for each in uplinks if each[0] >= 200]
    np.testing.assert_array_equal(
        drive(deployed, plan, later, range(200, 250))[0], flawless[0][200:250]
    )


@pytest.mark.parametrize("heartbeat", [20, 60])
def test_another_heartbeat_and_horizon_leave_the_old_forecasts(
    plan, uplinks, flawless, halfway, heartbeat
):
    hub = saved_and_restored(halfway, plan.changed(horizons=[1, 3, 9]).configs, heartbeat)
    table, _ = drive(hub, plan, uplinks, range(200, 260))
    assert table[:, :, :2, :3] == pytest.approx(flawless[0][200:260, :, :, :3], abs=1e-6)


def test_sites_can_go_and_come_and_the_others_keep_what_they_have_learnt(plan, halfway):
    hub = saved_and_restored(halfway, renumbered(plan.configs, [2, 5, 0]))
    assert [hub.updates(site) for site in range(3)] == [halfway.updates(2), 0, halfway.updates(0)]
    table = hub.step(halfway.time + 3600)
    assert np.isfinite(table[[0, 2]]).all()
    assert np.isnan(table[1]).all()


def test_a_damaged_snapshot_is_refused_or_at_least_crashes_no_kernel(plan, uplinks, halfway):
    random, snapshot = np.random.default_rng(0), halfway.snapshot()
    for key, value in ("version", 2), ("heartbeat", -3), ("sites", [{}]), ("time", "noon"):
        with pytest.raises(ValueError, match=r"\w+"):
            StarHub.restored(plan.configs, HEARTBEAT, snapshot | {key: value})
    own = snapshot["sites"][0]["hub"]
    for name, data in own.items():
        damaged = snapshot["sites"][0] | {"hub": own | {name: random.bytes(len(data))}}
        hub = StarHub.restored(plan.configs, HEARTBEAT, snapshot | {"sites": [damaged]})
        assert len(drive(hub, plan, uplinks, range(200, 210))[0]) == 10
    with pytest.raises(ValueError, match="step of 3600"):
        saved_and_restored(halfway, [replace(each, step=60) for each in plan.configs])
