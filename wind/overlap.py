"""Sites that were not measured at the same times, and so can tell nothing about each other."""

import re

import numpy as np

from windmesh.wind.conventions import Flags, Integers, iso_times
from windmesh.wind.notes import listed, spelt_day
from windmesh.wind.record import Record
from windmesh.wind.statistics import FEWEST_PAIRS

_HOW_TO_JOIN = (
    "Files of one site are joined if they share a name in a column 'site', or are named as "
    "mast_2024-01.csv and mast_2024-02.csv."
)


def groups_in_time(known: Flags) -> list[list[int]]:
    """Group the sites that overlap, directly or through others. `known` is [time, site].

    A site without any sample is in no group.
    """
    counts, groups = known.sum(axis=0), []
    left = [site for site in np.argsort(-counts, kind="stable").tolist() if counts[site]]
    while left:
        group = [left.pop(0)]
        for site in group:
            if not left:
                break
            meets = _meets(known, counts, site, left)
            group.extend(np.array(left)[meets].tolist())
            left = np.array(left)[~meets].tolist()
        groups.append(sorted(group))
    return sorted(groups)


def _meets(known: Flags, counts: Integers, site: int, others: list[int]) -> Flags:
    """In a very short record, half of the shorter site's samples are enough."""
    shared = known[known[:, site]][:, others].sum(axis=0)
    return np.asarray(shared >= np.minimum(FEWEST_PAIRS, counts[others].clip(max=counts[site]) / 2))


def lack_of_overlap(record: Record) -> str:
    """Return a sentence if the sites fall into groups that share no time, and else nothing."""
    known = ~np.isnan(record.speed)
    groups = groups_in_time(known)
    if len(groups) < 2:
        return ""
    spans = []
    for group in groups[:3]:
        first, last = iso_times(record.times[known[:, group].any(axis=1)][[0, -1]])
        spans.append(
            f"{listed((record.sites[site] for site in group), 3)} from {spelt_day(first)} "
            f"to {spelt_day(last)}"
        )
    more = f"; and {len(groups) - 3:,} more" if len(groups) > 3 else ""
    return (
        "Some sites were not measured at the same times, so they cannot help each other "
        f"({'; '.join(spans)}{more}). {_HOW_TO_JOIN}"
    )


def split_sites(record: Record) -> str:
    """Return a sentence if sites with nearly one name never overlap, and else nothing."""
    families: dict[str, list[int]] = {}
    for site, name in enumerate(record.sites):
        families.setdefault(re.sub(r"[\W_]", "", name.casefold()) or name, []).append(site)
    split = [
        " and ".join(record.sites[site] for site in family)
        for family in families.values()
        if len(family) > 1 and len(groups_in_time(~np.isnan(record.speed[:, family]))) > 1
    ]
    if not split:
        return ""
    return (
        f"Sites with nearly the same name were never measured at the same times: {listed(split, 4)}"
        ". If they are one site, spell its name in one way."
    )
