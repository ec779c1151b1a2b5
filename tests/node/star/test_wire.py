import math
import pickle

import numpy as np
import pytest

from uplink_support import FIRST, STEP, hostile_wind, random_config, sent_by
from windmesh.node.star.sender import Sender, SenderConfig
from windmesh.node.star.wire import STEP_NUMBERS, UplinkError, decode

NOON = 1_767_268_800  # 2026-01-01T12:00Z, whose step of ten minutes is number 0x2CF1A8


def bits(text):
    text = text.replace(" ", "")
    return int(text.ljust(-(-len(text) // 8) * 8, "0"), 2).to_bytes(-(-len(text) // 8))


def test_the_bytes_of_version_1_are_those_that_the_manual_works_out():
    first = "00111101 100001110 00110001"  # 5.2 m/s from 270°, with a gust that is 2.0 more
    gap = "1000 1001"  # two steps
    second = "010000 011100 1000"  # 0.4 m/s slower and 10° further, with no gust
    data = bytes.fromhex("132cf1a815") + bits(first + gap + second)
    uplink = decode(data, NOON, 600)
    assert uplink[:4] == (NOON - 1800, NOON, 2.1, True)
    assert uplink.readings[0] == (NOON - 1800, 5.2, 270, 7.2)
    assert uplink.readings[1][:3] == (NOON, 4.8, 280)
    assert math.isnan(uplink.readings[1].gust)

    sender = Sender(SenderConfig(600, bound=2.1, gusts=True))
    sender.observe(NOON - 2400, 5.0, 270, 7.0)
    assert not sender.observe(NOON - 1800, 5.2, 270, 7.2) + sender.observe(NOON, 4.8, 280)
    assert sender.flush() == [data]


@pytest.mark.parametrize("time", [-7, 100, 60 * STEP_NUMBERS - 1, 60 * STEP_NUMBERS + 31])
@pytest.mark.parametrize("steps_later", [-9, 0, 5_000_000])
def test_a_step_is_known_again_though_its_number_wraps_round(time, steps_later):
    (data,) = Sender(SenderConfig(60)).observe(time, 3.0, 10)
    assert decode(data, time + 60 * steps_later, 60).readings[0].time == time


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (bytes.fromhex("1100000014"), "malformed"),
        (bytes.fromhex("1000000014") + 218 * b"\x99", "malformed"),
        (bytes.fromhex("210000001490"), "version"),
        (bytes.fromhex("150000001490"), "version"),
        (bytes.fromhex("100000001400"), "malformed"),
        (bytes.fromhex("10000000149000"), "malformed"),
        (bytes.fromhex("110000001490"), "malformed"),
        (bytes.fromhex("1100000014") + bits("1001 101101001"), "implausible"),
        (bytes.fromhex("1000000014") + bits("0000000 10010111010"), "implausible"),
        (bytes.fromhex("1000000014") + bits("1001 1010"), "implausible"),
    ],
)
def test_what_no_sender_writes_is_refused_with_a_reason(data, reason):
    with pytest.raises(UplinkError) as refusal:
        decode(data, FIRST, STEP)
    assert pickle.loads(pickle.dumps(refusal.value)).reason == reason


@pytest.mark.slow
def test_any_bytes_give_a_plausible_uplink_or_a_refusal():
    random, accepted = np.random.default_rng(0), 0
    real = [
        data for s in range(8) for _, data in sent_by(Sender(random_config(s)), hostile_wind(s))
    ]
    for trial in range(20_000):
        data = bytearray(real[trial % len(real)])
        if trial % 3 == 0:
            data[1:] = random.bytes(random.integers(230))
        elif trial % 3 == 1:
            data[random.integers(len(data))] ^= 1 << random.integers(8)
        else:
            data[random.integers(len(data) + 1) :] = random.bytes(random.integers(3))
        try:
            uplink = decode(bytes(data), FIRST, STEP)
        except UplinkError:
            continue
        accepted += 1
        times = [each.time for each in uplink.readings]
        assert times == sorted(set(times))
        assert uplink.first <= uplink.last
        for time, speed, direction, gust in uplink.readings:
            assert uplink.first <= time <= uplink.last
            assert 0 <= speed <= 120
            assert 0 <= direction < 360 or math.isnan(direction)
            assert 0 <= gust <= 120 or math.isnan(gust)
    assert 1000 < accepted < 15_000
