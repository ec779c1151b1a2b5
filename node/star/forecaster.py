"""One step of a star's hub, in compiled code. Every driver calls `advance`.

For each site the hub runs an ordinary node that is always on, and drives it at two times at once.
In the *present* it is given estimates of the wind, hears those of its neighbours, and forecasts.
As a *pupil*, some steps behind, it is given the true samples as they arrive, and learns from them
what its forecasts of that time had missed. The two share all that is learnt, and the rings in
which forecasts wait for their targets. Each has its own recent past.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windmesh.node import step
from windmesh.node.config import NodeConfig
from windmesh.node.filters.algebra import length
from windmesh.node.filters.predictor import Predictor
from windmesh.node.jit.arena import handle_of, new_arena, state_at
from windmesh.node.jit.compiler import Array, entry, fields, kernel
from windmesh.node.message import payload_room
from windmesh.node.method.screening import past, slot_before, typical_error
from windmesh.node.method.suspicion import is_void, reason_of, witness
from windmesh.node.sample import UNKNOWN, Sample
from windmesh.node.star.estimator import (
    TERMS,
    Clues,
    estimate,
    estimator_of,
    learn_estimate,
    new_estimators,
)
from windmesh.node.star.wire import rounding_error
from windmesh.node.state import State, new_state
from windmesh.node.step import ON_TIME

PUPILS_OWN = ("scalars", "sensor", "suspicion", "trigger", "month", "neighbours")
"""The parts of a node's state that the pupil does not share with the present."""
NEVER = -(2**62)

UPLINK = fields(
    due=0, site=0, first=0, last=0, start=0, count=0, bound=0.0, has_directions=False
).dtype
"""Steps are known by their numbers. Its readings are `count` rows of READING, from `start`."""
READING = fields(step=0, speed=0.0, direction=0.0, gust=0.0).dtype
PRESENT = fields(
    wind=0j,  # the estimate, which is NaN if the hub has nothing to go by
    told=0j,  # the newest sample
    gust=0.0,
    bound=0.0,  # the furthest that the true wind can be from `told`
    silence=0,  # the steps since the last that an uplink covered, or -1
    suspect=0,
).dtype

_SKEPTIC_SPEAKERS = 3.0  # A jump counts in full only when far more than these share it.

kernel(rounding_error)


@dataclass(frozen=True)
class LateConfig(NodeConfig):
    """The settings of a node whose samples come late."""

    lateness: int = 0
    """For how many steps it waits for a sample, before it takes that step as a gap."""

    @property
    def depth(self) -> int:
        return super().depth + self.lateness


class HubState(NamedTuple):
    """The first axis of each array is the site."""

    sites: Array
    steps: Array
    """[site, step's number modulo the ring]: what is known of each recent step."""
    terms: Array
    """As `steps`: what the estimate of that step was made from."""
    estimators: Predictor
    neighbours: Array
    """[site, neighbour]: its place among the sites."""
    present: Array
    pupil: Array
    """The two handles of each node."""
    payloads: Array


class Nodes(NamedTuple):
    """What a forecaster's handles point to, which must outlive it."""

    present: list[State]
    pupil: list[State]
    pupil_handles: list[Array]


class Arrivals(NamedTuple):
    uplinks: Array
    """In the order of the steps that they are due in."""
    readings: Array


def new_forecaster(configs: Sequence[LateConfig], heartbeat: int) -> tuple[HubState, Nodes]:
    arena = new_arena(configs)
    pupils = [pupil_of(*each) for each in zip(arena.states, configs, strict=True)]
    places = {config.site: place for place, config in enumerate(configs)}
    neighbours = np.zeros((len(configs), max(len(c.neighbours) for c in configs)), np.int64)
    for row, config in zip(neighbours, configs, strict=True):
        row[: len(config.neighbours)] = [places[each.site] for each in config.neighbours]
    sites = fields(
        len(configs),
        heartbeat=heartbeat,
        taught=NEVER,  # the last step that the pupil was given
        heard=NEVER,  # the last step that an uplink covered
        told=UNKNOWN,
        told_change=0j,
        told_speed=0.0,
        told_gust=math.nan,
        is_variable=False,  # The told wind had no direction, so `told` is zero.
        bound=math.inf,
        expected=UNKNOWN,  # the forecast of this step, from the one before
        jump=0j,  # from that to the sample of this step, if the site has just told it
        spoke=False,
        shares=False,  # whether its neighbours hear its estimate in this step
    )
    handles = [handle_of(pupil) for pupil in pupils]
    ring = (len(configs), configs[0].lateness + 1)
    forecaster = HubState(
        sites,
        fields(ring, known=False, wind=UNKNOWN, gust=math.nan, told=UNKNOWN, estimate=UNKNOWN),
        np.zeros((*ring, TERMS)),
        new_estimators(len(configs)),
        neighbours,
        arena.handles,
        np.array(handles),
        np.tile(payload_room(configs), (len(configs), 1)),
    )
    return forecaster, Nodes(arena.states, pupils, handles)


