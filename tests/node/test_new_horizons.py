"""A far horizon that is added to a trained node, against a node that had it all along."""

from dataclasses import replace

import numpy as np
import pytest

from windmesh.node.carry_over import carry_over
from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import new_arena
from windmesh.node.method.regressors import local_terms
from windmesh.node.new_horizons import local_weights_at, network_weights_at
from windmesh.node.state import new_state
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import make_plan
from windmesh.sim.fast import run_fast
from windmesh.wind.scores import score


@pytest.mark.parametrize("weights_at", [local_weights_at, network_weights_at])
def test_a_horizon_between_two_others_lies_between_them(weights_at):
    config = NodeConfig(site=0, step=3600, horizons=(1, 3, 6))
    predictor = new_state(config).local_filter
    weights = predictor.weights
    weights[:] = np.random.default_rng(0).standard_normal(weights.shape)
    found = weights_at(4, predictor, config.leads, local_terms(config), config.step)
    np.testing.assert_allclose(found, (2 * weights[1] + weights[2]) / 3)


@pytest.mark.slow
@pytest.mark.parametrize("days", [0, 240])
def test_a_day_or_two_ahead_is_about_as_good_as_if_it_had_always_been_there(days):
    near = make_plan(load_request("nyc", {"horizons": [1, 2, 3, 4, 5, 6]}))
    far = near.changed(horizons=[1, 2, 3, 4, 5, 6, 12, 24, 48])
    trained, undisturbed, changed = (new_arena(plan.configs) for plan in (near, far, far))
    history, month = near.record.rows(0, 24 * days), near.record.rows(24 * days, 24 * (days + 30))
    run_fast(replace(near, record=history), arena=trained)
    run_fast(replace(far, record=history), arena=undisturbed)
    for site, config in enumerate(far.configs):
        carry_over(trained.states[site], near.configs[site], changed.states[site], config)
    ours, best = (
        score(month, run_fast(replace(far, record=month), arena=arena).forecasts, 0)
        for arena in (changed, undisturbed)
    )
    for horizon in far.scenario.horizons:
        assert ours[horizon]["vector_skill"] > best[horizon]["vector_skill"] - 1.5
