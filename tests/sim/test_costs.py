"""Every cost, against a run small enough to work out by hand.

There are three sites and fifty hourly steps. Sites 1 and 2 listen to site 0, and site 0 listens to
site 1. Site 0 sends ten bytes in steps 0, 1 and 26, and site 1 sends twenty in step 30. A hub
passes each on at once, except the first to site 2.
"""

import numpy as np
import pytest

from support import fronts, plan_of, record_of
from windmesh.node.state import Counts
from windmesh.scenarios.link_settings import ROUTES, Costs
from windmesh.scenarios.plan import Outcome
from windmesh.sim.costs import bill_of, saved_percent
from windmesh.sim.fast import run_fast
from windmesh.sim.links import link_class

SECONDS = 50 * 3600
AIRTIME = 0.061696  # of ten bytes and their frame, at spreading factor 7
LINKS = {"s0": {"neighbours": ["s1"]}, "s1": {"neighbours": ["s0"]}, "s2": {"neighbours": ["s0"]}}
FREE = dict.fromkeys(
    ("send_joules", "send_byte_joules", "receive_joules", "receive_byte_joules", "idle_watts"), 0
) | {"operation_joules": 0}
LENGTHS = np.zeros((50, 3), np.int64)
LENGTHS[[0, 1, 26], 0], LENGTHS[30, 1] = 10, 20
FRAMES = np.zeros((50, 3), np.int64)
FRAMES[30, 0], FRAMES[[0, 1, 26], 1], FRAMES[[1, 26], 2] = 26, 16, 16
# Site 2 lost one message, and one reached site 1 too late to be used.
COUNTS = (Counts(50, 3, 3, 30, 1, 1000), Counts(50, 1, 1, 20, 2, 200), Counts(50, 0, 0, 0, 2, 30))
CHANNEL = {
    "airtime_us": [3_000_000, 2_000_000, 0],
    "withheld": [0, 0, 0],
    "collided": [0, 0, 1],
    "deaf": [0, 0, 0],
}
RADIO = {"volts": 2, "send_milliamps": 50, "receive_milliamps": 5, "sleep_milliamps": 0.001}


def bill(extras=None, **settings):
    plan = plan_of(record_of(np.ones((50, 3))), site=LINKS, **settings)
    extras = {"dropped": [0, 1, 0], **CHANNEL, **(extras or {})}
    parts = ({"a": 600, "b": 400}, {"a": 150, "b": 50}, {"a": 30, "b": 0})
    outcome = Outcome(None, LENGTHS > 0, COUNTS, 0.0, extras, parts, LENGTHS, FRAMES)
    return bill_of(plan, outcome)


def test_a_saving_is_the_share_that_was_not_spent():
    assert [saved_percent(each, 50) for each in (10, 50, 0, 75)] == [80, 0, 100, -50]
    assert saved_percent(0, 0) == 0


def test_every_link_that_is_listed_has_a_class_of_its_own():
    assert len({link_class(name).phrase for name in ROUTES}) == len(ROUTES)


def test_the_counts_are_summed_over_the_sites():
    found = bill()
    assert [found.totals[key] for key in ("broadcasts", "deliveries", "operations")] == [4, 6, 1230]
    assert found.operations_by_part == {"a": 780, "b": 450}


def test_tcp_sends_a_copy_to_each_listener_and_a_heartbeat_after_24_silent_steps():
    # Site 0 is silent for 24 steps and then 23, and site 1 for 30 and then 19: one heartbeat each.
    kinds = {
        "messages": 2 * 3 * (10 + 139) + (20 + 139),
        "heartbeats": (2 + 1) * (1 + 139),
        "keepalives": 0,
        "reports": 0,
        "connecting": 3 * 1900,
    }
    assert bill().bytes_by_kind == kinds
    assert bill().totals["bytes"] == 1053 + 420 + 5700


