import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.svm import SVR

from baseline_support import breezy
from support import record_of
from windmesh.baselines.boosted import BlockedRidge, Boosted
from windmesh.baselines.forecaster import Task
from windmesh.baselines.nonlinear import Ann, KernelSum, Svr
from windmesh.wind.scores import score


def test_the_kernel_sum_equals_scikit_learns_prediction():
    window = np.random.default_rng(0).normal(size=(900, 2, 3))
    machines = [
        SVR(C=8, gamma=gamma).fit(window[:rows, site], np.sin(window[:rows, site]).sum(axis=1))
        for site, (gamma, rows) in enumerate([(0.5, 300), (2, 200)])
    ]
    expected = np.column_stack([m.predict(window[:, site]) for site, m in enumerate(machines)])
    assert KernelSum(machines)(window) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "method",
    [
        Ann(lags=1, samples=300),
        Svr(lags=1, samples=300, penalties=(0.001, 8), widths=(1, 50)),
        Boosted(trees=25, learning_rate=1),
    ],
)
def test_a_map_that_no_linear_model_can_follow_is_learnt(method):
    speed = [0.3]
    for _ in range(5000):
        speed.append(3.99 * speed[-1] * (1 - speed[-1]))
    task = Task(record_of(10 * np.array(speed)[:, None], step=60), (1,), 4500, 0)
    assert score(task.scored, method.run(task).forecasts, 0)[1]["speed_skill"] > 80


def test_what_was_capped_is_said():
    task = Task(record_of(breezy(700, 2)), tuple(range(1, 10)), 600, 0)
    assert Boosted(trees=1, samples=500, fitted_horizons=3).run(task).notes == (
        "The trees saw 500 samples, drawn from 1,200.",
        "Trees were fitted at 1, 3, 9 steps, and interpolated in between.",
    )
    assert Svr(samples=50, penalties=(8,), widths=(2,)).run(task).notes == (
        "Cross-validation at 2 site(s) chose C = 8 and σ = 2.",
        "Trained on 50 samples a site, drawn from up to 599.",
    )


def test_blocked_ridge_shrinks_noise_away_but_not_a_signal():
    random = np.random.default_rng(0)
    inputs, rows = random.normal(size=(300, 40)), np.arange(200)
    centred = inputs - inputs[rows].mean(axis=0)
    ridge, signal = BlockedRidge(inputs, rows), centred[:, :2] * 3
    weakest = Ridge(alpha=1, fit_intercept=False)
    predicted = ridge.predict(signal)
    assert predicted[200:] == pytest.approx(
        weakest.fit(centred[rows], signal[rows]).predict(centred[200:])
    )
    assert predicted[:40] == pytest.approx(
        weakest.fit(centred[40:200], signal[40:200]).predict(centred[:40])
    )
    assert ridge.predict(random.normal(size=(300, 2))).std() < 0.1
