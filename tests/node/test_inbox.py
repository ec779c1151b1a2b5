"""What a node makes of the dates and senders of messages, in both wire formats."""

import numpy as np
import pytest

from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.message import encode, message_of
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample

STEP = 600
NOW = 3 * 4096 - 1  # the step's number in format 2 wraps round at the next step

pytestmark = pytest.mark.parametrize("wire", [1, 2])


def running_node(wire, neighbour=1, offset=0):
    node = CoreNode(NodeConfig(0, STEP, (Neighbour(neighbour, 1),), wire=wire))
    node.observe(NOW * STEP + offset, Sample(3 + 0j))
    return node


def message(wire, step, site=1, offset=0):
    payload = np.array([512, 256, 0, -256], "<i2").tobytes()
    return encode(message_of(NodeConfig(site, STEP, wire=wire), step * STEP + offset, payload))


@pytest.mark.parametrize("offset", [0, 599])
@pytest.mark.parametrize(
    ("ahead", "reason"), [(13, "ahead"), (-13, "stale"), (-12, None), (0, None)]
)
def test_a_message_is_of_use_for_twelve_steps(wire, offset, ahead, reason):
    node = running_node(wire, offset=offset)
    fault = node.receive(message(wire, NOW + ahead, offset=offset))
    assert (fault and fault.reason) == reason
    assert node.steps_since_heard(1) == (None if reason else -ahead)


def test_an_early_message_waits_for_its_step(wire):
    node = running_node(wire)
    assert node.receive(message(wire, NOW + 2)) is None
    assert node.receive(message(wire, NOW + 2)).reason == "repeated"
    for step in 1, 2:
        assert node.counts.received == 0
        node.observe((NOW + step) * STEP, Sample(3 + 0j))
    assert (node.steps_since_heard(1), node.late) == (0, 0)


@pytest.mark.parametrize("pause", [500, 3000])
def test_after_a_long_pause_a_message_that_came_before_the_own_sample_is_used(wire, pause):
    node = running_node(wire)
    assert node.receive(message(wire, NOW + pause))
    node.observe((NOW + pause) * STEP, Sample(3 + 0j))
    assert (node.steps_since_heard(1), node.dropped.total()) == (0, 0)


def test_the_other_format_and_other_sites_are_refused(wire):
    node = running_node(wire)
    assert node.receive(message(3 - wire, NOW)).reason == "version"
    assert node.receive(message(wire, NOW, site=2)).reason == "stranger"
    assert node.receive(message(wire, NOW), sender=2).reason == "impostor"
    assert node.counts.received == 0


def test_a_site_with_a_large_number_is_known(wire):
    node = running_node(wire, neighbour=70_000)
    assert node.receive(message(wire, NOW, site=70_000), sender=70_000) is None
    assert node.has_heard(70_000)
