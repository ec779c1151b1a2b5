"""Scores of forecasts against what was observed, and against persistence.

A forecast counts when its site has a known wind at both the issue time and the valid time. One
that is absent is scored as persistence. Errors are taken per site, then averaged over sites, and
skill compares two such averages. The scores of intervals are pooled over the sites.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windmesh.wind.conventions import Complexes, Flags, Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record

SPEED_CLASSES = ("under 2", "2 to 4", "4 to 8", "8 to 12", "12 and over")
_CLASS_EDGES = (2, 4, 8, 12)
_MISS_PENALTY = 20
"""Two over the share that a 90% interval may miss, as in Winkler's interval score."""
_INTERVAL_SLACK = 1e-9
_ROUNDING = 1e-6
"""An RMSE below this comes from rounding, as when a steady speed is turned into u and v."""
_ERROR_SCORES = ("bias", "mae", "rmse", "sde", "persistence_rmse", "skill")


@dataclass(frozen=True)
class Cases:
    """One horizon's forecasts, lined up with the observations as [issue time, site]."""

    now: Complexes
    later: Complexes
    counted: Flags
    rows: slice
    """The issue times, as rows of the record."""

    @classmethod
    def of(cls, record: Record, horizon: int, first: int) -> "Cases":
        rows = slice(first, max(first, len(record) - horizon))
        now, later = record.wind[rows], record.wind[first + horizon :]
        return cls(now, later, ~np.isnan(now) & ~np.isnan(later), rows)

    def vector_error(self, issued: Complexes) -> Complexes:
        """Forecast minus observation, from the forecasts of the whole record."""
        forecast = issued[self.rows]
        return np.where(np.isnan(forecast), self.now, forecast) - self.later

    def speed_error(self, issued: Reals) -> Reals:
        forecast = issued[self.rows]
        return np.where(np.isnan(forecast), np.abs(self.now), forecast) - np.abs(self.later)


def site_mean(values: NDArray[Any], counted: Flags) -> NDArray[Any]:
    """Average each column over its counted rows; NaN for a column that has none."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(counted, values, 0).sum(axis=0) / counted.sum(axis=0))


def site_rmse(error: NDArray[Any], counted: Flags) -> Reals:
    return np.asarray(np.sqrt(site_mean(np.abs(error) ** 2, counted)))


def over_sites(values: Reals) -> float:
    """Average over the sites that have a value."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def skill(rmse: float, persistence_rmse: float) -> float:
    """The percentage by which an RMSE is below persistence's; NaN if that made no error."""
    return float(skills(np.asarray(rmse), np.asarray(persistence_rmse)))


def skills(rmse: Reals, persistence_rmse: Reals) -> Reals:
    """Return `skill` for each pair of RMSEs, such as those of each site."""
    return 100 * (1 - rmse / np.where(persistence_rmse > _ROUNDING, persistence_rmse, np.nan))


def main_kind(record: Record) -> str:
    """Name the scores by which a record's forecasts are judged first: "vector" or "speed"."""
    return "vector" if record.has_direction else "speed"


def error_scores(
    name: str, error: NDArray[Any], persistence_error: NDArray[Any], counted: Flags
) -> dict[str, float]:
    """Bias, MAE, RMSE, SDE and skill. A vector's bias is the length of its mean error."""
    mean = site_mean(error, counted)
    site_rmses = site_rmse(error, counted)
    rmse = over_sites(site_rmses)
    persistence_rmse = over_sites(site_rmse(persistence_error, counted))
    return {
        f"{name}_bias": over_sites(np.abs(mean) if np.iscomplexobj(mean) else mean),
        f"{name}_mae": over_sites(site_mean(np.abs(error), counted)),
        f"{name}_rmse": rmse,
        f"{name}_sde": over_sites(np.sqrt(np.maximum(site_rmses**2 - np.abs(mean) ** 2, 0))),
        f"{name}_persistence_rmse": persistence_rmse,
        f"{name}_skill": skill(rmse, persistence_rmse),
    }


def interval_scores(low: Reals, high: Reals, truth: Reals, counted: Flags) -> dict[str, float]:
    """The percentage of counted cases inside their interval, its mean width, and its score."""
    low, high, truth = low[counted], high[counted], truth[counted]
    misses = _misses(low, high, truth)
    return {
        "coverage": 100 * over_sites((misses <= _INTERVAL_SLACK).astype(np.float64)),
        "interval_width": over_sites(high - low),
        "interval_score": over_sites(high - low + _MISS_PENALTY * misses),
    }


