import numpy as np
import pytest

from windmesh.network.live.links import Transmitter
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import MEASURING, NO_READINGS

SITES = {"a": {"id": 0, "address": "127.0.0.1:1"}}


def transmitter_of(clock=lambda: 0.0, **settings):
    values = {"format": 2, "step": "1h", "encryption": False, "site": SITES} | settings
    sent = []
    return Transmitter(sent.append, Deployment.parse(values, "test"), clock), sent


@pytest.mark.parametrize(
    ("settings", "period"),
    [({}, 24), ({"step": "1s"}, 24), ({"step": "1d"}, 24), ({"heartbeat": "150min"}, 3)],
)
def test_only_a_long_silence_needs_a_heartbeat(settings, period):
    transmitter, sent = transmitter_of(**settings)
    gaps = np.random.default_rng(0).integers(1, 80, 100)
    for gap in gaps:
        for _ in range(gap - 1):
            transmitter.step(None, True)
        transmitter.step(b"news", True)
    assert sent.count(MEASURING) == transmitter.frames["heartbeats"] == ((gaps - 1) // period).sum()
    assert transmitter.bytes["broadcasts"] == 400


@pytest.mark.parametrize("settings", [{"heartbeat": 0}, {"format": 1, "heartbeat": 3600}])
def test_heartbeats_can_be_off_and_format_1_has_none(settings):
    now = [0.0]
    transmitter, sent = transmitter_of(lambda: now[0], **settings)
    for _ in range(100):
        now[0] += 3600
        transmitter.step(None, True)
        transmitter.keep_time()
    assert not sent


def test_a_heartbeat_tells_of_a_sensor_that_stopped_or_never_started():
    now = [0.0]
    transmitter, sent = transmitter_of(lambda: now[0])
    for now[0] in range(0, 26 * 3600, 600):
        transmitter.keep_time()
    for measured in [True] * 23 + [False] + [True] * 10 + [False] * 14:
        transmitter.step(None, measured)
    assert sent == [NO_READINGS, MEASURING, NO_READINGS]


def test_a_report_does_not_put_off_the_heartbeat_that_neighbours_wait_for():
    transmitter, sent = transmitter_of()
    for _ in range(24):
        transmitter.step(None, True)
        transmitter.report(b"report")
    assert sent.count(MEASURING) == 1
