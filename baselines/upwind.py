"""The decentralised wind flow model, from section 3.4.2 of Saeed's thesis (2012).

For each upwind site, an ARX model forecasts the speed from the site's own lags and that one's.
A Kalman filter tracks its weights as a random walk, and the forecasts are averaged with the
inverses of their error variances. Each horizon has weights of its own.
"""

import numpy as np
from pydantic import Field

from windmesh.baselines.forecaster import Forecaster, Solution, Task, UnsuitedError
from windmesh.baselines.series import Lags, Standardiser, fill_alone, least_squares, windows
from windmesh.wind.conventions import Flags, Integers, Reals
from windmesh.wind.forecasts import Forecasts

_LEAST_VARIANCE = 1e-12


class UpwindKalman(Forecaster):
    """A Kalman-tracked ARX model for each upwind site, fused by inverse error variance."""

    lags: Lags = 3
    upwind: int = Field(3, ge=1, description="Sites used: those that lead most in training")
    drift: float = Field(
        1e-6, ge=0, le=1, description="Variance of a weight's step, relative to the error's"
    )
    memory: float = Field(0.99, gt=0, lt=1, description="Forgetting factor of the error variances")

    def forecast(self, task: Task) -> Solution:
        if len(task.record.sites) < 2:
            raise UnsuitedError("it needs a second site with training data, to be upwind")
        task.require_rows(4 * self.lags + max(task.horizons))
        scale = Standardiser.of(task.record.speed, task.first)
        series = fill_alone(scale.standardise(task.record.speed), task.first)
        upwind = leading_sites(series[: task.first], self.lags, self.upwind)
        fused = self._track(series, ~np.isnan(task.record.speed), upwind, task)
        forecasts = Forecasts(task.horizons, scale.restore(fused))
        return Solution(forecasts, task.message_share(np.unique(upwind)))

    def _track(self, series: Reals, observed: Flags, upwind: Integers, task: Task) -> Reals:
        """Arrays end in [site, upwind site], then the terms of the model where they have them."""
        horizons, terms = np.array(task.horizons), 2 * self.lags
        window = windows(series, self.lags)
        pairs = np.stack([np.indices(upwind.shape)[0], upwind], axis=-1)
        weights = np.zeros((len(horizons), *upwind.shape, terms))
        weights[..., 0] = 1
        variance = np.ones(weights.shape[:-1])
        covariance = np.tile(np.eye(terms), (*upwind.shape, 1, 1))
        drift = self.drift * np.eye(terms)
        # A gain depends on the inputs alone. So all horizons share it, and each applies it when
        # its target arrives; until then it waits in a ring.
        ring = horizons.max() + 1
        inputs, gains = np.zeros((2, ring, *upwind.shape, terms))
        heard = observed[:, :, None] & observed[:, upwind]
        fused = np.empty(task.shape)
        for now, speeds in enumerate(series):
            present = inputs[now % ring] = window[now, pairs].reshape(*upwind.shape, terms)
            cross = (covariance @ present[..., None])[..., 0]
            gain = cross * (heard[now] / (1 + np.vecdot(present, cross)))[..., None]
            covariance += drift - gain[..., :, None] * cross[..., None, :]
            gains[now % ring] = gain
            issued = (now - horizons) % ring
            known = observed[now, :, None]
            errors = known * (speeds[:, None] - np.vecdot(weights, inputs[issued]))
            weights += gains[issued] * errors[..., None]
            variance += known * (1 - self.memory) * (errors**2 - variance)
            if now >= task.first:
                trust = 1 / (variance + _LEAST_VARIANCE)
                total = np.vecdot(trust, np.vecdot(weights, present))
                fused[now - task.first] = (total / trust.sum(axis=-1)).T
        return fused


def leading_sites(series: Reals, lags: int, count: int) -> Integers:
    """Rank, for each site, the others by what their speed adds to its own past as a forecast.

    That is the partial correlation with its next speed. It needs no coordinates.
    """
    own_pasts = windows(series, lags)[:-1]
    ranks = []
    for site in range(series.shape[1]):
        values = np.column_stack([series[:-1], series[1:, site]])
        news = values - own_pasts[:, site] @ least_squares(own_pasts[:, site], values)
        others, target = news[:, :-1], news[:, -1]
        lead = target @ others / np.sqrt(np.sum(others**2, axis=0) + _LEAST_VARIANCE)
        ranks.append([other for other in np.argsort(-lead, kind="stable") if other != site][:count])
    return np.array(ranks)
