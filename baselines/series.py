"""Operations on series, [time, site], that the methods share, such as filling their gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from windmesh.wind.conventions import DAY, Integers, Reals

_RELATIVE_LIFT = 1e-3
_LEAST_VARIANCE = 1e-12

YEAR = 365.25 * DAY

Lags: TypeAlias = Annotated[int, Field(ge=1, le=200, description="Past samples used of each site")]
Transition: TypeAlias = Callable[[Reals], Reals]
"""From windows [case, site, lag], newest first, to the next values [case, site]."""

_RELATIVE_RIDGE = 1e-10
_LEAST_POWER = 1e-12
_LEAST_SPREAD = 0.01  # m/s


def hold(series: NDArray[Any]) -> NDArray[Any]:
    """Carry the newest known value forward. Before the first one there is NaN."""
    known_rows = np.where(np.isnan(series), 0, np.arange(len(series))[:, None])
    return np.take_along_axis(series, np.maximum.accumulate(known_rows), axis=0)


def training_mean(series: NDArray[Any], first: int) -> NDArray[Any]:
    """Average each site over the rows before `first`; 0 for a site that has none."""
    training = series[:first]
    known = np.count_nonzero(~np.isnan(training), axis=0)
    return np.asarray(np.nansum(training, axis=0) / np.maximum(known, 1))


def fill(series: NDArray[Any], first: int) -> NDArray[Any]:
    """Replace each gap by its expected value, given the other sites then and the step before.

    The moments come from the rows before `first`. A held value would not do for a filter over
    many sites, which reads a stale site's distance from the others as weather on its way.
    """
    gaps = np.isnan(series)
    if not gaps.any():
        return series
    sites = series.shape[1]
    mean = training_mean(series, first)
    precision = np.linalg.inv(_covariance_of_two_steps(series[:first] - mean))[sites:]
    # Row k + 1 holds time k, so that the first step also has one before it.
    departures = np.vstack([np.zeros(sites), np.where(gaps, 0, series - mean)])
    for row in np.flatnonzero(gaps.any(axis=1)):
        missing = np.flatnonzero(gaps[row])
        ties = precision[missing]
        pull = ties @ departures[row : row + 2].ravel()
        departures[row + 1, missing] = -np.linalg.solve(ties[:, sites + missing], pull)
    return np.where(gaps, departures[1:] + mean, series)


def fill_alone(series: NDArray[Any], first: int) -> NDArray[Any]:
    """Fill each site from its own past only, for methods that exchange no messages."""
    return np.hstack([fill(column[:, None], first) for column in series.T])


def _covariance_of_two_steps(departures: NDArray[Any]) -> NDArray[Any]:
    """Return the covariance of all sites at one step, followed by all sites at the next."""
    known, values = (~np.isnan(departures)).astype(float), np.nan_to_num(departures)
    same = values.T @ values.conj() / np.maximum(known.T @ known, 1)
    lagged = values[1:].T @ values[:-1].conj() / np.maximum(known[1:].T @ known[:-1], 1)
    covariance = np.block([[same, lagged.conj().T], [lagged, same]])
    # Gaps give each entry other rows to go by, so the matrix may have negative eigenvalues.
    eigenvalues = np.linalg.eigvalsh(covariance)
    lift = 2 * max(-eigenvalues[0], 0) + _RELATIVE_LIFT * eigenvalues.mean() + _LEAST_VARIANCE
    return np.asarray(covariance + lift * np.eye(len(covariance)))


@dataclass(frozen=True)
class Standardiser:
    """Each site's mean and standard deviation in the training part."""

    mean: Reals
    spread: Reals

    @classmethod
    def of(cls, speed: Reals, first: int) -> Self:
        spread = np.maximum(np.nanstd(speed[:first], axis=0), _LEAST_SPREAD)
        return cls(training_mean(speed, first), spread)

    def standardise(self, speed: Reals) -> Reals:
        return (speed - self.mean) / self.spread

    def restore(self, forecasts: Reals) -> Reals:
        """Take standardised forecasts, [issue time, site, horizon], back to m/s."""
        return forecasts * self.spread[:, None] + self.mean[:, None]


def windows(series: NDArray[Any], lags: int) -> NDArray[Any]:
    """Return each row's newest values as [time, site, lag]. Before the start there are zeros."""
    padded = np.pad(series, ((lags - 1, 0), (0, 0)))
    return sliding_window_view(padded, lags, axis=0)[..., ::-1]


def regressors(series: NDArray[Any], lags: int) -> NDArray[Any]:
    """Return the windows of all sites side by side, as [time, site and lag]."""
    return np.ascontiguousarray(windows(series, lags).reshape(len(series), -1))


def shift_in(newest: Reals, window: Reals) -> Reals:
    return np.concatenate([newest[..., None], window[..., :-1]], axis=-1)


def iterate(transition: Transition, window: Reals, horizons: tuple[int, ...]) -> Reals:
    """Feed a one-step model its own forecasts. Return them as [case, site, horizon]."""
    forecasts = np.empty((*window.shape[:2], len(horizons)))
    for step in range(1, max(horizons) + 1):
        window = shift_in(transition(window), window)
        if step in horizons:
            forecasts[..., horizons.index(step)] = window[..., 0]
    return forecasts


def solve_normal_equations(gram: NDArray[Any], cross: NDArray[Any]) -> NDArray[Any]:
    """Solve with a tiny ridge, so that identical sites or stuck sensors still give a solution."""
    ridge = _RELATIVE_RIDGE * np.trace(gram).real / len(gram) + _LEAST_POWER
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), cross)


def least_squares(inputs: NDArray[Any], targets: NDArray[Any]) -> NDArray[Any]:
    adjoint = inputs.conj().T
    return solve_normal_equations(adjoint @ inputs, adjoint @ targets)


def harmonics(times: Integers, period: float, count: int) -> Reals:
    """Return the cosines and sines of a period, in seconds, and of its overtones."""
    angles = 2 * np.pi * (times % period / period)[:, None] * np.arange(1, count + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def subsample(rows: Integers, most: int, seed: int) -> Integers:
    """Draw at most `most` of the rows, and keep them in order."""
    return np.sort(np.random.default_rng(seed).permutation(rows)[:most])
