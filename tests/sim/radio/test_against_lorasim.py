"""The channel beside LoRaSim's published rules, which are worked out here with none of its code."""

from dataclasses import replace

import numpy as np
import pytest

from windmesh.scenarios.plan import Plan
from windmesh.scenarios.schema import Scenario
from windmesh.sim.links import link_of
from windmesh.wind.record import Record

# LoRaSim's slowest setting: a frame of 20 bytes at SF12, 125 kHz and rate 4/8, every 1,000 s.
_SLOWEST = {"spreading_factor": 12, "coding_rate": 8}
_FRAME_BYTES, _SYMBOL, _MEAN_GAP = 20, 2**12 / 125e3, 1000
_AIRTIME = (12.25 + 40) * _SYMBOL
_CAPTURE_DB, _DB_PER_DECADE, _SPARE_SYMBOLS = 6, 23.2, 3
_KM_PER_DEGREE = 111.2


def lorasim_received(places, capture, messages):
    """Each node waits for an exponential time, and sends. `places` are in km from the gateway."""
    waits = np.random.default_rng(1).exponential(_MEAN_GAP, (messages // len(places), len(places)))
    starts = np.cumsum(waits + _AIRTIME, axis=0)
    decibels = np.broadcast_to(-_DB_PER_DECADE * np.log10(np.abs(places)), starts.shape)
    all_running = starts <= starts[-1].min()
    order = np.argsort(starts[all_running])
    starts, decibels = starts[all_running][order], decibels[all_running][order]
    lost = np.zeros(len(starts), bool)
    for later, start in enumerate(starts):
        first = np.searchsorted(starts, start - _AIRTIME + _SPARE_SYMBOLS * _SYMBOL)
        for earlier in range(first, later):
            lead = (decibels[later] - decibels[earlier]) * capture
            lost[later] |= lead < _CAPTURE_DB
            lost[earlier] |= -lead < _CAPTURE_DB
    return float(1 - lost.mean())


def our_received(places, capture, messages):
    """Site 0 is the gateway. Every other site speaks once a step, in a window of the whole step."""
    kilometres = np.append(0, places)
    names = tuple(f"s{site}" for site in range(len(kilometres)))
    wind = np.ones((1, len(names)), complex)
    degrees = np.column_stack([kilometres.imag, kilometres.real]) / _KM_PER_DEGREE
    record = replace(Record(names, 0, _MEAN_GAP, wind, wind.real), coordinates=degrees)
    lora = _SLOWEST | {"window": _MEAN_GAP - 1, "capture": capture}
    site = {name: {"neighbours": names[1:] if name == names[0] else ()} for name in names}
    plan = Plan(Scenario(), record, (), 0).changed(
        link="lora", lora=lora, site=site, cost={"overhead_bytes": 0}, regressor="plain", lags=1
    )
    channel = link_of(plan).open_channel()
    lengths = np.append(0, np.full(len(places), _FRAME_BYTES))
    steps = range(messages // len(places))
    return float(1 - np.mean([channel.carry(row, lengths) for row in steps]))


@pytest.mark.slow
@pytest.mark.parametrize("capture", [False, True])
def test_a_gateway_receives_what_the_rules_of_lorasim_give(capture):
    places = np.linspace(0.05, 1, 200) * np.exp(1j * np.arange(200))
    expected = lorasim_received(places, capture, 20_000)
    assert our_received(places, capture, 20_000) == pytest.approx(expected, abs=0.02)
