"""The learnt one-step models of Chen and Yu (2013), on standardised speed."""

import warnings
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import Field, PositiveFloat

from windmesh.baselines.forecaster import Forecaster, Solution, Task
from windmesh.baselines.series import (
    Lags,
    Standardiser,
    Transition,
    fill_alone,
    iterate,
    subsample,
    windows,
)
from windmesh.wind.conventions import Reals
from windmesh.wind.forecasts import Forecasts

_Samples: TypeAlias = Annotated[
    int, Field(ge=20, description="Most training samples of a site; more are drawn from at random")
]
_SEARCHED_SITES = 3
"""As in the paper, one C and one σ serve all sites. The search takes seconds for each site."""
_KERNELS_AT_ONCE = 200_000
"""Few enough to stay in the processor's cache."""


class _Learnt(Forecaster):
    lags: Lags = 3
    samples: _Samples

    @abstractmethod
    def _learn(self, lessons: list[tuple[Reals, Reals]], seed: int) -> tuple[Transition, list[str]]:
        """Fit each site's windows to its next speeds. Return the model, and notes for the user."""

    def forecast(self, task: Task) -> Solution:
        task.require_rows(10 * self.lags)
        scale = Standardiser.of(task.record.speed, task.first)
        series = scale.standardise(task.record.speed)
        training = series[: task.first]
        inputs = windows(fill_alone(training, task.first), self.lags)
        lessons, most = [], 0
        for site, speed in enumerate(training.T):
            known = np.flatnonzero(~np.isnan(speed[1:]))
            rows = subsample(known, self.samples, task.seed)
            lessons.append((inputs[rows, site], speed[rows + 1]))
            most = max(most, len(known))
        transition, notes = self._learn(lessons, task.seed)
        if most > self.samples:
            notes.append(f"Trained on {self.samples:,} samples a site, drawn from up to {most:,}.")
        return Solution(self._extrapolate(transition, series, scale, task), notes=tuple(notes))

    def _extrapolate(
        self, transition: Transition, series: Reals, scale: Standardiser, task: Task
    ) -> Forecasts:
        window = windows(fill_alone(series, task.first), self.lags)[task.first :]
        return Forecasts(task.horizons, scale.restore(iterate(transition, window, task.horizons)))


class Ann(_Learnt):
    """A neural network with one sigmoid layer, for each site."""

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.neural_network",)

    samples: _Samples = 5000
    neurons: int = Field(8, ge=1, le=1000, description="In the hidden layer")
    iterations: int = Field(200, ge=1, description="Most steps of L-BFGS in training")

    def _learn(self, lessons: list[tuple[Reals, Reals]], seed: int) -> tuple[Transition, list[str]]:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        # Stopping at the limit of iterations is intended.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            networks = [
                MLPRegressor(
                    hidden_layer_sizes=(self.neurons,),
                    activation="logistic",
                    solver="lbfgs",
                    max_iter=self.iterations,
                    random_state=seed % 2**32,
                ).fit(*lesson)
                for lesson in lessons
            ]

        def transition(window: Reals) -> Reals:
            return np.column_stack([net.predict(window[:, i]) for i, net in enumerate(networks)])

        return transition, []


class Svr(_Learnt):
    """Support vector regression with a Gaussian kernel, for each site."""

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.model_selection", "sklearn.svm")

    samples: _Samples = 500
    penalties: tuple[PositiveFloat, ...] = Field(
        (1, 8, 128, 1024), min_length=1, description="The values of C to try"
    )
    widths: tuple[PositiveFloat, ...] = Field(
        (0.5, 1, 1.5, 2), min_length=1, description="The values of σ to try, in standard deviations"
    )
    tolerance: float = Field(0.1, ge=0, description="Error that costs nothing, in the same unit")
    folds: int = Field(3, ge=2, le=10, description="Of the cross-validation that picks C and σ")

    def _learn(self, lessons: list[tuple[Reals, Reals]], seed: int) -> tuple[Transition, list[str]]:
        from sklearn.model_selection import GridSearchCV
        from sklearn.svm import SVR

        grid = {"C": self.penalties, "gamma": [0.5 / width**2 for width in self.widths]}
        machine = SVR(epsilon=self.tolerance)
        search = GridSearchCV(
            machine, grid, scoring="neg_mean_squared_error", cv=self.folds, refit=False
        )
        searched = subsample(np.arange(len(lessons)), _SEARCHED_SITES, seed)
        scores = sum(search.fit(*lessons[site]).cv_results_["mean_test_score"] for site in searched)
        best = search.cv_results_["params"][np.argmax(scores)]
        machines = [SVR(epsilon=self.tolerance, **best).fit(*lesson) for lesson in lessons]
        note = (
            f"Cross-validation at {len(searched)} site(s) chose C = {best['C']:g} "
            f"and σ = {(0.5 / best['gamma']) ** 0.5:g}."
        )
        return KernelSum(machines), [note]


class KernelSum:
    """The fitted machines of all sites as one transition.

    The unscented filter calls it at every step, and on millions of sigma points in all. Calling
    scikit-learn site by site for that would take many minutes.
    """

    def __init__(self, machines: list[Any]) -> None:
        count = max(1, *(len(machine.support_) for machine in machines))
        lags = machines[0].n_features_in_
        # -γ|x - s|² is the product of (x, |x|², 1) with a column of `_exponents`.
        self._exponents = np.zeros((len(machines), lags + 2, count), np.float32)
        self._weights = np.zeros((len(machines), count, 1), np.float32)
        self._intercepts = np.array([machine.intercept_[0] for machine in machines])
        for site, machine in enumerate(machines):
            support = machine.support_vectors_.T
            terms = np.vstack([2 * support, -np.ones(support.shape[1]), -(support**2).sum(axis=0)])
            self._exponents[site, :, : support.shape[1]] = machine.gamma * terms
            self._weights[site, : support.shape[1], 0] = machine.dual_coef_[0]

    def __call__(self, window: Reals) -> Reals:
        squares = np.sum(window**2, axis=-1, keepdims=True)
        points = np.concatenate([window, squares, np.ones_like(squares)], axis=-1, dtype=np.float32)
        sums = np.empty(window.shape[:2])
        stride = max(8, _KERNELS_AT_ONCE // self._weights.size)
        for start in range(0, len(window), stride):
            kernels = points[start : start + stride].swapaxes(0, 1) @ self._exponents
            sums[start : start + stride] = (np.exp(kernels, out=kernels) @ self._weights)[..., 0].T
        return np.asarray(sums + self._intercepts)
