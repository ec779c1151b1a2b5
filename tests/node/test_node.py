"""One node's protocol: when it speaks, what it accepts, and what it keeps."""

import json
import os
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import fronts
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.filters.predictor import RULE_NAMES
from windmesh.node.message import Message, decode, encode
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample

STEP = 600
WIND = fronts(2, 600).wind
EVERY_KIND = pytest.mark.parametrize(
    "kind",
    [{"rule": rule, "regressor": each} for rule in RULE_NAMES for each in ("informed", "plain")],
    ids=lambda kind: "-".join(kind.values()),
)


def new_node(**settings):
    return CoreNode(NodeConfig(site=0, step=STEP, neighbours=(Neighbour(1, 3),), **settings))


def message(step, wind=3 + 1j, site=1):
    values = np.round(256 * np.full(4, wind, complex).view(float)).astype("<i2")
    return encode(Message(site, round(step * STEP), values.tobytes()))


def feed(node, steps):
    """Run with a neighbour that speaks on every third step; return all that the node gave."""
    given_out = []
    for k in steps:
        data = node.observe(k * STEP, Sample(WIND[k, 0]))
        if k % 3 == 0:
            node.receive(message(k, WIND[k, 1]))
        given_out.append((data, node.forecast().tolist()))
    return given_out


@EVERY_KIND
def test_it_broadcasts_its_lags_when_and_only_when_the_filter_changed(kind):
    node = new_node(**kind)
    sent = [data for data, _ in feed(node, range(3)) if data]
    for k in range(3, 300):
        before = node._state.network_filter.weights[0].copy()
        ((data, _),) = feed(node, [k])
        assert bool(data) == (node._state.network_filter.weights[0] != before).any()
        if data:
            lags = np.frombuffer(decode(data).payload, "<i2").astype(float).view(complex)[:3] / 256
            np.testing.assert_allclose(lags, WIND[k - 2 : k + 1, 0][::-1], atol=0.003)
            sent.append(data)
    counts = node.counts
    assert sent
    assert (counts.samples, counts.received) == (300, 100)
    assert counts.updates == counts.broadcasts
    assert counts.bytes_sent == sum(map(len, sent))


def test_a_fixed_bound_is_the_test_on_the_one_step_error():
    node = new_node(rule="beacon", regressor="plain", bound=2.5)
    given_out = feed(node, range(600))
    for k in range(50, 600):
        u, v = given_out[k - 1][1][0][:2]
        assert bool(given_out[k][0]) == (abs(WIND[k, 0] - complex(u, v)) > 2.5)


@pytest.mark.slow
@given(st.sampled_from(RULE_NAMES[:4]), st.floats(0, 1) | st.sampled_from([0.0, 1.0]))
def test_the_budget_is_never_overspent_and_mostly_used(rule, budget):
    node = new_node(rule=rule, budget=budget)
    spent = np.cumsum([bool(data) for data, _ in feed(node, range(600))])
    assert (spent <= budget * np.arange(1, 601)).all()
    assert spent[-1] >= 0.75 * budget * 600 - 4


@EVERY_KIND
def test_a_gap_gives_a_forecast_but_no_update(kind):
    node = new_node(**kind)
    feed(node, range(100))
    before = node.counts
    for k, wind in enumerate([np.nan, np.inf, 500.0], 100):
        assert node.observe(k * STEP, Sample(complex(wind))) is None
        assert np.isfinite(node.forecast()).all()
    assert node.counts[:4] == before[:4]


def test_the_interval_widens_through_a_gap():
    node, reaches = new_node(), []
    feed(node, range(300))
    for k in range(300, 310):
        node.observe(k * STEP, Sample(complex(np.nan)))
        reaches.append(node.forecast()[0, 4] - node.forecast()[0, 2])
    assert (np.diff(reaches) > 0).all()


def test_there_is_no_forecast_before_the_first_sample():
    node = new_node()
    node.observe(0, Sample(complex(np.nan)))
    assert np.isnan(node.forecast()).all()
    node.observe(STEP, Sample(3 + 4j))
    np.testing.assert_array_equal(node.forecast()[:, :3], [[3, 4, 5]] * 6)


def test_steps_left_out_are_gaps_and_time_only_rises():
    skipping, told = new_node(), new_node()
    for node in skipping, told:
        feed(node, range(100))
    for k in range(100, 110):
        told.observe(k * STEP, Sample(complex(np.nan)))
    assert feed(skipping, range(110, 130)) == feed(told, range(110, 130))
    for time in 129 * STEP, 130 * STEP + 1:
        with pytest.raises(ValueError, match="not a whole number of steps after"):
            told.observe(time, Sample(1j))


def test_a_horizon_is_forecast_alike_whichever_others_are_asked_for():
    every, some = (feed(new_node(horizons=h), range(300))[-1][1] for h in ((1, 2, 3, 20), (3, 20)))
    assert every[2:] == some


@pytest.mark.parametrize(
    ("data", "sender", "reason"),
    [
        (message(99), 1, "repeated"),
        (message(98), 1, "superseded"),
        (message(200), 1, "ahead"),
        (message(99.5), 1, "off-grid"),
        (message(99, site=5), None, "stranger"),
        (message(99, site=5), 1, "impostor"),
        (encode(Message(1, 99 * STEP, bytes(4))), 1, "malformed"),
        (b"junk", 1, "malformed"),
    ],
)
def test_a_bad_message_is_counted_and_changes_nothing(data, sender, reason):
    node, untouched = new_node(), new_node()
    for each in node, untouched:
        feed(each, range(100))
    assert node.receive(data, sender).reason == reason
    assert node.dropped == {reason: 1}
    assert feed(node, range(100, 120)) == feed(untouched, range(100, 120))


