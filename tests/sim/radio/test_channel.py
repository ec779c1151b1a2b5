"""The shared channel, against cases worked out by hand and against the theory of ALOHA."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support import fronts, plan_of, record_of, site_skills, table_of
from windmesh import InputError
from windmesh.sim.costs import bill_of
from windmesh.sim.fast import run_fast
from windmesh.sim.harness import run_simpy
from windmesh.sim.links import link_of

AIRTIME, SYMBOL = 0.061696, 0.001024  # of 11 bytes and their frame, at spreading factor 7


def channel_of(sites, step=3600, kilometres=None, neighbours=None, **lora):
    """Return a channel, and the (sender, listener) of each of its links."""
    record = record_of(np.ones((3, sites)), step)
    if kilometres is not None:
        degrees = np.array(kilometres) / 111.2
        record = replace(record, coordinates=np.column_stack([degrees, 0 * degrees]))
    plan = plan_of(record, link="lora", lora=lora, neighbours=neighbours)
    return link_of(plan).open_channel(), [
        (n.site, c.site) for c in plan.configs for n in c.neighbours
    ]


def missed_in_turns(sites, speakers, apart, **settings):
    """The links that miss a message when each site starts `apart` seconds after the one before."""
    window = AIRTIME + apart * (sites - 1)
    channel, links = channel_of(sites, moment="turns", window=window, **settings)
    missed = channel.carry(0, np.array([11 * (site in speakers) for site in range(sites)]))
    return {link for link, lost in zip(links, missed, strict=True) if lost}, channel.extras()


def test_messages_that_follow_each_other_all_arrive():
    missed, counted = missed_in_turns(4, {0, 1, 2, 3}, AIRTIME)
    assert missed == set()
    assert counted["airtime_us"] == [61696] * 4


def test_two_that_overlap_are_lost_to_everyone_and_each_sender_hears_nothing():
    missed, counted = missed_in_turns(4, {0, 1, 3}, 0.6 * AIRTIME)
    assert missed == {(0, 1), (0, 2), (0, 3), (1, 0), (1, 2), (1, 3)}
    assert (counted["deaf"], counted["collided"]) == ([1, 1, 0, 0], [0, 0, 2, 2])


@pytest.mark.parametrize(("symbols", "harmed"), [(2.9, set()), (3.1, {(0, 2), (1, 2)})])
def test_the_first_three_symbols_may_be_overlapped_but_a_sender_is_still_deaf(symbols, harmed):
    missed, _ = missed_in_turns(3, {0, 1}, AIRTIME - symbols * SYMBOL)
    assert missed == {(0, 1), (1, 0)} | harmed


@pytest.mark.parametrize(
    ("far", "capture", "lost"), [(1.85, True, {1}), (1.75, True, {0, 1}), (2.0, False, {0, 1})]
)
def test_a_sender_that_is_6_db_stronger_is_heard_through_a_collision(far, capture, lost):
    missed, _ = missed_in_turns(3, {0, 1}, AIRTIME / 2, kilometres=[-1, far, 0], capture=capture)
    assert {sender for sender, listener in missed if listener == 2} == lost


def test_a_site_that_is_no_neighbour_interferes_all_the_same():
    missed, _ = missed_in_turns(4, {1, 2}, AIRTIME / 2, neighbours=1)
    assert (1, 0) in missed  # site 0 listens to site 1 only


@pytest.mark.parametrize("moment", ["random", "turns"])
@pytest.mark.parametrize(
    ("rules", "hourly"), [({}, 583), ({"duty_cycle": 0.001}, 58), ({"region": "us915"}, 1200)]
)
def test_the_duty_cycle_is_a_share_of_any_hour(moment, rules, hourly):
    # 1% of an hour holds 583 messages of 61.7 ms.
    channel, _ = channel_of(2, step=3, window=0.2, moment=moment, **rules)
    sent = np.array([not channel.carry(row, np.array([11, 0])).any() for row in range(1500)])
    assert sent[:hourly].all()
    assert set(np.convolve(sent, np.ones(1200, int), "valid")) == {hourly}
    assert channel.extras()["withheld"] == [1500 - sent.sum(), 0]
    assert channel.extras()["airtime_us"] == [sent.sum() * 61696, 0]


def test_a_burst_that_is_within_the_law_is_not_withheld():
    channel, _ = channel_of(2, step=60, spreading_factor=12)
    for row in range(180):
        channel.carry(row, np.array([11 * (row % 60 < 20), 0]))
    assert channel.extras()["withheld"] == [0, 0]


@pytest.mark.parametrize(("spare_db", "heard"), [(0, 0.5), (7.8, 0.841), (-15.6, 0.023)])
def test_with_fading_a_link_delivers_as_its_margin_and_the_shadowing_say(spare_db, heard):
    kilometres = 10 ** ((14 + 126.5 - 128.95 - spare_db) / 23.2)
    channel, _ = channel_of(2, kilometres=[0, kilometres], fading=True, moment="turns")
    assert share_heard(channel, np.full(2, 11), 800) == pytest.approx(heard, abs=0.03)
    assert sum(channel.extras()["faded"]) == pytest.approx(1600 * (1 - heard), abs=50)


def sensed(speakers_by_step, **lora):
    """Return what three sites count when they sense, with turns of 10 s in steps of 600."""
    channel, _ = channel_of(3, step=600, listen="sense", **lora)
    for row, speakers in enumerate(speakers_by_step):
        assert not channel.carry(row, np.array([11 * (s in speakers) for s in range(3)])).any()
    return channel.extras()


def test_with_perfect_clocks_a_preamble_grows_only_by_the_time_that_sensing_takes():
    counted = sensed([(), (0, 1), (), (0,)], clock_ppm=0)
    assert counted["airtime_us"] == [2 * (61696 + 2560), 61696 + 2560, 0]
    assert counted["hearing_us"] == [61696, 2 * 61696, 3 * 61696]
    assert counted["sensings"] == [2 * 4] * 3


def test_sensings_and_preamble_together_cover_all_that_the_clocks_may_have_drifted():
    silent, counted = sensed([()] * 6), sensed([()] * 5 + [(0,)])
    sensings = (silent["sensings"][1] - sensed([()] * 5)["sensings"][1]) / 2
    addition = counted["airtime_us"][0] - 61696 - 2560
    assert sensings > 1
    assert sensings * addition == pytest.approx(2 * 5 * 24_000, abs=5)
    assert counted["hearing_us"][1] == pytest.approx(61696 + addition / 2, abs=1)


def test_in_a_long_silence_empty_frames_set_the_clocks_before_they_outgrow_a_turn():
    counted = sensed([()] * 1000)
    assert sum(counted["clock_messages"]) == pytest.approx(1000 * 0.048 / 5, abs=1)
    assert sum(counted["airtime_us"]) > 0


def test_a_preamble_keeps_to_the_regions_time_on_air():
    counted = sensed([()] * 90 + [(0,)], region="us915")
    assert 300_000 < counted["airtime_us"][0] <= 400_000


@pytest.mark.parametrize(("step", "needed"), [(600, 0.4), (7200, 3.5)])
def test_turns_that_are_too_short_to_sense_in_are_refused(step, needed):
    with pytest.raises(InputError, match=f"the window should be {needed} s or more"):
        channel_of(3, step=step, listen="sense", window=0.3)[0].carry(0, np.full(3, 11))


def test_sensing_costs_no_skill_and_a_fraction_of_the_energy_of_listening():
    record = fronts(4, 1000, step="10min")
    wired, sensing, listening = (
        plan_of(record, **each)
        for each in ({}, {"link": "lora", "lora": {"listen": "sense"}}, {"link": "lora"})
    )
    outcome = run_fast(sensing)
    np.testing.assert_array_equal(table_of(outcome), table_of(run_fast(wired)))
    joules = bill_of(sensing, outcome).joules
    # A sensing takes 12 µC, and waking for it 15; one in a hundred wastes eight symbols more.
    each = 3.3 * (4.6e-3 * (2.5 + 0.08) * SYMBOL + 2.8e-3 * 5.34e-3)
    asleep = 3.3 * 0.6e-6 * 600_000
    assert joules["idle"] == pytest.approx(
        each * np.array(outcome.extras["sensings"]) + asleep, 1e-3
    )
    assert joules["idle"].sum() < bill_of(listening, run_fast(listening)).joules["idle"].sum() / 30


def share_heard(channel, lengths, steps=1500):
    return 1 - np.mean([channel.carry(row, lengths) for row in range(steps)])


def test_random_moments_collide_as_pure_aloha_says():
    channel, _ = channel_of(100, window=30, neighbours=1)
    expected = math.exp(-2 * 99 * (AIRTIME - 3 * SYMBOL) / 30)
    assert share_heard(channel, np.full(100, 11), 400) == pytest.approx(expected, abs=0.01)


def test_other_sites_do_what_as_many_real_ones_would():
    real, _ = channel_of(40, neighbours=1)
    assumed, _ = channel_of(8, neighbours=1, other_sites=32)
    assert share_heard(assumed, np.full(8, 11)) == pytest.approx(
        share_heard(real, np.full(40, 11)), abs=0.02
    )
    assert share_heard(channel_of(8, other_sites=999)[0], np.array([11] + 7 * [0]), 20) == 1


@pytest.mark.parametrize("samples_per_call", [50, 100_000])
@pytest.mark.parametrize(
    "settings",
    [
        {"lora": {"window": 0.5, "other_sites": 3}, "loss": 0.1},
        {"lora": {"spreading_factor": 12, "moment": "turns"}, "regressor": "plain", "budget": 0.6},
    ],
)
def test_both_drivers_lose_the_same_messages(monkeypatch, settings, samples_per_call):
    monkeypatch.setattr("windmesh.sim.fast._SAMPLES_PER_CALL", samples_per_call)
    plan = plan_of(fronts(6, 200, step="1min"), link="lora", neighbours=3, **settings)
    fast, simpy = run_fast(plan), run_simpy(plan)
    assert min(sum(fast.extras[key]) for key in ("collided", "deaf")) > 0
    assert (fast.counts, fast.extras) == (simpy.counts, simpy.extras)
    np.testing.assert_allclose(table_of(fast), table_of(simpy), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_collisions_reach_the_forecasts_and_a_clear_channel_changes_nothing():
    record = fronts(6, 2000)
    wired, clear, jammed = (
        run_fast(plan_of(record, **settings))
        for settings in (
            {},
            {"link": "lora", "lora": {"moment": "turns"}},
            {"link": "lora", "lora": {"window": 0.1, "capture": False}},
        )
    )
    np.testing.assert_array_equal(table_of(clear), table_of(wired))
    assert site_skills(record, jammed).mean() < site_skills(record, wired).mean() - 1
    counted = {key: sum(values) for key, values in jammed.extras.items()}
    assert counted["lost"] == counted["collided"] + counted["deaf"]
    assert counted["lost"] == sum(5 * each.broadcasts - each.received for each in jammed.counts)


def test_uplinks_collide_at_a_gateway_only_on_the_same_one_of_its_frequencies():
    record, lengths = record_of(np.ones((300, 60))), np.full((300, 60), 11)
    for link, frequencies in (("lora", 1), ("lorawan", 3)):
        plan = plan_of(record, link=link, forecast_at="hub", neighbours=0, lora={"window": 10})
        lost, counted = link_of(plan).lose_uplinks(lengths)
        expected = math.exp(-2 * 59 * (AIRTIME - 3 * SYMBOL) / 10 / frequencies)
        assert 1 - lost.mean() == pytest.approx(expected, abs=0.015)
        assert counted["lost"] == counted["collided"] == lost.sum(axis=0).tolist()
