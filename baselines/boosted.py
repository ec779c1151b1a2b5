"""A strong central rival: gradient-boosted trees on the data of all sites.

Trees are poor at the sum of many small linear effects that most of a forecast is. So a ridge
regression on all sites comes first, and the trees, shared by all sites, learn what it misses.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from windmesh.baselines.forecaster import Forecaster, Solution, Task, UnsuitedError
from windmesh.baselines.series import (
    YEAR,
    Standardiser,
    fill,
    harmonics,
    regressors,
    subsample,
    windows,
)
from windmesh.wind.conventions import DAY, Integers, Reals
from windmesh.wind.forecasts import Forecasts

_STRENGTHS = np.logspace(0, 5, 11)
_BLOCKS = 5

_FEWEST_CASES = 100
_MOST_SITES = 100
_CASES_PER_LEAF = 200
_AMPLE_ROWS = 40_000
"""With fewer training rows each tree counts for less: more sites do not bring more weather."""


class BlockedRidge:
    """Regressions of many targets on the same inputs, which share their decompositions."""

    def __init__(self, inputs: Reals, training_rows: Integers) -> None:
        self._inputs = inputs - inputs[training_rows].mean(axis=0)
        self._blocks = np.array_split(training_rows, _BLOCKS)
        self._grams = np.array([self._inputs[rows].T @ self._inputs[rows] for rows in self._blocks])
        self._whole = np.linalg.eigh(self._grams.sum(axis=0))
        self._without = [np.linalg.eigh(self._grams.sum(axis=0) - gram) for gram in self._grams]

    def predict(self, targets: Reals) -> Reals:
        """Fit the targets' training rows, and predict every row.

        A training row is predicted from the other blocks, so that a model stacked on this one
        meets errors as large as those it will meet later.
        """
        crosses = np.array([self._inputs[rows].T @ targets[rows] for rows in self._blocks])
        total = crosses.sum(axis=0)

        def weights_without(block: int, strength: float) -> Reals:
            return _solve(*self._without[block], total - crosses[block], strength)

        def miss(strength: float) -> float:
            """The held-out sum of squared errors, less the targets' own sum of squares."""
            weights = np.array([weights_without(block, strength) for block in range(_BLOCKS)])
            return float(np.sum(weights * (self._grams @ weights - 2 * crosses)))

        best = min(_STRENGTHS, key=miss)
        predicted = self._inputs @ _solve(*self._whole, total, best)
        for block, rows in enumerate(self._blocks):
            predicted[rows] = self._inputs[rows] @ weights_without(block, best)
        return np.asarray(predicted)


def _solve(powers: Reals, axes: Reals, cross: Reals, strength: float) -> Reals:
    return np.asarray(axes @ (axes.T @ cross / (powers + strength)[:, None]))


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


class Boosted(Forecaster):
    """Gradient-boosted trees on top of a ridge regression, both on all sites' data."""

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.ensemble",)

    lags: int = Field(4, ge=2, le=48, description="Past samples used of each site")
    trees: int = Field(100, ge=1, description="For each of u, v and speed, at each horizon")
    leaves: int = Field(31, ge=2, description="Most leaves of a tree")
    learning_rate: float = Field(
        0.12, gt=0, le=1, description="Weight of each tree; less on a short training part"
    )
    samples: int = Field(
        150_000, ge=100, description="Most training samples of the trees, over all sites"
    )
    fitted_horizons: int = Field(
        6, ge=2, description="Most horizons with trees of their own; the others interpolate"
    )

    def forecast(self, task: Task) -> Solution:
        task.require_rows(_FEWEST_CASES + 2 * max(task.horizons))
        task.allow_sites(_MOST_SITES)
        observed = ~np.isnan(task.record.wind[: task.first])
        if any(np.sum(observed[:-h] & observed[h:]) < _FEWEST_CASES for h in task.horizons):
            raise UnsuitedError(f"it needs {_FEWEST_CASES} winds with a direction to train on")
        features = Features(task, self.lags)
        anchors = _spread(np.sort(task.horizons), self.fitted_horizons)
        speed, vector = np.zeros(task.shape), np.zeros(task.shape, complex)

        def add(index: int, outputs: Reals) -> None:
            vector[..., index] += outputs[..., 0] + 1j * outputs[..., 1]
            speed[..., index] += outputs[..., 2]

        for index, horizon in enumerate(task.horizons):
            linear = features.linear_forecast(horizon)
            add(index, linear[task.first :])
            if horizon in anchors:
                correction = self._correct(features, linear, horizon, task)
                for near, share in enumerate(np.interp(task.horizons, anchors, anchors == horizon)):
                    if share:
                        add(near, share * correction)
        notes = []
        if (samples := observed.sum()) > self.samples:
            notes.append(f"The trees saw {self.samples:,} samples, drawn from {samples:,}.")
        if len(anchors) < len(task.horizons):
            steps = ", ".join(map(str, anchors))
            notes.append(f"Trees were fitted at {steps} steps, and interpolated in between.")
        return Solution(Forecasts(task.horizons, speed, vector), task.message_share(), tuple(notes))

    def _correct(self, features: Features, linear: Reals, horizon: int, task: Task) -> Reals:
        """Forecast the error of the linear forecast, as [issue time, site, output]."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        observed = features.observed[: task.first]
        cases = np.flatnonzero(observed[:-horizon] & observed[horizon:])
        rows, sites = np.divmod(subsample(cases, self.samples, task.seed), observed.shape[1])
        inputs = features.for_trees(rows, sites, linear)
        misses = features.outputs[rows + horizon, sites] - linear[rows, sites]
        models = [
            HistGradientBoostingRegressor(
                learning_rate=self.learning_rate * min(1, task.first / _AMPLE_ROWS) ** 0.75,
                max_iter=self.trees,
                max_leaf_nodes=self.leaves,
                min_samples_leaf=_CASES_PER_LEAF,
                max_bins=63,
                early_stopping=False,
                random_state=task.seed % 2**32,
            ).fit(inputs, miss)
            for miss in misses.T
        ]
        rows = np.arange(task.first, len(task.record))
        correction = np.empty_like(linear[task.first :])
        for site in range(observed.shape[1]):
            inputs = features.for_trees(rows, np.full(len(rows), site), linear)
            correction[:, site] = np.column_stack([model.predict(inputs) for model in models])
        return correction


def _spread(horizons: Integers, most: int) -> Integers:
    """Pick the first and last of the sorted horizons, and more near ones than far ones."""
    if len(horizons) <= most:
        return horizons
    places: Integers = np.rint(np.geomspace(1, len(horizons), most)).astype(np.int64)
    return horizons[np.unique(places) - 1]