def test_a_hub_takes_each_frame_once_and_passes_down_only_its_bundles():
    # Site 2 has no listener, yet it tells the hub twice in fifty steps that it lives. The hub
    # does the same after 24 steps without a bundle: once for each site.
    assert bill(link="hub").bytes_by_kind == {
        "messages": (3 * 149 + 159) + (5 * 155 + 165),
        "heartbeats": (1 + 1 + 2) * 140 + 3 * 142,
        "keepalives": 0,
        "reports": 0,
        "connecting": 3 * 1900,
    }


@pytest.mark.parametrize("sites", [2, 5])
def test_a_hub_sends_a_site_one_frame_a_step_however_many_have_spoken(sites):
    plan = plan_of(record_of(np.ones((10, sites))), link="hub").always_on()
    each_step = 149 + 139 + 3 + (sites - 1) * 13
    assert bill_of(plan, run_fast(plan)).bytes_by_kind["messages"] == 10 * sites * each_step


def test_the_upkeep_of_a_deployment_is_counted_as_it_is_set():
    def kinds(**cost):
        return bill(link="hub", cost=cost).bytes_by_kind

    assert kinds(heartbeat_steps=0)["heartbeats"] == 0
    assert kinds(heartbeat_steps=20)["heartbeats"] == (2 + 1 + 2) * 140 + (1 + 2 + 2) * 142
    assert kinds(report_steps=10)["reports"] == 3 * 5 * 236
    assert kinds()["messages"] - kinds(encryption=False)["messages"] == (4 + 6) * 33


def test_a_month_is_thirty_days_of_all_that_a_site_sends_and_receives():
    wind = fronts(2, 90).wind.copy()
    wind[:50] = np.nan
    plan = plan_of(record_of(wind, step=86_400), cost={"overhead_bytes": 990}).always_on()
    found = bill_of(plan, run_fast(plan))
    assert found.megabytes == pytest.approx([2 * 40 / 3 / 1000] * 2)
    assert found.worst_megabytes == pytest.approx([2 * 30 / 1000] * 2)
    short = bill(link="hub")
    assert short.megabytes.sum() == pytest.approx(short.totals["bytes"] / 1e6 * 30 * 24 / 50)
    assert short.worst_megabytes.tolist() == short.megabytes.tolist()


def test_a_modem_pays_for_each_wake_and_each_reply_and_for_its_sleep():
    found = bill(link="cellular")
    assert found.totals["bytes"] == bill(link="hub").totals["bytes"] - 3 * 142
    assert found.joules["send"] == pytest.approx(0.315 * np.array([3 + 2, 1 + 2, 3]))
    assert found.joules["receive"] == pytest.approx((0.5 - 0.315) * np.array([1, 3, 2]))
    assert found.joules["idle"] == pytest.approx([2.7e-6 * 3.7 * SECONDS] * 3)
    assert bill(link="cellular", cost={"send_joules": 0.54}).joules["send"][2] == 3 * 0.54


def test_only_an_idle_connection_is_probed():
    def probes(link, heartbeat):
        return bill(link=link, cost={"heartbeat": heartbeat}).bytes_by_kind["keepalives"] / 104

    # With heartbeats, site 0 sends in steps 0, 1, 25 and 26, site 1 in 23 and 30, and site 2 in 23
    # and 47. So site 0 leaves two gaps of 24 steps, and site 1 gaps of 23, 7 and 20.
    assert probes("tcp", "12h") == 2 * (2 + 2) + (1 + 1)
    # Behind a hub, the longest gaps are 22 and 20 steps, 22 and 20, and 22 and 21.
    assert probes("hub", "12h") == 3 * (1 + 1)
    assert probes("hub", "21h") == 1 + 1 + (1 + 1)
    assert probes("tcp", "20min") == 3 * 150
    plan = plan_of(fronts(3, 50), cost={"heartbeat": "2h"}).always_on()
    assert bill_of(plan, run_fast(plan)).bytes_by_kind["keepalives"] == 0


def test_an_overhead_of_ones_own_counts_on_tcp():
    assert bill(link="tcp", cost={"overhead_bytes": 40}).bytes_by_kind["messages"] == 6 * 50 + 60


