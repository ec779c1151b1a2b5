"""How many sites one LoRa channel carries before the forecasts suffer.

The network is run on its own wind while ever more other sites join its channel. They speak in the
same weather as it does, so a front crowds the channel as it would in a larger network.
"""

import math
from typing import NamedTuple

import numpy as np

from windmesh.scenarios.plan import Plan, lengths_of
from windmesh.sim.measures import mean_skill, measure, run_quickest
from windmesh.sim.radio.lora import Radio
from windmesh.sim.references import LEAST_GAIN

GAIN_TO_KEEP = 0.9
"""Skill suffers when less than this share is left of what neighbours add on perfect links."""
_CLEARLY_LOST = 0.4
_MOST_SITES = 100_000


class Capacity(NamedTuple):
    sites: int | None
    """None if the network's own sites are too many already, or if neighbours add too little."""
    gain_kept: float
    """The share that is left with only the network's own sites; NaN if there is little to lose."""


class _Crowd(NamedTuple):
    sites: int
    missed: float
    """The percentage of the deliveries."""
    lost: float
    """The share of the neighbours' gain."""


def channel_capacity(plan: Plan, alone: float) -> Capacity:
    """`alone` is the mean skill of the plan's sites without neighbours."""
    perfect = plan.changed(link="tcp")
    outcome = run_quickest(perfect)
    gain, own = mean_skill(plan, measure(perfect, outcome)) - alone, len(plan.configs)
    if not gain * (1 - GAIN_TO_KEEP) >= LEAST_GAIN / 2:  # or chance would decide the answer
        return Capacity(None, math.nan)

    def among(sites: int, luck: int) -> _Crowd:
        crowded = plan.changed(lora={"other_sites": sites - own}, seed=plan.scenario.seed + luck)
        found = measure(crowded, run_quickest(crowded))
        lost = 1 - (mean_skill(plan, found) - alone) / gain
        return _Crowd(sites, sum(found.bill.missed_percent.values()), lost)

    crowds = [among(own, 0)]
    radio = Radio.of(plan.scenario, plan.record.step)
    if plan.scenario.lora.moment == "turns" or radio.senses:
        turns = int(radio.window / radio.airtime(int(lengths_of(perfect, outcome).max())))
        kept = 1 - crowds[0].lost
        return Capacity(max(turns, own) if kept >= GAIN_TO_KEEP else None, kept)
    while crowds[-1].lost < _CLEARLY_LOST and crowds[-1].sites < _MOST_SITES:
        crowds.append(among(2 * crowds[-1].sites, len(crowds)))
    return _fitted(crowds)


def _fitted(crowds: list[_Crowd]) -> Capacity:
    """Chance moves one run's gain by nearly as much as the tenth that is looked for.

    But the gain falls in proportion to the deliveries missed, so one line is fitted to all runs.
    """
    sites, missed, lost = np.array(crowds).T
    slope = max(missed @ lost, 0) / (missed @ missed) if missed.any() else 0.0
    expected = slope * np.maximum.accumulate(missed)
    kept = float(1 - expected[0])
    if kept < GAIN_TO_KEEP:
        return Capacity(None, kept)
    return Capacity(int(np.interp(1 - GAIN_TO_KEEP, expected, sites)), kept)
