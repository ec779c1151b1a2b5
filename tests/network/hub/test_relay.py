"""The hub's links, on loopback."""

import socket

import pytest
import zmq

from live_support import STEP, WIND, Bench, broadcast, states
from support import START, free_ports
from windmesh.network.hub.relay import StepCounter
from windmesh.network.keys import read_secret, secret_path
from windmesh.node.bundling import Bundler
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.scenarios.upkeep import LEFT, MEASURING, addressed


def connected(tmp_path, stack, **settings):
    """Site a listens to b, b to c, and c to both."""
    heard = {"a": ["b"], "b": ["c"], "c": ["a", "b"]}
    settings = {"wait": 0.02} | settings
    tables = {name: {"neighbours": each} for name, each in heard.items()}
    bench = Bench(tmp_path, stack, relayed=True, site=tables, **settings)
    bench.start_hub()
    links = [bench.links(name, each) for name, each in heard.items()]
    bench.run_until(lambda: all(set(states(each)) == {"connected"} for each in links))
    return bench, *links


@pytest.mark.parametrize("encryption", [True, False])
def test_a_broadcast_is_sent_once_and_reaches_only_its_listeners(tmp_path, stack, encryption):
    bench, a, b, c = connected(tmp_path, stack, encryption=encryption)
    b._by_id[0] = a.peers[0]  # Site b would take a frame from a, if the hub sent it one.
    messages = {name: broadcast(bench.deployment, name) for name in "abc"}
    for links, name in zip((a, b, c), "abc", strict=True):
        links.send(messages[name])
        bench.run_until(lambda name=name: any(each[1] == name for each in bench.heard))
    bench.run_until(lambda: len(bench.heard) >= 4)
    expected = [(a, "b"), (b, "c"), (c, "a"), (c, "b")]
    assert set(bench.heard) == {(links, name, messages[name]) for links, name in expected}
    assert bench.seen("b")["frames"]["broadcasts"] == 1


def test_no_site_can_speak_as_another(tmp_path, stack):
    bench, a, b, c = connected(tmp_path, stack)
    forged = broadcast(bench.deployment, "b")
    for frame in (forged, addressed(1, forged), LEFT, b"", MEASURING):
        a.send(frame)
    impostor = bench.links("b", "c", read_secret(secret_path(bench.path, "a")))
    bench.run_until(lambda: bench.board.strangers > 3 and c.peers[0].heartbeats, impostor, forged)
    assert not bench.heard
    assert bench.seen("a")["frames"]["dropped"] == 3
    assert bench.seen("b")["state"] == "connected"

    c.send(broadcast(bench.deployment, "c"))
    bench.run_until(lambda: bench.heard)
    assert [links for links, _, _ in bench.heard] == [b]


@pytest.mark.parametrize("secret", [zmq.curve_keypair()[1], b""], ids=["unlisted key", "no key"])
def test_only_listed_keys_get_in(tmp_path, stack, secret):
    bench = Bench(tmp_path, stack, relayed=True)
    bench.start_hub()
    stranger = bench.links("a", "b", secret)
    bench.run_until(lambda: stranger.connection.failure, stranger, MEASURING)
    assert bench.seen("a")["state"] == "unreachable"
    assert stranger.remarks[-1] == "the hub refused" or not secret


def test_listeners_learn_when_a_neighbour_leaves_and_returns(tmp_path, stack):
    bench, a, b, _ = connected(tmp_path, stack)
    bench.end(b)
    bench.run_until(lambda: states(a) == ["unreachable"])
    assert bench.seen("b")["state"] == "unreachable"
    bench.links("b", "c")
    bench.run_until(lambda: states(a) == ["connected"])


def test_a_new_connection_replaces_one_that_only_looks_alive(tmp_path, stack):
    bench, a, b, c = connected(tmp_path, stack)
    again = bench.links("b", "c")
    bench.run_until(lambda: states(again) == ["connected"])
    bench.end(b)
    bench.run_until(lambda: len(bench.heard) > 2, c, broadcast(bench.deployment, "c"))
    assert {links for links, _, _ in bench.heard} == {again}
    assert states(a) == ["connected"]


def test_nodes_come_back_when_the_hub_does(tmp_path, stack):
    bench, a, b, _ = connected(tmp_path, stack)
    bench.end_hub()
    bench.run_until(lambda: states(a) == ["unreachable"])
    assert a.remarks[-1] == "the hub unreachable"
    bench.start_hub()
    bench.run_until(lambda: states(a) == ["heard"], b, broadcast(bench.deployment, "b"))


