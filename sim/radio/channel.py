"""One LoRa channel: which of a step's messages reach which listeners. Both drivers use it.

After each sample there is a window, and a site with a message picks its moment in it. A listener
misses the message if the duty cycle kept it off the air, if the listener was itself sending, or if
another message overlapped it. The rules for an overlap are those of Bor, Roedig, Voigt and Alonso
(2016), which LoRaSim implements. Range is not modelled: every site reaches every other.
"""

from typing import NamedTuple

import numpy as np

from windmesh.node.jit.compiler import Array, compiled, kernel
from windmesh.scenarios.loading import LINK_STREAM, random_stream
from windmesh.scenarios.plan import Plan
from windmesh.sim.radio.lora import PREAMBLE_SYMBOLS, Radio, symbol_seconds
from windmesh.wind.conventions import Flags, Integers
from windmesh.wind.geography import to_map

_CHANNEL_STREAM = LINK_STREAM + 1
_LOCKING_SYMBOLS = 5  # a receiver needs only the last five symbols of the preamble
# A signal survives one that is 6 dB weaker, and it fades by 20.8 dB over ten times the distance.
_CAPTURE_RATIO = 10 ** (6 / 20.8)
_ROUNDING = 1e-9  # seconds; messages that merely touch do not overlap
_HEARD, _COLLIDED, _DEAF, _WITHHELD = range(4)


class _Air(NamedTuple):
    window: float
    grace: float
    """The seconds at the start of a message that may be overlapped without harm."""
    duty_cycle: float
    by_turns: bool
    other_sites: int
    places: Array
    """[site], in km. Without capture all are at one place, and so are equally strong."""
    first: Array
    """The links from site i are `links[first[i] : first[i + 1]]`."""
    links: Array
    listener: Array
    """[link]"""
    free_at: Array
    """[site]: the time from which the duty cycle lets it send again."""
    on_air: Array
    """[site]: its seconds on air so far."""
    tally: Array
    """[fate, site]: withheld messages are counted at the sender, and the rest at the listener."""


class Channel:
    """Call `carry` once for each step, in order."""

    def __init__(self, plan: Plan) -> None:
        self._radio = radio = Radio.of(plan.scenario, plan.record.step)
        self._step, self._sites = plan.record.step, len(plan.configs)
        self._random = random_stream(plan.scenario, _CHANNEL_STREAM, plan.trial)
        self._airtimes = {0: 0.0}
        pairs = [(each.site, config.site) for config in plan.configs for each in config.neighbours]
        sender, listener = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        links, coordinates = np.argsort(sender, kind="stable"), plan.record.coordinates
        places = np.zeros(self._sites, complex)
        if radio.lora.capture and coordinates is not None:
            places = to_map(coordinates)
        self._air = _Air(
            window=float(radio.window),
            grace=(PREAMBLE_SYMBOLS - _LOCKING_SYMBOLS) * symbol_seconds(radio.lora),
            duty_cycle=radio.region.duty_cycle,
            by_turns=radio.lora.moment == "turns",
            other_sites=radio.lora.other_sites,
            places=places,
            first=np.searchsorted(sender[links], np.arange(self._sites + 1)),
            links=links,
            listener=listener,
            free_at=np.zeros(self._sites),
            on_air=np.zeros(self._sites),
            tally=np.zeros((_WITHHELD + 1, self._sites), np.int64),
        )
        # This compiles, or loads the cache, before any driver starts its clock.
        _carry(self._air, 0.0, np.zeros(self._sites), np.zeros((2, self._sites)))

    def carry(self, row: int, lengths: Integers) -> Flags:
        """Take the bytes of each site's message, 0 for silence, and say which links miss theirs.

        Links are in the order of listeners, then of senders.
        """
        sizes = lengths.tolist()
        for size in set(sizes) - self._airtimes.keys():
            self._airtimes[size] = self._radio.airtime(size)
        seconds = np.array([self._airtimes[size] for size in sizes])
        # Silent sites draw too, so that every budget and every driver meets the same luck.
        luck = self._random.random((2, self._sites))
        return _carry(self._air, float(row * self._step), seconds, luck)

    def extras(self) -> dict[str, list[int]]:
        """What the channel counted at each site."""
        tally = self._air.tally
        return {
            "collided": tally[_COLLIDED].tolist(),
            "deaf": tally[_DEAF].tolist(),
            "withheld": tally[_WITHHELD].tolist(),
            "airtime_us": np.rint(1e6 * self._air.on_air).astype(np.int64).tolist(),
        }


