"""The links of a mesh, on loopback: who gets in, what they survive, and what their states claim."""

import logging
import socket
import time

import pytest
import zmq

from live_support import Bench, broadcast, states
from windmesh import RunError
from windmesh.network import sockets
from windmesh.network import sockets as connection
from windmesh.network.keys import read_secret, secret_path
from windmesh.network.peers import Peer
from windmesh.scenarios.upkeep import NO_READINGS, REPORT


def waits_of(link, bench, now, attempts):
    """Let so many attempts fail, and return the steps that followed each."""
    waits = []
    for _ in range(attempts):
        bench.run_until(lambda: not link.sockets)
        waits.append((link._dial_at - now[0]) / bench.deployment.seconds)
        now[0] = link._dial_at
        list(link.receive())
    return waits


@pytest.mark.parametrize("encryption", [True, False])
def test_listed_sites_hear_each_other_in_whatever_order_they_start(tmp_path, stack, encryption):
    bench = Bench(tmp_path, stack, encryption=encryption)
    listener = bench.links("a", "bc")
    bench.run_until(lambda: bench.heard, bench.links("b"))
    assert bench.heard[0] == (listener, "b", b"hello")
    assert states(listener) == ["heard", "unreachable"]


def test_a_state_follows_what_the_neighbour_has_shown(tmp_path, stack):
    bench = Bench(tmp_path, stack)
    speaker, listener = bench.links("b"), bench.links("a", "b")
    bench.run_until(lambda: states(listener) == ["connected"])
    bench.run_until(lambda: states(listener) == ["no readings"], speaker, NO_READINGS)
    assert not bench.heard
    bench.run_until(lambda: states(listener) == ["heard"], speaker)
    bench.end(speaker)
    bench.run_until(lambda: states(listener) == ["unreachable"])


@pytest.mark.parametrize("secret", [zmq.curve_keypair()[1], b""], ids=["unlisted key", "no key"])
def test_a_stranger_cannot_listen(tmp_path, stack, secret):
    bench = Bench(tmp_path, stack)
    speaker, friend = bench.links("a"), bench.links("c", "a")
    stranger = bench.links("b", "a", secret)
    link = stranger.subscriptions[0].connection
    bench.run_until(lambda: link.failure and len(bench.heard) > 10, speaker)
    assert {links for links, _, _ in bench.heard} == {friend}
    if secret:
        assert link.failure == connection.NOT_LISTED
        assert speaker.remarks[0].startswith("refused")


@pytest.mark.parametrize("key", ["unlisted", "none", "another site's"])
def test_nobody_else_is_heard_at_a_sites_address(tmp_path, stack, key):
    bench = Bench(tmp_path, stack)
    others = read_secret(secret_path(bench.path, "c"))
    secret = {"unlisted": zmq.curve_keypair()[1], "none": b""}.get(key, others)
    impostor, listener = bench.links("b", "", secret), bench.links("a", "b")
    bench.run_until(lambda: listener.subscriptions[0].connection.failure, impostor)
    assert not bench.heard
    assert not listener.peers[0].reachable


def test_a_timeout_is_not_blamed_on_the_keys(tmp_path, stack, monkeypatch):
    monkeypatch.setattr(connection, "HANDSHAKE_SECONDS", 1)
    bench = Bench(tmp_path, stack)
    host, port = bench.deployment.site["b"].address.split(":")
    stack.enter_context(socket.create_server((host, int(port))))  # It accepts, and says nothing.
    listener = bench.links("a", "b")
    bench.run_until(lambda: listener.subscriptions[0].connection.failure)
    assert listener.subscriptions[0].connection.failure == connection.TIMED_OUT
    assert states(listener) == ["unreachable"]


@pytest.mark.parametrize("step", ["1s", "1h"])
def test_a_refused_node_backs_off_by_the_same_steps_at_any_step(tmp_path, stack, monkeypatch, step):
    bench, now = Bench(tmp_path, stack, step=step), [0.0]
    monkeypatch.setattr(connection, "monotonic", lambda: now[0])
    bench.links("a")
    link = bench.links("b", "a", zmq.curve_keypair()[1]).subscriptions[0].connection
    waits = waits_of(link, bench, now, 15)
    assert waits == pytest.approx([2**power / 256 for power in range(13)] + [24, 24])


def test_a_neighbour_that_dials_us_is_dialled_at_once(tmp_path, stack):
    bench = Bench(tmp_path, stack, step="366d")  # The first retry would come after two hours.
    early = bench.links("a", "b")
    bench.run_until(lambda: early.subscriptions[0].connection.failure)
    bench.run_until(lambda: states(early) == ["heard"], bench.links("b", "a"))


def test_an_overdue_neighbour_is_dialled_again(tmp_path, stack):
    bench = Bench(tmp_path, stack)
    speaker, listener = bench.links("b"), bench.links("a", "b")
    bench.run_until(lambda: bench.heard, speaker)
    speaker.send(b"last")
    bench.run_until(lambda: bench.heard[-1][2] == b"last")
    (peer,), link = listener.peers, listener.subscriptions[0].connection
    peer._clock = lambda: time.monotonic() + 25 * 600
    assert peer.state == "heard"
    peer._clock = lambda: time.monotonic() + 27 * 600
    assert (peer.state, peer.reachable) == ("overdue", False)
    bench.run_until(lambda: link.attempts == 2 and peer.state == "connected")


