"""What the boosted trees know of the weather: a ridge regression's forecast, and its context."""

import numpy as np

from windmesh.baselines.forecaster import Task
from windmesh.baselines.gaps import fill
from windmesh.baselines.ridge import BlockedRidge
from windmesh.baselines.series import YEAR, Standardiser, harmonics, regressors, windows
from windmesh.wind.conventions import DAY, Integers, Reals


class Features:
    """The three outputs are u, v and speed."""

    def __init__(self, task: Task, lags: int) -> None:
        record = task.record
        wind, speed = fill(record.wind, task.first), fill(record.speed, task.first)
        self.observed = ~np.isnan(record.wind)
        self.outputs = np.stack([wind.real, wind.imag, speed], axis=-1)
        self._windows = windows(self.outputs.reshape(len(record), -1), lags).reshape(
            *self.outputs.shape, lags
        )
        self._mean_windows = self._windows.mean(axis=1)
        self._clock = harmonics(record.times, DAY, 1)
        if task.training_days >= 365:
            self._clock = np.hstack([self._clock, harmonics(record.times, YEAR, 1)])
        # All horizons train on the same issue times, so that one regression serves them.
        rows = np.flatnonzero(self.observed[: task.first - max(task.horizons)].any(axis=1))
        self._ridge = BlockedRidge(self._linear_inputs(task, lags), rows)

    def _linear_inputs(self, task: Task, lags: int) -> Reals:
        unit = Standardiser.of(task.record.speed, task.first).spread.mean()
        mean = self._mean_windows[..., 0] / unit
        flat = self.outputs.reshape(len(mean), -1) / unit
        contrasts = flat - np.tile(mean, len(task.record.sites))
        changes = np.diff(flat, axis=0, prepend=flat[:1])
        heading = mean[:, :2] / np.hypot(1, mean[:, 2:])
        day, season = np.hsplit(self._clock, [2])
        daily = harmonics(task.record.times, DAY, 2)
        # The factors weigh each group against the ridge: the larger, the less it is shrunk.
        return np.hstack(
            [
                regressors(flat, lags),
                3 * daily,
                _products(daily, np.hstack([mean, season])),
                _products(day, contrasts) / 2,
                # The heading decides which sites are upwind.
                _products(heading, np.hstack([contrasts, changes])),
            ]
        )

    def linear_forecast(self, horizon: int) -> Reals:
        """Return [time, site, output]. The ridge pulls it towards persistence."""
        # The rows that wrap round are not training rows.
        change = np.roll(self.outputs, -horizon, axis=0) - self.outputs
        expected = self._ridge.predict(change.reshape(len(change), -1))
        return np.asarray(self.outputs + expected.reshape(change.shape))

    def for_trees(self, rows: Integers, sites: Integers, linear: Reals) -> Reals:
        """Return a row of inputs for each pair of a time and a site."""
        own, mean = self._windows[rows, sites], self._mean_windows[rows]
        now, mean_now, expected = own[..., 0], mean[..., 0], linear[rows, sites]
        return np.column_stack(
            [
                sites,
                self._clock[rows],
                expected,
                expected - now,
                linear.mean(axis=1)[rows] - mean_now,
                now,
                now - own[..., 1],
                now - own[..., -1],
                mean_now,
                mean_now - now,
                mean_now - mean[..., 1],
                mean_now - mean[..., -1],
            ]
        )


def _products(left: Reals, right: Reals) -> Reals:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)
