"""The hub's rule: what it holds for one site, and when that is worth a packet.

A packet costs far more than what it carries. So the hub keeps each neighbour's newest broadcast,
and sends them all in one bundle when their news passes a bound, which it steers to its budget.
The news is added up as vectors, so that weather which many neighbours share counts for more than
their separate gusts. A neighbour counts for more if it is near, or upwind.

Every driver and the live hub call these kernels, in this order in each step:

1. `hold` for each neighbour's broadcast, and `hear_listener` for the site's own.
2. `is_due`. If it is, every held broadcast goes out.
3. `close_step`.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windmesh.node.config import MAX_STEPS_APART, NodeConfig
from windmesh.node.filters.algebra import length
from windmesh.node.jit.compiler import Array, entry, fields
from windmesh.node.message import MessageError, decode, from_wire, new_payload, to_wire
from windmesh.node.method.geometry import VEER

_REACH_KM = 150.0
_NEWS_MEMORY = 0.6
_UPWIND_GAIN = 0.5
_SLACK_WIND = 1.5  # m/s; a slower wind says little of where the weather goes
_STEERING_STEPS = 500
_SMALLEST_BOUND = 1e-3


class Bundle(NamedTuple):
    scalars: Array
    neighbours: Array


def new_bundle(config: NodeConfig, budget: float, wakes_after: int = 0) -> Bundle:
    """`wakes_after` is for a modem that sleeps: the steps of silence after which it calls."""
    scalars = fields(
        budget=float(budget), wakes_after=wakes_after, silent=0, steps=0, spent=0, bound=1.0
    )
    neighbours = fields(
        len(config.neighbours), lags=0, nearness=0.0, upwind=0j, held=False, age=0, wind=0j, news=0j
    )
    neighbours["lags"] = [config.lags_on_wire(each.lags) for each in config.neighbours]
    offsets = np.array([complex(each.east, each.north) for each in config.neighbours], complex)
    neighbours["nearness"] = np.exp(-np.abs(offsets) / _REACH_KM)
    # The way that the wind blows at a neighbour whose weather is heading for the site.
    veer = cmath.rect(1.0, math.copysign(VEER, config.place[0] if config.place else 0))
    neighbours["upwind"] = -veer * offsets / np.maximum(np.abs(offsets), 1e-9)
    return Bundle(scalars, neighbours)


@entry
def hold(neighbours: Array, index: int, payload: Array) -> None:
    """Take the place of whatever was held from the `index`-th neighbour."""
    known = neighbours[index]
    wind, news = from_wire(payload, 0), from_wire(payload, known.lags)
    if news == 0:  # as in all messages of the thesis's method
        news = wind - known.wind
    towards = (wind * known.upwind.conjugate()).real / (length(wind) + _SLACK_WIND)
    known.news += news * (known.nearness * (1 + _UPWIND_GAIN * towards))
    known.held, known.age, known.wind = True, 0, wind


@entry
def hear_listener(scalars: Array) -> None:
    """Note that the site's modem is awake."""
    scalars[0].silent = -1


@entry
def is_due(scalars: Array, neighbours: Array) -> bool:
    """Steer the bound, and return whether what is held goes out in this step."""
    state, news, holds = scalars[0], 0j, False
    for known in neighbours:
        news += known.news
        holds |= known.held
    state.steps += 1
    state.silent += 1
    wanted = holds and (state.wakes_after == 0 or state.silent % state.wakes_after == 0)
    if state.budget < 1:
        wanted = wanted and length(news) > state.bound
        rate = max(1 / (_STEERING_STEPS * max(state.budget, 0.01)), 1 / (state.steps + 20))
        state.bound = max(state.bound * math.exp(rate * (wanted - state.budget)), _SMALLEST_BOUND)
    due = wanted and state.spent + 1 <= state.budget * state.steps
    state.spent += due
    return bool(due)


@entry
def close_step(neighbours: Array, sent: bool) -> None:
    """Forget what was sent, and what has grown too old for a node to take."""
    for known in neighbours:
        known.age += 1
        known.held = known.held and not sent and known.age <= MAX_STEPS_APART
        known.news = known.news * _NEWS_MEMORY if known.held else 0j


class Bundler:
    """The rule for one site, in times and bytes. A hub has one for each site.

    In each step, `take` every broadcast of the site and of its neighbours, and then `release`.
    """

    def __init__(self, config: NodeConfig, budget: float, wakes_after: int = 0) -> None:
        self._config, self._bundle = config, new_bundle(config, budget, wakes_after)
        self._index = {each.site: index for index, each in enumerate(config.neighbours)}
        self._held: dict[int, bytes] = {}
        self._released: int | None = None

    def take(self, sender: int, data: bytes, time: int) -> None:
        """Take a broadcast that came in the step of `time`. Any bytes are safe."""
        self._catch_up(time)
        scalars, neighbours = self._bundle
        if sender == self._config.site:
            hear_listener(scalars)
        elif (index := self._index.get(sender)) is not None:
            hold(neighbours, index, _payload_in(data, int(neighbours["lags"][index])))
            self._held[sender] = data

    def release(self, time: int) -> list[tuple[int, bytes]]:
        """End the step, and return the senders and broadcasts to send; nothing if it is empty."""
        self._catch_up(time)
        self._released, (scalars, neighbours) = time, self._bundle
        due = is_due(scalars, neighbours)
        held = zip(self._index, neighbours["held"].tolist(), strict=True) if due else ()
        bundle = [(sender, self._held[sender]) for sender, is_held in held if is_held]
        close_step(neighbours, due)
        return bundle

    def _catch_up(self, time: int) -> None:
        """Age what is held by the steps that the caller has left out. They earn no budget."""
        if self._released is not None:
            skipped = (time - self._released) // self._config.step - 1
            for _ in range(min(skipped, MAX_STEPS_APART + 1)):
                close_step(self._bundle.neighbours, False)
            self._released += max(skipped, 0) * self._config.step


@lru_cache(maxsize=256)  # Many listeners are sent the same bytes.
def _payload_in(data: bytes, lags: int) -> Array:
    """A message that is not ours, as those of a user's scheme, counts as news of 1 m/s."""
    payload = new_payload(lags)
    try:
        found = decode(data).payload
    except MessageError:
        found = b""
    if len(found) >= payload.nbytes:
        return np.frombuffer(bytearray(found), payload.dtype)
    to_wire(payload, lags, 1 + 0j)
    return payload