def pupil_of(present: State, config: NodeConfig) -> State:
    own = new_state(config)._asdict()
    return present._replace(**{name: own[name] for name in PUPILS_OWN})


@entry
def advance(
    hub: HubState,
    arrivals: Arrivals,
    numbers: Array,
    times: Array,
    outlooks: Array,
    table: Array,
    presents: Array,
) -> None:
    """Go through some steps that follow each other, and fill their rows of the last two arrays.

    `outlooks` is [step, site, now or lead], and may have no steps.
    """
    sites, taken = len(hub.sites), 0
    for row in range(len(numbers)):
        now = numbers[row]
        for site in range(sites):
            cell = hub.steps[site, now % hub.steps.shape[1]]
            cell.known, cell.gust = False, math.nan
            cell.wind = cell.told = cell.estimate = UNKNOWN
        while taken < len(arrivals.uplinks) and arrivals.uplinks[taken].due <= now:
            _take_uplink(hub, arrivals.uplinks[taken:], arrivals.readings)
            taken += 1
        for site in range(sites):
            _teach(hub, site, now, False)
            _note_jump(hub, site, now)
        for site in range(sites):
            _suppose(hub, site, now, presents[row, site:])
        for site in range(sites):
            if len(outlooks):
                step.expect(hub.present[site], outlooks[row, site])
            _forecast(hub, site, times[row], table[row, site])


@entry
def stop_waiting(hub: HubState, now: int) -> None:
    """Let every pupil catch up with the present, with gaps for the samples that have not come."""
    for site in range(len(hub.sites)):
        _teach(hub, site, now, True)


@kernel
def _take_uplink(hub: HubState, uplinks: Array, readings: Array) -> None:
    """Take `uplinks[0]`. Taking it twice, or after a later one, does no harm."""
    uplink = uplinks[0]
    site, steps = hub.sites[uplink.site], hub.steps[uplink.site]
    for number in range(max(uplink.first, site.taught + 1), uplink.last + 1):
        steps[number % len(steps)].known = True
    is_newest = uplink.last > site.heard
    for reading in readings[uplink.start : uplink.start + uplink.count]:
        wind = _vector(reading.speed, reading.direction, uplink.has_directions)
        if reading.step > site.taught:
            cell = steps[reading.step % len(steps)]
            cell.wind, cell.gust = wind, reading.gust
        if is_newest:
            site.is_variable = math.isnan(wind.real)
            told = 0j if site.is_variable else wind
            site.told_change = 0j if math.isnan(site.told.real) else told - site.told
            site.told, site.told_speed, site.told_gust = told, reading.speed, reading.gust
    if is_newest:
        site.heard, site.bound = uplink.last, uplink.bound
        if uplink.count == 0 or readings[uplink.start + uplink.count - 1].step < uplink.last:
            site.told = UNKNOWN


@kernel
def _vector(speed: float, direction: float, has_directions: bool) -> complex:
    if speed == 0 or not has_directions:
        return complex(speed, 0.0)
    angle = math.radians(direction)
    return complex(-speed * math.sin(angle), -speed * math.cos(angle))


