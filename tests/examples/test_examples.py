"""The example schemes do what their pages say."""

import numpy as np
import pytest

from scheme_support import with_scheme
from support import fronts, plan_of, record_of
from windmesh.examples.beacon import Beacon
from windmesh.examples.dual_prediction import DualPrediction
from windmesh.scenarios.plan import lengths_of
from windmesh.sim.fast import run_fast
from windmesh.sim.harness import run_simpy
from windmesh.sim.measures import measure

RECORD = record_of(fronts(3, 600).wind)


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("thesis", {"bound": 3.6, "synthetic": {"samples": 600}}),
        (RECORD, {"bound": 2.5, "horizons": [2, 5], "loss": 0.3, "site": {"s1": {"lags": 1}}}),
        (RECORD, {"bound": 2, "lags": 2, "faults": {"delay": "90min"}}),
    ],
    ids=["the thesis's wind", "lost messages and mixed lags", "late messages"],
)
def test_the_example_beacon_gives_the_compiled_ones_forecasts_and_broadcasts(source, settings):
    plan = plan_of(source, filter="beacon", regressor="plain", **settings)
    compiled = (run_simpy if "faults" in settings else run_fast)(plan)
    example = run_simpy(with_scheme(plan, Beacon))
    assert 0.02 < compiled.broadcast.mean() < 0.6
    np.testing.assert_array_equal(example.broadcast, compiled.broadcast)
    np.testing.assert_allclose(example.forecasts.vector, compiled.forecasts.vector, atol=1e-6)
    for name in ("samples", "updates", "received"):
        assert [getattr(each, name) for each in example.counts] == [
            getattr(each, name) for each in compiled.counts
        ]
    assert example.extras == compiled.extras


@pytest.mark.parametrize("scheme", [Beacon, DualPrediction])
@pytest.mark.parametrize(
    "settings", [{"budget": 0}, {"budget": 0.3}, {"budget": 1}, {"bound": 0}], ids=str
)
def test_an_example_keeps_to_its_budget_and_forecasts_through_gaps_and_calms(scheme, settings):
    wind = RECORD.wind[:300].copy()
    wind[:5, 0] = wind[100:130, 1] = np.nan
    wind[:20, 2] = 0
    outcome = run_simpy(with_scheme(plan_of(record_of(wind), horizons=[1, 3], **settings), scheme))
    assert np.isfinite(outcome.forecasts.vector[5:]).all()
    budget = settings.get("budget", 1)
    for counts in outcome.counts:
        assert 0.6 * budget * counts.samples <= counts.broadcasts <= budget * counts.samples


def test_a_listener_of_dual_prediction_knows_each_wind_to_within_the_bound():
    plan, guesses = with_scheme(plan_of(RECORD, bound=1.5, horizons=[1]), DualPrediction), []

    def watch(_, nodes):
        guesses.append([nodes[0].scheme.guesses[site].wind for site in range(3)])

    outcome = run_simpy(plan, watch)
    assert 1.4 < np.abs(guesses - RECORD.wind).max() <= 1.5
    assert outcome.broadcast.mean() < 0.7
    np.testing.assert_array_equal(lengths_of(plan, outcome), 4 * outcome.broadcast)


@pytest.mark.slow
def test_dual_prediction_gains_from_its_neighbours():
    plan = with_scheme(plan_of(fronts(4, 1500), horizons=[1]), DualPrediction)
    alone, network, always_on = (
        measure(each, run_simpy(each)).scores[1]["vector_skill"]
        for each in (plan.alone(), plan, plan.always_on())
    )
    assert alone + 1 < network < always_on
