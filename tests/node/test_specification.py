"""The compiled node agrees with the plain one that follows docs/method.md."""

import numpy as np
import pytest

from support import START, plan_of
from tests.node import specification
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.method.geometry import mean_bearing
from windmesh.node.node import Node
from windmesh.node.sample import Sample

HORIZONS = (1, 2, 14)
KILOMETRES = np.array([0, 60 + 25j, -20 + 110j])


def pair_of_nodes(site, step, position):
    others = [other for other in range(len(KILOMETRES)) if other != site]
    offsets = KILOMETRES[others] - KILOMETRES[site] if position else np.zeros(2, complex)
    config = NodeConfig(
        site=site,
        step=step,
        neighbours=tuple(
            Neighbour(other, 3, each.real, each.imag)
            for other, each in zip(others, offsets, strict=True)
        ),
        horizons=HORIZONS,
        wire=2,
        place=position,
        listeners=mean_bearing(offsets, step),
    )
    place = specification.Place(step, position, offsets, offsets)
    return Node(config), specification.Node(place, config.budget, HORIZONS), others


@pytest.mark.parametrize(
    ("samples", "step", "position"),
    [
        (150, 3600, (40.7, -73.9)),
        (60, 600, (-35.0, 150.0)),
        (60, 3600, None),
        pytest.param(1100, 3600, (40.7, -73.9), marks=pytest.mark.slow),
    ],
)
def test_the_node_does_what_the_manual_says(samples, step, position):
    wind = plan_of("nyc").record.wind[:samples].copy()
    wind[30:34, 0] = wind[:3, 2] = np.nan
    wind[45, 1] = 70
    nodes = [pair_of_nodes(site, step, position) for site in range(3)]
    in_flight, heard_late = [], 0
    for row, winds in enumerate(wind):
        time = START + row * step
        for site, (node, plain, _) in enumerate(nodes):
            data, message = node.observe(time, Sample(winds[site])), plain.observe(winds[site])
            assert (data is None) == (message is None), (row, site)
            if data:
                in_flight.append((row + (2 if site == 2 else 0), row, site, data, message))
        for due, sent, sender, data, message in in_flight:
            for node, plain, others in nodes:
                if due == row and sender in others:
                    assert node.receive(data) is None
                    plain.hear(others.index(sender), row - sent, message)
                    heard_late += row > sent
        for node, plain, _ in nodes:
            np.testing.assert_allclose(
                node.forecast()[:, :3], plain.forecast(time), atol=1e-7, err_msg=f"row {row}"
            )
    assert heard_late
