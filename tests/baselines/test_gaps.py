import numpy as np
import pytest

from baseline_support import breezy
from windmesh.baselines.series import fill, fill_alone, hold


def test_hold_carries_values_forward_and_never_back():
    series = np.array([[np.nan], [1], [np.nan], [np.nan], [4]])
    np.testing.assert_array_equal(hold(series)[:, 0], [np.nan, 1, 1, 1, 4])


def test_a_lone_sites_gap_fades_to_its_mean_at_the_rate_of_its_memory():
    series = breezy(20_010, 1, memory=0.8).real
    series[20_000], series[20_001:] = 16, np.nan
    expected = 6 + 10 * 0.8 ** np.arange(10)
    assert fill_alone(series, 20_000)[20_000:, 0] == pytest.approx(expected, rel=0.03)


def test_a_silent_site_is_inferred_from_the_others_even_when_its_wind_is_turned():
    truth = breezy(2000, 3) * [1, 1j, 1]
    series = truth.copy()
    series[1500:, 1] = np.nan
    filled = fill(series, 1000)
    assert np.std(filled[1500:, 1] - truth[1500:, 1]) < np.std(truth[:, 1]) / 2
    np.testing.assert_array_equal(filled[:, [0, 2]], truth[:, [0, 2]])
