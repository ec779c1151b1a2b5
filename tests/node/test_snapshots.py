"""A node that is copied, pickled or stored goes on as the original does, and apart from it."""

import copy
import gc
import pickle
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from support import fronts
from windmesh.node.config import Limits, NodeConfig
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample

WIND = fronts(1, 200).wind[:, 0]
CONFIG = NodeConfig(
    site=0,
    step=3600,
    wire=3,
    gusts=True,
    weather=True,
    limits=Limits(8, 12),
    chances=("speed", "gust"),
    monthly_budget=0.03,
)


def every_fifth(evidence):
    return evidence.steps_silent >= 5


def begin(node, row):
    data = node.observe(3600 * row, Sample(WIND[row], round(1.5 * abs(WIND[row]))))
    node.expect(WIND[row + np.array([0, *node.config.leads])] + 1)
    return data


def go_on(node, rows):
    return [(begin(node, row), node.forecast().tolist()) for row in rows]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda node: pickle.loads(pickle.dumps(node))])
@pytest.mark.parametrize("trigger", [None, every_fifth])
def test_a_copy_made_in_the_midst_of_a_step_goes_on_alike_and_apart(copied, trigger):
    node = CoreNode(CONFIG, trigger=trigger)
    go_on(node, range(82))
    begin(node, 82)
    twin = copied(node)
    expected, stored = (node.forecast().tolist(), go_on(node, range(83, 150))), node.snapshot()
    del node
    gc.collect(0)
    assert (twin.forecast().tolist(), go_on(twin, range(83, 150))) == expected
    assert twin.snapshot() == stored


def test_a_stored_node_keeps_its_gusts_its_chances_and_its_month():
    node = CoreNode(CONFIG)
    go_on(node, range(100))
    restored = CoreNode.restored(CONFIG, msgpack.unpackb(msgpack.packb(node.snapshot())))
    assert go_on(restored, range(100, 190)) == go_on(node, range(100, 190))


@pytest.mark.parametrize(
    "other",
    [
        {"gusts": False, "wire": 2, "limits": Limits(), "chances": (), "monthly_budget": None},
        {"limits": Limits(3, 30)},
        {"horizons": (2, 9)},
    ],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_under_other_settings_it_soon_forecasts_as_if_it_had_always_had_them(other, backwards):
    before, after = (CONFIG, replace(CONFIG, **other))[:: -1 if backwards else 1]
    node, always = CoreNode(before), CoreNode(after)
    for each in node, always:
        go_on(each, range(100))
    node = CoreNode.restored(after, node.snapshot())
    ours, theirs = (
        np.array([x for _, x in go_on(each, range(100, 190))]) for each in (node, always)
    )
    assert np.isfinite(ours).all()
    assert (
        np.abs(ours - theirs)[-30:].mean(axis=(0, 1)) < 0.25 * theirs.std(axis=(0, 1)) + 0.4
    ).all()


def test_a_snapshot_of_a_later_release_is_refused():
    with pytest.raises(ValueError, match="version 4, and this windmesh reads up to 3"):
        CoreNode.restored(CONFIG, CoreNode(CONFIG).snapshot() | {"version": 4})
