"""Scoring methods on the same cases, and ranking them.

Every method forecasts speed, so that decides the order. Those that also forecast the vector are
ranked by it a second time, among themselves. Where there is power, all are ranked by that too.
"""

import tempfile
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from windmesh.wind.conventions import Flags, Reals
from windmesh.wind.errors import RunError, option
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.model import PowerModel, SitePower, power_errors
from windmesh.wind.record import Record
from windmesh.wind.scores import Cases, over_sites, score, site_mean

LARGEST_IN_MEMORY = 8_000_000  # bytes

_LEAST_VARIANCE = 1e-12
_OPTIONAL = ("vector_rmse", "vector_skill", "vector_rank", "vector_p_value", "coverage")

_FEWEST_TIMES = 20


class StoredForecasts:
    """Large arrays wait in a nameless temporary file, which goes when this object does."""

    def __init__(self, forecasts: Forecasts, power: SitePower | None = None) -> None:
        self._power = None if power is None else [self._store(values) for values in power]
        self._loaders: list[Callable[[], NDArray[Any]]] = []
        self._places = forecasts.mapped(self._place_of)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.load(), self.load_power())

    def load(self) -> Forecasts:
        """Map the arrays, so that only the parts that are used are read."""
        return self._places.mapped(lambda place: self._loaders[int(place)]())

    def load_power(self) -> SitePower | None:
        """Return the forecasts of power, or None if the comparison has no power."""
        if self._power is None:
            return None
        power, low, high = (load() for load in self._power)
        return power, low, high

    def _place_of(self, values: NDArray[Any]) -> NDArray[Any]:
        self._loaders.append(self._store(values))
        return np.array(len(self._loaders) - 1)

    def _store(self, values: NDArray[Any]) -> Callable[[], NDArray[Any]]:
        if values.nbytes <= LARGEST_IN_MEMORY:
            kept = values.copy()  # a view would keep a network's whole table alive
            return lambda: kept
        try:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, file.close)
            # Scoring reads one horizon at a time.
            file.writelines(plane.tobytes() for plane in np.moveaxis(values, -1, 0))
            file.flush()
        except OSError as error:
            raise RunError(
                f"the forecasts do not fit in a temporary file: {error.strerror}; "
                "set TMPDIR, or use fewer " + option("horizons") + " or " + option("methods")
            ) from None
        dtype, shape = values.dtype, (values.shape[-1], *values.shape[:-1])
        return lambda: np.moveaxis(np.asarray(np.memmap(file, dtype, "r", shape=shape)), 0, -1)


def ranked_scores(
    record: Record, stored: Mapping[str, StoredForecasts], model: PowerModel | None
) -> pd.DataFrame:
    """Return the scores by horizon and method, best first. All of `record` is scored."""
    scores = {name: _scores(record, each, model) for name, each in stored.items()}
    tables = {}
    for index, horizon in enumerate(next(iter(scores.values()))):
        cases = Cases.of(record, horizon, 0)
        rows = {name: each[horizon] for name, each in scores.items()}
        losses: dict[str, dict[str, Reals]] = {"speed": {}, "vector": {}, "power": {}}
        for name, each in stored.items():
            forecasts = each.load()
            error = cases.speed_error(forecasts.speed[..., index])
            rows[name] |= _relative_scores(error, cases)
            losses["speed"][name] = loss_series(error, cases.counted)
            if forecasts.vector is not None:
                error = np.abs(cases.vector_error(forecasts.vector[..., index]))
                losses["vector"][name] = loss_series(error, cases.counted)
            if model and (power := each.load_power()):
                truth = model.truth[-len(record) :]
                error, _, counted = power_errors(power[0][..., index], truth, horizon)
                if counted.any():
                    losses["power"][name] = loss_series(error[cases.rows], counted[cases.rows])
        for kind, loss in losses.items():
            order = sorted(loss, key=lambda name: rows[name][f"{kind}_rmse"])
            for rank, name in enumerate(order, 1):
                rows[name][f"{kind}_rank"] = rank
                rows[name][f"{kind}_p_value"] = p_value(loss[name] - loss[order[0]], horizon)
        table = pd.DataFrame.from_dict(rows, orient="index")
        tables[horizon] = table.sort_values("speed_rmse", kind="stable")
    whole = pd.concat(tables, names=["horizon", "method"])
    return whole.reindex(columns=list(dict.fromkeys([*whole, *_OPTIONAL])))


def _scores(
    record: Record, stored: StoredForecasts, model: PowerModel | None
) -> dict[int, dict[str, float]]:
    forecasts, power = stored.load(), stored.load_power()
    scores = score(record, forecasts, 0)
    if model is None or power is None:
        return scores
    total, first = model.total(power, forecasts.horizons), len(model.record) - len(record)
    of_power = model.scores(power, total, forecasts.horizons, first)
    return {horizon: each | of_power[horizon] for horizon, each in scores.items()}


def _relative_scores(error: Reals, cases: Cases) -> dict[str, float]:
    truth, counted = np.abs(cases.later), cases.counted
    blowing = counted & (truth > 0)
    variance = site_mean((truth - site_mean(truth, counted)) ** 2, counted)
    variance[variance < _LEAST_VARIANCE] = np.nan  # A stuck sensor leaves nothing to explain.
    relative = np.abs(error) / np.where(blowing, truth, 1)
    return {
        "speed_mape": 100 * over_sites(site_mean(relative, blowing)),
        "calms": int(counted.sum() - blowing.sum()),
        "speed_r2": over_sites(1 - site_mean(error**2, counted) / variance),
    }


def loss_series(error: Reals, counted: Flags) -> Reals:
    """Reduce errors, [issue time, site], to one loss a time. Its mean is the sites' mean RMSE.

    So the test judges the very figure that is ranked, and sites that share their weather do
    not count as independent evidence. The square root in each RMSE is replaced by its tangent.
    """
    counts = np.maximum(counted.sum(axis=0), 1)
    squares = np.where(counted, error**2, 0)
    mean_square = squares.sum(axis=0) / counts
    rmse = np.sqrt(mean_square)
    slope = np.divide(len(error) / counts, 2 * rmse, out=np.zeros_like(rmse), where=rmse > 0)
    by_site = rmse + counted * (squares - mean_square) * slope
    return np.asarray(by_site[:, counted.any(axis=0)].mean(axis=1))


def p_value(difference: Reals, horizon: int) -> float:
    """Return the two-sided p-value of a zero mean in a series of loss differences."""
    count = len(difference)
    # Forecasts overlap for `horizon` steps, and weather that favours one method lasts longer.
    bandwidth = 2 * horizon + round(count**0.5)
    if count < max(_FEWEST_TIMES, 2 * bandwidth):
        return np.nan
    if not difference.any():
        return 1.0
    error = standard_error(difference, bandwidth)
    statistic = abs(difference.mean()) / error if error > 0 else np.inf
    # The estimate of the error is itself noisy, with about this many degrees of freedom.
    return float(2 * stats.t.sf(statistic, 1.5 * count / bandwidth))


def standard_error(series: Reals, bandwidth: int) -> float:
    """Newey and West's standard error of the mean, with Bartlett weights up to this lag."""
    # Squared moving sums hold each autocovariance with just those weights.
    sums = np.convolve(series - series.mean(), np.ones(bandwidth + 1))
    return float(np.sqrt(sums @ sums / (bandwidth + 1)) / len(series))
