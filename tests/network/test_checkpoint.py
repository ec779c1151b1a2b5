import hashlib
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from live_support import STEP, WIND
from windmesh.network.checkpoint import CheckpointFile, pack, unpack
from windmesh.network.live.station import Station
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.readers.lines import LineReader, Reading
from windmesh.readers.options import ReadOptions

CONFIG = NodeConfig(site=0, step=STEP, neighbours=(Neighbour(1, 1),), lags=1, horizons=(1,))
SETTINGS = CONFIG.to_plain()


def restore(state, reader=None):
    station = Station.restored(CONFIG, state)
    (reader or LineReader("a", ReadOptions())).restore(state.get("reader"))
    return station


def advance(station, rows):
    for row in rows:
        wind = complex(np.exp(0.3j * row) + 4 + row % 3)
        station.bins.add(Reading(row * STEP, wind, abs(wind)))
        station.take_bin()
        forecast = station.forecast().copy()
    return forecast


@cache
def good():
    station = Station(CONFIG)
    advance(station, range(100))
    station.bins.add(Reading(100 * STEP - 5, WIND[0, 0], abs(WIND[0, 0])))
    reader = LineReader("a", ReadOptions())
    reader.feed("time;speed (kt);direction")
    return pack(SETTINGS, station.snapshot() | {"reader": reader.snapshot(), "lag": 2.5})


def test_a_checkpoint_of_format_1_opens_whole():
    stored = (Path(__file__).parents[1] / "released/format-1/small.checkpoint").read_bytes()
    reader = LineReader("a", ReadOptions())
    station = restore(unpack(stored, SETTINGS), reader)
    assert (station.node.time, station.node.counts.samples) == (99 * STEP, 100)
    old = msgpack.unpackb(stored[52:])["state"]
    new = msgpack.unpackb(msgpack.packb(station.snapshot() | {"reader": reader.snapshot()}))
    assert not Counter(old["node"]["arrays"].values()) - Counter(new["node"]["arrays"].values())
    assert new["bin"][: len(old["bin"])] == old["bin"]
    assert old["reader"].items() <= new["reader"].items()


@given(st.data())
def test_any_damage_is_noticed(data):
    at = data.draw(st.integers(0, len(good()) - 1))
    flipped = good()[:at] + bytes([good()[at] ^ data.draw(st.integers(1, 255))]) + good()[at + 1 :]
    for damaged in flipped, good()[:at], good() + b"\0":
        with pytest.raises(ValueError, match="damaged"):
            unpack(damaged, SETTINGS)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


@cache
def every_place():
    return st.sampled_from(list(places([msgpack.unpackb(good()[52:])]))[1:])


@pytest.mark.slow
@settings(max_examples=200)
@given(st.data())
def test_anything_behind_a_good_digest_is_refused_or_runs(data):
    holder = [msgpack.unpackb(good()[52:])]
    *path, last = data.draw(every_place())
    parent = holder
    for key in path:
        parent = parent[key]
    size = len(parent[last]) if isinstance(parent[last], bytes) else 8
    parent[last] = data.draw(
        st.sampled_from([None, -1, 2**63, float("nan"), "x", [], [[]], {}, b"\xff" * size])
        | st.binary(min_size=min(size, 64), max_size=64).map(lambda noise: (noise * size)[:size])
    )
    body = msgpack.packb(holder[0])
    station = None
    with suppress(ValueError):
        station = restore(unpack(good()[:20] + hashlib.sha256(body).digest() + body, SETTINGS))
    if station:
        rows = [row for row in range(101, 104) if not station.is_old(row * STEP)]
        assert not rows or advance(station, rows).shape == (1, 5)


@pytest.mark.parametrize(
    ("config", "cut", "cause"),
    [
        (CONFIG, 100, "damaged"),
        (replace(CONFIG, step=60), None, "step of 600 seconds"),
        (replace(CONFIG, site=4), None, "the id 0"),
    ],
)
def test_an_unusable_checkpoint_is_named_and_kept(tmp_path, caplog, config, cut, cause):
    path = tmp_path / "a.checkpoint"
    for number in 1, 2:
        path.write_bytes(good()[:cut])
        assert CheckpointFile(path, config.to_plain()).load(restore) is None
        kept = tmp_path / f"a.checkpoint.unused-{number}"
        assert kept.read_bytes() == good()[:cut]
        assert cause in caplog.text
        assert f"kept as {kept}" in caplog.text


def test_a_write_that_is_cut_short_leaves_the_last_checkpoint(tmp_path, monkeypatch):
    path = tmp_path / "a.checkpoint"
    path.write_bytes(good())
    monkeypatch.setattr("os.fsync", sys.exit)
    with pytest.raises(SystemExit):
        CheckpointFile(path, SETTINGS).save({})
    assert path.read_bytes() == good()
