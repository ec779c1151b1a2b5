"""The node's adaptive filters, for use alone on any complex regressor."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windmesh.node.config import ALWAYS_ON_RULES, DEFAULT_FORGETTING, RuleName
from windmesh.node.filters.algebra import length
from windmesh.node.filters.predictor import (
    RULE_NAMES,
    WEAK_PRIOR_CEILING,
    Predictor,
    U,
    V,
    begin,
    complex_prior,
    default_weight,
    learn,
    new_predictor,
    predict,
    update,
    wants_update,
)
from windmesh.node.jit.blocks import LANES, aligned_copy, load, store
from windmesh.node.jit.compiler import Array, entry, kernel


@dataclass(frozen=True)
class FilterRun:
    """What `Filter.run` did at each sample."""

    predictions: NDArray[np.complex128]
    """Made before the sample's target was seen."""
    errors: NDArray[np.complex128]
    """Target minus prediction."""
    updated: NDArray[np.bool_]


class Filter:
    """Predicts y = hᴴx + gᴴx* from a complex regressor x, and learns h and g online.

    A sample whose regressor or target is not finite is skipped.

    Args:
        taps: The length of x.
        rule: "sm-rls", "beacon", "dh-obe" and "sm-nlms" update only on an error beyond `bound`.
            "rls" and "lms" update on every sample.
        bound: γ, in the units of the target.
        linear: Keep g at zero.
        forgetting: λ of "rls" and "sm-rls".
        prior: S starts as this times the identity. For "dh-obe" the first ellipsoid has σ² = 1,
            so the true weights should have a squared norm below `prior`.
        step_size: μ of "lms". By default a twentieth of the inverse mean power of the regressor.

    >>> import numpy as np
    >>> x = np.random.default_rng(0).standard_normal((200, 2)).view(complex)
    >>> widely_linear = Filter(taps=1)
    >>> run = widely_linear.run(x, 2 * x[:, 0] + x[:, 0].conj())
    >>> widely_linear.weights.real.round(1).tolist()
    [2.0, 1.0]
    """

    def __init__(
        self,
        taps: int,
        rule: RuleName = "rls",
        *,
        bound: float | None = None,
        linear: bool = False,
        forgetting: float = DEFAULT_FORGETTING,
        prior: float = 1.0,
        step_size: float | None = None,
    ) -> None:
        _require(rule in RULE_NAMES, f"rule must be one of {', '.join(RULE_NAMES)}, not {rule!r}")
        _require(isinstance(taps, Integral) and taps >= 1, "taps must be a whole number from 1")
        if rule in ALWAYS_ON_RULES:
            _require(bound is None, f"{rule} updates on every sample, so it takes no bound")
        else:
            _require(bound is not None and bound >= 0, f"{rule} needs a bound of 0 or more")
        _require(0 < forgetting <= 1, "forgetting must be above 0 and at most 1")
        _require(0 < prior < np.inf, "prior must be positive")
        _require(step_size is None or step_size > 0, "step_size must be positive")
        self._taps, self._bound = taps, float(bound or 0)
        self._predictor = new_predictor(
            rule,
            complex_prior(2 * taps, 1.0 if rule == "lms" else float(prior), linear),
            forgetting=forgetting,
            ceiling=WEAK_PRIOR_CEILING,
            linear=linear,
            step_size=step_size,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a copy or an unpickled filter arrays of its own."""
        vars(self).update(state, _predictor=Predictor(*map(aligned_copy, state["_predictor"])))

    @property
    def weights(self) -> NDArray[np.complex128]:
        """h, followed by g unless the filter is linear."""
        on_real, on_imaginary = self._by_component().reshape(-1, 2).T
        h, g = (on_real - 1j * on_imaginary) / 2, (on_real + 1j * on_imaginary) / 2
        linear = self._predictor.regressors.shape[1] == 2
        return np.asarray(np.conj(h if linear else np.concatenate([h, g])))

    def predict(self, regressor: ArrayLike) -> complex:
        """Return the output for one regressor, and learn nothing."""
        return complex(
            self._rows(np.expand_dims(regressor, 0))[0].view(np.float64) @ self._by_component()
        )

    def step(self, regressor: ArrayLike, target: complex) -> bool:
        """Learn from one sample, and return whether the filter updated."""
        return bool(self.run(np.expand_dims(regressor, 0), [target]).updated[0])

    def run(self, regressors: ArrayLike, targets: ArrayLike) -> FilterRun:
        """Step through the rows of `regressors`, with one target for each."""
        rows = self._rows(regressors)
        wanted = np.array(targets, dtype=np.complex128)
        _require(wanted.shape == rows.shape[:1], f"{len(rows)} regressors need as many targets")
        predictions, updated = np.empty_like(wanted), np.zeros(len(rows), np.bool_)
        _run(self._predictor, self._bound, rows.view(np.float64), wanted, predictions, updated)
        return FilterRun(predictions, wanted - predictions, updated)

    def _by_component(self) -> Array:
        weights = self._predictor.weights[0, :, : 2 * self._taps]
        return np.asarray(weights[U] + 1j * weights[V])

    def _rows(self, regressors: ArrayLike) -> Array:
        rows = np.require(regressors, np.complex128, ["C", "W"])
        _require(
            rows.shape[1:] == (self._taps,),
            f"each regressor needs {self._taps} values in a row; the shape is {rows.shape}",
        )
        return rows


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise ValueError(message)


@entry
def _run(
    predictor: Predictor,
    bound: float,
    rows: Array,
    targets: Array,
    predictions: Array,
    updated: Array,
) -> None:
    scalars, x = predictor.scalars[0], predictor.regressors[0, 0]
    for k in range(len(rows)):
        _copy(rows[k], x)
        begin(predictor, 0)
        predictions[k] = predict(predictor, 0, 0)
        error = length(targets[k] - predictions[k])
        # Any term that is not finite makes the error so, even under a weight of zero.
        if math.isfinite(error) and wants_update(scalars.rule, error, bound, scalars.radius):
            update(predictor, 0, error, bound, default_weight(scalars.rule, error, bound))
            learn(predictor, 0, 0, targets[k])
            updated[k] = True


@kernel
def _copy(row: Array, x: Array) -> None:
    whole = len(row) & -LANES
    for at in range(0, whole, LANES):
        store(x, at, load(row, at))
    for at in range(whole, len(row)):
        x[at] = row[at]
