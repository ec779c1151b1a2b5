"""What a node makes of a neighbour's message."""

import numpy as np
import pytest

from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.message import Message, encode
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.node.tuning import Tuning


def known_after(winds, messages, **tuning):
    """`messages` gives, for the step at which each arrives, its own step, wind and news."""
    node = CoreNode(NodeConfig(0, 60, (Neighbour(1, 1),), tuning=Tuning(**tuning)))
    for step, wind in enumerate(winds):
        node.observe(60 * step, Sample(wind))
        if step in messages:
            sent, *values = messages[step]
            payload = np.round(256 * np.array(values, complex).view(float)).astype("<i2")
            assert node.receive(encode(Message(1, 60 * sent, payload.tobytes()))) is None
    return node._state.neighbours.known[0]


def test_a_late_message_is_compared_with_the_own_wind_of_its_step_and_then_faded():
    known = known_after([4, 5, 6 + 1j, 7, 8], {4: (2, 9 + 1j, 2j)})
    assert known["difference"] == pytest.approx(3 * 0.85**2)
    assert known["news"] == pytest.approx(2j * 0.6**2)


def test_a_turned_vane_is_turned_back():
    winds = 6 + np.sin(np.arange(1500))
    turned = {step: (step, 1j * wind, 0) for step, wind in enumerate(winds)}
    assert abs(known_after(winds, turned)["difference"]) < 0.15
    assert abs(known_after(winds, turned, alignment_rate=0)["difference"]) > 7
