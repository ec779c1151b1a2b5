"""A node hears a neighbour of the other wire format as it would one of its own."""

import numpy as np
import pytest

from live_support import STEP, WIND
from support import START
from windmesh.network.live.station import Station
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.readers.lines import Reading


def listening(wire):
    return Station(NodeConfig(0, STEP, neighbours=(Neighbour(7, 3),), wire=wire))


def step(station, row):
    station.bins.add(Reading(START + row * STEP, WIND[row, 0], abs(WIND[row, 0])))
    station.take_bin()


def forecasts(ours, theirs, delay):
    station, speaker = listening(ours), CoreNode(NodeConfig(7, STEP, wire=theirs))
    sent = [speaker.observe(START + row * STEP, Sample(WIND[row, 1])) for row in range(300)]
    issued = []
    for row in range(1, 299):
        step(station, row)
        if message := sent[row - delay]:
            assert station.receive(message, 7) is None
        issued.append(station.forecast().copy())
    assert station.node.counts.received > 30
    return np.array(issued)


@pytest.mark.parametrize("delay", [-1, 0, 1])
def test_only_the_short_formats_rounding_remains(delay):
    short = forecasts(2, 2, delay)
    np.testing.assert_array_equal(forecasts(2, 1, delay), short)
    np.testing.assert_allclose(forecasts(1, 2, delay), short, atol=1e-9)


def test_a_message_of_long_ago_does_not_pass_for_a_new_one():
    station, speaker = listening(2), CoreNode(NodeConfig(7, STEP, rule="rls", wire=1))
    step(station, 0)
    messages = [speaker.observe(START + (row - 4096) * STEP, Sample(3j)) for row in range(-9, 1)]
    assert station.receive(messages[-1], 7)
    assert station.node.counts.received == 0
