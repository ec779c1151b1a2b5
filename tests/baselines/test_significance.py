import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from windmesh.baselines.ranking import loss_series, p_value, standard_error
from windmesh.wind.scores import over_sites, site_rmse


def red_noise(*shape):
    return lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=shape))


def test_the_standard_error_agrees_with_statsmodels():
    series = red_noise(500)
    fit = sm.OLS(series, np.ones(500)).fit(cov_type="HAC", cov_kwds={"maxlags": 20})
    assert standard_error(series, 20) == pytest.approx(fit.bse[0])


def test_autocorrelated_chance_is_seldom_called_significant_and_a_real_gap_is():
    trials = red_noise(400, 2000)
    assert 0.02 < np.mean([p_value(trial, 6) < 0.05 for trial in trials]) < 0.08
    assert np.mean([p_value(trial + 0.5, 6) < 0.05 for trial in trials]) > 0.95


def test_equal_methods_do_not_differ_and_a_short_record_gives_no_verdict():
    assert p_value(np.zeros(500), 1) == 1
    assert np.isnan(p_value(red_noise(200), 144))


@given(seed=st.integers(0, 1000), share=st.floats(0.05, 1))
def test_the_mean_loss_is_the_rmse_that_is_ranked(seed, share):
    random = np.random.default_rng(seed)
    error = random.normal(size=(200, 4)) * [0, 1, 2, 5]
    counted = random.random(error.shape) < [share, share, 1, 0]
    assert loss_series(error, counted).mean() == pytest.approx(
        over_sites(site_rmse(error, counted))
    )
