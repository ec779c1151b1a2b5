"""What goes wrong with the links and sites of a run, drawn alike for every driver and scheme."""

import math
from collections.abc import Sequence

import numpy as np

from windmesh.scenarios.faults import Episode
from windmesh.scenarios.loading import LINK_STREAM, LOSS_STREAM, random_stream
from windmesh.scenarios.plan import Plan
from windmesh.scenarios.topology import site_numbers
from windmesh.wind.conventions import Flags, Reals, iso_times
from windmesh.wind.errors import InputError

JITTER_STREAM, CHANNEL_STREAM, _BURST_STREAM = range(LINK_STREAM, LINK_STREAM + 3)


class Losses:
    """Which links would lose a message in each step, whether or not one is sent."""

    def __init__(self, plan: Plan, shares: Reals) -> None:
        """`shares` is what each link loses by chance, apart from bursts."""
        scenario, self._shares = plan.scenario, shares
        self._random = random_stream(scenario, LOSS_STREAM, plan.trial)
        self._burst_random = random_stream(scenario, _BURST_STREAM, plan.trial)
        self._burst_share = share = scenario.faults.burst_loss
        self._burst_memory = math.exp(-1 / (scenario.faults.burst_steps * (1 - share)))
        self._burst_chances = np.full(len(shares), share)

    def __bool__(self) -> bool:
        return bool(self._burst_share or self._shares.any())

    def draw(self, steps: int) -> Flags:
        """[step, link] for the next steps."""
        shape = (steps, len(self._shares))
        lost = np.zeros(shape, np.bool_)
        if self._shares.any():
            lost |= self._random.random(shape) < self._shares
        if self._burst_share:
            lost |= self._bursts(self._burst_random.random(shape))
        return lost

    def _bursts(self, luck: Reals) -> Flags:
        """Each link is a Markov chain of two states (Gilbert and Elliott)."""
        share, bad = self._burst_share, np.zeros(luck.shape, np.bool_)
        for row in range(len(luck)):
            bad[row] = luck[row] < self._burst_chances
            self._burst_chances = share + (bad[row] - share) * self._burst_memory
        return bad


class Episodes:
    """Outages or partitions, by site number and seconds since 1970."""

    def __init__(self, episodes: Sequence[Episode], plan: Plan, key: str) -> None:
        self._record = record = plan.record
        number = {name: index for index, name in enumerate(record.sites)}
        self._spans = [
            (each.start.timestamp(), each.end.timestamp(), site_numbers(number, each.sites, key))
            for each in episodes
        ]
        for start, end, _ in self._spans:
            if end <= record.start or start > record.times[-1]:
                period = " to ".join(iso_times(record.times[[0, -1]]))
                raise InputError(
                    f"{key}: one lies wholly outside the wind, which runs from {period}"
                )

    def __bool__(self) -> bool:
        return bool(self._spans)

    def hold(self, site: int, time: float) -> bool:
        return any(start <= time < end and site in sites for start, end, sites in self._spans)

    def separate(self, one: int, other: int, time: float) -> bool:
        return any(
            start <= time < end and (one in sites) != (other in sites)
            for start, end, sites in self._spans
        )

    def held_steps(self) -> Flags:
        """[step, site]"""
        times, held = self._record.times, np.zeros(self._record.wind.shape, np.bool_)
        for start, end, sites in self._spans:
            held[slice(*times.searchsorted([start, end])), sites] = True
        return held


def outages_of(plan: Plan) -> Episodes:
    return Episodes(plan.scenario.faults.outages, plan, "faults.outages")


def partitions_of(plan: Plan) -> Episodes:
    return Episodes(plan.scenario.faults.partitions, plan, "faults.partitions")
