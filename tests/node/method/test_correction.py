"""The learnt correction: its inputs and arithmetic, how it adapts, and what it keeps."""

import json

import numpy as np
import pytest

from support import fronts, plan_of
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.message import Message, encode
from windmesh.node.method.weights import INPUTS, WEIGHTS_FILE
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.node.tuning import Tuning

HOUR = 3600
WIND = fronts(1, 400).wind[:, 0]
UNITS = json.loads(WEIGHTS_FILE.read_text())["units"]


def fed(steps=300, winds=WIND, **settings):
    node = CoreNode(NodeConfig(0, HOUR, **settings))
    for step in range(steps):
        node.observe(step * HOUR, Sample(winds[step]))
        node.forecast()
    return node


def inputs_of(node):
    return dict(zip(INPUTS, node._state.correction.inputs, strict=True))


@pytest.mark.parametrize(
    ("lead", "shares"), [(3, {3: 1}), (2, {1: 0.3691, 3: 0.6309}), (24, {12: 0.5})]
)
def test_the_forecast_is_that_of_the_filters_plus_the_network_in_the_file(lead, shares):
    node = fed(horizons=(lead,), tuning=Tuning(adaptation_rate=0, earn_trust=False))
    x, state, now = inputs_of(node), node._state, WIND[299]
    along, across, speed, local, network = sum(
        max(sum(weight * x[name] for name, weight in unit["in"].items()), 0)
        * sum(share * np.array(unit["out"][str(at)]) for at, share in shares.items())
        for unit in UNITS
    )
    issued = state.issued[state.sensor.scalars["slot"][0], -1]
    scale = np.sqrt(state.sensor.scalars["usual_error"][0]) * lead**0.35
    ahead = now + 0.01 * state.sensor.scalars["smooth"][0]
    expected = issued["vector"] + complex(along, across) * scale * ahead / abs(ahead)
    expected += local * (issued["base"] - now) + network * (issued["vector"] - issued["base"])
    assert abs(expected - issued["vector"]) > 0.02
    assert node.forecast()[0, :3] == pytest.approx(
        [expected.real, expected.imag, issued["speed"] + speed * scale], abs=1e-3
    )


def test_the_inputs_are_seen_from_the_present_wind_and_say_who_is_upwind():
    west, north = Neighbour(1, 1, east=-75.0), Neighbour(2, 1, north=75.0)
    winds = np.full(300, 8 + 0j) + 0.3 * np.sin(np.arange(300))

    def inputs_after_hearing(site):
        node = fed(299, winds, neighbours=(west, north), place=(50, 0))
        node.observe(299 * HOUR, Sample(9 + 0j))
        node.receive(encode(Message(site, 299 * HOUR, np.array([2560, 0, 0, 0], "<i2").tobytes())))
        node.forecast()
        return inputs_of(node), np.sqrt(node._state.sensor.scalars["usual_error"][0])

    (from_west, error), (from_north, _) = map(inputs_after_hearing, (1, 2))
    assert from_west["change over 1, along"] == pytest.approx((9 - winds[298].real) / error)
    assert from_west["change over 1, across"] == pytest.approx(0)
    assert from_west["upwind difference, along"] > from_north["upwind difference, along"] + 1
    assert from_north["leftward difference, along"] > from_west["leftward difference, along"] + 1


def test_the_daily_change_is_what_the_coming_hours_brought_on_earlier_days():
    hours = np.arange(24 * 100)
    winds = 6 + 2 * np.sin(2 * np.pi * hours / 24) + np.random.default_rng(0).normal(0, 0.7, 2400)
    winds[::3] = 6 + 2 * np.sin(2 * np.pi * hours[::3] / 24)
    node = fed(24 * 99 + 1, winds)
    x, error = inputs_of(node), np.sqrt(node._state.sensor.scalars["usual_error"][0])
    assert x["daily change of speed in 3"] * error / 2 == pytest.approx(2**0.5, abs=0.05)
    assert x["daily change in 6, along"] * error / 1.5 == pytest.approx(2, abs=0.05)


def test_trust_starts_at_zero_and_is_withheld_from_a_correction_that_misleads():
    assert fed(1).internals().trust[:, 2].tolist() == [0] * 6
    wind = plan_of("nyc").record.wind[:, 0]
    assert fed(1500, wind).internals().trust[0, 2] > 0.5
    node = CoreNode(NodeConfig(0, HOUR, tuning=Tuning(adaptation_rate=0)))
    node._state.correction.last_layer[...] *= -1
    for step in range(1500):
        node.observe(step * HOUR, Sample(wind[step]))
    assert node.internals().trust[0, 2] == 0


def test_what_was_adapted_to_other_shipped_weights_is_not_used():
    node = fed()
    snapshot = node.snapshot()
    snapshot["arrays"]["correction.scalars.fingerprint"] = bytes(8)
    restored, new = CoreNode.restored(node.config, snapshot), CoreNode(node.config)
    np.testing.assert_array_equal(restored.internals().weights, node.internals().weights)
    layers = [each._state.correction.last_layer for each in (restored, new, node)]
    assert (layers[0] == layers[1]).all()
    assert (layers[0] != layers[2]).any()