def test_a_message_from_a_clock_ahead_waits_for_its_step():
    early, on_time = new_node(), new_node()
    for node in early, on_time:
        feed(node, range(100))
    assert early.receive(message(104)) is None
    assert feed(early, range(100, 104)) == feed(on_time, range(100, 104))
    for node in early, on_time:
        node.observe(104 * STEP, Sample(2j))
    on_time.receive(message(104))
    np.testing.assert_array_equal(early.forecast(), on_time.forecast())
    assert early.late == 0


def test_a_late_message_counts_for_less_and_a_stale_one_not_at_all():
    def forecast_after(age):
        node = new_node()
        feed(node, range(499))
        for k in range(499, 520):
            node.observe(k * STEP, Sample(5 + 0j))
        fault = age is not None and node.receive(message(519 - age, 9 + 4j))
        return complex(*node.forecast()[0, :2]), fault and fault.reason, node.late

    silent, fresh, late, stale = map(forecast_after, (None, 0, 6, 13))
    assert 0 < abs(late[0] - silent[0]) < abs(fresh[0] - silent[0])
    assert (fresh[2], late[2]) == (0, 1)
    assert stale == (silent[0], "stale", 0)


def test_messages_that_wait_are_bounded():
    node = new_node()
    for k in range(1000):
        node.receive(message(k))
    assert len(node.snapshot()["early"]) == 12


@EVERY_KIND
def test_a_restored_node_goes_on_exactly(kind):
    node = new_node(**kind)
    feed(node, range(200))
    node.receive(message(202))
    restored = CoreNode.restored(node.config, msgpack.unpackb(msgpack.packb(node.snapshot())))
    assert feed(restored, range(200, 300)) == feed(node, range(200, 300))
    assert restored.snapshot() == node.snapshot()


def test_operations_follow_the_square_of_the_regressor():
    def per_sample(lags):
        node = CoreNode(
            NodeConfig(0, STEP, rule="rls", regressor="plain", lags=lags, horizons=(1,))
        )
        feed(node, range(100))
        return node.counts.operations / 100

    # Sx takes 2n² operations, and the new S takes 3n²/2, for n = 2 × lags.
    assert per_sample(20) - 2 * per_sample(15) + per_sample(10) == pytest.approx(
        2 * 3.5 * 10**2, rel=0.02
    )


@pytest.mark.slow
def test_the_count_of_operations_agrees_with_a_count_of_every_operator():
    cases = [
        {"neighbours": 2, "horizons": [1, 3], "gusts": True},
        {"neighbours": 11},
        *({"neighbours": 4, "regressor": "plain", "rule": each} for each in ("beacon", "rls")),
    ]
    script = [sys.executable, Path(__file__).with_name("count_operations.py"), json.dumps(cases)]
    printed = subprocess.check_output(script, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    for case in json.loads(printed):
        own, independent = case["own"], case["independent"]
        total = sum(independent.values())
        assert sum(own.values()) == pytest.approx(total, rel=0.05)
        own = dict.fromkeys(independent, 0) | own
        assert own == pytest.approx(independent, rel=0.1, abs=0.04 * total)


def test_a_site_that_nobody_hears_sends_nothing_and_learns_the_same():
    heard, unheard = new_node(), new_node(heard=False)
    said, unsaid = (feed(node, range(300)) for node in (heard, unheard))
    assert [forecast for _, forecast in said] == [forecast for _, forecast in unsaid]
    assert not any(data for data, _ in unsaid)
    assert unheard.counts == heard.counts._replace(broadcasts=0, bytes_sent=0)
    assert heard.counts.broadcasts > 30


def test_internals_show_the_bound_and_weights_that_make_the_forecast():
    node = new_node(regressor="plain", bound=1.5, horizons=(2,))
    feed(node, range(100))
    inside = node.internals()
    lags = np.concatenate([WIND[99:96:-1, 0], [WIND[99, 1]] * 3]).view(float)
    assert (inside.bound, inside.trust.tolist()) == (1.5, [[0, 1, 0]])
    assert node.terms[5:7] == ["own lag 2 v", "1 lag 0 u"]
    assert inside.weights[0] @ lags == pytest.approx(complex(*node.forecast()[0, :2]), abs=0.02)


@pytest.mark.parametrize("wires", [(2, 3), (3, 2)])
def test_nodes_with_and_without_gusts_hear_each_other(wires):
    sender = CoreNode(NodeConfig(1, STEP, wire=wires[0], gusts=wires[0] == 3, budget=1))
    listener = new_node(wire=wires[1], gusts=wires[1] == 3)
    for k in range(5):
        listener.observe(k * STEP, Sample(WIND[k, 0], 20))
        assert listener.receive(sender.observe(k * STEP, Sample(WIND[k, 1], 20))) is None
    assert listener.counts.received == 5
    assert np.isfinite(listener.forecast()).all()


def test_there_is_no_gust_forecast_until_a_gust_was_measured():
    node = new_node(gusts=True)
    for k, gust in enumerate([np.nan, 999, -1, np.inf]):
        node.observe(k * STEP, Sample(5 + 0j, gust))
        assert np.isnan(node.forecast()[:, 5:]).all()
    node.observe(4 * STEP, Sample(5 + 0j, 8))
    assert node.forecast()[:, 5] == pytest.approx(8, abs=0.1)