@pytest.mark.parametrize("version", [1, 2])
def test_no_default_timer_can_drop_an_idle_link(tmp_path, stack, version):
    bench = Bench(tmp_path, stack, format=version, step="1h")
    bench.links("b")
    socket = bench.links("a", "b").subscriptions[0].connection.sockets[0]
    assert (socket.heartbeat_ttl, socket.tcp_keepalive) == (0, -1)
    assert socket.heartbeat_ivl == (48 * 3600 * 1000 if version == 1 else 0)


@pytest.mark.parametrize(("keepalive", "seconds"), [("4min", 240), (20, 20)])
def test_keepalives_are_an_option(tmp_path, stack, keepalive, seconds):
    bench = Bench(tmp_path, stack, keepalive=keepalive)
    bench.links("b")
    socket = bench.links("a", "b").subscriptions[0].connection.sockets[0]
    assert (socket.tcp_keepalive, socket.tcp_keepalive_idle) == (1, seconds)
    assert 0 < socket.tcp_keepalive_intvl <= seconds


@pytest.mark.parametrize("regressor", ["informed", "plain"])
def test_a_listener_gets_the_reports_and_neighbours_do_not(tmp_path, stack, regressor):
    bench = Bench(tmp_path, stack, report_steps=6, regressor=regressor)
    speaker, message = bench.links("b"), broadcast(bench.deployment, "b")
    bench.links("a", "b")
    bench.start_hub()
    bench.run_until(lambda: bench.heard and bench.seen("b")["wind"], speaker, message)
    speaker.send(REPORT + b"of no known format")
    last = broadcast(bench.deployment, "b", row=1)
    bench.run_until(lambda: bench.heard[-1][2] == last, speaker, last)
    bench.run_until(lambda: bench.seen("b")["frames"]["dropped"])
    assert {data for _, _, data in bench.heard} == {message, last}
    assert [bench.seen(name)["state"] for name in "abc"] == ["connected", "heard", "unreachable"]


def test_the_link_works_again_after_an_oversized_frame(tmp_path, stack):
    bench = Bench(tmp_path, stack)
    speaker, _ = bench.links("b"), bench.links("a", "b")
    bench.run_until(lambda: bench.heard, speaker)
    speaker.send(bytes(1_000_000))
    bench.run_until(lambda: bench.heard[-1][2] == b"again", speaker, b"again")
    assert max(len(data) for _, _, data in bench.heard) == 5


def test_a_node_does_not_start_without_authentication(tmp_path, stack, monkeypatch):
    bench, bound = Bench(tmp_path, stack), []

    def bind(socket, address):
        bound.append(address)
        raise zmq.ZMQError(zmq.EADDRINUSE)

    monkeypatch.setattr(zmq.Socket, "bind", bind)
    with pytest.raises(RunError, match="authentication cannot start"):
        bench.links("a")
    assert bound == ["inproc://zeromq.zap.01"]


def test_a_second_copy_of_a_site_is_refused(tmp_path, stack):
    bench = Bench(tmp_path, stack)
    bench.links("a")
    with pytest.raises(RunError, match="running already"):
        bench.links("a")


@pytest.mark.parametrize(("host", "warned"), [("mast", True), ("localhost", False)])
def test_a_name_that_means_loopback_is_warned_of(
    tmp_path, stack, monkeypatch, caplog, host, warned
):
    monkeypatch.setattr(sockets.internet, "gethostbyname", lambda _: "127.0.1.1")
    caplog.set_level(logging.INFO)
    bench = Bench(tmp_path, stack)
    site = bench.deployment.site["a"]
    address = site.address.replace("127.0.0.1", host)
    bench.deployment.site["a"] = site.model_copy(update={"address": address})
    bench.links("a")
    assert "listening on 127.0.1.1:" in caplog.text
    assert ("which no other computer can reach" in caplog.text) == warned


def test_an_absent_neighbour_is_dialled_every_two_steps_and_soon_once_it_has_spoken(
    tmp_path, stack, monkeypatch
):
    bench, now = Bench(tmp_path, stack), [0.0]
    monkeypatch.setattr(connection, "monotonic", lambda: now[0])
    link = bench.links("a", "b").subscriptions[0].connection
    assert waits_of(link, bench, now, 16)[-3:] == pytest.approx([2, 2, 2])
    bench.run_until(lambda: not link.sockets)
    speaker, now[0] = bench.links("b"), link._dial_at
    bench.run_until(lambda: bench.heard, speaker)
    bench.end(speaker)
    assert waits_of(link, bench, now, 1)[0] < 0.001


def test_broadcasts_into_a_refused_connection_do_not_end_its_backing_off(
    tmp_path, stack, monkeypatch
):
    bench, now = Bench(tmp_path, stack, relayed=True), [0.0]
    monkeypatch.setattr(connection, "monotonic", lambda: now[0])
    bench.start_hub()
    stranger, waits = bench.links("a", "b", zmq.curve_keypair()[1]), []
    for _ in range(4):
        stranger.send(b"news")
        waits += waits_of(stranger.connection, bench, now, 1)
    assert waits == pytest.approx([1 / 256, 2 / 256, 4 / 256, 8 / 256])


@pytest.mark.parametrize("settings", [{"heartbeat": 0}, {"format": 1}])
def test_without_heartbeats_no_silence_is_overdue(tmp_path, stack, settings):
    now = [0.0]
    peer = Peer("b", Bench(tmp_path, stack, **settings).deployment, lambda: now[0])
    peer.hear()
    now[0] = 1e9
    assert (peer.state, peer.silent_seconds) == ("heard", 1e9)
