"""The compiled node agrees with the plain one that follows the manual."""

import numpy as np
import pytest

from support import START, plan_of
from tests.node import specification, specification_of_limits
from windmesh.node.config import Limits, Neighbour, NodeConfig
from windmesh.node.method.geometry import mean_bearing
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.node.tuning import Tuning

HORIZONS, LIMIT = (1, 2, 14), 12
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
        wire=3,
        gusts=True,
        limits=Limits(gust=LIMIT),
        chances=("gust",),
        tuning=Tuning(watch_sensor=False),
        place=position,
        listeners=mean_bearing(offsets, step),
    )
    place = specification.Place(step, position, offsets, offsets)
    plain = specification.Node(place, config.budget, HORIZONS)
    return CoreNode(config), plain, specification_of_limits.Issuer(plain, LIMIT), others


@pytest.mark.parametrize(
    ("samples", "step", "position"),
    [
        (70, 3600, (40.7, -73.9)),
        pytest.param(60, 600, (-35.0, 150.0), marks=pytest.mark.slow),
        pytest.param(60, 3600, None, marks=pytest.mark.slow),
        pytest.param(520, 3600, (40.7, -73.9), marks=pytest.mark.slow),
    ],
)
def test_the_node_does_what_the_manual_says(samples, step, position):
    wind = plan_of("nyc").record.wind[:samples].copy()
    wind[30:34, 0] = wind[:3, 2] = np.nan
    wind[45, 1], wind[80:110, 2] = 70, 3
    gusts = np.round(abs(wind) * np.random.default_rng(0).uniform(1.2, 1.9, wind.shape))
    gusts[31, 0], gusts[20:23, 1] = 9, np.nan
    believed = np.where(gusts < 70, gusts, np.nan)
    nodes = [pair_of_nodes(site, step, position) for site in range(3)]
    in_flight, told, heard_late = [], [False] * 3, 0
    for row, winds in enumerate(wind):
        time = START + row * step
        for site, (node, plain, issuer, _) in enumerate(nodes):
            gust = believed[row, site]
            crossed = bool(gust == gust and (gust >= LIMIT) != told[site])
            data = node.observe(time, Sample(winds[site], gusts[row, site]))
            message = plain.observe(winds[site], crossed)
            issuer.observe(gust)
            assert (data is None) == (message is None), (row, site)
            if data:
                told[site] ^= crossed
                gust = (np.round(24 * np.sqrt(gust)) / 24) ** 2
                in_flight.append((row + (2 if site == 2 else 0), row, site, data, message, gust))
        for due, sent, sender, data, message, gust in in_flight:
            for node, plain, issuer, others in nodes:
                if due == row and sender in others:
                    assert node.receive(data) is None
                    plain.hear(others.index(sender), row - sent, message)
                    if gust == gust:
                        issuer.gusts.hear(message[0], gust)
                    heard_late += row > sent
        for node, plain, issuer, _ in nodes:
            rows = plain.forecast(time)
            rows = np.hstack([rows, issuer.forecast(time, rows)])
            np.testing.assert_allclose(node.forecast(), rows, atol=1e-7, err_msg=f"row {row}")
    assert heard_late
