import numpy as np
import pytest
from scipy.signal import lfilter

from support import record_of
from windmesh.wind.profile import collaboration_gain
from windmesh.wind.statistics import (
    Anomalies,
    circularity,
    heading,
    stuck_runs,
)


def gusts(seed, memory=0.8, count=20_000):
    noise = np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]
    return lfilter([1], [1, -memory], noise)


def test_circularity_of_an_ellipse_whatever_its_centre_and_tilt():
    z = gusts(0, memory=0)
    ellipse = 5 + np.exp(0.7j) * (2 * z.real + 1j * z.imag)
    ellipse[::9] = np.nan
    assert circularity(ellipse) == pytest.approx((4 - 1) / (4 + 1), abs=0.02)
    assert np.isnan(circularity(np.full(9, 0.1 + 0.3j)))


def test_autocorrelation_of_a_first_order_process_with_gaps():
    z, lags = 3 + gusts(1), np.array([0, 1, 5, 30_000])
    z[np.random.default_rng(0).random(len(z)) < 0.3] = np.nan
    for series in (z, z.real):
        [found] = Anomalies(series[:, None]).correlation(0, np.array([0]), lags)
        np.testing.assert_allclose(found, [1, 0.8, 0.8**5, np.nan], atol=0.03)


def test_cross_correlation_peaks_at_the_delay_despite_a_turn():
    upwind = gusts(2)
    anomalies = Anomalies(np.column_stack([upwind, 1j * np.roll(upwind, 3)]))
    assert anomalies.correlation(1, np.array([0]), np.arange(8)).argmax() == 3
    assert anomalies.correlation(0, np.array([1]), np.arange(8)).argmax() == 0
    assert anomalies.matrix()[0, 1] == pytest.approx(0.8**3, abs=0.03)


def test_a_calm_has_no_heading():
    np.testing.assert_allclose(heading(np.array([3j, 0])), [1j, np.nan])


def test_a_stuck_sensor_is_told_from_a_steady_afternoon():
    z = gusts(3, count=500)
    z[10:16], z[50:65], z[400:450] = 3, 4j, np.nan
    z[100:130] = 5 * z[100:130] / abs(z[100:130])
    record = record_of(z[:, None])
    record.speed[100:130] = 5
    assert stuck_runs(record, 0).tolist() == [15, 30]


def test_only_a_neighbour_that_leads_is_a_gain():
    upwind = gusts(4, memory=0)
    own = np.roll(upwind, 1) + gusts(5, memory=0)
    # Knowing the upwind half of the variance leaves 1 / sqrt(2) of the error.
    assert collaboration_gain(own, upwind[:, None], (1,)) == pytest.approx(29.3, abs=1.5)
    assert collaboration_gain(upwind, own[:, None], (1,)) == pytest.approx(0, abs=0.5)
    assert np.isnan(collaboration_gain(own[:20], upwind[:20, None], (1,)))
