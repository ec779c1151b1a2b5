"""One LoRa channel: which of a step's messages reach which listeners. Every driver uses it.

After each sample there is a window, and a site with a message picks its moment in it. A listener
misses the message if the duty cycle kept it off the air, if the listener was itself sending, if
another message overlapped it, or if it faded. The rules for an overlap are those of Bor, Roedig,
Voigt and Alonso (2016), which LoRaSim implements.

Sites that only sense the channel speak by turns, and all set their clocks by every message. By the
next turn the clocks have drifted apart, in an unknown direction. So a listener senses a few times
across that spread, and the sender lengthens its preamble by the time from one sensing to the next.
If the spread would outgrow a turn, a site sends an empty frame to set the clocks.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.jit.compiler import Array, compiled, fields, kernel
from windmesh.scenarios.loading import random_stream
from windmesh.scenarios.plan import Plan
from windmesh.sim.faults import CHANNEL_STREAM
from windmesh.sim.radio.lora import (
    LOSS_PER_DECADE_DB,
    PREAMBLE_SYMBOLS,
    MessageTooLongError,
    Radio,
)
from windmesh.wind.conventions import HOUR, Complexes, Flags, Integers, Reals

CAUSES = ("faded", "collided", "deaf", "withheld")
"""Why a delivery is missed. Where several apply, the last of them counts."""
_HEARD, _FADED, _COLLIDED, _DEAF, _WITHHELD = range(1 + len(CAUSES))

_LOCKING_SYMBOLS = 5  # a receiver needs only the last five symbols of the preamble
_CAPTURE_RATIO = 10 ** (6 / LOSS_PER_DECADE_DB)  # a signal survives one that is 6 dB weaker
_ROUNDING = 1e-9  # seconds; messages that merely touch do not overlap
_SHORTEST_SPARE = 1e-3  # seconds


class Paths(NamedTuple):
    """The two ends of each link. A listener with the number after the last site is a gateway."""

    sender: Integers
    listener: Integers
    places: Complexes | None
    """Of the sites and any gateway, in km."""

    @property
    def kilometres(self) -> Reals:
        if self.places is None:
            return np.zeros(len(self.sender))
        return np.abs(self.places[self.sender] - self.places[self.listener])


class _Air(NamedTuple):
    rules: Array
    clocks: Array
    """How sites that sense keep time."""
    sites: Array
    """What each site has done so far."""
    places: Array
    """In km. Without capture all are at one place, and so are equally strong."""
    first: Array
    """The links from site i are `links[first[i] : first[i + 1]]`."""
    links: Array
    listener: Array
    """[link]"""
    counted_at: Array
    """[link]: the listener, or the sender if that is a gateway."""
    last_hour: Array
    """[step, site]: a ring of the seconds on air."""
    tally: Array
    """[fate, site]. Withheld messages are counted at the sender, once each."""


class Channel:
    """Call `carry` once for each step, in order."""

    def __init__(self, plan: Plan, radio: Radio, paths: Paths) -> None:
        self._radio, lora, step, sites = radio, radio.lora, plan.record.step, len(plan.configs)
        self._random = random_stream(plan.scenario, CHANNEL_STREAM, plan.trial)
        self._step, self._airtimes = step, {0: 0.0}
        self._fading = radio.share_faded(paths.kilometres) if lora.fading else None
        links = np.argsort(paths.sender, kind="stable")
        self._air = _Air(
            rules=fields(
                step=float(step),
                window=float(radio.window),
                # The seconds at the start of a message that may be overlapped without harm.
                grace=(PREAMBLE_SYMBOLS - _LOCKING_SYMBOLS) * radio.symbol_seconds,
                hourly_seconds=radio.duty_cycle * HOUR if radio.duty_cycle < 1 else math.inf,
                by_turns=lora.moment == "turns",
                senses=radio.senses and len(links) > 0,
                other_sites=lora.other_sites,
                same_frequency=1 / radio.frequencies,
            ),
            clocks=_new_clocks(plan, radio),
            sites=fields(sites, on_air=0.0, last_hour=0.0, hearing=0.0, sensings=0.0, clocks_set=0),
            places=paths.places
            if lora.capture and paths.places is not None
            else np.zeros(sites + 1, complex),
            first=np.searchsorted(paths.sender[links], np.arange(sites + 1)),
            links=links,
            listener=paths.listener,
            counted_at=np.where(paths.listener < sites, paths.listener, paths.sender),
            last_hour=np.zeros((-(-HOUR // step), sites)),
            tally=np.zeros((_WITHHELD + 1, sites), np.int64),
        )
        self._no_frequencies = np.zeros(sites, np.int64)
        self._none_faded = np.zeros(len(links), np.bool_)
        # This compiles, or loads the cache, before any driver starts its clock.
        no_sites = np.zeros(0)
        _carry(self._air, 0, no_sites, no_sites, no_sites, self._no_frequencies, self._none_faded)

    def carry(self, row: int, lengths: Integers) -> Flags:
        """Take the bytes of each site's message, 0 for silence, and say which links miss theirs."""
        sizes, random = lengths.tolist(), self._random
        for size in set(sizes) - self._airtimes.keys():
            self._admit(size)
        seconds = np.array([self._airtimes[size] for size in sizes])
        # Silent sites draw too, so that every budget and every driver meets the same luck.
        moments, luck = random.random((2, len(sizes)))
        frequencies, faded = self._no_frequencies, self._none_faded
        if self._radio.frequencies > 1:
            frequencies = random.integers(self._radio.frequencies, size=len(sizes))
        if self._fading is not None:
            faded = random.random(len(faded)) < self._fading
        return _carry(self._air, row, seconds, moments, luck, frequencies, faded)

    def extras(self) -> dict[str, list[int]]:
        """What the channel counted at each site."""
        sites = self._air.sites
        counted = dict(zip(CAUSES, self._air.tally[1:], strict=True))
        if self._fading is None:
            del counted["faded"]
        counted["airtime_us"] = 1e6 * sites["on_air"]
        if self._radio.senses:
            counted["hearing_us"], counted["sensings"] = 1e6 * sites["hearing"], sites["sensings"]
            counted["clock_messages"] = sites["clocks_set"]
        return {key: np.rint(each).astype(np.int64).tolist() for key, each in counted.items()}

    def _admit(self, size: int) -> None:
        radio, clocks = self._radio, self._air.clocks
        self._airtimes[size] = seconds = radio.airtime(size)
        if not radio.senses:
            return
        if (needed := radio.shortest_turn(size, self._step) * len(self._air.sites)) > radio.window:
            raise MessageTooLongError(
                f"lora.window = {radio.window:g}: to sense, each site's turn has to hold its "
                "message and the drift of the clocks, so the window should be "
                f"{math.ceil(10 * needed) / 10:g} s or more"
            )
        spare = max(radio.dwell_seconds - seconds - radio.detection_seconds, _SHORTEST_SPARE)
        clocks["longest_addition"] = min(clocks["longest_addition"][0], spare)


