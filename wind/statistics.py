"""Statistics of the wind, after chapter 2 of Saeed (2012). All of them allow gaps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.conventions import DAY, Complexes, Flags, Integers, Reals, direction_of
from windmesh.wind.record import Record

FEWEST_PAIRS = 30
"""Two series with fewer times in common than this are given no correlation."""
_FEWEST_STUCK = 6
_ROUNDING = 1e-9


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