def _misses(low: Reals, high: Reals, truth: Reals) -> Reals:
    """How far each truth is outside its interval; NaN where there is no interval."""
    return np.asarray(np.maximum(np.maximum(low - truth, truth - high), 0))


def coverage_by_class(
    record: Record, forecasts: Forecasts, first: int
) -> dict[str, dict[int, dict[str, dict[str, float]]]]:
    """By quantity, horizon and class of forecast speed: the cases, and the percentage inside.

    By the speed that came, even a perfect interval would seem to fail in strong wind.
    """
    quantities = {
        "speed": (np.abs(record.wind), forecasts.speed_low, forecasts.speed_high),
        "gust": (record.gust, *map(forecasts.further.get, ("gust_low", "gust_high"))),
    }
    found: dict[str, dict[int, dict[str, dict[str, float]]]] = {}
    for name, (measured, lows, highs) in quantities.items():
        if measured is None or lows is None or highs is None:
            continue
        for index, horizon in enumerate(forecasts.horizons):
            rows, truth, counted = _lined_up(measured, horizon, first)
            speed, low, high = (each[rows, :, index] for each in (forecasts.speed, lows, highs))
            counted &= ~np.isnan(speed)
            inside = (_misses(low, high, truth) <= _INTERVAL_SLACK)[counted]
            classes = np.digitize(speed[counted], _CLASS_EDGES)
            totals = (np.bincount(classes, each).tolist() for each in (None, inside))
            found.setdefault(name, {})[horizon] = {
                speeds: {"forecasts": count, "coverage": 100 * held / count}
                for speeds, count, held in zip(SPEED_CLASSES, *totals, strict=False)
                if count
            }
    return found


def _lined_up(measured: Reals, horizon: int, first: int) -> tuple[slice, Reals, Flags]:
    """Return the issue times as rows, what came after each, and where both were measured."""
    rows, later = slice(first, max(first, len(measured) - horizon)), measured[first + horizon :]
    return rows, later, ~np.isnan(measured[rows] + later)


def score(record: Record, forecasts: Forecasts, first: int) -> dict[int, dict[str, float]]:
    """Score, by horizon, the forecasts issued from row `first` on.

    If the record has no directions, the scores of the vector and the direction are NaN.
    """
    return {
        horizon: _score_horizon(record, forecasts, index, first)
        for index, horizon in enumerate(forecasts.horizons)
    }


def _score_horizon(
    record: Record, forecasts: Forecasts, index: int, first: int
) -> dict[str, float]:
    cases = Cases.of(record, forecasts.horizons[index], first)
    counted, speed, truth = cases.counted, forecasts.speed[..., index], np.abs(cases.later)
    scores: dict[str, float] = {
        "scored": int(counted.sum()),
        "missing": int((counted & np.isnan(speed[cases.rows])).sum()),
    }
    if not record.has_direction:
        scores |= {f"vector_{name}": np.nan for name in _ERROR_SCORES} | {"direction_mae": np.nan}
    elif forecasts.vector is not None:
        error = cases.vector_error(forecasts.vector[..., index])
        scores |= error_scores("vector", error, cases.now - cases.later, counted)
        # A calm, observed or forecast, has no direction to get wrong.
        turn = (cases.later + error) * cases.later.conj()
        degrees = np.abs(np.angle(turn, deg=True))
        scores["direction_mae"] = over_sites(site_mean(degrees, counted & (turn != 0)))
    scores |= error_scores("speed", cases.speed_error(speed), np.abs(cases.now) - truth, counted)
    if forecasts.speed_low is not None and forecasts.speed_high is not None:
        low, high = (
            end[cases.rows, :, index] for end in (forecasts.speed_low, forecasts.speed_high)
        )
        scores |= interval_scores(low, high, truth, counted)
    if record.gust is not None and "gust" in forecasts.further:
        scores |= _gust_scores(record.gust, forecasts, index, first)
    return scores


def _gust_scores(gusts: Reals, forecasts: Forecasts, index: int, first: int) -> dict[str, float]:
    rows, truth, counted = _lined_up(gusts, forecasts.horizons[index], first)
    now, issued = gusts[rows], {name: x[rows, :, index] for name, x in forecasts.further.items()}
    error = np.where(np.isnan(issued["gust"]), now, issued["gust"]) - truth
    scores = error_scores("gust", error, now - truth, counted)
    if "gust_low" in issued and "gust_high" in issued:
        of_interval = interval_scores(issued["gust_low"], issued["gust_high"], truth, counted)
        scores |= {f"gust_{name}": value for name, value in of_interval.items()}
    return scores
