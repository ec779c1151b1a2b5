"""First weights for a horizon that a trained node did not have.

A trained filter changes its weights slowly, so a new horizon needs a good start. The default
method's filters forecast a change of the wind. Their weights are therefore zero at horizon 0, and
follow a smooth path from there, on which a horizon between two others is interpolated.

Beyond the longest horizon, the local filter's forecast is split in two: the site's usual wind for
that time of day, and an anomaly, which goes on fading as it did between the known horizons. Both
are read from the filter's matrix S, whose inverse holds the second moments of its terms.
"""

import math
from collections.abc import Sequence

import numpy as np

from windmesh.node.config import DAY
from windmesh.node.filters.predictor import Predictor
from windmesh.node.jit.compiler import Array
from windmesh.node.method.regressors import Terms

_WAVES = {"day": 1, "half day": 2}
"""The terms that go round with the clock, and their turns a day."""
_CONSTANT, _PRESENT = "speed v", ("wind u", "wind v", "speed u")
"""The term that stands for a constant, and those that give the present u, v and speed."""
_RECENT_FROM = 0.5
"""The path is continued from its part between this share of the longest horizon and the end."""
_SLOWEST_FADING = 4 * DAY


def local_weights_at(
    lead: int, local: Predictor, leads: Sequence[int], terms: Terms, step: int
) -> Array:
    """Return [output, term] for `lead` steps ahead, from a filter whose horizons are `leads`."""
    if lead <= leads[-1]:
        return _interpolated(lead, local.weights, leads)
    names, count = list(terms), len(terms)
    lower = np.tril(local.matrix[:count, :count])
    moments = np.linalg.pinv(lower + np.tril(lower, -1).T, hermitian=True)
    present = np.eye(count)[[names.index(name) for name in _PRESENT]]
    clock = [names.index(name) for name in (_CONSTANT, *(f"{w} {c}" for w in _WAVES for c in "uv"))]
    usual_now = np.zeros_like(present)
    usual_now[:, clock] = present @ moments[:, clock] @ np.linalg.pinv(moments[clock][:, clock])

    def usual_change(steps: int) -> Array:
        """The weights of the forecast that the wind will be as usual at that time of day."""
        weights = usual_now.copy()
        for wave, turns in _WAVES.items():
            at = names.index(f"{wave} u")
            angle = math.tau * turns * steps * step / DAY
            turned = (weights[:, at] + 1j * weights[:, at + 1]) * np.exp(-1j * angle)
            weights[:, at], weights[:, at + 1] = turned.real, turned.imag
        return np.asarray(weights - present)

    start, last = round(_RECENT_FROM * leads[-1]), leads[-1]
    earlier, latest = (
        _interpolated(steps, local.weights, leads)[:, :count] - usual_change(steps)
        for steps in (start, last)
    )
    powers = [np.einsum("oi,ij,oj->o", each, moments, each) for each in (earlier, latest)]
    share_left = np.minimum(powers[1] / np.maximum(powers[0], 1e-12), 1) ** (0.5 / (last - start))
    kept = np.minimum(share_left, math.exp(-step / _SLOWEST_FADING)) ** (lead - last)
    weights: Array = np.zeros_like(local.weights[0])
    weights[:, :count] = usual_change(lead) + kept[:, None] * latest
    return weights


def network_weights_at(
    lead: int, network: Predictor, leads: Sequence[int], _: Terms, step: int
) -> Array:
    """The same for the network filter. What neighbours foretell fades in about a day."""
    if lead <= leads[-1]:
        return _interpolated(lead, network.weights, leads)
    return np.asarray(network.weights[-1] * math.exp((leads[-1] - lead) * step / DAY))


def _interpolated(lead: int, weights: Array, leads: Sequence[int]) -> Array:
    known, path = np.array([0, *leads]), np.concatenate([np.zeros_like(weights[:1]), weights])
    after = max(int(np.searchsorted(known, lead)), 1)
    share = (lead - known[after - 1]) / (known[after] - known[after - 1])
    return np.asarray((1 - share) * path[after - 1] + share * path[after])