def _new_clocks(plan: Plan, radio: Radio) -> Array:
    """More sensings shorten the preamble. Their number is the one that should take least energy."""
    sites, watts, config = len(plan.configs), radio.watts, plan.configs[0]
    rate = 1.0 if config.always_on else config.budget or NodeConfig.budget
    # A step's turns until its first message, of which the last needs only half of the sensings.
    turns_adrift = sum((1 - rate) ** turn for turn in range(sites)) - (1 - (1 - rate) ** sites) / 2
    one_sensing = radio.sensing_seconds * watts.receive + radio.waking_joules
    spread = radio.spread_rate * plan.record.step
    preambles = spread * (watts.send + (sites - 1) * watts.receive / 2)
    sensings = math.sqrt(preambles / (turns_adrift * max(sites - 1, 1) * one_sensing))
    return fields(
        spread_rate=radio.spread_rate,
        set_at=0.0,
        sensings=max(round(sensings), 1),
        longest_addition=math.inf,
        detection=radio.detection_seconds,
        empty_frame=radio.airtime(0) if radio.senses else 0.0,
    )


@compiled
def _carry(
    air: _Air,
    row: int,
    seconds: Array,
    moments: Array,
    luck: Array,
    frequencies: Array,
    faded: Array,
) -> Array:
    """Each site has its `seconds` on air, two random numbers and a frequency."""
    fate, missed = np.zeros(len(air.links), np.int8), np.zeros(len(air.links), np.bool_)
    rules, starts = air.rules[0], np.empty(len(seconds))
    senders, count = np.empty(len(seconds), np.int64), 0
    for site in range(len(seconds)):
        _forget_an_hour_ago(air, row, site)
        if rules.senses:
            starts[site] = rules.window * site / len(seconds)
            sent = _take_turn(air, row, site, starts[site], seconds[site])
        else:
            share = site / max(len(seconds) - 1, 1) if rules.by_turns else moments[site]
            starts[site] = share * (rules.window - seconds[site])
            sent = seconds[site] > 0 and _send(air, row, site, seconds[site])
        if sent:
            senders[count], count = site, count + 1
            for link in air.links[air.first[site] : air.first[site + 1]]:
                fate[link] = _FADED if faded[link] else _HEARD
        elif seconds[site] > 0:
            air.tally[_WITHHELD, site] += 1
            _mark_links_of(air, fate, site, _WITHHELD)

    _collide(air, fate, senders[:count], starts, seconds, luck, frequencies)
    for link in range(len(fate)):
        missed[link] = fate[link] != _HEARD
        if _HEARD < fate[link] < _WITHHELD:
            air.tally[fate[link], air.counted_at[link]] += 1
    return missed