@pytest.mark.parametrize("name", ["correction.active.unit", "correction.slots.count"])
def test_a_snapshot_that_points_outside_the_layer_is_refused(name):
    node = fed(20)
    snapshot = node.snapshot()
    snapshot["arrays"][name] = (64).to_bytes(8, "little") + snapshot["arrays"][name][8:]
    with pytest.raises(ValueError, match="a unit that it does not have"):
        CoreNode.restored(node.config, snapshot)


def test_switching_it_off_leaves_no_trace_in_the_forecasts():
    off = Tuning(correction=False)
    node, never = fed(), fed(tuning=off)
    switched = CoreNode.restored(never.config, node.snapshot())
    for each in (switched, never):
        each.observe(300 * HOUR, Sample(WIND[300]))
    np.testing.assert_allclose(switched.forecast()[:, :3], never.forecast()[:, :3], atol=1e-9)


def test_the_weights_are_small_and_credited():
    assert WEIGHTS_FILE.stat().st_size < 100_000
    assert "KNMI" in json.loads(WEIGHTS_FILE.read_text())["credit"]


def test_a_sample_moves_the_last_layer_down_the_gradient_of_its_error():
    """The step is worked out here from the error of the whole forecast, at two horizons."""
    node = fed(298, horizons=(1, 4), tuning=Tuning(earn_trust=False))
    state = node._state
    assert state.sensor.scalars["sound_samples"][0] % 9 == 0, "every horizon adapts at the next"
    before, issued = state.correction.last_layer.copy(), state.issued.copy()
    slot = int(state.sensor.scalars["slot"][0])
    node.observe(298 * HOUR, Sample(WIND[298]))
    expected, usual = np.zeros_like(before), np.sqrt(state.sensor.scalars["usual_error"][0])
    for at, lead in enumerate((1, 4)):
        then = (slot + 1 - lead) % 5
        old, kept, growth = issued[then, at], state.correction.slots[then], lead**0.35
        error = (WIND[298] - old["vector"] - old["amendment"]) * kept["frame"]
        speed_error = (abs(WIND[298]) - old["speed"] - old["speed_amendment"]) / usual
        assert max(abs(error), abs(speed_error)) < 2.5, "it is no gust"
        changes = np.array([old["base"] - WIND[298 - lead], old["vector"] - old["base"]])
        shares = (error.conjugate() * changes * kept["frame"]).real / growth**2
        active = state.correction.active[then, : kept["count"]]
        rate = Tuning().adaptation_rate / (1 + (active["value"][:-1] ** 2).sum())
        slopes = [error.real, error.imag, speed_error, *shares]
        expected[active["unit"], 5 * at : 5 * at + 5] = rate * np.outer(active["value"], slopes)
    np.testing.assert_allclose(state.correction.last_layer - before, expected, atol=1e-12)


def test_each_sector_of_the_wind_has_its_own_unit():
    def unit_at(degrees):
        state = fed(2, np.full(2, 5 * np.exp(1j * np.deg2rad(degrees))))._state
        slot = state.sensor.scalars["slot"][0]
        return state.correction.active["unit"][slot, state.correction.slots["count"][slot] - 1]

    assert [unit_at(22.5 * each) for each in range(16)] == list(range(len(UNITS), len(UNITS) + 16))


def test_the_vector_and_the_speed_each_have_their_own_trust():
    node = fed(299, horizons=(1,))
    node._state.correction.trust[0] = [(0.0, 1e9), (0.5e9, 1e9)]
    node.observe(299 * HOUR, Sample(WIND[299]))
    u, v, speed = node.forecast()[0, :3]
    issued = node._state.issued[node._state.sensor.scalars["slot"][0], 0]
    assert complex(u, v) == pytest.approx(issued["vector"])
    assert speed == pytest.approx(issued["speed"] + issued["speed_amendment"] / 2)


def test_no_correction_takes_a_forecast_far_beyond_the_strongest_wind():
    node = fed(299, tuning=Tuning(earn_trust=False))
    node._state.correction.last_layer[...] = 1000
    node.observe(299 * HOUR, Sample(WIND[299]))
    u, v, speed = node.forecast()[:, :3].T
    limit = 1.5 * abs(WIND[:300]).max() + 1
    np.testing.assert_allclose([np.hypot(u, v), speed], limit)


def test_near_and_far_neighbours_are_pooled_apart():
    """One neighbour, which is 25 km or 150 km away, brings news of 1 m/s."""
    neighbours = Neighbour(1, 1, east=25.0), Neighbour(2, 1, east=150.0)
    near, far = np.array([1 / 2, 1 / 37]), np.array([0.1 / (1 + 1 / 144), 0.8 / 1.25])
    for at in range(2):
        node = fed(299, abs(WIND) + 0j, neighbours=neighbours, place=(50, 0))
        node.observe(299 * HOUR, Sample(abs(WIND[299])))
        payload = np.array([0, 0, 256, 0], "<i2").tobytes()
        node.receive(encode(Message(at + 1, 299 * HOUR, payload)))
        node.forecast()
        x, error = inputs_of(node), np.sqrt(node._state.sensor.scalars["usual_error"][0])
        found = np.array([x["near news, along"], x["far news, along"]]) * error / 1.5
        assert found == pytest.approx([each[at] / (each.sum() + 0.3) for each in (near, far)])
