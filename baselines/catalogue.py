"""The two references that any method should beat, and all methods by the names that users give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from windmesh.baselines.autoregressive import Ar, PartitionedAr, SeasonalAr, Var
from windmesh.baselines.boosted import Boosted
from windmesh.baselines.forecaster import Forecaster, Solution, Task, persistence
from windmesh.baselines.nonlinear import Ann, Svr
from windmesh.baselines.series import fill_alone, training_mean
from windmesh.baselines.state_space import ArKalman, SvrUkf
from windmesh.baselines.upwind import UpwindKalman
from windmesh.baselines.wiener import CycloWiener, MultichannelLms, QuasiWiener, Wiener
from windmesh.wind.forecasts import Forecasts


class Persistence(Forecaster):
    """The newest observation, at every horizon."""

    def forecast(self, task: Task) -> Solution:
        return Solution(persistence(task), seconds=0.0)

    def run(self, task: Task) -> Solution:
        """It learns nothing, so it needs no training data."""
        return self.forecast(task)


class NewReference(Forecaster):
    """Persistence blended with the mean, by the autocorrelation at each horizon."""

    def forecast(self, task: Task) -> Solution:
        task.require_rows(2 * max(task.horizons))
        speed, vector = _blend(task.record.speed, task), _blend(task.record.wind, task)
        return Solution(Forecasts(task.horizons, speed, vector))


def _blend(series: NDArray[Any], task: Task) -> NDArray[Any]:
    mean = training_mean(series, task.first)
    training = series[: task.first] - mean
    weights = np.stack([_autocorrelation(training, lag) for lag in task.horizons], axis=-1)
    departures = fill_alone(series, task.first)[task.first :] - mean
    return np.asarray(mean[:, None] + weights * departures[..., None])


def _autocorrelation(departures: NDArray[Any], lag: int) -> NDArray[Any]:
    now, later = departures[:-lag], departures[lag:]
    products = (later * now.conj()).real
    power = np.sum(np.abs(now) ** 2, axis=0, where=~np.isnan(products))
    ratio = np.divide(np.nansum(products, axis=0), power, out=np.ones_like(power), where=power > 0)
    return np.asarray(np.clip(ratio, -1, 1))


PUBLISHED: dict[str, type[Forecaster]] = {
    "persistence": Persistence,
    "new-reference": NewReference,
    "wiener": Wiener,
    "quasi-wiener": QuasiWiener,
    "cyclo-wiener": CycloWiener,
    "multichannel-lms": MultichannelLms,
    "var": Var,
    "upwind-kalman": UpwindKalman,
    "ar": Ar,
    "ar-kalman": ArKalman,
    "ann": Ann,
    "svr": Svr,
    "svr-ukf": SvrUkf,
    "partitioned-ar": PartitionedAr,
    "seasonal-ar": SeasonalAr,
    "boosted": Boosted,
}