@kernel
def _forget_an_hour_ago(air: _Air, row: int, site: int) -> None:
    slot = row % len(air.last_hour)
    air.sites[site].last_hour -= air.last_hour[slot, site]
    air.last_hour[slot, site] = 0.0


@kernel
def _send(air: _Air, row: int, site: int, seconds: float) -> bool:
    """Go on the air, unless that would pass the duty cycle of the last hour."""
    radio = air.sites[site]
    if radio.last_hour + seconds > air.rules[0].hourly_seconds + _ROUNDING:
        return False
    air.last_hour[row % len(air.last_hour), site] = seconds
    radio.last_hour += seconds
    radio.on_air += seconds
    return True


@kernel
def _take_turn(air: _Air, row: int, site: int, start: float, seconds: float) -> bool:
    """Let the others sense in a site's turn, and return whether they found a message in it."""
    rules, clocks, sites = air.rules[0], air.clocks[0], len(air.sites)
    elapsed = row * rules.step + start - clocks.set_at
    spread = clocks.spread_rate * elapsed
    sensings = clocks.sensings if elapsed > rules.window else 1
    sensings = max(sensings, math.ceil(spread / clocks.longest_addition))
    addition = spread / sensings + clocks.detection

    outgrows_turn = spread + clocks.spread_rate * rules.step > rules.window / (2 * sites)
    sets_clocks = seconds == 0 and outgrows_turn and site == row % sites
    frame = clocks.empty_frame if sets_clocks else seconds
    sent = frame > 0 and _send(air, row, site, frame + addition)
    for other in range(sites):
        if other != site:
            # On average a listener finds the preamble halfway through its sensings, and through it.
            air.sites[other].sensings += (sensings + 1) / 2 if sent else sensings
            air.sites[other].hearing += frame + (addition - clocks.detection) / 2 if sent else 0.0
    if sent:
        clocks.set_at += elapsed
        air.sites[site].clocks_set += sets_clocks
    return sent and not sets_clocks


@kernel
def _collide(
    air: _Air,
    fate: Array,
    senders: Array,
    starts: Array,
    seconds: Array,
    luck: Array,
    frequencies: Array,
) -> None:
    rules = air.rules[0]
    busy_share = rules.same_frequency * (len(senders) - 1) / max(len(seconds) - 1, 1)
    for one in senders:
        for other in senders:
            ends = starts[one] + seconds[one], starts[other] + seconds[other]
            overlap = min(ends) - max(starts[one], starts[other])
            if other != one and overlap > _ROUNDING and frequencies[one] == frequencies[other]:
                _overlap(air, fate, one, other, overlap > rules.grace)
        if luck[one] >= _clear_of_others(air, starts[one], seconds[one], busy_share):
            _mark_links_of(air, fate, one, _COLLIDED)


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
    rules = air.rules[0]
    reach, latest = seconds - rules.grace, rules.window - seconds
    hit = (min(start + reach, latest) - max(start - reach, 0.0)) / latest if latest > 0 else 1.0
    return float((1 - busy_share * hit) ** rules.other_sites)


@kernel
def _mark_links_of(air: _Air, fate: Array, sender: int, what: int) -> None:
    for link in air.links[air.first[sender] : air.first[sender + 1]]:
        fate[link] = max(fate[link], what)
