"""The episodes of a record in which a sensor could not be trusted, found as a node finds them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.jit.compiler import Array, entry
from windmesh.node.method.suspicion import (
    Suspicion,
    evidence_for,
    examine,
    new_suspicion,
    witness,
)
from windmesh.node.sample import REASONS
from windmesh.wind.conventions import iso_times
from windmesh.wind.geography import offsets_km
from windmesh.wind.record import Record
from windmesh.wind.statistics import Anomalies

_WITNESSES = 12


class SuspectSpell(NamedTuple):
    site: str
    reason: str
    """A key of `MEANINGS`."""
    start: int
    end: int
    """The times of its first and its last sample, in seconds since 1970."""

    def to_plain(self) -> dict[str, str]:
        """As a summary gives it, with the times in ISO 8601."""
        start, end = iso_times(np.array([self.start, self.end])).tolist()
        return {"site": self.site, "reason": self.reason, "start": start, "end": end}


def episodes(record: Record) -> list[SuspectSpell]:
    """Return the episodes in order of time. Each site hears every sample of those most like it."""
    likeness = np.nan_to_num(Anomalies(record.speed).matrix())
    winds, found = np.ascontiguousarray(record.wind), []
    for site, name in enumerate(record.sites):
        others = np.argsort(-likeness[site], kind="stable")
        others = others[others != site][:_WITNESSES]
        reasons = np.zeros(len(record), np.int8)
        evidence = np.zeros((len(record), len(REASONS)), np.float32)
        _watch(new_suspicion(_config(record, site, others)), winds, site, others, reasons, evidence)
        for reason, *rows in _dated(reasons, evidence, ~np.isnan(winds[:, site])):
            start, end = (record.start + record.step * row for row in rows)
            found.append(SuspectSpell(name, REASONS[reason], start, end))
    return sorted(found, key=lambda episode: episode.start)


def _config(record: Record, site: int, others: Array) -> NodeConfig:
    places = record.coordinates
    km = np.zeros(len(others)) if places is None else offsets_km(places[site], places[others])
    neighbours = (Neighbour(at, 1, to.real, to.imag) for at, to in zip(others, km, strict=True))
    return NodeConfig(site, int(record.step), tuple(neighbours))


@entry
def _watch(
    suspicion: Suspicion, winds: Array, site: int, others: Array, reasons: Array, evidence: Array
) -> None:
    for row in range(len(winds)):
        reasons[row] = examine(suspicion, winds[row, site])
        for reason in range(1, evidence.shape[1]):
            evidence[row, reason] = evidence_for(suspicion, reason)
        for neighbour in range(len(others)):
            wind = winds[row, others[neighbour]]
            if not np.isnan(wind):
                witness(suspicion, neighbour, 0, wind)


def _dated(reasons: Array, evidence: Array, is_measured: Array) -> Iterator[tuple[int, int, int]]:
    """Yield each episode's reason, first row and last row.

    A node needs time to be sure. With hindsight, an episode starts when the evidence for it began
    to rise, and ends when that was last complete.
    """
    edges = np.flatnonzero(np.diff(reasons, prepend=0, append=0))
    free_from = 0
    for found, over in pairwise(edges):
        if reason := int(reasons[found]):
            clear = np.flatnonzero(evidence[free_from:found, reason] == 0)
            first = free_from + clear.max(initial=-1) + 1
            sure = (evidence[found:over, reason] == 1) & is_measured[found:over]
            last = found + np.flatnonzero(sure).max(initial=0)
            yield reason, int(first), int(last)
            free_from = last + 1
