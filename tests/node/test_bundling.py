import numpy as np
import pytest

from windmesh.node.bundling import Bundler
from windmesh.node.config import MAX_STEPS_APART, Neighbour, NodeConfig
from windmesh.node.message import decode, encode, message_of, new_payload, shorten, to_wire
from windmesh.scenarios.upkeep import bundle_bytes, pack_bundle, sender_and_body, unpack_bundle

STEP = 600
LISTENER = NodeConfig(site=5, step=STEP, neighbours=(Neighbour(2, 3), Neighbour(9, 3)), wire=2)


def said(site, step, wind=3 + 0j, news=1 + 0j):
    payload = new_payload(1)
    to_wire(payload, 0, wind)
    to_wire(payload, 1, news)
    shorten(payload)
    return encode(message_of(NodeConfig(site, STEP, wire=2), step * STEP, payload.tobytes()))


def test_a_full_budget_passes_everything_on_at_once_and_unchanged():
    hub = Bundler(LISTENER, 1)
    for step, senders in enumerate([(9, 2), (), (9,), (5, 7)]):
        for sender in senders:
            hub.take(sender, said(sender, step), step * STEP)
        due = [(sender, said(sender, step)) for sender in (2, 9) if sender in senders]
        assert hub.release(step * STEP) == due


@pytest.mark.parametrize("budget", [0, 0.05, 0.3])
def test_the_budget_is_never_passed_and_a_bundle_has_only_the_newest(budget):
    hub, random, frames, newest = Bundler(LISTENER, budget), np.random.default_rng(1), 0, {}
    for step in range(3000):
        for sender in (2, 9):
            if random.random() < 0.4:
                wind, news = random.normal(size=(2, 2)) @ [1, 1j]
                hub.take(sender, said(sender, step, wind, news), step * STEP)
                newest[sender] = step
        bundle = hub.release(step * STEP)
        frames += bool(bundle)
        assert frames <= budget * (step + 1)
        if bundle:
            fresh = {site: at for site, at in newest.items() if step - at <= MAX_STEPS_APART}
            assert {site: decode(data).stamp for site, data in bundle} == fresh
            newest = {}
    assert frames >= 0.9 * budget * 3000


def test_a_sleeping_modem_is_reached_only_when_it_has_sent_or_calls():
    hub, reached = Bundler(LISTENER, 1, wakes_after=4), []
    for step in range(12):
        hub.take(2, said(2, step), step * STEP)
        if step == 5:
            hub.take(5, said(5, step), step * STEP)
        if hub.release(step * STEP):
            reached.append(step)
    assert reached == [3, 5, 9]


def test_what_grew_stale_in_steps_that_were_left_out_is_not_sent():
    hub = Bundler(LISTENER, 1, wakes_after=100)
    hub.take(2, said(2, 0), 0)
    assert hub.release(0) == []
    hub.take(5, said(5, 20), 20 * STEP)
    hub.take(9, said(9, 20), 20 * STEP)
    assert hub.release(20 * STEP) == [(9, said(9, 20))]


def test_any_bytes_are_passed_on():
    hub, random = Bundler(LISTENER, 1), np.random.default_rng(2)
    for step in range(200):
        data = random.bytes(1 + step % 20) if step % 3 else said(2, step)[: 1 + step % 10]
        hub.take(5, data, step * STEP)
        hub.take(2, data, step * STEP)
        assert hub.release(step * STEP) == [(2, data)]


def test_a_frame_holds_its_entries_and_one_that_is_cut_short_is_refused():
    entries = [(2, said(2, 0)), (40_000, b"\xc3")]
    frame = pack_bundle(5, entries)
    listener, body = sender_and_body(frame)
    assert (listener, unpack_bundle(body), len(frame)) == (5, entries, bundle_bytes([10, 1]))
    for cut in (0, 2, 5, len(body) - 1):
        with pytest.raises(ValueError, match="a bundle"):
            unpack_bundle(body[:cut])
