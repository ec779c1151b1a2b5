"""Statistics of the wind, after chapter 2 of Saeed (2012), and which sites overlap in time.

All of them allow gaps."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.conventions import (
    DAY,
    Complexes,
    Flags,
    Integers,
    Reals,
    direction_of,
    iso_times,
)
from windmesh.wind.record import Record
from windmesh.wind.text import listed, spelt_day

FEWEST_PAIRS = 30
"""Two series with fewer times in common than this are given no correlation."""
_FEWEST_STUCK = 6
_ROUNDING = 1e-9

_HOW_TO_JOIN = (
    "Files of one site are joined if they share a name in a column 'site', or are named as "
    "mast_2024-01.csv and mast_2024-02.csv."
)


def circularity(wind: Complexes) -> float:
    """Return |pseudo-variance| / variance about the mean: 0 for a round cloud, 1 for a line."""
    z = Anomalies(wind[:, None]).scaled[0]
    return float(abs(z @ z) / np.vdot(z, z).real) if z.any() else np.nan


def heading(wind: Complexes) -> Complexes:
    """Return the direction as a unit vector, so that 359° and 1° are close. NaN in a calm."""
    with np.errstate(invalid="ignore"):
        return wind / np.abs(wind)


class Anomalies:
    """Each site's series less its mean, in standard deviations, with 0 in its gaps."""

    def __init__(self, series: NDArray[Any], fewest_pairs: int = FEWEST_PAIRS) -> None:
        """`series` is [time, site], real or complex."""
        self.scaled: NDArray[Any] = series.T.copy()
        self.known, self._squares = np.zeros(self.scaled.shape), np.zeros(self.scaled.shape)
        self._fewest_pairs = fewest_pairs
        for values, known, squares in zip(self.scaled, self.known, self._squares, strict=True):
            gaps = np.isnan(values)
            count, values[gaps] = max(len(values) - gaps.sum(), 1), 0
            np.subtract(values, values.sum() / count, out=values, where=~gaps)
            spread = np.sqrt(np.vdot(values, values).real / count)
            values /= spread if spread > _ROUNDING else np.inf
            known[~gaps] = spread > _ROUNDING
            np.square(np.abs(values, out=squares), out=squares)

    def correlation(self, site: int, others: Integers, lags: Integers) -> Reals:
        """Correlate a site with the others as they were each lag before, as [other, lag].

        For vectors this is the size of the complex coefficient, which a turn between the two
        winds does not reduce. NaN where the two have too few times in common, at that lag or at
        none: two sites that take turns to measure would otherwise seem to lead each other.
        """
        earlier, known, squares = self.scaled[others], self.known[others], self._squares[others]
        np.conjugate(earlier, out=earlier)
        result = np.full((len(others), len(lags)), np.nan)
        for index, lag in enumerate(lags[lags < earlier.shape[1]]):
            end, own_known = earlier.shape[1] - lag, self.known[site, lag:]
            result[:, index] = self._coefficient(
                earlier[:, :end] @ self.scaled[site, lag:],
                (squares[:, :end] @ own_known) * (known[:, :end] @ self._squares[site, lag:]),
                known[:, :end] @ own_known,
            )
        result[known @ self.known[site] < self._fewest_pairs] = np.nan
        return result

    def matrix(self) -> Reals:
        """Correlate all sites with one another, at the same time."""
        squares = self._squares @ self.known.T
        sums = self.scaled.conj() @ self.scaled.T
        return self._coefficient(sums, squares * squares.T, self.known @ self.known.T)

    def _coefficient(self, sums: NDArray[Any], squares: Reals, pairs: Reals) -> Reals:
        """Scale by the squares of the shared times alone, which may be a stormy few."""
        enough = (pairs >= self._fewest_pairs) & (squares > 0)
        size = np.abs(sums) if np.iscomplexobj(sums) else sums
        return np.asarray(np.clip(size / np.sqrt(np.where(enough, squares, np.nan)), -1, 1))


def stuck_runs(record: Record, site: int) -> Integers:
    """Return the lengths, in samples, of the spells in which a sensor seems to have stuck.

    Readings in whole m/s and tens of degrees often repeat for hours, so the limits are long. They
    are half a day if speed and direction both stand still, a day for the speed alone (a calm
    counts too), and two days for the direction alone.
    """
    speed = record.speed[:, site]
    direction = direction_of(record.wind[:, site]).round(6)
    same_speed = np.diff(speed) == 0
    same_direction = (np.diff(direction) == 0) & record.has_direction
    stuck = np.zeros(len(speed), dtype=bool)
    for same, seconds in (
        (same_speed & same_direction, DAY // 2),
        (same_speed, DAY),
        (same_direction, 2 * DAY),
    ):
        starts, ends = _runs(same)
        long = ends + 1 - starts >= max(seconds / record.step, _FEWEST_STUCK)
        for start, end in zip(starts[long], ends[long], strict=True):
            stuck[start : end + 1] = True
    starts, ends = _runs(stuck)
    return ends - starts


def _runs(flags: Flags) -> tuple[Integers, Integers]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _groups_in_time(known: Flags) -> list[list[int]]:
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
    groups = _groups_in_time(known)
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
        if len(family) > 1 and len(_groups_in_time(~np.isnan(record.speed[:, family]))) > 1
    ]
    if not split:
        return ""
    return (
        f"Sites with nearly the same name were never measured at the same times: {listed(split, 4)}"
        ". If they are one site, spell its name in one way."
    )
