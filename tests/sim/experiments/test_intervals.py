"""A paired interval holds the true difference as often as it says."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.studies import coverage
from windmesh.sim.experiments.intervals import paired_leads


@pytest.mark.slow
@pytest.mark.parametrize(("seeds", "same_wind"), [(1, True), (4, True), (2, False), (5, False)])
def test_the_interval_covers_the_truth_where_one_that_ignores_time_does_not(seeds, same_wind):
    found = coverage(memory=0.9, samples=2000, winds=300, seeds=seeds, same_wind=same_wind)
    assert 0.91 < found.ours < 0.985
    assert found.as_if_independent < 0.8


def sums_of(squares):
    """One site with these mean squared errors in its stretches, where persistence has 4."""
    return np.array([squares, np.full_like(squares, 4), np.ones_like(squares)])[..., np.newaxis]


def test_on_independent_winds_it_is_the_paired_t_test():
    squares = np.random.default_rng(0).uniform(2, 3, (2, 6, 16))
    rmse, skill = paired_leads(
        [tuple(map(sums_of, pair)) for pair in squares.swapaxes(0, 1)], False
    )
    ours, theirs = np.sqrt(squares.mean(axis=2))
    low, high = stats.ttest_rel(theirs, ours).confidence_interval()
    assert (rmse.mean - rmse.margin, rmse.mean + rmse.margin) == pytest.approx((low, high))
    assert skill == pytest.approx(np.multiply(rmse, 100 / 2))


def test_more_seeds_on_one_record_bring_no_new_weather():
    pair = tuple(map(sums_of, np.random.default_rng(0).uniform(2, 3, (2, 16))))
    np.testing.assert_allclose(paired_leads([pair] * 8, True), paired_leads([pair], True))


def test_a_single_stretch_gives_no_interval():
    _, skill = paired_leads([(sums_of(np.array([1.0])), sums_of(np.array([4.0])))], True)
    assert (skill.mean, skill.verdict) == (50, "too close to call")
