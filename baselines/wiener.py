"""The multichannel complex filters of Dowell, Weiss, Hill and Infield (Wind Energy 17, 2014).

Each horizon has its own filter, from the newest winds of all sites to the wind of every site.
As in the paper, the forecast of speed is the length of the forecast vector.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, TypeAlias

import numpy as np
from pydantic import Field

from windmesh.baselines.forecaster import Forecaster, Solution, Task, UnsuitedError
from windmesh.baselines.series import YEAR, Lags, fill, regressors, solve_normal_equations
from windmesh.wind.conventions import DAY, Complexes, Flags, Integers, Reals
from windmesh.wind.forecasts import Forecasts

_WEEK = 7 * DAY
_MOST_SITES_REFITTED = 250
_Weeks: TypeAlias = Annotated[
    float, Field(gt=0, le=52, description="Length of the window, in weeks")
]


@dataclass(frozen=True)
class _Channels:
    """The record as a regression: row k of `inputs` forecasts row k + horizon of `wind`."""

    wind: Complexes
    inputs: Complexes
    usable: Flags
    """Rows with a whole window behind them, at which some site was observed."""

    def moments(self, targets: Integers, horizon: int, weights: Reals) -> Complexes:
        """Sum the inputs' products with themselves, then with the wind at these target rows."""
        issued = targets - horizon
        kept = (issued >= 0) & self.usable[targets] & self.usable[np.maximum(issued, 0)]
        inputs = self.inputs[issued[kept]]
        return (inputs.conj().T * weights[kept]) @ np.hstack([inputs, self.wind[targets[kept]]])

    def mean_moments(self, first: int, horizon: int) -> Complexes:
        return self.moments(np.arange(first), horizon, np.full(first, 1 / first))


def _solve(moments: Complexes) -> Complexes:
    return solve_normal_equations(*np.hsplit(moments, [len(moments)]))


class Wiener(Forecaster):
    """The stationary Wiener filter over all sites, fitted once."""

    needs_direction: ClassVar[bool] = True

    lags: Lags = 3
    widely_linear: bool = Field(False, description="Also use the conjugate of each input")

    def forecast(self, task: Task) -> Solution:
        record = task.record
        unknowns = len(record.sites) * self.lags * (2 if self.widely_linear else 1)
        task.require_rows(2 * unknowns + max(task.horizons))
        observed = ~np.isnan(record.wind)
        if not observed[: task.first].any():
            raise UnsuitedError("it needs wind directions, and the training part has none")
        wind = fill(record.wind, task.first)
        inputs = regressors(wind, self.lags)
        if self.widely_linear:
            inputs = np.hstack([inputs, inputs.conj()])
        usable = observed.any(axis=1) & (np.arange(len(record)) >= self.lags - 1)
        vector = self._filter(_Channels(wind, inputs, usable), task)
        return Solution(Forecasts(task.horizons, np.abs(vector), vector), task.message_share())

    def _filter(self, channels: _Channels, task: Task) -> Complexes:
        vector = np.empty(task.shape, complex)
        for index, horizon in enumerate(task.horizons):
            weights = _solve(channels.mean_moments(task.first, horizon))
            vector[..., index] = channels.inputs[task.first :] @ weights
        return vector


class _WindowedWiener(Wiener):
    """Refitted each day, from sums that gain and lose only the rows at the windows' edges."""

    weeks: _Weeks = 15

    @abstractmethod
    def _spans(self, task: Task) -> list[tuple[float, float]]:
        """Return the windows, each from and to a number of seconds before the issue time."""

    def _filter(self, channels: _Channels, task: Task) -> Complexes:
        task.allow_sites(_MOST_SITES_REFITTED)
        stride = max(1, DAY // task.record.step)
        changes = self._changes(task, range(task.first, len(task.record), stride))
        vector = np.empty(task.shape, complex)
        inputs = channels.inputs[task.first :]
        for index, horizon in enumerate(task.horizons):
            # One sample's worth of the training part for each unknown barely moves a full window,
            # and carries the filter through one that an outage has emptied.
            sums = inputs.shape[1] * channels.mean_moments(task.first, horizon)
            for day, (rows, signs) in enumerate(changes):
                sums += channels.moments(rows, horizon, signs)
                today = slice(day * stride, (day + 1) * stride)
                vector[today, :, index] = inputs[today] @ _solve(sums)
        return vector

    def _changes(self, task: Task, refits: range) -> list[tuple[Integers, Reals]]:
        """Return for each refit the target rows that enter (+1) or leave (-1) the windows."""
        spans = np.rint(np.divide(self._spans(task), task.record.step)).astype(int)
        before = np.zeros(len(task.record), bool)
        changes = []
        for now in refits:
            inside = np.zeros_like(before)
            for start, stop in np.maximum(now + 1 - spans, 0):
                inside[start:stop] = True
            rows = np.flatnonzero(inside != before)
            changes.append((rows, np.where(inside[rows], 1.0, -1.0)))
            before = inside
        return changes


class QuasiWiener(_WindowedWiener):
    """The Wiener filter of the most recent weeks."""

    def _spans(self, task: Task) -> list[tuple[float, float]]:
        return [(self.weeks * _WEEK, 0)]


class CycloWiener(_WindowedWiener):
    """The Wiener filter of the present season, pooled over this and all past years."""

    def forecast(self, task: Task) -> Solution:
        task.require_days(365)
        return super().forecast(task)

    def _spans(self, task: Task) -> list[tuple[float, float]]:
        half = self.weeks * _WEEK / 2
        years = range(int(len(task.record) * task.record.step / YEAR) + 2)
        return [(year * YEAR + half, max(year * YEAR - half, 0)) for year in years]


class MultichannelLms(Wiener):
    """LMS over all sites, started from the Wiener filter."""

    lags: Lags = 5
    step_size: float = Field(2.5e-6, ge=0, description="The learning rate, in (s/m)²")
    largest_correction: float = Field(
        0.02,
        gt=0,
        le=1,
        description="Most of an error that one step may correct, for stability in any wind",
    )

    def _filter(self, channels: _Channels, task: Task) -> Complexes:
        horizons, inputs = np.array(task.horizons), channels.inputs
        weights = np.stack([_solve(channels.mean_moments(task.first, h)) for h in task.horizons])
        power = np.sum(np.abs(inputs) ** 2, axis=1)
        rates = self.step_size / np.maximum(1, self.step_size * power / self.largest_correction)
        gains = (rates * channels.usable)[:, None] * inputs.conj()
        observed = ~np.isnan(task.record.wind)
        vector = np.empty(task.shape, complex)
        for now in range(task.first, len(inputs)):
            issued = now - horizons
            errors = (channels.wind[now] - inputs[issued, None] @ weights) * observed[now]
            weights += gains[issued, :, None] * errors
            vector[now - task.first] = (inputs[now] @ weights).T
        return vector
