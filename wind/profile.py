"""The statistics of a record, laid out as tables, and a quick estimate of what neighbours add."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from windmesh.wind.conventions import DAY, HOUR, UNKNOWN, Complexes, Integers, Reals
from windmesh.wind.geography import nearest
from windmesh.wind.record import Record, stretches
from windmesh.wind.scores import main_kind
from windmesh.wind.spectrum import dominant_period
from windmesh.wind.statistics import (
    Anomalies,
    circularity,
    heading,
    stuck_runs,
)

_CROSS_LAGS = np.arange(13)
_SUMMARY_LAGS = (0, 1, 2, 3, 6, 12)
_GAIN_HORIZONS = (1, 3, 6)
_NEIGHBOURS_TABLED, _NEAREST_TABLED = 24, 4
_NEIGHBOURS_HEARD = 8

_OWN_LAGS = 3
_FEWEST_SAMPLES, _SAMPLES_PER_WEIGHT = 300, 5
_ROUNDING = 1e-9
_RIDGE = 10.0
"""Weights are drawn to zero as hard as this many samples would draw them."""
_MEMORY = 10_000
"""The regressions forget a sample over about this many later ones."""
_TRUST_MEMORY = 200
"""Trust in the neighbours goes by how much they helped over about this many samples."""


class Profile:
    """Sites are compared by their wind vectors, or by their speeds if there are no directions."""

    def __init__(self, record: Record) -> None:
        self.record, self.kind = record, main_kind(record)

    @cached_property
    def correlation_matrix(self) -> Reals:
        """The correlation of each site's wind with each other's, at the same time."""
        return self._anomalies(self.kind).matrix()

    @property
    def autocorrelation(self) -> pd.DataFrame:
        return self._correlations[0].droplevel("neighbour")

    @property
    def cross_correlation(self) -> pd.DataFrame:
        return self._correlations[1]

    @cached_property
    def sites(self) -> pd.DataFrame:
        rows = [self._site(site) | self._company(site) for site in range(len(self.record.sites))]
        return pd.DataFrame(rows, pd.Index(self.record.sites, name="site"))

    def typical_pair(self) -> tuple[float, int | None]:
        """Return the median correlation and lead of each site's closest pair, whichever leads."""
        pairs = self.sites[["neighbour", "correlation", "lead"]].dropna()
        if pairs.empty:
            return np.nan, None
        both_ways = pd.concat([pairs, pairs.set_index("neighbour")]).sort_values("correlation")
        closest = both_ways.groupby(level=0).last()
        return closest["correlation"].median(), int(closest["lead"].quantile(0.5, "lower"))

    def by_lag(self) -> pd.DataFrame:
        """Means over the sites: of the autocorrelation, and of the best neighbour's correlation."""
        own = self.autocorrelation.groupby("lag").mean().add_prefix("own_")
        best = self.cross_correlation.groupby(["site", "lag"]).max().groupby("lag").mean()
        return own.join(best.add_prefix("neighbour_")).loc[list(_SUMMARY_LAGS)]

    def _anomalies(self, kind: str) -> Anomalies:
        record = self.record
        if kind == "speed":
            return Anomalies(record.speed)
        vector = record.wind if record.has_direction else np.full_like(record.wind, UNKNOWN)
        return Anomalies(heading(vector) if kind == "direction" else vector)

    @cached_property
    def _neighbours(self) -> list[Integers]:
        """For each site the best correlated others, and then the nearest, which may lead it."""
        ranked = np.argsort(-self.correlation_matrix, axis=1, kind="stable")
        best = [others[others != site][:_NEIGHBOURS_TABLED] for site, others in enumerate(ranked)]
        if self.record.coordinates is None or len(best) <= _NEIGHBOURS_TABLED + 1:
            return best
        near = nearest(self.record.coordinates, _NEAREST_TABLED)
        return [pd.unique(np.concatenate(both)) for both in zip(best, near, strict=True)]

    @cached_property
    def _correlations(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """With a site's own past, for two days so that a daily cycle shows, and with others'."""
        longest = max(2 * DAY // self.record.step, _CROSS_LAGS[-1])
        own_lags = np.union1d(_CROSS_LAGS, np.linspace(0, longest, 49).round().astype(np.int64))
        alone = [np.array([site]) for site in range(len(self.record.sites))]
        asked = ((alone, own_lags), (self._neighbours, _CROSS_LAGS))
        own, cross = (pd.DataFrame(index=self._index(*each)) for each in asked)
        for kind in ("speed", "direction", "vector"):
            series = self._anomalies(kind)
            for table, (others, lags) in zip((own, cross), asked, strict=True):
                found = [series.correlation(*pair, lags) for pair in enumerate(others)]
                table[kind] = np.concatenate(found).ravel()
            del series  # It is as large as the record, so only one is held at a time.
        return own.sort_index(), cross.sort_index()

    def _index(self, others: list[Integers], lags: Integers) -> pd.MultiIndex:
        site = np.repeat(np.arange(len(others)), [len(each) for each in others])
        names = np.array(self.record.sites, dtype=object)
        return pd.MultiIndex.from_arrays(
            [
                names[site].repeat(len(lags)),
                names[np.concatenate(others)].repeat(len(lags)),
                np.tile(lags, len(site)),
            ],
            names=["site", "neighbour", "lag"],
        )

    def _site(self, site: int) -> dict[str, Any]:
        record, hours = self.record, self.record.step / HOUR
        speed, wind = record.speed[:, site], record.wind[:, site]
        known = pd.Series(speed).dropna()
        stuck, period = stuck_runs(record, site), dominant_period(speed, record.step)
        name = record.sites[site]
        statistics = {
            "samples": len(known),
            "coverage": 100 * len(known) / len(record),
            "mean_speed": known.mean(),
            "max_speed": known.max(),
            "calm": 100 * (known == 0).mean(),
            "variable": 100 * pd.Series(np.isnan(wind)[~np.isnan(speed)]).mean(),
            "stuck_runs": len(stuck),
            "longest_stuck_hours": stuck.max(initial=0) * hours,
            "circularity": circularity(wind),
            "autocorrelation": self._correlations[0][self.kind][name, name, 1],
            "period_hours": period * hours if period else np.nan,
        }
        if not record.has_direction:
            statistics |= {"variable": np.nan, "circularity": np.nan}
        if record.gust is not None:
            gust = pd.Series(record.gust[:, site])
            statistics |= {"gust_coverage": 100 * gust.notna().mean(), "max_gust": gust.max()}
        if record.power is not None:
            power = pd.Series(record.power[:, site])
            statistics["power_coverage"] = 100 * power.notna().mean()
            statistics |= {"mean_power": power.mean(), "max_power": power.max()}
        return statistics

    def _company(self, site: int) -> dict[str, Any]:
        wind, heard = self.record.wind, self._neighbours[site][:_NEIGHBOURS_HEARD]
        company: dict[str, Any] = {"neighbour": None, "correlation": np.nan, "lead": np.nan}
        if len(heard):
            correlations = self.cross_correlation[self.kind][self.record.sites[site]].dropna()
            if len(correlations):
                neighbour, lag = correlations.index[correlations.argmax()]
                company = {"neighbour": neighbour, "correlation": correlations.max(), "lead": lag}
        gain = collaboration_gain(wind[:, site], wind[:, heard], _GAIN_HORIZONS)
        return company | {"collaboration_gain": gain}


def collaboration_gain(own: Complexes, others: Complexes, horizons: tuple[int, ...]) -> float:
    """Return the percentage of a site's vector RMSE that hearing every sample of `others` saves.

    It compares two widely-linear regressions, with and without them. The result is the mean over
    the horizons, or NaN if the record is too short or too steady.

    It follows the network in what decides the answer. It keeps learning as it goes, it is scored on
    the last two thirds, and it trusts the neighbours only as far as they have lately helped. So a
    sensor that changes partway through costs it a few days, as it does the network.
    """
    times = np.arange(_OWN_LAGS - 1, len(own) - max(horizons))
    past, future = own[times[:, None] - np.arange(_OWN_LAGS)], own[times[:, None] + horizons]
    usable = ~np.isnan(past.sum(axis=1) + future.sum(axis=1))
    times, now = times[usable], past[usable, :1]
    own_terms = np.column_stack([np.ones(len(times)), _parts(now), _parts(np.diff(past[usable]))])
    # A neighbour's news is how it differs from this site, so that a gap is no news.
    news = np.nan_to_num(others - own[:, None])
    terms = np.hstack([own_terms, _parts(news[times]), _parts(news[times] - news[times - 1])])
    if not others.size or len(terms) < max(_FEWEST_SAMPLES, _SAMPLES_PER_WEIGHT * terms.shape[1]):
        return np.nan
    change, wait = future[usable] - now, max(horizons)
    alone = change - _forecast(own_terms, change, wait)
    advice = _forecast(terms, change, wait) - (change - alone)
    together = alone - _trust(advice, alone, wait) * advice
    without, with_them = (
        np.sqrt(np.mean(np.abs(errors[len(errors) // 3 :]) ** 2, axis=0))
        for errors in (alone, together)
    )
    return np.nan if without.min() < _ROUNDING else float(100 * (1 - with_them / without).mean())


def _parts(values: Complexes) -> Reals:
    return np.hstack([values.real, values.imag])


def _forecast(terms: Reals, targets: Complexes, wait: int) -> Complexes:
    """Forecast each row by a ridge regression on the rows that are at least `wait` older."""
    count, cases = terms.shape[1], np.hstack([terms, _parts(targets)])
    sums, weight, learnt = np.zeros((count, cases.shape[1])), 0.0, 0
    forecast = np.empty((len(terms), 2 * targets.shape[1]))
    for rows in stretches(len(terms)):
        fresh = cases[learnt : max(rows.start - wait + 1, 0)]
        kept, learnt = np.exp(-len(fresh) / _MEMORY), learnt + len(fresh)
        sums, weight = kept * sums + fresh[:, :count].T @ fresh, kept * weight + len(fresh)
        ridge = _RIDGE * sums.diagonal() / max(weight, 1) + _ROUNDING
        weights = np.linalg.solve(sums[:, :count] + np.diag(ridge), sums[:, count:])
        forecast[rows] = terms[rows] @ weights
    real, imaginary = np.hsplit(forecast, 2)
    return np.asarray(real + 1j * imaginary)


def _trust(advice: Complexes, error: Complexes, wait: int) -> Reals:
    """Return the share of the advice, from 0 to 1, that would lately have cut the error most."""
    useful, given = (
        pd.DataFrame((advice.conj() * each).real).ewm(alpha=1 / _TRUST_MEMORY).mean().shift(wait)
        for each in (error, advice)
    )
    return (useful / given).clip(0, 1).fillna(0).to_numpy()