def test_a_newcomer_is_not_told_of_a_neighbour_that_is_absent(tmp_path, stack):
    bench = Bench(tmp_path, stack, relayed=True)
    bench.start_hub()
    c = bench.links("c", "ab")
    bench.run_until(lambda: bench.seen("c")["state"] == "connected")
    a = bench.links("a", "bc")
    bench.run_until(lambda: states(a)[1] == states(c)[0] == "connected")
    assert states(a)[0] == states(c)[1] == "unreachable"


@pytest.mark.parametrize("budget", [0.3, 1])
def test_the_hub_sends_the_bundles_that_the_rule_gives(tmp_path, stack, budget):
    bench = Bench(tmp_path, stack, relayed=True, downlink_budget=budget)
    bench.start_hub(clock=lambda: 0.0)
    links = [bench.links(name, "abc".replace(name, "")) for name in "abc"]
    bench.run_until(lambda: all(bench.seen(name)["state"] == "connected" for name in "abc"))
    configs = bench.deployment.configs()
    nodes = {name: CoreNode(config) for name, config in configs.items()}
    rule, expected, sent = Bundler(configs["c"], budget), [], dict.fromkeys("abc", 0)
    for row in range(150):
        time = START + row * STEP
        for site, (name, node) in enumerate(nodes.items()):
            if data := node.observe(time, Sample(WIND[row, site])):
                links[site].send(data)
                rule.take(site, data, time)
                sent[name] += 1
                bench.run_until(lambda n=name: bench.seen(n)["frames"]["broadcasts"] == sent[n])
                is_ended = len(expected)  # The hub has now ended every step before this one.
        if any(sent.values()):
            expected.append(rule.release(time))
    bundles = [each for each in expected[:is_ended] if each]
    wanted = [("abc"[site], data) for each in bundles for site, data in each]
    bench.run_until(lambda: sum(each[0] is links[2] for each in bench.heard) >= len(wanted))
    assert [each[1:] for each in bench.heard if each[0] is links[2]] == wanted
    assert 10 < len(bundles) <= budget * 150
    assert 0 < bench.seen("c")["frames_received"] - len(bundles) <= 3  # Notices of who has joined.


def test_a_broadcast_that_misses_its_bundle_is_not_kept_waiting(tmp_path, stack):
    bench, a, b, c = connected(tmp_path, stack)
    for row, links, name in (0, a, "a"), (3, a, "a"), (3, b, "b"):
        message = broadcast(bench.deployment, name, row=row)
        links.send(message)
        bench.run_until(lambda heard=(c, name, message): heard in bench.heard)


def test_a_wrong_clock_does_not_mislead_the_count_of_steps():
    steps, begun = StepCounter(STEP, 30, lambda: 0.0), []
    for row in range(4090, 4110):
        for name, ahead in ("a", 0), ("early", 18), ("late", -18):
            passed = steps.steps_to(name, (row + ahead) % 4096)
            for _ in range(passed):
                steps.begin()
            begun.append(passed)
    assert begun == [1, 0, 0] * 20


def test_the_hub_lets_go_of_callers_that_never_speak_or_fall_silent(tmp_path, stack, monkeypatch):
    monkeypatch.setattr("windmesh.network.hub.switchboard.HANDSHAKE_SECONDS", 0.2)
    bench, now = Bench(tmp_path, stack, relayed=True), [0.0]
    bench.start_hub(clock=lambda: now[0])
    host, port = bench.deployment.hub.address.split(":")
    mute = stack.enter_context(socket.create_connection((host, int(port)), timeout=60))
    while mute.recv(100):  # ZeroMQ greets it, and then hangs up.
        pass

    a = bench.links("a")
    bench.run_until(lambda: bench.seen("a")["state"] == "connected")
    now[0] = 27 * STEP
    bench.run_until(lambda: a.connection.attempts == 2)


@pytest.mark.parametrize("relayed", [False, True], ids=["mesh", "hub"])
def test_ipv6_addresses_work(tmp_path, stack, relayed):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this computer has no IPv6 loopback")
    hub, b = (f"[::1]:{port}" for port in free_ports(2))
    settings = {"hub": hub} if relayed else {"site": {"b": {"address": b}}}
    bench = Bench(tmp_path, stack, wait=0, **settings)
    if relayed:
        bench.start_hub()
    bench.links("a", "b")
    bench.run_until(lambda: bench.heard, bench.links("b"), broadcast(bench.deployment, "b"))
