"""The power of all sites together, and a 90% interval for any forecast of power.

The sites' errors partly cancel, so the sum of their intervals is too wide for the total. Each
interval is made from the errors of the same quantity's earlier forecasts.
"""

from dataclasses import dataclass

import numpy as np

from windmesh.wind.conventions import Integers, Reals
from windmesh.wind.record import later_by, stretches

_TAIL = 0.05
_LEAST_TAIL, _MOST_TAIL = 0.02, 0.08
_CASES_TO_MAKE_UP = 2000
"""Too many or too few misses are made up for over about this many later forecasts."""
_ERRORS_REMEMBERED = 4000
_FEWEST_ERRORS = 20


def calibrated_interval(
    forecast: Reals, later: Reals, spread: Reals, limits: Reals, horizon: int
) -> tuple[Reals, Reals]:
    """Return the ends, as [low or high, issue time], and their newest multiples of the spread.

    The ends are kept within `limits`, which has the same shape.

    `later` is what was measured `horizon` steps on, and `spread` is a rough guess, known at the
    issue time, of the size of the error. The ends stand at those multiples of the spread which 5%
    of the recent errors passed on each side. Until there are enough errors, they stand at one.
    If an end has been missed more or less often than that, its share is steered to make up for it.
    """
    sizes = (later - forecast) / np.where(spread > 0, spread, np.nan)
    issued = np.flatnonzero(~np.isnan(sizes))
    ends, multiples = np.empty((2, len(forecast))), np.array([[-1.0], [1.0]])
    tails, judged = np.full(2, _TAIL), 0
    for rows in stretches(len(forecast)):
        # An error is known only once the time that its forecast was for has come.
        known = issued[: np.searchsorted(issued, rows.start - horizon, "right")]
        fresh, judged = known[judged:], len(known)
        misses = np.sum([later[fresh] < ends[0, fresh], later[fresh] > ends[1, fresh]], axis=1)
        tails += (_TAIL * len(fresh) - misses) / _CASES_TO_MAKE_UP
        tails = tails.clip(_LEAST_TAIL, _MOST_TAIL)
        if len(known) >= _FEWEST_ERRORS:
            below, above = np.quantile(sizes[known[-_ERRORS_REMEMBERED:]], [tails[0], 1 - tails[1]])
            multiples = np.array([[min(below, 0)], [max(above, 0)]])
        ends[:, rows] = (forecast[rows] + multiples * spread[rows]).clip(*limits[:, rows])
    return ends, multiples[:, 0]


_LEAST_SPREAD = 0.005
"""A share of the highest power, so that the interval never shrinks to a point."""


@dataclass(frozen=True)
class Total:
    """Arrays are [issue time, horizon]. The sum is over the sites that have a forecast."""

    power: Reals
    low: Reals
    high: Reals
    sites: Integers
    """How many sites are in the sum. Where there is none, the other arrays hold NaN."""
    observed: Reals
    """What the same sites then gave, or NaN if that is not known for every one of them."""


def total_of(
    by_site: tuple[Reals, Reals, Reals],
    truth: Reals,
    limits: tuple[Reals, Reals],
    horizons: tuple[int, ...],
) -> Total:
    """Add up the sites' forecasts and their intervals, given as [issue time, site, horizon].

    `truth` is each site's power, and `limits` the least and the most that it is known to give.
    These are [issue time, site].
    """
    power, site_low, site_high = by_site
    present = ~np.isnan(power)
    sites = present.sum(axis=1)

    def added(values: Reals) -> Reals:
        return np.where(sites > 0, np.where(present, values, 0).sum(axis=1), np.nan)

    total = added(power)
    bounds = np.array([added(each[..., None]) for each in limits])
    observed = added(np.stack([later_by(horizon, truth) for horizon in horizons], axis=-1))
    spread = added(np.nan_to_num(site_high - site_low)) / 2 + _LEAST_SPREAD * (
        bounds[1] - bounds[0]
    )
    low, high = np.stack(
        [
            calibrated_interval(
                total[:, index], observed[:, index], spread[:, index], bounds[..., index], horizon
            )[0]
            for index, horizon in enumerate(horizons)
        ],
        axis=-1,
    )
    return Total(total, low, high, sites, observed)
