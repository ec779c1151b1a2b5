"""Whole networks of real processes, as a mesh and through a hub."""

import random
import time
from contextlib import ExitStack

import pytest

import windmesh
from benchmarks.live_network import (
    NYC_SITES,
    HubProcess,
    NodeProcess,
    largest_difference,
    logger_lines,
    play_in_lockstep,
    start_network,
    wait_until,
    write_wind,
)
from live_support import Bench, states
from support import free_ports
from windmesh.api.deploy import sites_in, write_deployment
from windmesh.network.live.links import Transmitter

pytestmark = pytest.mark.slow
BOTH = pytest.mark.parametrize("relayed", [False, True], ids=["mesh", "hub"])
MOST_STEPS_A_KILL = 20
START = 1_357_000_000 // 3600 * 3600


def deploy_nyc(folder, relayed, **settings):
    """The ids run against the order of the names, as they may once sites have been added."""
    places = sites_in(NYC_SITES)
    hub, *addresses = (f"127.0.0.1:{port}" for port in free_ports(len(places) + 1))
    sites = {name: places[name] | {"address": addresses.pop()} for name in reversed(places)}
    return write_deployment(
        folder, sites, {"step": "1h", "hub": hub if relayed else None} | settings
    )


@BOTH
def test_live_forecasts_equal_those_of_simulate(tmp_path, relayed):
    lines = logger_lines("nyc", 80, 3600, START)
    deployment = deploy_nyc(tmp_path, relayed, status_every=0.01)
    with ExitStack() as stack:
        live = play_in_lockstep(start_network(deployment, stack, follow=False), lines)
    wind = write_wind(tmp_path / "wind.csv", lines)
    simulated = windmesh.simulate(wind, sites=NYC_SITES, fast=True)
    assert largest_difference(live, simulated.forecasts) < 6e-5  # A node prints four places.


@BOTH
def test_kills_lose_nothing(tmp_path, relayed):
    """Kill nodes, and a hub as often as each node, while their loggers go on writing."""
    chance, kills = random.Random(0), 2
    lines = logger_lines("nyc", (kills + 1) * MOST_STEPS_A_KILL, 3600, START)
    # A checkpoint at every step makes it likely that some kill falls into the writing of one.
    deployment = deploy_nyc(tmp_path, relayed, wait=0.01, checkpoint_every=0, status_every=0.1)
    with ExitStack() as stack:
        nodes = [stack.enter_context(NodeProcess(deployment, site)) for site in lines]
        victims = [*nodes]
        if relayed:
            victims.append(stack.enter_context(HubProcess(deployment)))
        played = 0
        for kill in range(kills + 1):
            await_all(nodes, played)
            for _ in range(chance.randint(1, MOST_STEPS_A_KILL)):
                for node in nodes:
                    node.measure(lines[node.name][played])
                played += 1
                time.sleep(chance.uniform(0, 0.02))
            if kill < kills:
                victim = victims[-1 - kill % len(victims)]
                victim.kill()
                victim.start()
                victim.await_log("is running")
        await_all(nodes, played)
        for node in nodes:
            node.stop()
    for node in nodes:
        assert node.count("# samples") == samples_in(lines[node.name][:played])
        assert len({row["issued"] for row in node.forecasts}) == played
    assert not list(tmp_path.glob("state/*.unused-*"))


def samples_in(lines):
    cells = (line.strip().split(",") for line in lines)
    return sum(bool(direction) or speed == "0.0" for _, speed, direction in cells)


def await_all(nodes, played):
    """Wait until every node has all its neighbours back, and has forecast the last step."""
    last = None if not played else nodes[0].logger.read_text().splitlines()[-1].split(",")[0]
    for node in nodes:

        def is_ready(node=node):
            linked = node.status and "unreachable" not in node.status
            return bool(linked) and (not last or last in [r["issued"] for r in node.forecasts[-1:]])

        wait_until(is_ready, f"the return of {node.name}")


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