@kernel
def _teach(hub: HubState, place: int, now: int, impatient: bool) -> None:
    """Give the pupil the samples in their order, as far as they have come or are overdue."""
    site, handle, ring = hub.sites[place], hub.pupil[place], hub.steps.shape[1]
    pupil = state_at(handle)
    while site.taught < now:
        slot = (site.taught + 1) % ring
        cell = hub.steps[place, slot]
        if not (cell.known or impatient or now - site.taught >= ring):
            return
        site.taught += 1
        step.observe(handle, Sample(cell.wind, cell.gust), hub.payloads[place])
        for at in range(len(pupil.neighbours.known)):
            other = hub.neighbours[place, at]
            theirs = hub.steps[other, slot]
            wind = theirs.wind if theirs.known else theirs.estimate
            if not (math.isnan(wind.real) or _reason(hub, other)):
                witness(pupil.suspicion, at, ON_TIME, wind)
        departure = cell.wind - cell.told
        if not (math.isnan(departure.real) or pupil.sensor.scalars[0].doubtful_steps):
            estimator, usual = estimator_of(hub.estimators, place), typical_error(pupil.sensor)
            learn_estimate(estimator, hub.terms[place, slot], departure, usual)


@kernel
def _reason(hub: HubState, place: int) -> int:
    """Only true samples can show that a sensor is suspect, so it is the pupil that knows."""
    return reason_of(state_at(hub.pupil[place]).suspicion)


@kernel
def _note_jump(hub: HubState, place: int, now: int) -> None:
    site = hub.sites[place]
    jump = hub.steps[place, now % hub.steps.shape[1]].wind - site.expected
    is_believed = state_at(hub.pupil[place]).sensor.scalars[0].doubtful_steps == 0
    site.spoke = is_believed and not math.isnan(jump.real)
    site.jump = jump if site.spoke else 0j


@kernel
def _suppose(hub: HubState, place: int, now: int, presents: Array) -> None:
    """Settle the site's present wind, give it to its node, and describe it in `presents[0]`."""
    site, slot, out = hub.sites[place], now % hub.steps.shape[1], presents[0]
    cell, present, pupil = hub.steps[place, slot], hub.present[place], state_at(hub.pupil[place])
    silence = now - site.heard
    wind, gust, bound = cell.wind, cell.gust, 0.0
    if silence >= site.heartbeat or math.isnan(site.told.real):
        bound = math.inf  # After a missed heartbeat, silence means nothing.
    elif silence:
        bound = site.bound + site.told_speed if site.is_variable else site.bound
        clues = _clues(hub, place, silence, bound)
        wind = estimate(estimator_of(hub.estimators, place), clues, hub.terms[place, slot])
        cell.told, gust = site.told, length(wind) + (site.told_gust - site.told_speed)
    elif site.is_variable:
        bound = site.told_speed
    cell.estimate, reason = wind, _reason(hub, place)
    out.wind, out.told, out.gust, out.suspect = wind, site.told, gust, reason
    out.bound = bound + rounding_error(site.told_speed + bound)
    out.silence = -1 if site.heard == NEVER else silence

    sample = Sample(UNKNOWN, math.nan) if is_void(reason) else Sample(wind, gust)
    site.shares = step.suppose(present, sample, hub.payloads[place]) and not reason
    if pupil.sensor.scalars[0].started:  # Estimates stray less from the forecasts than the wind.
        state_at(present).sensor.scalars[0].usual_error = pupil.sensor.scalars[0].usual_error


@kernel
def _forecast(hub: HubState, place: int, time: int, out: Array) -> None:
    handle = hub.present[place]
    present = state_at(handle)
    for at in range(len(present.neighbours.known)):
        other = hub.neighbours[place, at]
        if hub.sites[other].shares:
            step.hear(handle, at, ON_TIME, hub.payloads[other])
    step.forecast(handle, time, out)
    issued = present.issued[slot_before(present.sensor, 0), 0]
    if issued.made:
        hub.sites[place].expected = issued.vector + issued.vector_added


@kernel
def _clues(hub: HubState, place: int, silence: int, bound: float) -> Clues:
    site, present = hub.sites[place], state_at(hub.present[place])
    total, near, speakers = 0j, 0j, _SKEPTIC_SPEAKERS
    count = len(present.neighbours.known)
    for at in range(count):
        other = hub.sites[hub.neighbours[place, at]]
        if other.spoke:
            total += other.jump
            near += other.jump * present.geometry.pools[at].near
            speakers += 1
    told, expected = complex(site.told), complex(site.expected)
    is_new = math.isnan(expected.real)
    return Clues(
        told,
        site.told_change,
        bound,
        silence,
        told if is_new else past(present.sensor, 0),
        told if is_new else expected,
        told if is_new else present.sensor.scalars[0].smooth,
        typical_error(state_at(hub.pupil[place]).sensor),
        total / max(count, 1),
        near,
        total / speakers,
    )
