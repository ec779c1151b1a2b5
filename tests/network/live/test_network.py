"""Whole networks of real processes, as a mesh and through a hub."""

import time

import pytest

from benchmarks import restarts
from live_support import Bench, states
from windmesh.network.live.links import Transmitter

pytestmark = pytest.mark.slow
BOTH = pytest.mark.parametrize("relayed", [False, True], ids=["mesh", "hub"])


@BOTH
def test_live_forecasts_equal_those_of_simulate(tmp_path, relayed):
    # Forecasts are printed to four places.
    assert restarts.against_simulate(tmp_path, relayed, 80) < 6e-5


@BOTH
def test_kills_lose_nothing(tmp_path, relayed):
    losses = restarts.under_kills(tmp_path, relayed, kills=2)
    assert list(losses.values())[2:] == [0, 0, 0]


def test_idle_links_stay_up_past_the_default_heartbeat(tmp_path, stack):
    """This takes 28 steps of real time, because a shortened heartbeat once hid a fault here."""
    benches = [
        Bench(tmp_path / str(relayed), stack, step="1s", relayed=relayed) for relayed in (0, 1)
    ]
    benches[1].start_hub()
    transmitters = [Transmitter(bench.links("b").send, bench.deployment) for bench in benches]
    mesh, uplink = listeners = [bench.links("a", "b") for bench in benches]
    own_heartbeats = Transmitter(uplink.send, benches[1].deployment)
    seen, end = set(), time.monotonic() + 28
    for bench, listener in zip(benches, listeners, strict=True):
        bench.run_until(lambda listener=listener: states(listener) == ["connected"])
    while time.monotonic() < end:
        for bench, transmitter in zip(benches, transmitters, strict=True):
            transmitter.keep_time()
            bench.run_until(lambda: True)
        own_heartbeats.keep_time()
        seen.update(states(mesh) + states(uplink))
        time.sleep(0.05)
    assert seen == {"connected", "no readings"}
    assert [each.peers[0].heartbeats for each in listeners] == [1, 1]
    assert mesh.subscriptions[0].connection.attempts == uplink.connection.attempts == 1