def open_channel(plan: Plan) -> Channel | None:
    """Return the plan's channel, or None if its links do not share one."""
    return Channel(plan) if plan.scenario.link == "lora" else None


@compiled
def _carry(air: _Air, now: float, seconds: Array, luck: Array) -> Array:
    fate = np.zeros(len(air.links), np.int8)
    starts = np.empty(len(seconds))
    senders, count = np.empty(len(seconds), np.int64), 0
    for site in range(len(seconds)):
        if seconds[site] == 0:
            continue
        starts[site] = _moment(air, site, now, seconds[site], luck[0, site])
        if np.isnan(starts[site]):
            air.tally[_WITHHELD, site] += 1
            _mark_links_of(air, fate, site, _WITHHELD)
        else:
            air.free_at[site] = now + starts[site] + seconds[site] / air.duty_cycle
            air.on_air[site] += seconds[site]
            senders[count], count = site, count + 1

    busy_share = (count - 1) / max(len(seconds) - 1, 1)
    for one in senders[:count]:
        for other in senders[:count]:
            ends = starts[one] + seconds[one], starts[other] + seconds[other]
            overlap = min(ends) - max(starts[one], starts[other])
            if other != one and overlap > _ROUNDING:
                _overlap(air, fate, one, other, overlap > air.grace)
        if luck[1, one] >= _clear_of_others(air, starts[one], seconds[one], busy_share):
            _mark_links_of(air, fate, one, _COLLIDED)

    missed = np.empty(len(fate), np.bool_)
    for link in range(len(fate)):
        missed[link] = fate[link] != _HEARD
        if _HEARD < fate[link] < _WITHHELD:
            air.tally[fate[link], air.listener[link]] += 1
    return missed


@kernel
def _moment(air: _Air, site: int, now: float, seconds: float, luck: float) -> float:
    """When in the window a site starts to send; NaN if the duty cycle leaves it no moment."""
    earliest, latest = max(air.free_at[site] - now, 0.0), air.window - seconds
    if air.by_turns:
        turn = latest * site / max(len(air.free_at) - 1, 1)
        return turn if earliest <= turn else np.nan
    return float(earliest + luck * (latest - earliest)) if earliest <= latest else np.nan


@kernel
def _overlap(air: _Air, fate: Array, sender: int, other: int, harmful: bool) -> None:
    """Mark what a message of `other` does to one of `sender` that it overlaps."""
    for link in air.links[air.first[sender] : air.first[sender + 1]]:
        here = air.places[air.listener[link]]
        captured = abs(air.places[other] - here) > _CAPTURE_RATIO * abs(air.places[sender] - here)
        if air.listener[link] == other:
            fate[link] = _DEAF
        elif harmful and not captured:
            fate[link] = max(fate[link], _COLLIDED)


@kernel
def _clear_of_others(air: _Air, start: float, seconds: float, busy_share: float) -> float:
    """The chance that no site outside the network sends over a message.

    Each of them speaks as likely as the rest of the network does in this step, at a random moment.
    """
    reach, latest = seconds - air.grace, air.window - seconds
    hit = (min(start + reach, latest) - max(start - reach, 0.0)) / latest if latest > 0 else 1.0
    return float((1 - busy_share * hit) ** air.other_sites)


@kernel
def _mark_links_of(air: _Air, fate: Array, sender: int, what: int) -> None:
    for link in air.links[air.first[sender] : air.first[sender + 1]]:
        fate[link] = max(fate[link], what)
