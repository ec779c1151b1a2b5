"""What a node knows of its neighbours: what they said, and what that is worth since.

`plain` holds each neighbour's last lags. `informed` keeps two things that fade to nothing while a
neighbour is silent: the difference of its wind from the own, and the news that it has broadcast.
"""

from typing import NamedTuple

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.filters.algebra import length
from windmesh.node.jit.compiler import Array, fields, kernel
from windmesh.node.message import from_wire
from windmesh.node.method.screening import SensorState, past

_ALIGNED_MESSAGES = 3.0  # Vanes are first taken to agree, with the weight of this many messages.
_SKEPTIC_SPEAKERS = 3.0  # A surprise spreads in full only when far more than these share it.


class Neighbours(NamedTuple):
    known: Array
    """[neighbour]"""
    held: Array
    """[neighbour, lag]"""


def new_neighbours(config: NodeConfig) -> Neighbours:
    lags = [config.lags_on_wire(neighbour.lags) for neighbour in config.neighbours]
    known = fields(
        len(lags), lags=0, difference=0j, news=0j, surprise=0j, spoke=False, agreement=0j
    )
    known["lags"] = lags
    return Neighbours(known, np.zeros((len(lags), max(lags, default=0)), np.complex128))


@kernel
def hold_lags(neighbours: Neighbours, index: int, payload: Array) -> None:
    for lag in range(neighbours.known[index].lags):
        neighbours.held[index, lag] = from_wire(payload, lag)


@kernel
def take_message(
    neighbour: Array, sensor: SensorState, tuning: Array, wind: complex, news: complex, age: int
) -> None:
    """Take in the wind and the news that `neighbour[0]` had `age` steps ago."""
    known, rates, own = neighbour[0], tuning[0], past(sensor, age)
    # Undo the mean angle between the two vanes, so that a vane that has slipped can still be used.
    agreement = known.agreement + _ALIGNED_MESSAGES * sensor.scalars[0].mean_speed ** 2
    size = length(agreement)
    turn = agreement.conjugate() * (1 / size) if size > 0 else 1 + 0j
    if rates.alignment_rate > 0 and sensor.scalars[0].doubtful_steps == 0:
        known.agreement = (1 - rates.alignment_rate) * known.agreement + wind * own.conjugate()
    difference, news = turn * wind - own, turn * news
    for _ in range(age):
        difference, news = difference * rates.difference_memory, news * rates.news_memory
    known.surprise, known.spoke = difference - known.difference, True
    known.difference = difference
    known.news += news


@kernel
def fade_neighbours(neighbours: Neighbours, tuning: Array, own_surprise: complex) -> None:
    """Age what is known by one step.

    A surprise at the own site is partly the arrival of weather that the neighbours had already,
    so it also closes part of each difference.
    """
    rates = tuning[0]
    for known in neighbours.known:
        known.difference -= rates.catch_up * own_surprise
        known.difference *= rates.difference_memory
        known.news *= rates.news_memory


@kernel
def infer_silent(neighbours: Neighbours, tuning: Array) -> None:
    """Suppose that some of what surprised the speakers also happened at the silent sites."""
    surprise, speakers = 0j, _SKEPTIC_SPEAKERS
    for known in neighbours.known:
        if known.spoke:
            surprise += known.surprise
            speakers += 1
    shared = surprise * (tuning[0].contagion / speakers)
    for known in neighbours.known:
        if not known.spoke:
            known.difference += shared
        known.spoke = False
