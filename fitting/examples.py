"""Examples to fit to: what real nodes knew at each step, and what their filters then missed."""

from typing import NamedTuple

import numpy as np

from windmesh.node.config import WIND_COLUMNS
from windmesh.node.jit.arena import new_arena, state_at
from windmesh.node.jit.compiler import Array, entry
from windmesh.node.message import new_payload
from windmesh.node.method.screening import past, slot_before
from windmesh.node.method.weights import FITTED_LEADS, INPUTS, growth_at
from windmesh.node.sample import Sample
from windmesh.node.step import ON_TIME, forecast, hear, observe
from windmesh.scenarios.node_settings import NodeSettings
from windmesh.scenarios.topology import node_configs
from windmesh.wind.record import Record

_YOUNG_STEPS, _YOUNG_FAVOUR = 700, 3


class Examples(NamedTuple):
    """All are in the frame and the scale of the correction's outputs."""

    inputs: Array
    """[example, input]"""
    missed: Array
    """[example, lead, along or across or speed]"""
    filters: Array
    """[example, lead, local or network, along or across]: the filters' trusted outputs."""


class _Seen(NamedTuple):
    """[kept step, site, ...]"""

    inputs: Array
    frame: Array
    wind: Array
    base: Array
    vector: Array
    speed: Array


def examples_of(
    record: Record, budget: float, share: float, random: np.random.Generator
) -> Examples:
    """Run a network north of the equator, and keep a share of its steps, and more of the first."""
    steps = np.arange(len(record) - FITTED_LEADS[-1])
    favour = np.where(steps < _YOUNG_STEPS, _YOUNG_FAVOUR, 1)
    rows = steps[random.random(len(steps)) < share * favour]
    seen = _watched(record, budget, rows)

    later = np.stack([record.wind[rows + lead] for lead in FITTED_LEADS], axis=-1)
    frame = seen.frame[..., None] / np.array(list(map(growth_at, FITTED_LEADS)))
    vector, speed = (later - seen.vector) * frame, (abs(later) - seen.speed) * abs(frame)
    missed = np.stack([vector.real, vector.imag, speed], axis=-1)
    changes = np.stack([seen.base - seen.wind[..., None], seen.vector - seen.base], axis=-1)
    changes *= frame[..., None]
    filters = np.stack([changes.real, changes.imag], axis=-1)
    known = np.isfinite(later).all(axis=-1) & np.isfinite(record.wind[rows])
    return Examples(*(each[known].astype(np.float32) for each in (seen.inputs, missed, filters)))


def _watched(record: Record, budget: float, rows: Array) -> _Seen:
    settings = NodeSettings(budget=budget, horizons=FITTED_LEADS)
    configs = node_configs(settings, {}, record.sites, record.coordinates, record.step)
    arena, shape = new_arena(configs), (len(rows), len(configs))
    by_lead = (*shape, len(FITTED_LEADS))
    seen = _Seen(
        np.zeros((*shape, len(INPUTS)), np.float32),
        *(np.zeros(each, np.complex128) for each in (shape, shape, by_lead, by_lead)),
        np.zeros(by_lead),
    )
    kept = np.full(len(record), -1)
    kept[rows] = np.arange(len(rows))
    senders = np.array([[each.site for each in config.neighbours] for config in configs], np.int64)
    payloads, spoke = np.tile(new_payload(1), (len(configs), 1)), np.zeros(len(configs), np.bool_)
    wind, out = np.array(record.wind, order="C"), np.zeros((len(FITTED_LEADS), len(WIND_COLUMNS)))
    _run(arena.handles, senders, record.times, wind, kept, seen, (payloads, spoke, out))
    return seen


@entry
def _run(
    handles: Array,
    senders: Array,
    times: Array,
    wind: Array,
    kept: Array,
    seen: _Seen,
    scratch: tuple[Array, Array, Array],
) -> None:
    payloads, spoke, out = scratch
    for row in range(len(times)):
        for site in range(len(handles)):
            spoke[site] = observe(handles[site], Sample(wind[row, site], np.nan), payloads[site])
        for site in range(len(handles)):
            for index in range(senders.shape[1]):
                if spoke[senders[site, index]]:
                    hear(handles[site], index, ON_TIME, payloads[senders[site, index]])
            forecast(handles[site], times[row], out)
            if kept[row] >= 0:
                _note(handles[site], seen, kept[row], site)


@entry
def _note(handle: Array, seen: _Seen, row: int, site: int) -> None:
    state = state_at(handle)
    slot = slot_before(state.sensor, 0)
    for at in range(len(state.correction.inputs)):
        seen.inputs[row, site, at] = state.correction.inputs[at]
    seen.frame[row, site] = state.correction.slots[slot].frame
    seen.wind[row, site] = past(state.sensor, 0)
    for at in range(len(state.leads)):
        issued = state.issued[slot, at]
        seen.base[row, site, at], seen.vector[row, site, at] = issued.base, issued.vector
        seen.speed[row, site, at] = issued.speed