@pytest.mark.parametrize(
    ("price", "part", "joules"),
    [
        # Each of the three links is dialled by its listener.
        ({"send_joules": 2}, "send", [2 * (6 + 2 + 1), 2 * (1 + 1 + 1), 2 * 1]),
        ({"receive_joules": 3}, "receive", [3 * (1 + 1 + 2), 3 * (3 + 1 + 1), 3 * (3 + 1)]),
        (
            {"send_byte_joules": 1},
            "send",
            [6 * 97 + 2 * 88 + 2 * 52 + 1050 + 2 * 850, 107 + 88 + 4 * 52 + 1900, 4 * 52 + 1050],
        ),
        (
            {"receive_byte_joules": 1},
            "receive",
            [107 + 88 + 8 * 52 + 850 + 2 * 1050, 3 * 97 + 88 + 2 * 52 + 1900, 3 * 97 + 88 + 850],
        ),
        ({"idle_watts": 0.5}, "idle", [SECONDS / 2] * 3),
        ({"operation_joules": 0.1}, "compute", [100, 20, 3]),
        ({"sensor_watts": 2}, "sensor", [2 * SECONDS] * 3),
    ],
)
def test_each_price_buys_its_own_part_at_each_site(price, part, joules):
    found = bill(cost=FREE | price)
    assert found.joules[part] == pytest.approx(joules)
    assert found.totals["energy_joules"] == pytest.approx(sum(joules))


def test_with_a_hub_a_site_pays_once_for_a_broadcast():
    found = bill(link="hub", cost=FREE | {"send_joules": 1})
    assert found.joules["send"].tolist() == [3 + 1 + 1, 1 + 1 + 1, 2 + 1]


@pytest.mark.parametrize(
    ("price", "joules"),
    [
        ({"send_joules": 2}, 2 * 300),
        ({"send_byte_joules": 1, "overhead_bytes": 10}, 36 * 300),
        ({"receive_joules": 3}, 3 * 600),
        ({"receive_byte_joules": 1}, 26 * 600),
        ({"idle_watts": 0.5}, 0.5 * 3 * 100 * 3600),
        ({"send_joules": 1, "heartbeat": "10h"}, 300 + 2 * 6 * 10),
        ({"send_byte_joules": 1, "heartbeat": "10h"}, 26 * 300 + 2 * 6 * 10 * 8),
    ],
)
def test_a_link_that_the_user_describes_sends_each_broadcast_once(price, joules):
    cost = FREE | {"overhead_bytes": 0} | price
    plan = plan_of("fronts", synthetic={"sites": 3, "samples": 100}, regressor="plain", cost=cost)
    assert plan.scenario.link == "custom"
    plan = plan.always_on()
    assert bill_of(plan, run_fast(plan)).totals["energy_joules"] == pytest.approx(joules)


def test_a_radio_spends_its_time_sending_receiving_listening_or_asleep():
    found = bill(link="lora", lora=RADIO | {"window": 4})
    sending, receiving = np.array([3, 2, 0]), np.array([2, 3, 2])
    assert found.joules["send"] == pytest.approx(0.1 * sending)
    assert found.joules["receive"] == pytest.approx(0.01 * receiving)
    listening = 50 * 4 - sending - receiving
    assert found.joules["idle"] == pytest.approx(0.01 * listening + 2e-6 * (SECONDS - 200))
    assert found.totals["bytes"] == 30 + 20 + 4 * 13


def test_listening_all_the_time_is_paid_for_at_the_chips_current():
    found = bill(link="lora", lora={"listen": "always", "radio": "SX1276"})
    assert found.joules["idle"][2] == pytest.approx(3.3 * 0.0103 * (SECONDS - 2))
    assert found.joules["send"][0] == pytest.approx(3.3 * 0.029 * 3)


@pytest.mark.parametrize(
    ("chip", "sending", "receiving", "asleep"),
    [("sx1261", 25.5, 4.6, 0.0006), ("sx1262", 118, 4.6, 0.0006), ("sx1276", 29, 10.3, 0.0002)],
)
def test_each_chip_draws_the_milliamperes_of_its_data_sheet(chip, sending, receiving, asleep):
    found = bill(link="lora", lora={"radio": chip}).joules
    assert found["send"][0] == pytest.approx(3.3e-3 * sending * 3)
    assert found["idle"][2] == pytest.approx(3.3e-3 * (receiving * 248 + asleep * (SECONDS - 250)))


