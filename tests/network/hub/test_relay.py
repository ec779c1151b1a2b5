"""The hub's links, on loopback."""

import pytest
import zmq

from live_support import Bench, broadcast, states
from windmesh.network.keys import read_secret, secret_path
from windmesh.scenarios.upkeep import LEFT, MEASURING, addressed


def connected(tmp_path, stack, **settings):
    """Site a listens to b, b to c, and c to both."""
    heard = {"a": ["b"], "b": ["c"], "c": ["a", "b"]}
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
    assert stranger.remarks == ["the hub refused"] or not secret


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
    bench.run_until(lambda: len(bench.heard) > 5, c, broadcast(bench.deployment, "c"))
    assert {links for links, _, _ in bench.heard} == {again}
    assert states(a) == ["connected"]


def test_nodes_come_back_when_the_hub_does(tmp_path, stack):
    bench, a, b, _ = connected(tmp_path, stack)
    bench.end_hub()
    bench.run_until(lambda: states(a) == ["unreachable"])
    assert a.remarks == ["the hub unreachable"]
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
