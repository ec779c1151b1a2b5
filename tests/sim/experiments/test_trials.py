import tracemalloc
from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy import stats

import windmesh
from support import plan_of
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import make_plan
from windmesh.sim.experiments.intervals import Moments
from windmesh.sim.fast import run_fast
from windmesh.sim.measures import measure

SMALL = {"synthetic": {"sites": 2, "samples": 300}, "horizons": [1, 2]}


def test_pooled_moments_give_students_interval():
    values = np.random.default_rng(0).normal(1e6, 2, 11)
    halves = (reduce(add, map(Moments.of, part)) for part in (values[:4], values[4:]))
    pooled = reduce(add, halves)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert (pooled.mean - pooled.margin, pooled.mean + pooled.margin) == pytest.approx(
        (low, high), abs=1e-8
    )


@pytest.mark.slow
def test_trials_average_independent_runs_of_which_the_first_is_the_plain_one():
    request = load_request("fronts", SMALL)
    plans = [make_plan(request, trial) for trial in range(4)]
    skills = [measure(plan, run_fast(plan)).scores[2]["vector_skill"] for plan in plans]
    trials = windmesh.run_trials("fronts", trials=4, **SMALL)
    assert len(set(skills)) == 4
    np.testing.assert_array_equal(plans[0].record.wind, plan_of("fronts", **SMALL).record.wind)
    assert trials.scores.loc[2, "vector_skill"] == pytest.approx(np.mean(skills))
    assert trials.scores.loc[2, "vector_skill_margin"] == pytest.approx(
        3.182 * stats.sem(skills), 1e-3
    )


@pytest.mark.slow
def test_memory_does_not_grow_with_the_trials():
    def peak(trials):
        tracemalloc.start()
        windmesh.run_trials(
            "thesis", trials=trials, workers=1, filter="rls", synthetic={"sites": 1}
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(40) < 1.2 * peak(4)


def test_a_record_is_no_source_of_trials():
    with pytest.raises(windmesh.InputError, match="trials need synthetic wind"):
        windmesh.run_trials("nyc", trials=3)