def test_messages_that_overfill_the_windows_leave_no_negative_time_to_listen():
    found = bill(link="lora", lora=RADIO | {"window": 0.07})
    assert found.joules["idle"][0] == pytest.approx(2e-6 * (SECONDS - 5))


def test_a_radio_has_no_connections_to_keep_alive():
    assert bill(link="lora", cost={"heartbeat": "1h"}).totals == bill(link="lora").totals


def test_a_changed_price_replaces_only_its_own_part_of_the_radios_energy():
    found = bill(link="lora", lora=RADIO, cost={"idle_watts": 1})
    assert (found.joules["idle"][0], found.joules["send"][0]) == pytest.approx((SECONDS, 0.3))


def test_a_price_that_is_given_counts_even_if_it_equals_the_default():
    found = bill(link="lora", cost={"idle_watts": Costs().idle_watts})
    assert found.joules["idle"] == pytest.approx([1e-5 * SECONDS] * 3)


def test_what_the_duty_cycle_withheld_is_missed_but_not_paid_for():
    found = bill({"withheld": [1, 0, 0], "deaf": [0, 3, 0]}, link="lora")
    assert (found.totals["broadcasts"], found.totals["bytes"]) == (3, 2 * 23 + 33)
    assert found.missed_percent == pytest.approx(
        {"collided": 100 / 7, "deaf": 300 / 7, "withheld": 200 / 7}
    )


def test_a_battery_lasts_its_energy_over_the_mean_power():
    found = bill(cost=FREE | {"sensor_watts": 0.01, "operation_joules": 1.8, "battery_wh": 12})
    assert found.battery_days == pytest.approx([25, 50 / 1.2, 50 / 1.03])


@pytest.mark.parametrize("link", ["tcp", "hub", "cellular", "lora", "custom"])
def test_sites_without_links_have_no_radio(link):
    plan = plan_of(fronts(3, 100), link=link, neighbours=0)
    found = bill_of(plan, run_fast(plan))
    assert (found.totals["broadcasts"], found.totals["bytes"]) == (0, 0)
    assert found.totals["energy_joules"] == pytest.approx(1e-8 * found.totals["operations"])


def test_a_site_that_only_speaks_sleeps_through_the_rest_of_the_window():
    sites = {"s0": {"neighbours": []}, "s1": {"neighbours": ["s0"]}}
    plan = plan_of(record_of(np.ones((50, 2))), site=sites, link="lora", lora=RADIO).always_on()
    found = bill_of(plan, run_fast(plan))
    assert found.joules["send"] == pytest.approx([0.1 * 50 * AIRTIME, 0])
    assert found.joules["idle"][0] == pytest.approx(2e-6 * (SECONDS - 50 * AIRTIME))
    assert bill_of(plan.changed(link="tcp"), run_fast(plan)).joules["idle"].tolist() == (
        pytest.approx([0, 1e-5 * SECONDS])
    )


def test_a_star_pays_for_one_connection_at_each_site_and_only_for_its_uplinks():
    found = bill({"lost": [1, 0, 0]}, forecast_at="hub", cost=FREE | {"operation_joules": 1})
    assert found.totals["bytes"] == 3 * 149 + 159 + 3 * 1900
    assert (found.totals["broadcasts"], found.totals["deliveries"]) == (4, 3)
    assert found.totals["energy_joules"] == 0  # The hub's arithmetic drains no site's battery.


def test_a_lorawan_device_opens_two_windows_after_each_uplink():
    plain, lorawan = (bill(link=link, forecast_at="hub") for link in ("lora", "lorawan"))
    assert plain.totals["bytes"] == lorawan.totals["bytes"] == 3 * 23 + 33
    each = 3.3 * (4.6e-3 * 6 * (2**7 + 2**12) / 125e3 + 2 * 2.8e-3 * 5.34e-3)
    assert lorawan.joules["idle"] - plain.joules["idle"] == pytest.approx([3 * each, each, 0])
